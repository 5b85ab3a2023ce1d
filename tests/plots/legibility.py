"""What makes a picture legible, and problems that strain it."""

import itertools

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import robsched as rs

LONG = "tests/integration/payments/test_{}_checkout.py::test_a_refund_restores_the_balance_{}"


def drawn_texts(figure):
    """Each text that a drawing really shows, with its box in pixels."""
    shown, draw = {}, Text.draw

    def spy(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            shown[text] = text.get_window_extent(renderer)

    Text.draw = spy
    try:
        FigureCanvasAgg(figure).draw()
    finally:
        Text.draw = draw
    return [(text.get_text(), box) for text, box in shown.items()]


def faults(figure):
    """The texts that leave the figure, and the pairs that overlap by more than half a pixel."""
    texts, page = drawn_texts(figure), figure.bbox.padded(1)
    found = [text for text, box in texts if not all(page.contains(*p) for p in box.corners())]
    return found + [
        (one, other)
        for (one, box), (other, next_box) in itertools.combinations(texts, 2)
        if box.padded(-0.5).overlaps(next_box)
    ]


def problem(n, is_long, kind):
    """A set, and the machines or the shop."""
    rng = np.random.default_rng(n)
    names = [LONG.format(j, j) if is_long else f"job {j}" for j in range(n)]
    nominal = rng.lognormal(2, 1, n)
    nominal[1] = nominal.max() / 300
    U = rs.Budget(nominal, nominal * rng.uniform(0.2, 1, n), 2 + n // 20, tasks=names)
    if isinstance(kind, int):
        return U, kind
    tail = " in the second hall of the northern site" * is_long
    rules = {
        "after": {
            names[j]: [names[i] for i in {*rng.integers(max(j - 12 - n // 20, 0), j, 2)}]
            for j in range(2, n)
        },
        "release": {names[3]: 20},
        "capacity": {f"crew{tail}": 6, f"crane{tail}": 2},
        "demand": {name: [j % 3, j % 4 == 0] for j, name in enumerate(names)},
    }
    if kind == "project":
        return U, rs.Shop(**rules)
    machines = [f"{name}{tail}" for name in ("fast", "slow", "spare")]
    return U, rs.Shop(machines, available=[0, 5, 0], speed=[2, 1, 1], **rules)
