"""The answers for a long table, from those of a few of its rows.

An answer is a smooth function of a unit's age and stresses. Rows are answered in rounds, each time
those furthest from all that are known. Once a round is foretold by the ones before it to within
a few numerical errors, the other rows are interpolated.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescens.common.types import Array

FIGURES = ["median", "lower", "upper"]
ERRORS = [f"{name}_error" for name in FIGURES]
_WORST_MISS = 4.0  # numerical errors, by which any one row of a round may be missed
_STRICT_UP_TO, _MOST_SLACK = 40, 4  # past so many known rows, up to so many times more is allowed
_LEAST_ALLOWED = 2e-4  # of an interval's width, where the numerical error is finer than matters
_MOST_KNOWN = 1500  # rows, past which the interpolation costs more than it saves


class _Scale(NamedTuple):
    """One on which a target's values have no bounds."""

    forward: Callable[[Array], Array]
    back: Callable[[Array], Array]


_PROBABILITY = _Scale(lambda p: np.log(p) - np.log1p(-p), lambda z: 1 / (1 + np.exp(-z)))
_POSITIVE = _Scale(np.log, np.exp)
_REAL = _Scale(np.positive, np.positive)


def answered_by_interpolation(
    points: Array, answer: Callable[[Array], pd.DataFrame], bounds: tuple[float, float]
) -> pd.DataFrame:
    """The figures, errors, status and reason for each of some distinct points (rows, columns).

    ``answer`` gives them for the rows that are named, and ``bounds`` is the target's range.
    """
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    scale = _PROBABILITY if bounds == (0, 1) else _POSITIVE if bounds[0] >= 0 else _REAL
    distance = np.full(len(points), np.inf)
    known = answer(_furthest(points, distance, 4 * points.shape[1] + 1))
    while distance.any() and len(known) < _MOST_KNOWN:
        new = answer(_furthest(points, distance, len(known) - 1))
        foretold = _interpolated(points, known, new.index.to_numpy(), scale)
        known = pd.concat([known, new])
        values, errors = new[FIGURES].to_numpy(), new[ERRORS].to_numpy()
        with np.errstate(invalid="ignore"):
            same = (foretold == values) | (np.isnan(values) & np.isnan(known[FIGURES]).all(None))
            miss = np.where(same, 0.0, np.abs(foretold - values))
            missed = np.where(same, 0.0, miss / _allowed(errors, _width(values)))
        typical_miss = np.sqrt(np.mean(missed**2, axis=0))
        # Each known row has noise of its own, which no number of rows can foretell.
        slack = np.clip(len(known) / _STRICT_UP_TO, 1, _MOST_SLACK)
        if (typical_miss <= slack).all() and (missed <= _WORST_MISS * slack).all():
            return _filled_in(points, known, len(new), scale, typical_miss)
    rest = np.setdiff1d(np.arange(len(points)), known.index)
    return pd.concat([known, *([answer(rest)] if len(rest) else [])]).sort_index()


def _width(values: Array) -> Array:
    """That of each row's interval; for a one-sided bound, its distance from the median."""
    return np.ptp(np.where(np.isfinite(values), values, values[:, :1]), axis=1, keepdims=True)


def _allowed(errors: Array, width: Array) -> Array:
    return np.fmax(errors, _LEAST_ALLOWED * width)


def _furthest(points: Array, distance: Array, count: int) -> Array:
    """The rows that are furthest from those taken. ``distance`` to them is kept up to date."""
    taken: list[int] = []
    while len(taken) < count and distance.any():
        unbegun = np.isinf(distance[0])
        taken.append(int(points.sum(axis=1).argmin() if unbegun else distance.argmax()))
        np.minimum(distance, ((points - points[taken[-1]]) ** 2).sum(axis=1), out=distance)
    return np.array(taken)


def _interpolated(points: Array, known: pd.DataFrame, rows: Array, scale: _Scale) -> Array:
    """The figures in those rows; NaN for one that is at an end of its range in only some."""
    from scipy.interpolate import RBFInterpolator

    # With a constant term alone, it is solvable even if the columns are collinear.
    across = len(known) ** (1 / points.shape[1])
    kernel = {"kernel": "multiquadric", "epsilon": across / 8, "degree": 0, "smoothing": 1e-12}
    found = np.full((len(rows), len(FIGURES)), np.nan)
    with np.errstate(all="ignore"):
        for k, values in enumerate(known[FIGURES].to_numpy().T):
            links = scale.forward(values)
            if (values == values[0]).all():
                found[:, k] = values[0]
            elif np.isfinite(links).all():
                surface = RBFInterpolator(points[known.index], links, **kernel)
                found[:, k] = scale.back(surface(points[rows]))
    return found


def _filled_in(
    points: Array, known: pd.DataFrame, last_round: int, scale: _Scale, typical_miss: Array
) -> pd.DataFrame:
    """Each other row takes the worst status of its neighbours, and the error of the nearest.

    To that error is added the typical miss or, if it is more, how far the last round moved the row.
    """
    from scipy.spatial import KDTree

    rest = np.setdiff1d(np.arange(len(points)), known.index)
    _, near = KDTree(points[known.index]).query(points[rest], 2 * points.shape[1])
    doubtful = (known["status"] != "ok").to_numpy()[near]
    table = known.iloc[near[np.arange(len(rest)), doubtful.argmax(axis=1)]].set_axis(rest)
    values, nearest = _interpolated(points, known, rest, scale), known.iloc[near[:, 0]]
    with np.errstate(all="ignore"):
        moved = np.abs(values - _interpolated(points, known[:-last_round], rest, scale))
        width, theirs = _width(values), _width(nearest[FIGURES].to_numpy())
        errors = nearest[ERRORS].to_numpy() * np.where(theirs > 0, width / theirs, 1.0)
    table[FIGURES] = values
    table[ERRORS] = np.hypot(errors, np.fmax(moved, typical_miss * _allowed(errors, width)))
    return pd.concat([known, table]).sort_index()
