"""Large jobs beside a plain fit, each in a new process on one core.

As a script, it runs the job that is named, at the size that follows, and prints its seconds.
"""

import contextlib
import sys
import tempfile
import warnings
from functools import partial

import numpy as np
import psutil

import bayescens as bc
from bayescens.cli import main
from benchmarks.corners import summarised
from benchmarks.measuring import ONE_THREAD, child, show, timed


def fleet(units):
    """Units of distinct ages, of which about a quarter have failed."""
    rng = np.random.default_rng(1)
    life, age = 3000 * rng.weibull(1.8, units), rng.uniform(100, 3000, units)
    return np.minimum(life, age), life < age


def no_family(rows):
    table = np.column_stack(fleet(rows))
    np.savetxt("fleet.csv", table, "%.6f,%d", header="hours,failed", comments="")
    return partial(main, ["fit", "fleet.csv", "--seed", "1"])


def forecast(units):
    post = bc.fit(bc.LifeData(*fleet(units)), "weibull", seed=1)

    def job():
        assert (post.forecast(60, 12)["status"] == "ok").all()

    return job


def modes(number):
    lives = np.random.default_rng(1).weibull(1.5, (2000, number))
    names = [f"m{k}" for k in range(number)]
    data = bc.LifeData(lives.min(axis=1), mode=np.array(names)[lives.argmin(axis=1)])
    return summarised(data, bc.Competing(**dict.fromkeys(names, "weibull")))


def levels(number):
    rng, level = np.random.default_rng(1), np.arange(2000) % number
    life = np.exp(rng.normal(0, 0.3, number))[level] * rng.weibull(2, 2000)
    data = bc.LifeData(life.clip(max=1.5), life < 1.5, covariates={"lot": [f"L{k}" for k in level]})
    return summarised(data, bc.Model("weibull", scale="~ lot"))


def plans(number):
    """Accelerated tests of 60 units, which differ in their lower stress and its share of them."""
    model = bc.Model("weibull", scale="~ arrhenius(celsius)")
    truth = {"shape": 2, "scale.intercept": -15, "scale.arrhenius(celsius)": 0.7}
    chosen = [
        bc.Groups("celsius", {low: bc.TypeI(units, 1000), 120: bc.TypeI(60 - units, 1000)})
        for low in np.linspace(90, 105, number // 2).tolist()
        for units in (30, 42)
    ]
    return partial(bc.compare_plans, model, truth, chosen, target="At(B10, celsius=80)", seed=1)


def _for_three_parameters(units):
    """Two in five are censored, each at its own age. Many resamples have no maximum."""
    rng = np.random.default_rng(1)
    life, age = rng.weibull(1.8, units), rng.uniform(0.3, 1.8, units)
    return bc.LifeData(np.minimum(life, age), life < age)


def bootstrap(units):
    data = _for_three_parameters(units)
    return lambda: bc.mle(data, "generalized-gamma").interval("B10", kind="bootstrap-p", seed=1)


def test_of_fit(units):
    return partial(bc.goodness_of_fit, _for_three_parameters(units), "generalized-gamma", seed=1)


# Each job and its size, with its description and its goal in plain fits.
JOBS = {
    (no_family, 5000): ("`bayescens fit` with no family, 5,000 distinct rows", 20),
    (no_family, 100_000): ("the same, 100,000 rows", 60),
    (forecast, 5000): ("a forecast of 12 periods, from 5,000 units of distinct ages", 8),
    (forecast, 100_000): ("the same, 100,000 units", 25),
    (modes, 20): ("20 Weibull modes on 2,000 rows", 60),
    (modes, 40): ("40 modes", 150),
    (levels, 96): ("a factor of 96 levels, 2,000 rows", 50),
    (plans, 4): ("`compare_plans` of four accelerated plans, with a target", 100),
    (bootstrap, 30): ("a bootstrap of the generalized gamma, 30 units", 200),
    (test_of_fit, 30): ("a test of its fit", 200),
}


def growth():
    for (job, size), (work, goal) in JOBS.items():
        plain = float(child("-m", "benchmarks.corners", "unit")[2].split()[-1])
        for _ in range(2):  # the first warms the disk cache
            _, megabytes, text = child("-m", "benchmarks.growth", job.__name__, size, **ONE_THREAD)
        seconds = float(text.split()[-1])
        figures = f"{seconds / plain:.0f} plain fits ({seconds:.1f} s, {megabytes:.0f} MB)"
        show(work, figures, seconds / plain <= goal and megabytes < 1000)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    (process := psutil.Process()).cpu_affinity(process.cpu_affinity()[-1:])
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        work = globals()[sys.argv[1]](int(sys.argv[2]))
        bc.fit, bc.Study  # noqa: B018 (importing is not the job)
        print(timed(work)[0])
