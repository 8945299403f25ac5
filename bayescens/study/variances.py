"""Plans' expected posterior variances, from as many simulated tests as it takes to rank them."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from bayescens.common.progress import step
from bayescens.common.types import Array
from bayescens.data.samples import Samples
from bayescens.families import Family
from bayescens.inference.answers import Answer
from bayescens.inference.geometry.regions import MOST_GRID_PARAMETERS, discrepancy
from bayescens.inference.methods import METHODS
from bayescens.inference.methods.method import Batch
from bayescens.inference.solving import pose, solve
from bayescens.inference.statuses import planning
from bayescens.inference.weighted.estimator import FromGrid, Weighted
from bayescens.losses import SquaredError
from bayescens.models.priors import Priors
from bayescens.models.problem import Problem
from bayescens.targets import Target, resolve

_CHUNK = 100  # samples that are fitted together
_FEWEST, MOST_TO_RANK = 300, 1000  # samples of a plan
_SURE = 3.0  # standard errors between two plans
_PRECISION = 0.04  # the relative error that each plan's own mean must reach
# A trapezoid rule's error is about the square of that of the rule with every other node.
_ROUGH_DISCREPANCY = 0.05


class Variances:
    """The posterior variances of a target in the first of one plan's samples."""

    def __init__(
        self, family: Family, priors: Priors, samples: Samples, target: str | Target, seed: int
    ) -> None:
        self._family, self._priors = pose(family, priors, by_clock=True)
        self._samples, self._target, self._seed = samples, resolve(target, self._family), seed
        self.values = np.empty(0)  # NaN where a sample has no posterior
        self._unsound = 0

    @property
    def unsound_share(self) -> float:
        return self._unsound / len(self.values)

    def extend(self) -> None:
        """Fit one more chunk of the samples."""
        start = len(self.values)
        problem = Problem(self._family, self._priors, self._samples[start : start + _CHUNK])
        seeds = np.random.default_rng([self._seed, start]).integers(2**32, size=len(problem))
        values, sound = np.full(len(problem), np.nan), np.zeros(len(problem), dtype=bool)
        for index, risk in self._risks(Batch(problem, seeds, True)):
            values[index], sound[index] = risk.value, risk.reason == ""
        self.values = np.r_[self.values, values]
        self._unsound += int((~sound).sum())

    def _risks(self, batch: Batch) -> Iterator[tuple[Array, Answer]]:
        """Yield the places of some samples, with their answers, which replace any earlier ones.

        Where the likelihood has one mode, the first grid is usually enough for a mean. The samples
        in which it is not are then fitted in full.
        """
        problem, pending = batch.problem, np.arange(len(batch.problem))
        gridded = len(self._family.params) <= MOST_GRID_PARAMETERS
        if gridded and problem.unimodal_likelihood:
            for region in (each for each in batch.geometry.regions if not each.multimodal):
                risk = self._risk(FromGrid(region.problem, region.coarse_grid, region.doubt))
                enough = discrepancy(region.coarse_grid) < _ROUGH_DISCREPANCY
                pending = np.setdiff1d(pending, region.index[enough & (risk.reason == "")])
                yield region.index, risk
        if len(pending):
            method = METHODS["quadrature" if gridded else "nuts"]
            rest = Batch(problem[pending], batch.seeds[pending], True)
            for index, estimator, _ in solve(rest, method, method.settings(many=True)).parts:
                assert isinstance(estimator, Weighted)
                yield pending[index], self._risk(estimator)

    def _risk(self, estimator: Weighted) -> Answer:
        loss = SquaredError()
        return estimator.risk(self._target, loss, estimator.estimate(self._target, loss))

    @property
    def is_hopeless(self) -> bool:
        """Whether so many variances are in doubt that the mean would be too, whatever came next."""
        return bool(planning.unsound_variances(self._unsound / MOST_TO_RANK))


def mean_and_error(values: Array) -> tuple[float, float]:
    """Of those that are not NaN; both are NaN unless there are two."""
    known = values[~np.isnan(values)]
    if len(known) < 2:
        return np.nan, np.nan
    return known.mean(), known.std(ddof=1) / np.sqrt(len(known))


def fit_samples(plans: list[Variances], count: int | None) -> None:
    """Fit ``count`` samples of each plan or, if that is None, enough of them to rank the plans."""
    with step("fitting simulated tests", len(plans) * (count or MOST_TO_RANK)) as shown:
        while wanting := [
            plan
            for plan in (plans if count else _undecided(plans))
            if len(plan.values) < (count or MOST_TO_RANK)
        ]:
            for plan in wanting:
                plan.extend()
                shown.advance(_CHUNK)


def _undecided(plans: list[Variances]) -> list[Variances]:
    """Return the plans whose means are still rough, or not yet sure to differ from another's."""
    hopeful = [plan for plan in plans if not plan.is_hopeless]
    undecided = {plan for plan in plans if not len(plan.values)}
    for plan in hopeful:
        mean, error = mean_and_error(plan.values)
        # Once any variance is in doubt, only the full count can tell whether too many are.
        if len(plan.values) < _FEWEST or plan.unsound_share or not error <= _PRECISION * mean:
            undecided.add(plan)
    for first, second in combinations(hopeful, 2):
        # The plans share their random numbers, so their samples are compared in pairs.
        shared = min(len(first.values), len(second.values))
        gap, error = mean_and_error(first.values[:shared] - second.values[:shared])
        if not abs(gap) >= _SURE * error:
            undecided |= {plan for plan in (first, second) if len(plan.values) == shared}
    return [plan for plan in plans if plan in undecided]
