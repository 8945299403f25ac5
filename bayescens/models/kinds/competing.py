"""`Competing`: several failure modes, of which the first to strike ends a life."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial, reduce
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from bayescens.common.arguments import choose
from bayescens.common.numeric import tanh_sinh
from bayescens.common.types import Array, Tensor
from bayescens.data.columns import Distinct, label
from bayescens.engine.logmath import log1mexp, logaddexp, pt
from bayescens.engine.tape import Builder
from bayescens.errors import InputError
from bayescens.families.design import MODE, Columns, Design, Feature, Ranges
from bayescens.families.family import Family, Formulas
from bayescens.models.kinds.mapping import among
from bayescens.models.kinds.model_family import ModelFamily
from bayescens.models.kinds.specification import Schema, Structure

T = TypeVar("T")

_NODES, _WEIGHTS = tanh_sinh(np.arange(-3.6, 2.8, 0.2))


class Competing(Structure):
    """Independent failure modes: R(t) is the product of their reliabilities.

    A failure of mode m has the likelihood h_m(t) R(t). One whose mode is masked, as ``"a|b"``, has
    (h_a(t) + h_b(t)) R(t), and one of unknown mode has the sum over them all.

    Parameters
    ----------
    **modes : str, Family or model
        The law of each mode, under the name that it has in the data's ``mode``. A mode's
        parameters are named like ``surge.shape``.

    Examples
    --------
    >>> data = bc.LifeData([1, 2, 3, 4], mode=["seal", "wear", "seal", "seal"])
    >>> bc.mle(data, bc.Competing(seal="exponential", wear="exponential")).estimate("seal.rate")
    Estimate(value=0.30000, error=0.17321, status='ok')
    """

    named_parts = True

    def __init__(self, **modes: Any) -> None:
        if len(modes) < 2:
            raise InputError(
                "Competing needs two or more modes, as in Competing(a='weibull', b='weibull')"
            )
        self.modes, self.parts = tuple(modes), tuple(map(self.part, modes.values()))

    def arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return [], dict(zip(self.modes, self.parts, strict=True))

    def build(self, parts: list[Family], schema: Schema) -> ModelFamily:
        laws = dict(zip(self.modes, parts, strict=True))
        ranges = prefixed({mode: law.ranges for mode, law in laws.items()})
        start = _shared_threshold(parts, schema)
        for law in parts:
            if law.design.parts:
                raise InputError("a mode cannot be a Mixture; give each mode a single law")
            if law.design.modes:
                raise InputError(
                    "a mode cannot have modes of its own; list them all in one Competing"
                )
        threshold = start and f"{self.modes[0]}.{start}"
        return _competing({k: part_of(ranges, k, law) for k, law in laws.items()}, threshold)


def _shared_threshold(laws: list[Family], schema: Schema) -> str:
    """The parameter before which no mode can strike, if there is one. Other ends must be fixed."""
    start = laws[0].support[0]
    if isinstance(start, str) and all(law.support == (start, np.inf) for law in laws):
        if start not in schema.shared:
            raise InputError(
                f"the modes of Competing cannot each have a {start} of their own; write "
                f"Shared(Competing(...), {start!r}), or fix it with Model"
            )
        return start
    for law in laws:
        require_fixed_support(law, "Competing")
    return ""


def part_of(ranges: Ranges, prefix: str, law: Family) -> ModelFamily:
    """A law in the parameters of a whole model, where its own have a prefix."""
    family = among(law, ranges, [f"{prefix}.{name}" for name in law.params])
    features = tuple(
        f._replace(
            effect=f.effect and f.effect._replace(parameter=f"{prefix}.{f.effect.parameter}")
        )
        for f in law.design.features
    )
    chosen = law.design.select
    select = chosen and (lambda given: part_of(ranges, prefix, chosen(given)))
    return replace(family, design=replace(family.design, features=features, select=select))


def prefixed(by_mode: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    return {f"{mode}.{name}": v for mode, own in by_mode.items() for name, v in own.items()}


def require_fixed_support(law: Family, kind: str) -> None:
    if ends := [end for end in law.support if isinstance(end, str)]:
        raise InputError(
            f"{kind} cannot take {law.name}, whose support ends at the parameter {ends[0]}; fix "
            "that with Model"
        )


def mode_label(mode: str) -> str:
    """That of the feature which is 1 in the rows that may be of this mode."""
    return f"{MODE}[{label(mode)}]"


def may_be_of(mode: str, family: Family, columns: Columns) -> Array:
    """Which rows have this mode, a masked one that may be it, or an unknown one."""
    (feature,) = (f for f in family.design.features if f.label == mode_label(mode))
    return feature.compute(columns)


@lru_cache(maxsize=1024)
def mode_law(family: Family, mode: str) -> Family:
    """That of one mode, in the parameters of the whole model."""
    return family.under({MODE: mode})


def _named(text: str, modes: tuple[str, ...]) -> list[str]:
    if text in modes:
        return [text]
    known = {name: name for name in modes}
    return [choose("failure mode", name.strip(), known) for name in text.split("|")]


def _could_be(mode: str, modes: tuple[str, ...], distinct: Distinct, columns: Columns) -> Array:
    values, codes = distinct(columns.get(MODE, np.array([None])))
    may = [value is None or mode in _named(label(value), modes) for value in values]
    return np.array(may, dtype=bool)[codes]


class SideBySide:
    """Named laws in one set of parameters, whose features follow one another after ``marks``."""

    def __init__(self, laws: Mapping[str, Family], marks: tuple[Feature, ...] = ()) -> None:
        self.laws, self.first = laws, next(iter(laws.values()))
        self.signed = any(law.signed for law in laws.values())
        self.features = marks + tuple(f for law in laws.values() for f in law.design.features)
        self._starts = np.cumsum([len(marks), *(law.width for law in laws.values())])

    def arguments(self, args: Sequence[T]) -> list[list[T]]:
        """Each law's own, from all the features and parameters."""
        return [[*args[a:b], *args[len(self.features) :]] for a, b in pairwise(self._starts)]

    def each(self, which: str, x: Tensor, args: Sequence[Tensor]) -> list[Tensor]:
        pairs = zip(self.laws.values(), self.arguments(args), strict=True)
        return [law.symbolic(which, x, *own, signed=self.signed) for law, own in pairs]

    def design(self, modes: tuple[str, ...] = ()) -> Design:
        designs, quantities = {name: law.design for name, law in self.laws.items()}, {}
        for k, (prefix, own) in enumerate(designs.items()):
            for name, tape in own.quantities.items():
                builder = Builder(len(self.features) + len(self.first.params))
                inputs = self.arguments(builder.inputs)[k]
                quantities[f"{prefix}.{name}"] = builder.finish(builder.splice(tape, inputs))
        return Design(
            self.features,
            tuple(
                p._replace(parameter=f"{name}.{p.parameter}", mode=name if modes else None)
                for name, own in designs.items()
                for p in own.predictors
            ),
            modes,
            {name: levels for own in designs.values() for name, levels in own.levels.items()},
            {name: steps for own in designs.values() for name, steps in own.steps.items()},
            quantities,
            prefixed({name: own.ranges for name, own in designs.items()}),
            within_base=False,
        )


