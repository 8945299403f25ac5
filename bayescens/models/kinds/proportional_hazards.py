"""`ProportionalHazards`: covariates that multiply the hazard."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayescens.common.numeric import log_complement
from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import log1mexp_exp, pt
from bayescens.errors import InputError
from bayescens.families.family import POSITIVE, Family, Formulas
from bayescens.models.kinds.mapping import among
from bayescens.models.kinds.model_family import ModelFamily
from bayescens.models.kinds.regression import Model
from bayescens.models.kinds.specification import Schema

_RARE = -37.0  # below this, log F is the log of the cumulative hazard


class ProportionalHazards(Model):
    """A baseline whose hazard is multiplied by covariates: h(t) = h₀(t) exp(β·x).

    Parameters
    ----------
    model : str, Family or model
        The baseline, which keeps its parameters' names.
    formula : str
        A linear predictor as in `Model`, such as ``"~ kv + lot"``. It has no intercept, and its
        coefficients, such as ``hazard.kv``, are logs of hazard ratios.

    Examples
    --------
    >>> data = bc.LifeData([4, 8, 12, 1, 2, 3], covariates={"hot": [0, 0, 0, 1, 1, 1]})
    >>> bc.mle(data, bc.ProportionalHazards("exponential", "~ hot")).estimate("hazard.hot")
    Estimate(value=1.3863, error=0.81650, status='ok')
    """

    intercepts = False

    def __init__(self, model: Any, formula: str) -> None:
        if not (isinstance(formula, str) and formula.lstrip().startswith("~")):
            raise InputError(f"give a linear predictor, such as '~ kv + lot', not {formula!r}")
        super().__init__(model, hazard=formula)
        if not any(self._own_factors()):
            raise InputError(f"{formula!r} has no covariate; name one, or fit the baseline alone")

    def arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return [*self.parts, self.formulas["hazard"]], {}

    def build(self, parts: list[Family], schema: Schema) -> ModelFamily:
        (inner,) = parts
        if inner.design.modes:
            raise InputError(
                "ProportionalHazards cannot take modes; give it to each one, as in "
                "Competing(a=ProportionalHazards(...), ...)"
            )
        if any(name.partition(".")[0] == "hazard" for name in inner.params):
            raise InputError(f"{inner.name} has a parameter hazard already; use one formula")
        ranges = inner.ranges | {"hazard": POSITIVE}
        return super().build([_multiplied(among(inner, ranges, list(inner.params)))], schema)


def _multiplied(law: ModelFamily) -> ModelFamily:
    """From the baseline, whose last parameter is the hazard ratio."""

    def logsf(x: Tensor, *args: Tensor) -> Tensor:
        return args[-1] * law.formulas.logsf(x, *args)

    def logpdf(x: Tensor, *args: Tensor) -> Tensor:
        log_hazard = law.formulas.logpdf(x, *args) - law.formulas.logsf(x, *args)
        return pt.log(args[-1]) + log_hazard + logsf(x, *args)

    def logcdf(x: Tensor, *args: Tensor) -> Tensor:
        failed = law.formulas.logcdf(x, *args)
        cumulative = pt.switch(failed < _RARE, 1.0, -law.formulas.logsf(x, *args))
        return log1mexp_exp(
            pt.log(args[-1]) + pt.switch(failed < _RARE, failed, pt.log(cumulative))
        )

    def quantile_link(logp: Array, logq: Array, *args: Array) -> Array:
        alive, failed = logq / args[-1], logp - np.log(args[-1])
        rare = np.maximum(logp, failed) < _RARE
        return law.quantile_link(np.where(rare, failed, log_complement(alive)), alive, *args)

    chosen = law.design.select
    select = chosen and (lambda given: _multiplied(chosen(given)))
    return replace(
        law,
        name=f"{law.name} with proportional hazards",
        formula=f"{law.formula}, with its hazard multiplied",
        formulas=Formulas(logpdf, logcdf, logsf, None, quantile_link, law.formulas.leading),
        design=replace(law.design, select=select, within_base=False),
    )
