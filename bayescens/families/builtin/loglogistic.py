"""The log-logistic distribution."""

import numpy as np

from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import pt
from bayescens.families.family import POSITIVE, Family, Formulas


def _log_odds(x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return shape * (pt.log(x) - pt.log(scale))


def logpdf(x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    z = _log_odds(x, shape, scale)
    return pt.log(shape) - pt.log(x) + z - 2 * pt.softplus(z)


def logcdf(x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return -pt.softplus(-_log_odds(x, shape, scale))


def logsf(x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return -pt.softplus(_log_odds(x, shape, scale))


def mean_link(shape: Tensor, scale: Tensor) -> Tensor:
    angle = np.float64(np.pi) / shape
    return pt.switch(shape > 1, pt.log(scale) + pt.log(angle / pt.sin(angle)), np.inf)


def quantile_link(logp: Array, logq: Array, shape: Array, scale: Array) -> Array:
    return np.log(scale) + (logp - logq) / shape


FAMILY = Family(
    "loglogistic",
    ("shape", "scale"),
    (POSITIVE, POSITIVE),
    "F(x) = 1 / (1 + (x / scale)^-shape)",
    Formulas(
        logpdf,
        logcdf,
        logsf,
        mean_link,
        quantile_link,
        unimodal=True,
        location="scale",
        typed="1/(1 + (x/scale)^-shape)",
    ),
)
