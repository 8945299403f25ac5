"""What each kind of model is fitted to learn, in sentences.

Each function takes a `Writer` and the use condition, and gives nothing for a model of another kind.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayescens.checking.strata import incidence, named, strata
from bayescens.common.digits import plain
from bayescens.common.markup import prose_list
from bayescens.common.specs import FrozenMap
from bayescens.families.design import DEFECTIVE, MODE, PART, Effect, Feature, Predictor
from bayescens.inference.solution import Solution
from bayescens.inference.weighted.quantiles import bounds_round_median
from bayescens.models.kinds.effects import New
from bayescens.models.kinds.mapping import condition_columns
from bayescens.report.figures import B10, MEDIAN
from bayescens.report.words import Writer, percent, share
from bayescens.targets import At, Target
from bayescens.targets.conditions import under

Conditions = Mapping[str, Any]

_MOST_SENTENCES = 5  # of one kind
_MOST_LEVELS = 50  # with more, only the first and last levels of stress are compared
_LAWS = re.compile(r"(arrhenius|log)\((.+)\)")
_SUBJECTS = {  # of the sentence on each law's slope, with its unit
    "arrhenius": ("By Arrhenius's law, the activation energy{whose} is", "eV"),
    "log": ("By the power law, the life{whose} goes as {stress} to an exponent of", ""),
}
_OPEN = 3.0  # the ratio of two upper bounds that shows a second possibility
_NUDGE = 1e-5  # of a stress's tested range, for a numerical slope
_DECILES = 2.5631  # standard deviations from the worst tenth to the best


def accelerating(post: Solution) -> list[str]:
    """The covariates that are stresses, by their law or by being stepped."""
    design = post.family.design
    under_a_law = [feature for feature in design.slopes.values() if _LAWS.fullmatch(feature.label)]
    by_law = {name for feature in under_a_law for name in feature.needs}
    return [name for name in design.stresses if name in by_law or name in design.steps]


def extremes(post: Solution, held: Conditions) -> tuple[dict[str, Any], dict[str, Any]]:
    """The tested stresses at which life is longest, and shortest, with other conditions held."""
    design, names = post.family.design, accelerating(post)
    tested = design.tested(post.data.columns)
    if len({len(tested[name]) for name in names}) > 1:  # some are stepped, and some are not
        names = list(design.steps)
    levels = sorted(set(zip(*(np.asarray(tested[name]).tolist() for name in names), strict=True)))
    if len(levels) >= _MOST_LEVELS:
        levels = [levels[0], levels[-1]]
    groups = [strata(post, {**held, **dict(zip(names, level, strict=True))})[0] for level in levels]
    early = post.data.times.min() if post.family.signed else post.data.oldest / 10
    with np.errstate(all="ignore"):
        failed = [group.law.evaluate("logcdf", early, *post.centre) for group in groups]
    return dict(groups[np.argmin(failed)].conditions), dict(groups[np.argmax(failed)].conditions)


def _time_sign(post: Solution, parameter: str) -> int:
    """1 if the parameter's predictor is the log of a time, -1 if of a rate, and otherwise 0."""
    if post.family.signed:
        return 0
    if parameter.rpartition(".")[2] == "mu" and post.family.design.ranges[parameter][0] < 0:
        return 1
    return post.family.time_powers.get(parameter, 0)


def _lives_to_compare(say: Writer, first: Conditions, second: Conditions) -> tuple[str, At, At]:
    """A life's name, and that life under each. It is the median, if both are well determined."""
    medians = At(MEDIAN, **first), At(MEDIAN, **second)
    if all(say.post.interval(life, say.prob, "equal-tailed").status == "ok" for life in medians):
        return "median", *medians
    return "B10", At(B10, **first), At(B10, **second)


def acceleration(say: Writer, use: Conditions) -> Iterator[str]:
    """The slope of each law of stress, and the acceleration factor from the harshest level."""
    post = say.post
    for predictor in post.family.design.predictors:
        yield from _laws(say, predictor, use)
    harshest = extremes(post, use)[1]
    if harshest == use:
        return
    _, in_use, on_test = _lives_to_compare(say, use, harshest)
    # Times on the whole line may pass through 0, so they have no ratio.
    what, contrast = (
        ("gain in life", "a - b") if post.family.signed else ("acceleration factor", "a/b")
    )
    if factor := say.about(say.formula(contrast, a=in_use, b=on_test)):
        start, end = (
            named({name: conditions[name] for name in accelerating(post) if name in conditions})
            for conditions in (harshest, use)
        )
        yield f"The {what} from {start} to {end} is {factor}."


