"""Each job of the manual at one size and at ten times that, in a process of its own on one core.

As a script, it runs the job that is named, and prints the seconds at each size. A job is a function
of its size that makes the data, and returns the work to be timed.
"""

import contextlib
import io
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import psutil

import bayescens as bc
from bayescens.cli import main
from benchmarks import growth
from benchmarks.measuring import ONE_THREAD, child, show, timed

STRESSED = bc.Model("weibull", scale="~ x")
TRUTH = {"shape": 2, "scale": 1}
MOST_GROWTH = 15  # tenfold, with room for sorting and for a noisy machine


def plain(rows):
    return bc.LifeData(*growth.fleet(rows))


def late(rows):
    time, failed = growth.fleet(rows)
    return bc.LifeData(time, failed, entry=time * np.random.default_rng(2).uniform(0, 0.3, rows))


def inspected(rows):
    time, failed = growth.fleet(rows)
    before, after = np.random.default_rng(2).uniform(0.7, 1, (2, rows))
    upper = np.where(failed, time / after, np.inf)
    return bc.LifeData.from_intervals(np.where(failed, time * before, time), upper)


def stressed(rows, groups=20):
    rng, lot = np.random.default_rng(1), np.arange(rows) % groups
    x = rng.uniform(-1, 1, rows)
    effects = rng.normal(0, 0.3, (2, groups))[:, lot]
    life = np.exp(effects[0] + (effects[1] - 0.5) * x) * rng.weibull(2, rows)
    age = rng.uniform(0.5, 2, rows)
    covariates = {"x": x, "lot": [f"L{k}" for k in lot]}
    return bc.LifeData(np.minimum(life, age), life < age, covariates=covariates)


def lots(groups):
    return stressed(10 * groups, groups)


def causes(rows, modes=2):
    lives = np.random.default_rng(1).weibull(1.5, (rows, modes))
    return bc.LifeData(lives.min(axis=1), mode=[f"m{k}" for k in lives.argmin(axis=1)])


def two_kinds(rows):
    rng = np.random.default_rng(1)
    life = np.where(rng.random(rows) < 0.3, 0.1, 3) * rng.weibull(2, rows)
    return bc.LifeData(life.clip(max=2.5), life < 2.5)


def repairs(units):
    return bc.TypeI(units, 2).simulate(bc.Repairable("weibull"), TRUTH, seed=1)


def complete(rows):
    return bc.Complete(rows).simulate("weibull", TRUTH, seed=1)


def fitting(data, model="weibull", **options):
    return lambda size: partial(
        lambda made: bc.fit(made, model, seed=1, **options).summary(), data(size)
    )


def of_data(data, work):
    return lambda size: partial(work, data(size))


def of_fit(data, work, model="weibull"):
    return lambda size: partial(work, bc.fit(data(size), model, seed=1))


def command(data, *flags):
    def job(size):
        made = data(size)
        made.to_frame().to_csv("data.csv", index=False)
        return partial(_succeeds, ["fit", "data.csv", "--seed", "1", *flags])

    return job


def _succeeds(arguments):
    assert main(arguments) == 0


def modes_report(modes):
    model = bc.Competing(**{f"m{k}": "weibull" for k in range(modes)})
    return command(partial(causes, 2000), "--family", repr(model), *_REPORT)(modes)


def workbook(rows):
    plain(rows).to_frame().to_excel("data.xlsx", index=False)
    return partial(bc.read, "data.xlsx")


def saved(post):
    post.save("fit.nc")
    bc.load("fit.nc").summary()


def drawn(post):
    for plot in (bc.plots.probability, bc.plots.reliability, bc.plots.residuals):
        plot(post).savefig(io.BytesIO())


def periods(**options):
    def job(number):
        return partial(
            bc.fit(plain(300), "weibull", seed=1).forecast, 720 / number, number, **options
        )

    return job


def predictions(target):
    def job(units):
        rng = np.random.default_rng(1)
        table = {"x": rng.uniform(-1, 1, units), "age": rng.uniform(0, 1, units)}
        return partial(bc.fit(stressed(200), STRESSED, seed=1).predict, table, target, age="age")

    return job


def of_plans(work):
    return lambda number: partial(work, [bc.TypeII(20 + k, 15) for k in range(number)])


def studied(plans, replicates=200):
    study = bc.Study(
        "weibull", TRUTH, plans, methods=["mle", "quadrature"], replicates=replicates, seed=1
    )
    study.run(1, progress=False).findings()


