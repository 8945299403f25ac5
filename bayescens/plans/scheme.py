"""The one stopping and withdrawal rule of which most plans are cases."""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bayescens.common.numeric import log_complement
from bayescens.common.types import Array
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family

_MAX_SIMULATED = 10_000_000


def exponentials(rng: np.random.Generator, size: int, width: int) -> Array:
    if width > _MAX_SIMULATED:
        raise InputError(f"cannot simulate a plan of more than {_MAX_SIMULATED:,} failures")
    return rng.standard_exponential((size, width))


def lifetimes(law: Family, theta: Array, hazard: Array) -> Array:
    """The times at which the cumulative hazard has these values, of shape (samples, times)."""
    with np.errstate(all="ignore"):
        return law.times_at(log_complement(-hazard), -hazard, *theta.T[..., None])


@dataclass(frozen=True)
class Scheme:
    """With m ``stages`` and k ``min_failures``, stop at max(X_k, min(max(X_m, min_time), end)).

    Units are withdrawn at each failure before the m-th that comes by ``withdraw_until``. A unit is
    a group, seen at its first failure. The first ``missed`` failures are not timed.
    """

    n: int
    stages: int
    removals: tuple[int, ...] = ()  # all zero if empty
    missed: int = 0
    min_failures: int = 0
    min_time: float = -math.inf
    end: float = math.inf
    withdraw_until: float = math.inf
    group: int = 1

    def __post_init__(self) -> None:
        if self.missed and self.end < math.inf and not self.min_failures:
            raise InputError(
                "a test that can end before its first timed failure does not show how many were "
                "missed; give it a min_failures"
            )

    @property
    def waits(self) -> bool:
        """Whether the test may go on past its last stage, until a time."""
        return self.min_time > -math.inf

    @property
    def width(self) -> int:
        """The most failures that can be recorded."""
        return self.n - self.missed if self.waits else self.stages

    @property
    def timed(self) -> bool:
        """Whether the clock has a part in the rule."""
        return self.waits or min(self.end, self.withdraw_until) < math.inf

    def objection(self, times: Array) -> str | None:
        """What was expected, if these ordered times could not have been recorded."""
        given, late = len(times), len(times) > 0 and times[-1] > self.end
        if given > self.stages and self.waits:
            most = self.n - self._withdrawn(times[None] > self.withdraw_until).sum()
            if times[-1] > self.min_time or given > most:
                return (
                    f"records more than {self.stages} failures only by {self.min_time:g} and while "
                    f"units are left, but failure {given} is at {times[-1]:g}"
                )
        elif given > self.stages or (given < self.stages and self.end == math.inf):
            limit = "at least " if self.waits else "at most " if self.end < math.inf else ""
            return (
                f"records {limit}{self.stages} failure times, but {given} were given; give the "
                "recorded failures alone, without censored units"
            )
        if late and given != self.min_failures:
            reason = f" only to reach failure {self.min_failures}" if self.min_failures else ""
            return (
                f"{'runs' if reason else 'never runs'} past {self.end:g}{reason}, but failure "
                f"{given} is at {times[-1]:g}; check the times and the end"
            )
        if given < self.min_failures:
            return f"waits for at least {self.min_failures} failures, but {given} were given"
        return None

    def _withdrawn(self, late: Array, removals: Array | None = None) -> Array:
        """The withdrawals at each failure. The last stage's units leave when the test stops."""
        planned = np.atleast_2d(self.removals or [0] if removals is None else removals)[:, :-1]
        planned = planned[:, : late.shape[1]]
        return ~late * np.pad(planned, ((0, 0), (0, late.shape[1] - planned.shape[1]))).astype(
            np.int64
        )

    def rows(self, times: Array, recorded: Array, removals: Array | None = None) -> Samples:
        """The rows of samples in which the first ``recorded`` of these times were seen.

        ``removals`` has each sample's own, in place of the scheme's.
        """
        size, stages = times.shape
        seen = np.arange(stages) < recorded[:, None]
        withdrawn = self._withdrawn(times > self.withdraw_until, removals) * seen
        left = self.n - self.missed - recorded - withdrawn.sum(axis=1)
        last = np.where(seen, times, -np.inf).max(axis=1, initial=-np.inf)
        clock = np.where(recorded >= self.stages, self.min_time, self.end)
        at_failure = (last >= clock) & (recorded >= self.stages) | (last > clock)
        withdrawn += (np.arange(stages) == recorded[:, None] - 1) * (left * at_failure)[:, None]
        first, one = times[:, :1] if stages else np.ones((size, 1)), np.ones((size, 1), np.int64)
        running = self.group * withdrawn + (self.group - 1) * seen
        return Samples(
            np.hstack(
                [-np.inf * one, times, times, np.where(at_failure, self.end, clock)[:, None]]
            ),
            np.hstack([first, times, np.full((size, stages + 1), np.inf)]),
            np.hstack(
                [self.missed * one, seen, running, (self.group * left * ~at_failure)[:, None]]
            ),
        )

    def noise(self, rng: np.random.Generator, size: int) -> Array:
        """The random numbers that `draw` turns into samples."""
        return exponentials(rng, size, self.missed + self.width)

    def draw(
        self, law: Family, theta: Array, noise: Array, removals: Array | None = None
    ) -> Samples:
        """One sample for each row of noise, from one set of parameters or one for each.

        On the scale of the cumulative hazard, the wait for the next failure is a standard
        exponential divided by the number of units running.
        """
        floor, deadline, until = (
            -law.evaluate("logsf", time, *theta.T[..., None])
            for time in (self.min_time, self.end, self.withdraw_until)
        )
        late = np.zeros((len(noise), self.width), dtype=bool)
        for _ in range(2):  # the second pass knows which withdrawals were cancelled
            leaving = np.pad(self._withdrawn(late, removals), ((0, 0), (self.missed, 0))) + 1
            running = self.group * (self.n - np.cumsum(leaving, axis=1) + leaving)
            waits = np.where(running > 0, noise / np.maximum(running, 1), np.inf)
            hazard = np.cumsum(waits, axis=1)[:, self.missed :]
            late = hazard > until
        wanted = np.maximum((hazard <= floor).sum(axis=1), self.stages)
        recorded = np.maximum(
            np.minimum(wanted, (hazard <= deadline).sum(axis=1)), self.min_failures
        )
        with np.errstate(invalid="ignore"):
            return self.rows(lifetimes(law, theta, hazard), recorded, removals)

    def run(self, lives: Array) -> Array:
        """The times recorded on these units, which are in random order."""
        lives, times = np.minimum.reduceat(lives, range(0, len(lives), self.group)), []
        alive = np.ones(len(lives), dtype=bool)
        by_life = (unit for unit in np.argsort(lives, kind="stable") if alive[unit])
        by_place = (unit for unit in range(len(lives)) if alive[unit])
        for i, unit in zip(range(-self.missed, self.width), by_life, strict=False):
            time, alive[unit] = lives[unit], False
            if i >= self.min_failures and (
                time > self.end or (i >= self.stages and time > self.min_time)
            ):
                break
            times += [time] if i >= 0 else []
            if 0 <= i < len(self.removals) - 1 and time <= self.withdraw_until:
                alive[list(islice(by_place, self.removals[i]))] = False
        return np.array(times)
