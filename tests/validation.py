"""The statistical checks behind docs/validation.md: python -m tests.validation

The test suite runs the same functions with fewer replicates.
"""

import sys
import warnings
from collections import Counter
from functools import partial

import loky
import numpy as np
from scipy import stats

import bayescens as bc
from bayescens.priors import Gamma, Weibull
from tests import layouts, mixtures
from tests.checking import false_alarms, rivals
from tests.models import examples
from tests.problems import generator
from tests.problems.refusals import EXACT
from tests.problems.trial import Trial
from tests.reference import CASES
from tests.worlds import catalogue, scoring
from tests.worlds.populations import SLOW_WORLDS, WORLDS

# Each paper's family and a plan of its own, under proper priors.
PAPERS = {
    "topp-leone-progressive": ("topp-leone", bc.Progressive("3*5"), {"alpha": Gamma(4, 8)}),
    "ikum-general-progressive": (
        "inverted-kumaraswamy",
        bc.Progressive("0*11, 5", missed=3),
        {"alpha": Weibull(2.379, 3.905), "beta": Weibull(5.13, 0.65)},
    ),
    "ikum-progressive": (
        "inverted-kumaraswamy",
        bc.Progressive("1*50"),
        {"alpha": Gamma(8, 10), "beta": Gamma(6, 4)},
    ),
    "power-function-doubly": (
        "power-function",
        bc.DoublyTypeII(20, 3, 15),
        {"alpha": Gamma(2.2, 2), "sigma": Gamma(2.4, 2.5)},
    ),
    "inverse-weibull-hybrid": (
        "inverse-weibull",
        bc.GeneralizedHybrid("(1,0)*10", 15, 1.5),
        {"alpha": Gamma(3, 4), "beta": Gamma(4, 2)},
    ),
}
_LARGE = {
    "topp-leone-progressive": bc.Progressive("3*1000"),
    "ikum-general-progressive": bc.Progressive("0*2399, 1000", missed=600),
    "ikum-progressive": bc.Progressive("1*2000"),
    "power-function-doubly": bc.DoublyTypeII(4000, 600, 3000),
    "inverse-weibull-hybrid": bc.GeneralizedHybrid("(1,0)*1300", 2000, 1.5),
}


def _law(prior):
    if isinstance(prior, Gamma):
        return stats.gamma(prior.shape, scale=1 / prior.rate)
    return stats.weibull_min(prior.shape, scale=prior.rate ** (-1 / prior.shape))


def _miscounted(data):
    """The same data, with ten units too many at the last withdrawal."""
    count = data.count.copy()
    count[np.where(np.isinf(data.upper), data.lower, 0).argmax()] += 10
    return bc.LifeData.from_intervals(data.lower, data.upper, count)


def calibration(paper, replicates, wrong=False):
    """Simulation-based calibration: the least p-value of uniform ranks, and predictive coverage."""
    family, plan, priors = PAPERS[paper]
    rng = np.random.default_rng(2026)
    ranks, covered = [], []
    for _ in range(replicates):
        truth = {name: _law(prior).rvs(random_state=rng) for name, prior in priors.items()}
        data = plan.simulate(family, truth, rng)
        with warnings.catch_warnings(action="ignore", category=bc.DiagnosticWarning):
            post = bc.fit(
                _miscounted(data) if wrong else data, family, priors, seed=rng, draws=250, tune=150
            )
        draws = {name: post.idata["posterior"][name].values.ravel()[::5] for name in truth}
        ranks.append([((draws[k] < truth[k]).sum() + rng.random()) / 201 for k in truth])
        future = bc.families.get(family).quantile(np.sort(rng.random(10))[2], **truth)
        lower, upper = post.interval(bc.Future(3, of=10), kind="equal-tailed")
        covered.append(lower <= future <= upper)
    return min(stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)), np.mean(
        covered
    )


def honesty(cases, seeds):
    """The shares of ok NUTS estimates, and interval ends, within two errors of the exact value."""
    estimates, ends = [], []
    for case in cases:
        for seed in range(seeds):
            with warnings.catch_warnings(action="ignore", category=bc.DiagnosticWarning):
                post = case.fit(seed=seed)
            for target, loss, exact, _, _ in case.estimates():
                found = post.estimate(target, loss)
                if found.status == "ok":
                    estimates.append(abs(found.value - exact) <= 2 * found.error)
            for target, entry in case.targets():
                for kind, key in (("hpd", "hpd95"), ("equal-tailed", "equal_tailed95")):
                    found = post.interval(target, kind=kind)
                    errors = np.array([found.lower_error, found.upper_error])
                    ends += list(np.abs(np.subtract(list(found), entry[key])) <= 2 * errors)
    return np.mean(estimates), np.mean(ends), len(estimates)


