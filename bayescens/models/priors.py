"""From the priors that a user gave to one for every parameter, and their joint log density."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any

import numpy as np

from bayescens.common.specs import spelt_out
from bayescens.data.lifedata import LifeData
from bayescens.data.samples import Samples
from bayescens.engine.derivatives import gradient
from bayescens.engine.formula.parser import Node
from bayescens.engine.formula.tapes import tape_of
from bayescens.engine.tails.functions import inside
from bayescens.engine.tape import Builder, Tape
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.families.design import Effect
from bayescens.families.family import POSITIVE, REAL
from bayescens.models.coordinates import kind_of, map_tape
from bayescens.models.kinds.binding import fixing
from bayescens.models.kinds.hyperparameters import with_hyperparameters
from bayescens.models.kinds.mixture import shares
from bayescens.models.time_censoring import numbers_for, scales
from bayescens.priors import LKJ, Flat, Prior, Reciprocal, TimeCensored
from bayescens.priors.elicited import FromPyMC, OnQuantile

_EFFECT_SIZE = 2.0  # in standard deviations of the times, which censoring narrows

Priors = Mapping[str, Any] | None


def default_prior(low: float, high: float) -> Prior:
    return Reciprocal() if low >= 0 and high == math.inf else Flat()


def as_prior(given: Any) -> Prior | float:
    """A number stands for a parameter that is fixed."""
    if isinstance(given, str) and re.fullmatch(
        r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", given
    ):
        return float(given)
    if isinstance(given, Real) and not isinstance(given, bool):
        return float(given)
    return FromPyMC.of(given) if getattr(given, "owner", None) else Prior.coerce(given)


def resolve_priors(
    family: Family, priors: Priors, *, by_clock: bool = False
) -> tuple[Family, tuple[Prior, ...]]:
    """The family in the parameters that are unknown, hyperparameters too, and a prior for each.

    ``by_clock`` says that the clock may end the test. A scale's default is then `TimeCensored`.
    """
    if not isinstance(priors, Mapping | None):
        family.check_names(priors, "priors", complete=False)
    given = {
        name if name in family.params else family.aliases.get(name, spelt_out(name)): as_prior(
            prior
        )
        for name, prior in (priors or {}).items()
    }
    if len(given) < len(priors or {}):
        raise InputError("priors: one parameter is given under two of its names; keep one")
    given = _with_each_correlation(family, given)
    laws = {name: prior for name, prior in given.items() if isinstance(prior, Prior)}
    parents = {name: prior.parents for name, prior in laws.items()}
    new = [k for k in dict.fromkeys(sum(parents.values(), [])) if k not in family.params]
    lives = {
        k: float(m[1])
        for k in laws
        if (m := re.fullmatch(r"Quantile\((0?\.\d+|\de-\d+)\)", str(k)))
    }
    family.check_names({k: 0 for k in given if k not in (*new, *lives)}, "priors", complete=False)
    for name in new:
        if name not in given:
            raise InputError(
                f"a prior uses {name}, which is not a parameter of {family.name}; give it a prior "
                "of its own"
            )
    fixed = {name: value for name, value in given.items() if isinstance(value, float)}
    if known := fixed.keys() & set(sum(parents.values(), [])):
        raise InputError(f"{min(known)} is fixed, so write its value in the priors that use it")
    try:
        TopologicalSorter(parents).prepare()
    except CycleError as error:
        raise InputError(
            f"the priors of {' and '.join(error.args[1][1:])} depend on one another; break the "
            "circle"
        ) from None
    shape = family.params[family.formulas.leading] if len(family.params) > 1 else None
    family = fixing(family, fixed) if fixed else family
    for key, p in lives.items():
        scale = _scale_of(family, laws, key, shape)
        laws[scale] = OnQuantile(p, laws.pop(key).on(0.0, math.inf))
    positive = {name for prior in laws.values() for name in prior.positive_parents}
    if new:
        ranges = {name: laws[name].support for name in new}
        ranges |= {k: (max(ranges[k][0], 0.0), ranges[k][1]) for k in ranges.keys() & positive}
        family = with_hyperparameters(family, tuple(ranges.items()))
    # A scale's default depends on the other parameters, so none of their priors may depend on it.
    used = set(sum(parents.values(), []))
    tilted = scales(family).keys() - used if by_clock else set()
    resolved = []
    for name, (low, high) in zip(family.params, family.bounds, strict=True):
        default = family.default_priors.get(name) or default_prior(low, high)
        if name in tilted and (low, high) in (POSITIVE, REAL):
            default = TimeCensored()
        prior = laws.get(name, Prior.coerce(default)).on(low, high)
        if isinstance(prior, TimeCensored):
            _require_a_scale(family, name, prior, used)
        if max(low, prior.support[0]) >= min(high, prior.support[1]):
            raise InputError(
                f"{prior} has no mass in the range of {name}, ({low:g}, {high:g}); move the prior"
            )
        if name in positive and max(low, prior.support[0]) < 0:
            raise InputError(f"{name} may be negative, but another prior needs it to be positive")
        within = (
            isinstance(prior, OnQuantile) or low <= prior.support[0] <= prior.support[1] <= high
        )
        if prior.parents and not (within and prior.proper):
            raise InputError(
                f"{prior} depends on other parameters, so it must be proper and lie within the "
                f"range of {name}"
            )
        resolved.append(prior)
    return family, tuple(resolved)


def _with_each_correlation(
    family: Family, given: dict[str, Prior | float]
) -> dict[str, Prior | float]:
    """Replace the prior of a whole correlation matrix by that of each partial correlation.

    These are independent under LKJ's, and each is like a correlation of a smaller matrix.
    """
    found, matrices = {}, set()
    for effect in family.design.effects:
        if (prior := given.get(effect.matrix)) is None or not effect.partial_correlations:
            continue
        matrices.add(effect.matrix)
        if not isinstance(prior, LKJ) and len(effect.partners) > 2:
            raise InputError(f"{effect.matrix} is a matrix; give it a prior such as LKJ(2)")
        for k, name in enumerate(effect.partial_correlations):
            if name in given:
                raise InputError(f"priors: {name} is a part of {effect.matrix}; keep one of them")
            size = len(effect.partners) - k
            found[name] = replace(prior, size=size) if isinstance(prior, LKJ) else prior
    return {name: prior for name, prior in given.items() if name not in matrices} | found


def _require_a_scale(family: Family, name: str, prior: TimeCensored, parents: set[str]) -> None:
    scale = scales(family).get(name)
    if scale is None or name in parents or family.ranges[name] not in (POSITIVE, REAL):
        raise InputError(
            f"{name} cannot take TimeCensored, which is for the scale of a Weibull, lognormal, "
            "log-logistic, gamma, exponential, normal, logistic or Gumbel, with no random effect "
            "and no prior that depends on it; give another prior"
        )
    if prior.age is not None and prior.age <= scale.law.floor:
        raise InputError(f"the age of {prior} must be positive; correct it")
    if prior.age is not None and len(prior.features) != scale.law.width:
        raise InputError(
            f"{prior} needs {scale.law.width} features for this model; write TimeCensored() to "
            "take them from the data"
        )


def fixed_by_data(family: Family, priors: tuple[Prior, ...], samples: Samples) -> tuple[Prior, ...]:
    """With the numbers of the only sample in each `TimeCensored`, or 1/θ where it is no more."""
    found = list(priors)
    for j, name in enumerate(family.params):
        if priors[j] == TimeCensored():
            numbers = numbers_for(family, scales(family)[name], priors, samples)
            found[j] = numbers.prior() or default_prior(*family.bounds[j])
    return tuple(found)


def _scale_of(family: Family, laws: Mapping[str, Prior], key: str, shape: str | None) -> str:
    """The parameter whose place a quantile takes."""
    free = [name for name in family.params if name != shape and name not in laws]
    if not free:
        raise InputError(
            f"a prior on {key} takes the place of the scale's; give only one of the two"
        )
    if family.signed:
        raise InputError(f"a prior on {key} needs a law of lives; put it on {free[-1]}")
    if not family.one_law or family.quantile_tape is None or free[-1] in family.support:
        raise InputError(
            f"a prior on {key} needs a quantile in closed form, which {family.name} has not; put "
            f"it on {free[-1]}"
        )
    if laws[key].on(0.0, math.inf).support != (0, math.inf):
        raise InputError(
            f"a prior on {key} must cover all positive times; use Between or LogNormal"
        )
    scale = "scale" if "scale" in free else free[-1]
    if not _spans_all_times(family, scale):
        raise InputError(
            f"{key} cannot take every value as {scale} varies, so its prior would not be the one "
            f"stated; put the prior on {scale}"
        )
    return scale


def _spans_all_times(family: Family, scale: str) -> bool:
    """Whether the median is still moving, each way, far out in this parameter's range."""
    theta = [
        inside(*ends, np.array(0.4))
        if name != scale
        else map_tape(kind_of(*ends))(np.array([-200.0, -100, 100, 200]), *ends)[0]
        for name, ends in zip(family.params, family.bounds, strict=True)
    ]
    logs = family.quantile_link(np.log(0.5), np.log(0.5), *theta)
    return bool((np.abs(np.diff(logs))[[0, 2]] > 0.01).all())


