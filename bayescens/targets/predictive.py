"""Failures that are still to come."""

from dataclasses import dataclass

import numpy as np

from bayescens.common.arguments import positive, real, whole
from bayescens.common.types import Array
from bayescens.data.lifedata import LifeData
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.in_service import in_service
from bayescens.models.kinds.effects import Averaged
from bayescens.models.repair_logs import require_single_lives
from bayescens.targets.base import Target, TimeTarget


class PredictiveTarget(TimeTarget, listed=False):
    """The k-th failure among units that are known to have outlived a time."""

    k: int

    def survivors(self, samples: Samples) -> tuple[Array, Array]:
        """For each sample, that time and the number of units."""
        raise NotImplementedError


def _going_on(data: LifeData) -> Array:
    """The censored rows whose units are known to have gone on to a greater age."""
    return np.isinf(data.upper) & (data.earlier | (data.age > data.lower))


def _require_one_group(target: Target, family: Family) -> None:
    require_single_lives(family, str(target), "ask for Failures, or a forecast")
    if isinstance(family, Averaged):
        raise InputError(f"{target} is of units in the data, so name their group's level in At")


@dataclass(frozen=True, repr=False)
class Future(PredictiveTarget):
    """The k-th failure in a new, complete sample (two-sample prediction).

    Given the parameters, P(Y ≤ y) = I(F(y); k, of - k + 1), the incomplete beta function.

    Parameters
    ----------
    k : int
        The rank, counted from 1.
    of : int
        The size of the new sample.

    Examples
    --------
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature")
    >>> round(post.estimate(bc.Future(1, of=5)).value, 3)  # the mean time to the first of five
    1.0
    """

    k: int
    of: int
    _keywords = ("of",)

    def __post_init__(self) -> None:
        self._set(of=whole("of", self.of, 1, 10**15))
        self._set(k=whole("k", self.k, 1, self.of))

    def survivors(self, samples: Samples) -> tuple[Array, Array]:
        return np.full(len(samples), -np.inf), np.full(len(samples), self.of)


@dataclass(frozen=True, repr=False)
class Remaining(PredictiveTarget):
    """The k-th failure among the units withdrawn at one time (one-sample prediction).

    With r units withdrawn at t, P(Y ≤ y) = I(1 - R(y) / R(t); k, r - k + 1) given the parameters.
    Y is measured from the start of the test.

    Parameters
    ----------
    k : int
        The rank among those units, counted from 1.
    withdrawn_at : float, optional
        The time of withdrawal. By default the latest.

    Examples
    --------
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature")
    >>> round(post.estimate(bc.Remaining(1)).value, 3)  # when the unit withdrawn at 4 will fail
    9.0
    """

    k: int
    withdrawn_at: float | None = None

    def __post_init__(self) -> None:
        self._set(k=whole("k", self.k))
        if self.withdrawn_at is not None:
            self._set(withdrawn_at=real("withdrawn_at", self.withdrawn_at))

    def survivors(self, samples: Samples) -> tuple[Array, Array]:
        return samples.withdrawn(self.withdrawn_at)

    def check(self, family: Family, samples: Samples | None) -> None:
        _require_one_group(self, family)
        if samples is None:
            return
        ((time,), (units,)) = self.survivors(samples)
        times = np.unique(samples.withdrawals[samples.withdrawals > -np.inf])
        if not len(times):
            raise InputError(f"{self}: no unit was withdrawn; use Future for a new sample")
        if not units:
            shown = ", ".join(map(repr, times[-12:].tolist()))
            raise InputError(f"{self}: no unit was withdrawn then; withdrawals include {shown}")
        if (data := samples.origin) and time in data.lower[_going_on(data)]:
            raise InputError(
                f"{self}: some rows end at {time:g}, though their units go on; use Failures"
            )
        if units < self.k:
            raise InputError(f"{self}: k must be at most {units}, the units withdrawn at {time:g}")


@dataclass(frozen=True, repr=False)
class NextRecord(PredictiveTarget):
    """The k-th record after the last one in data from `Records`.

    For upper records, -log(R(Y) / R(last)) is gamma with shape k; for lower ones, F replaces R.
    Its rate is 1, or the plan's own k.

    Parameters
    ----------
    k : int, default 1

    Examples
    --------
    >>> post = bc.fit(bc.Records(4).observe([1, 3, 4, 9]), "exponential", method="quadrature")
    >>> round(post.estimate(bc.NextRecord()).value, 3)
    12.0
    """

    k: int = 1

    def __post_init__(self) -> None:
        self._set(k=whole("k", self.k))

    def survivors(self, samples: Samples) -> tuple[Array, Array]:
        """The last record, and the units that hold or pass it."""
        exact = (samples.lower == samples.upper) & (samples.count > 0)
        sign = 1 if samples.cutoff is None else -1
        last = sign * np.where(exact, sign * samples.lower, -np.inf).max(axis=1)
        return last, 1 + (samples.count * ~exact).sum(axis=1) * samples.truncated

    def check(self, family: Family, samples: Samples | None) -> None:
        _require_one_group(self, family)
        if samples is not None:
            (lower,), (upper,), (count,) = samples.lower, samples.upper, samples.count
            exact = (lower == upper) & (count > 0)
            times, entry, cutoff = lower[exact], *(end[0, exact] for end in samples.window)
            linked = np.array_equal(times[:-1], entry[1:]) or np.array_equal(times[1:], cutoff[:-1])
            if len(times) < 2:
                raise InputError(f"{self} needs two records or more, to tell which way they run")
            last = self.survivors(samples)[0]
            beyond = (
                (lower == last)
                if samples.cutoff is None
                else (lower <= family.floor) & (upper == last)
            )
            if not (linked and (exact | beyond | (count == 0)).all()):
                raise InputError(
                    f"{self} needs record values; make the data with Records(m).observe(values)"
                )


@dataclass(frozen=True, repr=False)
class Failures(Target):
    """How many of the units that are still running fail within this much more time.

    Those are the units in service, with any of age 0. Given the parameters, one of age t fails with
    the chance 1 - R(t + within) / R(t).

    Parameters
    ----------
    within : float

    Examples
    --------
    >>> post = bc.fit(bc.TypeII(50, 3).observe([1, 1, 4]), "exponential", method="quadrature")
    >>> round(post.estimate(bc.Failures(within=10)).value, 2)  # 47 (1 - (194/204)³)
    6.58
    """

    within: float
    _keywords = ("within",)

    def __post_init__(self) -> None:
        self._set(within=positive("within", self.within))

    def check(self, family: Family, samples: Samples | None) -> None:
        if samples is None or samples.origin is None:
            raise InputError(
                f"{self} is a forecast for real units; in a study use Remaining or Future"
            )
        in_service(samples.origin, family)
