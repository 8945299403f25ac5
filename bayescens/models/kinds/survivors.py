"""The law of the further life of a unit that has survived to an age."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.common.numeric import log_complement
from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import log1mexp
from bayescens.families.family import Family, Formulas, at_limits
from bayescens.models.kinds.model_family import ModelFamily


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Survivors(ModelFamily):
    whole: Family
    age: float

    @property
    def has_tapes(self) -> bool:  # type: ignore[override]
        return self.whole.has_tapes

    def evaluate(self, which: str, x: ArrayLike, *theta: Array) -> Array:
        time = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            value = _further(self.whole.evaluate, log_complement, self.age, which, time, *theta)
        return at_limits(which, time, value)[()]


def _further(function: Any, complement: Any, age: float, which: str, x: Any, *theta: Any) -> Any:
    """In NumPy or in tensors, by the functions given."""
    start = np.float64(age)
    later = function("logpdf" if which == "logpdf" else "logsf", start + x, *theta)
    gap = later - function("logsf", start, *theta)
    return complement(gap) if which == "logcdf" else gap


@lru_cache(maxsize=256)
def survivors(law: Family, age: float) -> Family:
    if age == law.floor:
        return law

    def formula(which: str) -> Any:
        def function(x: Tensor, *args: Tensor) -> Tensor:
            return _further(law.symbolic, log1mexp, age, which, x, *args)

        return function

    def quantile_link(logp: Array, logq: Array, *theta: Array) -> Array:
        alive = logq + law.evaluate("logsf", age, *theta)
        links = law.quantile_link(log_complement(alive), alive, *theta)
        if law.signed:
            further = np.log(np.maximum(links - age, 0.0))
        else:
            further = links + log_complement(np.minimum(np.log(age) - links, 0.0))
        return np.where(alive > -np.inf, further, np.nan)

    formulas = Formulas(formula("logpdf"), formula("logcdf"), formula("logsf"), None, quantile_link)
    own = law.name, law.params, law.bounds, law.formula, formulas
    return _Survivors(
        *own, design=replace(law.design, quantities={}), parts=law.bases, whole=law, age=age
    )
