"""The one way from a model to its estimator, for a single fit and for a study's replicates.

A study calls `solve`. A single fit calls `solve_alone`, which adds the checks that docs/studies.md
lists as too costly for every replicate.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace

import numpy as np

from bayescens.common.types import Array
from bayescens.errors import ImproperPosteriorError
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
from bayescens.models.priors import Priors, resolve_priors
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
    """The family in its unknown parameters, and their priors, if these methods can take them."""
    unknown, resolved = resolve_priors(family, priors, by_clock=by_clock)
    for method in methods:
        method.require_suited(unknown, resolved)
    return unknown, resolved


def solve(
    batch: Batch, method: Method, settings: Settings | None = None
) -> tuple[Combined, list[Part]]:
    """The answers for every sample, and the parts that they are gathered from."""
    method.require_suited(batch.problem.family, batch.problem.priors)
    if method.layered and layers(batch.problem):
        unsolved, parts = _layered(
            batch, locate_mass(without_layers(batch.problem)), method, settings
        )
        return Combined(unsolved, [part[:2] for part in parts]), parts
    rest, alone = copy(batch), _unaided(batch, method, settings)
    if alone:
        done = [part.places[0] for part in alone]
        regions = [r for r in batch.geometry.regions if not np.isin(r.index, done).all()]
        rest.geometry = replace(batch.geometry, regions=regions)
    parts = [*method.solve(rest if alone else batch, settings), *alone]
    unsolved = batch.geometry.reasons if method.kind == "exact" else no_reasons(len(batch.problem))
    return Combined(unsolved, [part[:2] for part in parts]), parts


def _unaided(batch: Batch, method: Method, settings: Settings | None) -> list[Part]:
    parts = []
    for i in beyond_the_ridge(batch.problem, batch.geometry) if method.unaided else ():
        assert method.unaided
        if found := method.unaided(batch.problem[i : i + 1], settings, int(batch.seeds[i])):
            parts.append(Part(np.array([i]), found[0], [found[1]]))
    return parts


def _layered(
    batch: Batch, geometry: Geometry, method: Method, settings: Settings | None
) -> tuple[Array, list[Part]]:
    """Why any sample has no posterior, and the others' parts.

    ``geometry``, that of the problem without its layers, says which exist and where to start.
    """
    assert method.layered
    unsolved, parts = geometry.reasons, []
    for region in geometry.regions:
        for k, i in enumerate(region.index.tolist()):
            unsolved[i] = why_effects_fit_all(problem := batch.problem[i : i + 1])
            if unsolved[i]:
                continue
            run = method.layered(problem, region.mode[k], settings, int(batch.seeds[i]))
            doubt = first(
                region.doubt[k : k + 1],
                posterior.unweighed_modes(not region.multimodal),
                next(iter(run.diagnostics.problems), ""),
            )
            estimator = FromDraws(problem, Draws.of(run.u[None]), doubt, None)
            parts.append(Part(np.array([i]), estimator, [run]))
    return unsolved, parts


def _runs_off(geometry: Geometry) -> bool:
    return any(posterior.BEYOND_REACH in region.doubt[0] for region in geometry.regions)


def solve_alone(
    problem: Problem, method: Method, settings: Settings | None, seed: int
) -> tuple[Part, list[str]]:
    """One sample's answers with every check, and the notes on its posterior."""
    method.require_suited(problem.family, problem.priors)
    seeds = np.random.SeedSequence(seed).generate_state(1)
    if method.layered and layers(problem):
        geometry = locate_mass(simpler := without_layers(problem))
        require_posterior(simpler, geometry)
        (reason,), parts = _layered(Batch(problem, seeds), geometry, method, settings)
        if reason:
            raise ImproperPosteriorError(reason)
        return parts[0], [_UNAIDED]
    problem = compressed(problem) if method.kind == "exact" else problem
    batch = Batch(problem, seeds)
    if method.kind not in ("exact", "expansion"):
        return solve(batch, method, settings)[1][0], []
    if (
        method.kind == "exact"
        and _runs_off(batch.geometry)
        and (found := with_plateau_folded(problem))
    ):
        batch = Batch(problem := found[0], seeds)
        batch.geometry = found[1]
        assert problem.fold
        batch.geometry.notes[0] = [_FOLDED.format(problem.family.params[problem.fold.along])]
    if alone := _unaided(batch, method, settings):
        return alone[0], [_UNAIDED]
    # Papers use Lindley's approximation on improper posteriors, so its results are only marked.
    require_posterior(problem, batch.geometry, proper=method.name != "lindley")
    (part,) = method.solve(batch, settings)
    if method.kind == "expansion":
        part = part._replace(estimator=CheckedExpansion(part.estimator, problem, batch.geometry))
    return part, batch.geometry.notes[0]


def require_posterior(problem: Problem, geometry: Geometry, *, proper: bool = True) -> None:
    """Raise the reason why the only sample has no posterior, if it has none."""
    error = geometry.errors.get(0)
    if isinstance(error, ImproperPosteriorError):
        if proper:
            raise name_improper_prior(problem)
    elif error:
        raise error
