"""`Limited`: a population in which only a fraction can ever fail."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayescens.common.numeric import log_complement
from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import log1mexp, logaddexp, pt
from bayescens.errors import InputError
from bayescens.families.design import DEFECTIVE, PART
from bayescens.families.family import Family, Formulas
from bayescens.models.kinds.competing import require_fixed_support
from bayescens.models.kinds.mapping import among
from bayescens.models.kinds.model_family import ModelFamily
from bayescens.models.kinds.specification import Schema, Structure


class Limited(Structure):
    """A limited failure population, or cure model: F(t) = p G(t).

    Parameters
    ----------
    model : str, Family or model
        G, the law of the fraction ``p`` that can fail. By default ``p`` has a uniform prior.

    Examples
    --------
    >>> data = bc.TypeI(100, end=50).observe([1, 2, 2, 4, 7])
    >>> bc.mle(data, bc.Limited("exponential")).estimate("p")
    Estimate(value=0.050000, error=0.021794, status='ok')
    """

    def __init__(self, model: Any) -> None:
        self.parts = (self.part(model),)

    def arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return list(self.parts), {}

    def build(self, parts: list[Family], schema: Schema) -> ModelFamily:
        (inner,) = parts
        require_fixed_support(inner, "Limited")
        if "p" in inner.params:
            raise InputError(f"{inner.name} has a parameter p already; rename it")
        return _limited(among(inner, inner.ranges | {"p": (0.0, 1.0)}, list(inner.params)))


def _limited(law: ModelFamily) -> ModelFamily:
    """From G, whose last parameter is p."""

    def logpdf(x: Tensor, *args: Tensor) -> Tensor:
        return pt.log(args[-1]) + law.symbolic("logpdf", x, *args)

    def logcdf(x: Tensor, *args: Tensor) -> Tensor:
        return pt.log(args[-1]) + law.symbolic("logcdf", x, *args)

    def logsf(x: Tensor, *args: Tensor) -> Tensor:
        failed, p = logcdf(x, *args), args[-1]
        few = failed < -0.5
        most = logaddexp(pt.log1p(-p), pt.log(p) + law.symbolic("logsf", x, *args))
        return pt.switch(few, log1mexp(pt.switch(few, failed, -1.0)), most)

    def quantile_link(logp: Array, logq: Array, *args: Array) -> Array:
        share = np.minimum(logp - np.log(args[-1]), 0.0)
        return np.where(share < 0, law.quantile_link(share, log_complement(share), *args), np.inf)

    # At a given p the scale can have two modes: all the weak units have failed, or few have.
    # At a given scale there is one, so slices go along it, and not along p or the shape.
    shape = law.formulas.leading
    scale = next((j for j in range(len(law.params) - 1) if j != shape), shape)

    def select(given: Mapping[str, Any]) -> Family:
        chosen: Any = law.under(given)
        return chosen if given.get(PART) == DEFECTIVE else _limited(chosen)

    def mean_link(*args: Tensor) -> Tensor:
        return np.inf + args[-1]

    formulas = Formulas(logpdf, logcdf, logsf, mean_link, quantile_link, leading=scale)
    return replace(
        law,
        name=f"limited {law.name}",
        formula=f"{law.formula}, for a fraction p",
        formulas=replace(formulas, logshare=law.formulas.logshare),
        support=(law.support[0], np.inf),
        design=replace(law.design, select=select, within_base=False, limited=True),
    )
