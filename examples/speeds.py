"""A static allocation on machines of different speeds."""

import robsched as rs

UNEVEN = rs.Shop(machines=["old", "new"], speed={"new": 1.7})

if __name__ == "__main__":
    U = rs.Budget(nominal=[4, 3, 5, 2, 3], deviation=[2, 3, 1, 2, 1], gamma=1.5)
    print(rs.Static(U, UNEVEN).solve())
