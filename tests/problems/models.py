"""The families and structures of whole problems, each with a likelihood that is SciPy's alone."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
from scipy import special, stats

import bayescens as bc

XGAMMA = "1 - (1 + theta + theta*x + theta^2*x^2/2)/(1 + theta)*exp(-theta*x)"
LEVELS = {"kv": [1.0, 2.0], "lot": ["A", "B/2"]}


@dataclass(frozen=True)
class Law:
    """``powers`` say how each parameter follows the unit of time; mu follows its logarithm."""

    family: str
    truth: dict
    scipy: Callable
    moved: str  # the parameter that covariates move
    powers: dict | None = None

    def truth_in(self, unit):
        return {
            name: value * unit ** self.power(name)
            if self.power(name) or name != "mu"
            else value + np.log(unit)
            for name, value in self.truth.items()
        }

    def power(self, name):
        return (self.powers or {}).get(name, 0)


def _functions(pdf, cdf, sf):
    return SimpleNamespace(pdf=pdf, cdf=cdf, sf=sf)


def _mixed(weight, first, second):
    def mix(name):
        return lambda x: weight * getattr(first, name)(x) + (1 - weight) * getattr(second, name)(x)

    return _functions(*map(mix, ("pdf", "cdf", "sf")))


def _frozen(law, *shapes, scale=1.0):
    """SciPy's own frozen laws take a millisecond to make."""
    return _functions(
        lambda x: np.exp(law.logpdf(x, *shapes, scale=scale)),  # pdf rounds for extreme shapes
        lambda x: law.cdf(x, *shapes, scale=scale),
        lambda x: law.sf(x, *shapes, scale=scale),
    )


def _shifted(law, by):
    return _functions(*(lambda x, f=f: f(x - by) for f in (law.pdf, law.cdf, law.sf)))


def _kumaraswamy(a, b):
    return _functions(
        lambda x: np.where(x < 1, a * b * x ** (a - 1) * (1 - x**a) ** (b - 1), 0.0),
        lambda x: special.betainc(1, b, np.minimum(x, 1) ** a),
        lambda x: special.betaincc(1, b, np.minimum(x, 1) ** a),
    )


def _generalized_gamma(mu, sigma, q):
    """SciPy's tail is 0 once its gamma variate underflows, though a small shape keeps it large."""
    shape, power, scale = q**-2.0, q / sigma, np.exp(mu) * abs(q) ** (2 * sigma / q)
    law = _frozen(stats.gengamma, shape, power, scale=scale)

    def mended(function, is_lower_gamma):
        def at(x):
            with np.errstate(all="ignore"):
                log_z = power * np.log(np.maximum(x, 0) / scale)
                first = shape * log_z - special.gammaln(shape + 1)  # of the series, as a log
                tail = np.where(is_lower_gamma, np.exp(first), -np.expm1(first))
            return np.where(log_z < -40, tail, function(x))

        return at

    return _functions(law.pdf, mended(law.cdf, q > 0), mended(law.sf, q < 0))


LAWS = {
    "exponential": Law(
        "exponential",
        {"rate": 0.8},
        lambda rate: _frozen(stats.expon, scale=1 / rate),
        "rate",
        {"rate": -1},
    ),
    "weibull": Law(
        "weibull",
        {"shape": 1.6, "scale": 2.0},
        lambda shape, scale: _frozen(stats.weibull_min, shape, scale=scale),
        "scale",
        {"scale": 1},
    ),
    "lognormal": Law(
        "lognormal",
        {"mu": 0.4, "sigma": 0.8},
        lambda mu, sigma: _frozen(stats.lognorm, sigma, scale=np.exp(mu)),
        "mu",
        {},
    ),
    "gamma": Law(
        "gamma",
        {"shape": 2.2, "rate": 1.3},
        lambda shape, rate: _frozen(stats.gamma, shape, scale=1 / rate),
        "rate",
        {"rate": -1},
    ),
    "lomax": Law(
        "lomax",
        {"scale": 2.0, "shape": 1.8},
        lambda scale, shape: _frozen(stats.lomax, shape, scale=scale),
        "scale",
        {"scale": 1},
    ),
    "inverse-weibull": Law(
        "inverse-weibull",
        {"alpha": 1.5, "beta": 1.8},
        lambda alpha, beta: _frozen(stats.invweibull, beta, scale=alpha ** (1 / beta)),
        "alpha",
    ),
    "kumaraswamy": Law("kumaraswamy", {"a": 1.8, "b": 2.5}, _kumaraswamy, "b"),
    "power-function": Law(
        "power-function",
        {"alpha": 1.4, "sigma": 3.0},
        lambda alpha, sigma: _frozen(stats.powerlaw, alpha, scale=sigma),
        "alpha",
        {"sigma": 1},
    ),
    "typed": Law(
        XGAMMA,
        {"theta": 1.2},
        lambda theta: _mixed(
            theta / (1 + theta), *(_frozen(stats.gamma, k, scale=1 / theta) for k in (1, 3))
        ),
        "theta",
    ),
    "weibull-3": Law(
        "weibull-3",
        {"shape": 2.5, "scale": 2.0, "threshold": 0.6},
        lambda shape, scale, threshold: _shifted(
            _frozen(stats.weibull_min, shape, scale=scale), threshold
        ),
        "scale",
        {"scale": 1, "threshold": 1},
    ),
    # A twelfth of its times are negative.
    "gumbel-min": Law(
        "gumbel-min",
        {"mu": 2.5, "sigma": 1.0},
        lambda mu, sigma: _shifted(_frozen(stats.gumbel_l, scale=sigma), mu),
        "mu",
        {"mu": 1, "sigma": 1},
    ),
    "generalized-gamma": Law(
        "generalized-gamma",
        {"mu": 0.4, "sigma": 0.7, "q": 0.8},
        _generalized_gamma,
        "mu",
        {},
    ),
}


