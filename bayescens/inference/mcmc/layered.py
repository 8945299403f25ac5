"""Sampling a posterior with layers: pilot runs find its coordinates, and the draws judge it."""

import numpy as np

from bayescens.common.progress import step
from bayescens.common.types import Array
from bayescens.inference.geometry.newton import Maximum, invert
from bayescens.inference.mcmc import nutpie
from bayescens.inference.mcmc.runs import Run, Settings, checked
from bayescens.inference.mcmc.standardised import Frame, standardised
from bayescens.models.kinds.effects import drawn_effects
from bayescens.models.layers import layers, sites, unlayered
from bayescens.models.problem import Problem

_PILOT = {"draws": 60, "tune": 80, "chains": 2, "maxdepth": 7}  # short, as they affect only speed
_MOST_PILOTS = 5  # after this many, the frame is used whether or not it has settled
_SETTLED = 0.5  # the change in the log of a typical level's precision at which pilots stop
_CORRELATED = 4.0  # a larger eigenvalue of a pilot's correlation matrix calls for another pilot
_MOST_ROTATED = 60  # the most members of the coarser layers that are rotated with the parameters


def sample_layered(problem: Problem, mode: Maximum, settings: Settings, seed: int) -> Run:
    """Sample the posterior of the only sample, and return the checked run.

    ``mode`` is the mode of the same model without layers. Pilot runs start from it to find the
    coordinates in which NUTS then runs.
    """
    rng = np.random.default_rng(seed)
    with step("tuning"):
        density = standardised(problem, _tuned(problem, mode, rng, settings.cores))
    u, stats = nutpie.sample_without_divergence(density, seed=_seed(rng), **settings.of_nutpie)
    u = np.require(u, requirements=["C", "W"]).reshape(-1, problem.size)
    return checked(problem, with_unseen_levels(problem, u, rng), stats)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**32))


def _tuned(problem: Problem, mode: Maximum, rng: np.random.Generator, cores: int | None) -> Frame:
    """Find by short runs where to standardise the layers, and how the rest are correlated.

    The first frame comes from the mode without layers and the curvature there. Each pilot run
    samples in the current frame, and its draws give the next: new sites, and a centre and root that
    whiten the rotated coordinates. The pilots stop once the sites' precisions have settled and no
    strong correlation is left.
    """
    outside_layers = unlayered(problem)
    count = len(outside_layers)
    size = _rotated(problem)
    covariance = invert(mode.hessian)[0]
    centre = np.zeros(size)
    centre[:count] = mode.u[outside_layers]
    root = np.eye(size)
    root[:count, :count] = np.linalg.cholesky(covariance[np.ix_(outside_layers, outside_layers)])
    start = np.r_[mode.u, np.zeros(problem.size - len(mode.u))]  # every random effect is 0
    frame = Frame(sites(problem, start[None]), centre, root)

    for _ in range(_MOST_PILOTS):
        density = standardised(problem, frame, kept=size)
        drawn, _ = nutpie.sample(density, seed=_seed(rng), cores=cores, **_PILOT)
        u, w = np.hsplit(np.concatenate(drawn), [problem.size])

        spread = w.std(axis=0) + 1e-6
        scores = (w - w.mean(axis=0)) / spread
        # A pilot has few draws, so their correlations are shrunk towards 0.
        weight = len(w) / (len(w) + size)
        correlation = weight * scores.T @ scores / len(w) + (1 - weight) * np.eye(size)

        new_sites = sites(problem, u)
        change = max(
            np.median(np.abs(np.log1p(old.diagonal) - np.log1p(new.diagonal)))
            for old, new in zip(frame.sites, new_sites, strict=True)
        )
        centre = frame.centre + frame.root @ w.mean(axis=0)
        root = (frame.root * spread) @ np.linalg.cholesky(correlation)
        frame = Frame(new_sites, centre, root)
        if change < _SETTLED and np.linalg.eigvalsh(correlation).max() < _CORRELATED:
            break
    return frame


def _rotated(problem: Problem) -> int:
    """Return the number of variables that the frame rotates.

    They are the parameters in no layer, and as many whole layers, coarsest first, as fit within
    `_MOST_ROTATED` members. The finest layer is left out: given the rest, its members are
    independent.
    """
    coarser_sizes = [layer.places.size for layer in layers(problem)[:-1]]
    member_counts = np.cumsum([0, *coarser_sizes])
    return len(unlayered(problem)) + member_counts[member_counts <= _MOST_ROTATED].max()


def with_unseen_levels(problem: Problem, u: Array, rng: np.random.Generator) -> Array:
    """Draw the effect of a level not yet seen, for each random effect, and return ``u``.

    ``u`` has shape (draws, unknowns), and is filled in place. No data bear on such a level, so it
    needs no sampler: it is normal, with each draw's covariance of the effects.
    """
    family = problem.family
    size = len(family.params)
    theta = problem.coordinates.first(size).theta(u[None, :, :size])[0]
    for effects in family.design.effect_sets:
        unseen_level = [family.places[effect.name].stop for effect in effects]
        u[:, unseen_level] = drawn_effects(family, effects, theta, 1, rng)[..., 0].T
    return u
