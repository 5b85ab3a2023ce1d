"""A mixed-integer conic program as plain arrays, and a way to build one row by row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats, Ints

Entries = list[tuple[int, float]]
"""One sparse row, as (column, coefficient) pairs."""


@dataclass(frozen=True)
class Cone:
    """`matrix @ z + offset` lies in a cone, in Clarabel's conventions."""

    kind: str  # "soc", "psd", "exp", "power" or "genpower"
    matrix: sparse.csr_array
    offset: Floats
    weights: tuple[float, ...] = ()

    @property
    def order(self) -> int:
        """The order of the matrix whose triangle a semidefinite cone holds."""
        return (math.isqrt(8 * len(self.offset) + 1) - 1) // 2

    @property
    def exponents(self) -> Floats:
        """All of a power cone's weights. One of three dimensions stores only the first."""
        weights = np.array(self.weights)
        return np.append(weights, 1 - weights) if self.kind == "power" else weights

    def moved(self, columns: Sequence[int] | Ints, width: int) -> Self:
        """The same cone in a wider program, where column j has become `columns[j]`."""
        rows = self.matrix
        indices = np.asarray(columns, dtype=np.int64)[rows.indices]
        shape = (rows.shape[0], width)
        return replace(self, matrix=sparse.csr_array((rows.data, indices, rows.indptr), shape))


@dataclass(frozen=True)
class Program:
    """The points z with lower ≤ z ≤ upper, row_lower ≤ matrix z ≤ row_upper, and in every cone."""

    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    cones: tuple[Cone, ...] = ()
    integers: tuple[int, ...] = ()
    exclusive: tuple[tuple[int, int], ...] = ()
    """Pairs of columns of which at most one is nonzero."""
    names: dict[int, str] = field(default_factory=dict)
    row_names: dict[int, str] = field(default_factory=dict)

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.lower)

    def padded(self, cost: Floats) -> Floats:
        """A cost on the leading columns, with zeros for the others."""
        return np.append(cost, np.zeros(self.width - len(cost)))

    def within(self, low: Any, high: Any, columns: list[int] | None = None) -> Self:
        """With further bounds on these columns, by default the leading ones. They may cross."""
        chosen = slice(len(low)) if columns is None else columns
        lower = self.lower.copy()
        upper = self.upper.copy()
        lower[chosen] = np.maximum(lower[chosen], low)
        upper[chosen] = np.minimum(upper[chosen], high)
        return replace(self, lower=lower, upper=upper)

    def standard_form(self) -> tuple[sparse.csr_array, Floats, int, int]:
        """(A, b, p, q): b − A z is 0 in p rows, at least 0 in the next q, and then in the cones."""
        rows = sparse.vstack([self.matrix, sparse.eye_array(self.width, format="csr")], "csr")
        lower = np.concatenate([self.row_lower, self.lower])
        upper = np.concatenate([self.row_upper, self.upper])
        equal = lower == upper
        above = np.isfinite(upper) & ~equal
        below = np.isfinite(lower) & ~equal
        blocks = [rows[equal], rows[above], -rows[below], *(-cone.matrix for cone in self.cones)]
        sides = [upper[equal], upper[above], -lower[below], *(cone.offset for cone in self.cones)]
        counts = int(equal.sum()), int(above.sum() + below.sum())
        return sparse.vstack(blocks, "csr"), np.concatenate(sides), *counts

    def with_cuts(self, rows: sparse.sparray, upper: Floats | Sequence[float]) -> Self:
        """The program in which also `rows @ z ≤ upper`."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], "csr"),
            row_lower=np.append(self.row_lower, np.full(len(upper), -np.inf)),
            row_upper=np.append(self.row_upper, upper),
        )

    def fixing(self, columns: Ints | slice, values: Floats | float) -> Self:
        """The program with these columns at these values, whatever their bounds were."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def rows(self) -> list[tuple[Entries, float, float]]:
        """Each linear row with its two sides, as a builder or an LP takes it."""
        sides = self.row_lower.tolist(), self.row_upper.tolist()
        return list(zip(entries_of(self.matrix), *sides, strict=True))


@dataclass(frozen=True)
class Solution:
    """The best point found in minimising, if any, and what is proved of the minimum."""

    point: Floats | None
    value: float
    bound: float
    proved: bool = True
    doubt: str = ""
    """Why nothing is proved, where the numbers are to blame and not the clock."""


