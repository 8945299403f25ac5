"""Checks that all of a posterior's mass was found and weighed. Each bears on every result."""

from collections.abc import Sequence

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.statuses.reasons import where

SEVERAL_MODES = "the posterior has more than one mode"
BEYOND_REACH = "lies beyond the range of floating point; use a tighter prior"
NO_FAILURE = (
    "no unit failed, so the data bound life from below only, and the default prior decides this "
    "figure; ask for a lower bound on life or reliability, or state a prior on the B10 life"
)
MOST_MODES = 8
IMPROPER_SHARE = 0.02  # of the mass beyond numerical reach, which makes an improper prior fail
_NEGLIGIBLE_SHARE = 1e-3
_OUTSIDE_GRID = 0.002
_BEYOND_DRAWS = 0.03  # a few particles lie there by chance
_GRID_DISCREPANCY = 0.05
_SHARE_ERROR = 0.02  # posterior standard deviations

_MISSED = "an independent search finds posterior mass that this fit has missed; use tighter priors"


def unweighed_modes(weighed: bool) -> str:
    return where(
        not weighed,
        f"{SEVERAL_MODES}, and they cannot be weighed; use NUTS, with priors that tell the parts "
        "of a mixture apart, and check their units",
    )


def spike_or_plateau(ran_off: Array) -> Array:
    return where(
        ran_off,
        "away from its mode the posterior has a spike or a plateau that cannot be weighed; use "
        "tighter priors",
    )


def mass_beyond_reach(shares: Array, names: Sequence[str]) -> Array:
    """From each sample's share of such mass along each parameter."""
    reasons = [f"part of the posterior of {name} {BEYOND_REACH}" for name in names]
    worst = np.array(reasons, dtype=object)[shares.argmax(axis=1)]
    return where(shares.max(axis=1) > _NEGLIGIBLE_SHARE, worst)


def particles_outside_grid(share: float) -> str:
    return where(share > _OUTSIDE_GRID, _MISSED)


def particles_beyond_draws(particles: Array, draws: Array) -> str:
    beyond = (particles < draws.min(axis=0)) | (particles > draws.max(axis=0))
    return where(beyond.mean(axis=0).max() > _BEYOND_DRAWS, _MISSED)


def unresolved_grid(discrepancy: Array) -> Array:
    reason = "the posterior is too irregular for the finest grid; use tighter priors"
    return where(discrepancy > _GRID_DISCREPANCY, reason)


def unresolved_checking_grid(discrepancy: Array) -> Array:
    reason = "the posterior is too irregular for the draws to be checked; use tighter priors"
    return where(discrepancy > _GRID_DISCREPANCY, reason)


def rough_mode_shares(error: float) -> str:
    return where(
        error > _SHARE_ERROR,
        "an inspection interval is too wide, or holds a change of stress, for the chance of each "
        "mode in it to be computed accurately; give narrower intervals, or leave those failures' "
        "modes out",
    )


def stale_saved_fit(differs: bool) -> str:
    reason = "this saved fit differs from a new quadrature of its posterior; fit it again"
    return where(differs, reason)


def assumed_priors(unknown: bool) -> str:
    return where(unknown, "this uses the default priors; give from_draws those of your model")


def no_failure(bounded_from_below: Array) -> Array:
    """It spares one-sided bounds on the safe side, and the probability of a requirement."""
    return where(bounded_from_below, NO_FAILURE)
