"""What a target is, and the simplest: a parameter."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from bayescens.common.arguments import positive
from bayescens.common.specs import Spec
from bayescens.common.types import Array
from bayescens.data.samples import Samples
from bayescens.engine.derivatives import derivatives, unpack
from bayescens.engine.tape import Builder, Tape
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.coordinates import Coordinates

Taylor = list[Array]  # a value, its gradient and its Hessian


class Target(Spec, noun="target"):
    """The base of all targets.

    Examples
    --------
    >>> isinstance(bc.Quantile(0.1), bc.Target)
    True
    """

    time_power: ClassVar[int] = 0  # 1 for a time, -1 for a rate

    def unit_power(self, family: Family) -> int:
        """The power of the unit of time in which it is measured."""
        return self.time_power

    def bounds(self, family: Family) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def plain(self) -> "Target":
        """The target without its conditions."""
        return self

    def law(self, family: Family) -> Family:
        """The distribution that the target is a property of."""
        return family

    def conditions(self) -> list[dict[str, Any]]:
        """Each set of conditions under which it is asked."""
        return []

    def divisors(self) -> list["Target"]:
        """The targets at whose zeros it has a pole."""
        return []

    def integrals(self, family: Family) -> list[tuple[Any, Family]]:
        """Each `Integral` in it, with the distribution that it is over."""
        return []

    def survivals(self, family: Family) -> list[tuple[Family, float, int]]:
        """What it takes to have happened: for each law, an age that so many units outlived."""
        return []

    def resolved(self, family: Family, resolve: Callable[..., "Target"]) -> "Target":
        """The target in the form that methods take."""
        return self

    def check(self, family: Family, samples: Samples | None) -> None:
        """Refuse a target that makes no sense for this family or these data."""


def require_a_time(target: Target, time: float, family: Family, *, zero: bool = False) -> None:
    """Refuse a time that no life has, unless the law is on the whole line."""
    if not family.signed:
        positive(f"the time of {target}", time, zero=zero)


class ParametricTarget(Target, listed=False):
    """A function of the parameters, given by its logarithm unless it can be negative."""

    def is_log(self, family: Family) -> bool:
        return self.bounds(family)[0] >= 0

    def tape(self, family: Family) -> tuple[Tape, float]:
        """A tape of (time, *parameters), and the time."""
        raise NotImplementedError

    def link(self, family: Family, at: Coordinates, u: Array) -> Array:
        tape, time = self.tape(family)
        return at.run(tape, u, time)

    def taylor(self, family: Family, at: Coordinates, u: Array) -> Taylor:
        tape, time = self.tape(family)
        return at.differentiate(tape, u, time)


@lru_cache(maxsize=256)
def ratio_tape(family: Family, top: str, bottom: str | None = None) -> Tape:
    """One of a family's functions, or the difference of two, which are logarithms."""
    builder = Builder(1 + len(family.params))
    (value,) = builder.splice(family.tape(top), builder.inputs)
    if bottom:
        value = builder.apply("sub", value, *builder.splice(family.tape(bottom), builder.inputs))
    return builder.finish([value])


def log_ratio(
    family: Family, at: Coordinates, u: Array, time: Any, top: str, bottom: str | None = None
) -> Array:
    """Its value at free coordinates."""
    if family.has_tapes:
        return at.run(ratio_tape(family, top, bottom), u, time)
    theta = np.moveaxis(at.theta(u), -1, 0)
    below = family.evaluate(bottom, time, *theta) if bottom else 0.0
    return family.evaluate(top, time, *theta) - below


@lru_cache(maxsize=256)
def _picker(family: Family, name: str, log: bool) -> Tape:
    builder = Builder(1 + len(family.unknowns))
    theta = builder.inputs[1:]
    if name in family.unknowns:
        value = theta[family.unknowns.index(name)]
    elif name in family.design.quantities:
        (value,) = builder.splice(
            family.design.quantities[name], [builder.const(math.nan)] * family.width + theta
        )
    else:
        raise InputError(f"{name} belongs to the priors, so the likelihood says nothing of it")
    return builder.finish([builder.apply("log", value) if log else value])


@dataclass(frozen=True, repr=False)
class Parameter(ParametricTarget, listed=False):
    """One that is estimated, or one that a model fixes or gives a formula."""

    name: str

    def __repr__(self) -> str:
        return self.name

    def bounds(self, family: Family) -> tuple[float, float]:
        return {**family.design.ranges, **family.ranges}.get(self.name, (-math.inf, math.inf))

    def unit_power(self, family: Family) -> int:
        return family.time_powers.get(self.name.partition("[")[0], 0)

    def tape(self, family: Family) -> tuple[Tape, float]:
        return _picker(family, self.name, self.is_log(family)), 0


class TimeTarget(Target, listed=False):
    time_power = 1

    def bounds(self, family: Family) -> tuple[float, float]:
        return family.widest_support


def outer(a: Array, b: Array) -> Array:
    return a[..., :, None] * b[..., None, :]


def compose(tape: Tape, inputs: list[Taylor]) -> Taylor:
    """A tape's value and derivatives from those of its inputs, by the chain rule."""
    flat = derivatives(tape, tuple(range(tape.arity)), 2)(*(part[0] for part in inputs))
    value, first, second = unpack(np.stack(flat, axis=-1), tape.arity, 2)
    gradients = np.stack(np.broadcast_arrays(*(part[1] for part in inputs)), axis=-2)
    curves = np.stack(np.broadcast_arrays(*(part[2] for part in inputs)), axis=-3)
    bend = np.einsum("...k,...kij->...ij", first, curves) + gradients.mT @ second @ gradients
    return [value, np.einsum("...k,...ki->...i", first, gradients), bend]


def weighted_sum(terms: Taylor, weight: Array) -> Taylor:
    """Over the last axis of the values.

    Nodes that round to an end of the support have no slope, and next to no weight.
    """
    value, slope, curve = (np.where(np.isfinite(a), a, 0) for a in terms)
    return [
        value @ weight,
        np.einsum("...ni,n->...i", slope, weight),
        np.einsum("...nij,n->...ij", curve, weight),
    ]
