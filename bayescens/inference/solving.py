"""The one way from a problem to its estimators, for a single fit and for a study's replicates.

A single fit has further checks, which docs/studies.md lists as too costly for every replicate. It
also raises an error if it has no posterior, where a replicate only gets a reason.

A *sample* is one data set, and a `Batch` holds one or many. Its *geometry* says where each
posterior's mass lies, and groups like samples into *regions*. A sample is solved *unaided* if that
geometry fails, and NUTS must do without it. *Layers* are random effects and hierarchical priors.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayescens.common.types import Array
from bayescens.errors import ImproperPosteriorError, InputError
from bayescens.families import Family
from bayescens.inference.answers import Combined
from bayescens.inference.expansion import CheckedExpansion
from bayescens.inference.geometry.compression import compressed
from bayescens.inference.geometry.plateaus import with_plateau_folded
from bayescens.inference.geometry.points import Draws
from bayescens.inference.geometry.propriety import Geometry, locate_mass, name_improper_prior
from bayescens.inference.mcmc.runs import Settings
from bayescens.inference.mcmc.unaided import beyond_the_ridge
from bayescens.inference.methods.method import Batch, Method, Part
from bayescens.inference.statuses import posterior
from bayescens.inference.statuses.reasons import first, no_reasons
from bayescens.inference.weighted.estimator import FromDraws
from bayescens.models.identifiability import why_effects_fit_all
from bayescens.models.layers import layers, without_layers
from bayescens.models.priors import Priors, resolve_priors, unscaled
from bayescens.models.problem import Problem
from bayescens.priors import Prior

_UNAIDED = "No grid covers this posterior, so its results are judged by the draws alone."
_FOLDED = (
    "Its prior lets {} run off to where the family tends to a limit. That mass is counted at the "
    "limit, so the draws understate how far it goes, and only results that have a limit too are ok."
)


def pose(
    family: Family, priors: Priors, methods: Iterable[Method] = (), *, by_clock: bool
) -> tuple[Family, tuple[Prior, ...]]:
    """Return the family in its unknown parameters, and their priors, if the methods take them.

    ``by_clock`` says that the test may end at a set time, which changes a scale's default prior.
    """
    unknown, resolved = resolve_priors(family, priors, by_clock=by_clock)
    for name in (effect.sd for effect in unscaled(unknown)):
        if name in unknown.params and name not in (priors or {}):
            raise InputError(
                f"{name} is in the unit of time, and there are no data to scale its default prior "
                "to; give it one, such as HalfNormal"
            )
    for method in methods:
        method.require_suited(unknown, resolved)
    return unknown, resolved


class Solved(NamedTuple):
    """What a method gives for a batch of samples."""

    parts: list[Part]  # each has the estimator of some of the samples
    unsolved: Array  # why a sample is in no part; empty text for the others
    notes: list[str]  # on the posterior of a single fit

    @property
    def answers(self) -> Combined:
        """One estimator for all the samples."""
        return Combined(self.unsolved, [(part.places, part.estimator) for part in self.parts])


def solve(batch: Batch, method: Method, settings: Settings | None = None) -> Solved:
    """Run a method on every sample of a batch."""
    method.require_suited(batch.problem.family, batch.problem.priors)
    if method.layered and layers(batch.problem):
        return _solve_layered(batch, method, settings)
    if method.kind in ("classical", "averaged"):  # "averaged" is E-Bayes; neither needs a geometry
        return Solved(list(method.solve(batch, settings)), no_reasons(len(batch.problem)), [])
    single = not batch.many
    if single and method.kind == "exact":
        batch = _prepared(batch)
    unaided = _solve_unaided(batch, method, settings)
    if single and unaided:
        return Solved(unaided, no_reasons(1), [_UNAIDED])
    if single:
        # Papers use Lindley's approximation on improper posteriors, so its results are only marked.
        require_posterior(batch.problem, batch.geometry, proper=method.name != "lindley")
    parts = [*method.solve(_without(batch, unaided), settings), *unaided]
    if single and method.kind == "expansion":
        checked = CheckedExpansion(parts[0].estimator, batch.problem, batch.geometry)
        parts = [parts[0]._replace(estimator=checked)]
    unsolved = batch.geometry.reasons if method.kind == "exact" else no_reasons(len(batch.problem))
    return Solved(parts, unsolved, batch.geometry.notes[0] if single else [])


def _prepared(batch: Batch) -> Batch:
    """Return a single fit's batch, made quicker or possible in two ways.

    Many rows are summed as a few weighted ones, where that is exact. And if the likelihood levels
    off as a parameter runs to infinity, the prior's mass out there is folded into one bump.
    """
    batch = Batch(compressed(batch.problem), batch.seeds)
    runs_off = any(posterior.BEYOND_REACH in region.doubt[0] for region in batch.geometry.regions)
    if runs_off and (folded := with_plateau_folded(batch.problem)):
        problem, geometry = folded
        assert problem.fold
        geometry.notes[0] = [_FOLDED.format(problem.family.params[problem.fold.along])]
        batch = Batch(problem, batch.seeds)
        batch.geometry = geometry
    return batch


def _solve_unaided(batch: Batch, method: Method, settings: Settings | None) -> list[Part]:
    """Return a part for each sample that the geometry cannot serve, but the method alone can."""
    if not method.unaided:
        return []
    parts = []
    for i in beyond_the_ridge(batch.problem, batch.geometry):
        if solved := method.unaided(batch.problem[i : i + 1], settings, int(batch.seeds[i])):
            estimator, run = solved
            parts.append(Part(np.array([i]), estimator, [run]))
    return parts


def _without(batch: Batch, done: list[Part]) -> Batch:
    """Return the batch without the regions all of whose samples are in these parts."""
    if not done:
        return batch
    places = [part.places[0] for part in done]
    regions = [each for each in batch.geometry.regions if not np.isin(each.index, places).all()]
    rest = copy(batch)
    rest.geometry = replace(batch.geometry, regions=regions)
    return rest


def _solve_layered(batch: Batch, method: Method, settings: Settings | None) -> Solved:
    """Sample each problem that has random effects or a hierarchical prior.

    The geometry of the problem without its layers says which posteriors exist, and where to start.
    """
    assert method.layered
    simpler = without_layers(batch.problem)
    geometry = locate_mass(simpler)
    if not batch.many:
        require_posterior(simpler, geometry)
    unsolved, parts = geometry.reasons, []
    for region in geometry.regions:
        for k, i in enumerate(region.index.tolist()):
            problem = batch.problem[i : i + 1]
            unsolved[i] = why_effects_fit_all(problem)
            if unsolved[i]:
                continue
            run = method.layered(problem, region.mode[k], settings, int(batch.seeds[i]))
            doubt = first(
                region.doubt[k : k + 1],
                posterior.unweighed_modes(weighed=not region.multimodal),
                next(iter(run.diagnostics.problems), ""),
            )
            estimator = FromDraws(problem, Draws.of(run.u[None]), doubt, grid=None)
            parts.append(Part(np.array([i]), estimator, [run]))
    if not batch.many and unsolved[0]:
        raise ImproperPosteriorError(unsolved[0])
    return Solved(parts, unsolved, [] if batch.many else [_UNAIDED])


def require_posterior(problem: Problem, geometry: Geometry, *, proper: bool = True) -> None:
    """Raise the reason why the only sample has no posterior, if it has none.

    An improper posterior is let through unless it must be ``proper``.
    """
    error = geometry.errors.get(0)
    if isinstance(error, ImproperPosteriorError):
        if proper:
            raise name_improper_prior(problem)
    elif error:
        raise error
