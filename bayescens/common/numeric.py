"""Small NumPy helpers."""

import numpy as np
from scipy import special

from bayescens.common.types import Array

LOG_RANGE = 700.0  # past this, exp leaves the range of doubles
LOG_INFINITY = 800.0  # and here it is exactly 0 or infinite


def log_complement(logp: Array) -> Array:
    """log(1 - p) from log p, accurate at both ends."""
    with np.errstate(all="ignore"):
        return np.where(logp > -0.693, np.log(-np.expm1(logp)), np.log1p(-np.exp(logp)))


def normalised(log_weight: Array) -> Array:
    """Weights that sum to one along the last axis."""
    weight = np.exp(log_weight - log_weight.max(axis=-1, keepdims=True))
    return weight / weight.sum(axis=-1, keepdims=True)


def log_total(log_weight: Array) -> Array:
    """log(sum(exp(...))) along the last axis, in a third of SciPy's time."""
    top = np.nan_to_num(log_weight.max(axis=-1, initial=-np.inf), posinf=0.0, neginf=0.0)
    with np.errstate(divide="ignore", over="ignore"):
        return top + np.log(np.exp(log_weight - top[..., None]).sum(axis=-1))


def tanh_sinh(t: Array) -> tuple[Array, Array]:
    """Nodes on (0, 1) for even steps t, and their relative weights. An end may be singular."""
    nodes = special.expit(np.pi * np.sinh(t))
    return nodes, np.cosh(t) * nodes * special.expit(-np.pi * np.sinh(t))
