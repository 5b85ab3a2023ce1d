"""k rounds of adaptation, then a static allocation: from 2SSA at k = 1 up to AR."""

import robsched as rs


def rounds(k):
    class Rounds(rs.TwoStage):
        @rs.stage(repeat=k)
        def dispatch(self, s):
            return rs.Start(s.waiting)

    return Rounds


if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    for k in (1, 2, 3):
        print(k, rounds(k)(U, machines=2).solve().promise)
