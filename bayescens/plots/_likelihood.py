"""What a paper shows beside a maximum likelihood fit."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special

from bayescens.checking.strata import strata
from bayescens.data.lifedata import LifeData
from bayescens.data.nonparametric import right_censored
from bayescens.errors import InputError
from bayescens.inference.solution import Solution
from bayescens.plots._bands import curves, times
from bayescens.plots._curves import cdf, density
from bayescens.plots._style import (
    COLOURS,
    DATA,
    MODEL,
    literal,
    log_axis,
    panel,
    panels,
    with_shared_legend,
)

_LEVELS = np.array([0.99, 0.95, 0.8, 0.5])
_REACH = 14.0  # in standard errors, the furthest that contours are followed
_ROWS = 91  # of their grid, which has as many columns
_ZOOMS = 3
_MOST_PAIRED = 4
_MOST_POINTS = 400


def has_ttt(data: LifeData) -> bool:
    return right_censored(data) and data.failures > 1 and data.could_be_lives


def ttt(data: LifeData | Solution, *, ax: Any = None) -> Any:
    """The scaled total time on test at each failure, against the share of the failures so far.

    It follows the diagonal under a constant hazard, is concave if the hazard rises, and is convex
    if it falls. Withdrawn units, and those that entered late, count while they were on test.

    Parameters
    ----------
    data : LifeData, or a fit of some
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    References
    ----------
    Aarset (1987), "How to identify a bathtub hazard rate".

    Examples
    --------
    >>> bc.plots.ttt(bc.LifeData(bc.datasets.insulating_fluid())).savefig("ttt.png")
    """
    rows = data.data if isinstance(data, Solution) else data
    if not isinstance(rows, LifeData) or not has_ttt(rows):
        raise InputError(
            "the TTT plot needs lives with two or more timed failures, and the other units "
            "right-censored; use plots.hazard"
        )
    lower, upper, count, entry, _ = rows.with_floor(0.0).merged()
    share = count[lower == upper].cumsum() / rows.failures
    shown = np.unique(np.linspace(0, len(share) - 1, _MOST_POINTS).astype(int))
    total = np.array(
        [(np.minimum(lower, t) - entry).clip(0) @ count for t in lower[lower == upper][shown]]
    )
    ax = panel(ax, 4.0, 4.3, xlabel="share of the failures", ylabel="scaled total time on test")
    ax.plot([0, 1], [0, 1], c=DATA, lw=0.8, ls="--")
    ax.plot(np.r_[0, share[shown]], np.r_[0, total / total[-1]], "o-", ms=3, lw=1, c=MODEL)
    return ax.figure


def contours(post: Solution, *, ax: Any = None) -> Any:
    """The likelihood's contours for each pair of the first four parameters.

    With two parameters, the contours bound the 50%, 80%, 95% and 99% likelihood-ratio regions.
    With more, the others are held at their estimates, so the contours bound no confidence region,
    and are marked with the fall in the log-likelihood.

    Parameters
    ----------
    post : MLE or Fit
    ax : Axes or list of Axes, optional
        One for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> bc.plots.contours(best).savefig("contours.png")
    """
    best = post.maximum
    problem, (theta,) = best.problem, best.theta
    if problem.size < 2:
        raise InputError(f"{post.family.name} has only one parameter; use plots.profile")
    if not best.interior[0]:
        raise InputError(f"there is no regular maximum to draw round: {best.reason[0]}")
    pairs = list(combinations(range(min(problem.size, _MOST_PAIRED)), 2))
    axes = panels(len(pairs), 3, (4.3, 4.0) if len(pairs) == 1 else (2.7, 2.6), ax)
    drops = special.chdtri(2, 1 - _LEVELS) / 2
    for own, pair in zip(axes, map(list, pairs), strict=True):
        with np.errstate(all="ignore"):
            grid, fall = _slice(problem, theta, pair, drops[0])
        lines = own.contour(
            *np.moveaxis(grid, -1, 0), -fall, -drops, colors=MODEL, linestyles="-", linewidths=0.9
        )
        names = {-drop: f"{level:.0%}" for drop, level in zip(drops, _LEVELS, strict=True)}
        if problem.size > 2:
            names = {-drop: f"−{drop:.1f}" for drop in drops}
        own.plot(*theta[pair], "+", c=DATA)
        for which, j, values in zip("xy", pair, grid[fall < 1.3 * drops[0]].T, strict=True):
            if values.min() > 0 and values.max() > 30 * values.min():
                log_axis(own, which)
            name = literal(problem.family.params[j])
            own.set(**{f"{which}label": name, f"{which}lim": (values.min(), values.max())})
        own.clabel(lines, fmt=names, fontsize="x-small")
    return axes[0].figure


def _slice(problem: Any, theta: Any, pair: list[int], drop: float) -> tuple[Any, Any]:
    """A grid of two parameters, and the likelihood's fall at each node.

    The grid follows the likelihood's ridge, which may be too thin and curved for a straight one.
    Each of its rows has one value of the first parameter, and closes in on the ridge there.
    """
    (u,), density = problem.coordinates.free(theta[None]), problem.log_likelihood
    top, _, (hessian,) = density.curvature(u[None], np.zeros(1, dtype=int))
    (deviation, _), (slope, width) = np.linalg.cholesky(np.linalg.inv(-hessian[np.ix_(pair, pair)]))
    ends = np.array([-_REACH, _REACH])
    for _ in range(2):  # the second time, over only the rows that matter
        along = np.linspace(ends[0], ends[1], _ROWS)
        spread = _REACH * (width + np.abs(along) * (width + abs(slope)) / 4)
        low, high = slope * along - spread, slope * along + spread
        for _ in range(_ZOOMS):
            across = np.linspace(low, high, _ROWS, axis=1)
            points = np.tile(u, (1, _ROWS, _ROWS, 1))
            points[..., pair[0]] += deviation * along[:, None]
            points[..., pair[1]] += across
            fall = np.fmin(top - density.value(points)[0], 1e12)
            low, high = _span(across, fall - fall.min(axis=1, keepdims=True) < 1.5 * drop)
        ends = np.ravel(_span(along[None], fall.min(axis=1)[None] < 1.5 * drop))
    return problem.coordinates.theta(points)[0][..., pair], fall


def _span(values: Any, within: Any) -> tuple[Any, Any]:
    """For each row, the values just before the first that is within, and just after the last."""
    rows, size = np.arange(len(values)), values.shape[1]
    before, after = within.argmax(axis=1) - 1, size - within[:, ::-1].argmax(axis=1)
    return values[rows, before.clip(0)], values[rows, after.clip(max=size - 1)]


def rivals(fits: Mapping[str, Solution]) -> Any:
    """The fitted distribution functions and densities of single laws, over the data."""
    (name, first), *others = fits.items()
    axes, t = panels(2, 2, (3.8, 3.4)), times(first)[0]
    for ax, plot, which in zip(axes, (cdf, density), ("logcdf", "logpdf"), strict=True):
        plot(first, ax=ax)
        ax.get_legend().remove()
        ax.lines[0].set_label(literal(name))
        for k, (other, fit) in enumerate(others):
            style = {"c": COLOURS[k % len(COLOURS)], "ls": ("--", "-.", ":")[k % 3]}
            ax.plot(t, curves(fit, strata(fit)[0], t, which)[0], label=literal(other), **style)
    for estimate in (*axes[0].lines[1:2], *axes[1].patches):
        estimate.set_label("nonparametric")
    peak = max(np.nanquantile(line.get_ydata(), 0.95) for line in axes[1].lines)
    axes[1].set_ylim(top=max(axes[1].get_ylim()[1], 1.15 * peak))
    return with_shared_legend(axes, 4)
