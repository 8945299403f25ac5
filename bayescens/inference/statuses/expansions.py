"""Checks on Lindley's and on Tierney and Kadane's approximations."""

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.statuses.posterior import SEVERAL_MODES
from bayescens.inference.statuses.reasons import EXACT, where

_MOST_GAP = 0.25  # posterior standard deviations
_CDF_OVERSHOOT = 0.2  # as a share of the interval's lower tail


def _any(failed: Array) -> Array:
    return failed.reshape(len(failed), -1).any(axis=1)


def out_of_range(value: Array, low: float, high: float) -> Array:
    reason = f"the expansion leaves the target's range; {EXACT}"
    return where(_any((value < low) | (value > high)), reason)


def large_correction(value: Array, centre: Array, error: Array, name: str) -> Array:
    """An expansion is a small correction to its centre, so a large one shows that it has failed."""
    small = np.abs(value - centre) <= error + 1e-12 * np.abs(centre)
    reason = f"the expansion moves more than a standard error from the {name}; {EXACT}"
    return where(_any(~small), reason)


def several_modes(multimodal: Array | bool) -> Array:
    return where(multimodal, f"{SEVERAL_MODES}, and an expansion sees one; {EXACT}")


def cdf_out_of_range(cdf: Array, tail: float) -> Array:
    reason = f"the expansion of the predictive CDF leaves 0 to 1; {EXACT}"
    return where(np.abs(cdf - 0.5).max(axis=1) - 0.5 > _CDF_OVERSHOOT * tail, reason)


def far_from_exact(gap: float, earlier: str) -> str:
    """``gap`` is in posterior standard deviations. A reason that was found ``earlier`` is kept."""
    if not gap > _MOST_GAP:
        return earlier
    size = f"{float(f'{gap:.2g}'):g} posterior standard deviations from the exact answer"
    lead = earlier.removesuffix(f"; {EXACT}") + ", and" if earlier else "the expansion"
    return f"{lead} is {size}; {EXACT}"
