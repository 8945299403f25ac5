"""``pm.sample``, run on the ``pm.Model``.

References
----------
Abril-Pla et al. (2023), "PyMC: a modern, and comprehensive probabilistic programming framework in
Python".
"""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

from bayescens.common.progress import step, watched
from bayescens.common.quiet import silenced
from bayescens.common.stack import library
from bayescens.errors import InputError
from bayescens.inference.geometry.regions import Region
from bayescens.inference.mcmc.foreign import read_draws
from bayescens.inference.mcmc.runs import Run, Settings
from bayescens.inference.methods.method import Method, by_sampling
from bayescens.models import pymc_model

_OURS = ("model", "return_inferencedata", "var_names")


def sample(region: Region, settings: Settings, seeds: Sequence[int]) -> Iterator[Run]:
    """PyMC knows nothing of basins, so a posterior with several is sampled once, whole."""
    if taken := [name for name in _OURS if name in settings.options]:
        raise InputError(f"{taken[0]} is set by fit; call pm.sample on post.model to change it")
    for i, seed in enumerate(seeds[: len(region.problem)]):
        problem = region.problem[i : i + 1]
        model = pymc_model.build(problem, problem.coordinates.theta(region.mode.u[i][None])[0])
        options: dict[str, Any] = {
            "draws": settings.draws,
            "tune": settings.tune,
            "chains": settings.chains,
            "cores": settings.cores,
            "random_seed": seed,
            "progressbar": watched() if settings.progress is None else settings.progress,
            "compute_convergence_checks": False,
            **settings.options,
        }
        if not {"step", "nuts"} & options.keys():
            options["target_accept"] = settings.target_accept
        with silenced(), model, step("sampling", shown=False):  # PyMC has a bar of its own
            if options["progressbar"]:  # which it draws only once it has compiled
                print("PyMC is compiling the model.", file=sys.stderr)
            if callable(method := options.get("step")) and not hasattr(method, "vars"):
                options["step"] = method()  # a step method can be made only inside its model
            idata = library("pymc").sample(**options)
        yield read_draws(idata, problem)


_DEFAULTS = Settings(2000, 1000, 4, 0.9), Settings(500, 500, 4, 0.9, cores=1)
METHOD = Method("pymc", "exact", by_sampling(sample, foreign=True), _DEFAULTS)
