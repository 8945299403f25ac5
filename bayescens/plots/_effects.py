"""How life depends on covariates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescens.checking.strata import Stratum, strata
from bayescens.common import arguments
from bayescens.errors import InputError
from bayescens.inference.solution import Solution
from bayescens.models.mapping import at as law_at
from bayescens.plots._bands import band, some_draws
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

_LOG_HIGHEST = 600.0  # leaves an axis room for its margins


def life_stress(
    post: Solution,
    stress: str | None = None,
    prob: float = 0.95,
    *,
    at: Mapping[str, Any] | None = None,
    ax: Any = None,
) -> Any:
    """The B10 and median lives against a stress, with bands, down to the use condition.

    Parameters
    ----------
    post : Posterior
    stress : str, optional
        By default the model's first numeric covariate.
    prob : float, default 0.95
    at : dict, optional
        The use conditions. The curves reach that stress, and other covariates are held there.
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
    held = dict(strata(fit, {**design.initial, **use, stress: grid[0]})[0].conditions)
    laws = [law_at(fit.family, tuple(sorted((held | {stress: x}).items()))) for x in grid.tolist()]
    ax = panel(ax, 4.4, xlabel=literal(stress), ylabel=time_label(fit, "life"))
    for p, name, c in ((0.5, "median life", MODEL), (0.1, "B10 life", COLOURS[0])):
        with np.errstate(all="ignore"):
            logs = np.hstack(
                [
                    law.log_quantile(np.log(p), np.log1p(-p), *some_draws(fit)[:, ::2])
                    for law in laws
                ]
            )
        band(
            ax,
            grid,
            np.exp(logs.clip(max=_LOG_HIGHEST)),
            prob,
            f"{name}, with {100 * prob:g}% band",
            c,
        )
    if stress in design.needs:
        x, failed = fit.data.columns[stress], np.isfinite(fit.data.upper)
        ax.plot(x[failed], fit.data.upper[failed], "x", ms=4, c=DATA, label="failed")
        if not failed.all():
            style = {"ms": 5, "mfc": "none", "c": DATA, "label": "still running"}
            ax.plot(x[~failed], fit.data.lower[~failed], "^", **style)
    if stress in use:
        ax.axvline(use[stress], c=DATA, lw=0.8, ls="--", label="use condition")
    log_axis(ax, "y")
    del held[stress]
    return with_legend(ax, Stratum(held, laws[0], None).name)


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
        if name in fit.family.params
    }
    if not spans:
        raise InputError("this plot needs a Model with a linear predictor; use plots.posterior")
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
