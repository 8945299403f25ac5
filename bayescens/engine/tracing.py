"""From PyTensor graphs to tapes and back."""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from bayescens.common.stack import inlined
from bayescens.common.types import Tensor
from bayescens.engine.logmath import by_differences, config, frozen, log1mexp, logaddexp, pt
from bayescens.engine.ops import COMPARISONS, OPS
from bayescens.engine.tape import Builder, Tape
from bayescens.errors import InputError

_FLAGS = threading.RLock()  # PyTensor's flags belong to the process
_RENAMED = {"truediv": "true_div"}
_PASS_THROUGH = {"dimshuffle", "identity", "specifyshape", "viewop", "alloc"}

# Operations that are written in terms of the tape's own.
_EXPANSIONS: dict[str, Callable[..., Tensor]] = {
    "gt": lambda a, b: pt.lt(b, a),
    "ge": lambda a, b: pt.le(b, a),
    "neq": lambda a, b: 1.0 - pt.eq(a, b),
    "and": lambda a, b: pt.switch(a, b, 0.0),
    "or": lambda a, b: pt.switch(a, 1.0, b),
    "invert": lambda a: pt.eq(a, 0.0),
    "isinf": lambda a: pt.eq(pt.abs(a), np.inf),
    "isnan": lambda a: pt.neq(a, a),
    "sign": lambda a: 1.0 * pt.lt(0.0, a) - pt.lt(a, 0.0),
    "maximum": lambda a, b: pt.switch(pt.lt(a, b), b, a),
    "minimum": lambda a, b: pt.switch(pt.lt(a, b), a, b),
    "clip": lambda a, low, high: pt.minimum(pt.maximum(a, low), high),
    "second": lambda _, b: b,
    "sqr": lambda a: a * a,
    "reciprocal": lambda a: 1.0 / a,
    "log2": lambda a: pt.log(a) / np.float64(math.log(2)),
    "log10": lambda a: pt.log(a) / np.float64(math.log(10)),
    "exp2": lambda a: pt.exp(a * np.float64(math.log(2))),
    "trigamma": lambda a: pt.polygamma(1, a),
    "log1mexp": log1mexp,
    "logaddexp": lambda *terms: reduce(logaddexp, terms),
    "xlogy": lambda a, b: _times_log(a, pt.log(b)),
    "xlogy0": lambda a, b: _times_log(a, pt.log(b)),
    "xlogx": lambda a: _times_log(a, pt.log(a)),
    "xlog1py": lambda a, b: _times_log(a, pt.log1p(b)),
}

_SHAPE_ARGUMENTS = {"gammainc": (0,), "gammaincc": (0,), "betainc": (0, 1)}


def _times_log(a: Tensor, log: Tensor) -> Tensor:
    """a log b, which is 0 where a is. Elsewhere that the log is finite, it keeps its slope in a."""
    return pt.switch(pt.eq(a, 0.0) & pt.isinf(log), 0.0, a * log)


def trace(function: Callable[..., Any], arity: int) -> Tape:
    """Record a function of scalar tensors that returns a tensor or a list of them."""
    builder = Builder(arity)
    with _FLAGS, config.change_flags(floatX="float64", traceback__limit=0):
        inputs = [pt.dscalar() for _ in range(arity)]
        result = function(*inputs)
        known = dict(zip(inputs, builder.inputs, strict=True))
        return builder.finish(_record(builder, known, result if type(result) is list else [result]))


def _record(builder: Builder, known: dict[Tensor, int], outputs: Iterable[Tensor]) -> list[int]:
    """Add a graph to a builder. ``known`` maps variables to nodes, and is extended."""
    roots = [pt.as_tensor_variable(output) for output in outputs]
    stack, steps = roots[::-1], {}
    while stack:  # not recursive: a graph can be deeper than Python's stack
        variable = stack[-1]
        if variable in known:
            stack.pop()
            continue
        if variable.owner is None:
            known[variable] = builder.const(_constant(variable))
            continue
        if variable not in steps:
            steps[variable] = _step(variable)
        name, arguments = steps[variable]
        if waiting := [argument for argument in arguments if argument not in known]:
            stack.extend(waiting[::-1])
        else:
            known[variable] = _emit(builder, name, [known[argument] for argument in arguments])
    return [known[root] for root in roots]


