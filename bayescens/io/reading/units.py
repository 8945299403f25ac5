"""Tables in which the units of a row share one fate."""

import numpy as np

from bayescens.common.arguments import positive
from bayescens.common.digits import counted
from bayescens.common.types import Array
from bayescens.data.columns import out_of_service, where
from bayescens.data.lifedata import FAILURE, INTERVAL, LEFT, RIGHT
from bayescens.errors import InputError
from bayescens.io.reading import cells, statuses
from bayescens.io.reading.fields import Fields, Parts
from bayescens.io.reading.options import Undecided
from bayescens.io.reading.vocabulary import CURVE, FAILURES


def times(fields: Fields) -> Parts:
    column = fields.roles["time"]
    time = fields.numbers("time") if fields.options.usage is None else _with_usage(fields)
    counts = column.stem in FAILURES and column.whole and time.max() < 100
    if counts and len(column.table) > 1 and "time" not in fields.options.named:
        raise Undecided(
            f"{column} is read as the times of failures, but it may count them; if so, give their "
            "times, or the ends of their intervals, as numbers",
            [{"time": column.name}],
            presumed=True,
        )
    marks = (
        column.marks if fields.options.usage is None else np.where(column.blank, "+", column.marks)
    )
    return _fates(fields, time, marks, np.zeros(fields.size, dtype=bool))


def _with_usage(fields: Fields) -> Array:
    """The times. A row with none is a survivor, at its usage times its calendar age."""
    table, usage, blank = fields.assignment.table, fields.options.usage, fields.roles["time"].blank
    rate = (
        table.named(usage).numbers(fields.mark)
        if isinstance(usage, str)
        else positive("usage", usage)
    )
    used = rate * table.named(str(fields.options.calendar_age)).numbers(fields.mark)
    if (unknown := blank & ~(used >= 0)).any():
        raise InputError(
            f"{where(unknown, fields.lines)} has no time, usage or calendar age; fill it in"
        )
    fields.note(
        f"taken from their usage and calendar age: the times of {counted(int(blank.sum()), 'row')}"
    )
    return np.where(blank, used, fields.numbers("time", np.nan))


def spans(fields: Fields) -> Parts:
    time, no_end, later = fields.lives()
    return _fates(fields, time, np.where(no_end, "+", ""), later)


def intervals(fields: Fields) -> Parts:
    """Programs put a censored unit's only time in either column, or in both."""
    lower, upper = fields.numbers("lower", np.nan), fields.numbers("upper", np.nan)
    fields.require("lower", fields.roles["lower"].blank & fields.roles["upper"].blank)
    lower[lower == -np.inf] = np.nan
    if statuses.is_of_surv(fields.roles.get("status"), upper):
        upper[~fields.roles["status"].holds({"3"})] = np.nan
    upper[(upper == 0) & (lower > 0)] = np.inf
    start, bounded = np.fmax(lower, -np.inf), upper < np.inf
    count, status = fields.optional("count", 1.0, None), fields.roles.get("status")
    if status is None and not fields.options.failure:
        return [(start, np.where(bounded, upper, np.inf), count)]
    hints = statuses.hints_from_ends(status, lower, upper) if status else {}
    kinds = _kinds(fields, np.full(fields.size, FAILURE), hints)
    wide = bounded & (lower != 0) & (lower < upper)
    fields.refuse(
        (wide & (kinds == LEFT)) | (~bounded & (kinds == INTERVAL)),
        f"its status in {status} contradicts its ends; correct one",
    )
    stated = fields.options.failure or fields.options.named.keys() & {"event", "censored", "lower"}
    if status and status.binary and not stated and (wide & (kinds == RIGHT)).any():
        raise Undecided(
            f"{status} marks as survivors some units that have two ends, so it may be about "
            "another event",
            [{"lower": fields.roles["lower"].name}],
            presumed=True,
        )
    only = np.where(bounded, np.fmax(upper, np.where(kinds == RIGHT, lower, np.nan)), lower)
    start = np.select([kinds == RIGHT, kinds == LEFT], [only, -np.inf], start)
    return [(start, np.where(kinds == RIGHT, np.inf, only), count)]


def lists(fields: Fields) -> Parts:
    """A column of failure times beside a column of censoring times."""
    parts = []
    fields.running[:] = not out_of_service(fields.roles["suspensions"].name)
    for role in ("failures", "suspensions"):
        time = fields.numbers(role, np.nan)
        count = np.where(np.isnan(time), 0, fields.optional(f"n_{role}", 1.0, 1.0))
        parts.append((time, time if role == "failures" else np.full(fields.size, np.inf), count))
    return parts


