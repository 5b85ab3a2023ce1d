"""The numerical study and the two theorems of Cohen, Postek and Shtern."""

from robsched.study.instances import Instance, budget_instance, type1_instance, type2_instance
from robsched.study.performance import measures
from robsched.study.runner import CertifiedList, run
from robsched.study.theorems import rolling_horizon_bound, static_bound

__all__ = [
    "CertifiedList",
    "Instance",
    "budget_instance",
    "measures",
    "rolling_horizon_bound",
    "run",
    "static_bound",
    "type1_instance",
    "type2_instance",
]
