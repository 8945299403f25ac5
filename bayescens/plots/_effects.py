"""How life depends on covariates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescens.checking.strata import named, strata
from bayescens.common import arguments
from bayescens.data.columns import has_label
from bayescens.errors import InputError
from bayescens.inference.solution import Solution
from bayescens.models.kinds.mapping import at as law_at
from bayescens.plots._bands import band, coloured, some_draws
from bayescens.plots._style import (
    COLOURS,
    DATA,
    MODEL,
    literal,
    log_axis,
    panel,
    time_label,
    weighted,
    with_legend,
)

_MOST_APART = 6
_HIGHEST = 1e260  # leaves an axis room for its margins


def life_stress(
    post: Solution,
    stress: str | None = None,
    prob: float = 0.95,
    *,
    at: Mapping[str, Any] | None = None,
    ax: Any = None,
) -> Any:
    """The B10 and median lives against a stress, with bands, down to the use condition.

    Where other covariates took a few values, the median life is drawn at each.

    Parameters
    ----------
    post : Posterior
    stress : str, optional
        By default the model's first numeric covariate.
    prob : float, default 0.95
    at : dict, optional
        The use conditions. The curves reach that stress.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> data = bc.LifeData([60, 95, 150, 4, 7, 12], covariates={"kv": [30, 30, 30, 36, 36, 36]})
    >>> post = bc.fit(data, bc.Model("exponential", rate="~ log(kv)"), method="quadrature")
    >>> bc.plots.life_stress(post, at={"kv": 25}).savefig("life_stress.png")
    """
    fit, use = weighted(post), dict(at or {})
    design = fit.family.design
    tested, numeric = design.tested(fit.data.columns), {name: name for name in design.stresses}
    if not numeric:
        raise InputError("this plot needs a model with a numeric covariate; for factors use forest")
    stress = arguments.choose("stress", stress or next(iter(numeric)), numeric)
    levels = np.r_[tested[stress], use.get(stress, [])]
    grid = np.linspace(levels.min(), levels.max(), 25)
    ax = panel(ax, 4.4, xlabel=literal(stress), ylabel=time_label(fit, "life"))
    fixed = {**design.initial, **use, stress: grid[0]}
    others = [name for name in design.required if name != stress]
    apart = strata(fit, {k: v for k, v in fixed.items() if k not in others})
    if len(apart) == 1 or len(apart) > _MOST_APART:
        apart = strata(fit, fixed)[:1]
    elif set(others) <= use.keys() and (own := strata(fit, fixed)[0]).conditions not in [
        g.conditions for g in apart
    ]:
        apart.append(own)
    for group, colour in coloured(apart):
        held = {name: value for name, value in group.conditions.items() if name != stress}
        name = named(held)
        laws = [
            law_at(fit.family, tuple(sorted((held | {stress: x}).items()))) for x in grid.tolist()
        ]
        lives = {0.5: ("median life", MODEL), 0.1: ("B10 life", COLOURS[0])}
        for p, (life, c) in lives.items() if len(apart) == 1 else [(0.5, (name, colour))]:
            with np.errstate(all="ignore"):
                theta = some_draws(fit)[:, :: 2 if group.law.has_tapes else 5]
                times = np.hstack([law.times_at(np.log(p), np.log1p(-p), *theta) for law in laws])
            life += f", with {100 * prob:g}% band" * (len(apart) == 1)
            band(ax, grid, times.clip(max=_HIGHEST), prob, life, c, len(apart) == 1)
        if stress in design.needs:
            _units(
                ax, fit, stress, held if len(apart) > 1 else {}, colour if len(apart) > 1 else DATA
            )
    if stress in use:
        ax.axvline(use[stress], c=DATA, lw=0.8, ls="--", label="use condition")
    if not fit.family.signed:
        log_axis(ax, "y")
    return with_legend(ax, name if len(apart) == 1 else "median life")


def _units(ax: Any, fit: Solution, stress: str, held: Mapping[str, Any], colour: str) -> None:
    """Those that were tested under the conditions held."""
    data, mine = fit.data, np.ones(len(fit.data.count), dtype=bool)
    for name in held.keys() & data.columns.keys():
        mine &= has_label(data.columns[name], held[name])
    x, failed = data.columns[stress], np.isfinite(data.upper)
    for rows, time, marker, name in (
        (mine & failed, data.upper, "x", "failed"),
        (mine & ~failed, data.lower, "^", "still running"),
    ):
        if rows.any():
            style = {"ms": 4.5, "mfc": "none", "c": colour, "label": None if held else name}
            ax.plot(x[rows], time[rows], marker, **style)


def forest(post: Solution, prob: float = 0.95, *, ax: Any = None) -> Any:
    """Each coefficient's median and equal-tailed interval.

    So that they can share an axis, each is drawn as its effect on its linear predictor across the
    range of its covariate. The labels give it in the user's units. A hollow marker is unreliable.

    Parameters
    ----------
    post : Posterior
    prob : float, default 0.95
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> data = bc.LifeData([60, 95, 150, 4, 7, 12], covariates={"kv": [30, 30, 30, 36, 36, 36]})
    >>> post = bc.fit(data, bc.Model("exponential", rate="~ log(kv)"), method="quadrature")
    >>> bc.plots.forest(post).savefig("forest.png")
    """
    fit = weighted(post)
    design = fit.family.design
    columns = {name: np.array(values) for name, values in design.tested(fit.data.columns).items()}
    spans = {
        # A stepped stress and a column of the data have no values in common rows.
        name: 1.0
        if set(f.needs) - set(design.needs) and len(f.needs) > 1
        else np.ptp(f.compute(columns))
        for name, f in design.slopes.items()
        if name in fit.family.params and not f.smooths
    }
    if not spans:
        other = "smooth" if "smooth" in design.plots else "posterior"
        raise InputError(
            f"this plot needs a Model with a linear predictor that has slopes; use plots.{other}"
        )
    xlabel = f"effect across the covariate's range, with {100 * prob:g}% interval"
    ax, labels = panel(ax, 1.1 + 0.45 * len(spans), xlabel=xlabel, ylabel="coefficient"), []
    for row, (name, span) in enumerate(spans.items()):
        median, ends = fit.estimate(name, "AbsoluteError"), fit.interval(name, prob, "equal-tailed")
        ax.plot(span * np.array(list(ends)), [row, row], c=MODEL, lw=2)
        face = MODEL if ends.status == "ok" else "white"
        ax.plot(span * median.value, row, "o", c=MODEL, mfc=face)
        labels.append(f"{literal(name)}\n{median.value:.3g} ({ends.lower:.3g} to {ends.upper:.3g})")
    ax.axvline(0, c=DATA, lw=0.8)
    ax.set_yticks(range(len(labels)), labels, fontsize="small")
    ax.set_ylim(len(labels) - 0.4, -0.6)
    return ax.figure
