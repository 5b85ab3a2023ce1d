"""The kernels for plain machines. Importing this module imports Numba."""

from robsched.algorithms.kernels.budget_split import lay_out, savings_table, split_budget
from robsched.algorithms.kernels.next_event import worst_event
from robsched.algorithms.kernels.packing import fill_machines
from robsched.algorithms.kernels.row_lists import next_list
from robsched.algorithms.kernels.row_split import split_rows

__all__ = [
    "fill_machines",
    "lay_out",
    "next_list",
    "savings_table",
    "split_budget",
    "split_rows",
    "worst_event",
]
