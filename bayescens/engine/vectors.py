"""Functions on vectors of doubles, in LLVM's own instructions.

The C library takes one number at a time. These take `LANES`, and LLVM fits them to the host's
registers. The elementary ones keep its accuracy, to a unit or two in the last place, over the whole
range of doubles: subnormal numbers, infinities and NaN included.
"""

import math
from collections.abc import Iterable

from scipy import special

from bayescens.engine.native import Writer, literal
from bayescens.engine.ops import OPS

LANES = 8
ZEROS = "zeroinitializer"

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest whole number in the last bits
_ELEMENTARY = ("exp", "expm1", "log", "log1p", "sigmoid", "log_expit")
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_STIRLING = [b / (n * (n - 1)) for n, b in enumerate(special.bernoulli(18)) if n and not n % 2]


class VectorWriter(Writer):
    """Writes a tape's operations on vectors. ``live`` counts the lanes that hold real rows."""

    def __init__(
        self, within: Writer | None = None, lanes: int = LANES, inline: bool = True
    ) -> None:
        """Functions written ``inline`` are quicker to run, and far slower to compile."""
        super().__init__(within)
        self.lanes, self.live, self._inline = lanes, str(lanes), inline
        self.kind, self._integers, self.truth = (
            f"<{lanes} x {k}>" for k in ("double", "i64", "i1")
        )

    def constant(self, value: float) -> str:
        return f"<{', '.join([f'double {literal(value)}'] * self.lanes)}>"

    def spread(self, scalar: str) -> str:
        first = self.let(f"insertelement {self.kind} undef, double {scalar}, i32 0")
        return self.let(
            f"shufflevector {self.kind} {first}, {self.kind} undef, <{self.lanes} x i32> {ZEROS}"
        )

    def rows(self, pointer: str, indices: list[str], width: int = 1) -> list[str]:
        """The columns of an array, with one of its rows in each lane."""
        columns = ["undef"] * width
        for lane, index in enumerate(indices):
            row = self.at(pointer, index, width)
            for k, vector in enumerate(columns):
                value = self.load(row, k, "double")
                columns[k] = self.let(
                    f"insertelement {self.kind} {vector}, double {value}, i32 {lane}"
                )
        return columns

    def lane(self, vector: str, index: str | int) -> str:
        return self.let(f"extractelement {self.kind} {vector}, i64 {index}")

    def counted(self, count: str, term: str, total: str = ZEROS) -> str:
        """The total plus their product, which is 0 where the count is, whatever the term."""
        return self.do("switch", count, self.do("fmuladd", count, term, total), total)

    def total(self, scalar: str, vector: str) -> str:
        """Their sum."""
        symbol = f"@llvm.vector.reduce.fadd.v{self.lanes}f64"
        self.declare(f"declare double {symbol}(double, {self.kind})")
        return self.let(f"call reassoc double {symbol}(double {scalar}, {self.kind} {vector})")

    def _intrinsic(self, name: str, *args: str) -> str:
        symbol = f"llvm.{name}.v{self.lanes}f64"
        self.declare(f"declare {self.kind} @{symbol}({', '.join([self.kind] * len(args))})")
        return self.let(
            f"call {self.kind} @{symbol}({', '.join(f'{self.kind} {a}' for a in args)})"
        )

    def do(self, name: str, *args: str | float) -> str:
        """An operation, or one of LLVM's comparisons, on vectors and numbers."""
        texts = [a if isinstance(a, str) else self.constant(a) for a in args]
        if name in ("olt", "ogt", "oeq"):
            return self.let(f"fcmp {name} {self.kind} {texts[0]}, {texts[1]}")
        if name == "select":
            return self.let(
                f"select {self.truth} {texts[0]}, {self.kind} {texts[1]}, {self.kind} {texts[2]}"
            )
        return self._intrinsic(name, *texts) if name == "fmuladd" else self.operation(name, texts)

    def _bits(self, name: str, a: str, b: str | int) -> str:
        other = b if isinstance(b, str) else f"<{', '.join([f'i64 {b}'] * self.lanes)}>"
        return self.let(f"{name} {self._integers} {a}, {other}")

    def _as(self, value: str, *, integers: bool) -> str:
        kinds = (self.kind, self._integers) if integers else (self._integers, self.kind)
        return self.let(f"bitcast {kinds[0]} {value} to {kinds[1]}")

    def _polynomial(self, x: str, coefficients: Iterable[float]) -> str:
        """By Estrin's scheme, whose steps do not wait on one another as Horner's do."""
        terms: list[str | float] = list(coefficients)
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            terms = [
                *(self.do("fmuladd", b, x, a) for a, b in pairs),
                *terms[len(terms) // 2 * 2 :],
            ]
            x = self.do("mul", x, x)
        return str(terms[0])

    def _reduced(self, x: str) -> tuple[str, str, str]:
        """For x = k log 2 + r: e^r - 1, and two factors of 2^k, neither of which overflows."""
        do = self.do
        x = do("select", do("olt", x, -750.0), -750.0, do("select", do("ogt", x, 710.0), 710.0, x))
        rounded = do("fmuladd", x, 1 / math.log(2), _ROUNDER)
        k = do("sub", rounded, _ROUNDER)
        r = do("fmuladd", k, -_LN2_LOW, do("fmuladd", k, -_LN2_HIGH, x))
        series = self._polynomial(r, (1 / math.factorial(n) for n in range(2, 14)))
        biased = self._bits("and", self._bits("add", self._as(rounded, integers=True), 2046), 4095)
        half = self._bits("lshr", biased, 1)
        first, second = (
            self._as(self._bits("shl", part, 52), integers=False)
            for part in (half, self._bits("sub", biased, half))
        )
        return do("fmuladd", do("mul", r, r), series, r), first, second

    def _exp(self, x: str) -> str:
        excess, first, second = self._reduced(x)
        return self.do("mul", self.do("fmuladd", excess, first, first), second)

    def _expm1(self, x: str) -> str:
        do, (excess, first, second) = self.do, self._reduced(x)
        power = do("mul", first, second)
        near = do("fmuladd", excess, power, do("sub", power, 1.0))
        far = do("mul", do("fmuladd", excess, first, first), second)
        return do("select", do("oeq", x, 0.0), x, do("select", do("ogt", x, 40.0), far, near))

    def _log(self, x: str, correction: str | float = 0.0) -> str:
        """For x = 2^k (1 + f), with s = f / (2 + f), log(1 + f) = 2 atanh(s)."""
        do, tiny = self.do, self.do("olt", x, 2.0**-1022)
        bits = self._as(do("select", tiny, do("mul", x, 2.0**54), x), integers=True)
        moved = self._bits("add", bits, 0x3FF0000000000000 - _ROOT_HALF_BITS)
        exponent = self._as(
            self._bits("or", self._bits("lshr", moved, 52), 0x4330000000000000), integers=False
        )
        k = do("sub", exponent, do("select", tiny, 2.0**52 + 1077, 2.0**52 + 1023))
        fraction = self._bits("add", self._bits("and", moved, 2**52 - 1), _ROOT_HALF_BITS)
        f = do("sub", self._as(fraction, integers=False), 1.0)
        s = do("true_div", f, do("add", f, 2.0))
        z, half_square = do("mul", s, s), do("mul", do("mul", f, 0.5), f)
        series = do(
            "fmuladd", z, self._polynomial(z, (2 / n for n in range(3, 23, 2))), half_square
        )
        small = do("fmuladd", s, series, do("fmuladd", k, _LN2_LOW, correction))
        value = do("fmuladd", k, _LN2_HIGH, do("sub", f, do("sub", half_square, small)))
        value = do("select", do("olt", x, math.inf), value, x)
        return do(
            "select", do("ogt", x, 0.0), value, do("select", do("oeq", x, 0.0), -math.inf, math.nan)
        )

    def _log1p(self, x: str) -> str:
        do = self.do
        whole = do("add", x, 1.0)
        return self._log(whole, do("true_div", do("sub", x, do("sub", whole, 1.0)), whole))

    def call(self, name: str, args: list[str]) -> str:
        if name in ("sqrt", "abs"):
            return self._intrinsic(str(OPS[name].libm), *args)
        if self._inline and name in _ELEMENTARY:
            return self._elementary(name, *args)
        own, names = VectorWriter(lanes=self.lanes), [f"%a{k}" for k in range(len(args))]

        def head(values: list[str], live: str) -> str:
            return f"@wide_{name}({''.join(f'{self.kind} {v}, ' for v in values)}i64 {live})"

        with own.function(f"{head(names, '%n')} noinline", f"internal fastcc {self.kind}"):
            own.write(f"ret {self.kind} {own._body(name, names, '%n')}")
        self.adopt(own)
        return self.let(f"call fastcc {self.kind} {head(args, self.live)}")

    def _body(self, name: str, args: list[str], live: str) -> str:
        if name in _ELEMENTARY:
            return self._elementary(name, *args)
        if name in ("gammainc", "gammaincc"):
            return self._incomplete_gamma(name, args[0], args[1], live)
        return self._lane_by_lane(name, args, live)

    def _elementary(self, name: str, x: str) -> str:
        do = self.do
        if name in ("exp", "expm1", "log", "log1p"):
            return str(getattr(self, f"_{name}")(x))
        small, negative = self._exp(do("neg", self._intrinsic("fabs", x))), do("olt", x, 0.0)
        if name == "sigmoid":
            return do("true_div", do("select", negative, small, 1.0), do("add", small, 1.0))
        return do("sub", do("select", negative, x, 0.0), self._log1p(small))

    def _lane_by_lane(self, name: str, args: list[str], live: str) -> str:
        """By the scalar function, in the first ``live`` lanes."""
        with self.loop(0, live, carried=[ZEROS]) as (i, result):
            value = Writer(self).call(name, [self.lane(arg, i) for arg in args])
            result[0] = self.let(f"insertelement {self.kind} {result[0]}, double {value}, i64 {i}")
        return result[0]

    def _most(self, counts: str) -> str:
        """The greatest of the lanes, as a whole number."""
        symbol = f"@llvm.vector.reduce.fmax.v{self.lanes}f64"
        self.declare(f"declare double {symbol}({self.kind})")
        most = self.let(f"call nnan double {symbol}({self.kind} {counts})")
        return self.let(f"fptosi double {most} to i64")

    def _incomplete_gamma(self, name: str, shape: str, point: str, live: str) -> str:
        """P by its series (DLMF 8.11.4), or past the mode Q by its continued fraction (8.9.2).

        The relative error is about 1e-16 of shape + |log tail|. SciPy has the lanes that
        would take many terms, or lose digits as 1 less the other tail.
        """
        do = self.do
        usual = do("mul", do("lt", 1e-4, shape), do("lt", shape, 1e100))
        usual = do("mul", usual, do("mul", do("lt", 0.0, point), do("lt", point, 400.0)))
        a, x = do("switch", usual, shape, 1.0), do("switch", usual, point, 1e-30)
        lower = do("lt", x, do("add", a, 1.0))
        series = self._gamma_series(a, do("switch", lower, x, 0.0))
        fraction = self._gamma_fraction(a, x, lower)
        tail = do("mul", self._gamma_kernel(a, x), do("switch", lower, series, fraction))
        direct = lower if name == "gammainc" else do("sub", 1.0, lower)
        value = do("switch", direct, tail, do("sub", 1.0, tail))
        usual = do("mul", usual, do("switch", direct, 1.0, do("lt", tail, 0.98)))
        needed = self.let(f"mul i64 {live}, {self._most(do('sub', 1.0, usual))}")
        return do("switch", usual, value, self._lane_by_lane(name, [shape, point], needed))

    def _gamma_kernel(self, a: str, x: str) -> str:
        """x^a e^-x / gamma(a), by Stirling's series at a + 8."""
        do, b = self.do, self.do("add", a, 8.0)
        inverse, factor = do("true_div", 1.0, b), do("sqrt", do("mul", b, 0.5 / math.pi))
        for k in range(8):
            factor = do("mul", factor, do("mul", do("add", a, k), inverse))
        stirling = do("mul", inverse, self._polynomial(do("mul", inverse, inverse), _STIRLING))
        power = do("fmuladd", a, self._log(do("true_div", x, b)), do("sub", b, x))
        return do("mul", factor, self._exp(do("sub", power, stirling)))

    def _gamma_series(self, a: str, x: str) -> str:
        do, first = self.do, self.do("true_div", 1.0, a)
        terms = do("mul", do("lt", 1e-17, x), do("fmuladd", do("sqrt", x), 9.0, 11.0))
        with self.loop(0, self._most(terms), carried=[a, first, first]) as (_, state):
            state[0] = do("add", state[0], 1.0)
            state[1] = do("mul", state[1], do("true_div", x, state[0]))
            state[2] = do("add", state[2], state[1])
        return state[2]

    def _gamma_fraction(self, a: str, x: str, unwanted: str) -> str:
        """Upwards, as a ratio of two polynomials, so that no step waits for a division."""
        do, gap = self.do, self.do("sub", x, a)
        depth = do("fmuladd", do("sqrt", a), 3.5, do("add", do("true_div", 95.0, x), 10.0))
        levels = self._most(do("switch", unwanted, 0.0, depth))
        last = self.spread(self.let(f"sitofp i64 {levels} to double"))
        start = [last, do("fmuladd", last, 2.0, do("add", gap, 1.0)), self.constant(1.0)]
        with self.loop(0, levels, carried=start) as (_, state):
            n, top, bottom = state
            # Both are divided by a power of 2 near each level's factor, to stay in range.
            own = do("mul", do("fmuladd", n, 2.0, do("sub", gap, 1.0)), 1 / 64)
            rest = do("mul", do("mul", do("mul", n, do("sub", a, n)), 1 / 64), bottom)
            state[:] = do("sub", n, 1.0), do("fmuladd", own, top, rest), do("mul", top, 1 / 64)
        return do("true_div", state[2], state[1])
