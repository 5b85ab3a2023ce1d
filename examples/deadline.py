"""The cheapest set of machines that always meets a deadline."""

import cvxpy as cp
import numpy as np

import robsched as rs


class Deadline(rs.Model):
    deadline = 12.5
    rent = np.array([5.0, 3.0, 4.0])

    @rs.stage
    def hire(self, s):
        s.hired = cp.Variable(s.machines, boolean=True)
        return [
            cp.sum(s.x, axis=0) == 1,
            cp.max(s.x, axis=1) <= s.hired,
            s.x @ s.d <= self.deadline,
        ]

    @rs.adversary
    def cost(self, s):
        return self.rent @ s.hired


if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    print(Deadline(U, machines=3).solve())
