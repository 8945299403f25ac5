"""From the terms of a formula to the columns of a design matrix."""

import difflib
from collections.abc import Callable, Collection, Sequence
from functools import partial, reduce
from itertools import product

import numpy as np

from bayescens.common.types import Array
from bayescens.data.columns import Distinct, label
from bayescens.engine.formula.factors import Factor
from bayescens.engine.formula.tapes import tape_of
from bayescens.engine.formula.terms import Random, Term
from bayescens.errors import InputError
from bayescens.families.design import Columns, Effect, Feature, Smooth
from bayescens.models.kinds.bases import Learnt, learns
from bayescens.models.kinds.specification import Schema, Structure

_REMOTE = 2.3  # standard deviations of a column from 0
_MOST_RANDOM_TERMS = 6  # of one group


def _require(factor: Factor, schema: Schema) -> tuple[str, ...]:
    needs = tuple(factor.tree.find("name"))
    for name in needs:
        if name not in schema.levels:
            close = difflib.get_close_matches(name, schema.names, n=1)
            have = (
                f"its covariates are: {', '.join(schema.names)}"
                if schema.names
                else "it has no covariates"
            )
            raise InputError(
                "the data have no covariate "
                f"{name!r}{f' (did you mean {close[0]!r}?)' if close else ''}; {have}"
            )
    return needs


def _learnt(factor: Factor, schema: Schema) -> Learnt:
    for name in _require(factor, schema):
        if name in schema.texts:
            raise InputError(f"{factor.text} needs numbers, but {schema.texts[name]}; correct it")
    if not learns(factor):
        return Learnt(factor.tree, None)
    if (found := dict(schema.learnt).get(factor)) is None:
        raise InputError(
            f"{factor.text} mixes a stepped stress with a column of the data; cross them with :"
        )
    return found


def numeric_feature(factor: Factor, schema: Schema) -> Feature:
    """A factor's value or, if it is a basis, that of its argument."""
    tree = _learnt(factor, schema).tree
    tape = tape_of(tree, needs := tuple(tree.find("name")))
    return Feature(
        factor.text, needs, lambda columns: tape(*(_numbers(columns, k) for k in needs))[0]
    )


def _numeric_columns(factor: Factor, schema: Schema) -> list[Feature]:
    argument, basis = numeric_feature(factor, schema), _learnt(factor, schema).basis
    if basis is None:
        return [argument]
    smooth = Smooth(factor.text, argument, getattr(basis, "knots", ()))
    return [
        Feature(
            f"{factor.text}[{k + 1}]",
            argument.needs,
            partial(_of_argument, partial(basis.column, k), argument),
            smooths=(smooth,),
        )
        for k in range(basis.size)
    ]


def _of_argument(function: Callable[[Array], Array], argument: Feature, columns: Columns) -> Array:
    return function(argument.compute(columns))


def _numbers(columns: Columns, name: str) -> Array:
    try:
        return np.asarray(columns[name], dtype=float)
    except ValueError:
        raise InputError(f"{name} must be a number, not {columns[name].ravel()[0]!r}") from None


def level_places(name: str, levels: Sequence[str], distinct: Distinct, columns: Columns) -> Array:
    """Each row's place among a factor's levels; NaN where it has none."""
    values, codes = distinct(columns[name])
    names = [None if value is None else label(value) for value in values]
    if unseen := set(names) - {None, *levels}:
        raise InputError(
            f"{name} has no level {min(map(str, unseen))!r} in the data; its levels are: "
            f"{', '.join(levels)}"
        )
    places = {level: k for k, level in enumerate(levels)}
    return np.array([places.get(own or "", np.nan) for own in names], dtype=float)[codes]


def _indicator(places_of: Callable[[Columns], Array], place: int, columns: Columns) -> Array:
    places = places_of(columns)
    return np.where(np.isnan(places), np.nan, places == place)


def is_categorical(factor: Factor, schema: Schema) -> bool:
    plain = factor.tree.kind == "name" and not factor.function
    return plain and (factor.categorical or factor.tree.text in schema.texts)


def _level_columns(factor: Factor, schema: Schema, *, every_level: bool) -> list[Feature]:
    (name,) = _require(factor, schema)
    if not factor.categorical and name in schema.mostly_numbers:
        raise InputError(f"{schema.texts[name]}; correct it, or write factor({name})")
    levels = schema.levels[name]
    if len(levels) < 2:
        raise InputError(
            f"{name} has the single level {levels[0]!r}, so its effect cannot be estimated; leave "
            "it out"
        )
    places_of = partial(level_places, name, levels, Distinct())
    return [
        Feature(f"{name}[{level}]", (name,), partial(_indicator, places_of, k))
        for k, level in enumerate(levels)
        if k or every_level
    ]


def _term_features(term: Term, schema: Schema, whole: Collection[Factor]) -> tuple[Feature, ...]:
    """The first level of a factor is the baseline, unless the factor is among the ``whole``."""
    choices = [
        _level_columns(factor, schema, every_level=factor in whole)
        if is_categorical(factor, schema)
        else _numeric_columns(factor, schema)
        for factor in term
    ]
    return tuple(
        Feature(
            ":".join(part.label for part in parts),
            tuple(name for part in parts for name in part.needs),
            partial(_product, parts),
            smooths=tuple(smooth for part in parts for smooth in part.smooths),
        )
        for parts in product(*choices)
    )


