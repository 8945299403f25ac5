"""Rows that may not be units: hidden ones, those made into comments, and summaries."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bayescens.common.types import Array
from bayescens.data.columns import where
from bayescens.io.reading.cells import is_number, last_digit, token
from bayescens.io.reading.column import Column
from bayescens.io.reading.options import Options, Undecided
from bayescens.io.reading.table import Table, line_list
from bayescens.io.reading.vocabulary import LOWER_NAMES, SUMMARIES, UPPER_NAMES

_MOST_SUMMARIES = 8
_MOST_COLUMNS = 30  # that are looked at for a summary
_FEWEST_SUMMED = 3
_ENDS = LOWER_NAMES | UPPER_NAMES


def questions(table: Table, options: Options) -> Iterator[Undecided]:
    hidden = np.isin(table.lines, list(table.sheet.hidden_lines))
    if hidden.any() and options.hidden_rows is None:
        text = f"a filter or the owner has hidden {line_list(table.lines[hidden].tolist())}"
        yield Undecided(text, [{"hidden_rows": False}, {"hidden_rows": True}], presumed=True)
    labelled = _labelled_as_summaries(table, options)
    for rows, fault, presumed in (
        (labelled, "is a total or an average, not a unit; leave it out, or keep it", False),
        (_summaries(table) & ~labelled, "may be a total, a mean or a count of the others", True),
        (_commented_out(table), "starts with #, and may be a comment or a unit", True),
    ):
        if (rows := rows & ~np.isin(abs(table.lines), options.keep_lines)).any():
            lines = abs(table.lines[rows]).tolist()
            answers = [{"skip_lines": lines}, {"keep_lines": lines}]
            yield Undecided(f"{where(rows, table.lines)} {fault}", answers, presumed)


def _commented_out(table: Table) -> Array:
    """The rows that start with a hash; but among labels that are words, "# 2" is one more."""
    first, rows = table.columns[0], np.isin(table.lines, list(table.sheet.comment_lines))
    if rows.any() and not any(is_number(first.cells[k]) for k in np.flatnonzero(~rows)):
        return rows & ~first.each(lambda cell: re.fullmatch(r"#+ ?\d*", cell) is not None)
    return rows & first.each(lambda cell: bool(str(cell).strip("#"))) if rows.any() else rows


def _labelled_as_summaries(table: Table, options: Options) -> Array:
    stated = table.each_named([*options.named.values(), *options.covariates])
    for column in (column for column in table.columns if column not in stated):
        words = [c for c in column.distinct if isinstance(c, str) and c[:1].isalpha()]
        if SUMMARIES.intersection(token(word) for word in words if not word[-1].isdigit()):
            rows = column.holds(SUMMARIES)
            if rows.sum() <= _MOST_SUMMARIES:  # with more, "average" is a level
                return rows
    return np.zeros(len(table.lines), bool)


def _summaries(table: Table) -> Array:
    """Subtotals, a total at the top, and the statistics at the bottom, by their values."""
    columns, size = table.columns[:_MOST_COLUMNS], len(table.lines)
    numbers = [c.values for c in columns if c.measured and not c.serial]
    found = np.zeros(size, dtype=bool)
    if not numbers or size <= _FEWEST_SUMMED or table.lines[0] == table.lines[-1]:
        return found
    values, texts = np.column_stack(numbers), [c for c in columns if not c.numeric and not c.timed]

    def sum_up(rows: Sequence[int], units: Array) -> bool:
        """Units share their words, as summaries do not. An unusual label adds to the case."""
        if any(c.levels[k] in c.levels[units] and not c.blank[k] for c in texts for k in rows):
            return False
        # An empty end of an interval is that of a censored unit, however rare.
        telling = [c for c in columns if not (c.blank[rows[0]] and c.stem in _ENDS)]
        stand_out = any(_shapes(c, rows[:1]).isdisjoint(_shapes(c, units[-50:])) for c in telling)
        return all(_is_summary(values[k], values[units], stand_out) for k in rows)

    start = 0
    while texts and len(part := values[start : start + 1000]) > _FEWEST_SUMMED:
        totals = np.isclose(part, np.nancumsum(part, axis=0) - part, rtol=1e-9) & (part > 0)
        ends = start + _FEWEST_SUMMED + np.flatnonzero(totals[_FEWEST_SUMMED:].any(axis=1))
        if (end := next((k for k in ends[:5] if sum_up([k], np.arange(start, k))), None)) is None:
            break
        found[end], start = True, end + 1
    rest = np.flatnonzero(~found)[1:]
    exceeds_each = ~(values[0] <= values[rest]).any(axis=0)
    is_total = exceeds_each & np.isclose(values[0], np.nansum(values[rest], axis=0))
    found[0] = is_total.any() and sum_up([0], rest)
    for first in range(max(size - _MOST_SUMMARIES, _FEWEST_SUMMED), size):
        last_rows = first + np.flatnonzero(~found[first:])
        if len(last_rows) and sum_up(last_rows.tolist(), np.flatnonzero(~found[:first])):
            found[first:] = True
            break
    return found


def _shapes(column: Column, rows: Iterable[int]) -> set[str]:
    """Such as "a-0" for P-101. Any number is "0"."""
    cells = ("0" if is_number(column.cells[k]) else column.cells[k] for k in rows)
    return {re.sub(r"[^\W\d]", "a", re.sub(r"\d+", "0", cell)) for cell in cells}


def _is_summary(row: Array, units: Array, stands_out: bool) -> bool:
    """Whether one statistic gives each of the row's numbers from its column of the units."""
    if np.isinf(row).any():  # that is a survivor's upper end
        return False
    matches = []
    for value, column in zip(row, units.T, strict=True):
        known = column[np.isfinite(column)]
        if np.isfinite(value) and len(known) > 1 and (known != value).any():
            matches.append(_statistics_equal_to(value, known, stands_out, alone=len(row) == 1))
    return bool(matches) and bool(set.intersection(*matches))


def _statistics_equal_to(value: float, known: Array, stands_out: bool, *, alone: bool) -> set[str]:
    """Unless its row stands out, a value must be unlike a unit's, and match very closely."""
    statistics = []
    if stands_out or value > known.max() or (known.max() == 1 and not alone):
        statistics.append(("total", known.sum()))
    if stands_out or (value != 0 and value not in known):
        statistics += [("mean", known.mean()), ("sd", known.std()), ("sd", known.std(ddof=1))]
    if stands_out or not known.min() / 2 <= value <= 2 * known.max():
        statistics += [("total", len(known)), ("least", known.min()), ("most", known.max())]
        statistics.append(("median", np.median(known)))
    rounding = 0.501 * 10.0 ** min(last_digit(value), 0)
    allowed = rounding if stands_out else min(rounding, 0.001 * abs(value))
    names = {name for name, statistic in statistics if abs(value - statistic) <= allowed}
    # A row of mean lives often has the number of failures, or of units, beside them.
    return names | {"mean"} if "total" in names and value % 1 == 0 else names
