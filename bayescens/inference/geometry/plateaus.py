"""Finding a plateau on which the likelihood has reached a limit: see `Fold`."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.geometry.coverage import covering_geometry
from bayescens.inference.geometry.modes import find_modes
from bayescens.inference.geometry.newton import invert, maximise
from bayescens.inference.geometry.propriety import Geometry
from bayescens.models.folding import STEP, Fold
from bayescens.models.problem import Problem

_SLICES = 25
_SLOW = 0.1  # a tail that falls faster than this ends within reach
_DRIFT = 0.01  # in the log-likelihood, over the whole plateau
_STRAIGHT = 0.01  # the relative change in the rate at which the log density falls


def with_plateau_folded(problem: Problem) -> tuple[Problem, Geometry] | None:
    """The only sample and its geometry, if a fold brings all of its mass within reach."""
    for fold in _folds(problem) if problem.size > 1 and not problem.improper else ():
        geometry = covering_geometry(folded := replace(problem, fold=fold, sliced_along=fold.along))
        if geometry.regions and not geometry.regions[0].doubt[0]:
            return folded, geometry
    return None


def _folds(problem: Problem) -> Iterator[Fold]:
    """The nearest in each direction, since a formula may lose its digits further out."""
    density, only = problem.log_density, np.zeros(1, dtype=int)
    start = find_modes(problem, density).main.u
    for j, side in product(np.flatnonzero(problem.coordinates.stretched).tolist(), (-1, 1)):
        modes, others = [start[0]], np.arange(problem.size) != j
        for _ in range(_SLICES):
            guess = 2 * modes[-1] - modes[-2:][0]
            guess[j] = modes[-1][j] + side * STEP
            peak = maximise(density.curvature, guess[None], only, held=j, iterations=60)
            (covariance,), (regular,) = invert(peak.hessian[:, others][:, :, others])
            if not (regular and np.isfinite(peak.value[0])):
                break
            modes.append(peak.u[0])
            steps = np.zeros((problem.size - 1, problem.size))
            steps[:, others] = 2 * np.linalg.cholesky(covariance).T
            probes = np.array(modes[-3:])[:, None] + np.vstack([0 * steps[0], steps, -steps])
            if len(probes) == 3 and (fold := _fold(problem, j, probes)):
                yield fold
                break


def _fold(problem: Problem, along: int, probes: Array) -> Fold | None:
    """If the likelihood is the same on each slice, and only the priors make the density fall."""
    loglik, whole = (
        f.value(probes[None])[0] for f in (problem.log_likelihood, problem.log_density)
    )
    falls = -np.diff(whole - loglik, axis=0) / STEP
    fold = Fold(along, float(falls[-1, 0]), probes)
    straight = np.allclose(falls, fold.rate, _STRAIGHT, 0)
    return fold if 0 < fold.rate < _SLOW and straight and fold.drift(loglik) < _DRIFT else None
