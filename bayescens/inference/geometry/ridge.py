"""The ridge of a posterior, followed outwards until nothing is left.

The posterior is cut into slices along one leading coordinate. Each slice gets its own mode and
curvature, so funnels and curved ridges come out straight. The ridge places the quadrature's nodes,
gives the samplers their coordinates, and shows whether the posterior is proper at all.

A *sample* is one data set of a batch. A point u has a free coordinate for each parameter, and the
leading one is the family's shape. A slice's *level* is the log of its mass, by Laplace's method.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayescens.common import progress
from bayescens.common.numeric import LOG_RANGE, log_total
from bayescens.common.types import Array
from bayescens.inference.geometry.modes import EDGE
from bayescens.inference.geometry.newton import Maximum, invert, maximise, resolvable
from bayescens.inference.geometry.points import RIDGE_STEP
from bayescens.models.problem import Problem

_MOST_SLICES = 60  # on each side of the ridge, counting the slice through the peak
# The distances in t at which a slice's tails are tested.
_TAIL_STEPS = (2.0, 3.0, 3.5, 4.0, 4.5, 5.0, 6.0, 7.0, 8.0, 10.0, 12.0, 14.0, 16.0)
_FLAT_DROP = 1.0  # a step is on a plateau if the last rate of fall predicts less of a drop in level
_CLIFF_DROP = 2.0  # and ends on a cliff if it then drops by more
_NEAR_PEAK = 3.0  # in the leading coordinate; a tail may start to level off anywhere this close
_SLOWING = 0.9  # a rate of fall below this share of the last one shows that it is levelling off
_NO_FALL = 1e-3  # a rate of fall that is taken for none


def stretch(t: Any) -> Array:
    """Map t to standard deviations from the mode. Even steps in t reach heavy tails quickly."""
    return 2 * np.sinh(t / 2)


def log_stretch_slope(t: Any) -> Array:
    """Return the log of the derivative of `stretch`."""
    return np.log(np.cosh(t / 2))


class _Slices(NamedTuple):
    """A flat list of slices, with the arrays that `Ridge` describes."""

    mode: Array  # (slices, parameters)
    root: Array  # (slices, others, others)
    level: Array  # -inf where the search failed, or doubles cannot resolve the slice
    settled: Array  # whether the search for the mode converged


class Slicer:
    """A problem's log density, with its leading coordinate moved to the front.

    Points in that order are called v, so that ``v = u[:, order]`` and ``u = v[:, restore]``.
    """

    def __init__(self, problem: Problem) -> None:
        lead = problem.leading
        self.order = np.array([lead, *(j for j in range(problem.size) if j != lead)])
        self.restore = np.argsort(self.order)
        self.logarithmic = problem.coordinates.logarithmic[self.order]
        self._log_density = problem.log_density

    def at(self, v: Array, sample: Array) -> Array:
        """Return the log density at points (points, parameters), each of the sample named."""
        return self._log_density.at(v[:, self.restore], sample)

    def _curvature(self, v: Array, sample: Array) -> list[Array]:
        value, gradient, hessian = self._log_density.curvature(v[:, self.restore], sample)
        return [value, gradient[:, self.order], hessian[:, self.order[:, None], self.order]]

    def slices(
        self, lead: Array, other_mode: Array, base_mode: Array, width: Array, sample: Array
    ) -> _Slices:
        """Find the slices at the values ``lead`` (slices,) of the leading coordinate.

        ``base_mode`` and ``other_mode`` (slices, parameters) are the modes of two known slices
        near each new one. The search for its mode starts from the best of four guesses: the base,
        and three curves through both. ``width`` is the first trust radius, if it is over 2.
        """
        count, size = other_mode.shape
        if size == 1:  # a slice is a single point
            level = self.at(lead[:, None], sample)
            settled = np.ones(count, dtype=bool)
            return _Slices(lead[:, None], np.empty((count, 0, 0)), level, settled)

        to_new = lead - base_mode[:, 0]
        to_other = other_mode[:, 0] - base_mode[:, 0]
        # Ridges tend to be straight in a parameter, its logarithm or its reciprocal.
        fractions = [0 * to_new, to_new / to_other]
        fractions += [np.expm1(sign * to_new) / np.expm1(sign * to_other) for sign in (1, -1)]
        guesses = base_mode + np.stack(fractions)[..., None] * (other_mode - base_mode)
        guesses[..., 0] = lead
        values = self.at(guesses.reshape(-1, size), np.tile(sample, len(fractions)))
        best = values.reshape(len(fractions), -1).argmax(axis=0)
        start = guesses[best, np.arange(count)]

        radius = np.clip(width, 2.0, 1e300)
        peak = maximise(
            self._curvature, start, sample, held=0, tolerance=1e-4, radius=radius, iterations=60
        )
        root = _cholesky(invert(peak.hessian[:, 1:, 1:])[0])
        diagonal = np.diagonal(root, axis1=1, axis2=2)
        level = peak.value + np.log(diagonal).sum(axis=1)
        sound = resolvable(peak.u[:, 1:], diagonal) & np.isfinite(level)
        return _Slices(peak.u, root, np.where(sound, level, -np.inf), peak.settled)


def _cholesky(covariance: Array) -> Array:
    """Return the Cholesky factors of covariances (slices, others, others).

    The correlations are factored, with a little added to the diagonal in case they are singular.
    """
    scale = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    correlation = np.nan_to_num(covariance / scale[:, :, None] / scale[:, None, :])
    return scale[:, :, None] * np.linalg.cholesky(correlation + 1e-12 * np.eye(scale.shape[1]))


def _width(root: Array) -> Array:
    """Return a rough width for each slice: the largest magnitude in its Cholesky factor."""
    return np.abs(root).max(axis=(-2, -1), initial=0.0)


@dataclass(frozen=True)
class Ridge:
    """Each sample's slices, at ``centre + scale * stretch(t)`` in the leading coordinate.

    In the shapes below, "others" counts the coordinates within a slice.
    """

    t: Array  # (slices,), evenly spaced
    centre: Array  # (samples,)
    scale: Array  # (samples,)
    mode: Array  # (samples, slices, parameters), with the leading coordinate first
    root: Array  # (samples, slices, others, others): the Cholesky factor of the covariance
    level: Array  # (samples, slices): Laplace's log marginal density there; -inf in padding
    reach: Array  # (samples, slices, others, 2): how far to go down and up each axis, in t

    @property
    def step(self) -> float:
        """The distance between slices, in t."""
        return float(self.t[1] - self.t[0])

    def __getitem__(self, chosen: Array | slice) -> "Ridge":
        return Ridge(
            t=self.t,
            centre=self.centre[chosen],
            scale=self.scale[chosen],
            mode=self.mode[chosen],
            root=self.root[chosen],
            level=self.level[chosen],
            reach=self.reach[chosen],
        )

    def log_widths(self) -> Array:
        """Return the log of each slice's thickness in the leading coordinate: (samples, slices)."""
        return np.log(self.scale * self.step)[:, None] + log_stretch_slope(self.t)

    def covers(self, problem: Problem, sample: int, u: Array) -> Array:
        """Return whether one sample's ridge reaches each of the points ``u`` (points, parameters).

        A point must lie between the first and last slices. A new slice is then cut through it,
        which reaches along each axis as far as the further of its two neighbours does.
        """
        slicer = Slicer(problem)
        valid = np.isfinite(self.level[sample])
        mode = self.mode[sample, valid]
        root = self.root[sample, valid]
        reach = self.reach[sample, valid]

        v = u[:, slicer.order]
        above = np.searchsorted(mode[:, 0], v[:, 0]).clip(1, len(mode) - 1)
        below = above - 1
        through = slicer.slices(
            v[:, 0], mode[below], mode[above], _width(root[above]), np.full(len(v), sample)
        )
        z = np.linalg.solve(through.root, (v - through.mode)[:, 1:, None])[..., 0]
        down, up = np.moveaxis(stretch(np.maximum(reach[below], reach[above])), -1, 0)
        between_ends = (mode[0, 0] <= v[:, 0]) & (v[:, 0] <= mode[-1, 0])
        outside_slice = ((z < -down) | (z > up)).any(axis=1)
        return between_ends & ~outside_slice

    def refined(self, problem: Problem, step: float) -> "Ridge":
        """Return the ridge with slices added half way between its own, down to this step."""
        if self.step <= step:
            return self
        t = self.t[0] + self.step / 2 * np.arange(2 * len(self.t) - 1)
        # The old slices take the even places. The odd ones are padding until they are found.
        mode, root, level, reach = (
            np.repeat(values, 2, axis=1)[:, :-1]
            for values in (self.mode, self.root, self.level, self.reach)
        )
        level[:, 1::2] = -np.inf
        reach[:, 1::2] = np.maximum(self.reach[:, 1:], self.reach[:, :-1])

        sample, below = np.nonzero(np.isfinite(self.level[:, 1:] + self.level[:, :-1]))
        place = 2 * below + 1
        lead = self.centre[sample] + self.scale[sample] * stretch(t[place])
        width = _width(self.root[sample, below])
        added = Slicer(problem).slices(
            lead, self.mode[sample, below], self.mode[sample, below + 1], width, sample
        )
        mode[sample, place] = added.mode
        root[sample, place] = added.root
        level[sample, place] = added.level
        halved = replace(self, t=t, mode=mode, root=root, level=level, reach=reach)
        return halved.refined(problem, step)