def _centre(priors):
    return {name: float(_law(prior).mean()) for name, prior in priors.items()}


def lindley_rate(paper):
    """The power of n by which Lindley's error in a mean shrinks, as every count is multiplied."""
    family, _, priors = PAPERS[paper]
    # A small sample's MLE can sit far out in a steep prior, and stays there when it is multiplied.
    data = _LARGE[paper].simulate(family, _centre(priors), seed=1)
    factors, errors = (1, 2, 4, 8), []
    for factor in factors:
        larger = bc.LifeData.from_intervals(data.lower, data.upper, data.count * factor)
        rough, exact = (bc.fit(larger, family, priors, method=m) for m in ("lindley", "quadrature"))
        errors.append(abs(rough.estimate("alpha").value - exact.estimate("alpha").value))
    return np.polyfit(np.log(factors), np.log(errors), 1)[0]


def large_sample_gap(paper):
    """Lindley's largest distance from NUTS with 4000 units, in posterior SDs and in NUTS errors."""
    family, _, priors = PAPERS[paper]
    data = _LARGE[paper].simulate(family, _centre(priors), seed=1)
    losses = [
        bc.SquaredError(),
        bc.Linex(1),
        bc.GeneralEntropy(1),
        bc.Precautionary(),
        bc.AlBayatti(0.5),
    ]
    table = bc.compare_methods(data, family, priors, losses=losses, seed=1, draws=1000)
    assert (table["lindley_status"] == "ok").all()
    errors = (table["lindley"] - table["nuts"]) / table["nuts_error"]
    return table["lindley_gap"].abs().max(), errors.abs().max()


def _row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def _header(*cells):
    _row(*cells)
    print("|" + "---|" * len(cells))


def _reference():
    _header("method", "worst estimate", "worst interval end", "tail-dominated, ok", "others ok")
    for method in ("quadrature", "importance", "nuts"):
        worst, ends, wrongly, fine, checks = [], [], [], [], []
        for case in CASES.values():
            post = case.fit(method, seed=1)
            checks.append(post.diagnostics)
            for target, loss, exact, _, spread in case.estimates():
                found = post.estimate(target, loss)
                (wrongly if exact == "tail-dominated" else fine).append(found.status == "ok")
                worst += [] if exact == "tail-dominated" else [abs(found.value - exact) / spread]
            for target, entry in case.targets():
                for kind, key in (("hpd", "hpd95"), ("equal-tailed", "equal_tailed95")):
                    miss = np.subtract(list(post.interval(target, kind=kind)), entry[key])
                    ends.append(np.abs(miss).max() / entry["spread"])
        shares = (f"{sum(oks)} of {len(oks)}" for oks in (wrongly, fine))
        _row(method, f"{max(worst):.2g}", f"{max(ends):.2g}", *shares)
    rhat = max(max(check.rhat.values()) for check in checks)
    ess = min(min(check.ess_bulk.values()) for check in checks)
    divergences = sum(check.divergences for check in checks)
    print(f"\nNUTS at worst: R-hat {rhat:.4f}, bulk ESS {ess:.0f}, {divergences} divergences")


def _honesty():
    estimates, ends, count = honesty(CASES.values(), 30)
    print(f"Within two errors: {estimates:.1%} of {count} estimates, {ends:.1%} of interval ends")


def _papers():
    _header("model", "p", "p with a wrong count", "coverage", "Lindley's rate", "Lindley less NUTS")
    for paper in PAPERS:
        (p, coverage), (wrong, _) = calibration(paper, 500), calibration(paper, 500, wrong=True)
        gap = "{:.3f} SD ({:.1f} errors)".format(*large_sample_gap(paper))
        rate = f"{lindley_rate(paper):.2f}"
        _row(paper, f"{p:.2f}", f"{wrong:.0e}", f"{coverage:.1%}", rate, gap)


