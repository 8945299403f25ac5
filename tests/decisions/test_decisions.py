"""Decisions, against conjugate closed forms and SciPy."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import bayescens as bc
from tests.models.examples import EXAMPLES

RATE = stats.gamma(4, scale=1 / 107)


@pytest.fixture
def conjugate(gamma_4_107):
    return bc.fit(*gamma_4_107, method="quadrature")


def known(shape, scale, data=None):
    """A Weibull posterior that is as good as a point."""
    priors = {"shape": shape, "scale": f"Uniform({scale * (1 - 1e-7)}, {scale * (1 + 1e-7)})"}
    return bc.fit(data or bc.LifeData([scale]), "weibull", priors, method="quadrature")


def laplace(t):
    """The posterior mean of exp(-rate t)."""
    return (107 / (107 + t)) ** 4


def test_the_new_targets_of_a_conjugate_posterior(conjugate):
    assert conjugate.estimate("F(20)").value == pytest.approx(1 - laplace(20))
    assert conjugate.estimate("F(1e-12)").value == pytest.approx(4e-12 / 107, rel=1e-6, abs=0)
    restricted = integrate.quad(laplace, 0, 50)[0]
    assert conjugate.estimate(bc.RestrictedMean(50)).value == pytest.approx(restricted, rel=1e-6)
    for target in ("R(20)", "B10", "MeanLife()", "Future(2, of=3)"):  # it has no memory
        aged = conjugate.estimate(f"Residual({target}, 30)", "AbsoluteError")
        assert aged.value == pytest.approx(conjugate.estimate(target, "AbsoluteError").value, 1e-4)


@pytest.mark.parametrize("method", ["mle", "quadrature"])
def test_a_further_life_is_that_of_scipy(method):
    data = bc.LifeData(bc.datasets.insulating_fluid())
    fit = bc.mle(data, "weibull") if method == "mle" else known(2.5, 10)
    shape, scale = (fit.estimate("shape").value, fit.estimate("eta").value)
    law = stats.weibull_min(shape, scale=scale)
    for target, exact in {
        "Residual(B10, 8)": law.isf(0.9 * law.sf(8)) - 8,
        "Residual(F(2), age=8)": 1 - law.sf(10) / law.sf(8),
        "Residual(Hazard(2), 8)": law.pdf(10) / law.sf(10),
        "Residual(RestrictedMean(3), 8)": integrate.quad(law.sf, 8, 11)[0] / law.sf(8),
        "Residual(Residual(R(1), 3), 5)": law.sf(9) / law.sf(8),
        "RestrictedMean(1e5)": law.mean(),
    }.items():
        found = fit.estimate(target)
        assert (found.value, found.status) == (pytest.approx(exact, rel=1e-5), "ok")


def test_standard_errors_of_the_new_targets():
    best = bc.mle(bc.read("1, 2, 3, 4+"), "exponential")
    formula = best.estimate("(1 - exp(-5*rate))/rate")
    assert best.estimate("RestrictedMean(5)").error == pytest.approx(formula.error, rel=1e-6)
    assert best.estimate("Residual(B10, 3)").error == pytest.approx(best.estimate("B10").error)


def test_a_forecast_of_a_conjugate_posterior(conjugate):
    table = conjugate.forecast(10, periods=4, warranty=35, cost=3, prob=0.8)
    reach = np.minimum([0, 10, 20, 30, 40], 35 - 10)
    means = -10 * np.diff(laplace(reach))
    assert table["mean"].to_numpy() == pytest.approx(means, abs=1e-3)
    assert table["cumulative_cost"].to_numpy() == pytest.approx(3 * means.cumsum(), rel=1e-3)
    rates = RATE.ppf((np.arange(4000) + 0.5) / 4000)[:, None]
    for prefix, start in (("", 10), ("cumulative_", 0)):
        chance = np.exp(-rates * start) - np.exp(-rates * 20)
        cdf = stats.binom.cdf(np.arange(11), 10, chance).mean(axis=0)
        found = table.loc[2, [prefix + k for k in ("lower", "median", "upper")]]
        assert list(found) == np.searchsorted(cdf, [0.1, 0.5, 0.9]).tolist()
    assert set(table["status"]) == {"ok"}
    assert conjugate.forecast(10, 1, warranty=5)["upper"].item() == 0


@pytest.mark.parametrize(("discount", "age"), [(0, 47.53), (0.04, 59.20)])
def test_replacement_ages_published_by_relife(discount, age):
    found = known(3.46597, 81.443).replacement(3, 11, discount)
    law = stats.weibull_min(3.46597, scale=81.443)

    def rate(end):
        failures, service = (
            integrate.quad(lambda t, f=f: np.exp(-discount * t) * f(t), 0, end)[0]
            for f in (law.pdf, law.sf)
        )
        return (11 * failures + 3 * np.exp(-discount * end) * law.sf(end)) / service

    assert (round(found.age, 2), found.status) == (age, "ok")
    assert found.cost_rate == pytest.approx(rate(found.age), rel=1e-6)
    assert found.saving == pytest.approx(1 - rate(found.age) / rate(400), rel=1e-5)


def test_replacement_minimises_the_mean_over_a_conjugate_posterior():
    """With a shape of 2, the hazard's constant is gamma."""
    data, model = bc.LifeData([3, 4, 6]), bc.Model("weibull", shape=2, scale="c^-0.5")
    found = bc.fit(data, model, {"c": "Gamma(1, 1)"}, seed=1).replacement(1, 6)
    c = stats.gamma.ppf((np.arange(20_000) + 0.5) / 20_000, 4, scale=1 / 62)

    def rate(t):
        service = np.sqrt(np.pi / c) / 2 * special.erf(t * np.sqrt(c))
        return np.mean((6 - 5 * np.exp(-c * t**2)) / service)

    best = optimize.minimize_scalar(rate, bounds=(0.1, 10))
    assert abs(found.age - best.x) < 4 * found.age_error < 0.05 * best.x
    assert abs(found.cost_rate - best.fun) < 4 * found.cost_rate_error


