"""The lifetime model, in words and formulas."""

from collections.abc import Iterator
from math import isfinite
from typing import Any

from bayescens.common.markup import math, prose_list, word
from bayescens.engine.formula.parser import parse
from bayescens.engine.formula.typeset import typeset
from bayescens.families import Family
from bayescens.families.design import Smooth
from bayescens.notation.names import family_name
from bayescens.notation.plans import dollars
from bayescens.notation.symbols import Notation, numeral, value_of
from bayescens.paper.density import density_and_hazard
from bayescens.paper.document import Document

_FUNCTIONS = {
    "Phi": r"$\Phi$ is the standard normal distribution function, and $\phi$ its density",
    "gammainc": "$P$ is the regularized lower incomplete gamma function",
    "betainc": "$I(a, b, z)$ is the regularized incomplete beta function",
}
_DEFINED = {"F(x)": "distribution function", "H(x)": "cumulative hazard"}


def write_model(document: Document, symbols: Notation) -> None:
    family, source = symbols.family, document.cite_given("family")
    for base in dict.fromkeys(family.bases.values()):
        document.paragraph(*_distribution(base, symbols, source))
        source = ""
    if sentences := dict.fromkeys(_structure(family.specification, symbols, "")):
        document.paragraph(*sentences)


def _bounded(symbol: str, low: Any, high: Any) -> str:
    ends = [e if isinstance(e, str) else numeral(e) if isfinite(e) else "" for e in (low, high)]
    if all(ends) or not any(ends):
        return math(f"{ends[0] or numeral(low)} < {symbol} < {ends[1] or numeral(high)}")
    return math(f"{symbol} > {ends[0]}" if ends[0] else f"{symbol} < {ends[1]}")


def _distribution(base: Family, symbols: Notation, source: str) -> Iterator[str]:
    def symbol(name: str) -> str:
        return symbols.parameter(name) if name in base.params else "x"

    left, text = base.equation
    tree, name = parse(text), family_name(base)
    subject = "The distribution of life" if name == "typed family" else f"The {name} distribution"
    defined = _DEFINED.get(left.removeprefix("log "), "reliability function")
    yield f"{subject}{source} has the {defined}" + (", by its logarithm," if "log" in left else "")
    yield Document.equation(left.replace("log ", r"\log ") + f" = {typeset(tree, symbol)}")
    ranges = [
        f"the {k} " * (k in symbols.letters) + _bounded(symbol(k), *ends)
        for k, ends in base.ranges.items()
    ]
    support = (symbol(end) if isinstance(end, str) else end for end in base.support)
    kinds = {node.kind for node in tree.walk()}
    functions = "".join(f"; {dollars(meaning)}" for k, meaning in _FUNCTIONS.items() if k in kinds)
    yield f"for {_bounded('x', *support)}, with {prose_list(ranges)}{functions}."
    density, hazard = (formula and typeset(formula, symbol) for formula in density_and_hazard(base))
    yield "Its density and its hazard rate are"
    yield Document.equation(f"f(x) = F'(x){f' = {density}' if density else ''},")
    yield Document.equation(rf"h(x) = \frac{{f(x)}}{{1 - F(x)}}{f' = {hazard}' if hazard else ''}.")