def _laws(say: Writer, predictor: Predictor, use: Conditions) -> Iterator[str]:
    sign = _time_sign(say.post, predictor.parameter)
    whose = f" of {predictor.mode}" if predictor.mode else ""
    terms = *predictor.slopes.values(), *predictor.offsets
    stress_of_each_term = [name for term in terms for name in set(term.needs)]
    for coefficient, feature in predictor.slopes.items():
        law = _LAWS.fullmatch(feature.label)
        if not sign or not law or len(feature.needs) != 1:
            continue
        subject, unit = _SUBJECTS[law[1]]
        subject = subject.format(whose=whose, stress=law[2])
        if stress_of_each_term.count(feature.needs[0]) == 1:
            slope = coefficient if sign > 0 else say.formula("-a", a=coefficient)
            yield f"{subject} {say.about(slope, unit)}."
        elif set(stress_of_each_term) <= use.keys():
            # With other terms in the same stress, no one coefficient is the law's.
            local = say.about(_local_slope(say, predictor, feature, use), unit)
            place = named({name: use[name] for name in stress_of_each_term})
            yield f"{subject} {local} at {place}, and differs elsewhere."


def _local_slope(say: Writer, predictor: Predictor, feature: Feature, use: Conditions) -> Target:
    """The rate at which the log of life changes with a feature, at the use condition."""
    (stress,), design = feature.needs, say.post.family.design
    tested = design.tested(say.post.data.columns)[stress]
    either_side = use[stress] + _NUDGE * np.ptp(tested) * np.array([1.0, -1.0])
    columns = condition_columns({**design.initial, **use}) | {stress: either_side}

    def change(term: Feature) -> float:
        above, below = np.broadcast_to(term.compute(columns), 2)
        return float(above - below)

    sign = _time_sign(say.post, predictor.parameter)
    rates = [sign * change(term) / change(feature) for term in predictor.slopes.values()]
    text = " + ".join(f"({rate!r})*b{k}" for k, rate in enumerate(rates))
    for offset in predictor.offsets:
        text += f" + ({sign * change(offset) / change(feature)!r})"
    return say.formula(text, **{f"b{k}": name for k, name in enumerate(predictor.slopes)})


def comparisons(say: Writer, use: Conditions) -> Iterator[str]:
    """Each level of a covariate against its first; or its highest value against its lowest."""
    post, design = say.post, say.post.family.design
    covariates = [name for name in design.required if name not in accelerating(post)]
    for name in covariates[:_MOST_SENTENCES]:
        values = post.data.columns[name]
        first, *others = design.levels.get(name) or (float(values.min()), float(values.max()))
        for level in others[:_MOST_SENTENCES]:
            life, at_level, at_first = _lives_to_compare(
                say, {**use, name: level}, {**use, name: first}
            )
            subject, other = f"The {life} life with {named({name: level})}", named({name: first})
            contrast, after = "a/b", f"times that with {other}"
            if post.family.signed:
                subject, contrast, after = f"{subject}, less that with {other},", "a - b", say.unit
            if ratio := say.about(say.formula(contrast, a=at_level, b=at_first), after):
                longer = say.chance_above(at_level, at_first, signed=post.family.signed)
                word = "longer" if longer.value >= 0.5 else "shorter"
                chance = percent(max(longer.value, 1 - longer.value))
                yield (
                    f"{subject} is {ratio}. The probability "
                    f"that it is {word} is {chance}{say.flag(longer, note=False)}."
                )


def _median_of_part(part: str, use: Conditions) -> Target:
    return under(MEDIAN, FrozenMap({**use, PART: part}))


