"""Posterior densities, and the profile likelihood."""

import textwrap
from typing import Any

import numpy as np
from scipy import special

from bayescens.common import arguments
from bayescens.common.types import Array
from bayescens.errors import InputError
from bayescens.inference.profile import profile_point
from bayescens.inference.solution import (
    INTERVAL_KINDS,
    Losses,
    Solution,
    Targets,
    WeightedSolution,
    resolve_losses,
)
from bayescens.inference.tables import interval_name
from bayescens.inference.weighted.futures import Outlook, simulate_failures
from bayescens.inference.weighted.order_statistics import OrderStatistic
from bayescens.losses import AbsoluteError
from bayescens.models.in_service import in_service
from bayescens.plots._chains import long_tailed
from bayescens.plots._style import (
    COLOURS,
    DATA,
    MODEL,
    literal,
    log_axis,
    panels,
    weighted,
    with_shared_legend,
)
from bayescens.priors import TimeCensored
from bayescens.targets import Failures, ParametricTarget, PredictiveTarget, Target


def _panels(count: int, ax: Any) -> list[Any]:
    return panels(count, 3 if count > 6 else 2, (4.0, 2.7), ax)


def _label(fit: Solution, target: Target) -> str:
    unit = fit.units([target]).get(str(target))
    return textwrap.fill(literal(f"{target} ({unit})" if unit else target), 44)


def _draws_of(post: WeightedSolution, target: Target) -> Any:
    problem, u = post.problem, post.draws.reshape(1, -1, post.problem.size)
    if isinstance(target, ParametricTarget):
        link = target.link(post.family, problem.coordinates, u)[0]
        return np.exp(link) if target.is_log(post.family) else link
    if isinstance(target, Failures):
        outlook = Outlook(in_service(post.data, post.family), np.array([target.within]))
        return simulate_failures(problem, post.estimator.points, outlook)[0][:, 0]
    assert isinstance(target, PredictiveTarget)
    law = OrderStatistic.of(target, problem, problem.coordinates, u[:, ::40])
    return law.quantiles(np.random.default_rng(0).standard_normal(200)).ravel()


def posterior(
    post: Solution,
    targets: Targets = None,
    losses: Losses = None,
    prob: float = 0.95,
    kind: str = "hpd",
    *,
    ax: Any = None,
) -> Any:
    """Each target's posterior density, with its interval and its estimates marked.

    An estimate that is not ``ok`` is named in the panel's title, and not drawn.

    Parameters
    ----------
    post : Posterior
    targets : list of str or Target, optional
        By default the parameters.
    losses : list of Loss, optional
        By default the mean. The median is always added.
    prob, kind
        As for `Fit.interval`.
    ax : Axes or list of Axes, optional
        One for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> post = bc.fit(bc.LifeData(bc.datasets.insulating_fluid()), "weibull", method="quadrature")
    >>> bc.plots.posterior(post, ["shape", "R(5)"]).savefig("posterior.png")
    """
    fit, kind = weighted(post), arguments.choose("kind of interval", kind, INTERVAL_KINDS)
    chosen = fit.targets(targets)
    axes = _panels(len(chosen), ax)
    for panel, target in zip(axes, chosen, strict=True):
        if _density(panel, fit, target):
            limits = panel.get_xlim()
            ends = np.clip(list(fit.interval(target, prob, kind)), *limits)
            panel.axvspan(*ends, color=MODEL, alpha=0.15, lw=0, label=interval_name(prob, kind))
            panel.set_xlim(limits)
        left_out = []
        for k, loss in enumerate(dict.fromkeys([AbsoluteError(), *resolve_losses(losses)])):
            estimate, name = fit.estimate(target, loss), loss.label or str(loss)
            if estimate.status == "ok":
                style = ("-", "--", ":", "-.")[k % 4]
                colour = COLOURS[k % len(COLOURS)]
                panel.axvline(estimate.value, c=colour, ls=style, lw=1.3, label=name)
            else:
                left_out.append(name)
        if left_out:
            title = textwrap.fill(f"not reliable: {', '.join(left_out)}", 50)
            panel.set_title(title, fontsize="small")
    return with_shared_legend(axes, 3 if len(chosen) > 1 else 2, ax)


