"""The Topp-Leone distribution, on (0, 1)."""

import numpy as np

from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import log1mexp, pt
from bayescens.families.family import POSITIVE, Family, Formulas


def _log_base(x: Tensor) -> Tensor:
    return pt.switch(x < 0.5, pt.log(x * (2 - x)), pt.log1p(-((1 - x) ** 2)))


def logpdf(x: Tensor, alpha: Tensor) -> Tensor:
    return pt.log(alpha) + pt.log(2 - 2 * x) + (alpha - 1) * _log_base(x)


def logcdf(x: Tensor, alpha: Tensor) -> Tensor:
    return alpha * _log_base(x)


def logsf(x: Tensor, alpha: Tensor) -> Tensor:
    return log1mexp(alpha * _log_base(x))


def mean_link(alpha: Tensor) -> Tensor:
    # 1 - E[X] = Gamma(3/2) Gamma(1 + alpha) / Gamma(3/2 + alpha)
    return log1mexp(np.log(np.pi / 4) / 2 + pt.gammaln(1 + alpha) - pt.gammaln(1.5 + alpha))


def quantile_link(logp: Array, logq: Array, alpha: Array) -> Array:
    return logp / alpha - np.log1p(np.sqrt(-np.expm1(logp / alpha)))


FAMILY = Family(
    "topp-leone",
    ("alpha",),
    (POSITIVE,),
    "F(x) = (x (2 - x))^alpha, 0 < x < 1",
    Formulas(
        logpdf, logcdf, logsf, mean_link, quantile_link, unimodal=True, typed="(x*(2 - x))^alpha"
    ),
    support=(0.0, 1.0),
)
