"""How the time to read a table grows with its rows and its columns."""

import io

import numpy as np
import pandas as pd

import bayescens as bc
from benchmarks.measuring import show, timed


def _seconds(rows, columns):
    rng = np.random.default_rng(0)
    table = {"time": (1 + 1000 * rng.weibull(2, rows)).round(2), "status": rng.integers(0, 2, rows)}
    table |= {f"v{k}": (100 * rng.random(rows)).round(2) for k in range(columns - 2)}
    text = pd.DataFrame(table).to_csv(index=False)
    return min(timed(bc.read, io.StringIO(text))[0] for _ in range(3))


def reading():
    for what, small, large in (
        ("rows", (10_000, 8), (100_000, 8)),
        ("columns", (200, 200), (200, 2000)),
    ):
        first, second = _seconds(*small), _seconds(*large)
        show(
            f"reading ten times the {what}",
            f"{second / first:.1f}x, {second:.1f} s",
            second < 13 * first,
        )
