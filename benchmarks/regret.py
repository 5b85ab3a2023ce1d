"""The gaps of `Static` under a regret at 50 tasks, on sets of many kinds.

python -m benchmarks.regret
"""

import numpy as np

import robsched as rs
from tests.structured_sets import SETS, drawn

TASKS = 50
WORK = 20_000


class Makespan(rs.Static):
    @rs.adversary
    def cost(self, s):
        return rs.regret(rs.makespan(s))


class Completion(rs.Static):
    weight = np.random.default_rng(1).integers(1, 6, TASKS)

    @rs.adversary
    def cost(self, s):
        return rs.regret(self.weight @ s.end)


if __name__ == "__main__":
    print(f"{'':20}{'makespan, 4 machines':>28}{'weighted completion, 1':>28}")
    for kind in SETS:
        uncertainty = drawn(kind, TASKS, 0)
        models = Makespan(uncertainty, 4), Completion(uncertainty, 1)
        plans = (model.solve(None, work=WORK) for model in models)
        cells = (f"{plan.bound:.1f} to {plan.promise:.1f}, {plan.gap:4.0%}" for plan in plans)
        print(f"{kind:20}" + "".join(f"{cell:>28}" for cell in cells), flush=True)
