"""The inverse Weibull distribution."""

import numpy as np

from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import log1mexp_exp, pt
from bayescens.families.family import POSITIVE, Family, Formulas


def _log_exponent(x: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return pt.log(alpha) - beta * pt.log(x)


def logpdf(x: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    z = _log_exponent(x, alpha, beta)
    return pt.log(beta) - pt.log(x) + z - pt.exp(z)


def logcdf(x: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return -pt.exp(_log_exponent(x, alpha, beta))


def logsf(x: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return log1mexp_exp(_log_exponent(x, alpha, beta))


def mean_link(alpha: Tensor, beta: Tensor) -> Tensor:
    return pt.switch(beta > 1, pt.log(alpha) / beta + pt.gammaln(1 - 1 / beta), np.inf)


def quantile_link(logp: Array, logq: Array, alpha: Array, beta: Array) -> Array:
    return (np.log(alpha) - np.log(-logp)) / beta


FAMILY = Family(
    "inverse-weibull",
    ("alpha", "beta"),
    (POSITIVE, POSITIVE),
    "F(x) = exp(-alpha x^-beta)",
    Formulas(
        logpdf,
        logcdf,
        logsf,
        mean_link,
        quantile_link,
        leading=1,
        unimodal=True,
        typed="exp(-alpha*x^-beta)",
    ),
)
