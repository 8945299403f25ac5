"""Failures among the running units, period by period."""

from typing import Any

import numpy as np
import pandas as pd

from bayescens.common.arguments import positive, probability, whole
from bayescens.common.tables import Table
from bayescens.errors import InputError
from bayescens.inference.answers import levels_of
from bayescens.inference.solution import WeightedSolution
from bayescens.inference.weighted.counts import mean_of, quantiles_of, simulate_failures
from bayescens.targets import Failures


def forecast(
    post: WeightedSolution,
    every: float,
    periods: int = 1,
    warranty: float = np.inf,
    cost: float | None = None,
    prob: float = 0.95,
) -> pd.DataFrame:
    ends = positive("every", every) * np.arange(1, whole("periods", periods, 1, 1000) + 1)
    levels = np.r_[0.5, levels_of(probability("prob", prob), "equal-tailed")]
    warranty = positive("warranty", warranty, infinite=True)
    price = None if cost is None else positive("cost", cost, zero=True)
    if not post.problem.samples.withdrawals.any():
        raise InputError("no unit is still running, so there is nothing to forecast; use Future")
    with np.errstate(all="ignore"):
        counts, expected = simulate_failures(post.problem, post.estimator.points, ends, warranty)
        status, reason = post.verdict(post.estimator.doubt_about(Failures(ends[-1]))[0])
    records = []
    for k, end in enumerate(ends.tolist()):
        record: dict[str, Any] = {"period": k + 1, "end": end}
        for prefix, since in (("", k), ("cumulative_", 0)):
            drawn, means = (a[:, k] - (a[:, since - 1] if since else 0) for a in (counts, expected))
            mean, points = mean_of(means), quantiles_of(drawn, levels).value[0].astype(int).tolist()
            figures = {"mean": mean.value[0], "mean_error": mean.error[0]}
            figures |= dict(zip(("median", "lower", "upper"), points, strict=True))
            if price is not None:
                figures |= {"cost": price * mean.value[0], "cost_error": price * mean.error[0]}
            record |= {prefix + name: value for name, value in figures.items()}
        records.append(record | {"status": status, "reason": reason})
    table = Table(records).set_index("period")
    table.attrs |= {"prob": prob, "time_unit": post.data.unit, "warranty": warranty}
    return table
