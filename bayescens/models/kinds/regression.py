"""`Model`: a family whose parameters are formulas."""

import difflib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import Any, ClassVar, NamedTuple

from bayescens.common.arguments import real, squash
from bayescens.common.specs import keyword_text, number_text
from bayescens.data.names import words
from bayescens.engine.formula.factors import Factor
from bayescens.engine.formula.parser import Node, parse
from bayescens.engine.formula.tapes import tape_of
from bayescens.engine.formula.terms import Random, Terms, parse_terms
from bayescens.engine.tape import Builder
from bayescens.errors import InputError
from bayescens.families.custom import parameter_ranges
from bayescens.families.design import Design, Feature, Predictor, Ranges
from bayescens.families.family import POSITIVE, REAL, Family
from bayescens.models.kinds.effects import correlations
from bayescens.models.kinds.features import (
    design_columns,
    effect_features,
    numeric_feature,
    whole_factor,
)
from bayescens.models.kinds.mapping import reparameterised
from bayescens.models.kinds.model_family import ModelFamily
from bayescens.models.kinds.specification import Schema, Structure

_MOST_COEFFICIENTS = 100
_CORRELATION = (-1.0, 1.0)
# The built-in families' locations of log time, whose linear predictors keep them log-concave.
_LOCATIONS = {"scale", "mu", "rate"}


