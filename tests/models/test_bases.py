"""The formulas that users of R and Bambi type. The references are design matrices made by hand."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import interpolate

import bayescens as bc
from bayescens.models.likelihood import family_for

RNG = np.random.default_rng(2)
X, Z, LOT = RNG.uniform(1, 9, 60), RNG.uniform(1, 2, 60), np.tile(list("ABC"), 20)
LIFE = np.exp(3 + np.sin(X / 1.5)) * RNG.weibull(4, 60)
DATA = bc.LifeData(LIFE, covariates={"x": X, "z": Z, "lot": LOT})
ONE, DUMMIES = np.ones(60), 1.0 * (LOT[:, None] == np.array(list("ABC")))


def columns(formula, data=DATA, at=None):
    family = family_for(data, bc.Model("weibull", scale=formula))
    values = data.columns if at is None else {k: np.array(v, float) for k, v in at.items()}
    return np.transpose([f.compute(values) for f in family.design.slopes.values()])


def splines(x, inner, degree=3):
    knots = np.r_[[X.min()] * (degree + 1), inner, [X.max()] * (degree + 1)]
    return interpolate.BSpline.design_matrix(x, knots, degree, extrapolate=True).toarray()


def orthonormal(x, degree):
    q, r = np.linalg.qr(np.vander(x - x.mean(), degree + 1, increasing=True))
    return (q * np.sign(np.diag(r)))[:, 1:]


SCALED, THIRDS = (X - X.mean()) / X.std(ddof=1), np.quantile(X, [1 / 3, 2 / 3])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("~ bs(x, df=5)", splines(X, THIRDS)[:, 1:]),
        ("~ bs(x, 2, degree = 1)", splines(X, [np.median(X)], 1)[:, 1:]),
        ("~ 0 + bs(x, knots=c(3, 6), intercept=TRUE)", splines(X, [3, 6])),
        ("~ bs(x, knots=[3, 6]):z", splines(X, [3, 6])[:, 1:] * Z[:, None]),
        ("~ poly(x, 3)", orthonormal(X, 3)),
        ("~ poly(log(x), degree=2, raw=True)", np.c_[np.log(X), np.log(X) ** 2]),
        ("~ scale(x) + I(scale(x)^2)", np.c_[SCALED, SCALED**2]),
        ("~ scale(x, scale=FALSE) + scale(z, 1, 2)", np.c_[X - X.mean(), (Z - 1) / 2]),
        ("~ I(x - z) + I(x*z)", np.c_[X - Z, X * Z]),
        ("~ x*z - x:z", np.c_[X, Z]),
        ("~ C(lot)", DUMMIES[:, 1:]),
        ("~ x + as.factor(lot) - 1", np.c_[X, DUMMIES]),
        ("~ -1 + lot + lot:x", np.c_[DUMMIES, DUMMIES * X[:, None]]),
        ("~ 0 + lot*x", np.c_[DUMMIES, X, DUMMIES[:, 1:] * X[:, None]]),
    ],
)
def test_the_design_matrix(formula, expected):
    assert columns(formula) == pytest.approx(expected, abs=1e-10)


@given(st.lists(st.integers(1, 4), min_size=60, max_size=60))
def test_every_unit_counts_once_however_the_rows_are_grouped(count):
    grouped = bc.LifeData(LIFE, count=count, covariates={"x": X})
    formula, at = "~ bs(x, df=6) + poly(x, 2) + scale(x)", {"x": [2, 5.5]}
    assert columns(formula, grouped, at) == pytest.approx(
        columns(formula, grouped.unit_by_unit(), at)
    )


@pytest.mark.parametrize(
    ("formula", "matrix", "offset"),
    [
        ("~ 0 + lot + offset(log(z))", DUMMIES, np.log(Z)),
        ("~ offset(-2*z) + poly(x, 2)", np.c_[ONE, orthonormal(X, 2)], -2 * Z),
        ("~ x - 1", X[:, None], 0),
    ],
)
def test_the_mle_of_a_lognormal_is_least_squares(formula, matrix, offset):
    data = bc.LifeData(1e4 * LIFE, covariates=DATA.columns)
    table = bc.mle(data, bc.Model("lognormal", mu=formula)).summary()
    expected = np.linalg.lstsq(matrix, np.log(1e4 * LIFE) - offset)[0]
    assert table["estimate"].iloc[:-1].tolist() == pytest.approx(expected, rel=1e-6)


@pytest.fixture(scope="module")
def post():
    return bc.fit(DATA, bc.Model("weibull", scale="~ bs(x, df=5)"), seed=1, draws=1000)


def scales(post, x):
    return post.theta.reshape(-1, 7)[:, 1:] @ np.c_[np.ones(len(x)), splines(x, THIRDS)[:, 1:]].T


def test_the_knots_stay_with_the_fit(post, tmp_path):
    post.save(tmp_path / "fit.nc")
    expected = np.exp(np.median(scales(post, [2.5, 10]), axis=0))
    for fit in post, bc.load(tmp_path / "fit.nc"):
        table = fit.predict({"x": [2.5, 10]}, "scale")
        assert table["median"].tolist() == pytest.approx(expected, rel=1e-3)
        assert ["past the knots of bs(x,df=5)" in note for note in table["note"]] == [False, True]
    assert "past the knots" in post.estimate("At(B10, x=0.5)").note


def test_the_smooth_is_drawn_and_reported(post, tmp_path):
    (panel,) = bc.plots.smooth(post).axes
    x, y = panel.lines[0].get_data()
    curve = scales(post, x) - scales(post, X).mean(axis=1, keepdims=True)
    assert y == pytest.approx(np.median(curve, axis=0), abs=0.02)
    assert y == pytest.approx(np.sin(x / 1.5) - np.sin(X / 1.5).mean(), abs=0.3)
    assert [line.get_xdata()[0] for line in panel.lines[3:5]] == pytest.approx(THIRDS)
    post.report(tmp_path / "report.html")
    assert "The shape of each smooth term" in (tmp_path / "report.html").read_text()


def test_a_simulation_scales_as_the_fit_of_its_sample_does():
    plan = bc.Groups("x", {1: bc.Complete(2), 2: bc.Complete(3), 7: bc.Complete(9)})
    model, truth = bc.Model("lognormal", mu="~ scale(x)"), {"mu.intercept": 1, "mu.scale(x)": 2}
    best = bc.mle(plan.simulate(model, truth | {"sigma": 1e-4}, seed=1), model)
    assert {name: best.estimate(name).value for name in truth} == pytest.approx(truth, abs=1e-3)


def test_an_interaction_that_r_would_code_otherwise_is_pointed_out():
    for formula, said in ("~ lot + lot:x", True), ("~ lot*x", False):
        cautions = bc.mle(DATA, bc.Model("weibull", scale=formula)).cautions
        assert any("x has no effect on scale where lot is A" in text for text in cautions) == said


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("~ x - z", "put arithmetic in brackets, or in I"),
        ("~ x - 273", "put arithmetic in brackets, or in I"),
        ("~ bs(x, df=2)", "df of bs.* from 3 to 50"),
        ("~ bs(x, spline=3)", "its others are df, knots"),
        ("~ bs(x, knots=c(20))", "not between"),
        ("~ bs(x, df=7, knots=c(3))", "another df"),
        ("~ bs(x, df=__import__('os'))", "write a number"),
        ("~ bs(lot)", "needs numbers"),
        ("~ log(bs(x))", "a term of its own"),
        ("~ poly(I(x > 3), 2)", "does not belong"),
        ("~ poly(where(x > 3, 1, 0), 2)", "over 2 distinct values"),
        ("~ scale(0*x)", "two or more values"),
        ("~ x:offset(z)", "cannot be crossed"),
        ("~ C(lot, B)", "give it just one"),
        ("~ 0 + lot + C(lot):I(x/x)", "collinear"),
    ],
)
def test_refusals(formula, words):
    with pytest.raises(bc.InputError, match=words):
        bc.fit(DATA, bc.Model("weibull", scale=formula))
