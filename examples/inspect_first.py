"""A few tasks are inspected, which shows their durations; then all are allocated."""

import robsched as rs


class InspectFirst(rs.Static):
    inspected = [0, 1]

    @rs.adversary(before="allocate")
    def inspect(self, s):
        return rs.Reveal(self.inspected)


if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    run = InspectFirst(U, machines=2).solve().dispatcher()
    run.start()
    print(run.reveal({0: 5.5, 1: 3.5}), run.promise)
