"""An affine image of regions that are one program each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.sets.regions.conic import OneProgram
from robsched.sets.regions.limits import Limits
from robsched.sets.regions.region import Dual, Region
from robsched.solvers.program import Program, ProgramBuilder, entries_of


@dataclass(frozen=True, eq=False)
class Image(OneProgram):
    """offset + Σ maps[i] @ z_i, where each z_i lies in sources[i]."""

    offset: Floats
    maps: tuple[sparse.csr_array, ...]
    sources: tuple[Region, ...]

    @property
    def n(self) -> int:
        """One task for each row of the maps."""
        return len(self.offset)

    @property
    def is_polyhedral(self) -> bool:
        """It is if every source is."""
        return all(source.is_polyhedral for source in self.sources)

    @property
    def is_convex(self) -> bool:
        """It is known to be if every source is."""
        return all(source.is_convex for source in self.sources)

    @cached_property
    def relaxed(self) -> Region:
        """The same image of the relaxed sources."""
        sources = tuple(source.relaxed for source in self.sources)
        return self if self.is_convex else Image(self.offset, self.maps, sources)

    @property
    def spans_relaxed(self) -> bool:
        """Affine maps and sums commute with taking the convex hull."""
        return all(source.spans_relaxed for source in self.sources)

    @property
    def _terms(self) -> Iterator[tuple[sparse.csr_array, Region]]:
        return zip(self.maps, self.sources, strict=True)

    @property
    def work(self) -> float:
        """That of the sources, and of the maps."""
        return sum(0.5 + source.work for source in self.sources)

    @cached_property
    def summands(self) -> tuple[Limits, ...]:
        """Those of the sources, as the maps carry them over to the tasks."""
        constant = [Limits.at(self.offset)] if self.offset.any() else []
        return (*constant, *(each for term in self._terms for each in self._carried(*term)))

    def _carried(self, matrix: sparse.csr_array, source: Region) -> list[Limits]:
        if keeps_tasks_apart(matrix) and matrix.nnz == source.n:
            columns = matrix.tocsc()
            return [
                each.stretched(columns.indices[each.tasks], columns.data[each.tasks])
                for each in source.summands
            ]
        around = Image(0 * self.offset, (matrix,), (source,)).enclosure
        corners = source.corners(only_highest=bool((matrix.data >= 0).all()))
        return [replace(around, vertices=None if corners is None else corners @ matrix.T)]

    def argmax(self, direction: Floats) -> Floats:
        """Each source answers the direction as its map pulls it back."""
        moves = (matrix @ source.argmax(direction @ matrix) for matrix, source in self._terms)
        return np.asarray(self.offset + sum(moves))

    def support_expression(self, direction: cp.Expression) -> cp.Expression:
        """The sum of the sources' supports."""
        supports = (source.support_expression(m.T @ direction) for m, source in self._terms)
        return sum(supports, self.offset @ direction)

    def dual(self, directions: cp.Expression) -> Dual:
        """The sum of the sources' duals."""
        duals = [source.dual(directions @ matrix) for matrix, source in self._terms]
        bounds = sum((bounds for bounds, _ in duals), directions @ self.offset)
        return bounds, [constraint for _, each in duals for constraint in each]

    def programs(self) -> Iterator[Program]:
        """The sources' programs side by side, tied to the point by equations."""
        yield self._program

    @cached_property
    def _program(self) -> Program:
        builder = ProgramBuilder()
        rows = [[(builder.column(-np.inf, np.inf), -1.0)] for _ in range(self.n)]
        for matrix, source in self._terms:
            (part,) = source.programs()
            columns = list(map(builder.column, part.lower, part.upper))
            builder.embed(part, columns)
            for row, entries in zip(rows, entries_of(matrix), strict=True):
                row += [(columns[j], value) for j, value in entries]
        for row, offset in zip(rows, self.offset, strict=True):
            builder.row(row, -offset, -offset)
        return builder.build()

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """The image of a sample of each source, which need not be uniform."""
        moves = (source.sample(count, rng) @ matrix.T for matrix, source in self._terms)
        return np.asarray(self.offset + sum(moves))


def keeps_tasks_apart(matrix: sparse.csr_array) -> bool:
    """Whether the map only selects, reorders and stretches coordinates."""
    one_each = np.diff(matrix.indptr).max() <= 1 and len(set(matrix.indices)) == matrix.nnz
    return bool(one_each and (matrix.data > 0).all())