def on_half_line(nodes: Array, weights: Array) -> tuple[Array, Array]:
    """From a rule on (0, 1) to one on (0, inf), for a density whose spread is about 1."""
    return -np.log(nodes), weights / nodes


def _nodes(lower: Tensor, upper: Tensor, signed: list[bool]) -> list[tuple[Tensor, Tensor]]:
    """Times in an interval, with the logs of weights that are right up to a common factor.

    On the whole line, a row with no lower end has that end above its upper, by the times' spread.
    """
    pairs = list(zip(_NODES, np.log(_WEIGHTS), strict=True))
    if not any(signed):
        return [(lower + (upper - lower) * node, weight) for node, weight in pairs]
    endless, found = lower > upper, []
    # The integrand jumps at 0 if a mode of lives begins there, so the interval is cut in two.
    cut = upper if all(signed) else pt.clip(0.0, pt.switch(endless, -np.inf, lower), upper)
    width = pt.switch(endless, lower - upper, cut - lower)
    for (node, weight), far, stretched in zip(pairs, *on_half_line(_NODES, _WEIGHTS), strict=True):
        time = pt.switch(endless, cut - width * far, lower + width * node)
        found.append((time, pt.log(width) + pt.switch(endless, np.log(stretched), weight)))
        if not all(signed):
            found.append((cut + (upper - cut) * node, pt.log(upper - cut) + weight))
    return found


