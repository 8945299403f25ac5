"""The posterior's kernel, and each parameter's full conditional."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from bayescens.common.markup import math, prose_list
from bayescens.common.types import Array
from bayescens.derivation import displays
from bayescens.derivation.algebra import TooLong
from bayescens.derivation.closed_forms import Form, form_in, scaled
from bayescens.derivation.displays import Equation
from bayescens.derivation.estimation import MOST_PARAMETERS, Block
from bayescens.derivation.evaluation import Scope, evaluate_log, factors
from bayescens.derivation.evidence import Evidence
from bayescens.derivation.likelihood import Likelihood
from bayescens.derivation.terms import Term, gathered, multiplied
from bayescens.derivation.workings import Case, Workings
from bayescens.engine.formula.parser import Node
from bayescens.engine.formula.symbolic import expression, is_piecewise, parameter_symbol, tree_of
from bayescens.engine.formula.typeset import typeset
from bayescens.models.problem import Problem
from bayescens.notation.plans import dollars
from bayescens.notation.symbols import PRIORS, Notation

log = sp.log
# The terms of each law's log density at y, from its arguments.
_LOG_DENSITIES: dict[str, Callable[..., list[Any]]] = {
    "Flat": lambda y: [],
    "Uniform": lambda y, a, b: [],
    "Reciprocal": lambda y: [-log(y)],
    "Power": lambda y, a: [-a * log(y)],
    "Gamma": lambda y, a, b: [(a - 1) * log(y), -b * y, a * log(b), -sp.loggamma(a)],
    "Weibull": lambda y, a, b: [(a - 1) * log(y), -b * y**a, log(a), log(b)],
    "InverseGamma": lambda y, a, b: [-(a + 1) * log(y), -b / y, a * log(b), -sp.loggamma(a)],
    "Normal": lambda y, a, b: [-((y - a) ** 2) / (2 * b**2), -log(b)],
    "LogNormal": lambda y, a, b: [-log(y), -((log(y) - a) ** 2) / (2 * b**2), -log(b)],
    "HalfNormal": lambda y, a: [-(y**2) / (2 * a**2), -log(a)],
    "Beta": lambda y, a, b: [(a - 1) * log(y), (b - 1) * log(1 - y), -log(sp.beta(a, b))],
}
_WITH_RECIPROCAL = ("Gamma", "Weibull")  # which are 1/θ when both their arguments are 0


def _shape_of(problem: Problem) -> list[tuple[str, tuple[Any, ...]]]:
    """Each prior's kind, with those of its arguments that are formulas, and None for the others."""
    laws = [prior.canonical() for prior in problem.priors or ()]
    return [
        (kind, tuple(v if isinstance(v, Node) else None for v in law.arguments))
        if (kind := type(law).__name__) in _LOG_DENSITIES and not _has_pieces(law)
        else ("", ())
        for law in laws
    ]


def _has_pieces(law: Any) -> bool:
    formulas = (value for value in law.arguments if isinstance(value, Node))
    return any(is_piecewise(expression(tree, sp.Symbol)) for tree in formulas)


def _covers(general: Problem, special: Problem) -> bool:
    pairs = zip(_shape_of(general), _shape_of(special), strict=False)
    return general.family.params == special.family.params and all(
        mine == theirs
        or (theirs[0] == "Reciprocal" and mine in [(k, (None, None)) for k in _WITH_RECIPROCAL])
        for mine, theirs in pairs
    )


