"""Failure modes in data and in simulations. A model with none leaves everything as it is."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayescens.common.numeric import tanh_sinh
from bayescens.common.types import Array
from bayescens.data.lifedata import LifeData
from bayescens.data.samples import Samples
from bayescens.families import Family
from bayescens.families.design import MODE
from bayescens.models.kinds.competing import may_be_of, on_half_line
from bayescens.models.likelihood import SHARE, term_tape
from bayescens.models.problem import Problem

_MOST_ROWS = 64
_NODES, _WEIGHTS = tanh_sinh(np.arange(-4.0, 3.0, 1 / 1024))  # 200 times as fine as the model's


def with_modes(
    family: Family, theta: Array, samples: Samples, uniform: Callable[[tuple[int, ...]], Array]
) -> Samples:
    """Give each exact failure a mode, in proportion to the modes' hazards at its time."""
    modes, shape = np.array(family.design.modes, dtype=object), samples.count.shape
    if not len(modes):
        return samples
    each = ({**samples.columns, MODE: mode} for mode in modes[:, None])
    arguments = (family.arguments(columns, shape, theta[:, None]) for columns in each)
    logs = np.array([family.evaluate("logpdf", samples.lower, *args) for args in arguments])
    with np.errstate(all="ignore"):
        shares = np.exp(logs - logs.max(axis=0)).cumsum(axis=0)
    picked = modes[(shares[:-1] < uniform(shape) * shares[-1]).sum(axis=0)]
    picked[samples.lower != samples.upper] = None
    return replace(samples, columns={**samples.columns, MODE: picked})


def unlike_simulated_modes(family: Family, data: LifeData) -> bool:
    """Whether the modes are recorded otherwise than by `with_modes`."""
    recorded = data.named_columns(family.design.outcomes).values()
    failed, exact = np.isfinite(data.upper), data.lower == data.upper
    return any((((candidates(family, m) == 1) & failed) != exact).any() for m in recorded)


def candidates(family: Family, modes: Array) -> Array:
    """The number of modes by which each row may have failed."""
    return np.sum([may_be_of(mode, family, {MODE: modes}) for mode in family.design.modes], axis=0)


def share_error(problem: Problem, typical: Callable[[], Array]) -> float:
    """How much the error of each interval's share among modes varies over typical parameters."""
    error = np.zeros(1)
    for block in (block for block in problem.blocks if block.kind == SHARE):
        unknowns = typical()[:, None]
        theta = np.moveaxis(unknowns[..., : len(problem.family.params)], -1, 0)
        rows = np.unique(np.linspace(0, len(block.count) - 1, _MOST_ROWS).astype(int))
        rows = np.union1d(rows, np.argsort(-block.count)[:_MOST_ROWS])
        for row in rows:
            lower, upper, *features = block.ends[row]
            features = problem.family.with_effects(features, unknowns)
            if upper < np.inf:
                times, weights = lower + (upper - lower) * _NODES, _WEIGHTS
                if lower > upper:  # it has no lower end
                    distances, weights = on_half_line(_NODES, _WEIGHTS)
                    times = upper - (lower - upper) * distances
                mine, whole = (
                    special.logsumexp(
                        problem.family.evaluate("logpdf", times, *given, *theta), -1, weights
                    )
                    for given in (features, _unmarked(problem, features))
                )
                (used,) = term_tape(problem.family, SHARE)(lower, upper, *features, *theta)
                error = error + block.count[row] * (used[:, 0] - (mine - whole))
    return float(np.std(error))


def _unmarked(problem: Problem, features: list[Any]) -> list[Any]:
    """The same row's features, were its mode unknown."""
    pairs = zip(problem.family.design.features, features, strict=True)
    return [1.0 if MODE in feature.needs else value for feature, value in pairs]
