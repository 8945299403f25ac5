"""The engine's own values on a sample, against which every formula is checked."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from math import factorial, prod
from typing import Any

import numpy as np
from scipy import special

from bayescens.common.types import Array
from bayescens.data.lifedata import LifeData
from bayescens.derivation.listing import Listing
from bayescens.engine.derivatives import derivatives, unpack
from bayescens.families import Family
from bayescens.families.design import MODE
from bayescens.inference.geometry.modes import find_modes
from bayescens.inference.geometry.starts import neutral_start
from bayescens.inference.methods.mle import MaximumLikelihood, maximum_likelihood
from bayescens.models.layers import without_layers
from bayescens.models.problem import Problem

_SCORES = np.arange(-7.5, 7.6, 0.5)  # of the quantiles that cut an integral into panels
_FURTHEST = 0.1  # the share of a parameter's distance from its bound by which a check moves it


def partitions(items: Sequence[Any]) -> Iterator[list[tuple[Any, ...]]]:
    """Every way to split the items into groups."""
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [(items[0],), *rest]
        for k, group in enumerate(rest):
            yield [*rest[:k], (items[0], *group), *rest[k + 1 :]]


def log_rule(groups: int) -> int:
    """The coefficient of a product of so many derivatives of Q, over Q^groups, in one of log Q."""
    return (-1) ** (groups - 1) * factorial(groups - 1)


class Functions:
    """A family's f and F with their derivatives, at one value of its features and parameters."""

    def __init__(self, family: Family, args: Sequence[Array]) -> None:
        self._family, self._args = family, args
        self._known: dict[tuple[Any, ...], list[Array]] = {}

    def values(self, suffix: str = "") -> dict[str, Any]:
        """For a `Scope`. The slope f' is in time."""
        functions = {"f": self._density, "F": self._cdf, "slope": partial(self._density, by=(-1,))}
        return {name + suffix: function for name, function in functions.items()}

    def knots(self) -> Array:
        levels = special.log_ndtr(_SCORES)[:, None], special.log_ndtr(-_SCORES)[:, None]
        times = self._family.times_at(*levels, *self._args)
        start = self._family.support_at(self._args)[0]
        ends = np.broadcast_to(np.reshape([0.0, np.min(start)], (2, 1)), (2, times.shape[1]))
        if self._family.signed:  # 0 is still a knot, where a mode of lives would begin
            ends = ends.clip(times[0], times[-1])
        return np.sort(np.vstack([ends, times.clip(-1e300, 1e300)]), axis=0)

    def _density(self, indices: tuple[int, ...], time: Array, by: tuple[int, ...] = ()) -> Array:
        return self._derivative("logpdf", (*indices, *by), time)

    def _cdf(self, indices: tuple[int, ...], time: Array) -> Array:
        cdf = np.exp(self._family.evaluate("logcdf", time, *self._args))
        if not indices:
            return cdf
        early, late = (self._derivative(which, indices, time) for which in ("logcdf", "logsf"))
        return np.where((cdf == 0) | (cdf == 1), 0.0, np.where(cdf < 0.5, early, -late))

    def _derivative(self, which: str, indices: tuple[int, ...], time: Array) -> Array:
        """That of the exponential of a tape. The index -1 is the time."""
        if not indices:
            return np.exp(self._family.evaluate(which, time, *self._args))
        key = which, len(indices), -1 in indices, np.shape(time), np.asarray(time).tobytes()
        if key not in self._known:
            first = 1 + self._family.width
            wrt = (*range(first, 1 + len(self._args)), *([0] if -1 in indices else []))
            flat = derivatives(self._family.tape(which), wrt, len(indices))(time, *self._args)
            self._known[key] = unpack(np.stack(flat, axis=-1), len(wrt), len(indices))
        logs = self._known[key]
        parts = (prod(logs[len(g)][(..., *g)] for g in split) for split in partitions(indices))
        return np.exp(logs[0]) * sum(parts)


@dataclass(frozen=True, eq=False)
class Evidence:
    """One sample, with a problem for each set of priors. Their likelihoods are all the same."""

    data: LifeData
    problems: Sequence[Problem]
    truth: Sequence[float] | None = None  # if it was simulated
    _derivatives: dict[tuple[bytes, int], Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", self.data.with_floor(self.problems[0].family.floor))

    @cached_property
    def likelihood(self) -> Problem:
        plain = self.problems[0].likelihood()
        return plain.spaced() if self.problems[0].samples.spaced else plain

    @property
    def family(self) -> Family:
        return self.likelihood.family

    @cached_property
    def listing(self) -> Listing:
        return Listing.of(self.data, self.family.design.conditions)

    @cached_property
    def maximum(self) -> MaximumLikelihood:
        return maximum_likelihood(self.likelihood)

    @cached_property
    def centre(self) -> Array:
        """A plausible value of the unknowns, with every random effect away from 0."""
        size = len(self.family.params)
        if self.truth is not None:
            theta = np.array(self.truth)
        elif (
            not self.family.design.effects
            and self.maximum.interior[0]
            or self.problems[0].priors is None
        ):
            theta = self.maximum.theta[0]
        else:
            problem = without_layers(self.problems[0])
            theta = problem.coordinates.theta(find_modes(problem, problem.log_density).main.u)[0]
        if np.isnan(theta).any():  # the likelihood has no maximum, but has its formulas
            theta = self.likelihood.coordinates.theta(neutral_start(self.likelihood))[0]
        return np.r_[theta[:size], 0.1 * np.cos(np.arange(self.likelihood.size - size))]

    @cached_property
    def steps(self) -> Array:
        """For each unknown, a change that matters to the likelihood and stays within its range."""
        low, high = self.likelihood.coordinates.bounds[0].reshape(-1, 2).T
        room = _FURTHEST * np.minimum(self.centre - low, high - self.centre)
        if self.family.design.effects:
            return np.minimum(room, 1e-3)
        curvature = np.abs(np.diag(self.derivative(self.centre, 2)))
        steps = np.fmin(room, 0.5 / np.sqrt(curvature))
        return np.where(np.isfinite(steps), steps, _FURTHEST)

    @cached_property
    def points(self) -> list[Array]:
        """Two values on either side of the centre, where no score is 0."""
        pattern = np.cos(1 + 2.5 * np.arange(len(self.centre)))
        return [self.centre + sign * pattern * self.steps for sign in (1, -0.7)]

    def derivative(self, theta: Array, order: int) -> Array:
        """The log-likelihood's derivatives of one order. That of order 0 is itself."""
        if (key := (theta.tobytes(), order)) not in self._derivatives:
            problem = self.likelihood
            if self.family.design.effects:
                (count,), u = problem.samples.count, problem.coordinates.free(theta[None])
                found = problem.pointwise(u, np.arange(len(count)))[0] @ count
            else:
                found = problem.likelihood_derivatives(theta[None], order)[order][0]
            self._derivatives[key] = found
        return self._derivatives[key]

    @cached_property
    def covariates(self) -> Mapping[str, Array]:
        """Those of each entry of the listing, with its mode."""
        kinds = {name: values.dtype for name, values in self.data.columns.items()} | {MODE: object}
        return {k: np.array(values, kinds[k]) for k, values in self.listing.conditions.items()}

    def functions(self, theta: Array, mode: str | None = None) -> Functions:
        """Those of each entry. The density is of its own mode, or of this one."""
        columns = {**self.covariates, **({MODE: np.array([mode], object)} if mode else {})}
        args = self.family.arguments(columns, (len(self.listing),), theta[None])
        return Functions(self.family, args)