@pytest.mark.parametrize(("shape", "planned"), [(1, 1), (0.6, 1), (3, 8)])
def test_replacing_early_may_not_pay(shape, planned):
    found = known(shape, 10).replacement(planned, 8)
    assert (found.age, found.saving, found.note) == (np.inf, 0, "replacing early does not pay")
    assert found.cost_rate == pytest.approx(0.8 / special.gamma(1 + 1 / shape), rel=1e-5)


@pytest.mark.parametrize("method", ["nuts", "quadrature", "importance", "metropolis"])
@pytest.mark.parametrize("rows", [3, 500])
def test_predictions_of_a_conjugate_regression(rows, method):
    data = bc.LifeData([1, 2, 3, 10], [1, 1, 1, 0], [1, 1, 1, 10], covariates={"load": [1] * 4})
    model = bc.Model("exponential", rate="c*load")
    post = bc.fit(data, model, {"c": "Gamma(1, 1)"}, method=method, seed=1)
    load = np.linspace(1, 3, rows)
    table = pd.DataFrame({"status": "on", "load": load, "t": 5 * load}, np.arange(rows) + 7)
    found = post.predict(table, ["R(10)", "Future(1, of=1)"], 0.9, age="t")
    assert list(found.index[:4]) == [7, 7, 8, 8]
    assert (set(found["status (given)"]), set(found["status"])) == ({"on"}, {"ok"})
    assert "extrapolated" in found["note"].iloc[-1]
    for name, level in (("lower", 0.05), ("median", 0.5), ("upper", 0.95)):
        exact = np.exp(-10 * load * RATE.isf(level)), 107 * ((1 - level) ** -0.25 - 1) / load
        miss = np.abs(found[name] - np.column_stack(exact).ravel())
        # A grid leaves out the mass below e^-25, which is in no error.
        assert (miss < 5 * found[f"{name}_error"] + 1e-9).all()