def named(family: Family, priors: tuple[Prior, ...]) -> dict[str, Prior]:
    """The priors under the keys that give them again."""
    pairs = zip(family.params, priors, strict=False)
    return dict((p.key, p.prior) if isinstance(p, OnQuantile) else (k, p) for k, p in pairs)


def prior_term(
    family: Family, j: int, priors: tuple[Prior, ...], names: tuple[str, ...], samples: Samples
) -> tuple[Tape, list[Any]]:
    """One prior's log density as a tape of (*names, *numbers), and the numbers.

    The density is the sum of the tape's outputs. The numbers are inputs, not constants, so that
    other values need no new compiled code. One that the data set has a value for each sample.
    """
    if isinstance(prior := priors[j], TimeCensored):
        scale = scales(family)[family.params[j]]
        tape = scale.tape(len(names) - len(family.params))
        if prior.age is not None:
            return tape, [prior.age, prior.weight, prior.power, *prior.features]
        age, weight, power, features = numbers_for(family, scale, priors, samples)
        return tape, [age, weight, power, *features.T]
    law = prior.canonical()
    values = [value for value in law.arguments if not isinstance(value, Node)]
    trees = tuple(value if isinstance(value, Node) else None for value in law.arguments)
    quantile = family.quantile_tape if isinstance(law, OnQuantile) else None
    values += [math.log(law.p), math.log1p(-law.p)] if isinstance(law, OnQuantile) else []
    return _term(law.tape(), trees, j, names, quantile), values


