"""The parameters in which a log density has a form that is known: its peak, and its law."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy as sp

from bayescens.derivation.algebra import Algebra
from bayescens.derivation.terms import Term, gathered, tall, term_of
from bayescens.engine.formula.parser import Node
from bayescens.engine.formula.symbolic import Varying, tree_of


class Form(NamedTuple):
    """A log density in θ, with a and b sums that do not hold θ.

    - "power": a log θ - b θ^c
    - "exponential": a θ - b exp(c θ)
    - "normal": a θ - b θ² / 2, which has no c
    """

    kind: str
    a: list[Term]
    b: list[Term]
    c: Any = sp.S.One


def _is_general(term: Term) -> bool:
    """Whether it is in terms of F, and so may hold any parameter."""
    return any(symbol.name.startswith(("F@", "F|")) for symbol in term.body.free_symbols)


def _split(formula: Any, like: Term) -> Term:
    if like.weight is None:
        return Term(*formula.as_coeff_Mul())
    return term_of(formula, like.weight, like.where)


def _slopes(
    algebra: Algebra, terms: Sequence[Term], theta: Any, stretch: Any
) -> list[tuple[Any, Term]]:
    slopes = ((stretch * algebra.diff(term.scale * term.body, theta), term) for term in terms)
    return [(algebra.factor(slope), term) for slope, term in slopes if slope != 0]


def _at(algebra: Algebra, formula: Any, theta: Any, value: int) -> Any:
    whole = algebra.expanded(formula, lambda symbol: algebra.depends(symbol, theta))
    return sp.factor_terms(whole.subs(theta, value))


def form_in(algebra: Algebra, terms: Sequence[Term], theta: Any) -> Form | None:
    """The form of a sum of terms in one parameter, if it has one that is known.

    The slope of each term, in θ or in log θ, must be either free of θ or of one common kind.
    """
    if any(map(_is_general, terms)):
        return None
    positive = bool(theta.is_positive)
    stretch, origin = (theta, 1) if positive else (sp.S.One, 0)
    slopes = _slopes(algebra, terms, theta, stretch)
    steady = [_split(slope, term) for slope, term in slopes if not algebra.depends(slope, theta)]
    moving = [(slope, term) for slope, term in slopes if algebra.depends(slope, theta)]
    bends = [algebra.factor(stretch * algebra.diff(slope, theta)) for slope, _ in moving]
    at_origin = [(_at(algebra, slope, theta, origin), term) for slope, term in moving]
    if moving and not positive and not any(algebra.depends(bend, theta) for bend in bends):
        a = steady + [_split(slope, term) for slope, term in at_origin]
        b = [_split(-bend, term) for bend, (_, term) in zip(bends, moving, strict=True)]
        return Form("normal", gathered(a), gathered(b))
    powers = {algebra.factor(bend / slope) for bend, (slope, _) in zip(bends, moving, strict=True)}
    if len(powers) != 1 or (c := powers.pop()).atoms(Varying) or algebra.depends(c, theta):
        return None
    b = [_split(algebra.factor(-slope / c), term) for slope, term in at_origin]
    return Form("power" if positive else "exponential", gathered(steady), gathered(b), c)


def scaled(algebra: Algebra, terms: Sequence[Term], factor: Any) -> list[Term]:
    return gathered(_split(algebra.factor(factor * term.scale * term.body), term) for term in terms)


def peak(algebra: Algebra, form: Form, tree: Any) -> Node:
    """The value of θ at which it is greatest. ``tree`` turns terms into the tree of their sum."""
    above, below, c = form.a, scaled(algebra, form.b, form.c), form.c
    if c.could_extract_minus_sign():
        above, below, c = scaled(algebra, below, -1), scaled(algebra, above, -1), -c
    # A factor that the two sums share, such as 1 / σ², cancels.
    first = below[0].scale * (below[0].body if below[0].weight is None else 1)
    counts = [s for s in first.free_symbols if s.name.startswith(("(m)", "(total", "(group"))]
    common = sp.Mul(*(f for f in sp.Mul.make_args(sp.factor_terms(first)) if not f.has(*counts)))
    tries = [
        [tree(scaled(algebra, side, 1 / unit)) for side in (above, below)]
        for unit in (sp.S.One, common)
    ]
    ratio = Node(
        "/", "tall", tuple(min(tries, key=lambda pair: sum(len(list(t.walk())) for t in pair)))
    )
    if form.kind == "exponential":
        logged = Node("log", args=(ratio,))
        return logged if c == 1 else Node("*", args=(tall(tree_of(1 / c)), logged))
    return ratio if c == 1 else Node("^", args=(ratio, tree_of(1 / c)))


def peak_with_survivors(algebra: Algebra, terms: Sequence[Term], theta: Any) -> Any:
    """Where a log θ + R log(1 - k θ^c) is greatest, if the survivors all leave at the last time."""
    if not theta.is_positive or any(map(_is_general, terms)):
        return None
    slopes = _slopes(algebra, terms, theta, theta)
    moving = [(slope, term) for slope, term in slopes if algebra.depends(slope, theta)]
    steady = [
        slope for slope, term in slopes if term.weight is None and not algebra.depends(slope, theta)
    ]
    if len(moving) != 1 or len(steady) + 1 < len(slopes) or str(moving[0][1].weight) != "R_i":
        return None
    parts = [s for s in moving[0][0].free_symbols if algebra.depends(s, theta)]
    if len(parts) != 1 or parts[0] == theta:
        return None
    c = algebra.factor(theta * algebra.diff(parts[0], theta) / parts[0])
    score = sp.numer(
        sp.together(sum(steady) + sp.Symbol("(total R_i)", positive=True) * moving[0][0])
    )
    if (
        c.atoms(Varying)
        or algebra.depends(c, theta)
        or score.as_poly(parts[0]) is None
        or sp.degree(score, parts[0]) != 1
    ):
        return None
    slope, level = sp.Poly(score, parts[0]).all_coeffs()
    unit = sp.powdenest(_at(algebra, parts[0], theta, 1) ** (-1 / c), force=True)
    root = sp.factor(-level / slope)
    power = (1 / root) ** (-1 / c) if c.could_extract_minus_sign() else root ** (1 / c)
    last = sp.Symbol("(last time)", positive=True)
    return (algebra.expanded(unit) * power).xreplace({Varying("x_i", positive=True): last})
