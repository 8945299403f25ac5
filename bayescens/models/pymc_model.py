"""The posterior as a ``pm.Model``: PyMC priors, and the likelihood as a ``pm.Potential``."""

from typing import Any

import numpy as np

from bayescens.common.stack import library, storable
from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import pt
from bayescens.engine.tracing import rebuild
from bayescens.errors import InputError
from bayescens.models import prior_draws
from bayescens.models.likelihood import log_likelihood
from bayescens.models.problem import Problem


def variable(problem: Problem, j: int, parents: dict[int, Tensor], start: float) -> Tensor:
    """One parameter's prior.

    The start is the variable's support point. As an ``initval`` it would break ``pm.do``,
    ``pm.observe``, ``compute_log_prior`` and ``copy``.
    """
    assert problem.priors
    pm, prior, at = library("pymc"), problem.priors[j].canonical(), problem.coordinates
    tape, numbers = problem.prior_terms[j]
    constant = problem.log_constant(j)

    def logp(value: Tensor, *others: Tensor) -> Tensor:
        known = dict(zip(parents, others, strict=True)) | {j: value}
        inputs = [known.get(k) for k in range(len(problem.family.params))] + [
            pt.constant(np.float64(v)) for v in numbers
        ]
        built = rebuild(tape, inputs, known)
        return sum(built[i] for i in tape.outputs) + 0.0 * value + np.float64(constant)

    def random(*others: Array, rng: np.random.Generator, size: Any) -> Array:
        levels = rng.random(size or np.broadcast_shapes(*map(np.shape, others)))
        theta = np.ones((len(problem.family.params), levels.size))
        for k, value in zip(parents, others, strict=True):
            theta[k] = np.broadcast_to(value, levels.shape).ravel()
        drawn = prior_draws.conditional_draws(problem, j, theta, levels.ravel())
        return drawn.reshape(levels.shape)

    uncut = problem.ranges[j] == prior.support
    law = prior.to_pymc(pm) if prior.proper and uncut and not parents else None
    own = {"logp": logp} | ({} if j in problem.improper else {"random": random})
    transforms = pm.distributions.transforms
    ends = [end if np.isfinite(end) else None for end in at.bounds[0, 2 * j : 2 * j + 2]]
    simple = {"real": None, "log": transforms.log}
    return pm.CustomDist(
        storable(problem.family.params[j]),
        *parents.values(),
        **({"dist": lambda size: law(size=size)} if law else own),
        support_point=lambda *_: pt.constant(np.float64(start)),
        default_transform=simple[at.kinds[j]]
        if at.kinds[j] in simple
        else transforms.Interval(*ends),
        class_name=type(prior).__name__,
    )


def build(problem: Problem, start: Array) -> Any:
    """The model of a single sample. Its transformed values are the free coordinates."""
    if problem.priors is None:
        raise InputError("the priors of these draws are unknown; give them to from_draws")
    pm, every = library("pymc"), range(problem.size)
    made: dict[int, Tensor] = {}
    with pm.Model(model=None) as model:
        for j, own in prior_draws.parents(problem).items():
            made[j] = variable(problem, j, {k: made[k] for k in own}, start[j])
        total = log_likelihood(problem.samples.first(), problem.family, *(made[j] for j in every))
        pm.Potential("likelihood", total)
    return model
