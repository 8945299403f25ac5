"""The battery that every family passes."""

import functools
import itertools
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import integrate, stats

import bayescens as bc
from bayescens.data.samples import Samples
from bayescens.models.problem import Problem
from tests.laws import FAMILIES, cdf_of, values

pytestmark = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
NUMBERS = [(2.6, 1.7, 0.8), (0.6, 3.2, 2.5)]


def times(family, params, depths=(0.7, 3, 12, 40, 150)):
    """Times whose tail probabilities are exp(-depth), on both sides, as far as doubles allow."""
    small = -np.array(depths, dtype=float)
    large, theta = np.log1p(-np.exp(small)), [np.array(v) for v in params.values()]
    x = np.exp(family.quantile_link(np.r_[small, large], np.r_[large, small], *theta).clip(max=700))
    return np.sort(x[(x > 1e-290) & (x < min(1e290, family.support_at(theta)[1] * (1 - 1e-6)))])


@functools.cache
def _exact_cdf(family, x, theta, precision):
    """Rows of each kind share their times. The precision is only a part of the key."""
    return cdf_of(family)(x, *theta)


def exact_term(family, lower, upper, *theta):
    def cdf(x):
        return _exact_cdf(family, mp.mpf(x), theta, mp.mp.prec)

    if lower == upper:
        return mp.log(mp.diff(cdf, lower, h=mp.mpf(lower) * mp.mpf(10) ** -60))
    return mp.log((1 if upper == np.inf else cdf(upper)) - (cdf(lower) if lower else 0))


@pytest.mark.parametrize("numbers", NUMBERS)
@mp.workdps(700)
def test_functions_match_mpmath_into_both_tails(family, numbers):
    params = values(family, numbers)
    theta = [mp.mpf(v) for v in params.values()]
    for x in times(family, params, (0.7, 3, 12, 40, 150, 600)):
        for function, ends in (
            (family.logpdf, (x, x)),
            (family.logcdf, (0, x)),
            (family.logsf, (x, np.inf)),
        ):
            exact = float(exact_term(family, *ends, *theta))
            assert function(x, **params) == pytest.approx(exact, rel=1e-9, abs=0), (function, x)


@pytest.mark.parametrize("numbers", NUMBERS)
@mp.workdps(300)
def test_quantiles_match_mpmath(family, numbers):
    params = values(family, numbers)
    for p in (1e-60, 1e-12, 0.01, 0.5, 0.99, 1 - 1e-4):
        cdf = cdf_of(family)(mp.mpf(float(family.quantile(p, **params))), *params.values())
        assert float(cdf / p) == pytest.approx(1, rel=1e-9)
        assert float((1 - cdf) / (1 - mp.mpf(p))) == pytest.approx(1, rel=1e-9)
    far = times(family, params, (150,))[-1]
    if family.support_at(list(params.values()))[1] == np.inf:
        assert float(mp.log(1 - cdf_of(family)(mp.mpf(far), *params.values()))) == pytest.approx(
            -150
        )


def _rows(x):
    return (
        [(t, t) for t in x]
        + [(0, t) for t in x]
        + [(t, np.inf) for t in x]
        + list(itertools.pairwise(x))
    )


@mp.workdps(250)
def test_compiled_gradients_match_mpmath_for_every_kind_of_row(family):
    params = values(family)
    theta, rows = np.array(list(params.values())), _rows(times(family, params))
    lower, upper = np.array(rows).T[..., None]
    problem = Problem(family, None, Samples(lower, upper, np.ones(lower.shape, int)))
    at = problem.coordinates
    offset = theta - np.where(at.logarithmic, at.bounds[:, 0::2], 0)
    u, slope = np.where(at.logarithmic, np.log(offset), theta), np.where(at.logarithmic, offset, 1)
    compiled = problem.log_density.summed(u, np.arange(len(rows)), 1)  # what NUTS calls
    for row, (value, *gradient), scale in zip(rows, compiled, slope, strict=True):
        point = [mp.mpf(v) for v in theta]
        assert value == pytest.approx(float(exact_term(family, *row, *point)), rel=1e-9, abs=1e-13)
        for j in range(len(theta)):

            def along(v, j=j, row=row, point=point):
                return exact_term(family, *row, *point[:j], v, *point[j + 1 :])

            exact = float(mp.diff(along, point[j], h=mp.mpf(10) ** -20))
            assert gradient[j] / scale[j] == pytest.approx(exact, rel=1e-7, abs=1e-11), (row, j)


@mp.workdps(160)
def test_third_derivatives_match_mpmath(family):
    params = values(family)
    a, b, c, d = times(family, params, (1, 2.5))
    rows = [(b, b), (0, a), (d, np.inf), (b, c)]
    problem = Problem(
        family, None, Samples.of(bc.LifeData.from_intervals(*zip(*rows, strict=True)))
    )
    third = problem.likelihood_derivatives(np.array([list(params.values())]), 3)[3][0]
    for index in itertools.combinations_with_replacement(range(len(params)), 3):
        exact = mp.diff(
            lambda *theta: sum(exact_term(family, *row, *theta) for row in rows),
            list(params.values()),
            np.bincount(index, minlength=len(params)).tolist(),
            h=mp.mpf(10) ** -12,
        )
        assert third[index] == pytest.approx(float(exact), rel=1e-6, abs=1e-7)


def test_mean_life_and_its_standard_error(family):
    data = bc.TypeII(400, 300).simulate(family, values(family, (2.6, 2.7, 0.8)), seed=1)
    fitted = bc.mle(data, family)
    best = {name: fitted.estimate(name).value for name in family.params}

    def mean(params):
        return integrate.quad(
            lambda z: family.quantile(stats.norm.cdf(z), **params) * stats.norm.pdf(z), -8, 8
        )[0]

    for target, exact in (
        (bc.MeanLife(), mean),
        (bc.Quantile(0.9), lambda p: family.quantile(0.9, **p)),
    ):
        slopes = np.array(
            [
                (exact(best | {k: v * 1.0001}) - exact(best | {k: v * 0.9999})) / (0.0002 * v)
                for k, v in best.items()
            ]
        )
        assert fitted.estimate(target).value == pytest.approx(exact(best), rel=1e-5)
        assert fitted.estimate(target).error == pytest.approx(
            np.sqrt(slopes @ fitted.covariance @ slopes), rel=1e-3
        )


@given(numbers=st.tuples(*[st.floats(0.3, 8)] * 3), p=st.floats(1e-9, 0.97))
def test_quantile_inverts_the_cdf(family, numbers, p):
    params = values(family, numbers)
    x = family.quantile(p, **params)
    assert family.cdf(x, **params) == pytest.approx(p, rel=1e-8)
    assert family.cdf(x, **params) + family.sf(x, **params) == pytest.approx(1, abs=1e-12)


def test_the_ends_of_the_support(family):
    params = values(family)
    assert family.cdf([-1, 0, np.inf], **params).tolist() == [0, 0, 1]
    assert family.pdf([-1, np.inf], **params).tolist() == [0, 0]
    assert family.quantile([0, 1], **params) == pytest.approx(
        family.support_at(list(params.values()))
    )


def test_travels_to_another_process(family):
    assert pickle.loads(pickle.dumps(family)).cdf(0.4, **values(family)) == family.cdf(
        0.4, **values(family)
    )
