"""From columns with roles to `LifeData`."""

import re
from typing import Any

import numpy as np

from bayescens.common.digits import counted
from bayescens.common.types import Array
from bayescens.data.lifedata import LifeData
from bayescens.data.rows import not_of_lives, recorded_time
from bayescens.data.warranty import for_a_forecast, under_warranty
from bayescens.errors import InputError
from bayescens.io.reading import logs, service, statuses
from bayescens.io.reading.assignment import Assignment
from bayescens.io.reading.cells import NO
from bayescens.io.reading.fields import Fields, Parts
from bayescens.io.reading.options import Undecided
from bayescens.io.reading.vocabulary import USUAL_UNITS, WEIGHTS
from bayescens.plans import Groups, Progressive

_COUNTS = ("count", "failed", "removals", "tested")
_LIGHTEST = 5  # a greater "weight" is likelier to be that of a body


def life_data(assignment: Assignment, bare: bool = False) -> LifeData:
    """The rows, with notes on them as their source. ``bare`` rows need no covariates or modes."""
    fields = Fields(assignment)
    _check_other_columns(fields)
    options, roles = fields.options, fields.roles.keys()
    shown = roles & {"status", "upper", "failed", "removals", "suspensions", "shipped"}
    if (options.runout is not None and shown) or (options.all_failed and "status" in shown):
        raise InputError(
            f"{fields.roles[min(shown)]} says which units failed; leave out runout and all_failed, "
            "or pass that column to ignore"
        )
    made = assignment.layout.parts(fields)
    data = made if isinstance(made, LifeData) else _joined(fields, made, bare and not options.plan)
    _ask_about_merged_cells(fields)
    data = logs.closed(fields, data)
    if options.all_failed and not data.repaired and (running := data.counts["right-censored"]):
        raise InputError(f"it shows {counted(running, 'survivor')}; leave out all_failed")
    data = data.noting(unit=fields.unit)
    data = options.plan.conform(data) if options.plan else data
    source = "".join(f"; {note}" for note in fields.notes)
    data = data.noting(source=source, status_codes=fields.status_codes)
    data = data.noting(service_doubt=fields.service_doubt)
    data = data if fields.warranty is None else under_warranty(data, fields.warranty)
    return for_a_forecast(data, options.forecast_warranty)


def progressive(fields: Fields) -> LifeData:
    column, removals = fields.roles["time"], fields.roles["removals"]
    time = fields.numbers("time")
    fields.refuse(
        ~np.isfinite(time) | (column.marks != ""),
        f"{column} must hold the time of a failure, to go with the removals; correct it",
    )
    either = removals.stem in ("removed", "withdrawn") and removals.codes.keys() == {"0", "1"}
    if either and "removals" not in fields.options.named:
        raise Undecided(
            f"the column {removals} may count the units withdrawn at each failure, or may mark "
            "censored units",
            [{"removals": removals.name}],
        )
    if fields.options.running:
        raise InputError("under a plan with removals, all the survivors count; leave out running")
    failures = LifeData(time, **_columns(fields), unit=fields.unit)
    removed = fields.numbers("removals")
    for name, values in failures.columns.items():
        if tests := _stacked_tests(time, values):
            plans = {k: Progressive(removed[rows].tolist()) for k, rows in tests.items()}
            return Groups(name, plans).conform(failures)
    return Progressive(removed.tolist()).conform(failures)


def _stacked_tests(time: Array, values: Array) -> dict[Any, Array]:
    """The rows of each level, if the times start again, and only where a new level starts."""
    changes, falls = values[1:] != values[:-1], np.diff(time) < 0
    if not falls.any() or (falls & ~changes).any():
        return {}
    runs = np.split(np.arange(len(time)), np.flatnonzero(changes) + 1)
    tests = {values[rows[0]]: rows for rows in runs}
    named = all(level is not None and level == level for level in tests)
    return tests if named and len(tests) == len(runs) <= len(time) / 2 else {}


def _columns(fields: Fields, copies: int = 1) -> dict[str, Any]:
    mode, ids = fields.roles.get("mode"), fields.roles.get("id")
    by = fields.options.by and fields.assignment.table.named(fields.options.by)
    return {
        "id": None if ids is None else np.tile(ids.as_covariate, copies),
        "covariates": {
            column.name: np.tile(column.as_names if column is by else column.as_covariate, copies)
            for column in fields.assignment.covariates
        },
        "mode": None if mode is None else np.tile(statuses.modes(mode), copies),
    }


