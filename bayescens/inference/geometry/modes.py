"""The search for every local maximum of a likelihood or a posterior."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayescens.common.progress import step
from bayescens.common.types import Array
from bayescens.inference.geometry.newton import Maximum, maximise, resolvable
from bayescens.inference.geometry.starts import neutral_start, scattered_starts, usual_start
from bayescens.models.labels import ordered
from bayescens.models.problem import LogDensity, Problem

EDGE = 28.0  # the posterior ends where its log density is this far below the peak
_SAME_MODE = 0.25  # a squared distance, in standard deviations
_PILOT = 25  # samples of a large batch that get every start
_FEW_STARTS = 4  # that every sample gets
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
    with step("searching for modes"):
        modes = _search(problem, density)
    if in_order and (u := ordered(problem, modes.ends.u)) is not modes.ends.u:
        moved = (u != modes.ends.u).any(axis=-1) & modes.interior
        ends = modes.ends
        ends[moved] = maximise(density.curvature, u[moved], np.nonzero(moved)[0])
        return Modes(ends, problem)
    return modes


def _search(problem: Problem, density: LogDensity) -> Modes:
    """Maximise from the usual start, then from wherever another mode could be.

    The samples of a large batch are alike. If the first of them show no second mode from any start,
    and nor do the rest from their first few starts, those are spared the others.
    """
    every = np.arange(len(problem))
    first = maximise(density.curvature, usual_start(problem, density), every)
    known, ends = first.interior(problem), first[:, None]

    def scattered(ends: Maximum, wanted: Array, chosen: slice) -> Maximum:
        if not len(rows := np.flatnonzero(wanted)):
            return ends
        centre = np.where(known[rows, None], first.u[rows], neutral_start(problem)[rows])
        starts = scattered_starts(problem, density, rows, centre, chosen)
        return _with_searches(ends, density, known, rows, starts)

    if starts := _prior_starts(problem, density, first.u):
        ends = _with_searches(ends, density, known, every, np.hstack(starts))
    in_doubt = ~(known & problem.unimodal_likelihood)
    spared = in_doubt & known & (every >= _PILOT) & (len(problem) > 2 * _PILOT)
    ends = scattered(ends, in_doubt & ~spared, slice(None))
    ends = scattered(ends, spared, slice(_FEW_STARTS))
    elsewhere = ~(ends[:, :1].squared_distance(ends.u) < _SAME_MODE)
    if (elsewhere & (ends.value > first.value[:, None] - EDGE))[known].any():
        ends = scattered(ends, spared, slice(_FEW_STARTS, None))
    return Modes(ends, problem)


def _with_searches(
    before: Maximum, density: LogDensity, known: Array, rows: Array, starts: Array
) -> Maximum:
    """``starts`` are for the samples in ``rows``. ``known`` marks first searches that succeeded."""
    first, (_, count, size) = before[:, 0], starts.shape

    def found_already(points: Array, sample: Array) -> Array:
        return known[sample] & (first[sample].squared_distance(points) < _SAME_MODE)

    sample = np.repeat(rows, count)
    search = partial(maximise, density.curvature, abandon=found_already)
    ends = search(starts.reshape(-1, size), sample, iterations=_BRIEF)
    highest = np.maximum(before.value[rows].max(axis=1), ends.value.reshape(-1, count).max(axis=1))
    going = ~found_already(ends.u, sample) & ~ends.settled
    if (unfinished := going & (ends.value > np.repeat(highest, count) - EDGE)).any():
        ends[unfinished] = search(ends.u[unfinished], sample[unfinished])
    # A sample's new ends go side by side, and copies of its first fill the rest.
    new = ~found_already(ends.u, sample).reshape(-1, count)
    kept, place = before.value.shape[1], new.cumsum(axis=1)
    joined = before[:, np.r_[np.arange(kept), np.zeros(place.max(), dtype=int)]]
    joined[sample[new.ravel()], kept - 1 + place[new]] = ends[new.ravel()]
    return joined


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
