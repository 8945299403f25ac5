"""Which units a prediction is for."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescens.common.arguments import choose, squash
from bayescens.common.spelling import spelt
from bayescens.common.types import Array
from bayescens.data.columns import (
    CENSORED_NAMES,
    STATUS_WORDS,
    column,
    covariate_columns,
    in_service,
    label,
    missing,
    out_of_service,
    where,
)
from bayescens.data.fleet import Fleet
from bayescens.data.histories import LAST_REPAIR
from bayescens.data.lifedata import LifeData
from bayescens.data.names import unit_of, words
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.in_service import units_in_service

# The names of columns in which a yes means that the unit has failed.
_EVENT_NAMES = ("status", "event", "failed", "failure", "isfailed", "isfailure", "dead", "broken")
_COUNT_NAMES = ("count", "units", "quantity", "qty")
# The ways to write yes and no.
_ANSWERS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def running_units(data: LifeData, family: Family) -> tuple[pd.DataFrame, str]:
    """Return a table of the data's units in service, and the name of its column of ages."""
    fleet = units_in_service(data, family).with_names(data.columns)
    if not fleet.size:
        raise InputError("no unit is still running; give a table of the units to predict")
    age = "present age" if "age" in data.columns else "age"
    ids = {} if fleet.id is None or data.id_column else {"id": fleet.id}
    return pd.DataFrame({**ids, **fleet.columns, age: fleet.age, "units": fleet.count}), age


def ages_in(frame: pd.DataFrame, age: str, data: LifeData, kept: Array) -> Array:
    """Return a table's column of ages, once it is known to be sound in the rows that are kept."""
    name = choose("column", age, {str(name): name for name in frame})
    ages, unit = column(age, frame[name]), unit_of(name)
    if unit and data.unit not in ("", unit):
        raise InputError(f"{name} is in {unit}, but the fit is in {data.unit}; convert it")
    bad = kept & (missing(ages) | (ages < data.floor) | np.isinf(ages))
    if bad.any():
        raise InputError(f"{where(bad, None)} of the table has no age of 0 or more; correct it")
    return ages


def like_ages(names: Iterable[Any], besides: Collection[Any]) -> list[str]:
    """Return those of a table's columns whose names suggest that they hold ages."""
    others = (str(name) for name in names if name not in besides)
    return [name for name in others if unit_of(name) or {"age", "time"} & set(words(name))]


def fleet_from_table(
    table: Any, age: str | None, data: LifeData, family: Family, at: Mapping[str, Any], usage: Any
) -> Fleet:
    """Return the table's units that are in service, with any condition that it lacks filled in.

    A column "count" or "units" has the number in each row, and "last_repair" the age of that.
    """
    frame, design = as_frame(table).rename(columns=str), family.design
    frame = frame.assign(**{name: value for name, value in at.items() if name not in frame})
    if absent := [name for name in design.required if name not in frame]:
        raise InputError(
            f"the model needs {absent[0]}, but the fleet has only: {', '.join(frame)}; add it"
        )
    if age is None and (likely := like_ages(frame, [*design.needs, usage])):
        raise InputError(
            f"the fleet's {likely[0]!r} may hold its ages; give {spelt(age=likely[0])} or, if the "
            "units are new, leave that column out"
        )
    kept = ~not_in_service(frame, data, age)
    if not kept.any():
        raise InputError("every unit in the fleet has failed or left service; give some others")
    for name in design.needs:
        if name not in frame:  # the group of a random effect: each row is then a new one
            frame[name] = [f"(new {k})" for k in range(len(frame))]
        elif (unknown := frame[name].isna().to_numpy() & kept).any():
            raise InputError(f"{where(unknown, None)} of the fleet has no {name}; fill it in")
    ages = np.zeros(len(frame)) if age is None else ages_in(frame, age, data, kept)
    columns = covariate_columns(frame, len(frame))
    if LAST_REPAIR in design.row_columns:
        columns[LAST_REPAIR] = _last_repairs(frame, ages, kept, design.repair)
    return Fleet(ages, units_in_rows(frame, design.needs), columns).subset(kept)


def units_in_rows(frame: pd.DataFrame, covariates: Collection[str]) -> Array:
    """Return the number of units that each row of a fleet's table stands for."""
    names = [k for k in frame if squash(str(k)) in _COUNT_NAMES and k not in covariates]
    counts = column(names[0], frame[names[0]]) if names else np.ones(len(frame))
    if (bad := ~((counts >= 0) & (counts % 1 == 0))).any():
        raise InputError(f"{where(bad, None)} of the fleet has no whole {names[0]}; correct it")
    return counts.astype(np.int64)


