"""The censoring that data with no plan show, as something to simulate under."""

from collections.abc import Sequence

import numpy as np

from bayescens.common.types import Array
from bayescens.data.lifedata import LifeData
from bayescens.data.nonparametric import kaplan_meier
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.plans.logs import AsWatched
from bayescens.plans.plan import Plan, Simulator

MOST_UNITS = 2_000_000


def plan_of(data: LifeData, family: Family) -> Plan | None:
    """The data's plan, if its samples have the covariates that the model needs."""
    return data.plan if data.plan and set(family.design.needs) <= data.plan.columns.keys() else None


def simulator_of(data: LifeData, family: Family) -> Simulator:
    data = data.with_floor(family.floor)
    if family.design.repair:
        return AsWatched(data, family)
    return plan_of(data, family) or AsObserved(data, stopped_at_a_failure(data, family))


def stopped_at_a_failure(data: LifeData, family: Family) -> list[Array]:
    """The rows of each test whose survivors were withdrawn at its last failure.

    A level of the covariates is a test of its own if it alone has survivors at its end. The other
    levels make one test.
    """
    exact, running = data.lower == data.upper, np.isinf(data.upper)
    time = data.times

    def at_end(rows: Array, elsewhere: bool = False) -> Array:
        """The survivors, among these rows or the others, when the last of these rows failed."""
        last = time == time[rows].max(initial=-np.inf)
        return last & running & (rows ^ elsewhere) & (last & rows & exact).any()

    level, tests = data.levels(family.design.needs), []
    rest = np.ones(len(time), dtype=bool)
    withdrawn_at_a_failure = running & np.isin(time, time[exact]) & np.isin(level, level[exact])
    for k in np.unique(level[withdrawn_at_a_failure]):
        if at_end(rows := level == k).any() and not at_end(rows, elsewhere=True).any():
            tests.append(rows)
            rest &= ~rows
    return [*tests, rest] if at_end(rest).any() else tests


