"""Random effects, against a non-centred model written by hand for pm.sample.

As a script, it fits 10,000 rows in 1,000 groups twice, and prints the seconds of each.
"""

import logging

import numpy as np

import bayescens as bc
from benchmarks.measuring import child, ess, posterior_ess, show, timed

MODEL = bc.Model("weibull", scale="~ x + (1|group)")
PRIORS = {"shape": "LogNormal(0, 1)", "scale.intercept": "Normal(4, 3)", "scale.x": "Normal(0, 3)"}


def simulated(groups, size):
    """With 38 groups of 2, it is like McGilchrist and Aisbett's kidney data."""
    rng, group = np.random.default_rng(1), np.repeat(np.arange(groups), size)
    x = 1.0 * (rng.random(groups) < 0.74)[group]
    life = np.exp(3.7 + 1.4 * x + rng.normal(0, 0.67, groups)[group]) * rng.weibull(1.13, len(x))
    limit = rng.exponential(500, len(x))
    return bc.LifeData(np.minimum(life, limit), life < limit, covariates={"x": x, "group": group})


def race(data, model=MODEL, priors=PRIORS, x="x", group="group"):
    import pymc as pm

    levels, level = np.unique(data.covariates[group], return_inverse=True)

    def theirs(seed):
        with pm.Model():
            shape, sd = pm.LogNormal("shape", 0, 1), pm.HalfNormal("sd", 1)
            fixed = pm.Normal("a", 4, 3) + pm.Normal("b", 0, 3) * np.array(data.covariates[x])
            w = shape * (np.log(data.lower) - fixed - sd * pm.Normal("z", shape=len(levels))[level])
            terms = np.isfinite(data.upper) * (pm.math.log(shape) + w) - pm.math.exp(w)
            pm.Potential("likelihood", terms.sum())
            return pm.sample(chains=4, nuts_sampler="nutpie", random_seed=seed, progressbar=False)

    _race(f"{len(levels)} groups", theirs, data, model, priors, goal=1)


def _race(what, theirs, data, model, priors, goal):
    """The first of four runs of each is left out, since it compiles."""
    logging.getLogger("pymc").setLevel(logging.ERROR)
    runs = []
    for seed in range(4):
        slow, idata = timed(theirs, seed)
        fast, post = timed(bc.fit, data, model, priors, seed=seed)
        runs.append([slow, posterior_ess(idata), fast, ess(post)])
    slow, few, fast, many = np.median(runs[1:], axis=0)
    ratio = (many / fast) / (few / slow)
    figures = f"{ratio:.1f}× (ESS {many:.0f} in {fast:.1f} s; by hand {few:.0f} in {slow:.1f} s)"
    show(f"effective draws a second, {what}", figures, ratio >= goal)


def slopes():
    """The model written by hand is compiled once, and only its sampling is timed."""
    import nutpie
    import pymc as pm

    rng, lot = np.random.default_rng(1), np.repeat(np.arange(20), 30)
    x, own = rng.normal(size=600), rng.multivariate_normal([0, 0], [[0.25, 0.07], [0.07, 0.09]], 20)
    life = np.exp(4 + own[lot, 0] + (own[lot, 1] - 0.5) * x) * rng.weibull(1.8, 600)
    data = bc.LifeData(np.minimum(life, 90), life < 90, covariates={"x": x, "lot": lot})
    with pm.Model() as by_hand:
        shape, sd = pm.LogNormal("shape", 0, 1), pm.HalfNormal("sd", 1, shape=2)
        r, z = pm.Uniform("r", -1, 1), pm.Normal("z", shape=(2, 20))
        intercept = pm.Normal("a", 4, 3) + sd[0] * z[0]
        slope = pm.Normal("b", 0, 3) + sd[1] * (r * z[0] + pm.math.sqrt(1 - r**2) * z[1])
        w = shape * (np.log(data.lower) - intercept[lot] - slope[lot] * x)
        pm.Potential("life", ((life < 90) * (pm.math.log(shape) + w) - pm.math.exp(w)).sum())
    compiled = nutpie.compile_pymc_model(by_hand)

    def theirs(seed):
        return nutpie.sample(compiled, chains=4, draws=3000, seed=seed, progress_bar=False)

    model = bc.Model("weibull", scale="~ x + (1 + x|lot)")
    _race("correlated slopes in 20 groups", theirs, data, model, PRIORS, goal=3)


def groups():
    race(simulated(38, 2))
    slopes()
    _, megabytes, text = child("-m", "benchmarks.groups")
    first, seconds = map(float, text.split()[-2:])
    figures = (
        f"{seconds:.0f} s, or {first:.0f} s for the first fit in a process; {megabytes:.0f} MB"
    )
    show("10,000 rows in 1,000 groups", figures, seconds < 60 and megabytes < 1000)


if __name__ == "__main__":
    data = simulated(1000, 10)
    for seed in range(2):
        seconds, table = timed(lambda seed=seed: bc.fit(data, MODEL, seed=seed).summary())
        assert (table["status"] == "ok").all()
        print(seconds)
