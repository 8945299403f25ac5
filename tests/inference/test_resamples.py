"""The maxima of many samples at once, against those of a fuller search and closed forms."""

import numpy as np
import pytest
from scipy import stats

import bayescens as bc
from bayescens.inference.geometry import modes
from bayescens.inference.methods import mle
from bayescens.inference.methods.mps import maximum_spacings
from bayescens.models.problem import Problem


def test_pursuing_few_searches_finds_every_maximum_on_a_boundary(monkeypatch):
    family = bc.families.get("weibull-3")
    theta = np.array([family.ordered({"shape": 4, "scale": 1.5, "threshold": 0.4}, scalar=True)])
    samples = bc.Complete(40).sample(family, theta, np.random.default_rng(1), 150)
    with np.errstate(all="ignore"):
        few = maximum_spacings(Problem(family, None, samples)).maxima
        monkeypatch.setattr(modes, "_PURSUED", 1000)
        every = maximum_spacings(Problem(family, None, samples)).maxima
    assert (every.theta[:, family.params.index("threshold")] == 0).sum() > 10
    assert few.kind.tolist() == every.kind.tolist()
    assert few.loglik == pytest.approx(every.loglik, abs=1e-6)


def test_a_bootstrap_in_parts_has_the_exact_quantiles_of_the_rate(monkeypatch):
    monkeypatch.setattr(mle, "_CELLS", 5000)
    fitted = bc.mle(bc.LifeData(np.full(20, 0.5)), "exponential")
    found = fitted.interval("rate", 0.8, "bootstrap-p", resamples=4000, seed=1)
    exact = 40 / stats.gamma(20).ppf([0.9, 0.1])
    assert (np.abs([*found] - exact) < 4 * np.array([found.lower_error, found.upper_error])).all()
