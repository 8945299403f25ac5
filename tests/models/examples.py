"""A model of each kind, with a design, proper priors, and its likelihood written again in SciPy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

import bayescens as bc

TYPED = bc.custom_family("typed", cdf="1 - exp(-(x/scale)^shape)")
SHAPE = ("LogNormal(0.5, 0.25)", stats.lognorm(0.25, scale=np.exp(0.5)))


def normal(mean, sd):
    return f"Normal({mean}, {sd})", stats.norm(mean, sd)


@dataclass
class Example:
    model: object
    plan: bc.Plan
    laws: dict
    functions: Callable  # from the parameters and the data to each row's density and survival
    target: object
    order: Callable = dict  # puts drawn parameters under the names that a fit gives them

    @property
    def priors(self):
        return {name: text for name, (text, _) in self.laws.items()}

    @property
    def truth(self):
        return {name: float(law.median()) for name, (_, law) in self.laws.items()}

    def sample(self, seed=1):
        return self.plan.simulate(self.model, self.truth, seed)

    def loglik(self, theta, data):
        density, survival = self.functions(theta, data)
        return np.log(np.where(data.lower == data.upper, density, survival)) @ data.count

    def calibration(self, replicates):
        """The smallest p-value, over the parameters, for the true value's rank being uniform."""
        rng, ranks = np.random.default_rng(1), []
        for _ in range(replicates):
            truth = {name: law.rvs(random_state=rng) for name, (_, law) in self.laws.items()}
            truth = self.order(truth)
            data = self.plan.simulate(self.model, truth, rng)
            post = bc.fit(data, self.model, self.priors, seed=rng, draws=400, tune=150, chains=2)
            ranks.append([post.probability(f"`{name}` < {v}").value for name, v in truth.items()])
        return stats.kstest(ranks, "uniform").pvalue.min()


