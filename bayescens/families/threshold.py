"""A family in which no unit can fail before a threshold."""

import math
import re
from collections.abc import Callable

import numpy as np

from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import logaddexp, pt
from bayescens.families.family import POSITIVE, Family, Formulas


def with_threshold(base: Family) -> Family:
    """F(x) = G(x - threshold), named for its number of parameters, as ``weibull-3``."""
    own = base.formulas

    def shifted(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
        return lambda x, *theta: function(x - theta[-1], *theta[:-1])

    def mean_link(*theta: Tensor) -> Tensor:
        assert own.mean_link
        return logaddexp(pt.log(theta[-1]), own.mean_link(*theta[:-1]))

    def quantile_link(logp: Array, logq: Array, *theta: Array) -> Array:
        return np.logaddexp(np.log(theta[-1]), base.quantile_link(logp, logq, *theta[:-1]))

    def later(text: str) -> str:
        return re.sub(r"(?<!F\()\bx\b", "(x - threshold)", text)

    formulas = Formulas(
        shifted(own.logpdf),
        shifted(own.logcdf),
        shifted(own.logsf),
        mean_link,
        quantile_link,
        leading=len(base.params),
        typed=later(own.typed),
        local_mle=True,
        priors=(("threshold", "Flat()"),),  # which the first failure cuts off
        aliases=own.aliases,
    )
    name, params = f"{base.name}-{len(base.params) + 1}", (*base.params, "threshold")
    bounds, support = (*base.bounds, POSITIVE), ("threshold", math.inf)
    return Family(name, params, bounds, later(base.formula), formulas, support)
