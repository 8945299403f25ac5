"""`from_draws`, where a parameter has a named dimension. The draws are of known gamma laws."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayescens as bc
from bayescens.common.stack import container

LOTS = ["B/2", "A", "spare"]  # in no order, and the last has no data
DATA = bc.LifeData(
    [1, 2, 3, 10, 4, 9, 12],
    [1, 1, 1, 0, 1, 1, 0],
    [1, 1, 1, 10, 3, 5, 4],
    covariates={"lot": ["A"] * 4 + ["B/2"] * 3, "oven": [1, 2, 1, 2, 1, 2, 1]},
)
LAWS = {"A": (4, 107), "B/2": (9, 106), "spare": (5, 80)}


def draws(**variables):
    coords = {"lot": LOTS, "oven": [1, 2]}
    return container({"posterior": xr.Dataset(variables, coords)})


RATES = np.stack(
    [
        np.random.default_rng(k).gamma(LAWS[lot][0], 1 / LAWS[lot][1], (4, 1500))
        for k, lot in enumerate(LOTS)
    ],
    axis=-1,
)
IDATA = draws(rate=(("chain", "draw", "lot"), RATES))


@pytest.fixture(scope="module")
def post():
    return bc.from_draws(IDATA, DATA, "exponential")


@pytest.mark.parametrize("lot", LOTS)
def test_losses_intervals_and_predictions_by_level(post, lot):
    a, b = LAWS[lot]
    linex = post.estimate(bc.At("rate", lot=lot), bc.Linex(2))
    assert linex.status == "ok"
    assert linex.value == pytest.approx(a / 2 * np.log1p(2 / b), abs=4 * linex.error)
    assert post.estimate(f"rate[{lot}]", bc.Linex(2)).value == pytest.approx(linex.value)
    bound = post.interval(bc.At(bc.Future(1, of=1), lot=lot), kind="lower")
    assert bound.lower == pytest.approx(stats.lomax(a, scale=b).ppf(0.05), abs=4 * bound.error)


def test_forecasts_follow_each_units_own_level(post):
    each = {lot: 1 - (b / (b + 5)) ** a for lot, (a, b) in LAWS.items()}
    for at, expected in ((None, 10 * each["A"] + 4 * each["B/2"]), ({"lot": "A"}, 10 * each["A"])):
        row = post.forecast(5, at=at).iloc[0]
        assert row["mean"] == pytest.approx(expected, abs=4 * row["mean_error"])
    table = post.predict({"lot": LOTS}, "B50")
    medians = [np.log(2) * LAWS[lot][1] / stats.gamma(LAWS[lot][0]).median() for lot in LOTS]
    assert table["median"].tolist() == pytest.approx(medians, rel=0.03)


def test_it_is_plotted_reported_and_saved(post, tmp_path):
    (panel,) = bc.plots.effects(post).axes
    assert [label.get_text() for label in panel.get_yticklabels()] == ["A", "spare", "B/2"]
    assert post.loo().status == "ok"
    post.report(tmp_path / "report.html")
    post.save(tmp_path / "fit.nc")
    target = bc.At("B10", lot="B/2")
    assert bc.load(tmp_path / "fit.nc").interval(target) == post.interval(target)


def test_two_dimensions_in_any_order():
    rates = RATES[..., None] * [1, 2]
    idata = draws(rate=(("oven", "chain", "draw", "lot"), np.moveaxis(rates, -1, 0)))
    post = bc.from_draws(idata, DATA, "exponential")
    assert post.estimate("At(rate, lot=A, oven=2)").value == pytest.approx(rates[..., 1, 1].mean())
    own = rates[0, 0, [1, 1, 1, 1, 0, 0, 0], [0, 1, 0, 1, 0, 1, 0]]
    terms = np.isfinite(DATA.upper) * np.log(own) - own * DATA.lower
    assert post.idata["log_likelihood"]["likelihood"][0, 0].sum() == pytest.approx(
        terms @ DATA.count
    )


def test_draws_of_other_data_are_marked():
    with pytest.warns(bc.DiagnosticWarning, match="very unlikely"):
        bc.from_draws(draws(rate=(("chain", "draw", "lot"), 50 * RATES)), DATA, "exponential")


@pytest.mark.parametrize(
    ("refused", "words"),
    [
        (lambda post: post.estimate("B10"), r"state the conditions, as in At\(.*lot=\.\.\."),
        (lambda post: post.estimate("At(B10, lot=New())"), "no new level"),
        (lambda post: post.estimate("At(B10, lot=Z)"), "no level 'Z'"),
        (lambda post: post.compare_methods(), "not offered with random effects"),
        (lambda _: bc.from_draws(IDATA, DATA, "exponential", {"rate": "Gamma(1, 1)"}), "no priors"),
        (lambda _: bc.from_draws(IDATA, DATA.with_columns(), "exponential"), "no such column"),
        (
            lambda _: bc.from_draws(IDATA, DATA.with_columns({"lot": "Z"}), "exponential"),
            "no level 'Z' along lot",
        ),
    ],
)
def test_refusals(post, refused, words):
    with pytest.raises(bc.InputError, match=words):
        refused(post)
