"""A target's posterior quantile function, from which medians and intervals are read.

Results have the shape (samples, subsets, ...): see `Points`.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from bayescens.common.numeric import LOG_INFINITY
from bayescens.common.threads import one_blas_thread
from bayescens.common.types import Array
from bayescens.inference.answers import Answer
from bayescens.inference.geometry.points import Grid, Points, group_sums
from bayescens.inference.statuses.figures import TAIL_DRAWS
from bayescens.inference.weighted.moments import Values
from bayescens.losses import MEAN
from bayescens.targets.requirements import Requirement

LIMIT, _SPACING = 5.0, 0.1
SCORES = np.linspace(
    -LIMIT, LIMIT, 1 + round(2 * LIMIT / _SPACING)
)  # of a quantile function's table
_BIN_EDGES = special.ndtr(np.linspace(-LIMIT, LIMIT, 401))
_BINS = special.ndtri((_BIN_EDGES[1:] + _BIN_EDGES[:-1]) / 2)
_FINE = np.linspace(-LIMIT, LIMIT, 1001)
_SPLITS = 2 * SCORES  # log odds of the lower tail against the upper
_DRAWS_BANDWIDTH = 0.35
_MOVES = (-4, -1, 1, 4)  # of a quantile's level, in binomial standard errors


class Marginal:
    least_tail = 3e-5  # the smallest probability in a tail that is resolved
    _points: Points

    def at(self, levels: Array) -> Answer:
        return Answer.on_subsets(self.quantiles(levels), self._points)

    def chance(self, asked: Requirement) -> Answer:
        raise NotImplementedError

    def tabulated(self, z: Array) -> Array:
        """Smooth quantiles at normal scores that are the same for all samples and subsets."""
        raise NotImplementedError

    def quantiles(self, p: Array) -> Array:
        """Quantiles at levels of shape (samples, subsets, levels), or broadcast to it."""
        raise NotImplementedError


def interpolate(table: Array, z: Array) -> Array:
    """Cubic interpolation in a table over `SCORES`, kept between the neighbouring entries."""
    position = (np.clip(z, -LIMIT, LIMIT) + LIMIT) / _SPACING
    i = np.clip(position.astype(int), 1, len(SCORES) - 3)
    f = position - i
    first = np.arange(0, table.size, len(SCORES)).reshape(*table.shape[:-1], 1)
    a, b, c, d = (table.take(first + (i + k)) for k in (-1, 0, 1, 2))
    cubic = (
        b + f * (c - b) + f * (f - 1) * ((2 - f) * (a - 2 * b + c) + (f + 1) * (b - 2 * c + d)) / 6
    )
    return np.minimum(np.maximum(cubic, np.minimum(b, c)), np.maximum(b, c))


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
    with one_blas_thread():  # it is cached, so a study would otherwise depend on what ran before
        return np.ascontiguousarray(np.linalg.solve(weighted @ basis, weighted)[:, 0].T)


def _smooth_table(values: Array, weight: Array, bandwidth: float) -> Array:
    """The smoothed quantile function of sorted values, whose weights sum to one."""
    start = np.zeros((len(values), 1))
    total, integral = (np.hstack([start, a.cumsum(axis=1)]) for a in (weight, weight * values))
    binned = np.stack([np.interp(_BIN_EDGES, *row) for row in zip(total, integral, strict=True)])
    means = np.diff(binned, axis=1) / np.diff(_BIN_EDGES)
    # Smoothing may move a quantile only a short way, which keeps atoms and gaps intact.
    low, high = (
        means[:, np.searchsorted(_BINS, SCORES + shift).clip(max=len(_BINS) - 1)]
        for shift in (-bandwidth, bandwidth)
    )
    return np.minimum(np.maximum(means @ _smoother(bandwidth), low), high)


class _Cloud(Marginal):
    """The marginal of a function of the parameters."""

    _table: Array

    def __init__(self, values: Values, points: Points) -> None:
        link, self._weight, self._group = map(
            values.sorted, (values.link, values.weight, values.group)
        )
        limit = LOG_INFINITY if values.is_log else 1e300
        link = np.where(np.isnan(link), limit, link.clip(-limit, limit))
        heaviest = (self._weight * (np.abs(link) < limit)).argmax(axis=1)[:, None]
        self._centre = np.take_along_axis(link, heaviest, axis=1)
        self._sorted = link - self._centre
        self._points, self._values, self._is_log = points, values, values.is_log
        # Atoms at the ends: an infinite mean life, or a reliability of 0 or 1 outside the support.
        certain = values.is_log & (link == 0) & (link[:, -1:] == 0)
        self._atoms = link <= -limit, (link >= limit) | certain

    def _tabulate(self, weight: Array, bandwidth: float, nudge: float = 0.0) -> Array:
        """The quantile function at `SCORES`: smoothed, except near an atom.

        There it has a kink or a pole, so it is read off the points, ``nudge`` further inwards.
        """
        values, atom = self._sorted, self._atoms[0] | self._atoms[1]
        low = np.where(atom, values[:, -1:], values).min(axis=1, keepdims=True)
        high = np.where(atom, low, values).max(axis=1, keepdims=True)
        table = _smooth_table(values.clip(low, high), weight, bandwidth)
        for side, mine in zip((1, -1), self._atoms, strict=True):
            edge = special.ndtri((weight * mine).sum(axis=1).clip(max=1))
            for i in np.flatnonzero(edge > -LIMIT):
                near = side * SCORES < edge[i] + 3 * bandwidth
                live = weight[i] > 0
                middles = (weight[i].cumsum() - weight[i] / 2)[live]
                levels = special.ndtr(SCORES[near] + side * nudge)
                table[i, near] = np.interp(levels, middles, values[i, live])
        return table

    def _natural(self, centred: Array) -> Array:
        link = centred + self._centre[:, None]
        return np.exp(link) if self._is_log else link

    def links(self, z: Array) -> Array:
        return interpolate(self._table, z) + self._centre[:, None]

    def tabulated(self, z: Array) -> Array:
        return self._natural(interpolate(self._table, z))


class _OnGrid(Marginal):
    _points: Grid
    _values: Values

    def chance(self, asked: Requirement) -> Answer:
        scores = np.linspace(-LIMIT, LIMIT, 2001)
        tables = np.maximum.accumulate(self.tabulated(scores), axis=-1)
        crossings = np.apply_along_axis(
            lambda row: np.interp(asked.level, row, scores, -np.inf, np.inf), -1, tables
        )
        answer = Answer.on_subsets(special.ndtr(-crossings), self._points)
        # Counting the nodes is rough, but cannot be out by more than a cell or so.
        counted = (self._values.weight * asked.holds(self._values.link)).sum(axis=1)
        gap = np.abs(answer.value - counted)
        answer.error += special.ndtr(-LIMIT) + gap * (gap > self._points.step / 2)
        return answer


def grid_marginal(values: Values, grid: Grid, widest: float) -> Marginal:
    return (GridMarginal if grid.basin is None else BasinsMarginal)(values, grid, widest)


class GridMarginal(_OnGrid, _Cloud):
    """A grid's quantile function is a staircase, so it is smoothed over a step or two.

    ``widest`` caps that, in normal scores: wide smoothing also rounds off a true shoulder.
    """

    def __init__(self, values: Values, points: Grid, widest: float) -> None:
        super().__init__(values, points)
        coarse, width = self._weight * self._group, min(1.6 * points.step, widest)
        coarse /= coarse.sum(axis=1, keepdims=True)
        tables = [
            self._tabulate(self._weight, max(0.15, width)),
            # An atom's edge is known only to about a step, and the error must show that.
            self._tabulate(coarse, max(0.2, 2 * width), max(0.2, width)),
        ]
        self._table = np.stack(tables, axis=1)

    def quantiles(self, p: Array) -> Array:
        return self.tabulated(special.ndtri(p))


class BasinsMarginal(_OnGrid):
    """Each basin's quantile function is smoothed alone, so that the gaps between them stay."""

    def __init__(self, values: Values, points: Grid, widest: float) -> None:
        assert points.basin is not None
        self._points, self._values, tables, masses = points, values, [], []
        for basin in np.unique(points.basin):
            mine = points.basin[0] == basin
            arrays = values.link, values.log_weight, values.group, values.depth
            link, log_weight, group, depth = (a[:, mine] for a in arrays)
            part = GridMarginal(
                Values(link, values.is_log, log_weight, group, depth), points, widest
            )
            tables.append(part.links(_FINE)[0])
            masses.append(group_sums(values.weight[:, mine], group, 2)[0] @ points.subsets.T)
        self._curves = []
        for table, mass in zip(np.swapaxes(tables, 0, 1), np.transpose(masses), strict=True):
            table = np.maximum.accumulate(table, axis=1)
            x = np.unique(np.r_[table.ravel(), np.nextafter(table.ravel(), -np.inf)])
            scores = [np.interp(x, row, _FINE, left=-np.inf, right=np.inf) for row in table]
            self._curves.append((mass @ special.ndtr(scores) / mass.sum(), x))

    def tabulated(self, z: Array) -> Array:
        return self.quantiles(special.ndtr(z))

    def quantiles(self, p: Array) -> Array:
        (levels,) = np.broadcast_to(p, (1, len(self._curves), p.shape[-1]))
        link = np.array([[np.interp(a, *b) for a, b in zip(levels, self._curves, strict=True)]])
        return np.exp(link) if self._values.is_log else link


