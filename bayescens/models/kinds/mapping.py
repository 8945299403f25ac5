"""A family in other parameters: the one step behind formulas, fixed values and conditions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from bayescens.common.specs import keyword_text
from bayescens.common.types import Array, Tensor
from bayescens.data.columns import label
from bayescens.engine.tape import Builder, Tape
from bayescens.engine.tracing import rebuild
from bayescens.errors import InputError
from bayescens.families.design import MODE, Columns, Design, Effect, Feature, Ranges
from bayescens.families.family import REAL, Family, Formulas
from bayescens.models.kinds.effects import Averaged, New, covariance_root, dot, place_under
from bayescens.models.kinds.model_family import ModelFamily


def mapped(
    inner: Family, ranges: Ranges, design: Design, mapping: Tape, unimodal: bool = True
) -> ModelFamily:
    """``mapping`` gives inner's features and parameters from the new features and parameters."""
    features = design.features

    def symbolic(*args: Tensor) -> list[Tensor]:
        built = rebuild(mapping, args, range(len(features), mapping.arity))
        return [built[i] for i in mapping.outputs]

    def through(function: Callable[..., Any] | None, first: int) -> Any:
        return function and (lambda *args: function(*args[:first], *symbolic(*args[first:])))

    def spliced(tape: Tape, first: int) -> Tape:
        builder = Builder(first + mapping.arity)
        args = builder.splice(mapping, builder.inputs[first:])
        return builder.finish(builder.splice(tape, [*builder.inputs[:first], *args]))

    def quantile_link(logp: Array, logq: Array, *args: Array) -> Array:
        return inner.quantile_link(logp, logq, *mapping(*args))

    names, quantile = list(ranges), None if features or inner.width else inner.quantile_tape
    sources = [mapping.nodes[i] for i in mapping.outputs[inner.width :]]
    lead = Tape(
        mapping.arity, mapping.nodes, (mapping.outputs[inner.width + inner.formulas.leading],)
    )
    leads = [j for j in range(len(names)) if lead.depends_on([len(features) + j])[lead.outputs[0]]]
    formulas = Formulas(
        logpdf=through(inner.formulas.logpdf, 1),
        logcdf=through(inner.formulas.logcdf, 1),
        logsf=through(inner.formulas.logsf, 1),
        mean_link=through(inner.formulas.mean_link, 0),
        quantile_link=quantile_link,
        leading=next(iter(leads), 0),
        quantile_tape=quantile and spliced(quantile, 2),
        logshare=through(inner.formulas.logshare, 2),
        unimodal=unimodal and inner.formulas.unimodal,
    )
    support: list[float | str] = []
    for end in inner.support:
        kind, *source = sources[inner.params.index(end)] if isinstance(end, str) else ("const", end)
        if kind not in ("const", "input"):
            raise InputError(
                f"{end} is an end of the support of {inner.name}, so it can be fixed but cannot "
                "have a formula"
            )
        support.append(float(source[0]) if kind == "const" else names[source[0] - len(features)])
    quantities = {name: spliced(tape, 0) for name, tape in inner.design.quantities.items()}
    for name, output in zip(inner.params, mapping.outputs[inner.width :], strict=True):
        if name not in ranges:
            quantities[name] = Tape(mapping.arity, mapping.nodes, (output,))
    design = replace(design, quantities=quantities, ranges={**inner.design.ranges, **inner.ranges})
    own = inner.name, tuple(names), tuple(ranges.values()), inner.formula, formulas
    return ModelFamily(*own, (support[0], support[1]), design=design, parts=inner.bases)


def reparameterised(
    inner: Family, ranges: Ranges, own: tuple[Feature, ...], mapping: Tape, unimodal: bool = True
) -> ModelFamily:
    """`mapped`, where ``mapping`` gives inner's parameters alone, and its features are kept."""
    builder = Builder(inner.width + mapping.arity)
    kept, rest = builder.inputs[: inner.width], builder.inputs[inner.width :]
    whole = builder.finish([*kept, *builder.splice(mapping, rest)])

    def select(given: Mapping[str, Any]) -> Family:
        return reparameterised(inner.under(given), ranges, own, mapping)

    features = inner.design.features + own
    design = replace(inner.design, features=features, select=inner.design.select and select)
    return mapped(inner, ranges, design, whole, unimodal)


def among(inner: Family, ranges: Ranges, names: list[str], unimodal: bool = True) -> ModelFamily:
    """A family whose parameters, under these names, are some of a larger set."""
    builder = Builder(len(ranges))
    picked = [builder.inputs[list(ranges).index(name)] for name in names]
    return reparameterised(inner, ranges, (), builder.finish(picked), unimodal)


def condition_columns(conditions: Mapping[str, Any]) -> dict[str, Array]:
    return {
        name: np.array([label(value)], object)
        if isinstance(value, str) or name == MODE
        else np.array([float(value)])
        for name, value in conditions.items()
        if not isinstance(value, New)
    }


