"""Some tasks cannot run on some machines, and some pairs cannot share one."""

import robsched as rs


class Restricted(rs.Static):
    forbidden = [(0, 0), (1, 2)]  # (machine, task)
    conflicts = [(0, 1), (3, 4)]  # (task, task)

    @rs.stage
    def allocate(self, s):
        eligible = [s.x[machine, task] == 0 for machine, task in self.forbidden]
        apart = [s.x[:, one] + s.x[:, other] <= 1 for one, other in self.conflicts]
        return super().allocate(s) + eligible + apart


if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    print(Restricted(U, machines=2).solve())
