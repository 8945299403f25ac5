"""The ``pm.Model`` of a posterior with layers."""

from typing import Any

from bayescens.common.stack import library, storable
from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import pt
from bayescens.engine.tracing import rebuild
from bayescens.families.design import Effect
from bayescens.models import prior_draws
from bayescens.models.layers import Site, layers, member, unlayered
from bayescens.models.likelihood import term
from bayescens.models.problem import Problem
from bayescens.models.pymc_model import variable


def dimension(effect: Effect) -> str:
    """The name of the axis of its levels, in PyMC and ArviZ."""
    return storable(f"{effect.grouping}_level")


def build(problem: Problem, start: Array, sites: list[Site]) -> tuple[Any, list[Tensor]]:
    """The model, and each layer's members.

    Its free variables are the parameters in no layer, and then each layer, standardised.
    """
    pm, family, own = library("pymc"), problem.family, unlayered(problem)
    effects = {effect.name: effect for effect in family.design.effects}
    made: dict[int, Tensor] = {}
    with pm.Model(model=None, coords={dimension(e): e.labels for e in effects.values()}) as model:
        for j, parents in prior_draws.parents(problem).items():
            if j in own:
                made[j] = variable(problem, j, {k: made[k] for k in parents}, start[j])
        pairs = ((made[j], model.rvs_to_transforms[made[j]]) for j in own)
        before = [pt.stack([t.forward(v, *v.owner.inputs) if t else v for v, t in pairs])]
        for layer, site in zip(layers(problem), sites, strict=True):
            known = rebuild(layer.law, [made.get(j) for j in range(len(family.params))], made)
            mean, sd = (known[i] for i in layer.law.outputs)
            size, name = len(layer.places), storable(layer.name)
            pull = site.values * pt.concatenate(before)[site.columns]
            shift = pt.constant(site.shift)[site.rows].inc(-pull)
            z_mean, z_sd, member_at = member(shift, site.precision, mean, sd)
            before.append(member_at(pm.Normal(f"{name} standardised", z_mean, z_sd, shape=size)))
            if layer.name in effects:
                pm.Deterministic(name, before[-1], dims=dimension(effects[layer.name]))
            for i, j in enumerate(() if layer.name in effects else layer.places.tolist()):
                made[j] = pm.Deterministic(storable(family.params[j]), before[-1][i])
        total, theta = 0.0, [made[j] for j in range(len(family.params))]
        for block in problem.blocks:
            lower, upper, *features = map(pt.constant, block.ends.T)
            for j, feature in enumerate(family.design.features):
                if feature.effect:
                    features[j] = model[storable(feature.effect.name)][features[j].astype("int64")]
            terms = term(family, block.kind, lower, upper, *features, *theta)
            total += pt.sum(block.count * terms)
        pm.Potential("likelihood", total)
    return model, before[1:]
