"""Linear predictors, such as ``~ log(kv) + a*b + (1|lot)``."""

import re
from itertools import product
from typing import NamedTuple

from bayescens.common.specs import split_outside_brackets
from bayescens.engine.formula.parser import MAX_LENGTH, Node, parse
from bayescens.errors import InputError

_MOST_TERMS = 100


class Factor(NamedTuple):
    text: str
    tree: Node
    categorical: bool  # whether it was marked with factor()


class Terms(NamedTuple):
    """Those after the intercept, each a product of factors."""

    fixed: list[tuple[Factor, ...]]  # main effects first
    random: list[tuple[Factor, ...]]  # a random intercept for each combination of their levels


def parse_terms(text: str) -> Terms:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    terms: dict[frozenset[Factor], tuple[Factor, ...]] = {}
    groups: dict[frozenset[Factor], tuple[Factor, ...]] = {}
    for part in split_outside_brackets(text.strip().removeprefix("~"), "+"):
        if part == "1":
            continue
        if "|" in re.sub("`[^`]*`", "", part):
            for group in _groups(part):
                groups.setdefault(frozenset(group), group)
            continue
        if part == "0" or len(split_outside_brackets(part, "-")) > 1:
            raise InputError(
                f"{text!r}: a linear predictor only adds terms; put arithmetic in brackets"
            )
        crossed = [
            split_outside_brackets(p, ":")
            for p in split_outside_brackets(part.replace("**", "^"), "*")
        ]
        if len(crossed) > 5 or len(terms) > _MOST_TERMS:
            raise InputError(f"{text!r} has too many terms; the limit is {_MOST_TERMS}")
        for chosen in list(product((False, True), repeat=len(crossed)))[1:]:
            names = [
                name
                for group, used in zip(crossed, chosen[::-1], strict=True)
                if used
                for name in group
            ]
            factors = tuple(dict.fromkeys(map(_factor, names)))
            terms.setdefault(frozenset(factors), factors)
    return Terms(sorted(terms.values(), key=len), list(groups.values()))


def _groups(text: str) -> list[tuple[Factor, ...]]:
    """As in lme4, ``(1|a/b)`` is ``(1|a) + (1|a:b)``."""
    if not (match := re.fullmatch(r"\(\s*1\s*\|([^|]+)\)", text)):
        raise InputError(
            f"cannot read the term {text!r}; write a random intercept as (1|lot), or nested ones "
            "as (1|lot/wafer). Slopes cannot be random"
        )
    groups: list[tuple[Factor, ...]] = [()]
    for inner in split_outside_brackets(match[1], "/"):
        factors = [_factor(name) for name in split_outside_brackets(inner, ":")]
        if any(factor.tree.kind != "name" for factor in factors):
            raise InputError(f"in {text!r}, name the column that holds the groups, as in (1|lot)")
        marked = (factor._replace(categorical=True) for factor in factors)
        groups.append(tuple(dict.fromkeys([*groups[-1], *marked])))
    return groups[1:]


def _factor(text: str) -> Factor:
    marked = re.fullmatch(r"factor\s*\((.*)\)", text, re.DOTALL)
    tree = parse(marked[1] if marked else text)
    if not tree.find("name") or (marked and tree.kind != "name"):
        raise InputError(f"the term {text!r} must name a column")
    label = re.sub(r"(`[^`]*`)|\s+", r"\1", text)
    return Factor(tree.text if tree.kind == "name" else label, tree, bool(marked))
