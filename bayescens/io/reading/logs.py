"""Logs of repairs: telling them by their rows, and finding when each unit was last watched."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayescens.common.digits import counted
from bayescens.common.spelling import Placeholder, spelt
from bayescens.common.types import Array
from bayescens.data.histories import repair_pattern, unit_numbers
from bayescens.data.lifedata import LifeData
from bayescens.data.names import identifies, words
from bayescens.errors import InputError
from bayescens.io.reading.assignment import Assignment
from bayescens.io.reading.column import Column
from bayescens.io.reading.fields import Fields
from bayescens.io.reading.options import Options, Undecided
from bayescens.io.reading.table import Table
from bayescens.io.reading.vocabulary import USUAL

KINDS_UNKNOWN = "may say which orders were failures"
_KINDS_OF_UNIT = {"part", "item", "sample", "case", "specimen"}  # each may name a group of lives
_MOST_KINDS = 8  # of work order
_ROWS_FOR_EACH = 1.5  # on average; fewer may be a few rows that were entered twice
_FEWEST_ALONE = 3  # repairs of a single unit
_FIRST_ORDERS = 10  # these show the rate of orders when a log began
_LONG_EMPTY = 2  # a whole log passes this 3 times in 100, if its intensity has a shape of 3


def plain_id(data: LifeData, assignment: Assignment) -> Column | None:
    """The column of units, if both its name and the rows show a log of repairs.

    Each unit then has failures at rising ages down the table, and one last row with no failure;
    or each of its rows enters where the one before it ended; or its rows all start on one date.
    """
    if data.plan or data.id is not None or (data.count > 1).any() or data.failed > data.failures:
        return None
    failed = np.isfinite(data.upper)
    for column in assignment.open:
        name = column.name
        if name not in data.columns or not identifies(name) or _KINDS_OF_UNIT & set(words(name)):
            continue
        unit = unit_numbers(data.columns[name])
        order = np.argsort(unit, kind="stable")
        rising = (np.diff(data.times[order])[np.diff(unit[order]) == 0] >= 0).all()
        alone = (
            not unit.any()
            and failed[:-1].all()
            and not failed[-1]
            and failed.sum() >= _FEWEST_ALONE
        )
        pattern = repair_pattern(unit, data.entry, data.times, failed)
        if pattern.chained or (rising and (alone or pattern.seen_last)):
            return column
        if _has_one_start_for_each(column, assignment):
            return column
    return None


def _has_one_start_for_each(units: Column, assignment: Assignment) -> bool:
    """Whether units have several rows, all with the same start, and those starts differ."""
    start, end = assignment.roles.get("start"), assignment.roles.get("end")
    if start is None or end is None or start.variety < 2 or end.blank.any() or units.blank.any():
        return False
    starts, ends = (len(set(zip(units.levels, c.levels, strict=True))) for c in (start, end))
    return starts == units.variety and ends > _ROWS_FOR_EACH * starts


def _kinds_of_order(columns: list[Column]) -> list[Column]:
    """The columns that may say which work orders were failures."""
    return [c for c in columns if not (c.numeric or c.calendar) and 1 < len(c.codes) <= _MOST_KINDS]


def as_work_orders(table: Table, options: Options) -> Iterator[dict[str, Any]]:
    """The options of each likely reading of a table with one date in a row, and repeated units."""
    dated = [column for column in table.columns if column.dated and not column.blank.any()]
    if options.since is not None or len(dated) != 1:
        return
    repeated = [c for c in table.columns if c.name and c.variety < len(table.lines) and not c.dated]
    named = [c for c in repeated if c.name == options.named.get("id")]
    for unit in (named or [c for c in repeated if identifies(c.name) or c.labelling] or repeated)[
        :1
    ]:
        first = np.nanmin(dated[0].moments(bool(options.dayfirst or True in dated[0].day_orders)))
        answer = {"id": unit.name, "end": dated[0].name, "since": _day_before(first)}
        if options.failure or options.all_failed or "event" in options.named:
            yield answer
        else:
            others = [column for column in repeated if column is not unit]
            yield from (answer | which for which in which_orders_failed(others))


def _day_before(moment: float) -> str:
    return pd.Timestamp(moment - 86400, unit="s").strftime("%Y-%m-%d")


def may_time_the_work(assignment: Assignment) -> bool:
    """Whether the supposed lives may be the hours spent on work orders.

    Nothing then marks a survivor, and the rows have a date, a kind, and a unit that recurs.
    """
    options, time = assignment.options, assignment.roles.get("time")
    if time is None or len(assignment.roles) > 1 or time.stem in USUAL or "time" in options.named:
        return False
    size = len(assignment.table.lines)
    labels = [c for c in assignment.open if not c.dated and _ROWS_FOR_EACH * c.variety < size]
    kinds = _kinds_of_order(labels)
    units = [c for c in labels if c.labelling or (not c.numeric and c.variety > _MOST_KINDS)]
    return bool(units and set(kinds) - set(units[:1]))


def which_orders_failed(columns: list[Column]) -> Iterator[dict[str, Any]]:
    """The options that take each kind of order for the failures, and then all of them."""
    for column in _kinds_of_order(columns)[:1]:
        for code in column.codes.values():
            yield {"event": column.name, "failure": code}
    yield {"all_failed": True}


def closed(fields: Fields, data: LifeData) -> LifeData:
    """A log of repairs, with a row for the end of the watching of each unit that has none."""
    options = fields.options
    stated = options.until is not None or options.since is not None
    if data.id is None and stated:
        raise InputError(f"until and since are for a log of repairs; give {spelt(id=...)} too")
    if not (data.repaired or stated):
        return data
    last, failed, dated = ~data.earlier, np.isfinite(data.upper), "end" in fields.roles
    if dated:
        _require_kinds(fields)
        data = _from_the_start_of_the_log(fields, data)
    # Where rows with no failure come among the others, they are other work, and not ends.
    other_work = dated or ((data.earlier & ~failed).any() and data.failures == data.failed)
    if not (open_ended := last & (failed | (data.running & other_work))).any():
        if options.until is not None:
            raise InputError("every unit has a row for the end of its watching; leave out until")
        return data
    ends = _ends(
        fields, data, open_ended, lacking=(last & failed & (data.lower == data.upper)).any()
    )
    if (early := open_ended & (ends < data.times)).any():
        raise InputError(
            f"the unit {data.id[early.argmax()]} has a row at {data.times[early.argmax()]:g}, "  # type: ignore[index]
            "after the watching is said to have ended; correct until"
        )
    if dated:  # the kind of a unit's last order is no longer what says whether it is running
        fields.service_doubt, fields.status_codes = "", ()
    return _with_end_rows(data, open_ended & (failed | (ends > data.times)), ends)


def _require_kinds(fields: Fields) -> None:
    if "status" in fields.roles or "mode" in fields.roles or fields.options.all_failed:
        return
    for column in _kinds_of_order(fields.assignment.open):
        cure = spelt(event=column.name, failure=Placeholder("CODE"))
        raise InputError(f"{column} {KINDS_UNKNOWN}; if so, give {cure}")


def _from_the_start_of_the_log(fields: Fields, data: LifeData) -> LifeData:
    """With a late entry for each unit that was in service before its orders were recorded."""
    if fields.age_at_since is None:
        if "start" in fields.roles and np.isnan(fields.entry).all():
            _ask_about_an_empty_start(fields)
        return data
    entry = np.maximum(data.entry, _by_row(fields, data, fields.age_at_since))
    return data.with_rows(data.arguments() | {"entry": entry})


def _ask_about_an_empty_start(fields: Fields) -> None:
    """Doubt a log whose units served far longer with no order than it took for the first few."""
    orders, starts = np.sort(fields.dates_of("end")), fields.dates_of("start")
    if np.isfinite(orders).sum() <= _FIRST_ORDERS:
        return
    units = unit_numbers(fields.roles["id"].as_covariate)
    starts = starts[np.unique(units, return_index=True)[1]]
    empty, until_a_few = (np.maximum(orders[k] - starts, 0).sum() for k in (0, _FIRST_ORDERS))
    if empty > _LONG_EMPTY * (until_a_few - empty):
        raise Undecided(
            f"its units were in service long before the first date in {fields.roles['end']}, so "
            "earlier failures may be missing; give the date on which the log began",
            [{"since": _day_before(starts.min())}, {"since": _day_before(orders[0])}],
            presumed=True,
        )


def _by_row(fields: Fields, data: LifeData, values: Array) -> Array:
    """For each row of the data, the value of the table's line that it came from."""
    assert data.lines is not None
    by_line = dict(zip(fields.lines.tolist(), values.tolist(), strict=True))
    return np.array([by_line[line] for line in data.lines.tolist()])


