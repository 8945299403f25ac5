"""Single fits against one another."""

import tempfile
from pathlib import Path

import numpy as np

import bayescens as bc
from benchmarks.measuring import child, show, timed
from benchmarks.scaling import data

FLUID = Path(__file__).parent.parent / "examples" / "fluid.csv"


def seconds(sample, family, **options):
    runs = [timed(lambda: bc.fit(sample, family, seed=1, **options).summary())[0] for _ in range(6)]
    return np.median(runs[1:])


def rows():
    sample = data(100_000, 1)
    times = sample.lower / sample.lower.max()
    one_pass, ours = (
        min(timed(np.exp, times)[0] for _ in range(50)),
        seconds(sample, "weibull", cores=1),
    )
    figures = f"{ours / one_pass:.0f} passes of NumPy's exp ({ours:.2f} s)"
    show("Weibull, 100,000 distinct times, one core", figures, ours / one_pass < 1000)


def families():
    rng = np.random.default_rng(1)
    life, limit = rng.gamma(2, 1, 1000), rng.uniform(0, 6, 1000)
    sample = bc.LifeData(np.minimum(life, limit), life < limit)
    typed = bc.custom_family("typed", cdf="1 - exp(-(x/scale)^shape)")
    weibull = seconds(sample, "weibull")
    for name, family, goal in (("gamma", "gamma", 10), ("a typed Weibull", typed, 1.2)):
        ratio = seconds(sample, family) / weibull
        show(f"{name} against Weibull, 1000 rows", f"{ratio:.1f}× the time", ratio <= goal)
    metropolis = seconds(bc.read(FLUID), "weibull", method="metropolis")
    show("Metropolis, one fit", f"{metropolis:.2f} s", metropolis <= 0.3)


def report():
    command = "-m", "bayescens", "fit", FLUID, "--family", "weibull"
    with tempfile.TemporaryDirectory() as folder:
        runs = [
            [child(*args)[0] for args in (command, (*command, "--report", f"{folder}/r.html"))]
            + [child("-c", code)[0] for code in ("import numpy", "import matplotlib.pyplot")]
            for _ in range(4)
        ]
    plain, full, numpy, matplotlib = np.median(runs[1:], axis=0)
    figures = (
        f"{full / plain:.1f}× ({full:.1f} s; Matplotlib's import is {matplotlib - numpy:.1f} s)"
    )
    show("`bayescens fit --report`, against no report", figures, full / plain <= 2)


def predictions():
    rng, model = np.random.default_rng(1), bc.Model("weibull", scale="~ arrhenius(celsius)")
    post = bc.fit(bc.read(Path(__file__).parent.parent / "examples" / "oven.csv"), model, seed=1)
    table = {"celsius": rng.uniform(50, 125, 10_000), "age": rng.uniform(0, 500, 10_000)}
    for target in ("F(100)", "Future(1, of=1)", "MeanLife()"):
        seconds = timed(post.predict, table, target, age="age")[0]
        show(f"`predict` of {target} for 10,000 aged units", f"{seconds:.1f} s", seconds < 20)
