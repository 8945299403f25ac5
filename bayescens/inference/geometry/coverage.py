"""Checking a ridge against particles that share nothing with it, and finding a better one."""

from dataclasses import replace

import numpy as np

from bayescens.inference.geometry.grid import grid
from bayescens.inference.geometry.newton import maximise
from bayescens.inference.geometry.points import Grid
from bayescens.inference.geometry.propriety import Geometry, locate_mass
from bayescens.inference.geometry.regions import MOST_GRID_PARAMETERS
from bayescens.inference.geometry.ridge import trace_ridge
from bayescens.inference.geometry.tempering import particles
from bayescens.inference.statuses import posterior
from bayescens.models.problem import Problem

_LOOSE_SHAPE = 0.15  # the standard deviation of its logarithm, as from some 40 failures


def covering_geometry(problem: Problem) -> Geometry:
    """That of the only sample, sliced along the first coordinate that reaches all of its mass."""
    first = locate_mass(problem)
    if problem.unimodal_likelihood or not first.regions or first.regions[0].doubt[0]:
        return first
    (region,) = first.regions
    found = particles(problem, region.mode[0])
    if problem.size > MOST_GRID_PARAMETERS:  # there is no grid, so the draws are checked instead
        return replace(first, regions=[replace(region, particles=found)])
    leading = region.problem.leading
    for j in np.roll(range(problem.size), -leading).tolist():
        geometry = first if j == leading else locate_mass(replace(problem, sliced_along=j))
        for other in geometry.regions:
            if not other.doubt[0]:
                missed = posterior.particles_outside_grid(np.mean(~other.covers(found)))
                if not missed:
                    return geometry
    return replace(first, regions=[replace(region, doubt=np.array([missed], dtype=object))])


def funnel_grid(problem: Problem, nodes: Grid, j: int) -> Grid | None:
    """For the only sample, nodes in slices along another shape, if it is loose enough to matter.

    Each shape opens a funnel: as it falls, its own scale spreads. ``nodes`` follow only one of
    them to the far tail.
    """
    weight, u = nodes.weight[0], nodes.u[0]
    if not weight @ (u[:, j] - weight @ u[:, j]) ** 2 > _LOOSE_SHAPE**2:
        return None
    sliced = replace(problem, sliced_along=j)
    peak = maximise(sliced.log_density.curvature, u[None, weight.argmax()], np.zeros(1, int))
    ridge = trace_ridge(sliced, peak).ridge
    return grid(sliced, ridge) if np.isfinite(ridge.level).any() else None
