"""The Weibull distribution."""

import numpy as np

from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import log1mexp_exp, pt
from bayescens.families.family import POSITIVE, Family, Formulas


def _log_cumulative_hazard(x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return shape * (pt.log(x) - pt.log(scale))


def logpdf(x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    z = _log_cumulative_hazard(x, shape, scale)
    return pt.log(shape) - pt.log(x) + z - pt.exp(z)


def logcdf(x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return log1mexp_exp(_log_cumulative_hazard(x, shape, scale))


def logsf(x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return -pt.exp(_log_cumulative_hazard(x, shape, scale))


def mean_link(shape: Tensor, scale: Tensor) -> Tensor:
    return pt.log(scale) + pt.gammaln(1 + 1 / shape)


def quantile_link(logp: Array, logq: Array, shape: Array, scale: Array) -> Array:
    return np.log(scale) + np.log(-logq) / shape


FAMILY = Family(
    "weibull",
    ("shape", "scale"),
    (POSITIVE, POSITIVE),
    "F(x) = 1 - exp(-(x / scale)^shape)",
    Formulas(
        logpdf,
        logcdf,
        logsf,
        mean_link,
        quantile_link,
        unimodal=True,
        location="scale",
        typed="1 - exp(-(x/scale)^shape)",
        aliases=(("beta", "shape"), ("β", "shape"), ("eta", "scale"), ("η", "scale")),
        in_pymc=(("shape", "alpha"), ("scale", "beta")),
    ),
)
