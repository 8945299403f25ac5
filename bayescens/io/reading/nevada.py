"""Nevada charts: the units shipped in each period, and their returns in each later one."""

import re
from collections.abc import Mapping
from itertools import takewhile

import numpy as np

from bayescens.common.types import Array
from bayescens.data.names import UNITS
from bayescens.errors import InputError
from bayescens.io.reading.cells import token
from bayescens.io.reading.column import Column
from bayescens.io.reading.fields import Fields, Parts
from bayescens.io.reading.options import Undecided
from bayescens.io.reading.vocabulary import SUMMARIES


def returns(shipped: Column) -> list[Column]:
    """The columns of counts that follow, without each row's total or the periods yet to come."""
    after = (shipped.table[k] for k in range(shipped.position + 1, len(shipped.table)))
    found = list(takewhile(lambda c: (c.whole or c.blank.all()) and not c.says(SUMMARIES), after))
    counts = np.nan_to_num([column.values for column in found])
    if len(found) > 2 and counts[-1].any() and np.array_equal(counts[:-1].sum(axis=0), counts[-1]):
        found.pop()
    while found and found[-1].blank.all():
        found.pop()
    return found


def roles(given: Mapping[str, Column]) -> dict[str, Column]:
    return {f"returns {k}": column for k, column in enumerate(returns(given["shipped"]), 1)}


def outline(shipped: Column) -> tuple[Array, bool] | None:
    """The cells in which shipments were in service, and whether labels show it; or None."""
    columns, row = returns(shipped), np.arange(len(shipped.cells))[:, None]
    if len(columns) < 2 or not 2 <= len(row) <= 10 * len(columns):
        return None
    counts, place = np.column_stack([c.values for c in columns]), np.arange(len(columns))
    headings = {token(column.name): k for k, column in enumerate(columns)}
    shapes = [(place >= row, False), (place < len(place) - row, False)]  # by calendar, and by age
    for labels in shipped.table[: shipped.position]:
        own = np.array([[headings.get(token(cell), -1)] for cell in labels.cells])
        if (own[1:] >= 0).all() and (np.diff(own[:, 0]) > 0).all():
            # A shipment's own period is its first only if returns are recorded in it.
            shapes[:0] = [(place > own, True), (place >= own, True)]
    fitting = [shape for shape in shapes if not np.nansum(counts[~shape[0]])]
    return next(iter(fitting), None)


def chart(fields: Fields) -> Parts:
    column, options = fields.roles["shipped"], fields.options
    if (found := outline(column)) is None:
        raise InputError(
            f"the columns after {column} are no Nevada chart; each row needs one period of returns "
            "fewer than the one above"
        )
    (inside, labelled), columns = found, returns(column)
    closed = fields.assignment.table.each_named([*options.ignore, *options.covariates])
    if options.failure or options.one_shot or options.as_of or set(closed) & set(columns):
        raise InputError("a Nevada chart takes no failure, one_shot or as_of, and all its returns")
    counts = np.column_stack([fields.numbers(f"returns {k + 1}", 0.0) for k in range(len(columns))])
    running = fields.numbers("shipped") - counts.sum(axis=1)
    fields.refuse(running < 0, f"more units are returned than are in {column}; correct it")
    empty = np.column_stack([c.blank for c in columns]) & inside
    skips = (empty & (inside.cumsum(axis=1) == 1)).any() and not (
        empty & (counts.cumsum(1) > 0)
    ).any()
    if skips and not labelled and "tested" not in options.named:
        raise Undecided(
            "the rows are taken as successive periods, and their first empty cells as no returns; "
            "if a period had no shipment, give it a row of 0",
            [{"tested": column.name}],
            presumed=True,
        )
    ages, exact = _ages(fields, columns, by_age=bool(inside[-1, 0])), options.inspected is False
    fields.notes.append(
        "a Nevada chart, in which each return is taken as a failure "
        + ("at the exact end of its period" if exact else "at some time within its period")
    )
    period = inside.cumsum(axis=1)
    ends = ages[period if exact else np.maximum(period - 1, 0)], ages[period]
    survivors = ages[period[:, -1]], np.full(fields.size, np.inf), running
    return [*zip(ends[0].T, ends[1].T, counts.T, strict=True), survivors]


def _ages(fields: Fields, columns: list[Column], by_age: bool) -> Array:
    """The age at the end of each period, from 0. Headings that are ages give them."""
    found = [re.findall(r"\d+(?:\.\d+)?", column.name) for column in columns]
    if by_age and all(len(numbers) == 1 for numbers in found):
        ages = np.r_[0.0, np.array(found, float).ravel()]
        if (np.diff(ages) > 0).all():
            stated = [UNITS[word] for word in columns[0].words if word in UNITS]
            fields.unit = fields.unit or next(iter(stated), "periods")
            return ages
    fields.unit = fields.unit or "periods"
    return np.arange(len(columns) + 1.0)
