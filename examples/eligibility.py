"""Some tasks cannot run on some machines, and some pairs cannot share one."""

import robsched as rs

SPECIALISED = rs.Shop(machines=2, eligible={0: [1], 2: [0]})  # task: the machines that may run it


class Apart(rs.Static):
    conflicts = [(0, 1), (3, 4)]  # (task, task)

    @rs.stage
    def allocate(self, s):
        apart = [s.x[:, one] + s.x[:, other] <= 1 for one, other in self.conflicts]
        return super().allocate(s) + apart


if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    print(Apart(U, SPECIALISED).solve())
