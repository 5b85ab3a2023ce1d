"""Any task can be given away at a price: up front, or after the first finish."""

import cvxpy as cp
import numpy as np

import robsched as rs


class Outsourcing(rs.Static):
    price = np.array([3.0, 1.5, 4.0, 0.8, 2.5])

    @rs.stage
    def allocate(self, s):
        s.outsourced = cp.Variable(s.n, boolean=True)
        return [cp.sum(s.x, axis=0) + s.outsourced == 1]

    @rs.adversary
    def cost(self, s):
        return cp.max(s.x @ s.d) + self.price @ s.outsourced


class LateOutsourcing(Outsourcing):
    @rs.stage(before="allocate")
    def dispatch(self, s):
        return rs.Start(s.waiting)

    @rs.adversary(before="allocate")
    def observe(self, s):
        return rs.Finish()


if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    print(Outsourcing(U, machines=2).solve())
    print(LateOutsourcing(U, machines=2).solve())
