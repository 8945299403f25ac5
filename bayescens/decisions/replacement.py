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
from bayescens.inference.weighted.quantiles import bounds_round_median
from bayescens.models.kinds.effects import Averaged
from bayescens.models.kinds.survivors import survivors
from bayescens.targets import At, MeanLife

_NODES, _WEIGHTS = special.roots_sh_legendre(3)  # of the integral between two knots
_SCORES = np.linspace(-5.5, 5.5, 45)  # the normal scores of the quantiles that are knots
_EVEN_KNOTS = 60  # further ones, evenly spaced in the log of the age
_FURTHER = np.arange(1.0, 31.0)  # how far the last knots are past the quantiles, in that log
_OVERHAUL_KNOTS = np.geomspace(1e-4, 100, 140)  # as multiples of the oldest age
_DRAWS_IF_QUICK = 4000  # for a law that has compiled formulas
_DRAWS_IF_SLOW = 1000
_LEAST_SAVING = 1e-4  # as a share of the cost of running to failure
_FOREVER = 1e300  # an age
_NEVER = -20.0  # the log of a chance of outliving that age which is too small to matter
_STEP = 0.01  # in the log of the age, for the slope and curvature at the optimum
_BAND = 0.95  # the probability of the curve's bounds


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
        The same if units are replaced only when they fail. Under minimal repair, it is the rate
        at which the repairs alone cost money at the oldest age in the data.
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
    """The long-run cost rate of each draw, as a function of the age of replacement.

    It is the cost of one cycle over the cycle's length, which is the area under the discounted
    survival curve. That area is tabulated at the ``knots``. Results have the shape (draws, ages).
    """

    def __init__(
        self, law: Family, theta: Array, planned: float, failure: float, discount: float
    ) -> None:
        self._law, self._theta = law, theta.T[..., None]
        self._planned, self._failure, self._discount = planned, failure, discount
        self.knots = _knots(law, theta)
        # Before the first knot next to no unit fails, so one point gives the area.
        first = self.knots[0] * np.exp(self._log_survival(self.knots[:1] / 2))
        panels = np.hstack([first, self._area(self.knots[:-1], self.knots[1:])])
        self._areas = panels.cumsum(axis=1)

    def _log_survival(self, age: Array) -> Array:
        """Return the log of the discounted chance of surviving."""
        return self._law.evaluate("logsf", age, *self._theta) - self._discount * age

    def _integrand(self, age: Array) -> Array:
        return np.exp(self._log_survival(age))

    def _area(self, start: Array, stop: Array) -> Array:
        """Return the area between two ages, by Gauss's rule in the log of the age."""
        width, total = np.log(stop / start), 0.0
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            age = start * np.exp(node * width)
            total = total + weight * age * self._integrand(age)
        return width * total

    def _rate(self, age: Array, area: Array) -> Array:
        log_survival = self._log_survival(age)
        # The discounted chance of failing first, which integration by parts gives from the area.
        failing = (-np.expm1(log_survival) - self._discount * area).clip(0)
        return (self._planned * np.exp(log_survival) + self._failure * failing) / area

    def at_knots(self) -> Array:
        return self._rate(self.knots, self._areas)

    def __call__(self, age: Array) -> Array:
        before = (np.searchsorted(self.knots, age) - 1).clip(0)
        return self._rate(age, self._areas[:, before] + self._area(self.knots[before], age))


class _OverhaulRate(_CostRate):
    """The same where failures get minimal repairs, and only an overhaul makes a unit new.

    A cycle costs one overhaul, and a repair for each unit of cumulative hazard.
    """

    def __init__(
        self,
        law: Family,
        theta: Array,
        planned: float,
        failure: float,
        discount: float,
        oldest: float,
    ) -> None:
        self._law, self._theta = law, theta.T[..., None]
        self._planned, self._failure, self._discount = planned, failure, discount
        self.knots = oldest * _OVERHAUL_KNOTS
        panels = np.hstack(
            [
                self._area(self.knots[:1] / 1e3, self.knots[:1]),
                self._area(self.knots[:-1], self.knots[1:]),
            ]
        )
        self._areas = panels.cumsum(axis=1)

    def _integrand(self, age: Array) -> Array:
        """Return the expected repairs by an age, discounted as if they all came then."""
        return -self._law.evaluate("logsf", age, *self._theta) * np.exp(-self._discount * age)

    def _rate(self, age: Array, area: Array) -> Array:
        discount = self._discount
        repairs = self._integrand(age) + (discount * area if discount else 0.0)  # by parts
        length = -np.expm1(-discount * age) / discount if discount else age
        rates = (self._planned * np.exp(-discount * age) + self._failure * repairs) / length
        return np.nan_to_num(rates, nan=_FOREVER, posinf=_FOREVER).clip(max=_FOREVER)

    def of_repairs_alone(self, age: float) -> float:
        """Return the mean cost rate of a unit of this age that is not overhauled."""
        density, survival = (self._law.evaluate(f, age, *self._theta) for f in ("logpdf", "logsf"))
        return self._failure * float(np.exp(density - survival).mean())


