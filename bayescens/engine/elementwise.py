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
_TRIVIAL, _SHORT, _LONG = 3, 40, 200  # steps
_BLOCK = 4096  # points whose inputs stay in the processor's cache


def evaluate(tape: Tape, *inputs: Any) -> Array:
    """Its first output. Which way it is run depends only on the size, so results repeat."""
    shape = np.broadcast_shapes(*set(map(np.shape, inputs)))
    tape, read = _of_inputs_read(tape)
    arrays = [np.asarray(inputs[k], dtype=float) for k in read]
    # NumPy works out only once whatever depends on the smaller arrays alone, which tells in a
    # short formula.
    whole = sum(array.size == np.prod(shape) for array in arrays)
    short = len(tape.nodes) < (_TRIVIAL if whole else _SHORT)
    if np.prod(shape) < _WORTH_COMPILING or short or not arrays:
        return np.broadcast_to(tape(*arrays)[0], shape)
    function, block = _compiled(tape), np.zeros((len(arrays) + 1, _BLOCK))
    operands: Any = [*arrays, None]
    flags: Any = [["readonly"]] * len(arrays) + [["writeonly", "allocate"]]
    with np.nditer(operands, ["external_loop", "buffered"], flags, buffersize=_BLOCK) as run:
        for *parts, out in run:
            for row, part in zip(block, parts, strict=False):
                row[: len(out)] = part
            function(len(out), block.ctypes.data)
            out[:] = block[-1, : len(out)]
        result = run.operands[-1]
    return result if result.shape == shape else np.broadcast_to(result, shape)


@lru_cache(maxsize=1024)
def _of_inputs_read(tape: Tape) -> tuple[Tape, list[int]]:
    """The same formula without the inputs that it ignores, and the places of the rest."""
    read = sorted({node[1] for node in tape.nodes if node[0] == "input"})
    nodes = tuple(("input", read.index(n[1])) if n[0] == "input" else n for n in tape.nodes)
    return Tape(len(read), nodes, tape.outputs), read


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