@dataclass(frozen=True)
class Structure:
    """A model as text, in which ``family`` is the law's; and the law of a unit, from SciPy."""

    text: str
    truth: dict
    law: Callable  # of the parameters, and of the row's columns
    real: tuple = ()  # the parameters that need not be positive
    covariate: str | None = None
    at: dict = field(default_factory=dict)  # the conditions for a target
    effects: dict = field(default_factory=dict)  # each random effect, and its SD's name
    kept: Callable | None = None  # the share of its age that a repaired unit keeps

    @property
    def shares(self):
        """The parameters that lie between 0 and 1."""
        return [name for name in ("p", "a.weight", self.kept and "q") if name in self.truth]

    @property
    def point(self):
        """A value for every unknown."""
        return self.truth | {name: 0.1 - 0.3 * k for k, name in enumerate(self.effects)}


def _plain(law, unit):
    real = tuple(law.truth.keys() & {"mu"})
    return Structure("family", law.truth_in(unit), lambda theta, row: law.scipy(**theta), real)


def _fixed(law, unit):
    truth = law.truth_in(unit)
    name = next(name for name in truth if name != law.moved)
    held = {name: float(truth.pop(name))}
    return Structure(
        f"Model(family, {name}={held[name]!r})",
        truth,
        lambda theta, row: law.scipy(**theta, **held),
        tuple(truth.keys() & {"mu"}),
    )


def _moved(law, unit, formula, names, covariate, value):
    """The moved parameter's link is names[0] + names[1] * value(row)."""
    truth, is_real = law.truth_in(unit), law.moved == "mu"
    start = truth.pop(law.moved)

    def scipy(theta, row):
        link = theta[names[0]] + theta[names[1]] * value(row)
        rest = {name: theta[name] for name in truth}
        return law.scipy(**rest, **{law.moved: link if is_real else np.exp(link)})

    whole = truth | dict(
        zip(
            names,
            [start if is_real else np.log(start), 0.3 * unit ** (is_real and law.power("mu"))],
            strict=True,
        )
    )
    text = f"Model(family, {law.moved}={formula!r})"
    return Structure(text, whole, scipy, names, covariate, {covariate: LEVELS[covariate][1]})


def _regression(law, unit):
    names = f"{law.moved}.intercept", f"{law.moved}.log(kv)"
    return _moved(law, unit, "~ log(kv)", names, "kv", lambda row: np.log(row["kv"]))


def _factor(law, unit):
    names = f"{law.moved}.intercept", f"{law.moved}.lot[B/2]"
    return _moved(law, unit, "~ lot", names, "lot", lambda row: row["lot"] == "B/2")


def _random(law, unit):
    intercept, sd = f"{law.moved}.intercept", f"{law.moved}.sd(lot)"
    effects = {f"{law.moved}.effect(lot)[{level}]": sd for level in LEVELS["lot"]}
    shifted = _moved(law, unit, "~ (1|lot)", (intercept, sd), "lot", lambda row: 1)

    def scipy(theta, row):
        return shifted.law(theta | {sd: theta[f"{law.moved}.effect(lot)[{row['lot']}]"]}, row)

    return replace(shifted, law=scipy, real=(intercept,), effects=effects)


