"""Newton's method with a trust region, for many maximisations at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescens.common.numeric import LOG_RANGE
from bayescens.common.types import Array
from bayescens.models.problem import Problem

# From points (points, parameters) and the sample of each to their values, gradients and Hessians.
Curvature = Callable[[Array, Array], list[Array]]

_FLAT = 1e3  # a standard deviation in log θ past which a "maximum" is a drift towards a limit
_SHARP = 1e-12  # a relative standard deviation below which doubles cannot resolve a maximum
_MOST_SWEPT_ROWS = 4  # a larger matrix is left to LAPACK
_LARGE = 24  # rows, from which it pays to call LAPACK for each matrix
_LEAST_EIGENVALUE = 1e-12  # of a scaled matrix that counts as positive definite
_LEAST_DETERMINANT = 1e-6  # of a scaled matrix, for its inverse by elimination to be used


@dataclass
class Maximum:
    """Where some searches ended. The arrays share their leading axes, which indexing acts on."""

    u: Array  # (..., parameters), in free coordinates
    value: Array  # -inf where the search failed
    hessian: Array  # (..., parameters, parameters)
    settled: Array  # whether the search converged

    def __getitem__(self, chosen: Any) -> "Maximum":
        return Maximum(
            self.u[chosen], self.value[chosen], self.hessian[chosen], self.settled[chosen]
        )

    def __setitem__(self, chosen: Any, other: "Maximum") -> None:
        self.u[chosen] = other.u
        self.value[chosen] = other.value
        self.hessian[chosen] = other.hessian
        self.settled[chosen] = other.settled

    def squared_distance(self, u: Array) -> Array:
        """Return the squared distance to points (..., parameters), in standard deviations."""
        offset = u - self.u
        return -(offset[..., None, :] @ self.hessian @ offset[..., None])[..., 0, 0]

    def deviations(self) -> Array:
        """Return the standard deviations (..., parameters) that the curvature implies."""
        covariance, _ = invert(self.hessian)
        return np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))

    def drifting(self, problem: Problem) -> Array:
        """Return whether each coordinate is running off towards an end of its range."""
        flat = self.deviations() * problem.coordinate_scales > _FLAT
        overflows = problem.coordinates.logarithmic & (np.abs(self.u) > LOG_RANGE)
        return flat | overflows

    def interior(self, problem: Problem) -> Array:
        """Return whether each end is a true maximum, inside the parameter space."""
        _, definite = invert(self.hessian)
        regular = definite & resolvable(self.u, self.deviations())
        return self.settled & regular & ~self.drifting(problem).any(axis=-1)


def resolvable(u: Array, deviations: Array) -> Array:
    """Return whether doubles can resolve a peak at ``u`` in every coordinate of the last axis."""
    return (deviations > _SHARP * (1 + np.abs(u))).all(axis=-1)


def invert(hessian: Array) -> tuple[Array, Array]:
    """Return the inverse of -H, made positive definite, and whether it already was.

    ``hessian`` has shape (..., parameters, parameters). Each matrix is scaled first, since
    parameters can differ by many orders of magnitude. Those that elimination cannot invert are
    inverted through the absolute values of their eigenvalues.
    """
    precision = np.where(np.isfinite(hessian), -hessian, 0.0)
    if precision.shape[-1] == 1:
        return 1 / np.maximum(np.abs(precision), 1e-300), precision[..., 0, 0] > 0
    scale = np.sqrt(np.maximum(np.abs(np.diagonal(precision, axis1=-2, axis2=-1)), 1e-280))
    scale_products = scale[..., :, None] * scale[..., None, :]
    scaled = np.clip(precision / scale_products, -1e12, 1e12)
    inverse, regular = (_swept if scaled.shape[-1] < _LARGE else _factored)(scaled)
    remaining = ~regular
    if remaining.any():
        eigenvalues, vectors = np.linalg.eigh(scaled[remaining])
        magnitudes = np.maximum(np.abs(eigenvalues), 1e-13)
        inverse[remaining] = (vectors / magnitudes[..., None, :]) @ vectors.mT
        regular[remaining] = eigenvalues[..., 0] > _LEAST_EIGENVALUE
    return inverse / scale_products, regular


def _swept(matrices: Array) -> tuple[Array, Array]:
    """Invert matrices (..., size, size) by elimination, and say which of the inverses are valid.

    An inverse is valid if its matrix is small, positive definite and well conditioned. LAPACK is
    slow on many small matrices, which it takes one at a time.
    """
    shape = matrices.shape
    size = shape[-1]
    if size > _MOST_SWEPT_ROWS:
        return np.empty(shape), np.zeros(shape[:-2], dtype=bool)
    # With the matrices on the last axis, each operation acts on all of them at once.
    entries = matrices.reshape(-1, size, size).T.copy()
    determinant = np.ones(entries.shape[2])
    for k in range(size):
        determinant *= entries[k, k].clip(0)
        pivot = np.where(determinant > _LEAST_DETERMINANT, entries[k, k], np.inf)
        column = entries[:, k].copy()
        entries[:, k] = 0.0
        entries[k, k] = 1.0
        row = entries[k] / pivot
        entries -= column[:, None] * row
        entries[k] = row
    return entries.T.reshape(shape), (determinant > _LEAST_DETERMINANT).reshape(shape[:-2])


def _factored(matrices: Array) -> tuple[Array, Array]:
    """The same as `_swept` by Cholesky's method, which is far quicker than eigenvalues if large."""
    from scipy.linalg import lapack

    inverse, valid = np.empty(matrices.shape), np.zeros(matrices.shape[:-2], dtype=bool)
    for index in np.ndindex(valid.shape):
        root, failed = lapack.dpotrf(matrices[index])
        if not failed:
            upper = lapack.dpotri(root)[0]
            inverse[index] = upper + np.triu(upper, 1).T
            valid[index] = upper.trace() < 1 / _LEAST_EIGENVALUE
    return inverse, valid


