"""`demonstration_test`."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescens.common.arguments import listed, positive, probability, whole
from bayescens.common.tables import Table
from bayescens.data.lifedata import LifeData
from bayescens.errors import InputError
from bayescens.inference.estimates import Estimate
from bayescens.inference.methods import METHODS
from bayescens.inference.one_sample import pose, solve
from bayescens.inference.solution import WeightedSolution
from bayescens.models.kinds.specification import Modelled
from bayescens.models.priors import Priors

_MOST_UNITS = 10**7


def demonstration_test(
    requirement: str,
    family: Modelled,
    priors: Priors,
    times: float | Iterable[float],
    *,
    prob: float = 0.9,
    failures: int = 0,
    data: LifeData | None = None,
) -> pd.DataFrame:
    """How many units to test for how long, so that passing shows a requirement.

    For each duration it finds the fewest units for which, if no more than ``failures`` of them
    fail, the posterior probability of the requirement is at least ``prob``.

    Parameters
    ----------
    requirement : str
        As for `Posterior.probability`, such as ``"R(1000) >= 0.99"``.
    family : str, Family or model
        With no covariates, and up to three unknown parameters.
    priors : dict
        As for `fit`.
    times : float or list of float
        The durations to consider.
    prob : float, default 0.9
    failures : int, default 0
        The failures allowed. Each counts only as having happened during the test.
    data : LifeData, optional
        Earlier results that count as well.

    Returns
    -------
    pandas.DataFrame
        For each ``time``: the ``units``, the ``probability`` that passing gives, ``status`` and
        ``reason``.

    Examples
    --------
    >>> priors = {"rate": "Gamma(1, 100)"}
    >>> bc.demonstration_test("R(10) > 0.99", "exponential", priors, [50, 100]).units.tolist()
    [44, 22]
    """
    prob, failures = probability("prob", prob), whole("failures", failures, 0)

    def shown(time: float, survivors: int) -> Estimate:
        test = LifeData.from_intervals([-np.inf, time], [time, np.inf], [failures, survivors])
        rows = LifeData.joined([data, test]).noting(doubts=data.doubts) if data else test
        solution = solve(rows, pose(rows, family, priors), METHODS["quadrature"], None, 0)
        assert isinstance(solution, WeightedSolution)
        return solution.probability(requirement)

    records: list[list[Any]] = []
    for time in (positive("each time", time) for time in listed(times)):
        chance, low, high = partial(shown, time), 0, 1
        while (found := chance(high)).value < prob and high < _MOST_UNITS:
            low, high = high, 4 * high
        if not found.value >= prob:
            never = f"no test of up to {_MOST_UNITS:,} units shows it; test for longer"
            records.append([time, None, found.value, "undefined", found.reason or never])
            continue
        while high - low > 1:
            trial = chance(middle := (low + high) // 2)
            if trial.value >= prob:
                high, found = middle, trial
            else:
                low = middle
        records.append([time, high + failures, found.value, found.status, found.reason])
    if not records:
        raise InputError("times is empty; give at least one duration")
    columns = ["time", "units", "probability", "status", "reason"]
    return Table(records, columns=columns).astype({"units": "Int64"})
