"""Run every benchmark, or those named: python -m benchmarks [warm process peer ...]"""

import os
import platform
import subprocess
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import bayescens as bc
from benchmarks import single
from benchmarks.cold_pymc import cold_pymc
from benchmarks.corners import corners
from benchmarks.groups import groups
from benchmarks.growth import growth
from benchmarks.measuring import child, ess, show, timed
from benchmarks.problems import problems
from benchmarks.reading import reading
from benchmarks.tenfold import tenfold

MODELS = Path(__file__).parent.parent / "models"
FLAT = ("reciprocal",)
# The family, true values, plan and priors of each paper.
PAPERS = {
    "topp-leone-progressive": (
        "topp-leone",
        [0.5],
        bc.Progressive("1*10"),
        {"alpha": ("gamma", 4, 8)},
    ),
    "ikum-general-progressive": (
        "inverted-kumaraswamy",
        [0.5, 1],
        bc.Progressive("(2,0)*10, 0*5", missed=5),
        {"alpha": ("weibull", 2.379, 3.905), "beta": ("weibull", 5.13, 0.65)},
    ),
    "ikum-progressive": (
        "inverted-kumaraswamy",
        [0.8, 1.5],
        bc.Progressive("1*50"),
        {"alpha": FLAT, "beta": FLAT},
    ),
    "power-function-doubly": (
        "power-function",
        [1, 0.5],
        bc.DoublyTypeII(20, 3, 15),
        {"alpha": ("gamma", 2.2, 2), "sigma": ("gamma", 2.4, 2.5)},
    ),
    "inverse-weibull-hybrid": (
        "inverse-weibull",
        [0.5, 2],
        bc.GeneralizedHybrid("(1,0)*10", 15, 1.5),
        {"alpha": ("gamma", 3, 4), "beta": ("gamma", 4, 2)},
    ),
}
STUDIED = (
    "inverted-kumaraswamy",
    [0.8, 1.5],
    bc.TypeII(50, 30),
    {"alpha": ("gamma", 2, 2), "beta": ("gamma", 2, 1)},
)


def as_priors(specs):
    return {name: getattr(bc.priors, kind.title())(*rest) for name, (kind, *rest) in specs.items()}


def race(family, truth, plan, priors, repeats=5):
    """Median seconds and ESS of the baseline and of bayescens, by turns, on new data each time."""
    from . import baseline

    def ours(data, seed):
        post = bc.fit(data, family, as_priors(priors), seed=seed)
        post.summary()
        return ess(post)

    results = []
    for seed in range(repeats + 1):
        data = plan.simulate(family, dict(zip(priors, truth, strict=True)))
        theirs = timed(baseline.fit, family, priors, data.lower, data.upper, data.count, seed)
        results.append([*theirs, *timed(ours, data, seed)])
    return np.median(results[1:], axis=0)


def warm():
    for name, model in PAPERS.items():
        slow, few, fast, many = race(*model)
        ratio = (many / fast) / (few / slow)
        figures = (
            f"{ratio:.0f}× (ESS {many:.0f} in {fast:.2f} s; baseline {few:.0f} in {slow:.1f} s)"
        )
        show(f"effective draws a second, {name}", figures, ratio >= 50)


def process():
    with tempfile.TemporaryDirectory() as empty:
        caches = {
            "BAYESCENS_CACHE": empty,
            "PYTENSOR_FLAGS": f"base_compiledir={empty}",
            "NUMBA_CACHE_DIR": empty,
        }
        command = ("-m", "bayescens", "fit", MODELS / "topp-leone-progressive.toml")
        runs = [
            (child(*command, **caches), child("-m", "benchmarks.baseline", **caches))
            for _ in range(6)
        ]
    (fast, _, said), (slow, _, _) = runs[0]
    show(
        "the first run ever",
        f"{slow / fast:.1f}× ({fast:.1f} s; baseline {slow:.1f} s)",
        fast <= slow and "Compiling" in said,
    )
    fast, slow = np.median([(ours[0], theirs[0]) for ours, theirs in runs[1:]], axis=0)
    show(
        "`bayescens fit`, later runs",
        f"{slow / fast:.1f}× ({fast:.1f} s; baseline {slow:.1f} s)",
        slow / fast >= 2,
    )
    for label, args in (
        ("`bayescens --help`", ("-m", "bayescens", "--help")),
        ("`import bayescens`", ("-c", "import bayescens")),
    ):
        imported = child("-X", "importtime", *args)[2]
        light = not any(f" {name}\n" in imported for name in ("pymc", "arviz", "numpy"))
        seconds = timed(subprocess.run, [sys.executable, *args], capture_output=True)[0]
        show(label, f"{seconds:.2f} s, with no PyMC, ArviZ or NumPy", light)


