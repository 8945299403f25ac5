"""Simulating units that fail again and again, since each is repaired or replaced."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bayescens.common.numeric import log_complement
from bayescens.common.types import Array
from bayescens.families import Family
from bayescens.models.kinds.repairable import share_kept

MOST_FAILURES = 2000  # of one unit; a simulation follows it no further


class Failure(NamedTuple):
    """The next failure of each of some units."""

    unit: Array  # their places in the process
    age: Array
    last: Array  # the age of the failure before


class Process:
    """Some units, each with its own features and parameters in ``args``.

    A unit of a family that is not repairable is replaced by a new one when it fails. Any feature
    for the last repair must be 0, since the process keeps that itself.
    """

    def __init__(self, family: Family, args: list[Array]) -> None:
        self._family, self._args = family, args
        self._shed = 1 - np.broadcast_to(
            share_kept(family, args), np.broadcast_shapes(*map(np.shape, args))
        )

    def log_survival(self, age: Array, last: Array, unit: Array | slice = slice(None)) -> Array:
        """At the age that a unit acts as, given the age of its last failure."""
        own = [values[unit] for values in self._args]
        return self._family.evaluate("logsf", age - self._shed[unit] * last, *own)

    def failures(
        self, age: Array, last: Array, stop: Array, exponentials: Callable[[Array], Array]
    ) -> Iterator[Failure]:
        """Each unit's first failure between ``age`` and ``stop``, then each second one, and so on.

        ``exponentials`` draws a standard exponential for each unit that it is given: the cumulative
        hazard until its next failure.
        """
        unit = np.arange(len(age))
        for _ in range(MOST_FAILURES):
            level = self.log_survival(age, last, unit) - exponentials(unit)
            fails = level > self.log_survival(stop[unit], last, unit)
            unit, level, age, last = unit[fails], level[fails], age[fails], last[fails]
            if not len(unit):
                return
            own = [values[unit] for values in self._args]
            acts_as = self._family.times_at(log_complement(level), level, *own)
            age = np.fmin(np.fmax(acts_as + self._shed[unit] * last, age), stop[unit])
            yield Failure(unit, age, last)
            last = age
