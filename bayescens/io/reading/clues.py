"""What the name and the values of a column, or of two together, may show."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache

import numpy as np

from bayescens.data.lifedata import INTERVAL, LEFT
from bayescens.data.names import COVARIATES, UNITS, words
from bayescens.io.reading import nevada, statuses, vocabulary as w
from bayescens.io.reading.column import Column

_CONVENTIONS = {("t", "e"), ("x", "c"), ("y", "cens")}  # lifelines, SurPyval, brms
_SECOND_ENDS = {("time", "time2"), ("time1", "time2"), ("y", "y2"), ("t1", "t2"), ("t0", "t1")}
_SECOND_ENDS |= {("time", "rcens"), ("y", "rcens"), ("time0", "time1")}


@dataclass(frozen=True, eq=False)
class Clue:
    """A test of a column, and perhaps of the one with another role. Join them by &, | and ~."""

    test: Callable[..., object]

    def __call__(self, *columns: Column) -> bool:
        return bool(self.test(*columns))

    def __and__(self, other: "Clue") -> "Clue":
        return Clue(lambda *columns: self.test(*columns) and other.test(*columns))

    def __or__(self, other: "Clue") -> "Clue":
        return Clue(lambda *columns: self.test(*columns) or other.test(*columns))

    def __invert__(self) -> "Clue":
        return Clue(lambda *columns: not self.test(*columns))

    @property
    def swapped(self) -> "Clue":
        return Clue(lambda column, other: self.test(other, column))


def of_one(test: Callable[[Column], object]) -> Clue:
    return Clue(lambda column, *_: test(column))


def named(*names: Collection[str] | str) -> Clue:
    """The whole name is one of these."""
    every = {name for each in names for name in ([each] if isinstance(each, str) else each)}
    return of_one(lambda column: column.stem in every)


def says(*vocabularies: Collection[str]) -> Clue:
    """The name has a word of each."""
    return of_one(lambda column: all(map(column.says, vocabularies)))


def says_only(vocabulary: Collection[str], *others: Collection[str]) -> Clue:
    """The name has a word of the first, and no word that is in none of them."""
    allowed = w.FILLERS.union(vocabulary, *others)
    return says(vocabulary) & of_one(lambda column: column.words <= allowed)


def least(test: Callable[[float], object]) -> Clue:
    return of_one(lambda column: len(column.known) and test(column.known[0]))


def wider(than: int) -> Clue:
    return of_one(lambda column: len(column.table) > than)


def elsewhere(clue: Clue) -> Clue:
    """It holds of a column of the table other than those at hand."""
    return Clue(lambda *columns: any(c not in columns for c in columns[0].table.passing(clue)))


def closes(first: Collection[str], second: Collection[str]) -> Clue:
    """The name differs from the other's only by a word of ``second`` for one of ``first``."""
    alike = Clue(lambda a, b: a.words - {"t", *second} == b.words - {"t", *first})
    return says(second) & ~says(first) & (says(first) & ~says(second)).swapped & alike


@cache
def _is(quality: str) -> Clue:
    return of_one(lambda column: getattr(column, quality))


always = Clue(lambda *_: True)
measured, whole, binary, serial = map(_is, ("measured", "whole", "binary", "serial"))
dated, calendar, years, day_numbers = map(_is, ("dated", "calendar", "years", "day_numbers"))
numeric, timed, has_unit, labelling = map(_is, ("numeric", "timed", "unit", "labelling"))

