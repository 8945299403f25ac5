"""The effect of a level not yet seen, once some of its units are known to have survived."""

from dataclasses import replace

import numpy as np

from bayescens.common.numeric import normalised
from bayescens.common.types import Array
from bayescens.inference.geometry.points import Points
from bayescens.models.effects import New, deviation
from bayescens.models.problem import Problem
from bayescens.targets import Target

_CANDIDATES = 200  # effects for each draw
_WIDER = 2.0  # than the effects' own law, so that the candidates reach an old unit's level
_CELLS = 500_000


def given_survival(problem: Problem, points: Points, target: Target) -> tuple[Points, Array] | None:
    """The draws, with each new level's effect drawn again; None if the target needs no such thing.

    A unit that has lasted long is likely to be from a good level. So each draw takes one of many
    candidates, in proportion to the chance of that survival. Also given is each sample's median
    number of effective candidates.
    """
    family, size = problem.family, len(problem.family.params)
    if not any(New() in given.values() for given in target.conditions()):
        return None
    if not (survivals := target.survivals(family)):
        return None
    effects, rng = family.design.effects, np.random.default_rng(0)
    places = [family.places[effect.name].stop for effect in effects]
    theta = problem.coordinates.theta(points.u).reshape(-1, problem.size)
    u, effective = points.u.reshape(theta.shape).copy(), np.empty(len(theta))
    for rows in np.array_split(np.arange(len(theta)), 1 + len(theta) * _CANDIDATES // _CELLS):
        unknowns = list(theta[rows].T[..., None])
        scores = _WIDER * rng.standard_normal((len(effects), len(rows), _CANDIDATES))
        log_weight = (scores**2).sum(axis=0) * (_WIDER**-2 - 1) / 2
        for effect, place, own in zip(effects, places, scores, strict=True):
            unknowns[place] = own * deviation(family, effect)(*unknowns[:size])[0]
        for law, age, units in survivals:
            log_weight = log_weight + units * law.evaluate("logsf", age, *unknowns)
        weight = np.nan_to_num(normalised(log_weight), nan=1.0)
        chosen = (weight.cumsum(axis=1)[:, :-1] < rng.random((len(rows), 1))).sum(axis=1)
        for place in places:
            u[rows, place] = unknowns[place][np.arange(len(rows)), chosen]
        effective[rows] = 1 / (weight**2).sum(axis=1)
    drawn = replace(points, u=u.reshape(points.u.shape))
    return drawn, np.median(effective.reshape(len(problem), -1), axis=1)
