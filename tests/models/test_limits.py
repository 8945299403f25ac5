"""Sizes that cannot be served are refused before any work."""

import pytest

import bayescens as bc


@pytest.mark.parametrize(("kind", "most"), [(bc.Competing, 100), (bc.Mixture, 12)])
def test_too_many_parts(kind, most):
    model = kind(**{f"p{k}": "exponential" for k in range(most + 1)})
    with pytest.raises(bc.InputError, match=f"up to {most} "):
        bc.fit(bc.LifeData([1, 2, 3], mode=["p0"] * 3), model)


def test_too_many_draws_of_too_many_effects():
    data = bc.LifeData(range(1, 401), covariates={"lot": [k // 2 for k in range(400)]})
    with pytest.raises(bc.InputError, match="limit of 500,000,000 values"):
        bc.fit(data, bc.Model("weibull", scale="~ (1|lot)"), draws=10**6)
