"""The gamma distribution."""

from functools import cache

import numpy as np
from scipy import special

from bayescens.common.types import Array, Tensor
from bayescens.engine import elementwise
from bayescens.engine.logmath import log_gamma_tails, pt
from bayescens.engine.tape import Tape
from bayescens.engine.tracing import trace
from bayescens.families.family import POSITIVE, Family, Formulas

_MANY = 50_000  # quantiles, for which compiled code is quicker than SciPy's inverse
_STEPS = 6


def logpdf(x: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    return shape * (pt.log(rate) + pt.log(x)) - rate * x - pt.gammaln(shape) - pt.log(x)


def logcdf(x: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    return log_gamma_tails(shape, rate * x, pt.log(rate) + pt.log(x))[0]


def logsf(x: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    return log_gamma_tails(shape, rate * x, pt.log(rate) + pt.log(x))[1]


def mean_link(shape: Tensor, rate: Tensor) -> Tensor:
    return pt.log(shape) - pt.log(rate)


def _halley(log_y: Tensor, shape: Tensor, logp: Tensor, logq: Tensor) -> Tensor:
    """The step in log y that brings the smaller tail to its level."""
    y, lower = pt.exp(log_y), logp < logq
    tail = pt.switch(lower, *log_gamma_tails(shape, y, log_y))
    slope = pt.switch(lower, 1.0, -1.0) * pt.exp(shape * log_y - y - pt.gammaln(shape) - tail)
    newton = (pt.switch(lower, logp, logq) - tail) / slope
    return newton / pt.clip(1 + newton * (shape - y - slope) / 2, 0.5, 4.0)


@cache
def _halley_tape() -> Tape:
    return trace(_halley, 4).thawed()


def _by_halley(logp: Array, logq: Array, shape: Array, least: Array) -> Array:
    """From Wilson and Hilferty's cube root. NaN where it does not converge."""
    score = special.ndtri_exp(np.minimum(logp, logq)) * np.where(logp < logq, 1, -1)
    root = 1 - 1 / (9 * shape) + score / (3 * np.sqrt(shape))
    log_y, todo = np.fmax(least, np.log(shape) + 3 * np.log(root)), np.arange(len(logp))
    for _ in range(_STEPS):
        step = elementwise.evaluate(
            _halley_tape(), log_y[todo], shape[todo], logp[todo], logq[todo]
        )
        log_y[todo] += step
        todo = todo[step * step * (1 + shape[todo]) > 1e-11]  # the error left is its cube
    log_y[todo] = np.nan
    return log_y


def quantile_link(logp: Array, logq: Array, shape: Array, rate: Array) -> Array:
    first_term = (logp + special.gammaln(shape + 1)) / shape  # exact where y underflows
    logp, logq, shape, first_term = np.broadcast_arrays(logp, logq, shape, first_term)
    log_y = np.where(first_term < -40, first_term, np.nan)
    if (left := np.isnan(log_y)).sum() >= _MANY:
        log_y[left] = _by_halley(logp[left], logq[left], shape[left], first_term[left])
    left, lower = np.isnan(log_y), logp < logq
    for side, inverse, level in (
        (lower, special.gammaincinv, logp),
        (~lower, special.gammainccinv, logq),
    ):
        log_y[left & side] = np.log(inverse(shape[left & side], np.exp(level[left & side])))
    return log_y - np.log(rate)


FAMILY = Family(
    "gamma",
    ("shape", "rate"),
    (POSITIVE, POSITIVE),
    "F(x) = P(shape, rate x), the regularized incomplete gamma function",
    Formulas(
        logpdf,
        logcdf,
        logsf,
        mean_link,
        quantile_link,
        location="rate",
        typed="gammainc(shape, rate*x)",
        in_pymc=(("shape", "alpha"), ("rate", "beta")),
    ),
)
