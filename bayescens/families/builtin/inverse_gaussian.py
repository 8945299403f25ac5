"""The inverse Gaussian distribution."""

import numpy as np

from bayescens.common.types import Tensor
from bayescens.engine.logmath import log1mexp, log_normal_cdf, logaddexp, pt
from bayescens.families.family import POSITIVE, Family, Formulas

_ROOT_PI, _LOG_2 = np.sqrt(np.pi), np.log(2.0)


def logpdf(x: Tensor, mu: Tensor, shape: Tensor) -> Tensor:
    return (pt.log(shape) - np.log(2 * np.pi) - 3 * pt.log(x) - shape / x * (x / mu - 1) ** 2) / 2


def _tails(x: Tensor, mu: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
    """2 F = erfc(h - m) + exp(4 m h) erfc(m + h), whose second term overflows as it is written."""
    h = pt.sqrt(shape / (2 * x))
    m = h * x / mu
    gauss = -((m - h) ** 2) - _LOG_2
    failed = logaddexp(log_normal_cdf(np.sqrt(2.0) * (m - h)), gauss + pt.log(pt.erfcx(m + h)))
    early = failed < -_LOG_2
    alive = gauss + _log_erfcx_fall(pt.switch(early, 1.0, m), pt.switch(early, 1.0, h))
    other = log1mexp(pt.switch(early, failed, alive))
    return pt.switch(early, failed, other), pt.switch(early, other, alive)


def _log_erfcx_fall(m: Tensor, h: Tensor) -> Tensor:
    """log(erfcx(m - h) - erfcx(m + h)). Where those cancel, it is taken from the slope at m."""
    close, far = h < 1e-5 * (1 + m), m > 100
    a, b = pt.switch(close, 1.0, m), pt.switch(close, 1.0, h)
    near, inverse = pt.switch(far, 1.0, m), 1 / pt.switch(far, m, 100.0) ** 2
    slope = pt.switch(
        far,
        inverse * (1 - inverse * (1.5 - 3.75 * inverse)) / _ROOT_PI,
        2 / _ROOT_PI - 2 * near * pt.erfcx(near),
    )
    return pt.log(pt.switch(close, 2 * h * slope, pt.erfcx(a - b) - pt.erfcx(a + b)))


FAMILY = Family(
    "inverse-gaussian",
    ("mu", "lambda"),
    (POSITIVE, POSITIVE),
    "F(x) = Phi(sqrt(lambda / x) (x / mu - 1)) + exp(2 lambda / mu) Phi(-sqrt(lambda / x) "
    "(x / mu + 1))",
    Formulas(
        logpdf,
        lambda *args: _tails(*args)[0],
        lambda *args: _tails(*args)[1],
        lambda mu, shape: pt.log(mu) + 0 * shape,
        typed="Phi(sqrt(lambda/x)*(x/mu - 1)) + exp(2*lambda/mu)*Phi(-sqrt(lambda/x)*(x/mu + 1))",
        in_pymc=(("lambda", "lam"),),
    ),
)
