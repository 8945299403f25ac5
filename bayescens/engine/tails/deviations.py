"""Each step of a formula as its value, as a deviation from its limits, and as a slope."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bayescens.common.numeric import LOG_RANGE
from bayescens.common.types import Array, Tensor
from bayescens.engine import logmath
from bayescens.engine.derivatives import gradient
from bayescens.engine.logmath import pt
from bayescens.engine.tails.expression import Expression
from bayescens.engine.tails.scaled import Arithmetic, Scaled
from bayescens.engine.tails.series import Series, cancelling_series, common_source
from bayescens.engine.tape import Builder, Tape, prune

_ROUNDING = 1e-13


class End(NamedTuple):
    """An end of the variable's range: a fixed node of the expression, and the distance to it."""

    limit: int
    distance: Callable[[Arithmetic], Scaled]


def _gamma_tails(shape: Tensor, y: Tensor, log_y: Tensor) -> list[Tensor]:
    return list(logmath.log_gamma_tails(shape, y, log_y))


def _log_beta_tail(a: Tensor, b: Tensor, y: Tensor, log_y: Tensor) -> Tensor:
    far = log_y < -40
    first_term = a * log_y - pt.log(a) - pt.gammaln(a) - pt.gammaln(b) + pt.gammaln(a + b)
    inner = pt.switch(far, 0.5, y)
    near = logmath.by_differences(
        lambda p: logmath.by_differences(lambda q: pt.log(pt.betainc(p, q, inner)), b), a
    )
    return pt.switch(far, first_term, near)