def _last_repairs(frame: pd.DataFrame, ages: Array, kept: Array, repair: str) -> Array:
    if not ages[kept].any():
        return np.zeros(len(frame))
    last = column("last_repair", frame["last_repair"]) if "last_repair" in frame else np.nan * ages
    if not ((last >= 0) & (last <= ages))[kept].all():
        raise InputError(
            f"{repair} repair needs the age of each unit's last repair; give it in a column "
            "last_repair of the fleet, with 0 for a unit that has had none"
        )
    return last


def as_frame(table: Any) -> pd.DataFrame:
    """Return the user's table as a checked DataFrame. A mapping of scalars is a single row."""
    try:
        single = isinstance(table, Mapping) and not any(map(np.ndim, table.values()))
        frame = pd.DataFrame([table] if single else table)
    except (ValueError, TypeError):
        raise InputError(
            "table must be a DataFrame, or a dict from each column to its values"
        ) from None
    if not len(frame) or not frame.columns.is_unique:
        raise InputError(
            "the table needs a row for each unit, and a name of its own for each column"
        )
    return frame


def not_in_service(frame: pd.DataFrame, data: LifeData, age: str | None) -> Array:
    """Return a mask of the rows that are not of a unit in service.

    Those are the rows marked as failed or as having left. If units have several rows in the data,
    they are also all but the last row of each id, in order of age where the table has ages.
    """
    gone = _marked_as_gone(frame, data)
    if data.earlier.any() and data.id_column in frame:
        rows = frame.reset_index(drop=True)
        if age in rows:
            rows = rows.sort_values(age, kind="stable")
        ids = rows[data.id_column]
        continued = ids.duplicated(keep="last") & ids.notna()
        gone |= continued.sort_index().to_numpy()
    return gone


def _marked_as_gone(frame: pd.DataFrame, data: LifeData) -> Array:
    """Return a mask of the rows that a column of statuses marks as failed or out of service.

    A column whose codes were all met in reading the data means what it meant then. Any other is
    interpreted by `_meanings`. The data's covariates are passed over, unless statuses were read
    from them.
    """
    gone = np.zeros(len(frame), dtype=bool)
    status_in_source = re.search(r"; status: ([^;]+)", data.source)
    with_codes = {column for column, _, _ in data.status_codes}
    for name in frame:
        if name in data.columns and name not in with_codes:
            continue
        # A blank has the level -1, so it takes the last entry of each list of meanings below.
        levels, values = pd.factorize(frame[name])
        codes = [label(value).lower() for value in values]
        as_read = {code: left for column, code, left in data.status_codes if column == name}
        if as_read and set(codes) <= as_read.keys():
            gone |= np.array([*map(as_read.get, codes), as_read.get("", False)])[levels]
            continue
        is_status = status_in_source is not None and bool(status_in_source[1] == name)
        meanings = _meanings(squash(str(name)), list(map(squash, codes)), is_status)
        if meanings is not None:
            gone |= np.array([*meanings, False])[levels]
        elif is_status:
            raise InputError(
                f"the table has the data's column of statuses, {name}, but its codes do not say "
                "which units have failed; give the running units alone, without that column"
            )
    return gone


def _meanings(name: str, codes: list[str], is_status: bool) -> list[bool] | None:
    """Tell, for each of a column's codes, whether it is of a unit that has failed or left.

    The codes may be words such as "failed", or answers such as 1 and 0 under a name that says what
    they mean. Returns None if they cannot be read as statuses. ``is_status`` says that the data's
    statuses were read from a column of this name.
    """
    named = name in _EVENT_NAMES or name in CENSORED_NAMES
    words = {code for code in codes if code in STATUS_WORDS or in_service(code)}
    in_full = all(len(code) > 2 for code in codes)  # F and S could as well be grades
    only_full_words = in_full and words == set(codes)
    if words and (named or is_status or name == "state" or only_full_words):
        if is_status and not all(code in words or out_of_service(code) for code in codes):
            return None
        return [STATUS_WORDS.get(code, False) or out_of_service(code) for code in codes]
    # In the data's own column, the reader may have been told that 1 and 0 mean the reverse.
    if set(codes) <= _ANSWERS.keys() and named and not is_status:
        return [_ANSWERS[code] == (name in _EVENT_NAMES) for code in codes]
    return None


def under_conditions(frame: pd.DataFrame, at: Mapping[str, Any]) -> tuple[pd.DataFrame, Array]:
    """Apply the conditions ``at`` to a table, and return it with a mask of the matching rows.

    A condition picks rows if the table has its column. Otherwise it is added as a column, and holds
    for all.
    """
    meets = np.ones(len(frame), dtype=bool)
    for name, value in at.items():
        if name not in frame:
            frame = frame.assign(**{name: [value] * len(frame)})
            continue
        meets &= (frame[name].map(label) == label(value)).to_numpy()
        if not meets.any():
            raise InputError(
                f"none of the units to predict has {name} = {label(value)}; leave that condition "
                f"out, or give a table of units that has no column {name}"
            )
    return frame, meets