def whole_factor(terms: Sequence[Term], intercept: bool, schema: Schema) -> int | None:
    """The place of the first factor, if it must stand in for the intercept."""
    alone = (k for k, t in enumerate(terms) if len(t) == 1 and is_categorical(t[0], schema))
    return None if intercept else next(alone, None)


def design_columns(
    terms: Sequence[Term], intercept: bool, schema: Schema
) -> tuple[tuple[Feature, ...], ...]:
    """Each term's columns of the design matrix.

    With no intercept, R's rule holds: a factor keeps its first level in a term if the rest of that
    term is not in the formula too.
    """
    present, first = set(map(frozenset, terms)), whole_factor(terms, intercept, schema)
    found = []
    for k, term in enumerate(terms):
        unmatched = [f for f in term if len(term) > 1 and frozenset(term) - {f} not in present]
        whole = term if k == first else () if intercept else unmatched
        found.append(_term_features(term, schema, whole))
    return tuple(found)


def _slopes(random: Random, schema: Schema) -> list[Feature]:
    return [f for term in design_columns(random.slopes, random.intercept, schema) for f in term]


def slope_moments(
    model: Structure, schema: Schema, columns: Columns, count: Array | None
) -> tuple[tuple[str, tuple[float, float]], ...]:
    """The mean and standard deviation, over the units, of each random slope's column."""
    found = {}
    for random in model.random_terms():
        names = {name for term in random.slopes for f in term for name in f.tree.find("name")}
        for feature in _slopes(random, schema) if names <= columns.keys() else ():
            with np.errstate(all="ignore"):
                x = np.ma.masked_invalid(feature.compute(columns))
            mean = float(np.ma.average(x, weights=count))
            variance = float(np.ma.average((x - mean) ** 2, weights=count))
            found[feature.label] = float(f"{mean:.6g}"), float(f"{variance**0.5:.6g}")
    return tuple(found.items())


def effect_features(parameter: str, random: Sequence[Random], schema: Schema) -> list[Feature]:
    """One for each random intercept and slope of a predictor, with those of a group together."""
    by_group: dict[tuple[str, ...], list[Effect]] = {}
    for own in random:
        group = tuple(_require(factor, schema)[0] for factor in own.group)
        slopes: list[Feature | None] = [*[None] * own.intercept, *_slopes(own, schema)]
        effects = [Effect(parameter, group, dict(schema.groups).get(group, ()), f) for f in slopes]
        partners = tuple(e.term for e in effects) if own.correlated and len(effects) > 1 else ()
        by_group.setdefault(group, []).extend(e._replace(partners=partners) for e in effects)
    return [
        Feature(effect.name, effect.group, effect.level_of, effect)
        for effects in by_group.values()
        for effect in _with_typical_sizes(_checked(effects), dict(schema.moments))
    ]


def _checked(effects: list[Effect]) -> list[Effect]:
    grouping, terms = effects[0].grouping, [effect.term for effect in effects]
    if len(effects[0].levels) < 2:
        raise InputError(
            f"a random effect needs two or more levels of {grouping} in the data; leave "
            f"(1|{grouping}) out"
        )
    if len(set(terms)) < len(terms):
        raise InputError(
            f"a term is random over {grouping} twice; (x|{grouping}) has an intercept already, and "
            f"(0 + x|{grouping}) has none"
        )
    if len(terms) > _MOST_RANDOM_TERMS:
        raise InputError(
            f"{len(terms)} coefficients are random over {grouping}, and the limit is "
            f"{_MOST_RANDOM_TERMS}; for the levels of a factor, write (1|{grouping}:factor)"
        )
    return effects


def _with_typical_sizes(
    effects: list[Effect], moments: dict[str, tuple[float, float]]
) -> list[Effect]:
    """A slope is typical if it moves the predictor by 1 over a standard deviation of its column.

    So its prior does not depend on the column's unit. An intercept is the value where the columns
    are 0, so it must have room for what the slopes that it is correlated with add from there.
    """
    sizes, remote = {}, set()
    for effect in (effect for effect in effects if effect.slope):
        mean, deviation = moments.get(effect.term, (0.0, 1.0))
        if not deviation > 0:
            raise InputError(f"every unit has the same {effect.term}; leave out its random slope")
        sizes[effect.term] = 1 / deviation, mean / deviation
        is_indicator = np.isclose(deviation**2, mean * (1 - mean), rtol=1e-3)  # so 0 is observed
        if "1" in effect.partners and abs(mean) > _REMOTE * deviation and not is_indicator:
            remote.add(effect.term)
    sized = []
    for effect in effects:
        reaches = [sizes[term][1] for term in effect.partners if term in sizes]
        size = sizes[effect.term][0] if effect.slope else np.hypot.reduce([1.0, *reaches])
        sized.append(effect._replace(typical=float(f"{size:.2g}"), remote=effect.term in remote))
    return sized


def _product(parts: tuple[Feature, ...], columns: Columns) -> Array:
    return reduce(np.multiply, (part.compute(columns) for part in parts))
