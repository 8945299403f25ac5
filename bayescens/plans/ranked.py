"""Plans that time only the failures of chosen ranks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.common.arguments import listed, real, whole
from bayescens.common.types import Array
from bayescens.data.columns import check_times, column
from bayescens.data.lifedata import LifeData
from bayescens.data.rows import MAX_UNITS
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.kinds.mapping import at
from bayescens.plans.columns import of_failures
from bayescens.plans.plan import Plan
from bayescens.plans.scheme import exponentials, lifetimes


def _increasing_ranks(given: Any, n: int) -> tuple[int, ...]:
    ranks = tuple(whole("each rank", k, 1, n) for k in listed(given))
    if not ranks or (np.diff(ranks) <= 0).any():
        raise InputError(f"ranks must be one or more, and increase, not {list(ranks)}")
    return ranks


class _Ranked(Plan):
    """The units are in sets of equal size. Any other unit is known to lie between timed ones."""

    @property
    def by_clock(self) -> bool:
        return False

    @property
    def _timed(self) -> Array:
        """The ranks, counted from 1, of shape (sets, ranks in a set)."""
        raise NotImplementedError

    @property
    def width(self) -> int:
        return 2 * self._timed.size + len(self._timed)

    def _gaps(self, times: Array) -> tuple[Array, Array, Array]:
        """The ends and the units of the gaps round times of shape (samples, sets, timed ranks)."""
        ends = np.pad(times, ((0, 0), (0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        count = np.diff(self._timed, prepend=0, append=self.n // len(self._timed) + 1) - 1
        return ends[..., :-1], ends[..., 1:], np.broadcast_to(count, ends[..., 1:].shape)

    def _rows(self, times: Array) -> Samples:
        gaps = self._gaps(times.reshape(len(times), *self._timed.shape))
        lower, upper, count = (part.reshape(len(times), -1) for part in gaps)
        others = Samples(lower, upper, count)
        return Samples.side_by_side([Samples(times, times, np.ones(times.shape, np.int64)), others])

    def observe(self, times: ArrayLike, *, mode: Any = None, covariates: Any = None) -> LifeData:
        values = column("times", times)
        check_times(values)
        if len(values) != self._timed.size:
            raise InputError(
                f"{self} records {self._timed.size} failure times, but {len(values)} were given; "
                "give the recorded failures alone"
            )
        order = np.lexsort((values, np.arange(len(values)) // self._timed.shape[-1]))
        data = self._rows(values[None, order]).first(self)
        return of_failures(data, np.argsort(order), mode, covariates)

    def censored(self, complete: LifeData, rng: np.random.Generator) -> LifeData:
        units = self._units_of(complete)
        sets = rng.permutation(self.n).reshape(len(self._timed), -1)
        sets = np.take_along_axis(sets, np.argsort(units.lower[sets], kind="stable"), axis=1)
        untimed = np.ones(sets.shape, dtype=bool)
        np.put_along_axis(untimed, self._timed - 1, False, axis=1)
        times = units.lower[sets[~untimed]]
        if not units.other_columns():
            return self.observe(times)
        data = self._rows(times[None]).first().unit_by_unit()
        known = units.subset(np.r_[sets[~untimed], sets[untimed]])
        return data.with_columns(known.columns, known.mode).condensed().noting(plan=self)

    def noise(self, rng: np.random.Generator, size: int) -> Array:
        return exponentials(rng, size, self.n)

    def draw(self, family: Family, theta: Array, noise: Array) -> Samples:
        hazards = np.sort(noise.reshape(len(noise), len(self._timed), -1))
        timed = np.take_along_axis(hazards, self._timed[None] - 1, axis=2)
        return self._rows(lifetimes(at(family), theta, timed.reshape(len(noise), -1)))


@dataclass(frozen=True, repr=False)
class MultiplyTypeII(_Ranked):
    """Only the failures of these ranks are recorded.

    Parameters
    ----------
    n : int
        The number of units.
    ranks : list of int
        Counted from 1, in increasing order. Any other unit failed between two recorded failures,
        before the first, or after the last.

    References
    ----------
    Lawless (2003), "Statistical Models and Methods for Lifetime Data".

    Examples
    --------
    >>> bc.MultiplyTypeII(8, [2, 3, 6]).observe([4, 7, 12])
    <LifeData: 8 units: 3 failures, 2 right-censored, 1 left-censored, 2 interval-censored>
    """

    n: int
    ranks: Sequence[int]

    def __post_init__(self) -> None:
        self._set(n=whole("n", self.n, 1, MAX_UNITS))
        self._set(ranks=_increasing_ranks(self.ranks, self.n))

    @property
    def _timed(self) -> Array:
        return np.array([self.ranks])

    @property
    def shows_ranks(self) -> bool:
        return True

    def _implied(self, data: LifeData) -> LifeData:
        lower, upper, count = data.merged()[:3]
        row = np.searchsorted(count.cumsum(), self.ranks).clip(max=len(count) - 1)
        if (lower[row] < upper[row]).any():
            raise self._mismatch(data)
        return self.observe(lower[row])


@dataclass(frozen=True, repr=False)
class MultiplyHybrid(Plan):
    """Only the failures of these ranks are timed, and the clock has a part in ending the test.

    With X the last of them, the test stops at min(max(X, min_time), end). Any failure after X is
    timed too. The number of failures by the stop is known.

    Parameters
    ----------
    n : int
    ranks : list of int
        As for `MultiplyTypeII`.
    end : float, optional
        This alone gives multiply Type-I hybrid censoring.
    min_time : float, optional
        This alone gives multiply Type-II hybrid censoring.

    References
    ----------
    Lee and Lee (2018), "Estimating the parameter of an exponential distribution under multiply
    type II hybrid censoring".

    Examples
    --------
    >>> bc.MultiplyHybrid(8, [1, 3, 6], end=5).observe([1, 2], failed=4)
    <LifeData: 8 units: 2 failures, 4 right-censored, 2 interval-censored>
    """

    n: int
    ranks: Sequence[int]
    end: float = math.inf
    min_time: float = 0.0

    def __post_init__(self) -> None:
        self._set(n=whole("n", self.n, 1, MAX_UNITS))
        self._set(ranks=_increasing_ranks(self.ranks, self.n))
        self._set(end=real("end", self.end, infinite=True))
        self._set(min_time=real("min_time", self.min_time))
        if self.min_time and self.min_time > self.end:
            raise InputError(f"min_time is past the end, {self.end:g}; correct one of them")
        if not self.min_time and self.end == math.inf:
            raise InputError("give an end or a min_time; with neither, use MultiplyTypeII")

    @property
    def shows_ranks(self) -> bool:
        return True

    @property
    def width(self) -> int:
        return self.n

    def _test(self, lives: Array) -> Samples:
        """A row for each unit, from lives of shape (samples, n) that are in order."""
        rank, last = np.arange(1, self.n + 1), self.ranks[-1]
        min_time = self.min_time or -np.inf
        stop = lives[:, last - 1, None].clip(min_time, self.end)
        failed = lives <= np.where(rank <= last, stop, min_time)
        timed = failed & (np.isin(rank, self.ranks) | (rank > last))
        before = np.maximum.accumulate(np.where(timed, lives, -np.inf), axis=1)
        after = np.minimum.accumulate(np.where(timed, lives, stop)[:, ::-1], axis=1)[:, ::-1]
        ends = np.where(failed, before, stop), np.where(failed, after, np.inf)
        return Samples(*ends, np.ones(lives.shape, np.int64))

    def observe(
        self,
        times: ArrayLike,
        failed: int | None = None,
        *,
        mode: Any = None,
        covariates: Any = None,
    ) -> LifeData:
        """As for any plan. If the clock stopped the test, give the number ``failed`` by then."""
        values = column("times", times, empty=True)
        check_times(values)
        ranks = [0, *self.ranks, *range(self.ranks[-1] + 1, self.n + 2)]
        if len(values) > len(ranks) - 2:
            raise InputError(f"{self} cannot time {len(values)} failures; correct the times")
        reached, following = ranks[len(values) : len(values) + 2]
        if failed is None and following > reached + 1:
            raise InputError(
                f"{self} stopped after failure {reached} and before failure {following}; give the "
                "number that had failed, as in observe(times, failed)"
            )
        count = whole("failed", reached if failed is None else failed, reached, following - 1)
        lives = np.full(self.n, np.inf)
        lives[:count] = self.end
        lives[:reached] = np.repeat(np.sort(values), np.diff(ranks[: len(values) + 1]))
        stopped_in_time = len(values) >= len(self.ranks) or self.end < math.inf
        data = self._test(lives[None]).first(self) if stopped_in_time else None
        if data is None or data.failed != count:
            raise InputError(f"{self} could not have recorded these times; check them and the plan")
        rows = np.array(ranks[1 : len(values) + 1], int) - 1
        order = np.argsort(np.argsort(values, kind="stable"))
        return of_failures(data, rows[order], mode, covariates)

    def _implied(self, data: LifeData) -> LifeData:
        lives = np.sort(np.repeat(data.upper, data.count)) if data.n == self.n else np.empty(0)
        if not len(lives) or np.isinf(min(lives[self.ranks[-1] - 1], self.end)):
            raise self._mismatch(data)
        return self._test(lives[None]).first()

    def noise(self, rng: np.random.Generator, size: int) -> Array:
        return exponentials(rng, size, self.n)

    def draw(self, family: Family, theta: Array, noise: Array) -> Samples:
        return self._test(lifetimes(at(family), theta, np.sort(noise)))

    def censored(self, complete: LifeData, rng: np.random.Generator) -> LifeData:
        units = self._units_of(complete)
        ranked = units.subset(np.lexsort((rng.random(self.n), units.lower)))
        data = self._test(ranked.lower[None]).first()
        return data.with_columns(ranked.columns, ranked.mode).condensed().noting(plan=self)


@dataclass(frozen=True, repr=False)
class RankedSet(_Ranked):
    """Ranked set sampling: of each set of units, ranked without error, only one is measured.

    A cycle has ``size`` sets of ``size`` units, and measures the shortest life of the first set,
    the second shortest of the second, and so on. The others in a set are left- or right-censored
    at that time, so ``n`` is size² × cycles.

    Parameters
    ----------
    size : int
    cycles : int
        `observe` takes the times cycle by cycle, in order of rank.

    References
    ----------
    McIntyre (1952), "A method for unbiased selective sampling, using ranked sets".

    Examples
    --------
    >>> bc.RankedSet(2, cycles=2).observe([3, 8, 5, 4])
    <LifeData: 8 units: 4 failures, 2 right-censored, 2 left-censored>
    """

    size: int
    cycles: int
    _keywords = ("cycles",)

    def __post_init__(self) -> None:
        self._set(size=whole("size", self.size, 1, 1000))
        self._set(cycles=whole("cycles", self.cycles, 1, 10**7 // self.size))
        self._set(n=self.size**2 * self.cycles)

    @property
    def _timed(self) -> Array:
        return np.tile(np.arange(1, self.size + 1), self.cycles)[:, None]

    def _implied(self, data: LifeData) -> LifeData:
        """Where times tie, the rows show only the sum of their ranks."""
        place = np.unique(data.times, return_inverse=True)[1]
        timed, below, above = (
            np.bincount(place, data.count * rows)
            for rows in (data.lower == data.upper, data.lower == data.floor, np.isinf(data.upper))
        )
        ranks = np.bincount(below[timed == 1].astype(int), minlength=1)
        if (
            data.truncation
            or (data.n, timed.sum()) != (self.n, self._timed.size)
            or (below + above != timed * (self.size - 1)).any()
            or below.sum() != above.sum()
            or ranks.max() > self.cycles
        ):
            raise self._mismatch(data)
        return data
