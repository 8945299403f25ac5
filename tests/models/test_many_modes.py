"""Each mode's term is summed apart, where the rows allow it."""

import numpy as np
import pytest
from scipy import stats

import bayescens as bc


def sample(modes, units):
    lives = np.random.default_rng(0).weibull(np.linspace(1.5, 2.5, modes), (units, modes))
    names = np.array([f"m{k}" for k in range(modes)], object)
    return (
        lives.min(axis=1),
        names[lives.argmin(axis=1)],
        bc.Competing(**dict.fromkeys(names, "weibull")),
    )


def test_the_likelihood_with_masked_late_and_running_units():
    time, mode, model = sample(3, 90)
    mode[:5], mode[5:8], failed = "m0|m2", None, np.arange(90) < 75
    entry = time * (np.arange(90) % 4 == 0) / 2
    best = bc.mle(bc.LifeData(time, failed, entry=entry, mode=mode), model)
    expected, hazard = 0.0, np.zeros(90)
    for name in "m0", "m1", "m2":
        shape, scale = (best.estimate(f"{name}.{k}").value for k in ("shape", "scale"))
        law = stats.weibull_min(shape, scale=scale)
        expected += (law.logsf(time) - law.logsf(entry)).sum()
        hazard += law.pdf(time) / law.sf(time) * [m is None or name in m for m in mode]
    assert best.loglik == pytest.approx(expected + np.log(hazard[failed]).sum(), abs=1e-8)


@pytest.mark.long
def test_forty_modes_are_each_fitted_as_if_alone():
    time, mode, model = sample(40, 2000)
    best = bc.mle(bc.LifeData(time, mode=mode), model)
    alone = bc.mle(bc.LifeData(time, mode == "m7"), "weibull").estimate("shape")
    found = best.estimate("m7.shape")
    assert (found.value, found.error) == pytest.approx((alone.value, alone.error), rel=1e-5)


def test_too_many_modes_to_mask_are_refused():
    time, mode, model = sample(21, 400)
    mode[0] = None
    with pytest.raises(bc.InputError, match="over 20 modes.*pool"):
        bc.mle(bc.LifeData(time, mode=mode), model)