def _structure(model: Any, symbols: Notation, prefix: str) -> Iterator[str]:
    """A sentence or two for each layer of a model."""
    if isinstance(model, Family):
        return
    kind, (_, keywords) = type(model).__name__, model.arguments()
    if model.named_parts:
        parts = prose_list(f"{name} ({family_name(part)})" for name, part in keywords.items())
        yield dollars(_OF_PARTS[kind]).replace("{parts}", parts)
        for name, part in keywords.items():
            yield from _structure(part, symbols, f"{prefix}{name}.")
        return
    yield from _structure(model.parts[0], symbols, prefix)
    if kind == "Limited":
        p = symbols.parameter(f"{prefix}p")
        yield (
            f"Only a fraction {math(p)} of the units can fail, so the distribution function is "
            f"{math(p + ' F(x)')}."
        )
    elif kind == "Shared":
        yield f"They have {prose_list(math(symbols.parameter(k)) for k in model.names)} in common."
    elif kind == "StepStress":
        steps = (
            f"{name} takes the values {prose_list(math(value_of(v)) for v in values)}"
            for name, values in model.stresses.items()
        )
        starts = prose_list(math(numeral(start)) for start in model.starts)
        yield (
            f"From the times {starts}, {prose_list(steps)}. Exposure is cumulative: at each step, "
            "life goes on from the age that gives the same probability of failure."
        )
    for name, formula in getattr(model, "formulas", {}).items():
        yield _formula(name, formula, model, symbols, prefix)
    if ranges := getattr(model, "ranges", {}):
        bounds = (_bounded(symbols.of_part(k, prefix), *ends) for k, ends in ranges.items())
        yield f"Here {prose_list(bounds)}."


_OF_PARTS = {
    "Competing": "A unit fails by the first to strike of the independent modes {parts}, so its "
    "reliability is the product of theirs. A subscript names the mode of a parameter.",
    "Mixture": "The population is a mixture of {parts}, with the weights $w$. A subscript names "
    "the part of a parameter.",
}


def _formula(name: str, formula: Any, model: Any, symbols: Notation, prefix: str) -> str:
    own = symbols.parameter(prefix + name)
    if not isinstance(formula, str):
        return f"{math(f'{own} = {numeral(formula)}')} is known."
    if not formula.lstrip().startswith("~"):
        return f"The model sets {math(f'{own} = {symbols.formula(formula, prefix)}')}."
    design = symbols.family.design
    low, high = design.ranges.get(prefix + name, (0, float("inf")))
    subject = math(own)
    if not model.intercepts:
        subject = "The logarithm of the factor that multiplies the hazard"
    elif isfinite(low) and isfinite(high):
        subject = f"The logit of {subject} within its range"
    elif isfinite(low) or isfinite(high):
        gap = f"{numeral(high)} - {own}" if isfinite(high) else f"{own} - {numeral(low)}"
        subject = "The predictor " + math(rf"\log {own}" if low == 0 else rf"\log({gap})")
    parts, remarks = [], []
    for predictor in (p for p in design.predictors if p.parameter == prefix + name):
        if predictor.intercept:
            parts.append(f"an intercept {math(symbols.parameter(f'{prefix}{name}.intercept'))}")
        parts += [
            f"{math(symbols.parameter(slope))} times {math(word(feature.label))}"
            for slope, feature in predictor.slopes.items()
        ]
        parts += [math(word(feature.label)) for feature in predictor.offsets]
        columns = predictor.slopes.values()
        if any(not feature.smooths and "[" in feature.label for feature in columns):
            remarks.append("A level in square brackets is 1 for its units, and 0 for the others.")
        remarks += dict.fromkeys(_basis(own) for feature in columns for own in feature.smooths)
    for effect in (e for e in design.effects if e.parameter == prefix + name):
        what = f"slope of {math(word(effect.term))} in" if effect.slope else "effect of"
        deviation = math(symbols.parameter(effect.sd))
        parts.append(
            f"a normal {what} each {effect.grouping}, with mean 0 and deviation {deviation}"
        )
        if len(effect.correlations) == 1:
            remarks.append(f"The effects of one {effect.grouping} are correlated.")
    return " ".join([f"{subject} is the sum of {prose_list(parts)}.", *remarks])


def _basis(smooth: Smooth) -> str:
    kind = "polynomials"
    if smooth.knots:
        kind = f"B-splines with knots at {prose_list(math(numeral(k)) for k in smooth.knots)}"
    return f"The columns of {math(word(smooth.label))}, numbered in square brackets, are {kind}."
