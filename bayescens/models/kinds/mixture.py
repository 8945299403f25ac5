"""`Mixture`: a population made of several, of which no unit's own is known."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

from bayescens.common.types import Tensor
from bayescens.engine.logmath import log1mexp, logaddexp, pt
from bayescens.engine.tracing import trace
from bayescens.errors import InputError
from bayescens.families.design import PART
from bayescens.families.family import Family, Formulas
from bayescens.models.kinds.competing import SideBySide, part_of, prefixed, require_fixed_support
from bayescens.models.kinds.model_family import ModelFamily
from bayescens.models.kinds.specification import Schema, Structure


class Mixture(Structure):
    """A mixed population: F(t) = Σ w_k F_k(t), with weights that add to 1.

    Parts with the same family and priors are named in the order given, by rising median life.
    Otherwise nothing is ordered.

    Parameters
    ----------
    **parts : str, Family or model
        The law of each part. Its parameters are named like ``early.shape``, and its weight
        ``early.weight``. The first part's weight is a parameter. With more than two parts, each one
        between the first and the last has the parameter ``share`` instead: its share of the weight
        that those before it leave.

    Notes
    -----
    A mixture has no posterior under improper priors. By default the weights are uniform, and the
    other priors are proper, scaled to the data, and printed with the fit.

    Examples
    --------
    >>> data = bc.LifeData([0.8, 1, 1.3, 90, 95, 100, 104, 110, 118])
    >>> best = bc.mle(data, bc.Mixture(early="lognormal", late="lognormal"))
    >>> round(best.estimate("early.weight").value, 4)
    0.3333
    """

    named_parts = True

    def __init__(self, **parts: Any) -> None:
        if len(parts) < 2:
            raise InputError(
                "Mixture needs two or more parts, as in Mixture(early='weibull', late='weibull')"
            )
        self.names, self.parts = tuple(parts), tuple(map(self.part, parts.values()))

    def arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return [], dict(zip(self.names, self.parts, strict=True))

    def build(self, parts: list[Family], schema: Schema) -> ModelFamily:
        laws = dict(zip(self.names, parts, strict=True))
        for law in parts:
            require_fixed_support(law, "Mixture")
            if law.design.modes or law.design.parts or {"weight", "share"} & set(law.params):
                raise InputError(
                    "a part of a Mixture cannot have modes, parts, a weight or a share of its "
                    f"own, as {law.name} has; list all the parts in one Mixture"
                )
            if law.design.effects:
                raise InputError(
                    "a part of a Mixture cannot have random effects, since the modes of such a "
                    "posterior cannot be weighed; give the groups fixed effects, as in ~ lot"
                )
        ranges = dict.fromkeys(shares(self.names), (0.0, 1.0))
        ranges |= prefixed({name: law.ranges for name, law in laws.items()})
        return _mixture({name: part_of(ranges, name, law) for name, law in laws.items()})


def shares(parts: tuple[str, ...]) -> list[str]:
    """The parameters that give the weights."""
    return [f"{parts[0]}.weight", *(f"{name}.share" for name in parts[1:-1])]


def _mixture(laws: Mapping[str, Family]) -> ModelFamily:
    """From the law of each part, in the parameters of them all, of which the shares come first."""
    joined, names = SideBySide(laws), tuple(laws)
    first, width = joined.first, len(joined.features)

    def log_weights(args: tuple[Tensor, ...]) -> list[Tensor]:
        logs, left = [], 0.0
        for share in args[width : width + len(laws) - 1]:
            logs.append(left + pt.log(share))
            left = left + pt.log1p(-share)
        return [*logs, left]

    def total(terms: list[Tensor], args: tuple[Tensor, ...]) -> Tensor:
        return reduce(logaddexp, (w + t for w, t in zip(log_weights(args), terms, strict=True)))

    def logpdf(x: Tensor, *args: Tensor) -> Tensor:
        return total(joined.each("logpdf", x, args), args)

    def tail(which: str, other: str) -> Any:
        def function(x: Tensor, *args: Tensor) -> Tensor:
            own, rest = (total(joined.each(k, x, args), args) for k in (which, other))
            near_one = rest < -2  # where the sum would round
            return pt.switch(near_one, log1mexp(pt.switch(near_one, rest, -1.0)), own)

        return function

    def mean_link(*args: Tensor) -> Tensor:
        means: list[Any] = [law.formulas.mean_link for law in laws.values()]
        return total([f(*own) for f, own in zip(means, joined.arguments(args), strict=True)], args)

    def select(conditions: Mapping[str, Any]) -> Family:
        chosen = {name: law.under(conditions) for name, law in laws.items()}
        return chosen[conditions[PART]] if PART in conditions else _mixture(chosen)

    weights = {
        f"{name}.weight": trace(
            lambda *a, k=k: pt.exp(log_weights(a)[k]), width + len(first.params)
        )
        for k, name in enumerate(names)
        if k
    }
    design = joined.design()
    design = replace(
        design,
        parts=names,
        quantities={**design.quantities, **weights},
        ranges={**design.ranges, **dict.fromkeys(weights, (0.0, 1.0))},
        select=select,
    )
    closed = all(law.formulas.mean_link for law in laws.values()) and not joined.signed
    tails = tail("logcdf", "logsf"), tail("logsf", "logcdf")
    starts, stops = zip(*(law.widest_support for law in laws.values()), strict=True)
    return ModelFamily(
        " and ".join(f"{name} ({law.name})" for name, law in laws.items()),
        first.params,
        first.bounds,
        "a mixture of: " + "; ".join(f"{name}, {law.formula}" for name, law in laws.items()),
        Formulas(logpdf, *tails, mean_link if closed else None),
        (min(starts), max(stops)),
        design=design,
        parts=prefixed({name: law.bases for name, law in laws.items()}),
    )
