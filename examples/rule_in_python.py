"""A rule that no shop can express: a task may start once any one of some others has ended."""

import robsched as rs


class AfterAny(rs.Adaptive):
    after_any = {4: [0, 2]}  # task: those of which one must have ended

    @rs.stage
    def dispatch(self, s):
        done = set(s.finished)
        held_back = [task for task, firsts in self.after_any.items() if done.isdisjoint(firsts)]
        return rs.Start([task for task in s.waiting if task not in held_back])


if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    plan = AfterAny(U, machines=2).solve()
    print(plan.simulate(plan.worst_case))
