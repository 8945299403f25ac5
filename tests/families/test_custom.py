"""Custom families. They also pass the battery in test_families.py."""

import math

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayescens as bc
from bayescens.priors import Gamma, LogNormal
from tests.laws import EXPONENTIATED_WEIBULL
from tests.reference import CASES

TWINS = {
    "fluid-progressive-weibull": [
        bc.custom_family(
            "by cdf", ["shape", "scale"], cdf=lambda x, k, s: 1 - pt.exp(-((x / s) ** k))
        ),
        bc.custom_family(
            "swapped", ["scale", "shape"], cdf=lambda x, s, k: -pt.expm1(-((x / s) ** k))
        ),
        bc.custom_family(
            "by pymc",
            ["shape", "scale"],
            logcdf=lambda x, k, s: pm.logcdf(pm.Weibull.dist(k, s), x),
        ),
    ],
    "fluid-progressive-gamma": [
        bc.custom_family("g", ["shape", "rate"], cdf=lambda x, k, r: pt.gammainc(k, r * x))
    ],
    "fluid-progressive-loglogistic": [
        bc.custom_family("l", ["shape", "scale"], cdf=lambda x, k, s: 1 / (1 + (x / s) ** -k))
    ],
    "fluid-progressive-lognormal": [
        bc.custom_family(
            "n",
            {"sigma": (0, math.inf), "mu": (-math.inf, math.inf)},
            cdf=lambda x, s, m: 0.5 * pt.erfc((m - pt.log(x)) / s / 2**0.5),
        )
    ],
    "capacity-scheme-3": [
        bc.custom_family("t", ["alpha"], cdf=lambda x, a: (x * (2 - x)) ** a, support=(0, 1))
    ],
    "fluid-power-doubly": [
        bc.custom_family(
            "p", ["alpha", "sigma"], cdf=lambda x, a, s: (x / s) ** a, support=(0, "sigma")
        )
    ],
}


@pytest.mark.parametrize(
    ("case", "family"),
    [
        pytest.param(CASES[name], family, id=f"{name} {family.name}")
        for name in TWINS
        for family in TWINS[name]
    ],
)
def test_a_custom_twin_gives_the_reference_answers(case, family):
    lindley, exact = (
        bc.fit(case.data, family, case.priors, method=m) for m in ("lindley", "quadrature")
    )
    for target, loss, value, expansion, spread in case.estimates():
        if expansion is not None:
            assert lindley.estimate(target, loss).value == pytest.approx(expansion, rel=1e-5)
        found = exact.estimate(target, loss)
        if value == "tail-dominated":
            assert found.status != "ok"
        else:
            assert found.value == pytest.approx(value, abs=0.005 * spread)


def test_three_parameters_end_to_end(tmp_path):
    family, truth = EXPONENTIATED_WEIBULL, {"shape": 1.5, "scale": 10, "power": 2}
    priors = {"shape": Gamma(3, 2), "scale": LogNormal(2, 1), "power": Gamma(2, 1)}
    plan = bc.Progressive("(0, 1)*40")
    data = plan.simulate(family, truth, seed=1)
    assert family.quantile(0.3, **truth) == pytest.approx(
        stats.exponweib(2, 1.5, scale=10).ppf(0.3)
    )
    table = bc.compare_methods(
        data,
        family,
        priors,
        targets=[*truth, bc.Reliability(8), bc.Quantile(0.1)],
        methods=["mle", "lindley", "tierney-kadane", "importance", "quadrature", "nuts"],
        seed=1,
    )
    assert table[["mle", "lindley"]].notna().all().all()
    for method, limit in (("quadrature", 0.05), ("importance", 0.06), ("tierney-kadane", 0.2)):
        assert (table[f"{method}_gap"].abs() < limit).all()
    bc.fit(data, family, priors, seed=1).save(tmp_path / "fit.nc")
    drawn, exact = (
        post.interval(bc.Future(2, of=5), kind="equal-tailed")
        for post in (
            bc.load(tmp_path / "fit.nc"),
            bc.fit(data, family, priors, method="quadrature"),
        )
    )
    assert list(drawn) == pytest.approx(list(exact), abs=4 * drawn.error)
    study = bc.Study(
        family, truth, plan, priors=priors, methods=["nuts", "quadrature"], replicates=3, seed=1
    )
    assert (study.run().estimates.query("method == 'nuts'")["distance_sd"] < 0.1).all()


