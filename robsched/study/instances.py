"""The paper's random instances."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robsched.common import inputs
from robsched.common.arrays import Floats
from robsched.sets.base import UncertaintySet
from robsched.sets.budget import Budget
from robsched.sets.scenarios import Scenarios

Seed = int | Sequence[int] | None


@dataclass(frozen=True, eq=False)
class Instance:
    """A set to plan for, and the durations to run each plan on.

    Attributes
    ----------
    uncertainty
        The set.
    scenarios
        Points of it, one a row.
    """

    uncertainty: UncertaintySet
    scenarios: Floats


def type1_instance(seed: Seed = None, n: int = 5, scenarios: int = 15) -> Instance:
    """Scenarios nominal + u·deviation, rounded to 0.1, with u ≥ 0 uniform in the unit ball."""
    rng, shape = _start(seed, n, scenarios)
    u = np.abs(rng.normal(size=shape))
    u *= rng.random((scenarios, 1)) ** (1 / n) / np.linalg.norm(u, axis=1, keepdims=True)
    return _finite(rng, u)


def type2_instance(seed: Seed = None, n: int = 5, scenarios: int = 15) -> Instance:
    """Scenarios nominal + u·deviation, rounded to 0.1, with u uniform on [0, 1]ⁿ."""
    rng, shape = _start(seed, n, scenarios)
    return _finite(rng, rng.random(shape))


def budget_instance(
    seed: Seed = None, n: int = 10, share: float = 0.3, scenarios: int = 50
) -> Instance:
    """A budget set with gamma = share·n, and scenarios drawn uniformly from it.

    Nominal durations are uniform on [0.5, 5], and each deviation on 50% to 100% of its nominal.
    """
    rng, _ = _start(seed, n, scenarios)
    nominal = rng.uniform(0.5, 5.0, n)
    uncertainty = Budget(nominal, nominal * rng.uniform(0.5, 1.0, n), share * n)
    return Instance(uncertainty, uncertainty.sample(scenarios, rng))


def _start(seed: Seed, n: int, scenarios: int) -> tuple[np.random.Generator, tuple[int, int]]:
    return inputs.generator(seed), (
        inputs.whole(scenarios, "scenarios", 1),
        inputs.whole(n, "n", 1),
    )


def _finite(rng: np.random.Generator, u: Floats) -> Instance:
    nominal = rng.uniform(0.1, 2.0, u.shape[1])
    deviation = rng.uniform(0.1, 5.0, u.shape[1])
    rows = np.round(nominal + u * deviation, 1)
    return Instance(Scenarios(rows), rows)
