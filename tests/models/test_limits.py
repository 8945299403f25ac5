"""Sizes that cannot be served are refused before any work."""

import pytest

import bayescens as bc


@pytest.mark.parametrize(("kind", "most"), [(bc.Competing, 100), (bc.Mixture, 8)])
def test_too_many_parts(kind, most):
    parts = {f"p{k}": "weibull" for k in range(most)}
    assert len(kind(**parts).parts) == most
    with pytest.raises(bc.InputError, match=f"up to {most} "):
        kind(**parts, last="weibull")


def test_too_many_draws_of_too_many_effects():
    data = bc.LifeData(range(1, 401), covariates={"lot": [k // 2 for k in range(400)]})
    with pytest.raises(bc.InputError, match="limit of 500,000,000 values"):
        bc.fit(data, bc.Model("weibull", scale="~ (1|lot)"), draws=10**6)
