"""The data against the fitted model, on scales where a good fit is a straight line."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from bayescens.checking.distances import uniform_scale
from bayescens.checking.strata import Stratum, empirical, strata
from bayescens.common.digits import counted, plain
from bayescens.common.types import Array
from bayescens.data import nonparametric
from bayescens.data.lifedata import LifeData
from bayescens.inference.solution import Solution
from bayescens.inference.weighted.quantiles import bounds_round_median
from bayescens.plots._bands import MOST_BANDS, coloured, curves, draw_band, some_draws, times
from bayescens.plots._style import (
    DATA,
    MARKERS,
    MODEL,
    fitted,
    literal,
    log_axis,
    panel,
    time_label,
    weighted,
    with_legend,
)

_PERCENTS = (1e-4, 1e-3, 0.01, 0.1, 1, 10, 50, 90, 99, 99.9, 5, 30, 70, 0.5, 2, 20, 0.2, 0.05)
_MOST_POINTS = 400
_MOST_PARAMETERS = 6  # that are printed on the probability plot
_FURTHEST = 1e87  # the life that an axis can reach


def _positions(masses: nonparametric.Masses, censored_before: bool = False) -> tuple[Array, Array]:
    """Plotting positions: the middle of each step at a failure, and its top at an inspection."""
    lower, upper, mass = masses
    level = mass.cumsum() - np.where(lower == upper, mass / 2, 0.0)
    shown = np.isfinite(upper) & (level < 1 - 1e-9) & (mass > 1e-6 * mass.max())
    shown[:1] &= not censored_before
    rows = np.flatnonzero(shown)
    if (count := len(rows)) > _MOST_POINTS:  # keep most of both tails, and some of the middle
        ends = np.geomspace(1, count, _MOST_POINTS // 2).astype(int) - 1
        middle = np.linspace(0, count - 1, 100).astype(int)
        rows = rows[np.unique(np.r_[ends, count - 1 - ends, middle])]
    return upper[rows], level[rows]


def _positions_in(fit: Solution, group: Stratum) -> tuple[Array, Array]:
    if not group.data:
        return np.empty(0), np.empty(0)
    return _positions(
        empirical(group.data, group.law, fit.centre), group.data.entry.min() > group.data.floor
    )


def probability(
    post: Solution,
    prob: float = 0.95,
    *,
    at: Mapping[str, Any] | None = None,
    use: Mapping[str, Any] | None = None,
    ax: Any = None,
) -> Any:
    """The probability plot, on the family's own paper, with the posterior band.

    The vertical scale is the log of the family's quantile function, on which its CDF is straight.
    The lines reach their B10 lives. Under truncation, the points take what could not be seen from
    the model. Where there are too many levels to draw, the points are residuals: each unit's life
    is moved by the model to one set of conditions. An inset gives each parameter's median, and the
    numbers of failures and survivors.

    Parameters
    ----------
    post : Posterior
    prob : float, default 0.95
    at : dict, optional
        For a model, the conditions. By default each tested level and mode is drawn.
    use : dict, optional
        Conditions to draw as well, such as those of use after an accelerated test.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> post = bc.fit(bc.LifeData(bc.datasets.insulating_fluid()), "weibull", method="quadrature")
    >>> bc.plots.probability(post).savefig("probability.png")
    """
    fit = weighted(post)
    groups, base = strata(fit, at, by_mode=True), fit.family.base
    tested = len(groups)
    if use:
        drawn = [group.conditions for group in groups]
        groups += [
            group for group in strata(fit, use, by_mode=True) if group.conditions not in drawn
        ]
    law, values = groups[0].law, fit.centre
    if not fit.family.design.within_base:
        law, values = base, np.where(np.isfinite(base.bounds)[:, 1], 0.5, 1.0)

    def paper(p: Any) -> Array:
        chance = np.clip(p, 1e-12, 1 - 1e-12)
        return law.quantile_link(np.log(chance), np.log1p(-chance), *values)

    ylabel = f"fraction failed ({literal(base.name)} scale)"
    ax = panel(ax, 4.6, xlabel=time_label(fit), ylabel=ylabel)
    points = [_positions_in(fit, group) for group in groups]
    label = "data"
    if not (np.hstack(points).size or fit.family.design.modes):
        # Too few units share any conditions, so each is moved to the life that it would have had.
        chance, level = _uniform_positions(fit)
        with np.errstate(all="ignore"):
            moved = groups[-1].law.times_at(np.log(chance), np.log1p(-chance), *fit.centre)
        shown = _within_reach(fit, moved)
        points[-1], label = (moved[shown], level[shown]), "residuals, at these conditions"
        groups, points, tested = groups[-1:], points[-1:], 1
    x, p = np.hstack(points)
    t, middles = _times_of_paper(fit, groups, x), []
    for k, ((group, c), (time, level)) in enumerate(zip(coloured(groups), points, strict=True)):
        c = DATA if k >= tested and not fit.family.design.modes else c
        chances = bounds_round_median(curves(fit, group, t, "logcdf"), prob)
        shaded = len(groups) <= MOST_BANDS or k >= tested
        draw_band(ax, t, paper(chances), prob, group.name, c, shaded)
        style = {"c": DATA, "label": label} if len(groups) == 1 else {"c": c}
        ax.plot(time, paper(level), MARKERS[k % len(MARKERS)], ms=4, **style)
        middles.append(chances[1])
    seen = np.r_[p, np.max(middles), np.min(middles) if not len(p) or len(groups) == 1 else p.min()]
    ends = max(seen.min(), 1e-6), min(seen.max(), max(0.99, p.max(initial=0)))
    low, high = special.expit(special.logit(ends) + np.array([-0.7, 0.7]))
    ticks, least_gap = np.empty(0), 0.055 * (paper(high) - paper(low))
    for tick in np.divide(_PERCENTS, 100):
        if low < tick < high and (np.abs(paper(ticks) - paper(tick)) > least_gap).all():
            ticks = np.sort(np.append(ticks, tick))
    if not fit.family.signed:
        log_axis(ax, "x")
    ax.set_yticks(paper(ticks), [f"{100 * tick:g}%" for tick in ticks])
    ax.set(xlim=t[[0, -1]], ylim=paper(np.array([low, high])))
    ax.grid(alpha=0.25)
    box = {"facecolor": "white", "edgecolor": "#cccccc", "alpha": 0.85}
    place = {"transform": ax.transAxes, "ha": "right", "va": "bottom", "multialignment": "left"}
    ax.text(0.98, 0.03, "\n".join(map(literal, _inset(fit))), fontsize="small", bbox=box, **place)
    return with_legend(ax, loc="upper left")


def _within_reach(fit: Solution, lives: Array) -> Array:
    """Which lives an axis can show."""
    return (np.abs(lives) < _FURTHEST) & (fit.family.signed | (lives > 1 / _FURTHEST))


def _times_of_paper(fit: Solution, groups: list[Stratum], failures: Array) -> Array:
    """Times that reach just past the failures, the survivors and the B10 lives."""
    family, theta = fit.family, some_draws(fit)[:, ::10]
    first, last = (failures.min(), failures.max()) if len(failures) else times(fit)[0][[30, -1]]
    with np.errstate(all="ignore"):
        lives = np.array([np.median(g.law.times_at(*np.log([0.1, 0.9]), *theta)) for g in groups])
    last = max(last, fit.data.lower.max(), *lives[_within_reach(fit, lives)])
    low, high = family.link(np.array([first, last]))
    margin = 0.08 * (high - low) or np.log(2)
    end = min(family.time(high + margin), (last + family.widest_support[1]) / 2)
    return family.time(np.linspace(low - margin, family.link(end), 100))


def _inset(fit: Solution) -> list[str]:
    """The lines that give each parameter's posterior median, and the counts of the data."""
    targets = fit.targets(fit.family.params[:_MOST_PARAMETERS])
    units, lines = fit.units(targets), []
    for target in targets:
        median = fit.estimate(target, "AbsoluteError")
        line = f"{target} = {plain(median.value, units.get(str(target), ''))}"
        lines.append(line if median.status == "ok" else f"{line} ({median.status})")
    if more := len(fit.family.params) - len(targets):
        lines.append(f"and {counted(more, 'more parameter')}")
    survivors = fit.data.counts["right-censored"]
    return [*lines, f"{counted(fit.data.failed, 'failure')}, {counted(survivors, 'survivor')}"]


