"""The posterior predictive check."""

import numpy as np
import pandas as pd

from bayescens.checking.replicates import Units
from bayescens.common.progress import each
from bayescens.common.tables import Table
from bayescens.common.types import Array
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.inference.solution import WeightedSolution
from bayescens.plans.observed import (
    MOST_UNITS,
    AsObserved,
    plan_of,
    simulator_of,
    stopped_at_a_failure,
)

_CELLS = 500_000  # replicates x units at once
MISFIT = 0.01


def _statistics(samples: Samples, family: Family) -> dict[str, Array]:
    count = samples.count * (samples.lower == samples.upper)
    order = np.argsort(np.where(count > 0, samples.lower, np.inf), axis=1)
    count, time = (np.take_along_axis(a, order, axis=1) for a in (count, samples.lower))
    total, seen = count.sum(axis=1), count.cumsum(axis=1)

    def at_rank(rank: Array) -> Array:
        place = (seen < rank[:, None]).sum(axis=1).clip(max=time.shape[1] - 1)
        return np.where(total > 0, time[np.arange(len(time)), place], np.nan)

    links, what = (
        family.link(np.where(count > 0, time, 1.0)),
        "times" if family.signed else "log times",
    )
    centred = links - (count * links).sum(axis=1, keepdims=True) / total[:, None]
    variance, third = ((count * centred**power).sum(axis=1) / total for power in (2, 3))
    return {
        "failures": total.astype(float),
        "first failure": at_rank(np.minimum(total, 1)),
        "median failure": at_rank((total + 1) // 2),
        "last failure": at_rank(total),
        f"spread of {what}": np.where(total > 1, np.sqrt(variance), np.nan),
        f"skew of {what}": np.where(total > 2, third / variance**1.5, np.nan),
    }


def _right_censored(time: Array, failed: Array) -> Samples:
    return Samples(time, np.where(failed, time, np.inf), np.ones(time.shape, np.int64))


def predictive_check(post: WeightedSolution, replicates: int, seed: int) -> pd.DataFrame:
    data, rng = post.data, np.random.default_rng(seed)
    plan = (
        simulator_of(data, post.family) if post.family.design.repair else plan_of(data, post.family)
    )
    plan = None if getattr(plan, "inspected", False) else plan
    as_observed = AsObserved(data, stopped_at_a_failure(data, post.family))
    width = (plan or as_observed).width
    if width > MOST_UNITS:
        raise InputError(f"cannot replicate more than {MOST_UNITS:,} units; see plots.reliability")
    theta, units = post.theta.reshape(-1, post.problem.size), Units(post, seed)
    picks = rng.choice(len(theta), replicates, replace=replicates > len(theta))
    seen, drawn = [], []
    with np.errstate(all="ignore"):
        for draws in each(
            "replicating the test",
            np.array_split(picks, min(replicates, 1 + replicates * width // _CELLS)),
        ):
            if plan:
                actual = post.problem.samples[0 * draws]
                again = plan.sample(post.family, theta[draws], rng, len(draws))
            else:
                actual = _right_censored(*units.completed(draws, np.arange(width)))
                noise = as_observed.noise(rng, len(draws))
                life, limit = as_observed.run(post.family, theta[draws], noise)
                again = _right_censored(np.minimum(life, limit), (life <= limit) & (life < np.inf))
            seen.append(_statistics(actual, post.family))
            drawn.append(_statistics(again, post.family))
    records = {}
    for name in seen[0]:
        observed, values = (np.concatenate([p[name] for p in parts]) for parts in (seen, drawn))
        known = ~np.isnan(observed + values)
        observed, values = observed[known], values[known]
        if (values == observed).all():  # missing, or fixed by the plan
            continue
        lower, median, upper = np.quantile(values, [0.025, 0.5, 0.975], method="nearest")
        p = min(1.0, 2 * min((values <= observed).mean(), (values >= observed).mean()))
        error = np.sqrt(max(p, 1 / len(values)) * (2 - p) / len(values))
        records[name] = [np.median(observed), lower, median, upper, p, error, p < MISFIT]
    columns = ["observed", "lower", "median", "upper", "p_value", "p_value_error", "misfit"]
    return Table(list(records.values()), list(records), columns).rename_axis("statistic")
