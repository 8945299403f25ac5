"""Units that have several rows: one life in stretches, or a log of repairs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayescens.common.types import Array
from bayescens.data.columns import labels, missing, where
from bayescens.data.names import identifies
from bayescens.errors import InputError

# Two columns that are worked out, and that no user's column can be called.
LAST_REPAIR = "(last repair)"  # the age of a unit's last failure before each row; 0 if it has none
UNIT = "(unit)"  # whose a simulated row is
_MOST_REPAIRS = 2_000_000


class Successions(NamedTuple):
    """Each pair of rows of one unit in which the second comes next after the first."""

    first: Array
    second: Array


def unit_numbers(ids: Array) -> Array:
    """A number for each row, which the rows of one unit share. A row with no id is a unit."""
    import pandas as pd

    numbers = pd.factorize(ids)[0]
    return np.where(numbers < 0, len(ids) + np.arange(len(ids)), numbers)


def successions(ids: Array, age: Array, failed: Array) -> Successions:
    """At one age, a unit's failures come before the row at which it was last seen."""
    unit = unit_numbers(ids)
    order = np.lexsort((~failed, age, unit))
    same_unit = np.diff(unit[order]) == 0
    return Successions(order[:-1][same_unit], order[1:][same_unit])


def entries(
    ids: Array, age: Array, failed: Array, count: Array, entry: Array, lines: Array | None
) -> Array:
    """Each row's entry: that which is given, or where it is NaN the end of the row before."""
    first, second = successions(ids, age, failed)
    previous_end, shared = np.full(len(ids), -np.inf), np.zeros(len(ids), dtype=bool)
    previous_end[second], shared[first], shared[second] = age[first], True, True
    for bad, fault in (
        (shared & (count != 1), "has a count, but its id is that of one unit with other rows"),
        (entry < previous_end, "enters before the last row with the same id has ended"),
    ):
        if bad.any():
            raise InputError(
                f"{where(bad, lines)} {fault} ({ids[bad.argmax()]}); correct it or, if the rows "
                "are lives of their own, leave out the id"
            )
    return np.where(np.isnan(entry), previous_end, entry)


def last_repairs(ids: Array, age: Array, failed: Array) -> Array:
    """For each row, the age of the last failure in an earlier row of its unit, or 0.

    Two repairs at one age would have no time between them. The first is then taken to have come
    half of the least gap between recorded ages sooner.
    """
    import pandas as pd

    unit = unit_numbers(ids)
    order = np.lexsort((~failed, age, unit))
    so_far = pd.Series(np.where(failed, age, 0.0)[order]).groupby(unit[order]).cummax()
    last = np.empty(len(ids))
    last[order] = so_far.groupby(unit[order]).shift(fill_value=0.0)
    least_gap = np.diff(np.unique(np.r_[0.0, age])).min(initial=np.inf)
    return np.where(failed & (last == age), age - least_gap / 2, last)


def single_repairs(ids: Array, upper: Array, count: Array) -> Array:
    """The source of each row, once a log of repairs that counts them has a row for each.

    A table is such a log if a unit has a row that counts several failures, and another row.
    """
    unit, several = unit_numbers(ids), np.isfinite(upper) & (count > 1) & (count % 1 == 0)
    if not (several & (np.bincount(unit, count > 0)[unit] > 1)).any():
        return np.arange(len(ids))
    if count[several].sum() > _MOST_REPAIRS:
        raise InputError(
            f"the log has over {_MOST_REPAIRS:,} repairs; analyse a sample of its units"
        )
    return np.repeat(np.arange(len(ids)), np.where(several, count, 1).astype(int))


def ids_of_split_rows(
    columns: Mapping[str, Array], entry: Array, age: Array, failed: Array, count: Array
) -> Array | None:
    """Each row's unit, where no id is given, but the rows show that lives are split.

    A column holds the ids if the rows of each of its values are successive stretches of one life.
    With no such column, every late entry must continue the row just above it.
    """
    if not entry.any():
        return None
    for name in sorted(columns, key=lambda name: not identifies(name)):
        first, second = successions(columns[name], age, failed)
        successive = ~failed[first] & (entry[second] >= age[first])
        single = (count[first] == 1) & (count[second] == 1)
        # The rows of a covariate may happen not to overlap, but seldom follow on twice.
        joined = len(first) > 1 and (entry[second] <= age[first] + 1).all()
        if len(first) and (successive & single).all() and (identifies(name) or joined):
            return labels(name, columns[name], len(age))
    if any(map(identifies, columns)):
        return None
    continues = np.r_[False, ~failed[:-1] & (entry[1:] == age[:-1])]
    if (count == 1).all() and continues.sum() > 1 and np.array_equal(continues, entry > 0):
        return labels("id", np.cumsum(~continues), len(age))
    return None


class RepairPattern(NamedTuple):
    """A repaired unit has failures at rising ages, and then one row at which it was last seen."""

    seen_last: int  # the number of units, if each has that one last row; otherwise 0
    chained: bool  # whether each row enters where the one before it ended
    rising: bool  # whether each unit's ages rise down the table, though the table is not sorted


def repair_pattern(values: Array, entry: Array, age: Array, failed: Array) -> RepairPattern:
    """With each value of a column taken for a unit."""
    known = ~missing(values)
    unit, age, failed = unit_numbers(values[known]), age[known], failed[known]
    if len(unit) == 0 or unit.max() == 0:
        return RepairPattern(0, False, False)
    first, second = successions(unit, age, failed)
    chained = bool(failed[first].any() and (entry[known][second] == age[first]).all())
    if np.bincount(unit, failed).max() < 2:
        return RepairPattern(0, chained, False)
    seen_last_once = failed[first].all()
    ends = seen_last_once and (~failed).sum() == unit.max() + 1
    in_file_order = np.argsort(unit, kind="stable")
    steps = np.diff(age[in_file_order])[np.diff(unit[in_file_order]) == 0]
    # In a table that is sorted as a whole, the ages rise within any column's values.
    starts_again = np.mean(np.diff(age)[np.diff(unit) != 0] < 0) > 1 / 3
    rises = seen_last_once and len(steps) > 3 and (steps >= 0).all() and starts_again
    return RepairPattern(int(unit.max() + 1) if ends else 0, chained, bool(rises))
