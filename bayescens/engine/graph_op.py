"""A tape as one operation of a PyTensor graph.

Written out step by step, a long formula and its gradient take PyTensor many minutes to compile.
As one operation it takes none, and runs the same steps as the samplers here do. Numba calls its
machine code directly. For JAX, which cannot, it is written out after all.
"""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, reduce
from operator import add
from typing import Any

import numpy as np
from pytensor.compile import optdb
from pytensor.graph import Apply, Op, node_rewriter
from pytensor.graph.rewriting.basic import in2out
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.link.numba.dispatch.basic import numba_njit

from bayescens.common.types import Array, Tensor
from bayescens.engine.derivatives import gradient
from bayescens.engine.logmath import pt
from bayescens.engine.native import Writer
from bayescens.engine.tape import Builder, Tape, prune
from bayescens.engine.tracing import rebuild
from bayescens.engine.vectors import LANES, VectorWriter

_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 4)
_OPTIMISED = 10_000  # steps; LLVM would take too long to optimise more


def at_each_row(tape: Tape, inputs: Sequence[Any]) -> Tensor:
    """Return a tape's first output for each row, as a vector.

    An input is an array with a number for each row, or a tensor that is a scalar or has a value for
    each row. The result can be differentiated in the tensors, any number of times.
    """
    known = [k for k, value in enumerate(inputs) if isinstance(value, np.ndarray)]
    shared = [k for k, value in enumerate(inputs) if k not in known and value.ndim == 0]
    varying = [k for k in range(len(inputs)) if k not in known + shared]
    builder = Builder(tape.arity)
    in_order = [builder.inputs[k] for k in np.argsort(shared + varying + known)]
    ordered = builder.finish(builder.splice(tape, in_order))
    numbers = np.array([inputs[k] for k in known], dtype=float)

    def stacked(places: list[int], empty: Array) -> Tensor:
        return pt.stack([inputs[k] for k in places]) if places else pt.constant(empty)

    arguments = stacked(shared, np.empty(0)), stacked(varying, numbers[:0]), pt.constant(numbers)
    return _Taped(ordered, len(shared), len(varying))(*arguments)[0]


class _Taped(Op):
    """A tape whose inputs are, in order, the shared, the varying and the known.

    The first are a vector. The others, and the result, are matrices with a column for each row.
    """

    __props__ = ("tape", "shared", "varying")
    gufunc_signature = "(s),(v,n),(k,n)->(o,n)"

    def __init__(self, tape: Tape, shared: int, varying: int) -> None:
        self.tape, self.shared, self.varying = tape, shared, varying

    def __str__(self) -> str:
        return f"Formula{{{self.tape.digest[:8]}}}"

    @property
    def unknown(self) -> tuple[int, ...]:
        return tuple(range(self.shared + self.varying))

    def make_node(self, *inputs: Tensor) -> Any:
        shape = len(self.tape.outputs), inputs[-1].type.shape[1]
        return Apply(self, list(inputs), [pt.tensor(dtype="float64", shape=shape)])

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        shapes = arguments[-1]  # PyTensor 2 and 3 differ in the arguments before it
        return [(len(self.tape.outputs), shapes[-1][1])]

    def perform(self, node: Any, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = _function(self.tape, self.shared, self.varying)(*inputs)

    def pullback(self, inputs: list[Tensor], _: Any, cotangents: list[Tensor]) -> list[Tensor]:
        size, (cotangent,) = len(self.unknown), cotangents
        slopes = _Taped(_slopes(self.tape, self.unknown), self.shared, self.varying)(*inputs)
        total = reduce(
            add,
            (
                slopes[k * size : (k + 1) * size] * cotangent[k]
                for k in range(len(self.tape.outputs))
            ),
        )
        return [total[: self.shared].sum(axis=1), total[self.shared :], pt.zeros_like(inputs[-1])]

    L_op = pullback  # its name in PyTensor 2


def _slopes(tape: Tape, wrt: tuple[int, ...]) -> Tape:
    """Return the tape of each output's gradient, one after another."""
    whole = gradient(tape, wrt)
    return prune(replace(whole, outputs=whole.outputs[len(tape.outputs) :]))


@cache  # compiled graphs hold only the address of the code, so it must never be freed
def _function(tape: Tape, scalars: int, columns: int) -> Callable[..., Array]:
    """Return the operation as a function that both Python and Numba can run."""
    kernel, count = _kernel(tape.thawed(), scalars, columns), len(tape.outputs)

    def run(shared: Array, varying: Array, known: Array) -> Array:
        result = np.empty((count, known.shape[1]))
        a, b = np.ascontiguousarray(shared), np.ascontiguousarray(varying)
        c = np.ascontiguousarray(known)
        kernel(known.shape[1], a.ctypes, b.ctypes, c.ctypes, result.ctypes)
        return result

    return run


def _kernel(tape: Tape, scalars: int, columns: int) -> Any:
    """Compile a function of the number of rows, the three inputs and the result."""
    code = VectorWriter(inline=False)
    head = "@rows(i64 %n, ptr %shared, ptr %varying, ptr %known, ptr %result)"
    with code.function(head):
        values = [code.spread(code.load("%shared", k, "double")) for k in range(scalars)]
        last = code.let("sub i64 %n, 1")
        with code.loop(0, "%n", LANES) as (i, _):
            # Spare lanes repeat the last row.
            rows = [code.least(code.let(f"add i64 {i}, {lane}"), last) for lane in range(LANES)]
            starts = [code.at("%varying", "%n", k) for k in range(columns)]
            starts += [code.at("%known", "%n", k) for k in range(tape.arity - scalars - columns)]
            inputs = [*values, *(code.rows(start, rows)[0] for start in starts)]
            for k, vector in enumerate(code.run(tape, inputs)):
                start = code.at("%result", "%n", k)
                for lane, row in enumerate(rows):
                    Writer(code).store(start, row, code.lane(vector, lane))
    engine = code.compile(optimised=len(tape.nodes) < _OPTIMISED)
    kernel: Any = _PROTOTYPE(engine.get_function_address("rows"))
    kernel.engine = engine  # the code lives only as long as this
    return kernel


@numba_funcify.register(_Taped)
def _for_numba(op: _Taped, **_: Any) -> Any:
    return numba_njit(_function(op.tape, op.shared, op.varying))


@node_rewriter([_Taped])
def _written_out(_: Any, node: Any) -> list[Tensor]:
    op, (shared, varying, known) = node.op, node.inputs
    inputs = [*(shared[k] for k in range(op.shared)), *(varying[k] for k in range(op.varying))]
    inputs += [known[k] for k in range(op.tape.arity - len(inputs))]
    steps = rebuild(op.tape, inputs, op.unknown)
    return [pt.stack([pt.broadcast_to(steps[i], known.shape[1:]) for i in op.tape.outputs])]


optdb.register("bayescens_written_out", in2out(_written_out), "jax", position=0)
