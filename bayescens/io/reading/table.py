"""Finding a table's header and its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayescens.common.arguments import squash
from bayescens.common.types import Array
from bayescens.data.columns import label
from bayescens.data.names import UNITS, unit_of, words
from bayescens.errors import InputError
from bayescens.io.reading import dates
from bayescens.io.reading.cells import is_blank, is_number, token
from bayescens.io.reading.column import Column, Columns
from bayescens.io.reading.sources import MAX_CELLS, MAX_ROWS, TOO_BIG, Row, Sheet
from bayescens.io.reading.vocabulary import HEADINGS, SHIPPED, USUAL, USUAL_FOR, stem

STACKED = "source column"
UNHEADED = "column "  # and its number, where there is no header
_RANGE = re.compile(r"([\d.]+) ?(?:(?:[-–—]|to) ?([\d.]+)|\+)")


@dataclass(eq=False)
class Table:
    columns: list[Column]
    lines: Array
    sheet: Sheet
    remarks: list[str] = field(default_factory=list)  # for a warning
    notes: list[str] = field(default_factory=list)  # for the echo

    def __post_init__(self) -> None:
        self.columns = Columns(self.columns)
        self._parts: dict[bytes, Table] = {}

    def without(self, rows: Array) -> "Table":
        if rows.all():
            raise InputError("has no rows but those that are to be left out")
        if rows.any() and (key := rows.tobytes()) not in self._parts:
            kept = np.flatnonzero(~rows).tolist()
            columns = [replace(c, cells=[c.cells[i] for i in kept]) for c in self.columns]
            self._parts[key] = replace(self, columns=columns, lines=self.lines[kept])
        return self._parts.get(rows.tobytes(), self)

    def stacked(self, names: Sequence[str]) -> "Table":
        """With the cells of these columns in one, and a covariate that says whose each was."""
        lives = self.each_named(names)
        places = [(c, i) for c in lives for i in np.flatnonzero(~c.blank).tolist()]
        columns = [
            replace(c, cells=[(life if c is lives[0] else c).cells[i] for life, i in places])
            for c in self.columns
            if c not in lives[1:]
        ]
        columns.append(Column(STACKED, [life.name for life, _ in places]))
        notes = [*self.notes, f"the times are those of {', '.join(map(repr, lives))}"]
        return replace(self, columns=columns, lines=self.lines[[i for _, i in places]], notes=notes)

    @property
    def names(self) -> str:
        return ", ".join(column.name for column in self.columns)

    @property
    def delimiter(self) -> str | None:
        return self.columns[0].delimiter

    def named(self, wanted: str) -> Column:
        if (position := _position([column.name for column in self.columns], wanted)) is None:
            raise InputError(f"has no column {wanted!r}; its columns are: {self.names}")
        return self.columns[position]

    def each_named(self, names: Sequence[Any]) -> list[Column]:
        return [self.named(str(name)) for name in names]


def _position(names: Sequence[Any], wanted: str) -> int | None:
    for same in (str, lambda name: squash(str(name)), stem):
        if found := [k for k, name in enumerate(names) if same(name) == same(wanted) != ""]:
            if len(found) > 1:
                raise InputError(f"has {len(found)} columns called {wanted!r}; rename one")
            return found[0]
    return None


def find_table(sheet: Sheet, named: Sequence[str]) -> Table:
    """``named`` are the names that the user gave for columns."""
    if not (rows := [row for row in sheet.rows if row.line not in sheet.comment_lines]):
        raise InputError("is empty; it needs at least one time")
    # A header may start with a hash, as "# of units" does.
    for row in [row for row in sheet.rows[:200] if row.line < rows[0].line][-1:]:
        names_columns = any(stem(cell) in USUAL for cell in row.cells)
        if names_columns and len(row.cells) == len(rows[0].cells) and any(_values(rows[0])):
            rows = [row, *rows]
    if (start := _header(rows, named)) is not None:
        names = list(map(label, rows[start].cells))
    elif _is_plain_list(rows) and not named:
        names = [""]
    else:
        names = [f"{UNHEADED}{k + 1}" for k in range(max(len(row.cells) for row in rows))]
    below = [row for row in sheet.rows if start is None or abs(row.line) > rows[start].line]
    comments = {row.line for row in below if row.line in sheet.comment_lines}
    typical = [_values(row) for row in below[:50] if row.line not in comments]
    comments -= {row.line for row in below if row.line in comments and _is_like(row, typical)}
    body = [row for row in below if row.line not in comments]
    if names == [""]:
        body = [Row(row.line, [cell]) for row in body for cell in row.cells]
    units, remarks = [""] * len(names), []
    notes = [f"left out, as comments: {line_list(sorted(comments))}"] if comments else []
    if start is not None and body and (_of_units(body[0]) or body[0].cells == names):
        units, body = [*map(str, body[0].cells), *units], body[1:]
    if start is not None and _describes(body[:20]):
        remarks.append(f"line {body[0].line} is taken to describe the columns, and is left out")
        body = body[1:]
    if not body:
        raise InputError("has a header but no data")
    if len(body) > MAX_ROWS or len(body) * len(names) > MAX_CELLS:
        raise InputError(
            f"has {len(body):,} rows under {len(names):,} headings, over the limit of "
            f"{MAX_ROWS:,} rows or {MAX_CELLS:,} cells; remove unused columns, {TOO_BIG}"
        )
    if len(body) > 1 and all(len(row.cells) == len(names) + 1 for row in body):
        first = [row.cells[0] for row in body]
        if list(map(token, first)) == [str(k + 1) for k in range(len(body))] and len(body) > 3:
            names, units = ["rownames", *names], ["", *units]  # as R's write.table leaves them
    if sheet.delimiter is None and len(names) > 1:  # a workbook may have workings at the side
        names += [""] * (max(len(row.cells) for row in body) - len(names))
        units += [""] * len(names)
    for row in body:
        if len(row.cells) > len(names):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells under {len(names)} headings; name "
                "every column, and with decimal commas separate cells by semicolons"
            )
    columns = [
        Column(
            name,
            _as_intervals([row.cells[k] if k < len(row.cells) else "" for row in body]),
            sheet.delimiter,
            UNITS.get(squash(unit)) or unit_of(name),
            k in sheet.hidden_columns,
            k in sheet.merged_columns,
        )
        for k, (name, unit) in enumerate(zip(names, units, strict=False))
    ]
    return Table(columns, np.array([row.line for row in body]), sheet, remarks, notes)


def line_list(lines: Sequence[int]) -> str:
    shown = ", ".join(map(str, lines[:8])) + (", ..." if len(lines) > 8 else "")
    return f"lines {shown}" if len(lines) > 1 else f"line {shown}"


def _values(row: Row) -> list[bool]:
    return list(map(_is_value, row.cells))


def _is_like(row: Row, typical: list[list[bool]]) -> bool:
    """Whether a row that starts with a hash has values where the others have.

    A spreadsheet shows "####" for a value that is too wide.
    """
    first, rest = row.cells[0].lstrip("# "), _values(row)[1:]
    may_be_value = _is_value(first) or (not first and len(row.cells[0]) > 1)
    return any(own[1:] == rest and (may_be_value if own[0] else any(rest)) for own in typical)


def _as_intervals(cells: list[Any]) -> list[Any]:
    """The successive ranges of a life table, such as 0-100 and 100-200, as R would print them."""
    ends: list[tuple[str, str]] = []
    for cell in cells:
        match = _RANGE.fullmatch(str(cell))
        if not match or (ends and match[1] not in (ends[-1][1], ends[0][0])):
            return cells
        ends.append((match[1], match[2] or "inf"))
    return [f"[{a}, {b}]" for a, b in ends] if ends[1:] and ends[1][0] == ends[0][1] else cells


def _of_units(row: Row) -> bool:
    return all(not squash(str(cell)) or squash(str(cell)) in UNITS for cell in row.cells)


def _describes(rows: list[Row]) -> bool:
    """Whether the first row has words, and no values, above several columns of numbers."""
    if len(rows) < 3 or any(map(_is_value, rows[0].cells)):
        return False
    columns = zip(*(row.cells for row in rows), strict=False)
    return sum(not is_blank(top) and all(map(is_number, rest)) for top, *rest in columns) > 2


def _is_value(cell: Any) -> bool:
    return is_number(cell) or dates.is_date(cell) or dates.is_duration(cell)


def _header(rows: list[Row], named: Sequence[str]) -> int | None:
    def heads(row: Row) -> bool:
        if any(map(is_number, row.cells)):
            return False
        known = any(stem(cell) in HEADINGS for cell in row.cells)
        return known or any(_position(row.cells, name) is not None for name in named)

    top = rows[:200]
    numeric = [any(map(is_number, row.cells)) for row in top]
    if any(numeric) and _is_a_header(top, first := numeric.index(True)):
        return first
    found = [i for i, row in enumerate(top) if heads(row)]
    # Under a first row with a status and rows of its width, a later heading is among the data.
    alike = len({len(row.cells) for row in top[:3]}) == 1 and numeric[:3] == [False, True, True]
    found[:0] = [0] * (alike and any(stem(cell) in USUAL_FOR["status"] for cell in top[0].cells))
    while len(found) > 1 and not any(numeric[found[0] : found[1]]):
        earlier, later = (sum(stem(cell) in USUAL for cell in top[i].cells) for i in found[:2])
        found.pop(1 if later < earlier or _of_units(top[found[1]]) else 0)
    if found and sum(all(map(is_number, row.cells)) for row in top[: found[0]]) < 2:
        return found[0]
    valued = numeric if any(numeric) else [any(map(_is_value, row.cells)) for row in top]
    first = valued.index(True) if any(valued) else len(top)
    while first > 1 and len(top[first - 1].cells) > 1 and any(map(_is_value, top[first - 1].cells)):
        first -= 1
    while first > 1 and _lacks_only_its_time(top, first - 1):
        first -= 1
    if (
        first > 1
        and _of_units(top[first - 1])
        and len(top[first - 2].cells) >= len(top[first - 1].cells) > 1
    ):
        first -= 1
    # An unknown heading must not be a mistyped or missing first value.
    for row in top[:first]:
        if len(row.cells) == 1 and (
            re.match(r"[-+.,<>~]?\d\S*( \w+)?$", row.cells[0]) or is_blank(row.cells[0])
        ):
            return None
    return first - 1 if first else None


def _lacks_only_its_time(rows: list[Row], i: int) -> bool:
    """Whether a row with no number is a unit, since a word of it recurs in the same column."""
    cells = rows[i].cells
    pairs = (pair for row in rows[i + 1 :] for pair in zip(cells, row.cells, strict=False))
    recurs = any(own == below and not is_blank(own) for own, below in pairs)
    repeated_header = any(row.cells == cells for row in rows[i + 1 :])
    return recurs and not repeated_header and len(cells) == len(rows[i - 1].cells)


def _is_a_header(rows: list[Row], i: int) -> bool:
    """Of a row with numbers in it, which may head the periods of a Nevada chart, or visits."""
    cells = rows[i].cells
    below = zip(cells, *(row.cells for row in rows[i + 1 : i + 6]), strict=False)
    over_numbers = [top for top, *rest in below if rest and all(map(is_number, rest))]
    if i == 0 and sum(not (_is_value(top) or is_blank(top)) for top in over_numbers) > 2:
        return True
    alone = all(len(row.cells) < len(cells) - 1 for row in rows[:i])
    return alone and len(cells) > 3 and any(SHIPPED & set(words(cell)) for cell in cells[:3])


def _is_plain_list(rows: list[Row]) -> bool:
    """Of numbers with no header: one column, one row, or a list that wraps over several lines."""
    if len(rows) == 1 or max(len(row.cells) for row in rows) == 1:
        return True
    columns, width = list(zip(*(row.cells for row in rows), strict=False)), len(rows[0].cells)
    coded = any(all(re.fullmatch(r"\d|\D*", token(cell)) for cell in cells) for cells in columns)
    return width > 4 and not (coded and len(columns) == width)
