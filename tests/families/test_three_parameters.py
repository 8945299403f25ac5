"""The generalized gamma through q = 0, thresholds, and the inverse Gaussian where it cancels."""

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, stats

import bayescens as bc

GENERALIZED = bc.families.get("generalized-gamma")
SHIFTED = {
    "weibull-3": ({"shape": 2.5, "scale": 3}, lambda k, s, g: stats.weibull_min(k, g, s)),
    "lognormal-3": ({"mu": 1, "sigma": 0.6}, lambda m, s, g: stats.lognorm(s, g, np.exp(m))),
    "exponential-2": ({"rate": 0.5}, lambda r, g: stats.expon(g, 1 / r)),
}


def log_tails(w, q):
    """Of the generalized gamma, at the standardised log time w."""
    if q == 0:
        return mp.log(mp.ncdf(w)), mp.log(mp.ncdf(-w))
    k = mp.mpf(q) ** -2
    y = k * mp.exp(q * mp.mpf(w))
    tails = [mp.log(mp.gammainc(k, *ends, regularized=True)) for ends in ((0, y), (y, mp.inf))]
    return tails if q > 0 else tails[::-1]


@pytest.mark.parametrize("q", [0, 0.02, -0.05, 0.2499, -0.2499, 0.2501, -0.6, 1, 3])
@mp.workdps(40)
def test_the_generalized_gamma_matches_mpmath(q):
    for w in (-30, -4.1, -3.9, -0.5, 0, 0.01, 1.3, 3.9, 4.1, 30):
        x, params = np.exp(w / 2 + 1), {"mu": 1, "sigma": 0.5, "q": q}
        for function, exact in zip(
            (GENERALIZED.logcdf, GENERALIZED.logsf), log_tails(w, q), strict=True
        ):
            assert function(x, **params) == pytest.approx(float(exact), rel=1e-9, abs=1e-30), w


@pytest.mark.parametrize("q", [-1.5, -0.2, -2e-3, -1e-9, 0, 1e-5, 4e-3, 0.3, 2])
def test_its_density_and_quantile_agree_with_its_cdf(q):
    params, p = {"mu": 1, "sigma": 0.5, "q": q}, np.array([1e-9, 0.01, 0.4, 0.9, 1 - 1e-6])
    x = GENERALIZED.quantile(p, **params)
    assert GENERALIZED.cdf(x, **params) == pytest.approx(p, rel=1e-7)
    below, above = (GENERALIZED.cdf(x[:-1] * (1 + step), **params) for step in (-1e-6, 1e-6))
    assert GENERALIZED.pdf(x[:-1], **params) == pytest.approx(
        (above - below) / (2e-6 * x[:-1]), rel=1e-6
    )


def test_its_errors_are_smooth_where_the_mle_is_nearly_lognormal():
    times = np.exp(stats.norm.ppf((np.arange(60) + 0.5) / 60))
    data = bc.LifeData(np.minimum(times, 4), times < 4)
    best = bc.mle(data, GENERALIZED)
    theta = best.summary()["estimate"].to_numpy()

    def loglik(point):
        params = dict(zip(GENERALIZED.params, point, strict=True))
        return GENERALIZED.logpdf(times[times < 4], **params).sum() + (
            times >= 4
        ).sum() * GENERALIZED.logsf(4, **params)

    steps = 1e-3 * np.eye(3)
    hessian = [
        [
            sum(i * j * loglik(theta + i * a + j * b) for i in (1, -1) for j in (1, -1)) / 4e-6
            for a in steps
        ]
        for b in steps
    ]
    assert abs(theta[2]) < 0.25  # where the series serve
    assert np.asarray(best.covariance) == pytest.approx(-np.linalg.inv(hessian), rel=1e-3)
    assert bc.fit(data, GENERALIZED, method="lindley").priors["q"] == bc.priors.Normal(0, 2)


@pytest.mark.parametrize(
    ("x", "mu", "shape"), [(1e9, 1, 1), (1e14, 1e16, 1), (1e7, 1, 1e-9), (1, 1, 1e4)]
)
@mp.workdps(80)
def test_the_inverse_gaussian_where_its_terms_cancel_or_overflow(x, mu, shape):
    root, ratio = mp.sqrt(mp.mpf(shape) / x), mp.mpf(x) / mu
    alive = mp.ncdf(root * (1 - ratio)) - mp.exp(2 * mp.mpf(shape) / mu) * mp.ncdf(
        -root * (1 + ratio)
    )
    found = bc.families.get("inverse-gaussian").logsf(x, mu=mu, **{"lambda": shape})
    assert found == pytest.approx(float(mp.log(alive)), rel=1e-10)


@pytest.mark.parametrize("name", SHIFTED)
def test_a_threshold_shifts_the_family(name):
    family, (usual, law) = bc.families.get(name), SHIFTED[name]
    params, law, x = usual | {"threshold": 4}, law(*usual.values(), 4), np.array([3, 4.1, 7, 20])
    for which in ("pdf", "cdf", "sf"):
        assert getattr(family, which)(x, **params) == pytest.approx(getattr(law, which)(x))
    assert family.quantile([0, 0.3], **params) == pytest.approx(law.ppf([0, 0.3]))
    best = bc.mle(bc.Complete(60).simulate(family, params, seed=1), family)
    fitted = SHIFTED[name][1](*best.summary()["estimate"])
    assert best.estimate(bc.MeanLife()).value == pytest.approx(fitted.mean())


@pytest.mark.parametrize("name", ["weibull-3", "lognormal-3"])
def test_the_interior_maximum_is_ok_with_a_note(name):
    usual, law = SHIFTED[name]
    data, start = (
        bc.Complete(60).simulate(name, usual | {"threshold": 4}, seed=1),
        [*usual.values(), 4],
    )
    options = {"xatol": 1e-8, "fatol": 1e-12}
    theirs = optimize.minimize(
        lambda theta: -law(*theta).logpdf(data.lower).sum(),
        start,
        method="Nelder-Mead",
        options=options,
    )
    found = bc.mle(data, name).estimate("threshold")
    assert (found.value, found.status) == (pytest.approx(theirs.x[2], rel=1e-5), "ok")
    assert "unbounded at the edge" in found.note


def test_a_threshold_is_uniform_up_to_the_first_failure():
    """With the rate known, its density is then proportional to exp(n rate threshold)."""
    data = bc.LifeData([2, 3, 7])
    post = bc.fit(data, "exponential-2", {"rate": 0.5}, method="quadrature")
    assert post.estimate("threshold").value == pytest.approx(
        2 - stats.truncexpon(3, scale=2 / 3).mean()
    )
