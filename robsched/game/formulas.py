"""A model's cost and constraints, ready to be evaluated or split into affine pieces."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from robsched.arrays import Floats
from robsched.errors import RobschedError
from robsched.sets.duality import is_convex
from robsched.sets.rewriting import terms_of
from robsched.sets.terms import NotPiecewiseAffine, Terms
from robsched.solvers import cvx
from robsched.tolerances import VIOLATION

ALLOCATION = "x"
"""The label of `s.x`. Any other variable's label is made of its stage and its name."""

Values = Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Symbols:
    """The CVXPY leaves that all moves of one game share."""

    d: cp.Parameter
    end: cp.Parameter
    x: cp.Variable


@dataclass(frozen=True)
class Pieces:
    """The affine functions offset + on_d @ d + on_end @ end, one a row."""

    offset: Floats
    on_d: Floats
    on_end: Floats

    def slopes(self, end_matrix: Floats) -> Floats:
        return self.on_d + self.on_end @ end_matrix


@dataclass(frozen=True, eq=False)
class Formula:
    """An expression from the move `move`, over the shared symbols and some labelled variables."""

    expression: cp.Expression
    move: str
    symbols: Symbols
    variables: dict[str, cp.Variable]

    @cached_property
    def uses_end(self) -> bool:
        return any(leaf is self.symbols.end for leaf in self.expression.parameters())

    @cached_property
    def is_uncertain(self) -> bool:
        return bool(self.expression.parameters())

    @cached_property
    def _terms_or_reason(self) -> Terms | str:
        try:
            terms = terms_of(self.expression, [self.symbols.d, self.symbols.end])
        except NotPiecewiseAffine as error:
            return str(error)
        return terms if is_convex(terms) else "What multiplies a duration is not affine."

    @property
    def terms(self) -> Terms | None:
        """Its terms over (d, end), or None if it is not piecewise affine in them."""
        return None if isinstance(self._terms_or_reason, str) else self._terms_or_reason

    def __str__(self) -> str:
        """The expression, with its variables under their names on `s`."""
        names = {v.name(): label.split(".", 1)[-1] for label, v in self.variables.items()}
        return re.sub(r"var\d+", lambda found: names.get(found[0], found[0]), str(self.expression))

    def is_convex(self) -> bool:
        """In the variables for fixed durations, and in the durations for fixed variables."""
        swaps = [(v, cp.Parameter(v.shape, nonneg=v.is_nonneg())) for v in self.variables.values()]
        swaps += [
            (p, cp.Variable(p.shape, nonneg=p.is_nonneg())) for p in self.expression.parameters()
        ]
        in_durations = cvx.substitute(self.expression, swaps).is_convex()
        return bool(self.expression.is_convex() and in_durations) or self.terms is not None

    def value(self, values: Values, d: Floats, end: Floats) -> Floats:
        self._assign(values)
        cvx.assign(self.symbols.d, d)
        cvx.assign(self.symbols.end, end)
        return cvx.dense(self.expression.value).ravel()

    def pieces(self, values: Values) -> Pieces:
        """With the variables fixed, the pieces whose maximum is the largest entry."""
        if not self.variables:
            return self._constant_pieces
        self._assign(values)
        return self._numeric_pieces()

    def reads_ends_of(self, tasks: list[int]) -> bool:
        """Whether these completion times can matter, for any values of the variables."""
        rng, n = np.random.default_rng(0), self.symbols.d.size
        values = {label: rng.uniform(0.1, 0.9, v.shape) for label, v in self.variables.items()}
        if self.terms is not None:
            return bool(self.pieces(values).on_end[:, tasks].any())
        ends = np.where(np.isin(np.arange(n), tasks), np.nan, 1.0)
        return bool(np.isnan(self.value(values, np.ones(n), ends)).any())

    def require_terms(self) -> Terms:
        if self.terms is None:
            raise RobschedError(
                f"The worst case of {self.move!r} cannot be proved on a continuous set. "
                f"{self._terms_or_reason} Rewrite it, or use rs.Scenarios."
            )
        return self.terms

    @cached_property
    def _constant_pieces(self) -> Pieces:
        return self._numeric_pieces()

    def _numeric_pieces(self) -> Pieces:
        terms = self.require_terms()
        nothing = np.zeros((len(terms.owner), self.symbols.d.size))
        slopes = [_number(terms.slopes.get(leaf, nothing)) for leaf in (0, 1)]
        return Pieces(_number(terms.offset), *slopes)

    def _assign(self, values: Values) -> None:
        for label, variable in self.variables.items():
            cvx.assign(variable, values[label])


@dataclass(frozen=True, eq=False)
class Duty:
    """A stage's constraint. It holds just where every entry of every excess is at most 0."""

    constraint: cp.Constraint
    move: str
    variables: dict[str, cp.Variable]
    excesses: tuple[Formula, ...]
    """Empty for a cone constraint, which never has durations in it."""

    @cached_property
    def is_uncertain(self) -> bool:
        return bool(self.constraint.parameters())

    def holds_for_certain(self, values: Values) -> bool:
        """Whether a constraint without durations holds."""
        for label, variable in self.variables.items():
            cvx.assign(variable, values[label])
        sizes = [np.abs(cvx.dense(side.value)).max(initial=1.0) for side in self.constraint.args]
        return bool(np.max(self.constraint.violation(), initial=0.0) <= 10 * VIOLATION * max(sizes))


def _number(data: Any) -> Floats:
    return cvx.dense(data.value if isinstance(data, cp.Expression) else data)
