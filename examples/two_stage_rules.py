"""Two stages, with rules in the second that tell the machines apart."""

import cvxpy as cp

import robsched as rs


class Ruled(rs.TwoStage):
    needs_machine_1 = 2  # a task
    most_on_machine_0 = 2  # of the tasks that still wait

    @rs.stage
    def allocate(self, s):
        return [
            *super().allocate(s),
            s.x[1, self.needs_machine_1] == 1,
            cp.sum(s.x[0, s.waiting]) <= self.most_on_machine_0,
        ]


if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    print(Ruled(U, machines=2).solve())
