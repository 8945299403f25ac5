"""Rules for an integral over the quantile function, and the choice of one that is fine enough."""

from functools import cache, lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from bayescens.common.progress import each
from bayescens.common.types import Array
from bayescens.families import Family
from bayescens.models.coordinates import Coordinates
from bayescens.targets.base import ParametricTarget, Taylor

_FIRST, _LAST, _FURTHEST = -5.5, 9.0, 25.0  # in t
_AIM = 1e-5  # for the change in the link on halving the step
_PILOT = 9
_CELLS = 120_000  # points x nodes at once


class Nodes(NamedTuple):
    """A trapezoid rule in t, where 4 sinh(t / 4) is the normal score of the level p."""

    logp: Array
    logq: Array
    logw: Array

    @property
    def step(self) -> float:
        return (_LAST - _FIRST) / (len(self.logw) - 1)

    def quantile_links(self, family: Family, theta: Array) -> Array:
        """At the nodes. The latest are kept, since a table's integrals all need the same."""
        return _quantile_links(self.step, family, theta.tobytes(), theta.shape)

    def continued(self, values: Array, axis: int = -1) -> tuple[Array, Array]:
        """Logs at the nodes and then far past them, as a power tail goes on; and log weights."""
        longer, values = nodes(self.step, _FURTHEST), np.moveaxis(values, axis, -1)
        run = (longer.logq[len(self.logq) :] - self.logq[-1]) / (self.logq[-1] - self.logq[-2])
        rise = values[..., -1:] - values[..., -2:-1]
        more = values[..., -1:] + np.where(np.isfinite(rise), rise, 0.0) * run
        return np.moveaxis(np.concatenate([values, more], axis=-1), -1, axis), longer.logw


@cache
def nodes(step: float, last: float = _LAST) -> Nodes:
    t = np.arange(_FIRST, last + step / 2, step)
    score = 4 * np.sinh(t / 4)  # by default, out to a survival probability of 1e-77
    logw = np.log(np.cosh(t / 4)) - score**2 / 2
    return Nodes(special.log_ndtr(score), special.log_ndtr(-score), logw - special.logsumexp(logw))


@lru_cache(maxsize=24)  # of at most _CELLS numbers each
def _quantile_links(step: float, family: Family, theta: bytes, shape: tuple[int, ...]) -> Array:
    logs = family.quantile_link(*nodes(step)[:2], *np.frombuffer(theta).reshape(shape))
    logs.flags.writeable = False
    return logs


class Integral(ParametricTarget, listed=False):
    """E[g(X)] = ∫ g(Q(p)) dp. A kink or a gap in the distribution calls for finer steps."""

    steps: ClassVar[tuple[float, ...]] = (1 / 2, 1 / 4, 1 / 8, 1 / 16)

    def link_on(self, rule: Nodes, family: Family, theta: Array) -> Array:
        """The link at parameters of shape (parameters, points, 1)."""
        raise NotImplementedError

    def taylor_on(self, rule: Nodes, family: Family, at: Coordinates, u: Array) -> Taylor:
        """Its derivatives count; its value need not."""
        raise NotImplementedError

    def _rule(self, family: Family, theta: Array) -> tuple[Nodes, Array]:
        """The coarsest that will do at a few of the points, and its errors there."""
        pilot = theta[:, np.linspace(0, theta.shape[1] - 1, _PILOT).astype(int)]
        link_by = cache(lambda step: self.link_on(nodes(step), family, pilot))
        for step in self.steps:
            errors = np.nan_to_num(np.abs(link_by(step / 2) - link_by(step)), posinf=0.0)
            if np.median(errors) < _AIM:
                break
        return nodes(step), errors

    def _rule_and_link(self, family: Family, at: Coordinates, u: Array) -> tuple[Nodes, Array]:
        theta = at.theta(u).reshape(-1, u.shape[-1]).T[..., None]
        rule = self._rule(family, theta)[0]
        parts = np.array_split(theta, 1 + theta.shape[1] * len(rule.logw) // _CELLS, axis=1)
        link = np.hstack([self.link_on(rule, family, part) for part in each("integrating", parts)])
        return rule, link.reshape(u.shape[:-1])

    def link(self, family: Family, at: Coordinates, u: Array) -> Array:
        return self._rule_and_link(family, at, u)[1]

    def taylor(self, family: Family, at: Coordinates, u: Array) -> Taylor:
        rule, link = self._rule_and_link(family, at, u)
        return [link, *self.taylor_on(rule, family, at, u)[1:]]

    def integrals(self, family: Family) -> list[tuple[Any, Family]]:
        return [(self, family)]

    def error(self, family: Family, theta: Array) -> float:
        """That of the link by the finest rule needed, at typical values (points, parameters)."""
        return float(np.quantile(self._rule(family, theta.T[..., None])[1], 0.75))
