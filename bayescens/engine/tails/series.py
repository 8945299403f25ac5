"""Taylor series for a sum or a product whose leading terms cancel at an end of the support.

In (1 - w)²(1 + 2w) = 1 - 3w² + 2w³, the deviations of the two factors cancel as w goes to 0, and
take their digits with them. The series in w has no such subtraction.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bayescens.common.types import Array
from bayescens.engine.derivatives import gradient
from bayescens.engine.tails.expression import Expression
from bayescens.engine.tails.scaled import Arithmetic, Scaled
from bayescens.engine.tape import Builder, Tape, operands, prune

_ROUNDING = 1e-12
_HIGHEST_LEADING_POWER = 6
_TERMS = 5
_NEXT_TERMS = 0.05  # of the first, for the second and third together, where the series is used
_LAST_TERMS = 1e-10  # and for the last two


class Series(NamedTuple):
    """A step less its limit, as Σ c[k] d^(power + k) in the deviation d of an earlier step."""

    power: int
    coefficients: Tape  # of that step's limit, and then the formula's other inputs

    def where_exact(
        self, a: Arithmetic, limit: int, d: Scaled, *, slope: bool
    ) -> tuple[int, Scaled]:
        """A test for where the series is exact, and its sum or its derivative in d."""
        coefficients = a.builder.splice(self.coefficients, [limit, *a.builder.inputs[1:]])
        plain = a.plain(d)
        terms, raised = [], a.const(1)
        for coefficient in coefficients:
            terms.append(a.op("abs", a.op("mul", coefficient, raised)))
            raised = a.op("mul", raised, plain)

        def small(pair: list[int], share: float) -> int:
            return a.op("lt", a.op("add", *pair), a.op("mul", a.const(share), terms[0]))

        near = a.only_if(small(terms[1:3], _NEXT_TERMS), small(terms[-2:], _LAST_TERMS), 0.0)
        total, tame = a.const(0), a.only_if(near, plain, 0.0)
        for k, coefficient in reversed(list(enumerate(coefficients, self.power))):
            term = a.op("mul", a.const(k if slope else 1), coefficient)
            total = a.op("add", term, a.op("mul", total, tame))
        return near, a.mul(Scaled(total), *[d] * (self.power - slope))


def common_source(expression: Expression, node: int) -> int | None:
    """For a sum or a product of two varying steps, the last step through which both vary."""

    @cache
    def sources(step: int) -> frozenset[int]:
        inner = [sources(i) for i in operands(expression.nodes[step]) if expression.varies(i)]
        return frozenset({step}).union(frozenset.intersection(*inner) if inner else ())

    name, *args = expression.nodes[node]
    if name not in ("add", "mul") or not all(map(expression.varies, args)) or args[0] == args[1]:
        return None
    return max(sources(node) - {node})


def cancelling_series(
    expression: Expression, node: int, source: int, trials: Sequence[Array]
) -> Series | None:
    """That of a step in its ``source``, if terms cancel and it has one.

    ``trials`` are values of the source's limit, and then of the formula's other inputs.
    """
    name, *args = expression.nodes[node]
    tape = _in_terms_of(expression, source, (node, *args), len(trials))
    _, first, second = tape(*trials)
    factors = (second, first) if name == "mul" else (1.0, 1.0)
    cancelled = False
    found: list[tuple[Tape, int]] = []
    for order in range(1, _HIGHEST_LEADING_POWER + _TERMS):
        slopes = gradient(tape, (0,))
        tape = prune(Tape(slopes.arity, slopes.nodes, slopes.outputs[len(tape.outputs) :]))
        whole, *parts = tape(*trials)
        if not np.isfinite([whole, *parts]).all():
            return None
        if not found:
            size = sum(np.abs(part * factor) for part, factor in zip(parts, factors, strict=True))
            if (np.abs(whole) <= _ROUNDING * size).all() and order < _HIGHEST_LEADING_POWER:
                cancelled = cancelled or bool(np.any(size))
                continue
            if not cancelled:
                return None
            tape = prune(Tape(tape.arity, tape.nodes, tape.outputs[:1]))
        found.append((tape, order))
        if len(found) == _TERMS:
            break
    builder = Builder(tape.arity)
    coefficients = [
        builder.apply(
            "true_div", *builder.splice(own, builder.inputs), builder.const(math.factorial(k))
        )
        for own, k in found
    ]
    return Series(found[0][1], builder.finish(coefficients))


def _in_terms_of(expression: Expression, source: int, outputs: Sequence[int], arity: int) -> Tape:
    """Some steps as a tape whose first input is the value of an earlier one."""
    nodes = [("input", 0) if k == source else step for k, step in enumerate(expression.nodes)]
    return prune(Tape(arity, tuple(nodes), tuple(outputs)))
