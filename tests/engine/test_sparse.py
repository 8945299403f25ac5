"""Sums in groups, against the same sums by NumPy over every row and parameter."""

import numpy as np
import pytest

import bayescens as bc
from bayescens.data.samples import Samples
from bayescens.engine.derivatives import derivatives, unpack
from bayescens.engine.sparse import independent_sets
from bayescens.inference.geometry.newton import invert
from bayescens.models.likelihood import family_for
from bayescens.models.priors import resolve_priors
from bayescens.models.problem import Problem


def problem_of(formula, rng, rows=90):
    lot, line = np.arange(rows) % 14, rng.integers(3, size=rows)
    covariates = {"lot": [f"L{k}" for k in lot], "line": [f"M{k}" for k in line]}
    time = 1 + rng.weibull(2, rows)
    data = bc.LifeData(
        time,
        rng.random(rows) < 0.7,
        entry=time * rng.choice([0, 0.4], rows),
        covariates=covariates | {"x": rng.normal(size=rows) * (rng.random(rows) < 0.9)},
    )
    family = family_for(data, bc.Model("weibull", **formula))
    return Problem(family, None, Samples.of(data, family.design.row_columns))[np.zeros(2, int)]


@pytest.mark.parametrize(
    "formula",
    [
        {"scale": "~ lot"},
        {"scale": "~ line + lot + x"},
        {"scale": "~ 0 + lot + lot:x", "shape": "~ line"},
    ],
)
def test_groups_have_the_sum_and_derivatives_of_all_rows(formula):
    rng = np.random.default_rng(1)
    problem = problem_of(formula, rng)
    density, size, u = problem.log_density, problem.size, rng.normal(0, 0.2, (2, problem.size))
    assert all(len(term.groups[0].places) < size for term in density.terms)
    assert len(density.terms) < 20
    expected = 0
    for tape, block in density._parts:
        inputs = *u[block.sample].T, *density.bounds[block.sample].T, *block.ends.T
        by_row = np.array(derivatives(tape, tuple(range(size)), 2)(*inputs)) * block.count
        expected += np.eye(2)[:, block.sample] @ by_row.T
    found = density.curvature(u, np.arange(2))
    for ours, theirs in zip(found, unpack(expected, size, 2), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-10, abs=1e-10)
    assert density.at(u, np.arange(2)) == pytest.approx(found[0])
    real = np.ix_(range(2), *[np.flatnonzero(~problem.coordinates.logarithmic)] * 2)
    in_theta = problem.likelihood_derivatives(problem.coordinates.theta(u), 2)
    assert in_theta[2][real] == pytest.approx(found[2][real])


@pytest.mark.parametrize(
    ("extra", "sizes"),
    [
        ({}, [2, 2, 2]),
        ({"priors": {"b.scale": "Gamma(2, 1 / a.scale)"}}, [4, 2]),
        ({"masked": True}, [6]),
    ],
)
def test_modes_are_independent_unless_something_ties_them(extra, sizes):
    rng = np.random.default_rng(1)
    modes = [*"abc" * 10, "a|b" if "masked" in extra else "a"]
    data = bc.LifeData(rng.weibull(2, 31), mode=modes)
    family = family_for(data, bc.Competing(a="weibull", b="weibull", c="weibull"))
    family, priors = resolve_priors(family, extra.get("priors"), by_clock=False)
    problem = Problem(family, priors, Samples.of(data, family.design.row_columns))
    assert list(map(len, independent_sets(problem.log_density.terms, 6))) == sizes


@pytest.mark.long
def test_each_of_many_modes_has_the_figures_and_statuses_of_its_own_fit():
    rng, names = np.random.default_rng(1), [f"m{k}" for k in range(6)]
    lives = rng.weibull(1.5, (150, 6)) * [1, 1, 1, 2, 3, 6]
    time, mode = lives.min(axis=1), np.array(names)[lives.argmin(axis=1)]
    priors = {"shape": "Gamma(2, 1)", "scale": "LogNormal(0, 5)"}
    whole = bc.fit(
        bc.LifeData(time, mode=mode),
        bc.Competing(**dict.fromkeys(names, "weibull")),
        {f"{name}.{key}": prior for name in names for key, prior in priors.items()},
        seed=1,
    )
    statuses = []
    for name in names:
        alone = bc.fit(bc.LifeData(time, mode == name), "weibull", priors, method="quadrature")
        for key in priors:
            ours, exact = whole.estimate(f"{name}.{key}"), alone.estimate(key)
            statuses.append(ours.status)
            if ours.status == "ok":
                assert exact.status == "ok"
                assert abs(ours.value - exact.value) < 4 * ours.error
    assert statuses[:6] == ["ok"] * 6
    assert statuses[-1] == "unreliable"


def test_large_curvatures_are_inverted_whether_or_not_they_are_definite():
    axes = np.linalg.qr(np.random.default_rng(1).normal(size=(30, 30)))[0]
    values = np.array([np.geomspace(1e-3, 1, 30), np.linspace(-1, 9, 30), np.r_[0, np.ones(29)]])
    precisions = axes * values[:, None] @ axes.T
    covariance, definite = invert(-precisions)
    assert definite.tolist() == [True, False, False]
    assert covariance[0] == pytest.approx(np.linalg.inv(precisions[0]))
    assert (np.linalg.eigvalsh(covariance[1]) > 0).all()
