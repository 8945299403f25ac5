"""The likelihood's global maximum, and what kind of maximum it is."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayescens.common.numeric import LOG_INFINITY
from bayescens.common.types import Array
from bayescens.data.lifedata import FAILURE
from bayescens.inference.geometry.modes import Modes, find_modes
from bayescens.inference.geometry.newton import Maximum, maximise
from bayescens.inference.geometry.starts import usual_start
from bayescens.inference.statuses.likelihood import Kind
from bayescens.models.problem import Problem

_TIE = 1e-7
_STEP_BACK, _RISING = 2.0, 0.05
_PENALTY, _NEARBY = 1e-6, 15.0
_SPIKE = 12.0  # the log of the density of log time
_RIVAL = 3.0  # a second maximum this close in log-likelihood spoils an expansion


@dataclass(frozen=True)
class Maxima:
    """For each sample. Under an unbounded likelihood, the highest local maximum if there is one."""

    problem: Problem
    kind: Array
    theta: Array  # NaN if there is no point to give
    near: Array  # the same, but just inside a boundary, where formulas can still be evaluated
    loglik: Array  # at theta; or the supremum; or NaN
    running: Array  # (samples, parameters): -1 or 1 for those that run to an end of their range
    rival: Array  # whether another maximum is nearly as high


def find_maxima(problem: Problem) -> Maxima:
    at = problem.coordinates
    modes = find_modes(problem, problem.log_density, in_order=True)
    local, highest = _highest_interior(modes, problem), modes.pick(modes.ends.value.argmax(axis=1))
    has_local = modes.interior.any(axis=1)
    rounding = _TIE * (1 + 1e-4 * np.abs(local.value))
    beyond = ~has_local | (highest.value > local.value + rounding)
    kind, running = np.full(len(problem), Kind.INTERIOR), np.zeros(local.u.shape, dtype=int)
    if beyond.any():
        kind[beyond], running[beyond] = _classify(problem[beyond], highest[beyond])
    for j, side, singular in _singular_ends(problem):
        kind[singular] = Kind.UNBOUNDED
        running[singular] = side * np.eye(problem.size, dtype=int)[j]
    at_local = (kind == Kind.INTERIOR) | (has_local & (kind == Kind.UNBOUNDED))
    near = at.theta(np.where(at_local[:, None], local.u, highest.u))
    near[~at_local & (kind != Kind.BOUNDARY)] = np.nan
    pinned = (kind == Kind.BOUNDARY)[:, None] & (running != 0)
    theta = np.where(pinned, at.theta(LOG_INFINITY * running), near)
    near = np.where(np.isin(problem.family.params, problem.family.support), theta, near)
    loglik = np.where(at_local, local.value, highest.value)
    loglik[~at_local & (kind >= Kind.LIMIT)] = np.nan
    close = np.isfinite(modes.log_mass) & (modes.ends.value > local.value[:, None] - _RIVAL)
    return Maxima(problem, kind, theta, near, loglik, running, close.sum(axis=1) > 1)


def _singular_ends(problem: Problem) -> Iterator[tuple[int, int, Array]]:
    """Where the density can be infinite at an end of the support, and that end can reach a failure.

    The likelihood is then unbounded, though doubles may not get close enough to show it.
    """
    family, samples = problem.family, problem.samples
    for side, name in zip((1, -1), family.support, strict=True):
        if isinstance(name, str) and family.one_law and problem.has_densities:
            j, at = family.params.index(name), problem.coordinates[:1]
            u = 2 * np.random.default_rng(0).standard_normal((1, 200, problem.size))
            (theta,) = at.theta(u)
            near, nearer = (
                family.evaluate("logpdf", theta[:, j] * (1 + side * gap), *theta.T)
                for gap in (1e-9, 1e-13)
            )
            end = problem.coordinates.bounds[:, 2 * j + (side > 0), None]
            touching = (samples.count > 0) & (samples.lower == end)
            reached = (touching & (samples.upper == end)).any(axis=1)
            reached &= side > 0 or ~(touching & (samples.upper > end)).any(axis=1)
            yield j, side, reached & (nearer - near > 1).any()


def _highest_interior(modes: Modes, problem: Problem) -> Maximum:
    """A mixture's maximum comes once for each order of its parts: take the ascending one."""
    value = np.where(modes.interior, modes.ends.value, -np.inf)
    tied = value >= value.max(axis=1, keepdims=True) - _TIE
    j = np.argmax(np.array(problem.coordinates.kinds) != "between")
    return modes.pick(np.where(tied, modes.ends.u[..., j].round(5), np.inf).argmin(axis=1))


