"""Weighted points: draws, importance samples and quadrature nodes alike."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from bayescens.common.numeric import log_total, normalised
from bayescens.common.types import Array
from bayescens.models.labels import ordered
from bayescens.models.problem import Problem

P = TypeVar("P", bound="Points")

BATCHES = 32
RIDGE_STEP = 0.5


@dataclass(frozen=True)
class Points:
    """Points of shape (samples, points, parameters), in free coordinates.

    Errors come from repeating a calculation on subsets of the groups.
    """

    u: Array
    log_weight: Array  # -inf in padding
    group: Array
    depth: Array  # how far a node's log density is below the peak; 0 for draws

    subsets: ClassVar[Array]  # which groups are in each; the first is the whole

    @property
    def size(self) -> int:
        return self.u.shape[1]

    @cached_property
    def weight(self) -> Array:
        return normalised(self.log_weight)

    def error(self, results: Array) -> Array:
        """The error of the first result, from results with the subsets on the second axis."""
        raise NotImplementedError

    def picked(self, count: int) -> Array:
        """The places of that many points of the only sample, picked evenly by weight."""
        return np.searchsorted(self.weight[0].cumsum(), (np.arange(count) + 0.5) / count)

    def systematic(self, count: int) -> Array:
        """Equally weighted points of the only sample, in their own order."""
        return self.u[0, self.picked(count)]

    def resampled(self, count: int, rng: np.random.Generator) -> Array:
        """The same, in an order in which batches of them show their error."""
        return self.systematic(count)


class Draws(Points):
    """Their error is by the jackknife, leaving out one batch at a time."""

    subsets = np.vstack([np.ones(BATCHES), 1 - np.eye(BATCHES)])

    @classmethod
    def of(cls, u: Array, log_weight: Array | None = None) -> "Draws":
        """From draws in the order that they were made, one chain after another."""
        zeros = np.zeros(u.shape[:2])
        group = np.broadcast_to(np.arange(u.shape[1]) * BATCHES // u.shape[1], zeros.shape)
        return cls(u, zeros if log_weight is None else log_weight, group, zeros)

    def error(self, results: Array) -> Array:
        return np.sqrt(BATCHES - 1) * results[:, 1:].std(axis=1)


@dataclass(frozen=True)
class Grid(Points):
    """Its error is the change on keeping only every other node."""

    step: float
    basin: Array | None = None  # the mode that a node belongs to, where there are several

    subsets = np.array([[1.0, 1.0], [0.0, 1.0]])

    def __getitem__(self, chosen: Any) -> "Grid":
        arrays = self.u[chosen], self.log_weight[chosen], self.group[chosen], self.depth[chosen]
        basin = None if self.basin is None else self.basin[chosen]
        u, log_weight, group, depth = map(np.ascontiguousarray, arrays)
        return Grid(u, log_weight, group, depth, self.step, basin)

    def joined(self) -> "Grid":
        """The nodes of all the basins of one posterior, as one sample."""
        live, mass = np.isfinite(self.log_weight), log_total(self.log_weight)
        depth, basin = self.depth + (mass.max() - mass)[:, None], np.indices(live.shape)[0]
        return replace(self, depth=depth, basin=basin)[live][None]

    @property
    def refined(self) -> bool:
        """Whether it is finer than the first that covers a ridge."""
        return self.step < RIDGE_STEP

    def error(self, results: Array) -> Array:
        return np.abs(results[:, 1] - results[:, 0])

    def resampled(self, count: int, rng: np.random.Generator) -> Array:
        return rng.permutation(self.systematic(count))


def in_order(problem: Problem, points: P) -> P:
    """The same points with a mixture's like parts in order."""
    u = ordered(problem, points.u)
    return points if u is points.u else replace(points, u=u)


def group_sums(values: Array, group: Array, groups: int) -> Array:
    """Sums of shape (..., samples, groups), of values (..., samples, points)."""
    size = len(group)
    label = (group + groups * np.arange(size)[:, None]).ravel()
    sums = [np.bincount(label, row, size * groups) for row in values.reshape(-1, len(label))]
    return np.reshape(sums, (*values.shape[:-1], groups))