def _competing(laws: Mapping[str, Family], threshold: str = "") -> ModelFamily:
    """From the law of each mode, in the parameters of them all, and any common threshold."""
    modes, distinct = tuple(laws), Distinct()
    marks = tuple(
        Feature(mode_label(m), (MODE,), partial(_could_be, m, modes, distinct)) for m in modes
    )
    joined = SideBySide(laws, marks)
    first, each = joined.first, joined.each

    def densities(x: Tensor, args: tuple[Tensor, ...]) -> list[Tensor]:
        alive = each("logsf", x, args)
        return [
            own + sum(alive[:m] + alive[m + 1 :]) for m, own in enumerate(each("logpdf", x, args))
        ]

    def marked(terms: list[Tensor], args: tuple[Tensor, ...]) -> Tensor:
        top = reduce(
            pt.maximum, (pt.switch(d, t, -np.inf) for d, t in zip(args, terms, strict=False))
        )
        shares = (
            pt.switch(d, pt.exp(pt.switch(d, t, top) - top), 0.0)
            for d, t in zip(args, terms, strict=False)
        )
        return top + pt.log(sum(shares))

    def logpdf(x: Tensor, *args: Tensor) -> Tensor:
        return marked(densities(x, args), args)

    def logsf(x: Tensor, *args: Tensor) -> Tensor:
        return sum(each("logsf", x, args))

    def logcdf(x: Tensor, *args: Tensor) -> Tensor:
        alive = logsf(x, *args)
        rare = alive > -1e-17
        either = reduce(logaddexp, each("logcdf", x, args))
        return pt.switch(rare, either, log1mexp(pt.switch(rare, -1.0, alive)))

    def logshare(lower: Tensor, upper: Tensor, *args: Tensor) -> Tensor:
        nodes = _nodes(lower, upper, [law.signed for law in laws.values()])
        at_nodes = [[term + weight for term in densities(x, args)] for x, weight in nodes]
        totals = [reduce(logaddexp, terms) for terms in zip(*at_nodes, strict=True)]
        return marked(totals, args) - reduce(logaddexp, totals)

    def select(conditions: Mapping[str, Any]) -> Family:
        chosen = {mode: law.under(conditions) for mode, law in laws.items()}
        if MODE in conditions:
            chosen = {mode: chosen[mode] for mode in _named(label(conditions[MODE]), modes)}
        return _competing(chosen, threshold) if len(chosen) > 1 else next(iter(chosen.values()))

    return ModelFamily(
        " or ".join(f"{mode} ({law.name})" for mode, law in laws.items()),
        first.params,
        first.bounds,
        "the first of: " + "; ".join(f"{mode}, {law.formula}" for mode, law in laws.items()),
        Formulas(logpdf, logcdf, logsf, leading=first.formulas.leading, logshare=logshare),
        (threshold or (-np.inf if joined.signed else 0.0), np.inf),
        design=replace(joined.design(modes), select=select),
        parts=prefixed({mode: law.bases for mode, law in laws.items()}),
    )