def _joined(fields: Fields, parts: Parts, bare: bool) -> LifeData:
    lower, upper, count = map(np.array, zip(*parts, strict=True))  # (parts, rows)
    times = [c for role, c in fields.roles.items() if role in ("time", "lower", "upper", "end")]
    named = " and ".join(map(repr, times or fields.roles.values()))
    if (before := fields.options.zero_before) is not None:
        lower, upper = np.where(upper == 0, -np.inf, lower), np.where(upper == 0, before, upper)
    ends = np.r_[lower[count > 0], upper[count > 0]]
    first = float(ends[(ends > 0) & (ends < np.inf)].min(initial=np.inf))
    signed, otherwise = fields.options.signed, ""
    if signed is None:
        signed = bool(((ends < 0) & np.isfinite(ends)).any())
        otherwise = " (for one on the whole line, give signed=True)"
    negative = (not_of_lives(lower, upper, 0 * count) & (upper != 0) & (count > 0)).any(axis=0)
    fields.refuse(
        negative & (not signed),
        f"a time in {named} is negative; correct it, or choose a family on the whole line, such "
        "as normal",
    )
    fields.refuse(
        ((upper == 0) & (lower <= 0) & (count > 0)).any(axis=0) & (not signed),
        f"a unit fails at time 0 in {named}, which no family of lives allows{otherwise}; state a "
        "time before which it failed, to take it as left-censored",
        *[{"zero_before": int(first) if first.is_integer() else first}][: first < np.inf],
    )
    fields.refuse(
        ((lower > upper) & (count > 0)).any(axis=0),
        f"the lower end exceeds the upper in {named}; correct it",
    )
    count = count * ~fields.absent
    running = service.running(fields, (np.isinf(upper) & (count > 0)).any(axis=0), lower[0])
    if at_zero := count[(lower == 0) & np.isinf(upper) & ~running & (not signed)].sum():
        fields.note(f"left out, as they left service at time 0: {counted(int(at_zero), 'unit')}")
    # Any time will do in a row of no units, unless it is an inspection that found no repair.
    quiet = ("id" in fields.roles) & (lower < upper) & (upper < np.inf) & ~fields.absent
    idle = (count == 0) & ~quiet
    entry = fields.numbers("entry", np.nan) if "entry" in fields.roles else fields.entry
    if column := fields.roles.get("entry"):
        further_repair = ("id" in fields.roles) & (upper == entry)  # found at the same inspection
        fields.refuse(
            ((lower > 0) & (lower < entry) & ~idle & ~further_repair).any(axis=0),
            f"its time in {named} is before its entry in {column}; give both as ages, not the "
            "time since entry",
        )
    rows = {
        "lower": np.where(idle, 1.0, lower),
        "upper": np.where(idle, 1.0, upper),
        "count": count,
    }
    rows |= {"entry": entry, "cutoff": fields.optional("cutoff", np.inf, np.inf)}
    rows |= {"running": running | (quiet & (count == 0)).any(axis=0), "lines": fields.lines}
    if "present_age" in fields.roles:
        rows["age"] = np.fmax(fields.numbers("present_age", np.nan), recorded_time(lower, upper))
    each: dict[str, Any] = {k: np.broadcast_to(v, count.shape).ravel() for k, v in rows.items()}
    needs_columns = not bare or "id" in fields.roles
    columns = _columns(fields, len(parts)) if needs_columns else {}
    return LifeData.of_units(**each, **columns, floor=-np.inf if fields.options.signed else 0.0)


def _check_other_columns(fields: Fields) -> None:
    """Refuse a table whose columns without a role show that its rows are not what they seem."""
    for column in fields.assignment.open:
        codes = set() if column.numeric or column.dated else column.codes.keys()
        if len(codes) > 1 and codes <= USUAL_UNITS:
            raise InputError(f"the column {column} mixes units; convert the times to one unit")
        weighs = column.stem in WEIGHTS and column.measured and not column.whole
        if weighs and (column.stem != "weight" or np.median(column.known) < _LIGHTEST):
            text = f"{column} may weight the rows, but only whole counts of units can be used"
            raise Undecided(text, [{"covariates": column.name}], presumed=True)
        flags = "upper" not in fields.roles and re.search("(left|interval)cens", column.stem)
        if flags and column.codes.keys() - NO:
            raise InputError(
                f"the column {column} needs the layout lower, upper, count, in which a left-"
                "censored unit has a lower end of 0; rewrite the file in that layout"
            )


def _ask_about_merged_cells(fields: Fields) -> None:
    """A merged cell counts again in each of its rows, which is right if each is another unit."""
    by_unit = "count" in fields.roles or any(c.labelling for c in fields.assignment.unused)
    for role in (*_COUNTS, *([] if by_unit else ["time"])):
        column = fields.roles.get(role)
        if column and column.merged and role not in fields.options.named:
            raise Undecided(
                f"a merged cell in {column} is counted once for each of its rows, but it may stand "
                "for one; if so, unmerge it",
                [{role: column.name}],
                presumed=True,
            )
