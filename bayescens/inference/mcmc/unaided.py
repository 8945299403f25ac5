"""Sampling a posterior that the ridge cannot cover, and judging it by its draws."""

from collections.abc import Callable
from dataclasses import replace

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

Chains = Callable[[Problem, int, TransportMap, Settings, int], Run]

_WITHIN_REACH = 100  # in stretched coordinates
_WEIGHT_ERROR = 0.01
_TUNE, _ACCEPT = 1000, 0.9  # at least, with no map to help


def beyond_the_ridge(problem: Problem, geometry: Geometry) -> list[int]:
    """The samples whose posteriors surely exist, though their geometry is in doubt or unknown."""
    doubts = geometry.reasons
    for region in geometry.regions:
        doubts[region.index] = region.doubt
    doubted = (doubts != "") & ~problem.empty.any(axis=1)
    if doubted.any() and not _tame(problem):
        doubted &= doubts == posterior.unweighed_modes(False)
    return np.flatnonzero(doubted).tolist()


def _tame(problem: Problem) -> bool:
    """Whether the priors are proper, and nothing puts mass where floating point cannot follow."""
    if problem.family.moving_support or problem.improper or not problem.priors:
        return False
    theta = prior_draws(problem, 4000, np.random.default_rng(0)).T
    u = problem.coordinates[:1].free(theta[None])[..., problem.coordinates.stretched]
    return bool((np.abs(u) < _WITHIN_REACH).all())


def sample_unaided(
    chains: Chains, problem: Problem, settings: Settings, seed: int
) -> tuple[FromDraws, Run] | None:
    """For the only sample. None if it has no mode to start from."""
    modes = find_modes(problem, problem.log_density, in_order=True)
    if not modes.interior.any():
        return None
    rng, main = np.random.default_rng(seed), modes.main[0]
    tune, accept = max(settings.tune, _TUNE), max(settings.target_accept, _ACCEPT)
    settings = replace(settings, tune=tune, target_accept=accept)

    def from_peak(part: Problem, i: int, peak: Maximum) -> Run:
        start = linear_map(peak.u, invert(peak.hessian)[0])
        return chains(part, i, start, settings, int(rng.integers(2**32)))

    run = from_peak(problem, 0, main)
    run = checked(problem, ordered(problem, run.u[None])[0], run.stats)
    weighed = _visits_every_mode(modes, run.u)
    if modes.matters.sum() > 1 and (run.diagnostics.problems or not weighed):
        peaks = _in_every_order(problem, modes.ends[0, modes.matters[0]])
        if len(peaks.u) <= posterior.MOST_MODES:
            basins = split(problem, peaks)
            runs = [from_peak(basins, k, peaks[k]) for k in range(len(basins))]
            whole, sure = _bridged(problem, basins, runs, rng)
            if not weighed or (sure and not whole.diagnostics.problems):
                run, weighed = whole, sure
    found = ordered(problem, particles(problem, main)[None])[0]
    doubt = first(
        posterior.spike_or_plateau(modes.runaway.any(axis=1)),
        posterior.unweighed_modes(weighed),
        next(iter(run.diagnostics.problems), ""),
        posterior.particles_beyond_draws(found, run.u),
    )
    return FromDraws(problem, Draws.of(run.u[None]), doubt, None), run


def _visits_every_mode(modes: Modes, u: Array) -> bool:
    """Whether each has a tenth or more of the draws that Laplace's approximation expects of it."""
    peaks, share = modes.ends[0, modes.matters[0]], normalised(modes.log_mass[0, modes.matters[0]])
    distance = np.array([peaks[k].squared_distance(u) for k in range(len(share))])
    nearest = (peaks.value[:, None] - distance / 2).argmax(axis=0)
    within = distance[nearest, np.arange(len(u))] < special.chdtri(u.shape[1], 0.01)
    return bool((np.bincount(nearest[within], minlength=len(share)) >= share * len(u) // 10).all())


def _in_every_order(problem: Problem, peaks: Maximum) -> Maximum:
    """With the copies of each peak in which a mixture's like parts have changed places."""
    (theta,) = problem.coordinates.theta(peaks.u[None])
    for pair in like_parts(problem):
        theta = np.vstack([theta, swapped(problem.family, theta, *pair)])
    u = problem.coordinates.free(theta[None])[0]
    u = u[np.sort(np.unique(u.round(5), axis=0, return_index=True)[1])]
    return maximise(problem.log_density.curvature, u, np.zeros(len(u), dtype=int))


def _bridged(
    problem: Problem, basins: Problem, runs: list[Run], rng: np.random.Generator
) -> tuple[Run, bool]:
    """The chains of the whole, and whether the basins' weights are sure.

    Each batch of draws has its own estimate of the weights, so their error is in every result's.
    """
    logs = [
        log_masses(lambda u, k=k: basins.log_density.at(u, np.full(len(u), k)), run.u, rng)  # type: ignore[misc]
        for k, run in enumerate(runs)
    ]
    mass, size = normalised(np.transpose(logs)), len(runs[0].u)
    bounds = mass.cumsum(axis=1)[np.arange(size) * BATCHES // size, :-1]
    picks = (bounds < rng.random((size, 1))).sum(axis=1)
    runs = [replace(run, u=ordered(problem, run.u[None])[0]) for run in runs]
    sure = (mass.std(axis=0) < _WEIGHT_ERROR * np.sqrt(BATCHES)).all()
    return mixed(problem, runs, picks, mass.mean(axis=0)), bool(sure)
