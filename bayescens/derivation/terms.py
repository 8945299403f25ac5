"""The terms of a sum over a sample, gathered as an author would gather them."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import sympy as sp

from bayescens.derivation.algebra import Algebra
from bayescens.derivation.evaluation import EACH_ROW
from bayescens.engine.formula.parser import Node
from bayescens.engine.formula.symbolic import Varying, tree_of


class Term(NamedTuple):
    """scale × Σ weight × body over the rows ``where``; with no weight, just scale × body."""

    scale: Any
    body: Any
    weight: Any = None
    where: str = EACH_ROW


def term_of(formula: Any, weight: Any, where: str = EACH_ROW) -> Term:
    """From a product for each row. If that is the same for them all, the weights are totalled."""
    scale, body = formula.as_independent(*formula.atoms(Varying), as_Add=False)
    if formula.atoms(Varying) or where != EACH_ROW:
        return Term(scale, body, weight, where)
    totals = {
        count: sp.Symbol(f"(total {count})", positive=True) for count in weight.atoms(Varying)
    }
    each = weight.xreplace(dict.fromkeys(totals, 0))
    total = sp.expand(weight - each).xreplace(totals) + each * sp.Symbol("(m)", positive=True)
    number, body = formula.as_coeff_Mul()
    return Term(number * total, body)


def gathered(terms: Iterable[Term]) -> list[Term]:
    """Terms that differ only in their weights become one, and then those that differ in scale."""
    weights: dict[Term, Any] = {}
    scales: dict[Term, Any] = {}
    for term in terms:
        if term.weight is None:
            scales[term._replace(scale=0)] = scales.get(term._replace(scale=0), 0) + term.scale
        else:
            number, scale = term.scale.as_coeff_Mul()
            key = term._replace(scale=scale, weight=0)
            weights[key] = weights.get(key, 0) + number * term.weight
    for term, total in weights.items():
        weight = sp.factor(total)
        number, weight = (
            weight.as_independent(*weight.atoms(Varying), as_Add=False)
            if weight.atoms(Varying)
            else (weight, sp.S.One)
        )
        if weight.is_Add and _mostly_negative(weight):
            number, weight = -number, -weight
        key = term._replace(scale=0, weight=weight)
        scales[key] = scales.get(key, 0) + number * term.scale
    found = (term._replace(scale=sp.factor_terms(scale)) for term, scale in scales.items())
    return [term for term in found if term.scale != 0 and term.body != 0]


def _mostly_negative(total: Any) -> bool:
    """Whether more than half of a sum's terms are subtracted, or all but a number."""
    added = [term for term in total.args if term.as_coeff_Mul()[0] > 0]
    return 2 * len(added) < len(total.args) or all(term.is_Number for term in added)


def signed(algebra: Algebra, formula: Any) -> tuple[bool, Any]:
    """Whether a product is written with a minus sign, and the rest, whose factors read plainly."""
    number, parts = sp.S.One, []
    for factor in sp.Mul.make_args(formula):
        base, power = factor.as_base_exp()
        if factor.is_Number:
            number *= factor
            continue
        if base.is_Add and power.is_Integer:
            by_value = len(base.args) == 2 and base.atoms(Varying) and not base.has(sp.log)
            if algebra.is_negative(base) if by_value else _mostly_negative(base):
                number, factor = number * (-1) ** power, (-base) ** power
        parts.append(algebra.expanded(factor, algebra.is_brief))
    return bool(number < 0), sp.Mul(abs(number), *parts)


def tall(node: Node) -> Node:
    return node._replace(text="tall") if node.kind == "/" else node


def multiplied(parts: Sequence[Node]) -> Node:
    kept = [part for part in parts if part != Node("number", "1")] or [Node("number", "1")]
    return reduce(lambda a, b: Node("*", args=(a, b)), kept)


def node_of(algebra: Algebra, term: Term) -> tuple[bool, Node]:
    """Whether it is subtracted, and its tree."""
    if term.weight is None:
        negative, whole = signed(algebra, term.scale * term.body)
        return negative, _with_logs_apart(whole)
    (minus, scale), (negative, body) = (signed(algebra, part) for part in term[:2])
    summed = multiplied([tree_of(term.weight), _with_logs_apart(body)])
    return minus != negative, multiplied([tall(tree_of(scale)), Node("sum", term.where, (summed,))])


def _with_logs_apart(product: Any) -> Node:
    """A fraction, and then any logarithms that multiply it."""
    parts = sp.Mul.make_args(product)
    logs = [p for p in parts if isinstance(p.as_base_exp()[0], sp.log) and p.as_base_exp()[1] > 0]
    rest = sp.Mul(*(part for part in parts if part not in logs))
    return multiplied([tall(tree_of(rest)), *map(tree_of, logs)])


def added(parts: Sequence[tuple[bool, Node]]) -> Node:
    if not parts:
        return Node("number", "0")
    (negative, total), *rest = parts
    total = Node("neg", args=(total,)) if negative else total
    for negative, part in rest:
        total = Node("-" if negative else "+", args=(total, part))
    return total


def halved(term: Term) -> list[Term]:
    """Two terms, each with half of the longest sum among its factors; or none, if it has no sum."""
    sums = [
        (part, factor)
        for part in ("body", "scale")
        for factor in sp.Mul.make_args(getattr(term, part))
        if factor.is_Add
    ]
    if not sums:
        return []
    part, longest = max(sums, key=lambda pair: sp.count_ops(pair[1]))
    rest = sp.Mul(*(f for f in sp.Mul.make_args(getattr(term, part)) if f != longest))
    addends = longest.as_ordered_terms()
    halves = addends[: len(addends) // 2], addends[len(addends) // 2 :]
    return [term._replace(**{part: rest * sp.factor_terms(sp.Add(*half))}) for half in halves]