class DrawsMarginal(_Cloud):
    """Quantiles are those of the draws. A smoothed table places the shortest interval, which is
    otherwise very noisy, and turns each subset's change in probability into a change in value.
    """

    def __init__(self, values: Values, points: Points) -> None:
        super().__init__(values, points)
        self.least_tail = TAIL_DRAWS / points.size
        self._middles = self._weight.cumsum(axis=1) - self._weight / 2
        bins, groups = len(_BINS) + 1, points.subsets.shape[1]
        label = self._group * bins + np.searchsorted(special.ndtr(_BINS), self._middles)
        mass = group_sums(self._weight, label, groups * bins).reshape(-1, groups, bins)
        shares = points.subsets / (points.subsets @ mass.sum(axis=2, keepdims=True))
        self._surplus = (shares - shares[:, :1]) @ mass.cumsum(axis=2, out=mass)[..., :-1]
        self._surplus *= np.sqrt(2 * np.pi) * np.exp(_BINS**2 / 2)
        table = self._tabulate(self._weight, _DRAWS_BANDWIDTH)[:, None]
        slope = np.gradient(table, _SPACING, axis=2)
        self._table = table - slope * (self._surplus @ _smoother(_DRAWS_BANDWIDTH))

    def at(self, levels: Array) -> Answer:
        """The jackknife cannot see a gap just beside a quantile, but moving its level can."""
        answer, sd = super().at(levels), np.sqrt(levels * (1 - levels) / self._points.size)
        moved = {k: self._of_all((levels + k * sd).clip(1e-3, 0.999))[:, 0] for k in _MOVES}
        jump = np.max([np.abs((q - answer.value) / k) for k, q in moved.items()], axis=0)
        inside = np.abs((levels if levels.ndim == 1 else levels[:, 0]) - 0.5) < 0.49
        answer.error = np.where(inside & (jump > 3 * answer.error), jump, answer.error)
        return answer

    def chance(self, asked: Requirement) -> Answer:
        holds = replace(self._values, link=1.0 * asked.holds(self._values.link))
        answer = holds.mean(MEAN, self._points)
        answer.error = np.maximum(answer.error, 1 / self._points.size)
        return answer

    def _of_all(self, p: Array) -> Array:
        """`quantiles`, for the first subset alone."""
        levels = np.broadcast_to(p, (*self._table.shape[:2], p.shape[-1]))[:, 0]
        rows = zip(levels, self._middles, self._sorted, strict=True)
        return self._natural(np.array([[np.interp(*row)] for row in rows]))

    def quantiles(self, p: Array) -> Array:
        z = np.broadcast_to(special.ndtri(p), (*self._table.shape[:2], p.shape[-1]))
        nearest = np.searchsorted(_BINS, z[:, :1]).clip(max=len(_BINS) - 1)
        shift = z - z[:, :1] - np.take_along_axis(self._surplus, nearest, axis=2)
        # A wide secant on the target's own scale still has a slope at the edge of an atom.
        below, above = (
            self._natural(interpolate(self._table[:, :1], z[:, :1] + step)) for step in (-0.2, 0.2)
        )
        return self._of_all(p) + np.where(shift == 0, 0.0, (above - below) / 0.4 * shift)
