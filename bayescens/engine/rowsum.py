"""A formula summed over rows of data, for many points and many samples, in machine code."""

import ctypes
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from bayescens.common.types import Array
from bayescens.engine.native import Writer
from bayescens.engine.tape import Tape, operands, prune
from bayescens.engine.vectors import LANES, ZEROS, VectorWriter

_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 6)
_LONG = 600  # steps for each row


class RowSum:
    """Adds ``sum(count * tape(point, constants, row))`` to an array, with no temporaries.

    The tape's inputs are ``size`` coordinates of a point, then ``2 * size`` constants of its
    sample, then the columns of a row. What depends on the row alone is worked out once, by
    `prepare`; what does not depend on it is worked out once for each point.
    """

    def __init__(self, tape: Tape, size: int, optimised: bool = True) -> None:
        self.width, self.steps = len(tape.outputs), len(tape.nodes)
        by_row = tape.depends_on(range(3 * size, tape.arity))
        by_point = tape.depends_on(range(3 * size))
        everything = range(len(tape.nodes))
        inner = [i for i in everything if by_row[i] and by_point[i]]
        read = {*tape.outputs, *(i for index in inner for i in operands(tape.nodes[index]))}
        features = sorted(i for i in read if by_row[i] and not by_point[i])
        self._features = prune(Tape(tape.arity, tape.nodes, tuple(features)))
        self._size = size
        outer = [i for i in everything if not by_row[i]]
        self._engine = _write(tape, size, outer, features, inner).compile(optimised=optimised)
        self.address: int = self._engine.get_function_address("rowsum")
        self._function = _PROTOTYPE(self.address)

    def prepare(
        self, columns: Array, count: Array, sample: Array, samples: int
    ) -> tuple[Array, Array]:
        """The table that the compiled code reads in place of the rows, and each sample's offset.

        It is in blocks of `LANES` rows of one sample. A block starts with how many are real.
        """
        rows = np.bincount(sample, minlength=samples)
        offsets = np.r_[0, np.cumsum(-(-rows // LANES))].astype(np.int64)
        owner = np.repeat(np.arange(samples), np.diff(offsets))
        first = (np.arange(len(owner)) - offsets[owner]) * LANES
        live = np.minimum(rows[owner] - first, LANES)[:, None]
        # Spare lanes repeat the block's last row, with a count of 0.
        index = (
            (np.cumsum(rows) - rows)[owner, None]
            + first[:, None]
            + np.minimum(np.arange(LANES), live - 1)
        )
        features = [values[index] for values in self._features(*[0.0] * 3 * self._size, *columns.T)]
        head = [np.broadcast_to(live, index.shape), count[index] * (np.arange(LANES) < live)]
        return np.stack([*head, *features], axis=1, dtype=float), offsets

    def add(self, points: Array, sample: Array, constants: Array, *rest: Array) -> None:
        """``rest`` is the table, each sample's offset into it, and the output; all contiguous."""
        self._function(len(points), *(a.ctypes.data for a in (points, sample, constants, *rest)))

    def bound(self, *arrays: Array) -> Callable[[], None]:
        """`add`, for arrays that are refilled between calls."""
        addresses = [a.ctypes.data_as(ctypes.c_void_p) for a in arrays]  # these keep them alive
        return partial(self._function, len(arrays[0]), *addresses)


_compiled = lru_cache(maxsize=512)(RowSum)


def compiled(tape: Tape, size: int, rows: int) -> RowSum:
    """A very long formula of a few rows takes longer to optimise than that would save."""
    return _compiled(tape, size, len(tape.nodes) < 60 * max(rows, 2 * LANES))


def _write(
    tape: Tape, size: int, outer: list[int], features: list[int], inner: list[int]
) -> Writer:
    code, width = Writer(), len(tape.outputs)
    wide = VectorWriter(code)
    wide.inline = len(inner) < _LONG
    read = {*tape.outputs, *(i for index in inner for i in operands(tape.nodes[index]))}
    arrays = "ptr %points, ptr %sample, ptr %constants, ptr %table, ptr %offsets, ptr %out"
    with code.function(f"@rowsum(i64 %n, {arrays})"), code.loop(0, "%n") as (i, _):
        sample = code.load("%sample", i, "i64")
        first, last = (code.load(code.at("%offsets", sample), k, "i64") for k in (0, 1))
        point, constants = code.at("%points", i, size), code.at("%constants", sample, 2 * size)
        inputs = [code.load(point, k) for k in range(size)]
        inputs += [code.load(constants, k) for k in range(2 * size)]
        names: dict[int, str] = {}
        code.nodes(tape, outer, dict(enumerate(inputs)), names)
        lanes = {k: wide.spread(names[k]) for k in sorted(read & names.keys())}

        with wide.loop(first, last, carried=[ZEROS] * width) as (j, sums):
            block = code.at("%table", j, LANES * (2 + len(features)))
            wide.live = code.let(f"fptosi double {code.load(block, 0)} to i64")
            count, *columns = (wide.load(block, LANES * k) for k in range(1, 2 + len(features)))
            lanes.update(zip(features, columns, strict=True))
            wide.nodes(tape, inner, {}, lanes)
            for k, index in enumerate(tape.outputs):
                term = wide.do("switch", count, wide.do("mul", count, lanes[index]), ZEROS)
                sums[k] = wide.do("add", sums[k], term)

        out = code.at("%out", i, width)
        for k, terms in enumerate(sums):
            code.store(out, k, wide.total(code.load(out, k), terms))
    return code
