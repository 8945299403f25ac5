"""The posterior as a ``pm.Model``: PyMC priors, and the likelihood as a ``pm.Potential``."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bayescens.common.stack import library, storable
from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import pt
from bayescens.engine.tracing import rebuild
from bayescens.errors import InputError
from bayescens.families.design import Effect
from bayescens.models import prior_draws
from bayescens.models.layers import Layer, Site, layers, members, unlayered
from bayescens.models.likelihood import summed_blocks
from bayescens.models.potential import terms_of
from bayescens.models.problem import Problem

UNITS = "likelihood"  # in ArviZ's container, the variable that has a value for each unit
_POTENTIAL = "censored_likelihood"


def dimension(effect: Effect) -> str:
    """The name of the axis of its levels, in PyMC and ArviZ."""
    return storable(f"{effect.grouping}_level")


def build(problem: Problem, start: Array, sites: Sequence[Site] = ()) -> Any:
    """The model of a single sample. ``sites`` say how each layer is standardised, if it has any.

    Its free variables are the parameters in no layer, whose transformed values are their free
    coordinates, and then each layer.
    """
    problem.require_priors()
    pm, family, in_no_layer = library("pymc"), problem.family, unlayered(problem)
    levels = {dimension(effect): effect.labels for effect in family.design.effects}
    parameters: dict[int, Tensor] = {}
    with pm.Model(model=None, coords=levels) as model:
        for j, parents in prior_draws.parents(problem).items():
            if j in in_no_layer:
                parameters[j] = _variable(problem, j, {k: parameters[k] for k in parents}, start[j])
        if layers(problem):
            _add_layers(model, problem, sites, parameters)
        theta = [parameters[j] for j in range(len(family.params))]
        pm.Potential(_POTENTIAL, _log_likelihood(model, problem, theta))
        _refuse_replicates(model, theta[0])
    return model


def _add_layers(
    model: Any, problem: Problem, sites: Sequence[Site], parameters: dict[int, Tensor]
) -> None:
    """Add each layer's members to the model, and those that are parameters to ``parameters``."""
    pm, family = library("pymc"), problem.family
    effects = {effect.name: effect for effect in family.design.effects}
    free = []
    for j in unlayered(problem):
        value, transform = parameters[j], model.rvs_to_transforms[parameters[j]]
        free.append(transform.forward(value, *value.owner.inputs) if transform else value)
    earlier = [pt.stack(free)]
    for layer, site in zip(layers(problem), sites, strict=True):
        inputs = [parameters.get(j) for j in range(len(family.params))]
        steps = rebuild(layer.law, inputs, parameters)
        # A layer is standardised given everything that comes before it.
        pull = site.values * pt.concatenate(earlier)[site.columns]
        shift, size = pt.constant(site.shift)[site.rows].inc(-pull), len(layer.names)
        values = members(
            [shift[k::size] for k in range(size)],
            list(map(pt.constant, site.precision.reshape(len(layer.places), -1).T)),
            [steps[i] for i in layer.law.outputs],
            partial(_standardised, layer),
        )
        earlier.append(pt.stack(values, axis=1).ravel())
        for name, places, value in zip(layer.names, layer.places.T, values, strict=True):
            if name in effects:
                pm.Deterministic(storable(name), value, dims=dimension(effects[name]))
            else:
                for i, j in enumerate(places.tolist()):
                    parameters[j] = pm.Deterministic(storable(family.params[j]), value[i])


def _standardised(layer: Layer, k: int, mean: Tensor, sd: Tensor) -> Tensor:
    name = f"{storable(layer.names[k])} standardised"
    return library("pymc").Normal(name, mean, sd, shape=len(layer.places))


def _log_likelihood(model: Any, problem: Problem, theta: list[Tensor]) -> Tensor:
    """A row's feature for a random effect is its level, which picks one of the model's values."""
    family, total = problem.family, pt.constant(np.float64(0))
    theta = [value.astype("float64") for value in theta]
    for block in summed_blocks(family, problem.samples):
        lower, upper, *features = block.ends.T
        for j, feature in enumerate((block.law or family).design.features):
            if feature.effect:
                features[j] = model[storable(feature.effect.name)][features[j].astype("int64")]
        terms = terms_of(block.tape(family), [lower, upper, *features], theta)
        total += pt.sum(block.count * terms)
    return total


def _refuse_replicates(model: Any, parameter: Tensor) -> None:
    """Make predictive sampling fail with its cure, where it would pass in silence.

    PyMC evaluates whatever in the model has the name of a variable in ``observed_data``.
    """
    from pytensor.raise_op import CheckAndRaise

    check = CheckAndRaise(
        InputError,
        "a Potential has no replicates; those of this fit are in post.idata already, as "
        "posterior_predictive. To draw them in a model of your own, use bayescens.observed",
    )
    replicates = check(parameter, pt.isnan(parameter))  # a constant would fail as it is compiled
    replicates.name = UNITS
    model.add_named_variable(replicates)


def _variable(problem: Problem, j: int, parents: dict[int, Tensor], start: float) -> Tensor:
    """One parameter's prior.

    The start is the variable's support point. As an ``initval`` it would break ``pm.do``,
    ``pm.observe``, ``compute_log_prior`` and ``copy``.
    """
    assert problem.priors
    pm, prior, size = library("pymc"), problem.priors[j].canonical(), len(problem.family.params)
    tape, numbers = problem.prior_terms[j]
    constant = problem.log_constant(j)

    def logp(value: Tensor, *others: Tensor) -> Tensor:
        known = dict(zip(parents, others, strict=True)) | {j: value}
        constants = [pt.constant(np.float64(number)) for number in numbers]
        built = rebuild(tape, [*(known.get(k) for k in range(size)), *constants], known)
        # The zero gives a flat prior's density the shape of the value.
        return sum(built[i] for i in tape.outputs) + 0.0 * value + np.float64(constant)

    def random(*others: Array, rng: np.random.Generator, size: Any) -> Array:
        levels = rng.random(size or np.broadcast_shapes(*map(np.shape, others)))
        theta = np.ones((len(problem.family.params), levels.size))
        for k, value in zip(parents, others, strict=True):
            theta[k] = np.broadcast_to(value, levels.shape).ravel()
        drawn = prior_draws.conditional_draws(problem, j, theta, levels.ravel())
        return drawn.reshape(levels.shape)

    uncut = problem.ranges[j] == prior.support
    definition: dict[str, Any] = {"logp": logp}
    if prior.proper and uncut and not parents and (law := prior.to_pymc(pm)):
        definition = {"dist": lambda size: law(size=size)}
    elif j not in problem.improper:
        definition["random"] = random
    return pm.CustomDist(
        storable(problem.family.params[j]),
        *parents.values(),
        **definition,
        support_point=lambda *_: pt.constant(np.float64(start)),
        default_transform=_transform(problem, j),
        class_name=type(prior).__name__,
    )


def _transform(problem: Problem, j: int) -> Any:
    """PyMC's transform from a parameter to its free coordinate."""
    transforms, coordinates = library("pymc").distributions.transforms, problem.coordinates
    if coordinates.kinds[j] == "real":
        return None
    if coordinates.kinds[j] == "log":
        return transforms.log
    ends = coordinates.bounds[0, 2 * j : 2 * j + 2]
    return transforms.Interval(*(end if np.isfinite(end) else None for end in ends))
