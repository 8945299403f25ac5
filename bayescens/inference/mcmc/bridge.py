"""The mass of a basin from its draws.

References
----------
Meng and Wong (1996), "Simulating ratios of normalizing constants via a simple identity: a
theoretical exploration".
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayescens.common.types import Array
from bayescens.inference.geometry.points import BATCHES

_ITERATIONS = 50


def log_masses(log_density: Callable[[Array], Array], u: Array, rng: np.random.Generator) -> Array:
    """An estimate from each batch of the draws, by a bridge to the normal that matches them all."""
    mean, root = u.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(u.T)))
    ours = np.linalg.solve(root, (u - mean).T).T[: len(u) // BATCHES * BATCHES]

    def log_ratios(z: Array) -> Array:
        normal = -(z**2).sum(axis=1) / 2 - np.log(root.diagonal() * np.sqrt(2 * np.pi)).sum()
        return (log_density(mean + z @ root.T) - normal).reshape(BATCHES, -1)

    drawn, proposed = log_ratios(ours), log_ratios(rng.standard_normal(ours.shape))
    mass = np.median(drawn, axis=1, keepdims=True)
    for _ in range(_ITERATIONS):
        above, below = special.expit(proposed - mass), special.expit(mass - drawn)
        mass = mass + np.log(above.sum(axis=1, keepdims=True) / below.sum(axis=1, keepdims=True))
    return mass[:, 0]
