"""A static allocation on machines of different speeds."""

import cvxpy as cp
import numpy as np

import robsched as rs


class Speeds(rs.Static):
    speed = np.array([1.0, 1.7])

    @rs.adversary
    def cost(self, s):
        return cp.max(s.x @ s.d / self.speed)


if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    print(Speeds(U, machines=2).solve())
