"""The ``pm.Model`` of a posterior with layers.

Its data may be a shared variable, so that one compiled model serves every sample of the same form.
They are packed in one vector because nutpie takes seconds to compile the reading of each one.
"""

from collections.abc import Iterator
from itertools import count, islice
from typing import Any

import numpy as np

from bayescens.common.stack import library, storable
from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import pt
from bayescens.engine.tracing import rebuild
from bayescens.families.design import Effect
from bayescens.models import prior_draws
from bayescens.models.layers import Site, layers, unlayered
from bayescens.models.likelihood import term
from bayescens.models.problem import Problem
from bayescens.models.pymc_model import variable

DATA = "data"


def dimension(effect: Effect) -> str:
    """The name of the axis of its levels, in PyMC and ArviZ."""
    return storable(f"{effect.grouping}_level")


def packed(problem: Problem, sites: list[Site]) -> Array:
    """Each layer's site, and the columns of each kind of row, after the places where they start."""
    arrays = [array for site in sites for array in site]
    arrays += [column for block in problem.blocks for column in (block.count, *block.ends.T)]
    return np.concatenate([np.cumsum([len(arrays) + 1, *map(len, arrays)]), *arrays], dtype=float)


def _unpacked(data: Tensor) -> Iterator[Tensor]:
    for k in count():
        yield data[data[k].astype("int64") : data[k + 1].astype("int64")]


def build(problem: Problem, start: Array, data: Tensor) -> tuple[Any, list[Tensor]]:
    """The model, and each layer's members. ``data`` is what `packed` gives, as a tensor.

    Its free variables are the parameters in no layer, and then each layer, standardised.
    """
    pm, family, own = library("pymc"), problem.family, unlayered(problem)
    arrays = _unpacked(data)
    effects = {effect.name: effect for effect in family.design.effects}
    made: dict[int, Tensor] = {}
    with pm.Model(model=None, coords={dimension(e): e.labels for e in effects.values()}) as model:
        for j, parents in prior_draws.parents(problem).items():
            if j in own:
                made[j] = variable(problem, j, {k: made[k] for k in parents}, start[j])
        pairs = ((made[j], model.rvs_to_transforms[made[j]]) for j in own)
        before = [pt.stack([t.forward(v, *v.owner.inputs) if t else v for v, t in pairs])]
        for layer in layers(problem):
            known = rebuild(layer.law, [made.get(j) for j in range(len(family.params))], made)
            mean, sd = (known[i] for i in layer.law.outputs)
            size, (precision, shift, rows, columns, values) = len(layer.places), islice(arrays, 5)
            precision, shift = (pt.specify_shape(v, size) for v in (precision, shift))
            pull = values * pt.concatenate(before)[columns.astype("int64")]
            shift -= pt.zeros(size, "float64")[rows.astype("int64")].inc(pull) + precision * mean
            narrowing = pt.sqrt(1 + precision * sd**2)
            centre = sd * shift / narrowing
            name = storable(layer.name)
            z = pm.Normal(f"{name} standardised", -centre, narrowing, shape=size)
            before.append(mean + sd / narrowing * (z + centre))
            if layer.name in effects:
                pm.Deterministic(name, before[-1], dims=dimension(effects[layer.name]))
            for i, j in enumerate(() if layer.name in effects else layer.places.tolist()):
                made[j] = pm.Deterministic(storable(family.params[j]), before[-1][i])
        total, theta = 0.0, [made[j] for j in range(len(family.params))]
        for block in problem.blocks:
            units, lower, upper, *features = islice(arrays, 3 + family.width)
            for j, feature in enumerate(family.design.features):
                if feature.effect:
                    features[j] = model[storable(feature.effect.name)][features[j].astype("int64")]
            total += pt.sum(units * term(family, block.kind, lower, upper, *features, *theta))
        pm.Potential("likelihood", total)
    return model, before[1:]