@dataclass
class PriorSet:
    """Priors of the same kinds, whose numbers are symbols. The first problem sets the kinds."""

    work: Workings
    members: list[tuple[Evidence, Problem]]

    @classmethod
    def all_in(cls, work: Workings) -> list["PriorSet"]:
        pairs = [(own, p) for own in work.samples for p in own.problems if p.priors is not None]
        found: list[PriorSet] = []
        for pair in sorted(
            pairs, key=lambda pair: [k for k, _ in _shape_of(pair[1])].count("Reciprocal")
        ):
            covering = next((own for own in found if _covers(own.problem, pair[1])), None)
            if covering:
                covering.members.append(pair)
            else:
                found.append(cls(work, [pair]))
        return found

    @property
    def problem(self) -> Problem:
        return self.members[0][1]

    @property
    def unknowns(self) -> list[Any]:
        """The parameters, and then any hyperparameters."""
        return [parameter_symbol(k, low) for k, (low, _) in self.problem.family.ranges.items()]

    def terms(self) -> list[Term]:
        """Those of the log prior. One that has no formula here is a function of its own."""
        work, unknowns = self.work, self.unknowns
        notation, by_name = Notation(self.problem.family), {s.name: s for s in unknowns}
        work.spellings |= {name: notation.parameter(name) for name in by_name}
        found = []
        for j, (kind, arguments) in enumerate(_shape_of(self.problem)):
            if not kind:
                work.spellings[f"(prior {j})"] = rf"\pi_{{{j + 1}}}({work.theta})"
                found.append(Term(sp.S.One, log(sp.Symbol(f"(prior {j})", positive=True))))
                continue
            values = []
            for letter, tree in zip("ab", arguments, strict=False):
                work.spellings[f"({letter} {j})"] = f"{notation.unused(letter)}_{{{j + 1}}}"
                own = sp.Symbol(f"({letter} {j})", real=True)
                values.append(expression(tree, by_name.__getitem__) if tree else own)
            for term in _LOG_DENSITIES[kind](unknowns[j], *values):
                if term.has(*unknowns):
                    found.append(Term(*term.as_independent(*unknowns, as_Add=False)))
        return found

    def description(self) -> str:
        """Which priors these are."""
        notation, parts, kinds = Notation(self.problem.family), [], _shape_of(self.problem)
        for j, (name, (kind, arguments)) in enumerate(
            zip(self.problem.family.params, kinds, strict=True)
        ):
            symbol = notation.parameter(name)
            if kind in PRIORS and kind != "Uniform" and not any(arguments):
                own = ", ".join(self.work.spellings[f"({k} {j})"] for k in "ab"[: len(arguments)])
                parts.append(f"{PRIORS[kind][0]}{math(f'({own})')} for {math(symbol)}")
            elif not kind:
                parts.append(f"{math(self.work.spellings[f'(prior {j})'])} for {math(symbol)}")
            else:
                parts.append(math(notation.prior(name, self.problem.priors[j])))  # type: ignore[index]
        text = f"Take the {'priors' if parts[1:] else 'prior'} {prose_list(parts)}."
        if any(_shape_of(problem) != kinds for _, problem in self.members):
            text += " With both of its constants 0, such a prior is the reciprocal one."
        return text

    def point(self, problem: Problem, theta: Array) -> Array:
        """The unknowns, from those of the likelihood: each hyperparameter is within its range."""
        size = len(self.work.parameters)
        hyper = [
            np.clip(1.0, low + min(high - low, 1) / 3, high - min(high - low, 1) / 3)
            for low, high in problem.ranges[size:]
        ]
        return np.r_[theta[:size], hyper, theta[size:]]

    def scope(self, sample: Evidence, problem: Problem, point: Array) -> tuple[Scope, float]:
        """With the engine's log posterior there, which leaves out the law of any random effects."""
        size, count = len(self.work.parameters), len(problem.family.params)
        theta, kernels = np.r_[point[:size], point[count:]], problem.prior_kernels(point[None])
        values: dict[str, Any] = dict(zip(problem.family.params, point, strict=False))
        for j, prior in enumerate(problem.priors or ()):
            arguments = prior.canonical().arguments or (0.0, 0.0)
            values |= {f"({k} {j})": v for k, v in zip("ab", arguments, strict=False)}
            values[f"(prior {j})"] = np.exp(np.squeeze(kernels[j]))
        loglik = sample.derivative(theta, 0)
        values["(loglik)"] = loglik
        return self.work.scope(sample, theta).but(values), loglik + np.sum(kernels)

    def agrees(self, what: str, kernel: Node, only: int | None = None) -> bool:
        """Whether a kernel changes as the engine's posterior does, as all or one unknown moves."""

        def cases() -> Iterator[Case]:
            for sample, problem in self.members:
                start, end = (self.point(problem, theta) for theta in sample.points)
                end[len(self.work.parameters) : len(problem.family.params)] *= 1.01
                if only is not None:
                    end = np.where(np.arange(len(end)) == only, end, start)
                (first, before), (second, after) = (
                    self.scope(sample, problem, p) for p in (start, end)
                )
                yield (
                    second,
                    after - before + _log(kernel, first),
                    1e-7 * abs(after - before) + 1e-12 * abs(after),
                )

        return self.work.agrees(what, kernel, cases(), _log, 1e-11)

    def slopes(self) -> list[Equation]:
        """The derivatives of the log prior, if it is written out."""
        work, found = self.work, []
        if not all(kind for kind, _ in _shape_of(self.problem)):
            return []
        for j, theta in enumerate(work.parameters):
            slopes = (work.algebra.factor(sp.diff(t.scale * t.body, theta)) for t in self.terms())
            tree = work.tree(Term(sp.S.One, slope) for slope in slopes if slope != 0)
            cases = (
                (
                    self.scope(own, problem, own.points[0])[0],
                    problem.prior_gradient(own.points[0][None])[0, j],
                    1e-12 / own.steps[j],
                )
                for own, problem in self.members
            )
            if not work.agrees(f"the log prior's slope in {theta}", tree, cases):
                return []
            found.append(Equation(f"rho|{j}", tree, defines=True))
        return found


