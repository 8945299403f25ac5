"""Who is still at risk. Under a gamma prior, an exponential's forecast has a closed form."""

import numpy as np
import pytest
from scipy import special

import bayescens as bc
from bayescens.common.stack import library

PRIOR = {"rate": "Gamma(1, 100)"}
HOURS, EVENT = [50, 100, 150, 100, 400, 100, 300], [1, 0, 1, 0, 0, 0, 0]
IDS, ENTRY = [1, 2, 2, 3, 3, 4, 4], [0, 0, 100, 0, 100, 0, 100]
WHOLE = bc.LifeData([50, 150, 400, 300], [1, 1, 0, 0])
STATUS = ["failed", "failed", "removed", "scrapped", "running", "running"]

# Each has 2 failures in 900 hours, so a running unit fails in 1000 more with the chance 1 - 1/2³.
FLEETS = {
    "words": (bc.LifeData([50, 150, 100, 100, 200, 300], STATUS), 2),
    "flags": (
        bc.LifeData([50, 150, 100, 200], [1, 1, 0, 0], [1, 1, 1, 3], running=[0, 0, 0, 1]),
        3,
    ),
    "new": (bc.LifeData([50, 150, 0, 400, 300], [1, 1, 0, 0, 0], [1, 1, 2, 1, 1]), 4),
    "ids": (bc.LifeData(HOURS, EVENT, id=IDS), 2),
    "ids in any order": (bc.LifeData(HOURS[::-1], EVENT[::-1], id=IDS[::-1]), 2),
    "a covariate": (bc.LifeData(HOURS, EVENT, entry=ENTRY, covariates={"kuorma": IDS}), 2),
    "entries alone": (bc.LifeData(HOURS, EVENT, entry=ENTRY), 2),
    "intervals": (bc.LifeData.from_intervals([50, 150, 700, 0], [50, 150, None, None]), 2),
}


def exponential(data):
    return bc.fit(data, "exponential", PRIOR, method="quadrature")


@pytest.mark.parametrize("name", FLEETS)
def test_every_door_counts_the_units_in_service(name, tmp_path):
    data, running = FLEETS[name]
    post = exponential(data)
    post.save(tmp_path / "fit.nc")
    for fit in post, bc.load(tmp_path / "fit.nc"):
        assert fit.data == data
        forecast = fit.forecast(1000, 1, kind="lower").iloc[0]
        assert forecast["mean"] == pytest.approx(0.875 * running, rel=2e-3)
        assert (forecast["upper"], forecast["status"]) == (running, "ok")
        assert fit.estimate("Failures(1000)").value == pytest.approx(0.875 * running, rel=2e-3)
        assert fit.predict(None, "F(1000)")["units"].sum() == running


def test_split_rows_count_once():
    data = FLEETS["ids"][0]
    assert data.entry.tolist() == ENTRY
    assert str(data) == "4 units in 7 rows: 2 failures, 2 right-censored"


def test_what_is_known_of_the_units_tells_data_apart():
    assert bc.LifeData([5, 9], [1, 0]) != bc.LifeData([5, 9], [1, 0], running=False)
    assert bc.LifeData([5, 9], [1, 0]) != bc.LifeData([5, 9, 0], [1, 0, 0])
    assert bc.LifeData([5, 9], id=["a", "b"]) != bc.LifeData([5, 9], id=["b", "a"])
    assert bc.LifeData([5, 9], id=["a", "b"]) == bc.LifeData([9, 5], id=["b", "a"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"id": [1, 1, 2], "entry": [0, 3, 0]}, "row 2 enters before the last row"),
        ({"id": [1, 1, 2], "count": [4, 1, 1]}, "row 1 has a count"),
        ({"id": [1, 2]}, "id has 2 values"),
        ({"running": np.array(["True", "0", "0"], object)}, "running must be True or False"),
    ],
)
def test_rows_that_cannot_be_one_units(arguments, message):
    with pytest.raises(bc.InputError, match=message):
        bc.LifeData([5, 9, 7], [0, 1, 0], **arguments)


def test_with_no_unit_in_service_there_is_no_forecast():
    post = exponential(bc.LifeData([5, 9], [1, 0], running=False))
    with pytest.raises(bc.InputError, match="say which with running"):
        post.forecast(1, 1)


def test_rows_that_go_on_are_not_withdrawn_units():
    with pytest.raises(bc.InputError, match="their units go on"):
        exponential(FLEETS["ids"][0]).estimate(bc.Remaining(1, withdrawn_at=100))


def test_cross_validation_leaves_out_whole_units():
    """A unit with d failures in a time t has the predictive density of a Lomax law."""
    post = exponential(FLEETS["ids"][0])
    time, failed = WHOLE.lower, np.isfinite(WHOLE.upper)
    shape, rate = 3 - failed, 1000 - time
    exact = shape * np.log(rate / 1000) + special.xlogy(failed, shape / 1000)
    loo = post.loo()
    assert loo.rows["count"].sum() == 4
    assert loo.elpd == pytest.approx(exact.sum(), abs=0.02)
    assert loo.se == pytest.approx(2 * exact.std(ddof=1), abs=0.02)
    by_unit = post.idata["log_likelihood"]["likelihood"]
    draw = float(post.idata["posterior"]["rate"][0, 0])
    np.testing.assert_allclose(by_unit[0, 0], special.xlogy(failed, draw) - draw * time)
    assert np.isfinite(library("arviz").summary(post.idata)["mean"].astype(float)).all()


