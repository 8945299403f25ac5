"""PyTensor building blocks whose values and derivatives stay accurate in the far tails.

Where a formula branches, the branch not taken is fed a harmless argument. Otherwise its
infinities would turn the gradient of the branch that is taken into NaN.
"""

from collections.abc import Callable

import numpy as np

from bayescens.common.quiet import silenced
from bayescens.common.types import Tensor

with silenced():  # PyTensor complains on import when there is no C compiler
    import pytensor.tensor as pt
    from pytensor import config
    from pytensor.gradient import disconnected_grad as frozen

__all__ = ["config", "frozen", "pt"]

_LEVELS = 5
_STENCIL = np.arange(-3.0, 4.0)
_TAYLOR = np.linalg.inv(np.vander(_STENCIL, increasing=True))[1:4]


def log1mexp(x: Tensor) -> Tensor:
    """log(1 - e^x) for x <= 0. Unlike PyTensor's, its higher derivatives do not overflow."""
    return -pt.log1p(pt.exp(x) / (0.0 - pt.expm1(x)))


def log1mexp_exp(z: Tensor) -> Tensor:
    """log(1 - exp(-e^z)): the log CDF, given the log of the cumulative hazard."""
    small, huge = z < -18.0, z > 7.0  # beyond these, the short forms are exact in doubles
    hazard = pt.exp(pt.switch(huge, 0.0, z))
    middle = log1mexp(-pt.switch(small, 1.0, hazard))
    return pt.switch(small, z - hazard / 2, pt.switch(huge, 0.0, middle))


def log_neg_log1mexp(x: Tensor) -> Tensor:
    """log(-log(1 - e^x)) for x < 0."""
    far = x < -37.0
    return pt.switch(far, x, pt.log(-log1mexp(pt.switch(far, -1.0, x))))


def logaddexp(a: Tensor, b: Tensor) -> Tensor:
    """log(e^a + e^b)."""
    first = a > b
    big, small = pt.switch(first, a, b), pt.switch(first, b, a)
    return big + pt.switch(pt.eq(small, -np.inf), 0.0, pt.log1p(pt.exp(small - big)))


def log_normal_cdf(z: Tensor) -> Tensor:
    """log Phi(z)."""
    left = z < 0
    below, above = pt.switch(left, z, 0.0), pt.switch(left, 0.0, z)
    root = np.float64(2.0) ** 0.5
    return pt.switch(
        left,
        pt.log(pt.erfcx(-below / root) / 2) - below * below / 2,
        pt.log1p(-pt.erfc(above / root) / 2),
    )


def by_differences(function: Callable[[Tensor], Tensor], shape: Tensor) -> Tensor:
    """``function(shape)``, with three derivatives in ``shape`` from seven-point differences.

    PyTensor differentiates the incomplete gamma and beta functions in their shape only once, and
    not in the tails. The value is exact, and the derivatives are good to about 1e-7.
    """
    centre = frozen(shape)
    step = 0.01 * centre / pt.sqrt(1 + centre)
    offset = (shape - centre) / step  # zero, but its derivative is not
    middle = function(centre)
    rises = {i: function(centre + k * step) - middle for i, k in enumerate(_STENCIL) if k}
    a, b, c = (sum(row[i] * rise for i, rise in rises.items()) for row in _TAYLOR)
    return middle + offset * (a + offset * (b + offset * c))


def log_gamma_tails(shape: Tensor, y: Tensor, log_y: Tensor) -> tuple[Tensor, Tensor]:
    """log P(shape, y) and log Q(shape, y), the regularized incomplete gamma functions.

    They underflow far out, where a few levels of their continued fractions
    (DLMF 8.9) are already exact.
    """
    shape = pt.as_tensor_variable(shape).astype("float64")
    front = shape * log_y - y - pt.gammaln(shape)
    lower = y < shape
    far = (front < -60) | (lower & (y < 1e-8))
    small, large = pt.switch(far & lower, y, 0.0), pt.switch(far & ~lower, y, shape + 20)
    below, above = shape + 2 * _LEVELS, large + 2 * _LEVELS + 1 - shape
    for n in range(_LEVELS, 0, -1):
        below = (
            shape + 2 * n - 2 - (shape + n - 1) * small / (shape + 2 * n - 1 + n * small / below)
        )
        above = large + 2 * n - 1 - shape - n * (n - shape) / above
    # Both sides are always run, and at these arguments the one not wanted costs next to nothing.
    rising = lower & ~far
    left, right = pt.switch(rising, y, 1e-30), pt.switch(lower | far, 1e-30, y)
    central = by_differences(
        lambda k: pt.log(pt.switch(rising, pt.gammainc(k, left), pt.gammaincc(k, right))), shape
    )
    tail = pt.switch(far, front - pt.log(pt.switch(lower, below, above)), central)
    return pt.switch(lower, tail, log1mexp(tail)), pt.switch(lower, log1mexp(tail), tail)
