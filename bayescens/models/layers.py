"""Layers: normal variables whose standard deviation is unknown, and how to standardise them.

A layer is a group's random effects, or coefficients with a prior such as Normal(0, tau). Each of
its levels has one member or, with random slopes, several that may be correlated. Its joint density
is a funnel, with no mode. Were the likelihood normal, a layer given all the variables before it
would be normal too, and standardising by that would remove the funnel exactly, whether the data say
much of a level or nothing. This is Tan's reparametrisation, from "Use of model reparametrization to
improve variational Bayes". A poor approximation costs only speed.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayescens.common.types import Array, Tensor
from bayescens.engine.derivatives import derivatives, unpack
from bayescens.engine.formula.parser import Node
from bayescens.engine.formula.tapes import tape_of
from bayescens.engine.logmath import pt
from bayescens.engine.tape import Builder, Tape
from bayescens.families import Family
from bayescens.models.coordinates import composed
from bayescens.models.kinds.effects import covariance_root
from bayescens.models.kinds.hyperparameters import hyperparameters
from bayescens.models.kinds.mapping import without_effects
from bayescens.models.likelihood import term_tape
from bayescens.models.problem import Problem
from bayescens.priors import Normal, Prior

_POINTS = 16  # over which the approximation is averaged
_CELLS = 2_000_000
_ROUNDING = 1e-12  # of a matrix's largest eigenvalue


class Layer(NamedTuple):
    names: tuple[str, ...]  # of a level's members
    places: Array  # (levels, members): among the unknowns
    law: Tape  # from the parameters to the members' mean, and the rows of their Cholesky factor


class Site(NamedTuple):
    """A log-likelihood of -b' precision b / 2 + (shift - C x)' b for each level's members b.

    x is the free coordinates of the variables before it, and C is a sparse matrix. Its rows, like
    ``shift``, run through the members of one level after another.
    """

    precision: Array  # (levels, members, members)
    shift: Array
    rows: Array
    columns: Array
    values: Array

    @property
    def diagonal(self) -> Array:
        return np.diagonal(self.precision, axis1=1, axis2=2)


@lru_cache(maxsize=64)
def layers_of(family: Family, priors: tuple[Prior, ...] | None) -> tuple[Layer, ...]:
    """From the coarsest to the finest."""
    found, pairs = [], list(enumerate(priors or ()))
    parents = {name for _, prior in pairs for name in prior.parents}
    members: dict[Normal, list[int]] = {}
    for j, prior in pairs:
        if isinstance(prior, Normal) and family.params[j] not in parents:
            sigma = prior.arguments[1]
            if isinstance(sigma, Node) and set(sigma.find("name")) <= set(hyperparameters(family)):
                members.setdefault(prior, []).append(j)
    for prior, places in members.items():
        builder = Builder(len(family.params))
        law = [
            builder.splice(tape_of(value, family.params), builder.inputs)[0]
            if isinstance(value, Node)
            else builder.const(value)
            for value in prior.arguments
        ]
        found.append(Layer((family.params[places[0]],), np.c_[places], builder.finish(law)))
    for effects in family.design.effect_sets:
        builder = Builder(len(family.params))
        law = [builder.const(0), *builder.splice(covariance_root(family, effects), builder.inputs)]
        own = np.transpose([np.r_[family.places[effect.name]] for effect in effects])
        found.append(Layer(tuple(effect.name for effect in effects), own, builder.finish(law)))
    # One such variable makes no funnel: its density is bounded, and the ridge can follow it.
    several = sum(len(layer.places) for layer in found) > 1
    return tuple(sorted(found, key=lambda layer: len(layer.places))) if several else ()


def layers(problem: Problem) -> tuple[Layer, ...]:
    return layers_of(problem.family, problem.priors)


def unlayered(problem: Problem) -> list[int]:
    """The places of the parameters that are in no layer."""
    taken = {j for layer in layers(problem) for j in layer.places.ravel().tolist()}
    return [j for j in range(len(problem.family.params)) if j not in taken]


def ordered(problem: Problem) -> Array:
    """The places of those parameters, and then of each layer."""
    members = (layer.places.ravel() for layer in layers(problem))
    return np.concatenate([np.array(unlayered(problem), int), *members])


def members(
    shift: Sequence[Tensor],
    precision: Sequence[Tensor],
    law: Sequence[Tensor],
    normal: Callable[[int, Tensor, Tensor], Tensor],
) -> list[Tensor]:
    """Return a level's members b, from their standardised values z.

    ``shift`` is that of the `Site`, less C x. ``precision`` is its matrix P row by row, and ``law``
    is the layer's mean m and factor L. So b = m + L v, where v is standard normal. Under the site,
    v has the precision I + L'PL = RR', and z = R'v - c is standard normal if Rc = L'(shift - Pm).

    Under the prior, each z[k] is normal given those after it. ``normal`` takes k with that mean and
    standard deviation, and returns z[k].
    """
    size, (mean, *entries) = len(shift), law
    every = range(size)
    p, root = ([flat[i * size : (i + 1) * size] for i in every] for flat in (precision, entries))
    pulled = [[sum(p[i][k] * root[k][j] for k in every[j:]) for j in every] for i in every]
    gap = [shift[i] - sum(p[i]) * mean for i in every]
    r: dict[tuple[int, int], Tensor] = {}
    centre: list[Tensor] = []
    for i in every:
        for j in every[: i + 1]:
            entry = sum(root[k][i] * pulled[k][j] for k in every[i:])
            entry -= sum(r[i, k] * r[j, k] for k in every[:j])
            r[i, j] = pt.sqrt(1 + entry) if i == j else entry / r[j, j]
        total = sum(root[k][i] * gap[k] for k in every[i:])
        centre.append((total - sum(r[i, k] * centre[k] for k in every[:i])) / r[i, i])
    v: dict[int, Tensor] = {}
    for i in reversed(every):
        expected = sum(r[k, i] * v[k] for k in every[i + 1 :]) - centre[i]
        v[i] = (normal(i, expected, r[i, i]) - expected) / r[i, i]
    return [mean + sum(root[i][k] * v[k] for k in every[: i + 1]) for i in every]


def without_layers(problem: Problem) -> Problem:
    """The same parameters with no funnel: effects are 0, and a layer's spread is 1."""
    own = unlayered(problem)
    priors = [p if j in own else replace(p, sigma=1.0) for j, p in enumerate(problem.priors or ())]  # type: ignore[type-var]
    return Problem(without_effects(problem.family), tuple(priors), problem.samples)


