"""The joint posterior of some samples, each in its transport map's coordinates, as a `Density`.

One function serves every model with the same number of parameters. It reads the maps, the data and
the addresses of the model's compiled row sums from a block of memory.
"""

from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from bayescens.engine.derivatives import derivatives
from bayescens.engine.native import Writer
from bayescens.inference.geometry.transport import SEGMENTS, TransportMap, columns, transport_tape
from bayescens.inference.mcmc.density import Density, expand, logp
from bayescens.models.problem import LogDensity


def transported(
    log_density: LogDensity, samples: Sequence[int], maps: Sequence[TransportMap], least: int = 0
) -> Density:
    """Independent standard normal coordinates are added, until there are ``least`` in all."""
    size, kernels = len(maps) * log_density.size, log_density.kernels(1)
    tables = np.array([np.r_[m.start, m.length, m.coefficients.ravel()] for m in maps])
    data: list[Any] = [len(maps), tables, np.array(samples, np.int64), log_density.bounds]
    data += [len(kernels), *chain.from_iterable(kernels)]
    return Density(_compiled(maps[0].order), max(size, least), size, data)


def _map_inputs(code: Writer, size: int, member: str) -> list[str]:
    """Those of `transport_tape`, for one of the samples."""
    do, width = code.operation, 4 * columns(size)
    table = code.at(code.load("%data", 1, "ptr"), member, 2 + SEGMENTS * width)
    z = [code.load(code.at("%z", member, size), k) for k in range(size)]
    start, length = code.load(table, 0), code.load(table, 1)
    place = do("true_div", [do("sub", [z[0], start]), length])
    for clip, end in (("maxnum", 0), ("minnum", SEGMENTS - 1)):
        code.declare(f"declare double @llvm.{clip}.f64(double, double)")
        place = code.let(f"call double @llvm.{clip}.f64(double {place}, double {end}.0)")
    segment = code.let(f"fptosi double {place} to i64")
    offset = do("mul", [code.let(f"sitofp i64 {segment} to double"), length])
    terms = (code.load(code.at(table, segment, width), 2 + k) for k in range(width))
    return [*z, do("add", [start, offset]), *terms]


@cache
def _compiled(order: tuple[int, ...]) -> Any:
    code, size = Writer(), len(order)
    do = code.operation
    with expand(code), code.loop(0, code.load("%data", 0, "i64")) as (i, _):
        for k, value in enumerate(code.run(transport_tape(order), _map_inputs(code, size, i))[:-1]):
            code.store(code.at("%u", i, size), k, value)

    # Each of u and the log Jacobian, and then the gradient of each.
    mapping, width = derivatives(transport_tape(order), tuple(range(size)), 1), size + 1
    with logp(code):
        count = code.load("%data", 0, "i64")
        u, sums, slopes = (
            code.let(f"alloca [{n} x double], i64 {count}") for n in (size, width, size * width)
        )
        with code.loop(0, count) as (i, _):
            values = code.run(mapping, _map_inputs(code, size, i))
            start = [values[size], *["0.0"] * size]
            for array, row in ((u, values[:size]), (sums, start), (slopes, values[width:])):
                for k, value in enumerate(row):
                    code.store(code.at(array, i, len(row)), k, value)

        samples, bounds = (code.load("%data", k, "ptr") for k in (2, 3))
        with code.loop(0, code.load("%data", 4, "i64")) as (j, _):
            kernel, *rows = (code.load(code.at("%data", j, 3), k, "ptr") for k in (5, 6, 7))
            arrays = ", ".join(f"ptr {array}" for array in (u, samples, bounds, *rows, sums))
            code.write(f"call void {kernel}(i64 {count}, {arrays})")

        with code.loop(0, count, carried=["0.0"]) as (i, total):
            value, *by_u = (code.load(code.at(sums, i, width), k) for k in range(width))
            total[0], own = do("add", [total[0], value]), code.at(slopes, i, size * width)
            for k in range(size):
                slope = code.load(own, size * size + k)
                for m, factor in enumerate(by_u):
                    slope = do("add", [slope, do("mul", [factor, code.load(own, m * size + k)])])
                code.store(code.at("%gradient", i, size), k, slope)

        added = code.let(f"mul i64 {count}, {size}")
        with code.loop(added, "%dimension", carried=total) as (i, total):
            code.store("%gradient", i, do("neg", [value := code.load("%z", i)]))
            total[0] = do("sub", [total[0], do("mul", [do("mul", [value, value]), "0.5"])])
        code.store("%logp", 0, total[0])
    return code.compile()
