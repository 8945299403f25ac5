"""Simulating the failures to come in a fleet, with one run for each of many posterior points."""

from dataclasses import dataclass, replace

import numpy as np

from bayescens.common.progress import each
from bayescens.common.types import Array
from bayescens.data.fleet import Fleet
from bayescens.data.histories import LAST_REPAIR
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.inference.geometry.points import BATCHES, Points
from bayescens.inference.weighted import pooling
from bayescens.models.in_service import Arguments
from bayescens.models.problem import Problem
from bayescens.models.process import MOST_FAILURES, Process

MOST_RUNS = 100_000  # caps the work for a small fleet
FEWEST_RUNS = 4000  # however large the fleet
_CELLS = 4_000_000  # between those limits, the budget of runs x rows x times
_CHUNK_CELLS = 500_000  # runs x rows simulated at once, which bounds the memory
_MOST_FOLLOWED = 50_000  # failures in a run, where each is followed one by one
_PILOT_RUNS = 16  # from which that number is judged
_HUGE = 1e12  # a Poisson mean past which a draw would overflow


@dataclass(frozen=True, eq=False)
class Outlook:
    """What lies ahead of each row of a fleet. Times are from now, and may be calendar times."""

    fleet: Fleet
    times: Array  # by which failures are counted
    usage: Array | float = 1.0  # the age that a unit gains in one unit of time
    start: Array | float = 0.0  # the time at which it enters
    limit: Array | float = np.inf  # the age past which its failures are not counted
    renew: bool = False  # whether a unit that fails is replaced

    def ages(self, time: float) -> Array:
        """Each row's age at that time, or its limit if that comes first."""
        age = self.fleet.age
        later = age + self.usage * np.maximum(time - self.start, 0.0)
        return np.minimum(later, np.maximum(self.limit, age))

    def subset(self, rows: Array) -> "Outlook":
        usage, start, limit = (
            np.broadcast_to(v, self.fleet.age.shape)[rows]
            for v in (self.usage, self.start, self.limit)
        )
        return replace(self, fleet=self.fleet.subset(rows), usage=usage, start=start, limit=limit)

    def periods(self, rows: Array, ages: Array) -> Array:
        """The first of the `times` by which units of these rows have reached these ages."""
        usage, start = (np.broadcast_to(v, self.fleet.age.shape) for v in (self.usage, self.start))
        times = start[rows] + (ages - self.fleet.age[rows]) / usage[rows]
        return np.searchsorted(self.times, times).clip(max=len(self.times) - 1)


