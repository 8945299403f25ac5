"""Figures as a person would write them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayescens.common.digits import rounded
from bayescens.engine.formula.parser import parse
from bayescens.inference.estimates import Estimate, Interval
from bayescens.inference.solution import WeightedSolution
from bayescens.inference.statuses.posterior import NO_FAILURE
from bayescens.losses import AbsoluteError
from bayescens.targets import Target
from bayescens.targets.formulas import Formula
from bayescens.targets.requirements import Requirement

_FAR = 1.5  # times the oldest age


def plain(value: float, unit: str = "") -> str:
    """Three significant digits."""
    if not math.isfinite(value):
        return "unbounded" if value > 0 else "none"
    text = rounded(value, abs(value) / 100 or 1)
    text = (
        f"{float(text):,.0f}"
        if 1000 <= abs(float(text)) < 1e7
        else text.replace("e+0", "e").replace("e+", "e")
    )
    return f"{text} {unit}".strip()


def _chance(value: float) -> str:
    """Just under 1, it has two digits of what it lacks."""
    return rounded(value, (1 - value) / 10) if 0.99 < value < 1 else plain(value)


def percent(chance: float) -> str:
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def share(fraction: float) -> str:
    return f"{float(f'{100 * fraction:.2g}'):g}%"


def one_sided(low: str, high: str, kind: str) -> str:
    """Empty for an interval with two ends."""
    return {"lower": f"at least {low}", "upper": f"at most {high}"}.get(kind, "")


class Writer:
    """Words for one posterior. It remembers why any figure that it has quoted is in doubt."""

    def __init__(self, post: WeightedSolution, prob: float) -> None:
        self.post, self.prob, self.unit = post, prob, post.data.unit
        self.span = self.unit or "units of time"
        self.sure = f"with {100 * prob:g}% probability"
        self.reasons: list[str] = []
        self._said: set[str] = set()  # what is shortened when it comes again

    def flag(self, *figures: Estimate | Interval, note: bool = True) -> str:
        reasons = [figure.reason for figure in figures if figure.status != "ok"]
        self.reasons += reasons
        said = next((figure.note for figure in figures if figure.note and note), "")
        short = said.partition(":")[0] if said in self._said else said
        self._said.add(said)
        return " (unreliable)" * bool(reasons) + f" ({short})" * bool(short)

    def median(self, target: str | Target) -> Estimate:
        return self.post.estimate(target, AbsoluteError())

    def formula(self, text: str, **parts: Any) -> Target:
        """Of named targets. Written out in full, a user's levels might not read back."""
        resolved: Any = tuple((name, self.post.target(part)) for name, part in parts.items())
        return Formula(text, parse(text), resolved)

    def chance_above(self, first: Any, second: Any) -> Estimate:
        """The probability that one positive target exceeds another."""
        gap = self.formula("log(a) - log(b)", a=first, b=second)
        with np.errstate(all="ignore"):
            return self.post.figure(gap, self.post.estimator.chance(Requirement(gap, ">", 0.0)))

    def about(
        self,
        target: str | Target,
        after: str = "",
        kind: str = "equal-tailed",
        show: Callable[[float], str] | None = None,
    ) -> str:
        """Its median and bounds; empty if it has none. ``after`` follows the median."""
        median, ends = self.median(target), self.post.interval(target, self.prob, kind)
        if median.status == "undefined" or ends.status == "undefined":
            return ""
        word = show or (
            _chance if self.post.target(target).bounds(self.post.family) == (0, 1) else plain
        )
        if median.reason == NO_FAILURE:
            sides = (self.post.interval(target, self.prob, side) for side in ("lower", "upper"))
            ends = next((bound for bound in sides if bound.reason != NO_FAILURE), ends)
            kind = ends.kind
        low, high = word(ends.lower), word(ends.upper)
        bounds = one_sided(low, high, kind) or f"{low} to {high}"
        if median.reason == NO_FAILURE != ends.reason:
            return f"{bounds} {after}".strip() + f", {self.sure}{self.flag(ends)}"
        return (
            f"about {word(median.value)} {after}".strip()
            + f" ({bounds}, {self.sure}){self.flag(median, ends)}"
        )

    def life(self, target: str | Target) -> str:
        """A life and its lower bound, after "is"; empty if it is probably never reached."""
        median, bound = self.median(target), self.post.interval(target, self.prob, "lower")
        if median.status == "undefined":
            return ""
        if median.reason == NO_FAILURE:
            return f"{self.about(target, self.unit)}.{self.if_far(bound.lower)}"
        text = (
            f"about {plain(median.value, self.unit)}, and {self.sure} at least "
            f"{plain(bound.lower, self.unit)}{self.flag(median, bound)}."
        )
        return text + self.if_far(median.value)

    def if_far(self, life: float) -> str:
        if not life > _FAR * (oldest := self.post.data.oldest):
            return ""
        again = "far" in self._said
        self._said.add("far")
        if again:
            return " That too is far past the data."
        return f" That is far past the oldest unit, at {plain(oldest)}, so it rests on the model."
