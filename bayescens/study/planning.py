"""`compare_plans`."""

from collections.abc import Iterable, Mapping
from itertools import starmap, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from bayescens.common.arguments import listed, seed_number, whole
from bayescens.common.progress import each
from bayescens.common.tables import Table
from bayescens.common.types import Array, Seed
from bayescens.data.rows import recorded_time
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.inference.geometry.newton import invert
from bayescens.inference.statuses import planning
from bayescens.models.kinds.specification import Modelled
from bayescens.models.priors import Priors
from bayescens.models.problem import Problem
from bayescens.models.repair_logs import require_single_lives
from bayescens.plans import Plan
from bayescens.plans.plan import family_under
from bayescens.study.variances import Variances, fit_samples, mean_and_error
from bayescens.targets import Target

_BATCHES = 20
REPLICATES = 2000  # by default


def compare_plans(
    family: Modelled,
    truth: Mapping[str, float],
    plans: Iterable[Plan | str],
    *,
    target: str | Target | None = None,
    priors: Priors = None,
    replicates: int | None = None,
    seed: Seed = None,
) -> pd.DataFrame:
    """What each plan costs and what it buys, by simulation at assumed parameters.

    Parameters
    ----------
    family : str, Family or model
    truth : dict
    plans : list of Plan
    target : str or Target, optional
        A target whose expected posterior variance is wanted.
    priors : dict, optional
        For that posterior.
    replicates : int, optional
        The number of simulated tests of each plan. By default there are 2000, and the posterior
        variance is found in as many of them, up to 1000, as it takes to rank the plans.
    seed : int, optional

    Returns
    -------
    pandas.DataFrame
        For each plan: ``n``; the expected ``duration`` and ``failures``; from the expected
        information I, ``a_criterion``, the trace of I⁻¹ (lower is better), and ``d_criterion``, the
        determinant of I (higher is better); and ``posterior_variance``, from fits of
        ``posterior_samples`` tests. Each has its Monte Carlo error, and the row has a ``status``
        and a ``reason``.

    Examples
    --------
    >>> plans = [bc.TypeII(20, failures=10), bc.Progressive("1*10")]
    >>> bc.compare_plans("exponential", {"rate": 1}, plans, seed=1).duration.round(1).tolist()
    [0.7, 1.5]
    """
    chosen = [Plan.coerce(plan) for plan in listed(plans)]
    if not chosen:
        raise InputError("plans is empty; give at least one")
    law, number = family_under(family, chosen), seed_number(seed)
    require_single_lives(law, "compare_plans", "compare the plans in a Study")
    theta = np.array([law.ordered(truth, scalar=True)])
    size = whole(
        "replicates", REPLICATES if replicates is None else replicates, 2 * _BATCHES, 10**6
    )
    records, variances = [], []
    with np.errstate(all="ignore"):
        for plan in each("comparing plans", chosen):
            samples = plan.sample(law, theta, np.random.default_rng(number), size)
            times = np.where(
                samples.count > 0, recorded_time(samples.lower, samples.upper), -np.inf
            )
            record = {"n": plan.n, **_mean("duration", times.max(axis=1))}
            record |= _mean("failures", (samples.count * (samples.upper < np.inf)).sum(axis=1))
            records.append(record | _optimality(law, theta, samples))
            if target is not None:
                variances.append(Variances(law, priors, samples, target, number))
        fit_samples(variances, None if replicates is None else size)
        rows = list(starmap(_judged, zip_longest(records, variances)))
    return Table(rows, index=list(map(str, chosen))).rename_axis("plan")


def _judged(record: dict[str, Any], variances: Variances | None) -> dict[str, Any]:
    """A plan's row: its figures, with any posterior variance, and their status."""
    found = [planning.singular_plan(record["a_criterion"])]
    if variances:
        record = record | _mean("posterior_variance", variances.values)
        record["posterior_samples"] = len(variances.values)
        found.append(planning.unsound_variances(variances.unsound_share))
    for name in (name for name in ("duration", "posterior_variance") if name in record):
        mean, error = record[name], record[f"{name}_error"]
        found.append(planning.unstable_mean(name.replace("_", " "), mean, error))
    reasons = list(filter(None, found))
    return record | {"status": "unreliable" if reasons else "ok", "reason": ". ".join(reasons)}


def _mean(name: str, values: Array) -> dict[str, float]:
    return dict(zip((name, f"{name}_error"), mean_and_error(values), strict=True))


def _optimality(family: Family, theta: Array, samples: Samples) -> dict[str, float]:
    """The expected information is the mean of the observed. Errors are by the jackknife."""
    observed = -Problem(family, None, samples).likelihood_derivatives(
        np.repeat(theta, len(samples), axis=0), 2
    )[2]
    means = np.array([part.mean(axis=0) for part in np.array_split(observed, _BATCHES)])
    whole_mean = means.mean(axis=0)
    information = np.array([whole_mean, *((_BATCHES * whole_mean - means) / (_BATCHES - 1))])
    finite = not family.moving_support and np.isfinite(information).all()
    regular = finite and invert(-information)[1].all()
    record: dict[str, float] = {}
    for name, values in (
        (
            "a_criterion",
            np.linalg.inv(information).trace(axis1=1, axis2=2) if regular else np.full(2, np.nan),
        ),
        ("d_criterion", np.linalg.det(information) if regular else np.full(2, np.nan)),
    ):
        record |= {name: values[0], f"{name}_error": np.sqrt(_BATCHES - 1) * values[1:].std()}
    return record
