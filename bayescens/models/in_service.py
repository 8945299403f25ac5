"""The units in service, as a model sees them."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from bayescens.common.specs import FrozenMap
from bayescens.common.spelling import spelt
from bayescens.common.types import Array
from bayescens.data.columns import label, missing
from bayescens.data.fleet import Fleet
from bayescens.data.histories import LAST_REPAIR
from bayescens.data.lifedata import LifeData
from bayescens.errors import InputError
from bayescens.families.design import Effect, Feature
from bayescens.families.family import Family
from bayescens.models.kinds.effects import drawn_effects


def goes_on_after_repair(data: LifeData, family: Family) -> Array:
    """The last rows that are repairs, where the unit is still in service.

    That is so in a log with no row for the end of the watching, and after an inspection.
    """
    last = ~data.earlier
    ends_on_a_repair = last & np.isfinite(data.upper) & bool(family.design.repair)
    return ends_on_a_repair & ((data.lower < data.upper) | (ends_on_a_repair == last).all())


def units_in_service(data: LifeData, family: Family) -> Fleet:
    """The data's own. Those of a repairable model have the age of their last repair too."""
    if not family.design.repair:
        return data.fleet
    rows, goes_on = data.with_new_as_rows(), goes_on_after_repair(data, family)
    new = (0, len(rows.count) - len(data.count))
    repairs = np.pad(np.where(goes_on, data.upper, data.last_repairs), new)
    fleet = Fleet(rows.age, rows.count, rows.columns | {LAST_REPAIR: repairs}, rows.id)
    return fleet.subset(rows.running | np.pad(goes_on, new))


def service_doubt(data: LifeData, family: Family) -> str:
    """Why it is not clear which of the data's units are in service; empty if it is."""
    ends_on_a_repair = (data.lower == data.upper)[~data.earlier]
    if family.design.repair and ends_on_a_repair.any() and not ends_on_a_repair.all():
        return (
            "some units end at a repair, and are taken to have left service then; if they have "
            "not, give each a last row at its present age"
        )
    return data.service_doubt


def in_service(
    data: LifeData,
    family: Family,
    at: Mapping[str, Any] = FrozenMap(),
    fleet: Fleet | None = None,
    also: Collection[str] = (),
) -> Fleet:
    """The units under these conditions, with a row for all that are alike to the model.

    They are the data's own, unless a ``fleet`` is given. Rows differ in the columns ``also`` too.
    """
    fleet = fleet or units_in_service(data, family)
    if not fleet.size:
        cure = "use Future for a new sample"
        if data.counts["right-censored"]:
            cure = f"if some of the survivors are, say which with {spelt(running=...)}"
        raise InputError(f"no unit is still running, so there is nothing to forecast; {cure}")
    if other := at.keys() - set(family.design.needs):
        raise InputError(
            f"a forecast picks its units by the model's covariates, and {min(other)} is none of "
            "them; leave that condition out"
        )
    remembered = [LAST_REPAIR] if LAST_REPAIR in family.design.row_columns else []
    if not (fleet := fleet.merged([*family.design.needs, *remembered, *also]).under(at)).size:
        where = " and ".join(f"{name} = {label(value)}" for name, value in at.items())
        raise InputError(
            f"a forecast is of the units still running, and none has {where}; leave that "
            "condition out, and ask for the life there in another run"
        )
    # The fit has checked the covariates of all but the new units.
    for name in family.design.needs:
        if missing(fleet.columns[name]).any():
            raise InputError(f"a unit of age 0 has no {name}, which its forecast needs; fill it in")
    return fleet


class Arguments:
    """What a family's functions take after x, for each row of a fleet.

    New units may belong to a group that has no row in the data. Its random effect is drawn.
    Every unit is given as if it had had no repair, which is how `Process` takes it.
    """

    def __init__(self, family: Family, fleet: Fleet) -> None:
        self._family = family
        fleet = fleet.with_names(name for name in fleet.columns if name != LAST_REPAIR)
        self._effects = {e.name: _with_levels_of(fleet, e) for e in family.design.effects}
        if not family.design.repair:
            _refuse_used_units_of_new_groups(family, self._effects, fleet)
        self._features = [
            self._effects[feature.effect.name].level_of(fleet.columns)
            if feature.effect
            else _values(feature, fleet)
            for feature in family.design.features
        ]

    def __call__(self, unknowns: Array, rng: np.random.Generator) -> list[Array]:
        """From unknowns of shape (runs, unknowns), arrays that broadcast to (runs, rows)."""
        family = self._family
        parameters = unknowns.T[: len(family.params)]
        by_level = {}
        for effects in family.design.effect_sets:
            unseen = len(self._effects[effects[0].name].levels) - len(effects[0].levels)
            drawn = drawn_effects(family, effects, unknowns, unseen, rng)
            for effect, new in zip(effects, drawn, strict=True):
                by_level[effect.name] = np.hstack([unknowns[:, family.places[effect.name]], new])
        features = [
            by_level[feature.effect.name][:, values] if feature.effect else values
            for feature, values in zip(family.design.features, self._features, strict=True)
        ]
        return [*features, *parameters[:, :, None]]


def _refuse_used_units_of_new_groups(
    family: Family, extended: Mapping[str, Effect], fleet: Fleet
) -> None:
    """Their survival tells of their group's effect, but only together with its failures."""
    for effect in family.design.effects:
        unseen = extended[effect.name].level_of(fleet.columns) >= len(effect.levels)
        if (unseen & (fleet.age > 0)).any():
            raise InputError(
                f"some of these units have already run, and their {effect.grouping} is not one in "
                f"the data; name it, or add that {effect.grouping}'s survivors and failures to the "
                "data and fit again. For one unit at a time, use predict"
            )


def _with_levels_of(fleet: Fleet, effect: Effect) -> Effect:
    own = zip(*(map(label, fleet.columns[name]) for name in effect.group), strict=True)
    return effect._replace(levels=tuple(dict.fromkeys([*effect.levels, *own])))


def _values(feature: Feature, fleet: Fleet) -> Array:
    cure = f"pick the other units with {spelt(at=...)}, or leave the new ones out"
    try:
        values = np.broadcast_to(feature.compute(fleet.columns), fleet.age.shape).astype(float)
    except InputError as error:
        raise InputError(f"a unit has no forecast, since {error}. To go on, {cure}") from None
    if not np.isfinite(values).all():
        raise InputError(f"a unit gives no finite {feature.label}; correct it, or {cure}")
    return values
