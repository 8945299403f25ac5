"""One large fit in a process of its own. Prints its seconds: python -m benchmarks.scaling ..."""

import sys
import time

import numpy as np

import bayescens as bc


def data(rows, each):
    life = 100 * (-np.log1p(-(np.arange(rows) + 0.5) / rows)) ** 0.5
    return bc.LifeData(life, np.arange(rows) % 4 > 0, np.full(rows, each))


if __name__ == "__main__":
    method, rows, each = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    bc.fit(data(30, 1), "weibull", method=method, seed=1).summary()
    sample, seconds = data(rows, each), []
    for _ in range(5 if rows <= 1000 else 1):
        start = time.perf_counter()
        assert (bc.fit(sample, "weibull", method=method, seed=1).summary()["status"] == "ok").all()
        seconds.append(time.perf_counter() - start)
    print(np.median(seconds))
