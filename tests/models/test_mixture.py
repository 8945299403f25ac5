"""Mixtures, the order of their parts, and modes that no grid can weigh."""

import numpy as np
import pytest
from scipy import special, stats

import bayescens as bc
from bayescens.models.kinds.binding import bind
from tests.models.examples import LIKE_PARTS

CLUSTERS = bc.LifeData([0.9, 1, 1.2, 20, 22, 23, 27, 400, 450, 500, 520, 600])


def agrees(found, values, loglik):
    """With importance sampling from the prior."""
    weight = special.softmax(loglik)
    mean = weight @ values
    error = np.hypot(found.error, np.linalg.norm(weight * (values - mean)))
    assert found.status == "ok"
    assert abs(found.value - mean) < 4 * error


def test_like_parts_are_in_order_of_their_medians(tmp_path):
    truth = {"a.weight": 0.4, "a.shape": 1.5, "a.scale": 0.6, "b.shape": 2, "b.scale": 2}
    data, rng = LIKE_PARTS.plan.simulate(LIKE_PARTS.model, truth, 1), np.random.default_rng(1)
    post = bc.fit(data, LIKE_PARTS.model, LIKE_PARTS.priors, seed=1)
    draws = {k: law.rvs((100_000, 1), random_state=rng) for k, (_, law) in LIKE_PARTS.laws.items()}
    with np.errstate(all="ignore"):
        loglik, draws = LIKE_PARTS.loglik(draws, data), LIKE_PARTS.order(draws)
    for name in ("a.weight", "a.shape", "b.shape"):
        agrees(post.estimate(name), draws[name][:, 0], loglik)
    agrees(post.estimate("log(a.scale)"), np.log(draws["a.scale"][:, 0]), loglik)
    assert "judged by the draws alone" in post.diagnostics.notes[0]
    post.save(tmp_path / "fit.nc")
    assert bc.load(tmp_path / "fit.nc").estimate("b.weight") == post.estimate("b.weight")


@pytest.mark.parametrize("method", ["nuts", "quadrature", "importance"])
def test_like_parts_are_in_order_on_a_grid_too(method):
    data, rng = bc.LifeData([0.02, 0.05, 0.3, 1, 2.5, 4]), np.random.default_rng(1)
    priors = dict.fromkeys(["a.rate", "b.rate"], "LogNormal(0, 1.5)")
    post = bc.fit(data, "Mixture(a=exponential, b=exponential)", priors, method=method, seed=1)
    weight, rates = rng.random((200_000, 1)), np.sort(rng.lognormal(0, 1.5, (2, 200_000, 1)), 0)
    slow, fast = rates * np.exp(-rates * data.lower)
    with np.errstate(divide="ignore"):
        loglik = np.log(weight * fast + (1 - weight) * slow).sum(axis=1)
    agrees(post.estimate("a.weight"), weight[:, 0], loglik)
    agrees(post.estimate("log(b.rate)"), np.log(rates[0, :, 0]), loglik)


def test_three_clear_parts_have_dirichlet_weights():
    model = "Shared(Mixture(a=lognormal, b=lognormal, c=lognormal), sigma)"
    post, best = bc.fit(CLUSTERS, model, seed=1), bc.mle(CLUSTERS, model)
    for part, count in zip("abc", (3, 4, 5), strict=True):
        found = post.estimate(f"{part}.weight")
        assert (found.value, found.status) == (
            pytest.approx((count + 1) / 15, abs=4 * found.error),
            "ok",
        )
        assert best.estimate(f"{part}.weight").value == pytest.approx(count / 12)
    assert best.estimate("b.mu").value == pytest.approx(np.log([20, 22, 23, 27]).mean())
    assert all(prior.proper for prior in post.priors.values())


def test_parts_with_other_priors_are_not_ordered():
    data, model = CLUSTERS.subset(np.arange(7)), "Mixture(a=lognormal, b=lognormal)"
    priors = {"a.mu": "Normal(3, 0.3)", "b.mu": "Normal(0, 0.3)", "a.sigma": 0.2, "b.sigma": 0.2}
    assert bc.fit(data, model, priors, seed=1).estimate("a.weight").value == pytest.approx(
        5 / 9, abs=0.01
    )
    assert bc.fit(data, model, priors, method="lindley").estimate("a.weight").status != "ok"


def test_lindley_is_not_flagged_for_the_order_of_the_parts():
    truth = {"a.weight": 0.3, "a.shape": 3, "a.scale": 1, "b.shape": 4, "b.scale": 9}
    data = bc.Complete(80).simulate(LIKE_PARTS.model, truth, 1)
    table = bc.compare_methods(
        data, LIKE_PARTS.model, methods=["lindley", "tierney-kadane"], seed=1
    )
    for method in ("lindley", "tierney-kadane"):
        assert set(table[f"{method}_status"]) == {"ok"}
        assert table[f"{method}_gap"].abs().max() < 0.1


def test_default_priors_follow_the_unit_of_time():
    first, second = (
        bc.fit(
            bc.LifeData(CLUSTERS.lower * unit),
            "Mixture(a=exponential, b=weibull)",
            method="lindley",
        ).priors
        for unit in (1, 1000)
    )
    assert second["b.scale"].mu - first["b.scale"].mu == pytest.approx(np.log(1000), abs=0.06)
    assert second["a.rate"].mu == -second["b.scale"].mu
    assert second["b.shape"] == first["b.shape"]


def test_far_apart_modes_of_four_parameters_get_their_weights():
    """The likelihood is even in a, so the odds of its sign are the prior's."""
    rng = np.random.default_rng(1)
    columns = dict(zip("xyz", rng.standard_normal((3, 60)), strict=True))
    data = bc.LifeData(rng.exponential(np.exp(-4), 60), covariates=columns)
    model = bc.Model("exponential", rate="exp(a^2 + b*x + c*y + d*z)")
    post = bc.fit(data, model, {"a": "Normal(0.3, 1)"}, seed=1)
    found, size = post.probability("a > 0"), np.abs(post.idata["posterior"]["a"].values)
    assert found.status == "ok"
    assert found.value == pytest.approx(special.expit(0.6 * size).mean(), abs=4 * found.error)
    assert found.error < 0.01


def test_the_tails_of_a_mixture():
    family = bind("Mixture(a=exponential, b=weibull)")
    params = {"a.weight": 0.25, "a.rate": 2, "b.shape": 3, "b.scale": 1}
    assert family.logsf([1e-20, 400], **params) == pytest.approx(
        [-0.5e-20, np.log(0.25) - 800], rel=1e-12, abs=0
    )
    assert family.logcdf(30, **params) == pytest.approx(-0.25 * np.exp(-60), rel=1e-12, abs=0)
    mean = 0.25 / 2 + 0.75 * stats.weibull_min(3).mean()
    assert np.exp(family.evaluate("mean_link", 1.0, *params.values())) == pytest.approx(mean)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("Mixture(a=weibull)", "two or more parts"),
        ("Mixture(a=weibull, b=Mixture(c=weibull, d=weibull))", "in one Mixture"),
        ("Competing(a=weibull, b=Mixture(c=weibull, d=weibull))", "cannot be a Mixture"),
        ("Mixture(a=weibull, b='weibull-3')", "threshold"),
    ],
)
def test_refusals(model, message):
    with pytest.raises(bc.InputError, match=message):
        bc.mle(CLUSTERS, model)