@dataclass(frozen=True)
class RidgeTrace:
    """A ridge, and what following it showed about each sample."""

    ridge: Ridge
    has_mass: Array  # whether the density is positive anywhere
    escaped: Array  # (samples, parameters): the share of the mass beyond numerical reach
    rises: Array  # whether the density stops falling beyond the edge
    log_mass: Array  # by Laplace's approximation in each slice


@progress.step("following the ridge")
def trace_ridge(problem: Problem, peak: Maximum) -> RidgeTrace:
    """Trace each sample's ridge outwards from its ``peak``.

    1. Take the spacing of the slices, and the ridge's first direction, from the peak's curvature.
    2. March down both sides of the leading coordinate.
    3. Walk out along the axes of each slice, to find how far its tails reach.
    4. Estimate the share of the mass that lies beyond reach along each coordinate.
    """
    slicer = Slicer(problem)
    top = peak.u[:, slicer.order]
    covariance, regular = invert(peak.hessian)
    lead_covariance = covariance[:, slicer.order, slicer.order[0]]
    largest_scale = 2.0 if slicer.logarithmic[0] else 1e300
    scale = np.clip(np.sqrt(lead_covariance[:, 0]), 1e-300, largest_scale)
    tangent = np.nan_to_num(lead_covariance / lead_covariance[:, :1]) * scale[:, None]

    # With fewer timed failures than parameters, the likelihood can level off at any depth.
    # So it can under truncation, where the units that were not seen are unknown.
    samples = problem.samples
    bounded = (samples.lower > problem.family.floor) & (samples.upper < np.inf)
    pinned = (samples.count * bounded).sum(axis=1)
    may_level_off = (pinned < problem.size) | samples.truncated
    ridge, rises = _follow(slicer, top, tangent, scale, may_level_off)

    log_mass = log_total(ridge.level + ridge.log_widths())
    reach, escaped_sideways = _tail_extents(slicer, ridge, log_mass)
    # A search that ends with no true maximum has run along a ridge until doubles gave out.
    escaped_at_ends = np.where(regular, _escaped_ends(ridge, log_mass), 1.0)
    escaped = np.column_stack([escaped_at_ends, escaped_sideways])[:, slicer.restore]
    escaped[peak.drifting(problem)] = 1.0
    has_mass = np.isfinite(peak.value)
    return RidgeTrace(replace(ridge, reach=reach), has_mass, escaped, rises, log_mass)


