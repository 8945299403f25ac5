"""Where the prior `TimeCensored` applies in a model, its density, and its numbers for a sample.

docs/algorithms.md gives the reasons for its form.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import special

from bayescens.common.types import Array, Tensor
from bayescens.data.lifedata import RIGHT
from bayescens.data.rows import recorded_time
from bayescens.data.samples import Samples
from bayescens.engine.logmath import pt
from bayescens.engine.tape import Builder, Tape
from bayescens.engine.tracing import trace
from bayescens.families import Family
from bayescens.families.design import MODE
from bayescens.models.kinds.competing import may_be_of, mode_law
from bayescens.models.likelihood import Block
from bayescens.priors import Flat, Prior, Reciprocal, TimeCensored

# With many failures. The weight is the one that centred the coverage of simulated bounds, and the
# product of the two is Jeffreys's 1/2.
_WEIGHT = 0.8
_POWER = 0.625
_PILOT_SHAPE_PENALTY = 0.05  # for each unit of shape; it keeps the pilot's maximum finite
_PILOT_ITERATIONS = 60
_PILOT_HALVINGS = 30
_PILOT_CONVERGED = 1e-14  # the gain that a Newton step promises, for each failure
_SOONEST = 1e-6  # of the times' spread
_SINGULAR = 1e-10  # of a matrix's largest eigenvalue
_OUTSIDE_SPAN = 1e-6  # of a feature's range


@dataclass(frozen=True)
class Scale:
    """The parameters that set the scale of time of one law: a whole model's, or some modes'."""

    law: Family
    modes: tuple[str, ...]  # those that share the scale
    coefficients: tuple[str, ...]  # the first is the scale itself, or its intercept

    @cached_property
    def _tape(self) -> Tape:
        """The prior's log density in two terms, of (*parameters, age, weight, power, *features).

        The first cancels the Jacobian. Where log θ is huge, it would swallow the second.
        """
        law, size = self.law, len(self.law.params)
        place = law.params.index(self.coefficients[0])

        def log_density(*inputs: Tensor) -> list[Tensor]:
            theta, (age, weight, power, *features) = inputs[:size], inputs[size:]
            logpdf, logsf, logcdf = (
                law.symbolic(which, age, *features, *theta)
                for which in ("logpdf", "logsf", "logcdf")
            )
            tilt = pt.switch(weight > 0, weight * (logpdf - logsf + (power - 1) * logcdf), 0.0)
            positive = law.bounds[place] == (0, np.inf)
            return [-pt.log(theta[place]), tilt] if positive else [tilt]

        return trace(log_density, size + 3 + law.width)

    def tape(self, given: int) -> Tape:
        """The same, with that many unused inputs after the parameters."""
        size = len(self.law.params)
        builder = Builder(self._tape.arity + given)
        used = [*builder.inputs[:size], *builder.inputs[size + given :]]
        return builder.finish(builder.splice(self._tape, used))


@lru_cache(maxsize=256)
def scales(family: Family) -> dict[str, Scale]:
    """Those that can take the prior, by the parameter that bears it.

    A random effect can make up for any intercept, and the prior then has no bound. In a mixture or
    a limited population, a survivor may never have been at risk. After a repair that is not
    minimal, a survivor's age is not the one that it acts as.
    """
    if family.design.effects or family.design.parts or family.design.repair not in ("", "minimal"):
        return {}
    sharers: dict[str, dict[str, tuple[str, ...]]] = {}
    for mode in family.design.modes or [""]:
        law = mode_law(family, mode) if mode else family
        if law.design.limited or not (location := law.base.formulas.location):
            continue
        if coefficients := _coefficients(law.under(law.design.initial), location):
            sharers.setdefault(coefficients[0], {})[mode] = coefficients
    found = {}
    for name, by_mode in sharers.items():
        modes = tuple(filter(None, by_mode))
        law = mode_law(family, "|".join(modes)) if modes else family
        found[name] = Scale(law, modes, tuple(dict.fromkeys(chain(*by_mode.values()))))
    return found


def _coefficients(law: Family, location: str) -> tuple[str, ...]:
    """The unknown parameters on which a base family's parameter depends."""
    if (tape := law.design.quantities.get(location)) is None:
        return (location,) if location in law.params else ()
    (output,) = tape.outputs
    places = enumerate(law.params, law.width)
    return tuple(name for place, name in places if tape.depends_on([place])[output])


class Numbers(NamedTuple):
    """The prior's arguments for each sample. A weight of 0 leaves plain 1/θ."""

    age: Array
    weight: Array
    power: Array
    features: Array  # (samples, features)

    def prior(self) -> TimeCensored | None:
        """That of the first sample, if it differs from 1/θ."""
        age, weight, power, features = (values[0].tolist() for values in self)
        return TimeCensored(age, weight, power, features) if weight > 0 else None