@lru_cache(maxsize=1024)
def _term(
    density: Tape,
    trees: tuple[Node | None, ...],
    j: int,
    names: tuple[str, ...],
    quantile: Tape | None,
) -> Tape:
    builder = Builder(len(names) + trees.count(None) + 2 * bool(quantile))
    theta, values = builder.inputs[: len(names)], builder.inputs[len(names) :]
    args = [
        builder.splice(tape_of(tree, names), theta)[0] if tree else values.pop(0) for tree in trees
    ]
    if quantile is None:
        return builder.finish(builder.splice(density, [theta[j], *args]))
    log_life, slope = builder.splice(
        gradient(quantile, (2 + j,)), [*values, *theta[: quantile.arity - 2]]
    )
    (total,) = builder.splice(density, [builder.apply("exp", log_life), *args])
    jacobian = builder.apply("add", log_life, builder.apply("log", builder.apply("abs", slope)))
    return builder.finish([builder.apply("add", total, jacobian)])


def unscaled(family: Family) -> list[Effect]:
    """The random effects that are in the unit of time, so that their default priors need data."""
    return [effect for effect in family.design.effects if effect.parameter in family.locations]


def require_central_slopes(family: Family, priors: Priors) -> None:
    """Refuse the default prior of correlations that an extrapolated intercept forces towards ±1.

    That prior would understate the slopes' spread, to keep the correlations away from there.
    """
    for effects in family.design.effect_sets:
        names = [effects[0].matrix, *(name for e in effects for name in e.partial_correlations)]
        stated = {*names, *(name.partition(".")[2] for name in names)} & set(
            priors if isinstance(priors, Mapping) else ()
        )
        for effect in (effect for effect in effects if effect.remote and not stated):
            raise InputError(
                f"{effect.term} lies far from 0, where the intercept is, so the default prior "
                f"would understate the spread of its slope; write center({effect.term}) in the "
                f"random term, or give {effect.matrix} a prior"
            )


def with_scaled_defaults(family: Family, priors: Priors, data: LifeData) -> Priors:
    """With the default priors that are on the scale of the data's times."""
    if not (family.design.parts or unscaled(family)) or not isinstance(priors, Mapping | None):
        return priors
    (centre,), (spread,) = Samples.of(data.with_floor(family.floor)).standardising
    defaults = _of_a_mixture(family, data, centre, spread) if family.design.parts else {}
    for effect in unscaled(family):
        text = f"HalfNormal({_EFFECT_SIZE * spread * effect.typical:.2g})"
        defaults |= dict.fromkeys([effect.sd, effect.sd.partition(".")[2]], text)
    return {name: prior for name, prior in defaults.items() if name in family.params} | dict(
        priors or {}
    )


def _of_a_mixture(family: Family, data: LifeData, mean: float, spread: float) -> dict[str, str]:
    """A proper prior for each parameter, from the mean and the standard deviation of the times."""
    parts, lives = family.design.parts, data.times > 0
    logs, count = (
        (np.log(data.times[lives]), data.count[lives]) if lives.any() else np.array([[0.0], [1.0]])
    )
    centre = np.average(logs, weights=count)
    width = 1 + np.sqrt(np.average((logs - centre) ** 2, weights=count))
    signed = tuple(prefix for prefix, base in family.bases.items() if base.signed)
    defaults = {name: f"Beta(1, {len(parts) - k})" for k, name in enumerate(shares(parts), 1)}
    for name, ends in family.ranges.items():
        if (
            name in family.design.slopes
            or name.endswith(".intercept")
            or name in family.default_priors
        ):
            continue
        power = family.time_powers.get(name)
        if name in family.locations:
            defaults[name] = f"Normal({mean:.10g}, {2 * spread:.2g})"
        elif power and (name.startswith(signed) or (signed and "." not in name)):
            defaults[name] = f"LogNormal({power * np.log(spread / 2):.3f}, 1)"
        elif power:
            defaults[name] = f"LogNormal({power * centre:.3f}, {width:.2g})"
        elif ends == REAL and name.rpartition(".")[2] == "mu":
            defaults[name] = f"Normal({centre:.3f}, {width:.2g})"
        elif ends == POSITIVE and name in family.time_powers:
            defaults[name] = "LogNormal(0, 1)"
    return defaults
