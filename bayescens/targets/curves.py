"""The reliability and hazard functions at a time."""

from dataclasses import dataclass
from typing import ClassVar

from bayescens.common.arguments import real
from bayescens.common.types import Array
from bayescens.data.samples import Samples
from bayescens.engine.tape import Tape
from bayescens.families import Family
from bayescens.models.coordinates import Coordinates
from bayescens.targets.base import ParametricTarget, log_ratio, ratio_tape, require_a_time


@dataclass(frozen=True, repr=False)
class _AtTime(ParametricTarget):
    t: float
    _ratio: ClassVar[tuple[str, str | None]]

    def __post_init__(self) -> None:
        self._set(t=real("t", self.t))

    def check(self, family: Family, samples: Samples | None) -> None:
        require_a_time(self, self.t, family)

    def tape(self, family: Family) -> tuple[Tape, float]:
        return ratio_tape(family, *self._ratio), self.t

    def link(self, family: Family, at: Coordinates, u: Array) -> Array:
        return log_ratio(family, at, u, self.t, *self._ratio)


@dataclass(frozen=True, repr=False)
class Reliability(_AtTime):
    """The chance of surviving past a time, R(t) = 1 - F(t).

    Parameters
    ----------
    t : float

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> best.estimate(bc.Reliability(5))
    Estimate(value=0.60526, error=0.092602, status='ok')
    """

    _ratio = ("logsf", None)

    def bounds(self, family: Family) -> tuple[float, float]:
        return 0.0, 1.0


@dataclass(frozen=True, repr=False)
class Unreliability(_AtTime):
    """The chance of failing by a time, F(t) = 1 - R(t). It keeps its digits when it is small.

    Parameters
    ----------
    t : float

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> best.estimate(bc.Unreliability(5))
    Estimate(value=0.39474, error=0.092602, status='ok')
    """

    _ratio = ("logcdf", None)

    def bounds(self, family: Family) -> tuple[float, float]:
        return 0.0, 1.0


@dataclass(frozen=True, repr=False)
class Hazard(_AtTime):
    """The hazard rate, f(t) / (1 - F(t)).

    Parameters
    ----------
    t : float

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> best.estimate(bc.Hazard(5))
    Estimate(value=0.077405, error=0.017855, status='ok')
    """

    _ratio = ("logpdf", "logsf")
    time_power = -1


@dataclass(frozen=True, repr=False)
class ReversedHazard(_AtTime):
    """The reversed hazard rate, f(t) / F(t).

    Parameters
    ----------
    t : float

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> best.estimate(bc.ReversedHazard(5))
    Estimate(value=0.11869, error=0.028402, status='ok')
    """

    _ratio = ("logpdf", "logcdf")
    time_power = -1