def _knots(law: Family, theta: Array) -> Array:
    """Return ages that follow the law's quantiles, which resolves a sharp law, and far ones."""
    levels = special.log_ndtr(_SCORES), special.log_ndtr(-_SCORES)
    some_draws = theta[:: max(1, len(theta) // 32)].T[..., None]
    log_ages = law.quantile_link(*levels, *some_draws)  # (draws, scores)
    log_ages = np.where(np.abs(log_ages) < 300, log_ages, np.nan)
    typical = np.nanmedian(log_ages[:, np.isfinite(log_ages).any(axis=0)], axis=0)
    between = (typical[1:] + typical[:-1]) / 2
    first = max(np.nanmin(log_ages), typical[len(typical) // 2] - 10)
    last = min(np.nanmax(log_ages), typical[-1] + 3)
    even = np.linspace(first, last, _EVEN_KNOTS)
    ends = typical[0] - _FURTHER[:5], typical[-1] + _FURTHER
    return np.exp(np.unique(np.concatenate([typical, between, even, *ends])))


@step("finding the best age")
def replacement(
    post: WeightedSolution,
    planned: float,
    failure: float,
    discount: float = 0.0,
    at: Mapping[str, Any] | None = None,
) -> Replacement:
    """Return the age with the least expected cost rate. See `Posterior.replacement`.

    Every renewal has the same unknown parameters, so the rate is found for each draw and then
    averaged. ``post.theta`` has draws of equal weight, whatever the method.
    """
    costs = positive("planned", planned), positive("failure", failure)
    discount = positive("discount", discount, zero=True)
    life = post.target(At(MeanLife(), **(at or {})))
    law = survivors(life.law(post.family), 0.0)  # a unit that is put in place has not failed
    theta = post.theta.reshape(-1, post.problem.size)
    draws = _DRAWS_IF_QUICK if law.has_tapes else _DRAWS_IF_SLOW
    with np.errstate(all="ignore"):
        rate = _cost_rate(post, law, theta[:: max(1, len(theta) // draws)], *costs, discount)
        rates = rate.at_knots()
        age, age_error, at_best = _optimum(rate, rates)
        doubt = post.estimator.doubt_about(life)[0]
    mean = mean_of(at_best)
    cost, cost_error = float(mean.value[0]), float(mean.error[0])
    run_to_failure = float(rates[:, -1].mean())
    if isinstance(rate, _OverhaulRate):  # with no overhaul, the rate may grow without end
        run_to_failure = rate.of_repairs_alone(post.data.oldest)
        cost = run_to_failure if math.isinf(age) else cost
    imprecise = figures.relative_error(
        np.array([cost_error, age_error]), np.array([cost, age]), figures.OF_DRAWS
    )
    doubt = doubt or imprecise[0] or imprecise[1]
    if math.isnan(cost):
        doubt = doubt or "the law has no value at some draws; use tighter priors"
    status, reason = post.verdict(doubt, missing=math.isnan(cost))
    return Replacement(
        age=age,
        cost_rate=cost,
        run_to_failure=run_to_failure,
        saving=1 - cost / run_to_failure if age < math.inf else 0.0,
        age_error=age_error,
        cost_rate_error=cost_error,
        status=status,
        reason=reason,
        note="; ".join(filter(None, [post.note(life), _note(age, post.data.oldest)])),
        curve=_curve(post, rate.knots, rates),
    )


def _cost_rate(
    post: WeightedSolution,
    law: Family,
    theta: Array,
    planned: float,
    failure: float,
    discount: float,
) -> _CostRate:
    if law.design.repair == "imperfect":
        raise InputError(
            "the best age of overhaul needs minimal or perfect repair; fit one of those"
        )
    if law.design.repair == "minimal":
        if isinstance(law, Averaged):
            raise InputError("an overhaul is of one unit; name a level, or New(), as a condition")
        return _OverhaulRate(law, theta, planned, failure, discount, post.data.oldest)
    if not discount and law.evaluate("logsf", _FOREVER, *post.centre) > _NEVER:
        raise InputError(
            "under this model some units never fail, so in the long run every place is filled "
            "by one of them and costs nothing; give a discount rate, or use a model in which "
            "every unit fails"
        )
    return _CostRate(law, theta, planned, failure, discount)


def _note(age: float, oldest: float) -> str:
    if math.isinf(age):
        return "replacing early does not pay"
    return "extrapolated: that is past the oldest unit" if age > oldest else ""


def _curve(post: WeightedSolution, ages: Array, rates: Array) -> pd.DataFrame:
    lower, _, upper = bounds_round_median(rates, _BAND)
    curve = Table({"age": ages, "mean": rates.mean(axis=0), "lower": lower, "upper": upper})
    curve.attrs |= {"time_unit": post.data.unit, "oldest": post.data.oldest}
    if post.family.design.repair == "minimal":
        curve.attrs["baseline"] = "repairs alone, at the oldest age"
    return curve


def _optimum(rate: _CostRate, rates: Array) -> tuple[float, float, Array]:
    """Return the best age, its error, and each draw's cost rate there.

    The error is that of the mean slope at the optimum, over the curvature.
    """
    from scipy.optimize import minimize_scalar

    means = rates.mean(axis=0)
    best_knot = int(means.argmin())
    if not means[best_knot] < (1 - _LEAST_SAVING) * means[-1]:
        return math.inf, 0.0, rates[:, -1]
    bounds = np.log(rate.knots[[max(best_knot - 1, 0), best_knot + 1]])
    log_age = minimize_scalar(
        lambda v: rate(np.exp([v])).mean(), bounds=bounds, options={"xatol": 1e-7}
    ).x
    below, here, above = rate(np.exp(log_age + _STEP * np.array([-1, 0, 1]))).T
    error = _STEP * mean_of(above - below).error[0] / 2 / (above - 2 * here + below).mean()
    return math.exp(log_age), math.exp(log_age) * float(abs(error)), here
