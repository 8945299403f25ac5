"""One sample, fitted by one method. Checks, plots, reports and files all work on this.

`Fit`, `Posterior` and `MLE` are these classes, with the methods that call on those later layers.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from bayescens.common.arguments import listed, probability
from bayescens.common.digits import sentences
from bayescens.common.progress import step
from bayescens.common.types import Array
from bayescens.data.lifedata import LifeData
from bayescens.data.names import per
from bayescens.data.pooling import doubts, pooled
from bayescens.data.whole_units import WholeUnits, whole_units
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.inference import balanced
from bayescens.inference.answers import Answer, Estimator
from bayescens.inference.estimates import ClassicalEstimate, Estimate, Interval, Status
from bayescens.inference.geometry.continuous import continuous_draws
from bayescens.inference.geometry.points import Grid
from bayescens.inference.mcmc.diagnostics import Diagnostics
from bayescens.inference.methods.mle import PLUG_IN, MaximumLikelihood, maximum_likelihood
from bayescens.inference.statuses import figures, posterior
from bayescens.inference.weighted.estimator import Weighted
from bayescens.losses import Balanced, Loss, SquaredError
from bayescens.models.cautions import likely_mistakes
from bayescens.models.in_service import service_doubt
from bayescens.models.labels import ordered
from bayescens.models.layers import layers
from bayescens.models.modes import share_error
from bayescens.models.priors import named
from bayescens.models.problem import Problem
from bayescens.priors import Prior
from bayescens.targets import MTBF, Failures, MeanCumulative, PredictiveTarget, Target, resolve
from bayescens.targets.formulas import names_a_parameter
from bayescens.targets.requirements import requirement

Targets: TypeAlias = Iterable[str | Target] | str | Target | None
Losses: TypeAlias = Iterable[str | Loss] | str | Loss | None

INTERVAL_KINDS = {kind: kind for kind in ("hpd", "equal-tailed", "lower", "upper")}
_RESAMPLED = (4, 2000)  # the chains and draws that stand in for points of unequal weight
_TYPICAL_POINTS = 16  # at which a target's integrals are checked
_CURVE_DRAWS = 1000  # for the band round a curve


def _holding(interval: Interval, other: Interval) -> Interval:
    """Return the interval, widened to hold the other. It takes on any doubt about a new end."""
    changes: dict[str, Any] = {}
    if other.lower < interval.lower:
        changes |= {
            "lower": other.lower,
            "lower_error": max(interval.lower_error, other.lower_error),
        }
    if other.upper > interval.upper:
        changes |= {
            "upper": other.upper,
            "upper_error": max(interval.upper_error, other.upper_error),
        }
    if changes and interval.status == "ok" and other.status != "ok":
        changes |= {"status": "unreliable", "reason": other.reason}
    return replace(interval, **changes)


def resolve_losses(losses: Losses) -> list[Loss]:
    """Return the distinct losses; squared error if none is given."""
    given = [SquaredError()] if losses is None else listed(losses)
    return list(dict.fromkeys(map(Loss.coerce, given)))


@dataclass(eq=False, repr=False)
class Solution:
    """A fit by any method. It turns its estimator's answers into figures that have a status.

    It is used as it stands for the expansions and E-Bayes, which have neither draws nor a maximum.
    """

    data: LifeData
    problem: Problem
    estimator: Estimator
    method: str
    doubt: str = field(default="", kw_only=True)  # a reason to distrust every figure
    # Where the family was chosen for the user: the fits of those that the data cannot rule out.
    rivals: Sequence["Solution"] = field(default=(), kw_only=True)
    _kind_of_estimate = Estimate

    def __post_init__(self) -> None:
        self.data = self.data.with_floor(self.family.floor)

    @property
    def family(self) -> Family:
        return self.problem.family

    @property
    def priors(self) -> dict[str, Prior]:
        return named(self.family, self.problem.priors or ())

    @cached_property
    def whole_units(self) -> WholeUnits:
        """Each unit of the data, with its rows among the problem's distinct ones."""
        return whole_units(self.data, self.data.distinct(self.family.design.row_columns)[2])

    def target(self, target: str | Target) -> Target:
        return resolve(target, self.family, self.problem.samples)

    def targets(self, targets: Targets) -> list[Target]:
        named = self.family.params if targets is None else listed(targets)
        return list(dict.fromkeys(map(self.target, named)))

    def verdict(self, reason: str, missing: bool = False) -> tuple[Status, str]:
        """Return the status and the reason of a figure that has this reason of its own, if any.

        A doubt about the data or about the whole fit comes before the figure's own.
        """
        if missing:
            return "undefined", reason
        about_data = next(iter(self._about_data), "").partition("\n")[0]
        reason = about_data or self.doubt or self._rough_modes or reason
        return ("unreliable" if reason else "ok"), reason

    @cached_property
    def _about_data(self) -> list[str]:
        return doubts(self.data, self.family.design.conditions)

    def _verdict(self, target: Target, answer: Answer) -> tuple[Status, str]:
        reason = str(answer.reason[0])
        if isinstance(target, Failures):
            reason = service_doubt(self.data, self.family) or reason
        with np.errstate(all="ignore"):
            for part, law in target.integrals(self.family):
                renewal = isinstance(part, MeanCumulative | MTBF)
                check = figures.rough_renewal if renewal else figures.rough_integral
                reason = reason or check(part.error(law, self.typical))
        return self.verdict(reason, answer.missing[0])

    @cached_property
    def typical(self) -> Array:
        """A few plausible values (points, parameters), at which to check integrals."""
        centre, covariance = self.maximum.theta[0], np.nan_to_num(self.maximum.covariance[0])
        rng, origin = np.random.default_rng(0), np.zeros(len(centre))
        steps = rng.multivariate_normal(origin, covariance, _TYPICAL_POINTS, check_valid="ignore")
        theta = np.ones((_TYPICAL_POINTS, self.problem.size))
        low, high = np.transpose(self.maximum.problem.family.bounds)
        theta[:, : len(centre)] = np.clip(centre + steps, (centre + low) / 2, (centre + high) / 2)
        return theta

    @cached_property
    def _rough_modes(self) -> str:
        """A doubt if the shares of the failure modes cannot be integrated accurately."""
        with np.errstate(all="ignore"):
            return posterior.rough_mode_shares(share_error(self.problem, lambda: self.typical))

    @property
    def curve_draws(self) -> Array | None:
        """Parameters (draws, parameters) at which to draw the fitted distribution, if any."""
        return None

    @property
    def centre(self) -> Array:
        """One typical value of the parameters."""
        return self._padded(self.maximum.theta[0])

    def _padded(self, theta: Array) -> Array:
        return np.r_[theta, np.ones(self.problem.size - len(theta))]  # any hyperparameters will do

    @cached_property
    def maximum(self) -> MaximumLikelihood:
        """The MLE of the same model."""
        with np.errstate(all="ignore"):
            return maximum_likelihood(self.problem.likelihood())

    def note(self, target: Target) -> str:
        """Where a target's conditions lie outside those that were tested."""
        return self.extrapolation(target.conditions())

    @cached_property
    def _tested(self) -> dict[str, tuple[float, float]]:
        values = self.family.design.tested(self.data.columns)
        return {k: (np.min(values[k]), np.max(values[k])) for k in self.family.design.stresses}

    def extrapolation(self, conditions: Iterable[Mapping[str, Any]]) -> str:
        """Return a note on each stress that is outside its tested range, or past its knots."""
        notes = []
        for given in conditions:
            for name in (name for name in given if name in self._tested):
                value, (low, high) = float(given[name]), self._tested[name]
                if not low <= value <= high:
                    notes.append(f"{name} = {value:g} is outside the tested {low:g} to {high:g}")
            notes += self.family.design.past_knots(given)
        return f"extrapolated: {', '.join(dict.fromkeys(notes))}" if notes else ""

    def units(self, targets: Iterable[Target]) -> dict[str, str]:
        """Return each target's unit by its name; empty text unless it is a time or a rate."""
        if not (unit := self.data.unit):
            return {}
        by_power = {1: unit, -1: per(unit), 0: ""}
        return {str(target): by_power[target.plain.unit_power(self.family)] for target in targets}

    def figure(self, target: Target, answer: Answer) -> Estimate:
        numbers = float(answer.value[0]), float(answer.error[0])
        return self._kind_of_estimate(*numbers, *self._verdict(target, answer), self.note(target))

    def answer(self, target: Target, loss: Loss) -> Answer:
        with np.errstate(all="ignore"), step(f"estimating {target}"):
            return balanced.estimate(
                self.estimator, lambda t: self.maximum.plug_in(t), target, loss
            )

    def estimate(self, target: str | Target, loss: Loss | str | None = None) -> Estimate:
        chosen = self.target(target)
        loss = SquaredError() if loss is None else Loss.coerce(loss)
        return self.figure(chosen, self.answer(chosen, loss))

    def usual_interval(self, target: str | Target | None = None) -> str:
        """The kind that is given when none is asked for."""
        return "hpd"

    def interval(self, target: str | Target, prob: float, kind: str) -> Interval:
        return self._interval_by(target, prob, kind, self.estimator.interval)

    def widened(self, target: str | Target, interval: Interval) -> Interval:
        """Return an interval that also holds the same one of each of the `rivals`.

        Families that fit the data equally well can part widely beyond them. A parameter has no
        meaning in another family, so its interval stays as it is.
        """
        chosen = self.target(target)
        if interval.status == "undefined" or names_a_parameter(chosen):
            return interval
        for rival in self.rivals:
            with suppress(InputError):  # a residual life needs minimal repair, for one
                interval = _holding(interval, rival.interval(chosen, interval.prob, interval.kind))
        return interval

    def _interval_by(
        self, target: str | Target, prob: float, kind: str, find: Callable[..., Answer]
    ) -> Interval:
        prob, chosen = probability("prob", prob), self.target(target)
        with np.errstate(all="ignore"), step(f"bounding {chosen}"):
            answer = find(chosen, prob, kind)
        ends, errors = answer.value[0].tolist(), answer.error[0].tolist()
        verdict = *self._verdict(chosen, answer), self.note(chosen)
        return Interval(ends[0], ends[1], prob, kind, errors[0], errors[1], *verdict)

    @property
    def gives_risks(self) -> bool:
        return self.method == "lindley" or isinstance(self.estimator, Weighted)

    def risk(self, target: str | Target, loss: Loss) -> Estimate:
        """Return the posterior expectation of the loss that its own Bayes estimate incurs."""
        chosen = self.target(target)
        estimate = self.answer(chosen, loss)
        if not self.gives_risks:
            reason = f"{self.method} gives no posterior risk or SD; use NUTS or quadrature"
            return self.figure(chosen, Answer.undefined((1,), reason))
        if estimate.missing[0]:
            return self.figure(chosen, estimate)
        plain = loss.loss if isinstance(loss, Balanced) else loss
        with np.errstate(all="ignore"):
            answer = self.estimator.risk(chosen, plain, estimate)  # type: ignore[attr-defined]
            if isinstance(loss, Balanced):
                anchored = plain.incurred(estimate.value, self.maximum.plug_in(chosen).value)
                answer.value = loss.weight * anchored + (1 - loss.weight) * answer.value
        return self.figure(chosen, answer)

    def deviation(self, target: str | Target) -> Estimate:
        """Return the posterior standard deviation, which is the root of the mean's risk."""
        variance = self.risk(target, SquaredError())
        root = math.sqrt(variance.value)
        return replace(variance, value=root, error=variance.error / (2 * root) if root else 0.0)

    def facts(self) -> dict[str, str]:
        """What was fitted, and how, for the head of any display."""
        facts = {
            "Source": self.data.source,
            "Data": str(self.data),
            "Time unit": self.data.unit,
            "Plan": str(self.data.plan or ""),
            "Family": f"{self.family.name}, {self.family.formula}",
            "Priors": ", ".join(f"{name} ~ {prior}" for name, prior in self.priors.items()),
            "Likelihood": "the product of spacings" if self.problem.samples.spaced else "",
            "Method": self.method,
        }
        facts["Caution"] = sentences(self.cautions)
        return {name: text for name, text in facts.items() if text}

    @cached_property
    def cautions(self) -> list[str]:
        """Doubts about the reading of the data, pooled groups, and likely mistakes in the model."""
        return [
            *self._about_data,
            *self.data.remarks,
            *pooled(self.data, self.family.design.conditions),
            *likely_mistakes(self.problem),
        ]