def _spiked(problem: Problem, u: Array) -> Array:
    """Whether a law has closed in on a failure. Rounding then hides that it is still rising."""
    spiked = np.zeros(len(problem), dtype=bool)
    for block in (block for block in problem.blocks if block.kind == FAILURE):
        at = problem.coordinates[block.sample]
        log_density = at.run(problem.term_of(block), u[block.sample], *block.ends.T)
        spiked[block.sample[log_density + np.log(block.ends[:, 0]) > _SPIKE]] = True
    return spiked


def _classify(problem: Problem, end: Maximum) -> tuple[Array, Array]:
    """Why a search found no interior maximum, and which way each parameter ran."""
    at, density, every = problem.coordinates, problem.log_density, np.arange(len(problem))
    start = usual_start(problem, density)
    drifting, travel, scales = end.drifting(problem), end.u - start, problem.coordinate_scales
    furthest = np.abs(travel * (scales if scales.any() else 1)).argmax(axis=1)

    # Unbounded: a step back along the way, with the rest refitted, costs a steady amount.
    rising = np.zeros(len(problem), dtype=bool)
    for j in np.unique(furthest).tolist():
        i = np.flatnonzero(furthest == j)
        back = end.u[i]
        back[:, j] -= _STEP_BACK * np.sign(travel[i, j])
        refitted = maximise(density.curvature, back, i, held=j).value
        rising[i] = end.value[i] - refitted > _STEP_BACK * _RISING
    # Only a density can grow without bound: probabilities cannot.
    rising &= ((problem.samples.lower == problem.samples.upper) * problem.samples.count).any(axis=1)
    rising = (rising | _spiked(problem, end.u)) & problem.has_densities

    # Flat: a slight pull towards the start costs nothing. It does if the supremum is only a limit.
    def pulled(u: Array, sample: Array) -> list[Array]:
        value, gradient, hessian = density.curvature(u, sample)
        offset = u - start[sample]
        value = value - _PENALTY * (offset**2).sum(axis=1) / 2
        return [value, gradient - _PENALTY * offset, hessian - _PENALTY * np.eye(problem.size)]

    inside = maximise(pulled, start, every)
    certain = ~(np.abs(end.value) > 1e-9) | ~np.isfinite(end.value)  # as when nothing has failed
    flat = (density.at(inside.u, every) > end.value - _PENALTY / 100) & ~certain
    flat &= inside.settled & (np.abs(inside.u - start) * at.stretched < _NEARBY).all(axis=1)

    running = np.where(drifting, np.sign(end.u), 0).astype(int)
    finite = np.isfinite(at.theta(LOG_INFINITY * running)) & (at.stretched | ~drifting)
    boundary = end.settled & drifting.any(axis=1) & finite.all(axis=1) & ~certain
    kind = np.select(
        [flat, rising, boundary], [Kind.FLAT, Kind.UNBOUNDED, Kind.BOUNDARY], Kind.LIMIT
    )
    chief = np.abs(travel) >= 0.3 * np.abs(travel[every, furthest])[:, None]
    heading = np.sign(travel) * np.where(at.stretched, chief, drifting)
    return kind, np.where((kind == Kind.BOUNDARY)[:, None], running, heading).astype(int)
