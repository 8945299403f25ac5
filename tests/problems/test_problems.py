"""Whole problems. A few run with the other tests, and `pytest -m every_pair` runs the rest."""

from unittest import mock

import mpmath
import numpy as np
import pytest

import bayescens as bc
from bayescens.models import likelihood
from tests.problems import generator
from tests.problems.generator import Features, Problem
from tests.problems.models import LAWS
from tests.problems.trial import Trial

METHODS = [features.method for features in generator.every_pair()]
QUICK = [METHODS.index(method) for method in ("nuts", "quadrature", "lindley", "mle")]
PROBLEMS = [
    pytest.param(
        Problem(features, k), id=str(features), marks=[] if k in QUICK else [pytest.mark.every_pair]
    )
    for k, features in enumerate(generator.every_pair())
]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_whole_problem(problem):
    trial = Trial(problem)
    assert not trial.faults, "\n".join(trial.faults)
    assert not any(trial.counts[method, "sound but flagged"] for method in ("nuts", "quadrature"))


def test_every_pair_of_features_is_covered():
    covered = set().union(*map(generator.pairs, generator.every_pair()))
    rng = np.random.default_rng(1)
    assert all(generator.pairs(generator.at_random(rng)) <= covered for _ in range(3000))


def test_a_trial_notices_lost_survivors_and_lost_modes():
    features = Features("exponential", "competing", "Type I", "gamma", "R", "quadrature", "saved")
    assert not Trial(Problem(features, 2)).faults
    blocks = likelihood.blocks

    def failures_only(*args):
        return (block for block in blocks(*args) if block.kind == 0)

    with mock.patch("bayescens.models.likelihood.blocks", failures_only):
        assert Trial(Problem(features, 2)).counts["wrong"] >= 2
    with mock.patch.object(bc.Plan, "conform", lambda _, data: data.with_columns()):
        assert "CSV" in Trial(Problem(features, 2)).faults[0]


@pytest.mark.parametrize("step", ["estimate", "interval", "report"])
def test_a_trial_notices_a_refusal_that_is_not_listed(step):
    features = Features("exponential", "plain", "Type I", "gamma", "R", "quadrature", "report")
    with mock.patch.object(bc.Fit, step, side_effect=bc.InputError("it cannot; do otherwise")):
        assert Trial(Problem(features, 1)).counts["crashed"]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_references_generalized_gamma_outlasts_underflow(sign):
    law, shape = LAWS["generalized-gamma"].scipy(sign * 5.0, 0.03, sign * 45.0), 45.0**-2
    expected = mpmath.gammainc(shape, 0, shape * mpmath.exp(-45 * 5 / 0.03), regularized=True)
    small, large = (law.cdf(1.0), law.sf(1.0))[::sign]
    assert (small, 1 - large) == pytest.approx([float(expected)] * 2, rel=1e-10)
