"""Checks of thousands of rows, which use few of them, against sums over every row in SciPy."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import bayescens as bc
from bayescens.checking import alternatives
from bayescens.checking.bisection import by_bisection

RNG = np.random.default_rng(3)
LIFE, AGE = 1 + 3 * RNG.weibull(2.5, 3000), RNG.uniform(0.5, 6, 3000)
TIME, FAILED = np.minimum(LIFE, AGE), LIFE < AGE


def test_a_kink_and_a_gap_are_computed_and_the_rest_is_interpolated():
    x = np.sort(RNG.random(20_000))
    truth = np.where(np.abs(x - 0.5) < 0.002, np.nan, np.sin(9 * x) + np.abs(x - 0.3))[:, None]
    values, computed = by_bisection(x, truth.__getitem__, np.array([1e-6]))
    np.testing.assert_allclose(values, truth, atol=2e-6)
    assert len(computed) < 1000


def test_each_units_elpd_is_that_of_importance_sampling():
    lot = np.arange(3000) % 2
    data = bc.LifeData(TIME, FAILED, covariates={"lot": lot})
    post = bc.fit(data, bc.Model("weibull", scale="~ lot"), draws=250, chains=2, seed=1)
    shape, intercept, slope = (
        post.idata["posterior"][name].values.reshape(-1, 1) for name in post.family.params
    )
    law = stats.weibull_min(shape, scale=np.exp(intercept + slope * lot))
    loglik = np.where(FAILED, law.logpdf(TIME), law.logsf(TIME))
    elpd = np.log(500) - special.logsumexp(-loglik, axis=0)
    loo = post.loo()
    assert loo.rows["elpd"].to_numpy() == pytest.approx(elpd[np.argsort(TIME)], abs=1e-3)
    assert loo.elpd == pytest.approx(elpd.sum(), abs=0.05)
    fitted = special.logsumexp(loglik, axis=0) - np.log(500)
    assert loo.p_loo == pytest.approx((fitted - elpd).sum(), abs=0.05)


def test_a_rival_with_a_threshold_reaches_the_maximum_of_all_rows():
    def deviance(p):
        law = stats.weibull_min(*p)
        return -law.logpdf(TIME[FAILED]).sum() - law.logsf(TIME[~FAILED]).sum()

    best = optimize.minimize(deviance, [2.5, 1, 3], method="Nelder-Mead")
    loglik, _ = alternatives._peak(bc.LifeData(TIME, FAILED), "weibull-3")
    assert loglik == pytest.approx(-best.fun, abs=1e-3)
