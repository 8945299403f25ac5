"""The generalized gamma distribution in Prentice's parameters, which is lognormal at q = 0.

With w = (log x - mu) / sigma and k = 1 / q^2, k exp(q w) is a gamma variable of shape k. Near q = 0
the terms of that form cancel, so series in q take over.
"""

import math
from collections.abc import Sequence

import numpy as np

from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import log1mexp, log_gamma_tails, log_normal_cdf, pt
from bayescens.families.builtin import gamma, lognormal
from bayescens.families.family import POSITIVE, REAL, Family, Formulas

_SMALL_Q = 0.25
_NO_Q = np.float64(1e-6)  # below this, only tails under exp(-1e11) are left to the gamma function
_EXCESS = [1 / math.factorial(n + 2) for n in range(12)]
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188]


def _temme(terms: int = 23, orders: int = 6) -> list[list[float]]:
    """The series in eta of each c_k in the incomplete gamma function's expansion (DLMF 8.12)."""
    rise = [0.0, 1.0]  # of lambda - 1
    for m in range(2, terms + 2):
        inner = sum(j * rise[j] * rise[m + 1 - j] for j in range(2, m))
        rise.append((rise[m - 1] - inner) / (m + 1))
    inverse = [1.0]  # of eta / (lambda - 1)
    for m in range(1, terms + 1):
        inverse.append(-sum(rise[j + 1] * inverse[m - j] for j in range(1, m + 1)))
    series = [inverse[1:]]
    for _ in range(1, orders):
        last = series[-1]
        series.append(
            [(m + 2) * last[m + 2] - last[1] * series[0][m] for m in range(len(last) - 3)]
        )
    return series


_TEMME = _temme()


def _polynomial(coefficients: Sequence[Tensor], x: Tensor) -> Tensor:
    total = 0 * x + coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _excess(z: Tensor) -> Tensor:
    """(e^z - 1 - z) / z^2."""
    small = abs(z) < 0.3
    far = pt.switch(small, 1.0, z)
    return pt.switch(
        small, _polynomial(_EXCESS, pt.switch(small, z, 0.0)), (pt.expm1(far) - far) / far**2
    )


def logpdf(x: Tensor, mu: Tensor, sigma: Tensor, q: Tensor) -> Tensor:
    w, small = (pt.log(x) - mu) / sigma, abs(q) < _SMALL_Q
    k, square = pt.switch(small, 1.0, q) ** -2, pt.switch(small, q, 0.0) ** 2
    constant = pt.switch(
        small,
        -np.log(2 * np.pi) / 2 - square * _polynomial(_STIRLING, square**2),
        (k - 0.5) * pt.log(k) - k - pt.gammaln(k),
    )
    return constant - w * w * _excess(q * w) - pt.log(sigma) - pt.log(x)


def _tails(x: Tensor, mu: Tensor, sigma: Tensor, q: Tensor) -> tuple[Tensor, Tensor]:
    w = (pt.log(x) - mu) / sigma
    near = (abs(q) < _SMALL_Q) & (abs(q * w) < 1)
    # The shape is the same in every row, so that its gamma functions are worked out only once.
    far_q = pt.switch(abs(q) < _NO_Q, _NO_Q, q)
    log_y = pt.switch(near, -50.0, far_q * w - pt.log(far_q**2))
    lower, upper = log_gamma_tails(1 / far_q**2, pt.exp(log_y), log_y)
    below, above = pt.switch(far_q > 0, lower, upper), pt.switch(far_q > 0, upper, lower)

    q, w = pt.switch(near, q, 0.0), pt.switch(near, w, 0.0)
    score = w * pt.sqrt(2 * _excess(q * w))
    side = pt.switch(score > 0, 1.0, -1.0).astype("float64")
    correction = q * _polynomial([_polynomial(c, q * score) for c in _TEMME], q * q)
    mills = np.sqrt(2 / np.pi) / pt.erfcx(side * score / np.sqrt(2.0))
    tail = log_normal_cdf(-side * score) + pt.log1p(side * correction * mills)
    below = pt.switch(near, pt.switch(score > 0, log1mexp(tail), tail), below)
    above = pt.switch(near, pt.switch(score > 0, tail, log1mexp(tail)), above)
    return below, above


def quantile_link(logp: Array, logq: Array, mu: Array, sigma: Array, q: Array) -> Array:
    z = lognormal.quantile_link(logp, logq, np.array(0.0), np.array(1.0))
    near = (np.abs(q) < 3e-3) & np.isfinite(z)
    cubic = (6 * z**4 + 59 * z**2 + 58) / 1620
    expansion = z - q * ((z**2 + 2) / 6 - q * ((z**3 + 5 * z) / 36 - q * cubic))  # Cornish-Fisher
    far_q = np.where(np.abs(q) < 3e-3, 1.0, q)
    below, above = np.where(far_q > 0, logp, logq), np.where(far_q > 0, logq, logp)
    w = gamma.quantile_link(below, above, far_q**-2, far_q**-2) / far_q
    return mu + sigma * np.where(near, expansion, w)


_LOWER = "gammainc(q^-2, exp(q*(log(x) - mu)/sigma)/q^2)"
FAMILY = Family(
    "generalized-gamma",
    ("mu", "sigma", "q"),
    (REAL, POSITIVE, REAL),
    "F(x) = P(1 / q^2, exp(q (log x - mu) / sigma) / q^2) for q > 0, and 1 - P for q < 0",
    Formulas(
        logpdf,
        lambda *args: _tails(*args)[0],
        lambda *args: _tails(*args)[1],
        quantile_link=quantile_link,
        leading=2,
        typed=f"where(q > 0, {_LOWER}, 1 - {_LOWER})",
        # The likelihood levels off as q grows, so under a flat prior there is no posterior.
        priors=(("q", "Normal(0, 2)"),),
    ),
)
