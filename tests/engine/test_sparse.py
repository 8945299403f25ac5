"""Sums in groups, against the same sums by NumPy over every row and parameter."""

import numpy as np
import pytest

import bayescens as bc
from bayescens.data.samples import Samples
from bayescens.engine.derivatives import derivatives, unpack
from bayescens.models.likelihood import family_for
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
