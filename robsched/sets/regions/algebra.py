"""Intersections and affine images of regions, kept as structured as they can be."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import TIE
from robsched.errors import RobschedError
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.conic import Conic
from robsched.sets.regions.corners import Corners, corners_region
from robsched.sets.regions.image import Image, keeps_tasks_apart
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.sets.regions.shapes import ConvexHull, Ellipsoidal
from robsched.sets.regions.union import parts_of, union
from robsched.solvers.program import Program, ProgramBuilder

_MOST_POINTS = 1_000_000
_MOST_PARTS = 10_000
_MOST_AT_CORNERS = 50_000
"""Tasks times corners. Each corner takes a valuation of its own."""


def intersection(one: Region, other: Region) -> Region | None:
    """The points that both regions have, or None if there are none."""
    return union(itertools.starmap(_overlap, itertools.product(parts_of(one), parts_of(other))))


def _overlap(one: Region, other: Region) -> Region | None:
    for inner, outer in ((one, other), (other, one)):
        if isinstance(inner, Corners) and isinstance(outer, Budgeted) and outer.is_box:
            slack = TIE * inner.scale
            return inner.between(outer.ranges[0] - slack, outer.ranges[1] + slack)
    if not isinstance(one, Points) and not isinstance(other, Points):
        one = one.listed()
        other = other.listed()
    if isinstance(other, Points):
        one, other = other, one
    if isinstance(one, Points):
        kept = [_holds(other, row, TIE * one.scale) for row in one.rows]
        return Points(one.rows[kept]) if any(kept) else None
    for inner, outer in ((one, other), (other, one)):
        if isinstance(outer, Budgeted) and outer.is_box and not isinstance(inner, Conic):
            lower, upper = inner.ranges
            least, most = outer.ranges
            if (lower >= least).all() and (upper <= most).all():
                return inner
    builder = ProgramBuilder()
    n = one.n
    parts = [*one.programs(), *other.programs()]
    lower = np.max([part.lower[:n] for part in parts], axis=0)
    upper = np.min([part.upper[:n] for part in parts], axis=0)
    shared = list(map(builder.column, lower, upper))
    for part in parts:
        hold_in_parts(builder, shared, [part], "")
    return Conic.conditioned(n, builder.build())


def _holds(region: Region, point: Floats, tolerance: float) -> bool:
    """Like `contains`, but it needs no bounds on the region."""
    if isinstance(region, Conic):
        near = region.program.within(point - tolerance, point + tolerance)
        return Conic.nonempty(region.n, near) is not None
    return region.contains(point, tolerance)


def affine_image(
    offset: Floats, maps: Sequence[sparse.csr_array], sources: Sequence[Region]
) -> Region:
    """offset + Σ maps[i] @ z_i, where each z_i ranges over sources[i] on its own."""
    images = []
    if len(maps) != 1 or not keeps_tasks_apart(maps[0]):
        sources = [source.listed(shared_by=len(sources)) for source in sources]
    for chosen in itertools.product(*map(parts_of, sources)):
        shifts = offset[None]
        convex = []
        for matrix, part in zip(maps, chosen, strict=True):
            if isinstance(part, Points):
                _check_count(len(shifts) * len(part.rows), _MOST_POINTS)
                shifts = (shifts[:, None] + (part.rows @ matrix.T)[None]).reshape(-1, len(offset))
            else:
                convex.append((matrix, part))
        if convex:
            _check_count(len(shifts) * math.prod(len(parts_of(s)) for s in sources), _MOST_PARTS)
            images += [_convex_image(shift, convex) for shift in shifts]
        else:
            images.append(Points(shifts))
    result = union(images)
    assert result is not None
    return result


def selection(region: Region, tasks: list[int]) -> Region:
    """The projection on these tasks, in this order."""
    choice = sparse.eye_array(region.n, format="csr")[tasks]
    return affine_image(np.zeros(len(tasks)), [choice], [region])


@lru_cache(maxsize=8)
def at_corners(region: Region) -> Region:
    """With any few factors at their highest corners, where a rising convex function is worst.

    A factor moves many tasks at once, which prices on single tasks cannot tell.
    """
    if not isinstance(region, Image) or len(region.sources) < 2:
        return region
    sources = list(region.sources)
    entries = max(region.n, _MOST_AT_CORNERS // _MOST_PARTS)
    for k, matrix in enumerate(region.maps):
        if not keeps_tasks_apart(matrix):
            corners = sources[k].corners(only_highest=bool((matrix.data >= 0).all()))
            if corners is not None and entries * len(corners) <= _MOST_AT_CORNERS:
                entries *= len(corners)
                sources[k] = Points(corners)
    is_same = sources == list(region.sources)
    return region if is_same else affine_image(region.offset, region.maps, sources)


def _check_count(count: int, most: int) -> None:
    if count > most:
        raise RobschedError(
            f"This sum of sets has {count:,} separate parts, and at most {most:,} can be handled. "
            "Use rs.Hull in place of a set of scenarios."
        )


def _convex_image(offset: Floats, terms: list[tuple[sparse.csr_array, Region]]) -> Region:
    if len(terms) == 1:
        matrix, source = terms[0]
        if isinstance(source, Ellipsoidal):
            return Ellipsoidal(offset + matrix @ source.center, (matrix @ source.axes).tocsr())
        if isinstance(source, ConvexHull):
            return ConvexHull(offset + source.rows @ matrix.T)
        if isinstance(source, Corners) and keeps_tasks_apart(matrix):
            base = offset + matrix @ source.base
            return corners_region(base, matrix @ source.deviation, source.overruns)
        if isinstance(source, Budgeted) and keeps_tasks_apart(matrix):
            deviation = matrix @ source.deviation
            cap = (matrix != 0) @ source.cap
            gamma = min(source.gamma, float(len(offset)))
            return Budgeted(offset + matrix @ source.base, deviation, cap, gamma)
    return Image(offset, *zip(*terms, strict=True))


def hold_in_parts(
    builder: ProgramBuilder, point: Sequence[int], parts: Sequence[Program], name: str
) -> None:
    """Hold the columns `point` in one of these bounded parts, with a binary for each."""
    if len(parts) == 1:
        (part,) = parts
        n = len(point)
        extra = list(map(builder.column, part.lower[n:], part.upper[n:]))
        builder.embed(part, [*point, *extra], name)
        return
    switches = [builder.column(0, 1, f"{name}_part{k}", integer=True) for k in range(len(parts))]
    builder.row([(switch, 1.0) for switch in switches], 1.0, 1.0, f"{name}_one_part")
    copies = list(map(builder.embed_if, parts, switches))
    for j, column in enumerate(point):
        builder.row([(column, -1.0), *((copy[j], 1.0) for copy in copies)], 0.0, 0.0)


def bounded_programs(region: Region) -> list[Program]:
    """The convex parts, each with finite bounds on the point."""
    programs = []
    for part in parts_of(region):
        for program in part.programs():
            boxed = program.within(*part.box)
            programs.append(replace(boxed, lower=np.minimum(boxed.lower, boxed.upper)))
    return programs
