"""Time that a test report counts outside its cases, which is work too."""

import math

from robsched.files.report import Report
from robsched.files.table import Numeral, Row

TIME = 1
STATUS = 2
"""Where the rows of every test report have these cells."""


def share_out(
    rows: list[Row], times: list[float], total: float, step: float, report: Report
) -> None:
    """Share what a suite's `total` has beyond its cases' `times` equally among those that passed.

    The report rounds each time to `step`. Both `rows` and `times` are changed.
    """
    passed = [k for k, row in enumerate(rows) if row.cells[STATUS] == "passed"]
    outside = total - math.fsum(times)
    if not passed or outside <= step * (1 + math.sqrt(len(rows))):
        return
    if min(times) < 0:
        return  # A share would hide the fault from the reader of durations.
    for k in passed:
        times[k] += outside / len(passed)
        rows[k].cells[TIME] = Numeral(round(times[k], 9))
    report.doubt(
        "Time that a suite spent outside its cases, such as set-up, is shared equally among them. "
        "A suite that is split over machines may spend it again on each."
    )
