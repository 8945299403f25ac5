"""Tests on several groups of units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.common.arguments import real, seed_number, whole
from bayescens.common.specs import FrozenMap, value_text
from bayescens.common.types import Array, Seed
from bayescens.data.columns import column as numbers, covariate_columns, label, missing, where
from bayescens.data.lifedata import LifeData
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.kinds.mapping import at
from bayescens.plans.chance import RandomRemovals, removals_in
from bayescens.plans.classic import Progressive
from bayescens.plans.columns import of_failures
from bayescens.plans.plan import Plan
from bayescens.plans.removals import parse, shorthand
from bayescens.plans.scheme import exponentials, lifetimes


class _ByLevel(Plan):
    column: str
    levels: Mapping[Any, Any]

    def _check_levels(self) -> None:
        if not isinstance(self.levels, Mapping) or not self.levels:
            raise InputError(
                f"give a dict from each level of {self.column} to its test, not {self.levels!r}"
            )
        self._set(column=str(self.column))
        self._set(
            levels=FrozenMap(
                {
                    str(k) if isinstance(k, str) else real("each level", k): v
                    for k, v in self.levels.items()
                }
            )
        )

    @property
    def columns(self) -> dict[str, Array]:
        if any(isinstance(level, str) for level in self.levels):
            return {self.column: np.array(list(map(label, self.levels)), dtype=object)}
        return {self.column: np.array(list(self.levels), dtype=float)}

    @property
    def level_sizes(self) -> list[int]:
        return [own.n if isinstance(own, Plan) else own for own in self.levels.values()]

    @property
    def signed(self) -> bool:
        return any(own.signed for own in self.levels.values() if isinstance(own, Plan))

    def _each(self, given: Any, what: str) -> list[Any]:
        """A user's values for each level, in order."""
        found = {label(k): v for k, v in given.items()} if isinstance(given, Mapping) else {}
        if found.keys() != set(map(label, self.levels)):
            raise InputError(f"{self} needs {what} as a dict with the keys {list(self.levels)}")
        return [found[label(level)] for level in self.levels]

    def _per_level(self, times: Any, mode: Any, covariates: Any) -> list[tuple[Any, Any, Any]]:
        given = {"the times": times, "mode": mode, "covariates": covariates}
        columns = [
            [None] * len(self.levels) if values is None else self._each(values, what)
            for what, values in given.items()
        ]
        return list(zip(*columns, strict=True))

    def _level_of(self, data: LifeData) -> Array:
        """The place of each row's level among the plan's, and -1 for a withdrawn unit's if none."""
        if self.column not in data.columns:
            raise InputError(
                f"{self} needs the covariate {self.column!r}; add that column to the data, or "
                "correct the plan"
            )
        places = {label(level): k for k, level in enumerate(self.levels)}
        values = data.columns[self.column]
        level = np.array([places.get(label(value), -1) for value in values])
        excused = np.isinf(data.upper) & missing(values)
        if (bad := (level < 0) & ~excused).any():
            raise InputError(
                f"{where(bad, data.lines)} has {self.column} = {values[bad.argmax()]}, "
                f"which is not a level of {self}; correct one of them"
            )
        return level

    def _check_unplaced(self, data: LifeData) -> None:
        """Withdrawn units with no level are worked out again, so they must hold nothing else."""
        unplaced = self._level_of(data) < 0
        for name, values in data.columns.items():
            if (bad := unplaced & ~missing(values)).any():
                raise InputError(
                    f"{where(bad, data.lines)} has its {name}, but no {self.column}; fill that in"
                )

    def _split(self, data: LifeData) -> list[LifeData]:
        level = self._level_of(data)
        for k, name in enumerate(self.levels):
            if k not in level:
                raise InputError(
                    f"no row has {self.column} = {label(name)}, a level of {self}; add its units"
                )
        return [data.subset(level == k) for k in range(len(self.levels))]

    def _joined(self, parts: list[LifeData]) -> LifeData:
        """The data of each level, as one sample."""
        data, sizes = LifeData.joined(parts), [len(part.count) for part in parts]
        levels = data.with_columns({self.column: np.repeat(self.columns[self.column], sizes)})
        if self.column in data.columns:
            stated, own = self._level_of(data), self._level_of(levels)
            if ((stated != own) & (stated >= 0)).any():
                raise InputError(f"{self} sets {self.column}; leave it out of the covariates")
        return data.with_columns(data.columns | levels.columns, data.mode).noting(plan=self)

    def censor(
        self, times: Any, seed: Seed = None, *, mode: Any = None, covariates: Any = None
    ) -> LifeData:
        """As for any plan, with a dict from each level to its times, modes or covariates."""
        parts = [
            LifeData(numbers("times", lives), mode=modes, covariates=columns)
            for lives, modes, columns in self._per_level(times, mode, covariates)
        ]
        return self.censored(self._joined(parts), np.random.default_rng(seed_number(seed)))

    def _laws(self, family: Family) -> list[Family]:
        return [at(family, ((self.column, level),)) for level in self.columns[self.column].tolist()]

    def _labelled(self, parts: list[Samples]) -> Samples:
        levels = self.columns[self.column]
        return Samples.side_by_side(
            [
                replace(
                    part,
                    columns={**part.columns, self.column: levels[np.full(part.count.shape, k)]},
                )
                for k, part in enumerate(parts)
            ]
        )