def _follow(
    slicer: Slicer, top: Array, tangent: Array, scale: Array, may_level_off: Array
) -> tuple[Ridge, Array]:
    """March down both sides of every peak at once, each slice starting from the two before it.

    ``top`` and ``tangent`` (samples, parameters) are the peaks and the ridge's direction there. A
    march keeps its slices up to the first that is `EDGE` below the highest. It is cut short if a
    search fails or the leading coordinate overflows.

    The results are the ridge, with its ``reach`` still empty, and whether each sample's density
    stops falling beyond the edge.
    """
    # There are two marches for each sample: first all those that go down, then those that go up.
    count = len(top)
    sample = np.tile(np.arange(count), 2)
    side = np.repeat([-1.0, 1.0], count)

    # A point just behind the peak stands in for the slice before the first.
    previous_mode = top[sample] - 1e-3 * side[:, None] * tangent[sample]
    first = slicer.slices(top[sample, 0], previous_mode, top[sample], np.zeros(2 * count), sample)
    modes = [first.mode]
    roots = [first.root]
    levels = [first.level]

    # These hold the latest state of each march.
    mode = first.mode.copy()
    root = first.root.copy()
    level = first.level.copy()
    last_fall_rate = np.zeros(2 * count)
    past_edge = np.zeros(2 * count, dtype=bool)
    rises = np.zeros(2 * count, dtype=bool)
    going = np.isfinite(level)

    highest = level[:count].copy()
    for k in range(1, _MOST_SLICES):
        lead = top[sample, 0] + side * scale[sample] * stretch(k * RIDGE_STEP)
        overflows = slicer.logarithmic[0] & (np.abs(lead) > LOG_RANGE)
        active = np.flatnonzero(going & ~overflows)
        if not len(active) and k > 1:  # even an empty ridge needs slices enough to have a step
            break
        new = slicer.slices(
            lead[active], previous_mode[active], mode[active], _width(root[active]), sample[active]
        )
        distance = np.abs(lead[active] - mode[active, 0])
        fall_rate = (level[active] - new.level) / distance

        # A failed search on a plateau looks like a cliff. It only cuts the march short.
        on_plateau = (k > 2) & (last_fall_rate[active] * distance < _FLAT_DROP)
        sudden = fall_rate * distance > _CLIFF_DROP
        new.level[~new.settled & on_plateau & sudden] = -np.inf

        near_peak = np.abs(lead[active] - top[sample[active], 0]) < _NEAR_PEAK
        slowing = fall_rate < _SLOWING * last_fall_rate[active]
        levelling = slowing | (may_level_off[sample[active]] & near_peak)

        previous_mode[active] = mode[active]
        last_fall_rate[active] = fall_rate
        mode[active] = new.mode
        root[active] = new.root
        level[active] = new.level

        kept_level = np.full(2 * count, -np.inf)
        kept_level[active] = np.where(past_edge[active], -np.inf, level[active])
        modes.append(mode.copy())
        roots.append(root.copy())
        levels.append(kept_level)
        highest = np.maximum(highest, kept_level.reshape(2, count).max(axis=0))

        # Past the edge nothing is kept, but a tail that is levelling off is watched.
        rises[active] |= past_edge[active] & (fall_rate < _NO_FALL)
        past_edge[active] |= level[active] < highest[sample[active]] - EDGE
        worth_following = ~past_edge[active] | (levelling & ~rises[active])
        going[:] = False
        going[active] = np.isfinite(level[active]) & worth_following

    ridge = Ridge(
        t=RIDGE_STEP * np.arange(1 - len(levels), len(levels)),
        centre=top[:, 0],
        scale=scale,
        mode=_end_to_end(modes, count),
        root=_end_to_end(roots, count),
        level=_end_to_end(levels, count),
        reach=np.empty(0),
    )
    return ridge, rises.reshape(2, count).any(axis=0)


