"""Targets under stated conditions: a stress, a group or a failure mode."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayescens.common.arguments import choose, real, squash, whole
from bayescens.common.specs import BareText, FrozenMap, keyword_text, value_text
from bayescens.common.types import Array
from bayescens.data.columns import has_label
from bayescens.data.samples import Samples
from bayescens.engine.logmath import pt
from bayescens.engine.tracing import trace
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.families.design import MODE, PART
from bayescens.models.coordinates import Coordinates
from bayescens.models.kinds.effects import New
from bayescens.models.kinds.mapping import at as law_at
from bayescens.models.kinds.survivors import survivors
from bayescens.targets.base import (
    Parameter,
    ParametricTarget,
    Target,
    Taylor,
    compose,
    require_a_time,
    weighted_sum,
)
from bayescens.targets.integrals import LOG, of_time_link, parameters_taylor
from bayescens.targets.nodes import Integral, Nodes
from bayescens.targets.predictive import Failures, Future, NextRecord, PredictiveTarget, Remaining
from bayescens.targets.quantiles import quantile_taylor
from bayescens.targets.repairs import MTBF, MeanCumulative


def _conditions(given: Any) -> FrozenMap:
    if not isinstance(given, Mapping):
        raise InputError(f"conditions must be a dict such as {{'celsius': 10}}, not {given!r}")
    return FrozenMap({str(name): _condition(str(name), value) for name, value in given.items()})


def _condition(name: str, value: Any) -> str | float | New:
    if isinstance(value, New) or (
        isinstance(value, BareText) and squash(value) == "new" and "(" in value
    ):
        return New()
    return str(value) if isinstance(value, str) else real(name, value)


def _law(family: Family, conditions: Mapping[str, Any]) -> Family:
    known = family.design.conditions
    for name in (name for name in conditions if name != PART):
        if not known:
            raise InputError(
                f"{family.name} does not depend on {name}; fit a Model with a formula in it"
            )
        if choose("condition", name, {k: k for k in known}) != name:
            raise InputError(f"write the condition {name} as one of: {', '.join(known)}")
        if conditions[name] == New() and not any(name in e.group for e in family.design.effects):
            raise InputError(f"{name} has no random effect, so it has no new level; give a value")
    return law_at(family, tuple(sorted(conditions.items())))


def matching(samples: Samples, conditions: Mapping[str, Any]) -> Samples:
    """The units that are on test under these conditions."""
    kept = samples.count > 0
    for name in conditions.keys() & samples.columns.keys() - {MODE}:
        kept = kept & has_label(samples.columns[name], conditions[name])
    return replace(samples, count=samples.count * kept)


class At(Target):
    """A target for a unit under stated conditions.

    Parameters
    ----------
    target : str or Target
    **conditions
        A value for each covariate of the model. ``mode`` asks for one failure mode as if the
        others were cured, or as ``"a|b"`` for several. A stepped stress asks for life at that
        constant stress. The group of a random effect takes a level or `New`; left out, it asks for
        units from all groups.

    Examples
    --------
    >>> data = bc.LifeData([60, 95, 150, 4, 7, 12], covariates={"kv": [30, 30, 30, 36, 36, 36]})
    >>> bc.mle(data, bc.Model("weibull", scale="~ log(kv)")).estimate(bc.At("B10", kv=32))
    Estimate(value=20.339, error=7.0899, status='ok')
    """

    textual = ("target", "conditions")

    def __init__(self, target: str | Target, /, **conditions: Any) -> None:
        self.target, self.given = target, _conditions(conditions)

    def __repr__(self) -> str:
        return _shown(self.target, self.given)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, At) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def resolved(self, family: Family, resolve: Callable[..., Target]) -> Target:
        if isinstance(self.target, Failures) or str(self.target).startswith("Failures"):
            raise InputError("Failures counts every unit that is still running; leave out At")
        return under(resolve(self.target, _law(family, self.given)), self.given)


@dataclass(frozen=True, repr=False)
class Residual(Target):
    """A target for the further life of a unit that has survived to an age.

    That life has the reliability R(age + t) / R(age).

    Parameters
    ----------
    target : str or Target
        Such as ``"B10"``, ``"R(500)"``, or ``Future(1, of=1)`` for the unit's own further life.
    age : float

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> best.estimate(bc.Residual(bc.MeanLife(), age=5))
    Estimate(value=17.241, error=5.5337, status='ok')
    """

    target: Any
    age: float
    textual = ("target",)

    def __post_init__(self) -> None:
        self._set(age=real("age", self.age))

    def __repr__(self) -> str:
        return f"Residual({self.target}, {value_text(self.age)})"

    def resolved(self, family: Family, resolve: Callable[..., Target]) -> Target:
        if family.design.repair in ("perfect", "imperfect") and self.age:
            raise InputError(
                f"under {family.design.repair} repair, a unit's further life depends on its last "
                "repair and not only on its age; ask for a forecast"
            )
        inner = resolve(self.target, family, check=False)
        if inner.conditions() and not family.one_law:
            if not isinstance(inner, _Conditioned):
                raise InputError(f"in {self}, put Residual inside each At")
            return At(Residual(inner.target, self.age), **inner.given).resolved(family, resolve)
        parts = [part for _, part in getattr(inner, "parts", [("", inner.plain)])]
        if not family.one_law:
            return At(self).resolved(family, resolve)
        if any(
            isinstance(p, Parameter | Failures | Remaining | NextRecord | MeanCumulative | MTBF)
            for p in parts
        ):
            raise InputError(
                f"{inner} is no property of a further life; give Residual a target such as B10, "
                "R(t) or Future(1, of=1)"
            )
        kind = _PredictiveResidual if isinstance(inner, PredictiveTarget) else _ParametricResidual
        return kind(inner, self.age)


def _shown(target: Any, given: Mapping[str, Any]) -> str:
    pairs = (f"{keyword_text(name)}={value_text(value)}" for name, value in given.items())
    return f"At({', '.join([str(target), *pairs])})" if given else str(target)


def under(target: Target, given: FrozenMap) -> Target:
    kind = _PredictiveAt if isinstance(target, PredictiveTarget) else _ParametricAt
    return kind(target, given)


class _OfAnotherLaw(Target):
    """A target, asked of a law that is derived from the family."""

    target: Any

    def derived(self, family: Family) -> Family:
        raise NotImplementedError

    @property
    def plain(self) -> Target:
        return self.target.plain

    def law(self, family: Family) -> Family:
        return self.target.law(self.derived(family))

    def divisors(self) -> list[Target]:
        return [replace(self, target=divisor) for divisor in self.target.divisors()]  # type: ignore[type-var]

    def bounds(self, family: Family) -> tuple[float, float]:
        return self.target.bounds(self.derived(family))

    def integrals(self, family: Family) -> list[tuple[Any, Family]]:
        return self.target.integrals(self.derived(family))

    def survivals(self, family: Family) -> list[tuple[Family, float, int]]:
        return self.target.survivals(self.derived(family))

    def link(self, family: Family, at: Coordinates, u: Array) -> Array:
        return self.target.link(self.derived(family), at, u)

    def taylor(self, family: Family, at: Coordinates, u: Array) -> Taylor:
        return self.target.taylor(self.derived(family), at, u)

    @property
    def k(self) -> int:
        return self.target.k


@dataclass(frozen=True, repr=False)
class _Conditioned(_OfAnotherLaw):
    target: Any
    given: FrozenMap

    def __repr__(self) -> str:
        return _shown(self.target, self.given)

    def derived(self, family: Family) -> Family:
        return _law(family, self.given)

    def conditions(self) -> list[dict[str, Any]]:
        return [dict(self.given)]

    def check(self, family: Family, samples: Samples | None) -> None:
        self.target.check(self.derived(family), samples and matching(samples, self.given))

    def survivors(self, samples: Samples) -> tuple[Array, Array]:
        return self.target.survivors(matching(samples, self.given))


@dataclass(frozen=True, repr=False)
class _Aged(_OfAnotherLaw):
    target: Any
    age: float

    def __repr__(self) -> str:
        return repr(Residual(self.target, self.age))

    def derived(self, family: Family) -> Family:
        return survivors(family, self.age)

    def check(self, family: Family, samples: Samples | None) -> None:
        require_a_time(self, self.age, family, zero=True)
        self.target.check(self.derived(family), samples)

    def survivals(self, family: Family) -> list[tuple[Family, float, int]]:
        aged = self.age > family.floor
        units = self.plain.of if isinstance(self.plain, Future) else 1
        return [(family, self.age, units), *super().survivals(family)] if aged else []

    def survivors(self, samples: Samples) -> tuple[Array, Array]:
        return self.target.survivors(samples)


class _ParametricAt(_Conditioned, ParametricTarget):
    pass


class _PredictiveAt(_Conditioned, PredictiveTarget):  # type: ignore[override]
    pass


class _ParametricResidual(_Aged, ParametricTarget):
    pass


class _PredictiveResidual(_Aged, PredictiveTarget):  # type: ignore[override]
    pass


@dataclass(frozen=True, repr=False)
class StressStrength(Integral):
    """The chance that at least k of ``of`` strengths exceed one stress.

    It is ∫ I(R_strength(Q_stress(p)); k, of - k + 1) dp. With the defaults that is P(Y < X).

    Parameters
    ----------
    stress, strength : dict
        The conditions that pick out each distribution, such as ``{"role": "stress"}``.
    k, of : int, default 1

    Examples
    --------
    >>> data = bc.LifeData([1, 2, 3, 6, 8, 10], covariates={"role": list("YYYXXX")})
    >>> best = bc.mle(data, bc.Model("exponential", rate="~ role"))
    >>> best.estimate(bc.StressStrength({"role": "Y"}, {"role": "X"}))
    Estimate(value=0.80000, error=0.13064, status='ok')
    """

    stress: Mapping[str, Any]
    strength: Mapping[str, Any]
    k: int = 1
    of: int = 1
    textual = ("stress", "strength")
    steps = (1 / 4, 1 / 16, 1 / 64, 1 / 256)  # a narrow strength is a step to a wide stress

    def __post_init__(self) -> None:
        self._set(
            stress=_conditions(self.stress),
            strength=_conditions(self.strength),
            of=whole("of", self.of, 1, 1000),
        )
        self._set(k=whole("k", self.k, 1, self.of))

    def bounds(self, family: Family) -> tuple[float, float]:
        return 0.0, 1.0

    def conditions(self) -> list[dict[str, Any]]:
        return [dict(self.stress), dict(self.strength)]

    def check(self, family: Family, samples: Samples | None) -> None:
        if len({_law(family, conditions).signed for conditions in self.conditions()}) > 1:
            raise InputError(f"in {self}, only one law is on the whole line; use two of one kind")

    def link_on(self, rule: Nodes, family: Family, theta: Array) -> Array:
        logp, logq, logw = (part[rule.logw > -40] for part in rule)
        stress, strength = (_law(family, conditions) for conditions in self.conditions())
        loads = stress.times_at(logp, logq, *theta)
        holds = np.exp(strength.evaluate("logsf", loads, *theta))
        enough = holds if self.of == 1 else special.betainc(self.k, self.of - self.k + 1, holds)
        return np.log(np.minimum(enough @ np.exp(logw), 1.0))

    def taylor_on(self, rule: Nodes, family: Family, at: Coordinates, u: Array) -> Taylor:
        stress, strength = (_law(family, conditions) for conditions in self.conditions())
        u = u[..., None, :]
        inputs = [quantile_taylor(stress, at, u, *rule[:2]), *parameters_taylor(family, at, u)]
        enough = trace(lambda log: pt.betainc(1.0 * self.k, self.of - self.k + 1.0, pt.exp(log)), 1)
        terms = compose(enough, [compose(of_time_link(strength, "logsf"), inputs)])
        return compose(LOG, [weighted_sum(terms, np.exp(rule.logw))])
