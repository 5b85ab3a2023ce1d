"""Adaptive scheduling in which some tasks must wait for others."""

import robsched as rs

ORDERED = rs.Shop(machines=2, after={2: [0], 4: [1, 3]})  # task: its predecessors

if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    plan = rs.Adaptive(U, ORDERED).solve()
    print(plan.simulate(plan.worst_case))