def _log(kernel: Node, scope: Scope) -> Any:
    """The likelihood stands for its own logarithm's exponential, which may underflow."""
    parts = factors(kernel)
    return sum(
        scope["(loglik)"] if p == Node("name", "L") else evaluate_log(p, scope) for p in parts
    )


def _product(work: Workings, terms: Sequence[Term]) -> Node:
    """The exponential of a sum, in which each logarithm becomes a power."""
    powers: dict[tuple[Any, str | None], Any] = {}
    others = []
    for term in terms:
        logs = [f for f in sp.Mul.make_args(term.body) if isinstance(f, sp.log)]
        if len(logs) == 1:
            weight, where = (1, None) if term.weight is None else (term.weight, term.where)
            key = logs[0].args[0], where
            powers[key] = powers.get(key, 0) + term.scale * weight * (term.body / logs[0])
        else:
            others.append(term)
    outside, within = [], []
    for (base, where), power in powers.items():
        base, power = (work.algebra.expanded(f, work.algebra.is_brief) for f in (base, power))
        tree = tree_of(base) if power == 1 else Node("^", args=(tree_of(base), tree_of(power)))
        if where is None:
            outside.append(tree)
        else:
            within.append(Node("prod", where, (tree,)))
    lines: list[list[Term]] = []
    for term in others:
        if lines and work.width(work.tree([*lines[-1], term])) < displays.WIDEST_TERM - 14:
            lines[-1].append(term)
        else:
            lines.append([term])
    parts = [*outside, *(Node("exp", "tall", (work.tree(line),)) for line in lines), *within]
    if max(map(work.width, parts), default=0) > displays.WIDEST_TERM:
        raise TooLong
    return multiplied(parts)


def of_posterior(work: Workings, likelihood: Likelihood, priors: PriorSet) -> Iterator[Block]:
    own = priors.terms()
    yield priors.description()
    everything = ", ".join(work.spellings[theta.name] for theta in priors.unknowns)
    if len(priors.unknowns) > 3:
        everything = ", ".join(
            [work.theta, *(work.spellings[s.name] for s in priors.unknowns[len(work.parameters) :])]
        )
    terms, kernel = gathered([*(likelihood.log_terms or []), *own]), None
    terms = [term for term in terms if any(_holds(work, term, theta) for theta in priors.unknowns)]
    with suppress(TooLong):
        if likelihood.log_terms and not work.family.design.effects:
            kernel = _product(work, terms)
    if kernel is None:
        terms, kernel = [], multiplied([Node("name", "L"), *factors(_product(work, own))])
    if not priors.agrees("the posterior", kernel):
        return
    lead = "Within the ranges of the parameters, the posterior density is"
    if any(isinstance(end, str) for end in work.family.support):
        yield dollars("The posterior is 0 unless every failure is within the support.")
        lead = "Otherwise, and within the ranges of the parameters, its density is"
    if work.family.design.effects:
        lead += " this, times the normal density of the random effects of each level:"
    yield lead
    yield [Equation(rf"\pi({everything} \mid x)", kernel, r"\propto")]
    if terms and len(priors.unknowns) <= MOST_PARAMETERS:
        yield from _conditionals(work, priors, terms)


