"""Adaptive scheduling in which some tasks must wait for others."""

import robsched as rs


class Precedence(rs.Adaptive):
    after = {2: [0], 4: [1, 3]}  # task: its predecessors

    @rs.stage
    def dispatch(self, s):
        done = set(s.finished)
        return rs.Start([task for task in s.waiting if done.issuperset(self.after.get(task, []))])


if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    plan = Precedence(U, machines=2).solve()
    print(plan.simulate(plan.worst_case))
