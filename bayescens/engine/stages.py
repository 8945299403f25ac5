"""A log density of many variables, computed in stages that each apply one formula to many rows.

The variables lie in one array, the memory. A stage reads some and adds to others, so its gradient
is one more stage, which reads and adds to their adjoints: reverse-mode differentiation.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayescens.common.types import Array
from bayescens.engine.derivatives import derivatives
from bayescens.engine.hoisting import hoisted
from bayescens.engine.native import Writer
from bayescens.engine.tape import Builder, Tape
from bayescens.engine.vectors import LANES, ZEROS, VectorWriter

_OPTIMISED = 4000  # steps


class At(NamedTuple):
    """A place in the memory: the same for all rows, or one for each."""

    place: Any


class Stage(NamedTuple):
    """Each row adds its count times the tape's outputs to ``outputs``.

    An input is a place, a number or a column. The first output is a term of the log density.
    """

    tape: Tape
    inputs: Sequence[At | float | Array]
    outputs: Sequence[At]
    counts: Array


class Kernel(NamedTuple):
    """A stage as a C function of the memory and the table."""

    address: int
    table: Array
    engine: Any  # the code lives only as long as this


def kernels(stages: Sequence[Stage], adjoints: int) -> tuple[list[Kernel], list[Kernel]]:
    """Those that compute the variables, and those that then give the density and its gradient.

    A variable's adjoint lies ``adjoints`` places after it. No stage may add to what it, or an
    earlier one, reads.
    """
    forward, backward = [], []
    for tape, inputs, (term, *outputs), count in (stage for stage in stages if len(stage.counts)):
        if outputs:
            forward.append(_kernel(Stage(_variables(tape), inputs, outputs, count)))
        read = {k: value for k, value in enumerate(inputs) if isinstance(value, At)}
        given, found = ([At(at.place + adjoints) for at in ats] for ats in (outputs, read.values()))
        reverse = Stage(_reversed(tape, tuple(read)), [*inputs, *given], [term, *found], count)
        backward.append(_kernel(reverse))
    return forward, backward[::-1]


@lru_cache(maxsize=256)
def _variables(tape: Tape) -> Tape:
    builder = Builder(tape.arity, thaw=True)
    return builder.finish(builder.splice(tape, builder.inputs)[1:])


@lru_cache(maxsize=256)
def _reversed(tape: Tape, wrt: tuple[int, ...]) -> Tape:
    """The term and the inputs' adjoints, from the inputs and the variables' adjoints."""
    builder = Builder(tape.arity + len(tape.outputs) - 1)
    total, *variables = builder.splice(tape, builder.inputs)
    for variable, adjoint in zip(variables, builder.inputs[tape.arity :], strict=True):
        total = builder.apply("add", total, builder.apply("mul", variable, adjoint))
    slopes = derivatives(builder.finish([total]), wrt, 1)
    builder = Builder(slopes.arity, thaw=True)
    term = builder.splice(tape, builder.inputs)[0]
    return builder.finish([term, *builder.splice(slopes, builder.inputs)[1:]])


# Inputs are sorted in this order. A tape's outputs are of the first kind or the third.
_PLACE, _NUMBER, _PLACES, _COLUMN = range(4)


def _kind(value: At | float | Array) -> int:
    if isinstance(value, At):
        return _PLACES if np.ndim(value.place) else _PLACE
    return _COLUMN if np.ndim(value) else _NUMBER


def _words(value: At | float | Array) -> Array:
    if isinstance(value, At):
        return np.asarray(value.place, np.int64)
    return np.asarray(value, float).view(np.int64)


def _kernel(stage: Stage) -> Kernel:
    """Its table has the number of blocks and what all rows share, then blocks of `LANES` rows."""
    inputs = sorted(stage.inputs, key=_kind)
    code = _compiled(stage.tape, *(tuple(map(_kind, v)) for v in (stage.inputs, stage.outputs)))
    features = code.parts.feature_tape(*(v for v in inputs if _kind(v) == _COLUMN))
    others = [value for value in inputs if _kind(value) != _COLUMN]
    words = [_words(value) for value in (*others, *stage.outputs, *features)]
    spare = -len(stage.counts) % LANES  # these lanes repeat the last row, with a count of 0
    rows = [_words(np.pad(stage.counts, (0, spare)))]
    rows += [np.pad(column, (0, spare), "edge") for column in words if column.ndim]
    blocks = np.reshape(rows, (len(rows), -1, LANES)).swapaxes(0, 1)
    shared = [len(blocks), *(word for word in words if not word.ndim)]
    return Kernel(code.address, np.concatenate([shared, blocks.ravel()]), code.engine)


class _Compiled:
    def __init__(self, tape: Tape, inputs: tuple[int, ...], outputs: tuple[int, ...]) -> None:
        builder, order = Builder(tape.arity), np.argsort(inputs, kind="stable")
        tape = builder.finish(builder.splice(tape, [builder.inputs[k] for k in np.argsort(order)]))
        shared = sorted(kind for kind in inputs if kind < _PLACES)
        gathered = inputs.count(_PLACES)
        self.parts = parts = hoisted(tape, len(shared), len(shared) + gathered)
        summed, scattered = (
            [node for node, kind in zip(tape.outputs, outputs, strict=True) if kind == wanted]
            for wanted in (_PLACE, _PLACES)
        )
        width = LANES * (1 + gathered + len(scattered) + len(parts.features))
        code = Writer()
        wide = VectorWriter(code, inline=not parts.long)

        def places(block: str, field: int) -> list[str]:
            return [code.load(block, LANES * field + lane, "i64") for lane in range(LANES)]

        with code.function("@stage(ptr %memory, ptr %table)"):
            values = [
                code.load("%memory", code.load("%table", k, "i64"))
                if kind == _PLACE
                else code.load("%table", k)
                for k, kind in enumerate(shared, 1)
            ]
            names: dict[int, str] = {}
            code.nodes(tape, parts.outer, dict(enumerate(values)), names)
            names = {k: wide.spread(names[k]) for k in parts.read}
            totals = code.at("%table", 1 + len(shared))
            blocks = code.load("%table", 0, "i64")
            with wide.loop(0, blocks, carried=[ZEROS] * len(summed)) as (j, sums):
                block = code.at(code.at(totals, len(summed)), j, width)
                count = wide.load(block, 0)
                read = (wide.rows("%memory", places(block, 1 + k))[0] for k in range(gathered))
                for k, node in enumerate(parts.features, 1 + gathered + len(scattered)):
                    names[node] = wide.load(block, LANES * k)
                wide.nodes(tape, parts.inner, dict(enumerate(read, len(shared))), names)
                for k, node in enumerate(summed):
                    sums[k] = wide.counted(count, names[node], sums[k])
                for k, node in enumerate(scattered, 1 + gathered):
                    terms = wide.counted(count, names[node])
                    for lane, place in enumerate(places(block, k)):
                        code.increase("%memory", place, wide.lane(terms, lane))
            for k, terms in enumerate(sums):
                code.increase("%memory", code.load(totals, k, "i64"), wide.total("0.0", terms))
        self.engine = code.compile(optimised=len(tape.nodes) < _OPTIMISED)
        self.address: int = self.engine.get_function_address("stage")


_compiled = lru_cache(maxsize=256)(_Compiled)
