"""A model's reliability function in SymPy, built from the model as its user wrote it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from math import isfinite
from typing import Any

import sympy as sp

from bayescens.derivation.algebra import Algebra, TooLong
from bayescens.engine.formula.parser import parse
from bayescens.engine.formula.symbolic import Varying, X, expression, is_piecewise, parameter_symbol
from bayescens.families import Family
from bayescens.families.design import MODE, Feature
from bayescens.models.kinds.mixture import shares

Named = Callable[[str], Any]  # gives what stands for each of a model's parameters

_SURVIVAL: dict[str, Callable[[Any], Any]] = {
    "F(x)": lambda given: 1 - given,
    "R(x)": lambda given: given,
    "log F(x)": lambda given: 1 - sp.exp(given),
    "log R(x)": sp.exp,
    "H(x)": lambda given: sp.exp(-given),
}


def survival_of(base: Family, named: Named, time: Any) -> Any:
    """That of a plain family. Any name that is not a parameter is the time."""
    left, text = base.equation
    if not text:
        raise TooLong
    return _SURVIVAL[left](
        expression(parse(text), lambda k: named(k) if k in base.params else time)
    )


@dataclass
class Covariates:
    """What the symbols of a law stand for, apart from its parameters and named parts."""

    features: list[tuple[Feature, int | None]] = field(default_factory=list)  # with any step
    fixed: dict[str, float] = field(default_factory=dict)  # the parameters that are known
    steps: dict[str, tuple[float, float]] = field(default_factory=dict)  # their starts and ends

    def symbol(self, feature: Feature, step: int | None) -> Any:
        known = [(own.label, k) for own, k in self.features]
        if (feature.label, step) not in known:
            self.features.append((feature, step))
            known.append((feature.label, step))
        kind = Varying if step is None else sp.Symbol
        return kind(f"(feature {known.index((feature.label, step))})", real=True)


@dataclass(frozen=True)
class Law:
    survival: Any  # in X
    modes: Mapping[str, Any] = field(default_factory=dict)  # the same for each failure mode
    base: tuple[Family, Named] | None = None  # if a unit's law is a plain family, with its values


def law_of(
    family: Family, algebra: Algebra, covariates: Covariates, given: Mapping[str, Any]
) -> Law:
    """The law under these conditions, which may pick modes or hold a stepped stress constant."""
    builder = _Builder(family.under(given), algebra, covariates, given)
    return builder.law(family.specification, lambda k: parameter_symbol(k, family.ranges[k][0]))


@dataclass(frozen=True)
class _Builder:
    """Each kind of model is a method, which gives its parts their parameters."""

    family: Family
    algebra: Algebra
    covariates: Covariates
    given: Mapping[str, Any]
    prefix: str = ""  # of the mode or part that is being built
    time: Any = X
    step: int | None = None

    def law(self, model: Any, named: Named) -> Law:
        if isinstance(model, Family):
            survival = self.algebra.named(survival_of(model, named, self.time))
            return Law(survival, base=(model, named))
        return getattr(self, f"_{type(model).__name__.lower()}")(model, named)

    def _model(self, model: Any, named: Named) -> Law:
        return self.law(model.parts[0], self._within(model, named))

    def _within(self, model: Any, named: Named) -> Named:
        """The parameters of a `Model`'s part, from its own."""
        return lambda k: self._formula(model, k, named) if k in model.formulas else named(k)

    def _formula(self, model: Any, name: str, named: Named) -> Any:
        full, formula, design = self.prefix + name, model.formulas[name], self.family.design
        low, high = design.ranges.get(full, (0, float("inf")))
        if not isinstance(formula, str):
            self.covariates.fixed[full] = formula
            return parameter_symbol(full, 0 if formula > 0 else -1)
        if formula.lstrip().startswith("~"):
            value = _linked(self._predictor(name, named), low, high)
        else:
            labels = {feature.label for feature in design.features}
            inner = self._within(model, named)
            value = expression(
                parse(formula), lambda k: self._feature(k) if k in labels else inner(k)
            )
        if is_piecewise(value):
            raise TooLong
        varies = value.atoms(Varying) or any(
            s.name.startswith("(feature") for s in value.free_symbols
        )
        return self.algebra.define(value, (full, self.step)) if varies else value

    def _predictor(self, name: str, named: Named) -> Any:
        full, design = self.prefix + name, self.family.design
        total = sp.S.Zero
        for predictor in (own for own in design.predictors if own.parameter in (full, name)):
            if predictor.intercept:
                total += named(f"{name}.intercept")
            for feature in predictor.slopes.values():
                total += named(f"{name}.{feature.label}") * self._feature(feature.label)
            total += sum(self._feature(feature.label) for feature in predictor.offsets)
        for feature in design.features:
            if (effect := feature.effect) and effect.parameter == full:
                column = self._feature(effect.term) if effect.slope else 1
                total += self.covariates.symbol(feature, None) * column
        return total

    def _feature(self, label: str) -> Any:
        """Under steps, the design has a copy of each feature for each step."""
        copies = [feature for feature in self.family.design.features if feature.label == label]
        if self.step is None or copies[0].needs:
            return self.covariates.symbol(copies[0], None)
        return self.covariates.symbol(copies[self.step], self.step)

    def _proportionalhazards(self, model: Any, named: Named) -> Law:
        baseline = self.law(model.parts[0], named).survival
        return Law(self.algebra.named(baseline ** self._formula(model, "hazard", named)))

    def _parts(self, model: Any, named: Named) -> dict[str, Any]:
        return {
            name: replace(self, prefix=f"{self.prefix}{name}.")
            .law(part, lambda k, name=name: named(f"{name}.{k}"))  # type: ignore[misc]
            .survival
            for name, part in model.arguments()[1].items()
            if MODE not in self.given or name in self._chosen_modes()
        }

    def _chosen_modes(self) -> list[str]:
        chosen = str(self.given[MODE])
        return [chosen, *map(str.strip, chosen.split("|"))]

    def _competing(self, model: Any, named: Named) -> Law:
        modes = self._parts(model, named)
        return Law(sp.Mul(*modes.values()), modes)

    def _mixture(self, model: Any, named: Named) -> Law:
        parts, left, failed = self._parts(model, named), sp.S.One, sp.S.Zero
        for share, survival in zip(
            [*map(named, shares(model.names)), 1], parts.values(), strict=True
        ):
            failed, left = failed + left * share * survival, left * (1 - share)
        return Law(failed)

    def _shared(self, model: Any, named: Named) -> Law:
        def own(name: str) -> Any:
            plain = name.partition(".")[2]
            return named(plain if plain in model.names else name)

        return self.law(model.parts[0], own)

    def _limited(self, model: Any, named: Named) -> Law:
        return Law(1 - named("p") * (1 - self.law(model.parts[0], named).survival))

    def _stepstress(self, model: Any, named: Named) -> Law:
        """The law of the first step, at the age that the time spent in each step is worth."""
        if model.stresses.keys() & self.given.keys():
            return self.law(model.parts[0], named)
        scales, age = [], sp.S.Zero
        for k, ends in enumerate(zip(model.starts, [*model.starts[1:], float("inf")], strict=True)):
            scales.append(replace(self, step=k)._time_scale(model.parts[0], named))  # noqa: SLF001
            spent, within = (
                Varying(f"({kind} {k})", positive=True) for kind in ("spent", "within")
            )
            self.algebra.add_ramp(spent, within)
            self.covariates.steps[str(k)] = ends
            age += spent * scales[0] / scales[k]
        first = replace(self, step=0, time=self.algebra.define(age))
        return Law(first.law(model.parts[0], named).survival)

    def _time_scale(self, model: Any, named: Named) -> Any:
        """The factor by which this step's stress stretches time."""
        if type(model).__name__ != "Model" or not isinstance(base := model.parts[0], Family):
            raise TooLong
        for name, formula in model.formulas.items():
            if isinstance(formula, str):
                value, power = self._formula(model, name, named), base.time_powers[name]
                return value**power if power else sp.exp(value)
        raise TooLong


def _linked(predictor: Any, low: float, high: float) -> Any:
    if not isfinite(low):
        return sp.Rational(repr(high)) - sp.exp(predictor) if isfinite(high) else predictor
    if not isfinite(high):
        return sp.Rational(repr(low)) + sp.exp(predictor)
    start, width = sp.Rational(repr(low)), sp.Rational(repr(high - low))
    return start + width / (1 + sp.exp(-predictor))
