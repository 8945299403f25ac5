"""Reading draws from ArviZ's container."""

from typing import Any

import numpy as np

from bayescens.common.stack import storable
from bayescens.errors import InputError
from bayescens.inference.geometry.maxima import find_maxima
from bayescens.inference.mcmc.runs import Run, checked
from bayescens.inference.statuses import draws
from bayescens.models.labels import ordered
from bayescens.models.problem import Problem

_FEWEST = 64
_RENAMED = {"maxdepth_reached": "reached_max_treedepth"}


def why_unsuited(run: Run, problem: Problem) -> str:
    """For draws under unknown priors."""
    u = run.u[None, :: max(1, len(run.u) // _FEWEST)]
    typical, highest = np.median(problem.log_density.value(u)), find_maxima(problem).loglik[0]
    return draws.unlikely_data(typical, highest, problem.size)


def read_draws(idata: Any, problem: Problem) -> Run:
    """The run of a problem's only sample."""
    try:
        posterior = idata["posterior"]
        available = list(map(str, posterior.data_vars))
    except (KeyError, TypeError, AttributeError, IndexError):
        raise InputError("idata has no posterior group; pass what pm.sample returned") from None
    names = [k if k in available else storable(k) for k in problem.family.params]
    for name in names:
        if name not in available:
            raise InputError(
                f"idata has no draws of {name}, only of {', '.join(available)}; give each "
                f"parameter of {problem.family.name} its own name, with pm.Deterministic if need be"
            )
        if set(posterior[name].dims) != {"chain", "draw"}:
            raise InputError(
                f"{name} has the dimensions {posterior[name].dims}, not one value for each chain "
                "and draw, so no one distribution is left; for a regression, fit a Model, and "
                "for one group, pass its data and draws that have only its values"
            )
    theta = np.stack([posterior[name].transpose("chain", "draw").values for name in names], axis=-1)
    if theta.shape[1] < 4 or theta[..., 0].size < _FEWEST:
        raise InputError(f"idata has {theta[..., 0].size} draws; sample at least {_FEWEST}")
    low, high = problem.coordinates.bounds.reshape(-1, 2).T
    if (bad := ~(np.isfinite(theta) & (theta >= low) & (theta <= high)).all(axis=(0, 1))).any():
        j = bad.argmax()
        raise InputError(
            f"some draws of {names[j]} lie outside ({low[j]:g}, {high[j]:g}), which is what the "
            "family, priors and data allow; give those that the draws were made with"
        )
    theta = theta.astype(float).clip(np.nextafter(low, high), np.nextafter(high, low))
    recorded = idata["sample_stats"].data_vars if "sample_stats" in idata else {}
    stats = {
        _RENAMED.get(name, name): values.values
        for name, values in recorded.items()
        if values.dims == ("chain", "draw") and values.dtype.kind in "biuf"
    }
    u = ordered(problem, problem.coordinates.free(theta[None]))
    return checked(problem, u.reshape(-1, problem.size), stats, len(theta))
