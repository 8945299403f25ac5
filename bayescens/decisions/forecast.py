"""Failures among the running units, period by period."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescens.common.arguments import choose, positive, probability, whole
from bayescens.common.tables import Table
from bayescens.data.columns import label
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.inference.solution import INTERVAL_KINDS, WeightedSolution
from bayescens.inference.weighted.counts import (
    interval_of,
    mean_of,
    quantiles_of,
    simulate_failures,
)
from bayescens.targets import Failures
from bayescens.targets.conditions import matching


def forecast(
    post: WeightedSolution,
    every: float,
    periods: int = 1,
    warranty: float = np.inf,
    cost: float | None = None,
    prob: float = 0.95,
    kind: str = "equal-tailed",
    at: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    ends = positive("every", every) * np.arange(1, whole("periods", periods, 1, 1000) + 1)
    prob, kind = probability("prob", prob), choose("kind of interval", kind, INTERVAL_KINDS)
    warranty = positive("warranty", warranty, infinite=True)
    price = None if cost is None else positive("cost", cost, zero=True)
    samples, points = _units_under(post, at or {}), post.estimator.points
    running = int(samples.count[samples.withdrawals > 0].sum())
    with np.errstate(all="ignore"):
        counts, expected = simulate_failures(post.problem, points, ends, warranty, samples)
        doubt = post.estimator.doubt_about(Failures(ends[-1]), kind)[0]
    records = []
    for k, end in enumerate(ends.tolist()):
        record: dict[str, Any] = {"period": k + 1, "end": end}
        for prefix, since in (("", k), ("cumulative_", 0)):
            drawn, means = (a[:, k] - (a[:, since - 1] if since else 0) for a in (counts, expected))
            mean, bounds = mean_of(means), interval_of(drawn, points, prob, kind)
            lower, upper = bounds.value[0].astype(int).tolist()
            figures = {
                "mean": mean.value[0],
                "mean_error": mean.error[0],
                "median": int(quantiles_of(drawn, np.array([0.5])).value[0, 0]),
                "lower": 0 if kind == "upper" else lower,
                "upper": running if kind == "lower" else upper,
            }
            if price is not None:
                figures |= {"cost": price * mean.value[0], "cost_error": price * mean.error[0]}
            record |= {prefix + name: value for name, value in figures.items()}
        status, reason = post.verdict(doubt or bounds.reason[0])
        records.append(record | {"status": status, "reason": reason})
    table = Table(records).set_index("period")
    table.attrs |= {"prob": prob, "kind": kind, "at": dict(at or {})}
    table.attrs |= {"time_unit": post.data.unit, "warranty": warranty}
    return table


def _units_under(post: WeightedSolution, at: Mapping[str, Any]) -> Samples:
    if not post.problem.samples.withdrawals.any():
        raise InputError("no unit is still running, so there is nothing to forecast; use Future")
    if other := at.keys() - set(post.family.design.needs):
        raise InputError(
            f"a forecast picks its units by the model's covariates, and {min(other)} is none of "
            "them; leave that condition out"
        )
    samples = matching(post.problem.samples, at)
    if not samples.withdrawals.any():
        where = " and ".join(f"{name} = {label(value)}" for name, value in at.items())
        raise InputError(
            f"a forecast is of the units still running, and none has {where}; leave that "
            "condition out, and ask for the life there in another run"
        )
    return samples
