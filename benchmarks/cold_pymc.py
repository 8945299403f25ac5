"""How long pm.sample takes to start drawing, with nothing in any cache.

As a script, it samples a family's Potential or its fit's model, and prints the seconds.
"""

import sys
import tempfile

import numpy as np

import bayescens as bc
from bayescens.families.catalogue import CATALOGUE
from benchmarks.measuring import child, show, timed

# Every kind of row, on a range that each family allows.
DATA = bc.LifeData.from_intervals(
    [0.1, 0.2, 0.3, 0.25, 0.45, None, 0.2, 0.5], [0.1, 0.2, 0.3, 0.25, 0.45, 0.15, 0.4, None]
)
_NEAR = {"threshold": (0.001, 0.09), "q": (0.5, 1.5), "mu": (0.1, 0.5)}


def _ends(family, name):
    return _NEAR.get(name, (0.6, 2.0) if name in family.support else (0.3, 3.0))


def _sampled(name, door):
    import pymc as pm

    family = bc.families.get(name)
    if door == "model":
        priors = {k: bc.priors.Uniform(*_ends(family, k)) for k in family.params}
        model = bc.fit(DATA, family, priors, method="quadrature").model
    else:
        with pm.Model() as model:
            params = {k: pm.Uniform(k, *_ends(family, k)) for k in family.params}
            bc.potential("life", DATA, family, **params)
    options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
    seconds, idata = timed(pm.sample, 20, tune=20, model=model, **options)
    assert np.isfinite(idata["posterior"][family.params[0]]).all()
    return seconds


def seconds_from_cold(name, door="potential"):
    with tempfile.TemporaryDirectory() as folder:
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={folder}"}
        caches |= dict.fromkeys(("BAYESCENS_CACHE", "NUMBA_CACHE_DIR"), folder)
        return float(child("-m", "benchmarks.cold_pymc", name, door, **caches)[2].split()[-1])


def cold_pymc():
    times = {name: seconds_from_cold(name) for name in bc.families.names() if name not in CATALOGUE}
    slowest = max(times, key=times.get)
    model = seconds_from_cold(slowest, "model")
    figures = (
        f"{min(times.values()):.0f} to {times[slowest]:.0f} s ({slowest}); {model:.0f} s for the "
        "model of its fit"
    )
    show("`pm.sample` from a cold cache, each family", figures, max(times[slowest], model) < 60)


if __name__ == "__main__":
    print(_sampled(*sys.argv[1:]))
