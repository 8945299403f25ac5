"""The symbols of parameters and targets."""

import re
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from bayescens.common.markup import GREEK, math, word
from bayescens.common.specs import number_text, split_outside_brackets
from bayescens.engine.formula.parser import parse
from bayescens.engine.formula.typeset import letter, typeset
from bayescens.families import Family
from bayescens.priors import Prior, TimeCensored
from bayescens.targets import Parameter, Target, resolve
from bayescens.targets.formulas import Formula
from bayescens.targets.resolving import SHORT

_USUAL = {
    "shape": ("alpha", "beta"),
    "scale": ("sigma", "eta"),
    "rate": ("lambda",),
    "threshold": ("gamma",),
}
_SPARE = ("kappa", "xi", "zeta", "tau", "chi", "upsilon", "epsilon", "iota")
# A paper has its own uses for these, so a parameter of such a name is given another letter.
_RESERVED = set("dfhijmnuyACDEFGKLMRTVW")

_RENYI = "Renyi"
# Each kind's symbol, with a place for each field; its general form; and what that means.
_TARGETS = {
    "Reliability": ("R({t})", "R(t) = 1 - F(t)", "the reliability"),
    "Unreliability": ("F({t})", "F(t)", "the probability of failure by a time"),
    "Hazard": ("h({t})", "h(t)", "the hazard rate"),
    "ReversedHazard": ("r({t})", "r(t) = f(t)/F(t)", "the reversed hazard rate"),
    "Quantile": ("t_{{{p}}}", "t_p = F^{-1}(p)", "the quantile"),
    "MeanCumulative": ("M({t})", "M(t)", "the expected number of failures of a repaired unit"),
    "MTBF": (r"\mathrm{{MTBF}}({t})", r"\mathrm{MTBF}(t) = 1/M'(t)", "the mean time between them"),
    "MeanLife": ("E(X)", "E(X)", "the mean life"),
    "StandardDeviation": (r"\mathrm{{SD}}(X)", r"\mathrm{SD}(X)", "the standard deviation of life"),
    "Entropy": ("H(X)", r"H(X) = -E[\log f(X)]", "Shannon's entropy"),
    _RENYI: (
        "H_{{{order}}}(X)",
        r"H_r(X) = \log E[f(X)^{r-1}]/(1 - r)",
        "Rényi's entropy of order r",
    ),
    "MeanResidualLife": (
        r"\mathrm{{MRL}}({t})",
        r"\mathrm{MRL}(t) = E(X - t \mid X > t)",
        "the mean residual life",
    ),
    "RestrictedMean": (
        r"\mathrm{{RML}}({t})",
        r"\mathrm{RML}(t) = E[\min(X, t)]",
        "the restricted mean life",
    ),
    "Future": ("Y_{{{k}:{of}}}", "Y_{j:N}", "the time of failure number j among N new units"),
    "Remaining": (
        "Z_{{{k}}}{withdrawn_at}",
        "Z_j",
        "the time of failure number j among the units withdrawn last, or at a time in brackets",
    ),
    "NextRecord": ("X_{{m+{k}}}", "X_{m+j}", "record number j after the last one observed"),
    "Failures": (
        "N({within})",
        "N(t)",
        "the number of running units that fail within a further time t",
    ),
    "StressStrength": (
        "R_{{{k},{of}}}({stress}; {strength})",
        "R_{j,N}(A; B)",
        "the probability that at least j of N strengths under B exceed one stress under A",
    ),
}


def kind_of_target(target: Target) -> str:
    return _RENYI if getattr(target, "order", 1) != 1 else type(target).__name__


def numeral(value: float) -> str:
    """A user's own number, in full."""
    text = number_text(value).replace("inf", r"\infty")
    return re.sub(r"^(?:1|(.*?))e([-+])0*(\d+)$", _power, text)


def _power(found: re.Match[str]) -> str:
    factor = rf"{found[1]}{{\times}}" if found[1] else ""
    return f"{factor}10^{{{found[2].strip('+')}{found[3]}}}"