def paper(units):
    times = np.sort(np.random.default_rng(1).weibull(2, units)).round(6)[: units // 2].tolist()
    plan = f'Progressive("1*{units // 2}")'
    text = f"family = 'weibull'\nseed = 1\n[data]\nplan = '{plan}'\ntimes = {times}\n"
    Path("model.toml").write_text(text)
    return partial(bc.write_paper, "model.toml", f"paper{units}")


def _loo(post):
    post.loo()


_WEIBULL, _REPORT = ("--family", "weibull"), ("--report", "report.html")
_YEAR = {"every": 0.05, "periods": 12}
# By name: what grows, its smaller size, and the job.
JOBS = {
    "reading a workbook": ("rows", 5000, workbook),
    "a report": ("rows", 10_000, command(plain, *_REPORT, "--forecast", "100")),
    "a report with intervals": ("rows", 10_000, command(inspected, *_REPORT)),
    "a report with late entry": ("rows", 10_000, command(late, *_REPORT)),
    "a report with a covariate": (
        "rows",
        10_000,
        command(stressed, *_WEIBULL, "--formula", "scale=~ x", *_REPORT),
    ),
    "a report with two modes": (
        "rows",
        10_000,
        command(causes, "--family", "Competing(m0=weibull, m1=weibull)", *_REPORT),
    ),
    "a spline": ("rows", 2000, fitting(stressed, bc.Model("weibull", scale="~ bs(x, df=4)"))),
    "a factor": (
        "rows",
        10_000,
        fitting(partial(stressed, groups=50), bc.Model("weibull", scale="~ lot")),
    ),
    "a mixture": ("rows", 10_000, fitting(two_kinds, bc.Mixture(a="weibull", b="weibull"))),
    "a limited population": ("rows", 10_000, fitting(two_kinds, bc.Limited("weibull"))),
    "the generalized gamma": ("rows", 10_000, fitting(plain, "generalized-gamma")),
    "Lindley's approximation": ("rows", 10_000, fitting(plain, method="lindley")),
    "Metropolis": ("rows", 10_000, fitting(plain, method="metropolis")),
    "a profile interval": (
        "rows",
        10_000,
        of_data(late, lambda data: bc.mle(data, "weibull").interval("B10", kind="profile")),
    ),
    "spacings": ("rows", 10_000, of_data(complete, lambda data: bc.mps(data, "weibull").summary())),
    "a bootstrap": (
        "rows",
        2000,
        of_data(plain, lambda data: bc.mle(data, "weibull").interval("B10", kind="bootstrap-p")),
    ),
    "a test of fit": ("rows", 2000, of_data(plain, lambda d: bc.goodness_of_fit(d, "weibull"))),
    "cross-validation with a covariate": ("rows", 10_000, of_fit(stressed, _loo, STRESSED)),
    "a predictive check": ("rows", 2000, of_fit(plain, lambda post: post.predictive_check())),
    "the priors' pull": ("rows", 10_000, of_fit(plain, lambda post: post.prior_sensitivity())),
    "three plots": ("rows", 10_000, of_fit(plain, drawn)),
    "saving and loading": ("rows", 10_000, of_fit(plain, saved)),
    "random effects": ("levels", 100, fitting(lots, bc.Model("weibull", scale="~ (1|lot)"))),
    "random slopes": ("levels", 50, fitting(lots, bc.Model("weibull", scale="~ x + (x|lot)"))),
    "a report on a factor": (
        "levels",
        9,
        command(partial(stressed, 2000), *_WEIBULL, "--formula", "scale=~ lot", *_REPORT),
    ),
    "the MLE of a factor": (
        "levels",
        9,
        of_data(
            partial(stressed, 2000),
            lambda data: bc.mle(data, bc.Model("weibull", scale="~ lot")).summary(),
        ),
    ),
    "a fit for each level": ("levels", 10, command(lots, *_WEIBULL, "--by", "lot", *_REPORT)),
    "a report on modes": ("modes", 4, modes_report),
    "a forecast": ("periods", 12, periods()),
    "a forecast with renewal": ("periods", 12, periods(renew=True)),
    "renewing a fleet": ("units", 1000, of_fit(plain, lambda p: p.forecast(60, 12, renew=True))),
    "a forecast with a covariate": (
        "units",
        10_000,
        of_fit(stressed, lambda post: post.forecast(**_YEAR), STRESSED),
    ),
    "each unit's chance": ("units", 2000, predictions("R(0.5)")),
    "each unit's mean life": ("units", 200, predictions("MeanLife")),
    "minimal repair": (
        "units",
        1000,
        of_data(repairs, lambda log: bc.fit(log, bc.Repairable("weibull")).forecast(**_YEAR)),
    ),
    "the best plan": ("units", 20, lambda n: partial(bc.best_plan, "weibull", TRUTH, n, n // 4)),
    "a paper": ("units", 30, paper),
    "a study of larger tests": ("units", 100, lambda n: partial(studied, bc.TypeII(n, n // 2))),
    "a study": ("plans", 4, of_plans(studied)),
    "comparing plans": (
        "plans",
        4,
        of_plans(partial(bc.compare_plans, "weibull", TRUTH, target="B10", replicates=200)),
    ),
}


def tenfold():
    for name, (unit, size, _) in JOBS.items():
        _, megabytes, text = child("-m", "benchmarks.tenfold", name, **ONE_THREAD)
        small, large = map(float, text.split()[-2:])
        figures = f"{small:.1f} and {large:.1f} s, {large / small:.1f}×; {megabytes:.0f} MB"
        met = large / small < MOST_GROWTH and megabytes < 1000
        show(f"{name}, {size:,} and {10 * size:,} {unit}", figures, met)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    (process := psutil.Process()).cpu_affinity(process.cpu_affinity()[-1:])
    _, smaller, job = JOBS[sys.argv[1]]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        job(smaller)()  # which imports and compiles
        print(*(timed(job(size))[0] for size in (smaller, 10 * smaller)))
