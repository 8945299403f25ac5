"""The search for every local maximum of a likelihood or a posterior."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.geometry.newton import Maximum, maximise, resolvable
from bayescens.inference.geometry.starts import scattered_starts, usual_start
from bayescens.models.labels import ordered
from bayescens.models.problem import LogDensity, Problem

EDGE = 28.0  # the posterior ends where its log density is this far below the peak
_SAME_MODE = 0.25  # a squared distance, in standard deviations
_STARTS = 12  # for each parameter
_BRIEF = 40  # iterations before a search that is not among the highest is dropped
_SHARE, _MOMENT = 1e-4, 1e-3  # of the mass, and of the second moment, that make a mode matter


@dataclass(frozen=True)
class Modes:
    """Where each search ended. Arrays start with (samples, searches); the first is the usual."""

    ends: Maximum
    problem: Problem

    @cached_property
    def interior(self) -> Array:
        return self.ends.interior(self.problem)

    @cached_property
    def log_mass(self) -> Array:
        """Laplace's approximation at each distinct mode; -inf at every other end."""
        ends = self.ends
        volume = -np.linalg.slogdet(-np.nan_to_num(ends.hessian))[1] / 2
        mass = np.where(self.interior, ends.value + volume, -np.inf)
        for k in range(mass.shape[1] - 1):
            same = ends[:, k, None].squared_distance(ends.u[:, k + 1 :]) < _SAME_MODE
            mass[:, k + 1 :][same & np.isfinite(mass[:, k, None])] = -np.inf
        return mass

    def pick(self, search: Array) -> Maximum:
        return self.ends[np.arange(len(search)), search]

    @cached_property
    def main(self) -> Maximum:
        """The heaviest mode or, with none, where the usual search ran to."""
        return self.pick(self.log_mass.argmax(axis=1))

    @cached_property
    def matters(self) -> Array:
        """Which searches found a mode that changes the answers. The heaviest is one."""
        share = np.exp(self.log_mass - self.log_mass.max(axis=1, keepdims=True))
        apart = self.main[:, None].squared_distance(self.ends.u)
        near_top = self.ends.value > self.main.value[:, None] - EDGE
        return (share > _SHARE) | ((share * apart > _MOMENT) & near_top)

    @cached_property
    def runaway(self) -> Array:
        """Which searches kept a density that matters all the way out, or found no maximum."""
        high = self.ends.value > self.main.value[:, None] - EDGE
        distant = ~(self.main[:, None].squared_distance(self.ends.u) < 1)
        saddle = self.ends.settled & ~self.ends.drifting(self.problem).any(axis=-1)
        saddle &= resolvable(self.ends.u, self.ends.deviations())
        return high & distant & ~self.interior & ~saddle & self.interior.any(axis=1, keepdims=True)


def find_modes(problem: Problem, density: LogDensity, *, in_order: bool = False) -> Modes:
    """``in_order`` counts as one the modes that differ only in the order of a mixture's parts."""
    modes = _search(problem, density)
    if in_order and (u := ordered(problem, modes.ends.u)) is not modes.ends.u:
        moved = (u != modes.ends.u).any(axis=-1) & modes.interior
        ends = modes.ends
        ends[moved] = maximise(density.curvature, u[moved], np.nonzero(moved)[0])
        return Modes(ends, problem)
    return modes


def _search(problem: Problem, density: LogDensity) -> Modes:
    """Maximise from the usual start, then from wherever another mode could be."""
    every = np.arange(len(problem))
    first = maximise(density.curvature, usual_start(problem, density), every)
    starts = _prior_starts(problem, density, first.u)
    known = first.interior(problem)
    if (open_question := ~(known & problem.unimodal_likelihood)).any():
        centre, count = np.where(known[:, None], first.u, 0.0), _STARTS * min(problem.size, 5)
        starts.append(scattered_starts(problem, density, centre, count, open_question))
    if not starts:
        return Modes(first[:, None], problem)
    u = np.hstack(starts)

    def found_already(points: Array, sample: Array) -> Array:
        return known[sample] & (first[sample].squared_distance(points) < _SAME_MODE)

    sample = np.repeat(every, u.shape[1])
    search = partial(maximise, density.curvature, abandon=found_already)
    ends = search(u.reshape(-1, problem.size), sample, iterations=_BRIEF)
    highest = np.maximum(first.value, ends.value.reshape(len(u), -1).max(axis=1))
    again = found_already(ends.u, sample)
    unfinished = ~again & ~ends.settled & (ends.value > highest[sample] - EDGE)
    if unfinished.any():
        ends[unfinished] = search(ends.u[unfinished], sample[unfinished])
    again = found_already(ends.u, sample)
    ends[again] = first[sample[again]]
    parts = zip(vars(first).values(), vars(ends).values(), strict=True)
    joined = (np.hstack([a[:, None], b.reshape(len(a), -1, *b.shape[1:])]) for a, b in parts)
    return Modes(Maximum(*joined), problem)


def _prior_starts(problem: Problem, density: LogDensity, fallback: Array) -> list[Array]:
    """A prior that fights the data can make a mode near its centre, and one near the MLE."""
    if problem.priors is None:
        return []
    every = np.arange(len(problem))
    centres = problem.coordinates.free(np.array([[p.canonical().centre for p in problem.priors]]))
    starts = []
    for j in np.flatnonzero(np.isfinite(centres).any(axis=0)).tolist():
        value = np.where(np.isfinite(centres[:, j]), centres[:, j], fallback[:, j])
        start = usual_start(problem, density, (j, value))
        starts.append(maximise(density.curvature, start, every, held=j, iterations=_BRIEF).u)
    if starts:
        start = usual_start(problem, problem.log_likelihood)
        starts.append(maximise(problem.log_likelihood.curvature, start, every, iterations=_BRIEF).u)
    return [start[:, None] for start in starts]
