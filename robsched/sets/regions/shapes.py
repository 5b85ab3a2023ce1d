"""Convex regions whose support has a closed form: the ellipsoid and the convex hull."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION, THIN
from robsched.sets.regions.conic import restricted
from robsched.sets.regions.points import Vertices
from robsched.sets.regions.prices import BallPrices
from robsched.sets.regions.region import Dual, Evidence, Region
from robsched.solvers.cvx import opaque
from robsched.solvers.program import Cone, Program


@dataclass(frozen=True, eq=False)
class Ellipsoidal(Region):
    """center + axes·u with ‖u‖₂ ≤ 1."""

    center: Floats
    axes: sparse.csr_array

    @property
    def n(self) -> int:
        return len(self.center)

    @property
    def is_polyhedral(self) -> bool:
        return False

    @cached_property
    def varies_freely(self) -> bool:
        moving = self.axes[np.diff(self.axes.indptr) > 0]
        if moving.nnz == moving.shape[0] == len(set(moving.indices)):
            return True
        return bool(np.linalg.matrix_rank(moving.toarray(), THIN * self.scale) == moving.shape[0])

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        reach = np.sqrt(self.axes.power(2).sum(axis=1))
        return self.center - reach, self.center + reach

    @cached_property
    def prices(self) -> BallPrices:
        """Exact if each axis moves one task only. Else the axes' sizes bound the covariances."""
        sizes = abs(self.axes)
        is_upright = bool(np.bincount(self.axes.indices, minlength=1).max() <= 1)
        reach = self.ranges[1] - self.center
        return BallPrices(self.center, reach, 1.0, is_upright, sizes @ sizes.sum(axis=0))

    @property
    def work(self) -> float:
        """That of two sparse products."""
        return 0.3 + self.n / 1000

    def supports(self, directions: Floats) -> Floats:
        """The center's value and a norm."""
        return np.asarray(directions @ self.center + np.linalg.norm(directions @ self.axes, axis=1))

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return self.axes.T.tocsr()

    def argmax(self, direction: Floats) -> Floats:
        u = self._transposed @ direction
        return np.asarray(self.center + self.axes @ u / (np.linalg.norm(u) or 1.0))

    def support_expression(self, direction: cp.Expression) -> cp.Expression:
        return self.center @ direction + cp.norm(opaque(self._transposed @ direction))

    def dual(self, directions: cp.Expression) -> Dual:
        return directions @ self.center + cp.norm(opaque(directions @ self.axes), axis=1), []

    def given(self, evidence: Evidence) -> Region | None:
        return restricted(self, evidence)

    def programs(self) -> Iterator[Program]:
        size = self.axes.shape[1]
        ball = sparse.eye_array(size + 1, self.n + size, k=self.n - 1, format="lil")
        ball[0, self.n - 1] = 0.0
        yield Program(
            lower=np.append(self.ranges[0], -np.ones(size)),
            upper=np.append(self.ranges[1], np.ones(size)),
            matrix=sparse.hstack([sparse.eye_array(self.n), -self.axes], "csr"),
            row_lower=self.center,
            row_upper=self.center,
            cones=(Cone("soc", ball.tocsr(), np.eye(1, size + 1)[0]),),
        )

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniform within the ellipsoid's own span."""
        left, lengths, _ = np.linalg.svd(self.axes.toarray(), full_matrices=False)
        kept = lengths > CANCELLATION * lengths.max()
        if not kept.any():
            return np.tile(self.center, (count, 1))
        u = rng.normal(size=(count, kept.sum()))
        u *= rng.random((count, 1)) ** (1 / kept.sum()) / np.linalg.norm(u, axis=1, keepdims=True)
        return np.asarray(self.center + u @ (left * lengths)[:, kept].T)


class ConvexHull(Vertices):
    """Every mixture of these rows."""

    def given(self, evidence: Evidence) -> Region | None:
        return restricted(self, evidence)

    def programs(self) -> Iterator[Program]:
        count = len(self.rows)
        blocks = [
            [sparse.eye_array(self.n), sparse.csr_array(-self.rows.T)],
            [None, sparse.csr_array(np.ones((1, count)))],
        ]
        side = np.append(np.zeros(self.n), 1.0)
        yield Program(
            lower=np.append(self.ranges[0], np.zeros(count)),
            upper=np.append(self.ranges[1], np.ones(count)),
            matrix=sparse.block_array(blocks, format="csr"),
            row_lower=side,
            row_upper=side,
        )

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.dirichlet(np.ones(len(self.rows)), count) @ self.rows
