"""Random slopes. For a lognormal with no censoring, the effects can be integrated out exactly."""

import numpy as np
import pytest
from scipy import special, stats

import bayescens as bc
from bayescens.inference.one_sample import pose
from bayescens.models.kinds.effects import roots_at
from bayescens.models.prior_draws import prior_draws
from bayescens.targets import resolve

RNG = np.random.default_rng(4)
LEVEL, X, Z = np.repeat(np.arange(8), 6), RNG.uniform(0, 2, 48), RNG.normal(size=48)
EFFECTS = RNG.multivariate_normal([0, 0], [[0.4, -0.2], [-0.2, 0.3]], 8)
LOGS = 1 + 0.5 * X + EFFECTS[LEVEL, 0] + EFFECTS[LEVEL, 1] * X + 0.3 * RNG.normal(size=48)
DATA = bc.LifeData(np.exp(LOGS), covariates={"x": X, "z": Z, "lot": LEVEL, "w": LEVEL % 2})
SD, SLOPE, COR = "mu.sd(lot)", "mu.sd(x|lot)", "mu.cor(1,x|lot)"


def problem_of(formula, priors=None):
    return pose(DATA, bc.Model("lognormal", mu=formula), priors)


@pytest.mark.parametrize(
    ("formula", "added"),
    [
        ("~ (1 + x|lot)", [SD, SLOPE, COR]),
        ("~ (x | lot)", [SD, SLOPE, COR]),
        ("~ (x||lot)", [SD, SLOPE]),
        ("~ (1|lot) + (0 + x|lot)", [SD, SLOPE]),
        ("~ (x - 1|lot)", [SLOPE]),
    ],
)
def test_the_parameters(formula, added):
    assert problem_of(formula).family.params == ("mu.intercept", *added, "sigma")


def test_the_default_priors_follow_the_unit_of_the_column():
    def sizes(formula):
        return [prior.sigma for prior in problem_of(formula).priors[1:3]]

    reach = np.hypot(1, X.mean() / X.std())
    assert sizes("~ (x|lot)") == pytest.approx([reach, 1 / X.std()], rel=0.03)
    assert sizes("~ (I(1000*x)|lot)") == pytest.approx([reach, 0.001 / X.std()], rel=0.03)
    assert sizes("~ (scale(x)|lot)") == [1, 1]


@pytest.mark.parametrize("eta", [1, 3])
def test_every_correlation_of_a_matrix_has_the_lkj_marginal(eta):
    priors = {"mu.intercept": "Normal(0, 1)", "sigma": "HalfNormal(1)"}
    problem = problem_of("~ (x*z|lot)", priors | ({"mu.cor(lot)": "LKJ(3)"} if eta > 1 else {}))
    family, theta = problem.family, prior_draws(problem, 2000, np.random.default_rng(1)).T
    root = roots_at(family, family.design.effects, theta)
    covariance = root @ root.mT
    sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    assert sd[:, 2] == pytest.approx(theta[:, family.params.index("mu.sd(z|lot)")])
    law = stats.beta(eta + 1, eta + 1, loc=-1, scale=2)
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        assert stats.kstest(covariance[:, i, j] / sd[:, i] / sd[:, j], law.cdf).pvalue > 1e-3
    u = problem.coordinates.free(theta[None])
    named = resolve("mu.cor(z,x:z|lot)", family).link(family, problem.coordinates, u)[0]
    assert named == pytest.approx(covariance[:, 2, 3] / sd[:, 2] / sd[:, 3])
    assert np.exp(problem.log_priors(theta)[COR]) == pytest.approx(
        law.pdf(theta[:, family.params.index(COR)])
    )


@pytest.mark.parametrize(
    ("formula", "x", "variance"),
    [
        ("~ (x|lot)", 3, 0.09 + 9 * 0.16 - 2 * 3 * 0.5 * 0.3 * 0.4),
        ("~ (x||lot) + (1|w)", -0.5, 0.09 + 0.25 * 0.16 + 0.04),
        ("~ (0 + x|lot)", 0, 0),
    ],
)
def test_the_law_of_all_groups_together(formula, x, variance):
    problem = problem_of(formula)
    family, at = problem.family, problem.coordinates
    theta = {"sigma": 0.5, SD: 0.3, SLOPE: 0.4, COR: -0.5, "mu.sd(w)": 0.2}
    u = at.free(np.array([[theta.get(name, 0.0) for name in family.unknowns]]))
    life = np.exp(resolve(bc.At("B10", x=x), family).link(family, at, u))
    assert life == pytest.approx(stats.lognorm(np.sqrt(0.25 + variance)).ppf(0.1), rel=1e-5)


PRIORS = {"mu.intercept": "Normal(0, 2)", "mu.x": "Normal(0, 2)", "mu.cor(lot)": "LKJ(2)"}
PRIORS |= {SD: "HalfNormal(1)", SLOPE: "HalfNormal(1)"}


@pytest.fixture(scope="module")
def post():
    return bc.fit(DATA, bc.Model("lognormal", mu="~ x + (x|lot)", sigma=0.3), PRIORS, seed=1)


