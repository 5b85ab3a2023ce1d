"""Recognises a constraint that asks a task to wait, and names the shop's rule for that."""

from collections.abc import Iterator
from contextlib import suppress

import cvxpy as cp
from scipy import sparse

from robsched.common.names import Names
from robsched.game.symbols import Times
from robsched.sets.rewriting import terms_of
from robsched.sets.terms import NotPiecewiseAffine
from robsched.solvers import cvx
from robsched.solvers.conflicts import Entries
from robsched.solvers.trees import leaves_in

_KINDS = {("end", "start"): "FS", ("start", "start"): "SS", ("end", "end"): "FF"}
"""By the times of the earlier task and of the later one."""

Term = tuple[str, int, float]
"""The name of a time, its task, and its slope."""


def waiting_advice(constraint: cp.Constraint, entries: Entries, tasks: Names) -> str:
    """Empty unless a later time would help one of these entries to hold."""
    for terms, offset in _pieces(constraint, entries):
        later = [term for term in terms if term[2] < 0]
        earlier = [term for term in terms if term[2] > 0]
        if later and (rule := _rule(earlier, later, offset, tasks)):
            return (
                "That asks a task to wait on purpose, but a plan starts each task as soon as its "
                f"turn comes and the shop allows. Make the wait a rule of the shop: {rule}."
            )
    return ""


def _rule(earlier: list[Term], later: list[Term], offset: float | None, tasks: Names) -> str:
    """Empty for a limit on how far apart two times may be, which no rule of a shop states."""
    if offset is None or len(later) > 1 or len(earlier) > 1:
        return "rs.Shop(..., links=) for a lag after another task, or release= for a fixed time"
    ((time, task, slope),) = later
    lag = offset / -slope + 0.0
    name = tasks.names[task]
    if not earlier:
        release = f"{{{name!r}: {lag:g}}}" if time == "start" else ""
        return f"rs.Shop(..., release={release})" if lag > 0 else ""
    ((first_time, first, _),) = earlier
    kind = _KINDS.get((first_time, time))
    if kind is None or lag < 0 or first == task:
        return ""
    return f"rs.Shop(..., links=[({tasks.names[first]!r}, {name!r}, {kind!r}, {lag:g})])"


def _pieces(
    constraint: cp.Constraint, entries: Entries
) -> Iterator[tuple[list[Term], float | None]]:
    """The terms in the times of each affine piece, and its offset unless that has variables."""
    leaves = leaves_in(constraint, Times)
    for excess in (cvx.excesses(constraint) or ()) if leaves else ():
        with suppress(NotPiecewiseAffine):
            terms = terms_of(cp.vec(excess, order="C")[list(entries or range(excess.size))], leaves)
            slopes = {
                leaves[leaf].name(): sparse.csr_array(slope)
                for leaf, slope in terms.slopes.items()
                if leaves[leaf].name() != "d" and not isinstance(slope, cp.Expression)
            }
            offsets = cvx.as_expression(terms.offset).value
            for piece in range(len(terms.owner)):
                rows = {name: slope[[piece]].tocoo() for name, slope in slopes.items()}
                own = [
                    (name, int(task), float(value))
                    for name, row in rows.items()
                    for task, value in zip(row.col, row.data, strict=True)
                ]
                yield own, None if offsets is None else float(offsets[piece])
