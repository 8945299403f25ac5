"""`ByLevel`: the model of draws in which a parameter has a value for each level of a group."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from bayescens.common.types import Array
from bayescens.data.columns import Distinct
from bayescens.engine.formula.factors import Factor
from bayescens.engine.formula.parser import Node
from bayescens.engine.tape import Builder
from bayescens.errors import InputError
from bayescens.families.design import Columns, Feature
from bayescens.families.family import Family
from bayescens.models.kinds.features import level_places
from bayescens.models.kinds.mapping import among, condition_columns, reparameterised
from bayescens.models.kinds.model_family import ModelFamily
from bayescens.models.kinds.specification import Schema, Structure

_MOST_VALUES = 2000

Dimensions = Mapping[str, Sequence[str]]  # the labels along each


class ByLevel(Structure):
    """A model in which each named parameter has a value for each level of some columns.

    Those values are its parameters, such as ``scale[A]``. Whatever ties them together is in the
    user's own model, so this one can only be made by `from_draws`, and not fitted.
    """

    def __init__(self, model: Any, /, **dimensions: Dimensions) -> None:
        self.parts, self.dimensions = (self.part(model),), dimensions

    def arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return list(self.parts), dict(self.dimensions)

    def factors(self) -> list[Factor]:
        names = (name for own in self.dimensions.values() for name in own)
        return [*super().factors(), *(Factor(name, Node("name", name), True) for name in names)]

    def build(self, parts: list[Family], schema: Schema) -> ModelFamily:
        (inner,) = parts
        inner.check_names(self.dimensions, "ByLevel", complete=False)
        labels = {
            k: tuple(map(":".join, product(*own.values()))) for k, own in self.dimensions.items()
        }
        if (size := sum(map(len, labels.values()))) > _MOST_VALUES:
            raise InputError(
                f"the draws have {size:,} values by level, and the limit is {_MOST_VALUES:,}; "
                "pass some of the levels at a time, with their data"
            )
        names = {
            k: [f"{k}[{label}]" for label in labels[k]] if k in labels else [k]
            for k in inner.params
        }
        ranges = {name: ends for k, ends in inner.ranges.items() for name in names[k]}
        features = {
            name: Feature(f"level of {name}", tuple(own), partial(_place, own))
            for name, own in self.dimensions.items()
        }
        builder = Builder(len(features) + len(ranges))
        inputs = dict(
            zip([*(f.label for f in features.values()), *ranges], builder.inputs, strict=True)
        )
        picked = [
            _picked(builder, inputs.get(f"level of {k}", 0), [inputs[name] for name in names[k]], 0)
            for k in inner.params
        ]
        family = reparameterised(inner, ranges, tuple(features.values()), builder.finish(picked))

        def select(given: Mapping[str, Any]) -> Family:
            """At one level there is nothing to pick, however many there are."""
            if any(name not in given for feature in features.values() for name in feature.needs):
                return family.under(given)
            columns = condition_columns(given)
            places = {name: int(f.compute(columns)[0]) for name, f in features.items()}
            own = [names[name][places.get(name, 0)] for name in inner.params]
            return among(inner.under(given), ranges, own)

        levels = {name: tuple(v) for own in self.dimensions.values() for name, v in own.items()}
        design = replace(
            family.design,
            levels={**inner.design.levels, **levels},
            by_level={k: (":".join(own), labels[k]) for k, own in self.dimensions.items()},
            select=select,
        )
        shown = (f"{name} by {' and '.join(own)}" for name, own in self.dimensions.items())
        return replace(family, formula="; ".join([inner.formula, *shown]), design=design)


def _place(dimensions: Dimensions, columns: Columns) -> Array:
    """Each row's place among all the combinations of the labels."""
    place = np.zeros(())
    for name, labels in dimensions.items():
        place = place * len(labels) + level_places(name, labels, Distinct(), columns)
    return place


def _picked(builder: Builder, place: int, values: list[int], first: int) -> int:
    """The one of the values, numbered from ``first``, that is at a row's place."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    return builder.apply(
        "switch",
        builder.apply("lt", place, builder.const(first + half)),
        _picked(builder, place, values[:half], first),
        _picked(builder, place, values[half:], first + half),
    )