def _ends(fields: Fields, data: LifeData, open_ended: Array, *, lacking: bool) -> Array:
    """For each row, the age at which the watching of its unit ended."""
    until, units = fields.options.until, counted(int(open_ended.sum()), "unit")
    if fields.age_at_analysis is not None:
        if until is not None:
            raise InputError("as_of and until both say when the watching ended; give one")
        fields.note(f"watched until the analysis: {units}")
        return np.fmax(_by_row(fields, data, fields.age_at_analysis), data.times)
    if until is None and "end" in fields.roles:
        text = "it is a log of repairs, but does not say when the watching ended; give that date"
        latest = fields.day_after_the_last()
        raise Undecided(text, [{"as_of": latest}, {"until": "last"}])
    if until is None and lacking:
        text = f"it is a log of repairs, in which {units} may have been watched after the last row"
        oldest = int(data.oldest) if data.oldest.is_integer() else data.oldest
        raise Undecided(text, [{"until": "last"}, {"until": oldest}], presumed=True)
    if until in (None, "last"):
        return data.times
    fields.note(f"watched until {until:g}: {units}")
    return np.full(len(data.count), float(until))


def _with_end_rows(data: LifeData, rows: Array, ends: Array) -> LifeData:
    """With a survivor at its end after each of these rows, under the same covariates."""
    given, source = data.arguments(), np.r_[np.arange(len(rows)), np.flatnonzero(rows)]
    columns = {name: values[source] for name, values in given.pop("covariates").items()}
    floor = given.pop("floor")
    every = {name: None if values is None else values[source] for name, values in given.items()}
    changes = {"lower": ends[rows], "upper": np.inf, "entry": data.times[rows], "age": ends[rows]}
    for name, values in (changes | {"running": True}).items():
        every[name][len(rows) :] = values  # type: ignore[index]
    return data.with_rows(every | {"covariates": columns, "floor": floor})
