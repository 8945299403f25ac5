"""`observed`, and draws from the priors in PyMC and in ArviZ's container."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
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
    if hasattr(az, "plot_ppc_censored"):
        plot = az.plot_ppc_censored(idata, group="predictions", num_samples=5, backend="matplotlib")
        assert plot.viz["observed_km"]["likelihood"].item().get_ydata().min() == pytest.approx(0.4)
