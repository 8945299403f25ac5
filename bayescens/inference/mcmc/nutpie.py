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

# Each key is nutpie's name for a statistic, and its value is ArviZ's.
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
# These errors are taken to mean that the extension module's interface has changed.
_CHANGED = (AttributeError, TypeError, ValueError, KeyError, ImportError)
_LOCK = threading.Lock()  # so that threads load the extension once, and warn once
_quick_route_failed = threading.Event()  # once it is set, that route is not tried again


def sample(density: Density, **settings: Any) -> Draws:
    """Run NUTS once, showing its progress, and return the draws and the sampler's statistics.

    ``settings`` are arguments of ``nutpie.sample``. The draws have shape (chains, draws, unknowns),
    and each statistic has shape (chains, draws). Both leave out the tuning steps.
    """
    total = (settings["draws"] + settings["tune"]) * settings["chains"]
    drawn_before = density.drawn
    with step("sampling", total) as shown:
        shown.count = lambda: density.drawn - drawn_before
        return _by_either_route(density, **settings)


def sample_without_divergence(density: Density, *, target_accept: float, **settings: Any) -> Draws:
    """Run NUTS with ever smaller steps, and return the first run that has no divergence.

    If they all have one, the last is returned.
    """
    attempts = [{"target_accept": target_accept}]
    attempts += [retry for retry in _RETRIES if retry.get("target_accept", 1) > target_accept]
    for step_settings in attempts:
        u, stats = sample(density, **settings, **step_settings)
        if not stats["diverging"].any():
            break
    return u, stats


def _by_either_route(density: Density, **settings: Any) -> Draws:
    """Sample by the quick route or, once that has failed in this process, by the public one."""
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
    """Return a random point for a chain to start from, of shape (size,)."""
    return np.random.default_rng(seed).uniform(-2.0, 2.0, size)


@cache
def _extension() -> Any:
    """Load nutpie's extension module without its package.

    The package imports ArviZ, which takes seconds.
    """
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
    """Sample by the quick route, on which nutpie calls the compiled functions directly."""
    import pyarrow

    with _LOCK:
        lib = _extension()
    size = density.size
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
    settings = lib.PyNutsSettings.Diag(seed)
    tune = options["tune"]
    for name, value in options.items():
        attribute = f"num_{name}" if name in ("draws", "tune", "chains") else name
        setattr(settings, attribute, value)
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

    # The trace has a table of draws and one of statistics for each chain, tuning steps included.
    draw_tables, stat_tables = (
        list(map(pyarrow.record_batch, chains))
        for chains in running.take_results().get_arrow_trace()
    )
    u = np.empty((options["chains"], options["draws"], size))
    for chain in u:  # each table is let go as it is read, since the draws may be large
        chain[:] = draw_tables.pop(0)["u"].flatten().to_numpy().reshape(-1, size)[tune:]
    stats = {}
    for nutpie_name, arviz_name in _STATS.items():
        by_chain = [table[nutpie_name].to_numpy(zero_copy_only=False) for table in stat_tables]
        stats[arviz_name] = np.stack([values[tune:] for values in by_chain])
    return u, stats


def _by_public_interface(density: Density, **settings: Any) -> Draws:
    """Sample through ``nutpie.sample``, which calls the density by way of Python."""

    def expanded(z: Array) -> dict[str, Array]:
        return {"u": density.expanded(z)}

    # nutpie asks for functions that make the log density and the expansion.
    model = library("nutpie.compiled_pyfunc").from_pyfunc(
        density.dimension,
        lambda: density,
        lambda *_: expanded,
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
    stats = {}
    for nutpie_name, arviz_name in _STATS.items():
        recorded_name = nutpie_name if nutpie_name in recorded else arviz_name
        stats[arviz_name] = recorded[recorded_name].values
    return trace["posterior"]["u"].values, stats
