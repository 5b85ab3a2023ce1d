"""Between the values of `s.x` and fixed sequences."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from robsched.game.formulas import ALLOCATION, SEQUENCES, Values
from robsched.game.position import NONE, Position, allocation_matrix, flags_of, machines_in
from robsched.game.symbols import MOST_OWN_MACHINES
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences


def values_of(sequences: Sequences, rules: Rules) -> Values:
    """Fixed sequences as a reply to `Deciding`: their `s.x`, with the sequences beside it."""
    if rules.has_own_machines and rules.n > MOST_OWN_MACHINES:
        x = sparse.diags_array((sequences.machine_of != NONE).astype(float), format="csr")
    else:
        x = allocation_matrix(sequences.machine_of, rules.machines)
    return {ALLOCATION: x, SEQUENCES: sequences}


def sequences_in(values: Values, order: Sequence[int] = ()) -> Sequences:
    """Those that were decided. Where times did not matter, the machines run in this order."""
    sequences: Sequences | None = values.get(SEQUENCES)
    if sequences is None:
        machine_of = machines_in(values[ALLOCATION])
        ranked = list(dict.fromkeys([*order, *range(len(machine_of))]))
        return Sequences(machine_of, np.array(ranked))
    return sequences


def continued(sequences: Sequences, position: Position) -> Sequences | None:
    """The same plan with the started tasks where they are, unless that could exceed a limit."""
    if position.rules.has_resources and sequences.finished & ~position.finished:
        return None
    if not position.starts:
        return sequences
    if sequences.modes is not None and any(
        position.modes[task] != sequences.modes[task] for task, _, _ in position.starts
    ):
        return None
    held = position.machine_of()
    arcs = sequences.arcs(position.rules)
    after = sequences.after
    is_started = held != NONE
    if position.rules.has_resources:
        has_jumped = is_started[arcs[:, 1]] & ~flags_of(position.finished, position.n)[arcs[:, 0]]
        if has_jumped.any() or (held != sequences.machine_of)[is_started].any():
            return None
    order = [task for task, _, _ in position.starts], sequences.order[~is_started[sequences.order]]
    machine_of = np.where(is_started, held, sequences.machine_of)
    after = after[~is_started[after[:, 1]]]
    return Sequences(machine_of, np.concatenate(order), after, position.finished, sequences.modes)


def key_of(values: Values) -> bytes:
    """Equal for equal values."""
    arrays = [value for label, value in values.items() if label != SEQUENCES]
    if (sequences := values.get(SEQUENCES)) is not None:
        arrays += [
            sequences.order,
            sequences.after,
            () if sequences.modes is None else sequences.modes,
        ]
    return b"".join(np.asarray(array).tobytes() for array in arrays)