def numbers_for(
    family: Family, scale: Scale, priors: Collection[Prior], samples: Samples
) -> Numbers:
    """The prior's arguments, from the rows alone, so that every door gives the same ones."""
    vague = [
        name
        for name, prior in zip(family.params, priors, strict=True)
        if name in scale.coefficients
        and isinstance(prior.canonical(), Flat | Reciprocal | TimeCensored)
    ]
    size = len(samples)
    found = Numbers(np.ones(size), np.zeros(size), np.ones(size), np.ones((size, scale.law.width)))
    if not (by_clock := _withdrawn_by_clock(samples)).any():
        return found
    samples = samples[by_clock]
    features = np.zeros((*samples.count.shape, scale.law.width))
    # The law of several modes asks which of them a row may be of. Here that is no covariate.
    columns = {**samples.columns, MODE: np.full(samples.count.shape, None)}
    for k, values in enumerate(scale.law.features(columns, samples.count.shape)):
        features[..., k] = np.where(samples.count > 0, values, 0.0)
    failed, survived = _outcomes(family, scale.modes, samples, features)
    failures = failed.sum(axis=1)

    # With no failure, one is imagined, equally likely in any unit. That suits a lone scale only.
    imagined = survived / np.maximum(survived.sum(axis=1, keepdims=True), 1)
    failed = np.where(failures[:, None] > 0, failed, imagined)
    possible = (failures > 0) | (len(vague) == 1 and len(scale.modes) == len(family.design.modes))

    log_time, unit = _log_times(samples, scale.law.signed)
    influence = _influence(log_time, features, failed, failed + survived)
    total = (influence * (failed + survived)).sum(axis=1)
    pull = influence * survived
    survivors = pull.sum(axis=1)
    pull /= np.where(survivors > 0, survivors, 1.0)[:, None]

    # Measured from one survivor, so that a common age or stress comes out exactly.
    typical = np.arange(len(samples)), pull.argmax(axis=1)
    older = (pull * (log_time - log_time[typical][:, None])).sum(axis=1)
    offsets = np.einsum("sr,srk->sk", pull, features - features[typical][:, None])
    age = np.where(survivors > 0, samples.lower[typical], 1.0)
    found.age[by_clock] = age + unit * older if scale.law.signed else age * np.exp(older)
    found.features[by_clock] = features[typical] + offsets
    share = np.where(failures > 0, survivors / np.where(total > 0, total, 1.0), 1.0)
    # Both start at Weibayes's 1, and go half of the way to their limits with each failure.
    nearness = 0.5 ** (failures / len(vague))
    weight = _WEIGHT + (1 - _WEIGHT) * nearness
    found.weight[by_clock] = weight * len(vague) * share * (possible & (survivors > 0))
    found.power[by_clock] = _POWER + (1 - _POWER) * nearness
    return found


def _log_times(samples: Samples, signed: bool) -> tuple[Array, Array]:
    """The log of the middle of each row, and each sample's unit of those.

    On the whole line, the times in standard deviations take the place of their logarithms.
    """
    centre, unit = samples.standardising
    ends, seen = recorded_time(samples.lower, samples.upper), samples.count > 0
    if signed:
        starts = np.where(np.isfinite(samples.lower), samples.lower, ends - unit[:, None])
        middles = np.where(seen, starts + ends, 0.0) / 2
        return seen * (middles - centre[:, None]) / unit[:, None], unit
    # A mode of lives may compete with one on the whole line, and so meet times that are not.
    middles = (samples.lower.clip(0) + ends) / 2
    middles = np.where(middles > 0, middles, _SOONEST * unit[:, None])
    return np.log(np.where(seen, middles, 1.0)), unit


def _withdrawn_by_clock(samples: Samples) -> Array:
    """Which samples have a survivor that left at a time when no unit failed."""
    seen = samples.count > 0
    running = _survivors(samples, np.zeros((*seen.shape, 0))) > 0
    if not running.any():
        return running.any(axis=1)
    times = np.where(seen, recorded_time(samples.lower, samples.upper), 0.0)
    keys = np.arange(len(samples))[:, None] + 1j * times
    running[running] = ~np.isin(keys[running], keys[seen & (samples.lower == samples.upper)])
    return running.any(axis=1)


def _outcomes(
    family: Family, modes: tuple[str, ...], samples: Samples, features: Array
) -> tuple[Array, Array]:
    """How many units of each row failed by these modes, and how many outlived them.

    A failure that may be of several modes is shared among them equally.
    """
    ended = np.isfinite(samples.upper) | np.isfinite(samples.window[1])
    share = 1.0 * ended
    if modes:
        may = {m: may_be_of(m, family, samples.columns) for m in family.design.modes}
        share = ended * sum(may[m] for m in modes) / sum(may.values())
    return samples.count * share, _survivors(samples, features) + samples.count * (ended - share)


