"""A model's cost and constraints, ready to be evaluated or split into affine pieces."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from robsched.common.arrays import Floats
from robsched.common.tolerances import PRECISION, VIOLATION
from robsched.errors import RobschedError
from robsched.game.symbols import Symbols
from robsched.sets.duality import is_convex
from robsched.sets.maxima import Maxima
from robsched.sets.rewriting import maxima_of, terms_of
from robsched.sets.terms import NotPiecewiseAffine, Terms, TooManyPieces
from robsched.solvers import cvx, trees

ALLOCATION = "x"
"""The label of `s.x`. Any other variable's label is made of its stage and its name."""
SEQUENCES = "_sequences"
"""The label of the `Sequences` that are decided with `s.x` where times matter."""
USED = "_used"
"""The label of `s.used`, which no stage decides: it follows from the modes."""

Values = Mapping[str, Any]

_MOST_ENTRIES = 200_000


@dataclass(frozen=True)
class Pieces:
    """The affine functions offset + on_d @ d + on_start @ start + on_end @ end, one a row."""

    offset: Floats
    on_d: Floats
    on_start: Floats
    on_end: Floats

    def at(self, d: Floats, start: Floats, end: Floats) -> Floats:
        """Their maximum at each row."""
        sums = d @ self.on_d.T + start @ self.on_start.T + end @ self.on_end.T
        return np.asarray((sums + self.offset).max(axis=1))


