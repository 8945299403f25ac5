"""No result depends on the order of a model's parts, or on the unit of time."""

import numpy as np
import pytest

import bayescens as bc

OF_C = [54, 66, 123, 199, 310, 338, 457, 677]
OF_A = [21, 159, 201, 204, 281, 295, 341, 354, 358, 569, 818, 1486]
TWO_KINDS = [520, 880, 1700, 2300, 3500, 3900, 21000, 22800, 24400, 25500, 26200, 26900, 29600]
TWO_KINDS += [30400, 33900]


@pytest.mark.parametrize("order", ["ac", "ca"])
@pytest.mark.parametrize("seed", range(3))
def test_an_infinite_mean_is_flagged_in_any_mode(order, seed):
    data = bc.LifeData(OF_C + OF_A, mode=["c"] * len(OF_C) + ["a"] * len(OF_A))
    post = bc.fit(data, bc.Competing(**dict.fromkeys(order, "weibull")), seed=seed)
    assert "far tail" in post.estimate("c.scale").reason
    assert post.estimate("c.shape").status == post.estimate("a.shape").status == "ok"


def test_each_of_two_loose_modes_has_its_own_far_tail():
    """Slices go along one shape, so the other mode's tail needs a second set."""
    data = bc.LifeData(OF_C + [1.01 * time for time in OF_C], mode=["a"] * 8 + ["c"] * 8)
    post = bc.fit(data, bc.Competing(a="weibull", c="weibull"), seed=1)
    assert all("far tail" in post.estimate(name).reason for name in ("a.scale", "c.scale"))


@pytest.mark.parametrize("unit", [1e-4, 0.1, 1, 3600])
def test_the_mle_of_a_mixture(unit):
    best = bc.mle(bc.LifeData(np.multiply(TWO_KINDS, unit)), bc.Mixture(a="weibull", b="weibull"))
    names = "a.weight", "a.shape", "a.scale", "b.shape", "b.scale"
    assert [best.estimate(name).value for name in names] == pytest.approx(
        [0.4, 1.7535, 2399.0 * unit, 7.4594, 28422.4 * unit], rel=1e-4
    )
    assert best.loglik + 15 * np.log(unit) == pytest.approx(-148.29132, abs=1e-5)
