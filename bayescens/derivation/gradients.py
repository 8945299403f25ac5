"""The derivatives of each target, for the delta method and for Lindley's approximation."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sympy as sp

from bayescens.common.markup import math, prose_list, word
from bayescens.common.types import Array
from bayescens.derivation import displays
from bayescens.derivation.algebra import TooLong
from bayescens.derivation.displays import Equation
from bayescens.derivation.estimation import BY_MACHINE, MOST_PARAMETERS, Block, without_zeros
from bayescens.derivation.evaluation import Name, Scope
from bayescens.derivation.evidence import Evidence, Functions
from bayescens.derivation.laws import Law
from bayescens.derivation.templates import template
from bayescens.derivation.terms import Term
from bayescens.derivation.workings import TOLERANCE, Case, Workings
from bayescens.engine.formula.symbolic import X, expression, tree_of
from bayescens.engine.tape import Tape
from bayescens.families import Family
from bayescens.families.design import MODE
from bayescens.models.coordinates import Coordinates
from bayescens.models.kinds.mapping import at, condition_columns
from bayescens.notation.plans import dollars
from bayescens.notation.symbols import kind_of_target
from bayescens.targets import Parameter, ParametricTarget, Target
from bayescens.targets.formulas import Formula

_ROUGH = 2e-4  # the tolerance for an integral, which the engine too finds by a rule
_MOST_WIDTH = 1.5 * displays.WIDEST_TERM  # of a derivative that is written out
_MOST_WRITTEN_OUT = 4  # parameters

# For each kind of target: its value u, and its first and second derivatives.
_GENERAL = {
    "Reliability": ("1 - F(t)", "-F_j(t)", "-F_jk(t)"),
    "Unreliability": ("F(t)", "F_j(t)", "F_jk(t)"),
    "Hazard": (
        "f(t) / (1 - F(t))",
        "(f_j(t) + u*F_j(t)) / (1 - F(t))",
        "(f_jk(t) + u_j*F_k(t) + u_k*F_j(t) + u*F_jk(t)) / (1 - F(t))",
    ),
    "ReversedHazard": (
        "f(t) / F(t)",
        "(f_j(t) - u*F_j(t)) / F(t)",
        "(f_jk(t) - u_j*F_k(t) - u_k*F_j(t) - u*F_jk(t)) / F(t)",
    ),
    "Quantile": (
        "",
        "-(F_j(u) / f(u))",
        "-((F_jk(u) + u_j*f_k(u) + u_k*f_j(u) + u_j*u_k*slope(u)) / f(u))",
    ),
    "MeanLife": ("int(1 - F(y), 0, inf)", "-int(F_j(y), 0, inf)", "-int(F_jk(y), 0, inf)"),
    "RestrictedMean": ("int(1 - F(y), 0, t)", "-int(F_j(y), 0, t)", "-int(F_jk(y), 0, t)"),
    "MeanResidualLife": (
        "int(1 - F(y), t, inf) / (1 - F(t))",
        "(u*F_j(t) - int(F_j(y), t, inf)) / (1 - F(t))",
        "(u_j*F_k(t) + u_k*F_j(t) + u*F_jk(t) - int(F_jk(y), t, inf)) / (1 - F(t))",
    ),
    "StandardDeviation": (
        "sqrt(int((y - mean)^2*f(y), 0, inf))",
        "-(1/u*int((y - mean)*F_j(y), 0, inf))",
        "-(1/u*(u_j*u_k + int((y - mean)*F_jk(y), 0, inf) "
        "+ int(F_j(y), 0, inf)*int(F_k(y), 0, inf)))",
    ),
    "Entropy": (
        "-int(f(y)*log(f(y)), 0, inf)",
        "-int(f_j(y)*log(f(y)), 0, inf)",
        "-int(f_jk(y)*log(f(y)) + f_j(y)*f_k(y)/f(y), 0, inf)",
    ),
    "Renyi": (
        "1/(1 - r)*log(int(f(y)^r, 0, inf))",
        "r/(1 - r)*exp((r - 1)*u)*int(f(y)^(r - 1)*f_j(y), 0, inf)",
        "(r - 1)*u_j*u_k + r/(1 - r)*exp((r - 1)*u)"
        "*int(f(y)^(r - 1)*(f_jk(y) + (r - 1)*(f_j(y)*f_k(y)/f(y))), 0, inf)",
    ),
    "StressStrength": (
        "int(FA(y)*order(y)*fB(y), 0, inf)",
        "int((FA_j(y)*fB(y) - fA(y)*FB_j(y))*order(y), 0, inf)",
        "",
    ),
}
_OF_A_TIME = ("Reliability", "Unreliability", "Hazard", "ReversedHazard")
_FORMS = {
    "Reliability": "R(t)",
    "Unreliability": "F(t)",
    "Hazard": "h(t)",
    "ReversedHazard": "r(t)",
    "Quantile": "t_p",
    "RestrictedMean": r"\mathrm{RML}(t)",
    "MeanResidualLife": r"\mathrm{MRL}(t)",
    "Renyi": "H_r(X)",
}
# The density of the strength that decides, as a share of that of any one.
_ORDER = "count*(1 - FB(y))^(needed - 1)*FB(y)^(N - needed)"
_SPELLINGS = {"mean": "E(X)", "FA": "F^A", "FB": "F^B", "fA": "f^A", "fB": "f^B", "order": "Q"}
_SPELLINGS |= {"needed": "j'", "count": r"j' \binom{N}{j'}"}
_TAPE_OPERATIONS = {
    "add": sp.Add,
    "mul": sp.Mul,
    "sub": lambda a, b: a - b,
    "true_div": lambda a, b: a / b,
    "neg": lambda a: -a,
    "log": sp.log,
    "exp": sp.exp,
    "gammaln": sp.loggamma,
}


def natural_taylor(target: Any, family: Family, theta: Array) -> list[Array]:
    """The engine's value of a target, with its gradient and Hessian."""
    value, slope, bend = (
        part[0] for part in target.taylor(family, Coordinates.real(len(theta)), theta[None])
    )
    if not target.is_log(family):
        return [value, slope, bend]
    return [np.exp(value) * part for part in (1.0, slope, bend + np.outer(slope, slope))]


