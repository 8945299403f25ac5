"""Checking a ridge against particles that share nothing with it, and finding a better one."""

from dataclasses import replace

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.geometry.grid import grid
from bayescens.inference.geometry.newton import maximise
from bayescens.inference.geometry.points import Grid
from bayescens.inference.geometry.propriety import Geometry, locate_mass
from bayescens.inference.geometry.regions import MOST_GRID_PARAMETERS
from bayescens.inference.geometry.ridge import trace_ridge
from bayescens.inference.geometry.tempering import particles
from bayescens.inference.statuses import posterior
from bayescens.models.problem import Problem

LOOSE_SHAPE = 0.15  # the standard deviation of a shape's logarithm, as from some 40 failures


def covering_geometry(problem: Problem) -> Geometry:
    """Return the only sample's geometry, sliced along a coordinate that reaches all of its mass.

    The usual geometry stands if the likelihood is known to have one mode, or if the posterior is
    already refused or in doubt. Otherwise independent particles are drawn, and each coordinate is
    tried in turn, from the usual one, until a grid covers them. If none does, the usual geometry is
    returned with a doubt.
    """
    usual = locate_mass(problem)
    if problem.unimodal_likelihood or not usual.regions or usual.regions[0].doubt[0]:
        return usual
    (region,) = usual.regions
    points = particles(problem, region.mode[0])
    if problem.size > MOST_GRID_PARAMETERS:  # there is no grid, so the draws are checked instead
        return replace(usual, regions=[replace(region, particles=points)])

    leading = region.problem.leading
    for j in np.roll(range(problem.size), -leading).tolist():
        geometry = usual if j == leading else locate_mass(replace(problem, sliced_along=j))
        for candidate in geometry.regions:
            if candidate.doubt[0]:
                continue
            reason = posterior.particles_outside_grid(np.mean(~candidate.covers(points)))
            if not reason:
                return geometry
    return replace(usual, regions=[replace(region, doubt=np.array([reason], dtype=object))])


def funnel_grid(problem: Problem, nodes: Grid, j: int) -> Grid | None:
    """Return a grid for the only sample, sliced along the shape that is coordinate ``j``.

    Each shape opens a funnel: as it falls, its own scale spreads. ``nodes`` follow only one of
    them to the far tail. The result is None if this shape is not loose enough to matter, or if no
    slice along it is found.
    """
    weight = nodes.weight[0]
    u = nodes.u[0]
    mean = weight @ u[:, j]
    variance = weight @ (u[:, j] - mean) ** 2
    if not variance > LOOSE_SHAPE**2:
        return None
    return grid_along(problem, j, u[weight.argmax()])


def grid_along(problem: Problem, j: int, start: Array) -> Grid | None:
    """Return a grid sliced along coordinate ``j``, from any mode that is near ``start``."""
    sliced = replace(problem, sliced_along=j)
    peak = maximise(sliced.log_density.curvature, start[None], np.zeros(1, int))
    ridge = trace_ridge(sliced, peak).ridge
    if not np.isfinite(ridge.level).any():
        return None
    return grid(sliced, ridge)
