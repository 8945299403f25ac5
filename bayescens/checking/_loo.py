"""Leave-one-out cross-validation by Pareto-smoothed importance sampling."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from .. import _stack
from .._numeric import log_total
from .._tables import Table
from .._types import Array
from ..methods.importance import MAX_PARETO_K
from ..results import Status

if TYPE_CHECKING:
    import pandas as pd

    from ..posterior import Posterior

_ROWS = 32


@dataclass(frozen=True, eq=False)
class Loo:
    """The result of `Posterior.loo`.

    Attributes
    ----------
    elpd : float
        The expected log predictive density, summed over units. Higher is better.
    se : float
        Its standard error over units.
    error : float
        Its Monte Carlo error.
    p_loo : float
        The effective number of parameters.
    status : {"ok", "unreliable"}
    reason : str
    rows : pandas.DataFrame
        For each distinct row: lower, upper, count, and one unit's elpd and pareto_k.
    """

    elpd: float
    se: float
    error: float
    p_loo: float
    status: Status
    reason: str
    rows: pd.DataFrame = field(repr=False)


def sum_error(values: Array, count: Array) -> float:
    """The standard error of a sum over units."""
    return float(np.sqrt(count @ (values - count @ values / count.sum()) ** 2))


def leave_one_out(post: Posterior) -> Loo:
    problem, u = post._problem, post._draws.reshape(-1, post._problem.size)
    lower, upper, count = (a[0] for a in (problem.samples.lower, problem.samples.upper, problem.samples.count))
    elpd, fitted, k = np.empty((3, len(count)))
    influence = np.zeros(len(u))
    for first in range(0, len(count), _ROWS):
        rows = np.arange(first, min(first + _ROWS, len(count)))
        for row, loglik in zip(rows, problem.pointwise(u, rows).T, strict=True):
            log_weight, k[row] = _stack.psis(-loglik)
            log_weight = log_weight - log_total(log_weight)
            elpd[row] = log_total(log_weight + loglik)
            fitted[row] = log_total(loglik) - np.log(len(u))
            influence += count[row] * (np.exp(log_weight + loglik - elpd[row]) - np.exp(log_weight))
    batches = np.array([part.sum() for part in np.array_split(influence, 32)])
    reason = post._weighted.doubt[0] or _moved_bound(post)
    if not reason and (heavy := ~(k < MAX_PARETO_K)).any():
        reason = (
            f"{count[heavy].sum()} of the units sway the fit too much to be left out by reweighting "
            f"(Pareto k up to {k.max():.2f}); treat small differences as ties, or refit without them"
        )
    return Loo(
        float(count @ elpd),
        sum_error(elpd, count),
        float(batches.std(ddof=1) * np.sqrt(len(batches))),
        float(count @ (fitted - elpd)),
        "unreliable" if reason else "ok",
        reason,
        Table({"lower": lower, "upper": upper, "count": count, "elpd": elpd, "pareto_k": k}),
    )


def _moved_bound(post: Posterior) -> str:
    """Reweighting cannot reach parameters that only the unit left out was ruling out."""
    data = post.data
    for name, ends in zip(post.family.support, (-data.upper, data.lower), strict=True):
        if isinstance(name, str) and data.count[ends == ends.max()].sum() == 1:
            return (
                f"one unit sets the bound on {name}, so reweighting overstates how well that unit "
                "is predicted; compare by marginal likelihood instead"
            )
    return ""
