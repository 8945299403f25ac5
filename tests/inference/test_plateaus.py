"""Vague priors under which a parameter runs off, against grids that go the whole way."""

import numpy as np
import pytest
from scipy import special

import bayescens as bc

TIMES = np.asarray(bc.datasets.insulating_fluid())
VAGUE = "Gamma(0.001, 0.001)"
# Evenly spaced where the likelihood changes, and then out to where the prior ends.
FAR = np.r_[-np.geomspace(20_000, 30, 400)[:-1], np.linspace(-30, 1, 1200)][:, None, None]


def gompertz(near):
    """Each gives its parameters' logs, log f at the data, and R(5); here beta runs off."""
    beta = np.exp(np.maximum(FAR, -300))

    def logsf(x):
        return -np.exp(near) * np.expm1(beta * x) / beta

    return (near, FAR), near + beta * TIMES + logsf(TIMES), np.exp(logsf(5))


def marshall_olkin(near):
    """lambda and alpha run off together, and near is the log of their ratio."""
    rate = np.exp(np.maximum(FAR, -300))

    def odds(x):
        return np.expm1(rate * x) / rate / np.exp(near)

    return (FAR, FAR + near), rate * TIMES - near - 2 * np.log1p(odds(TIMES)), 1 / (1 + odds(5))


@pytest.mark.parametrize("method", ["nuts", "quadrature"])
@pytest.mark.parametrize(
    ("family", "law", "runs_off"),
    [("gompertz", gompertz, "beta"), ("marshall-olkin-exponential", marshall_olkin, "lambda")],
)
def test_a_target_with_a_limit_is_ok(family, law, runs_off, method, tmp_path):
    with np.errstate(all="ignore"):
        logs, density, reliability = law(np.linspace(-6, 6, 300)[:, None])
    total = density.sum(axis=2, keepdims=True) + sum(0.001 * (u - np.exp(u)) for u in logs)
    weight = special.softmax(total + np.log(np.gradient(FAR, axis=0)))
    priors = dict.fromkeys(bc.families.get(family).params, VAGUE)
    post = bc.fit(bc.LifeData(TIMES), family, priors, method=method, seed=1)
    post.save(tmp_path / "fit.nc")
    for fit in post, bc.load(tmp_path / "fit.nc"):
        found = fit.estimate("R(5)")
        assert found.status == "ok"
        assert abs(found.value - (weight * reliability).sum()) < 4 * found.error + 2e-5
        assert f"follows {runs_off}" in fit.interval(runs_off).reason
        assert fit.interval("Future(1, of=3)").status == "ok"


def test_a_mean_that_has_no_limit_is_not():
    priors = {"lambda": VAGUE, "alpha": VAGUE}
    post = bc.fit(bc.LifeData(TIMES), "marshall-olkin-exponential", priors, method="quadrature")
    assert post.estimate("MeanLife()", "AbsoluteError").status == "unreliable"
    assert post.estimate("Future(1, of=1)").status == "unreliable"
