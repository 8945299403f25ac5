"""A model's obvious rivals: whether one fits clearly better, and which fit about as well."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayescens.common.progress import each
from bayescens.common.specs import keyword_text
from bayescens.common.types import Array
from bayescens.data.columns import missing
from bayescens.data.lifedata import LifeData
from bayescens.data.names import identifies, words
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.inference.geometry.modes import find_modes
from bayescens.inference.methods import METHODS
from bayescens.inference.methods.mle import maximum_likelihood
from bayescens.inference.one_sample import pose, pose_likelihood, solve
from bayescens.inference.solution import Solution
from bayescens.models.gauss_rules import Rule
from bayescens.models.kinds.competing import Competing
from bayescens.models.kinds.limited import Limited
from bayescens.models.kinds.mixture import Mixture
from bayescens.models.kinds.regression import Model
from bayescens.models.kinds.specification import Structure
from bayescens.models.problem import Problem

# The usual families, and the parameter of each that covariates move.
_MOVED = {"weibull": "scale", "lognormal": "mu", "loglogistic": "scale", "exponential": "rate"}
_MOVED |= dict.fromkeys(("normal", "logistic", "gumbel-min", "gumbel-max"), "mu")
_BY_MODE = ("the recorded modes", "a law for each recorded mode")
_RECORDED = (_BY_MODE[0], "a covariate")
_CLEAR = 0.002  # the p-value at which a rival is named
_SEARCHED = 2  # further degrees of freedom for a mixture, whose parts can go anywhere
_AS_GOOD = 2.0  # in log-likelihood
_FEWEST_IN_A_PART, _MOST_LEVELS, _MOST_COVARIATES, _MOST_MIXED_ROWS = 3, 12, 12, 2000
_MOST_SEARCHED_ROWS = 2000  # past which a rival's maximum is sought on fewer
_SEARCH_RULE = Rule(panels=64, nodes=4)
_POWER_LAWS = {"kv", "volt", "volts", "voltage", "load", "stress", "pressure"}


class Rival(NamedTuple):
    kind: str  # as a list of those tried has it
    what: str  # as the subject of a sentence
    model: Any


class Comparison(NamedTuple):
    tried: list[str]
    better: Rival | None
    p_value: float


def _peak(data: LifeData, model: Any) -> tuple[float, Family | None]:
    """A model's highest log-likelihood, and its family; NaN if these data cannot be given to it.

    A mixture's likelihood has spikes at near ties, so it is taken at its posterior mode.
    """
    with suppress(InputError), np.errstate(all="ignore"):
        problem = pose_likelihood(data, model)
        if not problem.family.design.parts:
            return _highest(problem), problem.family
        problem = pose(data, model, None)
        mode = find_modes(problem, problem.log_density).main
        return problem.log_likelihood.value(mode.u)[0], problem.family
    return np.nan, None


def _highest(problem: Problem) -> float:
    """The maximum is sought with many rows as a few, but the value there is that of all the rows.

    The likelihood is flat at its maximum, so a small error in the place hardly changes the value.
    """
    if problem.samples.count.size <= _MOST_SEARCHED_ROWS:
        return maximum_likelihood(problem).loglik[0]
    found = maximum_likelihood(few := replace(problem, rule=_SEARCH_RULE))
    exact, rough = (own.likelihood_derivatives(found.theta, 0)[0][0] for own in (problem, few))
    return found.loglik[0] + (exact - rough)


def _predictor(family: Family) -> str | None:
    """The terms of a plain family ("") or of a usual regression; None for any other model."""
    model = family.specification
    if not isinstance(model, Structure):
        return ""
    if type(model) is Model and model.parts == (family.base,) and not family.design.effects:
        text = model.formulas.get(_MOVED.get(family.base.name, ""))
        if len(model.formulas) == 1 and isinstance(text, str) and text.lstrip().startswith("~"):
            return text.strip()[1:].strip()
    return None


def _with(name: str, terms: str) -> Any:
    return Model(name, **{_MOVED[name]: f"~ {terms}"}) if terms else name


def _other_families(family: Family, data: LifeData) -> list[str]:
    names = ["weibull", "lognormal"]
    if not data.could_be_lives:
        names = ["normal", "gumbel-min", "gumbel-max"]
    return [name for name in names if name != family.base.name]


def _rivals(fit: Solution) -> Iterator[Rival]:
    family, data = fit.problem.likelihood().family, fit.data
    design, terms = family.design, _predictor(family)
    if design.repair:  # these are all models of single lives
        return
    modes = {} if design.modes or design.effects else _recorded_modes(data)
    if terms is None and design.conditions:
        if len(modes) > 1:
            yield Rival(*_BY_MODE, Competing(**dict.fromkeys(modes, family)))
        return
    base, terms = family.base.name if family.base.name in _MOVED else "weibull", terms or ""
    if len(modes) > 1:
        laws = {
            m: _with(base if n >= _FEWEST_IN_A_PART else "exponential", terms)
            for m, n in modes.items()
        }
        yield Rival(*_BY_MODE, Competing(**laws))
    others = [name for name in data.columns if name not in design.needs and not identifies(name)]
    for name in others[:_MOST_COVARIATES]:
        if term := _term(name, data.columns[name]):
            model = _with(base, " + ".join(filter(None, [terms, term])))
            yield Rival("a covariate", f"a life that depends on {name}", model)
    for name in _other_families(family, data):
        yield Rival("another family", f"the {name} family", _with(name, terms))
    if np.isinf(data.upper).any() and not design.limited:
        what = "a limited population, in which only some units can fail,"
        yield Rival("a limited population", what, Limited(_with(base, terms)))
    if not terms:
        for name in () if data.truncation else ("weibull-3", "lognormal-3"):
            yield Rival("a threshold", "a threshold, before which no unit fails,", name)
        if not design.parts and len(fit.problem.samples.count[0]) <= _MOST_MIXED_ROWS:
            part = "normal" if family.signed else "weibull"
            mixed = Mixture(early=part, late=part)
            yield Rival("a mixture", "a mixture of two populations", mixed)


def _recorded_modes(data: LifeData) -> dict[str, int]:
    """The failures that may be of each."""
    found: dict[str, int] = {}
    for text, count in zip(
        () if data.mode is None else data.mode, data.count.tolist(), strict=False
    ):
        for mode in text.split("|") if text else ():
            found[mode.strip()] = found.get(mode.strip(), 0) + count
    return dict(sorted(found.items())) if len(found) <= _MOST_LEVELS else {}


def _term(name: str, values: Array) -> str:
    said, text = set(words(name)), keyword_text(name)
    if missing(values).any() or (levels := len(set(values.tolist()))) < 2:
        return ""
    if values.dtype.kind != "f":
        return text if levels <= _MOST_LEVELS else ""
    if "celsius" in said or {"temperature", "c"} <= said or {"temp", "c"} <= said:
        return f"arrhenius({text})"
    return f"log({text})" if said & _POWER_LAWS and values.min() > 0 else text


def _shares(data: LifeData, modes: tuple[str, ...]) -> float:
    """The highest log-likelihood of the recorded modes, if they had nothing to do with age."""
    assert data.mode is not None
    known = ~missing(data.mode)
    may = np.array(
        [[m in map(str.strip, text.split("|")) for m in modes] for text in data.mode[known]]
    )
    shares, count = np.full(len(modes), 1 / len(modes)), data.count[known]
    for _ in range(200):  # EM, which needs one step unless some are masked
        shares = shares * (count / (may @ shares) @ may) / count.sum()
    return float(count @ np.log(may @ shares))


def compare(fit: Solution, *, thorough: bool = True) -> Comparison:
    """By likelihood ratios, with at least one degree of freedom, so that no prior comes into it.

    Unless it is ``thorough``, it tries only what the data record and the model leaves out.
    """
    rivals = [rival for rival in _rivals(fit) if thorough or rival.kind in _RECORDED]
    failed = fit.data.count @ np.isfinite(fit.data.upper)
    if not rivals or failed < _FEWEST_IN_A_PART:
        return Comparison([], None, 1.0)
    own, scored = fit.maximum, []
    for rival in each("trying rival models", rivals if np.isfinite(own.loglik[0]) else ()):
        loglik, family = _peak(fit.data, rival.model)
        if family and np.isfinite(loglik):
            design = family.design
            gain, freedom = loglik - own.loglik[0], len(family.params) - own.problem.size
            if design.modes:
                gain, freedom = (
                    gain - _shares(fit.data, design.modes),
                    freedom - len(design.modes) + 1,
                )
            freedom = max(freedom, 1) + _SEARCHED * bool(design.parts)
            scored.append((special.chdtrc(freedom, max(2 * gain, 0)), -gain, rival))
    clear = [entry for entry in scored if entry[0] < _CLEAR]
    # What the data record explains more than a law that would only mimic it.
    recorded = [entry for entry in clear if entry[2].kind in _RECORDED]
    p, _, better = min(recorded or clear, key=lambda entry: entry[:2], default=(1.0, 0, None))
    return Comparison(list(dict.fromkeys(entry[2].kind for entry in scored)), better, float(p))


def as_good(fit: Solution) -> Iterator[Solution]:
    """The posteriors of the same model in the other usual families that fit about as well.

    None if the fit has priors of its own, which could not be carried over.
    """
    family, terms = fit.family, _predictor(fit.family)
    if (
        terms is None
        or family.base.name not in _MOVED
        or any(p.proper for p in fit.priors.values())
    ):
        return
    for name in _other_families(family, fit.data):
        loglik, _ = _peak(fit.data, model := _with(name, terms))
        if abs(loglik - fit.maximum.loglik[0]) < _AS_GOOD:
            with suppress(InputError):
                method = METHODS["nuts" if terms else "quadrature"]
                yield solve(fit.data, pose(fit.data, model, None), method, method.settings(), 0)