class Model(Structure):
    """A family in which some parameters are fixed, or depend on covariates.

    Parameters
    ----------
    family : str, Family or model
    **formulas : float or str
        For any of its parameters. A number fixes it. Text such as ``"~ log(kv) + lot"`` is a
        linear predictor with an intercept: for the log of a positive parameter, the logit of a
        bounded one, or a real one as it is. As in R, it takes ``a:b``, ``a*b``, ``C(lot)``,
        ``I(x^2)``, ``scale(x)``, ``poly(x, 2)``, ``bs(x, df=5)``, ``offset(x)`` and ``0 +``; and
        random intercepts and slopes: ``(1|lot)``, whose standard deviation is ``scale.sd(lot)``,
        ``(1 + x|lot)`` and ``(1 + x||lot)``. Any other text, such as ``"exp(a - b*kv)"``, is the
        parameter itself, and its names that are not columns are new parameters. They are real,
        unless ``params={"b": (0, math.inf)}`` gives them ranges.

    Examples
    --------
    >>> data = bc.LifeData([60, 95, 150, 4, 7, 12], covariates={"kv": [30, 30, 30, 36, 36, 36]})
    >>> bc.mle(data, bc.Model("weibull", shape=2, scale="~ log(kv)")).estimate("scale.log(kv)")
    Estimate(value=-14.053, error=2.2392, status='ok')
    """

    intercepts: ClassVar[bool] = True  # whether its linear predictors have them

    def __init__(self, family: Any, /, **formulas: Any) -> None:
        self.parts = (self.part(family),)
        stated = formulas.pop("params") if isinstance(formulas.get("params"), Mapping) else {}
        self.ranges = parameter_ranges(stated) if stated else {}
        self.formulas: dict[str, float | str] = {
            k: str(f) if isinstance(f, str) else real(k, f) for k, f in formulas.items()
        }
        self._parsed: dict[str, Any] = {
            name: parse_terms(text) if text.lstrip().startswith("~") else parse(text)
            for name, text in self.formulas.items()
            if isinstance(text, str)
        }
        for node in (node for factor in self._own_factors() for node in factor.tree.walk()):
            if node.kind == "arrhenius":
                _require_celsius(node.args[0])

    def _own_factors(self) -> Iterator[Factor]:
        for parsed in self._parsed.values():
            yield from [Factor("", parsed, False)] if isinstance(parsed, Node) else parsed.factors

    def factors(self) -> list[Factor]:
        return [*super().factors(), *self._own_factors()]

    def random_terms(self) -> list[Random]:
        own = (t for p in self._parsed.values() if isinstance(p, Terms) for t in p.random)
        return [*super().random_terms(), *own]

    def arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return list(self.parts), self.formulas | ({"params": self.ranges} if self.ranges else {})

    def build(self, parts: list[Family], schema: Schema) -> ModelFamily:
        (inner,) = parts
        inner.check_names(self.formulas, "Model", complete=False)
        rules = {name: self._rule(name, inner, schema) for name in inner.params}
        ranges = {name: ends for rule in rules.values() for name, ends in rule.unknowns.items()}
        typed = [name for name, parsed in self._parsed.items() if isinstance(parsed, Node)]
        if idle := self.ranges.keys() - {k for name in typed for k in rules[name].unknowns}:
            raise InputError(
                f"params gives a range to {min(idle)}, which is no new parameter of a formula such "
                'as "a*kv^-b"; correct it, or bound another parameter by its prior'
            )
        ranges |= self.ranges
        features = {f.label: f for rule in rules.values() for f in rule.features}
        if not 0 < len(ranges) <= _MOST_COEFFICIENTS:
            raise InputError(
                f"{self} leaves {len(ranges)} parameters to estimate; it needs from 1 to "
                f"{_MOST_COEFFICIENTS}"
            )
        builder = Builder(len(features) + len(ranges))
        z = dict(zip(features, builder.inputs, strict=False))
        theta = dict(zip(ranges, builder.inputs[len(features) :], strict=True))
        mapping = builder.finish([rule.value(builder, z, theta) for rule in rules.values()])
        predictors = {name: rule.predictor for name, rule in rules.items() if rule.predictor}
        concave = self._parsed.keys() <= predictors.keys() & _LOCATIONS
        family = reparameterised(inner, ranges, tuple(features.values()), mapping, concave)
        factors = {k: schema.levels[k] for k in self.columns() if schema.levels.get(k)}
        design = replace(
            family.design,
            predictors=(*inner.design.predictors, *predictors.values()),
            levels={**inner.design.levels, **factors},
            within_base=inner.design.within_base and not family.design.effects,
        )
        design = _with_correlations(family, design)
        shown = (
            f"{keyword_text(k)} {'' if k in predictors else '= '}{text}"
            for k, f in self.formulas.items()
            for text in [f.strip() if isinstance(f, str) else number_text(f)]
        )
        return replace(family, formula="; ".join([inner.formula, *shown]), design=design)

    def _predictor(self, name: str, terms: Terms, schema: Schema) -> Predictor:
        # Where the model gives no intercept, the baseline acts as one.
        baseline = terms.intercept or not self.intercepts
        return Predictor(
            name,
            design_columns(terms.fixed, baseline, schema),
            intercept=terms.intercept and self.intercepts,
            offsets=tuple(numeric_feature(factor, schema) for factor in terms.offsets),
            whole_factor=whole_factor(terms.fixed, baseline, schema),
        )

    def _rule(self, name: str, inner: Family, schema: Schema) -> "_Rule":
        ends, parsed = inner.ranges[name], self._parsed.get(name)
        if name not in self.formulas:
            return _Rule(lambda builder, z, theta: theta[name], {name: ends})
        if parsed is None:
            return _fixed(name, float(self.formulas[name]), *ends)
        if not isinstance(parsed, Node):
            random = effect_features(name, parsed.random, schema)
            return _linear(self._predictor(name, parsed, schema), random, *ends)
        for used in parsed.find("name"):
            if used in self.formulas and used not in schema.levels:
                raise InputError(
                    f"the formula of {name} uses {used}, which has one too; write it out"
                )
        return _expression(parsed, inner, schema, *(REAL if name in inner.support else ends))


class _Rule(NamedTuple):
    """How one of the family's parameters follows from any number of unknowns and features."""

    value: Callable[[Builder, Mapping[str, int], Mapping[str, int]], int]
    unknowns: Ranges
    features: Iterable[Feature] = ()
    predictor: Predictor | None = None


def _fixed(name: str, value: float, low: float, high: float) -> _Rule:
    if not low < value < high:
        raise InputError(f"{name} must lie in ({low:g}, {high:g}), not {value}")
    return _Rule(lambda builder, z, theta: builder.const(value), {})