INFEASIBLE = Solution(None, np.inf, np.inf)
NOTHING = Solution(None, np.inf, -np.inf, proved=False)
UNBOUNDED = Solution(None, -np.inf, -np.inf)


def entries_of(matrix: sparse.csr_array) -> list[Entries]:
    """Each row of a matrix as plain pairs, which are quicker to loop over."""
    pairs = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    ends = matrix.indptr.tolist()
    return [pairs[ends[row] : ends[row + 1]] for row in range(matrix.shape[0])]


def matrix_of(rows: list[Entries], width: int) -> sparse.csr_array:
    """The matrix with these rows, with repeated entries added up and zeros dropped."""
    pairs = np.array([pair for row in rows for pair in row]).reshape(-1, 2)
    ends = np.cumsum([0, *map(len, rows)])
    data = (pairs[:, 1].copy(), pairs[:, 0].astype(np.int64), ends)
    matrix = sparse.csr_array(data, shape=(len(rows), width))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def unit_vector(size: int, index: int, value: float = 1.0) -> Floats:
    """Zeros but for one entry: the cost or the direction of one column alone."""
    vector = np.zeros(size)
    vector[index] = value
    return vector


class ProgramBuilder:
    """Collects columns, rows and cones into a `Program`."""

    def __init__(self) -> None:
        self.bounds: list[tuple[float, float]] = []
        self.rows: list[tuple[Entries, float, float]] = []
        self.cones: list[Cone] = []
        self.integers: list[int] = []
        self.names: dict[int, str] = {}
        self.row_names: dict[int, str] = {}

    def column(self, lower: float, upper: float, name: str = "", integer: bool = False) -> int:
        """Append a column with these bounds, and return its index."""
        index = len(self.bounds)
        self.bounds.append((lower, upper))
        if name:
            self.names[index] = name
        if integer:
            self.integers.append(index)
        return index

    def row(self, entries: Entries, lower: float, upper: float, name: str = "") -> None:
        """Require that the sum of these entries lies between the two sides."""
        if name:
            self.row_names[len(self.rows)] = name
        self.rows.append((entries, lower, upper))

    def embed(self, part: Program, columns: Sequence[int], name: str = "") -> None:
        """Add all of `part` but its bounds, on these columns."""
        self.integers += [columns[j] for j in part.integers]
        for number, (entries, lower, upper) in enumerate(part.rows()):
            moved = [(columns[column], value) for column, value in entries]
            self.row(moved, lower, upper, name and f"{name}_{number}")
        self.cones += [cone.moved(columns, len(self.bounds)) for cone in part.cones]

    def embed_if(self, part: Program, switch: int) -> list[int]:
        """Add a copy of `part` scaled by the column `switch`, and return the copy's columns."""
        columns = [self.column(-np.inf, np.inf) for _ in range(part.width)]
        self.integers += [columns[j] for j in part.integers]
        bounds = [([(j, 1.0)], part.lower[j], part.upper[j]) for j in range(part.width)]
        for entries, lower, upper in bounds + part.rows():
            moved = [(columns[column], value) for column, value in entries]
            if lower > -np.inf:
                self.row([*moved, (switch, -lower)], 0.0, np.inf)
            if upper < np.inf:
                self.row([*moved, (switch, -upper)], -np.inf, 0.0)
        for cone in part.cones:
            matrix = sparse.hstack([cone.matrix, sparse.csr_array(cone.offset[:, None])], "csr")
            scaled = replace(cone, matrix=matrix, offset=0 * cone.offset)
            self.cones.append(scaled.moved([*columns, switch], len(self.bounds)))
        return columns

    def build(self) -> Program:
        """The program so far."""
        width = len(self.bounds)
        bounds = np.array(self.bounds, dtype=float).reshape(-1, 2)
        sides = np.array([row[1:] for row in self.rows], dtype=float).reshape(-1, 2)
        return Program(
            lower=bounds[:, 0],
            upper=bounds[:, 1],
            matrix=matrix_of([row[0] for row in self.rows], width),
            row_lower=sides[:, 0],
            row_upper=sides[:, 1],
            cones=tuple(cone.moved(np.arange(width), width) for cone in self.cones),
            integers=tuple(self.integers),
            names=dict(self.names),
            row_names=dict(self.row_names),
        )