def _holds(work: Workings, term: Term, theta: Any) -> bool:
    """Whether a term depends on a parameter. One in terms of F, or of a prior's own, may."""
    whole = term.scale * term.body
    general = any(s.name.startswith("(prior") for s in whole.free_symbols)
    general |= theta in work.parameters and any(s.name.startswith("F@") for s in whole.free_symbols)
    return general or work.algebra.depends(whole, theta)


def _conditionals(work: Workings, priors: PriorSet, terms: list[Term]) -> Iterator[Block]:
    equations, named, several = [], [], len(priors.unknowns) > 1
    for j, theta in enumerate(priors.unknowns):
        own = [term for term in terms if _holds(work, term, theta)]
        symbol = work.spellings[theta.name]
        kernel = _product(work, own)
        if several and priors.agrees(f"the conditional of {theta}", kernel, j):
            equations.append(Equation(rf"\pi({symbol} \mid \cdot)", kernel, r"\propto"))
        with suppress(TooLong):
            has_own_prior = any("(prior" in str(term.body) for term in own)
            form = None if has_own_prior else form_in(work.algebra, own, theta)
            named += _named_law(work, priors, j, form) if form and form.b else []
    if equations:
        yield "The full conditional of each parameter, given the data and the others, is"
        yield equations
    yield from named


def _named_law(work: Workings, priors: PriorSet, j: int, form: Form) -> list[Block]:
    """A sentence that names the law, and its two constants."""
    theta, algebra = priors.unknowns[j], work.algebra
    symbol, name = work.spellings[theta.name], Node("name", theta.name)
    if form.kind == "normal":
        precision = work.tree(form.b)
        constants = {
            "mean": Node("/", "tall", (work.tree(form.a), precision)),
            "precision": precision,
        }
        square = Node("^", args=(Node("-", args=(name, constants["mean"])), Node("number", "2")))
        kernel = Node(
            "exp", args=(Node("/", args=(multiplied([precision, square]), Node("number", "-2"))),)
        )
        subject, law = symbol, "normal"
    else:
        one = [Term(sp.S.One, sp.S.One)] if form.kind == "power" else []
        constants = {
            "shape": work.tree(scaled(algebra, _total(form.a + one), 1 / form.c)),
            "rate": work.tree(form.b),
        }
        variable = theta**form.c if form.kind == "power" else sp.exp(form.c * theta)
        subject = typeset(tree_of(variable), lambda k: work.spelt({}, True, k), small=True)
        # The density of θ has the slope of that variable, which is itself over θ, or itself.
        powers = Node("^", args=(tree_of(variable), constants["shape"]))
        decay = Node(
            "exp", args=(Node("neg", args=(multiplied([constants["rate"], tree_of(variable)]),)),)
        )
        kernel = multiplied([powers, decay, *([tree_of(1 / theta)] if one else [])])
        law = "gamma"
    if max(map(work.width, constants.values())) > 2 * displays.WIDEST_TERM:
        return []
    if not priors.agrees(f"the law of {theta}", kernel, j):
        return []
    unbounded = priors.problem.coordinates.bounds[0, 2 * j : 2 * j + 2].tolist() in (
        [0, np.inf],
        [-np.inf, np.inf],
    )
    given = "Given the others, the" if priors.unknowns[1:] else "The"
    cut = "" if unbounded else ", cut to its range,"
    sentence = f"{given} posterior of {math(subject)} is a {law} law{cut} with"
    return [sentence, [Equation(rf"\textrm{{{k}}}", tree) for k, tree in constants.items()]]


def _total(terms: list[Term]) -> list[Term]:
    """With the terms that are no sums over the rows as one."""
    plain = sp.expand(sum(term.scale * term.body for term in terms if term.weight is None))
    return [Term(sp.S.One, sp.S.One * plain), *(term for term in terms if term.weight is not None)]
