"""A comparison, such as ``R(1000) >= 0.99``, as a target and a level."""

import operator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayescens.common.types import Array
from bayescens.data.samples import Samples
from bayescens.engine.formula.parser import Node, parse
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.coordinates import Coordinates
from bayescens.targets.base import ParametricTarget, Target
from bayescens.targets.formulas import Formula, of_links
from bayescens.targets.resolving import SHORT, formula, resolve

_SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TIE = 1e-12  # sides this close, relatively, differ by rounding alone


class Requirement(NamedTuple):
    target: Target
    sign: str
    level: float

    def holds(self, values: Any) -> Array:
        return _SIGNS[self.sign](values, self.level)


@dataclass(frozen=True, repr=False)
class _Margin(Formula):
    """One side less the other, moved so that a tie has the sign that it should."""

    strict: bool

    def link(self, family: Family, at: Coordinates, u: Array) -> Array:
        links = [part.link(family, at, u) for _, part in self.parts]
        logs = {text: part.is_log(family) for text, part in self.parts}
        sides = self.tree.args
        if all(side.kind == "number" or logs.get(side.text) for side in sides):
            sides = tuple(Node("log", args=(side,)) for side in sides)  # which cannot underflow
        high, low = (of_links(side, tuple(logs.items()))(*links)[0] for side in sides)
        slack = _TIE * np.minimum(np.abs(high), np.abs(low)).clip(1e-280, 1e280)
        return high - low + (-slack if self.strict else slack)


def requirement(text: str, family: Family, samples: Samples) -> Requirement:
    tree = parse(text, [*Target.kinds, *SHORT], condition=True)
    (left, right), sign = tree.args, tree.kind
    if left.kind == "number":
        left, right, sign = right, left, sign.translate(str.maketrans("<>", "><"))
    if left.kind in ("name", "call") and right.kind == "number":
        target, level = resolve(left.text, family, samples), float(right.text)
        if target.bounds(family) == (0, 1) and level > 1:
            raise InputError(f"{target} lies between 0 and 1; write 0.95 for 95%")
        if not isinstance(target, ParametricTarget):
            return Requirement(target, sign, level)
    gap = formula(text, Node("-", args=(left, right) if ">" in sign else (right, left)), family)
    return Requirement(_Margin(gap.text, gap.tree, gap.parts, "=" not in sign), ">", 0.0)
