"""Maximum lateness and weighted completion time, for adaptive plans and for lists."""

import cvxpy as cp
import numpy as np

import robsched as rs


class Lateness(rs.Adaptive):
    due = np.array([9.0, 6.0, 11.0, 4.0, 8.0])

    @rs.adversary
    def cost(self, s):
        return cp.max(s.end - self.due)


class WeightedCompletion(rs.Adaptive):
    weight = np.array([1.0, 3.0, 2.0, 1.0, 4.0])

    @rs.adversary
    def cost(self, s):
        return self.weight @ s.end


class LatenessList(rs.StaticList):
    due, cost = Lateness.due, Lateness.cost


class WeightedCompletionList(rs.StaticList):
    weight, cost = WeightedCompletion.weight, WeightedCompletion.cost


if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    for model in (Lateness, LatenessList, WeightedCompletion, WeightedCompletionList):
        print(model(U, machines=2).solve())
