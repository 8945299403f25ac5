"""Draws from proper priors, as they stand before the data bound any parameter."""

import copy
from graphlib import TopologicalSorter

import numpy as np

from bayescens.common.numeric import LOG_RANGE
from bayescens.common.types import Array
from bayescens.engine.formula.parser import Node
from bayescens.engine.formula.tapes import tape_of
from bayescens.models.coordinates import kind_of, map_tape
from bayescens.models.kinds.effects import with_drawn_effects
from bayescens.models.problem import Problem
from bayescens.priors import Prior
from bayescens.priors.elicited import FromPyMC, OnQuantile

_NODES, _HALVINGS = 4001, 64


def parents(problem: Problem) -> dict[int, list[int]]:
    """Those of each parameter's prior, with every parameter after its own."""
    own = {
        j: [k for k in range(len(problem.family.params)) if k != j and ("input", k) in tape.nodes]
        for j, (tape, _) in enumerate(problem.prior_terms)
    }
    return {j: own[j] for j in TopologicalSorter(own).static_order()}


def prior_draws(problem: Problem, size: int, rng: np.random.Generator) -> Array:
    """Of shape (unknowns, size)."""
    theta = np.ones((len(problem.family.params), size))
    for j in parents(problem):
        theta[j] = conditional_draws(problem, j, theta, rng.random(size))
    return with_drawn_effects(problem.family, theta.T, rng).T


def conditional_draws(problem: Problem, j: int, theta: Array, levels: Array) -> Array:
    """The quantiles of one parameter's prior at these levels, given the others in ``theta``."""
    assert problem.priors
    prior, family = problem.priors[j], problem.family
    with np.errstate(all="ignore"):
        if not isinstance(prior, OnQuantile):
            return _quantiles(prior, family.params, theta, levels, *problem.ranges[j])
        life = np.log(_quantiles(prior.prior, family.params, theta, levels, 0.0, np.inf))
        theta, stretch = theta.copy(), map_tape(kind_of(*family.bounds[j]))

        def miss(u: Array) -> Array:
            theta[j] = stretch(u, *family.bounds[j])[0]
            return family.quantile_link(np.log(prior.p), np.log1p(-prior.p), *theta) - life

        u = np.zeros(len(levels))
        direction = np.sign(miss(u + 1) - miss(u))
        for step in LOG_RANGE * 0.5 ** np.arange(1, _HALVINGS):
            u -= step * direction * np.sign(miss(u))
        return theta[j]


def _quantiles(
    prior: Prior, names: tuple[str, ...], theta: Array, levels: Array, low: float, high: float
) -> Array:
    from scipy import stats

    law = copy.copy(prior.canonical())
    if isinstance(law, FromPyMC) or not law.proper:
        return _by_density(law, levels, max(low, law.support[0]), min(high, law.support[1]))
    for name, value in zip(law.__dataclass_fields__, law.arguments, strict=True):  # type: ignore[attr-defined]
        vars(law)[name] = tape_of(value, names)(*theta)[0] if isinstance(value, Node) else value
    frozen = law.to_scipy(stats)
    below, above = frozen.cdf(low), frozen.sf(high)
    mass = np.maximum(frozen.cdf(high) - below, frozen.sf(low) - above)
    chance = below + levels * mass
    return np.where(chance < 0.5, frozen.ppf(chance), frozen.isf(above + (1 - levels) * mass))


def _by_density(law: Prior, levels: Array, low: float, high: float) -> Array:
    """By a grid in free coordinates, with more nodes put where the mass lies."""
    stretch, u = map_tape(kind_of(low, high)), np.sinh(np.linspace(-40, 40, _NODES))
    for _ in range(4):
        value, log_slope = stretch(u, low, high)
        logs = np.nan_to_num(law.tape()(value, *law.arguments)[0] + log_slope, nan=-np.inf)
        logs = np.where((low < value) & (value < high), logs, -np.inf)
        density, nodes = np.exp(logs - logs.max()), u
        total = np.r_[0.0, np.cumsum(np.diff(u) * (density[1:] + density[:-1]))]
        u = np.union1d(u, np.interp(np.linspace(0, 1, _NODES)[1:-1], total / total[-1], u))
    return stretch(np.interp(levels, total / total[-1], nodes), low, high)[0]
