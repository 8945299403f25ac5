"""Which units a prediction is for."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescens.common.arguments import squash
from bayescens.common.types import Array
from bayescens.data.columns import CENSORED_NAMES, STATUS_WORDS, label
from bayescens.data.lifedata import LifeData
from bayescens.errors import InputError

_EVENT_NAMES = ("status", "event", "failed", "failure", "isfailed", "isfailure", "dead", "broken")
_ANSWERS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def running_units(data: LifeData) -> tuple[pd.DataFrame, str]:
    """A table of the data's own survivors, and its column of ages."""
    if not (running := np.isinf(data.upper)).any():
        raise InputError("no unit is still running; give a table of the units to predict")
    age = "present age" if "age" in data.columns else "age"
    columns = {**data.columns, age: data.lower, "units": data.count}
    return pd.DataFrame({name: values[running] for name, values in columns.items()}), age


def as_frame(table: Any) -> pd.DataFrame:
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


def have_failed(frame: pd.DataFrame, data: LifeData) -> Array:
    """The rows that a column of statuses marks as failed. It is none of the data's covariates."""
    failed = np.zeros(len(frame), dtype=bool)
    own_status = re.search(r"; status: ([^;]+)", data.source)
    for name in (name for name in frame if name not in data.columns):
        levels, values = pd.factorize(frame[name])
        codes = [label(value).lower() for value in values]
        is_own = bool(own_status and own_status[1] == name)
        as_read = {code: fails for column, code, fails in data.status_codes if column == name}
        if as_read and set(codes) <= as_read.keys():
            failed |= np.array([*map(as_read.get, codes), as_read.get("", False)])[levels]
        elif (
            meanings := _meanings(squash(str(name)), list(map(squash, codes)), is_own)
        ) is not None:
            failed |= np.array([*meanings, False])[levels]
        elif is_own:
            raise InputError(
                f"the table has the data's column of statuses, {name}, but its codes do not say "
                "which units have failed; give the running units alone, without that column"
            )
    return failed


def _meanings(name: str, codes: list[str], is_status: bool) -> list[bool] | None:
    """Whether each code is a failure; None if this is no column of statuses."""
    named = name in _EVENT_NAMES or name in CENSORED_NAMES
    in_full = all(len(code) > 2 for code in codes)  # F and S could as well be grades
    if set(codes) <= STATUS_WORDS.keys() and (named or is_status or in_full):
        return [STATUS_WORDS[code] for code in codes]
    if (
        set(codes) <= _ANSWERS.keys() and named and not is_status
    ):  # the reader may have been told otherwise
        return [_ANSWERS[code] == (name in _EVENT_NAMES) for code in codes]
    return None


def under_conditions(frame: pd.DataFrame, at: Mapping[str, Any]) -> tuple[pd.DataFrame, Array]:
    """The table with any condition that it leaves open filled in, and its rows that meet them."""
    meets = np.ones(len(frame), dtype=bool)
    for name, value in at.items():
        if name not in frame:
            frame = frame.assign(**{name: [value] * len(frame)})
        elif not (meets := meets & (frame[name].map(label) == label(value)).to_numpy()).any():
            raise InputError(
                f"none of the units to predict has {name} = {label(value)}; leave that condition "
                f"out, or give a table of units that has no column {name}"
            )
    return frame, meets
