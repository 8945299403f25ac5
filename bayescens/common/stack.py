"""Every difference between ArviZ 1 (with PyMC 6) and ArviZ 0.23 (with PyMC 5)."""

import importlib
import time
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from bayescens.common.quiet import silenced

_ATTEMPTS = 8


@cache
def library(name: str) -> Any:
    """Import ArviZ, or a library that imports it.

    ArviZ 0.23 rewrites a stamp file on its first import of each day. Of two processes that do so
    together, one can find its scratch file gone; by its next try the other has left the stamp.
    """
    with silenced():
        for attempt in range(_ATTEMPTS):
            try:
                importlib.import_module("arviz")
                break
            except FileNotFoundError as error:
                if "daily_warning" not in str(error) or attempt == _ATTEMPTS - 1:
                    raise
                time.sleep(0.02 * attempt)
        return importlib.import_module(name)


def _arviz() -> Any:
    return library("arviz")


def _modern() -> bool:
    return not _arviz().__version__.startswith("0.")


def inlined(op: Any, inputs: Sequence[Any]) -> list[Any]:
    """The outputs of an operation's inner graph, at these inputs. PyTensor 3 freezes that graph."""
    from pytensor.graph import clone_replace

    graph = op.fgraph.unfreeze() if hasattr(op.fgraph, "unfreeze") else op.fgraph
    return clone_replace(graph.outputs, dict(zip(graph.inputs, inputs, strict=True)))


def storable(name: str) -> str:
    """A variable's name with a division sign for each slash, which netCDF and PyMC forbid."""
    return name.replace("/", "∕")


def _held_as(name: str) -> str:
    """What a variable is called in ArviZ's container."""
    return storable(name) if _modern() else name


def container(groups: Mapping[str, Any]) -> Any:
    """ArviZ's container, from an xarray Dataset for each group."""
    import xarray as xr

    named = {k: v.rename({name: _held_as(name) for name in v}) for k, v in groups.items()}
    return xr.DataTree.from_dict(named) if _modern() else _arviz().InferenceData(**named)


def rank_figure(idata: Any, names: list[str], size: tuple[float, float]) -> Any:
    """The Matplotlib figure of ArviZ's rank plot, with its axes labelled."""
    plot, names = _arviz().plot_rank, list(map(_held_as, names))
    with silenced():
        if not _modern():
            axes = plot(
                idata, var_names=names, figsize=size, backend_kwargs={"layout": "constrained"}
            )
            return np.ravel(axes)[0].figure
        sizing = {"figsize": size, "layout": "constrained"}
        found = plot(idata, var_names=names, backend="matplotlib", figure_kwargs=sizing, thin=True)
    figure = found.viz["figure"].item()
    for ax in figure.axes:
        ax.set(xlabel="fractional rank", ylabel="ECDF less uniform")
    return figure


def censored_plot() -> Any:
    """The module of ArviZ's ``plot_ppc_censored``; None where it has no such plot."""
    return library("arviz_plots.plots.ppc_censored_plot") if _modern() else None
