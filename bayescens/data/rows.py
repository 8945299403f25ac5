"""Checking the rows from which data are made."""

from typing import Any

import numpy as np

from bayescens.common.types import Array
from bayescens.data.columns import (
    column,
    covariate_columns,
    for_each_row,
    labels,
    same_length,
    where,
)
from bayescens.data.fleet import Fleet
from bayescens.data.histories import successions
from bayescens.errors import InputError

MAX_UNITS = 10**15  # counts stay exact as doubles


def checked_rows(
    lower: Array,
    upper: Array,
    count: Any,
    entry: Any,
    cutoff: Any,
    covariates: Any,
    mode: Any,
    lines: Array | None,
    id: Array | None,
    running: Array | None,
    age: Array | None,
    floor: float,
) -> dict[str, Any]:
    """The attributes that hold the rows.

    A row whose count is 0 is left out. -inf stands for no lower end, and for no entry. If the times
    could all be lives, and ``floor`` is 0, both are shown as 0. A row that is censored at 0 then
    says nothing of life, so it is kept apart, under "new".
    """
    counts = np.ones(len(lower)) if count is None else column("count", count)
    same_length("upper", upper, len(lower))
    same_length("count", counts, len(lower))
    for bad, rule in (
        (np.isnan(lower) | np.isnan(upper), "an end is missing; use -inf or inf for an open end"),
        ((lower == np.inf) | (upper == -np.inf), "a time must be finite"),
        (lower > upper, "the lower end must not exceed the upper"),
    ):
        if bad.any():
            i = bad.argmax()
            raise InputError(f"{where(bad, lines)} is ({lower[i]:g}, {upper[i]:g}): {rule}")
    if (bad := ~((counts >= 0) & (counts == np.floor(counts)) & (counts <= MAX_UNITS))).any():
        i = bad.argmax()
        raise InputError(
            f"{where(bad, lines)} has the count {counts[i]:g}; counts must be whole numbers "
            f"from 0 to {MAX_UNITS:g}"
        )
    if not 0 < counts.sum() <= MAX_UNITS:
        raise InputError(f"the data must hold from 1 to {MAX_UNITS:g} units, not {counts.sum():g}")
    entry = for_each_row("entry", entry, len(lower), -np.inf)
    no_lower, no_entry = lower == -np.inf, entry == -np.inf
    if not_of_lives(lower, upper, entry)[counts > 0].any():
        floor = -np.inf
    lower, entry = np.maximum(lower, floor), np.maximum(entry, floor)
    unseen = (lower == floor) & np.isinf(upper)
    if not (kept := (counts > 0) & ~unseen).any():
        raise InputError("every unit is censored at 0, which says nothing of life; give their ages")
    if lines is None and not kept.all():
        lines = -1 - np.arange(len(kept))
    cutoff = for_each_row("cutoff", cutoff, len(lower), np.inf)
    failed, ended = lower == upper, np.isfinite(upper)
    age = recorded_time(lower, upper) if age is None else age
    earlier, tied = np.zeros((2, len(lower)), dtype=bool)
    if id is not None:
        first, second = successions(np.where(counts > 0, id, None), age, ended)  # type: ignore[call-overload]
        earlier[first] = True
        # A further repair that was found at one inspection enters at the end of its interval.
        tied[second] = (
            ended[first] & (lower[first] == lower[second]) & (upper[first] == upper[second])
        )
    for bad, rule in (
        (entry >= cutoff, "the entry must be before the cutoff"),
        (
            (((lower > floor) & (lower < entry)) | ((upper <= entry) & ~failed)) & ~tied,
            "its time is before its entry; give both as ages, not the time since entry",
        ),
        (
            (lower > cutoff) | ((lower == cutoff) & ~failed),
            "a unit with a cutoff is in the data because it failed by then; give the others none",
        ),
    ):
        if (bad & kept).any():
            i = (bad & kept).argmax()
            raise InputError(
                f"{where(bad & kept, lines)} is ({lower[i]:g}, {upper[i]:g}), with entry "
                f"{entry[i]:g} and cutoff {cutoff[i]:g}: {rule}"
            )
    if mode is not None:
        mode = np.where(np.isfinite(upper), labels("mode", mode, len(lower)), None)  # type: ignore[call-overload]

    survived = np.isinf(upper) & ~earlier & (counts > 0)
    running = survived if running is None else survived & running
    columns = covariate_columns(covariates, len(lower))
    every_unit = Fleet(age, counts.astype(np.int64), columns, id)

    def frozen(values: Array | None) -> Any:
        if values is not None:
            values = values[kept]
            values.flags.writeable = False
        return values

    rows = {"lower": lower, "upper": upper, "count": every_unit.count, "entry": entry}
    rows |= {
        "cutoff": cutoff,
        "mode": mode,
        "lines": lines,
        "no_lower": no_lower,
        "no_entry": no_entry,
    }
    rows |= {"id": id, "running": running, "age": age, "earlier": earlier}
    return {name: frozen(values) for name, values in rows.items()} | {
        "columns": {name: frozen(values) for name, values in columns.items()},
        "new": every_unit.subset(unseen & running & (floor == 0)),
        "floor": floor,
    }


def recorded_time(lower: Array, upper: Array) -> Array:
    """When a unit was found to have failed, or was last seen running."""
    return np.where(np.isfinite(upper), upper, lower)


def not_of_lives(lower: Array, upper: Array, entry: Array) -> Array:
    """The rows that only a law on the whole line can take."""
    return (upper <= 0) | (-np.inf < lower) & (lower < 0) | (-np.inf < entry) & (entry < 0)