def _modes():
    methods, counts = ("quadrature", "nuts", "importance"), Counter()
    for seed in range(300):
        found, wrong = mixtures.trial(seed, methods)
        counts += found
        for answer in wrong:
            print(answer)
    _header("method", "right", "not ok", "wrong, yet ok")
    for method in (*methods, "mle"):
        _row(method, *(str(counts[method, verdict]) for verdict in ("right", "not ok", "wrong")))
    print(f"\n{counts['quadrature', 'multimodal']} had several modes")


def _structure():
    _header("model", "p")
    for name, example in (examples.EXAMPLES | examples.OTHERS | examples.CALIBRATED).items():
        with warnings.catch_warnings(action="ignore", category=bc.DiagnosticWarning):
            _row(name, f"{example.calibration(500):.2f}")


def _alarms():
    _header("censoring", "any statistic", "the worst statistic")
    for kind in false_alarms.KINDS:
        _row(kind, *(f"{share:.1%}" for share in false_alarms.false_alarms(kind, 500)))


def _rivals():
    _header("the truth", "samples", "a rival is named", "of that kind")
    kinds = "the recorded modes", "a covariate", "a limited population", "a threshold", "a mixture"
    for truth, size in {"weibull": 600, **dict.fromkeys(kinds, 60)}.items():
        with warnings.catch_warnings(action="ignore", category=bc.DataWarning):
            found = [rivals.named(seed, truth) for seed in range(size)]
        _row(truth, str(size), str(size - found.count(None)), str(found.count(truth)))


def _trial(seed):
    features = generator.at_random(np.random.default_rng(seed))
    if features.method == "nuts" and seed % 10 == 0:  # rarely, since PyMC compiles each model
        features = features._replace(method="pymc")
    trial = Trial(generator.Problem(features, seed))
    flagged = [f"{features}, seed {seed}: {flag}" for flag in trial.flags if flag[0] == "flagged"]
    return trial.counts, trial.faults + flagged[:1]


def _problems(size=2000):
    counts = Counter()
    with loky.ProcessPoolExecutor(env={"OMP_NUM_THREADS": "1", "MPLBACKEND": "agg"}) as workers:
        for found, faults in workers.map(_trial, range(size)):
            counts += found + Counter(problems=1)
            print(f"{counts['problems']} of {size}", end="\r", file=sys.stderr)
            print(*faults, sep="\n", end="\n" * bool(faults), flush=True)
    _header("method", "right", "sound but flagged", "other flagged")
    for method in (*EXACT, "mle"):
        verdicts = "right", "sound but flagged", "flagged"
        _row(method, *(str(counts[method, verdict]) for verdict in verdicts))
    print("\n", {k: v for k, v in counts.items() if isinstance(k, str)})


def _worlds(size=1000):
    _header("world", "fitted", "ok", "B1", "B10", "B50", "forecast")
    with loky.ProcessPoolExecutor(env={"OMP_NUM_THREADS": "1"}) as workers:
        for world in WORLDS:
            own = 2 * size // 5 if world in SLOW_WORLDS else size
            outcomes = list(workers.map(scoring.outcome, [world] * own, range(own)))
            _row(*scoring.table_row(world, outcomes))


def _catalogues(size=10):
    worlds = {
        "Weibull lives": {},
        "shapes twice as far apart": {"spread": 0.5},
        "lognormal lives, no family named": {"family": "lognormal", "named": None},
    }
    _header("world", "few failures", "ok", "held", "held with few", "forecast held", "over truth")
    with loky.ProcessPoolExecutor(env={"OMP_NUM_THREADS": "1"}) as workers:
        for name, world in worlds.items():
            scores = list(workers.map(partial(catalogue.scored, **world), range(size)))
            _row(name, *(f"{100 * np.mean([s[k] for s in scores]):.1f}" for k in scores[0]))


def _layouts():
    for source, each in layouts.LAYOUTS.items():
        print(source, dict(Counter(layouts.outcome(layout)[0] for layout in each)))


if __name__ == "__main__":
    parts = [
        _worlds,
        _catalogues,
        _reference,
        _honesty,
        _papers,
        _modes,
        _structure,
        _alarms,
        _rivals,
    ]
    parts += _problems, _layouts
    sections = {part.__name__.strip("_"): part for part in parts}
    for name in sys.argv[1:] or sections:
        sections[name]()
        print()
