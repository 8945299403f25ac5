"""`compare_plans`."""

from collections.abc import Iterable, Mapping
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
from bayescens.inference.geometry.regions import MOST_GRID_PARAMETERS
from bayescens.inference.methods import METHODS
from bayescens.inference.methods.method import Batch
from bayescens.inference.solving import pose, solve
from bayescens.inference.statuses import planning
from bayescens.inference.weighted.estimator import Weighted
from bayescens.losses import SquaredError
from bayescens.models.kinds.specification import Modelled
from bayescens.models.priors import Priors
from bayescens.models.problem import Problem
from bayescens.models.repair_logs import require_single_lives
from bayescens.plans import Plan
from bayescens.plans.plan import family_under
from bayescens.targets import Target, resolve

_BATCHES, _CHUNK = 20, 100


def compare_plans(
    family: Modelled,
    truth: Mapping[str, float],
    plans: Iterable[Plan | str],
    *,
    target: str | Target | None = None,
    priors: Priors = None,
    replicates: int = 2000,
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
    replicates : int, default 2000
    seed : int, optional

    Returns
    -------
    pandas.DataFrame
        For each plan: ``n``; the expected ``duration`` and ``failures``; from the expected
        information I, ``a_criterion``, the trace of I⁻¹ (lower is better), and ``d_criterion``, the
        determinant of I (higher is better); and ``posterior_variance``. Each has its Monte Carlo
        error, and the row has a ``status`` and a ``reason``.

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
    size = whole("replicates", replicates, 2 * _BATCHES, 10**6)
    records = []
    for plan in each("comparing plans", chosen):
        with np.errstate(all="ignore"):
            samples = plan.sample(law, theta, np.random.default_rng(number), size)
            times = np.where(
                samples.count > 0, recorded_time(samples.lower, samples.upper), -np.inf
            )
            record = {"n": plan.n, **_mean("duration", times.max(axis=1))}
            record |= _mean("failures", (samples.count * (samples.upper < np.inf)).sum(axis=1))
            record |= _optimality(law, theta, samples)
            found = [planning.singular_plan(record["a_criterion"])]
            if target is not None:
                variances, doubted = _posterior_variances(law, priors, samples, target, number)
                record |= _mean("posterior_variance", variances[~np.isnan(variances)])
                found.append(planning.unsound_variances(doubted))
        for name in (name for name in ("duration", "posterior_variance") if name in record):
            mean, error = record[name], record[f"{name}_error"]
            found.append(planning.unstable_mean(name.replace("_", " "), mean, error))
        reasons = list(filter(None, found))
        records.append(
            record | {"status": "unreliable" if reasons else "ok", "reason": ". ".join(reasons)}
        )
    return Table(records, index=list(map(str, chosen))).rename_axis("plan")


def _mean(name: str, values: Array) -> dict[str, float]:
    known = len(values) > 1
    return {
        name: values.mean() if known else np.nan,
        f"{name}_error": values.std(ddof=1) / np.sqrt(len(values)) if known else np.nan,
    }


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


def _posterior_variances(
    family: Family, priors: Priors, samples: Samples, target: Any, seed: int
) -> tuple[Array, float]:
    """Each sample's, and the share that are not ok."""
    working, resolved = pose(family, priors, by_clock=True)
    method = METHODS["quadrature" if len(working.params) <= MOST_GRID_PARAMETERS else "nuts"]
    wanted, variances, sound = resolve(target, working), np.full(len(samples), np.nan), 0
    for start in range(0, len(samples), _CHUNK):
        problem = Problem(working, resolved, samples[start : start + _CHUNK])
        batch = Batch(
            problem, np.random.default_rng([seed, start]).integers(2**32, size=len(problem)), True
        )
        for index, estimator, _ in solve(batch, method, method.settings(many=True)).parts:
            assert isinstance(estimator, Weighted)
            risk = estimator.risk(
                wanted, SquaredError(), estimator.estimate(wanted, SquaredError())
            )
            variances[start + index], sound = risk.value, sound + (risk.reason == "").sum()
    return variances, 1 - sound / len(samples)
