"""Which parameters carry the unit of time."""

from collections.abc import Callable, Sequence

import numpy as np

from bayescens.common.types import Array
from bayescens.engine.tails.functions import inside

_STEP, _TOLERANCE = 1e-5, 1e-4


def unit_shifts(
    logcdf: Callable[..., Array],
    quantile: Callable[..., Array],
    bounds: Sequence[tuple[float, float]],
    additive: Sequence[bool],
) -> list[int] | None:
    """How each parameter follows the unit of time; None if no whole numbers say that.

    They are the k for which F(c x; θ c^k) = F(x; θ), found from the derivatives at c = 1. For an
    ``additive`` parameter, such as a mean log time, θ + k log c takes the place of θ c^k.
    """
    theta = [inside(*ends, np.array(0.31 + 0.17 * j)) for j, ends in enumerate(bounds)]
    levels = np.linspace(0.1, 0.9, 2 * len(bounds) + 5)

    def nudged(steps: Array) -> Array:
        moved = zip(args, steps, [False, *additive], strict=True)
        return logcdf(*(v + step if adds else v * np.exp(step) for v, step, adds in moved))

    with np.errstate(all="ignore"):
        args = [quantile(np.log(levels), np.log1p(-levels), *theta), *theta]
        # Of the time, and then of each parameter.
        slopes = [nudged(steps) - nudged(-steps) for steps in _STEP * np.eye(len(args))]
    by_time, *by_parameter = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
    shifts = np.linalg.lstsq(np.transpose(by_parameter), -by_time, rcond=1e-8)[0]
    solved = np.allclose(shifts @ by_parameter, -by_time, rtol=_TOLERANCE, atol=0)
    whole = np.allclose(shifts, shifts.round(), rtol=0, atol=_TOLERANCE)
    return [round(k) for k in shifts] if solved and whole else None
