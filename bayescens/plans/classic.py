"""The classic plans, from a complete test to a progressive one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescens.common.arguments import real, whole
from bayescens.common.types import Array
from bayescens.data.rows import MAX_UNITS
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.kinds.mapping import at
from bayescens.plans import removals as _removals
from bayescens.plans.logs import simulate_logs
from bayescens.plans.plan import Plan
from bayescens.plans.scheme import Scheme


def increasing(times: Array) -> Array:
    if (falls := np.diff(times) < 0).any():
        i = falls.argmax() + 1
        raise InputError(
            f"times are out of order: row {i + 1} has {times[i]:g} after {times[i - 1]:g}; "
            "each removal belongs to one failure, so list the times in increasing order"
        )
    return times


@dataclass(frozen=True, repr=False)
class Sized(Plan, listed=False):
    n: int

    def __post_init__(self) -> None:
        self._set(n=whole("n", self.n, 1, MAX_UNITS))


@dataclass(frozen=True, repr=False)
class Complete(Sized):
    """Every unit runs until it fails.

    Parameters
    ----------
    n : int
        The number of units.

    References
    ----------
    Lawless (2003), "Statistical Models and Methods for Lifetime Data".

    Examples
    --------
    >>> bc.Complete(3).observe([2, 5, 9])
    <LifeData: 3 units: 3 failures, 0 censored>
    """

    def scheme(self) -> Scheme:
        return Scheme(self.n, self.n)


@dataclass(frozen=True, repr=False)
class TypeI(Sized):
    """The test ends at a fixed time. Under `Repairable`, every unit is watched until then.

    Parameters
    ----------
    n : int
        The number of units.
    end : float
        The time at which survivors are censored.

    References
    ----------
    Lawless (2003), "Statistical Models and Methods for Lifetime Data".

    Examples
    --------
    >>> bc.TypeI(19, end=10).censor(bc.datasets.insulating_fluid())
    <LifeData: 19 units: 13 failures, 6 right-censored>
    """

    end: float
    _keywords = ("end",)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(end=real("end", self.end, infinite=True))

    def scheme(self) -> Scheme:
        return Scheme(self.n, self.n, end=self.end)

    @property
    def follows_repairs(self) -> bool:
        return self.end < np.inf

    def draw(self, family: Family, theta: Array, noise: Array) -> Samples:
        if not family.design.repair:
            return super().draw(family, theta, noise)
        return simulate_logs(
            at(family), theta, noise, np.zeros(self.n), np.full(self.n, self.end), {}
        )


@dataclass(frozen=True, repr=False)
class TypeII(Sized):
    """The test ends at a fixed number of failures.

    Parameters
    ----------
    n : int
        The number of units.
    failures : int
        The failure at which survivors are censored.

    References
    ----------
    Lawless (2003), "Statistical Models and Methods for Lifetime Data".

    Examples
    --------
    >>> bc.TypeII(19, failures=8).censor(bc.datasets.insulating_fluid())
    <LifeData: 19 units: 8 failures, 11 right-censored>
    """

    failures: int
    _keywords = ("failures",)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(failures=whole("failures", self.failures, 1, self.n))

    def scheme(self) -> Scheme:
        return Scheme(self.n, self.failures)


@dataclass(frozen=True, repr=False)
class DoublyTypeII(Sized):
    """Only the failures of rank ``first`` to ``last`` are recorded.

    Parameters
    ----------
    n : int
        The number of units.
    first, last : int
        Ranks, counted from 1, both included. Earlier failures are left-censored at the first
        recorded time, and survivors are right-censored at the last.

    References
    ----------
    As in Fernández (2000), "On maximum likelihood prediction based on Type II doubly censored
    exponential data".

    Examples
    --------
    >>> bc.DoublyTypeII(19, first=3, last=15).censor(bc.datasets.insulating_fluid())
    <LifeData: 19 units: 13 failures, 4 right-censored, 2 left-censored>
    """

    first: int
    last: int
    _keywords = ("first", "last")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(first=whole("first", self.first, 1, self.n))
        self._set(last=whole("last", self.last, self.first, self.n))

    def scheme(self) -> Scheme:
        return Scheme(self.n, self.last - self.first + 1, missed=self.first - 1)


@dataclass(frozen=True, repr=False)
class Staged(Plan, listed=False):
    removals: Sequence[int] | str

    def __post_init__(self) -> None:
        self._set(removals=_removals.parse(self.removals))
        total = len(self.removals) + sum(self.planned)
        self._set(n=whole("the number of units", total, 1, MAX_UNITS))

    @property
    def planned(self) -> tuple[int, ...]:
        return self.removals  # type: ignore[return-value]

    def _show(self, value: Any) -> str:
        if isinstance(value, tuple):
            return f'"{_removals.shorthand(value)}"'
        return super()._show(value)

    def _in_order(self, times: Array) -> Array:
        return increasing(times)


@dataclass(frozen=True, repr=False)
class Progressive(Staged):
    """Progressive Type-II censoring: survivors are withdrawn at random at each failure.

    Parameters
    ----------
    removals : list of int, or str
        The units withdrawn at each recorded failure. In text, ``"0*4, 15"`` is four zeros and
        then 15, and ``"(2,0)*10"`` repeats a group.
    missed : int, default 0
        Failures before the first recorded one, whose times are unknown (general progressive
        censoring). Then ``n = missed + len(removals) + sum(removals)``.

    References
    ----------
    - Cohen (1963), "Progressively censored samples in life testing".
    - Balakrishnan and Aggarwala (2000), "Progressive Censoring: Theory, Methods and Applications".

    Examples
    --------
    >>> bc.Progressive("0*2, 5").observe([0.2, 0.7, 1.1])
    <LifeData: 8 units: 3 failures, 5 right-censored>
    """

    missed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(missed=whole("missed", self.missed, 0, MAX_UNITS))
        self._set(n=self.n + self.missed)

    def scheme(self) -> Scheme:
        return Scheme(self.n, len(self.removals), self.planned, missed=self.missed)


@dataclass(frozen=True, repr=False)
class GeneralizedHybrid(Staged):
    """Generalized progressive hybrid censoring.

    With m planned failures and k = ``min_failures``, the test stops at
    max(X_k, min(X_m, end)), and all survivors are censored then.

    Parameters
    ----------
    removals : list of int, or str
        The units withdrawn at each of the m failures, as for `Progressive`.
    min_failures : int
        The failures to wait for even after ``end``. With 0, the test never runs past ``end``.
    end : float
        The planned end time. It may be infinite.
    withdraw_after_end : bool, default False
        Whether planned removals go on while the test waits, after ``end``, for failure k.

    References
    ----------
    Cho, Sun and Lee (2015), "Exact likelihood inference for an exponential parameter under
    generalized progressive hybrid censoring scheme".

    Examples
    --------
    >>> bc.GeneralizedHybrid("1*4", min_failures=2, end=5).observe([3, 8])  # waits past 5
    <LifeData: 8 units: 2 failures, 6 right-censored>
    """

    min_failures: int
    end: float
    withdraw_after_end: bool = False
    _keywords = ("min_failures", "end")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.withdraw_after_end, bool | np.bool_):
            raise InputError("withdraw_after_end must be True or False")
        self._set(
            min_failures=whole("min_failures", self.min_failures, 0, len(self.removals)),
            end=math.inf if self.end is None else real("end", self.end, infinite=True),
            withdraw_after_end=bool(self.withdraw_after_end),
        )

    def scheme(self) -> Scheme:
        return Scheme(
            self.n,
            len(self.removals),
            self.planned,
            min_failures=self.min_failures,
            end=self.end,
            withdraw_until=math.inf if self.withdraw_after_end else self.end,
        )
