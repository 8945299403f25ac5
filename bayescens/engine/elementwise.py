"""A tape at many points, in machine code. It is several times quicker than NumPy's many passes."""

import ctypes
from functools import lru_cache
from typing import Any

import numpy as np

from bayescens.common.types import Array
from bayescens.engine.tape import Tape
from bayescens.engine.vectors import LANES, VectorWriter

_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p)
_WORTH_COMPILING = 16_000  # points; such calls come many at a time
_SHORT, _LONG = 40, 200  # steps
_BLOCK = 4096  # points whose inputs stay in the processor's cache


def evaluate(tape: Tape, *inputs: Any) -> Array:
    """Its first output. Which way it is run depends only on the size, so results repeat."""
    arrays = [np.asarray(value, dtype=float) for value in inputs]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    # NumPy works out only once whatever depends on the smaller arrays alone, which tells in a
    # short formula.
    whole = sum(array.size == np.prod(shape) for array in arrays)
    if np.prod(shape) < _WORTH_COMPILING or (not whole and len(tape.nodes) < _SHORT):
        return tape(*arrays)[0]
    function, block = _compiled(tape), np.zeros((len(arrays) + 1, _BLOCK))
    operands: Any = [*arrays, None]
    flags: Any = [["readonly"]] * len(arrays) + [["writeonly", "allocate"]]
    with np.nditer(operands, ["external_loop", "buffered"], flags, buffersize=_BLOCK) as run:
        for *parts, out in run:
            for row, part in zip(block, parts, strict=False):
                row[: len(out)] = part
            function(len(out), block.ctypes.data)
            out[:] = block[-1, : len(out)]
        return run.operands[-1]


@lru_cache(maxsize=128)
def _compiled(tape: Tape) -> Any:
    # Wider vectors keep the processor busier, and take longer to compile.
    code = VectorWriter(lanes=LANES * (4 if len(tape.nodes) < _LONG else 1), inline=False)
    with code.function("@each(i64 %n, ptr %block)"), code.loop(0, "%n", code.lanes) as (i, _):
        start = code.at("%block", i)
        inputs = [code.load(start, k * _BLOCK) for k in range(tape.arity)]
        code.store(start, tape.arity * _BLOCK, code.run(tape, inputs)[0])
    engine = code.compile()
    function: Any = _PROTOTYPE(engine.get_function_address("each"))
    function.engine = engine  # the code lives only as long as this
    return function