def _slopes(law, unit):
    """The reference draws the effects independently, so their correlation has tests of its own."""
    intercept, sd = f"{law.moved}.intercept", f"{law.moved}.sd(log(kv)|kv)"
    effects = {f"{law.moved}.effect(log(kv)|kv)[{level:g}]": sd for level in LEVELS["kv"]}
    formula = "~ (0 + log(kv)|kv)"
    sloped = _moved(law, unit, formula, (intercept, sd), "kv", lambda row: np.log(row["kv"]))

    def scipy(theta, row):
        return sloped.law(
            theta | {sd: theta[f"{law.moved}.effect(log(kv)|kv)[{row['kv']:g}]"]}, row
        )

    return replace(sloped, law=scipy, real=(intercept,), effects=effects)


def _spline(law, unit):
    """On two levels, a spline of degree 1 runs from 0 to 1."""
    names = f"{law.moved}.intercept", f"{law.moved}.bs(kv,degree=1)[1]"
    return _moved(law, unit, "~ bs(kv, degree=1)", names, "kv", lambda row: row["kv"] - 1)


def _formula(law, unit):
    formula = "c0 + c1/kv" if law.moved == "mu" else "exp(c0 + c1/kv)"
    return _moved(law, unit, formula, ("c0", "c1"), "kv", lambda row: 1 / row["kv"])


def _limited(law, unit):
    def scipy(theta, row):
        p, mortal = theta["p"], law.scipy(**{name: theta[name] for name in law.truth})
        return _functions(
            lambda x: p * mortal.pdf(x),
            lambda x: p * mortal.cdf(x),
            lambda x: 1 - p * mortal.cdf(x),
        )

    plain = _plain(law, unit)
    return Structure("Limited(family)", plain.truth | {"p": 0.7}, scipy, plain.real)


def _mixture(law, unit):
    def scipy(theta, row):
        a = law.scipy(**{name: theta[f"a.{name}"] for name in law.truth})
        return _mixed(theta["a.weight"], a, _frozen(stats.expon, scale=1 / theta["b.rate"]))

    rivals = _competing(law, unit)
    truth = rivals.truth | {"b.rate": 40 * rivals.truth["b.rate"], "a.weight": 0.7}
    return Structure('Mixture(a=family, b="exponential")', truth, scipy, rivals.real)


def _first_of(a, b, row):
    def pdf(x):
        by = {"a": a.pdf(x) * b.sf(x), "b": b.pdf(x) * a.sf(x)}
        return sum(by[mode] for mode in (row.get("mode") or "a|b").split("|"))

    return _functions(pdf, lambda x: a.cdf(x) + a.sf(x) * b.cdf(x), lambda x: a.sf(x) * b.sf(x))


def _competing(law, unit):
    def scipy(theta, row):
        a = law.scipy(**{name: theta[f"a.{name}"] for name in law.truth})
        return _first_of(a, _frozen(stats.expon, scale=1 / theta["b.rate"]), row)

    plain = _plain(law, unit)
    truth = {f"a.{name}": value for name, value in plain.truth.items()}
    truth["b.rate"] = 0.4 / quantile(law.scipy(**plain.truth), 0.5)
    real = tuple(f"a.{name}" for name in plain.real)
    return Structure('Competing(a=family, b="exponential")', truth, scipy, real)


def _twin_modes(law, unit):
    """Two modes of the family, each with all of its parameters."""

    def scipy(theta, row):
        a, b = (law.scipy(**{name: theta[f"{mode}.{name}"] for name in law.truth}) for mode in "ab")
        return _first_of(a, b, row)

    plain = _plain(law, unit)
    truth = {f"{mode}.{name}": value for mode in "ab" for name, value in plain.truth.items()}
    real = tuple(f"{mode}.{name}" for mode in "ab" for name in plain.real)
    return Structure("Competing(a=family, b=family)", truth, scipy, real)


def _shared(law, unit):
    """Two modes of the family, which differ only in the parameter that covariates move."""
    plain, own = _plain(law, unit), [f"{mode}.{law.moved}" for mode in "ab"]
    common = {name: value for name, value in plain.truth.items() if name != law.moved}

    def scipy(theta, row):
        a, b = (law.scipy(**{k: theta[k] for k in common}, **{law.moved: theta[k]}) for k in own)
        return _first_of(a, b, row)

    truth = {
        key: value
        for name, value in plain.truth.items()
        for key in (own if name == law.moved else [name])
    }
    text = f"Shared(Competing(a=family, b=family), {', '.join(common)})"
    return Structure(text, truth, scipy, tuple(own) if law.moved == "mu" else ())


