"""Holding a fit's `pm.Model` to the density that its sampler runs on."""

from dataclasses import replace

import numpy as np
import pytensor
import pytest

from bayescens.common.stack import storable
from bayescens.inference.mcmc.standardised import Frame, standardised
from bayescens.models.layers import layers, sites, unlayered


def _of_the_model(model, problem):
    """Its log density and gradient, as a function of the sampler's variables in their order."""
    names = [storable(problem.family.params[j]) for j in unlayered(problem)]
    values = [[model.rvs_to_values[model[name]]] for name in names]
    for layer in layers(problem):
        own = (model[f"{storable(name)} standardised"] for name in layer.names)
        values.append([model.rvs_to_values[variable] for variable in own])
    flat, logp = [value for part in values for value in part], model.logp()
    function = pytensor.function(
        flat, [logp, *pytensor.grad(logp, flat)], mode=pytensor.Mode("py", None)
    )
    sizes = [1] * len(names) + [layer.places.size for layer in layers(problem)]

    def at(x):
        parts = zip(values, np.split(x, np.cumsum(sizes)[:-1]), strict=True)
        point = [
            column.reshape(value.type.shape)
            for own, part in parts
            for value, column in zip(own, part.reshape(-1, len(own)).T, strict=True)
        ]
        value, *slopes = function(*point)
        slopes = iter(slopes)
        by_part = (np.column_stack([next(slopes) for _ in own]).ravel() for own in values)
        return value, np.concatenate(list(by_part))

    return at


def assert_same_density(model, problem, frame, points):
    """With no ``frame``, the problem has no layers and the points are its free coordinates."""
    theirs, gaps = _of_the_model(model, problem), []
    for w in points:
        if frame:
            root = np.eye(len(w))
            root[: len(frame.root), : len(frame.root)] = frame.root
            x = np.pad(frame.centre, (0, len(w) - len(frame.centre))) + root @ w
            (value, gradient), (expected, slopes) = standardised(problem, frame)(w), theirs(x)
            slopes = slopes @ root
        else:
            (value,), (gradient,), _ = problem.log_density.curvature(w[None], np.zeros(1, int))
            expected, slopes = theirs(w)
        assert gradient == pytest.approx(slopes, rel=1e-6, abs=1e-6), "the model's gradient"
        gaps.append(value - expected)
    assert np.ptp(gaps) < 1e-7, "the model's density"


def assert_model_is_the_posterior(post):
    problem = replace(post.problem, fold=None)  # a fold moves mass, to bring it within reach
    u = post.draws.reshape(-1, problem.size)
    # The middle draws, since those far out may have parameters that overflow.
    points, frame = u[np.abs(u - np.median(u, axis=0)).max(axis=1).argsort()[[0, 99]]], None
    if layers(problem):
        own = unlayered(problem)
        frame = Frame(sites(problem, u), points[0, own], np.eye(len(own)) / 10)
        size = len(own) + sum(layer.places.size for layer in layers(problem))
        points = np.random.default_rng(0).normal(size=(2, size))
    assert_same_density(post.model, problem, frame, points)
