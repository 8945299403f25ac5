"""A log density with its gradient, as the C functions that nutpie calls."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from bayescens.common.types import Array
from bayescens.engine.native import Writer

_INTEGER, _POINTER = ctypes.c_int64, ctypes.c_void_p
_LOGP = ctypes.CFUNCTYPE(_INTEGER, _INTEGER, *[_POINTER] * 4)
_EXPAND = ctypes.CFUNCTYPE(_INTEGER, _INTEGER, _INTEGER, *[_POINTER] * 3)


class Density:
    """``engine`` has the functions that `logp` and `expand` write.

    The first takes a point z of ``dimension`` coordinates, and the second turns it into the
    ``size`` free coordinates u. Both read ``data``: whole numbers, and the addresses of arrays and
    of compiled row sums.
    """

    def __init__(self, engine: Any, dimension: int, size: int, data: list[Any]) -> None:
        self.dimension, self.size, self._engine, self._alive = dimension, size, engine, data
        words = (
            item.ctypes.data if isinstance(item, np.ndarray) else getattr(item, "address", item)
            for item in data
        )
        self._block = np.array([0, *words], dtype=np.uint64)  # the first counts the draws
        self._logp = _LOGP(engine.get_function_address("logp"))
        self._expand = _EXPAND(engine.get_function_address("expand"))

    @property
    def drawn(self) -> int:
        return int(self._block[0])

    def pointers(self, name: str) -> tuple[int, int, "Density"]:
        return self._engine.get_function_address(name), self._block.ctypes.data, self

    def __call__(self, z: Array) -> tuple[float, Array]:
        """The log density and its gradient."""
        arrays = np.ascontiguousarray(z, dtype=float), np.empty(self.dimension), np.empty(1)
        self._logp(self.dimension, *(a.ctypes.data for a in (*arrays, self._block)))
        return float(arrays[2][0]), arrays[1]

    def expanded(self, z: Array) -> Array:
        arrays = np.ascontiguousarray(z, dtype=float), np.empty(self.size)
        self._expand(self.dimension, self.size, *(a.ctypes.data for a in (*arrays, self._block)))
        return arrays[1]


@contextmanager
def logp(code: Writer) -> Iterator[None]:
    """The body reads %dimension, %z and %data, and fills %gradient and %logp."""
    with code.function(
        "@logp(i64 %dimension, ptr %z, ptr %gradient, ptr %logp, ptr %block)", "i64"
    ):
        code.write("%data = getelementptr i64, ptr %block, i64 1")
        yield
        with code.loop(0, "%dimension", carried=[code.load("%logp", 0)]) as (k, total):
            total[0] = code.operation("add", [total[0], code.load("%gradient", k)])
        finite = code.let(f"fcmp oeq double {code.operation('sub', total * 2)}, 0.0")
        # nutpie counts a positive code as a divergence.
        code.write(f"ret i64 {code.let(f'select i1 {finite}, i64 0, i64 4')}")


@contextmanager
def expand(code: Writer) -> Iterator[None]:
    """The body reads %dimension, %size, %z and %data, and fills %u."""
    with code.function("@expand(i64 %dimension, i64 %size, ptr %z, ptr %u, ptr %block)", "i64"):
        code.write("%data = getelementptr i64, ptr %block, i64 1")
        code.let("atomicrmw add ptr %block, i64 1 monotonic")
        yield
        code.write("ret i64 0")