def _conditions(target: Target) -> dict[str, Any]:
    return next(iter(target.conditions()), {})


class Gradients:
    """``order`` is 1 for gradients alone, and 2 to add the second derivatives."""

    def __init__(self, work: Workings, order: int) -> None:
        self._work, self._order = work, order
        self._sample = work.samples[0]
        work.spellings |= _SPELLINGS

    def blocks(self, targets: Sequence[Target]) -> Iterator[Block]:
        """A display for each kind of target, and for each formula."""
        work, kinds = self._work, dict[Any, list[Any]]()
        waiting, left_out = list(targets), []
        for target in waiting:
            if isinstance(target.plain, Formula):
                waiting += [part for _, part in target.plain.parts if target is target.plain]
                kinds[target] = [target]
            elif isinstance(target, ParametricTarget) and str(target) not in work.family.params:
                own = _conditions(target)
                stepped = bool(own.keys() & work.family.design.steps.keys())
                kinds.setdefault((kind_of_target(target.plain), own.get(MODE), stepped), []).append(
                    target
                )
        for alike in kinds.values():
            alike = list(dict.fromkeys(alike))
            if len(work.parameters) <= MOST_PARAMETERS and (equations := self._equations(alike)):
                yield f"For {math(f'u = {self._form(alike)}')},"
                yield from without_zeros(equations)
            else:
                left_out += [math(work.notation.target(target)) for target in alike]
        if left_out:
            yield f"The derivatives of {prose_list(left_out)} are {BY_MACHINE}."
        if any(key[0] == "StressStrength" for key in kinds if isinstance(key, tuple)):
            yield dollars(
                "A superscript $A$ marks the law of the stress, and $B$ that of the $N$ strengths, "
                "of which $j'$ must exceed it."
            )

    def _form(self, alike: list[Any]) -> str:
        """That of them all: with t for the time, and with any mode."""
        first, notation = alike[0], self._work.notation
        if (general := _FORMS.get(kind_of_target(first.plain))) is None:
            return notation.target(first if len(alike) == 1 else first.plain)
        mode = _conditions(first).get(MODE)
        return rf"{general} \mid {word(MODE)} = {word(mode)}" if mode else general

    def _equations(self, alike: list[Any]) -> list[Equation]:
        first = alike[0]
        if "Residual" in repr(first).replace("MeanResidualLife", ""):
            return []
        with suppress(TooLong):
            if equations := self._written_out(alike):
                return equations
        return self._of_parts(first) if isinstance(first, Formula) else self._in_general(alike)

    # Where the formulas are checked

    def _scope(self, target: Any, theta: Array) -> Scope:
        work, plain = self._work, target.plain
        values: dict[str, Any] = {
            k: getattr(plain, name, np.nan) for k, name in (("t", "t"), ("r", "order"))
        }
        values |= {
            "mean": template(_general(target, work.family, "MeanLife")[0]),
            "u": _Derivatives(natural_taylor(target, work.family, theta)),
        }
        laws = {"": target.law(work.family)} if not hasattr(plain, "stress") else {}
        if hasattr(plain, "stress"):
            for side, given in zip("AB", plain.conditions(), strict=True):
                laws[side] = at(target.law(work.family), tuple(sorted(given.items())))
            values |= {"N": plain.of, "needed": plain.k, "order": template(_ORDER)}
            values["count"] = float(plain.k * sp.binomial(plain.of, plain.k))
        knots = []
        for suffix, law in laws.items() if not isinstance(plain, Formula | Parameter) else ():
            values |= (functions := Functions(law, list(theta))).values(suffix)
            knots.append(functions.knots())
        if knots:
            # The density jumps where a stress is stepped.
            knots += [np.array([[start]]) for start, _ in work.covariates.steps.values()]
            values["(knots)"] = np.sort(np.vstack(knots), axis=0)
        return work.scope(self._sample, theta, condition_columns(_conditions(target))).but(values)

    def _cases(
        self, alike: list[Any], letters: Sequence[Any], rough: bool = False
    ) -> Iterator[Case]:
        """For a derivative in these parameters; or, if they are letters, in any.

        The error of a ``rough`` one, an integral, goes with the largest derivative and not its own.
        """
        share = _ROUGH / 10 if rough else 1e-7
        sample: Evidence = self._sample
        for target in alike:
            scope = self._scope(target, sample.points[0])
            for bound in scope.bindings("".join(k for k in letters if isinstance(k, str))):
                places = [bound[k] if isinstance(k, str) else k for k in letters]
                slopes = np.abs([scope[f"u|{j}"] for j in range(len(sample.steps))])
                negligible = share * (slopes @ sample.steps) / sample.steps[places].prod()
                yield bound, scope[str(Name("u", tuple(map(str, places))))], negligible

    def _checked(
        self, alike: list[Any], trees: dict[tuple[Any, ...], Any], tolerance: float
    ) -> list[Equation]:
        equations = []
        for indices, tree in trees.items():
            name = str(Name("u", tuple(map(str, indices))))
            cases = self._cases(alike, indices, rough=tolerance == _ROUGH)
            if not self._work.agrees(f"{name} of {alike[0]}", tree, cases, tolerance=tolerance):
                return []
            equations.append(Equation(name, tree, of_rows=False, defines=True))
        return equations

    # The formulas

    def _in_general(self, alike: list[Any]) -> list[Equation]:
        texts = _general(alike[0], self._work.family, kind_of_target(alike[0].plain))
        texts = texts[: 1 + self._order]
        if self._work.family.moving_support and "int(" in "".join(texts):
            return []  # the derivatives would have further terms, from the ends of the support
        trees = {tuple("jk"[:order]): template(text) for order, text in enumerate(texts) if text}
        equations = self._checked(alike, trees, _ROUGH if "int(" in "".join(texts) else TOLERANCE)
        if equations and hasattr(alike[0].plain, "stress"):
            equations.append(Equation("Q(y)", template(_ORDER)))
        return equations

    def _of_parts(self, formula: Formula) -> list[Equation]:
        """The gradient of a formula, from those of the targets in it."""
        work, symbols, values = self._work, {}, {}
        theta = self._sample.points[0]
        for text, part in formula.parts:
            name = f"(target {len(work.spellings)})"
            work.spellings[name] = f"[{work.notation.target(part)}]"
            symbols[text], values[name] = (
                sp.Symbol(name, real=True),
                _Derivatives(natural_taylor(part, work.family, theta)),
            )
        try:
            whole = work.algebra.named(expression(formula.tree, symbols.__getitem__))
            terms = [
                Term(work.algebra.factor(sp.diff(whole, own)), sp.Symbol(f"{own}|j"))
                for own in symbols.values()
            ]
            tree = work.tree(terms)
        except TooLong:
            return []
        cases = ((scope.but(values), *rest) for scope, *rest in self._cases([formula], "j"))
        agrees = work.agrees(f"the gradient of {formula}", tree, cases)  # type: ignore[arg-type]
        return [Equation("u|j", tree, of_rows=False, defines=True)] if agrees else []

    def _written_out(self, alike: list[Any]) -> list[Equation]:
        work, first = self._work, alike[0]
        if len(work.parameters) > _MOST_WRITTEN_OUT:
            raise TooLong
        u, algebra = sp.Symbol("u", positive=True), work.algebra
        value, slope = self._rule(first, u)
        formulas: dict[tuple[int, ...], Any] = {
            (j,): slope(theta) for j, theta in enumerate(work.parameters)
        }
        for j, k in (
            combinations_with_replacement(range(len(work.parameters)), 2) if self._order > 1 else ()
        ):
            # A first derivative may hold u, and with a quantile the time is u too.
            through = sp.diff(formulas[j,], u) + (
                algebra.diff(formulas[j,], X) if value is None else 0
            )
            formulas[j, k] = algebra.factor(
                algebra.diff(formulas[j,], work.parameters[k]) + through * formulas[k,]
            )
        time = "u" if value is None else "t"
        trees: dict[tuple[Any, ...], Any] = {}
        if value is not None:
            at_time = algebra.at(value, time)
            trees[()] = (
                work.tree([Term(sp.S.One, at_time)])
                if at_time.could_extract_minus_sign() and at_time.is_Mul
                else tree_of(algebra.expanded(at_time, algebra.is_brief))
            )
        for indices, formula in formulas.items():
            trees[indices] = work.tree(
                [Term(sp.S.One, algebra.at(formula, time))] if formula != 0 else []
            )
        if (
            max(map(work.width, trees.values())) > _MOST_WIDTH
            or work.width(trees.get((), trees[0,])) > displays.WIDEST_TERM
        ):
            raise TooLong
        return self._checked(alike, trees, TOLERANCE)

    def _rule(self, target: Any, u: Any) -> tuple[Any, Any]:
        """A target's value, or None for a quantile; and what gives its slope in a parameter."""
        work, algebra, plain = self._work, self._work.algebra, target.plain
        if isinstance(plain, Formula):
            if any(str(part) not in work.family.params for _, part in plain.parts):
                raise TooLong
            places = {text: work.family.params.index(str(part)) for text, part in plain.parts}
            value = algebra.named(expression(plain.tree, lambda k: work.parameters[places[k]]))
            return value, lambda theta: algebra.factor(algebra.diff(value, theta))
        kind = kind_of_target(plain)
        if kind not in (*_OF_A_TIME, "Quantile", "MeanLife", "Parameter") or not (
            law := work.law_under(_conditions(target))
        ):
            raise TooLong
        survival, density = law.survival, -algebra.diff(law.survival, X)
        if kind == "Quantile":
            return None, lambda theta: algebra.factor(algebra.diff(survival, theta) / density)
        if kind in ("MeanLife", "Parameter"):
            value = _of_base(law, plain)
        else:
            values = survival, 1 - survival, density / survival, density / (1 - survival)
            value = values[_OF_A_TIME.index(kind)]
            value = value if kind in _OF_A_TIME[:2] else algebra.factor(value)

        def slope(theta: Any) -> Any:
            plain = algebra.factor(algebra.diff(value, theta))
            return min(plain, u * algebra.factor(plain / value), key=sp.count_ops)

        return value, slope


