"""Units that come under observation at an age."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.common.arguments import listed, real
from bayescens.common.types import Array
from bayescens.data.columns import column
from bayescens.data.lifedata import LifeData
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.kinds.mapping import at
from bayescens.plans.classic import Sized
from bayescens.plans.scheme import exponentials, lifetimes


@dataclass(frozen=True, repr=False)
class LeftTruncated(Sized):
    """Each unit is in the sample because it outlived its age of entry, and is followed to another.

    Parameters
    ----------
    n : int
        The number of units that enter.
    entry : float or list of float
        The ages of entry, 0 for a new unit. The units take them in turn, so ``[0, 0, 0, 5]`` has a
        quarter of them enter at 5. On the whole line, no entry is ``-inf``.
    end : float or list of float, default inf
        The age at which a survivor is censored: one for all, or one for each entry.

    References
    ----------
    Meeker and Escobar (1998), "Statistical Methods for Reliability Data".

    Examples
    --------
    >>> bc.LeftTruncated(4, entry=[0, 5], end=[10, 15]).observe([3, 12, 10, 15])
    <LifeData: 4 units: 2 failures, 2 right-censored; 2 with late entry>
    """

    entry: Sequence[float] | float
    end: Sequence[float] | float = math.inf
    _keywords = ("entry",)

    def __post_init__(self) -> None:
        super().__post_init__()
        entry = tuple(real("each entry", age, infinite=True) for age in listed(self.entry))
        end = tuple(real("each end", age, infinite=True) for age in listed(self.end))
        if not 0 < len(entry) <= self.n or len(end) not in (1, len(entry)):
            raise InputError(f"give from 1 to {self.n} entries, and one end or one for each entry")
        if np.greater_equal(entry, end).any():
            raise InputError("each end must come after its entry; give both as ages")
        self._set(entry=entry if entry[1:] else entry[0], end=end if end[1:] else end[0])

    @property
    def width(self) -> int:
        return self.n

    @property
    def _ages(self) -> tuple[Array, Array]:
        return np.resize(self.entry, self.n), np.resize(self.end, self.n)

    def observe(
        self,
        times: ArrayLike,
        event: ArrayLike | None = None,
        *,
        mode: Any = None,
        covariates: Any = None,
    ) -> LifeData:
        """Every unit's age at failure or censoring, in the order of the entries.

        A unit at its end is censored, unless ``event`` says that it failed.
        """
        ages = column("times", times)
        if len(ages) != self.n:
            raise InputError(
                f"{self} follows {self.n} units, but {len(ages)} times were given; give every "
                "unit's, in the order of the entries"
            )
        entry, end = self._ages
        failed = ages < end if event is None else event
        data = LifeData(ages, failed, entry=entry, covariates=covariates, mode=mode)
        if (bad := (ages > end) | ((ages < end) & np.isinf(data.upper))).any():
            i = bad.argmax()
            raise InputError(
                f"{self} follows unit {i + 1} until it fails or reaches {end[i]:g}, but it leaves "
                f"at {ages[i]:g}; correct one of them"
            )
        return data.noting(plan=self)

    def _implied(self, data: LifeData) -> LifeData:
        """Among units of one entry, survivors take their own ends, and failures the rest."""
        units, (entry, end) = data.unit_by_unit(), self._ages
        entry = np.maximum(entry, data.floor)
        if units.n != self.n or not np.array_equal(np.sort(units.entry), np.sort(entry)):
            raise self._mismatch(data)
        free, matched = np.ones(self.n, dtype=bool), np.empty(self.n, dtype=int)
        for i in np.lexsort((units.lower, np.isfinite(units.upper))).tolist():
            fits = np.flatnonzero(free & (entry == units.entry[i]) & (end >= units.lower[i]))
            if not len(fits):
                raise self._mismatch(data)
            place = fits[end[fits].argmin()]
            free[place], matched[place] = False, i
        return self.observe(units.times[matched], np.isfinite(units.upper[matched]))

    def censored(self, complete: LifeData, rng: np.random.Generator) -> LifeData:
        raise InputError(
            f"{self} cannot censor a complete sample, since a unit that failed before its entry "
            "would be lost; give the units that were seen, each with its entry"
        )

    def noise(self, rng: np.random.Generator, size: int) -> Array:
        return exponentials(rng, size, self.n)

    def draw(self, family: Family, theta: Array, noise: Array) -> Samples:
        law, (entry, end) = at(family), self._ages
        spent = -law.evaluate("logsf", entry, *theta.T[..., None])
        lives = np.maximum(lifetimes(law, theta, spent + noise), entry)
        return Samples(
            np.minimum(lives, end),
            np.where(lives <= end, lives, np.inf),
            np.ones(lives.shape, np.int64),
            np.broadcast_to(entry, lives.shape),
        )
