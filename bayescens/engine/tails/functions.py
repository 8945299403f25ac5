"""A family's functions, from the tape of any one of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayescens.common.types import Array
from bayescens.engine.tails.deviations import Deviations, End
from bayescens.engine.tails.expression import Expression
from bayescens.engine.tails.scaled import Arithmetic, Scaled
from bayescens.engine.tape import Builder, Tape

KINDS = ("cdf", "sf", "logcdf", "logsf", "cumhazard")
_TRIALS = 12


class Functions(NamedTuple):
    """Tapes of (x, *parameters)."""

    logpdf: Tape
    logcdf: Tape
    logsf: Tape


def inside(low: float, high: float, v: Array) -> Array:
    """Map the real line onto a range."""
    if math.isinf(low):
        return v if math.isinf(high) else high - np.exp(-v)
    return low + (np.exp(v) if math.isinf(high) else (high - low) * special.expit(v))


def _trials(bounds: Sequence[tuple[float, float]]) -> list[Array]:
    rng = np.random.default_rng(0)
    return [inside(*ends, rng.permutation(np.linspace(-1.3, 1.4, _TRIALS))) for ends in bounds]


def _cdf(expression: Expression, tape: Tape, kind: str) -> int:
    step, top = expression.step, expression.read(tape)
    if kind not in ("cdf", "sf"):
        top = step("exp", step("neg", top) if kind == "cumhazard" else top)
    return top if kind.endswith("cdf") else step("sub", expression.const(1), top)


def _positive(bounds: Sequence[tuple[float, float]], first: int) -> list[int]:
    return [first + j for j, (low, _) in enumerate(bounds) if low >= 0]


def derive(
    tape: Tape, kind: str, bounds: Sequence[tuple[float, float]], support: Sequence[float | int]
) -> Functions:
    """In ``support``, an int is the position of a parameter."""
    e = Expression(tape.arity)
    cdf = _cdf(e, tape, kind)

    def end(place: float | int) -> End:
        def distance(a: Arithmetic) -> Scaled:
            inputs = a.builder.inputs
            limit = inputs[1 + place] if isinstance(place, int) else a.const(place)
            return Scaled(a.op("sub", inputs[0], limit))

        return End(e.inputs[1 + place] if isinstance(place, int) else e.const(place), distance)

    with np.errstate(all="ignore"):
        parts = Deviations(
            e,
            [end(place) for place in support],
            [np.ones(_TRIALS), *_trials(bounds)],
            _positive(bounds, 1) if support[0] < 0 else [0, *_positive(bounds, 1)],
            lambda a: Scaled(a.builder.inputs[0]),
        )
        tails = [parts.a.plain(parts.log(node)) for node in (cdf, e.complement(cdf))]
        return Functions(
            *(parts.builder.finish([i]) for i in (parts.a.log(parts.slope(cdf)), *tails))
        )


def derive_quantile(
    tape: Tape, kind: str, bounds: Sequence[tuple[float, float]], signed: bool = False
) -> Tape | None:
    """log Q as a tape of (log p, log(1 - p), *parameters), if the CDF can be undone by steps.

    For a ``signed`` law, it is Q itself.
    """
    e = Expression(tape.arity + 1)
    moved = Builder(tape.arity + 1)
    shifted = moved.finish(moved.splice(tape, [moved.inputs[0], *moved.inputs[2:]]))
    quantile = e.solve(_cdf(e, shifted, kind), e.inputs[0])
    if quantile is None:
        return None
    ends = [
        End(e.const(0), lambda a: a.exp(a.builder.inputs[0])),
        End(e.const(1), lambda a: a.neg(a.exp(a.builder.inputs[1]))),
    ]
    trials = [np.ones(_TRIALS), np.ones(_TRIALS), *_trials(bounds)]
    with np.errstate(all="ignore"):
        parts = Deviations(
            e,
            ends,
            trials,
            _positive(bounds, 2),
            lambda a: a.exp(a.builder.inputs[0]),
            _near_probability,
        )
        link = parts.a.plain if signed else parts.a.log
        return parts.builder.finish([link(parts.value(quantile))])


def _near_probability(end: int) -> list[Array]:
    logs = np.array([[-20.0], [-30.0]])
    return [logs, -np.exp(logs)][:: 1 - 2 * end]
