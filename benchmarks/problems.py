"""Every whole problem of the tests' generator, fitted and summarised, against a plain fit.

As a script, it prints the time of each, or of those whose seeds are given.
"""

import signal
import sys
import warnings

import numpy as np

import bayescens as bc
from benchmarks.corners import FLUID, summarised
from benchmarks.measuring import show, timed

_MOST_ROWS, _GOAL, _GIVE_UP = 250, 50, 60  # the last is in seconds


def _interrupt(*_):
    raise KeyboardInterrupt


def _job(problem):
    from tests.problems.trial import fit

    signal.alarm(_GIVE_UP)
    try:
        fit(problem).summary(problem.target[0])
    except (bc.InputError, KeyboardInterrupt):
        pass
    finally:
        signal.alarm(0)


def times(seeds=()):
    """Each problem's features, and its time in plain fits. The machine's speed drifts, so the
    plain fit is timed all along.
    """
    from tests.problems.generator import Problem, every_pair

    signal.signal(signal.SIGALRM, _interrupt)
    plain = summarised(bc.LifeData(FLUID), "weibull")
    units = [timed(plain)[0] for _ in range(8)]
    for seed, features in enumerate(every_pair()):
        if seeds and seed not in seeds:
            continue
        if len((problem := Problem(features, seed)).data.count) <= _MOST_ROWS:
            units.append(timed(plain)[0])
            yield seed, features, timed(_job, problem)[0] / np.median(units[-7:])


def problems():
    found = [ratio for *_, ratio in times()]
    share, slowest = np.mean(np.array(found) <= _GOAL), max(found)
    figures = f"{share:.1%} of {len(found)}; median {np.median(found):.1f}, slowest {slowest:.0f}"
    show(f"whole problems within {_GOAL} plain fits", figures, share >= 0.99)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for seed, features, ratio in times(set(map(int, sys.argv[1:]))):
        print(seed, features, f"{ratio:.1f}", flush=True)
