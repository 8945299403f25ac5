"""A formula of parameters and targets."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from bayescens.common.types import Array
from bayescens.engine.formula.parser import Node
from bayescens.engine.formula.tapes import tape_of
from bayescens.engine.tape import Builder, Tape
from bayescens.families import Family
from bayescens.models.coordinates import Coordinates
from bayescens.targets.base import Parameter, ParametricTarget, Target, Taylor, compose


@dataclass(frozen=True, repr=False)
class Formula(ParametricTarget, listed=False):
    text: str
    tree: Node
    parts: tuple[tuple[str, ParametricTarget], ...]  # for each name and call in the tree

    def __repr__(self) -> str:
        return self.text

    def bounds(self, family: Family) -> tuple[float, float]:
        return -math.inf, math.inf

    def conditions(self) -> list[dict[str, Any]]:
        return [given for _, part in self.parts for given in part.conditions()]

    def divisors(self) -> list[Target]:
        own = [Formula(self.text, tree, self.parts) for tree in _divisors(self.tree)]
        return [*own, *(divisor for _, part in self.parts for divisor in part.divisors())]

    def integrals(self, family: Family) -> list[tuple[Any, Family]]:
        return [pair for _, part in self.parts for pair in part.integrals(family)]

    def survivals(self, family: Family) -> list[tuple[Family, float, int]]:
        return list(dict.fromkeys(s for _, part in self.parts for s in part.survivals(family)))

    def _of_links(self, family: Family) -> Tape:
        return of_links(self.tree, tuple((text, part.is_log(family)) for text, part in self.parts))

    def link(self, family: Family, at: Coordinates, u: Array) -> Array:
        return self._of_links(family)(*(part.link(family, at, u) for _, part in self.parts))[0]

    def taylor(self, family: Family, at: Coordinates, u: Array) -> Taylor:
        return compose(
            self._of_links(family), [part.taylor(family, at, u) for _, part in self.parts]
        )


def names_a_parameter(target: Target) -> bool:
    """Whether it has a meaning in one family alone."""
    if isinstance(plain := target.plain, Formula):
        return any(names_a_parameter(part) for _, part in plain.parts)
    return isinstance(plain, Parameter)


def _divisors(tree: Node) -> Iterator[Node]:
    for node in tree.walk():
        if node.kind == "/":
            yield from _factors(node.args[1])
        elif node.kind == "^" and node.args[1].kind == "neg":
            yield from _factors(node.args[0])
        elif node.kind == "tan":
            yield Node("cos", args=node.args)


def _factors(node: Node) -> Iterator[Node]:
    """Parts that change sign where the whole is zero, as the base of a square does."""
    if node.kind in ("*", "/", "^", "abs", "sqrt", "neg"):
        for arg in node.args if node.kind == "*" else node.args[:1]:
            yield from _factors(arg)
    elif node.find("name") or node.find("call"):
        yield node


@lru_cache(maxsize=256)
def of_links(tree: Node, parts: tuple[tuple[str, bool], ...]) -> Tape:
    builder = Builder(len(parts))
    pairs = zip(builder.inputs, parts, strict=True)
    values = [builder.apply("exp", link) if is_log else link for link, (_, is_log) in pairs]
    return builder.finish(builder.splice(tape_of(tree, tuple(dict(parts))), values))