class ClassicalSolution(Solution):
    """A maximum. Its estimates have standard errors, and only a predictor has a loss."""

    estimator: MaximumLikelihood
    _kind_of_estimate = ClassicalEstimate

    @cached_property
    def maximum(self) -> MaximumLikelihood:
        return self.estimator if self.method == "mle" else super().maximum

    @property
    def centre(self) -> Array:
        return self._padded(self.estimator.theta[0])

    def note(self, target: Target) -> str:
        notes = [super().note(target)]
        if self.estimator.local[0]:
            notes.append(
                "the likelihood is unbounded at the edge; this is its highest interior maximum"
            )
        return "; ".join(filter(None, notes))

    @property
    def curve_draws(self) -> Array | None:
        return None if np.isnan(self.centre).any() else self.centre[None]

    def answer(self, target: Target, loss: Loss) -> Answer:
        with np.errstate(all="ignore"):
            return self.estimator.estimate(target, loss)

    def usual_interval(self, target: str | Target | None = None) -> str:
        if target is not None and isinstance(self.target(target), PredictiveTarget):
            return PLUG_IN
        return "profile" if self.method == "mle" else "wald"

    def interval(self, target: str | Target, prob: float, kind: str) -> Interval:
        """A "lower" or "upper" bound is of the usual kind."""
        if kind not in ("lower", "upper"):
            return super().interval(target, prob, kind)

        def bound(chosen: Target, prob: float, side: str) -> Answer:
            return self.estimator.interval(chosen, prob, self.usual_interval(chosen), side)

        return self._interval_by(target, prob, kind, bound)


