"""Drawing each unit of the data again, for each draw of the posterior."""

import numpy as np

from bayescens.common.types import Array
from bayescens.data.rows import recorded_time
from bayescens.inference.solution import WeightedSolution
from bayescens.plans.observed import AsObserved


class Units:
    """A replicate's random numbers depend only on its seed, draw and unit, so that any part of an
    array of replicates can be worked out alone.
    """

    def __init__(self, post: WeightedSolution, seed: int) -> None:
        self._family, self._seed = post.family, seed % 2**32
        self._theta = post.theta.reshape(-1, post.problem.size)
        self._seen = AsObserved(post.data)

    def _uniform(self, stream: int, draws: Array, units: Array) -> Array:
        """SplitMix64's mixing function, applied to each key in turn."""
        state = np.array([[4 * self._seed + stream]], dtype=np.uint64)
        for key in (draws[:, None], units[None, :]):
            state = state * np.uint64(0x9E3779B97F4A7C15) + key.astype(np.uint64) + np.uint64(1)
            for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
                state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
        return ((state >> np.uint64(12)) + 0.5) / 2.0**52

    def rows(self, units: Array) -> Array:
        return self._seen.rows(units)

    def observed(self, units: Array) -> Array:
        """When each unit was found failed, or was last seen working."""
        return self._seen.time[self._seen.rows(units)]

    def completed(self, draws: Array, units: Array) -> tuple[Array, Array]:
        """The data, with a time drawn for each failure that is known only to an interval."""
        seen, rows = self._seen, self._seen.rows(units)
        time, vague = np.tile(seen.time[rows], (len(draws), 1)), seen.vague[rows]
        if vague.any():
            low = np.maximum(seen.data.lower, seen.data.entry)[rows[vague]]
            high = np.minimum(seen.data.upper, seen.data.cutoff)[rows[vague]]
            chance = self._uniform(2, draws, units[vague])
            time[:, vague] = seen.between(
                self._family, self._theta[draws], rows[vague], low, high, chance
            )
        return time, np.broadcast_to(seen.failed[rows], time.shape)

    def failed(self, units: Array) -> Array:
        return self._seen.failed[self._seen.rows(units)]

    def _run(self, draws: Array, units: Array) -> tuple[Array, Array]:
        chances = [self._uniform(stream, draws, units) for stream in (0, 1)]
        return self._seen.lives(self._family, self._theta[draws], self._seen.rows(units), chances)

    def lives(self, draws: Array, units: Array) -> Array:
        """Replicates before they are censored."""
        return self._run(draws, units)[0]

    def recorded(self, draws: Array, units: Array) -> Array:
        """Replicates to set beside `observed`."""
        return recorded_time(*self._seen.recorded(self._seen.rows(units), *self._run(draws, units)))
