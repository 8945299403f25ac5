"""A target's posterior quantile function, from which medians and intervals are read.

Results have the shape (samples, subsets, ...): see `Points`.
"""

from functools import cache, cached_property
from typing import Protocol

import numpy as np
from scipy import special

from .._types import Array
from ._moments import Values
from ._points import Points

LIMIT, _SPACING = 5.0, 0.1
SCORES = np.linspace(-LIMIT, LIMIT, 101)  # a quantile function is tabulated at these normal scores
_BIN_EDGES = special.ndtr(np.linspace(-LIMIT, LIMIT, 401))
_BINS = special.ndtri((_BIN_EDGES[1:] + _BIN_EDGES[:-1]) / 2)
_SPLITS = np.linspace(-10.0, 10.0, 101)  # log odds of the lower tail against the upper
_LOG_LIMIT = 800.0  # stands in for the logarithm of zero or infinity


class Marginal(Protocol):
    def tabulated(self, z: Array) -> Array:
        """Smooth quantiles at normal scores that are the same for all samples and subsets."""

    def quantiles(self, p: Array) -> Array:
        """Quantiles at levels of shape (samples, subsets, levels), or broadcast to it."""


def interpolate(table: Array, z: Array) -> Array:
    """Cubic interpolation in a table over `SCORES`, kept between the neighbouring entries."""
    position = (np.clip(z, -LIMIT, LIMIT) + LIMIT) / _SPACING
    i = np.clip(position.astype(int), 1, len(SCORES) - 3)
    f = position - i
    a, b, c, d = (
        table[..., i + k] if z.ndim == 1 else np.take_along_axis(table, i + k, axis=-1)
        for k in (-1, 0, 1, 2)
    )
    cubic = b + f * (c - b) + f * (f - 1) * ((2 - f) * (a - 2 * b + c) + (f + 1) * (b - 2 * c + d)) / 6
    return np.minimum(np.maximum(cubic, b), c)


def shortest(marginal: Marginal, prob: float) -> Array:
    """The probability below the shortest interval that holds ``prob``."""
    below, above = ((1 - prob) * special.expit(sign * _SPLITS) for sign in (1, -1))
    width = marginal.tabulated(-special.ndtri(above)) - marginal.tabulated(special.ndtri(below))
    best = np.where(np.isnan(width), np.inf, width).argmin(axis=-1)[..., None]
    inner = best.clip(1, len(_SPLITS) - 2)
    a, b, c = (np.take_along_axis(width, inner + k, axis=-1) for k in (-1, 0, 1))
    vertex = np.where(best == inner, np.nan_to_num((a - c) / (2 * (a - 2 * b + c))), 0.0)
    split = _SPLITS[best] + vertex.clip(-0.5, 0.5) * (_SPLITS[1] - _SPLITS[0])
    return (1 - prob) * special.expit(split)


@cache
def _smoother(bandwidth: float) -> Array:
    """Local quintic regression, as a matrix from the bins to `SCORES`."""
    distance = (_BINS - SCORES[:, None]) / bandwidth
    basis = distance[..., None] ** np.arange(6)
    weighted = (basis * np.exp(-(distance[..., None] ** 2) / 2)).mT
    return np.ascontiguousarray(np.linalg.solve(weighted @ basis, weighted)[:, 0].T)


class Cloud:
    """The marginal of a function of the parameters.

    Draws are read as they are. A grid's quantile function is a staircase, so it is smoothed; so is
    that of draws when choosing where the shortest interval lies, which is otherwise very noisy.
    """

    def __init__(self, values: Values, points: Points) -> None:
        link, weight, group = (
            np.take_along_axis(a, values.order, axis=1)
            for a in (values.link, values.weight, values.group)
        )
        limit = _LOG_LIMIT if values.is_log else 1e300
        link = np.where(np.isnan(link), limit, link.clip(-limit, limit))
        self._centre = np.take_along_axis(link, weight.argmax(axis=1)[:, None], axis=1)[:, None]
        self._sorted = link - self._centre[:, 0]
        self._weight = weight[:, None] * np.moveaxis(points.subsets[:, group], 0, 1)
        self._weight /= self._weight.sum(axis=2, keepdims=True)
        self._total = self._weight.cumsum(axis=2)
        self._step, self._is_log = points.step, values.is_log

    def _natural(self, link: Array) -> Array:
        return np.exp(link + self._centre) if self._is_log else link + self._centre

    @cached_property
    def _table(self) -> Array:
        integral = (self._weight * self._sorted[:, None]).cumsum(axis=2)
        binned = np.empty((*integral.shape[:2], len(_BIN_EDGES)))
        for at in np.ndindex(integral.shape[:2]):
            binned[at] = np.interp(_BIN_EDGES, self._total[at], integral[at])
        first = _BIN_EDGES * self._sorted[:, None, :1]  # below the first point's own weight
        binned = np.where(self._total[..., :1] > _BIN_EDGES, first, binned)
        means = np.diff(binned, axis=2) / np.diff(_BIN_EDGES)
        if self._step is None:
            return _smooth(means, 0.35)
        fine, coarse = (_smooth(means[:, k], max(0.15, 1.6 * self._step * 2**k)) for k in (0, 1))
        return np.stack([fine, coarse], axis=1)

    def tabulated(self, z: Array) -> Array:
        return self._natural(interpolate(self._table, z))

    def quantiles(self, p: Array) -> Array:
        p = np.broadcast_to(p, (*self._total.shape[:2], p.shape[-1]))
        if self._step:
            return self.tabulated(special.ndtri(p))
        link, middles = np.empty(p.shape), self._total - self._weight / 2
        for at in np.ndindex(p.shape[:2]):
            link[at] = np.interp(p[at], middles[at], self._sorted[at[0]])
        return self._natural(link)


def _smooth(means: Array, bandwidth: float) -> Array:
    """Smoothing may move a quantile only a short way, which keeps atoms and gaps intact."""
    low, high = (
        means[..., np.searchsorted(_BINS, SCORES + shift).clip(max=len(_BINS) - 1)]
        for shift in (-bandwidth, bandwidth)
    )
    return np.minimum(np.maximum(means @ _smoother(bandwidth), low), high)