@dataclass(eq=False, repr=False)
class WeightedSolution(Solution):
    """A posterior held as weighted points: draws, importance samples or quadrature nodes."""

    estimator: Weighted
    seed: int | None
    diagnostics: Diagnostics
    stats: dict[str, Array] = field(default_factory=dict)
    versions: dict[str, str] | None = None  # of the libraries that made a saved fit

    def interval(self, target: str | Target, prob: float, kind: str) -> Interval:
        return self.widened(target, super().interval(target, prob, kind))

    @property
    def curve_draws(self) -> Array:
        theta = self.theta.reshape(-1, self.problem.size)
        return theta[:: max(1, len(theta) // _CURVE_DRAWS)]

    @cached_property
    def centre(self) -> Array:
        """The densest of every fifth draw; in a funnel, where that is not typical, the medians."""
        if layers(self.problem) or self.family.design.hierarchical:
            return np.median(self.theta, axis=(0, 1))
        u, theta = (a.reshape(-1, self.problem.size)[::5] for a in (self.draws, self.theta))
        return theta[self.problem.log_density.at(u, np.zeros(len(u), dtype=int)).argmax()]

    @cached_property
    def draws(self) -> Array:
        """Equally weighted free coordinates, of shape (chains, draws, parameters)."""
        points = self.estimator.points
        if self.diagnostics.chains:
            return points.u[0].reshape(self.diagnostics.chains, -1, self.problem.size)
        if isinstance(points, Grid):
            with np.errstate(all="ignore"):
                u = continuous_draws(self.problem, points, math.prod(_RESAMPLED))
            u = ordered(self.problem, u[None])[0]
        else:
            u = np.random.default_rng(0).permutation(points.systematic(math.prod(_RESAMPLED)))
        return u.reshape(*_RESAMPLED, -1)

    @cached_property
    def theta(self) -> Array:
        """The same draws as parameters."""
        return self.problem.coordinates.theta(self.draws[None])[0]

    @cached_property
    def typical(self) -> Array:
        theta = self.theta.reshape(-1, self.problem.size)
        return theta[np.linspace(0, len(theta) - 1, _TYPICAL_POINTS).astype(int)]

    def probability(self, statement: str) -> Estimate:
        asked = requirement(statement, self.family, self.problem.samples)
        with np.errstate(all="ignore"), step("finding a probability"):
            return self.figure(asked.target, self.estimator.chance(asked))

    def probability_range(self, statement: str) -> tuple[float, float] | None:
        """Return its least and greatest probability under this family and the `rivals`, if any."""
        asked = requirement(statement, self.family, self.problem.samples)
        if not self.rivals or names_a_parameter(asked.target):
            return None
        posteriors = [each for each in (self, *self.rivals) if isinstance(each, WeightedSolution)]
        chances = []
        for fit in posteriors:
            with suppress(InputError):  # as in `widened`
                chances.append(fit.probability(statement).value)
        return min(chances), max(chances)

    def facts(self) -> dict[str, str]:
        method = self.method if self.seed is None else f"{self.method}, seed {self.seed}"
        facts = {**super().facts(), "Method": method, "Diagnostics": str(self.diagnostics)}
        if self.diagnostics.notes:
            facts["Note"] = " ".join(self.diagnostics.notes)
        return facts