def value_of(value: Any) -> str:
    return numeral(value) if isinstance(value, int | float) else word(value)


class Notation:
    """For one family or model. Its methods give LaTeX, to be put within `math`."""

    def __init__(self, family: Family) -> None:
        self.family, bases = family, family.bases.values()
        own = list(dict.fromkeys(name for base in bases for name in base.params))
        taken = {letter(name).strip() for name in (*own, *family.params)}
        self.letters: dict[str, str] = {}  # of the parameters whose names are words
        for name in (name for name in own if letter(name) == word(name) or name in _RESERVED):
            aliases = (k for b in bases for k, v in b.aliases.items() if v == name and k in GREEK)
            choices = (*aliases, *_USUAL.get(name, ()), *_SPARE)
            if free := next((k for k in choices if f"\\{k}" not in taken), None):
                taken.add(f"\\{free}")
                self.letters[name] = letter(free)
        self._stems = {k: letter(k) for k in own} | {"weight": "w", "hazard": "b"} | self.letters

    def unused(self, symbol: str) -> str:
        """A symbol for something else, with a prime if a parameter has it already."""
        stems = (re.sub(r"^\{(.*?)\}_.*", r"\1", self.parameter(k)) for k in self.family.params)
        taken = {stem.strip() for stem in stems} | set(map(str.strip, self.letters.values()))
        return f"{symbol}'" if symbol in taken else symbol

    def parameter(self, name: str) -> str:
        """A part's name and a term go underneath, as those of seal.scale.kv do."""
        parts = split_outside_brackets(name, ".")
        if len(parts) == 1:
            return self.letters.get(name) or letter(name)
        k = next((k for k, part in enumerate(parts) if part in self._stems), len(parts) - 1)
        stem = self._stems.get(parts[k]) or letter(parts[k])
        below = [word(re.sub(r"intercept(?!=)", "0", part)) for part in parts[:k] + parts[k + 1 :]]
        if group := re.fullmatch(r"(sd|cor|partial)\((.*)\)", parts[-1]):
            what = {"sd": "SD", "cor": "Cor", "partial": "PCor"}[group[1]]
            stem, below = rf"\mathrm{{{what}}}", [stem, *below[:-1], word(group[2])]
        return f"{{{stem}}}_{{{','.join(below)}}}"

    def target(self, target: Any) -> str:
        if isinstance(target, Parameter):
            return self.parameter(target.name)
        if isinstance(target, Formula):
            parts = dict(target.parts)
            return typeset(target.tree, lambda text: self._bracketed(parts[text]), small=True)
        if target is not target.plain:
            inner, given = self.target(target.target), getattr(target, "given", None)
            stated = [f"X > {numeral(target.age)}"] if given is None else _conditions(given)
            joint = ", " if r"\mid" in inner else r" \mid "
            return inner + joint + ", ".join(stated) if stated else inner
        values = {f.name: getattr(target, f.name) for f in fields(target)}
        shown = {
            name: ", ".join(_conditions(v)) if isinstance(v, dict) else value_of(v)
            for name, v in values.items()
        }
        when = values.get("withdrawn_at")
        shown["withdrawn_at"] = f"({numeral(when)})" if when else ""
        return _TARGETS[kind_of_target(target)][0].format(**shown)

    def statement(self, claim: str) -> str:
        """A comparison of targets."""
        tree = parse(claim, [*Target.kinds, *SHORT], condition=True)
        return typeset(tree, lambda text: self._bracketed(resolve(text, self.family)), small=True)

    def _bracketed(self, target: Target) -> str:
        text = self.target(target)
        return f"[{text}]" if r"\mid" in text else text

    def prior(self, name: str, prior: Prior) -> str:
        """``name`` is a parameter, or the quantile that stands in for one."""
        level = re.fullmatch(r"Quantile\((.*)\)", name)
        symbol, law = f"t_{{{level[1]}}}" if level else self.parameter(name), prior.canonical()
        kind = type(law).__name__
        arguments = [
            numeral(float(f"{v:.6g}")) if isinstance(v, float) else typeset(v, self.parameter)
            for v in law.arguments
        ]
        kernels = {"Reciprocal": f"1/{symbol}", "Flat": "1"}
        if kind == "Power":
            kernels[kind] = f"{{{symbol}}}^{{{numeral(-prior.arguments[0])}}}"  # type: ignore[operator]
        if isinstance(law, TimeCensored):
            age, weight, power = word("age"), word("weight"), f"{word('power')} - 1"
            if law.age is not None:
                numbers = law.age, law.weight, law.power - 1
                age, weight, power = (numeral(float(f"{v:.4g}")) for v in numbers)
            tilt = rf"[h({age}) F({age})^{{{power}}}]^{{{weight}}}"
            kernels[kind] = f"{tilt}/{symbol}" if self.family.ranges[name][0] == 0 else tilt
        if kind in kernels:
            return rf"\pi({symbol}) \propto {kernels[kind]}"
        if kind not in PRIORS:
            return rf"{symbol} \sim {word(law)}"
        return rf"{symbol} \sim {word(PRIORS[kind][0])}({', '.join(arguments)})"

    def formula(self, text: str, prefix: str = "") -> str:
        """``prefix`` is that of the part whose parameters it names."""
        return typeset(parse(text), lambda name: self.of_part(name, prefix))

    def of_part(self, name: str, prefix: str) -> str:
        """A name in a part's own formula: its own parameter, a shared one, or a covariate."""
        own = name not in self.family.params and name not in self.family.design.conditions
        return self.parameter(prefix + name if own else name)

    def prose(self, text: str) -> str:
        """A message with its parameters as symbols, and without the cure that it ends in."""
        names = [name for name in self.family.params if name in GREEK or "." in name]
        pattern = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "$^"
        return re.sub(
            rf"(?<![\w.-])(?:{pattern})(?![\w(-]| (?:family|distribution))",
            lambda found: math(self.parameter(found[0])),
            re.sub(r"; (?:use|give|fit|rescale|raise|ask|see|add|choose|check)\b[^;]*$", "", text),
        )


