"""Derivatives of tapes, kept on disk.

PyTensor differentiates each operation, and the results are chained along the tape. Asking it for a
whole third derivative gives the same numbers, but takes up to a hundred times as long.
"""

import logging
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from bayescens.common.progress import step
from bayescens.common.types import Array, Tensor
from bayescens.engine import store
from bayescens.engine.logmath import pt
from bayescens.engine.ops import COMPARISONS, OPS
from bayescens.engine.tape import Builder, Tape, operands
from bayescens.engine.tracing import operation, trace

_log = logging.getLogger("bayescens")


@lru_cache(maxsize=1024)
def derivatives(tape: Tape, wrt: tuple[int, ...], order: int) -> Tape:
    """A tape of the value and of each distinct derivative up to ``order``: see `unpack`.

    At order 1 the tape may have several outputs. Their values come first, and then their gradients.
    """
    if order == 0:
        return tape.thawed()
    return _kept(f"{tape.digest} {wrt} {order} thawed", lambda: _up_to(tape, wrt, order).thawed())


def gradient(tape: Tape, wrt: tuple[int, ...]) -> Tape:
    """The value and first derivatives, in a form that can be differentiated further."""
    return _up_to(tape, wrt, 1)


def unpack(flat: Array, size: int, order: int) -> list[Array]:
    """Split the last axis into the value, the gradient, the Hessian and so on."""
    return [flat[..., index] for index in _layout(size, order)]


def places_of_derivatives(chosen: Array, size: int, order: int) -> tuple[Array, int]:
    """Where the derivatives in some of the inputs lie among all of them, and how many all are.

    Each row of ``chosen`` is a rising list of inputs, and gives a row of places.
    """
    layout = _layout(size, order)
    found = [
        np.broadcast_to(layout[len(term)][*chosen.T[list(term)]], len(chosen))
        for term in _terms(chosen.shape[1], order)
    ]
    return np.column_stack(found).astype(np.int64, order="C"), len(_terms(size, order))


@cache
def _terms(size: int, order: int) -> list[tuple[int, ...]]:
    return [t for k in range(order + 1) for t in combinations_with_replacement(range(size), k)]


@cache
def _layout(size: int, order: int) -> list[Array]:
    places = {term: k for k, term in enumerate(_terms(size, order))}
    return [
        np.reshape([places[tuple(sorted(t))] for t in product(range(size), repeat=k)], shape)
        for k, shape in enumerate((size,) * k for k in range(order + 1))
    ]


@lru_cache(maxsize=1024)
def _up_to(tape: Tape, wrt: tuple[int, ...], order: int) -> Tape:
    if order == 0:
        return tape

    def extended() -> Tape:
        _log.info("Compiling the model; later runs will reuse it.")
        with step("differentiating"):
            return _extend(_up_to(tape, wrt, order - 1), wrt, order)

    return _kept(f"{tape.digest} {wrt} {order}", extended)


def _kept(key: str, make: Callable[[], Tape]) -> Tape:
    if (found := store.fetch(key)) is None:
        store.keep(key, found := make())
    return found


def _extend(tape: Tape, wrt: tuple[int, ...], order: int) -> Tape:
    """Append the derivatives of one more order."""
    builder = Builder(tape.arity)
    every = tuple(range(len(tape.nodes)))
    values = builder.splice(Tape(tape.arity, tape.nodes, every), builder.inputs)
    partials = _all_partials(builder, tape, values, wrt)
    outputs = [values[i] for i in tape.outputs]
    terms = _terms(len(wrt), order - 1) if order > 1 else [()] * len(outputs)
    for term, index in zip(terms, tape.outputs, strict=True):
        if len(term) == order - 1:
            outputs += [slope[index] for slope in partials[term[-1] if term else 0 :]]
    return builder.finish(outputs)


def _all_partials(
    builder: Builder, tape: Tape, values: list[int], wrt: tuple[int, ...]
) -> list[Any]:
    """For each input, the derivative of every output.

    A regression's coefficients all act through a few linear predictors. Differentiating in those,
    and then multiplying by their partials, does the costly part once and not once for each.
    """
    one, zero, cuts = builder.const(1), builder.const(0), _linear_predictors(tape, wrt)
    seeds = [{i: one for i, node in enumerate(tape.nodes) if node == ("input", k)} for k in wrt]
    blocked = dict.fromkeys(cuts, zero)
    result = [_forward(builder, tape, values, blocked | seed) for seed in seeds]
    if cuts:
        head = Tape(tape.arity, tape.nodes[: max(cuts) + 1], ())
        rates = [_forward(builder, tape, values, blocked | {cut: one}) for cut in cuts]
        for partials, seed in zip(result, seeds, strict=True):
            inner = _forward(builder, head, values, seed)
            for i, (cut, rate) in product(set(tape.outputs), zip(cuts, rates, strict=True)):
                partials[i] = builder.apply(
                    "add", partials[i], builder.apply("mul", rate[i], inner[cut])
                )
    return result


def _linear_predictors(tape: Tape, wrt: tuple[int, ...]) -> list[int]:
    """Sums that are linear in three or more of these inputs, and that feed something else."""
    used: list[frozenset[int] | None] = []  # None where a node is not linear
    for node in tape.nodes:
        parts = [used[i] for i in operands(node)]
        moving = [part for part in parts if part != frozenset()]
        if node[0] == "input":
            used.append(frozenset(node[1:]) & frozenset(wrt))
        elif None in parts or (
            moving and node[0] not in ("add", "sub", "neg") and (node[0], len(moving)) != ("mul", 1)
        ):
            used.append(None)
        else:
            used.append(frozenset(k for part in moving for k in part or ()))
    feeds = {
        i for node, own in zip(tape.nodes, used, strict=True) if own is None for i in operands(node)
    }
    return sorted(i for i in feeds if len(used[i] or ()) >= 3)


def _forward(builder: Builder, tape: Tape, values: list[int], seeds: dict[int, int]) -> list[int]:
    """Every node's derivative, by the chain rule from the nodes whose derivatives are given."""
    zero = builder.const(0)
    partials: list[int] = []
    for index, (name, *rest) in enumerate(tape.nodes):
        slope = zero
        if index in seeds or name in ("input", "const") or all(partials[i] == zero for i in rest):
            slope = seeds.get(index, zero)
        elif name == "switch":  # chosen, not multiplied by zero, so the other branch may be NaN
            slope = builder.apply(name, values[rest[0]], partials[rest[1]], partials[rest[2]])
        elif name == "polygamma":  # its order is a constant, which a traced derivative would lose
            order = builder.apply("add", values[rest[0]], builder.const(1))
            slope = builder.apply(
                "mul", builder.apply(name, order, values[rest[1]]), partials[rest[1]]
            )
        elif name not in ("frozen", *COMPARISONS):
            for k, i in enumerate(rest):
                if partials[i] != zero:
                    (rate,) = builder.splice(_partial(name, k), [values[j] for j in rest])
                    slope = builder.apply("add", slope, builder.apply("mul", rate, partials[i]))
        partials.append(slope)
    return partials


@cache
def _partial(name: str, k: int) -> Tape:
    """One operation's derivative in one argument, as PyTensor defines it."""

    def slope(*args: Tensor) -> Tensor:
        return pt.grad(operation(name, args, live=[k]), args[k])

    return trace(slope, OPS[name].arity)
