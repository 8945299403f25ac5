"""Derivatives of tapes, taken by PyTensor and kept on disk."""

import logging
from functools import cache, lru_cache
from itertools import combinations_with_replacement, product

import numpy as np

from .._types import Array
from . import store
from .logmath import pt
from .tape import Builder, Tape
from .tracing import rebuild, record, scalars

_log = logging.getLogger("bayescens")


@lru_cache(maxsize=1024)
def derivatives(tape: Tape, wrt: tuple[int, ...], order: int) -> Tape:
    """A tape of the value and of each distinct derivative up to ``order``: see `unpack`."""
    return _up_to(tape, wrt, order).thawed()


def gradient(tape: Tape, wrt: tuple[int, ...]) -> Tape:
    """The value and first derivatives, in a form that can be differentiated further."""
    return _up_to(tape, wrt, 1)


def unpack(flat: Array, size: int, order: int) -> list[Array]:
    """Split the last axis into the value, the gradient, the Hessian and so on."""
    return [flat[..., index] for index in _layout(size, order)]


@cache
def _terms(size: int, order: int) -> list[tuple[int, ...]]:
    return [t for k in range(order + 1) for t in combinations_with_replacement(range(size), k)]


@cache
def _layout(size: int, order: int) -> list[Array]:
    terms = _terms(size, order)
    return [
        np.reshape([terms.index(tuple(sorted(t))) for t in product(range(size), repeat=k)], shape)
        for k, shape in enumerate((size,) * k for k in range(order + 1))
    ]


@lru_cache(maxsize=1024)
def _up_to(tape: Tape, wrt: tuple[int, ...], order: int) -> Tape:
    if order == 0:
        return tape
    key = f"{tape.digest} {wrt} {order}"
    found = store.fetch(key)
    if found is None:
        _log.info("Compiling the model; later runs will reuse it.")
        found = _extend(_up_to(tape, wrt, order - 1), wrt, order)
        store.keep(key, found)
    return found


def _extend(tape: Tape, wrt: tuple[int, ...], order: int) -> Tape:
    """Append the derivatives of one more order."""
    inputs = scalars(tape.arity)
    tensors = rebuild(tape, inputs, wrt)
    builder = Builder(tape.arity)
    known = dict(zip(inputs, builder.inputs, strict=True))
    every = builder.splice(Tape(tape.arity, tape.nodes, tuple(range(len(tensors)))), builder.inputs)

    def differentiate(index: int, chosen: tuple[int, ...]) -> list[int]:
        name, *rest = tape.nodes[index]
        if name == "switch":  # choose last, so that NaN in the other branch cannot leak in
            pairs = zip(differentiate(rest[1], chosen), differentiate(rest[2], chosen), strict=True)
            return [builder.apply("switch", every[rest[0]], *pair) for pair in pairs]
        slopes = pt.grad(tensors[index], [inputs[i] for i in chosen], disconnected_inputs="ignore")
        return record(builder, known, slopes)

    outputs = [every[i] for i in tape.outputs]
    for term, index in zip(_terms(len(wrt), order - 1), tape.outputs, strict=True):
        if len(term) == order - 1:
            outputs += differentiate(index, wrt[term[-1] if term else 0 :])
    return builder.finish(outputs)
