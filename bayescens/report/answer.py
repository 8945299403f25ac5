"""The answer in plain sentences, with which a report, a notebook and the command all open.

A *figure* is a number, never a plot. A `Writer` notes each doubtful figure as it quotes it, and
shortens a note that it has given before, so the sentences are made in the order of reading.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayescens.checking.strata import Stratum, strata, stratum
from bayescens.common.digits import plain, sentence
from bayescens.common.markup import prose_list
from bayescens.data.lifedata import LifeData
from bayescens.errors import InputError
from bayescens.families.design import MODE
from bayescens.inference.solution import Solution, WeightedSolution
from bayescens.report import asked, leads, repairs
from bayescens.report.asked import Finding
from bayescens.report.decided import Decided, decide
from bayescens.report.figures import B10, MEDIAN, Figures
from bayescens.report.rivals import Rivalry, try_rivals
from bayescens.report.wear import trends
from bayescens.report.words import Writer, share
from bayescens.settings import Settings
from bayescens.targets import Target, Unreliability

MOST_IN_HEADLINE = 3
_NOTICEABLE = 0.001  # a chance of a negative life that would spoil a B0.1 life
_LIVES = (
    (B10, "B10 life", "B10 life, by which a tenth of units fail,"),
    (MEDIAN, "median life", "median life"),
)


@dataclass(frozen=True)
class Opening:
    """What is said of one fit before any table or plot."""

    figures: Figures
    use: Stratum  # the conditions at which it answers
    lives: list[Target]  # the B10 and median lives at those conditions, where they exist
    decided: Decided
    headline: list[Finding]  # what was asked for, or else what such a model is fitted to learn
    background: list[str]  # what was tested, and then the other findings
    doubts: list[str]  # about the data, the settings and the figures that are quoted
    rivalry: Rivalry

    @property
    def support(self) -> list[str]:
        """The sentences that follow the headline."""
        return [*self.background, *self.rivalry.verdicts]

    @property
    def sentences(self) -> list[str]:
        return [*(finding.sentence for finding in self.headline), *self.support]

    @property
    def warnings(self) -> list[str]:
        return [*self.doubts, self.rivalry.warning] if self.rivalry.warning else self.doubts

    def thorough(self) -> Self:
        """The same, once every rival model has been tried."""
        if self.rivalry.thorough:
            return self
        return replace(self, rivalry=try_rivals(self.figures, self.use, thorough=True))


def opening(post: Solution, settings: Settings, *, thorough: bool) -> Opening:
    """Answer what was asked. To be ``thorough`` is to try every rival model too."""
    targets = settings.asked(post.family, post.problem.samples)
    figures = Figures(post, settings.prob, settings.kind, targets)
    use, remark = use_condition(post, targets, settings.at)
    decided, say = decide(post, settings, use.conditions), Writer(figures)
    lives = usual_lives(figures, use)
    answers = list(asked.targets(say, targets))
    repaired = bool(post.family.design.repair)
    account = repairs.logged(post.data) if repaired else tested(post.data)
    background, closing = [f"{account} The model is {post.family.name}.{remark}"], []
    doubts = [*map(sentence, post.cautions), *asked.likely_slips(post, settings, decided)]
    doubts += _negative_lives(figures, use)
    if isinstance(post, WeightedSolution):
        answers[:0] = asked.requirements(say, settings.claims(post.family))
        answers += asked.decisions(say, decided, use)
        if repaired:
            unasked = repairs.findings(say, use, lives[0], forecast_given=bool(settings.forecast))
        else:
            unasked = _unasked(say, use, lives)
            closing = [trend.sentence for trend in trends(say, use.conditions)]
        say.reasons[:0] = post.diagnostics.problems
    elif settings.requirements:
        raise InputError(f"{post.method} gives no probabilities; use NUTS or quadrature")
    else:
        unasked = list(repairs.mtbf_now(say, lives[0]) if repaired else _lives(say, use, lives))
        closing = [
            f"The method, {post.method}, gives no posterior distribution; NUTS gives credible "
            "bounds and checks too."
        ]
    findings = [*answers, *unasked]
    size = min(len(answers), MOST_IN_HEADLINE) or _size_of_usual_headline(unasked)
    background += [finding.sentence for finding in findings[size:]] + closing
    new_reasons = (r for r in say.reasons if not any(r in caution for caution in post.cautions))
    doubts += map(sentence, dict.fromkeys(new_reasons))
    rivalry = try_rivals(figures, use, thorough=thorough)
    return Opening(figures, use, lives, decided, findings[:size], background, doubts, rivalry)


def _negative_lives(figures: Figures, use: Stratum) -> list[str]:
    """A warning if the data could be lives, and the law gives much chance to a negative one."""
    post = figures.post
    if not (post.family.signed and post.data.could_be_lives):
        return []
    chances = {
        group.name: figures.estimate(group.of(Unreliability(0))).value
        for group in (use, *strata(post))
        if group.law.signed
    }
    noticeable = {name: chance for name, chance in chances.items() if chance >= _NOTICEABLE}
    if not noticeable:
        return []
    name = max(noticeable, key=noticeable.__getitem__)
    return [
        f"This law gives a life a chance of about {share(noticeable[name])} of being negative"
        f"{f' at {name}' if name else ''}. If none can be, its early lives are not to be trusted; "
        "use a law of lives, such as the Weibull or the lognormal."
    ]


def use_condition(
    post: Solution, targets: Sequence[Target], at: Mapping[str, Any]
) -> tuple[Stratum, str]:
    """The user's own conditions, the mildest stresses tested, or the first level; and a remark."""
    of_targets = (conditions for target in targets for conditions in target.conditions())
    given = at or next((each for each in of_targets if each and MODE not in each), {})
    if given or not leads.accelerating(post):
        return strata(post, given)[0], ""
    remark = " No use condition was given, so the mildest that was tested stands for it."
    return stratum(post, leads.extremes(post, {})[0]), remark