def sites(problem: Problem, u: Array) -> list[Site]:
    """For each layer of the only sample, from some points (points, unknowns) of its posterior.

    Each has the finer layers integrated out, as if their levels were independent.
    """
    from scipy import sparse

    u = u[np.unique(np.linspace(0, len(u) - 1, _POINTS).astype(int))]
    curvature, shift = _quadratic(problem, u)
    theta = problem.coordinates.theta(u[None])[0, :, : len(problem.family.params)]
    order = ordered(problem)
    curvature, shift, found = curvature[order][:, order], shift[order], []
    for layer in layers(problem)[::-1]:
        k, size = len(shift) - layer.places.size, len(layer.names)
        members = k + np.arange(layer.places.size).reshape(-1, size)
        i, j = np.broadcast_arrays(members[:, :, None], members[:, None, :])
        precision = curvature[i.ravel(), j.ravel()].reshape(i.shape)
        least, most = np.linalg.eigvalsh(precision).T[[0, -1]]
        concave = (most > 0) & (least > -_ROUNDING * most)
        precision, kept = precision * concave[:, None, None], np.repeat(concave, size)
        own, cross = shift[k:] * kept, sparse.diags_array(1.0 * kept) @ curvature[k:, :k]
        entries = cross.tocoo()
        found.append(Site(precision, own, entries.row, entries.col, entries.data))
        root = np.median(layer.law(*theta.T)[1:], axis=1).reshape(size, size)
        blocks = root @ np.linalg.inv(np.eye(size) + root.T @ precision @ root) @ root.T
        covariance = sparse.csr_array((blocks.ravel(), (i.ravel() - k, j.ravel() - k)))
        curvature = sparse.csr_array(curvature[:k, :k] - cross.T @ covariance @ cross)
        shift = shift[:k] - cross.T @ (covariance @ own)
    return found[::-1]


def _quadratic(problem: Problem, u: Array) -> tuple[Array, Array]:
    """H and r of the log-likelihood -x H x / 2 + r x, averaged over expansions at these points."""
    from scipy import sparse

    family, size = problem.family, len(problem.family.params)
    at = problem.coordinates.first(size)
    random = [(k, f.effect) for k, f in enumerate(family.design.features) if f.effect]
    wrt = (*range(size), *(3 * size + 2 + k for k, _ in random))
    curvature, shift = sparse.csr_array((problem.size,) * 2), np.zeros(problem.size)
    for block in problem.blocks:
        function = derivatives(composed(term_tape(family, block.kind), at.kinds), wrt, 2)
        cells = len(block.count) * len(u) * len(wrt) ** 2
        for rows in np.array_split(np.arange(len(block.count)), 1 + cells // _CELLS):
            lower, upper, *features = block.ends[rows].T
            own = (family.places[effect.name].start + features[k] for k, effect in random)
            places = np.column_stack([np.tile(range(size), (len(rows), 1)), *own]).astype(int)
            ends = lower, upper, *family.with_effects(features, u[:, None])
            flat = np.stack(function(*u.T[:size, :, None], *at.bounds[0], *ends), axis=-1)
            flat = np.where(np.isfinite(flat).all(axis=-1, keepdims=True), flat, 0.0)
            _, slope, bend = unpack(flat * block.count[rows, None], len(wrt), 2)
            linear = slope - np.einsum("nrij,nrj->nri", bend, u[:, places])
            shift += np.bincount(places.ravel(), linear.mean(axis=0).ravel(), problem.size)
            i, j = np.broadcast_arrays(places[:, :, None], places[:, None, :])
            entries = bend.mean(axis=0).ravel(), (i.ravel(), j.ravel())
            curvature -= sparse.csr_array(entries, shape=curvature.shape)
    return curvature, shift