def _linear(predictor: Predictor, random: list[Feature], low: float, high: float) -> _Rule:
    intercept = [f"{predictor.parameter}.intercept"] if predictor.intercept else []
    effects = [feature.effect for feature in random if feature.effect]

    def value(builder: Builder, z: Mapping[str, int], theta: Mapping[str, int]) -> int:
        times = partial(builder.apply, "mul")
        parts = [theta[name] for name in intercept]
        parts += [times(theta[name], z[f.label]) for name, f in predictor.slopes.items()]
        parts += [times(z[e.name], z[e.term]) if e.slope else z[e.name] for e in effects]
        parts += [z[feature.label] for feature in predictor.offsets]
        total = reduce(partial(builder.apply, "add"), parts, builder.const(0))
        return _link(builder, total, low, high)

    unknowns = dict.fromkeys([*intercept, *predictor.slopes], REAL)
    unknowns |= {effect.sd: POSITIVE for effect in effects}
    unknowns |= {name: _CORRELATION for e in effects for name in e.partial_correlations}
    columns = [*predictor.slopes.values(), *(e.slope for e in effects if e.slope)]
    return _Rule(value, unknowns, [*columns, *predictor.offsets, *random], predictor)


def _with_correlations(family: Family, design: Design) -> Design:
    """Add, as quantities, the correlations of random effects that are not parameters."""
    tapes = {k: v for k, v in correlations(family).items() if k not in family.params}
    ranges = {**design.ranges, **dict.fromkeys(tapes, _CORRELATION)}
    return replace(design, quantities={**design.quantities, **tapes}, ranges=ranges)


def _expression(tree: Node, inner: Family, schema: Schema, low: float, high: float) -> _Rule:
    names = tuple(tree.find("name"))
    columns = [Factor(name, Node("name", name), False) for name in names if name in schema.levels]
    new = [name for name in names if name not in (*schema.levels, *inner.params)]
    for name in new:
        _refuse_a_misspelt_column(name, schema)

    def value(builder: Builder, z: Mapping[str, int], theta: Mapping[str, int]) -> int:
        (result,) = builder.splice(tape_of(tree, names), [{**theta, **z}[k] for k in names])
        return _within(builder, result, low, high)

    return _Rule(value, dict.fromkeys(new, REAL), [numeric_feature(c, schema) for c in columns])


def _link(builder: Builder, predictor: int, low: float, high: float) -> int:
    op, const = builder.apply, builder.const
    if math.isinf(low):
        return predictor if math.isinf(high) else op("sub", const(high), op("exp", predictor))
    if math.isinf(high):
        return op("add", const(low), op("exp", predictor))
    return op("add", const(low), op("mul", const(high - low), op("sigmoid", predictor)))


def _within(builder: Builder, value: int, low: float, high: float) -> int:
    """NaN outside the range, where a family's formulas may still give numbers, but of no law."""
    op, const, guarded = builder.apply, builder.const, value
    if math.isfinite(low) and not (low <= 0 and builder.nodes[value][0] == "exp"):
        guarded = op("switch", op("lt", value, const(low)), const(math.nan), guarded)
    if math.isfinite(high):
        guarded = op("switch", op("lt", const(high), value), const(math.nan), guarded)
    return guarded


def _require_celsius(argument: Node) -> None:
    name, said = keyword_text(argument.text), set(words(argument.text))
    for scale, cure in (
        ({"kelvin", "k"}, f"{name} - 273.15"),
        ({"fahrenheit", "f"}, f"({name} - 32)/1.8"),
    ):
        if argument.kind == "name" and said & scale and not said & {"c", "celsius"}:
            raise InputError(f"arrhenius takes degrees Celsius; write arrhenius({cure})")


def _refuse_a_misspelt_column(name: str, schema: Schema) -> None:
    known = {squash(column): column for column in schema.names}
    if len(name) > 1 and (close := difflib.get_close_matches(squash(name), known, n=1, cutoff=0.8)):
        raise InputError(
            f"{name} would be a new parameter, but looks like the column {known[close[0]]!r}; "
            "correct it, or choose another name"
        )
