"""A finite region."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.sets.regions.region import Dual, Evidence, Region
from robsched.solvers.cvx import opaque
from robsched.solvers.program import Program


@dataclass(frozen=True, eq=False)
class Vertices(Region):
    """What a list of points and their convex hull have in common."""

    rows: Floats

    @property
    def n(self) -> int:
        """One task for each column."""
        return int(self.rows.shape[1])

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """Each column's extremes."""
        return self.rows.min(axis=0), self.rows.max(axis=0)

    @property
    def vertices(self) -> Floats:
        """The rows."""
        return self.rows

    @property
    def work(self) -> float:
        """That of one product with the rows."""
        return 0.2 + self.rows.size / 100_000

    def supports(self, directions: Floats) -> Floats:
        """The best row for each direction."""
        return np.asarray((directions @ self.rows.T).max(axis=1))

    def argmax(self, direction: Floats) -> Floats:
        """A copy of the first best row."""
        return np.array(self.rows[np.argmax(self.rows @ direction)])

    def support_expression(self, direction: cp.Expression) -> cp.Expression:
        """A maximum with one term for each row."""
        return cp.max(opaque(self.rows @ direction))

    def dual(self, directions: cp.Expression) -> Dual:
        """The maximum over the rows, which needs no dual variables."""
        return cp.max(opaque(directions @ self.rows.T), axis=1), []


class Points(Vertices):
    """Exactly these rows."""

    @property
    def is_convex(self) -> bool:
        """Only a single point is."""
        return len(self.rows) == 1

    @property
    def scenarios(self) -> Floats:
        """The rows."""
        return self.rows

    def given(self, evidence: Evidence) -> Region | None:
        """The rows that match the finished tasks, and outlast the running ones."""
        differs = np.abs(self.rows - evidence.exactly) > evidence.tolerance
        ended = self.rows <= evidence.longer_than + evidence.tie
        kept = ~(differs | ended).any(axis=1)
        return Points(self.rows[kept]) if kept.any() else None

    def programs(self) -> Iterator[Program]:
        """One for each row, with its columns fixed."""
        for row in self.rows:
            yield Program(row, row, sparse.csr_array((0, self.n)), np.empty(0), np.empty(0))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Each row alike, with replacement."""
        return self.rows[rng.integers(len(self.rows), size=count)]
