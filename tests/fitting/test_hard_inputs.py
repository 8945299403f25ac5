"""Inputs of the kinds that break survival libraries."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayescens as bc
from bayescens import priors
from tests.laws import EXPONENTIATED_WEIBULL
from tests.reference import CASES

NO_MAXIMUM = {
    "one failure": bc.LifeData([1400, 780, 800, 1200, 1350], [1, 0, 0, 0, 0]),
    "ties": bc.LifeData([10, 10, 10]),
    "no failures": bc.LifeData([100], [0], [10]),
}
RECIPROCAL = {  # what the default would be if a failure had ended the test
    "weibull": {"scale": "Reciprocal()"},
    "loglogistic": {"scale": "Reciprocal()"},
    "gamma": {"rate": "Reciprocal()"},
    "lognormal": {"mu": "Flat()"},
}


@pytest.mark.parametrize(
    ("family", "params", "row", "loglik", "slope"),
    [
        ("weibull", {"shape": 2, "scale": 1}, (28, None), -784, -784 * np.log(28)),
        ("weibull", {"shape": 1, "scale": 1}, (50, None), -50, -195.60115),
        ("gamma", {"shape": 2, "rate": 1}, (50, None), -46.0682, None),
        ("gamma", {"shape": 2, "rate": 1}, (800, None), -793.3141, None),
        ("weibull", {"shape": 2, "scale": 1}, (0, 1e-9), -41.4465, np.log(1e-9)),
        ("exponential", {"rate": 1}, (800, 801), -800.4587, -800 + 1 / np.expm1(1)),
        ("lognormal", {"mu": 0, "sigma": 1}, (np.exp(50), None), -1254.8314, 50.01998),
    ],
)
def test_far_tails_in_a_compiled_pymc_model(family, params, row, loglik, slope):
    with pm.Model() as model:
        data = bc.LifeData.from_intervals([row[0]], [row[1]])
        bc.potential("life", data, family, **{name: pm.Flat(name) for name in params})
    point = {name: float(value) for name, value in params.items()}
    value, gradient = model.compile_fn([model.logp(), model.dlogp()], mode="NUMBA")(point)
    assert value == pytest.approx(loglik, abs=1e-4)
    assert np.isfinite(gradient).all()
    assert slope is None or gradient[0] == pytest.approx(slope, abs=1e-4)


@pytest.mark.parametrize("name", NO_MAXIMUM)
def test_weibull_with_no_finite_maximum(name):
    data = NO_MAXIMUM[name]
    assert bc.mle(data, "weibull").estimate("shape").status == "undefined"
    assert bc.fit(data, "weibull", method="lindley").estimate("shape").status == "undefined"
    for method in ("nuts", "quadrature", "importance", "metropolis", "tierney-kadane"):
        with pytest.raises(bc.ImproperPosteriorError, match="(give|nothing of) shape"):
            bc.fit(data, "weibull", RECIPROCAL["weibull"], method=method)
    proper = {"shape": priors.Gamma(2, 1), "scale": priors.LogNormal(6, 2)}
    drawn, exact = (
        bc.fit(data, "weibull", proper, method=method, seed=1).estimate("scale", bc.AbsoluteError())
        for method in ("nuts", "quadrature")
    )
    assert drawn.status == exact.status == "ok"
    assert abs(drawn.value - exact.value) < 4 * np.hypot(drawn.error, exact.error)


@pytest.mark.parametrize("name", NO_MAXIMUM)
@pytest.mark.parametrize(
    "family",
    [
        "lognormal",
        "gamma",
        "loglogistic",
        "inverse-weibull",
        "inverted-kumaraswamy",
        "power-function",
        EXPONENTIATED_WEIBULL,
    ],
    ids=lambda family: getattr(family, "name", family),
)
def test_the_same_in_other_families(name, family):
    assert np.isnan(bc.mle(NO_MAXIMUM[name], family).loglik)
    with pytest.raises(bc.ImproperPosteriorError):
        bc.fit(NO_MAXIMUM[name], family, RECIPROCAL.get(family))


def test_the_prior_that_must_be_proper_is_named():
    with pytest.raises(bc.ImproperPosteriorError, match="give scale a proper"):
        bc.fit(
            NO_MAXIMUM["no failures"], "weibull", {"shape": "Gamma(2, 1)", "scale": "Reciprocal()"}
        )


def test_an_interior_mle_does_not_make_a_posterior_proper():
    data = bc.LifeData([500, 900], [1, 0], [1, 5])
    assert bc.mle(data, "weibull").estimate("shape").status == "ok"
    vague = RECIPROCAL["weibull"]
    assert bc.fit(data, "weibull", vague, method="lindley").estimate("shape").status == "unreliable"
    with pytest.raises(bc.ImproperPosteriorError):
        bc.fit(data, "weibull", vague)


def test_inspection_data_with_no_exact_failure():
    def inspected(scale):
        failed, alive = np.array([1, 3, 6, 9]) * scale, np.array([9, 7, 4, 1]) * scale
        return bc.LifeData.from_intervals(
            [0] * 4 + [1, 2, 3, 4], [1, 2, 3, 4] + [None] * 4, np.r_[failed, alive]
        )

    with pytest.raises(bc.ImproperPosteriorError, match="sigma"):
        bc.fit(inspected(1), "lognormal")
    for scale in (10, 1000):
        post = bc.fit(inspected(scale), "lognormal", seed=1)
        assert post.diagnostics.ok
        assert "strictly it is improper" in post.diagnostics.notes[0]


@pytest.mark.parametrize(
    ("family", "name", "mean"),
    [("exponential", "rate", 1 / 0.3), ("topp-leone", "alpha", -1 / np.log(0.51))],
)
def test_a_single_failure(family, name, mean):
    for method in ("nuts", "quadrature"):
        post = bc.fit(bc.LifeData([0.3]), family, method=method, seed=1)
        found, shortest = post.estimate(name), post.interval(name)
        assert found.status == shortest.status == "ok"
        assert abs(found.value - mean) < 4 * found.error
        assert 0 <= shortest.lower < 2 * shortest.lower_error  # the true end is 0


def test_heavy_censoring():
    data = bc.LifeData([1, 2, 3, 4, 5, 6], [1] * 5 + [0], [1] * 5 + [100])
    assert bc.mle(data, "weibull").estimate("shape").value == pytest.approx(1.215545, rel=1e-6)
    assert bc.fit(data, "weibull", seed=1).diagnostics.ok


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(
    "family", ["weibull", "loglogistic", "gamma", "lognormal", "power-function", "inverse-weibull"]
)
def test_the_unit_of_time_only_rescales(family, unit):
    times = np.array(CASES["fluid-power-doubly"].raw["times"])
    plain, scaled = (bc.DoublyTypeII(19, 4, 14).observe(times * k) for k in (1, unit))
    target = bc.Quantile(0.3)
    assert bc.mle(scaled, family).estimate(target).value == pytest.approx(
        unit * bc.mle(plain, family).estimate(target).value
    )
    exact = bc.fit(plain, family, method="quadrature").estimate(target, bc.AbsoluteError())
    for method in ("quadrature", "nuts"):
        found = bc.fit(scaled, family, method=method, seed=1).estimate(target, bc.AbsoluteError())
        assert found.status == "ok"
        assert abs(found.value / unit - exact.value) < 4 * (found.error / unit + exact.error)


@pytest.mark.parametrize("method", ["nuts", "quadrature", "importance"])
def test_linex_on_a_large_scale(method):
    data = bc.TypeII(38, 11).simulate("weibull", {"shape": 3, "scale": 30_000}, seed=1)
    found = bc.fit(data, "weibull", method=method, seed=1).estimate("scale", bc.Linex(2))
    assert np.isfinite(found.value)
    assert found.status == "unreliable"


@pytest.mark.parametrize("method", ["nuts", "quadrature"])
def test_an_infinite_predictive_mean(method):
    post, last = CASES["ikum-general-progressive"].fit(method, seed=1), bc.Future(10, of=10)
    assert post.estimate(last).status != "ok"
    assert post.estimate(bc.MeanLife()).status != "ok"
    assert post.estimate(last, bc.AbsoluteError()).status == post.interval(last).status == "ok"


@pytest.mark.parametrize("method", ["nuts", "quadrature"])
def test_times_beyond_an_uncertain_support(method):
    post = CASES["fluid-power-doubly"].fit(method, seed=1)
    assert post.estimate(bc.Hazard(15)).status == "undefined"
    assert post.estimate(bc.Reliability(15)).status == "ok"
    assert post.estimate(bc.Reliability(15), bc.AbsoluteError()).value == 0
    assert post.estimate(bc.Reliability(15), bc.GeneralEntropy(1)).status == "undefined"
    assert post.interval(bc.Reliability(15)).lower == 0


FLUID = bc.LifeData(bc.datasets.insulating_fluid())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: bc.fit(bc.LifeData([0.5, 1.2]), "topp-leone"),
            r"row 2 has the time 1.2.*\(0, 1\)",
        ),
        (lambda: bc.mle(bc.LifeData([0.5, 9, 1], count=[1, 0, 1]), "topp-leone"), "row 3"),
        (lambda: bc.fit(FLUID, "weibul"), "did you mean 'weibull'.*lognormal"),
        (lambda: bc.fit(FLUID, "weibull", {"alpha": priors.Flat()}), "shape, scale"),
        (lambda: bc.fit(FLUID, "weibull", {"shape": [2]}), "expected a prior"),
        (lambda: bc.fit(FLUID, "weibull", {"shape": priors.Uniform(-2, -1)}), "no mass"),
        (lambda: bc.fit(FLUID, "weibull", method="gibbs"), "quadrature"),
        (lambda: bc.fit(FLUID, "weibull", draws=0), "draws"),
        (lambda: bc.fit(FLUID, "weibull", seed=-1), "seed"),
        (lambda: bc.fit([1, 2], "weibull"), "LifeData"),
        (
            lambda: bc.fit(FLUID, "power-function", {"sigma": priors.Uniform(0, 50)}),
            "no posterior mass",
        ),
        (lambda: bc.mle(FLUID, "weibull").estimate("alpha"), "shape, scale"),
        (lambda: bc.mle(FLUID, "weibull").interval("shape", 95), "0.95 for 95%"),
        (lambda: bc.mle(FLUID, "weibull").estimate(bc.Remaining(1)), "no unit was withdrawn"),
        (
            lambda: CASES["capacity-scheme-2"].fit("quadrature").estimate(bc.Remaining(13)),
            "at most 12",
        ),
        (
            lambda: CASES["capacity-scheme-2"].fit("quadrature").estimate(bc.Remaining(1, 0.5)),
            "0.029",
        ),
        (lambda: bc.Future(3, of=2), "from 1 to 2"),
        (lambda: bc.Linex(float("nan")), "number"),
        (lambda: bc.Loss.coerce("Linex(__import__('os'))"), r"write it as Linex\(c\)"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bc.InputError, match=message):
        call()


@pytest.mark.parametrize("method", ["quadrature", "nuts"])
@pytest.mark.parametrize("width", [0.17, 0.183, 0.2, 0.35])
@pytest.mark.filterwarnings("ignore::bayescens.DiagnosticWarning")
def test_a_prior_in_the_wrong_units_makes_a_second_mode(method, width):
    times = np.tile([9, 10, 10.5, 11, 12, 9.5, 10.2], 8)
    logs, mu = np.log(times), np.linspace(0, 12, 200_001)
    # With sigma integrated out, mu has a Student t likelihood.
    density = -(((mu - 6) / width) ** 2) / 2 - 28 * np.log(logs.var() + (mu - logs.mean()) ** 2)
    weights = np.exp(density - density.max())
    exact = np.average(mu, weights=weights)
    priors = {"mu": bc.priors.Normal(6, width)}
    found = bc.fit(bc.LifeData(times), "lognormal", priors, method=method, seed=1).estimate("mu")
    assert found.status == "ok"
    assert found.value == pytest.approx(exact, abs=4 * found.error + 1e-5)


@pytest.mark.parametrize("method", ["quadrature", "nuts", "importance"])
def test_quantiles_beside_a_point_mass_at_zero(method):
    x = np.array([0.31, 0.45, 0.52, 0.6, 0.71, 0.8, 0.88, 0.93])
    # Exactly: alpha is gamma, and given alpha, (max(x) / sigma)^(n alpha) is uniform.
    rng = np.random.default_rng(0)
    alpha = rng.gamma(7, 1 / np.log(x.max() / x).sum(), 2_000_000)
    sigma = x.max() * rng.random(len(alpha)) ** (-1 / (8 * alpha))
    post, trusted = bc.fit(bc.LifeData(x), "power-function", method=method, seed=1), 0
    for t in np.linspace(0.935, 1.1, 12):
        draws = np.maximum(1 - (t / sigma) ** alpha, 0)
        median, upper = np.quantile(draws, [0.5, 0.95])
        point = post.estimate(bc.Reliability(t), bc.AbsoluteError())
        hpd = post.interval(bc.Reliability(t))
        for found, value, exact in ((point, point.value, median), (hpd, hpd.upper, upper)):
            trusted += found.status == "ok"
            if found.status == "ok":
                assert value == pytest.approx(exact, abs=4 * found.error + 0.02 * draws.std())
    assert trusted >= (8 if method == "quadrature" else 18)


@pytest.mark.parametrize("method", ["quadrature", "nuts", "importance"])
def test_the_median_of_a_mean_life_that_may_be_infinite(method):
    times = bc.datasets.insulating_fluid()
    shape, scale = np.meshgrid(np.geomspace(0.2, 4, 800), np.geomspace(0.5, 100, 800))
    weight = np.exp(sum(stats.fisk.logpdf(t, shape, scale=scale) for t in times))
    life = np.where(shape > 1, scale / np.sinc(1 / shape), np.inf)
    exact = np.quantile(life, 0.5, weights=weight, method="inverted_cdf")
    post = bc.fit(bc.LifeData(times), "loglogistic", method=method, seed=1)
    found = post.estimate(bc.MeanLife(), bc.AbsoluteError())
    assert found.value == pytest.approx(exact, abs=4 * found.error)
    assert (found.status, found.error < 0.1 * exact) == ("ok", True)


def test_a_time_beyond_the_fitted_support_has_no_standard_error():
    data = bc.TypeII(12, 8).observe([0.31, 0.45, 0.52, 0.6, 0.71, 0.8, 0.88, 0.93])
    target, fitted = bc.Reliability(1.3), bc.mle(data, "power-function")
    assert fitted.estimate(target).status == "unreliable"
    assert fitted.interval(target).status == "undefined"
    for method in ("lindley", "tierney-kadane"):
        assert bc.fit(data, "power-function", method=method).estimate(target).status != "ok"