def _fates(fields: Fields, time: Array, marks: Array, later: Array) -> Parts:
    """The rows marked ``later`` are survivors, whatever then became of them."""
    roles, options = fields.roles, fields.options
    column, status = roles.get("time") or roles["end"], roles.get("status")
    count = fields.optional("count", 1.0, None)
    # A span between two dates is a life, but a time may be of a law on the whole line.
    bad = ((time < 0) & ("end" in roles) | np.isinf(time)) & (count > 0)
    fields.refuse(bad, f"the time in {column} is {time[bad.argmax()]:g}; correct it")
    marked = np.select([marks == "+", marks == "-"], [RIGHT, LEFT], FAILURE)
    kinds = _kinds(fields, marked, statuses.hints_from_time(status, time, count) if status else {})
    what = f"the empty date in {column}" if "end" in roles else f"the mark in {column}"
    fields.refuse(
        (marked != FAILURE) & (marked != kinds),
        f"{what} says censored, but the row is a failure; correct one of them",
    )
    kinds, stated = (
        np.where(later, RIGHT, kinds),
        options.all_failed or options.failure or options.plan,
    )
    if options.runout is not None:
        kinds = np.where(time >= options.runout, RIGHT, kinds)
    elif not (status or stated or kinds.any() or "lower" in roles):
        _ask_about_survivors(fields, time, count)
    if options.one_shot:
        kinds = np.where(kinds == FAILURE, LEFT, kinds)
    elif options.one_shot is None and status and status.codes.keys() & {"pass", "passed"}:
        raise Undecided(
            f"{status} says which units passed; state whether each was tested once, so that a "
            "failure came at some time before (one shot), or was watched until it failed",
            [{"one_shot": True}, {"one_shot": False}],
        )
    before = fields.optional("lower", np.nan, np.nan)
    fields.refuse(
        (kinds == INTERVAL) & np.isnan(before),
        f"{status} says interval-censored, but there is one time; name the lower and upper ends",
    )
    lower = np.select([kinds == LEFT, (kinds == RIGHT) | np.isnan(before)], [-np.inf, time], before)
    return [(lower, np.where(kinds == RIGHT, np.inf, time), count)]


def _kinds(fields: Fields, marked: Array, hints: statuses.Coding) -> Array:
    roles, options = fields.roles, fields.options
    if "status" in roles or ("mode" in roles and options.failure):
        kinds = statuses.kinds(fields, "status" if "status" in roles else "mode", hints)
    elif options.failure or options.left:
        raise InputError("has no status column for the failure code; name one with event")
    elif "mode" in roles and not options.all_failed:
        mode = roles["mode"]
        if "mode" not in options.named:
            fields.refuse(
                mode.blank & (marked == FAILURE),
                f"{mode} is empty, which may mark a unit that did not fail or an unknown mode",
                {"mode": mode.name},
                {"all_failed": True},
            )
        kinds = np.where(statuses.alive(mode) | mode.blank, RIGHT, marked)
    else:
        kinds = marked
    return np.where(roles["left"].holds(cells.YES), LEFT, kinds) if "left" in roles else kinds


def _ask_about_survivors(fields: Fields, time: Array, count: Array) -> None:
    """Nothing marks one. But units that outlast a test leave it together, at a round time."""
    every_unit_failed = {"all_failed": True}
    if unseen := fields.assignment.table.sheet.unseen_marks:
        text = f'no cell shows a survivor, but a "+" may be missed, as {unseen}'
        raise Undecided(text, [every_unit_failed], presumed=True)
    for column in (c for c in fields.assignment.open if c.measured and c.variety > 2):
        steps = np.diff(column.values[np.argsort(time, kind="stable")])
        is_share = column.known[0] >= 0 and column.known[-1] <= (100 if column.says(CURVE) else 1)
        if is_share and ((steps <= 0).all() or (steps >= 0).all()):
            text = f"{column} moves with the time, so the rows may be a curve's points, not units"
            raise Undecided(text, [every_unit_failed], presumed=True)
    distinct, rows = np.unique(time, return_counts=True)
    top, last = distinct[-1], time == distinct[-1]
    if len(distinct) < 3:
        return
    sample = distinct[:: max(len(distinct) // 100, 1)]
    rounder = cells.last_digit(top) - np.median(list(map(cells.last_digit, sample)))
    others = max(rows[:-1].max(), count[~last].max())
    tied = count[last].sum()
    mode = fields.roles.get("mode")
    own_mode = mode is not None and not np.isin(mode.levels[last], mode.levels[~last]).any()
    if rounder >= 3 or (tied > 1 and (rounder >= 1 or tied > 2 * others or own_mode)):
        raise Undecided(
            f"no column shows a survivor, but the largest time, {top:g}, may be that of a run-out",
            [every_unit_failed, {"runout": int(top) if top.is_integer() else float(top)}],
            presumed=True,
        )
