"""The answer, in a few plain sentences."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

from bayescens.checking.strata import Stratum, strata, stratum
from bayescens.common.digits import rounded
from bayescens.data.lifedata import LifeData
from bayescens.families.design import MODE
from bayescens.inference.estimates import Estimate, Interval
from bayescens.inference.solution import Solution, WeightedSolution
from bayescens.models.effects import New
from bayescens.targets import Failures, Hazard, Quantile, Target

_LIVES = {0.1: "B10", 0.5: "median"}
_SCATTERED = 2000


def plain(value: float, unit: str = "") -> str:
    """Three significant digits, as a person would write them."""
    if not math.isfinite(value):
        return "unbounded" if value > 0 else "none"
    text = rounded(value, abs(value) / 100 or 1)
    text = (
        f"{float(text):,.0f}"
        if 1000 <= abs(float(text)) < 1e7
        else text.replace("e+0", "e").replace("e+", "e")
    )
    return f"{text} {unit}".strip()


def percent(chance: float) -> str:
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def _doubt(*figures: Estimate | Interval) -> str:
    return "" if all(figure.status == "ok" for figure in figures) else " (unreliable)"


def _flag(*figures: Estimate | Interval) -> str:
    note = next((figure.note for figure in figures if figure.note), "")
    return _doubt(*figures) + (f" ({note})" if note else "")


def conditions_asked(post: Solution, targets: Sequence[Target]) -> list[Stratum]:
    """The user's own conditions or, with none, the tested ones."""
    asked = {tuple(given.items()): given for target in targets for given in target.conditions()}
    own = [given for given in asked.values() if given and MODE not in given]
    return [stratum(post, given) for given in own] or strata(post)


def tested(post: Solution) -> str:
    data, unit = post.data, post.data.unit
    failed, running = data.n - data.counts["right-censored"], data.counts["right-censored"]
    text = f"Of {data.n:,} units, {f'{failed:,}' if failed else 'none'} failed"
    if running:
        oldest = plain(data.lower[np.isinf(data.upper)].max(), unit)
        text += f" and {running:,} had not when last seen, at up to {oldest}"
    kinds = {"entry": "entered late", "cutoff": "were recorded only because they failed"}
    text += "".join(f"; some {kinds[name]}" for name in data.truncation)
    return f"{text}. The model is {post.family.name}."


def lives(
    post: WeightedSolution, groups: list[Stratum], prob: float
) -> tuple[list[str], pd.DataFrame]:
    """Sentences for the first conditions, and a table for all."""
    sentences, records, unit = [], [], post.data.unit
    for group, (p, name) in product(groups, _LIVES.items()):
        target = post.target(group.of(Quantile(p)))
        median, bound = post.estimate(target, "AbsoluteError"), post.interval(target, prob, "lower")
        record = {"conditions": group.name} if group.name else {}
        record[f"life ({unit})" if unit else "life"] = name
        record["estimate"] = _starred(median.value, median.status != "ok")
        record[f"{100 * prob:g}% lower bound"] = _starred(bound.lower, bound.status != "ok")
        if not post.family.design.effects:
            with np.errstate(all="ignore"):
                mle = post.figure(target, post.maximum.plug_in(target))
            record["MLE"] = _starred(mle.value, mle.status == "unreliable")
        records.append(record)
        if group is groups[0]:
            subject = f"At {group.name}, the {name} life" if group.name else f"The {name} life"
            subject += ", by which a tenth of units fail," if p == 0.1 else ""
            sentences.append(f"{subject} {_life_is(post.data, median, bound)}")
    return sentences, pd.DataFrame(records)


def _starred(value: float, doubtful: bool) -> str:
    return plain(value) + ("*" if doubtful else "")


def _life_is(data: LifeData, median: Estimate, bound: Interval) -> str:
    if median.status == "undefined":
        return "is probably never reached: too few units can fail."
    text = (
        f"is about {plain(median.value, data.unit)}, and with {100 * bound.prob:g}% probability at "
        f"least {plain(bound.lower, data.unit)}{_flag(median, bound)}."
    )
    oldest = np.r_[data.lower, data.upper[np.isfinite(data.upper)]].max()
    if median.value > 3 * oldest and not median.note:
        text += " That is far past the oldest unit, so it rests on the model."
    return text


def in_a_new_group(post: Solution) -> dict[str, New]:
    design = post.family.design
    return {name: New() for name in design.needs if name not in design.required}


def wear_out(post: WeightedSolution) -> Iterator[str]:
    """Whether the hazard is higher late in the data than early, for each mode."""
    design = post.family.design
    groups = strata(post, design.initial | in_a_new_group(post), by_mode=True)
    for group in groups[: max(1, len(design.modes))]:
        data = group.data or post.data
        failures = data.upper[data.upper < post.family.widest_support[1]]
        late = max(data.lower.max(), failures.max(initial=0))
        early = min(failures.min(initial=late), late / 2)
        lead = f"For {group.conditions[MODE]}, the" if MODE in group.conditions else "The"
        if trend := _assumed_trend(post, group, early, 0.999 * late):
            yield f"{lead} model takes the failure rate to {trend} with age, whatever the data say."
            continue
        rising = post.probability(f"{group.of(Hazard(0.999 * late))} > {group.of(Hazard(early))}")
        if rising.status != "undefined":
            verdict = "do not settle whether units wear out"
            if not 0.05 <= rising.value <= 0.95:
                early_failures = "show early failures, not wear-out"
                verdict = "show wear-out" if rising.value > 0.5 else early_failures
            informed = any(prior.proper for prior in post.priors.values())
            yield (
                f"{lead} {'priors and data' if informed else 'data'} {verdict}: the probability "
                f"that the failure rate is higher at {plain(late, post.data.unit)} than at "
                f"{plain(early)} is {percent(rising.value)}{_doubt(rising)}."
            )


def _assumed_trend(post: WeightedSolution, group: Stratum, *times: float) -> str:
    """The way that the hazard goes between two times, if no parameters could turn it."""
    u = post.draws.reshape(-1, post.problem.size)[:_SCATTERED]
    u = u + (3 + 3 * u.std(axis=0)) * np.random.default_rng(0).standard_normal(u.shape)
    with np.errstate(all="ignore"):
        theta = post.problem.coordinates.theta(u[None])[0].T[..., None]
        density, alive = (group.law.evaluate(f, times, *theta) for f in ("logpdf", "logsf"))
        rise = np.diff(density - alive)[(np.isfinite(density) & (alive > -1e4)).all(axis=1)]
    trends = {(False, False): "stay constant", (True, False): "rise", (False, True): "fall"}
    return trends.get((bool((rise > 1e-9).any()), bool((rise < -1e-9).any())), "")


def decisions(
    post: WeightedSolution, targets: Sequence[Target], requirements: Sequence[str], prob: float
) -> Iterator[str]:
    for statement in requirements:
        chance = post.probability(statement)
        yield f"The probability that {statement} is {percent(chance.value)}{_flag(chance)}."
    for target in targets:
        if isinstance(target, Failures):
            median = post.estimate(target, "AbsoluteError")
            ends = post.interval(target, prob, "equal-tailed")
            yield (
                f"Of the units still running, about {median.value:,.0f} will fail in the next "
                f"{plain(target.within, post.data.unit)}: from {ends.lower:,.0f} to "
                f"{ends.upper:,.0f}, with {100 * prob:g}% probability{_flag(median, ends)}."
            )
