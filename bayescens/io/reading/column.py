"""A column, and what its cells hold. Each distinct cell is parsed once."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from bayescens.common.types import Array
from bayescens.data.columns import label
from bayescens.data.names import identifies, words
from bayescens.io.reading import cells, dates
from bayescens.io.reading.vocabulary import BEGUN, DATE, stem

_MOST_CODES = 200


class Columns(list["Column"]):
    """Those of one table."""

    def __init__(self, columns: Iterable["Column"]) -> None:
        super().__init__(columns)
        self.signed = False  # whether a time may be negative
        self._passing: dict[object, list[Column]] = {}
        for position, column in enumerate(self):
            column.position, column.table = position, self

    def passing(self, test: Callable[["Column"], bool]) -> list["Column"]:
        """The first few that pass a test, which is run once for the table."""
        if test not in self._passing:
            self._passing[test] = list(islice(filter(test, self), 3))
        return self._passing[test]


@dataclass(eq=False)
class Column:
    name: str
    cells: list[Any]
    delimiter: str | None = None
    unit: str = ""
    hidden: bool = False
    merged: bool = False  # whether a cell of it spans several rows
    position: int = field(default=0, init=False)
    table: "Columns" = field(init=False)

    def __post_init__(self) -> None:
        places: dict[Any, int] = {}
        self._index = np.array([places.setdefault(cell, len(places)) for cell in self.cells])
        self.distinct = list(places)
        self._numbers: dict[str, Array] = {}
        self.weights: dict[object, float] = {}  # the evidence for its roles, once weighed
        self._moments: dict[bool, Array] = {}

    def __repr__(self) -> str:
        return repr(self.name)

    def each(self, function: Callable[[Any], Any], dtype: Any = bool) -> Array:
        """A function's value for the cell of every row."""
        return np.array(list(map(function, self.distinct)), dtype)[self._index]

    @cached_property
    def stem(self) -> str:
        return stem(self.name)

    @cached_property
    def words(self) -> frozenset[str]:
        """Those of its name, apart from a unit or a legend in brackets."""
        return frozenset(words(re.sub(r"(?<=.)[(\[].*", "", self.name)))

    def says(self, vocabulary: Iterable[str]) -> bool:
        return not self.words.isdisjoint(vocabulary)

    @cached_property
    def not_yet(self) -> Array:
        """In a column of dates, the cells that say there is none, as "still in use" does."""
        if self.says(BEGUN - {"service", "in"}) or not any(map(dates.is_date, self.distinct[:20])):
            return np.zeros(len(self.cells), dtype=bool)
        return self.each(lambda cell: dates.is_placeholder(cell) or cells.says_survived(cell))

    @cached_property
    def blank(self) -> Array:
        return self.each(cells.is_blank) | self.not_yet

    @property
    def missing(self) -> Array:
        """The empty cells, among which "none" does not count unless the rest are numbers."""
        return self.blank if self.numeric or self.dated else self.each(cells.is_missing)

    @cached_property
    def variety(self) -> int:
        """The number of distinct cells that are not empty."""
        return int(np.count_nonzero(np.bincount(self._index[~self.blank])))

    @cached_property
    def codes(self) -> dict[str, Any]:
        """Each distinct token, and a cell that has it. Empty if they are too many to be codes."""
        few = self.distinct if self.variety <= _MOST_CODES else []
        return {code: cell for cell in few if (code := cells.token(cell))}

    def holds(self, codes: Collection[str]) -> Array:
        return self.each(lambda cell: cells.token(cell) in codes)

    def codes_in(self, rows: Array) -> set[str]:
        return {cells.token(self.distinct[k]) for k in np.unique(self._index[rows])}

    @cached_property
    def levels(self) -> Array:
        """A number for each row, which rows with the same token share."""
        seen: dict[str, int] = {}
        return self.each(lambda cell: seen.setdefault(cells.token(cell), len(seen)), int)

    @cached_property
    def binary(self) -> bool:
        return bool(self.codes) and self.codes.keys() <= {*cells.YES, *cells.NO}

    @cached_property
    def decimals(self) -> dict[str, set[str]]:
        return cells.fitting_marks(self.distinct)

    def numbers(self, mark: str) -> Array:
        """The cells under a decimal mark, with NaN for others. Durations are in seconds."""
        if mark not in self._numbers:
            parse = dates.seconds if self.timed else lambda cell: cells.number(cell, mark)
            self._numbers[mark] = self.each(parse, float)
        return self._numbers[mark]

    @cached_property
    def values(self) -> Array:
        """The numbers, by the mark that suits most of them."""
        return self.numbers(cells.decimal_marks([self.decimals], self.delimiter)[0])

    def moments(self, dayfirst: bool) -> Array:
        """The dates in seconds since 1970, with NaN for other cells."""
        if dayfirst not in self._moments:
            self._moments[dayfirst] = np.where(
                self.blank, np.nan, dates.moments(self.distinct, dayfirst)[self._index]
            )
        return self._moments[dayfirst]

    @cached_property
    def day_orders(self) -> dict[bool | None, str]:
        return dates.day_orders(self.distinct)

    @cached_property
    def marks(self) -> Array:
        """What `cells.marked_time` finds after each time."""
        return self.each(lambda cell: cells.marked_time(cell)[2], "U1")

    @cached_property
    def starts(self) -> "Column | None":
        """The first of the two times in each cell, where R has printed both."""
        if not any(isinstance(cell, str) and cell[:1] in ("(", "[") for cell in self.distinct):
            return None
        return Column(self.name, [cells.marked_time(cell)[0] for cell in self.cells])

    def _mostly(self, test: Callable[[Any], Any], share: float = 0.8) -> bool:
        """So that a mistake in one cell does not change a column's role."""
        filled = np.flatnonzero(~self.blank)
        sample = [self.cells[i] for i in filled[:: max(len(filled) // 100, 1)]]
        return sum(map(test, sample)) > share * len(sample)

    @cached_property
    def numeric(self) -> bool:
        return self._mostly(cells.is_quantity, 0.5)

    @cached_property
    def dated(self) -> bool:
        return self._mostly(dates.is_date)

    @cached_property
    def timed(self) -> bool:
        return self._mostly(dates.is_duration)

    @cached_property
    def known(self) -> Array:
        """Its finite numbers, in rising order."""
        return np.sort(self.values[np.isfinite(self.values)])

    @cached_property
    def measured(self) -> bool:
        """Whether it could hold times."""
        return (self.timed or (self.numeric and not self.dated)) and len(self.known) > 0

    def _within(self, least: float, most: float) -> bool:
        plain = self.measured and not self.timed
        return plain and least <= self.known[0] and self.known[int(0.8 * len(self.known))] <= most

    @property
    def day_numbers(self) -> bool:
        """Whether it could hold dates, as spreadsheets and statistical programs count them."""
        return self._within(5000, 80_000) and self.unit in ("", "days")

    @property
    def years(self) -> bool:
        """Whether it could hold years of the calendar."""
        return self._within(1800, 2100) and self.unit in ("", "years")

    @cached_property
    def calendar(self) -> bool:
        """Whether it says when, and not how long."""
        return self.dated or self.years or (self.day_numbers and self.says(DATE))

    @cached_property
    def whole(self) -> bool:
        """Whether it could count units."""
        seen = self.values[~self.blank] if self.measured and not self.timed else np.array([np.nan])
        return bool(np.all((seen >= 0) & (seen == np.floor(seen)) & (seen < np.inf)))

    @cached_property
    def serial(self) -> bool:
        """Whether it numbers the rows."""
        return self.whole and len(self.cells) > 2 and bool(np.all(np.diff(self.values) == 1))

    @cached_property
    def labelling(self) -> bool:
        """Whether its name is that of a label for each unit."""
        return identifies(self.name)

    @cached_property
    def as_covariate(self) -> Array:
        """Numbers if every filled cell is one; otherwise text."""
        plain = self.numeric and not self.dated or self.timed or self.blank.all()
        if plain and not self.starts and np.array_equal(np.isnan(self.values), self.blank):
            return self.values
        return self._as_text

    @property
    def as_names(self) -> Array:
        """Text, unless numbers would read the same. The parts 7, 007 and 7.0 are not one part."""
        numbers, texts = self.as_covariate, self._as_text
        pairs = set(zip(numbers[~self.blank].tolist(), texts[~self.blank], strict=True))
        return numbers if all(label(number) == text for number, text in pairs) else texts

    @property
    def _as_text(self) -> Array:
        return self.each(lambda cell: None if cells.is_missing(cell) else label(cell), object)