def _hazards(law, unit):
    def scipy(theta, row):
        base, ratio = (
            plain.law({k: theta[k] for k in law.truth}, row),
            np.exp(theta[slope] * row["kv"]),
        )

        def logsf(x):
            with np.errstate(divide="ignore"):
                return np.where(base.cdf(x) < 0.5, np.log1p(-base.cdf(x)), np.log(base.sf(x)))

        return _functions(
            lambda x: np.nan_to_num(ratio * base.pdf(x) * np.exp((ratio - 1) * logsf(x)), posinf=0),
            lambda x: -np.expm1(ratio * logsf(x)),
            lambda x: np.exp(ratio * logsf(x)),
        )

    plain, slope = _plain(law, unit), "hazard.kv"
    text, truth = "ProportionalHazards(family, '~ kv')", plain.truth | {slope: 0.2}
    return Structure(text, truth, scipy, (*plain.real, slope), "kv", {"kv": 2.0})


def _step_stress(law, unit):
    """Time runs faster or slower after the step, by the ratio of the two scales."""
    inner = _regression(law, unit)
    step = float(f"{quantile(law.scipy(**law.truth), 0.35):.3g}") * unit
    slope, power = inner.real[1], law.power(law.moved) or 1

    def scipy(theta, row):
        first, speed = inner.law(theta, {"kv": 1.0}), 2.0 ** (-power * theta[slope])

        def age(x):
            return np.minimum(x, step) + speed * np.maximum(x - step, 0)

        return _functions(
            lambda x: first.pdf(age(x)) * np.where(x > step, speed, 1),
            lambda x: first.cdf(age(x)),
            lambda x: first.sf(age(x)),
        )

    text = f"StepStress({inner.text}, starts=[0, {step!r}], kv=[1, 2])"
    return Structure(text, inner.truth, scipy, inner.real)


def _repaired(law, unit):
    inner = _regression(law, unit)
    return replace(inner, text=f"Repairable({inner.text})", kept=lambda theta: 1.0)


def _partly_repaired(law, unit):
    plain = _plain(law, unit)
    return Structure(
        "Repairable(family, repair='imperfect')",
        plain.truth | {"q": 0.4},
        lambda theta, row: law.scipy(**{name: theta[name] for name in law.truth}),
        plain.real,
        kept=lambda theta: theta["q"],
    )


STRUCTURES = {
    make.__name__.strip("_"): make
    for make in (
        *(_plain, _fixed, _regression, _factor, _formula, _hazards),
        *(_limited, _competing, _shared, _mixture, _step_stress, _random, _twin_modes),
        *(_repaired, _partly_repaired, _slopes, _spline),
    )
}


def quantile(law, p):
    low, high = -40.0, 40.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if law.cdf(np.exp(middle)) < p else (low, middle)
    return float(np.exp(high))


def log_likelihood(structure, data, theta):
    """For arrays of parameters."""
    total, frame = 0.0, data.to_frame().astype(object)
    for row in frame.where(frame.notna(), None).to_dict("records"):
        law = structure.law(theta, row)
        entry, cutoff = max(row.get("entry", -np.inf), data.floor), row.get("cutoff", np.inf)
        if structure.kept:  # each row of a simulated log enters at the last repair
            shed = (1 - structure.kept(theta)) * entry
            ending = law.pdf if row["lower"] == row["upper"] else law.sf
            total = total + row["count"] * np.log(ending(row["lower"] - shed))
            total = total - (np.log(law.sf(entry - shed)) if entry else 0.0)
            continue
        if row["lower"] == row["upper"]:
            chance = law.pdf(row["lower"])
        else:
            chance = _between(law, max(row["lower"], entry), min(row["upper"], cutoff), data.floor)
        seen = _between(law, entry, cutoff, data.floor)
        total = total + row["count"] * (np.log(chance) - np.log(seen))
    return total


def _between(law, low, high, floor):
    if high == np.inf:
        return law.sf(low) if low > floor else 1.0
    if low == floor:
        return law.cdf(high)
    upper = law.sf(low)
    return np.where(upper < 0.5, upper - law.sf(high), law.cdf(high) - law.cdf(low))


def bound(structure, name):
    """From the real line to a parameter, and the log of that map's slope."""
    if name in structure.real:
        return lambda u: (u, 0 * u)
    if name in structure.shares:
        return lambda u: (special.expit(u), special.log_expit(u) + special.log_expit(-u))
    return lambda u: (np.exp(u), u)


def model_of(law, structure):
    typed = law.family.startswith("1")
    family = bc.custom_family("typed", cdf=law.family) if typed else law.family
    return bc.Model.part(structure.text, {"family": bc.Model.part(family)})
