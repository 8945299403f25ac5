"""How the groups of a random effect differ."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescens.common.types import Array
from bayescens.errors import InputError
from bayescens.families.design import Effect
from bayescens.inference.solution import Solution, WeightedSolution
from bayescens.inference.weighted.quantiles import bounds_round_median
from bayescens.plots._style import (
    COLOURS,
    DATA,
    MODEL,
    literal,
    panels,
    weighted,
    with_shared_legend,
)

_MOST_NAMED = 40
_NODES = 241


def effects(post: Solution, prob: float = 0.95, *, ax: Any = None) -> Any:
    """Each level's random effect, in order of size, beside what its own units alone would say.

    The gap between the two is the shrinkage. A level's own estimate maximises its likelihood, with
    all else at the posterior median. One that is off the scale, as when no unit failed, is drawn
    as a triangle at the edge. For `from_draws`, each parameter is drawn by its levels.

    Parameters
    ----------
    post : Posterior
    prob : float, default 0.95
    ax : Axes or list of Axes, optional
        One for each random effect.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> data = bc.LifeData([4, 9, 15, 20, 41, 62, 7, 30, 33], covariates={"lot": list("AAABBBCCC")})
    >>> post = bc.fit(data, bc.Model("exponential", rate="~ (1|lot)"), seed=1)
    >>> bc.plots.effects(post).savefig("effects.png")
    """
    fit = weighted(post)
    design = fit.family.design
    if not design.hierarchical:
        raise InputError("this plot needs a random effect, such as (1|lot); use plots.forest")
    sizes = [len(effect.levels) for effect in design.effects]
    sizes += [len(labels) for _, labels in design.by_level.values()]
    height = 1.9 + 0.17 * min(_MOST_NAMED, max(sizes))
    axes = panels(len(sizes), 2, (6.4 if len(sizes) == 1 else 4.6, height), ax)
    for panel, effect in zip(axes, design.effects, strict=False):
        _effect(panel, fit, effect, prob)
    for panel, (name, (grouping, labels)) in zip(axes, design.by_level.items(), strict=False):
        places = [fit.family.params.index(f"{name}[{label}]") for label in labels]
        _by_level(panel, fit.theta[..., places], labels, prob)
        panel.set(xlabel=literal(name), ylabel=literal(grouping))
    return with_shared_legend(axes, 2, ax)


def _by_level(panel: Any, draws: Array, labels: Sequence[str], prob: float) -> tuple[Array, Array]:
    """Draw each level's median and interval. Return the levels' order, and those three lines."""
    ends = bounds_round_median(draws.reshape(-1, len(labels)), prob)
    order, y, named = np.argsort(ends[1]), np.arange(len(labels)), len(labels) <= _MOST_NAMED
    low, middle, high = ends[:, order]
    panel.hlines(y, low, high, color=MODEL, alpha=0.35, lw=3 if named else 0.5)
    label = f"partly pooled, with {100 * prob:g}% interval"
    panel.plot(middle, y, "o", c=MODEL, ms=_marker_size(len(labels)), label=label)
    shown = [literal(labels[k]) for k in order] if named else []
    panel.set_yticks(range(len(shown)), shown, fontsize="small")
    panel.set_ylim(-0.7, len(y) - 0.3)
    return order, ends


def _marker_size(levels: int) -> float:
    return 5 if levels <= _MOST_NAMED else 1.5


def _effect(panel: Any, fit: WeightedSolution, effect: Effect, prob: float) -> None:
    draws = fit.theta[..., fit.family.places[effect.name]]
    order, ends = _by_level(panel, draws, effect.labels, prob)
    edge, y = 1.25 * np.abs(ends).max(), np.arange(len(order))
    own = _unpooled(fit, effect, edge)[order]
    style = {"c": COLOURS[0], "mfc": "none", "ms": _marker_size(len(y))}
    inside = np.abs(own) < edge
    panel.plot(own[inside], y[inside], "o", label="the level alone", **style)
    for side, marker in ((own == -edge, "<"), (own == edge, ">")):
        panel.plot(0.97 * own[side], y[side], marker, **style)
    panel.axvline(0, c=DATA, lw=0.8)
    what = f"slope of {effect.term} in" if effect.slope else "predictor of"
    xlabel = literal(f"effect on the {what} {effect.parameter}")
    panel.set(xlabel=xlabel, ylabel=literal(effect.grouping), xlim=(-edge, edge))


def _unpooled(fit: WeightedSolution, effect: Effect, edge: float) -> Array:
    problem, grid = fit.problem, np.linspace(-edge, edge, _NODES)
    count, level = problem.samples.count[0], effect.level_of(problem.samples.columns)[0]
    with np.errstate(all="ignore"):
        u = problem.coordinates.free(fit.centre[None])
        logs = problem.pointwise(u, np.arange(len(count)), {effect.name: grid})
    totals = [np.bincount(level, count * row) for row in np.where(np.isnan(logs), -np.inf, logs)]
    best = np.argmax(totals, axis=0)
    # Far out, a likelihood that only rises rounds to a plateau.
    flat = np.asarray(totals)[-1] >= np.max(totals, axis=0)
    return np.where(flat, edge, grid[best])