@lru_cache(maxsize=256)
def at(family: Family, conditions: tuple[tuple[str, Any], ...] = ()) -> Family:
    """The law of a unit under these conditions: it takes the `unknowns`, and has no features.

    A random effect whose group they leave open is integrated out.
    """
    given = dict(conditions)
    if (chosen := family.under(given)).one_law and not family.design.effects:
        return chosen
    _require_stated(chosen.design, given)
    builder, columns = Builder(len(family.unknowns)), condition_columns(given)
    values: list[int | None] = []
    for feature in chosen.design.features:
        if feature.effect:
            place = place_under(family, feature.effect, given)
            values.append(None if place is None else builder.inputs[place])
        else:
            values.append(builder.const(_value(feature, columns, given)))
    slopes = {e.name: _value(e.slope, columns, given) for e in chosen.design.effects if e.slope}
    return _with_features(family, chosen, builder, values, slopes)


def _with_features(
    family: Family,
    chosen: Family,
    builder: Builder,
    given: list[int | None],
    slopes: Mapping[str, float],
) -> Family:
    """``given`` has the node of each of chosen's features; None for an effect to integrate out.

    ``slopes`` has what each random slope multiplies.
    """
    theta, features = builder.inputs[: len(family.params)], chosen.design.features
    values = [builder.const(0) if node is None else node for node in given]
    ranges = dict.fromkeys(family.unknowns, REAL) | family.ranges
    law = mapped(
        chosen, ranges, Design(repair=chosen.design.repair), builder.finish([*values, *theta])
    )
    unstated = {
        f.effect.name for f, node in zip(features, given, strict=True) if f.effect and node is None
    }
    by_parameter: dict[str, list[list[Effect]]] = {}
    for effects in chosen.design.effect_sets:
        if effects[0].name in unstated and any(slopes.get(e.name, 1.0) for e in effects):
            by_parameter.setdefault(effects[0].parameter, []).append(effects)
    if not by_parameter:
        return law
    integrals = []
    for sets in by_parameter.values():
        # The effects of one predictor add up to one normal, which any one of them can carry.
        weights = {e.name: slopes.get(e.name, 1.0) for effects in sets for e in effects}
        carrier = max(weights, key=lambda name: abs(weights[name]))
        parts = []
        for effects in sets:
            root = builder.splice(covariance_root(family, effects), theta)
            own = [builder.const(weights[e.name] / weights[carrier]) for e in effects]
            parts += [dot(builder, own, root[j :: len(effects)]) for j in range(len(effects))]
        total = builder.apply("sqrt", dot(builder, parts, parts))
        places = [k for k, f in enumerate(features) if f.effect and f.effect.name == carrier]
        integrals.append(tuple(places))
        values = [total if k in places else value for k, value in enumerate(values)]
    mapping = builder.finish([*values, *theta])
    if law.signed:  # a mean that may be negative cannot be averaged in logs
        law = replace(law, formulas=replace(law.formulas, mean_link=None))
    return Averaged.extending(law, within=chosen, mapping=mapping, open_effects=tuple(integrals))


def _require_stated(design: Design, given: Mapping[str, Any]) -> None:
    """A level within an unnamed group is no more use than an unstated covariate."""
    stated = [e.group for e in design.effects if set(e.group) <= given.keys()]
    idle = given.keys() - {*design.required, *sum(stated, ())}
    needs = [*design.required, *(k for e in design.effects if idle & set(e.group) for k in e.group)]
    if missing := [name for name in dict.fromkeys(needs) if name not in given]:
        example = ", ".join(f"{keyword_text(name)}=..." for name in dict.fromkeys(needs))
        raise InputError(
            f"this depends on {', '.join(missing)}; state the conditions, as in At(target, "
            f"{example})"
        )
    for name in design.required:
        if isinstance(given[name], New):
            raise InputError(f"{name} has fixed effects, so it has no new level; name one")


def _value(feature: Feature, columns: Columns, given: Mapping[str, Any]) -> float:
    with np.errstate(all="ignore"):
        value = float(np.ravel(feature.compute(columns))[0])
    if not np.isfinite(value):
        raise InputError(f"{feature.label} has no value under the conditions {given}; check them")
    return value


@lru_cache(maxsize=128)
def without_effects(family: Family) -> Family:
    """The same parameters, with every random effect at 0."""
    if not family.design.effects:
        return family
    kept = tuple(feature for feature in family.design.features if not feature.effect)
    builder = Builder(len(kept) + len(family.params))
    inputs = iter(builder.inputs)
    values = [builder.const(0) if f.effect else next(inputs) for f in family.design.features]
    design = replace(family.design, features=kept, select=None)
    return mapped(family, family.ranges, design, builder.finish([*values, *inputs]))
