"""The predictive distribution of a number of failures, by simulation from weighted points."""

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.answers import Answer, levels_of
from bayescens.inference.geometry.points import BATCHES, Points
from bayescens.inference.weighted.quantity import Source
from bayescens.losses import MEAN, Loss
from bayescens.models.problem import Problem
from bayescens.targets import Failures
from bayescens.targets.requirements import Requirement

_MOST, _FEWEST, _CELLS = 100_000, 4000, 4_000_000  # simulations, and simulations times rows


def simulate_failures(problem: Problem, points: Points, within: Array) -> Array:
    """The failures among the only sample's running units by each time, of shape (runs, times).

    Runs follow the order of the points, so that batches of them show the points' own error.
    """
    samples, family = problem.samples, problem.family
    running = samples.withdrawals[0] > 0
    age, units = samples.lower[0, running], samples.count[0, running]
    features = family.features({k: v[0, running] for k, v in samples.columns.items()}, age.shape)
    width = max(len(age) * len(within), problem.size)
    runs = int(np.clip(_CELLS / width, _FEWEST, _MOST)) // BATCHES * BATCHES
    rng = np.random.default_rng(0)
    theta = problem.coordinates.theta(points.resampled(runs, rng)[None])[0]
    out = np.zeros((runs, len(within)), dtype=np.int64)
    for chunk in np.array_split(np.arange(runs), 1 + runs * len(age) // 500_000):
        unknowns = theta[chunk, None]
        args = (
            *family.with_effects(features, unknowns),
            *theta[chunk].T[: len(family.params), :, None],
        )
        alive, before = units, family.evaluate("logsf", age, *args)
        for k, span in enumerate(within):
            after = family.evaluate("logsf", age + span, *args)
            alive = alive - rng.binomial(
                alive, np.nan_to_num(-np.expm1(after - before), nan=1.0).clip(0, 1)
            )
            out[chunk, k], before = (units - alive).sum(axis=1), after
    return out


class Counts:
    """Quantiles are whole numbers. An error above 0 says that one could be its neighbour."""

    def __init__(self, target: Failures, source: Source) -> None:
        counts = simulate_failures(source.problem, source.points, np.array([target.within]))
        self._batches, self._sorted = counts.reshape(BATCHES, -1), np.sort(counts.ravel())

    def quantiles(self, levels: Array) -> Answer:
        def at(p: Array) -> Array:
            return np.quantile(self._sorted, p.clip(0, 1), method="inverted_cdf")

        value = at(levels)
        margin = 2 * (self._batches[..., None] <= value).mean(axis=1).std(axis=0) / np.sqrt(BATCHES)
        margin = np.maximum(margin, 2 * np.sqrt(levels * (1 - levels) / len(self._sorted)))
        error = np.maximum(at(levels + margin) - value, value - at(levels - margin)) / 2
        return Answer.of(value[None], error[None])

    def interval(self, prob: float, kind: str) -> Answer:
        if kind != "hpd":
            return self.quantiles(levels_of(prob, kind))
        inside = int(np.ceil(prob * len(self._sorted)))
        widths = self._sorted[inside - 1 :] - self._sorted[: len(self._sorted) - inside + 1]
        best = np.flatnonzero(widths == widths.min())
        below = (best[len(best) // 2] + 0.5) / len(self._sorted)
        return self.quantiles(np.array([below, below + (inside - 1) / len(self._sorted)]))

    def estimate(self, loss: Loss) -> Answer:
        if (moments := loss.moments) is None:
            median = self.quantiles(np.array([0.5]))
            return Answer.of(median.value[:, 0], median.error[:, 0])
        if moments != MEAN:
            return Answer.undefined((1,), "a count may be 0; use its mean or its median")
        return _mean(self._batches)

    def risk(self, loss: Loss, estimate: Answer) -> Answer:
        return Answer.undefined((1,), "a count has no risk; use its interval")

    def deviation(self) -> Array:
        return np.full(1, np.nan)

    def chance(self, asked: Requirement) -> Answer:
        answer = _mean(asked.holds(self._batches))
        answer.error = np.maximum(answer.error, 1 / self._batches.size)
        return answer


def _mean(batches: Array) -> Answer:
    means = batches.mean(axis=1)
    return Answer.of(means.mean(keepdims=True), means.std(ddof=1) / np.sqrt(BATCHES))
