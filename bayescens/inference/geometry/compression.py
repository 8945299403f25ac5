"""Making the cost of a posterior independent of its number of rows, where that is exact."""

from dataclasses import replace

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.geometry.grid import grid
from bayescens.inference.geometry.modes import find_modes
from bayescens.inference.geometry.newton import invert
from bayescens.inference.geometry.propriety import locate_mass
from bayescens.inference.geometry.regions import MOST_GRID_PARAMETERS
from bayescens.inference.statuses import posterior
from bayescens.models.gauss_rules import FEWEST_ROWS, Rule
from bayescens.models.problem import Problem
from bayescens.models.recombination import recombined

_PILOT_RULE = Rule(16, 16)  # locates the posterior, so that the rules can be tested round it
_RULES = (Rule(1, 16), Rule(2, 16), Rule(4, 16), _PILOT_RULE, Rule(64, 16))  # cheapest first
_ABSOLUTE_TOLERANCE = 1e-8  # the error allowed in the log density
_RELATIVE_TOLERANCE = 1e-13  # allows for the full sum's own rounding
_DIRECTIONS = 24  # in which the posterior's edge is tested, besides the axes
_MANY_ROWS = 1000  # a block with more rows than this is cut down to a subset
_ROWS_AT_ONCE = 10_000
_PROBES = {1: 40, 2: 120, 3: 300}  # points about each mode, by the number of parameters
_PROBED_SDS = 9.0  # the furthest probe's distance from its mode, in standard deviations
_EDGE_SDS = 7.0  # the distance of the test points from modes that no grid can weigh


def compressed(problem: Problem) -> Problem:
    """Return the problem with the fewest nodes that give the full sum over its rows.

    The candidates are tried in turn: a subset of the rows, if there is one, and then Gauss rules of
    rising size. The first that matches the full log density all round the posterior's edge is
    taken, provided that it at least halves the number of rows. If none does, as with a kink in the
    CDF or a support that moves, the problem is returned as it is.
    """
    if problem.family.moving_support or problem.samples.count.size < 2 * FEWEST_ROWS:
        return problem
    candidates = [replace(problem, rule=rule) for rule in _RULES]
    pilot = candidates[_RULES.index(_PILOT_RULE)]
    with_subsets = _with_subsets(pilot)
    if with_subsets is not None:
        pilot = with_subsets
        candidates.insert(0, with_subsets)
    if 2 * _row_count(candidates[0]) > _row_count(problem):
        return problem

    points = _edge_points(pilot)
    if points is None:
        return problem
    sample = np.zeros(len(points), dtype=int)
    exact = problem.log_density.at(points, sample)
    for candidate in candidates:
        approximate = candidate.log_density.at(points, sample)
        if np.allclose(approximate, exact, rtol=_RELATIVE_TOLERANCE, atol=_ABSOLUTE_TOLERANCE):
            return candidate if 2 * _row_count(candidate) <= _row_count(problem) else problem
    return problem


def _edge_points(problem: Problem) -> Array | None:
    """Return points (points, parameters) all round the posterior, or None if it is not located."""
    regions = locate_mass(problem).regions
    if not regions:
        return None
    region = regions[0]
    points = _extremes(grid(region.basins, region.ridge).u, region.mode.u)
    if region.doubt[0] == posterior.unweighed_modes(False):
        # The grid follows only the main mode, so the others need points too.
        return np.vstack([points, _round_the_modes(problem, 2 * _DIRECTIONS, _EDGE_SDS)])
    if region.doubt[0]:
        return None
    return points


def _round_the_modes(problem: Problem, count: int, radius: float | Array) -> Array:
    """Return ``count`` points in random directions from each mode that matters.

    ``radius`` is their distance in the mode's standard deviations: a number, or an array
    (count, 1). The result has shape (modes * count, parameters).
    """
    modes = find_modes(problem, problem.log_density)
    peaks = modes.ends[0, modes.matters[0]]
    z = np.random.default_rng(0).standard_normal((count, problem.size))
    z *= radius / np.linalg.norm(z, axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(invert(peaks.hessian)[0])
    roots = axes * np.sqrt(np.abs(variances))[:, None]
    return (peaks.u[:, None] + z @ roots.mT).reshape(-1, problem.size)


def _with_subsets(problem: Problem) -> Problem | None:
    """Replace each large block that no Gauss rule takes by a few of its rows, with new counts.

    Near the modes, the terms of all the rows are combinations of a few functions. So the terms are
    evaluated at probes about the modes, and rows are picked that have the same sums there.

    The result is None if no block is large, if there are too many parameters, or if the terms
    cannot be evaluated.
    """
    large_blocks = {
        place: block
        for place, block in enumerate(problem.summed_blocks)
        if len(block.count) > _MANY_ROWS
    }
    if not large_blocks or problem.size > MOST_GRID_PARAMETERS or not problem.rule:
        return None
    count = _PROBES[problem.size]
    radii = _PROBED_SDS * np.sqrt(np.linspace(0, 1, count))[:, None]
    probes = _round_the_modes(problem, count, radii)
    if not len(probes):
        return None

    subsets = {}
    for place, block in large_blocks.items():
        tape = problem.term_of(block)
        sign = np.sign(block.count[0])  # rows of truncation have negative counts
        rows, weights = np.empty(0, dtype=int), np.empty(0)
        # The rows are taken in a few at a time, beside those picked so far, to bound the memory.
        for start in range(0, len(block.count), _ROWS_AT_ONCE):
            added = np.arange(start, min(start + _ROWS_AT_ONCE, len(block.count)))
            rows, weights = np.r_[rows, added], np.r_[weights, sign * block.count[added]]
            terms = problem.coordinates.run(tape, probes[None], *block.ends[rows].T[..., None])
            if not np.isfinite(terms).all():
                return None
            # Only the leading combinations of the probes need be matched.
            _, singular_values, axes = np.linalg.svd(np.linalg.qr(terms, mode="r"))
            rank = (singular_values > 1e-14 * singular_values[0]).sum()
            picked, weights = recombined(terms @ (axes[:rank].T / singular_values[:rank]), weights)
            rows = rows[picked]
        subsets[place] = rows, sign * weights
    return replace(problem, rule=problem.rule._replace(subsets=subsets))


def _row_count(problem: Problem) -> int:
    """Return the number of rows that the log density sums over."""
    return sum(len(block.count) for block in problem.summed_blocks)


def _extremes(nodes: Array, modes: Array) -> Array:
    """Return the modes, and each basin's furthest nodes along every axis and some other directions.

    ``nodes`` has shape (basins, nodes, parameters), ``modes`` (basins, parameters), and the result
    (points, parameters).
    """
    size = nodes.shape[2]
    # Each oblique line is followed both ways. One dimension has none.
    line_count = _DIRECTIONS // 2 if size > 1 else 0
    oblique = np.random.default_rng(0).standard_normal((line_count, size))
    points = [modes]
    for u in nodes:
        whitened = np.linalg.svd(u - u.mean(axis=0), full_matrices=False)[0]
        projections = np.hstack([u, whitened @ oblique.T])
        furthest = np.unique([projections.argmin(axis=0), projections.argmax(axis=0)])
        points.append(u[furthest])
    return np.vstack(points)
