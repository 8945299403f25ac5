"""The fitted model against time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from bayescens.checking.strata import Stratum, empirical, incidence as by_mode, strata
from bayescens.common import arguments
from bayescens.common.types import Array
from bayescens.data import nonparametric
from bayescens.data.lifedata import LifeData
from bayescens.data.names import per
from bayescens.data.nonparametric import right_censored
from bayescens.errors import InputError
from bayescens.inference.solution import Solution
from bayescens.inference.weighted.futures import Outlook, simulate_failures
from bayescens.models.in_service import in_service
from bayescens.plots._bands import MOST_BANDS, band, coloured, curves, times
from bayescens.plots._style import (
    DATA,
    MODEL,
    fitted,
    literal,
    log_axis,
    panel,
    time_label,
    weighted,
    with_legend,
)
from bayescens.targets import Failures, Future

_RANKS = 20


def _against_time(fit: Solution, ylabel: str, ax: Any) -> tuple[Any, Array]:
    """The axes, and the times at which to draw."""
    ax, (t, logged) = panel(ax, xlabel=time_label(fit), ylabel=ylabel), times(fit)
    if logged:
        log_axis(ax, "x")
    ax.set_xlim(t[0] if logged or fit.family.signed or fit.data.entry.min() else 0, t[-1])
    return ax, t


def _survival(fit: Solution, group: Stratum) -> tuple[Array, Array]:
    """The corners of the nonparametric curve. It slopes where the data cannot place a drop."""
    assert group.data
    lower, upper, mass = empirical(group.data, group.law, fit.centre)
    after = (1 - mass.cumsum()).clip(0)
    start = times(fit)[0][0] if fit.family.signed else 0.0
    time = np.r_[start, np.column_stack([lower, upper]).ravel()].clip(start)
    level = np.r_[1.0, np.column_stack([after + mass, after]).ravel()]
    shown = np.isfinite(time) & (time >= group.data.entry.min())
    return time[shown], level[shown]


def _distribution(fit: Solution, prob: float, at: Any, ax: Any, which: str, ylabel: str) -> Any:
    (ax, t), groups = _against_time(fit, ylabel, ax), strata(fit, at)
    for group, c in coloured(groups):
        band(ax, t, curves(fit, group, t, which), prob, group.name, c, len(groups) <= MOST_BANDS)
        if group.data and not nonparametric.collapses(group.data):
            time, level = _survival(fit, group)
            name = "Kaplan-Meier" if right_censored(group.data) else "Turnbull"
            style = {"c": DATA, "label": name} if len(groups) == 1 else {"c": c, "ls": ":"}
            ax.plot(time, level if which == "logsf" else 1 - level, lw=1.1, **style)
    return with_legend(ax)


def reliability(
    post: Solution, prob: float = 0.95, *, at: Mapping[str, Any] | None = None, ax: Any = None
) -> Any:
    """R(t) with a pointwise band, over the nonparametric estimate.

    That is Kaplan and Meier's under right censoring and late entry, and otherwise Turnbull's.
    Upper records have none.

    Parameters
    ----------
    post : Posterior or MLE
    prob : float, default 0.95
    at : dict, optional
        For a model, the conditions. By default each tested level is drawn.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> bc.plots.reliability(best).savefig("reliability.png")
    """
    return _distribution(fitted(post), prob, at, ax, "logsf", "reliability R(t)")


def cdf(
    post: Solution, prob: float = 0.95, *, at: Mapping[str, Any] | None = None, ax: Any = None
) -> Any:
    """The fitted F(t) with a pointwise band, over the nonparametric estimate.

    Parameters
    ----------
    post, prob, at, ax
        As for `reliability`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> bc.plots.cdf(best).savefig("cdf.png")
    """
    return _distribution(fitted(post), prob, at, ax, "logcdf", "fraction failed F(t)")


def _spans(time: Array, level: Array, failed: int) -> Array:
    """A few corners of the nonparametric curve, with about equal drops between them."""
    goals = np.linspace(level[0], level[-1], min(8, 1 + int(failed**0.5 / 1.2)) + 1)[1:-1]
    cuts = np.unique(np.r_[0, np.searchsorted(-level, -goals), len(time) - 1])
    cuts = cuts[np.r_[True, np.diff(time[cuts]) > 0]]
    if len(cuts) > 2 and np.diff(time[cuts[-2:]]) < 0.1 * np.diff(time[cuts[-3:-1]]):
        cuts = cuts[:-1]  # a sliver at the end would show as a spike
    cuts[-1] = len(time) - 1
    return cuts


def _nonparametric_rate(fit: Solution, group: Stratum, hazard: bool) -> tuple[Array, Array]:
    """The edges of a few spans of time, and the density or the hazard on each."""
    data = group.data
    assert data
    time, level = _survival(fit, group)
    cuts = _spans(time, level, data.failed)
    edges, lost = time[cuts], -np.diff(level[cuts])
    if hazard and right_censored(data):  # failures over the time that units spent at risk
        starts, stops = edges[:-1, None], edges[1:, None]
        lost = ((data.upper > starts) & (data.upper <= stops)) @ data.count
        at_risk = np.minimum(data.lower, stops) - np.maximum(data.entry, starts)
        over = at_risk.clip(0) @ data.count
    else:
        area = np.r_[0.0, (np.diff(time) * (level[1:] + level[:-1]) / 2).cumsum()]
        over = np.diff(area[cuts]) if hazard else np.diff(edges)
    return edges, lost / np.maximum(over, 1e-300)


def _rate(fit: Solution, prob: float, at: Any, ax: Any, bottom: str | None, name: str) -> Any:
    unit = f" ({literal(per(fit.data.unit))})" if fit.data.unit else ""
    (ax, t), groups = _against_time(fit, name + unit, ax), strata(fit, at)
    typical = [
        band(ax, t, curves(fit, group, t, "logpdf", bottom), prob, group.name, c)
        for group, c in coloured(groups)
    ]
    data = groups[0].data if len(groups) == 1 else None
    if data and np.isfinite(data.upper).any() and not nonparametric.collapses(data):
        edges, rate = _nonparametric_rate(fit, groups[0], hazard=bool(bottom))
        style = {"baseline": None, "color": DATA, "lw": 1.1, "label": "nonparametric"}
        ax.stairs(rate, np.maximum(edges, t[0]), **style)
        typical.append(rate)
    heights = np.concatenate(typical)
    if len(heights := heights[(heights > 0) & (heights < np.inf)]):
        steep = bottom and heights.max() > 100 * np.median(heights)
        if steep or ax.get_xscale() == "log":
            log_axis(ax, "y")
            ax.set_ylim(max(heights.min(), 1e-6 * heights.max()) / 2, 4 * heights.max())
        else:
            ax.set_ylim(0, min(ax.get_ylim()[1], 2.5 * np.quantile(heights, 0.99)))
    return with_legend(ax)


def hazard(
    post: Solution, prob: float = 0.95, *, at: Mapping[str, Any] | None = None, ax: Any = None
) -> Any:
    """The hazard rate with a pointwise band, over a nonparametric estimate.

    The estimate is constant on a few spans: the failures in each, over the time at risk in it.

    Parameters
    ----------
    post, prob, at, ax
        As for `reliability`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> bc.plots.hazard(best).savefig("hazard.png")
    """
    return _rate(fitted(post), prob, at, ax, "logsf", "hazard rate h(t)")


def density(
    post: Solution, prob: float = 0.95, *, at: Mapping[str, Any] | None = None, ax: Any = None
) -> Any:
    """The fitted density with a pointwise band, over a histogram that allows for censoring.

    Parameters
    ----------
    post, prob, at, ax
        As for `reliability`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> bc.plots.density(best).savefig("density.png")
    """
    return _rate(fitted(post), prob, at, ax, None, "density f(t)")


def incidence(
    post: Solution, prob: float = 0.95, *, at: Mapping[str, Any] | None = None, ax: Any = None
) -> Any:
    """Each mode's cumulative incidence, ∫ h_m(s) R(s) ds, over Aalen and Johansen's estimate.

    Parameters
    ----------
    post : Posterior
    prob : float, default 0.95
    at : dict, optional
        For a model, the conditions. By default the first tested level.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> data = bc.LifeData([1, 2, 3, 4], mode=["seal", "wear", "seal", "seal"])
    >>> model = bc.Competing(seal="exponential", wear="exponential")
    >>> bc.plots.incidence(bc.fit(data, model, method="quadrature")).savefig("incidence.png")
    """
    fit = weighted(post)
    if not (modes := fit.family.design.modes):
        raise InputError("cumulative incidence needs failure modes; fit a Competing model")
    (ax, t), whole = _against_time(fit, "fraction failed by each mode", ax), strata(fit, at)[0]
    groups, each = strata(fit, whole.conditions, by_mode=True), by_mode(fit, whole.conditions, t)
    for mode, own, (group, c) in zip(modes, each, coloured(groups), strict=True):
        band(ax, t, own, prob, mode, c)
        if whole.data and group.data and right_censored(whole.data):
            ax.step(*_aalen_johansen(whole.data, group.data), where="post", c=c, ls=":", lw=1.1)
    return with_legend(ax, whole.name)


def _aalen_johansen(data: LifeData, of_mode: LifeData) -> tuple[Array, Array]:
    _, upper, mass = nonparametric.estimate(data)

    def failed(units: LifeData) -> Array:
        place = np.searchsorted(upper, units.upper).clip(max=len(upper) - 1)
        return np.bincount(place, units.count * np.isfinite(units.upper), len(upper))

    level = (mass * failed(of_mode) / np.maximum(failed(data), 1)).cumsum()
    return np.r_[min(0.0, upper[0]), np.minimum(upper, data.lower.max())], np.r_[0.0, level]


def predictions(
    post: Solution,
    of: int = 10,
    prob: float = 0.95,
    *,
    at: Mapping[str, Any] | None = None,
    ax: Any = None,
) -> Any:
    """The median and equal-tailed bounds of each failure in a new sample.

    Parameters
    ----------
    post : Posterior
    of : int, default 10
        The size of the new sample. At most 20 evenly spaced ranks are drawn.
    prob : float, default 0.95
    at : dict, optional
        For a model, the conditions. By default the first tested level.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> post = bc.fit(bc.LifeData(bc.datasets.insulating_fluid()), "weibull", method="quadrature")
    >>> bc.plots.predictions(post, of=5).savefig("predictions.png")
    """
    fit = weighted(post)
    ranks = np.unique(np.linspace(1, arguments.whole("of", of), _RANKS).round()).astype(int)
    group = strata(fit, at)[0]
    targets = [group.of(Future(k, of=of)) for k in ranks]
    rows = [
        [*fit.interval(t, prob, "equal-tailed"), fit.estimate(t, "AbsoluteError").value]
        for t in targets
    ]
    low, high, middle = np.array(rows).T
    ax = panel(ax, xlabel=f"failure number among {of} new units", ylabel=time_label(fit))
    ax.vlines(ranks, low, high, color=MODEL, lw=3, alpha=0.5, label=f"{100 * prob:g}% bounds")
    ax.plot(ranks, middle, "o", c=MODEL, label="median")
    if not group.law.signed:
        log_axis(ax, "y")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return with_legend(ax, group.name, loc="upper left")


def failures(
    post: Solution, within: float | None = None, prob: float = 0.95, *, ax: Any = None
) -> Any:
    """The forecast of failures among the units still running, over the time to come.

    Parameters
    ----------
    post : Posterior
    within : float, optional
        How far ahead. By default half the oldest unit's age.
    prob : float, default 0.95
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> post = bc.fit(bc.TypeI(50, end=4).observe([1, 2, 3]), "exponential", method="quadrature")
    >>> bc.plots.failures(post, within=10).savefig("failures.png")
    """
    fit = weighted(post)
    span = fit.data.lower.max() - (times(fit)[0][0] if fit.family.signed else 0.0)
    target = fit.target(Failures(span / 2 if within is None else within))
    assert isinstance(target, Failures)
    ahead = np.linspace(0, target.within, 31)
    outlook = Outlook(in_service(fit.data, fit.family), ahead[1:])
    with np.errstate(all="ignore"):
        counts, _ = simulate_failures(fit.problem, fit.estimator.points, outlook)
    ylabel = f"failures among {outlook.fleet.size:,} units"
    ax = panel(ax, xlabel=time_label(fit, "further time"), ylabel=ylabel)
    band(ax, ahead, np.pad(counts, ((0, 0), (1, 0))), prob)
    ax.set(xlim=(0, ahead[-1]), ylim=0)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    return with_legend(ax, loc="upper left")
