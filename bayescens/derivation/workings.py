"""What the parts of a derivation share: the symbols, the samples, and the check of a formula."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayescens.common.markup import word
from bayescens.common.types import Array
from bayescens.derivation import displays
from bayescens.derivation.algebra import Algebra, TooLong
from bayescens.derivation.evaluation import INDICES, Name, Scope, addends, evaluate
from bayescens.derivation.evidence import Evidence
from bayescens.derivation.laws import Covariates, Law, law_of
from bayescens.derivation.listing import SYMBOLS
from bayescens.derivation.pieces import RANGES, Layout
from bayescens.derivation.terms import Term, added, halved, node_of
from bayescens.engine.formula.parser import Node
from bayescens.engine.formula.symbolic import TIME, parameter_symbol, tree_of
from bayescens.notation.symbols import Notation

TOLERANCE = 1e-6  # relative to the sizes of a formula's terms
_PLAIN = {
    TIME: "x",
    "previous": "x^-_i",
    "(first)": "d^*_i",
    "(ties)": "d^+_i",
    "(m)": "m",
    "(group)": "g",
    "(last time)": "x_m",
    "(loglik)": r"\ell",
    "slope": "f'",
    "inf": r"\infty",
}

Case = tuple[Scope, float, float]  # where to evaluate a formula, its value, and a negligible error


class Workings:
    """``rejected`` names each formula that was derived, but did not agree with the engine."""

    def __init__(self, samples: Sequence[Evidence], timed_end: bool) -> None:
        self.samples, self.family = samples, samples[0].family
        self.notation = Notation(self.family)
        self.theta = self.notation.unused(r"\theta").replace(r"\theta'", r"\vartheta")  # them all
        spaced = samples[0].likelihood.samples.spaced
        listings = [sample.listing for sample in samples]
        self.layout = Layout(listings, self.family.design.modes, spaced, timed_end)
        self.algebra, self.covariates = Algebra(self._is_negative), Covariates()
        self.parameters = [parameter_symbol(k, low) for k, (low, _) in self.family.ranges.items()]
        self.spellings: dict[str, str] = {}  # of any further names
        self.rejected: list[str] = []
        self.checked = 0
        self._rows: dict[tuple[int, bytes], dict[str, Any]] = {}
        self._trees: dict[str, Node] = {}

    @cached_property
    def law(self) -> Law | None:
        """None if the model cannot be written out."""
        return self.law_under({})

    def law_under(self, given: Mapping[str, Any]) -> Law | None:
        try:
            return law_of(self.family, self.algebra, self.covariates, given)
        except TooLong:
            return None

    # Values

    def scope(self, sample: Evidence, theta: Array, columns: Any = None) -> Scope:
        """``columns`` has the covariates, if they are not those of the sample's entries."""
        if (key := (id(sample), theta.tobytes())) not in self._rows:
            self._rows[key] = self._of_rows(sample, theta)
        values = {**self._rows[key], **self.covariates.fixed, **self.definitions()}
        for k, (feature, _) in enumerate(self.covariates.features):
            known = sample.covariates if columns is None else columns
            if set(feature.needs) <= known.keys():
                own = np.squeeze(feature.compute(known))
                if feature.effect:
                    own = theta[self.family.places[feature.effect.name]][own]
                values[f"(feature {k})"] = own
        for step, (start, end) in self.covariates.steps.items():
            values[f"(spent {step})"] = partial(_spent, start, end)
            values[f"(within {step})"] = partial(_within, start, end)
        return Scope(values)

    def _of_rows(self, sample: Evidence, theta: Array) -> dict[str, Any]:
        values = self.layout.columns(sample.listing)
        values |= {TIME: values["x_i"], "(size)": len(self.parameters), "inf": np.inf}
        values["(last time)"] = values["x_i"].max()
        values |= zip(self.family.params, theta, strict=False)
        values |= (own := sample.functions(theta)).values()
        for k, mode in enumerate(self.layout.modes):
            density = sample.functions(theta, mode).values()["f"]
            values[f"(hazard {k})"] = partial(_hazard, density, values["F"])
        if self.layout.modes and "D_i" in self.layout.used:
            values["(knots)"] = own.knots()
        return values

    def definitions(self) -> dict[str, Node]:
        """The tree of each named part, at the time X."""
        algebra = self.algebra
        for symbol, formula in algebra.definitions.items():
            if symbol.name not in self._trees and not Name.of(symbol.name).times:
                self._trees[symbol.name] = tree_of(algebra.expanded(formula, algebra.is_brief))
        return self._trees

    def _is_negative(self, formula: Any) -> bool:
        sample = self.samples[0]
        scope = self.scope(sample, sample.points[0])
        try:
            return bool(
                np.nanmedian(evaluate(tree_of(formula), scope.but({"t": scope["x_i"]}))) < 0
            )
        except KeyError:  # it has a symbol that belongs to no sample
            return False

    def agrees(
        self,
        what: str,
        tree: Node,
        cases: Iterable[Case],
        how: Callable[[Node, Scope], Any] = evaluate,
        tolerance: float = TOLERANCE,
    ) -> bool:
        """Whether the tree has the engine's value wherever that is finite, which is somewhere."""
        verdicts = []
        for scope, expected, negligible in cases:
            if np.isfinite(expected).all():
                parts = [part for _, part in addends(tree)]
                size = sum(np.abs(how(part, scope)) for part in parts) if parts[1:] else 0.0
                allowed = tolerance * (size + np.abs(expected)) + negligible
                verdicts.append(np.all(np.abs(how(tree, scope) - expected) <= allowed))
        if verdicts and not all(verdicts):
            self.rejected.append(what)
        self.checked += bool(verdicts and all(verdicts))
        return bool(verdicts and all(verdicts))

    def of_likelihood(self, indices: tuple[int, ...]) -> Iterable[Case]:
        """The cases for one derivative of the log-likelihood."""
        for sample in self.samples:
            for theta in sample.points:
                expected = sample.derivative(theta, len(indices))[indices]
                yield self.scope(sample, theta), expected, 1e-9 / sample.steps[list(indices)].prod()

    # Trees and their spelling

    def tree(self, terms: Iterable[Term]) -> Node:
        """Their sum, in which no term is wider than a line."""
        parts, waiting = [], list(terms)
        while waiting:
            part = node_of(self.algebra, term := waiting.pop(0))
            if self.width(part[1]) <= displays.WIDEST_TERM:
                parts.append(part)
            elif halves := halved(term):
                waiting[:0] = halves
            else:
                raise TooLong
        return added(parts)

    def width(self, tree: Node) -> float:
        return displays.width(tree, partial(self.spelt, {}, True))

    def symbols(self, indices: Iterable[Any]) -> list[str]:
        """Each index as a letter, or as its parameter."""
        return [
            self.notation.parameter(self.family.params[int(k)])
            if str(k).isdigit()
            else self.spellings.get(k, k)
            for k in indices
        ]

    def spelt(self, letters: Mapping[str, str], of_rows: bool, text: str) -> str:
        """The LaTeX of a name. ``letters`` has that of each named part that is no parameter."""
        if text in self.spellings:
            return self.spellings[text]
        if text in RANGES or text.startswith(INDICES):
            return RANGES.get(text) or ",".join(self.symbols(text.removeprefix(INDICES)))
        if text in self.family.ranges or text in self.covariates.fixed:
            return self.notation.parameter(text)
        name, row = Name.of(text), "i" if of_rows else ""
        kind, _, number = name.stem.strip("()").partition(" ")
        times = ", ".join(self.spelt(letters, of_rows, time) for time in name.times)
        if kind == "total":
            return (
                self.spelt(letters, of_rows, name.stem[7:-1])
                .replace("_i", r"_\bullet")
                .replace(",i}", r",\bullet}")
            )
        if kind == "part":
            return self._part(name, letters, row, times)
        if kind == "feature":
            feature, step = self.covariates.features[int(number)]
            label = feature.effect.description if feature.effect else feature.label
            return _lowered(word(label), row if step is None else f"({step + 1})")
        if kind in ("timed", "untimed"):
            modes = word(" or ".join(self.layout.causes[int(number)]))
            return f"{'d' if kind == 'timed' else 'D'}_{{{modes},i}}"
        if kind in ("spent", "within"):
            return f"{'S' if kind == 'spent' else 'I'}_{{{int(number) + 1}}}({times or 'x'})"
        if kind == "hazard":
            return f"h_{{{word(self.layout.modes[int(number)])}}}({times})"
        start = {"l_i": self.layout.since} if self.layout.since == "x_{i-1}" else {}
        stem = (_PLAIN | SYMBOLS | start | self.spellings).get(name.stem, name.stem)
        stem = _lowered(stem, " ".join(self.symbols(name.indices)))
        return f"{stem}({times})" if times else stem

    def _part(self, name: Name, letters: Mapping[str, str], row: str, times: str) -> str:
        symbol = next(s for s in self.algebra.definitions if s.name == name.stem)
        if symbol in self.algebra.labels:
            parameter, step = self.algebra.labels[symbol]
            return _lowered(
                self.notation.parameter(parameter), row if step is None else f"({step + 1})"
            )
        letter = letters.get(name.stem, "v_{1}")
        if symbol not in self.algebra.timed or name.times == ("x_i",):
            return _lowered(letter, row)
        return f"{letter}({times or 'x'})"


def _lowered(latex: str, subscript: str) -> str:
    """With a subscript, after any that it has."""
    if not subscript:
        return latex
    if found := re.fullmatch(r"(?s)(\{.*?\}|\\?[a-zA-Z]+'?)_\{(.*)\}", latex):
        return f"{found[1]}_{{{found[2]},{subscript}}}"
    return f"{{{latex}}}_{{{subscript}}}"


def _spent(start: float, end: float, _: Any, time: Array) -> Array:
    return np.clip(time, start, end) - start


def _within(start: float, end: float, _: Any, time: Array) -> Array:
    return 1.0 * ((start < time) & (time <= end))


def _hazard(density: Any, cdf: Any, _: Any, time: Array) -> Array:
    return density((), time) / (1 - cdf((), time))
