"""Many rows as a few weighted ones.

A row's term is smooth in log time, so its sum over the rows of a panel is a Gauss rule for the
measure that those rows define: m nodes, exact for polynomials of degree 2m - 1.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayescens.common.types import Array
from bayescens.data.lifedata import INTERVAL, LEFT
from bayescens.families import Family
from bayescens.models.likelihood import Block

FEWEST_ROWS = 100  # of one kind, under one set of conditions


class Rule(NamedTuple):
    panels: int  # of equal width in log time
    nodes: int  # in each
    # Then, by a block's place: which of a sample's rows stand for all of them, and their counts.
    subsets: Mapping[int, tuple[Array, Array]] = {}


def gauss_rule(x: Array, weight: Array, size: int) -> tuple[Array, Array]:
    """By Lanczos's recurrence, orthogonalised in full, and the Golub-Welsch eigenproblem."""
    middle, half = (x.max() + x.min()) / 2, np.ptp(x) / 2
    z, basis = (x - middle) / half, np.empty((size, len(x)))
    basis[0], jacobi = np.sqrt(weight / weight.sum()), np.zeros((size, size))
    for k in range(size):
        step = z * basis[k]
        jacobi[k, k] = step @ basis[k]
        if k + 1 < size:
            step -= jacobi[k, k] * basis[k] + (jacobi[k, k - 1] * basis[k - 1] if k else 0.0)
            step -= (basis[: k + 1] @ step) @ basis[: k + 1]
            jacobi[k + 1, k] = np.linalg.norm(step)
            basis[k + 1] = step / jacobi[k + 1, k]
    nodes, vectors = np.linalg.eigh(jacobi)
    return middle + half * nodes, weight.sum() * vectors[0] ** 2


def as_nodes(blocks: list[Block], rule: Rule, family: Family) -> list[Block]:
    """With subsets, every sample must be a copy of the one that they were chosen for."""
    found = [_as_nodes(block, rule, block.law or family) for block in blocks]
    for k, (rows, counts) in rule.subsets.items():
        starts = np.flatnonzero(np.diff(found[k].sample, prepend=-1))
        found[k] = found[k].subset((starts[:, None] + rows).ravel(), np.tile(counts, len(starts)))
    return found


def _as_nodes(block: Block, rule: Rule, law: Family) -> Block:
    """Rows that have two ends, and groups that are small, stay as they are."""
    if block.kind >= INTERVAL or len(block.count) < FEWEST_ROWS:
        return block
    links, sign = law.link(block.ends[:, int(block.kind == LEFT)]), np.sign(block.count[0])
    order = np.lexsort((links, *block.ends[:, 2:].T, block.sample))
    keys = np.column_stack([block.sample, block.ends[:, 2:]])[order]
    edges = np.r_[0, 1 + np.flatnonzero((np.diff(keys, axis=0) != 0).any(axis=1)), len(order)]
    kept, added = np.ones(len(order), dtype=bool), []
    for k in np.flatnonzero(np.diff(edges) >= FEWEST_ROWS):
        rows = order[edges[k] : edges[k + 1]]
        cuts = np.searchsorted(
            links[rows], np.linspace(links[rows[0]], links[rows[-1]], rule.panels + 1)[1:-1]
        )
        for a, b in pairwise([0, *cuts, len(rows)]):
            panel = rows[a:b]
            if len(panel) and np.count_nonzero(np.diff(links[panel])) > 2 * rule.nodes:
                nodes, weights = gauss_rule(links[panel], sign * block.count[panel], rule.nodes)
                ends = np.tile(block.ends[panel[0]], (rule.nodes, 1))
                ends[:, int(block.kind == LEFT)] = law.time(nodes)
                kept[panel] = False
                added.append((ends, sign * weights, np.full(rule.nodes, block.sample[panel[0]])))
    own = block.ends[kept], block.count[kept], block.sample[kept]
    ends, count, sample = map(np.concatenate, zip(own, *added, strict=True))
    order = np.argsort(sample, kind="stable")
    joined = Block(block.kind, ends, count, sample, np.zeros(len(order), int), law=block.law)
    return joined.subset(order, count[order])