def _finite(value: Array, gradient: Array, hessian: Array) -> Array:
    """Return whether the value and all the derivatives are finite at each point."""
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
    """Maximise from each row of ``start`` (searches, parameters), in all coordinates but ``held``.

    ``sample`` (searches,) names each search's sample. An iteration tries Newton's step, shortened
    so that no coordinate moves by more than a trust radius, which starts at ``radius``. The radius
    can grow after a step that is accepted, and shrinks after one that is not. A search has settled
    once the gradient times Newton's step is under ``tolerance``.

    ``abandon`` is given the points and their samples, and says which to follow no further. The
    value is -inf where the function or its derivatives are not finite at the start.
    """
    u = start.copy()
    free = np.arange(start.shape[1])
    if held is not None:
        free = free[free != held]
    free_block = np.s_[:, free[:, None], free]
    value, gradient, hessian = curvature(u, sample)
    usable = _finite(value, gradient[:, free], hessian[free_block])
    radii = np.full(len(u), radius, dtype=float)
    settled = np.zeros(len(u), dtype=bool)
    if not len(free):
        return Maximum(u, np.where(usable, value, -np.inf), hessian, usable)

    active = np.flatnonzero(usable)
    for _ in range(iterations):
        slope = gradient[active][:, free]
        covariance = invert(hessian[active][free_block])[0]
        step = (covariance @ slope[..., None])[..., 0]
        gain = (slope * step).sum(axis=1)
        stuck = radii[active] <= 1e-14
        # Rounding can block the last steps, as when a threshold closes in on the first failure.
        settled[active] = (gain < tolerance) | (stuck & (gain < 1e-7))
        going = ~settled[active] & ~stuck
        if abandon is not None:
            going &= ~abandon(u[active], sample[active])
        active = active[going]
        if not len(active):
            break

        step = np.nan_to_num(step[going])
        full_length = np.abs(step).max(axis=1)
        length = np.minimum(full_length, radii[active])
        trial = u[active]
        trial[:, free] += step * (length / full_length)[:, None]
        trial_value, trial_gradient, trial_hessian = curvature(trial, sample[active])
        rounding = 1e-12 * (1 + np.abs(value[active]))
        accepted = _finite(trial_value, trial_gradient[:, free], trial_hessian[free_block])
        accepted &= trial_value >= value[active] - rounding

        radii[active] = np.where(accepted, np.maximum(radii[active], 2.5 * length), length / 4)
        moved = active[accepted]
        u[moved] = trial[accepted]
        value[moved] = trial_value[accepted]
        gradient[moved] = trial_gradient[accepted]
        hessian[moved] = trial_hessian[accepted]
    return Maximum(u, np.where(usable, value, -np.inf), hessian, settled)