def test_four_parameters_by_nuts():
    family = bc.custom_family(
        "two risks",
        ["k", "s", "j", "t"],
        logsf=lambda x, k, s, j, t: -((x / s) ** k) - (x / t) ** j,
    )
    truth = {"k": 0.6, "s": 40, "j": 4, "t": 10}
    priors = {name: LogNormal(math.log(value), 0.3) for name, value in truth.items()}
    data = bc.Complete(60).simulate(family, truth, seed=1)
    drawn, weighted = (
        bc.fit(data, family, priors, method=m, seed=1).summary() for m in ("nuts", "importance")
    )
    assert (drawn["status"] == "ok").all()
    assert (
        abs(drawn["mean"] - weighted["mean"])
        < 4 * np.hypot(drawn["mean_error"], weighted["mean_error"])
    ).all()
    with pytest.raises(bc.InputError, match="up to 3"):
        bc.fit(data, family, priors, method="quadrature")


@pytest.mark.parametrize("bounds", [(0.3, math.inf), (0.7, 50), (-math.inf, math.inf)])
def test_the_mle_of_a_threshold_is_the_first_failure(bounds):
    shifted = bc.custom_family(
        "shifted exponential",
        {"rate": (0, math.inf), "low": bounds},
        logsf=lambda x, rate, low: -rate * (x - low),
        support=("low", math.inf),
    )
    fitted = bc.mle(bc.LifeData([2.1, 2.5, 3.0, 4.4]), shifted)
    assert fitted.estimate("low").value == 2.1
    assert fitted.estimate("rate").value == pytest.approx(4 / 3.6)
    assert fitted.estimate("rate").status == "unreliable"


