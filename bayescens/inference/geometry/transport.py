"""Coordinates z in which a posterior is close to a standard normal, built from its ridge.

The leading coordinate is its own marginal quantile at the normal score z[0]. The others are the
slice's mode plus its Cholesky factor times z[1:]. All three are cubic B-splines in z[0]. The map is
smooth and one-to-one and its Jacobian is exact, so it affects only how fast a sampler mixes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayescens.common.types import Array
from bayescens.inference.geometry.ridge import Ridge
from bayescens.inference.geometry.transport_code import SEGMENTS, at_points
from bayescens.models.problem import Problem

_LIMIT = 5.5  # the furthest normal score at which there is a knot
_PADDING = 3  # collinear control points at each end continue the splines as straight lines
_KNOTS = SEGMENTS + 3 - 2 * _PADDING  # evenly spaced in z[0]; a cubic takes four control points


@dataclass(frozen=True)
class TransportMap:
    """One sample's map from z to its free coordinates u."""

    leading: int  # the coordinate of u that z[0] gives; the others follow in order
    start: float  # z[0] where the first segment starts
    length: float  # of each segment, in z[0]
    control: Array  # (SEGMENTS + 3, splines): the control points of the B-splines

    @cached_property
    def table(self) -> Array:
        """The map as `transport_code` reads it."""
        p0, p1, p2, p3 = (self.control[k : k + SEGMENTS] for k in range(4))
        second_difference = (p0 - p1) + (p2 - p1)
        third_difference = (p3 - p0) + 3 * (p1 - p2)
        constant = p1 + second_difference / 6
        linear = (p2 - p0) / 2
        terms = np.stack([constant, linear, second_difference / 2, third_difference / 6], axis=2)
        return np.append([self.start, self.length], terms / self.length ** np.arange(4))

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """Map points z (points, parameters) to u of that shape, and the log Jacobian (points,)."""
        z = np.ascontiguousarray(z, dtype=float)
        u, log_jacobian = np.empty(z.shape), np.empty(len(z))
        addresses = (array.ctypes.data for array in (self.table, z, u, log_jacobian))
        at_points(z.shape[1], self.leading)(len(z), *addresses)
        return u, log_jacobian


def _splined(mode: Array, root: Array) -> Array:
    """Return the values (..., splines) that the splines follow, in the order of a map's table.

    ``mode`` (..., parameters) and ``root`` (..., others, others) are those of some slices.
    """
    size = mode.shape[-1]
    square = np.zeros((*mode.shape, size))
    square[..., 0], square[..., 1:, 1:] = mode, root
    others = np.arange(1, size)
    square[..., others, others] = np.log(square[..., others, others])
    return square[..., *np.tril_indices(size)]


def transport_maps(problem: Problem, ridge: Ridge) -> list[TransportMap]:
    """Return a map for each sample, built from its ridge.

    1. Refine the ridge, and tabulate each slice's mode and Cholesky factor.
    2. Find each slice's normal score under the marginal density of the leading coordinate.
    3. Interpolate the table at evenly spaced scores, to give the splines' control points.
    """
    fine = ridge.refined(problem, 1 / 16)
    maps = []
    for mode, root, level in zip(fine.mode, fine.root, fine.level, strict=True):
        valid = level > level.max() - 100
        table = _splined(mode[valid], root[valid])
        scores = _normal_scores(table[:, 0], np.exp(level[valid] - level.max()))
        # The first and last slices have infinite scores.
        scores = scores[1:-1]
        table = table[1:-1]
        knots, length = np.linspace(
            max(scores[0], -_LIMIT), min(scores[-1], _LIMIT), _KNOTS, retstep=True
        )
        control = np.column_stack([np.interp(knots, scores, column) for column in table.T])
        start = knots[0] - (_PADDING - 1) * length
        maps.append(TransportMap(problem.leading, start, length, _padded(control)))
    return maps


def _normal_scores(x: Array, density: Array) -> Array:
    """Return the normal score of each of the rising points ``x``, from the density there.

    The density is integrated by the trapezoid rule. Each score comes from the smaller of its two
    tails, which keeps its digits.
    """
    mass = (density[1:] + density[:-1]) * np.diff(x)
    below = np.r_[0.0, mass.cumsum()] / mass.sum()
    above = np.r_[mass[::-1].cumsum()[::-1], 0.0] / mass.sum()
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


def _padded(control: Array) -> Array:
    """Extend control points (knots, splines) in a straight line, by `_PADDING` at each end."""
    steps = np.arange(1, _PADDING + 1)[:, None]
    before = control[0] + steps[::-1] * (control[0] - control[1])
    after = control[-1] + steps * (control[-1] - control[-2])
    return np.vstack([before, control, after])


def linear_map(centre: Array, covariance: Array) -> TransportMap:
    """Return the map under which the normal with this centre and covariance is a standard one.

    The shapes are (parameters,) and (parameters, parameters). A slice's mode moves in a straight
    line with z[0], and its Cholesky factor is constant.
    """
    scale = np.sqrt(covariance.diagonal())
    root = scale[:, None] * np.linalg.cholesky(covariance / np.outer(scale, scale))
    knots = np.arange(SEGMENTS + 3.0)[:, None] - SEGMENTS // 2
    control = _splined(centre + knots * root[:, 0], root[1:, 1:])
    return TransportMap(0, knots[1, 0], 1.0, control)
