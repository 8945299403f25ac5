"""The joint posterior of some samples, each in its transport map's coordinates, as a `Density`.

One function serves every model with the same number of parameters. It reads the maps, the data and
the addresses of the model's compiled row sums from a block of memory.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from bayescens.engine.native import Writer
from bayescens.inference.geometry.transport import TransportMap
from bayescens.inference.geometry.transport_code import MapWriter, table_length
from bayescens.inference.mcmc.density import Density, expand, logp
from bayescens.models.problem import LogDensity

# The place of each item in the data that `transported` lays out.
_SAMPLE_COUNT = 0  # the number of samples that are drawn together
_MAP_TABLES = 1  # the table of each sample's map
_SAMPLES = 2  # the index of each sample in the batch
_BOUNDS = 3  # the bounds of every sample's parameters
_KERNEL_COUNT = 4  # the number of compiled row sums
_KERNELS = 5  # from here on, three words for each: its code, its table and its offsets


def transported(
    log_density: LogDensity, samples: Sequence[int], maps: Sequence[TransportMap], least: int = 0
) -> Density:
    """Return the product of the posteriors of ``samples``, each in the coordinates of its map.

    A point holds the coordinates of one sample after another. If they are fewer than ``least``,
    independent standard normal coordinates are added to make up that number.
    """
    size = len(maps) * log_density.size
    kernels = log_density.kernels(1)
    tables = np.array([transport.table for transport in maps])
    data: list[Any] = [len(maps), tables, np.array(samples, np.int64), log_density.bounds]
    data += [len(kernels), *chain.from_iterable(kernels)]
    return Density(_compiled(log_density.size, maps[0].leading), max(size, least), size, data)


@cache
def _compiled(size: int, leading: int) -> Any:
    """Compile ``expand`` and ``logp`` for maps of ``size`` parameters, with this leading one."""
    code = Writer()

    def map_of(member: str) -> MapWriter:
        """``member`` names the position of a sample among those that are drawn together."""
        table = code.at(code.load("%data", _MAP_TABLES, "ptr"), member, table_length(size))
        return MapWriter(code, size, leading, table, code.at("%z", member, size))

    with expand(code), code.loop(0, code.load("%data", _SAMPLE_COUNT, "i64")) as (i, _):
        map_of(i).forward(code.at("%u", i, size))
    with logp(code):
        _write_logp(code, size, map_of)
    return code.compile()


def _write_logp(code: Writer, size: int, map_of: Callable[[str], MapWriter]) -> None:
    """Write the log density of z and its gradient.

    The code works in three arrays, each with a row for every sample:

    - ``u`` has the ``size`` free coordinates.
    - ``sums`` has the log density, and then its gradient with respect to u.
    - ``rates`` has what the map needs to carry that gradient back to z.
    """
    do = code.operation
    width = size + 1
    count = code.load("%data", _SAMPLE_COUNT, "i64")
    u, sums, rates = (
        code.let(f"alloca [{length} x double], i64 {count}") for length in (size, width, 2 * size)
    )

    # Map z to u, and start each log density at the log Jacobian.
    with code.loop(0, count) as (i, _):
        log_jacobian = map_of(i).forward(code.at(u, i, size), code.at(rates, i, 2 * size))
        for k, value in enumerate([log_jacobian] + ["0.0"] * size):
            code.store(code.at(sums, i, width), k, value)

    # Each row sum adds its part of the log posterior of u, and of its gradient.
    samples = code.load("%data", _SAMPLES, "ptr")
    bounds = code.load("%data", _BOUNDS, "ptr")
    with code.loop(0, code.load("%data", _KERNEL_COUNT, "i64")) as (j, _):
        kernel, table, offsets = (
            code.load(code.at("%data", j, 3), _KERNELS + k, "ptr") for k in range(3)
        )
        arrays = ", ".join(f"ptr {array}" for array in (u, samples, bounds, table, offsets, sums))
        code.write(f"call void {kernel}(i64 {count}, {arrays})")

    # Add up the samples, and carry each gradient from u back to z.
    with code.loop(0, count, carried=["0.0"]) as (i, total):
        own = code.at(sums, i, width)
        total[0] = do("add", [total[0], code.load(own, 0)])
        by_z = code.at("%gradient", i, size)
        map_of(i).backward(code.at(own, 1), code.at(rates, i, 2 * size), by_z)

    # Any further coordinates are standard normal.
    first_added = code.let(f"mul i64 {count}, {size}")
    with code.loop(first_added, "%dimension", carried=total) as (i, total):
        z = code.load("%z", i)
        code.store("%gradient", i, do("neg", [z]))
        half_square = do("mul", [do("mul", [z, z]), "0.5"])
        total[0] = do("sub", [total[0], half_square])
    code.store("%logp", 0, total[0])