def _end_to_end(steps: list[Array], count: int) -> Array:
    """Join the two marches of each of ``count`` samples into one array (samples, slices, ...).

    ``steps`` has an array (2 * samples, ...) for each step. Both marches start with the slice
    through the peak, which is kept once.
    """
    downwards = [values[:count] for values in reversed(steps[1:])]
    upwards = [values[count:] for values in steps]
    return np.stack(downwards + upwards, axis=1)


def _escaped_ends(ridge: Ridge, log_mass: Array) -> Array:
    """Return the share of each sample's mass that lies past the ends of its ridge.

    Only an end at which the march was cut short has any. It is found by extending the slope of the
    last levels in a straight line, and is all the mass if they barely fall.
    """
    all_samples = np.arange(len(log_mass))
    valid = np.isfinite(ridge.level)
    first = valid.argmax(axis=1)
    last = len(ridge.t) - 1 - valid[:, ::-1].argmax(axis=1)
    odds = np.zeros(len(log_mass))  # the mass past the ends, over that between them
    for end, inner in ((first, np.minimum(first + 2, last)), (last, np.maximum(last - 2, first))):
        level = ridge.level[all_samples, end]
        distance = np.abs(ridge.mode[all_samples, end, 0] - ridge.mode[all_samples, inner, 0])
        fall_rate = (ridge.level[all_samples, inner] - level) / distance
        tail = np.where(fall_rate > 1e-4, np.exp(level - log_mass) / fall_rate, np.inf)
        reached_edge = level < ridge.level.max(axis=1) - EDGE
        odds += np.where(reached_edge, 0.0, tail)
    return 1 - 1 / (1 + odds)


