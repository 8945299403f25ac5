"""Figures as a person would write them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayescens.common.digits import plain
from bayescens.engine.formula.parser import parse
from bayescens.inference.estimates import Estimate, Interval
from bayescens.inference.solution import ClassicalSolution, WeightedSolution
from bayescens.report.figures import Figures
from bayescens.targets import Target
from bayescens.targets.formulas import Formula
from bayescens.targets.requirements import Requirement

_FAR = 1.5  # a life over this many times the oldest age is said to be far past the data

Format = Callable[[float], str]


class Quote(NamedTuple):
    """A target's estimate and its bounds as text. Either is empty if there is none to give."""

    estimate: str
    bounds: str


def percent(chance: float) -> str:
    """A probability, which is never rounded to certainty."""
    if chance > 0.99:
        return "over 99%"
    if chance < 0.01:
        return "under 1%"
    return f"{chance:.0%}"


def share(fraction: float) -> str:
    """A fraction as a percentage, with two significant digits."""
    return f"{float(f'{100 * fraction:.2g}'):g}%"


def bounds_text(low: str, high: str, kind: str, lead: str = "") -> str:
    """Such as "at least 3", or "3 to 7" after the ``lead``."""
    if kind == "lower":
        return f"at least {low}"
    if kind == "upper":
        return f"at most {high}"
    return f"{lead}{low} to {high}"


def _chance(value: float) -> str:
    """A chance just under 1 has two digits of what it lacks."""
    return plain(value, resolution=max((1 - value) / 10, 1e-6) if 0.99 < value < 1 else math.inf)


def quote(figures: Figures, target: str | Target, show: Format | None = None) -> Quote:
    """Three digits of each figure, or as many more as it takes to tell the bounds apart."""
    estimate, interval = figures.estimate(target), figures.interval(target)
    if show is None and figures.post.target(target).bounds(figures.post.family) == (0, 1):
        show = _chance
    elif show is None:
        gaps = [abs(end - estimate.value) for end in interval if end != estimate.value]
        show = partial(plain, resolution=min(gaps, default=math.inf) / 3)
    has_estimate = estimate.status != "undefined" and not figures.bound_stands_alone(target)
    bounds = bounds_text(show(interval.lower), show(interval.upper), interval.kind)
    return Quote(
        show(estimate.value) if has_estimate else "",
        bounds if interval.status != "undefined" else "",
    )


class Writer:
    """Words for one fit. It remembers why any figure that it has quoted is in doubt."""

    def __init__(self, figures: Figures) -> None:
        self.figures, self.prob, self.unit = figures, figures.prob, figures.post.data.unit
        self.span = self.unit or "units of time"
        sense = "confidence" if isinstance(figures.post, ClassicalSolution) else "probability"
        self.sure = f"with {100 * self.prob:g}% {sense}"
        self.reasons: list[str] = []
        self._notes_given: set[str] = set()
        self._said_far = False

    @property
    def post(self) -> WeightedSolution:
        """The fit, for the sentences that only a posterior can support."""
        assert isinstance(self.figures.post, WeightedSolution)
        return self.figures.post

    def flag(self, *quoted: Estimate | Interval, note: bool = True) -> str:
        """What follows some figures: whether any is unreliable, and any note on them."""
        reasons = [figure.reason for figure in quoted if figure.status != "ok"]
        self.reasons += reasons
        text = " (unreliable)" if reasons else ""
        notes = [figure.note for figure in quoted if figure.note]
        if note and notes:
            # A note that comes again is cut to its first word.
            again = notes[0] in self._notes_given
            text += f" ({notes[0].partition(':')[0] if again else notes[0]})"
            self._notes_given.add(notes[0])
        return text

    def formula(self, text: str, **parts: Any) -> Target:
        """A formula of named targets. Written out in full, a user's levels might not read back."""
        resolved: Any = tuple((name, self.post.target(part)) for name, part in parts.items())
        return Formula(text, parse(text), resolved)

    def chance_above(self, first: Any, second: Any, *, signed: bool = False) -> Estimate:
        """The probability that one target exceeds another. Unless signed, both are positive."""
        gap = self.formula("a - b" if signed else "log(a) - log(b)", a=first, b=second)
        with np.errstate(all="ignore"):
            return self.post.figure(gap, self.post.estimator.chance(Requirement(gap, ">", 0.0)))

    def about(self, target: str | Target, after: str = "", show: Format | None = None) -> str:
        """A target's estimate and bounds, to follow "is"; empty if it has no estimate.

        ``after`` follows the first figure, as a unit does.
        """
        estimate, bounds = quote(self.figures, target, show)
        figures = self.figures.estimate(target), self.figures.interval(target)
        if estimate and bounds:
            first = f"about {estimate} {after}".strip()
            return f"{first} ({bounds}, {self.sure}){self.flag(*figures)}"
        if estimate:
            return f"about {estimate} {after}".strip() + self.flag(figures[0])
        if bounds and self.figures.bound_stands_alone(target):
            return f"{bounds} {after}".strip() + f", {self.sure}{self.flag(figures[1])}"
        return ""

    def life(self, target: str | Target) -> str:
        """A life and its bounds, to end a sentence; empty if it is probably never reached."""
        estimate, bounds = quote(self.figures, target)
        median, interval = self.figures.estimate(target), self.figures.interval(target)
        if estimate and bounds and interval.kind == "lower":
            text = f"about {estimate} {self.unit}".strip()
            text += f", and {self.sure} {bounds} {self.unit}".rstrip() + self.flag(median, interval)
        else:
            text = self.about(target, self.unit)
        if not text:
            return ""
        return f"{text}.{self.if_far(median.value if estimate else interval.lower)}"

    def if_far(self, life: float) -> str:
        """A further sentence, if the life is far past the data."""
        oldest = self.figures.post.data.oldest
        if not life > _FAR * oldest:
            return ""
        if self._said_far:
            return " That too is far past the data."
        self._said_far = True
        return f" That is far past the oldest unit, at {plain(oldest)}, so it rests on the model."
