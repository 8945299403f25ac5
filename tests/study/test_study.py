import csv
import gc
import io

import numpy as np
import pytest
from scipy import stats

import bayescens as bc
from bayescens.inference.geometry.maxima import find_maxima
from bayescens.inference.weighted.estimator import FromGrid
from bayescens.io.model_file import ModelFile
from bayescens.study import replicates as _replicates
from bayescens.study.design import chunks
from tests.conftest import ROOT
from tests.study.designs import FEW, SMALL


def row(frame, **keys):
    (found,) = frame[(frame[list(keys)] == list(keys.values())).all(axis=1)].itertuples()
    return found


def test_figures_match_their_closed_forms():
    """The estimate of an exponential rate from r failures is r * rate / Gamma(r)."""
    targets, losses = (
        ["rate", bc.Future(2, of=5), bc.Remaining(1)],
        [bc.SquaredError(), bc.GeneralEntropy(1)],
    )
    result = bc.Study(**SMALL | {"replicates": 3000}, targets=targets, losses=losses).run(1)
    law = stats.invgamma(8, scale=16)
    for method in SMALL["methods"]:
        found = row(result.estimates, method=method, target="rate", loss="SquaredError()")
        assert abs(found.mean - law.mean()) < 3.5 * found.mean_error
        assert found.mean_error == pytest.approx(law.std() / 3000**0.5, rel=0.1)
        assert abs(found.mse - law.var() - (law.mean() - 2) ** 2) < 3.5 * found.mse_error
        assert (found.bias, found.rmse**2, found.risk) == pytest.approx(
            (found.mean - 2, found.mse, found.mse)
        )
    found = row(result.estimates, method="quadrature", target="rate", loss="GeneralEntropy(1)")
    assert (
        abs(found.risk - law.expect(lambda x: 7 * x / 16 - np.log(7 * x / 16) - 1))
        < 3.5 * found.risk_error
    )
    # The MLE is 1/8 too large for this loss, and the posterior's SD is the MLE over sqrt(8).
    assert row(
        result.estimates, method="mle", target="rate", loss="GeneralEntropy(1)"
    ).distance_sd == pytest.approx(8**-0.5)
    for found in result.intervals.query(
        "method == 'quadrature' and kind == 'equal-tailed'"
    ).itertuples():
        assert abs(found.coverage - 0.95) < 3.5 * found.coverage_error  # exact under this prior
    wald = row(result.intervals, kind="wald")
    assert wald.width == pytest.approx(
        2
        * 1.959964
        * row(result.estimates, method="mle", target="rate", loss="SquaredError()").mean
        / 8**0.5
    )


def test_a_batch_of_unequal_samples_equals_single_fits():
    methods = ["mle", "lindley", "tierney-kadane", "quadrature", "nuts", "importance"]
    plan, truth = bc.GeneralizedHybrid("(1,0)*10", 8, 0.9), {"alpha": 0.5, "beta": 2}
    study = bc.Study("inverse-weibull", truth, plan, methods=methods, replicates=12, seed=1)
    estimates = study.run(1).estimates
    _, samples, _, _ = _replicates._simulate(
        study.protocol, chunks(study.protocol, study.cells, 12)[0]
    )
    data = [samples[i : i + 1].first() for i in range(12)]
    assert len({one.failures for one in data}) > 3
    for method in methods[:4]:
        fits = [
            bc.mle(d, "inverse-weibull")
            if method == "mle"
            else bc.fit(d, "inverse-weibull", method=method)
            for d in data
        ]
        mean = np.mean([one.estimate("beta").value for one in fits])
        assert row(estimates, method=method, target="beta").mean == pytest.approx(mean, rel=1e-6)
    assert (estimates.query("method in ('nuts', 'importance')")["distance_sd"] < 0.05).all()


@pytest.mark.parametrize(
    ("paper", "truth", "plan", "figures"),
    [
        (
            "topp-leone-progressive",
            {"alpha": 0.5},
            bc.Progressive("3*5"),
            [
                ("mle", "reciprocal", "alpha", 0.5274, 0.0201),
                ("lindley", "reciprocal", "alpha", 0.5340, 0.0210),
                ("lindley", "gamma", "alpha", 0.5166, 0.0089),
            ],
        ),
        (
            "ikum-progressive",
            {"alpha": 0.8, "beta": 1.5},
            bc.Progressive("1*50"),
            [
                ("mle", "reciprocal", "alpha", 0.838, 0.026),
                ("mle", "reciprocal", "beta", 1.580, 0.092),
            ],
        ),
        (
            "ikum-general-progressive",
            {"alpha": 0.5, "beta": 1},
            bc.Progressive("0*24, 20", missed=5),
            [
                ("mle", "reciprocal", "alpha", 0.568, 0.039),
                ("mle", "reciprocal", "beta", 1.134, 0.147),
            ],
        ),
    ],
)
def test_published_figures(paper, truth, plan, figures):
    given = ModelFile.open(ROOT / "models" / f"{paper}.toml").study({})
    assert plan in map(bc.Plan.coerce, given["plans"])
    priors = {"reciprocal": {}, "gamma": {"alpha": "Gamma(4, 8)"}}
    study = bc.Study(
        given["family"],
        truth,
        plan,
        priors=priors,
        methods=["mle", "lindley"],
        replicates=5000,
        seed=1,
    )
    estimates = study.run(1).estimates
    for method, prior, target, mean, mse in figures:
        found = row(estimates, method=method, prior=prior, target=target)
        assert abs(found.mean - mean) < 4 * found.mean_error
        assert abs(found.mse - mse) < 4 * found.mse_error