def _smoothed(values: Array, low: float, high: float) -> tuple[Array, Array]:
    """A normal kernel estimate, reflected at the ends, and wide enough to show no false modes."""
    counts, edges = np.histogram(values, 256, (low, high))
    spread = min(values.std(), np.ptp(np.quantile(values, [0.25, 0.75])) / 1.34)
    width = np.clip(1.4 * spread * len(values) ** -0.2 / (edges[1] - edges[0]), 1.5, 25)  # in bins
    reach = 100
    kernel = np.exp(-((np.arange(-reach, reach + 1) / width) ** 2) / 2)
    height = np.convolve(np.pad(counts, reach, "symmetric"), kernel / kernel.sum(), "valid")
    return (edges[1:] + edges[:-1]) / 2, height / len(values) / (edges[1] - edges[0])


def _density(ax: Any, fit: WeightedSolution, target: Target, label: str | None = None) -> bool:
    """Draw the density of the bulk of the draws, if there is anything to draw."""
    ax.set(xlabel=_label(fit, target), ylabel="posterior density", yticks=[])
    ax.locator_params(axis="x", nbins=4)
    with np.errstate(all="ignore"):
        values = _draws_of(fit, target)
    values = values[np.isfinite(values)]
    if len(values) < 100 or np.ptp(values) == 0:
        return False
    logged = long_tailed(values, 0.975)
    shown = np.log(values[values > 0]) if logged else values
    low, high = np.quantile(shown, [0.001, 0.98 if long_tailed(values, 0.999) else 0.999])
    if low == high:
        return False
    if isinstance(target, Failures):
        edges = np.arange(low - 0.5, high + 1, 1 + (high - low) // 100)
        ax.hist(values, edges, density=True, color=MODEL, histtype="step")
        return True
    x, height = _smoothed(shown, low, high)
    ax.plot(np.exp(x) if logged else x, height, c=MODEL, label=label)
    if logged:
        log_axis(ax, "x")
        ax.set(ylabel="density of the logarithm", xlim=np.exp([low, high]))
    ax.set_ylim(bottom=0)
    return True


def prior_posterior(post: Solution, *, ax: Any = None) -> Any:
    """Each prior over its posterior, to show what the data added.

    An improper prior is drawn at an arbitrary height, and one that depends on other parameters is
    averaged over their posterior.

    Parameters
    ----------
    post : Posterior
    ax : Axes or list of Axes, optional
        One for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> post = bc.fit(bc.LifeData(bc.datasets.insulating_fluid()), "weibull", method="quadrature")
    >>> bc.plots.prior_posterior(post).savefig("prior_posterior.png")
    """
    fit = weighted(post)
    fit.problem.require_priors()
    axes = _panels(len(fit.priors), ax)
    for j, (panel, (name, given)) in enumerate(zip(axes, fit.priors.items(), strict=True)):
        if not _density(panel, fit, fit.target(name), "posterior"):
            continue
        logged = panel.get_xscale() == "log"
        (low, high) = panel.get_xlim()
        top = panel.get_ylim()[1]
        ends = (0.0, np.inf) if name not in fit.family.params else fit.problem.ranges[j]
        with np.errstate(all="ignore"):
            x = np.linspace(2 * low - high, 2 * high - low, 300)
            x = np.geomspace(low**1.5 / high**0.5, high**1.5 / low**0.5, 300) if logged else x
            x = x[(x > ends[0]) & (x < ends[1])]
            height = _prior_density(fit, j, x, ends) * (x if logged else 1.0)
        if given.canonical().proper:
            title, top = literal(given), max(top, min(1.1 * height.max(), 2 * top))
        else:
            title = "TimeCensored" if isinstance(given, TimeCensored) else literal(given)
            title += " (improper)" if np.isinf(ends).any() else ""
            height = height * 0.15 * top / np.median(height)
        panel.plot(x, height, c=COLOURS[0], ls="--", label="prior")
        ylabel = "density of the logarithm" if logged else "density"
        panel.set(xlim=x[[0, -1]], ylim=(0, top), ylabel=ylabel)
        panel.set_title(title, fontsize="small")
    return with_shared_legend(axes, 2, ax)


def _prior_density(fit: WeightedSolution, j: int, x: Array, ends: tuple[float, float]) -> Array:
    from scipy import stats

    name, given = list(fit.priors.items())[j]
    if (prior := given.canonical()).parents:
        theta = fit.theta.reshape(-1, fit.problem.size)[::50, None]
        moved = np.where(np.arange(fit.problem.size) == j, x[:, None], theta)
        return np.exp(fit.problem.log_priors(moved)[name]).mean(axis=0)
    if isinstance(prior, TimeCensored):
        # The shape is typical. Slopes follow their intercept, which alone would seem tightly held.
        theta = fit.theta.reshape(-1, fit.problem.size)
        moved = np.where(np.arange(fit.problem.size) == j, x[:, None], fit.centre)
        for k, parameter in enumerate(fit.family.params):
            if parameter in fit.family.design.slopes:
                moved[:, k] = np.polyval(np.polyfit(theta[:, j], theta[:, k], 1), x)
        logs = np.nan_to_num(fit.problem.log_priors(moved)[name], nan=-np.inf)
        return np.exp(logs - np.median(logs))
    logs = prior.tape()(x, *prior.arguments)[0]
    return np.exp(logs + (prior.log_constant(stats, *ends) if prior.proper else -np.median(logs)))


def profile(post: Solution, targets: Targets = None, prob: float = 0.95, *, ax: Any = None) -> Any:
    """Each target's profile log-likelihood, with the level that bounds its interval.

    Parameters
    ----------
    post : MLE or Fit
    targets : list of str or Target, optional
        By default the parameters.
    prob : float, default 0.95
    ax : Axes or list of Axes, optional
        One for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> bc.plots.profile(best).savefig("profile.png")
    """
    fit, best = post, post.maximum
    if np.isnan(best.covariance).any():
        raise InputError(f"there is no regular maximum to profile: {best.reason[0]}")
    problem = best.problem
    chosen = fit.targets(problem.family.params if targets is None else targets)
    axes = _panels(len(chosen), ax)
    drop = special.chdtri(1, 1 - arguments.probability("prob", prob)) / 2
    for panel, target in zip(axes, chosen, strict=True):
        if not isinstance(target, ParametricTarget):
            raise InputError(f"{target} is a future event, so it has no likelihood")
        with np.errstate(all="ignore"):
            point, logged = best.plug_in(target), target.is_log(problem.family)
            middle = np.log(point.value) if logged else point.value
            scale, sides = point.error / (point.value if logged else 1), np.zeros(2, dtype=int)
            u, rows = problem.coordinates.free(best.theta)[sides], [(middle, best.loglik)]
            for z in np.arange(0.25, 3.6, 0.25):  # outwards on both sides, each from the last
                u, link, loglik = profile_point(
                    problem, target, middle + scale * [-z, z], scale[sides], u, sides
                )
                rows.append((link, loglik))
        link, loglik = np.hstack(rows)[:, np.argsort(np.hstack(rows)[0])]
        panel.plot(np.exp(link) if logged else link, loglik, c=MODEL, label="profile")
        top, label = best.loglik[0], f"{100 * prob:g}% level"
        panel.axhline(top - drop, c=DATA, lw=0.8, ls="--", label=label)
        panel.set(xlabel=_label(fit, target), ylabel="log-likelihood")
        panel.set_ylim(top - 2.5 * drop, top + 0.15 * drop)
        if logged and np.ptp(link) > 3:
            log_axis(panel, "x")
    return with_shared_legend(axes, 2, ax)
