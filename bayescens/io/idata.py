"""A posterior as the groups of ArviZ's container."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from bayescens._version import __version__
from bayescens.checking.replicates import Units
from bayescens.common.types import Array
from bayescens.families import Family
from bayescens.inference.solution import WeightedSolution
from bayescens.io.survival_curves import mend_arviz, outcomes, outcomes_name
from bayescens.models.prior_draws import prior_draws
from bayescens.models.pymc_model import UNITS, dimension

_DIMS = ("chain", "draw")
_LABELLED_UNITS, _PRIOR_DRAWS = 10**6, 4000
_CELLS = 250_000  # worked out at once, so that reading takes little more memory than the result

Compute = Callable[[Array, Array], Array]  # from flat indices of draws, and from units


class _Lazy(BackendArray):
    """An array of which only the part that is read is computed.

    Units are on its last axis. ``compute`` takes flat indices into the other axes, and units.
    """

    def __init__(self, shape: tuple[int, ...], compute: Compute) -> None:
        self.shape, self.dtype, self._compute = shape, np.dtype(float), compute

    def __deepcopy__(self, _: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self._read((slice(None),) * len(self.shape)),)

    def __getitem__(self, key: Any) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        draws = np.arange(np.prod(self.shape[:-1], dtype=int)).reshape(self.shape[:-1])[key[:-1]]
        units = np.asarray(range(self.shape[-1])[key[-1]], dtype=np.int64)
        out, size = np.empty((draws.size, units.size)), 1 + _CELLS // max(units.size, 1)
        with np.errstate(all="ignore"):
            for i in range(0, draws.size, size):
                out[i : i + size] = self._compute(draws.ravel()[i : i + size], units.ravel())
        return out.reshape((*draws.shape, *units.shape))


def _log_likelihood(post: WeightedSolution) -> Compute:
    u, data = post.draws.reshape(-1, post.problem.size), post.data
    ends, (terms, _, kind) = data.count[~data.earlier].cumsum(), post.whole_units

    def compute(draws: Array, units: Array) -> Array:
        kinds, place = np.unique(kind[np.searchsorted(ends, units, "right")], return_inverse=True)
        if not len(kinds):
            return np.empty((len(draws), 0))
        return post.problem.unitwise(u[draws], [terms[k] for k in kinds])[:, place]

    return compute


def groups(post: WeightedSolution) -> dict[str, Any]:
    data, (chains, draws, _) = post.data, post.theta.shape
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    attrs = {"inference_library": "bayescens", "inference_library_version": __version__}

    def by_draw(variables: dict[str, Array]) -> Any:
        return xr.Dataset({k: (_DIMS, v.copy()) for k, v in variables.items()}, coords, attrs)

    def by_unit(compute: Compute, axes: dict[str, Array], name: str, size: int) -> Any:
        variable = _by_unit(compute, (*map(len, axes.values()), size), name)
        labels = {name: np.arange(size)} if size <= _LABELLED_UNITS else {}
        return xr.Dataset({UNITS: variable}, axes | labels, attrs)

    # A unit that has several rows is left out whole, but each of its rows is drawn again alone.
    each_row = "stretch" if data.earlier.any() else "unit", data.stretches
    units = Units(post, post.seed or 0)
    rows = {"lower": data.lower, "upper": data.upper, "count": data.count, **data.truncation}
    result = {
        "posterior": _unknowns(post.family, post.theta, attrs),
        "observed_data": by_unit(lambda _, chosen: units.observed(chosen), {}, *each_row),
        "constant_data": xr.Dataset({k: ("row", v) for k, v in rows.items()}, attrs=attrs),
    }
    if not post.problem.samples.spaced:  # a spacing belongs to two units
        result["log_likelihood"] = by_unit(_log_likelihood(post), coords, "unit", data.n)
    if not post.family.design.repair:  # another log would have another number of rows
        result["posterior_predictive"] = by_unit(units.recorded, coords, *each_row)
    if post.stats:
        result["sample_stats"] = by_draw(post.stats)
    if post.problem.priors:
        result["log_prior"] = by_draw(post.problem.log_priors(post.theta))
    return result


def with_extras(post: WeightedSolution) -> dict[str, Any]:
    """`groups`, and those parts that a saved fit does without."""
    result = groups(post)
    attrs = result["posterior"].attrs
    if "posterior_predictive" in result:
        units, recorded = Units(post, post.seed or 0), result["posterior_predictive"][UNITS]
        axis = recorded.dims[-1]
        # ArviZ looks for a status under the variable's name.
        failed = _by_unit(lambda _, chosen: units.failed(chosen), recorded.shape[-1:], axis)
        kinds = outcomes(post.data)
        outcome = _by_unit(lambda _, chosen: kinds[units.rows(chosen)], recorded.shape[-1:], axis)
        constants = {UNITS: failed, outcomes_name(UNITS): outcome}
        result["constant_data"] = result["constant_data"].assign(constants)
        mend_arviz()
        lives = _by_unit(units.lives, recorded.shape, axis)
        result["predictions"] = xr.Dataset({UNITS: lives}, recorded.coords, attrs)
    if post.problem.priors and not post.problem.improper:
        theta = prior_draws(post.problem, _PRIOR_DRAWS, np.random.default_rng(post.seed or 0))
        result["prior"] = _unknowns(post.family, theta.T[None], attrs)
    return result


def _unknowns(family: Family, theta: Array, attrs: dict[str, str]) -> Any:
    """Each parameter, and each random effect by level, from draws (chains, draws, unknowns)."""
    coords: dict[str, Any] = {
        k: np.arange(size) for k, size in zip(_DIMS, theta.shape, strict=False)
    }
    variables: dict[str, Any] = {
        k: (_DIMS, theta[..., j].copy()) for j, k in enumerate(family.params)
    }
    for effect in family.design.effects:
        coords[axis := dimension(effect)] = effect.labels
        variables[effect.name] = (*_DIMS, axis), theta[..., family.places[effect.name]].copy()
    return xr.Dataset(variables, coords, attrs)


def _by_unit(compute: Compute, shape: tuple[int, ...], axis: str) -> Any:
    lazy = indexing.LazilyIndexedArray(_Lazy(shape, compute))
    return xr.Variable((*_DIMS, axis)[-len(shape) :], lazy)