def _tail_extents(slicer: Slicer, ridge: Ridge, log_mass: Array) -> tuple[Array, Array]:
    """Walk both ways along each axis of each slice, to find how far its tails reach.

    A walk stops once its tail is `EDGE` below the highest level. Mass escapes if a coordinate
    overflows first, or if the tail outlasts `_TAIL_STEPS`. The results are the ridge's ``reach``
    (samples, slices, others, 2), and the share of the mass that escapes (samples, others).
    """
    reach = np.zeros((*ridge.root.shape[:3], 2))
    escaped = np.zeros((len(log_mass), reach.shape[2]))
    log_volume = np.log(np.diagonal(ridge.root, axis1=2, axis2=3)).sum(axis=2)
    level_to_log_share = ridge.log_widths() - log_mass[:, None]
    highest = ridge.level.max(axis=1)

    # These four arrays list the walks that are still going. A side is 0 for down and 1 for up.
    valid = np.isfinite(ridge.level)[..., None, None]
    sample, slice_index, axis, side = np.nonzero(np.broadcast_to(valid, reach.shape))
    previous_level = ridge.level[sample, slice_index]
    for distance in _TAIL_STEPS:
        reach[sample, slice_index, axis, side] = distance
        z = stretch(distance)
        signed_z = np.where(side == 1, z, -z)
        v = ridge.mode[sample, slice_index]
        v[:, 1:] += signed_z[:, None] * ridge.root[sample, slice_index, :, axis]
        # The density times the distance is about the mass that lies so far out.
        tail_level = slicer.at(v, sample) + log_volume[sample, slice_index] + np.log(z)
        going = tail_level > highest[sample] - EDGE

        to_log_share = level_to_log_share[sample, slice_index]
        out_of_range = (slicer.logarithmic & (np.abs(v) > LOG_RANGE)).any(axis=1)
        overflows = np.isneginf(tail_level) & out_of_range
        lost = np.where(overflows, np.exp(previous_level + to_log_share), 0.0)
        if distance == _TAIL_STEPS[-1]:
            # A tail that has stopped falling counts as all the mass.
            falling = tail_level < previous_level - 0.1
            lost += going * np.where(falling, np.exp(tail_level + to_log_share), 1.0)
        np.add.at(escaped, (sample, axis), lost)

        sample, slice_index, axis, side = (
            index[going] for index in (sample, slice_index, axis, side)
        )
        previous_level = tail_level[going]
        if not len(sample):
            break
    return reach, np.minimum(escaped, 1.0)
