"""Quantiles."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescens.common.arguments import probability
from bayescens.common.numeric import LOG_RANGE, log_complement
from bayescens.common.types import Array
from bayescens.families import Family
from bayescens.models.coordinates import Coordinates
from bayescens.targets.base import ParametricTarget, Taylor, TimeTarget, outer

_HALVINGS = 32
# From this level up, log R has digits enough. It is a sum over any modes, and so is far shorter.
_LOG_RARE = np.log(1e-4)


def quantile_taylor(
    family: Family, at: Coordinates, u: Array, logp: Any, logq: Any, past: float | None = None
) -> Taylor:
    """The link of Q(p) and its derivatives, by the implicit function theorem.

    With ``past``, the levels are those of the units that outlive that time.
    """
    if past is not None:
        survived = at.differentiate(family.tape("logsf"), u, past)
        logq = logq + survived[0]
        logp = log_complement(logq)
    x = family.times_at(logp, logq, *np.moveaxis(at.theta(u), -1, 0))
    early = np.broadcast_to((logp < _LOG_RARE) & (past is None), x.shape)
    slope = np.zeros((*x.shape, u.shape[-1] + 1))
    curve = np.zeros((*x.shape, *[u.shape[-1] + 1] * 2))
    for side, which in ((early, "logcdf"), (~early, "logsf")):
        if side.any():
            _, first, second = at.differentiate(family.tape(which), u, x, with_time=True)
            slope[side], curve[side] = first[side], second[side]
    if past is not None:
        slope[..., :-1] -= survived[1]
        curve[..., :-1, :-1] -= survived[2]
    rate = -slope[..., :-1] / slope[..., -1:]
    cross = outer(curve[..., :-1, -1], rate)
    bend = curve[..., :-1, :-1] + cross + cross.mT + curve[..., -1:, -1:] * outer(rate, rate)
    if family.signed:
        return [x, rate, -bend / slope[..., -1, None, None]]
    rate, bend = rate / x[..., None], -bend / (slope[..., -1] * x)[..., None, None]
    return [np.log(x), rate, bend - outer(rate, rate)]


def _by_bisection(family: Family, at: Coordinates, u: Array, logp: float) -> Array:
    """log Q(p) at points where a parameter overflows. The CDF's tape needs only its logarithm.

    With one failure the shape can be near 0. The scale then overflows while an early quantile
    is near 0.
    """
    log_time, tape = np.zeros(len(u)), family.tape("logcdf")
    for step in LOG_RANGE * 0.5 ** np.arange(1, _HALVINGS):
        log_time += np.where(at.run(tape, u, np.exp(log_time)) > logp, -step, step)
    return np.where(log_time > LOG_RANGE - 1, np.inf, log_time)


@dataclass(frozen=True, repr=False)
class Quantile(TimeTarget, ParametricTarget):
    """The time by which a fraction p has failed, F⁻¹(p). ``Quantile(0.1)`` is the B10 life.

    Parameters
    ----------
    p : float

    Examples
    --------
    >>> best = bc.mle(bc.LifeData(bc.datasets.insulating_fluid()), "weibull")
    >>> best.estimate(bc.Quantile(0.1))
    Estimate(value=0.65956, error=0.45221, status='ok')
    """

    p: float

    def __post_init__(self) -> None:
        self._set(p=probability("p", self.p))

    def link(self, family: Family, at: Coordinates, u: Array) -> Array:
        theta = np.moveaxis(at.theta(u), -1, 0)
        link = family.quantile_link(np.log(self.p), np.log1p(-self.p), *theta)
        overflows = (at.logarithmic & (np.abs(u) > LOG_RANGE)).any(axis=-1)
        if family.has_tapes and not family.signed and overflows.any():
            link = link.copy()
            own = at[np.nonzero(overflows)[0]]
            link[overflows] = _by_bisection(family, own, u[overflows], np.log(self.p))
        return link

    def taylor(self, family: Family, at: Coordinates, u: Array) -> Taylor:
        return quantile_taylor(family, at, u, np.log(self.p), np.log1p(-self.p))
