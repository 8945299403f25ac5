"""Leave-one-out cross-validation by Pareto-smoothed importance sampling."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayescens.checking.cubature import Cubature, cubatures
from bayescens.common.numeric import log_total
from bayescens.common.pareto import psis
from bayescens.common.progress import each, step
from bayescens.common.tables import Table
from bayescens.common.types import Array
from bayescens.inference.estimates import Status
from bayescens.inference.geometry.points import BATCHES
from bayescens.inference.geometry.regions import MOST_GRID_PARAMETERS
from bayescens.inference.methods import quadrature
from bayescens.inference.methods.method import Batch
from bayescens.inference.solution import WeightedSolution
from bayescens.inference.statuses import draws
from bayescens.inference.weighted.estimator import Weighted
from bayescens.models.kinds.effects import roots_at
from bayescens.models.problem import Problem

_ROWS = 32
_REFITS = 20
_MANY_UNITS = 200  # from which each one's sway may be slight enough for a cubature
_CUBATURE_ERROR = 0.02  # in the sum over all units, were each to miss by its most
_SLIGHT = 1.0  # the range of a unit's log-likelihood over the draws, if it has no tail to smooth
_FINITE_VARIANCE = 0.5  # the Pareto k above which smoothing leaves a bias
_SCORES = np.linspace(-7, 7, 113)
_INTEGRATED_DRAWS, _CELLS, _INTEGRAL_ERROR = 2000, 1_000_000, 0.05


@dataclass(frozen=True, eq=False)
class Loo:
    """The result of `Posterior.loo`.

    Attributes
    ----------
    elpd : float
        The expected log predictive density, summed over units. Higher is better.
    se : float
        Its standard error over units.
    error : float
        Its Monte Carlo error.
    p_loo : float
        The effective number of parameters.
    status : {"ok", "unreliable"}
    reason : str
    rows : pandas.DataFrame
        For each distinct row: lower, upper, count, one unit's elpd and pareto_k, and whether it
        was refitted. A unit that has several rows is left out whole, and is listed as one.
        Among 200 units or more, pareto_k is 0 for one whose weights hardly vary.

    Examples
    --------
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature")
    >>> post.loo().rows.elpd.round(1).tolist()
    [-1.7, -1.9, -2.6, -1.5]
    """

    elpd: float
    se: float
    error: float
    p_loo: float
    status: Status
    reason: str
    rows: pd.DataFrame = field(repr=False)


def sum_error(values: Array, count: Array) -> float:
    """The standard error of a sum over units."""
    n = count.sum()
    return float(np.sqrt(count @ (values - count @ values / n) ** 2 * n / max(n - 1, 1)))


@step("cross-validating")
def leave_one_out(post: WeightedSolution) -> Loo:
    problem, u = post.problem, post.draws.reshape(-1, post.problem.size)
    terms, count, _ = post.whole_units
    scores = _scores(problem, u, terms, count)
    (elpd, fitted, k), batches = scores.T[:3], count @ scores[:, 3:]
    first_row, last_row = ([rows[end] for rows in terms] for end in (0, -1))
    doubtful = np.flatnonzero(~(k < draws.MAX_PARETO_K) | _sets_bound(problem)[last_row])
    exact = np.zeros(len(count), dtype=bool)
    if 0 < len(doubtful) <= _REFITS and problem.size <= MOST_GRID_PARAMETERS and problem.priors:
        refitted = _refit(problem, [terms[unit] for unit in doubtful])
        exact[doubtful] = np.isfinite(refitted)
        elpd[exact] = refitted[exact[doubtful]]
    left = count[doubtful][~exact[doubtful]].sum()
    reason = post.estimator.doubt[0] or draws.influential_units(left)
    samples = problem.samples
    columns = {"lower": samples.lower[0, last_row], "upper": samples.upper[0, last_row]}
    columns["count"] = count
    if samples.truncated:
        entry, cutoff = samples.window
        columns |= {
            "entry": entry[0, first_row].clip(post.data.floor),
            "cutoff": cutoff[0, last_row],
        }
    return Loo(
        float(count @ elpd),
        sum_error(elpd, count),
        float(batches.std(ddof=1) * np.sqrt(len(batches))),
        float(count @ (fitted - elpd)),
        *post.verdict(reason),
        Table(columns | {"elpd": elpd, "pareto_k": k, "refitted": exact}),
    )


def _scores(problem: Problem, u: Array, terms: list[Array], count: Array) -> Array:
    """Return a row for each unit: its elpd, its fitted log density, k, and each batch's influence.

    Among many units most sway the posterior only slightly, and a few of the draws then serve.
    """
    scores, tolerance = np.empty((len(terms), 3 + BATCHES)), _CUBATURE_ERROR / count.sum()
    rest = np.arange(len(terms))
    for rule in cubatures(u) if len(terms) >= _MANY_UNITS else ():
        cells = sum(len(terms[unit]) for unit in rest) * len(rule.places)
        done = np.zeros(len(terms), dtype=bool)
        for units in each("units", np.array_split(rest, min(len(rest), 1 + cells // _CELLS))):
            logliks = problem.unitwise(u[rule.places], [terms[unit] for unit in units])
            with np.errstate(all="ignore"):
                scores[units], errors = _by_cubature(rule, logliks)
            done[units] = errors < tolerance
        if not len(rest := rest[~done[rest]]):
            break
    scores[rest] = _computed(problem, u, [terms[unit] for unit in rest])
    return scores


def _by_cubature(rule: Cubature, logliks: Array) -> tuple[Array, Array]:
    """Return rows of `_scores` and their errors, from log-likelihoods (the rule's draws, units)."""
    centre = logliks.mean(axis=0)
    ratios = np.exp(centre - logliks)
    by_batch = rule.shares @ ratios
    mean_ratio, mean_likelihood = by_batch.sum(axis=0), rule.shares.sum(axis=0) @ (1 / ratios)
    influence = rule.shares.sum(axis=1, keepdims=True) - by_batch / mean_ratio
    figures = centre - np.log(mean_ratio), centre + np.log(mean_likelihood), 0 * centre
    errors = np.where(np.ptp(logliks, axis=0) < _SLIGHT, rule.errors(ratios), np.inf)
    return np.vstack([*figures, influence]).T, errors


def _computed(problem: Problem, u: Array, terms: list[Array]) -> Array:
    """Return the rows of `_scores` for the units that have these rows of the data."""
    scores = np.empty((len(terms), 3 + BATCHES))
    at_once = max(_ROWS // max(map(len, terms), default=1), 1)
    for first in each("units", range(0, len(terms), at_once)):
        logliks = problem.unitwise(u, terms[first : first + at_once])
        for unit, loglik in enumerate(logliks.T, first):
            elpd, k, influence = _left_out(loglik)
            if not k < _FINITE_VARIANCE and problem.family.design.effects:
                with np.errstate(all="ignore"):
                    integrated = _over_its_effect(problem, u, terms[unit])
                if np.isfinite(integrated).all():
                    elpd, k, influence = _left_out(integrated)
            scores[unit] = elpd, log_total(loglik) - np.log(len(u)), k, *influence
    return scores


def _left_out(loglik: Array) -> tuple[float, float, Array]:
    """A unit's elpd, the Pareto k of its weights, and each batch's influence on the elpd."""
    log_weight, k = psis(-loglik)
    log_weight = log_weight - log_total(log_weight)
    elpd = log_total(log_weight + loglik)
    influence = np.exp(log_weight + loglik - elpd) - np.exp(log_weight)
    return float(elpd), k, np.bincount(np.arange(len(loglik)) * BATCHES // len(loglik), influence)


def _over_its_effect(problem: Problem, u: Array, own_rows: Array) -> Array:
    """A unit's log-likelihood given its group's other units, with the finest effect integrated out.

    In a small group one unit sways that effect too much for reweighting, but sways little else
    (Li, Qiu, Zhang and Feng, "Approximating cross-validatory predictive evaluation in Bayesian
    latent variable models with integrated IS and WAIC"). NaN where the nodes are too few, or
    where the unit has been in several groups.
    """
    family, u = problem.family, u[:: max(1, len(u) // _INTEGRATED_DRAWS)]
    effects = max(family.design.effect_sets, key=lambda own: len(own[0].levels))
    effect = effects[0]
    (level,) = effect.level_of(problem.samples.columns)
    if np.ptp(level[own_rows]):
        return np.full(len(u), np.nan)
    rows = np.flatnonzero(level == level[own_rows[0]])
    units = problem.samples.count[0, rows]
    others = units - np.bincount(np.searchsorted(rows, own_rows), minlength=len(rows))
    theta = problem.coordinates.first(size := len(family.params)).theta(u[None, :, :size])[0]
    # The first effect of the set is normal, given the level's others.
    inverse = np.linalg.inv(roots_at(family, effects, theta))
    precision = (inverse.mT @ inverse)[:, 0]
    drawn = u[:, [family.places[own.name].start + level[own_rows[0]] for own in effects]]
    mean = drawn[:, 0] - (precision * drawn).sum(axis=1) / precision[:, 0]
    values, parts = mean[:, None] + _SCORES / np.sqrt(precision[:, :1]), []
    for chunk in np.array_split(np.arange(len(u)), 1 + values.size * len(rows) // _CELLS):
        logs = problem.pointwise(u[chunk, None], rows, {effect.name: values[chunk]})
        ends = [np.where(n > 0, logs, 0.0) @ n - _SCORES**2 / 2 for n in (units, others)]
        parts.append([np.subtract(*(log_total(e[:, ::step]) for e in ends)) for step in (1, 2)])
    fine, coarse = np.hstack(parts)
    return np.where(np.mean(np.abs(fine - coarse)) < _INTEGRAL_ERROR, fine, np.nan)


def _sets_bound(problem: Problem) -> Array:
    """Reweighting cannot reach parameters that only the unit left out was ruling out."""
    samples = problem.samples
    alone = np.zeros(samples.count.shape[1], dtype=bool)
    for name, ends in zip(
        problem.family.support, (-samples.upper[0], samples.lower[0]), strict=True
    ):
        if isinstance(name, str) and samples.count[0, ends == ends.max()].sum() == 1:
            alone |= ends == ends.max()
    return alone


def _refit(problem: Problem, terms: list[Array]) -> Array:
    """log p(unit | the others) for units with these rows, as a ratio of two integrals."""
    copies = problem.samples[np.zeros(len(terms) + 1, dtype=int)]
    for k, rows in enumerate(terms):
        np.subtract.at(copies.count[k], rows, 1)
    totals = np.full(len(copies), np.nan)
    with np.errstate(all="ignore"):
        batch = Batch(Problem(problem.family, problem.priors, copies), np.empty(0), many=True)
        for index, part, _ in quadrature.integrate(batch):
            assert isinstance(part, Weighted)
            totals[index] = np.where(part.doubt == "", log_total(part.points.log_weight), np.nan)
    return totals[-1] - totals[:-1]
