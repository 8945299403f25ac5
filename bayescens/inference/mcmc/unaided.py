"""Sampling a posterior that the ridge cannot cover, and judging it by its draws."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from bayescens.common.numeric import normalised
from bayescens.common.types import Array
from bayescens.inference.geometry.basins import split
from bayescens.inference.geometry.modes import Modes, find_modes
from bayescens.inference.geometry.newton import Maximum, invert, maximise
from bayescens.inference.geometry.points import BATCHES, Draws
from bayescens.inference.geometry.propriety import Geometry
from bayescens.inference.geometry.tempering import particles
from bayescens.inference.geometry.transport import TransportMap, linear_map
from bayescens.inference.mcmc.bridge import log_masses
from bayescens.inference.mcmc.runs import Run, Settings, checked, mixed
from bayescens.inference.statuses import posterior
from bayescens.inference.statuses.reasons import first
from bayescens.inference.weighted.estimator import FromDraws
from bayescens.models.labels import like_parts, ordered, swapped
from bayescens.models.prior_draws import prior_draws
from bayescens.models.problem import Problem

# A sampler of one sample. It takes the problem, the sample's index, a map, settings and a seed.
Chains = Callable[[Problem, int, TransportMap, Settings, int], Run]

_WITHIN_REACH = 100  # the size that a stretched coordinate must stay under in draws from the priors
_WEIGHT_ERROR = 0.01  # a basin's weight is sure if its standard error is below this
_LEAST_TUNE = 1000  # the fewest tuning steps, since there is no map to help the sampler
_LEAST_ACCEPT = 0.9  # the lowest target acceptance, for the same reason


def beyond_the_ridge(problem: Problem, geometry: Geometry) -> list[int]:
    """Return the samples whose posteriors surely exist, though their geometry is in doubt.

    If the priors are `_tame`, those are all the samples with a doubt or an error. Otherwise they
    are those whose doubt is of modes that cannot be weighed. A sample is left out if its data rule
    out all that a prior allows.
    """
    doubts = geometry.reasons
    for region in geometry.regions:
        doubts[region.index] = region.doubt
    doubted = (doubts != "") & ~problem.empty.any(axis=1)
    if doubted.any() and not _tame(problem):
        doubted &= doubts == posterior.unweighed_modes(weighed=False)
    return np.flatnonzero(doubted).tolist()


def _tame(problem: Problem) -> bool:
    """Return whether the posterior is sure to exist, and to lie within reach of floating point.

    That is so if the support is fixed, the priors are proper, and draws from them keep every
    stretched coordinate within `_WITHIN_REACH`.
    """
    if problem.family.moving_support or problem.improper or not problem.priors:
        return False
    theta = prior_draws(problem, 4000, np.random.default_rng(0)).T
    u = problem.coordinates[:1].free(theta[None])[..., problem.coordinates.logarithmic]
    return bool((np.abs(u) < _WITHIN_REACH).all())


def sample_unaided(
    chains: Chains, problem: Problem, settings: Settings, seed: int
) -> tuple[FromDraws, Run] | None:
    """Sample the only sample's posterior with no ridge, and return its estimator and its run.

    The result is None if there is no mode to start from.

    1. The chains start at the main mode, in coordinates whitened by its curvature.
    2. If several modes matter, and the chains fail a check or neglect a mode, each mode's basin is
       sampled alone and bridge sampling weighs them. That is skipped if the modes are too many.
    3. The run that is kept is judged by the search for modes, by its own checks, and against the
       particles of an independent search.
    """
    modes = find_modes(problem, problem.log_density, in_order=True)
    if not modes.interior.any():
        return None
    rng = np.random.default_rng(seed)
    main_peak = modes.main[0]
    settings = replace(
        settings,
        tune=max(settings.tune, _LEAST_TUNE),
        target_accept=max(settings.target_accept, _LEAST_ACCEPT),
    )

    def from_peak(part: Problem, i: int, peak: Maximum) -> Run:
        """Run the chains of sample i of ``part``, in coordinates whitened at this peak."""
        transport = linear_map(peak.u, invert(peak.hessian)[0])
        return chains(part, i, transport, settings, int(rng.integers(2**32)))

    run = from_peak(problem, 0, main_peak)
    # Check again with like parts in order, since the density is the same in every order.
    run = checked(problem, ordered(problem, run.u[None])[0], run.stats)
    weighed = _visits_every_mode(modes, run.u)

    if modes.matters.sum() > 1 and (run.diagnostics.problems or not weighed):
        peaks = _in_every_order(problem, modes.ends[0, modes.matters[0]])
        if len(peaks.u) <= posterior.MOST_MODES:
            basins = split(problem, peaks)
            basin_runs = [from_peak(basins, k, peaks[k]) for k in range(len(basins))]
            bridged_run, weights_sure = _bridged(problem, basins, basin_runs, rng)
            # Chains that visited every mode give way only to a run with no fault.
            if not weighed or (weights_sure and not bridged_run.diagnostics.problems):
                run = bridged_run
                weighed = weights_sure

    particle_u = ordered(problem, particles(problem, main_peak)[None])[0]
    doubt = first(
        posterior.spike_or_plateau(modes.runaway.any(axis=1)),
        posterior.unweighed_modes(weighed),
        next(iter(run.diagnostics.problems), ""),
        posterior.particles_beyond_draws(particle_u, run.u),
    )
    return FromDraws(problem, Draws.of(run.u[None]), doubt, None), run


def _visits_every_mode(modes: Modes, u: Array) -> bool:
    """Return whether each mode that matters has a tenth or more of the draws expected of it.

    ``u`` has shape (draws, unknowns), and the expected shares are from Laplace's approximation. A
    draw counts for the mode whose normal approximation is highest there, provided that it lies
    within that normal's 99% ellipsoid.
    """
    matters = modes.matters[0]
    peaks = modes.ends[0, matters]
    share = normalised(modes.log_mass[0, matters])
    squared_distance = np.array([peaks[k].squared_distance(u) for k in range(len(share))])
    nearest = (peaks.value[:, None] - squared_distance / 2).argmax(axis=0)
    within = squared_distance[nearest, np.arange(len(u))] < special.chdtri(u.shape[1], 0.01)
    visits = np.bincount(nearest[within], minlength=len(share))
    fewest_visits = share * len(u) // 10
    return bool((visits >= fewest_visits).all())


def _in_every_order(problem: Problem, peaks: Maximum) -> Maximum:
    """Return the peaks, with their copies in which a mixture's like parts have changed places.

    Repeats are dropped, and Newton's method is run again from each point that is left. The copies
    soon outnumber the modes that can be weighed, and no more are then made.
    """
    u = peaks.u
    for pair in like_parts(problem):
        (theta,) = problem.coordinates.theta(u[None])
        u = np.vstack([u, *problem.coordinates.free(swapped(problem.family, theta, *pair)[None])])
        _, first_occurrences = np.unique(u.round(5), axis=0, return_index=True)
        u = u[np.sort(first_occurrences)]
        if len(u) > posterior.MOST_MODES:
            break
    return maximise(problem.log_density.curvature, u, np.zeros(len(u), dtype=int))


def _bridged(
    problem: Problem, basins: Problem, runs: list[Run], rng: np.random.Generator
) -> tuple[Run, bool]:
    """Mix the basins' runs into chains of the whole, and say whether the basins' weights are sure.

    Bridge sampling gives each batch of draws its own estimate of the weights, by which that batch's
    draws are picked. So the error of the weights is in the error of every result.
    """

    def log_density_of(basin: int, u: Array) -> Array:
        return basins.log_density.at(u, np.full(len(u), basin))

    log_mass = [log_masses(partial(log_density_of, k), run.u, rng) for k, run in enumerate(runs)]
    weights = normalised(np.transpose(log_mass))  # (batches, basins)

    # A draw's basin is the number of its batch's cumulative weights below a uniform number.
    draw_count = len(runs[0].u)
    batch = np.arange(draw_count) * BATCHES // draw_count
    cumulative = weights.cumsum(axis=1)[batch, :-1]
    picks = (cumulative < rng.random((draw_count, 1))).sum(axis=1)

    ordered_runs = [replace(run, u=ordered(problem, run.u[None])[0]) for run in runs]
    sure = (weights.std(axis=0) < _WEIGHT_ERROR * np.sqrt(BATCHES)).all()
    return mixed(problem, ordered_runs, picks, weights.mean(axis=0)), bool(sure)
