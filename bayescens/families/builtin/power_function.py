"""The power function distribution, on (0, sigma)."""

import numpy as np

from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import log1mexp, pt
from bayescens.families.family import POSITIVE, Family, Formulas


def logpdf(x: Tensor, alpha: Tensor, sigma: Tensor) -> Tensor:
    return pt.log(alpha) - pt.log(x) + logcdf(x, alpha, sigma)


def logcdf(x: Tensor, alpha: Tensor, sigma: Tensor) -> Tensor:
    return alpha * (pt.log(x) - pt.log(sigma))


def logsf(x: Tensor, alpha: Tensor, sigma: Tensor) -> Tensor:
    return log1mexp(logcdf(x, alpha, sigma))


def mean_link(alpha: Tensor, sigma: Tensor) -> Tensor:
    return pt.log(sigma) - pt.log1p(1 / alpha)


def quantile_link(logp: Array, logq: Array, alpha: Array, sigma: Array) -> Array:
    return np.log(sigma) + logp / alpha


FAMILY = Family(
    "power-function",
    ("alpha", "sigma"),
    (POSITIVE, POSITIVE),
    "F(x) = (x / sigma)^alpha, 0 < x < sigma",
    Formulas(
        logpdf, logcdf, logsf, mean_link, quantile_link, unimodal=True, typed="(x/sigma)^alpha"
    ),
    support=(0.0, "sigma"),
)
