"""Rules that a shop can express, written in Python instead. They must go on working."""

import cvxpy as cp
import numpy as np

import robsched as rs


class Restricted(rs.Static):
    forbidden = [(0, 0), (1, 2)]  # (machine, task)
    conflicts = [(0, 1), (3, 4)]  # (task, task)

    @rs.stage
    def allocate(self, s):
        eligible = [s.x[machine, task] == 0 for machine, task in self.forbidden]
        apart = [s.x[:, one] + s.x[:, other] <= 1 for one, other in self.conflicts]
        return super().allocate(s) + eligible + apart


class Speeds(rs.Static):
    speed = np.array([1.0, 1.7])

    @rs.adversary
    def cost(self, s):
        return cp.max(s.x @ s.d / self.speed)


class Precedence(rs.Adaptive):
    after = {2: [0], 4: [1, 3]}  # task: its predecessors

    @rs.stage
    def dispatch(self, s):
        done = set(s.finished)
        return rs.Start([task for task in s.waiting if done.issuperset(self.after.get(task, []))])
