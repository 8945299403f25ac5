"""Starting points for a search, in free coordinates, that suit any unit of time.

A law on the whole line is treated as that of some log times: its standardised times stand for
those, and its locations for their scales. The points are then carried back to the data's own unit.
"""

import math
from itertools import product

import numpy as np

from bayescens.common.types import Array
from bayescens.data.rows import recorded_time
from bayescens.models.problem import LogDensity, Problem

_MOST_USUAL = 1024  # points tried for the usual start; of more, this many are drawn at random
_STARTS = 12  # scattered starts for each parameter, up to five parameters
_STRIDE = 5  # prime to _STARTS, so that even the first few parts of the data are far apart
_CANDIDATES = 12  # drawn for each scattered start, which is the best of those tried

# The columns of the table of values that `usual_start` tries for a free coordinate.
_ZERO = 0
_LOG_TYPICAL = 1
_MINUS_LOG_TYPICAL = 2
_TYPICAL = 3
_LOG_LAST = 4
_MINUS_LOG_LAST = 5


def _log_times(problem: Problem) -> Array:
    """Return each row's log recorded time, or 0 if it counts no units: (samples, rows)."""
    samples = problem.samples
    times = recorded_time(samples.lower, samples.upper)
    if problem.family.signed:
        centre, spread = (values[:, None] for values in samples.standardising)
        return np.where(samples.count > 0, (times - centre) / spread, 0.0)
    return np.log(np.where(samples.count > 0, times, 1.0))


def _in_units(problem: Problem) -> tuple[Array, Array]:
    """Return the offsets and factors (samples, parameters) that carry points to the data's unit."""
    family, shape = problem.family, (len(problem), problem.size)
    if not family.signed:
        return np.zeros(shape), np.ones(shape)
    centre, spread = (values[:, None] for values in problem.samples.standardising)
    located, logs = _locations(problem), np.nan_to_num(family.unit_shifts) * np.log(spread)
    logs[:, np.array(problem.coordinates.kinds) == "between"] = 0.0
    return np.where(located, centre, logs), np.where(located, spread, 1.0)


def _locations(problem: Problem) -> Array:
    """Return which coordinates are times on the whole line. A prior may have bounded some."""
    return np.isin(problem.family.params, list(problem.family.locations)) & (
        ~problem.coordinates.logarithmic
    )


def _slopes(problem: Problem) -> Array:
    """Return which parameters are slopes. These start at 0, which suits any unit of a covariate."""
    design = problem.family.design
    intercepts = {name for predictor in design.predictors for name in predictor.level_intercepts}
    return np.isin(problem.family.params, list(design.slopes.keys() - intercepts))


def _shifts(problem: Problem) -> Array:
    """Return how far each coordinate moves when the log times move by 1; NaN if that is not known.

    A start that follows the times in the same way makes a search the same in every unit of time.
    """
    bounded = np.array(problem.coordinates.kinds) == "between"
    shifts = np.where(bounded, 0.0, problem.family.unit_shifts)
    return np.where(_locations(problem), 1.0, 0 * shifts) if problem.family.signed else shifts


def _typical_log_time(problem: Problem) -> Array:
    """Return each sample's mean log time, with the rows weighted by their counts."""
    count = problem.samples.count
    return (_log_times(problem) * count).sum(axis=1) / np.maximum(count.sum(axis=1), 1)


def neutral_start(problem: Problem) -> Array:
    """Return points (samples, parameters) at which each time is typical, and each shape is 1."""
    offset, factor = _in_units(problem)
    return offset + factor * np.nan_to_num(_shifts(problem)) * _typical_log_time(problem)[:, None]


def _columns_to_try(shift: float, stretched: bool) -> list[int]:
    """Return the columns of the table in `usual_start` that suit a coordinate with this shift."""
    if shift == 0:  # such as a shape
        return [_ZERO]
    if shift == 1:  # such as a scale
        return [_LOG_TYPICAL, _LOG_LAST]
    if shift == -1:  # such as a rate
        return [_MINUS_LOG_TYPICAL, _MINUS_LOG_LAST]
    if stretched:
        return [_ZERO, _LOG_TYPICAL, _MINUS_LOG_TYPICAL]
    return [_ZERO, _LOG_TYPICAL, _MINUS_LOG_TYPICAL, _TYPICAL]


