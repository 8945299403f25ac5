"""A distribution function from a density, by SymPy.

SymPy cannot be stopped once it has begun, and some integrals take it hours. So it works in a
process of its own, which runs this module. Formulas pass between the two as text.
"""

import json
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import sympy as sp

from bayescens.engine.formula.parser import Node, parse
from bayescens.engine.formula.symbolic import expression, parameter_symbol, tree_of

_DEEPEST = 3  # substitutions, one within another
_GAMMAINC = sp.Function("P")  # as `tree_of` knows it


def integrated(
    text: str, variable: str, lows: Mapping[str, float], start: float | str
) -> Iterator[str]:
    """Formulas for the integral from ``start``, the plainest first. They need checking.

    ``lows`` has the lower end of each parameter's range.
    """
    symbols = {name: parameter_symbol(name, low) for name, low in lows.items()}
    signed = not isinstance(start, str) and start < 0
    x = symbols[variable] = sp.Symbol(variable, real=True, positive=None if signed else True)
    density = expression(parse(text), symbols.__getitem__)
    density = density.replace(sp.loggamma, lambda z: sp.log(sp.gamma(z)))
    begin = -sp.oo
    if start != -math.inf:
        begin = symbols[start] if isinstance(start, str) else sp.Rational(repr(start))
    for antiderivative in _antiderivatives(density, x, _DEEPEST):
        at_start = antiderivative.subs(x, begin)
        if not at_start.is_finite or at_start.has(sp.nan, sp.zoo, sp.oo):
            at_start = sp.limit(antiderivative, x, begin, "+")
        cdf = _in_the_language(antiderivative - at_start)
        if not cdf.has(sp.Limit, sp.Integral, sp.I, sp.nan, sp.oo, -sp.oo, sp.zoo, sp.Piecewise):
            yield _text(tree_of(cdf))


def _antiderivatives(f: Any, x: Any, depth: int) -> Iterator[Any]:
    """Most densities of this field are g(u) u′ for some part u of them, with a simple g."""
    constant, f = f.as_independent(x, as_Add=False)
    if f == 1 or (f.as_base_exp()[0] == x and not f.as_base_exp()[1].has(x)) or f == sp.exp(-x):
        yield constant * _generic(sp.integrate(f, x))
        return
    parts = {part for part in sp.preorder_traversal(f) if part.has(x) and part not in (x, f)}
    y = sp.Dummy(positive=True)
    for u in sorted(parts, key=lambda part: (-sp.count_ops(part), str(part))) if depth else ():
        if u.could_extract_minus_sign() and not u.is_Add:
            u = -u
        if (slope := sp.diff(u, x)) != 0 and not (g := _tidy(f.subs(u, y) / slope, u, y)).has(x):
            yield from (constant * G.subs(y, u) for G in _antiderivatives(g, y, depth - 1))
    yield constant * _generic(sp.integrate(f, x))


def _tidy(formula: Any, u: Any, y: Any) -> Any:
    """With whatever cancels cancelled, and y for u."""
    spread = sp.expand_power_base(sp.factor_terms(sp.together(formula)), force=True)
    return sp.powsimp(sp.factor_terms(sp.powsimp(spread, combine="exp")).subs(u, y), combine="exp")


def _generic(integral: Any) -> Any:
    """The first piece, which is the one for parameters of no special value."""
    return integral.replace(sp.Piecewise, lambda *pieces: pieces[0][0])


def _in_the_language(formula: Any) -> Any:
    rules: Sequence[tuple[Any, Any]] = [
        (sp.lowergamma, lambda a, z: sp.gamma(a) * _GAMMAINC(a, z)),
        (sp.uppergamma, lambda a, z: sp.gamma(a) * (1 - _GAMMAINC(a, z))),
    ]
    formula = reduce(lambda own, rule: own.replace(*rule), rules, formula)
    if formula.has(sp.gamma):
        formula = sp.gammasimp(formula)
    formula = min(formula, sp.factor_terms(formula), sp.cancel(formula), key=sp.count_ops)
    return formula.replace(
        sp.gamma, lambda z: sp.exp(sp.loggamma(z, evaluate=False), evaluate=False)
    )


def _text(node: Node, outer: int = 0) -> str:
    """In the formula language, within an operation that binds as tightly as ``outer``."""
    if node.kind == "number":
        return node.text
    if node.kind == "name":
        return node.text if node.text.isidentifier() else f"`{node.text}`"
    if (own := {"+": 1, "-": 1, "neg": 1, "*": 2, "/": 2, "^": 3}.get(node.kind)) is None:
        return f"{node.kind}({', '.join(map(_text, node.args))})"
    if node.kind == "neg":
        text = f"-{_text(node.args[0], 2)}"
    else:
        sign = f" {node.kind} " if own == 1 else node.kind
        text = _text(node.args[0], own + (own == 3)) + sign + _text(node.args[1], own + 1)
    return f"({text})" if own < outer else text


if __name__ == "__main__":
    for formula in integrated(*json.loads(sys.argv[1])):
        sys.stdout.write(json.dumps(formula) + "\n")
        sys.stdout.flush()