class _Derivatives:
    """A number, whose indices give its derivatives: for a `Scope`."""

    def __init__(self, taylor: list[Array]) -> None:
        self._taylor = taylor

    def __call__(self, indices: tuple[int, ...], _: Any) -> Any:
        return self._taylor[len(indices)][indices] if indices else self._taylor[0]


def _general(target: Any, family: Family, kind: str) -> list[str]:
    """The templates of a kind of target, with the integrals over the support of this one's law."""
    texts = list(_GENERAL.get(kind, ()))
    if not target.law(family).signed:
        return texts
    texts = [text.replace("int(1 - F(y), 0, inf)", "int(y*f(y), 0, inf)") for text in texts]
    return [text.replace(", 0, inf)", ", -inf, inf)") for text in texts]


def _of_base(law: Law, target: Any) -> Any:
    """A parameter or the mean of a unit whose law is a plain family, where that has a formula."""
    if law.base is None:
        raise TooLong
    base, named = law.base
    if isinstance(target, Parameter) and target.name in base.params:
        return named(target.name)
    if isinstance(target, Parameter) or not base.formulas.mean_link:
        raise TooLong
    link = _from_tape(base.tape("mean_link"), [X, *map(named, base.params)])
    if base.signed:
        return link
    terms = sp.Add.make_args(link)
    return sp.Mul(*(sp.gamma(*t.args) if isinstance(t, sp.loggamma) else sp.exp(t) for t in terms))


def _from_tape(tape: Tape, inputs: list[Any]) -> Any:
    values: list[Any] = []
    for name, *rest in tape.nodes:
        if name == "input":
            values.append(inputs[rest[0]])
        elif name == "const" and np.isfinite(float(rest[0])):
            values.append(sp.Rational(rest[0]))
        elif name in _TAPE_OPERATIONS:
            values.append(_TAPE_OPERATIONS[name](*(values[k] for k in rest)))
        else:
            raise TooLong
    return values[tape.outputs[0]]
