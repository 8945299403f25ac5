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

_TIE = 1e-7  # log-likelihoods this close count as equal
_STEP_BACK = 2.0  # from a search's end, in free coordinates, to see whether it was still rising
_RISING = 0.05  # the slope over that step above which the likelihood counts as unbounded
_PENALTY = 1e-6  # the strength of the pull towards the start, in the test for a flat maximum
_NEARBY = 15.0  # a flat maximum must lie this close to the start in each stretched coordinate
_SPIKE = 12.0  # a log density of log time above this means that a law has closed in on a failure
_RIVAL = 3.0  # a second maximum this close in log-likelihood spoils an expansion


@dataclass(frozen=True)
class Maxima:
    """The maximum of each sample's likelihood. Every array has the samples on its first axis.

    Under an unbounded likelihood it is the highest local maximum, if there is one.
    """

    problem: Problem
    kind: Array  # each sample's `Kind`
    theta: Array  # (samples, parameters); NaN if there is no point to give
    near: Array  # theta, but just inside a boundary, where formulas can still be evaluated
    loglik: Array  # at theta; or the supremum; or NaN
    running: Array  # (samples, parameters): -1 or 1 for those that run to an end of their range
    rival: Array  # whether another maximum is nearly as high


def find_maxima(problem: Problem) -> Maxima:
    """Find the maximum of each sample's likelihood, and say what kind it is.

    1. Search for every mode, and take the highest interior one.
    2. If there is none, or if some search ended higher, classify the highest end instead.
    3. Mark as unbounded the samples in which an infinite density can reach a failure.
    """
    coordinates = problem.coordinates
    modes = find_modes(problem, problem.log_density, in_order=True)
    local = _highest_interior(modes, problem)
    # Searches that creep to one boundary tie, and only one that has settled can show it.
    highest = modes.pick((modes.ends.value + _TIE * modes.ends.settled).argmax(axis=1))
    has_local = modes.interior.any(axis=1)
    rounding = _TIE * (1 + 1e-4 * np.abs(local.value))
    irregular = ~has_local | (highest.value > local.value + rounding)

    kind = np.full(len(problem), Kind.INTERIOR)
    running = np.zeros(local.u.shape, dtype=int)
    if irregular.any():
        kind[irregular], running[irregular] = _classify(problem[irregular], highest[irregular])
    for j, side, singular in _singular_ends(problem):
        kind[singular] = Kind.UNBOUNDED
        running[singular] = 0
        running[singular, j] = side

    at_local = (kind == Kind.INTERIOR) | (has_local & (kind == Kind.UNBOUNDED))
    near = coordinates.theta(np.where(at_local[:, None], local.u, highest.u))
    near[~at_local & (kind != Kind.BOUNDARY)] = np.nan
    on_boundary = (kind == Kind.BOUNDARY)[:, None] & (running != 0)
    theta = np.where(on_boundary, coordinates.theta(LOG_INFINITY * running), near)
    ends_the_support = np.isin(problem.family.params, problem.family.support)
    near = np.where(ends_the_support, theta, near)

    loglik = np.where(at_local, local.value, highest.value)
    loglik[~at_local & (kind >= Kind.LIMIT)] = np.nan
    nearly_as_high = modes.ends.value > local.value[:, None] - _RIVAL
    rival = (np.isfinite(modes.log_mass) & nearly_as_high).sum(axis=1) > 1
    return Maxima(problem, kind, theta, near, loglik, running, rival)


def _singular_ends(problem: Problem) -> Iterator[tuple[int, int, Array]]:
    """Find where the density can be infinite at an end of the support that can reach a failure.

    The likelihood is then unbounded, though doubles may not get close enough to show it.

    For each parameter that is an end of the support, this yields its place, the way that it moves
    towards the data (1 for the lower end, -1 for the upper), and a mask of the samples affected.
    """
    family = problem.family
    samples = problem.samples
    for side, name in zip((1, -1), family.support, strict=True):
        if not (isinstance(name, str) and family.one_law and problem.has_densities):
            continue
        j = family.params.index(name)

        # At random parameters, see whether the density keeps growing as a time nears the end.
        u = 2 * np.random.default_rng(0).standard_normal((1, 200, problem.size))
        (theta,) = problem.coordinates[:1].theta(u)
        near = family.evaluate("logpdf", theta[:, j] * (1 + side * 1e-9), *theta.T)
        nearer = family.evaluate("logpdf", theta[:, j] * (1 + side * 1e-13), *theta.T)
        can_be_infinite = (nearer - near > 1).any()

        low, high = problem.coordinates.bounds[:, 2 * j : 2 * j + 2].T
        limit = high[:, None] if side > 0 else low[:, None]
        touching = (samples.count > 0) & (samples.lower == limit)
        reaches_failure = (touching & (samples.upper == limit)).any(axis=1)
        if side < 0:
            # A unit that outlived that failure keeps the upper end away from it.
            reaches_failure &= ~(touching & (samples.upper > limit)).any(axis=1)
        yield j, side, reaches_failure & can_be_infinite


