"""Free coordinates: each parameter's range, stretched over the whole real line.

A bound that the data impose, such as the power function's sigma above the largest time, is part
of the range. So no method ever meets a wall.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from bayescens.common.types import Array, Tensor
from bayescens.engine import elementwise, sparse
from bayescens.engine.derivatives import derivatives, unpack
from bayescens.engine.logmath import pt
from bayescens.engine.tape import Builder, Tape
from bayescens.engine.tracing import trace

# From (u, low, high) to the parameter and the log of its slope in u.
_MAPS: dict[str, Callable[..., list[Tensor]]] = {
    "real": lambda u, low, high: [u, 0.0 * u],
    "log": lambda u, low, high: [pt.exp(u), u],
    "above": lambda u, low, high: [low + pt.exp(u), u],
    "below": lambda u, low, high: [high - pt.exp(u), u],
    "between": lambda u, low, high: [
        # Measured from the nearer end, so that rounding cannot carry it past either.
        pt.switch(u < 0, low + (high - low) * pt.sigmoid(u), high - (high - low) * pt.sigmoid(-u)),
        pt.log(high - low) - pt.softplus(u) - pt.softplus(-u),
    ],
}


def kind_of(low: float, high: float) -> str:
    if math.isinf(high):
        return "real" if math.isinf(low) else "log" if low == 0 else "above"
    return "below" if math.isinf(low) else "between"


@cache
def map_tape(kind: str) -> Tape:
    return trace(_MAPS[kind], 3)


def splice_maps(builder: Builder, kinds: tuple[str, ...]) -> list[list[int]]:
    """Each parameter and its log slope, in a builder whose inputs start with u and the bounds."""
    size, inputs = len(kinds), builder.inputs
    return [
        builder.splice(map_tape(kind), [inputs[j], *inputs[size + 2 * j : size + 2 * j + 2]])
        for j, kind in enumerate(kinds)
    ]


@lru_cache(maxsize=1024)
def composed(tape: Tape, kinds: tuple[str, ...]) -> Tape:
    """From a tape of (*extra, *parameters) to one of (*u, *bounds, *extra)."""
    size = len(kinds)
    builder = Builder(2 * size + tape.arity)
    theta = [parameter for parameter, _ in splice_maps(builder, kinds)]
    return builder.finish(builder.splice(tape, [*builder.inputs[3 * size :], *theta]))


@dataclass(frozen=True)
class Coordinates:
    """How a batch of samples maps free coordinates u to parameters.

    Arrays of u have the samples on the first axis and the parameters on the last.
    """

    kinds: tuple[str, ...]
    bounds: Array  # (samples, 2 * parameters): each parameter's low, then its high

    @property
    def logarithmic(self) -> Array:
        """Which coordinates are logs or logits, and so overflow when they go far enough."""
        return np.array([kind != "real" for kind in self.kinds])

    def __getitem__(self, chosen: Array | slice) -> "Coordinates":
        return Coordinates(self.kinds, self.bounds[chosen])

    def first(self, size: int) -> "Coordinates":
        return Coordinates(self.kinds[:size], self.bounds[:, : 2 * size])

    @classmethod
    def real(cls, size: int, samples: int = 1) -> "Coordinates":
        """Those in which u is the parameters themselves."""
        return cls(("real",) * size, np.zeros((samples, 2 * size)))

    def natural(self) -> "Coordinates":
        return self.real(len(self.kinds), len(self.bounds))

    def inputs(self, u: Array) -> list[Array]:
        ends = self.bounds.T.reshape(-1, len(self.bounds), *[1] * (u.ndim - 2))
        return [*np.moveaxis(u, -1, 0), *ends]

    def _mapped(self, u: Array, output: int) -> Array:
        size, inputs = len(self.kinds), self.inputs(u)
        out = np.zeros(np.broadcast_shapes(u.shape, (*inputs[-1].shape, 1)))
        if output == 0:  # real coordinates, which may be thousands, are their own parameters
            out[...] = u
        for j in np.flatnonzero(self.logarithmic):
            ends = inputs[size + 2 * j : size + 2 * j + 2]
            out[..., j] = map_tape(self.kinds[j])(inputs[j], *ends)[output]
        return out

    def theta(self, u: Array) -> Array:
        return self._mapped(u, 0)

    def free(self, theta: Array) -> Array:
        """The u of parameters; not finite where they are out of range."""
        ends = self.bounds.reshape(len(self.bounds), *[1] * (theta.ndim - 2), -1)
        u = theta + np.zeros((*ends.shape[:-1], 1))
        for j in np.flatnonzero(self.logarithmic):
            above, below = (
                np.log(u[..., j] - ends[..., 2 * j]),
                np.log(ends[..., 2 * j + 1] - u[..., j]),
            )
            u[..., j] = {"below": below, "between": above - below}.get(self.kinds[j], above)
        return u

    def log_jacobians(self, u: Array) -> Array:
        return self._mapped(u, 1)

    def run(self, tape: Tape, u: Array, *extra: Any) -> Array:
        """The value of a tape of (*extra, *parameters). It may leave off any random effects."""
        at = self.first(size := tape.arity - len(extra))
        function = derivatives(composed(tape, at.kinds), (), 0)
        return elementwise.evaluate(function, *at.inputs(u[..., :size]), *extra)

    def differentiate(
        self, tape: Tape, u: Array, *extra: Any, order: int = 2, with_time: bool = False
    ) -> list[Array]:
        """Its value and derivatives in u and, last, in the first extra input if ``with_time``."""
        size, whole = len(self.kinds), composed(tape, self.kinds)
        # A target of a large model reads few of its parameters, and its other derivatives are 0.
        own, places = sparse.narrowed(whole, size)
        inputs, count = self.inputs(u), len(places)
        chosen = [inputs[k] for k in sparse.with_constants(places, size)]
        wrt, moved = (*range(count), *[3 * count] * with_time), [*places, *[size] * with_time]
        outputs = np.stack(derivatives(own, wrt, order)(*chosen, *extra), axis=-1)
        found = []
        for rank, part in enumerate(unpack(outputs, len(wrt), order)):
            found.append(np.zeros((*outputs.shape[:-1], *[size + with_time] * rank)))
            index: Any = ..., *np.ix_(*[moved] * rank)
            found[-1][index] = part
        return found
