"""Coordinates z in which a posterior is close to a standard normal, built from its ridge.

The leading coordinate is its own marginal quantile at the normal score z[0]. The others are the
slice's mode plus its Cholesky factor times z[1:]. All three are cubic B-splines in z[0]. The map is
smooth and one-to-one and its Jacobian is exact, so it affects only how fast a sampler mixes.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import pt
from bayescens.engine.tape import Tape
from bayescens.engine.tracing import trace
from bayescens.inference.geometry.ridge import Ridge, Slicer
from bayescens.models.problem import Problem

_KNOTS = 45
_LIMIT = 5.5
_PADDING = 3  # collinear control points at each end continue the splines as straight lines
SEGMENTS = _KNOTS + 2 * _PADDING - 3


def columns(size: int) -> int:
    return size + size * (size - 1) // 2


@cache
def transport_tape(order: tuple[int, ...]) -> Tape:
    """From (*z, start of the segment, *its four rows of coefficients) to (*u, log Jacobian)."""
    size, width = len(order), columns(len(order))

    def mapping(*inputs: Tensor) -> list[Tensor]:
        z, f, terms = inputs[:size], inputs[0] - inputs[size], inputs[size + 1 :]
        cubics = (terms[k::width] for k in range(width))
        splines = [a + f * (b + f * (c + f * d)) for a, b, c, d in cubics]
        v, log_jacobian = splines[:size], pt.log(pt.grad(splines[0], z[0]))
        for i, j, entry in zip(*np.tril_indices(size - 1), splines[size:], strict=True):
            v[1 + i] += (pt.exp(entry) if i == j else entry) * z[1 + j]
            log_jacobian += entry if i == j else 0.0
        return [*(v[k] for k in np.argsort(order)), log_jacobian]

    return trace(mapping, size + 1 + 4 * width)


@dataclass(frozen=True)
class TransportMap:
    order: tuple[int, ...]
    start: float  # z[0] where the first segment starts
    length: float
    control: Array

    @cached_property
    def coefficients(self) -> Array:
        """Of each segment's cubics in the distance from its start: (segments, 4, columns)."""
        a, b, c, d = (self.control[k : k + SEGMENTS] for k in range(4))
        bend, twist = (a - b) + (c - b), (d - a) + 3 * (b - c)
        terms = np.stack([b + bend / 6, (c - a) / 2, bend / 2, twist / 6], axis=1)
        return terms / self.length ** np.arange(4)[:, None]

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """u and the log Jacobian, for points of shape (points, parameters)."""
        segment = np.floor((z[:, 0] - self.start) / self.length).clip(0, SEGMENTS - 1).astype(int)
        terms = (column[segment] for column in self.coefficients.reshape(SEGMENTS, -1).T)
        start = self.start + segment * self.length
        *u, log_jacobian = transport_tape(self.order)(*z.T, start, *terms)
        return np.stack(u, axis=-1), log_jacobian


def transport_maps(problem: Problem, ridge: Ridge) -> list[TransportMap]:
    """A map for each sample."""
    fine = ridge.refined(problem, 1 / 16)
    order = tuple(map(int, Slicer(problem).order))
    rows, cols = np.tril_indices(problem.size - 1)
    result = []
    for mode, root, level in zip(fine.mode, fine.root, fine.level, strict=True):
        valid = level > level.max() - 100
        entries = root[valid][:, rows, cols]
        table = np.hstack([mode[valid], np.where(rows == cols, np.log(entries), entries)])
        density = np.exp(level[valid] - level.max())
        mass = (density[1:] + density[:-1]) * np.diff(table[:, 0])
        below = np.r_[0.0, mass.cumsum()] / mass.sum()
        above = np.r_[mass[::-1].cumsum()[::-1], 0.0] / mass.sum()
        score = np.where(below < above, special.ndtri(below), -special.ndtri(above))[1:-1]
        knots, length = np.linspace(
            max(score[0], -_LIMIT), min(score[-1], _LIMIT), _KNOTS, retstep=True
        )
        control = np.column_stack([np.interp(knots, score, column) for column in table[1:-1].T])
        steps = np.arange(1, _PADDING + 1)[:, None]
        before = control[0] + steps[::-1] * (control[0] - control[1])
        control = np.vstack([before, control, control[-1] + steps * (control[-1] - control[-2])])
        result.append(TransportMap(order, knots[0] - (_PADDING - 1) * length, length, control))
    return result


def linear_map(centre: Array, covariance: Array) -> TransportMap:
    """The map that makes a normal distribution a standard one."""
    scale = np.sqrt(covariance.diagonal())
    root = scale[:, None] * np.linalg.cholesky(covariance / np.outer(scale, scale))
    rows, cols = np.tril_indices(len(centre) - 1)
    entries = root[1:, 1:][rows, cols]
    constant = np.r_[centre, np.where(rows == cols, np.log(np.abs(entries)), entries)]
    knots = np.arange(SEGMENTS + 3.0)[:, None] - SEGMENTS // 2
    control = constant + knots * np.r_[root[:, 0], 0 * entries]
    return TransportMap(tuple(range(len(centre))), knots[1, 0], 1.0, control)
