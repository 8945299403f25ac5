"""Making ArviZ's ``plot_ppc_censored`` right for this package's variables, and for no others.

ArviZ takes replicates as uncensored, leaves out those beyond the data, and draws the rest as if
they were all. So however they are stored, a good model of a heavily censored test looks like a
gross misfit. The data's own curve needs a status under the observed variable's name, which no
variable of a PyMC model can share. So the two functions that make its curves are wrapped. They
know a variable of ours by its outcomes in ``constant_data``.
"""

from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

import numpy as np

from bayescens.common import stack
from bayescens.common.types import Array
from bayescens.data.lifedata import LifeData
from bayescens.errors import InputError

_RUNNING, _FAILED, _OTHER = range(3)  # the last is an interval, or a unit that is truncated


def outcomes_name(variable: str) -> str:
    return f"{variable}_outcome"


def outcomes(data: LifeData) -> Array:
    """For each row: 0 if it is right-censored, 1 for a timed failure, and 2 for anything else."""
    kind = np.select([data.lower == data.upper, np.isinf(data.upper)], [_FAILED, _RUNNING], _OTHER)
    return np.full_like(kind, _OTHER) if data.truncation else kind


@cache
def mend_arviz() -> None:
    if module := stack.censored_plot():
        module.kaplan_meier = partial(_of_data, module.kaplan_meier)
        module.generate_survival_curves = partial(_of_replicates, module.generate_survival_curves)


def _ours(idata: Any, names: Iterable[str]) -> list[str]:
    constants = idata.get("constant_data", {})
    return [name for name in names if outcomes_name(name) in constants]


def _of_data(theirs: Callable[..., Any], idata: Any, var_names: Iterable[str]) -> Any:
    idata = idata.copy()
    for name in _ours(idata, var_names):
        outcome = idata["constant_data"][outcomes_name(name)]
        if (outcome.values == _OTHER).any():
            raise InputError(
                "plot_ppc_censored knows only failures and right censoring, and these data have "
                "intervals or truncation; use bayescens.plots.reliability, which takes them all"
            )
        idata["constant_data"][name] = outcome
    return theirs(idata, var_names=var_names)


def _of_replicates(
    theirs: Callable[..., Any], idata: Any, var_names: Iterable[str], **options: Any
) -> Any:
    """Return the Kaplan-Meier curves of some replicates, laid out as ArviZ lays out its own."""
    import xarray as xr

    if not (ours := _ours(idata, var_names)):
        return theirs(idata, var_names=var_names, **options)
    others = [name for name in var_names if name not in ours]
    curves = theirs(idata, var_names=others, **options) if others else xr.Dataset()
    for name in ours:
        seen, drawn = idata["observed_data"][name].values, idata[options["group"]][name]
        total = drawn.sizes["chain"] * drawn.sizes["draw"]
        picks = np.unique(np.linspace(0, total - 1, options["num_samples"] or total).astype(int))
        places = zip(*np.divmod(picks, drawn.sizes["draw"]), strict=True)
        times = np.sort([drawn.isel(chain=chain, draw=draw).values for chain, draw in places])
        # Lives are continuous, so a replicate at one of the data's times was withdrawn then.
        failed = ~np.isin(times, seen)
        survival = np.cumprod(1 - failed / np.arange(times.shape[1], 0, -1), axis=1)
        if factor := options["extrapolation_factor"]:
            times = np.where(times <= seen.max() + (factor - 1) * abs(seen.max()), times, np.nan)
        curves[name] = ("plot_axis", "sample", f"{name}_dim_0"), np.array([times, survival])
    return curves.assign_coords(plot_axis=["x", "y"], sample=np.arange(curves.sizes["sample"]))