# Names.
usual = named(w.USUAL)
of_fate = says(w.FATES)
of_censoring = says(w.CENSORED | w.FLAG)
timely = says(w.TIME) | has_unit | timed
measure = of_one(lambda c: w.MEASURES.intersection(words(c.name)) or re.search("[%°]", c.name))
condition = says(COVARIATES - w.VAGUE_STATUS) | labelling | named("s")
ordinary = condition | measure
_words_of_life = (w.OF_TIME | UNITS.keys()) - w.CALENDAR_FIELDS
of_life = (says(w.TIME) | has_unit) & of_one(lambda column: column.words <= _words_of_life)
counting = says_only(w.COUNT, w.UNIT_NOUNS) & ~named("no", "nr")
tallying = ~(says(w.TIME | w.STATUS | w.MODE) | has_unit)
conventional = Clue(lambda status, time: (time.stem, status.stem) in _CONVENTIONS)
shares_a_word = Clue(lambda column, other: column.words & other.words - w.FILLERS)
adjacent = Clue(lambda column, other: abs(column.position - other.position) == 1)
_second_end = Clue(lambda last, first: (first.stem, last.stem) in _SECOND_ENDS)
numbered_next = closes({"1"}, {"2"})
closes_a_span = closes(w.OPENING, w.CLOSING) | closes({"in"}, {"out"}) | _second_end
last_of_two = closes({"first"}, {"last"})

# Values.
gaps = of_one(lambda c: c.blank.any())
empty = of_one(lambda c: c.blank.all())
constant = of_one(lambda c: c.variety < 2)
negative = least(lambda value: value < 0) & of_one(lambda column: not column.table.signed)
unbounded = of_one(lambda c: np.inf in c.values)
large = measured & of_one(lambda c: c.known[-1] > 5000)
fractional = ~measured | of_one(lambda c: np.mean(c.known % 1 > 0) > 0.2)
# Lives vary widely, and a few are long. Ages, scores and other measures seldom do both.
skewed = of_one(lambda c: c.variety > 10 and c.known.mean() > 1.1 * np.median(c.known) > 0)
narrow = of_one(lambda c: c.variety > 10 and c.known.std() < 0.3 * c.known.mean())
two_numbers = of_one(lambda c: c.variety <= 2 < len(c.cells) / 4)
graded = whole & of_one(lambda c: c.known[-1] < 10 and 4 * c.variety <= len(c.cells))
all_different = of_one(lambda c: c.variety == len(c.cells) > 2)
_close = of_one(lambda c: np.ptp(c.known) < c.known[0] or set(np.diff(c.values)) <= {1, 2, 3})
like_labels = all_different & whole & _close
coded = ~dated & of_one(lambda c: 0 < len(c.codes) <= (5 if c.numeric else 50))
two_valued = of_one(lambda c: len(c.codes) == 2) | (gaps & ~empty & (constant | calendar))
partly_in_words = of_one(lambda c: any(statuses.meaning(x) is not None for x in c.codes if x[1:]))
marked = of_one(lambda c: "+" in c.marks)
names_survivors = of_one(lambda mode: statuses.alive(mode).any())
times_of_day = timed & of_one(lambda c: c.known[-1] < 86400)
recent_days = day_numbers & least(lambda day: 36526 <= day < 51136)  # the years 2000 to 2039
mixed_in_gaps = Clue(lambda status, end: len(set(status.levels[end.blank])) > 1)
hinted = Clue(lambda status, time: statuses.hints_from_time(status, time.values))
complementary = Clue(lambda a, b: np.all(np.nan_to_num(a.values) + np.nan_to_num(b.values) == 1))
often_equal = Clue(lambda column, other: np.mean(column.values == other.values) > 0.3)
other_kind = Clue(lambda a, b: (a.years, a.timed) != (b.years, b.timed))
exceeds = Clue(lambda column, other: _share_above(column, other) > 0)
often_exceeds = Clue(lambda column, other: _share_above(column, other) > 0.1)
complete = of_one(lambda c: np.isnan(c.values).mean() < 0.1)
_a_time = timely & measured & ~calendar & ~negative & complete & of_one(lambda c: c.variety > 2)
_ends = w.OPENING | w.CLOSING | w.LOWER | w.UPPER | w.CUTOFF
beside_a_time = elsewhere(_a_time)
beside_a_life = elsewhere(_a_time & of_life & ~says(_ends - {"to"}))
beside_labels = elsewhere(labelling)
by_unit = elsewhere(labelling & all_different)


