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

_HUGE = 1e300
_WEIGHTLESS = 1e-10  # most of a fine grid, which cannot move a distribution function
_SLIGHT = 1e-3  # a basin this light is judged only by the checks on the whole chains


@dataclass(frozen=True)
class Settings:
    draws: int
    tune: int
    chains: int
    target_accept: float = 0.8
    cores: int | None = None
    progress: bool | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # for ``pm.sample``

    @property
    def of_nutpie(self) -> dict[str, Any]:
        return {k: getattr(self, k) for k in ("draws", "tune", "chains", "cores", "target_accept")}


@dataclass(frozen=True)
class Run:
    """One sample's draws, of shape (draws, parameters), one chain after another."""

    u: Array
    diagnostics: Diagnostics
    log_weight: Array | None = None
    stats: dict[str, Array] = field(default_factory=dict)


Sampler = Callable[[Region, Settings, Sequence[int]], Iterator[Run]]  # a run for each basin


def sample_region(sampler: Sampler, region: Region, settings: Settings, seeds: Array) -> list[Run]:
    """A run for each sample."""
    if not region.multimodal:
        return list(sampler(region, settings, seeds.tolist()))
    rng = np.random.default_rng(seeds[0])
    runs = list(sampler(region, settings, rng.integers(2**32, size=len(region.basins)).tolist()))
    if len(runs) == 1:
        return runs
    nodes = region.fine_grid
    assert nodes.basin is not None
    (mass,) = group_sums(nodes.weight, nodes.basin, len(runs))
    return [mixed(region.problem, runs, rng.choice(len(runs), len(runs[0].u), p=mass), mass)]


def each_checked(problem: Problem, u: Array, stats: dict[str, Array], chains: int = 0) -> list[Run]:
    """The runs with draws (samples, draws, unknowns)."""
    by_chain = u.reshape(len(u), chains or len(stats["diverging"]), -1, u.shape[2])
    theta, family = problem.coordinates.theta(by_chain), problem.family
    theta = theta.clip(-_HUGE, _HUGE)  # with one failure, a few draws of a scale overflow
    checks = check_chains(family.params, theta, stats, family.places)
    return [Run(*pair, stats=stats) for pair in zip(u, checks, strict=True)]


def checked(problem: Problem, u: Array, stats: dict[str, Array], chains: int = 0) -> Run:
    """The same for the only sample."""
    return each_checked(problem, u[None], stats, chains)[0]


def mixed(problem: Problem, runs: list[Run], picks: Array, mass: Array) -> Run:
    """Take each draw from a basin picked by its mass, which leaves chains of the whole."""
    one = runs[0]

    def mix(parts: list[Any]) -> Array:
        return np.stack(parts)[picks, np.arange(len(picks))]

    u = mix([run.u for run in runs])
    weighty = [run for run, share in zip(runs, mass, strict=True) if share > _SLIGHT]
    problems = tuple(dict.fromkeys(p for run in weighty for p in run.diagnostics.problems))
    if one.log_weight is not None:
        worst = max((run.diagnostics for run in weighty), key=lambda d: d.pareto_k or 0)
        weights = [np.log(normalised(run.log_weight)) for run in runs]  # type: ignore[arg-type]
        return Run(u, replace(worst, problems=problems), mix(weights))
    stats = {
        name: mix([run.stats[name].ravel() for run in runs]).reshape(values.shape)
        for name, values in one.stats.items()
    }
    checks = checked(problem, u, stats, one.diagnostics.chains or 1).diagnostics
    return Run(u, replace(checks, problems=checks.problems or problems), stats=stats)


def summarise_runs(
    region: Region, runs: Sequence[Run], nodes: Grid, *, foreign: bool = False
) -> FromDraws:
    """The answers from each sample's draws, checked on a grid of the region.

    ``foreign`` draws did not use the region's geometry.
    """
    weights = [run.log_weight for run in runs if run.log_weight is not None]
    points = Draws.of(np.stack([run.u for run in runs]), np.stack(weights) if weights else None)
    failed = np.array([next(iter(run.diagnostics.problems), "") for run in runs], dtype=object)
    doubt, problem = first(region.doubt, failed), region.problem
    unusual = foreign or region.multimodal or not problem.unimodal_likelihood
    if unusual and problem.size <= MOST_GRID_PARAMETERS:
        doubt = first(doubt, against_grid(problem, points, nodes, foreign))
    if region.particles is not None:
        found, drawn = (ordered(problem, u[None])[0] for u in (region.particles, runs[0].u))
        doubt = first(doubt, posterior.particles_beyond_draws(found, drawn))
    return FromDraws(problem, points, doubt, nodes)


def against_grid(problem: Problem, points: Points, grid: Grid, foreign: bool = False) -> Array:
    """Compare smoothed distribution functions, since chains can agree and yet miss a part."""
    nodes, found = grid[:, (grid.weight > _WEIGHTLESS).any(axis=0)], []
    points, nodes = in_order(problem, points), in_order(problem, nodes)
    for ours, theirs in zip(*(np.moveaxis(p.u, 2, 0) for p in (points, nodes)), strict=True):
        scores = standardiser(theirs, nodes.weight)
        drawn, summed = _smooth_cdf(points, scores(ours)), _smooth_cdf(nodes, scores(theirs))
        found.append([np.abs(drawn.value - summed.value).T, drawn.error.T, summed.error.T])
    gap, of_draws, of_grid = np.concatenate(found, axis=1)
    unresolved = posterior.unresolved_checking_grid(discrepancy(grid)) if grid.refined else ""
    return first(unresolved, draws.marginals_disagree(gap, of_draws, of_grid, foreign))


def _smooth_cdf(points: Points, z: Array) -> Answer:
    """At whole numbers from -2 to 2."""
    odds = np.exp(2 * z.clip(max=300))
    terms = [points.weight, *(points.weight / (1 + odds * np.exp(-2 * k)) for k in range(-2, 3))]
    sums = points.subsets @ group_sums(
        np.stack(terms), points.group, points.subsets.shape[1]
    ).T.swapaxes(0, 1)
    return Answer.on_subsets(sums[..., 1:] / sums[..., :1], points)
