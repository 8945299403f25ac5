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

_FIRST = Rule(16, 16)
_RULES = (Rule(1, 16), Rule(2, 16), Rule(4, 16), _FIRST, Rule(64, 16))
_ABSOLUTE, _RELATIVE = 1e-8, 1e-13  # in the log density; the latter is the full sum's own rounding
_DIRECTIONS = 24
_MANY_ROWS = 1000  # of one kind
_PROBES = {1: 40, 2: 120, 3: 300}  # by the number of parameters
_EDGE_SDS, _PROBED_SDS = 7.0, 9.0


def compressed(problem: Problem) -> Problem:
    """The problem with the fewest nodes that give the full sum, all round the posterior's edge.

    If none do, as with a kink in the CDF or a support that moves, it is returned as it is.
    """
    if problem.family.moving_support or problem.samples.count.size < 2 * FEWEST_ROWS:
        return problem
    candidates = [replace(problem, rule=rule) for rule in _RULES]
    if fewer := _with_subsets(candidates[_RULES.index(_FIRST)]):
        candidates[:0] = [fewer]
    if 2 * _rows(candidates[0]) > _rows(problem):
        return problem
    if (points := _edge(fewer or candidates[_RULES.index(_FIRST)])) is None:
        return problem
    first = np.zeros(len(points), dtype=int)
    exact = problem.log_density.at(points, first)
    for candidate in candidates:
        if np.allclose(candidate.log_density.at(points, first), exact, _RELATIVE, _ABSOLUTE):
            return candidate if 2 * _rows(candidate) <= _rows(problem) else problem
    return problem


def _edge(problem: Problem) -> Array | None:
    """Points all round the posterior, if it is known where that lies."""
    for region in locate_mass(problem).regions:
        points = _extremes(grid(region.basins, region.ridge).u, region.mode.u)
        if region.doubt[0] == posterior.unweighed_modes(False):
            return np.vstack([points, _round_the_modes(problem, 2 * _DIRECTIONS, _EDGE_SDS)])
        return None if region.doubt[0] else points
    return None


def _round_the_modes(problem: Problem, count: int, radius: float | Array) -> Array:
    """That many points about each mode that matters, at so many of its standard deviations."""
    modes = find_modes(problem, problem.log_density)
    peaks = modes.ends[0, modes.matters[0]]
    z = np.random.default_rng(0).standard_normal((count, problem.size))
    z *= radius / np.linalg.norm(z, axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(invert(peaks.hessian)[0])
    roots = vectors * np.sqrt(np.abs(values))[:, None]
    return (peaks.u[:, None] + z @ roots.mT).reshape(-1, problem.size)


def _with_subsets(problem: Problem) -> Problem | None:
    """For rows that no Gauss rule takes: a few of them that have the same sum near the modes.

    Over so small a region, the terms of all the rows are combinations of a few functions.
    """
    large = {k: b for k, b in enumerate(problem.summed_blocks) if len(b.count) > _MANY_ROWS}
    if not large or problem.size > MOST_GRID_PARAMETERS or not problem.rule:
        return None
    count = _PROBES[problem.size]
    radii = _PROBED_SDS * np.sqrt(np.linspace(0, 1, count))[:, None]
    if not len(probes := _round_the_modes(problem, count, radii)):
        return None
    subsets = {}
    for k, block in large.items():
        tape, sign = problem.term_of(block), np.sign(block.count[0])
        parts = np.array_split(block.ends, 1 + len(block.ends) * len(probes) // 100_000)
        terms = np.vstack(
            [problem.coordinates.run(tape, probes[None], *own.T[..., None]) for own in parts]
        )
        if not np.isfinite(terms).all():
            return None
        # Only the leading combinations of the probes need be matched.
        _, sizes, axes = np.linalg.svd(np.linalg.qr(terms, mode="r"))
        rank = (sizes > 1e-14 * sizes[0]).sum()
        rows, weights = recombined(terms @ (axes[:rank].T / sizes[:rank]), sign * block.count)
        subsets[k] = rows, sign * weights
    return replace(problem, rule=problem.rule._replace(subsets=subsets))


def _rows(problem: Problem) -> int:
    return sum(len(block.count) for block in problem.summed_blocks)


def _extremes(nodes: Array, modes: Array) -> Array:
    """The modes, and each basin's furthest nodes along every axis and some other directions."""
    size = nodes.shape[2]
    oblique = np.random.default_rng(0).standard_normal((_DIRECTIONS // 2 * (size > 1), size))
    found = [modes]
    for u in nodes:
        whitened = np.linalg.svd(u - u.mean(axis=0), full_matrices=False)[0]
        reach = np.hstack([u, whitened @ oblique.T])
        found.append(u[np.unique([reach.argmin(axis=0), reach.argmax(axis=0)])])
    return np.vstack(found)
