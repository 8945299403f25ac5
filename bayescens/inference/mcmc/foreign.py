"""Reading draws from ArviZ's container."""

from typing import Any

import numpy as np

from bayescens.common.stack import storable
from bayescens.common.types import Array
from bayescens.data.columns import label, missing
from bayescens.data.lifedata import LifeData
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.inference.geometry.maxima import find_maxima
from bayescens.inference.mcmc.layered import with_unseen_levels
from bayescens.inference.mcmc.runs import Run, checked
from bayescens.inference.statuses import draws
from bayescens.models.labels import ordered
from bayescens.models.problem import Problem

_FEWEST = 64  # the fewest draws that are accepted, and about as many as `why_unsuited` thins to
_SHORTEST_CHAIN = 6  # each half needs a lag, for the effective sample size
_RENAMED = {"maxdepth_reached": "reached_max_treedepth"}  # from nutpie's name to ArviZ's


def why_unsuited(run: Run, problem: Problem, rival: Problem) -> str:
    """Return the reason why draws made under unknown priors do not suit the data, or empty text.

    The median log-likelihood of evenly spaced draws is compared with the maximum of ``rival``. That
    is the same problem or, for a hierarchy, the one in which all its groups are alike.
    """
    stride, (count,) = max(1, len(run.u) // _FEWEST), problem.samples.count
    logliks = problem.pointwise(run.u[::stride], np.arange(len(count))) @ count
    median_loglik = np.median(np.where(np.isnan(logliks), -np.inf, logliks))
    return draws.unlikely_data(median_loglik, find_maxima(rival).loglik[0], problem.size)


def _variables(idata: Any) -> Any:
    try:
        return idata["posterior"].data_vars
    except (KeyError, TypeError, AttributeError, IndexError):
        raise InputError("idata has no posterior group; pass what pm.sample returned") from None


def _variable(idata: Any, name: str, family: Family) -> Any:
    """Return a variable's draws, with the chain and the draw first."""
    variables = _variables(idata)
    for stored in name, storable(name):
        if stored in variables and {"chain", "draw"} <= set(variables[stored].dims):
            return variables[stored].transpose("chain", "draw", ...)
    raise InputError(
        f"idata has no draws of {name}, only of {', '.join(map(str, variables))}; give each "
        f"parameter of {family.name} its own name, with pm.Deterministic if need be{family.remark}"
    )


def named_dimensions(idata: Any, family: Family, data: LifeData) -> dict[str, dict[str, list[str]]]:
    """Return the labels along the further dimensions of each parameter that has any."""
    found: dict[str, dict[str, list[str]]] = {}
    for name in family.params:
        variable = _variable(idata, name, family)
        for dimension in map(str, variable.dims[2:]):
            if dimension not in data.columns:
                raise InputError(
                    f"{name} has the dimension {dimension!r}, but the data have no such column to "
                    f"say which units are whose; give {name} the dims of a covariate, as in "
                    'dims="lot". For a regression, pass a Model, and draws of its coefficients'
                )
            # Without coordinates xarray counts from 0, which numbered levels might match.
            named = variable[dimension].values.tolist() if dimension in variable.coords else []
            labels = list(map(label, named))
            used = map(label, data.columns[dimension][~missing(data.columns[dimension])])
            if (absent := set(used) - set(labels)) or len(set(labels)) < len(labels):
                fault = f"no level {min(absent)!r}" if absent else "a level twice"
                raise InputError(
                    f"the draws of {name} have {fault} along {dimension}; give the model each "
                    f"level of that column once, as in pm.Model(coords={{{dimension!r}: levels}})"
                )
            found.setdefault(name, {})[dimension] = labels
    return found


def _unknowns(idata: Any, family: Family) -> Array:
    """Return the draws (chains, draws, unknowns). A random effect's new level is left at 0."""
    columns: dict[str, Array] = {}
    for name, (_, labels) in family.design.by_level.items():
        values = _variable(idata, name, family).values
        by_level = np.moveaxis(values.reshape(*values.shape[:2], -1), -1, 0)
        columns |= zip((f"{name}[{k}]" for k in labels), by_level, strict=True)
    for name in (name for name in family.params if name not in columns):
        columns[name] = _variable(idata, name, family).values
        if columns[name].ndim > 2:
            raise InputError(f"{name} has more than one value for each draw; give it just one")
    for effect in family.design.effects:
        variable = _variable(idata, effect.name, family)
        if variable.ndim != 3 or list(variable[variable.dims[2]].values) != effect.labels:
            raise InputError(
                f"the draws of {effect.name} are not of the data's levels; sample post.model"
            )
        by_level = np.moveaxis(variable.values, -1, 0)
        columns |= zip((f"{effect.name}[{k}]" for k in effect.labels), by_level, strict=True)
    zeros = np.zeros(columns[family.params[0]].shape)
    return np.stack([columns.get(name, zeros) for name in family.unknowns], axis=-1)


def read_draws(idata: Any, problem: Problem) -> Run:
    """Read the draws of a problem's only sample from ArviZ's container, and check their chains.

    The run has them in free coordinates, with a mixture's like parts in order. An `InputError` is
    raised if a parameter is missing, if the draws are too few, or if any lies outside its bounds.
    """
    names, theta = problem.family.unknowns, _unknowns(idata, problem.family)
    if (length := theta.shape[1]) < _SHORTEST_CHAIN:
        raise InputError(f"idata has {length} draws in each chain; sample at least {_FEWEST}")
    if theta[..., 0].size < _FEWEST:
        raise InputError(f"idata has {theta[..., 0].size} draws; sample at least {_FEWEST}")
    low, high = problem.coordinates.bounds.reshape(-1, 2).T
    allowed = np.isfinite(theta) & (theta >= low) & (theta <= high)
    out_of_bounds = ~allowed.all(axis=(0, 1))
    if out_of_bounds.any():
        j = out_of_bounds.argmax()
        raise InputError(
            f"some draws of {names[j]} lie outside ({low[j]:g}, {high[j]:g}), which is what the "
            "family, priors and data allow; give those that the draws were made with"
        )
    # A draw exactly on a bound would have an infinite free coordinate.
    theta = theta.astype(float).clip(np.nextafter(low, high), np.nextafter(high, low))

    recorded = idata["sample_stats"].data_vars if "sample_stats" in idata else {}
    stats = {
        _RENAMED.get(name, name): values.values
        for name, values in recorded.items()
        if values.dims == ("chain", "draw") and values.dtype.kind in "biuf"
    }
    u = ordered(problem, problem.coordinates.free(theta[None]))
    u = with_unseen_levels(problem, u.reshape(-1, problem.size), np.random.default_rng(0))
    return checked(problem, u, stats, chains=len(theta))
