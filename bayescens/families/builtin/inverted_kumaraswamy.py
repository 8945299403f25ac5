"""The inverted Kumaraswamy distribution."""

import numpy as np

from bayescens.common.numeric import log_complement
from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import log1mexp, log1mexp_exp, log_neg_log1mexp, pt
from bayescens.families.family import POSITIVE, Family, Formulas


def logpdf(x: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    z = -alpha * pt.log1p(x)
    return pt.log(alpha) + pt.log(beta) - pt.log1p(x) + z + (beta - 1) * log1mexp(z)


def logcdf(x: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return beta * log1mexp(-alpha * pt.log1p(x))


def logsf(x: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return log1mexp_exp(pt.log(beta) + log_neg_log1mexp(-alpha * pt.log1p(x)))


def mean_link(alpha: Tensor, beta: Tensor) -> Tensor:
    power = 1 - 1 / alpha
    plus_one = pt.gammaln(1 + beta) + pt.gammaln(power) - pt.gammaln(power + beta)
    return pt.switch(alpha > 1, plus_one + log1mexp(-plus_one), np.inf)


def quantile_link(logp: Array, logq: Array, alpha: Array, beta: Array) -> Array:
    tail = np.where(logq < -40, logq - np.log(beta), log_complement(logp / beta))
    log1p_x = -tail / alpha
    return np.where(tail == 0, logp / beta - np.log(alpha), log1p_x + log_complement(-log1p_x))


FAMILY = Family(
    "inverted-kumaraswamy",
    ("alpha", "beta"),
    (POSITIVE, POSITIVE),
    "F(x) = (1 - (1 + x)^-alpha)^beta",
    Formulas(logpdf, logcdf, logsf, mean_link, quantile_link, typed="(1 - (1 + x)^-alpha)^beta"),
)