def peer():
    import surpyval

    times = [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35]
    data = bc.Progressive("0, 0, 3, 0, 3, 0, 0, 5").observe(times)

    def theirs():
        model = surpyval.Weibull.fit_bayes(data.lower, np.isinf(data.upper).astype(int), data.count)
        return [model.param_cri(name) for name in ("beta", "alpha")]

    def ours(method):
        post = bc.fit(data, "weibull", method=method, seed=1)
        return [tuple(post.interval(name, kind="equal-tailed")) for name in ("shape", "scale")]

    assert np.allclose(theirs(), ours("quadrature"), rtol=0.01)
    runs = [
        [timed(theirs)[0], timed(ours, "nuts")[0], timed(ours, "quadrature")[0]] for _ in range(10)
    ]
    slow, *fast = np.median(runs[1:], axis=0)
    for method, seconds, goal in zip(("NUTS", "quadrature"), fast, (1, 5), strict=True):
        figures = f"{slow / seconds:.1f}× ({seconds:.3f} s; surpyval {slow:.2f} s)"
        show(f"Weibull fit and two intervals, {method}", figures, slow / seconds >= goal)


@cache
def _baseline_replicate():
    return race(*STUDIED)[0]


def replicates():
    family, truth, plan, priors = STUDIED
    for method, count, goal in (
        ("nuts", 1000, 50),
        ("quadrature", 5000, 500),
        ("lindley", 50_000, 5000),
    ):
        values = dict(zip(priors, truth, strict=True))
        design = bc.Study(
            family, values, plan, priors=as_priors(priors), methods=method, replicates=count, seed=1
        )
        seconds, result = timed(design.run, progress=False)
        assert (result.estimates["failed"] == 0).all()
        ratio = _baseline_replicate() * count / seconds
        met = ratio >= goal and (method != "nuts" or seconds < 90)
        show(f"study replicates, {method}", f"{ratio:.0f}× ({count} in {seconds:.1f} s)", met)


def paper():
    seconds, megabytes, _ = child(
        "-m", "bayescens", "study", MODELS / "topp-leone-progressive.toml"
    )
    show(
        "the Topp-Leone paper's whole study",
        f"{seconds:.0f} s, {megabytes:.0f} MB",
        seconds < 180 and megabytes < 1000,
    )
    with tempfile.TemporaryDirectory() as out:
        seconds = child("-m", "bayescens", "run", MODELS / "gie-first-failure.toml", "--out", out)[
            0
        ]
    show("a typed paper with 12 plans × 1000 replicates", f"{seconds:.0f} s", seconds < 300)


def scaling():
    for method in ("nuts", "quadrature"):
        sizes = [(1000, 1), (10_000, 1), (100_000, 1), (100, 1), (100, 10_000)]
        runs = [child("-m", "benchmarks.scaling", method, *size) for size in sizes]
        a, b, c, single, grouped = (float(text.split()[-1]) for _, _, text in runs)
        megabytes = max(run[1] for run in runs)
        figures = f"{a:.2f}, {b:.1f} and {c:.1f} s; at most {megabytes:.0f} MB"
        show(f"1,000, 10,000 and 100,000 times, {method}", figures, c / b < 15 and megabytes < 1000)
        figures = f"{grouped / single:.2f}× the time for 100 units"
        show(f"a million units in 100 rows, {method}", figures, grouped / single < 1.5)


def blackjax():
    from . import expert

    expert.studies()


def structured():
    from .structured import models

    models()


if __name__ == "__main__":
    listed = warm, process, peer, replicates, paper, scaling, blackjax, structured, groups, reading
    listed += cold_pymc, growth, tenfold
    listed += corners, problems
    every = {
        f.__name__: f
        for f in (*listed, single.rows, single.families, single.report, single.predictions)
    }
    warnings.simplefilter("ignore")
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {platform.machine()}\n")
    print("| work | measured | goal met |\n|---|---|---|")
    for name in sys.argv[1:] or every:
        every[name]()
