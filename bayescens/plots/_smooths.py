"""The shape of a spline or a polynomial."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescens.checking.strata import named, strata
from bayescens.common.types import Array
from bayescens.errors import InputError
from bayescens.families.design import Columns, Predictor
from bayescens.inference.solution import Solution
from bayescens.models.kinds.mapping import condition_columns
from bayescens.plots._bands import band, some_draws
from bayescens.plots._style import DATA, literal, panels, weighted, with_shared_legend

_POINTS = 150
_MOST_MARKED = 300  # distinct values, along the axis


def smooth(
    post: Solution, prob: float = 0.95, *, at: Mapping[str, Any] | None = None, ax: Any = None
) -> Any:
    """What each covariate of a ``bs`` or ``poly`` term adds to its predictor, with a band.

    The curve has all the covariate's terms, and is centred on its mean over the units. The tested
    values are marked along the axis, and a spline's knots by dotted lines.

    Parameters
    ----------
    post : Posterior
    prob : float, default 0.95
    at : dict, optional
        Values of the covariates that it is crossed with; by default typical ones. The curve
        reaches any value that is given to its own.
    ax : Axes or list of Axes, optional
        One for each curve.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> data = bc.LifeData([3, 8, 14, 11, 9, 2], covariates={"x": [1, 2, 3, 4, 5, 6]})
    >>> post = bc.fit(data, bc.Model("exponential", rate="~ poly(x, 2)"), seed=1)
    >>> bc.plots.smooth(post).savefig("smooth.png")
    """
    fit, use = weighted(post), dict(at or {})
    design = fit.family.design
    curves = [
        (predictor, name)
        for predictor in design.predictors
        for name in dict.fromkeys(
            name for f in predictor.slopes.values() for s in f.smooths for name in s.argument.needs
        )
    ]
    if not curves:
        raise InputError("this plot needs a term such as bs(x, df=5) or poly(x, 2); use forest")
    typical = {**design.initial, **strata(fit, use)[0].conditions}
    axes = panels(len(curves), 2, (6.4 if len(curves) == 1 else 4.6, 4.0), ax)
    for panel, (predictor, name) in zip(axes, curves, strict=True):
        tested = np.asarray(design.tested(fit.data.columns)[name], dtype=float)
        units = fit.data.count if name in design.needs else None
        reach = np.r_[tested, use.get(name, [])]
        grid, held = np.linspace(reach.min(), reach.max(), _POINTS), condition_columns(typical)
        curve = 0.0
        for coefficient, feature in predictor.slopes.items():
            if name in feature.needs:
                mean = np.average(feature.compute(held | {name: tested}), weights=units)
                curve += _draws(fit, coefficient) * (feature.compute(held | {name: grid}) - mean)
        band(panel, grid, np.asarray(curve), prob)
        marks = np.unique(tested)
        marks = marks[:: 1 + len(marks) // _MOST_MARKED]
        along = panel.get_xaxis_transform()
        panel.plot(marks, 0 * marks + 0.02, "|", c=DATA, transform=along, label="tested")
        for k, knot in enumerate(_knots(predictor, name, held | {name: grid})):
            panel.axvline(knot, c=DATA, lw=0.6, ls=":", label=None if k else "knots")
        crossed = {k for f in predictor.slopes.values() if name in f.needs for k in f.needs}
        panel.set_title(literal(named({k: typical[k] for k in sorted(crossed - {name})})))
        ylabel = f"effect on the predictor of {predictor.parameter}"
        panel.set(xlabel=literal(name), ylabel=literal(ylabel))
    return with_shared_legend(axes, 4, ax)


def _draws(fit: Solution, coefficient: str) -> Array:
    """Of shape (draws, 1). The coefficient may have been fixed, or shared by modes."""
    family, theta = fit.family, some_draws(fit)
    if coefficient in family.params:
        return theta[family.params.index(coefficient)]
    unused = [np.nan] * family.width
    return family.design.quantities[coefficient](*unused, *theta[: len(family.params)])[0]


def _knots(predictor: Predictor, name: str, columns: Columns) -> list[float]:
    """The covariate's values at which the argument of any spline in it meets a knot."""
    splines = {s.label: s for f in predictor.slopes.values() for s in f.smooths if s.knots}
    found = []
    for _, argument, knots in splines.values():
        if name in argument.needs:
            x = argument.compute(columns)
            order = np.argsort(x)
            within = [knot for knot in knots if x.min() <= knot <= x.max()]
            found += np.interp(within, x[order], columns[name][order]).tolist()
    return found
