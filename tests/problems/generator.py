"""Seeded whole problems: family, structure, censoring, priors, target, method and use."""

import math
import re
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations
from operator import getitem
from typing import NamedTuple

import numpy as np
from scipy import stats

import bayescens as bc
from tests.problems.models import LAWS, LEVELS, STRUCTURES, model_of, quantile

# Each takes the number of units and the quantile function of their lives.
PLANS = {
    "complete": lambda n, q: bc.Complete(n),
    "Type I": lambda n, q: bc.TypeI(n, q(0.6)),
    "doubly": lambda n, q: bc.DoublyTypeII(n, 3, n - 3),
    "progressive": lambda n, q: bc.Progressive(f"(0,1)*{n // 3}"),
    "hybrid": lambda n, q: bc.GeneralizedHybrid(f"(0,1)*{n // 3}", 0, q(0.6)),
    "adaptive first-failure": lambda n, q: bc.Unified(
        f"(0,1)*{n // 3}", withdraw_until=q(0.2), group=2
    ),
    "inspected": lambda n, q: bc.ProgressiveTypeI(
        n, [q(p) for p in (0.15, 0.3, 0.45, 0.6)], [1, 0, 1], True
    ),
    "random removals": lambda n, q: bc.RandomRemovals(n, 2 * n // 3, 0.2),
    "random censoring": lambda n, q: bc.RandomCensoring(n, "exponential", {"rate": 0.3 / q(0.5)}),
    "records": lambda n, q: bc.Records(4),
    "k-records": lambda n, q: bc.Records(6, k=3),
    "ranked sets": lambda n, q: bc.RankedSet(3, n // 6),
    "multiply": lambda n, q: bc.MultiplyTypeII(n, [k for k in range(2, n - 2) if k % 4]),
    "left-truncated": lambda n, q: bc.LeftTruncated(n, [0, q(0.2)], [q(0.7), q(0.9)]),
    "multiply hybrid": lambda n, q: bc.MultiplyHybrid(
        n, [k for k in range(2, n - 2) if k % 4], end=q(0.7)
    ),
}
BY_RANK = ("complete", "doubly", "progressive", "random removals", "multiply")
RIGHT_CENSORED = ("Type I", "progressive", "hybrid", "random censoring")
SIGNED = "gumbel-min"
REPAIRED = ("repaired", "partly_repaired")
UNPLANNED = ("late entry", "cutoff", "one-shot")
AXES = {
    "family": tuple(LAWS),
    "structure": tuple(STRUCTURES),
    "censoring": (*PLANS, "joint", "balanced", *UNPLANNED),
    "priors": ("default", "lognormal", "gamma", "uniform", "hierarchical", "elicited"),
    "target": (
        "parameter",
        "R",
        "hazard",
        "quantile",
        "mean",
        "entropy",
        "future",
        "remaining",
        "formula",
        "residual",
        "restricted",
    ),
    "method": (
        "nuts",
        "quadrature",
        "importance",
        "metropolis",
        "lindley",
        "tierney-kadane",
        "mle",
        "mps",
        "e-bayes",
        "wlse",
        "ad",
        "cvm",
    ),
    "use": (
        "summary",
        "curves",
        "checks",
        "draws",
        "report",
        "saved",
        "arviz",
        "command",
        "paper",
        "study",
        "unit",
        "decisions",
        "order",
    ),
}

# About how many times longer a problem takes with each feature.
_COSTS = {"generalized-gamma": 4, "gamma": 1.7, "kumaraswamy": 1.3, "exponential": 0.5}
_COSTS |= {"plain": 0.6, "fixed": 0.4, "shared": 1.5, "partly_repaired": 3, "inspected": 1.5}
_COSTS |= dict.fromkeys(("nuts", "quadrature", "importance", "metropolis"), 2.5)
_COSTS |= {"multiply": 1.5, "paper": 3, "curves": 1.4, "report": 1.3, "draws": 0.7, "arviz": 0.7}
_BEYOND_POSITIVE = ("weibull-3", "generalized-gamma")  # not all their parameters are in (0, ∞)
_WITH_PARTS = ("competing", "twin_modes", "shared", "mixture")


class Features(NamedTuple):
    family: str
    structure: str
    censoring: str
    priors: str
    target: str
    method: str
    use: str

    def __str__(self):
        return "/".join(self)


@cache
def _size(family, structure):
    return len(STRUCTURES[structure](LAWS[family], 1.0).truth)


def possible(f):
    """Whether these features make a problem that is not refused whatever its data."""
    law, one_law = LAWS[f.family], f.structure in ("plain", "fixed")
    scaled = law.power(law.moved) or law.moved == "mu"
    if (f.structure in ("fixed", "shared") and len(law.truth) < 2) or (
        f.structure == "step_stress" and not scaled
    ):
        return False
    if f.structure in REPAIRED and not _possible_with_repairs(f):
        return False
    size = _size(f.family, f.structure) + (f.priors == "hierarchical")
    ends_in_time = ("Type I", "hybrid", "inspected", "random censoring", "late entry", "one-shot")
    truncated = ("records", "k-records", "left-truncated")
    return all(
        [
            f.structure != "limited" or f.censoring in ends_in_time,
            f.structure not in ("limited", *_WITH_PARTS)
            or f.family not in ("power-function", "weibull-3"),
            # The references' default priors are for positive parameters with no upper end.
            f.family not in _BEYOND_POSITIVE or f.priors != "default",
            f.structure != "step_stress" or f.family not in ("weibull-3", SIGNED),
            f.structure not in ("random", "slopes") or f.method == "nuts",
            # The references do not know the default priors that are scaled to the data.
            f.priors != "default"
            or (f.structure != "slopes" and (f.family, f.structure) != (SIGNED, "random")),
            # The references know neither data-scaled priors nor the order of like parts.
            f.structure != "mixture"
            or (f.priors != "default" and f.family != "exponential" and f.method != "e-bayes"),
            # Its quantiles are found by a search, so integrals over them take minutes.
            f.structure != "mixture" or f.target not in ("entropy", "mean"),
            f.method not in ("quadrature", "e-bayes") or size <= 3,
            f.method != ("lindley" if f.priors == "hierarchical" else "e-bayes"),
            f.method != "mps" or (one_law and f.censoring not in (*UNPLANNED, *truncated)),
            f.method != "wlse" or (one_law and f.censoring in BY_RANK),
            f.method != "ad" or (one_law and f.censoring == "complete"),
            f.method != "cvm" or (one_law and f.censoring in RIGHT_CENSORED),
            f.priors != "elicited"
            or (f.structure == "plain" and f.family in ("exponential", "weibull", "lognormal")),
            f.target != "remaining" or f.censoring not in ("complete", "records", "cutoff"),
            f.use != "unit" or law.powers is not None,
            f.use != "order" or f.structure in _WITH_PARTS,
            # In any other use, it is one more competing model.
            f.structure != "twin_modes" or (f.use == "order" and f.family not in _BEYOND_POSITIVE),
            f.use != "study" or f.censoring not in UNPLANNED,
        ]
    )


def _possible_with_repairs(f):
    # Two of these have a moving support, and the gammas' renewal equations take a minute.
    unsuited = ("power-function", "weibull-3", "gamma", "generalized-gamma")
    if f.structure == "partly_repaired" and (f.family in unsuited or f.target == "residual"):
        return False
    return f.censoring == "Type I" and f.use != "paper" and f.family != SIGNED


def _many(rng, count):
    axes, found = list(AXES.values()), []
    while left := count - len(found):
        rows = rng.integers(list(map(len, axes)), size=(left, len(axes))).tolist()
        found += filter(possible, (Features(*map(getitem, axes, row)) for row in rows))
    return found


def at_random(rng):
    return _many(rng, 1)[0]


def pairs(features):
    return set(combinations(zip(AXES, features, strict=True), 2))


@cache
def every_pair():
    """A list of features in which every possible pair occurs, chosen greedily to be quick."""
    candidates = _many(np.random.default_rng(0), 30_000)
    costs = np.array([math.prod(_COSTS.get(value, 1) for value in c) for c in candidates])
    places = [{value: k for k, value in enumerate(values)} for values in AXES.values()]
    codes, most = (
        np.array([list(map(getitem, places, c)) for c in candidates]),
        max(map(len, places)),
    )
    holds = np.column_stack(
        [(k * most + a) * most + b for k, (a, b) in enumerate(combinations(codes.T, 2))]
    )
    wanted, chosen = np.ones(holds.max() + 1, bool), []
    while (gains := wanted[holds].sum(axis=1)).any():
        best = (gains / np.sqrt(costs)).argmax()
        wanted[holds[best]] = False
        chosen.append(candidates[best])
    return chosen


@dataclass(frozen=True)
class Problem:
    """The same seed in another ``unit`` gives the same problem, with its times multiplied."""

    features: Features
    seed: int
    unit: float = 1.0
    reversed_parts: bool = False  # whether the model that is fitted names b before a

    @cached_property
    def law(self):
        return LAWS[self.features.family]

    @cached_property
    def structure(self):
        return STRUCTURES[self.features.structure](self.law, self.unit)

    @cached_property
    def model(self):
        text = self.structure.text
        if self.reversed_parts:
            text = re.sub(r"(a=family), (b=[^,)]+)", r"\2, \1", text)
        return model_of(self.law, replace(self.structure, text=text))

    @cached_property
    def time(self):
        """The quantile function of a unit's true life, to three digits in the first unit."""
        first = STRUCTURES[self.features.structure](self.law, 1.0)
        law = first.law(first.point, first.at)
        return cache(lambda p: float(f"{quantile(law, p):.3g}") * self.unit)

    @cached_property
    def plan(self):
        censoring, covariate = self.features.censoring, self.structure.covariate
        n = (12, 24, 48)[self.seed % 3]
        if censoring == "joint":
            name = covariate or "lot"
            return bc.Joint(name, dict.fromkeys(LEVELS[name], 3 * n // 4), f"(0,1)*{n // 2}")
        if censoring == "balanced":
            name, removals = covariate or "lot", f"(0,1)*{n // 3}"
            return bc.Joint(name, dict.fromkeys(LEVELS[name], n), removals, balanced=True)
        plan = PLANS[censoring](n, self.time) if censoring in PLANS else bc.TypeI(2 * n, 1e99)
        return bc.Groups(covariate, dict.fromkeys(LEVELS[covariate], plan)) if covariate else plan

    @cached_property
    def data(self):
        data = self.plan.simulate(
            model_of(self.law, self.structure), self.structure.truth, self.seed
        )
        floor = data.floor
        if self.structure.kept:  # a file's column of ids is a covariate too
            columns = data.columns | {"id": data.id.astype(float)}
            return bc.LifeData.from_intervals(
                data.lower, data.upper, covariates=columns, id=data.id
            )
        data = self._unplanned(data) if self.features.censoring in UNPLANNED else data
        return data.with_floor(floor)

    def _unplanned(self, complete):
        """Field data from a complete sample. A fifth of the failures have no one mode."""
        rng, units = np.random.default_rng(self.seed), complete.unit_by_unit()
        life, size, end = units.lower, units.n, self.time(0.65)
        when = np.array([self.time(p) for p in rng.choice([0.1, 0.25, 0.4, 0.6], size)])
        mode, masked = units.mode, np.resize([None, "a|b"], size)
        mode = mode if mode is None else np.where(rng.random(size) < 0.2, masked, mode)
        columns = {"covariates": units.columns, "mode": mode}
        if self.features.censoring == "one-shot":
            failed = life <= when
            return bc.LifeData.from_intervals(
                np.where(failed, -np.inf, when),
                np.where(failed, when, np.inf),
                covariates=units.columns,
            )
        if self.features.censoring == "cutoff":
            cutoff = np.where(when > self.time(0.25), 1.5 * when, np.inf)
            return bc.LifeData(life, None, 1 * (life < cutoff), None, cutoff, **columns)
        entry = np.where(when < self.time(0.6), when, -np.inf)
        return bc.LifeData(np.minimum(life, end), life <= end, 1 * (life > entry), entry, **columns)

    @cached_property
    def prior_laws(self):
        """For each parameter that has a prior: its text, and the same law in SciPy."""
        kind, laws = self.features.priors, {}
        for name, value in {} if kind == "default" else self.structure.truth.items():
            if name in self.structure.shares:
                laws[name] = "Beta(3, 2)", stats.beta(3, 2)
            elif name in self.structure.real:
                size = self.unit if self.features.family == SIGNED and "hazard" not in name else 1
                mean, sd = value + 0.2 * size, 1.5 * size
                laws[name] = f"Normal({mean}, {sd})", stats.norm(mean, sd)
            elif kind == "gamma":
                laws[name] = f"Gamma(1.5, {1.2 / value})", stats.gamma(1.5, scale=value / 1.2)
            elif kind == "uniform":
                laws[name] = (
                    f"Uniform({value / 4}, {2 * value})",
                    stats.uniform(value / 4, 1.75 * value),
                )
            else:
                laws[name] = (
                    f"LogNormal({np.log(value) + 0.2}, 0.8)",
                    stats.lognorm(0.8, scale=value * np.exp(0.2)),
                )
        return laws

    @cached_property
    def priors(self):
        """As text, and the log density of the parameters under them."""
        texts = {name: text for name, (text, _) in self.prior_laws.items()}
        laws = {name: law for name, (_, law) in self.prior_laws.items()}
        name, value = next(iter(self.structure.truth.items()))
        if self.features.priors == "hierarchical" and name in self.structure.real:
            size = self.unit if self.features.family == SIGNED else 1
            texts |= {
                name: f"Normal(h, {0.9 * size})",
                "h": f"Normal({value + 0.2 * size}, {1.2 * size})",
            }
        elif self.features.priors == "hierarchical":
            texts |= {name: "Gamma(2, h)", "h": f"Gamma(6, {3 * value})"}
            laws[name] = stats.betaprime(2, 6, scale=3 * value)
        elif self.features.priors == "elicited":
            del texts[next(k for k in texts if k == "mu" or self.law.power(k))]
            texts["Quantile(0.5)"] = f"LogNormal({np.log(self.time(0.5))}, 1)"
            laws = None
        if self.reversed_parts and texts.pop("a.weight", None):
            texts["b.weight"] = "Beta(2, 3)"
        return texts, laws

    @cached_property
    def target(self):
        """As text; its power of time; and, for draws and a value, the chance of lying below it."""
        structure, t, kind = self.structure, self.time(0.4), self.features.target
        name = next((k for k in structure.truth if k not in structure.real), None)

        def law(theta):
            return structure.law(theta, structure.at)

        text, power, below = {
            "R": (f"R({t})", 0, lambda theta, x: law(theta).sf(t) <= x),
            "hazard": (
                f"Hazard({t})",
                -1,
                lambda theta, x: law(theta).pdf(t) <= x * law(theta).sf(t),
            ),
            "quantile": ("B10", 1, lambda theta, x: law(theta).cdf(x) >= 0.1),
            "future": ("Future(1, of=4)", 1, lambda theta, x: 1 - law(theta).sf(x) ** 4),
            "formula": (f"log(R({t}))/3", 0, lambda theta, x: law(theta).sf(t) <= np.exp(3 * x)),
            "residual": (
                f"Residual(F({t / 2}), {t / 2})",
                0,
                lambda theta, x: law(theta).sf(t) >= (1 - x) * law(theta).sf(t / 2),
            ),
            "restricted": (f"RestrictedMean({t})", 1, None),
            "mean": ("MeanLife()", 1, None),
            "entropy": ("Entropy()", None, None),
            "remaining": ("Remaining(1)", 1, None),
        }.get(kind, (None, None, None))
        if kind == "remaining" and structure.kept:  # no unit is withdrawn, so count its repairs
            text, power = f"MeanCumulative({t})", 0
            if self.features.structure == "repaired":
                below = lambda theta, x: law(theta).sf(t) >= np.exp(-x)  # noqa: E731
        if text is None:
            name = name or list(structure.truth)[-1]
            power = -1 if name == "b.rate" else self.law.power(name.rpartition(".")[2])
            return name, power or None if name == "mu" else power, lambda theta, x: theta[name] <= x
        conditions = "".join(f", {k}={v!r}" for k, v in structure.at.items())
        return f"At({text}{conditions})" if conditions else text, power, below