class AsObserved(Simulator):
    """Each unit keeps its entry, cutoff and covariates.

    A censored unit keeps its censoring time. A failed one draws a later one from the Kaplan-Meier
    estimate of the censoring times. One that was found at an inspection is found at one again,
    and a detection limit holds for every unit. Each of ``tests`` marks rows whose survivors run
    until as many have failed as in the data.
    """

    def __init__(self, data: LifeData, tests: Sequence[Array] = ()) -> None:
        self.data, self._ends = data, data.count.cumsum()
        self.failed = np.isfinite(data.upper)
        self.vague = self.failed & (data.lower < data.upper)
        self.time = data.times
        lower, upper = data.lower[self.vague], data.upper[self.vague]
        ends = np.unique(np.r_[data.floor, lower, self.time[self.vague | ~self.failed], np.inf])
        # A time within some unit's interval was not an inspection of every unit.
        opened = np.searchsorted(np.sort(lower), ends)
        inside = opened > np.searchsorted(np.sort(upper), ends, "right")
        self._inspections = ends[~inside | np.isin(ends, np.r_[lower, upper])]
        self._inspected = self.vague | (self.vague.sum() == self.failed.sum() > 0)
        self._tests, self._no_limit_seen = tests, self.failed.copy()
        for rows in tests:
            self._no_limit_seen |= rows & (self.time == self.time[rows].max())
        # A failure comes before a censoring at the same time, as at a test's last inspection.
        leaves = np.where(self._no_limit_seen, np.nextafter(self.time, -np.inf), self.time)
        self._censoring = kaplan_meier(leaves, ~self._no_limit_seen, data.count, data.entry)
        # Each unit was looked at once, so the time of that look is known for all of them.
        self._one_shot = self.vague.any() and (data.lower[self.failed] == data.floor).all()
        exact = data.lower[self.failed & ~self.vague]
        one_limit = (lower == data.floor).all() and len(set(upper)) == 1
        limited = one_limit and len(exact) and exact.min() >= upper[0]
        self._detection = upper[0] if limited else None
        shared = not len(exact) and not np.isin(ends[inside], self._inspections).any()
        self.faithful = bool(not self.vague.any() or self._one_shot or limited or shared)

    @property
    def width(self) -> int:
        return self.data.stretches

    @property
    def shows_ranks(self) -> bool:
        data, times = self.data, np.unique(self.time)
        # No unit may fail or leave within the span of a failure that was not timed.
        first = np.searchsorted(times, data.lower[self.vague], "right")
        last = np.searchsorted(times, data.upper[self.vague], "left")
        return bool(data.failures and not data.truncation and (first == last).all())

    def rows(self, units: Array) -> Array:
        return np.searchsorted(self._ends, units, side="right")

    def between(
        self, family: Family, theta: Array, rows: Array, low: Array, high: Array, chance: Array
    ) -> Array:
        """Lifetimes of shape (parameter sets, rows), given that they lie between two times.

        ``theta`` has the parameters last, and may have an axis for the rows before them.
        """
        columns = {
            name: values[rows]
            for name, values in self.data.named_columns(family.design.needs).items()
        }
        args = family.arguments(columns, rows.shape, theta if theta.ndim == 3 else theta[:, None])
        logp, logq = (
            np.logaddexp(
                np.log1p(-chance) + family.evaluate(which, low, *args),
                np.log(chance) + family.evaluate(which, high, *args),
            )
            for which in ("logcdf", "logsf")
        )
        return family.times_at(logp, logq, *args).clip(low, high)

    def lives(
        self, family: Family, theta: Array, rows: Array, chances: list[Array]
    ) -> tuple[Array, Array]:
        """Each unit's lifetime and its censoring time, from two arrays of uniform numbers."""
        total, time = np.r_[0.0, self._censoring.mass.cumsum()], self.time[rows]
        passed = total[np.searchsorted(self._censoring.upper, time)]
        later = np.searchsorted(total, passed + (total[-1] - passed) * chances[0], side="right") - 1
        limit = np.maximum(self._censoring.upper[later.clip(max=len(total) - 2)], time)
        life = self.between(
            family, theta, rows, self.data.entry[rows], self.data.cutoff[rows], chances[1]
        )
        return life, np.where(self._no_limit_seen[rows] & ~self._one_shot, limit, time)

    def run(self, family: Family, theta: Array, noise: Array) -> tuple[Array, Array]:
        """`lives` of all the units, with each test stopped."""
        rows = self.rows(np.arange(self.width))
        life, limit = self.lives(family, theta, rows, np.hsplit(noise, 2))
        for test in self._tests:
            units, last = test[rows], self.data.count[test & self.failed].sum() - 1
            failures = np.where(life <= limit, life, np.inf)[:, units]
            stop = np.partition(failures, last, axis=1)[:, last, None]
            limit[:, units] = np.minimum(limit[:, units], stop)
        return life, limit

    def recorded(self, rows: Array, life: Array, limit: Array) -> tuple[Array, Array]:
        """The lower and upper ends that would be written down."""
        # A unit that never fails, and is never withdrawn, is last seen when the data end.
        limit = np.where(np.isinf(life) & np.isinf(limit), self.time.max(), limit)
        after = np.searchsorted(self._inspections, life).clip(1)
        lower, upper = (
            (np.full(limit.shape, self.data.floor), limit)
            if self._one_shot
            else (self._inspections[after - 1], self._inspections[after])
        )
        found = self._inspected[rows] if self._detection is None else life < self._detection
        lower, upper = (np.where(found, end, life) for end in (lower, upper))
        return np.where(life <= limit, lower, limit), np.where(life <= limit, upper, np.inf)

    def noise(self, rng: np.random.Generator, size: int) -> Array:
        if self.width > MOST_UNITS:
            raise InputError(f"cannot simulate more than {MOST_UNITS:,} units one by one")
        return rng.random((size, 2 * self.width))

    def draw(self, family: Family, theta: Array, noise: Array) -> Samples:
        rows, shape = self.rows(np.arange(self.width)), (len(noise), self.width)
        lower, upper = self.recorded(rows, *self.run(family, theta, noise))
        kept = self.data.truncation, self.data.named_columns(family.design.needs)
        window, columns = (
            {k: np.broadcast_to(v[rows], shape) for k, v in part.items()} for part in kept
        )
        count = np.ones(shape, np.int64)
        return Samples(lower, upper, count, window.get("entry"), window.get("cutoff"), columns)