def defective(say: Writer, use: Conditions) -> Iterator[str]:
    """The share of a limited population that can fail, and how long those units last."""
    post, fraction, life = say.post, At("p", **use), _median_of_part(DEFECTIVE, use)
    if not post.family.design.limited:
        return
    text = f"The defective fraction, which can ever fail, is {say.about(fraction, show=share)}."
    remote = post.interval(fraction, (1 + say.prob) / 2, "upper")
    likely = post.interval(fraction, 0.9, "upper")
    if remote.upper > _OPEN * likely.upper:
        text += (
            f" It is under {share(likely.upper)} with 90% probability{say.flag(likely)}, but the "
            "data cannot rule out many more units that fail very slowly."
        )
    yield text
    if post.interval(life, say.prob, "equal-tailed").status == "ok":
        yield f"The median life of a defective unit is {say.about(life, say.unit)}."


def parts(say: Writer, use: Conditions) -> Iterator[str]:
    """The weight and the median life of each part of a mixture."""
    for part in say.post.family.design.parts:
        weight = say.about(At(f"{part}.weight", **use), "of units", show=share)
        text = f"The part {part} is {weight}"
        if life := say.about(_median_of_part(part, use), say.unit):
            text += f", and its median life is {life}"
        yield f"{text}."


def modes(say: Writer, use: Conditions) -> Iterator[str]:
    """Each mode's share of the failures, the commonest first, and what curing it would gain."""
    post, every_mode = say.post, say.post.family.design.modes
    if not every_mode or MODE in use:
        return
    oldest = post.data.oldest
    ages = np.geomspace(1e-4, 1, 200) * oldest
    if post.family.signed:
        ages = np.linspace(
            post.data.times.min() - post.problem.samples.standardising[1][0], oldest, 200
        )
    failed = incidence(post, use, ages)[..., -1]  # (modes, draws)
    shares = bounds_round_median((failed / failed.sum(axis=0)).T, say.prob).T
    # The shares have no status of their own, so they take that of the reliability at this age.
    reliability = say.figures.estimate(At(f"R({oldest!r})", **use))
    for k in np.argsort(-shares[:, 1])[:_MOST_SENTENCES]:
        low, middle, high = map(share, shares[k])
        text = (
            f"Among units run to {plain(oldest, say.unit)}, the mode {every_mode[k]} causes about "
            f"{middle} of the failures ({low} to {high}, {say.sure})"
            f"{say.flag(reliability, note=False)}."
        )
        other_modes = "|".join(mode for mode in every_mode if mode != every_mode[k])
        if life := say.life(At(B10, **use, **{MODE: other_modes})):
            text += f" If it were cured, the B10 life would be {life}"
        yield text


def in_a_new_group(post: Solution) -> dict[str, New]:
    """The conditions that put a unit in a new group of every random effect."""
    design = post.family.design
    return {name: New() for name in design.needs if name not in design.required}


def _slope_of_groups(say: Writer, effect: Effect) -> str:
    text = (
        f"The slope of {effect.term} differs between levels of {effect.grouping} by {effect.sd}, "
        f"which is {say.about(effect.sd)}."
    )
    for partner, name in zip(effect.partners, effect.correlations, strict=False):
        other = "the intercept" if partner == "1" else f"that of {partner}"
        text += f" Its correlation with {other} is {say.about(name)}."
    return text


def groups(say: Writer, use: Conditions) -> Iterator[str]:
    """How much the groups of each random effect differ, and the life in a new one."""
    post = say.post
    deciles = "where a tenth are better or worse still"
    for effect in post.family.design.effects:
        spread = say.about(effect.sd)
        if effect.slope:
            yield _slope_of_groups(say, effect)
            continue
        text = f"The spread between levels of {effect.grouping}, {effect.sd}, is {spread}."
        with np.errstate(over="ignore"):  # which it may, in the unit of a time on the whole line
            factor = plain(np.exp(_DECILES * say.figures.estimate(effect.sd).value))
        if slopes := [
            e.term for e in post.family.design.effects if e.matrix == effect.matrix and e.slope
        ]:
            text += f" That is where {prose_list(slopes)} would be 0."
        elif _time_sign(post, effect.parameter):
            text += f" So a good one lasts {factor} times as long as a bad one, {deciles}."
        elif effect.parameter.endswith("hazard"):
            text += f" So a bad one has {factor} times the hazard of a good one, {deciles}."
        yield text
    new = in_a_new_group(post)
    if new and not post.family.design.repair and (life := say.life(At(B10, **{**use, **new}))):
        place = f"a new {prose_list(new)}"
        if others := {name: value for name, value in use.items() if name not in new}:
            place += f" at {named(others)}"
        yield f"In {place}, the B10 life is {life}"
