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
_SAME_MODE = 0.25  # a squared distance: ends within half a standard deviation are one mode
_PILOT_SAMPLES = 25  # the first samples of a large batch, which get every scattered start
_FEW_STARTS = 4  # the scattered starts that its other samples get at first
_PURSUED = 2  # the unfinished searches that go on, for a sample that seems to have no maximum
_BRIEF_ITERATIONS = 40  # before a search that is not among the highest is dropped
_LEAST_SHARE = 1e-4  # of the heaviest mode's mass, which makes another mode matter
_LEAST_MOMENT = 1e-3  # the share times the squared distance that makes a far mode matter


@dataclass(frozen=True)
class Modes:
    """Where each search for a mode ended.

    Arrays start with the axes (samples, searches). Each sample's first search is the one from the
    usual start.
    """

    ends: Maximum
    problem: Problem

    @cached_property
    def interior(self) -> Array:
        """Whether each search ended at a true maximum, inside the parameter space."""
        return self.ends.interior(self.problem)

    @cached_property
    def log_mass(self) -> Array:
        """The log mass of each distinct mode by Laplace's approximation, up to a constant.

        It is -inf at an end that is no interior maximum, or that repeats an earlier one.
        """
        ends = self.ends
        log_volume = -np.linalg.slogdet(-np.nan_to_num(ends.hessian))[1] / 2
        log_mass = np.where(self.interior, ends.value + log_volume, -np.inf)
        for k in range(log_mass.shape[1] - 1):
            same_place = ends[:, k, None].squared_distance(ends.u[:, k + 1 :]) < _SAME_MODE
            repeats = same_place & np.isfinite(log_mass[:, k, None])
            log_mass[:, k + 1 :][repeats] = -np.inf
        return log_mass

    def pick(self, search: Array) -> Maximum:
        """Return one end for each sample; ``search`` (samples,) says which."""
        return self.ends[np.arange(len(search)), search]

    @cached_property
    def main(self) -> Maximum:
        """Each sample's heaviest mode or, if it has none, the end of its first search."""
        return self.pick(self.log_mass.argmax(axis=1))

    @cached_property
    def matters(self) -> Array:
        """Whether each search found a mode that changes the answers, as the heaviest does.

        A mode matters for its mass, or for what it adds to the second moment by lying far away.
        """
        share = np.exp(self.log_mass - self.log_mass.max(axis=1, keepdims=True))
        squared_distance = self.main[:, None].squared_distance(self.ends.u)
        above_edge = self.ends.value > self.main.value[:, None] - EDGE
        return (share > _LEAST_SHARE) | ((share * squared_distance > _LEAST_MOMENT) & above_edge)

    @cached_property
    def runaway(self) -> Array:
        """Whether each search ran off from the main mode and kept a density that matters.

        Such a search ends at neither a maximum nor a saddle. Only samples that do have an interior
        mode are marked.
        """
        above_edge = self.ends.value > self.main.value[:, None] - EDGE
        distant = ~(self.main[:, None].squared_distance(self.ends.u) < 1)
        saddle = self.ends.settled & ~self.ends.drifting(self.problem).any(axis=-1)
        saddle &= resolvable(self.ends.u, self.ends.deviations())
        has_mode = self.interior.any(axis=1, keepdims=True)
        return above_edge & distant & ~self.interior & ~saddle & has_mode


def find_modes(problem: Problem, density: LogDensity, *, in_order: bool = False) -> Modes:
    """Search for every local maximum of ``density``, for each sample of the problem.

    With ``in_order``, modes that differ only in the order of a mixture's parts count as one.
    """
    with step("searching for modes"):
        modes = _search(problem, density)
    if not in_order:
        return modes
    ends = modes.ends
    u = ordered(problem, ends.u)
    if u is ends.u:  # the model has no like parts
        return modes
    moved = (u != ends.u).any(axis=-1) & modes.interior
    ends[moved] = maximise(density.curvature, u[moved], np.nonzero(moved)[0])
    return Modes(ends, problem)


