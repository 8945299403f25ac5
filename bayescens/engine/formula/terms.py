"""Linear predictors, such as ``~ log(kv) + a*b + (1 + x|lot)``."""

import re
from itertools import product
from typing import NamedTuple

from bayescens.common.specs import split_outside_brackets
from bayescens.engine.formula.factors import Factor, parse_factor
from bayescens.engine.formula.parser import MAX_LENGTH
from bayescens.errors import InputError

_MOST_TERMS = 100
_MOST_CROSSED = 5

Term = tuple[Factor, ...]  # a product


class Random(NamedTuple):
    """Terms whose coefficients vary at random over the levels of a group."""

    group: Term  # the combinations of these columns are the levels
    intercept: bool
    slopes: tuple[Term, ...]
    correlated: bool


class Terms(NamedTuple):
    intercept: bool
    fixed: tuple[Term, ...]  # main effects first
    random: tuple[Random, ...]
    offsets: tuple[Factor, ...]  # whose coefficient is 1

    @property
    def factors(self) -> list[Factor]:
        of_groups = (term for own in self.random for term in (own.group, *own.slopes))
        return [*(factor for term in (*self.fixed, *of_groups) for factor in term), *self.offsets]


def parse_terms(text: str) -> Terms:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    intercept, random = True, list[Random]()
    terms: dict[frozenset[Factor], Term] = {}
    for part in split_outside_brackets(text.strip().removeprefix("~"), "+"):
        added, *removed = split_outside_brackets(part, "-")
        if added in ("0", "1"):
            intercept = added == "1"
        elif "|" in re.sub("`[^`]*`", "", added):
            random += _random(added)
        elif added or not removed:
            terms |= {key: term for key, term in _crossed(added).items() if key not in terms}
        for name in removed:
            if name == "1":
                intercept = False
            else:
                terms = _without(terms, name, text)
        if len(terms) > _MOST_TERMS:
            raise InputError(f"{text!r} has too many terms; the limit is {_MOST_TERMS}")
    fixed, offsets = [], []
    for term in sorted(terms.values(), key=len):
        if all(factor.function != "offset" for factor in term):
            fixed.append(term)
        elif len(term) == 1:
            offsets.append(term[0])
        else:
            raise InputError(f"in {text!r}, an offset cannot be crossed; multiply within it")
    return Terms(intercept, tuple(fixed), tuple(_distinct(random)), tuple(offsets))


def _crossed(text: str) -> dict[frozenset[Factor], Term]:
    """The terms of ``a*b:c``: a, b:c and a:b:c."""
    crossed = [
        split_outside_brackets(part, ":")
        for part in split_outside_brackets(text.replace("**", "^"), "*")
    ]
    if len(crossed) > _MOST_CROSSED:
        raise InputError(f"{text!r} has too many terms; the limit is {_MOST_TERMS}")
    terms: dict[frozenset[Factor], Term] = {}
    for chosen in list(product((False, True), repeat=len(crossed)))[1:]:
        used = (names for names, taken in zip(crossed, chosen[::-1], strict=True) if taken)
        factors = tuple(dict.fromkeys(parse_factor(name) for names in used for name in names))
        terms.setdefault(frozenset(factors), factors)
    return terms


def _without(
    terms: dict[frozenset[Factor], Term], removed: str, text: str
) -> dict[frozenset[Factor], Term]:
    """Only a term that is there can be taken out, since a minus may be meant as arithmetic."""
    unwanted = {} if re.match(r"[\d.]|$", removed) else _crossed(removed)
    if not unwanted or not unwanted.keys() <= terms.keys():
        raise InputError(
            f"{text!r}: a linear predictor only adds terms, or takes out those before; put "
            "arithmetic in brackets, or in I()"
        )
    return {key: term for key, term in terms.items() if key not in unwanted}


def _random(text: str) -> list[Random]:
    """As in lme4, ``(x|a/b)`` is ``(1 + x|a) + (1 + x|a:b)``."""
    parts = split_outside_brackets(text[1:-1], "|")
    bracketed = text[0] + text[-1] == "()" and split_outside_brackets(text, "|") == [text]
    if not (bracketed and parts[0] and parts[-1] and parts[1:-1] in ([], [""]) and parts[1:]):
        raise InputError(
            f"cannot read the term {text!r}; write a random intercept as (1|lot), nested ones as "
            "(1|lot/wafer), and slopes as (1 + x|lot), or as (1 + x||lot) with no correlation"
        )
    own = parse_terms(parts[0])
    if own.random or own.offsets or not (own.intercept or own.fixed):
        raise InputError(f"{text!r} has nothing that can vary; write it like (1 + x|lot)")
    groups: list[Term] = [()]
    for inner in split_outside_brackets(parts[-1], "/"):
        factors = [parse_factor(name) for name in split_outside_brackets(inner, ":")]
        if any(factor.tree.kind != "name" or factor.function for factor in factors):
            raise InputError(f"in {text!r}, name the column that holds the groups, as in (1|lot)")
        marked = (factor._replace(categorical=True) for factor in factors)
        groups.append(tuple(dict.fromkeys([*groups[-1], *marked])))
    return [Random(group, own.intercept, own.fixed, len(parts) == 2) for group in groups[1:]]


def _distinct(random: list[Random]) -> list[Random]:
    """A group keeps the order in which its columns were first written."""
    groups: dict[frozenset[Factor], Term] = {}
    spelt = (
        own._replace(group=groups.setdefault(frozenset(own.group), own.group)) for own in random
    )
    return list(dict.fromkeys(spelt))