def _highest_interior(modes: Modes, problem: Problem) -> Maximum:
    """Return each sample's highest interior maximum.

    A mixture's maximum comes once for each order of its parts. To take the ascending one, a tie
    goes to the lowest value of the first coordinate that is not bounded on both sides.
    """
    value = np.where(modes.interior, modes.ends.value, -np.inf)
    tied = value >= value.max(axis=1, keepdims=True) - _TIE
    j = np.argmax(np.array(problem.coordinates.kinds) != "between")
    tie_breaker = np.where(tied, modes.ends.u[..., j].round(5), np.inf)
    return modes.pick(tie_breaker.argmin(axis=1))


def _classify(problem: Problem, end: Maximum) -> tuple[Array, Array]:
    """Say why each sample's search found no interior maximum, and which way each parameter ran.

    The results are a `Kind` for each sample, and an array (samples, parameters) of -1, 0 or 1. The
    kind is the first of flat, unbounded and on a boundary whose test passes, and otherwise a limit.
    """
    coordinates = problem.coordinates
    start = usual_start(problem, problem.log_density)
    drifting = end.drifting(problem)
    travel = end.u - start
    distance = np.abs(travel)
    if problem.coordinate_scales.any():
        furthest = np.abs(travel * problem.coordinate_scales).argmax(axis=1)
    else:
        furthest = distance.argmax(axis=1)

    # Only a density can grow without bound: probabilities cannot.
    samples = problem.samples
    has_failure = ((samples.lower == samples.upper) * samples.count).any(axis=1)
    rising = _still_rising(problem, end, travel, furthest) & has_failure
    unbounded = (rising | _spiked(problem, end.u)) & problem.has_densities

    # The log-likelihood is 0, as when nothing has failed, or is not finite.
    degenerate = ~(np.abs(end.value) > 1e-9) | ~np.isfinite(end.value)
    flat = _attained_nearby(problem, end, start) & ~degenerate

    running = np.where(drifting, np.sign(end.u), 0).astype(int)
    finite_end = np.isfinite(coordinates.theta(LOG_INFINITY * running))
    finite_end &= coordinates.logarithmic | ~drifting
    boundary = end.settled & drifting.any(axis=1) & finite_end.all(axis=1) & ~degenerate
    kind = np.select(
        [flat, unbounded, boundary], [Kind.FLAT, Kind.UNBOUNDED, Kind.BOUNDARY], Kind.LIMIT
    )

    went_far = distance >= 0.3 * distance[np.arange(len(problem)), furthest][:, None]
    heading = np.sign(travel) * np.where(coordinates.logarithmic, went_far, drifting)
    return kind, np.where((kind == Kind.BOUNDARY)[:, None], running, heading).astype(int)


def _still_rising(problem: Problem, end: Maximum, travel: Array, furthest: Array) -> Array:
    """Return whether a step back from each search's end, with the rest refitted, costs steadily.

    ``travel`` (samples, parameters) is the way from the start to the end. The step is taken in each
    sample's coordinate ``furthest``.
    """
    rising = np.zeros(len(problem), dtype=bool)
    for j in np.unique(furthest).tolist():
        sample = np.flatnonzero(furthest == j)
        stepped_back = end.u[sample]
        stepped_back[:, j] -= _STEP_BACK * np.sign(travel[sample, j])
        refitted = maximise(problem.log_density.curvature, stepped_back, sample, held=j)
        rising[sample] = end.value[sample] - refitted.value > _STEP_BACK * _RISING
    return rising


def _spiked(problem: Problem, u: Array) -> Array:
    """Return whether each sample's law at ``u`` (samples, parameters) has closed in on a failure.

    Rounding then hides that the likelihood is still rising.
    """
    spiked = np.zeros(len(problem), dtype=bool)
    for block in problem.blocks:
        if block.kind != FAILURE:
            continue
        coordinates = problem.coordinates[block.sample]
        log_density = coordinates.run(problem.term_of(block), u[block.sample], *block.ends.T)
        # On the whole line, the spread of the times takes the place of each one's own size.
        spread = problem.samples.standardising[1][block.sample]
        size = spread if problem.family.signed else block.ends[:, 0]
        log_density_of_log_time = log_density + np.log(size)
        spiked[block.sample[log_density_of_log_time > _SPIKE]] = True
    return spiked


def _attained_nearby(problem: Problem, end: Maximum, start: Array) -> Array:
    """Return whether each sample's likelihood is as high as at ``end`` somewhere near ``start``.

    The search is repeated with a slight pull towards the start. That costs nothing if the maximum
    is flat, and something if the supremum is only a limit.
    """
    density = problem.log_density
    all_samples = np.arange(len(problem))

    def pulled_curvature(u: Array, sample: Array) -> list[Array]:
        value, gradient, hessian = density.curvature(u, sample)
        offset = u - start[sample]
        value = value - _PENALTY * (offset**2).sum(axis=1) / 2
        return [value, gradient - _PENALTY * offset, hessian - _PENALTY * np.eye(problem.size)]

    pulled = maximise(pulled_curvature, start, all_samples)
    as_high = density.at(pulled.u, all_samples) > end.value - _PENALTY / 100
    nearby = (np.abs(pulled.u - start) * problem.coordinates.logarithmic < _NEARBY).all(axis=1)
    return as_high & pulled.settled & nearby