def usual_start(
    problem: Problem, density: LogDensity, held: tuple[int, Array] | None = None
) -> Array:
    """Return the best of a few points about the `neutral_start`, with shape (samples, parameters).

    A time is tried at the typical time and at the last, and a shape at 1. A parameter whose unit is
    not known is tried at 1, at the typical time and at its reciprocal. A sample with no density at
    any of these also gets random points about them.

    ``held`` is a coordinate, and the value that it takes in those first points for each sample.
    """
    log_typical = _typical_log_time(problem)
    log_last = np.where(problem.samples.count > 0, _log_times(problem), -np.inf).max(axis=1)
    table = np.column_stack(
        [0 * log_typical, log_typical, -log_typical, np.exp(log_typical), log_last, -log_last]
    )
    shifts = _shifts(problem).tolist()
    choices = [
        _columns_to_try(shift, stretched)
        for shift, stretched in zip(shifts, problem.coordinates.logarithmic, strict=True)
    ]
    if math.prod(map(len, choices)) <= _MOST_USUAL:
        picks = np.array(list(product(*choices)))
    else:
        rng = np.random.default_rng(0)
        picks = np.column_stack([rng.choice(columns, _MOST_USUAL) for columns in choices])
    offset, factor = (values[:, None] for values in _in_units(problem))
    starts = offset + factor * table[:, picks]  # (samples, points, parameters)
    if held is not None:
        held_coordinate, held_value = held
        starts[..., held_coordinate] = held_value[:, None]

    values = density.value(starts)
    no_density = np.isneginf(values).all(axis=1)
    if no_density.any():
        noise = 5 * np.random.default_rng(0).standard_normal((500, problem.size))
        noise *= ~_slopes(problem)
        extra_starts = starts[:, np.arange(len(noise)) % starts.shape[1]] + factor * noise
        wanted = np.broadcast_to(no_density[:, None], extra_starts.shape[:2])
        starts = np.hstack([starts, extra_starts])
        values = np.hstack([values, density.value(extra_starts, wanted)])
    return starts[np.arange(len(problem)), values.argmax(axis=1)]


def scattered_starts(
    problem: Problem, density: LogDensity, rows: Array, centre: Array, chosen: slice
) -> Array:
    """Return starts (rows, starts, parameters), scattered over the data and about ``centre``.

    ``rows`` numbers the samples, and ``centre`` has shape (rows, parameters). The starts form a
    fixed sequence, of which ``chosen`` is the part wanted.

    A mixture has a mode for each way of sharing the times among its parts, so a coordinate may
    be set to any one time, as a scale, a rate or a location, or to an ordinary shape. Each start is
    the highest of a few such candidates, so that the starts are sound and yet do not all share a
    basin.
    """
    count = _STARTS * min(problem.size, 5)
    shape = (count, _CANDIDATES, problem.size)
    # Numbers are drawn for the whole sequence, so that a start does not depend on what is chosen.
    rng = np.random.default_rng(0)
    quantile = _stratified(rng.random(shape))[chosen]
    noise = (rng.standard_normal(shape) * rng.choice([1.0, 2.0, 4.0], shape))[chosen]
    way = rng.choice(5, shape, p=[0.25, 0.2, 0.3, 0.15, 0.1])[chosen]
    log_time = _log_time_quantiles(problem, rows, quantile)

    # Two of the five ways to set a coordinate add noise to a point, and three start from a time.
    offset, factor = (values[rows, None, None] for values in _in_units(problem))
    middles = (point[:, None, None] for point in (neutral_start(problem)[rows], centre))
    ways = [(point - offset) / factor + noise for point in middles]
    shifts = _shifts(problem)
    real = np.array(problem.coordinates.kinds) == "real"
    unknown_unit = [log_time, -log_time, np.where(real, np.exp(log_time), log_time + noise / 4)]
    for if_unknown, noise_scale in zip(unknown_unit, (0, 0, 1 / 4), strict=True):
        if_known = shifts * log_time + np.where(shifts == 0, noise / 2, noise_scale * noise)
        ways.append(np.where(np.isnan(shifts), if_unknown, if_known))
    candidates = offset + factor * np.choose(way, np.broadcast_arrays(*ways))
    candidates = np.where(_slopes(problem), 0.0, candidates)

    # Every other start tries only a quarter of its candidates.
    tried = np.ones((count, _CANDIDATES), dtype=bool)
    tried[::2, _CANDIDATES // 4 :] = False
    tried = tried[chosen]
    points = candidates[:, tried]
    log_density = density.at(points.reshape(-1, problem.size), np.repeat(rows, points.shape[1]))
    values = np.full(candidates.shape[:3], -np.inf)
    values[:, tried] = log_density.reshape(points.shape[:2])
    best = values.argmax(axis=2)
    return np.take_along_axis(candidates, best[..., None, None], axis=2)[:, :, 0]


def _stratified(uniform: Array) -> Array:
    """Turn uniform numbers (starts, candidates, parameters) into levels of the data's quantiles.

    Each start keeps one coordinate to its own part of the data, or the best candidates would all
    be alike. The coordinates take turns at that.
    """
    count, _, size = uniform.shape
    start = np.arange(count)
    turn, coordinate = np.divmod(start, size)
    part = (_STRIDE * turn + 2) % _STARTS
    quantile = uniform.copy()
    quantile[start, :, coordinate] = (part[:, None] + uniform[start, :, coordinate]) / _STARTS
    return quantile


def _log_time_quantiles(problem: Problem, rows: Array, quantile: Array) -> Array:
    """Return the log times at the levels ``quantile``, for the samples numbered in ``rows``.

    Each row of data that has any units counts once. ``quantile`` has shape
    (starts, candidates, parameters), and the result has the samples on an axis before those.
    """
    seen = problem.samples.count[rows] > 0
    sorted_log_times = np.sort(np.where(seen, _log_times(problem)[rows], np.inf), axis=1)
    rank = (quantile * seen.sum(axis=1)[:, None, None, None]).astype(int)
    log_times = np.take_along_axis(sorted_log_times, rank.reshape(len(rows), -1), axis=1)
    return log_times.reshape(rank.shape)
