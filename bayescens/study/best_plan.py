"""`best_plan`."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise, permutations
from typing import Any

import numpy as np

from bayescens.common.arguments import choose, positive, real, whole
from bayescens.common.numeric import log_complement
from bayescens.common.progress import step
from bayescens.common.types import Array
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.kinds.binding import bind_to_levels
from bayescens.models.kinds.mapping import at
from bayescens.models.kinds.specification import Modelled
from bayescens.models.repair_logs import require_single_lives
from bayescens.plans import Plan, Progressive
from bayescens.plans.plan import family_under
from bayescens.study.accelerated import AcceleratedTest, candidate_stresses
from bayescens.study.information import cost_of_information, of_a_failure
from bayescens.targets import Target


@dataclass(frozen=True)
class BestPlan:
    """The result of `best_plan`.

    Attributes
    ----------
    plan : Progressive or Groups
    criterion : str
    value : float
    exhaustive : bool
        Whether every plan was tried. If not, no move of units between two failures, or between two
        levels of stress, improves it.
    searched : int
        The number of plans, or of sets of stresses, that were tried.

    Examples
    --------
    >>> best = bc.best_plan("exponential", {"rate": 1}, n=8, failures=3, criterion="duration")
    >>> best.plan, round(best.value, 3), best.exhaustive
    (Progressive("0*2, 5"), 0.435, True)
    """

    plan: Plan
    criterion: str
    value: float
    exhaustive: bool
    searched: int


def best_plan(
    family: Modelled,
    truth: Mapping[str, float],
    n: int,
    failures: int | None = None,
    *,
    criterion: str = "D",
    target: str | Target | None = None,
    limit: int | None = None,
    stress: str | None = None,
    between: Iterable[float] | None = None,
    levels: int | Iterable[float] | None = None,
    end: float | None = None,
) -> BestPlan:
    """The best progressive plan of n units or, with ``stress``, the best accelerated test.

    Parameters
    ----------
    family : str, Family or model
    truth : dict
    n, failures : int
    criterion : {"D", "A", "variance", "duration"}, default "D"
        The largest determinant of the expected information I; or the smallest trace of I⁻¹,
        large-sample variance of ``target``, or expected duration.
    target : str or Target, optional
    limit : int, default 5000
        If there are more plans than this, the search is local.
    stress : str, optional
        The model's covariate, whose levels are to be chosen with the number of units at each.
    between : (float, float), optional
        The least and the greatest stress that may be used. The search is in hundredths of that.
    levels : int or list of float, default 2
        How many levels, evenly spaced; or the levels themselves, in place of ``between``. Each one
        between the first and the last gets at least half of an equal share.
    end : float, optional
        The time at which every level stops. With ``failures`` instead, each stops when that share
        of its units has failed.

    Returns
    -------
    BestPlan

    Examples
    --------
    >>> bc.best_plan("weibull", {"shape": 2, "scale": 1}, n=8, failures=3).plan
    Progressive("5, 0*2")
    """
    n = whole("n", n)
    criterion = choose("criterion", criterion, {k: k for k in ("D", "A", "variance", "duration")})
    if (criterion == "variance") != (target is not None):
        raise InputError('a target goes with criterion="variance", and with no other')
    if stress is not None:
        if criterion == "duration" or limit is not None or (failures is None) == (end is None):
            raise InputError(
                "an accelerated test takes an end or a number of failures, and the criterion D, A "
                "or variance; give just one of the two, and no limit"
            )
        candidates = candidate_stresses(between, 2 if levels is None else levels)
        law = _law_of_stress(family, stress, candidates)
        theta = np.array(law.ordered(truth, scalar=True))
        failures = failures if failures is None else whole("failures", failures, 1, n)
        test = AcceleratedTest(
            law,
            theta,
            stress,
            n,
            failures,
            None if failures else (real if law.signed else positive)("end", end),
        )
        with np.errstate(all="ignore"), step("trying plans"):
            plan, value = test.best(candidates, cost_of_information(law, theta, criterion, target))
        return BestPlan(plan, criterion, abs(value), False, len(candidates))
    if failures is None or any(given is not None for given in (between, levels, end)):
        raise InputError("give failures or, for an accelerated test, name its stress")
    law = family_under(family, [Progressive([0])])
    m, limit = whole("failures", failures, 1, min(n, 500)), 5000 if limit is None else limit
    if criterion != "duration":
        _require_regular(law)
    with np.errstate(all="ignore"), step("trying plans"):
        cost = _cost(law, np.array(law.ordered(truth, scalar=True)), m, criterion, target)
        costs = {}

        def score(removals: tuple[int, ...]) -> float:
            if removals not in costs:
                costs[removals] = cost(removals)
            return costs[removals]

        if exhaustive := math.comb(n - 1, m - 1) <= whole("limit", limit):
            cuts = combinations(range(1, n), m - 1)
            best = min((tuple(b - a - 1 for a, b in pairwise((0, *c, n))) for c in cuts), key=score)
        else:
            best = min((tuple((n - m) * (i == k) for i in range(m)) for k in range(m)), key=score)
            while score(better := min(_moves(best), key=score, default=best)) < score(best):
                best = better
    return BestPlan(Progressive(best), criterion, float(abs(costs[best])), exhaustive, len(costs))


def _law_of_stress(model: Modelled, stress: str, candidates: Array) -> Family:
    law = bind_to_levels(model, {stress: np.unique(candidates)})
    if law.design.stresses != [stress] or law.design.needs != (stress,) or law.design.effects:
        raise InputError(
            f"the model must depend on the number {stress}, and on no other covariate; give it a "
            f'formula such as "~ log({stress})"'
        )
    require_single_lives(law, "best_plan", "compare the plans in a Study")
    _require_regular(law)
    return law


def _require_regular(law: Family) -> None:
    if law.moving_support:
        raise InputError(
            f"the support of {law.name} depends on a parameter, so information does not measure a "
            "plan; use compare_plans with a target"
        )


def _moves(removals: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    for i, j in permutations(range(len(removals)), 2):
        for units in {1, removals[i] // 2, removals[i]} - {0} if removals[i] else ():
            yield tuple(r + units * ((k == j) - (k == i)) for k, r in enumerate(removals))


def _cost(
    law: Family, theta: Array, m: int, criterion: str, target: Any
) -> Callable[[tuple[int, ...]], float]:
    """A failure's information is tabulated against the cumulative hazard.

    Every plan uses the same quasi-random points.
    """
    from scipy.stats import qmc

    grid = np.linspace(-25.0, 4.0, 4001)
    time = at(law).times_at(log_complement(-np.exp(grid)), -np.exp(grid), *theta)
    each, judged = (
        of_a_failure(law, theta, {}, time),
        cost_of_information(law, theta, criterion, target),
    )
    noise = -np.log(qmc.Sobol(m, seed=0).random(4096))

    def cost(removals: tuple[int, ...]) -> float:
        running = np.cumsum(np.add(removals, 1)[::-1])[::-1]
        place = (np.log(np.cumsum(noise / running, axis=1)) - grid[0]) / (grid[1] - grid[0])
        place = np.rint(place).astype(int).clip(0, len(grid) - 1)
        if criterion == "duration":
            return float(time[place[:, -1]].mean())
        failures = np.bincount(place.ravel(), minlength=len(grid)) / len(noise)
        return float(judged(np.tensordot(failures, each, 1)))

    return cost
