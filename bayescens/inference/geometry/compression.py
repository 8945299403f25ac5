"""Making the cost of a posterior independent of its number of rows, where that is exact."""

from dataclasses import replace

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.geometry.grid import grid
from bayescens.inference.geometry.propriety import locate_mass
from bayescens.models.gauss_rules import FEWEST_ROWS, Rule
from bayescens.models.problem import Problem

_FIRST = Rule(16, 16)
_RULES = (Rule(1, 16), Rule(2, 16), Rule(4, 16), _FIRST, Rule(64, 16))
_ABSOLUTE, _RELATIVE = 1e-8, 1e-13  # in the log density; the latter is the full sum's own rounding
_DIRECTIONS = 24


def compressed(problem: Problem) -> Problem:
    """The problem with the fewest nodes that give the full sum, all round the posterior's edge.

    If none do, as with a kink in the CDF or a support that moves, it is returned as it is.
    """
    if problem.family.moving_support or problem.samples.count.size < 2 * FEWEST_ROWS:
        return problem
    candidates = {rule: replace(problem, rule=rule) for rule in _RULES}
    if 2 * _rows(candidates[_RULES[0]]) > _rows(problem):
        return problem
    regions = locate_mass(candidates[_FIRST]).regions
    if not regions or regions[0].doubt[0]:
        return problem
    points = _extremes(grid(regions[0].basins, regions[0].ridge).u, regions[0].mode.u)
    first = np.zeros(len(points), dtype=int)
    exact = problem.log_density.at(points, first)
    for candidate in candidates.values():
        if np.allclose(candidate.log_density.at(points, first), exact, _RELATIVE, _ABSOLUTE):
            return candidate
    return problem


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
