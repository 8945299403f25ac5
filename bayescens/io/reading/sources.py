"""From text, however it was saved, or a DataFrame, to rows of cells."""

import codecs
import csv
import os
import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

from bayescens.errors import InputError

MAX_BYTES = 50_000_000
MAX_ROWS = 2_000_000
MAX_LINES = MAX_ROWS + 200  # with a heading, and notes above it
MAX_CELLS = 20_000_000
TOO_BIG = "group units with equal times in a count column, or pass arrays to LifeData"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TIDY = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u2009\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", "")
    | {"\u2212": "-"}
    | {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
)


class Row(NamedTuple):
    line: int
    cells: list[Any]  # text, or a number where a spreadsheet held one


class Sheet(NamedTuple):
    rows: list[Row]  # none is empty
    delimiter: str | None = None
    hidden: bool = False
    hidden_columns: frozenset[int] = frozenset()
    remarks: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    merged_columns: frozenset[int] = frozenset()


def read_bytes(source: Any) -> bytes:
    """The contents of a path, an open file, or standard input for "-"."""
    try:
        if hasattr(source, "read"):
            content = source.read(MAX_BYTES + 1)
        elif isinstance(source, str) and source == "-":
            content = sys.stdin.buffer.read(MAX_BYTES + 1)
        elif isinstance(source, str | os.PathLike):
            with Path(source).expanduser().open("rb") as file:
                content = file.read(MAX_BYTES + 1)
        else:
            raise InputError("give a path, an open file or a DataFrame; LifeData takes arrays")
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path") from None
    except UnicodeError:
        raise InputError('is not in the encoding it was opened with; open it with "rb"') from None
    if len(content) > MAX_BYTES:
        raise InputError(f"is over the limit of {MAX_BYTES // 10**6} MB; {TOO_BIG}")
    return content.encode() if isinstance(content, str) else content


def decode(content: bytes, encoding: str | None = None) -> str:
    """Text from bytes. A wrong guess of code page cannot change a digit, only a label."""
    head = content[:200]
    guess = encoding or next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if guess is None and head.count(0) > len(head) / 4:
        guess = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(str(guess or "utf-8"))
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8 or cp1252") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"is not in the encoding {encoding}; leave that out") from None
        text = "\0" if guess else content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("is not a text file or an xlsx workbook; save it as CSV or xlsx")
    return text.removeprefix("\ufeff")


def kept_rows(numbered: Any) -> list[Row]:
    rows: list[Row] = []
    total = 0
    for line, values in numbered:
        cells = [_cell(value) for value in values]
        total += len(cells) + 1
        if len(rows) > MAX_LINES or total > MAX_CELLS:
            raise InputError(
                f"is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; {TOO_BIG}"
            )
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    return rows


def _cell(value: Any) -> Any:
    if type(value) is str and value.isascii():
        return value.strip()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if type(value).__name__ == "Interval":  # from pandas.cut; "(a, b]" would be R's late entry
        return f"[{value.left}, {value.right}]"
    return "" if value is None else str(value).translate(_TIDY).strip()


def from_frame(frame: Any) -> Sheet:
    if levels := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(levels)  # as groupby and set_index leave them
    values = frame.astype(object).where(frame.notna(), "nan").to_numpy().tolist()
    rows = kept_rows((-1 - i, row) for i, row in enumerate(values))
    return Sheet([Row(0, [str(name) for name in frame.columns]), *rows])


def from_text(text: str, decimal: str | None) -> Sheet:
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise InputError(f"is over the limit of {MAX_ROWS:,} rows; {TOO_BIG}")
    lines = re.split(r"\r*\n|\r", text.translate(_TIDY))
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        lines[0] = ""
    # A remark has a space after its hash, unlike "#N/A" or a column headed "#".
    lines = ["" if re.match(r"\s*#(\s+[^\s,;]|#|$)|```", line) else line for line in lines]
    delimiter = hint[1] if hint else _delimiter([x for x in lines if x.strip()][:500], decimal)
    if delimiter == " ":
        fields = re.compile(r'(?:"[^"]*"|[^\s"])+(?:\s*(?:[(\[].*?[)\]]|\+(?!\S)))?')
        split = ([x.strip('"') for x in fields.findall(line)] for line in lines)
        return Sheet(kept_rows(enumerate(split, 1)), delimiter)
    reader = csv.reader(
        (x + "\n" for x in lines), delimiter=delimiter or "\0", skipinitialspace=True
    )
    try:
        rows = kept_rows((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; look for an unclosed quote") from None
    for row in rows:
        if any(
            re.search(rf"\n.*\d.*{re.escape(delimiter or '')}", c) for c in row.cells if "\n" in c
        ):
            raise InputError(f"line {row.line}: a quoted cell takes in other rows; close its quote")
    return Sheet(rows, delimiter)


def _delimiter(lines: list[str], decimal: str | None) -> str | None:
    """The separator of the lines that hold data, or None if they have a single cell."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]
    data = [line for line in bare if re.search(r"(^|[\s,;|])[-+.]?\d", line)] or bare
    data = data[len(data) // 3 :]  # titles may hold digits too

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in data) >= len(data)

    for mark, pattern in (("\t", r"\S\t|\t\S"), (";", ";"), ("|", r"\|")):
        # One line in two is usual, but may be no more than a remark.
        repeated = sum(mark in line for line in bare) > 1 or not any("," in x for x in bare[:-1])
        if usual(pattern) and repeated and not (mark == "\t" and usual(r"\t[;,]|;\t|,\t")):
            return mark
    heads = [line for line in bare if re.search(r"[^\W\d_eE]", line)]
    numbers = [line for line in bare if line not in heads]
    lone = all(re.fullmatch(r"[-+\d.' eE]+(,\d[-+\d.eE]*)?\s*\+?", line) for line in numbers)
    if (
        numbers
        and lone
        and usual(r"\d,\d")
        and (heads or decimal)
        and "," not in "".join(heads[-1:])
    ):
        return " " if usual(r",\d+ +\d") else None
    if any("," in line for line in data) and not (decimal == "," and usual(r"\d,\d")):
        if not heads and usual(r"\d,\d") and usual(r"[\d,] +\d") and decimal is None:
            raise InputError(
                "commas stand both inside and between numbers; state the decimal mark, or put "
                "each time on its own line"
            )
        return ","
    return " " if usual(r"\S +[^\s+]") else None
