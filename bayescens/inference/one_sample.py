"""Running one method on one sample."""

from dataclasses import replace

import numpy as np

from bayescens.common.progress import step
from bayescens.data.lifedata import LifeData
from bayescens.inference import solving
from bayescens.inference.mcmc.diagnostics import Diagnostics
from bayescens.inference.mcmc.runs import Run, Settings
from bayescens.inference.methods.method import Batch, Method
from bayescens.inference.solution import ClassicalSolution, Solution, WeightedSolution
from bayescens.inference.statuses import posterior
from bayescens.inference.weighted.estimator import Weighted
from bayescens.models.kinds.hyperparameters import without_hyperparameters
from bayescens.models.kinds.specification import Modelled
from bayescens.models.likelihood import checked, family_for, is_spacings
from bayescens.models.priors import (
    Priors,
    fixed_by_data,
    require_central_slopes,
    resolve_priors,
    with_scaled_defaults,
)
from bayescens.models.problem import Problem
from bayescens.plans.observed import AsObserved


def pose(data: LifeData, model: Modelled, priors: Priors, likelihood: str = "usual") -> Problem:
    """Return the problem of these data, with a prior for every parameter that is not fixed."""
    family = family_for(data, model)
    require_central_slopes(family, priors)
    given = with_scaled_defaults(family, priors, data)
    family, resolved = resolve_priors(family, given, by_clock=True)
    samples = checked(data, family)
    problem = Problem(family, fixed_by_data(family, resolved, samples), samples)
    return problem.spaced() if is_spacings(likelihood) else problem


def pose_likelihood(data: LifeData, model: Modelled) -> Problem:
    """Return the problem of a method that takes no priors."""
    family = without_hyperparameters(family_for(data, model))
    return Problem(family, None, checked(data, family))


def solve(
    data: LifeData, problem: Problem, method: Method, settings: Settings | None, seed: int
) -> Solution:
    """Return the kind of `Solution` that the method gives."""
    if method.needs_ranks and not problem.family.design.repair:
        method.require_censoring(data.plan or AsObserved(data.with_floor(problem.family.floor)))
    batch = Batch(problem, np.random.SeedSequence(seed).generate_state(1))
    shown = settings.progress if settings else None
    with np.errstate(all="ignore"), step(f"fitting by {method.name}", shown=shown):
        solved = solving.solve(batch, method, settings)
    _, estimator, runs = solved.parts[0]
    if isinstance(estimator, Weighted):
        run = runs[0] if runs else None
        return posterior_of(data, estimator, run, solved.notes, method.name, seed if run else None)
    if method.kind == "classical":
        return ClassicalSolution(data, problem, estimator, method.name)
    return Solution(data, problem, estimator, method.name)


def posterior_of(
    data: LifeData,
    estimator: Weighted,
    run: Run | None,
    notes: list[str],
    method: str,
    seed: int | None,
) -> WeightedSolution:
    """Return a posterior whose diagnostics have the estimator's doubt beside those of any run."""
    checks = run.diagnostics if run else Diagnostics(estimator.points.size)
    problems = tuple(dict.fromkeys(filter(None, (estimator.doubt[0], *checks.problems))))
    checks = replace(checks, problems=problems, notes=tuple(notes))
    stats = run.stats if run else {}
    return WeightedSolution(data, estimator.problem, estimator, method, seed, checks, stats)


def beside(reference: WeightedSolution, methods: list[Method]) -> dict[str, Solution]:
    """Return other methods' solutions of a posterior's problem, and then the posterior itself.

    Draws from a user's own model may have unknown priors. The other methods then take the defaults,
    and their results are marked.
    """
    # Each method gets the problem as it was posed, without the reference's aids to computing.
    problem = replace(reference.problem, rule=None, fold=None, sliced_along=None)
    priors_unknown = problem.priors is None
    if priors_unknown:
        problem = pose(reference.data, problem.family, None)
    solutions, seed = {}, reference.seed or 0
    for method in methods:
        if method.name != reference.method:
            solution = solve(reference.data, problem, method, method.settings(), seed)
            solution.doubt = posterior.assumed_priors(priors_unknown and method.kind != "classical")
            solutions[method.name] = solution
    return solutions | {reference.method: reference}