@dataclass(frozen=True, repr=False)
class Groups(_ByLevel):
    """A separate test at each level of a covariate.

    Parameters
    ----------
    column : str
        The covariate's name.
    levels : dict
        From each level to its plan. `observe` and `censor` take the times, and any modes or
        covariates, as a dict with an entry for each level.

    References
    ----------
    Nelson (1990), "Accelerated Testing: Statistical Models, Test Plans, and Data Analyses".

    Examples
    --------
    >>> plan = bc.Groups("kv", {30: bc.TypeI(10, end=100), 36: bc.TypeII(5, failures=3)})
    >>> plan.observe({30: [60, 95], 36: [4, 7, 12]})
    <LifeData: 15 units: 5 failures, 10 right-censored>
    """

    column: str
    levels: Mapping[Any, Any]
    textual = ("column", "levels")

    def __post_init__(self) -> None:
        self._check_levels()
        self._set(
            levels=FrozenMap({level: Plan.coerce(plan) for level, plan in self.levels.items()})
        )
        self._set(n=sum(plan.n for plan in self.levels.values()))
        if any(plan.columns for plan in self.levels.values()):
            raise InputError(
                "a level's plan cannot have groups of its own; make one level of each combination"
            )

    @property
    def by_clock(self) -> bool:
        return any(plan.by_clock for plan in self.levels.values())

    @property
    def width(self) -> int:
        return sum(plan.width for plan in self.levels.values())

    def _by_level(self, step: Callable[[Plan, Any], LifeData], given: list[Any]) -> LifeData:
        """One sample, from a step that takes each level's plan and what is given for that level."""
        parts = []
        for (level, plan), own in zip(self.levels.items(), given, strict=True):
            try:
                parts.append(step(plan, own))
            except InputError as error:
                raise InputError(f"at {self.column} = {label(level)}: {error}") from None
        return self._joined(parts)

    def observe(self, times: Any, *, mode: Any = None, covariates: Any = None) -> LifeData:
        return self._by_level(
            lambda plan, own: plan.observe(own[0], mode=own[1], covariates=own[2]).condensed(),
            self._per_level(times, mode, covariates),
        )

    def _conform(self, data: LifeData) -> LifeData:
        self._check_unplaced(data)
        whole = self._by_level(lambda plan, part: plan.conform(part), self._split(data))
        if (self._level_of(data) < 0).any() and not whole.same_times(data):
            raise self._mismatch(data)
        return whole.noting(unit=data.unit)

    def censored(self, complete: LifeData, rng: np.random.Generator) -> LifeData:
        def step(plan: Plan, part: LifeData) -> LifeData:
            return plan.censored(part, np.random.default_rng(seed_number(rng))).condensed()

        return self._by_level(step, self._split(complete))

    @property
    def follows_repairs(self) -> bool:
        return all(plan.follows_repairs for plan in self.levels.values())

    def noise(self, rng: np.random.Generator, size: int) -> Array:
        return np.hstack([plan.noise(rng, size) for plan in self.levels.values()])

    def draw(self, family: Family, theta: Array, noise: Array) -> Samples:
        plans, rng = list(self.levels.values()), np.random.default_rng(0)
        shares = np.hsplit(noise, np.cumsum([plan.noise(rng, 0).shape[1] for plan in plans])[:-1])
        triples = zip(plans, self._laws(family), shares, strict=True)
        return self._labelled([plan.draw(law, theta, own) for plan, law, own in triples])


