"""Nevada charts: the units shipped in each period, and their returns in each later one."""

from collections.abc import Mapping
from itertools import takewhile
from typing import Any

import numpy as np

from bayescens.common.types import Array
from bayescens.errors import InputError
from bayescens.io.reading.cells import token
from bayescens.io.reading.column import Column
from bayescens.io.reading.fields import Fields, Parts
from bayescens.io.reading.vocabulary import SUMMARIES


def returns(shipped: Column) -> list[Column]:
    """The columns of counts that follow, up to any total."""
    after = (shipped.table[k] for k in range(shipped.position + 1, len(shipped.table)))
    found = takewhile(lambda c: (c.whole or c.blank.all()) and not c.says(SUMMARIES), after)
    return list(found)


def roles(given: Mapping[str, Column]) -> dict[str, Column]:
    return {f"returns {k}": column for k, column in enumerate(returns(given["shipped"]), 1)}


def ages(shipped: Column) -> Array | None:
    """The age at each cell of the returns, and 0 outside the chart. None if it is no chart."""
    columns = returns(shipped)
    rows, periods = len(shipped.cells), len(columns)
    if periods < 2 or not 2 <= rows <= 10 * periods:
        return None
    counts = np.column_stack([column.values for column in columns])
    filled, place = ~np.isnan(counts), np.arange(periods)
    first = np.where(filled.any(axis=1), filled.argmax(axis=1), periods)
    last = np.where(filled.any(axis=1), periods - filled[:, ::-1].argmax(axis=1), 0)
    whole_runs = filled.sum(axis=1) == np.maximum(last - first, 0)
    # Empty cells show the outline, unless they also stand for no returns.
    outlines: list[tuple[Any, Any]] = [(first, periods), (0, last)] if whole_runs.all() else []
    diagonal = np.arange(rows) + _own_period_is_empty(shipped, counts)
    for start, stop in [*outlines, (diagonal, periods), (0, periods - np.arange(rows))]:
        start, stop = (np.broadcast_to(end, rows)[:, None] for end in (start, stop))
        inside = (start <= place) & (place < stop)
        lengths = inside.sum(axis=1)
        steps = np.diff(lengths[lengths > 0])
        if len(steps) and (steps < 0).all() and not np.nansum(counts[~inside]):
            return np.where(inside, place - start + 1, 0)
    return None


def _own_period_is_empty(shipped: Column, counts: Array) -> bool:
    """Whether the columns start with the first shipment's own period, which has no returns."""
    heading = token(shipped.table[shipped.position + 1].name)
    own = any(token(column.cells[0]) == heading for column in shipped.table[: shipped.position])
    return own and not np.nansum(counts.diagonal())


def chart(fields: Fields) -> Parts:
    column = fields.roles["shipped"]
    if (age := ages(column)) is None:
        raise InputError(
            f"the columns after {column} are no Nevada chart; each row needs fewer periods of "
            "returns than the one above"
        )
    counts = np.column_stack([fields.numbers(f"returns {k + 1}", 0.0) for k in range(age.shape[1])])
    running = fields.numbers("shipped") - counts.sum(axis=1)
    fields.refuse(running < 0, f"more units are returned than are in {column}; correct it")
    exact = fields.options.inspected is False
    fields.unit = fields.unit or "periods"
    fields.notes.append(
        "a Nevada chart: a return in a shipment's kth period is taken "
        + ("as exact at age k" if exact else "as a failure between the ages k - 1 and k")
    )
    parts = [(k - (not exact), k, n) for k, n in zip(age.T * 1.0, counts.T, strict=True)]
    return [*parts, (age.max(axis=1) * 1.0, np.full(fields.size, np.inf), running)]