@of_one
def in_words(column: Column) -> bool:
    """Every code is a word for a fate."""
    kinds = set(map(statuses.coding(column, None).get, column.codes))
    spelt = any(len(code) > 4 for code in column.codes) and not column.blank.any()
    return None not in kinds and (len(kinds) > 1 or spelt)


@of_one
def bounds_failures(status: Column) -> bool:
    """It tells left- or interval-censored units from the rest."""
    kinds = set(map(statuses.coding(status, None).get, status.codes))
    return bool(kinds & {LEFT, INTERVAL}) or (status.whole and len(status.codes) > 2)


@Clue
def outlasting(status: Column, time: Column) -> bool:
    """The several units that last to the very end have codes of their own."""
    last = time.values == np.fmax.reduce(time.values)
    return last.sum() > 1 < time.variety and not _mixed(status, last)


@Clue
def disagrees(status: Column, upper: Column) -> bool:
    """It does not mark the rows that the upper end shows to be open."""
    return _mixed(status, upper.values == np.inf)


def _mixed(column: Column, rows: np.ndarray) -> bool:
    return bool(np.isin(column.levels[rows], column.levels[~rows]).any())


def _share_above(column: Column, other: Column) -> float:
    """The share of the rows with both values in which the first is the greater."""
    if column.dated and other.dated:
        orders = (column.day_orders | other.day_orders).keys() - {None} or {True, False}
        excess = [column.moments(bool(order)) - other.moments(bool(order)) for order in orders]
    elif column.dated or other.dated or column.timed != other.timed:
        return float(not (column.day_numbers or other.day_numbers))
    else:  # an end of 0 is an open one, and R has 1 for a second time that is not needed
        is_end = (other.values > 0) & ((other.values != 1) | (other.stem != "time2"))
        excess = [np.where(is_end, column.values - other.values, np.nan)]
    return min((each > 0).sum() / max((~np.isnan(each)).sum(), 1) for each in excess)


@Clue
def oddly_below(column: Column, time: Column) -> bool:
    """Below the time in every row, as it would seldom be were its rows shuffled."""
    if column.variety < 3 or exceeds(column, time):
        return False
    known = ~np.isnan(column.values + time.values)
    values, times = -np.sort(-column.values[known]), np.sort(time.values[known])
    values = values if (column.values == time.values).any() else np.nextafter(values, np.inf)
    left = len(times) - np.arange(len(values))
    chance = np.prod((left - np.searchsorted(times, values)).clip(0) / left)
    return bool(chance < (1e-4 if (ordinary & ~says(w.OPENING))(column) else 0.2))


@Clue
def like_readouts(start: Column, stop: Column) -> bool:
    """Each start is another row's stop."""
    later = start.values[start.values > 0]
    return len(later) > 0 and bool(np.isin(later, stop.values).all())


@Clue
def grouped(count: Column, time: Column) -> bool:
    """The table looks like a list of distinct times, each with its number of units."""
    if count.known[-1] < 3:
        return False
    distinct = time.measured and np.unique(time.values, return_counts=True)[1].max() <= 2
    in_order = (np.diff(time.values) < 0).sum() <= (len(time.cells) > 4) and count.known[0] <= 5
    return bool(distinct and (in_order or (np.median(count.known) == 1 and count.known[-1] > 5)))


@Clue
def side_by_side(suspensions: Column, failures: Column) -> bool:
    """Each row has a time in one list alone, or both are packed at the top with nothing beside."""
    packed = all(np.all(np.diff(c.blank.astype(int)) >= 0) for c in (failures, suspensions))
    alone = not failures.table.passing(_no_list)
    return bool((failures.blank | suspensions.blank).all() or (packed and alone))


_no_list = ~of_fate & ~says(w.ENTRY | w.CUTOFF) & ~empty


@of_one
def heads_a_chart(shipped: Column) -> bool:
    """A staircase of smaller counts follows it, under no name that means something else."""
    if shipped.position > 5 or nevada.outline(shipped) is None:
        return False
    returns, other = nevada.returns(shipped), usual | says(w.FATES - w.FAILURES)
    return sum(c.known.sum() for c in returns) < shipped.known.sum() and not any(
        map(other, returns)
    )
