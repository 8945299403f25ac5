"""A CDF typed as a paper prints it is exact in both tails."""

import mpmath as mp
import numpy as np
import pytest

import bayescens as bc
from bayescens.common.numeric import log_complement
from bayescens.engine.derivatives import derivatives
from tests.laws import CATALOGUE, OTHERS, PRINTED, cdf_of, retyped, values

DEPTHS = np.array([-900.0, -150.0, -40.0, -20.0, -8.0, -2.0, -0.8])


def typed(name):
    if name in OTHERS:
        return bc.custom_family(name, cdf=OTHERS[name])
    return retyped(name) if name in PRINTED else bc.families.get(name)


@pytest.mark.parametrize("name", [*PRINTED, *CATALOGUE, *OTHERS])
def test_against_mpmath(name):
    family = typed(name)
    cdf, levels = cdf_of(family), np.r_[DEPTHS, log_complement(DEPTHS)]
    for numbers in ((2.6, 1.7, 0.8), (0.4, 0.6, 3.0)):
        theta = list(values(family, numbers).values())
        logx = family.quantile_link(levels, np.roll(levels, len(DEPTHS)), *map(np.array, theta))
        x = np.exp(logx.clip(max=700))
        inside = (x > 1e-140) & (x < min(1e140, family.support_at(theta)[1] * (1 - 1e-7)))
        assert inside.sum() >= 6
        for time, level in zip(x[inside], levels[inside], strict=True):
            with mp.workdps(850):
                at = [mp.mpf(value) for value in (time, *theta)]
                step = at[0] * mp.mpf(10) ** -25
                below, above = (cdf(at[0] + sign * step, *at[1:]) for sign in (-1, 1))
                chance = cdf(*at)
                exact = {"logcdf": mp.log(chance), "logsf": mp.log(1 - chance)}
                exact["logpdf"] = mp.log((above - below) / (2 * step))
            for which, value in exact.items():
                allowed = 1e-11 if which == "logpdf" else 1e-300
                assert family.evaluate(which, time, *theta) == pytest.approx(
                    float(value), rel=1e-10, abs=allowed
                ), (which, time)
                slopes = derivatives(family.tape(which), tuple(range(1, 1 + len(theta))), 2)(
                    time, *theta
                )
                assert np.isfinite(slopes).all() or not 1e-40 < time < 1e40, (which, time)
            if -700 < level < -1e-300:
                assert float(exact["logcdf"]) == pytest.approx(level, rel=1e-6), time


def test_a_parameter_may_pass_through_zero():
    family, data = bc.families.get("transmuted-exponential"), bc.LifeData([1, 2, 4])
    (slope,) = derivatives(family.tape("logpdf"), (1,), 1)(2.0, 0.0, 0.5)[1:]
    assert slope == pytest.approx(2 * np.exp(-1) - 1)
    assert bc.mle(data, family).loglik > bc.mle(data, "exponential").loglik


@pytest.mark.parametrize(
    ("kind", "text"),
    [("sf", "exp(-t^k)"), ("logsf", "-t^k"), ("cumhazard", "t^k"), ("logcdf", "log(-expm1(-t^k))")],
)
def test_any_one_function_defines_the_family(kind, text):
    family, x = bc.custom_family("w", **{kind: text}), np.array([1e-80, 0.5, 1e3])
    for which in ("logpdf", "logcdf", "logsf"):
        expected = getattr(bc.families.get("weibull"), which)(x, shape=2, scale=1)
        assert getattr(family, which)(x, k=2) == pytest.approx(expected, rel=1e-12)


def test_integration_slices_along_the_shape():
    for name, shape in (("weibull", "shape"), ("lognormal", "sigma"), ("inverse-weibull", "beta")):
        family = retyped(name)
        assert family.params[family.formulas.leading] == shape
