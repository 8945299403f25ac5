"""From a sampler's draws to answers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayescens.common.numeric import normalised
from bayescens.common.types import Array
from bayescens.inference.answers import Answer
from bayescens.inference.geometry.points import Draws, Grid, Points, group_sums, in_order
from bayescens.inference.geometry.regions import (
    MOST_GRID_PARAMETERS,
    Region,
    discrepancy,
    standardiser,
)
from bayescens.inference.mcmc.diagnostics import Diagnostics, check_chains
from bayescens.inference.statuses import draws, posterior
from bayescens.inference.statuses.reasons import first
from bayescens.inference.weighted.estimator import FromDraws
from bayescens.models.labels import ordered
from bayescens.models.problem import Problem

_HUGE = 1e300  # draws are clipped to this size, so that the checks see no infinity
_WEIGHTLESS = 1e-10  # most nodes of a fine grid are this light, and cannot move a CDF
_SLIGHT = 1e-3  # a basin this light is judged only by the checks on the whole chains


@dataclass(frozen=True)
class Settings:
    """How to run a sampler. ``draws`` and ``tune`` count the steps of each chain."""

    draws: int
    tune: int
    chains: int
    target_accept: float = 0.8
    cores: int | None = None
    progress: bool | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # for ``pm.sample``

    @property
    def of_nutpie(self) -> dict[str, Any]:
        """The settings that `nutpie.sample` takes, as keyword arguments."""
        names = ("draws", "tune", "chains", "cores", "target_accept")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class Run:
    """One sample's draws, with their diagnostics.

    ``u`` holds free coordinates of shape (draws, unknowns), one chain after another. Weighted draws
    have a ``log_weight`` of shape (draws,). Each of the sampler's ``stats`` has shape
    (chains, draws of a chain).
    """

    u: Array
    diagnostics: Diagnostics
    log_weight: Array | None = None
    stats: dict[str, Array] = field(default_factory=dict)


Sampler = Callable[[Region, Settings, Sequence[int]], Iterator[Run]]  # a run for each basin


def sample_region(sampler: Sampler, region: Region, settings: Settings, seeds: Array) -> list[Run]:
    """Return a run for each sample of a region, which has one of the ``seeds`` for each.

    A multimodal region has one sample. Its basins are sampled apart, and their draws are mixed in
    proportion to their masses on the fine grid.
    """
    if not region.multimodal:
        return list(sampler(region, settings, seeds.tolist()))
    rng = np.random.default_rng(seeds[0])
    basin_seeds = rng.integers(2**32, size=len(region.basins)).tolist()
    runs = list(sampler(region, settings, basin_seeds))
    if len(runs) == 1:
        return runs
    nodes = region.fine_grid
    assert nodes.basin is not None
    (mass,) = group_sums(nodes.weight, nodes.basin, len(runs))
    picks = rng.choice(len(runs), len(runs[0].u), p=mass)
    return [mixed(region.problem, runs, picks, mass)]


def each_checked(problem: Problem, u: Array, stats: dict[str, Array], chains: int = 0) -> list[Run]:
    """Check the chains of each sample, and return a run for each.

    ``u`` has shape (samples, draws, unknowns), with one chain after another. If ``chains`` is 0,
    their number is read from ``stats``.
    """
    chains = chains or len(stats["diverging"])
    by_chain = u.reshape(len(u), chains, -1, u.shape[2])
    theta = problem.coordinates.theta(by_chain)
    theta.clip(-_HUGE, _HUGE, out=theta)  # with one failure, a few draws of a scale overflow
    checks = check_chains(problem.family.params, theta, stats, problem.family.places)
    return [
        Run(sample_u, diagnostics, stats=stats)
        for sample_u, diagnostics in zip(u, checks, strict=True)
    ]


def checked(problem: Problem, u: Array, stats: dict[str, Array], chains: int = 0) -> Run:
    """Check the chains of the only sample, with ``u`` of shape (draws, unknowns), as a run."""
    return each_checked(problem, u[None], stats, chains)[0]


def mixed(problem: Problem, runs: list[Run], picks: Array, mass: Array) -> Run:
    """Mix the runs of a posterior's basins into one run of the whole.

    Draw i is taken from the run ``picks[i]``, and ``mass`` is each basin's share of the posterior.
    Mixed chains are checked afresh, and if they pass they take on the problems of the basins that
    are not slight. Weighted draws take those problems too, with the figures of whichever of those
    basins has the highest Pareto k.
    """
    first_run = runs[0]

    def mix(by_basin: list[Any]) -> Array:
        return np.stack(by_basin)[picks, np.arange(len(picks))]

    u = mix([run.u for run in runs])
    weighty = [run.diagnostics for run, share in zip(runs, mass, strict=True) if share > _SLIGHT]
    reasons = [reason for diagnostics in weighty for reason in diagnostics.problems]
    problems = tuple(dict.fromkeys(reasons))  # in order, without repeats

    if first_run.log_weight is not None:
        worst = max(weighty, key=lambda diagnostics: diagnostics.pareto_k or 0)
        log_weights = [np.log(normalised(run.log_weight)) for run in runs]  # type: ignore[arg-type]
        return Run(u, replace(worst, problems=problems), mix(log_weights))

    stats = {
        name: mix([run.stats[name].ravel() for run in runs]).reshape(values.shape)
        for name, values in first_run.stats.items()
    }
    checks = checked(problem, u, stats, first_run.diagnostics.chains or 1).diagnostics
    return Run(u, replace(checks, problems=checks.problems or problems), stats=stats)


def summarise_runs(
    region: Region, runs: Sequence[Run], nodes: Grid, *, foreign: bool = False
) -> FromDraws:
    """Return the estimator that answers from each sample's draws, with any doubt about them.

    ``nodes`` is a grid of the region, and ``foreign`` says that the draws did not use the region's
    geometry. A sample's doubt is the first of these:

    1. The region has a doubt of its own.
    2. The run failed a check.
    3. The draws disagree with the grid. They are compared only if they are foreign or there may be
       several modes, and if the parameters are few enough for a grid.
    4. The region's particles, if it has any, lie beyond the draws.
    """
    problem = region.problem
    log_weights = [run.log_weight for run in runs if run.log_weight is not None]
    log_weight = np.stack(log_weights) if log_weights else None
    points = Draws.of(np.stack([run.u for run in runs]), log_weight)

    failed = np.array([next(iter(run.diagnostics.problems), "") for run in runs], dtype=object)
    doubt = first(region.doubt, failed)
    may_miss_mass = foreign or region.multimodal or not problem.unimodal_likelihood
    if may_miss_mass and problem.size <= MOST_GRID_PARAMETERS:
        doubt = first(doubt, against_grid(problem, points, nodes, foreign))
    if region.particles is not None:
        particles = ordered(problem, region.particles[None])[0]
        drawn = ordered(problem, runs[0].u[None])[0]
        doubt = first(doubt, posterior.particles_beyond_draws(particles, drawn))
    return FromDraws(problem, points, doubt, nodes)


def against_grid(problem: Problem, points: Points, grid: Grid, foreign: bool = False) -> Array:
    """Compare draws with a grid, and return each sample's reason for doubt, or empty text.

    Chains can agree and yet miss a part of the posterior. So each parameter's smoothed marginal CDF
    is found from both the draws and the grid, and the gaps are judged against their numerical
    errors. A refined grid that is still too coarse for that is itself a reason.
    """
    nodes = grid[:, (grid.weight > _WEIGHTLESS).any(axis=0)]
    points = in_order(problem, points)
    nodes = in_order(problem, nodes)

    gaps, draw_errors, grid_errors = [], [], []
    by_parameter = zip(np.moveaxis(points.u, 2, 0), np.moveaxis(nodes.u, 2, 0), strict=True)
    for draw_values, node_values in by_parameter:
        standardise = standardiser(node_values, nodes.weight)
        from_draws = _smooth_cdf(points, standardise(draw_values))
        from_grid = _smooth_cdf(nodes, standardise(node_values))
        gaps.append(np.abs(from_draws.value - from_grid.value).T)
        draw_errors.append(from_draws.error.T)
        grid_errors.append(from_grid.error.T)

    unresolved = posterior.unresolved_checking_grid(discrepancy(grid)) if grid.refined else ""
    disagreement = draws.marginals_disagree(
        np.concatenate(gaps), np.concatenate(draw_errors), np.concatenate(grid_errors), foreign
    )
    return first(unresolved, disagreement)


def _smooth_cdf(points: Points, z: Array) -> Answer:
    """Return the smoothed CDF of z at the whole numbers from -2 to 2, with its numerical error.

    ``z`` has shape (samples, points), and the answer has shape (samples, 5). The indicator of z ≤ k
    is smoothed to the logistic function 1 / (1 + exp(2 (z - k))).
    """
    odds = np.exp(2 * z.clip(max=300))  # clipped so that it cannot overflow
    weights_below = [points.weight / (1 + odds * np.exp(-2 * k)) for k in range(-2, 3)]
    terms = np.stack([points.weight, *weights_below])
    by_group = group_sums(terms, points.group, points.subsets.shape[1])  # (terms, samples, groups)
    by_subset = points.subsets @ by_group.transpose(1, 2, 0)  # (samples, subsets, terms)
    total_weight = by_subset[..., :1]
    return Answer.on_subsets(by_subset[..., 1:] / total_weight, points)
