"""A formula summed over rows of data, for many points and many samples, in machine code."""

import ctypes
import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from bayescens.common.types import Array
from bayescens.engine.hoisting import hoisted
from bayescens.engine.native import Writer
from bayescens.engine.tape import Tape
from bayescens.engine.vectors import LANES, ZEROS, VectorWriter

_MANY, _SHORT = 500, 400  # rows and steps, with which wider vectors repay their compiling
_FEW = 4  # parameters; with more, wider vectors run out of registers
_ZERO = ("const", "0.0")
_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 6)
HEAD = (
    "@rowsum(i64 %n, ptr %points, ptr %sample, ptr %constants, ptr %table, ptr %offsets, ptr %out)"
)


def _nonzero_outputs(tape: Tape) -> list[tuple[int, int]]:
    """The place and the node of each. Most of a large model's derivatives are always 0."""
    return [(k, node) for k, node in enumerate(tape.outputs) if tape.nodes[node] != _ZERO]


def _aligned(shape: tuple[int, ...]) -> Array:
    """An empty array in which no vector straddles two lines of the processor's cache."""
    spare = np.empty(math.prod(shape) + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)


class Summing:
    """A compiled function with the signature `HEAD`, which takes ``steps`` for each row."""

    def __init__(self, engine: Any, steps: int) -> None:
        self._engine, self.steps = engine, steps
        self.address: int = engine.get_function_address("rowsum")
        self._function = _PROTOTYPE(self.address)

    def add(self, points: Array, sample: Array, constants: Array, *rest: Array) -> None:
        """``rest`` is the table, each sample's offset into it, and the output; all contiguous."""
        self._function(len(points), *(a.ctypes.data for a in (points, sample, constants, *rest)))

    def bound(self, *arrays: Array) -> Callable[[], None]:
        """`add`, for arrays that are refilled between calls."""
        addresses = [a.ctypes.data_as(ctypes.c_void_p) for a in arrays]  # these keep them alive
        return partial(self._function, len(arrays[0]), *addresses)


