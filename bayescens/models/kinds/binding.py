"""From whatever stands where a family goes, or from its record in a file, to a family."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from bayescens import families
from bayescens.common.types import Array
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.kinds import (  # noqa: F401 (they register)
    by_level,
    competing,
    limited,
    mixture,
    proportional_hazards,
    regression,
    repairable,
    shared,
    step_stress,
)
from bayescens.models.kinds.features import slope_moments
from bayescens.models.kinds.hyperparameters import without_hyperparameters
from bayescens.models.kinds.model_family import ModelFamily
from bayescens.models.kinds.specification import Modelled, Schema, Structure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Bound(ModelFamily):
    """A model that has met the columns of its data."""

    model: Structure
    schema: Schema

    def __reduce__(self) -> tuple[Any, ...]:
        return _built, (self.model, self.schema)

    @property
    def specification(self) -> Structure:
        return self.model

    @property
    def label(self) -> str:
        return repr(self.model)

    def record(self) -> dict[str, Any]:
        return self.model.record()


def bind(
    model: Modelled,
    columns: Mapping[str, Array] | None = None,
    lines: Array | None = None,
    count: Array | None = None,
) -> Family:
    """The family of a model on data with these covariates, and so many units in each row."""
    given = Structure.part(model)
    if isinstance(given, Family):
        return given
    schema = Schema.of(given, columns or {}, lines, count)
    return _built(
        given, replace(schema, moments=slope_moments(given, schema, columns or {}, count))
    )


def bind_to_levels(
    model: Modelled, levels: Mapping[str, Array], count: Array | None = None
) -> Family:
    """`bind`, where a plan sets the covariates."""
    family = bind(model, levels, None, count)
    if stepped := levels.keys() & family.design.steps.keys():
        raise InputError(f"{min(stepped)} is stepped by the model, so a plan cannot set it too")
    return family


@lru_cache(maxsize=128)
def _built(model: Structure, schema: Schema) -> Family:
    inner = model.schema_of_parts(schema)
    parts = [
        _built(part, inner) if isinstance(part, Structure) else without_hyperparameters(part)
        for part in model.parts
    ]
    takes_repairs = type(model) in (regression.Model, by_level.ByLevel)
    if not takes_repairs and any(part.design.repair for part in parts):
        kind = type(model).__name__
        raise InputError(f"{kind} cannot take a Repairable; write Repairable({kind}(...))")
    return _Bound.extending(model.build(parts, inner), model=model, schema=schema)


def fixing(family: Family, values: Mapping[str, float]) -> Family:
    model = regression.Model(family, **values)
    return _built(model, family.schema if isinstance(family, _Bound) else Schema.of(model, {}))


def from_record(record: Any) -> Any:
    """The family or model that gave this `record`."""
    if not isinstance(record, dict):
        return record
    if "table" in record:
        return record["table"]
    if "model" not in record:
        return families.restore(record["family"], record["definition"])
    keywords = {name: from_record(value) for name, value in record["keywords"].items()}
    return Structure.kinds[record["model"]](*map(from_record, record["args"]), **keywords)
