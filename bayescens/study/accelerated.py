"""The stresses of an accelerated test, and the number of units at each."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from bayescens.common.arguments import listed, real, whole
from bayescens.common.numeric import log_complement, tanh_sinh
from bayescens.common.types import Array
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.plans import Groups, TypeI, TypeII
from bayescens.study.information import of_a_failure

_STEPS = 100  # into which the range of the stress is cut
_MOST_LEVELS = 6
_NODES, _RELATIVE_WEIGHTS = tanh_sinh(np.arange(-3.0, 3.01, 0.125))  # on (0, 1)
_WEIGHTS = _RELATIVE_WEIGHTS / _RELATIVE_WEIGHTS.sum()


def candidate_stresses(between: Any, levels: Any) -> Array:
    """Each set of evenly spaced stresses to try, in the shape (sets, levels)."""
    if np.ndim(levels):
        stated = sorted({real("each level", level) for level in listed(levels)})
        if between is not None or not 2 <= len(stated) <= _MOST_LEVELS:
            raise InputError(
                f"levels must list from 2 to {_MOST_LEVELS} stresses, with no between; or give "
                "their number, and between"
            )
        return np.array([stated])
    ends = [real("each end of between", end) for end in listed(between or ())]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError("give between, the least and the greatest stress that a test may have")
    grid = np.linspace(*ends, _STEPS + 1)  # type: ignore[call-overload]
    low, high = grid[np.array(np.triu_indices(len(grid), 1))]
    return np.linspace(low, high, whole("levels", levels, 2, _MOST_LEVELS), axis=1).round(12)


@dataclass(frozen=True)
class AcceleratedTest:
    """Every level stops at the time ``end``, or when the same share of its units has failed."""

    family: Family
    theta: Array
    stress: str
    n: int
    failures: int | None
    end: float | None

    def information(self, stresses: Array) -> Array:
        """That of one unit at each stress, in the shape (*stresses, parameters, parameters)."""
        distinct, place = np.unique(stresses, return_inverse=True)
        columns, family = {self.stress: distinct[:, None]}, self.family
        args = family.arguments(columns, (len(distinct), 1), self.theta[None])
        if self.failures:
            share = np.full((len(distinct), 1), self.failures / self.n)
        else:
            assert self.end is not None
            share = np.exp(family.evaluate("logcdf", self.end, *args))
        logp = np.log(share * _NODES)
        time = family.times_at(logp, log_complement(logp), *args)
        each = of_a_failure(family, self.theta, columns, time)
        return np.einsum("sn,snij->sij", share * _WEIGHTS, each)[place.reshape(stresses.shape)]

    def best(self, candidates: Array, cost: Callable[[Array], Array]) -> tuple[Groups, float]:
        """The plan of least cost, and that cost.

        For each set of stresses, units are moved from level to level, in ever smaller numbers, for
        as long as that helps. The cost is convex in the shares, so no better allocation is far off.
        """
        size = candidates.shape[1]
        fewest = np.full(size, -(-self.n // self.failures) if self.failures else 1)
        # A middle level adds nothing under the model, and is there to check it.
        fewest[1:-1] = np.maximum(fewest[1:-1], self.n // (2 * size))
        if fewest.sum() > self.n:
            raise InputError(
                f"the test is too small for {size} levels; give more units or failures"
            )
        each = self.information(candidates)
        units = np.tile(fewest + _apportioned(self.n - fewest.sum(), np.ones(size)), (len(each), 1))
        least = cost(np.einsum("cl,clij->cij", units, each))
        for step in 2 ** np.arange(self.n.bit_length())[::-1]:
            moving = np.arange(len(each))
            while len(moving):
                before = least[moving]
                for source, sink in permutations(range(size), 2):
                    trial = units[moving] + step * (
                        np.eye(size, dtype=int)[[sink, source]].T @ [1, -1]
                    )
                    costs = cost(np.einsum("cl,clij->cij", np.maximum(trial, 0), each[moving]))
                    better = (costs < least[moving]) & (trial >= fewest).all(axis=1)
                    units[moving[better]], least[moving[better]] = trial[better], costs[better]
                moving = moving[least[moving] < before]
        k = least.argmin()
        if np.isinf(least[k]):
            raise InputError(
                "no such plan can estimate every parameter; give more levels, or a longer test"
            )
        return self._plan(candidates[k], units[k]), float(least[k])

    def _plan(self, stresses: Array, units: Array) -> Groups:
        tests: list[Any]
        if self.failures:
            failures = _apportioned(self.failures, units)
            tests = list(map(TypeII, units.tolist(), failures.tolist()))
        else:
            tests = [TypeI(size, self.end) for size in units.tolist()]  # type: ignore[arg-type]
        return Groups(self.stress, dict(zip(stresses.tolist(), tests, strict=True)))


def _apportioned(total: int, weights: Array) -> Array:
    """Whole numbers with that total, as nearly in proportion to the weights as can be."""
    exact = total * weights / weights.sum()
    shares = np.floor(exact + 1e-9).astype(int)
    shares[np.argsort(shares - exact, kind="stable")[: total - shares.sum()]] += 1
    return shares
