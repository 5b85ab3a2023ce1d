"""Schedule tasks of uncertain duration on parallel machines, with a proven worst-case finish."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from robsched import study
    from robsched.analysis.backtesting import backtest
    from robsched.analysis.comparison import compare
    from robsched.analysis.sweeping import sweep
    from robsched.errors import OutsideSetWarning, RobschedError
    from robsched.files.reading import read, read_history, read_shop
    from robsched.game.moves import Finish, Order, Reveal, Start, regret
    from robsched.game.state import State, makespan
    from robsched.models.builtin import Adaptive, Hindsight, Static, StaticList, TwoStage
    from robsched.models.compiled import Compiled
    from robsched.models.declaration import adversary, stage
    from robsched.models.loading import load
    from robsched.models.model import Model
    from robsched.plans.dispatcher import Dispatcher
    from robsched.plans.plan import Plan
    from robsched.plans.schedule import Schedule
    from robsched.plots.comparison import plot_comparison
    from robsched.sets.base import UncertaintySet
    from robsched.sets.box import Box
    from robsched.sets.budget import Budget
    from robsched.sets.convex_set import ConvexSet
    from robsched.sets.duality import robust, worst_case
    from robsched.sets.ellipsoid import Ellipsoid
    from robsched.sets.expressions import as_set
    from robsched.sets.fit import fit
    from robsched.sets.hull import Hull
    from robsched.sets.polyhedron import Polyhedron
    from robsched.sets.scenarios import Scenarios
    from robsched.shops.shop import Shop

__version__ = "1.1.0"

# Names are imported on first use, so that the command line starts at once.
_HOMES = {
    "Adaptive": "models.builtin",
    "Box": "sets.box",
    "Budget": "sets.budget",
    "Compiled": "models.compiled",
    "ConvexSet": "sets.convex_set",
    "Dispatcher": "plans.dispatcher",
    "Ellipsoid": "sets.ellipsoid",
    "Finish": "game.moves",
    "Hindsight": "models.builtin",
    "Hull": "sets.hull",
    "Model": "models.model",
    "Order": "game.moves",
    "OutsideSetWarning": "errors",
    "Plan": "plans.plan",
    "Polyhedron": "sets.polyhedron",
    "Reveal": "game.moves",
    "RobschedError": "errors",
    "Scenarios": "sets.scenarios",
    "Schedule": "plans.schedule",
    "Shop": "shops.shop",
    "Start": "game.moves",
    "State": "game.state",
    "Static": "models.builtin",
    "StaticList": "models.builtin",
    "TwoStage": "models.builtin",
    "UncertaintySet": "sets.base",
    "adversary": "models.declaration",
    "as_set": "sets.expressions",
    "backtest": "analysis.backtesting",
    "compare": "analysis.comparison",
    "fit": "sets.fit",
    "load": "models.loading",
    "makespan": "game.state",
    "plot_comparison": "plots.comparison",
    "read": "files.reading",
    "read_history": "files.reading",
    "read_shop": "files.reading",
    "regret": "game.moves",
    "robust": "sets.duality",
    "stage": "models.declaration",
    "sweep": "analysis.sweeping",
    "worst_case": "sets.duality",
}

__all__ = [
    "Adaptive",
    "Box",
    "Budget",
    "Compiled",
    "ConvexSet",
    "Dispatcher",
    "Ellipsoid",
    "Finish",
    "Hindsight",
    "Hull",
    "Model",
    "Order",
    "OutsideSetWarning",
    "Plan",
    "Polyhedron",
    "Reveal",
    "RobschedError",
    "Scenarios",
    "Schedule",
    "Shop",
    "Start",
    "State",
    "Static",
    "StaticList",
    "TwoStage",
    "UncertaintySet",
    "adversary",
    "as_set",
    "backtest",
    "compare",
    "fit",
    "load",
    "makespan",
    "plot_comparison",
    "read",
    "read_history",
    "read_shop",
    "regret",
    "robust",
    "stage",
    "study",
    "sweep",
    "worst_case",
]


def __getattr__(name: str) -> Any:
    if name == "study":
        return importlib.import_module("robsched.study")
    if name not in _HOMES:
        advice = importlib.import_module("robsched.errors").did_you_mean(name, __all__)
        raise AttributeError(f"module 'robsched' has no attribute {name!r}{advice and '.'}{advice}")
    value = globals()[name] = getattr(importlib.import_module(f"robsched.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