@pytest.mark.parametrize("kind", ["competing", "hazards", "mixture", "limited", "step"])
def test_every_kind_of_model(kind):
    example = EXAMPLES[kind]
    post = bc.fit(example.sample(), example.model, example.priors, seed=1, draws=1000)
    table = pd.DataFrame({"kv": np.resize([1, 2], 30), "age": np.linspace(0, 0.5, 30)})
    many, (one,) = (
        post.predict(table, "R(0.2)", age="age"),
        post.predict(table[29:], "R(0.2)", age="age").itertuples(),
    )
    ratio = post.estimate("At(R(0.7) / R(0.5), kv=2)", "AbsoluteError").value
    assert (many["median"].iloc[-1], one.median) == pytest.approx((ratio, ratio), abs=1e-3)
    if kind == "limited":
        with pytest.raises(bc.InputError, match="never fail"):
            post.replacement(1, 30, at={"kv": 1})
    else:
        plan = post.replacement(1, 30, at={"kv": 1})
        age = min(plan.age, 1e4)
        rate = post.estimate(f"At((1 + 29*F({age})) / RestrictedMean({age}), kv=1)")
        assert plan.cost_rate == pytest.approx(rate.value, rel=1e-3, abs=2e-2)
    if post.data.n > post.data.failures:
        total = post.forecast(0.25, 2)["mean"].sum()
        assert total == pytest.approx(post.estimate("Failures(0.5)").value, rel=1e-2)


@pytest.mark.parametrize(
    "hyperpriors", [{"h": "Gamma(6, 2)"}, {"h": "Gamma(6, 2)", "g": "Gamma(6, 3)"}]
)
def test_many_rows_do_not_jump_with_a_grids_nodes(hyperpriors):
    priors = {"rate": f"Gamma({'g' if 'g' in hyperpriors else 2}, h)"} | hyperpriors
    for times in bc.datasets.insulating_fluid(), bc.datasets.insulating_fluid()[::4]:
        post = bc.fit(bc.LifeData(times), "exponential", priors, method="quadrature")
        row = post.predict({"age": np.arange(25)}, "B10", age="age").iloc[-1]  # it has no memory
        exact = (
            post.estimate("B10", "AbsoluteError").value,
            *post.interval("B10", kind="equal-tailed"),
        )
        for name, value in zip(("median", "lower", "upper"), exact, strict=True):
            assert abs(row[name] - value) < 2 * row[f"{name}_error"]


def test_the_running_units_and_their_plots(conjugate):
    table = conjugate.predict(None, "F(5)")
    assert table[["age", "units"]].to_numpy().tolist() == [[10, 10]]
    assert bc.plots.units(table).axes[0].lines[0].get_ydata() == table["median"].item()
    spares = conjugate.forecast(5, 3)
    drawn = bc.plots.forecast(spares).axes[1].lines[0].get_ydata()
    assert list(drawn) == list(spares["cumulative_mean"])
    plan = known(3, 10).replacement(1, 8)
    assert bc.plots.replacement(plan).axes[0].lines[-1].get_xdata() == plan.age


def test_text_stays_text_in_a_workbook(conjugate, tmp_path):
    conjugate.predict({"=id": ["=1+1", "#N/A", "a\x07"]}, "R(5)").to_excel(tmp_path / "a.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active["B"]
    assert [cell.value for cell in cells] == ["=id", "=1+1", "#N/A", "a\\x07"]
    assert {cell.data_type for cell in cells} == {"s"}


@pytest.mark.parametrize(
    ("refused", "words"),
    [
        (lambda post: post.estimate("Residual(rate, 3)"), "no property of a further life"),
        (lambda post: post.estimate("Residual(Remaining(1), 3)"), "no property"),
        (lambda post: post.predict({"t": [1, -1]}, "B10", age="t"), "row 2 of the table"),
        (lambda post: post.predict({"t": [1]}, "B10", age="age"), "unknown column 'age'"),
        (lambda post: post.predict({"t": []}, "B10"), "a row for each unit"),
        (lambda post: post.predict({"t": [1]}, []), "one or more targets"),
        (lambda post: post.forecast(0, 3), "every must be positive"),
        (lambda post: post.replacement(0, 3), "planned must be positive"),
        (lambda post: known(2, 3).forecast(1, 1), "no unit is still running"),
    ],
)
def test_refusals(conjugate, refused, words):
    with pytest.raises(bc.InputError, match=words):
        refused(conjugate)
