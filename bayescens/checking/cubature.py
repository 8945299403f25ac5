"""Means of smooth functions over many draws, from their values at a few of the draws."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.geometry.points import BATCHES

_DEGREES = (2, 3, 4, 6)
_MOST_TERMS = 250  # of a polynomial
_DRAWS_FOR_A_TERM = 3


class Cubature(NamedTuple):
    """A polynomial in the parameters, fitted to a function's values at the draws in ``places``.

    The polynomial's mean over all the draws stands for the function's. Its misses show the error.
    """

    places: Array
    shares: Array  # (batches, places): from the values to each batch's share of their mean
    basis: Array  # (places, terms), orthonormal

    def errors(self, values: Array) -> Array:
        """Return the error of the mean of each column of ``values`` (places, functions)."""
        misses = values - self.basis @ (self.basis.T @ values)
        size, terms = self.basis.shape
        return np.sqrt(np.einsum("ij,ij->j", misses, misses) / (size - terms) / size)


def cubatures(u: Array) -> Iterator[Cubature]:
    """Yield rules of rising degree for draws (draws, unknowns), while they take few of the draws.

    A third of a rule's draws are the outermost, so that it is not left to extrapolate.
    """
    count, size = u.shape
    degrees = [
        degree
        for degree in _DEGREES
        if math.comb(size + degree, degree) <= min(_MOST_TERMS, count / _DRAWS_FOR_A_TERM / 2)
    ]
    if not degrees:
        return
    z = np.linalg.svd(u - u.mean(axis=0), full_matrices=False)[0] * np.sqrt(count)
    outermost = np.argsort(-np.einsum("ij,ij->i", z, z))
    batch_starts = np.searchsorted(np.arange(count) * BATCHES // count, np.arange(BATCHES))
    with_one = np.vstack([np.ones(count), z.T])
    for degree in degrees:
        products = combinations_with_replacement(range(size + 1), degree)
        monomials = np.transpose([with_one[list(factors)].prod(axis=0) for factors in products])
        terms = monomials.shape[1]
        spread_out = np.linspace(0, count - 1, (_DRAWS_FOR_A_TERM - 1) * terms + 20).astype(int)
        places = np.union1d(outermost[:terms], spread_out)
        basis, strengths, axes = np.linalg.svd(monomials[places], full_matrices=False)
        if strengths[-1] > 1e-8 * strengths[0]:  # draws that repeat cannot fix a polynomial
            shares = np.add.reduceat(monomials, batch_starts) / count
            yield Cubature(places, shares @ (axes.T / strengths) @ basis.T, basis)