def _uniform_positions(fit: Solution) -> tuple[Array, Array]:
    """For each failure, its fitted probability and the nonparametric one."""
    with np.errstate(all="ignore"):
        (lower,), (upper,) = uniform_scale(fit.problem, fit.centre[None])
    kept = (lower > 0) | (upper < np.inf)
    data = LifeData.from_rows(lower[kept], upper[kept], fit.problem.samples.count[0, kept])
    return _positions(nonparametric.estimate(data))


def _diagonal(x: Array, y: Array, ax: Any, labels: tuple[str, str], logged: bool = False) -> Any:
    ax = panel(ax, 4.3, 4.6, xlabel=labels[0], ylabel=labels[1])
    ends = [np.min([x, y]), np.max([x, y])] if len(x) else [1.0, 1.0]
    ax.plot(x, y, "o", ms=4, c=MODEL)
    ax.plot(ends, ends, c=DATA, lw=0.8)
    for which in "xy" if logged else "":
        log_axis(ax, which)
    return ax.figure


def pp(post: Solution, *, ax: Any = None) -> Any:
    """The P-P plot: each failure's fitted probability against its nonparametric one.

    Parameters
    ----------
    post : Posterior or MLE
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> bc.plots.pp(best).savefig("pp.png")
    """
    chance, level = _uniform_positions(fitted(post))
    return _diagonal(level, chance, ax, ("nonparametric probability", "fitted probability"))


def qq(post: Solution, *, ax: Any = None) -> Any:
    """The Q-Q plot: each failure time against the fitted quantile at its plotting position.

    Parameters
    ----------
    post : Posterior or MLE
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> bc.plots.qq(best).savefig("qq.png")
    """
    fit, parts = fitted(post), []
    for group in strata(fit):
        time, level = _positions_in(fit, group)
        parts.append([group.law.times_at(np.log(level), np.log1p(-level), *fit.centre), time])
    points = np.hstack(parts)
    x, y = points[:, np.isfinite(points[0])]
    labels = time_label(fit, "fitted quantile"), time_label(fit, "failure time")
    logged = not fit.family.signed and len(y) > 0 and y.max() > 100 * y.min()
    return _diagonal(x, y, ax, labels, logged=logged)


def residuals(post: Solution, *, ax: Any = None) -> Any:
    """Cox and Snell's residuals, -log R(t), against their own nonparametric cumulative hazard.

    Every unit is on one scale, whatever its conditions. If the model fits, they follow the line.

    Parameters
    ----------
    post : Posterior or MLE
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> bc.plots.residuals(best).savefig("residuals.png")
    """
    chance, level = _uniform_positions(fitted(post))
    labels = "Cox-Snell residual", "its cumulative hazard"
    return _diagonal(-np.log1p(-chance), -np.log1p(-level), ax, labels, logged=True)
