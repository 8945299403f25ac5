"""Running nutpie's NUTS on a compiled density.

The quick route hands a function pointer to nutpie's extension module, which is not a public
interface. If that is not as expected, the same sampler is reached through ``nutpie.sample``.
"""

import importlib.machinery
import importlib.util
import logging
import os
import sys
import threading
from functools import cache, partial
from typing import Any

import numpy as np

from bayescens.common.progress import step
from bayescens.common.stack import library
from bayescens.common.types import Array
from bayescens.inference.mcmc.density import Density

Draws = tuple[Array, dict[str, Array]]  # u of shape (chains, draws, unknowns), and statistics

# nutpie's name for each statistic, and ArviZ's.
_STATS = {
    "diverging": "diverging",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "energy": "energy",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "mean_tree_accept": "acceptance_rate",
}
# After a divergence, start again with smaller steps. Adaptation does not shrink them enough for a
# cliff that is seldom met, such as that of data with no failures, so the last size is fixed.
_RETRIES: tuple[dict[str, Any], ...] = (
    {"target_accept": 0.95},
    {"target_accept": 0.995},
    {"step_size_adapt_method": "0.02"},
)
_CHANGED = (AttributeError, TypeError, ValueError, KeyError, ImportError)
_LOCK = threading.Lock()
_quick_route_failed = threading.Event()


def sample(density: Density, **settings: Any) -> Draws:
    """``settings`` are arguments of ``nutpie.sample``."""
    total, before = (settings["draws"] + settings["tune"]) * settings["chains"], density.drawn
    with step("sampling", total) as shown:
        shown.count = lambda: density.drawn - before
        return _by_either_route(density, **settings)


def sample_without_divergence(density: Density, *, target_accept: float, **settings: Any) -> Draws:
    """The first run that has none, or else the one with the smallest steps."""
    stricter = (r for r in _RETRIES if r.get("target_accept", 1) > target_accept)
    for steps in ({"target_accept": target_accept}, *stricter):
        u, stats = sample(density, **settings, **steps)
        if not stats["diverging"].any():
            break
    return u, stats


def _by_either_route(density: Density, **settings: Any) -> Draws:
    if not _quick_route_failed.is_set():
        try:
            return _by_pointer(density, **settings)
        except _CHANGED as error:
            with _LOCK:
                if not _quick_route_failed.is_set():
                    _quick_route_failed.set()
                    logging.getLogger("bayescens").warning(
                        "This version of nutpie is not as expected (%s), so NUTS falls back to "
                        "its public interface. The results are as good, and take longer.",
                        error,
                    )
    return _by_public_interface(density, **settings)


def _start(size: int, seed: int) -> Array:
    return np.random.default_rng(seed).uniform(-2.0, 2.0, size)


@cache
def _extension() -> Any:
    """nutpie's extension module alone. The package imports ArviZ, which takes seconds."""
    if "nutpie._lib" in sys.modules:
        return sys.modules["nutpie._lib"]
    package = importlib.util.find_spec("nutpie")
    folders = package.submodule_search_locations if package else None
    spec = importlib.machinery.PathFinder.find_spec("nutpie._lib", folders or [])
    if spec is None or spec.loader is None:
        raise ImportError("it has no module _lib")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _by_pointer(density: Density, *, seed: int, cores: int | None, **options: Any) -> Draws:
    import pyarrow

    with _LOCK:
        lib, size = _extension(), density.size
    sizes: dict[str, int] = {}
    model = lib.PyMcModel(
        lib.LogpFunc(*density.pointers("logp")),
        lib.ExpandFunc(density.dimension, size, *density.pointers("expand")),
        lib.PyVariable.new_variables(["u"], ["float64"], [(size,)], sizes, {}),
        density.dimension,
        sizes,
        {},
        partial(_start, density.dimension),
        None,
    )
    settings, tune = lib.PyNutsSettings.Diag(seed), options["tune"]
    for name, value in options.items():
        setattr(settings, f"num_{name}" if name in ("draws", "tune", "chains") else name, value)
    progress = lib.ProgressType.none()
    # nutpie 0.16.9 added a progress callback and its rate.
    callback = (None, 100) if hasattr(settings, "update") else ()
    threads = cores or min(options["chains"], os.cpu_count() or 1)
    running = lib.PySampler.from_pymc(
        settings, threads, model, progress, *callback, lib.PyStorage.arrow()
    )
    try:
        running.wait(None)
    except BaseException:  # left running, the chains would go on using the cores
        running.abort()
        raise
    draws, stats = (
        list(map(pyarrow.record_batch, chains))
        for chains in running.take_results().get_arrow_trace()
    )
    u = np.stack([chain["u"].flatten().to_numpy().reshape(-1, size) for chain in draws])
    return u[:, tune:], {
        ours: np.stack([chain[theirs].to_numpy(zero_copy_only=False)[tune:] for chain in stats])
        for theirs, ours in _STATS.items()
    }


def _by_public_interface(density: Density, **settings: Any) -> Draws:
    model = library("nutpie.compiled_pyfunc").from_pyfunc(
        density.dimension,
        lambda: density,
        lambda *_: lambda z: {"u": density.expanded(z)},
        [np.dtype("float64")],
        [(density.size,)],
        ["u"],
        make_initial_point_fn=partial(_start, density.dimension),
    )
    running = library("nutpie").sample(model, progress_bar=False, blocking=False, **settings)
    try:
        trace = running.wait()
    except BaseException:  # nutpie would swallow an interrupt and give part of the chains
        running.cancel()
        raise
    recorded = trace["sample_stats"]
    return trace["posterior"]["u"].values, {
        ours: recorded[theirs if theirs in recorded else ours].values
        for theirs, ours in _STATS.items()
    }