@dataclass(frozen=True, repr=False)
class Joint(_ByLevel):
    """Several groups on one progressive test, with survivors withdrawn at random from them all.

    Parameters
    ----------
    column : str
        The covariate's name.
    levels : dict
        From each level to its number of units.
    removals : list of int, str or RandomRemovals
        As for `Progressive`; or, for binomial removals, that plan of all the units (if balanced, of
        one group's).
    balanced : bool, default False
        Whether the groups stay equal in size: each failure's removals are then from its own
        group, and one more than that is withdrawn from each other group.

    References
    ----------
    - Rasouli and Balakrishnan's plan, as in Parsi and Bairamov (2009), "Expected values of the
      number of failures for two populations under joint Type-II progressive censoring".
    - Mondal and Kundu, "A new two sample Type-II progressive censoring scheme".

    Examples
    --------
    >>> plan = bc.Joint("line", {"A": 3, "B": 3}, "1, 0, 2")
    >>> plan.observe([4, 7, 9], ["A", "B", "A"], withdrawn={"A": [0, 0, 1], "B": [1, 0, 1]})
    <LifeData: 6 units: 3 failures, 3 right-censored>
    """

    column: str
    levels: Mapping[Any, Any]
    removals: Any
    balanced: bool = False
    textual = ("column", "levels", "removals")

    def __post_init__(self) -> None:
        self._check_levels()
        self._set(
            levels=FrozenMap(
                {level: whole("each group's size", n) for level, n in self.levels.items()}
            )
        )
        self._set(n=sum(self.levels.values()), balanced=bool(self.balanced))
        if isinstance(self.removals, str) and self.removals.strip()[:1].isalpha():
            self._set(removals=Plan.coerce(self.removals))
        if self._at_random:
            total = self.removals.n
        else:
            self._set(removals=parse(self.removals))
            total = len(self.removals) + sum(self.removals)
        for size in self.levels.values() if self.balanced else [self.n]:
            if total != size:
                raise InputError(
                    f"{'a group has' if self.balanced else 'the groups have'} {size} units, but "
                    f"the failures and removals add up to {total}"
                )

    @property
    def by_clock(self) -> bool:
        return False

    @property
    def _at_random(self) -> bool:
        return isinstance(self.removals, RandomRemovals)

    def _as_made(self, withdrawn: Array) -> "Joint":
        """The plan of fixed removals under which so many units in all leave at each failure."""
        groups = len(self.levels) if self.balanced else 1
        removals = (withdrawn + 1) / groups - 1
        if len(removals) != self.removals.failures or (removals % 1).any() or removals.min() < 0:
            raise InputError(
                f"{self} needs the units of each level that were withdrawn at each of its "
                f"{self.removals.failures} failures; give them as withdrawn={{level: removals}}"
            )
        return replace(self, removals=removals.astype(int).tolist())

    @property
    def _pooled(self) -> Progressive:
        """The test, with its groups left out."""
        groups = len(self.levels) if self.balanced else 1
        return Progressive([groups * (count + 1) - 1 for count in self.removals])

    def _show(self, value: Any) -> str:
        return f'"{shorthand(value)}"' if isinstance(value, tuple) else value_text(value)

    @property
    def width(self) -> int:
        return self.n

    def observe(
        self,
        times: ArrayLike,
        groups: Any = None,
        withdrawn: Any = None,
        *,
        mode: Any = None,
        covariates: Any = None,
    ) -> LifeData:
        """As for any plan, with the level of each failure in ``groups``.

        ``withdrawn`` maps each level to its removals at each failure. It may be left out if units
        are withdrawn only at the end, or if the plan is balanced.
        """
        if self._at_random:
            given = [] if withdrawn is None else map(parse, self._each(withdrawn, "withdrawn"))
            made = self._as_made(np.array(list(map(sum, zip(*given, strict=False)))))
            data = made.observe(times, groups, withdrawn, mode=mode, covariates=covariates)
            return data.noting(plan=self)
        self._pooled.observe(times)
        values = numbers("times", times)
        names = np.array([label(level) for level in ([] if groups is None else groups)])
        failed = np.array([names == label(level) for level in self.levels], dtype=np.int64)
        if failed.shape[1] != len(values) or failed.sum() != len(values):
            raise InputError(
                f"{self} needs the level of each of its {len(values)} failures, as in "
                "observe(times, groups)"
            )
        left = np.array(list(self.levels.values())) - failed.sum(axis=1)
        evenly = np.add(self.removals, 1) - failed
        if withdrawn is None:
            at_end = left[:, None] * (np.arange(len(values)) == len(values) - 1)
            removed = evenly if self.balanced else at_end
        else:
            removed = np.array(
                [
                    (parse(own) + (-1,) * len(values))[: len(values)]
                    for own in self._each(withdrawn, "withdrawn")
                ]
            )
        if (
            removed.min() < 0
            or tuple(removed.sum(axis=0)) != self._pooled.removals
            or (self.balanced and (removed != evenly).any())
            or (removed.sum(axis=1) != left).any()
        ):
            raise InputError(
                f"{self}: each level's failures and removals must add up to its size, and each "
                "failure's removals to the plan's; give them as withdrawn={level: removals}"
            )
        lower, upper = np.r_[values, values][None], np.r_[values, values * np.inf][None]
        plain = self._labelled(
            [Samples(lower, upper, counts[None]) for counts in np.hstack([failed, removed])]
        ).first(self)
        rows = np.flatnonzero(plain.lower == plain.upper)[np.argsort(np.nonzero(failed)[1])]
        if self.column in covariate_columns(covariates, len(rows)):
            raise InputError(f"{self} sets {self.column}; leave it out of the covariates")
        return of_failures(plain, rows, mode, covariates)

    def _conform(self, data: LifeData) -> LifeData:
        if self._at_random:
            return self._as_made(removals_in(data)).conform(data).noting(plan=self)
        level, pooled = self._level_of(data), self._pooled.conform(data)
        if (level >= 0).all() and data.n == self.n:
            sizes = np.bincount(level, data.count).tolist()
            leaving = {tuple(np.sort(part.unit_by_unit().lower)) for part in self._split(data)}
            if sizes != list(self.levels.values()) or (self.balanced and len(leaving) > 1):
                raise self._mismatch(data)
            return data.noting(plan=self)
        self._check_unplaced(data)
        failures = pooled.subset(pooled.lower == pooled.upper).condensed().unit_by_unit()
        if (any(self.removals[:-1]) and not self.balanced) or (
            level[np.isinf(data.upper)] >= 0
        ).any():
            raise InputError(
                f"{self} must know the {self.column} of each withdrawn unit; give those units "
                "rows of their own, with a status column"
            )
        known = dict(failures.columns)
        groups = known.pop(self.column)
        observed = self.observe(failures.lower, groups, mode=failures.mode, covariates=known)
        return observed.noting(unit=data.unit)

    def _drawn_removals(self, rng: np.random.Generator, size: int) -> Array:
        """Each sample's own, if they are random; and otherwise no columns."""
        return self.removals.drawn_removals(rng, size) if self._at_random else np.empty((size, 0))

    def _test(self, lives: Array, priority: Array, drawn: Array) -> Samples:
        every, running = np.arange(len(lives)), np.ones(lives.shape, dtype=bool)
        lower, upper, order = lives.copy(), lives.copy(), np.argsort(priority, axis=1)
        group = np.repeat(np.arange(len(self.levels)), list(self.levels.values()))
        pools = group == np.unique(group)[:, None] if self.balanced else [group >= 0]
        for count in drawn.T[..., None] if self._at_random else self.removals:
            first = np.where(running, lives, np.inf).argmin(axis=1)
            running[every, first] = False
            chosen, leaving = np.zeros((2, *running.shape), dtype=bool)
            for pool in pools:
                queue = np.take_along_axis(running & pool, order, axis=1)
                chosen |= queue & (queue.cumsum(axis=1) <= count + ~pool[first, None])
            np.put_along_axis(leaving, order, chosen, axis=1)
            lower = np.where(leaving, lives[every, first, None], lower)
            upper = np.where(leaving, np.inf, upper)
            running &= ~leaving
        cuts = np.cumsum(list(self.levels.values()))[:-1]
        arrays = (np.hsplit(a, cuts) for a in (lower, upper, np.ones(lives.shape, np.int64)))
        return self._labelled([Samples(*rows) for rows in zip(*arrays, strict=True)])

    def censored(self, complete: LifeData, rng: np.random.Generator) -> LifeData:
        parts = self._split(complete)
        if [part.n for part in parts] != list(self.levels.values()):
            raise InputError(f"{self} needs the lifetime of every unit of each group")
        units = LifeData.joined(parts).unit_by_unit()
        priority = rng.random((1, self.n))
        data = self._test(units.lower[None], priority, self._drawn_removals(rng, 1)).first(self)
        return data.with_columns(units.columns | data.columns, units.mode)

    def noise(self, rng: np.random.Generator, size: int) -> Array:
        return np.hstack([exponentials(rng, size, 2 * self.n), self._drawn_removals(rng, size)])

    def draw(self, family: Family, theta: Array, noise: Array) -> Samples:
        *shares, priority, drawn = np.hsplit(noise, np.cumsum([*self.levels.values(), self.n]))
        lives = [
            lifetimes(law, theta, own) for law, own in zip(self._laws(family), shares, strict=True)
        ]
        return self._test(np.hstack(lives), priority, drawn)