@dataclass(frozen=True, eq=False)
class Formula:
    """An expression from the move `move`, over the shared symbols and some labelled variables."""

    expression: cp.Expression
    move: str
    symbols: Symbols
    variables: dict[str, cp.Variable]

    @cached_property
    def _parameters(self) -> list[cp.Parameter]:
        return trees.leaves_in(self.expression, cp.Parameter)

    @cached_property
    def reads_times(self) -> bool:
        """Whether `s.start` or `s.end` is in it, so that the order of the tasks can matter."""
        return any(leaf is not self.symbols.d for leaf in self._parameters)

    @property
    def reads_stock(self) -> bool:
        """Whether `s.used` is in it, so that the modes matter."""
        return USED in self.variables

    @property
    def is_uncertain(self) -> bool:
        """Whether it depends on the durations, directly or through a time."""
        return bool(self._parameters)

    @cached_property
    def _terms_or_reason(self) -> Terms | NotPiecewiseAffine:
        try:
            terms = terms_of(self.expression, self.symbols.uncertain)
        except NotPiecewiseAffine as error:
            return error
        if is_convex(terms):
            return terms
        return NotPiecewiseAffine("What multiplies a duration is not affine.")

    @property
    def terms(self) -> Terms | None:
        """Its terms over (d, start, end), or None if they cannot be listed."""
        return self._terms_or_reason if isinstance(self._terms_or_reason, Terms) else None

    @cached_property
    def has_few_pieces(self) -> bool:
        """Whether its affine pieces are few enough to list as a dense matrix."""
        loads = self.symbols.x.shape[0] if ALLOCATION in self.variables else 0
        most = max(_MOST_ENTRIES // self.symbols.d.size, loads)
        if not self.variables:
            return self.is_piecewise and self.maxima({}).count_pieces() <= most
        return self.terms is not None and len(self.terms.owner) <= most

    @cached_property
    def is_piecewise(self) -> bool:
        """Whether it is made of maxima and sums of terms that are affine in what is uncertain."""
        try:
            self.maxima(self.some_values)
        except NotPiecewiseAffine:
            return False
        return True

    @cached_property
    def some_values(self) -> Values:
        """Values of the variables at which nothing cancels by chance."""
        rng = np.random.default_rng(0)
        return {label: rng.uniform(0.1, 0.9, v.shape) for label, v in self.variables.items()}

    def __str__(self) -> str:
        """The expression, with its variables under their names on `s`."""
        names = {v.name(): label.split(".", 1)[-1] for label, v in self.variables.items()}
        text = str(self.expression).replace(", None, False)", ")")  # The default axis and keepdims.
        return re.sub(r"var\d+", lambda found: names.get(found[0], found[0]), text)

    def is_convex(self) -> bool:
        """In the variables for fixed durations, and in the durations for fixed variables."""
        symbols = self.symbols
        if cvx.same_tree(
            self.expression, symbols.largest_load if self.variables else symbols.last_end
        ):
            return True
        swaps = [(v, cp.Parameter(v.shape, nonneg=v.is_nonneg())) for v in self.variables.values()]
        swaps += [(p, cp.Variable(p.shape, nonneg=p.is_nonneg())) for p in self._parameters]
        in_durations = cvx.substitute(self.expression, swaps).is_convex()
        return bool(self.expression.is_convex() and in_durations) or self.terms is not None

    def rises_with(self, leaves: slice, values: Values | None = None) -> bool:
        """Whether it is proved never to fall when these of (d, start, end) rise.

        It is so for these values of the variables, or else for all.
        """
        chosen = self.symbols.uncertain[leaves]
        n = self.symbols.d.size
        if not any(leaf is each for leaf in self._parameters for each in chosen):
            return True
        if self.is_piecewise and (values is not None or not self.variables):
            return self.maxima(values or {}).rises_with(slice(leaves.start * n, leaves.stop * n))
        return self.rises_by_rule(chosen)

    def rises_by_rule(self, leaves: Sequence[cp.Expression]) -> bool:
        """By CVXPY's rules, only what rises with an argument stays convex when that is convex."""
        swaps = {
            id(v): (v, cp.Parameter(v.shape, nonneg=v.is_nonneg())) for v in self.variables.values()
        }
        swaps |= {id(leaf): (leaf, cp.abs(cp.Variable(leaf.shape))) for leaf in leaves}
        return bool(cvx.substitute(self.expression, swaps.values()).is_convex())

    def value(self, values: Values, *uncertain: Floats) -> Floats:
        """Each entry, at these durations, starts and ends."""
        return trees.value_of(self.expression, self._assignment(values, uncertain)).ravel()

    def is_positive(self, values: Values, *uncertain: Floats, tolerance: float = VIOLATION) -> bool:
        """Whether some entry exceeds 0 by more than this share of its own terms."""
        excess, size = self._sized(self.expression, values, uncertain)
        return not (excess <= tolerance * np.where(np.isfinite(size), size, 0.0)).all()

    def maxima(self, values: Values) -> Maxima:
        """With the variables fixed, the largest entry as a function of (d, start, end)."""
        if not self.variables:
            return self._constant_maxima
        fixed = cvx.substitute(self.expression, self._assignment(values, ()))
        return maxima_of(fixed, self.symbols.uncertain)

    def pieces(self, values: Values) -> Pieces:
        """With the variables fixed, the pieces whose maximum is the largest entry."""
        if not self.has_few_pieces:
            self.require_piecewise()
            raise TooManyPieces(f"{self.move!r} has too many affine pieces to list.")
        if not self.variables:
            return self._constant_pieces
        terms = self.terms
        assert terms is not None
        assignment = self._assignment(values, ())
        n = self.symbols.d.size

        def number(data: Any) -> Floats:
            """An offset or a slope, with the variables' values put in."""
            is_symbolic = isinstance(data, cp.Expression)
            return trees.value_of(data, assignment) if is_symbolic else cvx.dense(data)

        nothing = np.zeros((len(terms.owner), n))
        slopes = (number(terms.slopes.get(leaf, nothing)) for leaf in range(3))
        return Pieces(number(terms.offset), *slopes)

    def offset_sizes(self, values: Values) -> Floats:
        """For each piece, the magnitude of the terms in its offset."""
        if self.variables and self.terms and isinstance(self.terms.offset, cp.Expression):
            return self._sized(self.terms.offset, values, ())[1]
        return np.abs(self.pieces(values).offset)

    def reads_times_of(self, tasks: list[int]) -> bool:
        """Whether these starts or ends can matter, for any values of the variables."""
        n = self.symbols.d.size
        if not self.reads_times or len(tasks) == n:
            return self.reads_times
        if self.is_piecewise:
            slopes = np.abs(self.maxima(self.some_values).slopes).reshape(2, 3, n)
            return bool(slopes[:, 1:, tasks].any())
        times = np.where(np.isin(np.arange(n), tasks), np.nan, 1.0)
        return bool(np.isnan(self.value(self.some_values, np.ones(n), times, times)).any())

    def require_piecewise(self) -> None:
        """Refuse a formula whose worst case cannot be proved on a continuous set."""
        reason = self._terms_or_reason if self.variables or not self.is_piecewise else None
        if isinstance(reason, NotPiecewiseAffine) and not (
            isinstance(reason, TooManyPieces) and self.is_piecewise
        ):
            raise RobschedError(
                f"The worst case of {self.move!r} cannot be proved on a continuous set. "
                f"{reason} Rewrite it, or use rs.Scenarios."
            )

    @cached_property
    def _constant_maxima(self) -> Maxima:
        return maxima_of(self.expression, self.symbols.uncertain)

    @cached_property
    def _constant_pieces(self) -> Pieces:
        offset, slopes = self._constant_maxima.pieces()
        return Pieces(offset, *np.split(slopes.toarray(), 3, axis=1))

    def _assignment(self, values: Values, uncertain: tuple[Floats, ...]) -> list[tuple[Any, Any]]:
        # The s.x of a large project is kept sparse.
        fixed = [(v, cvx.dense(values[label])) for label, v in self.variables.items()]
        return fixed + list(zip(self.symbols.uncertain, uncertain, strict=False))

    def _sized(
        self, tree: cp.Expression, values: Values, uncertain: tuple[Floats, ...]
    ) -> tuple[Floats, Floats]:
        def size_of(leaf: Any, value: Floats) -> Floats:
            """The magnitude against which an error in this leaf is measured."""
            size = np.abs(value)
            if not isinstance(leaf, cp.Variable):
                return size
            # A solver's noise around 0 is forgiven in full, and excuses nothing else in the row.
            noise = PRECISION * max(size.max(initial=0.0), min(self.symbols.scale, 1.0))
            return np.where(size < noise, size * 2 / VIOLATION, size)

        value, size = trees.value_and_size(tree, self._assignment(values, uncertain), size_of)
        return value.ravel(), size.ravel()


@dataclass(frozen=True, eq=False)
class Requirement:
    """A stage's constraint. It holds just where every entry of every excess is at most 0."""

    constraint: cp.Constraint
    move: str
    variables: dict[str, cp.Variable]
    excesses: tuple[Formula, ...]
    """Empty for a cone constraint, which never has durations in it."""

    @cached_property
    def is_uncertain(self) -> bool:
        """Whether it must hold for every duration that is still possible, and not just once."""
        return any(excess.is_uncertain for excess in self.excesses)

    def holds_for_certain(self, values: Values) -> bool:
        """Whether a constraint without durations holds."""
        if self.excesses:
            return not any(e.is_positive(values, tolerance=5 * VIOLATION) for e in self.excesses)
        pairs = [(v, cvx.dense(values[label])) for label, v in self.variables.items()]
        fixed = cvx.substitute(self.constraint, pairs)
        size = max(np.abs(cvx.dense(side.value)).max(initial=0.0) for side in fixed.args)
        return bool(np.max(fixed.violation(), initial=0.0) <= 10 * VIOLATION * size)