def weibull(time, shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    return law.pdf(time), law.sf(time)


def power_law(p, data, prefix=""):
    volts = np.asarray(data.covariates["kv"], float)
    scale = np.exp(p[prefix + "scale.intercept"]) * volts ** p[prefix + "scale.log(kv)"]
    return weibull(data.lower, p[prefix + "shape"], scale)


def competing(p, data):
    f, s = power_law(p, data, "wear.")
    g, t = weibull(data.lower, 1, 1 / p["surge.rate"])
    return first_of(data, f, s, g, t)


def first_of(data, f, s, g, t):
    mode = np.array([str(m) for m in data.mode])
    return f * t * (mode != "surge") + g * s * (mode != "wear"), s * t


def shared(p, data):
    wear = power_law(p | {"wear.shape": p["shape"]}, data, "wear.")
    return first_of(data, *wear, *weibull(data.lower, p["shape"], p["surge.scale"]))


def proportional(p, data):
    law = stats.lognorm(p["sigma"], scale=np.exp(p["mu"]))
    ratio = np.exp(p["hazard.kv"] * np.asarray(data.covariates["kv"], float))
    density, survival = law.pdf(data.lower), law.sf(data.lower)
    return ratio * density * survival ** (ratio - 1), survival**ratio


def mixture(p, data):
    weight, weak = p["weak.weight"], weibull(data.lower, 1, 1 / p["weak.rate"])
    pairs = zip(weak, power_law(p, data, "main."), strict=True)
    return [weight * first + (1 - weight) * second for first, second in pairs]


def limited(p, data):
    density, survival = power_law(p, data)
    return p["p"] * density, 1 - p["p"] + p["p"] * survival


def stepped(p, data):
    first, second = np.exp(p["scale.intercept"]) * np.array([1.0, 2.0]) ** p["scale.log(kv)"]
    time = data.lower
    exposure = np.minimum(time, 0.6) / first + np.maximum(time - 0.6, 0) / second
    density, survival = weibull(exposure, p["shape"], 1)
    return density / np.where(time <= 0.6, first, second), survival


POWER = bc.Model("weibull", scale="~ log(kv)")
LAWS = {"shape": SHAPE, "scale.intercept": normal(0, 0.25), "scale.log(kv)": normal(-1, 0.3)}
LEVELS = bc.Groups("kv", {1: bc.TypeI(25, 2.5), 2: bc.TypeI(25, 2.5)})
AT_USE = bc.At(bc.Reliability(0.7), kv=1)
EXAMPLES = {
    "regression": Example(bc.Model(TYPED, scale="~ log(kv)"), LEVELS, LAWS, power_law, AT_USE),
    "competing": Example(
        bc.Competing(wear=POWER, surge="exponential"),
        LEVELS,
        {f"wear.{name}": law for name, law in LAWS.items()}
        | {"surge.rate": ("Gamma(6, 8)", stats.gamma(6, scale=1 / 8))},
        competing,
        AT_USE,
    ),
    "shared": Example(
        bc.Shared(bc.Competing(wear=POWER, surge="weibull"), "shape"),
        LEVELS,
        {name if name == "shape" else f"wear.{name}": law for name, law in LAWS.items()}
        | {"surge.scale": ("Gamma(12, 9)", stats.gamma(12, scale=1 / 9))},
        shared,
        AT_USE,
    ),
    "hazards": Example(
        bc.ProportionalHazards("lognormal", "~ kv"),
        LEVELS,
        {"mu": normal(0.3, 0.25), "sigma": SHAPE, "hazard.kv": normal(0.5, 0.2)},
        proportional,
        AT_USE,
    ),
    "mixture": Example(
        bc.Mixture(weak="exponential", main=POWER),
        LEVELS,
        {"weak.weight": ("Beta(6, 14)", stats.beta(6, 14))}
        | {"weak.rate": ("Gamma(6, 0.2)", stats.gamma(6, scale=5))}
        | {f"main.{name}": law for name, law in LAWS.items()},
        mixture,
        AT_USE,
    ),
    "limited": Example(
        bc.Limited(POWER), LEVELS, LAWS | {"p": ("Beta(6, 4)", stats.beta(6, 4))}, limited, AT_USE
    ),
    "step": Example(
        bc.StepStress(POWER, starts=[0, 0.6], kv=[1, 2]), bc.TypeII(50, 42), LAWS, stepped, AT_USE
    ),
}


def by_median(p):
    a, b = (p[f"{k}.scale"] * np.log(2) ** (1 / p[f"{k}.shape"]) for k in "ab")
    other = {
        f"{k}.{name}": p[f"{j}.{name}"] for k, j in ("ab", "ba") for name in ("shape", "scale")
    }
    other["a.weight"] = 1 - p["a.weight"]
    return {name: np.where(a < b, p[name], other[name])[()] for name in p}


def two_weibulls(p, data):
    a, b = (weibull(data.lower, p[f"{k}.shape"], p[f"{k}.scale"]) for k in "ab")
    return [p["a.weight"] * x + (1 - p["a.weight"]) * y for x, y in zip(a, b, strict=True)]


LIKE_PARTS = Example(
    bc.Mixture(a="weibull", b="weibull"),
    bc.TypeII(16, 14),
    {"a.weight": ("Beta(3, 3)", stats.beta(3, 3))}
    | {f"{k}.shape": SHAPE for k in "ab"}
    | {f"{k}.scale": ("LogNormal(0, 1.5)", stats.lognorm(1.5)) for k in "ab"},
    two_weibulls,
    bc.Reliability(1),
    by_median,
)

LOTS = bc.Groups("lot", dict.fromkeys("ABCDEF", bc.TypeI(5, 1.5)))
SPREAD = "HalfNormal(0.7)", stats.halfnorm(scale=0.7)
SCALE = "LogNormal(0, 0.4)", stats.lognorm(0.4)
THRESHOLD = {"threshold": ("Uniform(0.1, 1)", stats.uniform(0.1, 0.9))}
# Those that are only calibrated.
OTHERS = {"like parts": LIKE_PARTS} | {
    str(model): Example(model, LOTS if "lot" in str(model) else bc.TypeII(20, 15), laws, None, None)
    for model, laws in [
        (
            bc.Model("weibull", scale="~ (1|lot)"),
            {"shape": SHAPE, "scale.intercept": normal(0, 0.25), "scale.sd(lot)": SPREAD},
        ),
        (
            bc.ProportionalHazards("weibull", "~ (1|lot)"),
            {"shape": SHAPE, "scale": SCALE, "hazard.sd(lot)": SPREAD},
        ),
        ("weibull-3", {"shape": SHAPE, "scale": SCALE} | THRESHOLD),
        ("lognormal-3", {"mu": normal(0, 0.4), "sigma": SCALE} | THRESHOLD),
        ("exponential-2", {"rate": SCALE} | THRESHOLD),
        ("generalized-gamma", {"mu": normal(0, 0.4), "sigma": SCALE, "q": normal(0, 0.7)}),
        ("inverse-gaussian", {"mu": SCALE, "lambda": SHAPE}),
    ]
}

# Eight early failures and then none. Either few units are defective, or many that fail slowly.
QUIET_SPELL = (
    bc.LifeData([3, 5, 8, 12, 14, 20, 27, 31, 100], [1] * 8 + [0], [1] * 8 + [42]),
    bc.Limited("weibull"),
    {"shape": "LogNormal(0, 1)", "scale": "LogNormal(4, 5)", "p": "Uniform(0, 1)"},
)

_SPREAD = ("HalfNormal(0.5)", stats.halfnorm(scale=0.5))
_CORRELATION = "scale.cor(1,x|lot)"
_SPLINE = {f"scale.bs(x,df=4)[{k}]": normal(0, 0.5) for k in range(1, 5)}


class _Lots:
    """Eight lots, whose units are spread evenly over x. No plan sets two covariates."""

    def simulate(self, model, truth, rng):
        lot, x = np.repeat(np.arange(8), 6), np.tile(np.linspace(0, 2, 6), 8)
        sd, r = np.array([truth["scale.sd(lot)"], truth["scale.sd(x|lot)"]]), truth[_CORRELATION]
        covariance = np.array([[1, r], [r, 1]]) * np.outer(sd, sd)
        own = rng.multivariate_normal([0, 0], covariance, 8)[lot]
        log_scale = truth["scale.intercept"] + own[:, 0] + (truth["scale.x"] + own[:, 1]) * x
        life = np.exp(log_scale) * rng.weibull(truth["shape"], len(x))
        return bc.LifeData(np.minimum(life, 2), life < 2, covariates={"lot": lot, "x": x})


# These are only calibrated, since their likelihoods have tests of their own.
CALIBRATED = {
    "correlated slopes": Example(
        bc.Model("weibull", scale="~ x + (1 + x|lot)"),
        _Lots(),
        {"shape": SHAPE, "scale.intercept": normal(0, 0.3), "scale.x": normal(0, 0.3)}
        | {"scale.sd(lot)": _SPREAD, "scale.sd(x|lot)": _SPREAD}
        | {_CORRELATION: ("LKJ(2)", stats.beta(2, 2, loc=-1, scale=2))},
        None,
        None,
    ),
    "spline": Example(
        bc.Model("weibull", scale="~ bs(x, df=4)"),
        bc.Groups("x", dict.fromkeys(range(8), bc.TypeI(6, 2))),
        {"shape": SHAPE, "scale.intercept": normal(0, 0.3)} | _SPLINE,
        None,
        None,
    ),
    "whole line": Example(
        bc.Model("gumbel-max", mu="~ x"),
        bc.Groups("x", {0: bc.DoublyTypeII(12, 3, 10), 1: bc.TypeI(15, -0.5)}),
        {"mu.intercept": normal(-1, 1), "mu.x": normal(0, 0.5), "sigma": SHAPE},
        None,
        None,
    ),
}
