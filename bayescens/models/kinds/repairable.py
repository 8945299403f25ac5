"""`Repairable`: units that go on after each failure."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayescens.common.arguments import choose
from bayescens.common.types import Array, Tensor
from bayescens.data.histories import LAST_REPAIR
from bayescens.engine.logmath import pt
from bayescens.engine.tape import Builder
from bayescens.errors import InputError
from bayescens.families.design import Columns, Feature
from bayescens.families.family import Family, Formulas
from bayescens.models.kinds.competing import require_fixed_support
from bayescens.models.kinds.mapping import reparameterised
from bayescens.models.kinds.model_family import ModelFamily
from bayescens.models.kinds.specification import Schema, Structure

KINDS = ("minimal", "perfect", "imperfect")
SHARE_KEPT = "q"  # the parameter of imperfect repair


class Repairable(Structure):
    """Units that are repaired after each failure, and go on.

    A unit of age t whose last repair was at the age s fails at the rate h(t - (1 - q) s), where h
    is the model's hazard, and q is the share of its age that a unit keeps at a repair.

    Parameters
    ----------
    model : str, Family or model
        The law of the first failure. Targets such as the B10 life are of that.
    repair : {"minimal", "perfect", "imperfect"}, default "minimal"
        A minimal repair leaves a unit as it was (q = 1), so that a Weibull gives the power law
        process. A perfect one makes it new (q = 0). With "imperfect", Kijima's first model, ``q``
        is a parameter, whose default prior is uniform.

    Examples
    --------
    >>> log = bc.LifeData([2, 7, 9, 10, 4, 10], [1, 1, 1, 0, 1, 0], id=list("AAAABB"))
    >>> bc.mle(log, bc.Repairable("exponential")).estimate("MTBF(10)")
    Estimate(value=5.0000, error=2.5000, status='ok')
    """

    def __init__(self, model: Any, repair: str = "minimal") -> None:
        self.parts = (self.part(model),)
        self.repair = choose("kind of repair", repair, {kind: kind for kind in KINDS})

    def arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return list(self.parts), {} if self.repair == "minimal" else {"repair": self.repair}

    def build(self, parts: list[Family], schema: Schema) -> ModelFamily:
        (inner,) = parts
        if inner.signed:
            raise InputError(
                f"Repairable needs a law of lives, but {inner.name} is on the whole line; choose "
                "one such as the Weibull"
            )
        if self.repair != "minimal":
            require_fixed_support(inner, f"{self.repair} repair")
            if inner.design.steps:
                raise InputError("a stepped stress goes by the age of the test; use minimal repair")
        if self.repair == "imperfect" and SHARE_KEPT in inner.params:
            raise InputError(f"{inner.name} has a parameter {SHARE_KEPT} already; rename it")
        return _repairable(inner, self.repair)


def _last_repair(columns: Columns) -> Array:
    """Where there is no history, as for a target, the unit has had no repair."""
    return columns.get(LAST_REPAIR, np.zeros(1))


_LAST_REPAIR = Feature("last repair", (LAST_REPAIR,), _last_repair)


def _repairable(inner: Family, repair: str) -> ModelFamily:
    own = () if repair == "minimal" else (_LAST_REPAIR,)
    ranges = inner.ranges | ({SHARE_KEPT: (0.0, 1.0)} if repair == "imperfect" else {})
    builder = Builder(len(own) + len(ranges))
    mapping = builder.finish(builder.inputs[len(own) :][: len(inner.params)])
    law = reparameterised(inner, ranges, own, mapping, unimodal=False)

    def select(given: Mapping[str, Any]) -> Family:
        return _repairable(inner.under(given), repair)

    design = replace(law.design, select=inner.design.select and select, repair=repair)
    law = replace(law, name=f"{inner.name} with {repair} repair", design=design)
    return replace(law, formulas=_at_virtual_age(law)) if own else law


def _at_virtual_age(law: ModelFamily) -> Formulas:
    """The law's functions at the age that a unit acts as. Its last feature is the last repair."""

    def shed(*args: Any) -> Any:
        """The age that the repairs have taken off."""
        kept = args[-1] if law.design.repair == "imperfect" else 0.0
        return (1 - kept) * args[law.width - 1]

    def function(which: str, when_new: float) -> Any:
        def at_age(x: Tensor, *args: Tensor) -> Tensor:
            age = x - shed(*args)
            # The formula is kept from 0 itself, where its derivatives are NaN.
            value = law.symbolic(which, pt.switch(age > 0, age, x), *args)
            return pt.switch(age > 0, value, when_new)

        return at_age

    def quantile_link(logp: Array, logq: Array, *args: Array) -> Array:
        return np.logaddexp(law.quantile_link(logp, logq, *args), np.log(shed(*args)))

    functions = function("logpdf", -np.inf), function("logcdf", -np.inf), function("logsf", 0.0)
    return Formulas(*functions, None, quantile_link, law.formulas.leading)


def share_kept(family: Family, args: list[Array]) -> Array | float:
    """q, from the features and parameters that a family's functions take. It is 0 for a renewal."""
    if family.design.repair != "imperfect":
        return float(family.design.repair == "minimal")
    if SHARE_KEPT in family.params:
        return args[family.width + family.params.index(SHARE_KEPT)]
    return family.design.quantities[SHARE_KEPT](*args)[0]
