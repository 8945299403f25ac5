"""The lognormal distribution."""

import numpy as np
from scipy import special

from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import log_normal_cdf, pt
from bayescens.families.family import POSITIVE, REAL, Family, Formulas


def logpdf(x: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    z = (pt.log(x) - mu) / sigma
    return -z * z / 2 - pt.log(sigma) - pt.log(x) - np.log(2 * np.pi) / 2


def logcdf(x: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return log_normal_cdf((pt.log(x) - mu) / sigma)


def logsf(x: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return log_normal_cdf((mu - pt.log(x)) / sigma)


def mean_link(mu: Tensor, sigma: Tensor) -> Tensor:
    return mu + sigma * sigma / 2


def quantile_link(logp: Array, logq: Array, mu: Array, sigma: Array) -> Array:
    return mu + sigma * np.where(logp < logq, special.ndtri_exp(logp), -special.ndtri_exp(logq))


FAMILY = Family(
    "lognormal",
    ("mu", "sigma"),
    (REAL, POSITIVE),
    "F(x) = Phi((log x - mu) / sigma)",
    Formulas(
        logpdf,
        logcdf,
        logsf,
        mean_link,
        quantile_link,
        leading=1,
        unimodal=True,
        location="mu",
        typed="Phi((log(x) - mu)/sigma)",
    ),
)
