"""Checking that a user's function is a continuous distribution."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from bayescens.common.specs import number_text
from bayescens.common.types import Array
from bayescens.engine.tails.functions import inside
from bayescens.engine.tape import Tape
from bayescens.errors import InputError
from bayescens.families.family import Family

_TRIALS = (0.35, -0.4, 0.9)  # log or logit of the parameter values that are tried
_SLACK = 1e-9
_END_SLACK = 0.01  # heavy tails need not get all the way within the range of doubles


def _trials(
    ranges: Mapping[str, Any], support: Sequence[Any]
) -> Iterator[tuple[dict[str, Array], Array]]:
    """A few parameter values, each with times across its support."""
    for trial in _TRIALS:
        theta = {
            name: inside(ends[0], ends[1], np.array(trial + 0.17 * k))
            for k, (name, ends) in enumerate(ranges.items())
        }
        low, high = (float(theta.get(end, end)) for end in support)
        if low < high:
            x = np.unique(inside(low, high, 2 * np.sinh(np.linspace(-6.3, 6.3, 4001))))
            yield theta, x[(x > low) & (x < high)]


def _refuse(
    name: str, support: Sequence[Any], theta: Mapping[str, Array], problem: str
) -> NoReturn:
    ends = ", ".join(end if isinstance(end, str) else number_text(end) for end in support)
    where = ", ".join(f"{key}={value:.3g}" for key, value in theta.items())
    raise InputError(f"{name} is not a distribution on ({ends}): at {where}, {problem}")


def check_values(
    name: str, ranges: Mapping[str, Any], support: Sequence[Any], kind: str, tape: Tape
) -> None:
    """Try the function as it was written."""
    if len(tape.outputs) != 1:
        raise InputError(f"{kind} must return one tensor, not a list")
    for position, used in enumerate(("x", *ranges)):
        if used not in support and not tape.depends_on([position])[tape.outputs[0]]:
            raise InputError(f"{kind} does not depend on {used}; use it, or leave it out")
    with np.errstate(all="ignore"):
        for theta, x in _trials(ranges, support):
            if problem := _problem(kind, x, *tape(x, *theta.values())):
                _refuse(name, support, theta, problem)


def may_be_negative(
    name: str, ranges: Mapping[str, Any], support: Sequence[Any], kind: str, tape: Tape
) -> bool:
    """Whether a parameter's negative values give distributions that its positive ones do not."""
    with np.errstate(all="ignore"):
        for theta, x in _trials(ranges, support):
            (usual,), (flipped,) = (
                tape(x, *(theta | {name: sign * theta[name]}).values()) for sign in (1, -1)
            )
            if _problem(kind, x, flipped) or np.allclose(usual, flipped, equal_nan=True):
                return False
    return True


def check_continuity(family: Family) -> None:
    with np.errstate(all="ignore"):
        for theta, x in _trials(family.ranges, family.support):
            x = x[x > family.floor]  # a threshold may lie below zero, but a life cannot
            cdf, slope = (
                np.exp(family.evaluate(f, x, *theta.values())) for f in ("logcdf", "logpdf")
            )
            slope = np.nan_to_num(slope, posinf=0)
            jump = np.nan_to_num(np.diff(cdf) - 2 * np.maximum(slope[1:], slope[:-1]) * np.diff(x))
            if jump.max() > _END_SLACK:
                problem = f"F jumps near x={x[jump.argmax()]:.3g}; lifetimes must be continuous"
                _refuse(family.name, family.support, theta, problem)


def _problem(kind: str, x: Array, raw: Array) -> str | None:
    logsf = -raw if kind == "cumhazard" else raw
    cdf = {"cdf": raw, "sf": 1 - raw, "logcdf": np.exp(raw)}.get(kind, -np.expm1(logsf))
    start = max(x[0] + 1e-6, -1e2)
    # Overflow at absurd times is harmless.
    if (broken := np.isnan(cdf) & (x > start) & (x < 1e2)).any() or np.isnan(cdf).all():
        return f"{kind} is NaN at x={x[broken.argmax()]:.3g}; check the formula and the support"
    x, cdf = x[~np.isnan(cdf)], cdf[~np.isnan(cdf)]
    if (outside := (cdf < -_SLACK) | (cdf > 1 + _SLACK)).any():
        i = np.flatnonzero(outside)[np.abs(np.log(np.abs(x[outside]))).argmin()]
        return (
            f"F({x[i]:.3g}) = {cdf[i]:.3g} is outside 0 to 1; check the formula's sign, the "
            "support, and the ranges of the parameters"
        )
    if (np.diff(cdf) < -_SLACK).any():
        return (
            f"F falls near x={x[np.diff(cdf).argmin()]:.3g}; check that the function is the "
            f"{kind} and not a survival function, a CDF or a density in its place"
        )
    if cdf[0] > _END_SLACK:
        return f"F starts at {cdf[0]:.3g}, not 0; check the lower end of the support"
    if cdf[-1] < 1 - _END_SLACK:
        return f"F only rises to {cdf[-1]:.3g}, not 1; check the formula and the support"
    return None
