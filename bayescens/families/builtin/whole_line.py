"""The normal, logistic and Gumbel distributions: laws of location and scale on the whole line."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import log1mexp_exp, log_normal_cdf, pt
from bayescens.families.family import POSITIVE, REAL, Family, Formulas

_RARE = -37.0  # below this, log F is the log of the cumulative hazard

Standard = Callable[[Tensor], Tensor]  # a function of z = (x - mu) / sigma


def _family(
    name: str,
    typed: str,
    functions: tuple[Standard, Standard, Standard],
    quantile: Callable[[Array, Array], Array],
    mean: float = 0.0,
    in_pymc: str = "",
) -> Family:
    """From the standard law's log density, log CDF and log survival function, and so on."""
    logpdf, logcdf, logsf = functions
    formulas = Formulas(
        lambda x, mu, sigma: logpdf((x - mu) / sigma) - pt.log(sigma),
        lambda x, mu, sigma: logcdf((x - mu) / sigma),
        lambda x, mu, sigma: logsf((x - mu) / sigma),
        lambda mu, sigma: mu + np.float64(mean) * sigma,
        lambda logp, logq, mu, sigma: mu + sigma * quantile(logp, logq),
        leading=1,
        unimodal=True,
        location="mu",
        typed=typed,
        in_pymc=(("sigma", in_pymc),) if in_pymc else (),
    )
    return Family(name, ("mu", "sigma"), (REAL, POSITIVE), f"F(x) = {typed}", formulas, REAL)


def _log_cumulative_hazard(logp: Array, logq: Array) -> Array:
    return np.where(logp < _RARE, logp, np.log(-logq))


FAMILIES = (
    _family(
        "normal",
        "Phi((x - mu)/sigma)",
        (
            lambda z: -z * z / 2 - np.log(2 * np.pi) / 2,
            log_normal_cdf,
            lambda z: log_normal_cdf(-z),
        ),
        lambda logp, logq: np.where(logp < logq, special.ndtri_exp(logp), -special.ndtri_exp(logq)),
    ),
    _family(
        "logistic",
        "1/(1 + exp(-(x - mu)/sigma))",
        (lambda z: z - 2 * pt.softplus(z), lambda z: -pt.softplus(-z), lambda z: -pt.softplus(z)),
        lambda logp, logq: logp - logq,
        in_pymc="s",
    ),
    _family(
        "gumbel-min",
        "1 - exp(-exp((x - mu)/sigma))",
        (lambda z: z - pt.exp(z), log1mexp_exp, lambda z: -pt.exp(z)),
        _log_cumulative_hazard,
        mean=-np.euler_gamma,
    ),
    _family(
        "gumbel-max",
        "exp(-exp(-(x - mu)/sigma))",
        (lambda z: -z - pt.exp(-z), lambda z: -pt.exp(-z), lambda z: log1mexp_exp(-z)),
        lambda logp, logq: -_log_cumulative_hazard(logq, logp),
        mean=np.euler_gamma,
        in_pymc="beta",
    ),
)