def loss_constant(symbols: Notation, kind: str) -> str:
    """The symbol of the constant of a kind of loss."""
    return symbols.unused({"GeneralEntropy": "q", "AlBayatti": r"\nu"}.get(kind, "c"))


def _conditions(given: dict[str, Any]) -> list[str]:
    return [f"{word(name)} = {value_of(value)}" for name, value in given.items()]


def glossary(targets: Iterable[Any]) -> list[str]:
    """What each kind among these targets means."""
    kinds: list[str] = []
    for target in (target.plain for target in targets):
        parts = (
            [part.plain for _, part in target.parts] if isinstance(target, Formula) else [target]
        )
        kinds += map(kind_of_target, parts)
    entries = (_TARGETS[kind][1:] for kind in dict.fromkeys(kinds) if kind in _TARGETS)
    return [
        f"{math(form)} is " + re.sub(r"\b[jNtABr]\b", lambda found: math(found[0]), meaning)
        for form, meaning in entries
    ]


# Each law's name, and the kernel of its density of y, with the arguments a and b.
PRIORS = {
    "Gamma": ("Gamma", "y^{a-1} e^{-by}"),
    "Weibull": ("Weibull", "y^{a-1} e^{-by^a}"),
    "InverseGamma": ("Inverse gamma", "y^{-a-1} e^{-b/y}"),
    "Normal": ("Normal", "e^{-(y-a)^2/2b^2}"),
    "LogNormal": ("Lognormal", r"y^{-1} e^{-(\log y-a)^2/2b^2}"),
    "HalfNormal": ("Half-normal", "e^{-y^2/2a^2}"),
    "Beta": ("Beta", "y^{a-1} (1-y)^{b-1}"),
    "Uniform": ("Uniform", ""),
}
