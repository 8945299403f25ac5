"""Random-walk Metropolis, with every chain of every sample moving at once.

Steps are normal, in the free coordinates. Their covariance is 2.38² / d times the inverse curvature
at the mode, and tuning scales it towards the best rate of acceptance (Gelman, Roberts and Gilks).

References
----------
Metropolis et al. (1953), "Equation of state calculations by fast computing machines".
"""

from collections.abc import Iterator, Sequence

import numpy as np

from bayescens.inference.geometry.newton import invert
from bayescens.inference.geometry.regions import Region
from bayescens.inference.mcmc.runs import Run, Settings, each_checked
from bayescens.inference.methods.method import Method, by_sampling

_WINDOW = 50


def sample(region: Region, settings: Settings, seeds: Sequence[int]) -> Iterator[Run]:
    problem, chains, length = region.basins, settings.chains, settings.tune + settings.draws
    size, owner = problem.size, np.repeat(np.arange(len(problem)), chains)
    roots = np.linalg.cholesky(invert(region.mode.hessian)[0]) * 2.38 / np.sqrt(size)
    rngs = [np.random.default_rng(seed) for seed in seeds]
    steps = np.hstack(
        [
            rng.standard_normal((length + 1, chains, size)) @ root.T
            for rng, root in zip(rngs, roots, strict=True)
        ]
    )
    allowed = np.hstack([rng.standard_exponential((length, chains)) for rng in rngs])
    goal = 0.44 if size == 1 else 0.234 + 0.25 / size
    density = problem.log_density.repeated(owner)
    u = region.mode.u[owner] + steps[-1] / 2
    value, scale = density(u).copy(), np.ones((len(owner), 1))
    path, taken = np.empty((length, *u.shape)), np.zeros((length, len(owner)), dtype=bool)
    for t in range(length):
        trial = u + scale * steps[t]
        proposed = density(trial)
        taken[t] = accept = value - proposed < allowed[t]
        np.copyto(u, trial, where=accept[:, None])
        np.copyto(value, proposed, where=accept)
        path[t] = u
        if t < settings.tune and t % _WINDOW == _WINDOW - 1:
            rate = taken[t + 1 - _WINDOW : t + 1].mean(axis=0)[:, None]
            scale *= np.exp(3 * (rate - goal) / np.sqrt((t + 1) / _WINDOW))
    kept = path[settings.tune :].swapaxes(0, 1).reshape(len(problem), -1, size)
    yield from each_checked(problem, kept, {}, chains)


_DEFAULTS = Settings(5000, 1000, 4), Settings(4000, 500, 2)
METHOD = Method("metropolis", "exact", by_sampling(sample), _DEFAULTS)
