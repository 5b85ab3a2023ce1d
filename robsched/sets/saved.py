"""A set as plain data: a named set by its arguments, and any other by its structure."""

from typing import Any

import numpy as np
from scipy import sparse

from robsched.sets.base import DerivedSet, UncertaintySet, region_of, title_of
from robsched.sets.box import Box
from robsched.sets.budget import Budget
from robsched.sets.ellipsoid import Ellipsoid
from robsched.sets.hull import Hull
from robsched.sets.polyhedron import Polyhedron
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.conic import Conic
from robsched.sets.regions.corners import Corners
from robsched.sets.regions.image import Image
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.sets.regions.shapes import ConvexHull, Ellipsoidal
from robsched.sets.regions.union import Union
from robsched.sets.scenarios import Scenarios
from robsched.solvers.program import Cone, Program

# These names and this order are part of the file format.
_SETS: dict[str, tuple[type, tuple[str, ...]]] = {
    "Box": (Box, ("lower", "upper")),
    "Budget": (Budget, ("nominal", "deviation", "gamma")),
    "Polyhedron": (Polyhedron, ("A", "b")),
    "Ellipsoid": (Ellipsoid, ("center", "axes", "radius")),
    "Scenarios": (Scenarios, ("rows",)),
    "Hull": (Hull, ("rows",)),
}
_STRUCTURES: dict[str, tuple[type, tuple[str, ...]]] = {
    "points": (Points, ("rows",)),
    "hull": (ConvexHull, ("rows",)),
    "budget": (Budgeted, ("base", "deviation", "cap", "gamma")),
    "corners": (Corners, ("base", "deviation", "overruns")),
    "ellipsoid": (Ellipsoidal, ("center", "axes")),
    "conic": (Conic, ("size", "program")),
    "image": (Image, ("offset", "maps", "sources")),
    "union": (Union, ("parts",)),
    "program": (
        Program,
        ("lower", "upper", "matrix", "row_lower", "row_upper", "cones", "integers"),
    ),
    "cone": (Cone, ("kind", "matrix", "offset", "weights")),
}


def describe_set(uncertainty: UncertaintySet) -> dict[str, Any]:
    """All that `restore_set` needs, as arrays and containers of them."""
    for kind, (named, fields) in _SETS.items():
        if type(uncertainty) is named:
            arguments = [getattr(uncertainty, field) for field in fields]
            data = {"kind": kind, "tasks": uncertainty.tasks, "arguments": arguments}
            is_discrete = isinstance(uncertainty, Budget) and uncertainty._is_discrete
            return data | {"options": {"discrete": True}} if is_discrete else data
    structure = _describe(region_of(uncertainty))
    return {"kind": title_of(uncertainty), "tasks": uncertainty.tasks, "structure": structure}


def restore_set(data: dict[str, Any]) -> UncertaintySet:
    """The set that was described. Damaged data raises whatever it leads to."""
    if "arguments" in data:
        named = _SETS[data["kind"]][0]
        options = data.get("options", {})
        restored: UncertaintySet = named(*data["arguments"], tasks=data["tasks"], **options)
        return restored
    region = _restore(data["structure"])
    if not isinstance(region, Region):
        raise ValueError("the set has no structure")
    return DerivedSet(region, data["tasks"], str(data["kind"]))


def _describe(part: Any) -> Any:
    if sparse.issparse(part):
        entries = part.tocoo()
        return {"sparse": [part.shape, entries.row, entries.col, entries.data]}
    for kind, (structure, fields) in _STRUCTURES.items():
        if type(part) is structure:
            return {kind: [_describe(getattr(part, field)) for field in fields]}
    return tuple(map(_describe, part)) if isinstance(part, tuple) else part


def _restore(data: Any) -> Any:
    if isinstance(data, np.ndarray) and np.isnan(data).any():
        raise ValueError("the set has a NaN in it")
    if not isinstance(data, dict):
        return tuple(map(_restore, data)) if isinstance(data, tuple) else data
    ((kind, fields),) = data.items()
    if kind == "sparse":
        shape, rows, columns, entries = fields
        return sparse.coo_array((entries, (rows, columns)), shape).tocsr()
    return _STRUCTURES[kind][0](*map(_restore, fields))
