"""Checks of thousands of rows, which use few of them, against sums over every row in SciPy."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import bayescens as bc
from bayescens.checking import alternatives, loo
from bayescens.checking.cubature import cubatures

RNG = np.random.default_rng(3)
LIFE, AGE = 1 + 3 * RNG.weibull(2.5, 3000), RNG.uniform(0.5, 6, 3000)
TIME, FAILED = np.minimum(LIFE, AGE), LIFE < AGE


def test_a_cubature_has_the_mean_of_a_smooth_function_and_shows_a_kink():
    u = RNG.gamma(9, size=(4000, 3)) @ [[1, 0.5, 0], [0, 1e4, 0], [0, 0, 1e-4]]
    values = np.c_[np.exp(0.01 * u[:, 0] - 100 * u[:, 2]), np.abs(u[:, 0] - 9)]
    for rule in cubatures(u):
        found, errors = (
            rule.shares.sum(axis=0) @ values[rule.places],
            rule.errors(values[rule.places]),
        )
        assert (abs(found - values.mean(axis=0)) < 4 * errors).all()
    assert errors[0] < 1e-10 < 1e-3 < errors[1]


def test_a_wild_unit_takes_every_draw_and_the_rest_change_nothing(monkeypatch):
    data = bc.LifeData([*TIME[:600], 12], [*FAILED[:600], True], entry=[*TIME[:600] / 9, 0])
    post = bc.fit(data, "weibull", draws=500, seed=1)
    quick = post.loo()
    monkeypatch.setattr(loo, "_MANY_UNITS", np.inf)
    full = loo.leave_one_out(post)
    assert (quick.rows["pareto_k"] == 0).mean() > 0.9
    assert quick.rows.iloc[-1].tolist() == full.rows.iloc[-1].tolist()
    assert [quick.elpd, quick.error] == pytest.approx([full.elpd, full.error], abs=0.005)
    # Smoothing moves even slight weights a little, so the rows are held to unsmoothed ones.
    logliks = post.problem.unitwise(post.draws.reshape(-1, 2), post.whole_units[0])
    plain = np.log(len(logliks)) - special.logsumexp(-logliks, axis=0)
    assert abs((quick.rows["elpd"] - plain)[quick.rows["pareto_k"] == 0]).sum() < 0.005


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
    found = post.loo()
    assert found.rows["elpd"].to_numpy() == pytest.approx(elpd[np.argsort(TIME)], abs=1e-3)
    assert found.elpd == pytest.approx(elpd.sum(), abs=0.05)
    fitted = special.logsumexp(loglik, axis=0) - np.log(500)
    assert found.p_loo == pytest.approx((fitted - elpd).sum(), abs=0.05)


def test_a_rival_with_a_threshold_reaches_the_maximum_of_all_rows():
    def deviance(p):
        law = stats.weibull_min(*p)
        return -law.logpdf(TIME[FAILED]).sum() - law.logsf(TIME[~FAILED]).sum()

    best = optimize.minimize(deviance, [2.5, 1, 3], method="Nelder-Mead")
    loglik, _ = alternatives._peak(bc.LifeData(TIME, FAILED), "weibull-3")
    assert loglik == pytest.approx(-best.fun, abs=1e-3)
