"""A costly, smooth function at many points on a line, from its values at a few of them."""

from collections.abc import Callable

import numpy as np

from bayescens.common.types import Array

_FIRST_GAPS = 8


def by_bisection(
    x: Array, values_at: Callable[[Array], Array], tolerance: Array
) -> tuple[Array, Array]:
    """Return the values at each of some rising points, and the places of those that were computed.

    ``values_at`` takes places among the points, and returns a row of values for each. A gap between
    computed points is halved until a spline foretells its middle to within each column's
    ``tolerance``, twice running. A value that is not finite leaves the gaps beside it open.
    """
    from scipy.interpolate import CubicSpline

    values, known = np.full((len(x), len(tolerance)), np.nan), np.zeros(len(x), dtype=bool)

    def spline(places: Array) -> Array:
        finite = np.isfinite(values).all(axis=1)
        if finite.sum() < 2:
            return values[places]
        return CubicSpline(x[finite], values[finite])(x[places])

    ends = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _FIRST_GAPS + 1)))
    values[ends], known[ends] = values_at(ends), True
    left, right, passes = ends[:-1], ends[1:], np.zeros(len(ends) - 1, dtype=int)
    while (still_open := (right - left > 1) & (passes < 2)).any():
        left, right, passes = left[still_open], right[still_open], passes[still_open]
        middle = np.searchsorted(x, (x[left] + x[right]) / 2).clip(left + 1, right - 1)
        foretold = spline(middle)
        values[middle], known[middle] = values_at(middle), True
        close = (np.abs(values[middle] - foretold) <= tolerance).all(axis=1)
        close &= np.isfinite(values[left] + values[right]).all(axis=1)
        left, right = np.r_[left, middle], np.r_[middle, right]
        passes = np.tile(np.where(close, passes + 1, 0), 2)
    values[~known] = spline(np.flatnonzero(~known))
    return values, np.flatnonzero(known)
