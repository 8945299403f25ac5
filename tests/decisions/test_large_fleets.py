"""Fleets whose rows are pooled, against sums over every unit."""

import numpy as np
import pytest
from scipy import stats

import bayescens as bc
from bayescens.inference.weighted import pooling

RNG = np.random.default_rng(4)
AGE, USAGE = RNG.uniform(0, 2, 3000), RNG.lognormal(0, 0.5, 3000)
DATA = bc.LifeData([0.5, 1, 1.5, 2], [1, 1, 1, 0], [10, 15, 15, 160])
# With a shape of 2, scale^-2 has this posterior under the prior 1/scale.
RATE = stats.gamma(40, scale=1 / (DATA.count @ DATA.lower**2))


@pytest.mark.parametrize("usage", [None, "usage"])
def test_the_mean_and_the_bounds_are_those_of_every_unit(usage, monkeypatch):
    found, pooled = [], pooling.pooled
    monkeypatch.setattr(pooling, "pooled", lambda *args: found.append(pooled(*args)) or found[-1])
    post = bc.fit(DATA, "weibull", {"shape": 2, "scale": "Reciprocal()"}, method="quadrature")
    fleet = {"age": AGE, "usage": USAGE} if usage else {"age": AGE}
    last = post.forecast(0.25, 4, fleet=fleet, age="age", usage=usage).iloc[-1]
    assert len(found[0][0]) < 750 and found[0][1].sum() == 3000

    rates = RATE.ppf((np.arange(1000) + 0.5) / 1000)[:, None]
    chances = -np.expm1(-rates * ((AGE + (USAGE if usage else 1)) ** 2 - AGE**2))
    means, sds = chances.sum(axis=1), np.sqrt((chances * (1 - chances)).sum(axis=1))
    error = last["cumulative_mean_error"]
    assert last["cumulative_mean"] == pytest.approx(means.mean(), abs=4 * error)
    for end, level in (("lower", 0.025), ("upper", 0.975)):
        reached = stats.norm.cdf(last[f"cumulative_{end}"], means, sds).mean()
        assert reached == pytest.approx(level, abs=4 * np.sqrt(0.025 * 0.975 / 4000))


def test_a_rare_unit_that_decides_the_total_is_not_lost():
    chances = np.r_[1e-7 * (1 + RNG.random(4999)), 0.3] * RNG.uniform(0.8, 1.2, (24, 1))
    rows, units = pooling.pooled(
        lambda runs, rows, time: time * chances[runs][:, rows], np.ones(5000, int), np.ones(1)
    )
    assert chances[:, rows] @ units == pytest.approx(chances.sum(axis=1), rel=1e-4)


def test_rows_with_nothing_in_common_are_not_pooled():
    chances = RNG.random((24, 800))
    found = pooling.pooled(
        lambda runs, rows, time: chances[runs][:, rows], np.ones(800, int), np.ones(1)
    )
    assert found is None
