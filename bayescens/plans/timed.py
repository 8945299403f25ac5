"""Withdrawal at fixed times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.common.arguments import listed, positive, real, whole
from bayescens.common.types import Array
from bayescens.data.columns import check_times, column
from bayescens.data.lifedata import LifeData
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.kinds.mapping import at
from bayescens.plans.classic import Sized
from bayescens.plans.columns import of_failures
from bayescens.plans.scheme import exponentials, lifetimes


@dataclass(frozen=True, repr=False)
class ProgressiveTypeI(Sized):
    """Progressive Type-I censoring: survivors are withdrawn at fixed times.

    Parameters
    ----------
    n : int
    times : list of float
        When units are withdrawn. Every survivor is withdrawn at the last.
    removals : list of int or of float
        For each time, the last being optional: a number of units, or as many as are left. If any
        lies between 0 and 1, all are fractions of the survivors, rounded down.
    inspected : bool, default False
        Whether failures are only counted at those times (progressive interval censoring). Then
        `observe` takes the number of failures found at each, and any mode or covariates for
        each failure, in order of time.

    References
    ----------
    - Balakrishnan and Aggarwala (2000), "Progressive Censoring: Theory, Methods and Applications".
    - Aggarwala (2001), "Progressive interval censoring: some mathematical results with applications
      to inference".

    Examples
    --------
    >>> bc.ProgressiveTypeI(20, [100, 200], removals=[5], inspected=True).observe([2, 4])
    <LifeData: 20 units: 0 failures, 14 right-censored, 2 left-censored, 4 interval-censored>
    """

    times: Sequence[float]
    removals: Sequence[float]
    inspected: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        times = tuple(real("each time", time) for time in listed(self.times))
        removals = tuple(
            positive("each removal", value, zero=True) for value in listed(self.removals)
        )
        if not times or np.any(np.diff(times) <= 0):
            raise InputError(f"times must be one or more, and increase, not {list(times)}")
        if len(times) - len(removals) not in (0, 1):
            raise InputError(
                f"give a removal for each of the {len(times)} times, not {len(removals)}"
            )
        if any(value % 1 for value in removals) and max(removals) > 1:
            raise InputError("removals must be all whole numbers, or all fractions from 0 to 1")
        self._set(times=times, removals=removals, inspected=bool(self.inspected))

    @property
    def shows_ranks(self) -> bool:
        return not self.inspected

    @property
    def width(self) -> int:
        return self.n

    def _withdrawn(self, stage: int, survivors: Any) -> Any:
        if stage == len(self.times) - 1:
            return survivors
        if any(value % 1 for value in self.removals):
            return np.floor(self.removals[stage] * survivors + 1e-9).astype(np.int64)
        return np.minimum(int(self.removals[stage]), survivors)

    def _rows(self, lives: Array, seen: Array, failed: Array, withdrawn: Array) -> Samples:
        ends = np.broadcast_to(self.times, withdrawn.shape)
        before = np.pad(ends[:, :-1], ((0, 0), (1, 0)), constant_values=-np.inf)
        failures = (
            Samples(before, ends, failed)
            if self.inspected
            else Samples(lives, lives, seen.astype(np.int64))
        )
        return Samples.side_by_side(
            [failures, Samples(ends, np.full(ends.shape, np.inf), withdrawn)]
        )

    def observe(self, times: ArrayLike, *, mode: Any = None, covariates: Any = None) -> LifeData:
        values = column("times", times, empty=True)
        if self.inspected:
            failed = np.array([whole("each count of failures", value, 0) for value in values])
            if len(failed) != len(self.times):
                raise InputError(
                    f"{self} counts failures at {len(self.times)} times, but {len(failed)} counts "
                    "were given"
                )
        else:
            check_times(values)
            failed = np.bincount(np.searchsorted(self.times, values), minlength=len(self.times))
            if len(failed) > len(self.times):
                raise InputError(
                    f"{self} ends at {self.times[-1]:g}, but a failure is at {values.max():g}"
                )
        running, withdrawn = self.n, []
        for stage, count in enumerate(failed):
            if count > running:
                raise InputError(
                    f"{self} has {running} units left before {self.times[stage]:g}, but {count} "
                    "fail then"
                )
            withdrawn.append(self._withdrawn(stage, running - count))
            running -= count + withdrawn[-1]
        data = self._rows(
            values[None], np.ones((1, len(values))), failed[None], np.array([withdrawn])
        ).first(self)
        if mode is None and covariates is None:
            return data
        data = data.unit_by_unit(np.isfinite(data.upper))
        return of_failures(data, np.arange(failed.sum()), mode, covariates).noting(plan=self)

    def _from_failures(self, failures: LifeData) -> LifeData:
        one_for_each_time = len(failures.count) == failures.n == len(self.times)
        counts = one_for_each_time and not (failures.lower % 1).any()
        if self.inspected and not counts:
            raise InputError(
                f"{self} only counts failures, but the data give their times; give the interval "
                "and the count of each row, or leave out inspected"
            )
        return super()._from_failures(failures)

    def _implied(self, data: LifeData) -> LifeData:
        if not self.inspected:
            return super()._implied(data)
        return self.observe([data.count[data.upper == time].sum() for time in self.times])

    def _test(self, lives: Array) -> Samples:
        """Units are in random order, so withdrawing the first survivors withdraws at random."""
        running, seen = np.ones(lives.shape, dtype=bool), np.zeros(lives.shape, dtype=bool)
        failed, withdrawn = np.zeros((2, len(lives), len(self.times)), dtype=np.int64)
        for stage, time in enumerate(self.times):
            now = running & (lives <= time)
            seen, running, failed[:, stage] = seen | now, running & ~now, now.sum(axis=1)
            withdrawn[:, stage] = self._withdrawn(stage, running.sum(axis=1))
            running &= running.cumsum(axis=1) > withdrawn[:, stage, None]
        return self._rows(lives, seen, failed, withdrawn)

    def noise(self, rng: np.random.Generator, size: int) -> Array:
        return exponentials(rng, size, self.n)

    def draw(self, family: Family, theta: Array, noise: Array) -> Samples:
        return self._test(lifetimes(at(family), theta, noise))

    def run(self, lives: Array, rng: np.random.Generator) -> LifeData:
        return self._test(lives[None]).first(self)
