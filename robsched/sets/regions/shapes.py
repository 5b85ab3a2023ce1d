"""Convex regions whose support has a closed form: the ellipsoid and the convex hull."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION, THIN
from robsched.sets.regions.conic import OneProgram
from robsched.sets.regions.limits import Limits
from robsched.sets.regions.points import Vertices
from robsched.sets.regions.region import Dual
from robsched.solvers.cvx import opaque
from robsched.solvers.program import Cone, Program, unit_vector


@dataclass(frozen=True, eq=False)
class Ellipsoidal(OneProgram):
    """center + axes·u with ‖u‖₂ ≤ 1."""

    center: Floats
    axes: sparse.csr_array

    is_polyhedral = False

    @property
    def n(self) -> int:
        """One task for each row of the axes."""
        return len(self.center)

    @cached_property
    def varies_freely(self) -> bool:
        """It does if the axes have full rank on the tasks that they move."""
        moving = self.axes[np.diff(self.axes.indptr) > 0]
        if moving.nnz == moving.shape[0] == len(set(moving.indices)):
            return True
        return bool(np.linalg.matrix_rank(moving.toarray(), THIN * self.scale) == moving.shape[0])

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """Each task reaches as far from the center as its row of the axes is long."""
        reach = np.sqrt(self.axes.power(2).sum(axis=1))
        return self.center - reach, self.center + reach

    @cached_property
    def summands(self) -> tuple[Limits, ...]:
        """Exact if each axis moves one task only. Else the axes' sizes bound the covariances."""
        sizes = abs(self.axes)
        variance = sizes @ sizes.sum(axis=0)
        square = np.divide(1.0, variance, out=0 * variance, where=variance > 0)[None]
        ball = Limits.of(self.center, self.ranges[1] - self.center, 0 * square, square)
        if np.bincount(self.axes.indices, minlength=1).max() <= 1:
            return (ball,)
        return (replace(ball, heaviest=self.heaviest(), inside=self._limits[0]),)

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
        """By Cauchy–Schwarz, u is parallel to the direction as the axes see it."""
        u = self._transposed @ direction
        return np.asarray(self.center + self.axes @ u / (np.linalg.norm(u) or 1.0))

    def support_expression(self, direction: cp.Expression) -> cp.Expression:
        """The center's value and a norm."""
        return self.center @ direction + cp.norm(opaque(self._transposed @ direction))

    def dual(self, directions: cp.Expression) -> Dual:
        """A norm for each row, which needs no dual variables."""
        return directions @ self.center + cp.norm(opaque(directions @ self.axes), axis=1), []

    def programs(self) -> Iterator[Program]:
        """Columns for u, held in one second-order cone."""
        size = self.axes.shape[1]
        ball = sparse.eye_array(size + 1, self.n + size, k=self.n - 1, format="lil")
        ball[0, self.n - 1] = 0.0
        yield Program(
            lower=np.append(self.ranges[0], -np.ones(size)),
            upper=np.append(self.ranges[1], np.ones(size)),
            matrix=sparse.hstack([sparse.eye_array(self.n), -self.axes], "csr"),
            row_lower=self.center,
            row_upper=self.center,
            cones=(Cone("soc", ball.tocsr(), unit_vector(size + 1, 0)),),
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


class ConvexHull(Vertices, OneProgram):
    """Every mixture of these rows."""

    def programs(self) -> Iterator[Program]:
        """A weight for each row."""
        yield self._mixing(np.zeros(self.n), sparse.csc_array(self.rows.T), 1.0, 1.0)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """The weights are uniform on the simplex, so the points crowd toward the middle."""
        return rng.dirichlet(np.ones(len(self.rows)), count) @ self.rows