class Deviations:
    """Writes an expression to a new tape, with the same inputs.

    ``trials`` are values of the inputs, over which a limit is judged to be 0, 1, finite or
    infinite; one that changes its kind is not used. ``variable`` is the value of input 0, and
    ``approach`` gives the first inputs at two points on the way to an end, if they are not just it.
    """

    def __init__(
        self,
        expression: Expression,
        ends: Sequence[End],
        trials: Sequence[Array],
        positive: Sequence[int],
        variable: Callable[[Arithmetic], Scaled],
        approach: Callable[[int], list[Array]] | None = None,
    ) -> None:
        self._e, self._ends, self._trials = expression, ends, trials
        self._approach = approach or self._near
        self.builder = Builder(len(trials))
        self.a = Arithmetic(self.builder, {self.builder.inputs[k] for k in positive})
        self._variable = variable(self.a)
        self.value, self.slope = cache(self._value), cache(self._slope)
        self.deviation, self.limit = cache(self._deviation), cache(self._limit)
        self._fixed, self._tried = cache(self._copy), cache(self._try)
        self._series = cache(self._find_series)

    def _part(self, node: int) -> Tape:
        return prune(Tape(len(self._trials), tuple(self._e.nodes), (node,)))

    def _copy(self, node: int) -> Scaled:
        return Scaled(self.builder.splice(self._part(node), self.builder.inputs)[0])

    def _try(self, node: int) -> Array:
        return self._part(node)(*self._trials)[0]

    def _is(self, node: int | None, value: float) -> bool:
        return node == self._e.const(value)

    def _finite(self, node: int | None) -> bool:
        return node is not None and bool(np.isfinite(self._tried(node)).all())

    def _snapped(self, node: int, size: Array | float = 1.0) -> int | None:
        """A fixed node as 0, 1 or an infinity if it always is one; None if it has no one kind."""
        values = self._tried(node)
        for exact in (0.0, 1.0, math.inf, -math.inf):
            allowed = _ROUNDING * (size if exact == 0 else 1.0)
            if np.all((values == exact) | (np.abs(values - exact) < allowed)):
                return self._e.const(exact)
        return node if np.isfinite(values).all() else None

    def _limit(self, node: int, end: int) -> int | None:
        """A fixed node for the limit at an end, or None if it is not known."""
        e, (name, *args) = self._e, self._e.nodes[node]
        if not e.varies(node):
            return node
        if name == "input":
            return self._ends[end].limit
        limits = [self.limit(i, end) for i in args]
        if name == "switch":
            chosen = self._branch(node, end)
            return None if chosen is None else limits[chosen]
        if (ratio := e.ratio(node)) and self._is(self.limit(ratio[2], end), 0):
            return self._snapped(ratio[0], 0.0)
        known = [limit for limit in limits if limit is not None]
        if name == "true_div" and self._is(limits[1], 0):
            return self._far_out(node, end)
        found = None
        if len(known) == len(args):
            size = (
                sum(np.abs(self._tried(i)) for i in known) if name in ("add", "sin", "cos") else 0.0
            )
            clash = (
                name == "mul"
                and not all(map(self._finite, known))
                and any(self._is(i, 0) for i in known)
            )
            clash |= name == "add" and not any(map(self._finite, known)) and known[0] != known[1]
            found = None if clash else self._snapped(e.builder.apply(name, *known), size)
        return self._far_out(node, end) if found is None and name == "mul" else found

    def _near(self, end: int) -> list[Array]:
        place = self._tried(self._ends[end].limit)
        inwards = 1 - 2 * end
        beside = place + inwards * np.abs(place) * np.array([[1e-8], [1e-13]])
        far = np.array([[1e30], [1e60]])
        return [np.select([np.isinf(place), place == 0], [-inwards * far, inwards / far], beside)]

    def _far_out(self, node: int, end: int) -> int | None:
        """The limit of a product or reciprocal of 0 and infinity, from its values near the end."""
        value, near = self.value(node), self._approach(end)
        tape = self.builder.finish([self.a.log(value), value.coefficient])
        logs, signs = tape(*near, *self._trials[len(near) :])
        for direction, limit in ((-1, 0.0), (1, math.inf)):
            going = (direction * (logs[1] - logs[0]) > 0.1) | (direction * logs[1] > LOG_RANGE)
            if (
                np.all(going | np.isnan(logs[1]))
                and going.any()
                and (limit == 0 or len(set(np.signbit(signs[1]))) == 1)
            ):
                return self._e.const(limit and math.copysign(limit, signs[1, 0]))
        return None

    def _branch(self, node: int, end: int) -> int | None:
        """Which argument a switch chooses near an end."""
        (test,) = self._part(self._e.nodes[node][1])(self._near(end)[0][0], *self._trials[1:])
        return 1 if test.all() else None if test.any() else 2

    def _ends_at(self, node: int, value: float) -> list[int]:
        return [end for end in range(len(self._ends)) if self._is(self.limit(node, end), value)]

    def _value(self, node: int) -> Scaled:
        a, (name, *args) = self.a, self._e.nodes[node]
        if not self._e.varies(node):
            return self._fixed(node)
        match name:
            case "input":
                return self._variable
            case "neg":
                return a.neg(self.value(args[0]))
            case "mul":
                return a.mul(*map(self.value, args))
            case "true_div":
                return a.inverse(self.value(args[1]))
            case "exp":
                return a.exp(a.plain(self.value(args[0])))
            case "log":
                return self.log(args[0])
            case "switch":
                return a.switch(a.plain(self.value(args[0])), *map(self.value, args[1:]))
            case "erfc":
                score = a.op("mul", a.const(-(2**0.5)), a.plain(self.value(args[0])))
                return a.mul(a.number(2), a.exp(*a.call(logmath.log_normal_cdf, score)))
            case "gammainc" | "betainc" if not any(map(self._e.varies, args[:-1])):
                return self._incomplete(node, 0)
            case "add" | "sin" | "cos" | "tan" | "arcsin" | "arctan":
                # Terms that cancel at an end are added as deviations from their limits there.
                for end in self._ends_at(node, 0):
                    if not all(self._is(self.limit(i, end), 0) for i in args) and (
                        found := self._rule(node, end)
                    ):
                        return found
                if name == "add":
                    total = a.add(*map(self.value, args))
                    for end in self._ends_at(node, 0):
                        total = self._mended(node, end, total)
                    return total
                if name != "cos":
                    return a.near_identity(name, self.value(args[0]))
        return Scaled(a.op(name, *(a.plain(self.value(i)) for i in args)))

    def log(self, node: int) -> Scaled:
        """log(node), which keeps its digits where the node is close to 1."""
        a, (name, *args) = self.a, self._e.nodes[node]
        if name == "exp" and self._e.varies(node):
            return self.value(args[0])
        if name == "true_div" and self._e.varies(node):
            return a.neg(self.log(args[1]))
        result = Scaled(a.log(self.value(node)))
        for end in self._ends_at(node, 1) if self._e.varies(node) else ():
            d = self.deviation(node, end)
            if not d.exponents and name == "add" and not self._ends_at(node, 0):
                return Scaled(a.op("log1p", d.coefficient))
            near = a.below(a.plain(d), 0.5)
            tame = Scaled(
                a.only_if(near, d.coefficient, 0.25),
                tuple(a.only_if(near, e, 0.0) for e in d.exponents),
            )
            result = a.switch(near, a.near_identity("log1p", tame, -0.5), result)
        return result

    def _incomplete(self, node: int, side: int) -> Scaled:
        """An incomplete gamma or beta function or, on side 1, its complement."""
        a, (name, *shapes, y) = self.a, self._e.nodes[node]
        fixed = [a.plain(self.value(i)) for i in shapes]
        if name == "gammainc":
            value = self.value(y)
            return a.exp(a.call(_gamma_tails, *fixed, a.plain(value), a.log(value))[side])
        value = self.value(self._e.step("sub", self._e.const(1), y) if side else y)
        return a.exp(*a.call(_log_beta_tail, *fixed[:: 1 - 2 * side], a.plain(value), a.log(value)))

    def _deviation(self, node: int, end: int) -> Scaled:
        """The node less its limit, which must be finite."""
        limit = self.limit(node, end)
        assert limit is not None
        if not self._e.varies(node):
            return self.a.zero
        if self._is(limit, 0):
            return self.value(node)
        return self._rule(node, end) or self.a.sub(self.value(node), self._fixed(limit))

    def _find_series(self, node: int, end: int) -> tuple[Series, int, int] | None:
        """Where a step's leading terms cancel: its series, in which step, and about what limit."""
        source = common_source(self._e, node)
        if source is None or (limit := self.limit(source, end)) is None or not self._finite(limit):
            return None
        series = cancelling_series(self._e, node, source, [self._tried(limit), *self._trials[1:]])
        return series and (series, source, limit)

    def _mended(self, node: int, end: int, usual: Scaled, *, slope: bool = False) -> Scaled:
        """A deviation or a slope, with a series in its place wherever it would lose its digits."""
        if not (found := self._series(node, end)):
            return usual
        series, source, limit = found
        d, about = self.deviation(source, end), self.a.plain(self._fixed(limit))
        near, total = series.where_exact(self.a, about, d, slope=slope)
        return self.a.switch(near, self.a.mul(total, self.slope(source)) if slope else total, usual)

    def _rule(self, node: int, end: int) -> Scaled | None:
        usual = self._from_arguments(node, end)
        return usual and self._mended(node, end, usual)

    def _from_arguments(self, node: int, end: int) -> Scaled | None:
        """The deviation of one step from those of its arguments, with no subtraction."""
        a, e, (name, *args) = self.a, self._e, self._e.nodes[node]
        if name == "input":
            return self._ends[end].distance(a)
        if name == "switch":
            chosen, limit = self._branch(node, end), self.limit(node, end)
            assert chosen and limit is not None
            other = args[3 - chosen]
            rest = (
                self.deviation(other, end)
                if self.limit(other, end) == limit
                else a.sub(self.value(other), self._fixed(limit))
            )
            pair = self.deviation(args[chosen], end), rest
            return a.switch(a.plain(self.value(args[0])), *pair[:: 3 - 2 * chosen])
        if (ratio := e.ratio(node)) and self._is(self.limit(ratio[2], end), 0):
            return a.mul(self._fixed(ratio[1]), self.value(ratio[2]))
        last, limits = args[-1], [self.limit(i, end) for i in args]
        if not all(map(self._finite, limits)):
            return self._from_infinity(node, limits[-1])
        d, start = self.deviation(last, end), int(limits[-1] or 0)

        def at_limit(function: str) -> Scaled:
            return self._fixed(self._snapped(e.builder.apply(function, start)) or e.const(0))

        match name:
            case "add":
                return a.add(self.deviation(args[0], end), d)
            case "neg":
                return a.neg(d)
            case "mul":
                first = a.mul(self.deviation(args[0], end), self.value(last))
                return a.add(first, a.mul(self._fixed(limits[0]), d))
            case "true_div":
                return a.neg(a.mul(d, self.value(node), a.inverse(self._fixed(start))))
            case "exp":
                falls = self._is(self.limit(last, 1 - end), -math.inf) and self._is(start, 0)
                return a.mul(self._fixed(e.builder.apply("exp", start)), a.expm1(d, bounded=falls))
            case "log":
                return self.log(e.step("true_div", last, start))
            case "sin" | "cos":
                half = a.near_identity("sin", a.mul(a.number(0.5), d))
                turn = at_limit("cos") if name == "sin" else a.neg(at_limit("sin"))
                bend = a.mul(a.number(-2), at_limit(name), half, half)
                return a.add(a.mul(turn, a.near_identity("sin", d)), bend)
            case "tan":
                cosine = Scaled(a.op("cos", a.plain(self.value(last))))
                return a.mul(a.near_identity("sin", d), a.inverse(a.mul(cosine, at_limit("cos"))))
            case "arctan":
                under = a.add(a.one, a.mul(self.value(last), self._fixed(start)))
                return a.near_identity(name, a.mul(d, a.inverse(under)))
            case "arcsin" if self._is(start, 1):
                root = a.exp(a.op("mul", a.const(0.5), a.log(a.mul(a.number(0.5), d))))
                return a.mul(a.number(-2), a.near_identity(name, root))
            case "erfc" if self._is(start, 0):
                value = a.plain(d)
                linear = a.mul(a.number(2 / math.pi**0.5), d)
                return a.neg(a.switch(a.below(value, 1e-9), linear, Scaled(a.op("erf", value))))
            case "betainc" if self._is(start, 1) and not any(map(e.varies, args[:-1])):
                return a.neg(self._incomplete(node, 1))
        return None

    def _from_infinity(self, node: int, limit: int | None) -> Scaled | None:
        a, e, (name, *args) = self.a, self._e, self._e.nodes[node]
        if name == "erfc" and self._is(limit, -math.inf):
            return a.neg(self.value(e.step("erfc", e.step("neg", args[0]))))
        if name == "gammainc" and self._is(limit, math.inf) and not e.varies(args[0]):
            return a.neg(self._incomplete(node, 1))
        if name == "arctan" and (self._is(limit, math.inf) or self._is(limit, -math.inf)):
            sign, y = 1 if self._is(limit, math.inf) else -1, self.value(args[0])
            far = a.op("lt", a.const(1), a.op("mul", a.const(sign), a.plain(y)))
            near = a.op("sub", a.op("arctan", a.plain(y)), a.const(sign * math.pi / 2))
            safe = Scaled(a.only_if(far, y.coefficient, 1.0), y.exponents)
            return a.switch(far, a.neg(a.near_identity("arctan", a.inverse(safe))), Scaled(near))
        return None

    def _slope(self, node: int) -> Scaled:
        slope = self._by_chain_rule(node)
        for end in range(len(self._ends)):
            slope = self._mended(node, end, slope, slope=True)
        return slope

    def _by_chain_rule(self, node: int) -> Scaled:
        """The derivative in input 0. The chain rule multiplies, so its exponents only add."""
        a, e, (name, *args) = self.a, self._e, self._e.nodes[node]
        if not e.varies(node):
            return a.zero
        if ratio := e.ratio(node):
            return a.mul(self._fixed(ratio[1]), self.slope(ratio[2]))
        p, w, _ = e.linear(node)
        if w != node:
            return a.mul(self._fixed(p), self.slope(w))
        match name:
            case "input":
                return a.one
            case "add":
                return a.add(*map(self.slope, args))
            case "mul":
                return a.add(*(a.mul(self.slope(i), self.value(j)) for i, j in (args, args[::-1])))
            case "switch":
                return a.switch(a.plain(self.value(args[0])), *map(self.slope, args[1:]))
        if not any(map(e.varies, args[:-1])) and (rate := self._rate(node)):
            return a.mul(rate, self.slope(args[-1]))
        own = Builder(len(args))
        moving = tuple(k for k, i in enumerate(args) if e.varies(i))
        tape = gradient(own.finish([own.apply(name, *own.inputs)]), moving)
        _, *rates = self.builder.splice(tape, [a.plain(self.value(i)) for i in args])
        total = a.zero
        for k, partial in zip(moving, rates, strict=True):
            total = a.add(total, a.mul(Scaled(partial), self.slope(args[k])))
        return total

    def _rate(self, node: int) -> Scaled | None:
        """The derivatives that could underflow or round away, as expressions of their own."""
        a, e, (name, *shapes, y) = self.a, self._e, self._e.nodes[node]
        step, one = e.step, e.const(1)

        def power(base: int, shape: int) -> Scaled:
            return self.value(step("pow", base, step("sub", shape, one)))

        def over_gamma(shape: int) -> Scaled:
            return a.exp(a.op("neg", a.plain(self._fixed(step("gammaln", shape)))))

        match name:
            case "exp":
                return self.value(node)
            case "log":
                return a.inverse(self.value(y))
            case "true_div":
                return a.neg(a.mul(self.value(node), self.value(node)))
            case "sin":
                return self.value(step("cos", y))
            case "cos":
                return a.neg(self.value(step("sin", y)))
            case "arctan":
                return a.inverse(a.add(a.one, a.mul(self.value(y), self.value(y))))
            case "arcsin":
                return self.value(step("pow", step("sub", one, step("mul", y, y)), e.const(-0.5)))
            case "erfc":
                bell = self.value(step("exp", step("neg", step("mul", y, y))))
                return a.mul(a.number(-2 / math.pi**0.5), bell)
            case "gammainc":
                return a.mul(
                    power(y, *shapes), self.value(step("exp", step("neg", y))), over_gamma(*shapes)
                )
            case "betainc":
                whole = a.inverse(over_gamma(step("add", *shapes)))
                powers = power(y, shapes[0]), power(step("sub", one, y), shapes[1])
                return a.mul(*powers, *map(over_gamma, shapes), whole)
        return None
