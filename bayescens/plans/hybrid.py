"""The unified hybrid rule, and those of its cases that have names of their own."""

import math
from dataclasses import dataclass

from bayescens.common.arguments import real, whole
from bayescens.errors import InputError
from bayescens.plans.classic import Sized, Staged
from bayescens.plans.scheme import Scheme


@dataclass(frozen=True, repr=False)
class Unified(Staged):
    """The rule behind the hybrid, adaptive and first-failure plans.

    With m removals and k = ``min_failures``, the test stops at
    max(X_k, min(max(X_m, min_time), end)), or when no unit is left.

    Parameters
    ----------
    removals : list of int, or str
        As for `Progressive`.
    min_failures : int, default 0
    min_time : float, default 0
    end : float, default inf
    withdraw_until : float, default inf
        Units are withdrawn at a failure only if it comes by this time, and before the m-th.
    group : int, default 1
        The removals count groups of this many units, each seen at its first failure.

    References
    ----------
    As in Balakrishnan and Kundu (2013), "Hybrid censoring: models, inferential results and
    applications".

    Examples
    --------
    >>> bc.Unified("0*7, 11", min_time=10, end=30).censor(bc.datasets.insulating_fluid())
    <LifeData: 19 units: 13 failures, 6 right-censored>
    """

    min_failures: int = 0
    min_time: float = 0.0
    end: float = math.inf
    withdraw_until: float = math.inf
    group: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            min_failures=whole("min_failures", self.min_failures, 0, len(self.removals)),
            min_time=real("min_time", self.min_time),
            end=real("end", self.end, infinite=True),
            withdraw_until=real("withdraw_until", self.withdraw_until, infinite=True),
            group=whole("group", self.group, 1, 10**6),
        )
        self._set(n=self.n * self.group)
        if self.min_time and self.min_time > self.end:
            raise InputError(f"min_time, {self.min_time:g}, must not be after end, {self.end:g}")

    def scheme(self) -> Scheme:
        limits = self.min_failures, self.min_time or -math.inf, self.end, self.withdraw_until
        return Scheme(
            self.n // self.group, len(self.removals), self.planned, 0, *limits, self.group
        )


@dataclass(frozen=True, repr=False)
class HybridI(Sized):
    """Type-I hybrid censoring: the test stops at a failure or at a time, whichever is first.

    Parameters
    ----------
    n, failures : int
    end : float

    References
    ----------
    Epstein (1954), "Truncated life tests in the exponential case".

    Examples
    --------
    >>> bc.HybridI(19, failures=8, end=10).censor(bc.datasets.insulating_fluid())
    <LifeData: 19 units: 8 failures, 11 right-censored>
    """

    failures: int
    end: float
    _keywords = ("failures", "end")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            failures=whole("failures", self.failures, 1, self.n),
            end=real("end", self.end, infinite=True),
        )

    def scheme(self) -> Scheme:
        return Scheme(self.n, self.failures, end=self.end)


@dataclass(frozen=True, repr=False)
class HybridII(Sized):
    """Type-II hybrid censoring: the test stops at a failure or at a time, whichever is later.

    Parameters
    ----------
    n, failures : int
    min_time : float

    References
    ----------
    Childs, Chandrasekar, Balakrishnan and Kundu (2003), "Exact likelihood inference based on Type-I
    and Type-II hybrid censored samples from the exponential distribution".

    Examples
    --------
    >>> bc.HybridII(19, failures=8, min_time=10).censor(bc.datasets.insulating_fluid())
    <LifeData: 19 units: 13 failures, 6 right-censored>
    """

    failures: int
    min_time: float
    _keywords = ("failures", "min_time")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            failures=whole("failures", self.failures, 1, self.n),
            min_time=real("min_time", self.min_time),
        )

    def scheme(self) -> Scheme:
        return Scheme(self.n, self.failures, min_time=self.min_time)


@dataclass(frozen=True, repr=False)
class Adaptive(Staged):
    """Adaptive progressive censoring: past a time, withdrawals wait for the last failure.

    Parameters
    ----------
    removals : list of int, or str
        As for `Progressive`.
    withdraw_until : float
    end : float, default inf
        A time at which the test stops whatever has failed: the "improved" plan.

    References
    ----------
    Ng, Kundu and Chan (2009), "Statistical analysis of exponential lifetimes under an adaptive
    Type-II progressive censoring scheme".

    Examples
    --------
    >>> data = bc.Adaptive("2, 2, 2", withdraw_until=5).observe([3, 7, 9])
    >>> data.to_frame().query("upper == inf")  # the two due at 7 stay until 9
       lower  upper  count
    3    3.0    inf      2
    4    9.0    inf      4
    """

    withdraw_until: float
    end: float = math.inf
    _keywords = ("withdraw_until",)

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_rule = Unified(self.removals, end=self.end, withdraw_until=self.withdraw_until)
        self._set(withdraw_until=whole_rule.withdraw_until, end=whole_rule.end)

    def scheme(self) -> Scheme:
        return Scheme(
            self.n,
            len(self.removals),
            self.planned,
            end=self.end,
            withdraw_until=self.withdraw_until,
        )


@dataclass(frozen=True, repr=False)
class FirstFailure(Staged):
    """Progressive first-failure censoring: each group is seen until its first failure.

    Parameters
    ----------
    removals : list of int, or str
        The further groups withdrawn at each failure.
    group : int
        The units in a group.

    References
    ----------
    Wu and Kuş (2009), doi:10.1016/j.csda.2009.03.010.

    Examples
    --------
    >>> bc.FirstFailure("1, 0, 1", group=4).observe([3, 7, 9])
    <LifeData: 20 units: 3 failures, 17 right-censored>
    """

    group: int
    _keywords = ("group",)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(group=whole("group", self.group, 1, 10**6))
        self._set(n=self.n * self.group)

    def scheme(self) -> Scheme:
        return Scheme(self.n // self.group, len(self.removals), self.planned, group=self.group)