def _search(problem: Problem, density: LogDensity) -> Modes:
    """Maximise from the usual start, then from wherever another mode could be.

    1. Search from the usual start.
    2. Search from the starts that the priors suggest.
    3. Search from scattered starts, unless the first search succeeded and the likelihood is known
       to have one mode.

    The samples of a large batch are alike. So in the last step the first of them get every start,
    and the rest only a few. The rest get the others too if any sample then shows a second mode.
    """
    all_samples = np.arange(len(problem))
    first = maximise(density.curvature, usual_start(problem, density), all_samples)
    succeeded = first.interior(problem)
    ends = first[:, None]
    large_batch = len(problem) > 2 * _PILOT_SAMPLES
    # Where a likelihood has no maximum, most searches creep towards the same limit without end.
    creeping = ~succeeded & large_batch & (problem.priors is None)

    def with_scattered(ends: Maximum, wanted: Array, chosen: slice) -> Maximum:
        """Add searches from the ``chosen`` scattered starts, for the samples marked ``wanted``."""
        rows = np.flatnonzero(wanted)
        if not len(rows):
            return ends
        centre = np.where(succeeded[rows, None], first.u[rows], neutral_start(problem)[rows])
        starts = scattered_starts(problem, density, rows, centre, chosen)
        return _with_searches(ends, density, succeeded, rows, starts, creeping)

    prior_starts = _prior_starts(problem, density, first.u)
    if prior_starts:
        starts = np.hstack(prior_starts)
        ends = _with_searches(ends, density, succeeded, all_samples, starts, creeping)

    in_doubt = ~(succeeded & problem.unimodal_likelihood)
    spared = in_doubt & succeeded & (all_samples >= _PILOT_SAMPLES) & large_batch
    ends = with_scattered(ends, in_doubt & ~spared, slice(None))
    ends = with_scattered(ends, spared, slice(_FEW_STARTS))

    elsewhere = ~(ends[:, :1].squared_distance(ends.u) < _SAME_MODE)
    above_edge = ends.value > first.value[:, None] - EDGE
    if (elsewhere & above_edge)[succeeded].any():
        ends = with_scattered(ends, spared, slice(_FEW_STARTS, None))
    return Modes(ends, problem)


def _with_searches(
    before: Maximum,
    density: LogDensity,
    succeeded: Array,
    rows: Array,
    starts: Array,
    creeping: Array,
) -> Maximum:
    """Return the ends ``before`` (samples, searches), followed by the ends of new searches.

    ``starts`` (rows, starts, parameters) are for the samples numbered in ``rows``. ``succeeded``
    marks the samples whose first search found a mode; a search that comes back to it is left out.
    Every search runs briefly, and only those that are then within `EDGE` of the highest go on:
    just the highest few of them, for the samples marked ``creeping``.
    """
    first = before[:, 0]
    _, count, size = starts.shape

    def at_first_mode(points: Array, sample: Array) -> Array:
        return succeeded[sample] & (first[sample].squared_distance(points) < _SAME_MODE)

    sample = np.repeat(rows, count)
    search = partial(maximise, density.curvature, abandon=at_first_mode)
    ends = search(starts.reshape(-1, size), sample, iterations=_BRIEF_ITERATIONS)
    highest = np.maximum(before.value[rows].max(axis=1), ends.value.reshape(-1, count).max(axis=1))
    unfinished = ~at_first_mode(ends.u, sample) & ~ends.settled
    unfinished &= ends.value > np.repeat(highest, count) - EDGE
    heights = np.where(unfinished, ends.value, -np.inf).reshape(-1, count)
    rank = np.argsort(np.argsort(-heights)).ravel()
    dropped = unfinished & creeping[sample] & (rank >= _PURSUED)
    unfinished &= ~dropped
    if unfinished.any():
        ends[unfinished] = search(ends.u[unfinished], sample[unfinished])

    # A sample's new ends go side by side, and copies of its first fill the rest.
    is_new = ~at_first_mode(ends.u, sample) & ~dropped
    new_so_far = is_new.reshape(-1, count).cumsum(axis=1)
    old_count = before.value.shape[1]
    joined = before[:, np.r_[np.arange(old_count), np.zeros(new_so_far.max(), dtype=int)]]
    column = old_count - 1 + new_so_far.ravel()
    joined[sample[is_new], column[is_new]] = ends[is_new]
    return joined


def _prior_starts(problem: Problem, density: LogDensity, fallback: Array) -> list[Array]:
    """Return the starts that the priors suggest, each of shape (samples, 1, parameters).

    A prior that fights the data can make a mode near its centre, and one near the MLE. So each
    coordinate whose prior has a centre is held there while the others are maximised, and one more
    start is found by maximising the likelihood. Where a centre is outside a sample's range, its
    value in ``fallback`` (samples, parameters) is held instead.
    """
    if problem.priors is None:
        return []
    all_samples = np.arange(len(problem))
    prior_centres = [prior.canonical().centre for prior in problem.priors]
    centres = problem.coordinates.free(np.array([prior_centres]))
    starts = []
    for j in np.flatnonzero(np.isfinite(centres).any(axis=0)).tolist():
        value = np.where(np.isfinite(centres[:, j]), centres[:, j], fallback[:, j])
        start = usual_start(problem, density, (j, value))
        end = maximise(density.curvature, start, all_samples, held=j, iterations=_BRIEF_ITERATIONS)
        starts.append(end.u)
    if starts:
        likelihood = problem.log_likelihood
        start = usual_start(problem, likelihood)
        end = maximise(likelihood.curvature, start, all_samples, iterations=_BRIEF_ITERATIONS)
        starts.append(end.u)
    return [start[:, None] for start in starts]