def test_families_are_compared_by_whole_units():
    life = np.random.default_rng(0).weibull(2, 30) * 100
    whole = bc.LifeData(life)
    split = bc.LifeData(np.r_[life / 2, life], np.repeat([0, 1], 30), id=np.tile(np.arange(30), 2))
    first, second = (
        bc.compare_families(data, ["weibull", "exponential"], method="quadrature")
        for data in (whole, split)
    )
    figures = ["elpd", "se", "diff_se"]
    np.testing.assert_allclose(second[figures], first[figures], atol=0.05)


def test_a_changing_covariate_is_fitted_row_by_row_and_forecast_from_the_last():
    """Under the exponential, each level's rate is its failures over its time at risk."""
    load = {"load": ["low", "low", "high", "low", "high", "low", "low"]}
    data = bc.LifeData(HOURS, EVENT, covariates=load, id=IDS)
    model = bc.Model("exponential", rate="~ load")
    best = bc.mle(data, model)
    rates = [best.estimate(bc.At("Hazard(1)", load=level)).value for level in ("low", "high")]
    assert rates == pytest.approx([1 / 550, 1 / 350])
    units = bc.fit(data, model, method="quadrature").predict(None, "F(10)")
    assert units[["id", "load", "age"]].to_numpy().tolist() == [
        ["3", "high", 400],
        ["4", "low", 300],
    ]


def test_a_log_of_repairs_is_not_passed_off_as_lives():
    with pytest.raises(bc.InputError, match="unit 1 goes on after a failure"):
        exponential(bc.LifeData([5, 9, 12, 7], [1, 1, 0, 0], id=[1, 1, 1, 2]))
    log = bc.LifeData([5, 9, 12, 3, 7], [1, 1, 0, 1, 0], covariates={"truck": list("AAABB")})
    with pytest.warns(bc.DataWarning, match="log of repairs"):
        assert exponential(log).estimate("rate").status == "unreliable"


def test_new_units_of_a_new_lot_have_the_forecast_of_a_new_lot():
    rng, lots = np.random.default_rng(0), np.repeat(list("ABCDEF"), 12)
    life = rng.exponential(np.repeat(np.exp(rng.normal(0, 1, 6)), 12))
    count, lot = [*[1] * 72, 50], {"lot": [*lots, "G"]}
    data = bc.LifeData([*life, 0], [*[1] * 72, 0], count, covariates=lot)
    post = bc.fit(data, bc.Model("exponential", rate="~ (1|lot)"), seed=1)
    chance = bc.At("F(0.3)", lot=bc.New())
    forecast = post.forecast(0.3, 1).iloc[0]
    assert forecast["mean"] == pytest.approx(50 * post.estimate(chance).value, rel=0.03)
    assert forecast["upper"] >= 45 * post.interval(chance, kind="equal-tailed").upper
    own = post.predict(None, "F(0.3)").iloc[0]
    assert (own["lot"], own["median"]) == ("G", post.estimate(chance, "AbsoluteError").value)


@pytest.mark.parametrize(("level", "message"), [("C", "no level 'C'"), (None, "has no lot")])
def test_new_units_that_the_model_cannot_place_are_refused(level, message):
    data = bc.LifeData([1, 2, 3, 4, 0], [1, 1, 1, 0, 0], covariates={"lot": [*"ABAB", level]})
    post = bc.fit(data, bc.Model("exponential", rate="~ lot"), method="quadrature")
    with pytest.raises(bc.InputError, match=message):
        post.forecast(1, 1)
    assert post.forecast(1, 1, at={"lot": "B"}).attrs["in_service"] == 1


def test_a_table_of_units_leaves_out_those_that_have_left():
    table = {"hours": [1, 2, 3, 4], "state": ["in service", "removed", "failed", "sold"]}
    with pytest.warns(bc.DataWarning, match="no longer in service: 3 rows"):
        assert exponential(WHOLE).predict(table, "F(1)", age="hours")["hours"].tolist() == [1]


@pytest.mark.parametrize("lot", [{}, {"lot": [bc.New()]}, {"lot": ["Z"]}])
def test_used_units_of_an_unknown_lot_are_refused(lot):
    data = bc.LifeData([1, 2, 3, 4, 5, 6], covariates={"lot": list("AABBCC")})
    post = bc.fit(data, bc.Model("exponential", rate="~ (1|lot)"), draws=200, seed=1)
    with pytest.raises(bc.InputError, match="already run, and their lot is not one in the data"):
        post.forecast(1, fleet={"age": [9], **lot}, age="age")
