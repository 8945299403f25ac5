"""The short cuts for many rows, points and samples, against the long way round."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayescens as bc
from bayescens.data import nonparametric
from bayescens.data.samples import Samples
from bayescens.engine import elementwise
from bayescens.inference.geometry.modes import find_modes
from bayescens.models.problem import Problem
from bayescens.models.recombination import recombined


def intervals(size):
    rng = np.random.default_rng(1)
    life, width, place = rng.weibull(1.5, size), rng.uniform(0.05, 0.5, size), rng.random(size)
    return bc.LifeData.from_intervals((life - place * width).clip(0), life + (1 - place) * width)


@pytest.mark.parametrize("seed", range(3))
def test_recombination_keeps_the_sums_with_positive_weights(seed):
    rng = np.random.default_rng(seed)
    values, weight = rng.normal(size=(500 + seed, 7)), rng.random(500 + seed)
    rows, kept = recombined(values, weight)
    assert (len(rows), kept.min() > 0) == (8, True)
    assert np.r_[kept @ values[rows], kept.sum()] == pytest.approx(
        np.r_[weight @ values, weight.sum()], rel=1e-10
    )


def test_the_equal_rows_of_each_sample_are_summed_as_one():
    rng = np.random.default_rng(1)
    time, failed = rng.choice([0.5, 1.0, 2.0], (6, 40)), rng.random((6, 40)) < 0.5
    count, entry = rng.integers(0, 3, (6, 40)), rng.choice([0.0, 0.2], (6, 40))
    lower, upper = np.where(failed, entry, time), np.where(failed, time, np.inf)
    samples = Samples(lower, upper, count.astype(float), entry)
    problem, law = Problem(bc.families.get("weibull"), None, samples), stats.weibull_min(1.5)
    assert sum(len(block.count) for block in problem.summed_blocks) <= 6 * (3 + 3 + 3 + 1)
    expected = (count * np.log((law.sf(lower) - law.sf(upper)) / law.sf(entry))).sum(axis=1)
    u = np.tile(np.log([1.5, 1.0]), (6, 1))
    assert problem.log_likelihood.at(u, np.arange(6)) == pytest.approx(expected, rel=1e-12)


def test_distinct_intervals_are_summed_as_a_few():
    data = intervals(3000)
    post = bc.fit(data, "weibull", method="quadrature")
    assert sum(len(block.count) for block in post.problem.summed_blocks) < 500
    shape, scale = np.meshgrid(np.geomspace(1.35, 1.7, 25), np.geomspace(0.92, 1.08, 25))
    law = stats.weibull_min(shape[..., None], scale=scale[..., None])
    loglik = np.log(law.sf(data.lower) - law.sf(data.upper)).sum(axis=2)
    mean = np.average(shape, weights=np.exp(loglik - loglik.max()))
    assert post.estimate("shape").value == pytest.approx(mean, rel=1e-6)


def test_turnbulls_estimate_is_the_maximum():
    data = intervals(60)
    lower, upper, mass = nonparametric.estimate(data)
    ends = np.unique(data.upper)
    holds = (data.lower[:, None] < ends) & (ends <= data.upper[:, None])
    found = optimize.minimize(
        lambda p: (60 * p.sum() - np.log(holds @ p).sum(), 60 - (1 / (holds @ p)) @ holds),
        np.full(60, 1 / 60),
        jac=True,
        bounds=[(1e-12, 1)] * 60,
        tol=1e-14,
    )
    ours = ((data.lower[:, None] <= lower) & (upper <= data.upper[:, None])) @ mass
    assert ours == pytest.approx(holds @ found.x, abs=1e-5)


@pytest.mark.parametrize("name", ["transmuted-weibull", "lognormal"])
def test_compiled_values_are_numpys(name):
    family, rng = bc.families.get(name), np.random.default_rng(0)
    tape, theta = family.tape("logsf").thawed(), rng.uniform(0.1, 0.9, (len(family.params), 3, 1))
    x = np.r_[0, np.inf, np.nan, np.geomspace(1e-200, 1e200, 7000)] * np.ones((3, 1))
    np.testing.assert_allclose(elementwise.evaluate(tape, x, *theta), tape(x, *theta)[0], 1e-11)


def test_a_batch_with_several_modes_gets_every_start():
    family = bc.custom_family("two", cdf="1 - exp(-(x/a)^4)/2 - exp(-x/b)/2")
    rng = np.random.default_rng(0)
    times = np.hstack([rng.weibull(3, (60, 6)), 20 * rng.weibull(3, (60, 6))])
    problem = Problem(family, None, Samples(times, times, np.ones(times.shape, dtype=int)))
    with np.errstate(all="ignore"):
        together = find_modes(problem, problem.log_density).matters.sum(axis=1)
        apart = [
            find_modes(p, p.log_density).matters.sum(axis=1) for p in (problem[:30], problem[30:])
        ]
    assert together.max() > 1
    assert together.tolist() == np.concatenate(apart).tolist()


def test_compiled_code_outlives_its_place_in_the_cache(monkeypatch):
    """Of two threads that compile the same formula at once, one's code is never kept."""
    monkeypatch.setattr(elementwise, "_compiled", elementwise._compiled.__wrapped__)
    x = np.linspace(0.1, 5, 20_000)
    assert bc.families.get("weibull").evaluate("logsf", x, 2.0, 1.0) == pytest.approx(-(x**2))
