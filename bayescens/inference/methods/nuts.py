"""The No-U-Turn sampler, run by nutpie.

References
----------
Hoffman and Gelman (2014), "The No-U-Turn Sampler: adaptively setting path lengths in Hamiltonian
Monte Carlo".
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayescens.inference.geometry.newton import Maximum, invert
from bayescens.inference.geometry.regions import Region
from bayescens.inference.geometry.transport import TransportMap, linear_map, transport_maps
from bayescens.inference.mcmc import nutpie
from bayescens.inference.mcmc.layered import sample_layered
from bayescens.inference.mcmc.runs import Run, Settings, checked
from bayescens.inference.mcmc.transported import transported
from bayescens.inference.mcmc.unaided import sample_unaided
from bayescens.inference.methods.method import Method, by_sampling
from bayescens.models.problem import Problem

# After a divergence, start again with smaller steps. Adaptation does not shrink them enough for a
# cliff that is seldom met, such as that of data with no failures, so the last size is fixed.
_RETRIES: tuple[dict[str, Any], ...] = (
    {"target_accept": 0.95},
    {"target_accept": 0.995},
    {"step_size_adapt_method": "0.02"},
)
# In few dimensions a path often turns back at once, and draws stick. Auxiliary normal coordinates
# make it run for half an orbit. (A least tree depth would too, but it breaks detailed balance.)
_DIMENSION = 12


def _attempts(settings: Settings) -> list[dict[str, Any]]:
    stricter = (r for r in _RETRIES if r.get("target_accept", 1) > settings.target_accept)
    return [{"target_accept": settings.target_accept}, *stricter]


def layered(problem: Problem, mode: Maximum, settings: Settings, seed: int) -> Run:
    return sample_layered(problem, mode, settings, seed, _attempts(settings))


def chains(problem: Problem, i: int, transport: TransportMap, settings: Settings, seed: int) -> Run:
    """Those of one sample."""
    density = transported(problem.log_density, [i], [transport], _DIMENSION)
    for steps in _attempts(settings):
        u, stats = nutpie.sample(
            density,
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=settings.cores,
            seed=seed,
            **steps,
        )
        if not stats["diverging"].any():
            break
    return checked(problem[i : i + 1], u.reshape(-1, problem.size), stats)


def sample(region: Region, settings: Settings, seeds: Sequence[int]) -> Iterator[Run]:
    maps = transport_maps(region.basins, region.ridge)
    for i, (transport, seed) in enumerate(zip(maps, seeds, strict=True)):
        run = chains(region.basins, i, transport, settings, seed)
        if run.diagnostics.problems and not run.diagnostics.divergences:
            # A ridge that bends sharply gives a map that is worse than none.
            covariance = np.atleast_2d(np.cov(run.u.T))
            if invert(-covariance)[1]:
                plain = linear_map(run.u.mean(axis=0), covariance)
                again = chains(region.basins, i, plain, settings, seed)
                run = run if again.diagnostics.problems else again
        yield run


_DEFAULTS = Settings(3000, 300, 4), Settings(500, 100, 4, cores=1)
METHOD = Method(
    "nuts",
    "exact",
    by_sampling(sample),
    _DEFAULTS,
    unaided=partial(sample_unaided, chains),
    layered=layered,
)
