"""Continuous draws from a grid, whose nodes alone have a few dozen values of each coordinate."""

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.geometry.points import Grid
from bayescens.models.problem import Problem

_BLUR = 0.6  # within a slice, in steps of the grid
_MOST_FALL = 3.0  # of the log density, past which a draw stays at its node


def continuous_draws(problem: Problem, grid: Grid, count: int) -> Array:
    """That many for the only sample, in random order.

    Nodes are picked evenly by weight, and each is then moved within its own cell. So the draws
    have far less noise than independent ones would.
    """
    rng, picked = np.random.default_rng(0), grid.picked(count)
    (u,), (weight,) = grid.u, grid.weight
    basin = np.zeros(grid.size, int) if grid.basin is None else grid.basin[0]
    drawn = u[picked]
    for k in np.unique(basin[picked]):
        mine, nodes = basin[picked] == k, (basin == k) & (weight > 0)
        drawn[mine] = _moved(drawn[mine], u[nodes], weight[nodes], grid.step, rng)
    before, after = (problem.log_density.at(v, np.zeros(count, int)) for v in (u[picked], drawn))
    return rng.permutation(np.where((after > before - _MOST_FALL)[:, None], drawn, u[picked]))


def _moved(
    draws: Array, nodes: Array, weight: Array, step: float, rng: np.random.Generator
) -> Array:
    """Each draw goes part of the way to the next slice, and keeps its place within the slice."""
    lead = int(np.argmin([len(np.unique(column)) for column in nodes.T]))
    levels, member = np.unique(nodes[:, lead], return_inverse=True)
    own = np.searchsorted(levels, draws[:, lead]).clip(max=len(levels) - 1)
    offset = rng.uniform(-0.5, 0.5, len(draws))
    other = (own + np.sign(offset).astype(int)).clip(0, len(levels) - 1)

    def between(values: Array) -> Array:
        return values[own] + (np.abs(offset) * (values[other] - values[own]).T).T

    rest = np.delete(nodes, lead, axis=1)
    share = weight / np.bincount(member, weight)[member]
    centres = np.zeros((len(levels), rest.shape[1]))
    np.add.at(centres, member, share[:, None] * rest)
    centred = rest - centres[member]
    covariances = np.zeros((len(levels), rest.shape[1], rest.shape[1]))
    np.add.at(covariances, member, share[:, None, None] * centred[:, :, None] * centred[:, None])
    variances, axes = np.linalg.eigh(covariances)
    roots = axes * np.sqrt(variances.clip(0))[:, None] @ axes.mT

    within = np.delete(draws, lead, axis=1) - centres[own]
    scores = np.einsum("nij,nj->ni", np.linalg.pinv(roots, hermitian=True)[own], within)
    blur = _BLUR * step
    scores = np.sqrt(1 - blur**2) * scores + blur * rng.standard_normal(scores.shape)
    moved = between(centres) + np.einsum("nij,nj->ni", between(roots), scores)
    return np.insert(moved, lead, between(levels), axis=1)
