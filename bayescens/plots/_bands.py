"""Curves of a posterior, with pointwise bands."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from bayescens.checking.strata import Stratum
from bayescens.common.types import Array
from bayescens.inference.solution import Solution
from bayescens.inference.weighted.quantiles import bounds_round_median
from bayescens.plots._style import COLOURS, MODEL, literal

MOST_BANDS = 4  # more would pile up


def some_draws(fit: Solution) -> Array:
    """Of shape (parameters, draws, 1). A classical estimate is one draw."""
    return np.asarray(fit.curve_draws).T[..., None]


def times(fit: Solution) -> tuple[Array, bool]:
    """A grid over the range of the data, and whether it is logarithmic."""
    if fit.family.signed:
        (low, high), (spread,) = fit.family.widest_support, fit.problem.samples.standardising[1]
        first, last = fit.data.times.min(), fit.data.oldest
        start = max(first - spread, (first + low) / 2, fit.data.entry.min())
        return np.linspace(start, min(last + spread / 3, (last + high) / 2), 150), False
    seen, top = np.r_[fit.data.lower, fit.data.upper], fit.family.widest_support[1]
    seen = seen[(seen > 0) & (seen < top)]
    first, last = seen.min(), min(1.08 * seen.max(), (seen.max() + top) / 2)
    if last > 1000 * first:
        return np.geomspace(first / 2, last, 150), True
    return np.linspace(max(last / 200, 0.9 * fit.data.entry.min()), last, 150), False


def curves(fit: Solution, group: Stratum, t: Array, top: str, bottom: str | None = None) -> Array:
    """A function, or a ratio of two, at each time for each of some draws."""
    with np.errstate(all="ignore"):
        logs = group.law.evaluate(top, t, *some_draws(fit))
        logs = logs - (group.law.evaluate(bottom, t, *some_draws(fit)) if bottom else 0.0)
        return np.exp(np.where(np.isnan(logs), np.inf, logs))  # a hazard, past the support


def coloured(groups: list[Stratum]) -> Iterator[tuple[Stratum, str]]:
    return zip(groups, cycle((MODEL, *COLOURS)), strict=False)


def band(
    ax: Any,
    x: Array,
    values: Array,
    prob: float,
    name: str = "",
    c: str = MODEL,
    shaded: bool = True,
) -> Array:
    """Draw the median over the draws and a band round it, and return the median."""
    lines = bounds_round_median(values, prob)
    if len(values) > 1:
        draw_band(ax, x, lines, prob, name, c, shaded)
    else:
        ax.plot(x, lines[1], c=c, label=literal(name) or "estimate")
    return lines[1]


def draw_band(
    ax: Any, x: Array, lines: Array, prob: float, name: str, c: str, shaded: bool
) -> None:
    """Draw the result of `bounds_round_median`."""
    low, middle, high = lines
    if shaded:
        label = None if name else f"{100 * prob:g}% band"
        ax.fill_between(x, low, high, color=c, alpha=0.12 if name else 0.2, lw=0, label=label)
    ax.plot(x, middle, c=c, label=literal(name) or "posterior median")