def test_a_parameter_at_the_start_of_the_support():
    pareto = bc.custom_family(
        "pareto",
        ["a", "low"],
        logsf=lambda x, a, low: a * pt.log(low / x),
        support=("low", math.inf),
    )
    times = np.array([2.1, 2.5, 3.0, 4.4, 7.9, 12.0])
    assert bc.mle(bc.LifeData(times), pareto).estimate("low").value == 2.1
    # Integrating low out leaves a gamma posterior of shape n - 1.
    found = bc.fit(bc.LifeData(times), pareto, method="quadrature").estimate("a")
    assert found.value == pytest.approx(5 / np.log(times / 2.1).sum(), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"cdf": lambda x, a: pt.exp(-a * x)}, "falls"),
        ({"logsf": lambda x, a: a * x}, "outside 0 to 1"),
        ({"cdf": lambda x, a: x**a}, "outside 0 to 1.*support"),
        ({"cdf": lambda x, a: 0.5 * (1 - pt.exp(-a * x))}, "only rises to 0.5"),
        ({"cdf": lambda x, a: pt.sigmoid(a * x)}, "starts at 0.5"),
        ({"cdf": lambda x, a: pt.sqrt(a - x)}, "NaN"),
        (
            {"cdf": lambda x, a: pt.switch(x < 1, 0.5, 1) * (1 - pt.exp(-a * x))},
            "jumps near x=1|jumps near x=0.99",
        ),
        ({"cdf": lambda x, a: 1 - pt.exp(-x)}, "does not depend on a"),
        ({"cdf": lambda x, a: 1 - math.exp(-a * x)}, "pt.exp"),
        ({"cdf": lambda x: x}, r"cdf\(x, a\)"),
        ({"cdf": lambda x, a: pt.floor(a * x)}, "not supported"),
        ({"cdf": lambda x, a: x, "support": (-1, "a")}, "cannot end at a parameter"),
    ],
)
def test_what_is_not_a_distribution_is_explained(options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.custom_family("mine", ["a"], **options)


def test_parameters_in_another_order_are_refused():
    with pytest.raises(bc.InputError, match="same order"):
        bc.custom_family("w", ["shape", "scale"], logsf=lambda x, scale, shape: -x / scale * shape)


def test_a_threshold_is_found_in_every_replicate():
    shifted = bc.custom_family(
        "shifted", ["rate", "low"], logsf=lambda x, r, g: -r * (x - g), support=("low", math.inf)
    )
    truth = {"rate": 1, "low": 2}
    study = bc.Study(shifted, truth, bc.TypeII(8, 5), methods="mle", replicates=400, seed=1)
    _, low = study.run(1).estimates.itertuples()
    assert low.failed == 0
    assert low.bias == pytest.approx(1 / 8, abs=3.5 * low.bias_error)


@pytest.mark.parametrize(
    "phi",
    [
        lambda y: 0.5 * pt.erfc(-y),
        lambda y: (1 + pt.erf(y)) / 2,
        lambda y: 0.5 + 0.5 * pt.erf(y),
        lambda y: 1 - pt.erfc(y) / 2,
    ],
)
def test_a_normal_cdf_keeps_its_tails_however_it_is_spelt(phi):
    family = bc.custom_family("ln", ["s", "m"], cdf=lambda x, s, m: phi(pt.log(x / m) / s / 2**0.5))
    x, law = np.array([1e-9, 0.5, 3, 1e9]), stats.lognorm(0.4, scale=2)
    for name in ("logpdf", "logcdf", "logsf"):
        assert getattr(family, name)(x, s=0.4, m=2) == pytest.approx(getattr(law, name)(x), 1e-9)


@pytest.mark.parametrize(
    ("cdf", "sf"),
    [
        (
            "1 - (1 + theta + theta*x + theta^2*x^2/2)/(1 + theta)*exp(-theta*x)",
            lambda x: (stats.expon.sf(x) + stats.gamma.sf(x, 3)) / 2,
        ),
        ("1 - (1 + theta*x^2 + theta^2*x^4/2)*exp(-theta*x^2)", lambda x: stats.gamma.sf(x**2, 3)),
        ("(1 + theta/x + theta^2/(2*x^2))*exp(-theta/x)", lambda x: stats.invgamma.sf(x, 3)),
    ],
)
def test_a_polynomial_times_an_exponential_does_not_overflow(cdf, sf):
    family, levels = bc.custom_family("typed", cdf=cdf), np.array([1e-4, 0.5, 0.9999])
    assert sf(family.quantile(levels, theta=1)) == pytest.approx(1 - levels, rel=1e-7)
    for function in family.logsf, family.logcdf:
        assert (function([1e-200, 1e200], theta=1) <= 0).all()


def test_a_formula_too_long_to_compile_is_refused():
    cdf = "gammainc(a, b*x)"
    for _ in range(9):
        cdf = f"gammainc(a, -log(1 - {cdf}))"
    with pytest.raises(bc.InputError, match="fewer special functions"):
        bc.custom_family("nested", cdf=cdf)


@pytest.mark.parametrize(
    ("cdf", "powers"),
    [
        ("1 - exp(-(x/eta)^scale)", {"eta": 1, "scale": 0}),
        ("1 - exp(-a/b*(exp(b*x) - 1))", {"a": -1, "b": -1}),
        ("1 - exp(-rate*x^k)", {"rate": 0, "k": 0}),
    ],
)
def test_a_parameters_unit_follows_from_the_formula_and_not_its_name(cdf, powers):
    family = bc.custom_family("typed", cdf=cdf)
    assert family.time_powers == powers
    table = bc.mle(bc.LifeData([1, 2, 2.5, 3, 5], unit="hours"), family).summary()
    units = {name: {1: "hours", -1: "per hour", 0: ""}[k] for name, k in powers.items()}
    assert table.attrs["units"] == units