def test_bad_replicates_are_counted():
    plan = bc.TypeI(5, 0.3)
    settings = SMALL | {"plans": plan, "truth": {"rate": 1}}
    result = bc.Study(**settings | {"priors": {"rate": "Reciprocal()"}}).run(1)
    found = row(result.estimates, method="quadrature")
    by_default = row(bc.Study(**settings).run(1).estimates, method="quadrature")
    assert (by_default.failed, by_default.unreliable) == (0, found.failed)
    assert stats.binomtest(found.failed, 1200, np.exp(-1.5)).pvalue > 1e-3  # no failure at all
    assert found.used + found.failed == 1200
    assert (result.estimates["failed"] == found.failed).all()
    assert "improper" in found.reason
    assert row(result.intervals, kind="wald").unreliable > 0
    assert f", {found.failed} undefined" in result.to_markdown()


def test_a_replicate_that_raises_does_not_stop_the_study(monkeypatch):
    real = find_maxima

    def touchy(problem):
        if (problem.samples.lower[:, 1] > 0.2).any():
            raise np.linalg.LinAlgError("singular")
        return real(problem)

    monkeypatch.setattr("bayescens.inference.methods.method.find_maxima", touchy)
    found = row(bc.Study(**SMALL).run(1).estimates, method="mle")
    assert 0 < found.failed < 30
    assert "singular" in found.reason


def test_times_that_underflow_are_counted():
    study = bc.Study(
        "topp-leone", {"alpha": 0.004}, bc.Complete(5), methods="mle", replicates=50, seed=1
    )
    assert 0 < row(study.run(1).estimates, method="mle").failed < 50


def test_the_samples_do_not_depend_on_the_methods():
    alone, among = (
        bc.Study(**SMALL | extra).run(1).estimates for extra in ({"methods": "mle"}, {})
    )
    assert row(alone, method="mle").mse == pytest.approx(row(among, method="mle").mse, rel=1e-12)


def test_labels_stay_text():
    label = "=1+1 <script>50%_a|b\\c 1/θ"
    result = bc.Study(**SMALL | {"replicates": 50}, priors={label: {}}).run(1)
    first = next(csv.DictReader(io.StringIO(result.to_csv())))
    assert first["prior"] == f"'{label}"
    assert float(first["bias"]) == result.estimates["bias"][0]
    assert (
        r"=1+1 \textless{}script\textgreater{}50\%\_a\textbar{}b\textbackslash{}c"
        in result.to_latex()
    )
    assert r"1/$\theta$" in result.to_latex()
    assert r"&lt;script&gt;50%\_a\|b\\c" in result.to_markdown()
    assert "<script>" not in result._repr_html_()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"truth": {"mu": 1}}, "rate"),
        ({"methods": []}, "empty"),
        ({"methods": ["lindly"]}, "lindley"),
        ({"replicates": 0}, "replicates"),
        ({"priors": {"a": [{}, {}]}}, "one for each"),
        ({"plans": [3]}, "expected a plan"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(bc.InputError, match=message):
        bc.Study(**SMALL | change)


def test_a_loss_for_positive_targets_has_no_risk_at_a_negative_one():
    truth, loss = {"mu": -1, "sigma": 1}, bc.AlBayatti(1)
    study = bc.Study("lognormal", truth, "Complete(9)", methods="mle", losses=loss, **FEW)
    assert study.run(1).estimates["risk"].isna().tolist() == [True, False]


def test_a_plot_marks_missing_points():
    plans = [bc.TypeI(2, 1e-9), bc.TypeI(5, 0.3), bc.TypeI(200, 0.3)]
    figure = bc.Study("exponential", {"rate": 1}, plans, methods="mle", **FEW).run(1).plot()
    crosses = (line for line in figure.axes[0].lines if line.get_marker() == "x")
    assert [x for line in crosses for x in line.get_xdata()] == [1]


FOUR = bc.custom_family("four", cdf="(1 - exp(-(x/s)^k - r*x))^a")


@pytest.mark.parametrize(
    ("family", "truth", "priors"),
    [
        (
            "exponential",
            {"rate": 1},
            {"rate": "Gamma(a, b)", "a": "Uniform(1, 3)", "b": "Uniform(1, 2)"},
        ),
        (FOUR, {"s": 1, "k": 2, "r": 0.1, "a": 1}, {"r": 0.1, "a": 1, "s": "LogNormal(0, 1)"}),
    ],
    ids=["two hyperparameters", "two of four fixed"],
)
def test_a_study_takes_what_a_fit_takes(family, truth, priors):
    plan, target = bc.Complete(15), next(iter(truth))
    options = {"priors": priors, "methods": "quadrature", "targets": target, "seed": 1}
    (row,) = bc.Study(family, truth, plan, replicates=25, **options).run(1).estimates.itertuples()
    samples = (plan.simulate(family, truth, seed) for seed in range(8))
    means = [bc.fit(d, family, priors, method="quadrature").estimate(target).value for d in samples]
    assert (row.used, row.failed) == (25, 0)
    assert row.mean == pytest.approx(np.mean(means), abs=3 * row.rmse * (1 / 25 + 1 / 8) ** 0.5)


def test_a_chunks_points_are_freed_without_the_garbage_collector():
    study = bc.Study(
        "exponential", {"rate": 1}, bc.Complete(5), methods="quadrature", replicates=25, seed=1
    )
    gc.collect()
    before = sum(type(each) is FromGrid for each in gc.get_objects())
    gc.disable()
    try:
        study.run(1, progress=False)
        assert sum(type(each) is FromGrid for each in gc.get_objects()) == before
    finally:
        gc.enable()
