"""Whether units wear out, in a sentence."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayescens.checking.strata import Stratum, strata
from bayescens.common.digits import plain
from bayescens.families.design import MODE
from bayescens.inference.solution import WeightedSolution
from bayescens.report.leads import in_a_new_group
from bayescens.report.words import Writer, percent
from bayescens.targets import Hazard

_JUST_BEFORE = 0.001  # as a share of the last age, which may be the end of the support
_SETTLED = 0.95  # the probability at which the data are said to show a trend
_SCATTERED = 2000  # parameter values, far wider than the posterior, at which a trend is tried
_FLAT = 1e-9  # a change in the log hazard that is only rounding
_LEAST_LOG_SURVIVAL = -1e4  # below this, the hazard is a difference of two huge numbers


_OF_LIVES = ("show wear-out", "show early failures, not wear-out", "whether units wear out")
_OF_REPAIRS = (
    "show that the units are getting worse",
    "show that the units are getting better",
    "whether the units are getting better or worse",
)


class Trend(NamedTuple):
    sentence: str
    chance_of_rising: float | None  # None if the model leaves no choice


def trends(say: Writer, use: Mapping[str, Any]) -> Iterator[Trend]:
    """Whether the hazard is higher late in the data than early, for each mode."""
    post, design = say.post, say.post.family.design
    if (design.parts or design.limited) and not design.repair:
        return  # the whole's hazard says nothing of any unit's wear
    conditions = {**design.initial, **in_a_new_group(post), **use}
    for group in strata(post, conditions, by_mode=True):
        early, late = _ages(post, group)
        just_before = late - _JUST_BEFORE * (late - early if post.family.signed else late)
        if early >= just_before:
            continue
        lead = f"For {group.conditions[MODE]}, the" if MODE in group.conditions else "The"
        if trend := _assumed_trend(post, group, early, just_before):
            text = (
                f"{lead} model takes the failure rate to {trend} with age, whatever the data say."
            )
            yield Trend(text, None)
            continue
        rising = say.chance_above(group.of(Hazard(just_before)), group.of(Hazard(early)))
        if rising.status != "undefined":
            up, down, unsettled = _OF_REPAIRS if design.repair else _OF_LIVES
            finding = {1: up, -1: down, 0: f"do not settle {unsettled}"}[direction(rising.value)]
            text = (
                f"{lead} {_evidence(post)} {finding}: the probability that the failure rate is "
                f"higher at {plain(late, say.unit)} than at {plain(early)} is "
                f"{percent(rising.value)}{say.flag(rising, note=False)}."
            )
            yield Trend(text, rising.value)


def _ages(post: WeightedSolution, group: Stratum) -> tuple[float, float]:
    """The first failure and the last age in a group's data, or in all if it has no failure."""
    data = post.data
    if group.data and group.data.failed and not post.family.design.repair:
        data = group.data
    failures = data.upper[data.upper < post.family.widest_support[1]]
    late = max(data.lower.max(), failures.max(initial=-np.inf))
    early = failures.min(initial=late)
    if post.family.support[0] == 0:  # before a threshold the hazard is 0, which is no wear
        early = min(early, late / 2)
    return early, late


def _evidence(post: WeightedSolution) -> str:
    defaults = post.family.default_priors
    informed = any(prior.proper for name, prior in post.priors.items() if name not in defaults)
    return "priors and data" if informed else "data"


def direction(chance_of_rising: float) -> int:
    """1 if the data show that the hazard rises, -1 if that it falls, and otherwise 0."""
    if chance_of_rising > _SETTLED:
        return 1
    return -1 if chance_of_rising < 1 - _SETTLED else 0


def _assumed_trend(post: WeightedSolution, group: Stratum, *ages: float) -> str:
    """The way that the hazard goes between two ages; empty if some parameters could turn it."""
    draws = post.draws.reshape(-1, post.problem.size)[:_SCATTERED]
    noise = np.random.default_rng(0).standard_normal(draws.shape)
    scattered = draws + (3 + 3 * draws.std(axis=0)) * noise
    with np.errstate(all="ignore"):
        theta = post.problem.coordinates.theta(scattered[None])[0].T[..., None]
        log_density = group.law.evaluate("logpdf", ages, *theta)
        log_survival = group.law.evaluate("logsf", ages, *theta)
        usable = (np.isfinite(log_density) & (log_survival > _LEAST_LOG_SURVIVAL)).all(axis=1)
        change = np.diff(log_density - log_survival)[usable]
    may_rise, may_fall = (change > _FLAT).any(), (change < -_FLAT).any()
    if may_rise and may_fall:
        return ""
    if may_rise or may_fall:
        return "rise" if may_rise else "fall"
    return "stay constant"
