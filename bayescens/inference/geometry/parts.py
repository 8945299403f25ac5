"""Grids for a posterior that is a product of independent parts, as that of many failure modes is.

One grid of many parameters is too rough to judge a tail by. A part has only a few, and the grid of
its own posterior is as good as that of any small model.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayescens.common.progress import each
from bayescens.common.types import Array
from bayescens.engine.derivatives import places_of_derivatives
from bayescens.engine.sparse import independent_sets
from bayescens.inference.geometry.coverage import LOOSE_SHAPE, grid_along
from bayescens.inference.geometry.points import Grid
from bayescens.inference.geometry.regions import MOST_GRID_PARAMETERS
from bayescens.models.coordinates import Coordinates
from bayescens.models.problem import LogDensity, Problem


class _Held(LogDensity):
    """A log density in some of its coordinates, with the others held at those of a point.

    It has no compiled code of its own, so it gives values and curvatures, and cannot be sampled.
    """

    def __init__(self, part: "_PartProblem") -> None:
        super().__init__(part.coordinates, [])
        self._part = part

    def summed(self, u: Array, sample: Array, order: int) -> Array:
        whole, places = self._part.whole, self._part.places
        points = np.tile(self._part.point, (len(u), 1))
        points[:, places] = u
        (wanted,), _ = places_of_derivatives(places[None], whole.size, order)
        return whole.log_density.summed(points, sample, order)[:, wanted]


@dataclass(frozen=True, eq=False)
class _PartProblem(Problem):
    """As much of a problem as a ridge and a grid need, in the coordinates at ``places``."""

    whole: Problem = field(kw_only=True)
    places: Array = field(kw_only=True)
    point: Array = field(kw_only=True)

    @property
    def size(self) -> int:
        return len(self.places)

    @cached_property
    def coordinates(self) -> Coordinates:
        whole = self.whole.coordinates
        bounds = whole.bounds.reshape(1, -1, 2)[:, self.places].reshape(1, -1)
        return Coordinates(tuple(whole.kinds[j] for j in self.places), bounds)

    @cached_property
    def coordinate_scales(self) -> Array:
        return self.whole.coordinate_scales[self.places]

    @cached_property
    def log_density(self) -> LogDensity:
        return _Held(self)


@dataclass(frozen=True)
class Part:
    """The coordinates of one part, and grids in those alone."""

    places: Array
    own_grids: list[Grid]  # along its least certain shape, and then along any other loose one
    loose: bool  # whether that first shape opens a funnel that matters

    def grids(self, draws: Array) -> list[Grid]:
        """Return the grids in every coordinate. The other parts' come from draws (draws, all)."""
        found = []
        for grid in self.own_grids:
            u = draws[np.random.default_rng(0).integers(len(draws), size=grid.size)]
            u[:, self.places] = grid.u[0]
            found.append(replace(grid, u=u[None]))
        return found

    @cached_property
    def extremes(self) -> Array:
        """The nodes (nodes, own coordinates) that are furthest along each axis."""
        u = np.vstack([grid.u[0] for grid in self.own_grids])
        return u[np.r_[u.argmin(axis=0), u.argmax(axis=0)]]


def independent_parts(problem: Problem, draws: Array) -> list[Part]:
    """Return the parts of the only sample's posterior, which has these draws (draws, unknowns).

    There are none if it does not factorise, if one grid can cover it, or if a part has no ridge.
    """
    if problem.size <= MOST_GRID_PARAMETERS:
        return []
    sets = independent_sets(problem.log_density.terms, problem.size)
    if len(sets) == 1:
        return []
    centre, deviation, parts = np.median(draws, axis=0), draws.std(axis=0), []
    for places in each("following the tails", sets):
        own = _PartProblem(
            problem.family, None, problem.samples, whole=problem, places=places, point=centre
        )
        shapes = np.flatnonzero(np.isin(places, problem.family.shapes)).tolist()
        loose = [k for k in shapes if deviation[places[k]] > LOOSE_SHAPE]
        leads = sorted(loose, key=lambda k: -deviation[places[k]]) or shapes[:1] or [0]
        grids = [grid for k in leads if (grid := grid_along(own, k, centre[places]))]
        if len(grids) < len(leads):
            return []
        parts.append(Part(places, grids, bool(loose)))
    return parts


def parts_read(function: Callable[[Array], Array], parts: list[Part], point: Array) -> list[Part]:
    """Return the parts whose far tails move a function of points (1, points, unknowns)."""
    probes = [np.tile(point, (len(part.extremes), 1)) for part in parts]
    for part, u in zip(parts, probes, strict=True):
        u[:, part.places] = part.extremes
    at_point, *values = function(np.vstack([point, *probes])[None])[0]
    moved = np.split(np.array(values) != at_point, np.cumsum(list(map(len, probes)))[:-1])
    return [part for part, own in zip(parts, moved, strict=True) if own.any()]