def _survivors(samples: Samples, features: Array) -> Array:
    """The number in each row, less any that enter again at that age with the same features.

    So splitting a row in two changes nothing.
    """
    running = samples.count * (np.isinf(samples.upper) & np.isinf(samples.window[1]))
    if samples.entry is not None:
        left, entered = np.nonzero(running), np.nonzero(samples.count * np.isfinite(samples.entry))
        rows = [
            (np.column_stack([time[at], features[at]]), sign * samples.count[at], *at)
            for time, sign, at in ((samples.lower, 1, left), (samples.entry, -1, entered))
        ]
        ends, count, sample, column = map(np.concatenate, zip(*rows, strict=True))
        net = Block(RIGHT, ends, count, sample, column).merged()
        kept, running = net.count > 0, np.zeros_like(running)
        running[net.sample[kept], net.column[kept]] = net.count[kept]
    return running


def _influence(log_time: Array, features: Array, failed: Array, units: Array) -> Array:
    """How much one unit of each row adds to the information on the scale's coefficients.

    That is its cumulative hazard under a pilot Weibull regression, times its leverage among the
    failures. It is 0 under conditions of which the failures say nothing, such as a level with
    none, so that the prior never stands in for them.
    """
    share = failed / np.maximum(failed.sum(axis=1, keepdims=True), 1e-300)
    terms = np.concatenate([log_time[..., None], features], axis=2)
    terms -= np.einsum("sr,srk->sk", share, terms)[:, None]
    x = terms[..., 1:]
    spread = np.abs(x * (units > 0)[..., None]).max(axis=1, keepdims=True, initial=0.0)
    constant = spread <= _SINGULAR * np.abs(features).max(axis=1, keepdims=True, initial=0.0)
    x /= np.where(constant, np.inf, spread)
    variances, axes = np.linalg.eigh((x * share[..., None]).mT @ x)
    known = (variances > _SINGULAR)[:, None]
    along = x @ axes
    within = (np.abs(along * ~known) < _OUTSIDE_SPAN).all(axis=2)
    x[...] = along / np.sqrt(np.where(known, variances[:, None], np.inf))
    with np.errstate(divide="ignore"):
        log_units = np.log(units * within)
    hazard = _pilot_hazards(terms, log_units, np.maximum(failed.sum(axis=1), 1.0))
    return hazard / np.where(units > 0, units, 1) * (1 + (x**2).sum(axis=2))


def _pilot_hazards(terms: Array, log_units: Array, failures: Array) -> Array:
    """Each row's share of the total cumulative hazard, at the MLE of a Weibull regression.

    ``terms`` (samples, rows, 1 + features) are the log time and the features, each less its mean
    over the failures. With the intercept maximised out, the log-likelihood for each failure is
    log(shape) - log Σ units exp(terms · coefficients), which is concave. The shape is the first
    coefficient.
    """
    penalty = _PILOT_SHAPE_PENALTY / failures

    def evaluate(coefficients: Array) -> tuple[Array, Array]:
        logs = log_units + np.einsum("srk,sk->sr", terms, coefficients)
        total, shape = special.logsumexp(logs, axis=1), coefficients[:, 0]
        with np.errstate(all="ignore"):
            return np.log(shape) - penalty * shape - total, np.exp(logs - total[:, None])

    coefficients = np.zeros((len(terms), terms.shape[2]))
    coefficients[:, 0] = 1.0
    value, shares = evaluate(coefficients)
    for _ in range(_PILOT_ITERATIONS):
        mean = np.einsum("sr,srk->sk", shares, terms)
        centred = terms - mean[:, None]
        gradient, curvature = -mean, (centred * shares[..., None]).mT @ centred
        gradient[:, 0] += 1 / coefficients[:, 0] - penalty
        curvature[:, 0, 0] += coefficients[:, 0] ** -2
        inverse = np.linalg.pinv(np.nan_to_num(curvature), hermitian=True)
        step = np.einsum("sij,sj->si", inverse, gradient)
        going = (step * gradient).sum(axis=1) > _PILOT_CONVERGED
        if not going.any():
            break
        for _ in range(_PILOT_HALVINGS):
            new_value, new_shares = evaluate(coefficients + step)
            taken = going & (new_value >= value - _PILOT_CONVERGED)
            coefficients[taken] += step[taken]
            value[taken], shares[taken] = new_value[taken], new_shares[taken]
            going, step = going & ~taken, step / 2
            if not going.any():
                break
    return np.nan_to_num(shares)