class RowSum(Summing):
    """Adds ``sum(count * tape(point, constants, row))`` to an array, with no temporaries.

    The tape's inputs are ``size`` coordinates of a point, then ``2 * size`` constants of its
    sample, then the columns of a row. What depends on the row alone is worked out once, by
    `prepare`; what does not depend on it is worked out once for each point.
    """

    def __init__(self, tape: Tape, size: int, optimised: bool = True, lanes: int = LANES) -> None:
        self._parts = hoisted(tape, 3 * size, 3 * size)
        self._lanes, code = lanes, Writer()
        wide = VectorWriter(code, lanes, inline=not self._parts.long)
        with code.function(HEAD):
            self._write(code, wide, tape, size)
        super().__init__(code.compile(optimised=optimised), len(tape.nodes))

    def prepare(
        self, columns: Array, count: Array, sample: Array, samples: int
    ) -> tuple[Array, Array]:
        """The table that the compiled code reads in place of the rows, and each sample's offset.

        It is in blocks of ``lanes`` rows of one sample. A block starts with how many are real.
        """
        rows, lanes = np.bincount(sample, minlength=samples), self._lanes
        offsets = np.r_[0, np.cumsum(-(-rows // lanes))].astype(np.int64)
        owner = np.repeat(np.arange(samples), np.diff(offsets))
        first = (np.arange(len(owner)) - offsets[owner]) * lanes
        live = np.minimum(rows[owner] - first, lanes)[:, None]
        # Spare lanes repeat the block's last row, with a count of 0.
        index = (
            (np.cumsum(rows) - rows)[owner, None]
            + first[:, None]
            + np.minimum(np.arange(lanes), live - 1)
        )
        features = [values[index] for values in self._parts.feature_tape(*columns.T)]
        head = [np.broadcast_to(live, index.shape), count[index] * (np.arange(lanes) < live)]
        table = _aligned((len(index), len(head) + len(features), lanes))
        return np.stack([*head, *features], axis=1, out=table), offsets

    def _write(self, code: Writer, wide: VectorWriter, tape: Tape, size: int) -> None:
        width, features, lanes = len(tape.outputs), self._parts.features, wide.lanes
        outputs = _nonzero_outputs(tape)
        with code.loop(0, "%n") as (i, _):
            sample = code.load("%sample", i, "i64")
            first, last = (code.load(code.at("%offsets", sample), k, "i64") for k in (0, 1))
            point, constants = code.at("%points", i, size), code.at("%constants", sample, 2 * size)
            inputs = [code.load(point, k) for k in range(size)]
            inputs += [code.load(constants, k) for k in range(2 * size)]
            names: dict[int, str] = {}
            code.nodes(tape, self._parts.outer, dict(enumerate(inputs)), names)
            names = {k: wide.spread(names[k]) for k in self._parts.read}

            with wide.loop(first, last, carried=[ZEROS] * len(outputs)) as (j, sums):
                block = code.at("%table", j, lanes * (2 + len(features)))
                wide.live = code.let(f"fptosi double {code.load(block, 0)} to i64")
                count, *columns = (wide.load(block, lanes * k) for k in range(1, 2 + len(features)))
                names.update(zip(features, columns, strict=True))
                wide.nodes(tape, self._parts.inner, {}, names)
                for k, (_, index) in enumerate(outputs):
                    sums[k] = wide.counted(count, names[index], sums[k])

            out = code.at("%out", i, width)
            for (k, _), terms in zip(outputs, sums, strict=True):
                code.store(out, k, wide.total(code.load(out, k), terms))


class _OneRow(RowSum):
    """Where no sample has a second row, the lanes hold points instead of standing empty."""

    def prepare(
        self, columns: Array, count: Array, sample: Array, samples: int
    ) -> tuple[Array, Array]:
        table = np.zeros((samples, 1 + len(self._parts.features)))
        table[sample] = np.column_stack([count, *self._parts.feature_tape(*columns.T)])
        return table, np.zeros(0, np.int64)

    def _write(self, code: Writer, wide: VectorWriter, tape: Tape, size: int) -> None:
        width, features = len(tape.outputs), self._parts.features
        outputs = _nonzero_outputs(tape)
        kept = code.let(f"alloca {wide.kind}, i64 {len(outputs)}")
        with code.loop(0, "%n", LANES) as (first, _):
            wide.live = code.least(code.let(f"sub i64 %n, {first}"), LANES)
            last = code.let(f"sub i64 {wide.live}, 1")
            points = [code.let(f"add i64 {first}, {code.least(last, k)}") for k in range(LANES)]
            samples = [code.load("%sample", i, "i64") for i in points]
            inputs = wide.rows("%points", points, size) + wide.rows("%constants", samples, 2 * size)
            count, *columns = wide.rows("%table", samples, 1 + len(features))
            names = dict(zip(features, columns, strict=True))
            wide.nodes(tape, self._parts.outer + self._parts.inner, dict(enumerate(inputs)), names)
            for k, (_, index) in enumerate(outputs):
                wide.store(kept, k * LANES, wide.counted(count, names[index]))
            with code.loop(0, wide.live) as (i, _):
                out = code.at(code.at("%out", first, width), i, width)
                for k, (place, _) in enumerate(outputs):
                    code.increase(out, place, code.load(code.at(kept, i), k * LANES))


@lru_cache(maxsize=512)
def _compiled(kind: type[RowSum], tape: Tape, size: int, optimised: bool, lanes: int) -> RowSum:
    return kind(tape, size, optimised, lanes)


def compiled(tape: Tape, size: int, sample: Array, *, one_point: bool = False) -> RowSum:
    """For rows that belong to these samples, and perhaps for calls of ``one_point`` each.

    A very long formula of a few rows takes longer to optimise than that would save.
    """
    rows = np.bincount(sample)
    by_points = rows.max() == 1 and len(sample) >= LANES and not one_point
    kind, lanes = _OneRow if by_points else RowSum, LANES
    if len(sample) >= _MANY and len(tape.nodes) < _SHORT and size <= _FEW:
        # Wider vectors keep the processor busier, so their cost grows more slowly than they do.
        lanes = min((LANES, 2 * LANES, 4 * LANES), key=lambda n: np.ceil(rows / n).sum() * n**0.8)
    return _compiled(kind, tape, size, len(tape.nodes) < 60 * max(len(sample), 2 * LANES), lanes)
