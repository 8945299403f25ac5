"""The exponential distribution."""

import numpy as np

from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import log1mexp_exp, pt
from bayescens.families.family import POSITIVE, Family, Formulas


def logpdf(x: Tensor, rate: Tensor) -> Tensor:
    return pt.log(rate) - rate * x


def logcdf(x: Tensor, rate: Tensor) -> Tensor:
    return log1mexp_exp(pt.log(rate) + pt.log(x))


def logsf(x: Tensor, rate: Tensor) -> Tensor:
    return -rate * x


def mean_link(rate: Tensor) -> Tensor:
    return -pt.log(rate)


def quantile_link(logp: Array, logq: Array, rate: Array) -> Array:
    return np.log(-logq) - np.log(rate)


FAMILY = Family(
    "exponential",
    ("rate",),
    (POSITIVE,),
    "F(x) = 1 - exp(-rate x)",
    Formulas(
        logpdf,
        logcdf,
        logsf,
        mean_link,
        quantile_link,
        unimodal=True,
        location="rate",
        typed="1 - exp(-rate*x)",
        in_pymc=(("rate", "lam"),),
    ),
)