@pytest.fixture(scope="module")
def exact():
    """Weights on a grid of the three spreads, with normal laws of a log life at x = 2 on it."""
    spreads, correlations = np.geomspace(0.08, 3, 15), np.tanh(np.linspace(-3.5, 1.5, 13))
    a, b, r = (values.ravel() for values in np.meshgrid(spreads, spreads, correlations))

    def covariance(x, level, other_x, other_level):
        x, level = np.c_[x], np.c_[level]
        spreads = [a**2, a * b * r, b**2]
        own = np.einsum("ks,kij->sij", spreads, [1 + 0 * x * other_x, x + other_x, x * other_x])
        return 4 + 4 * x * other_x + own * (level == other_level)

    whole = covariance(X, LEVEL, X, LEVEL) + 0.09 * np.eye(48)
    inverse = np.linalg.inv(whole)
    logs = -(np.linalg.slogdet(whole)[1] + LOGS @ inverse @ LOGS + a**2 + b**2) / 2 + np.log1p(
        -(r**2)
    )
    logs += np.log(a * b * (1 - r**2))  # the size of each cell
    laws = {}
    for lot in 3, 99:
        cross = covariance([2.0], [lot], X, LEVEL)
        variance = covariance([2.0], [lot], 2.0, lot) - cross @ inverse @ cross.mT
        laws[lot] = stats.norm((cross @ inverse @ LOGS).ravel(), np.sqrt(variance).ravel())
    return special.softmax(logs), {SD: a, SLOPE: b, COR: r}, laws


def test_the_posterior(post, exact):
    weight, grid, laws = exact
    for name, values in grid.items():
        found = post.estimate(name)
        assert found.status == "ok"
        assert found.value == pytest.approx(weight @ values, abs=4 * found.error + 0.002)
    for lot, level in (3, 3), (99, bc.New()):
        row = post.predict({"x": [2], "lot": [level]}, "mu").iloc[0]
        chances = [weight @ laws[lot].cdf(row[end]) for end in ("lower", "median", "upper")]
        assert chances == pytest.approx([0.025, 0.5, 0.975], abs=0.015)


def test_a_forecast_draws_the_slopes_of_a_new_lot(post, exact):
    weight, _, laws = exact
    mean, sd = laws[99].args
    row = post.forecast(3, fleet={"x": [2], "lot": [99], "count": [10]}).iloc[0]
    expected = 10 * weight @ stats.norm(mean, np.hypot(sd, 0.3)).cdf(np.log(3))
    assert row["mean"] == pytest.approx(expected, abs=4 * row["mean_error"])


def test_it_is_saved_reported_and_read_back_from_its_draws(post, tmp_path):
    post.save(tmp_path / "fit.nc")
    target = bc.At("B10", x=1, lot=3)
    assert bc.load(tmp_path / "fit.nc").interval(target) == post.interval(target)
    again = bc.from_draws(post.idata, DATA, post.family)
    assert list(again.interval(target)) == pytest.approx(list(post.interval(target)))
    assert len(bc.plots.effects(post).axes) == 2
    assert post.loo().status == "ok"
    assert "Its correlation with the intercept is" in bc.analyse(post).text
    assert not post.derivation().rejected


@pytest.mark.parametrize(
    ("refused", "words"),
    [
        (lambda: problem_of("~ (1|lot) + (x|lot)"), "random over lot twice"),
        (lambda: problem_of("~ (0|lot)"), "nothing that can vary"),
        (lambda: problem_of("~ (x|||lot)"), "cannot read the term"),
        (lambda: problem_of("~ (bs(x, df=6)|lot)"), "the limit is 6"),
        (lambda: problem_of("~ (I(0*x)|lot)"), "every unit has the same"),
        (lambda: problem_of("~ (x + z|lot)", {"mu.cor(lot)": 0}), "is a matrix"),
        (lambda: problem_of("~ (x||lot)", {"mu.cor(lot)": "LKJ(2)"}), "no parameter"),
        (lambda: resolve("B10", problem_of("~ (x|lot)").family), "depends on x"),
        (
            lambda: bc.fit(
                DATA.subset(np.arange(48) % 6 < 2), "Model(lognormal, mu='~ (center(x)|lot)')"
            ),
            "give sigma a proper prior",
        ),
        (
            lambda: bc.fit(DATA, "StepStress(Model(weibull, scale='~ (v|lot)'), [0, 1], v=[1, 2])"),
            "cannot have a random slope",
        ),
    ],
)
def test_refusals(refused, words):
    with pytest.raises(bc.InputError, match=words):
        refused()


def test_a_column_far_from_its_origin_needs_centring_or_a_prior():
    columns = DATA.columns | {"far": X + 20, "kind": np.where(np.arange(48) % 12, "usual", "odd")}
    data = bc.LifeData(np.exp(LOGS), covariates=columns)
    with pytest.raises(bc.InputError, match=r"center\(far\).*mu.cor\(lot\) a prior"):
        bc.fit(data, bc.Model("lognormal", mu="~ (z + far|lot)"))
    taken = {"far": {"mu.cor(lot)": "LKJ(1)"}, "center(far)": None, "kind": None}
    for term, priors in taken.items():
        assert len(pose(data, bc.Model("lognormal", mu=f"~ ({term}|lot)"), priors).priors) == 5
