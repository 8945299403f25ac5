"""`observed`, and draws from the priors in PyMC and in ArviZ's container."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph import rewrite_graph, vectorize_graph
from scipy import stats

import bayescens as bc

QUICK = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
MIXED = bc.LifeData.from_intervals([2, 0, 3, 5], [2, 1, 4, None], [2, 1, 1, 3], entry=[1, 0, 0, 0])
FEW = bc.read("1, 2, 3, 4+, 4+")


def test_each_unit_has_its_own_term_of_the_potential():
    scales = np.array([3.0, 4.0, 5.0, 6.0])
    with pm.Model() as model:
        shape = pm.Gamma("shape", 2, 1)
        life = bc.observed("life", MIXED, "weibull", shape=shape, scale=scales)
    a, b, c, d = (stats.weibull_min(1.5, scale=scale) for scale in scales)
    expected = np.log([a.pdf(2) / a.sf(1), b.cdf(1), c.cdf(4) - c.cdf(3), d.sf(5)])
    logp = model.compile_logp(life, sum=False, mode="FAST_COMPILE")({"shape_log__": np.log(1.5)})
    assert logp[0] == pytest.approx(np.repeat(expected, MIXED.count))
    assert np.isnan(pm.logp(life, np.full(7, 9.0)).eval({shape: 1.5}, mode="FAST_COMPILE")).all()


def test_loo_and_predictive_sampling_on_the_users_model():
    post = bc.fit(FEW, "exponential", {"rate": "Gamma(2, 10)"}, draws=250, seed=1)
    with pm.Model():
        bc.observed("life", FEW, "exponential", rate=pm.Gamma("rate", 2, 10))
        idata = post.idata.copy()
        del idata["log_likelihood"], idata["posterior_predictive"]
        pm.compute_log_likelihood(idata, progressbar=False, **QUICK)
        drawn = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False, **QUICK)
    theirs = az.loo(idata, var_name="life")
    elpd = getattr(theirs, "elpd", None) or theirs.elpd_loo
    assert elpd == pytest.approx(post.loo().elpd, abs=0.05)
    times = drawn["posterior_predictive"]["life"].values
    assert times.max() == 4
    assert np.mean(times == 4) == pytest.approx((24 / 28) ** 5, abs=0.03)  # Gamma(5, 24)


@pytest.mark.parametrize("add", [bc.potential, bc.observed])
def test_a_parameter_of_another_length_is_refused(add):
    with pm.Model(coords={"lot": ["a", "b", "c"]}):
        rate = pm.Gamma("rate", 2, 1, dims="lot")
        with pytest.raises(bc.InputError, match=r"each of the 4 rows.*\(3,\)"):
            add("life", MIXED, "exponential", rate=rate)


def b10(draws):
    return draws["scale"] * (-np.log(0.9)) ** (1 / draws["shape"])


@pytest.mark.parametrize(
    ("family", "priors", "quantity", "law"),
    [
        (
            "exponential",
            {"rate": "Gamma(2, h)", "h": "Gamma(6, 3)"},
            "rate",
            stats.betaprime(2, 6, scale=3),
        ),
        ("exponential", {"rate": "Normal(0, 2)"}, "rate", stats.halfnorm(scale=2)),
        ("exponential", {"rate": pm.HalfCauchy.dist(0.01)}, "rate", stats.halfcauchy(scale=0.01)),
        ("Limited(exponential)", {"rate": "Gamma(2, 1)"}, "p", stats.uniform()),
        ("weibull", {"shape": "Gamma(4, 2)", "B10": "LogNormal(0, 1)"}, b10, stats.lognorm(1)),
        (
            "power-function",
            {"alpha": "Gamma(2, 1)", "sigma": "Gamma(3, 1)"},
            "sigma",
            stats.gamma(3),
        ),
    ],
)
def test_draws_from_the_priors(family, priors, quantity, law):
    post = bc.fit(FEW, family, priors, method="quadrature", seed=1)
    theirs = pm.sample_prior_predictive(150, post.model, random_seed=1, **QUICK)
    for idata in (post.idata, theirs):
        draws = idata["prior"]
        values = (quantity(draws) if callable(quantity) else draws[quantity]).values.ravel()
        assert stats.kstest(values, law.cdf).pvalue > 1e-3


def test_idata_has_the_status_and_lives_that_a_censored_plot_needs():
    idata = bc.fit(FEW, "exponential", seed=1, draws=200).idata
    assert "prior" not in idata
    assert idata["constant_data"]["likelihood"].values.tolist() == [1, 1, 1, 0, 0]
    lives = idata["predictions"]["likelihood"].values
    assert np.minimum(lives, 4) == pytest.approx(idata["posterior_predictive"]["likelihood"].values)


def survival_curves(idata, name, time, **options):
    """The heights at a time of the data's curve, and of the replicates'."""
    plot = az.plot_ppc_censored(idata, num_samples=40, backend="matplotlib", **options)
    lines = [plot.viz["observed_km"][name].item(), *plot.viz["predictive"][name].values.ravel()]
    heights = [np.r_[1, line.get_ydata()][np.sum(line.get_xdata() <= time)] for line in lines]
    return heights[0], np.median(heights[1:])


@pytest.mark.skipif(not hasattr(az, "plot_ppc_censored"), reason="it is new in ArviZ 1")
def test_the_censored_plot_shows_a_good_model_as_good():
    rng = np.random.default_rng(1)
    life, limit = rng.exponential(10, 300), rng.uniform(0, 4, 300)
    data = bc.LifeData(np.minimum(life, limit), life < limit)
    expected = stats.ecdf(stats.CensoredData.right_censored(data.lower, life >= limit)).sf
    post = bc.fit(data, "exponential", seed=1, draws=120)
    with pm.Model():
        bc.observed("life", data, "exponential", rate=pm.Gamma("rate", 1, 1))
        own = pm.sample_posterior_predictive(post.idata["posterior"], progressbar=False, **QUICK)
    for idata, name, options in (
        (post.idata, "likelihood", {}),
        (post.idata, "likelihood", {"group": "predictions"}),
        (own, "life", {}),
    ):
        seen, replicated = survival_curves(idata, name, 3, **options)
        assert seen == pytest.approx(expected.evaluate(3))
        assert replicated == pytest.approx(post.estimate("R(3)").value, abs=0.04)
    with pytest.raises(bc.InputError, match="intervals or truncation; use bayescens.plots"):
        az.plot_ppc_censored(bc.fit(MIXED, "exponential", method="quadrature").idata)


def test_predictive_sampling_on_a_fits_model_names_the_cure():
    post = bc.fit(FEW, "exponential", method="quadrature")
    with pytest.raises(bc.InputError, match="in post.idata already"), pytest.warns(UserWarning):
        pm.sample_posterior_predictive(post.idata, post.model, progressbar=False, **QUICK)


def test_pymcs_names_are_explained():
    for names in ({"alpha": 1.0, "beta": 2.0}, {"shape": 1.0, "beta": 2.0}):
        with pm.Model(), pytest.raises(bc.InputError, match="its beta is scale here"):
            bc.potential("life", FEW, "weibull", **names)


@pytest.mark.parametrize("written_out", [False, True])
def test_the_potential_has_second_derivatives_and_can_be_vectorised(written_out):
    with pm.Model() as model:
        shape, scales = pm.Flat("shape"), pm.Flat("scales", shape=5)
        bc.potential("life", FEW, "weibull", shape=shape, scale=scales)
    (shape, scales), logp = model.value_vars, model.logp()
    slope, many = pytensor.grad(logp, shape), pt.vector()
    outputs = [pytensor.grad(slope, shape), pytensor.grad(slope, scales)]
    if written_out:  # as for JAX
        outputs = rewrite_graph(outputs, include=("bayescens_written_out",))
        assert "Formula" not in pytensor.dprint(outputs, file="str")
    outputs.append(vectorize_graph(logp, {shape: many}))
    function = pytensor.function([shape, scales, many], outputs, mode="FAST_COMPILE")
    scale, failed = np.arange(2.0, 7), np.isfinite(FEW.upper)
    bend, cross, logps = function(1.5, scale, [0.5, 2])
    z = np.log(FEW.lower / scale)
    assert bend == pytest.approx(-3 / 1.5**2 - np.sum(z**2 * np.exp(1.5 * z)))
    assert cross == pytest.approx(((1 + 1.5 * z) * np.exp(1.5 * z) - failed) / scale)
    for k, found in zip((0.5, 2), logps, strict=True):
        law = stats.weibull_min(k, scale=scale)
        assert found == pytest.approx(np.where(failed, law.logpdf(FEW.lower), law.logsf(4)).sum())
