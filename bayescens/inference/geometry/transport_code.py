"""A transport map in machine code: loops over its splines, so its length is the same for any size.

A map's *table* has the value of z[0] at which its first segment starts, the length of a segment,
and then each segment's cubics, as four coefficients with the constant first. The cubics are in the
distance from the segment's start, and they form the rows of a triangle. Row i has coordinate i of
the slice's mode, and then that coordinate's i entries in the Cholesky factor, of which the last is
a logarithm. The leading coordinate is row 0.
"""

import ctypes
from functools import cache
from typing import Any

from bayescens.engine.native import Writer
from bayescens.engine.vectors import ZEROS, VectorWriter

SEGMENTS = 48
_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 4)


def table_length(size: int) -> int:
    """Return the number of values in the table of a map of ``size`` parameters."""
    return 2 + SEGMENTS * _segment_length(size)


def _segment_length(size: int) -> int:
    return 4 * size * (size + 1) // 2


class MapWriter:
    """Writes the map at the point whose address is ``z``.

    Making one writes the search for the segment. Beyond the ends of the splines, the first or the
    last is used. A cubic is a vector of four lanes, so a sum of cubics is evaluated only once.
    """

    def __init__(self, code: Writer, size: int, leading: int, table: str, z: str) -> None:
        self._code, self._wide = code, VectorWriter(code, 4)
        self._size, self._leading, self._z = size, leading, z
        do, start, length = code.operation, code.load(table, 0), code.load(table, 1)
        distance = do("sub", [code.load(z, 0), start])
        place = do("true_div", [distance, length])
        for clip, end in (("maxnum", 0), ("minnum", SEGMENTS - 1)):
            code.declare(f"declare double @llvm.{clip}.f64(double, double)")
            place = code.let(f"call double @llvm.{clip}.f64(double {place}, double {end}.0)")
        segment = code.let(f"fptosi double {place} to i64")
        passed = do("mul", [code.let(f"sitofp i64 {segment} to double"), length])
        self._x = do("sub", [distance, passed])
        self._cubics = code.at(code.at(table, 2), segment, _segment_length(size))

    def forward(self, u: str, rates: str | None = None) -> str:
        """Fill the array ``u``, and return the log Jacobian.

        An array ``rates`` (size, 2) is filled with what `backward` needs: each row's derivative in
        z[0], and in its own z. Row 0 has the log Jacobian's derivative in place of the second.
        """
        code, wide, do = self._code, self._wide, self._code.operation
        value, slope, bend = self._evaluated(self._cubic(0, 0), 2)
        code.store(u, self._leading, value)
        first = [do("log", [slope]), do("true_div", [bend, slope])]
        with code.loop(1, self._size, carried=first) as (i, log_jacobian):
            with wide.loop(1, i, carried=[self._cubic(i, 0)]) as (j, row):
                row[0] = self._added(self._cubic(i, j), code.load(self._z, j), row[0])
            value, rate = self._evaluated(row[0], 1)
            logs = self._evaluated(self._cubic(i, i), 1)
            diagonal = do("exp", [logs[0]])
            own = do("mul", [diagonal, code.load(self._z, i)])
            code.store(u, self._place(i), do("add", [value, own]))
            if rates:
                code.store(code.at(rates, i, 2), 0, do("add", [rate, do("mul", [own, logs[1]])]))
                code.store(code.at(rates, i, 2), 1, diagonal)
            log_jacobian[:] = [
                do("add", list(pair)) for pair in zip(log_jacobian, logs, strict=True)
            ]
        if rates:
            code.store(rates, 0, slope)
            code.store(rates, 1, log_jacobian[1])
        return log_jacobian[0]

    def backward(self, by_u: str, rates: str, by_z: str) -> None:
        """From the gradient of a log density in u, fill that in z, with the log Jacobian added."""
        code, wide, do = self._code, self._wide, self._code.operation
        along = do("mul", [code.load(by_u, self._leading), code.load(rates, 0)])
        first = do("add", [along, code.load(rates, 1)])
        with code.loop(1, self._size, carried=[first]) as (j, by_first):
            with wide.loop(code.let(f"add i64 {j}, 1"), self._size, carried=[ZEROS]) as (i, column):
                factor = code.load(by_u, self._place(i))
                column[0] = self._added(self._cubic(i, j), factor, column[0])
            own = code.load(by_u, self._place(j))
            along, across = (do("mul", [own, code.load(code.at(rates, j, 2), k)]) for k in (0, 1))
            code.store(by_z, j, do("add", [across, *self._evaluated(column[0], 0)]))
            by_first[0] = do("add", [by_first[0], along])
        code.store(by_z, 0, by_first[0])

    def _place(self, row: str) -> str:
        """The coordinate of u that belongs to a row other than the first."""
        before = self._code.let(f"icmp sle i64 {row}, {self._leading}")
        return self._code.let(f"sub i64 {row}, {self._code.let(f'zext i1 {before} to i64')}")

    def _cubic(self, row: str | int, column: str | int) -> str:
        code = self._code
        twice_before = code.let(f"mul i64 {row}, {code.let(f'add i64 {row}, 1')}")
        return self._wide.load(code.at(code.at(self._cubics, twice_before, 2), column, 4), 0)

    def _added(self, cubic: str, factor: str, total: str) -> str:
        return self._wide.do("fmuladd", cubic, self._wide.spread(factor), total)

    def _evaluated(self, cubic: str, order: int) -> list[str]:
        """A cubic's value at the point, and its derivatives up to this order."""
        do, found = self._code.operation, []
        terms = [self._wide.lane(cubic, k) for k in range(4)]
        for _ in range(order + 1):
            value = terms[-1]
            for term in terms[-2::-1]:
                value = do("add", [term, do("mul", [value, self._x])])
            found.append(value)
            terms = [do("mul", [term, f"{k}.0"]) for k, term in enumerate(terms) if k]
        return found


@cache
def at_points(size: int, leading: int) -> Any:
    """Return a function of the number of points and the addresses of table, z, u, log Jacobian."""
    code = Writer()
    head = "@map(i64 %n, ptr %table, ptr %z, ptr %u, ptr %log_jacobian)"
    with code.function(head), code.loop(0, "%n") as (i, _):
        transport = MapWriter(code, size, leading, "%table", code.at("%z", i, size))
        code.store("%log_jacobian", i, transport.forward(code.at("%u", i, size)))
    engine = code.compile()
    function: Any = _PROTOTYPE(engine.get_function_address("map"))
    function.engine = engine  # the code lives only as long as this
    return function
