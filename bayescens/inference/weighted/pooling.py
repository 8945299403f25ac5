"""Pooling the rows of a large fleet whose units are about equally likely to fail.

The failures to come depend on the units only through a few sums of their chances. So a fleet of
many distinct ages can be simulated as a few rows with large counts, if those sums are kept.
"""

from collections.abc import Callable, Iterator

import numpy as np

from bayescens.common.types import Array

FEWEST_ROWS = 500  # under which every row is simulated
_FEWEST_POOLS = 32
_SORTING_RUNS = 8  # by which rows are pooled
_CHECKING_RUNS = 16  # other runs, at which the pools are tested
PILOT_RUNS = _SORTING_RUNS + _CHECKING_RUNS
_SORTING_TIMES = 4
_SWEEPS = 4  # through the pools, to choose their rows
_MEAN_MISS = 0.004  # of the posterior SD: about a quarter of the error that the runs leave
_VARIANCE_MISS = 0.002  # of the count's mean

# From some pilot runs, some rows and a time, a unit's expected failures by then: (runs, rows).
Expected = Callable[[slice, Array, float], Array]


def pooled(expected: Expected, count: Array, times: Array) -> tuple[Array, Array] | None:
    """Return rows that stand for all the others, and their counts; or None if no few can.

    Pools are halved until, in each period and in the total so far, they give the same expected
    failures as the whole fleet, and the same sum of squared chances, which sets the variance.
    """
    every_row, checking = np.arange(len(count)), slice(_SORTING_RUNS, PILOT_RUNS)

    def sums(rows: Array, units: Array) -> Array:
        """The shape is (2, 2 * times, runs): the chances' sums, and then their squares' sums."""
        found, before = [], np.zeros(1)
        for time in times:
            so_far = expected(checking, rows, time)
            found += [[own @ units, own**2 @ units] for own in (so_far - before, so_far)]
            before = so_far
        return np.swapaxes(found, 0, 1)

    means, squares = sums(every_row, count)
    allowed = _MEAN_MISS * means.std(axis=1), _VARIANCE_MISS * means.mean(axis=1)
    some_times = times[np.unique(np.linspace(0, len(times) - 1, _SORTING_TIMES).astype(int))]
    profiles = np.vstack([expected(slice(_SORTING_RUNS), every_row, time) for time in some_times])
    if not np.isfinite(profiles).all():
        return None
    for rows, units in _ever_finer(profiles, count):
        misses = np.sqrt(np.mean((sums(rows, units) - [means, squares]) ** 2, axis=2))
        if (misses <= allowed).all():
            return rows, units
    return None


def _ever_finer(profiles: Array, count: Array) -> Iterator[tuple[Array, Array]]:
    """Yield a row for each pool, and the pool's units, as the pools are halved.

    ``profiles`` has a column for each row. A pool is cut at the mean of its most varied entry.
    """
    pool, pools = np.zeros(len(count), dtype=int), 1
    every_row = np.arange(len(count))
    while pools <= len(count) / 4:
        units = np.bincount(pool, count)
        centres = np.array([np.bincount(pool, count * entry) for entry in profiles]) / units
        gaps = profiles - centres[:, pool]
        spreads = np.array([np.bincount(pool, count * gap**2) for gap in gaps])
        above = gaps[spreads.argmax(axis=0)[pool], every_row] > 0
        kept, finer = np.unique(2 * pool + above, return_inverse=True)
        if pools >= _FEWEST_POOLS or len(kept) == pools:
            yield _standing_for(pool, units, gaps), units.astype(np.int64)
        if len(kept) == pools:
            return
        pool, pools = finer, len(kept)


def _standing_for(pool: Array, units: Array, gaps: Array) -> Array:
    """Return a row of each pool, chosen so that their misses cancel in the sum over the pools.

    ``gaps`` has a column for each row: its profile, less the mean of its pool's.
    """
    sizes = np.einsum("ij,ij->j", gaps, gaps)
    order = np.lexsort((sizes, pool))
    members = np.split(order, np.searchsorted(pool[order], np.arange(1, len(units))))
    rows = np.array([own[0] for own in members])  # at first, the most typical
    miss = gaps[:, rows] @ units
    for _ in range(_SWEEPS):
        for k, own in enumerate(members):
            miss -= units[k] * gaps[:, rows[k]]
            near = own[: 1 + len(own) // 2]
            rows[k] = near[np.argmin(units[k] * sizes[near] + 2 * miss @ gaps[:, near])]
            miss += units[k] * gaps[:, rows[k]]
    return rows
