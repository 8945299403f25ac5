"""Noticing that data which are fitted as one sample are not one."""

from collections.abc import Collection

import numpy as np
from scipy import special

from bayescens.common.spelling import Placeholder, spelt
from bayescens.common.types import Array
from bayescens.data.columns import missing
from bayescens.data.histories import repair_pattern, unit_numbers
from bayescens.data.lifedata import LifeData
from bayescens.data.names import COVARIATES, GROUPS, identifies, words

_MOST_LEVELS = 30
_MOST_GROUPS_BY_CHANCE = 3
_DIFFERENT = 0.01


def doubts(data: LifeData, modelled: Collection[str]) -> list[str]:
    """Those about the data that a model with these covariates leaves open."""
    unsettled = [d for d in data.doubts if not d.covariates or set(d.covariates) - set(modelled)]
    return [*map(str, unsettled), *_repeated_ids(data, modelled)]


def _repeated_ids(data: LifeData, modelled: Collection[str]) -> list[str]:
    """A doubt for each column in which a unit seems to have several lives."""
    found, own_ids = [], data.id_column
    for name, values in data.columns.items():
        if name in modelled or name == own_ids:
            continue
        if identifies(name):
            known = ~missing(values)
            unit = unit_numbers(values[known])
            # One line of a file may become several rows, all with its time.
            line = (data.times if data.lines is None else data.lines)[known]
            repeats = len(set(unit)) < len(set(zip(unit, line, strict=True)))
            if len(set(unit)) == 1 and data.counts["right-censored"] > 1:
                continue  # one unit has one end, so these are the rows of one kind of part
        else:  # the reader has asked this of the columns of a file
            repeats = not data.source and looks_like_repairs(data, name, by_order=False)
        if repeats:
            found.append(
                f"values of {name!r} repeat, as in a log of repairs, but each row is fitted as an "
                f"independent new unit. If they are repairs, give {spelt(id=name)}, and fit a "
                f"Repairable model; if they are independent lives, give {spelt(ignore=name)}"
            )
    return found


def looks_like_repairs(data: LifeData, name: str, *, by_order: bool) -> bool:
    """Whether the rows of each value of a covariate are like the repairs of one unit.

    ``by_order`` lets the order of the rows speak too. Under a usual name for groups, whose lives
    are often sorted and may well end with one survivor, it takes more to raise the doubt.
    """
    if data.plan or data.id is not None or (data.count > 1).any() or data.failed > data.failures:
        return False
    pattern = repair_pattern(data.columns[name], data.entry, data.times, np.isfinite(data.upper))
    if pattern.chained:
        return True
    if COVARIATES & set(words(name)):
        return pattern.seen_last > _MOST_GROUPS_BY_CHANCE
    return pattern.seen_last > 1 or (by_order and pattern.rising)


def pooled(data: LifeData, modelled: Collection[str]) -> list[str]:
    """A warning for each covariate that marks groups, unless it is modelled."""
    found, scores, own_ids = [], None, data.id_column
    for name, values in data.columns.items():
        known = ~missing(values)
        levels, level = np.unique(values[known], return_inverse=True)
        if name not in (*modelled, own_ids) and not identifies(name) and len(levels) > 1:
            scores = _log_rank_scores(data) if scores is None else scores
            grouped = len(levels) <= min(_MOST_LEVELS, data.count[known].sum() / 2)
            differs = False
            if grouped or values.dtype.kind == "f":
                differs = _p_value(scores[known], data.count[known], level, grouped) < _DIFFERENT
            if differs or GROUPS & set(words(name)):
                found.append(_pooling(data, name, len(levels), differs))
    return found


def _pooling(data: LifeData, name: str, levels: int, differs: bool) -> str:
    text = f"this fit pools {levels} values of {name!r}"
    if differs:
        text += ", whose lives differ"
    text += (
        f"; model it, analyse each apart with {spelt(by=name)}, or read the file with "
        f"{spelt(ignore=name)}"
    )
    if data.failures == data.n and data.columns[name].dtype.kind != "f":
        as_status = spelt(event=name, failure=Placeholder("CODE"))
        text += f". If it says which units failed, give {as_status}"
    return text


def _log_rank_scores(data: LifeData) -> Array:
    """Each row's failure, less the cumulative hazard that all the units together imply for it."""
    failed = np.isfinite(data.upper)
    start = np.maximum(data.lower, data.entry)
    start = np.where(start == -np.inf, data.times.min(), start)
    time = np.where(failed, (start + data.upper) / 2, data.lower)
    times, place = np.unique(time, return_inverse=True)
    entered = np.searchsorted(times, data.entry, side="right").clip(max=place)
    size = len(times) + 1
    at_risk = (
        np.bincount(entered, data.count, size) - np.bincount(place + 1, data.count, size)
    ).cumsum()
    steps = np.bincount(place, data.count * failed) / np.maximum(at_risk[:-1], 1)
    hazard = np.r_[0.0, steps.cumsum()]
    return failed - hazard[place + 1] + hazard[entered]


def _p_value(scores: Array, count: Array, level: Array, grouped: bool) -> float:
    """The permutation test of the scores against groups, or else against the values' ranks."""
    n = count.sum()
    scores = scores - count @ scores / n
    if (total := count @ scores**2) == 0:
        return 1.0
    if grouped:
        explained = (np.bincount(level, count * scores) ** 2 / np.bincount(level, count)).sum()
    else:
        rank = level - count @ level / n
        explained = (count @ (rank * scores)) ** 2 / (count @ rank**2)
    return float(special.chdtrc(level.max() if grouped else 1, (n - 1) * explained / total))
