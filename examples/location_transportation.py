"""The location-transportation problem of Zeng and Zhao (2013). It schedules nothing."""

import cvxpy as cp
import numpy as np

import robsched as rs


class LocationTransportation(rs.Model):
    opening = np.array([400, 414, 326])
    building = np.array([18, 25, 20])
    shipping = np.array([[22, 33, 24], [33, 23, 30], [20, 25, 27]])

    @rs.stage
    def build(self, s):
        s.open = cp.Variable(3, boolean=True)
        s.capacity = cp.Variable(3, nonneg=True)
        return [s.capacity <= 800 * s.open]

    @rs.adversary
    def demand(self, s):
        return rs.Reveal(s.waiting)

    @rs.stage
    def ship(self, s):
        s.flow = cp.Variable((3, 3), nonneg=True)
        return [cp.sum(s.flow, axis=1) <= s.capacity, cp.sum(s.flow, axis=0) >= s.d]

    @rs.adversary
    def cost(self, s):
        transport = cp.sum(cp.multiply(self.shipping, s.flow))
        return self.opening @ s.open + self.building @ s.capacity + transport


surge = rs.Box(np.zeros(3), np.ones(3)) & rs.Polyhedron([[1, 1, 1], [1, 1, 0]], [1.8, 1.2])
DEMAND = np.array([206, 274, 220]) + 40 * surge


if __name__ == "__main__":
    print(LocationTransportation(DEMAND, machines=1).solve())
