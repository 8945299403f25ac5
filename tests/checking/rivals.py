"""How often a report names a rival when the model is right, and when it is not."""

import numpy as np

import bayescens as bc
from bayescens.checking import alternatives


def sample(seed, truth="weibull"):
    """20 to 200 units under random censoring, with two modes and two covariates."""
    rng = np.random.default_rng(seed)
    size = (20, 60, 200)[seed % 3]
    columns = {"x": rng.normal(size=size), "site": rng.choice(list("ABC"), size)}
    life, mode = rng.weibull(rng.uniform(0.7, 3), size), rng.choice(["a", "b"], size)
    if truth == "the recorded modes":
        a, b = 1.5 * rng.weibull(0.7, size), rng.weibull(4, size)
        life, mode = np.minimum(a, b), np.where(a < b, "a", "b")
    life = {
        "a covariate": life * np.exp(0.5 * columns["x"]),
        "a limited population": np.where(rng.random(size) < 0.4, life / 5, np.inf),
        "a threshold": 0.5 + rng.weibull(1.2, size),
        "a mixture": rng.weibull(4, size) * np.where(rng.random(size) < 0.3, 0.15, 1),
    }.get(truth, life)
    limit = rng.uniform(0.5, 3, size)
    mode = np.where(life < limit, mode, None)
    return bc.LifeData(np.minimum(life, limit), life < limit, covariates=columns, mode=mode)


def named(seed, truth="weibull"):
    """The kind of rival that is named for a Weibull fit, if any."""
    better = alternatives.compare(bc.mle(sample(seed, truth), "weibull")).better
    return better and better.kind
