"""Newton's method with a trust region, for many maximisations at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescens.common.numeric import LOG_RANGE
from bayescens.common.types import Array
from bayescens.models.problem import Problem

Curvature = Callable[[Array, Array], list[Array]]

_FLAT = 1e3  # a standard deviation in log θ past which a "maximum" is a drift towards a limit
_SHARP = 1e-12  # and a relative one below which doubles cannot resolve it
_SMALL = 4  # rows of a matrix


@dataclass
class Maximum:
    u: Array
    value: Array
    hessian: Array
    settled: Array

    def __getitem__(self, chosen: Any) -> "Maximum":
        return Maximum(*(part[chosen] for part in vars(self).values()))

    def __setitem__(self, chosen: Any, other: "Maximum") -> None:
        for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            mine[chosen] = theirs

    def squared_distance(self, u: Array) -> Array:
        """How far points are, in this maximum's standard deviations."""
        offset = u - self.u
        return -(offset[..., None, :] @ self.hessian @ offset[..., None])[..., 0, 0]

    def deviations(self) -> Array:
        return np.sqrt(np.diagonal(invert(self.hessian)[0], axis1=-2, axis2=-1))

    def drifting(self, problem: Problem) -> Array:
        """For each coordinate, whether it is running off towards an end of its range."""
        flat = self.deviations() * problem.coordinate_scales > _FLAT
        return flat | (problem.coordinates.stretched & (np.abs(self.u) > LOG_RANGE))

    def interior(self, problem: Problem) -> Array:
        """Whether this is a true maximum, inside the parameter space."""
        regular = invert(self.hessian)[1] & resolvable(self.u, self.deviations())
        return self.settled & regular & ~self.drifting(problem).any(axis=-1)


def resolvable(u: Array, deviations: Array) -> Array:
    return (deviations > _SHARP * (1 + np.abs(u))).all(axis=-1)


def invert(hessian: Array) -> tuple[Array, Array]:
    """The inverse of -H, made positive definite, and whether it already was.

    The matrix is scaled first, since parameters can differ by many orders of magnitude.
    """
    precision = np.where(np.isfinite(hessian), -hessian, 0.0)
    if precision.shape[-1] == 1:
        return 1 / np.maximum(np.abs(precision), 1e-300), precision[..., 0, 0] > 0
    scale = np.sqrt(np.maximum(np.abs(np.diagonal(precision, axis1=-2, axis2=-1)), 1e-280))
    scales = scale[..., :, None] * scale[..., None, :]
    scaled = np.clip(precision / scales, -1e12, 1e12)
    inverse, regular = _swept(scaled)
    if (rest := ~regular).any():
        values, vectors = np.linalg.eigh(scaled[rest])
        inverse[rest] = (vectors / np.maximum(np.abs(values), 1e-13)[..., None, :]) @ vectors.mT
        regular[rest] = values[..., 0] > 1e-12
    return inverse / scales, regular


def _swept(matrices: Array) -> tuple[Array, Array]:
    """Inverses by elimination, and which are small, positive definite and well conditioned.

    LAPACK is slow on many small matrices, which it takes one at a time.
    """
    size, shape = matrices.shape[-1], matrices.shape
    if size > _SMALL:
        return np.empty(shape), np.zeros(shape[:-2], dtype=bool)
    a = matrices.reshape(-1, size, size).T.copy()
    determinant = np.ones(a.shape[2])
    for k in range(size):
        determinant *= a[k, k].clip(0)
        pivot, column = np.where(determinant > 1e-6, a[k, k], np.inf), a[:, k].copy()
        a[:, k], a[k, k] = 0.0, 1.0
        row = a[k] / pivot
        a -= column[:, None] * row
        a[k] = row
    return a.T.reshape(shape), (determinant > 1e-6).reshape(shape[:-2])


def _finite(value: Array, gradient: Array, hessian: Array) -> Array:
    return np.isfinite(value + gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))


def maximise(
    curvature: Curvature,
    start: Array,
    sample: Array,
    *,
    held: int | None = None,
    tolerance: float = 1e-15,
    radius: Array | float = 2.0,
    iterations: int = 400,
    abandon: Callable[[Array, Array], Array] | None = None,
) -> Maximum:
    """Maximise over all coordinates but ``held``. The value is -inf where it fails.

    ``abandon`` is given the points and their samples, and says which to follow no further.
    """
    u, free = start.copy(), np.flatnonzero(np.arange(start.shape[1]) != held)
    block = slice(None), free[:, None], free
    value, gradient, hessian = curvature(u, sample)
    usable = _finite(value, gradient[:, free], hessian[block])
    radii, settled = np.full(len(u), radius, dtype=float), np.zeros(len(u), dtype=bool)
    if not len(free):
        return Maximum(u, np.where(usable, value, -np.inf), hessian, usable)
    active = np.flatnonzero(usable)
    for _ in range(iterations):
        slope = gradient[active][:, free]
        step = (invert(hessian[active][block])[0] @ slope[..., None])[..., 0]
        gain, stuck = (slope * step).sum(axis=1), radii[active] <= 1e-14
        # Rounding can block the last steps, as when a threshold closes in on the first failure.
        settled[active] = (gain < tolerance) | (stuck & (gain < 1e-7))
        going = ~settled[active] & ~stuck
        if abandon:
            going &= ~abandon(u[active], sample[active])
        active, step = active[going], np.nan_to_num(step[going])
        if not len(active):
            break
        length = np.abs(step).max(axis=1)
        taken = np.minimum(length, radii[active])
        trial = u[active]
        trial[:, free] += step * (taken / length)[:, None]
        new = curvature(trial, sample[active])
        rounding = 1e-12 * (1 + np.abs(value[active]))
        better = _finite(new[0], new[1][:, free], new[2][block])
        better &= new[0] >= value[active] - rounding
        radii[active] = np.where(better, np.maximum(radii[active], 2.5 * taken), taken / 4)
        for old, fresh in zip((u, value, gradient, hessian), (trial, *new), strict=True):
            old[active[better]] = fresh[better]
    return Maximum(u, np.where(usable, value, -np.inf), hessian, settled)
