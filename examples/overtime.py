"""Allocate now, and buy overtime once the durations are known."""

import cvxpy as cp
import numpy as np

import robsched as rs


class Overtime(rs.Static):
    shift, most = 9.0, 4.0
    rate = np.array([1.0, 1.5])
    whole_hours = False

    @rs.adversary
    def reveal(self, s):
        return rs.Reveal(s.waiting)

    @rs.stage
    def buy(self, s):
        s.overtime = cp.Variable(s.machines, integer=self.whole_hours)
        return [s.overtime >= 0, s.overtime <= self.most, s.x @ s.d <= self.shift + s.overtime]

    @rs.adversary
    def cost(self, s):
        return self.rate @ s.overtime


if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    plan = Overtime(U, machines=2).solve()
    print(plan)
    print(plan.simulate([5, 4, 5, 3, 3]).values["overtime"])
