"""Every difference between ArviZ 1 (with PyMC 6) and ArviZ 0.23 (with PyMC 5)."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from ._noise import silenced
from ._types import Array

_TAILS = (0.05, 0.95)


@cache
def _arviz() -> Any:
    with silenced():
        import arviz

    return arviz


def _modern() -> bool:
    return not _arviz().__version__.startswith("0.")


def _arrays() -> Any:
    from arviz_stats.base import array_stats

    return array_stats


def mixing(draws: Array) -> tuple[float, float, float]:
    """R-hat, bulk ESS and tail ESS of draws with shape (chains, draws)."""
    stats = _arrays() if _modern() else _arviz()
    halves = draws if len(draws) > 1 else draws[:, : draws.size // 2 * 2].reshape(2, -1)
    with silenced():
        return (
            float(stats.rhat(halves)),
            float(stats.ess(draws, method="bulk")),
            float(stats.ess(draws, method="tail", prob=_TAILS)),
        )


def psis(log_ratio: Array) -> tuple[Array, float]:
    """Pareto-smoothed log weights, and the index of their tail."""
    ratio = np.maximum(log_ratio - log_ratio.max(), -700.0)
    if np.quantile(ratio, 0.75) > -1e-6:  # the largest are all alike, so there is no tail to fit
        return ratio, 0.0
    with silenced():
        try:
            weight, k = _arrays().psislw(-ratio) if _modern() else _arviz().psislw(ratio)
        except ValueError:
            return ratio, np.inf
    return np.array(weight), float(k)


def container(groups: Mapping[str, Any]) -> Any:
    """ArviZ's container, from an xarray Dataset for each group."""
    import xarray as xr

    return xr.DataTree.from_dict(groups) if _modern() else _arviz().InferenceData(**groups)


def figure(kind: str, idata: Any, names: list[str], size: tuple[float, float]) -> Any:
    """The Matplotlib figure of ArviZ's trace, rank, pair or dist plot."""
    az = _arviz()
    options: dict[str, Any]
    with silenced():
        if _modern():
            hidden = dict.fromkeys(("credible_interval", "point_estimate", "point_estimate_text"), False)
            options = {
                "trace": {"col_wrap": 1},
                "rank": {},
                "pair": {"visuals": {"scatter": {"alpha": 0.15}, "divergence": True}},
                "dist": {"kind": "kde", "visuals": hidden},
            }[kind]
            collection = getattr(az, f"plot_{kind}")(
                idata, var_names=names, backend="matplotlib", figure_kwargs={"figsize": size}, **options
            )
            return collection.viz["figure"].item()
        name, options = {
            "trace": ("trace", {"compact": False}),
            "rank": ("rank", {}),
            "pair": ("pair", {"marginals": True, "scatter_kwargs": {"alpha": 0.15}}),
            "dist": ("posterior", {"hdi_prob": "hide", "point_estimate": None}),
        }[kind]
        axes = getattr(az, f"plot_{name}")(idata, var_names=names, figsize=size, **options)
        return next(ax for ax in np.ravel(axes) if ax is not None).figure
