"""The age at which to replace a unit that has not failed.

References
----------
Barlow and Proschan (1965), "Mathematical Theory of Reliability".
Fox (1966), "Age replacement with discounting".
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayescens.common.arguments import positive
from bayescens.common.digits import rounded
from bayescens.common.progress import step
from bayescens.common.tables import Table
from bayescens.common.types import Array
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.inference.estimates import Status
from bayescens.inference.solution import WeightedSolution
from bayescens.inference.statuses import figures
from bayescens.inference.weighted.counts import mean_of
from bayescens.targets import At, MeanLife

_NODES, _WEIGHTS = special.roots_sh_legendre(3)
_SCORES, _EVEN, _FURTHER = np.linspace(-5.5, 5.5, 45), 60, np.arange(1.0, 31.0)
_DRAWS = {True: 4000, False: 1000}  # by whether the law is quick to work out
_WORTH = 1e-4  # the least saving that counts
_FOREVER = 1e300  # an age
_NEVER = -20.0  # the log of a chance of outliving it that matters
_STEP = 0.01  # in the log of the age, for the slope and curvature at the optimum


@dataclass(frozen=True, eq=False, repr=False)
class Replacement:
    """The result of `Posterior.replacement`.

    Attributes
    ----------
    age : float
        The best age at which to replace; infinite if replacing early does not pay.
    cost_rate : float
        The posterior mean of the long-run cost for each unit of time, under that policy.
    run_to_failure : float
        The same if units are replaced only when they fail.
    saving : float
        The share of that which is saved: 1 - cost_rate / run_to_failure.
    age_error, cost_rate_error : float
        Their Monte Carlo errors.
    status : {"ok", "unreliable", "undefined"}
    reason, note : str
        The note says when replacing early does not pay, or rests on an extrapolation.
    curve : pandas.DataFrame
        For many an ``age``, the cost rate's ``mean``, and ``lower`` and ``upper`` 95% bounds.

    Examples
    --------
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature")
    >>> post.replacement(planned=1, failure=8).note
    'replacing early does not pay'
    """

    age: float
    cost_rate: float
    run_to_failure: float
    saving: float
    age_error: float
    cost_rate_error: float
    status: Status
    reason: str
    note: str
    curve: pd.DataFrame = field(repr=False)

    def __repr__(self) -> str:
        more = "".join(
            f", {k}={getattr(self, k)!r}" for k in ("reason", "note") if getattr(self, k)
        )
        return (
            f"Replacement(age={rounded(self.age, self.age_error)}, "
            f"cost_rate={rounded(self.cost_rate, self.cost_rate_error)}, "
            f"saving={self.saving:.3f}, status={self.status!r}{more})"
        )


class _CostRate:
    """For each draw, as a function of the age of replacement."""

    def __init__(
        self, law: Family, theta: Array, planned: float, failure: float, discount: float
    ) -> None:
        self._law, self._theta = law, theta.T[..., None]
        self._planned, self._failure, self._discount = planned, failure, discount
        self.knots = _knots(law, theta)
        first = self.knots[0] * np.exp(self._worth(self.knots[:1] / 2))  # where next to none fail
        panels = np.hstack([first, self._area(self.knots[:-1], self.knots[1:])])
        self._areas = panels.cumsum(axis=1)

    def _worth(self, t: Array) -> Array:
        """The log of the discounted chance of surviving."""
        return self._law.evaluate("logsf", t, *self._theta) - self._discount * t

    def _area(self, start: Array, stop: Array) -> Array:
        width = np.log(stop / start)
        times = (
            (start * np.exp(node * width), w) for node, w in zip(_NODES, _WEIGHTS, strict=True)
        )
        return width * sum(weight * t * np.exp(self._worth(t)) for t, weight in times)

    def _rate(self, age: Array, area: Array) -> Array:
        kept = self._worth(age)
        failed = (-np.expm1(kept) - self._discount * area).clip(0)
        return (self._planned * np.exp(kept) + self._failure * failed) / area

    def at_knots(self) -> Array:
        return self._rate(self.knots, self._areas)

    def __call__(self, age: Array) -> Array:
        k = (np.searchsorted(self.knots, age) - 1).clip(0)
        return self._rate(age, self._areas[:, k] + self._area(self.knots[k], age))


def _knots(law: Family, theta: Array) -> Array:
    """Ages that follow the law's own quantiles, so that a sharp one is resolved; then far ones."""
    levels = special.log_ndtr(_SCORES), special.log_ndtr(-_SCORES)
    logs = law.log_quantile(*levels, *theta[:: len(theta) // 32].T[..., None])
    logs = np.where(np.abs(logs) < 300, logs, np.nan)
    middle = np.nanmedian(logs[:, np.isfinite(logs).any(axis=0)], axis=0)
    low, high = np.nanmin(logs), np.nanmax(logs)
    near = np.linspace(max(low, middle[len(middle) // 2] - 10), min(high, middle[-1] + 3), _EVEN)
    ends = middle[0] - _FURTHER[:5], middle[-1] + _FURTHER
    return np.exp(np.unique(np.concatenate([middle, (middle[1:] + middle[:-1]) / 2, near, *ends])))


@step("finding the best age")
def replacement(
    post: WeightedSolution,
    planned: float,
    failure: float,
    discount: float = 0.0,
    at: Mapping[str, Any] | None = None,
) -> Replacement:
    costs = positive("planned", planned), positive("failure", failure)
    discount = positive("discount", discount, zero=True)
    life = post.target(At(MeanLife(), **(at or {})))
    law, theta = life.law(post.family), post.theta.reshape(-1, post.problem.size)
    with np.errstate(all="ignore"):
        if not discount and law.evaluate("logsf", _FOREVER, *post.centre) > _NEVER:
            raise InputError(
                "under this model some units never fail, so in the long run every place is filled "
                "by one of them and costs nothing; give a discount rate, or use a model in which "
                "every unit fails"
            )
        rate = _CostRate(
            law, theta[:: max(1, len(theta) // _DRAWS[law.has_tapes])], *costs, discount
        )
        rates = rate.at_knots()
        age, age_error, best = _optimum(rate, rates)
        doubt = post.estimator.doubt_about(life)[0]
    cost, waiting = mean_of(best), float(rates[:, -1].mean())
    doubt = doubt or figures.relative_error(cost.error, cost.value, figures.OF_DRAWS)[0]
    doubt = (
        doubt or figures.relative_error(np.array([age_error]), np.array([age]), figures.OF_DRAWS)[0]
    )
    notes = [post.note(life), "replacing early does not pay" * math.isinf(age)]
    notes.append("extrapolated: that is past the oldest unit" * (post.data.oldest < age < math.inf))
    low, high = np.quantile(rates, [0.025, 0.975], axis=0)
    curve = Table({"age": rate.knots, "mean": rates.mean(axis=0), "lower": low, "upper": high})
    curve.attrs |= {"time_unit": post.data.unit, "oldest": post.data.oldest}
    value = float(cost.value[0])
    return Replacement(
        age,
        value,
        waiting,
        1 - value / waiting if age < math.inf else 0.0,
        age_error,
        float(cost.error[0]),
        *post.verdict(
            doubt or "the law has no value at some draws; use tighter priors" * math.isnan(value),
            math.isnan(value),
        ),
        "; ".join(filter(None, notes)),
        curve,
    )


def _optimum(rate: _CostRate, rates: Array) -> tuple[float, float, Array]:
    """The best age, its error, and each draw's cost rate there."""
    from scipy.optimize import minimize_scalar

    means = rates.mean(axis=0)
    if not means[k := int(means.argmin())] < (1 - _WORTH) * means[-1]:
        return math.inf, 0.0, rates[:, -1]
    bounds = np.log(rate.knots[[max(k - 1, 0), k + 1]])
    best = minimize_scalar(
        lambda v: rate(np.exp([v])).mean(), bounds=bounds, options={"xatol": 1e-7}
    ).x
    below, here, above = rate(np.exp(best + _STEP * np.array([-1, 0, 1]))).T
    error = _STEP * mean_of(above - below).error[0] / 2 / (above - 2 * here + below).mean()
    return math.exp(best), math.exp(best) * float(abs(error)), here