def simulate_failures(
    problem: Problem, points: Points, outlook: Outlook, most_runs: int = MOST_RUNS
) -> tuple[Array, Array]:
    """Return the failures by each time, and their means given each run's parameters.

    Both have the shape (runs, times). Runs follow the order of the points, so that batches of runs
    show the points' own error.
    """
    family, rng = problem.family, np.random.default_rng(0)
    arguments, rows = Arguments(family, outlook.fleet), len(outlook.fleet.age)

    def parameters(runs: int) -> Array:
        return problem.coordinates.theta(points.resampled(runs, rng)[None])[0]

    simulate, followed = _once, 0
    if family.design.repair == "minimal":
        simulate = _poisson
    elif family.design.repair or outlook.renew:
        simulate = _one_by_one
        followed = _failures_to_follow(family, arguments(parameters(_PILOT_RUNS), rng), outlook)
    cells_per_run = max(rows * len(outlook.times), problem.size, followed)
    runs = max(min(_CELLS // cells_per_run, most_runs), FEWEST_RUNS) // BATCHES * BATCHES
    if simulate is not _one_by_one and rows >= pooling.FEWEST_ROWS:
        pilot = arguments(rng.permutation(parameters(pooling.PILOT_RUNS)), rng)
        outlook = _pooled(family, pilot, outlook)
        arguments, rows = Arguments(family, outlook.fleet), len(outlook.fleet.age)
    theta = parameters(runs)
    chunks = np.array_split(theta, min(runs, 1 + runs * max(rows, followed) // _CHUNK_CELLS))
    parts = [
        simulate(family, arguments(chunk, rng), outlook, rng)
        for chunk in each("simulating failures", chunks)
    ]
    counts, means = map(np.concatenate, zip(*parts, strict=True))
    return counts, means


def _pooled(family: Family, pilot: list[Array], outlook: Outlook) -> Outlook:
    """The same outlook with few rows, if that gives the same forecast at the pilot's points."""
    shape = pooling.PILOT_RUNS, len(outlook.fleet.age)
    now = np.broadcast_to(family.evaluate("logsf", outlook.fleet.age, *pilot), shape)

    def expected(runs: slice, rows: Array, time: float) -> Array:
        args = [arg[runs] if arg.ndim == 2 else arg for arg in pilot]
        args = [arg if arg.shape[-1] == 1 else arg[..., rows] for arg in args]
        after = family.evaluate("logsf", outlook.ages(time)[rows], *args)
        if family.design.repair:
            return now[runs, rows] - after
        return _chance_of_failing(now[runs, rows], after)

    found = pooling.pooled(expected, outlook.fleet.count, outlook.times)
    if found is None:
        return outlook
    outlook = outlook.subset(found[0])
    return replace(outlook, fleet=replace(outlook.fleet, count=found[1]))


def _chance_of_failing(logsf_before: Array, logsf_after: Array) -> Array:
    """Return the chance that a unit alive at one age fails by a later one, or 1 if undefined."""
    return np.nan_to_num(-np.expm1(logsf_after - logsf_before), nan=1.0).clip(0, 1)


def _once(
    family: Family, args: list[Array], outlook: Outlook, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Units fail once, so those of each period are binomial among the survivors."""
    units = alive = outlook.fleet.count
    now = before = family.evaluate("logsf", outlook.fleet.age, *args)
    counts, means = [], []
    for time in outlook.times:
        after = family.evaluate("logsf", outlook.ages(time), *args)
        alive = alive - rng.binomial(alive, _chance_of_failing(before, after))
        counts.append((units - alive).sum(axis=1))
        means.append(_chance_of_failing(now, after) @ units)
        before = after
    return np.transpose(counts), np.transpose(means)


def _poisson(
    family: Family, args: list[Array], outlook: Outlook, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Under minimal repair the total is Poisson, with the rise in cumulative hazard as its mean."""
    now = family.evaluate("logsf", outlook.fleet.age, *args)
    rises = (now - family.evaluate("logsf", outlook.ages(time), *args) for time in outlook.times)
    totals = np.transpose([rise @ outlook.fleet.count for rise in rises])
    means = np.nan_to_num(totals, nan=_HUGE).clip(0, _HUGE)
    return rng.poisson(np.diff(means, prepend=0.0).clip(0)).cumsum(axis=1), means


def _one_by_one(
    family: Family, args: list[Array], outlook: Outlook, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw how many units of each row fail at all, and then follow each of those to the end.

    The means are exact for the first failures, and are the simulated counts for the later ones.
    """
    fleet, stop = outlook.fleet, outlook.ages(outlook.times[-1])
    last = fleet.columns.get(LAST_REPAIR, np.zeros(len(stop)))
    every_row = Process(family, args)
    now = every_row.log_survival(fleet.age, last)
    later = (every_row.log_survival(outlook.ages(time), last) for time in outlook.times)
    first_means = []
    for log_survival in later:
        chance = _chance_of_failing(now, log_survival)
        first_means.append(chance @ fleet.count)
    failing = rng.binomial(fleet.count, chance)
    run, row = (np.repeat(place, failing[failing > 0]) for place in np.nonzero(failing))
    process = Process(family, [np.broadcast_to(arg, chance.shape)[run, row] for arg in args])
    # Each of these units is known to fail, so its first exponential is cut short.
    first_draws = [-np.log1p(-rng.random(len(run)) * chance[run, row])]

    def exponentials(units: Array) -> Array:
        return first_draws.pop() if first_draws else rng.standard_exponential(len(units))

    counts = np.zeros((2, len(chance), len(outlook.times)), dtype=np.int64)  # first, and later
    for k, failure in enumerate(
        process.failures(fleet.age[row], last[row], stop[row], exponentials)
    ):
        periods = outlook.periods(row[failure.unit], failure.age)
        np.add.at(counts[min(k, 1)], (run[failure.unit], periods), 1)
    first, further = counts.cumsum(axis=2)
    return first + further, np.transpose(first_means) + further


def _failures_to_follow(family: Family, args: list[Array], outlook: Outlook) -> int:
    """Return about how many failures a run has, from a sample of its units, or refuse too many."""
    fleet = outlook.fleet
    share = min(1.0, 1000 / max(fleet.size, 1))
    sampled = np.diff(np.round(share * fleet.count.cumsum()), prepend=0).astype(np.int64)
    some = replace(outlook, fleet=replace(fleet, count=sampled))
    counts = _one_by_one(family, args, some, np.random.default_rng(1))[0][:, -1]
    typical = np.median(counts) / share
    if typical > _MOST_FOLLOWED or np.median(counts) > MOST_FAILURES / 10 * sampled.sum():
        raise InputError(
            f"this forecast would follow too many failures one by one (the limits are "
            f"{_MOST_FOLLOWED:,} in all, and {MOST_FAILURES // 10} for each unit); forecast a "
            "shorter time, or a part of the fleet"
        )
    return int(typical)
