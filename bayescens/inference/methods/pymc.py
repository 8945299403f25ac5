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

_SET_BY_FIT = ("model", "return_inferencedata", "var_names")  # arguments of pm.sample


def sample(region: Region, settings: Settings, seeds: Sequence[int]) -> Iterator[Run]:
    """Yield a run for each sample of the region.

    PyMC knows nothing of basins, so a posterior with several is sampled once, whole.
    """
    if taken := [name for name in _SET_BY_FIT if name in settings.options]:
        raise InputError(f"{taken[0]} is set by fit; call pm.sample on post.model to change it")
    for i, seed in enumerate(seeds[: len(region.problem)]):
        problem = region.problem[i : i + 1]
        mode = problem.coordinates.theta(region.mode.u[i][None])[0]
        model, options = pymc_model.build(problem, mode), _options(settings, seed)
        with silenced(), model, step("sampling", shown=False):  # PyMC has a bar of its own
            if options["progressbar"]:  # which it draws only once it has compiled
                print("PyMC is compiling the model.", file=sys.stderr)
            step_method = options.get("step")
            if callable(step_method) and not hasattr(step_method, "vars"):
                options["step"] = step_method()  # a step method can be made only inside its model
            idata = library("pymc").sample(**options)
        yield read_draws(idata, problem)


def _options(settings: Settings, seed: int) -> dict[str, Any]:
    """Return the arguments of ``pm.sample``, with the user's own over ours."""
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
    if "step" not in options and "nuts" not in options:
        options["target_accept"] = settings.target_accept
    return options


_DEFAULTS = Settings(2000, 1000, 4, 0.9), Settings(500, 500, 4, 0.9, cores=1)
METHOD = Method("pymc", "exact", by_sampling(sample, foreign=True), _DEFAULTS)