def tested(data: LifeData) -> str:
    """A sentence on how many units there were, and what became of them."""
    failed = f"{data.failed:,}" if data.failed else "none"
    text = f"Of {data.n:,} units, {failed} failed"
    if survivors := data.counts["right-censored"]:
        oldest = plain(data.lower[np.isinf(data.upper)].max(), data.unit)
        text += f" and {survivors:,} had not when last seen, at up to {oldest}"
    if data.entered_late:
        text += "; some entered late"
    if "cutoff" in data.truncation:
        text += "; some were recorded only because they failed"
    return f"{text}."


def usual_lives(figures: Figures, use: Stratum) -> list[Target]:
    """The B10 and median lives. A posterior leaves out any that is probably never reached.

    For repairable units, they are the MTBF and the repairs so far.
    """
    if figures.post.family.design.repair:
        return repairs.usual_targets(figures.post, use)
    lives = figures.post.targets([use.of(B10), use.of(MEDIAN)])
    if not figures.weighted:
        return lives
    return [life for life in lives if figures.estimate(life).status != "undefined"]


def _unasked(say: Writer, use: Stratum, lives: list[Target]) -> list[Finding]:
    """The lives, and what this kind of model is fitted to learn, with the weightiest first."""

    def of_the_model() -> list[Finding]:
        kinds = leads.defective, leads.parts, leads.comparisons, leads.modes, leads.groups
        return [Finding(text) for kind in kinds for text in kind(say, use.conditions)]

    if leads.accelerating(say.post):
        at_use = list(_lives(say, use, lives))
        return [*at_use, *map(Finding, leads.acceleration(say, use.conditions)), *of_the_model()]
    return [*of_the_model(), *_lives(say, use, lives)]


def _size_of_usual_headline(unasked: list[Finding]) -> int:
    """With nothing asked, the headline is either lives, which have a figure, or other findings."""
    for size, finding in enumerate(unasked[:MOST_IN_HEADLINE]):
        if bool(finding.figure) != bool(unasked[0].figure):
            return size
    return min(len(unasked), MOST_IN_HEADLINE)


def _lives(say: Writer, use: Stratum, lives: list[Target]) -> Iterator[Finding]:
    """A sentence on each of the usual lives that was not asked for."""
    post, place = say.figures.post, []
    if use.name:
        place.append(f"at {use.name}")
    if groups := [name for name in leads.in_a_new_group(post) if name not in use.conditions]:
        place.append(f"over all levels of {prose_list(groups)}")
    if not lives and post.family.design.limited:
        yield Finding(
            "Probably fewer than a tenth of units can ever fail, so there is no B10 life."
        )
    for life, name, subject in _LIVES:
        target = post.target(use.of(life))
        if target in lives and target not in say.figures.asked and (text := say.life(target)):
            lead = ", ".join([*place, f"the {subject} is"])
            figure = asked.figure_of(say, target, say.unit)
            yield Finding(f"{lead[0].upper()}{lead[1:]} {text}", name, figure)
            place = []  # the next sentence need not say it again