def _constant(variable: Tensor) -> float:
    if not hasattr(variable, "data") or np.size(variable.data) != 1:
        raise InputError(
            f"the function uses {variable}, which is neither one of its arguments nor a single "
            "number; pass it as a parameter or write its value in"
        )
    return float(np.ravel(variable.data)[0])


def _step(variable: Tensor) -> tuple[str, Sequence[Tensor]]:
    """The tape operation that gives a variable, and the variables that it reads."""
    op, inputs = variable.owner.op, variable.owner.inputs
    name = type(getattr(op, "scalar_op", op)).__name__.lower().removeprefix("scalar")
    name = _RENAMED.get(name, name)
    if any(length != 1 for length in variable.type.shape):
        raise InputError(
            f"the function builds an array with {op}; work on one time at a time, with "
            "pt.logaddexp in place of pt.logsumexp"
        )
    if name == "cast":
        return "same", [_cast(inputs[0], variable.dtype)]
    reduces = hasattr(op, "scalar_op") and hasattr(op, "axis")  # a single value, or it is refused
    if name in _PASS_THROUGH or reduces or hasattr(op, "exc_type"):  # the last: an assertion
        return "same", inputs[:1]
    if name in ("disconnectedgrad", "zerograd"):
        return "frozen", inputs
    if name in _EXPANSIONS:
        return "same", [_EXPANSIONS[name](*inputs)]
    if name in OPS or name == "softplus":
        return name, inputs
    if hasattr(op, "inner_outputs") and type(op).__name__ != "Scan":
        return "same", [inlined(op, inputs)[variable.index]]
    raise InputError(
        f"the function uses the operation {op}, which is not supported; write it with "
        f"arithmetic, comparisons and: {', '.join(sorted(OPS.keys() - {'frozen', 'log_expit'}))}"
    )


def _cast(value: Tensor, dtype: str) -> Tensor:
    """A tape works in doubles, so it can honour only a cast that loses nothing or tests for 0."""
    if dtype == "bool":
        return pt.neq(value, 0.0)
    whole = value.owner is None and float(np.ravel(getattr(value, "data", 0.5))[0]).is_integer()
    if whole or np.can_cast(value.dtype, dtype) or dtype == "float64":
        return value
    raise InputError(
        f"the function casts {value.dtype} to {dtype}, which rounds it, and a lifetime "
        "distribution must be smooth; leave the cast out"
    )


def _emit(builder: Builder, name: str, args: list[int]) -> int:
    if name == "same":
        return args[0]
    if name == "softplus":
        return builder.apply("neg", builder.apply("log_expit", builder.apply("neg", *args)))
    if name in ("add", "mul"):
        return reduce(lambda a, b: builder.apply(name, a, b), args)
    return builder.apply(name, *args)


def rebuild(tape: Tape, inputs: Sequence[Tensor], wrt: Iterable[int] = ()) -> list[Tensor]:
    """Every node of a tape as a tensor that can be differentiated in the inputs ``wrt``."""
    live = tape.depends_on(wrt, smoothly=True)
    built: list[Tensor] = []
    for name, *rest in tape.nodes:
        if name == "input":
            built.append(inputs[rest[0]])
        elif name == "const":
            built.append(pt.constant(np.float64(rest[0])))
        else:
            moving = [k for k, i in enumerate(rest) if live[i]]
            built.append(operation(name, [built[i] for i in rest], moving))
    return built


def operation(name: str, args: Sequence[Tensor], live: Sequence[int]) -> Tensor:
    """One operation as a tensor that can be differentiated in the arguments ``live``."""
    if shapes := [k for k in _SHAPE_ARGUMENTS.get(name, ()) if k in live]:
        k = shapes[0]
        return by_differences(
            lambda shape: operation(name, [*args[:k], shape, *args[k + 1 :]], shapes[1:]), args[k]
        )
    if name in COMPARISONS:
        return frozen(getattr(pt, name)(*args).astype("float64"))
    if name == "frozen":
        return frozen(*args)
    if name == "log_expit":
        return -pt.softplus(-args[0])
    if name == "polygamma":
        return pt.polygamma(args[0].astype("int64"), args[1])
    return getattr(pt, name)(*args)


def call(tape: Tape, *inputs: Tensor) -> Tensor:
    """A tape's first output as a tensor that can be differentiated in every input but one, x."""
    return rebuild(tape, inputs, range(1, tape.arity))[tape.outputs[0]]
