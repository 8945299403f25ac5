"""The No-U-Turn sampler, run by nutpie.

References
----------
Hoffman and Gelman (2014), "The No-U-Turn Sampler: adaptively setting path lengths in Hamiltonian
Monte Carlo".
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from bayescens.inference.geometry.newton import invert
from bayescens.inference.geometry.regions import Region
from bayescens.inference.geometry.transport import TransportMap, linear_map, transport_maps
from bayescens.inference.mcmc import nutpie
from bayescens.inference.mcmc.layered import sample_layered
from bayescens.inference.mcmc.runs import Run, Settings, checked, each_checked
from bayescens.inference.mcmc.transported import transported
from bayescens.inference.mcmc.unaided import sample_unaided
from bayescens.inference.methods.method import Method, by_sampling
from bayescens.models.problem import Problem

# In few dimensions a path often turns back at once, and draws stick. Auxiliary normal coordinates
# make it run for half an orbit. (A least tree depth would too, but it breaks detailed balance.)
_DIMENSION = 12
# Where a gradient is cheap, most of the time is nutpie's own, which replicates can share.
_FEWEST, _CHEAP = 10, 10_000


def chains(problem: Problem, i: int, transport: TransportMap, settings: Settings, seed: int) -> Run:
    """Those of one sample."""
    density = transported(problem.log_density, [i], [transport], _DIMENSION)
    u, stats = nutpie.sample_without_divergence(density, seed=seed, **settings.of_nutpie)
    return checked(problem[i : i + 1], u.reshape(-1, problem.size), stats)


def _jointly(
    problem: Problem, maps: list[TransportMap], settings: Settings, seed: int
) -> dict[int, Run]:
    """The runs that pass their checks, when the samples' posteriors are drawn as one product."""
    if len(problem) < _FEWEST or problem.log_density.cost > _CHEAP:
        return {}
    density = transported(problem.log_density, range(len(maps)), maps)
    u, stats = nutpie.sample(density, seed=seed, **settings.of_nutpie)
    u = u.reshape(-1, len(problem), problem.size).swapaxes(0, 1).copy()
    runs = enumerate(each_checked(problem, u, stats))
    return {i: run for i, run in runs if run.diagnostics.ok}


def sample(region: Region, settings: Settings, seeds: Sequence[int]) -> Iterator[Run]:
    maps = transport_maps(region.basins, region.ridge)
    done = _jointly(region.basins, maps, settings, seeds[0])
    for i, (transport, seed) in enumerate(zip(maps, seeds, strict=True)):
        run = done.get(i) or chains(region.basins, i, transport, settings, seed)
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
    layered=sample_layered,
)
