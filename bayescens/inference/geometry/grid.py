"""Quadrature nodes: a trapezoid rule in every slice of a ridge."""

from functools import cache
from itertools import pairwise, product

import numpy as np
from scipy import special

from bayescens.common.types import Array
from bayescens.inference.geometry.points import Grid
from bayescens.inference.geometry.ridge import Ridge, Slicer, log_stretch_slope, stretch
from bayescens.models.problem import Problem

FAR = 25.0  # nodes deeper than this are dropped
_SCATTERED_POINTS = 2048  # in each slice, where a product rule is out of reach
_WIDE = 8.0  # the standard deviation of those that are spread far along one axis


def grid(problem: Problem, ridge: Ridge) -> Grid:
    """Return nodes whose weights add up to the integral of each sample's posterior density.

    1. One pattern of nodes is laid in every slice, as far out as the slice's tails reach.
    2. Each node is weighted by the density times the volume of its cell.
    3. Nodes deeper than `FAR` are dropped, and the rest are padded to the shape
       (samples, nodes, parameters).

    With over three parameters the pattern is an importance sample, whose weights are right only up
    to a constant factor.
    """
    others = problem.size - 1
    t, log_width, coarse_node = _pattern(others, ridge.step, ridge.reach.max(initial=0.0))
    slicer = Slicer(problem)
    within_reach = np.isfinite(ridge.level)[..., None] & np.ones(len(t), dtype=bool)
    for axis in range(others):
        down, up = np.moveaxis(ridge.reach[:, :, axis, :, None], 2, 0)
        within_reach &= (t[:, axis] >= -down) & (t[:, axis] <= up)
    # The nodes come slice by slice, so a slice's values are spread over its own by repeating them.
    counts = within_reach.sum(axis=2).ravel()
    node = np.flatnonzero(within_reach) % len(t)

    def of_slice(values: Array) -> Array:
        return np.repeat(np.broadcast_to(values, ridge.level.shape).ravel(), counts)

    u = _placed(ridge, stretch(t), node, counts, slicer.order)
    sample = of_slice(np.arange(len(problem))[:, None])
    log_volume = np.log(np.diagonal(ridge.root, axis1=2, axis2=3)).sum(axis=2)
    log_density = problem.log_density.at(u, sample) + of_slice(log_volume)
    log_weight = log_density + of_slice(ridge.log_widths()) + log_width[node]
    depth = ridge.level.max(axis=1)[sample] - log_density
    if others > 2:
        depth = _depth_by_mass(depth, log_weight, sample)
    on_coarser_grid = of_slice(np.round(ridge.t / ridge.step) % 2 == 0) & coarse_node[node]

    kept = np.flatnonzero(depth < FAR)
    sizes = np.bincount(sample[kept], minlength=len(problem))
    padding = np.arange(sizes.max()) >= sizes[:, None]
    source = np.zeros(padding.shape, dtype=int)
    source[~padding] = kept

    def packed(values: Array, filler: float | Array) -> Array:
        """Arrange the kept nodes' values as (samples, nodes, ...), padding the shorter samples."""
        out = values.take(source, axis=0)
        out[padding] = filler
        return out

    top = ridge.mode[np.arange(len(problem)), ridge.level.argmax(axis=1)][:, slicer.restore]
    return Grid(
        u=packed(u, np.repeat(top, sizes.max() - sizes, axis=0)),
        log_weight=packed(log_weight, -np.inf),
        group=packed(on_coarser_grid, 0).astype(np.int64),
        depth=packed(depth, np.inf),
        step=ridge.step,
    )


def _placed(ridge: Ridge, z: Array, node: Array, counts: Array, order: Array) -> Array:
    """Return the free coordinates (nodes, parameters) of nodes that come slice by slice.

    ``z`` is the pattern in a slice's standard deviations, and ``node`` is each node's row of it.
    ``counts`` has the number of nodes in each slice of the batch, and ``order`` is the `Slicer`'s.
    """
    others = z.shape[1]
    mode = ridge.mode.reshape(len(counts), others + 1)
    root = ridge.root.reshape(len(counts), others, others)
    u = np.repeat(mode[:, np.argsort(order)], counts, axis=0)
    if others > 2:  # a slice has many nodes, which one product of matrices places
        for k, (a, b) in enumerate(pairwise([0, *counts.cumsum()])):
            u[a:b, order[1:]] += z[node[a:b]] @ root[k].T
        return u
    for axis in range(others):
        along = z[:, axis].take(node)
        for row in range(axis, others):
            u[:, order[1 + row]] += np.repeat(root[:, row, axis], counts) * along
    return u


def _depth_by_mass(depth: Array, log_weight: Array, sample: Array) -> Array:
    """Return, for each node, minus the log of the share of its sample's mass that is as deep.

    In two dimensions that is the depth itself; in many, most of the mass lies far below the peak.
    The arguments are flat lists of nodes, sorted by ``sample``.
    """
    result = np.full(len(depth), np.inf)
    sample_starts = np.flatnonzero(np.diff(sample)) + 1
    for nodes in np.split(np.arange(len(depth)), sample_starts):
        deepest_first = nodes[np.argsort(-depth[nodes])]
        log_mass_deeper = np.logaddexp.accumulate(log_weight[deepest_first])
        result[deepest_first] = log_mass_deeper[-1] - log_mass_deeper
    return result


@cache
def _scattered(others: int) -> tuple[Array, Array, Array]:
    """Return an importance sample for one slice, in the form that `_pattern` gives.

    It serves where a product rule is out of reach, and is enough to judge tails. Half is standard
    normal, a quarter twice as wide, and a quarter far out along one axis. The points come in pairs
    of opposite sign, and every other pair counts as on the coarser grid.
    """
    pairs = np.arange(_SCATTERED_POINTS // 2)
    z = np.random.default_rng(0).standard_normal((len(pairs), others))
    # Two pairs at a time, so that the coarser grid has the same mixture.
    quarter = pairs // 2 % 4
    z[quarter == 2] *= 2
    far_out = quarter == 3
    wide_axis = pairs[far_out] // 8 % others
    z[far_out, wide_axis] *= _WIDE

    # A point's width is the reciprocal of the mixture's density, up to a constant factor.
    squared_norm = (z**2).sum(axis=1)
    log_standard = np.log(2) - squared_norm / 2
    log_twice_as_wide = -squared_norm / 8 - others * np.log(2)
    log_ratio = special.logsumexp(z**2 * (1 - _WIDE**-2) / 2, axis=1) - np.log(_WIDE * others)
    log_far_out = log_ratio - squared_norm / 2
    log_width = -special.logsumexp([log_standard, log_twice_as_wide, log_far_out], axis=0)

    t = 2 * np.arcsinh(z / 2)  # the inverse of `stretch`
    return np.vstack([t, -t]), np.tile(log_width, 2), np.tile(pairs % 2 == 0, 2)


def _pattern(others: int, step: float, reach: float) -> tuple[Array, Array, Array]:
    """Return the nodes of one slice in t, their log widths, and which are on the coarser grid.

    ``others`` is the number of coordinates in a slice. The shapes are (nodes, others), (nodes,) and
    (nodes,).
    """
    if others > 2:
        return _scattered(others)
    steps_each_way = int(np.ceil(reach / step))
    nodes = list(product(range(-steps_each_way, steps_each_way + 1), repeat=others))
    index = np.array(nodes, dtype=int).reshape(len(nodes), others)
    t = step * index
    log_width = (np.log(step) + log_stretch_slope(t)).sum(axis=1)
    return t, log_width, (index % 2 == 0).all(axis=1)
