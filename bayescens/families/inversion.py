"""Quantiles for families that have no closed form for them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayescens.common.numeric import LOG_RANGE
from bayescens.common.types import Array

_STEPS, _CLOSE = 12, 1e-8  # the secant method's last step leaves an error of about 1e-13
_COARSE, _FINE = np.sinh(np.linspace(-7.2, 7.2, 145)), np.linspace(0, 1, 400)


def invert(
    evaluate: Callable[..., Array],
    support: list[Any],
    logp: Array,
    logq: Array,
    theta: Sequence[Array],
    signed: bool,
) -> Array:
    """Return the links of quantiles: their logarithms or, if ``signed``, themselves.

    The search is in a coordinate v that runs over the whole line. That is the log time or, for a
    signed law, the inverse hyperbolic sine of the time's distance from a typical law's middle.
    """
    if not signed:
        in_logs = partial(_at, evaluate, np.exp)
        return _search(in_logs, list(map(np.log, support)), logp, logq, *theta)
    ends, quartiles = list(map(np.arcsinh, _typical(support))), np.log([0.25, 0.75])
    typical = np.broadcast_arrays(*ends, quartiles, quartiles[::-1], *_typical(theta))
    low, high = np.sinh(_bracketed(partial(_at, evaluate, np.sinh), *typical))
    centre, scale = ((low + high) / 2, high - low) if 0 < high - low < np.inf else (0.0, 1.0)

    def time(v: Array) -> Array:
        return centre + scale * np.sinh(v)

    ends = [np.arcsinh((end - centre) / scale) for end in support]
    return time(_search(partial(_at, evaluate, time), ends, logp, logq, *theta))


def _at(
    evaluate: Callable[..., Array], time: Callable[..., Array], which: str, v: Array, *theta: Array
) -> Array:
    return evaluate(which, time(v), *theta)


def _typical(theta: Sequence[Array]) -> list[Array]:
    return [np.median(np.ravel(t)[:: 1 + np.size(t) // 1000]) for t in theta]


def _search(
    evaluate: Callable[..., Array], support: list[Any], logp: Array, logq: Array, *theta: Array
) -> Array:
    """By the secant method, from a typical law's quantiles; failing that, by a bracket."""
    every = np.broadcast_arrays(*support, logp, logq, *theta)
    goal, root = np.log(-np.asarray(logq, dtype=float)), np.full(every[0].shape, np.nan)
    if root.size and (start := _start(evaluate, goal, theta)):
        given = (np.broadcast_to(a, root.shape).ravel() for a in (goal, *start, *theta))
        root = _by_secant(evaluate, *given).reshape(root.shape)
    if (left := np.isnan(root)).any():
        root[left] = _bracketed(evaluate, *(a[left] for a in every))
    return root


def _start(
    evaluate: Callable[..., Array], goal: Array, theta: tuple[Array, ...]
) -> tuple[Array, Array] | None:
    """The v and the slope at which the log cumulative hazard of one law meets each goal."""
    typical = _typical(theta)
    finite, v = goal[np.isfinite(goal)], _COARSE
    for _ in range(2):
        level = np.log(-evaluate("logsf", v, *typical))
        if not len(finite) or np.isfinite(level).sum() < 2:
            return None
        first = max(int(np.argmax(level > finite.min())) - 1, 0)
        beyond = np.flatnonzero(level[first + 1 :] > finite.max())
        known, v = (
            v,
            v[first] + _FINE * (v[first + 1 + beyond[0] if len(beyond) else -1] - v[first]),
        )
    rising = np.isfinite(level) & (level > np.fmax.accumulate(np.r_[-np.inf, level[:-1]]))
    if rising.sum() < 2:
        return None
    known, level = known[rising], level[rising]
    slope = np.diff(level) / np.diff(known)
    return np.interp(goal, level, known), np.interp(goal, (level[1:] + level[:-1]) / 2, slope)


def _by_secant(
    evaluate: Callable[..., Array], goal: Array, v: Array, slope: Array, *theta: Array
) -> Array:
    """On the log of the cumulative hazard, which is nearly straight in v. NaN if it fails."""
    root, todo = np.full(len(goal), np.nan), np.arange(len(goal))
    miss = np.log(-evaluate("logsf", v, *theta)) - goal
    step = (-miss / slope).clip(-20, 20)
    for _ in range(_STEPS):
        v, before = v + step, miss
        miss = np.log(-evaluate("logsf", v, *theta)) - goal
        step = (step * miss / (before - miss)).clip(-20, 20)
        step[miss == 0] = 0.0
        done = np.flatnonzero((np.abs(step) < _CLOSE) & (np.abs(miss) < _CLOSE))
        root[todo[done]], step[done] = v[done] + step[done], np.nan
        going = np.flatnonzero(np.isfinite(step))
        if not len(going):
            break
        if len(going) < 0.7 * len(todo):  # dropping a few would cost more than it saves
            todo, v, step, miss, goal = (a[going] for a in (todo, v, step, miss, goal))
            theta = tuple(t[going] for t in theta)
    return root


def _bracketed(
    evaluate: Callable[..., Array],
    low: Array,
    high: Array,
    logp: Array,
    logq: Array,
    *values: Array,
) -> Array:
    """Matching whichever tail is the smaller."""
    from scipy.optimize.elementwise import find_root

    def miss(v: Array, logp: Array, logq: Array, *theta: Array) -> Array:
        x, gap = np.sinh(v), np.empty(v.shape)
        lower = logp < logq
        for side, which, goal, sign in ((lower, "logcdf", logp, -1), (~lower, "logsf", logq, 1)):
            if side.any():
                value = evaluate(which, x[side], *(t[side] for t in theta))
                gap[side] = sign * np.log(np.minimum(value, -1e-300) / goal[side])
        # A formula that overflows does so far beyond the root, on the side that v is on.
        return np.arcsinh(np.clip(np.where(np.isnan(gap), 1e3 * np.sign(v), gap), -1e3, 1e3))

    bracket = [np.arcsinh(np.clip(end, -LOG_RANGE, LOG_RANGE)) for end in (low - 1e-9, high + 1e-9)]
    found = find_root(miss, bracket, args=(logp, logq, *values), tolerances={"xatol": 1e-15})
    beyond = np.where(found.f_bracket[0] > 0, low, high)
    root = np.clip(np.where(found.status == -1, beyond, np.sinh(found.x)), low, high)
    root = np.where(np.isnan(values).any(axis=0), np.nan, root)
    return np.where(logp == -np.inf, low, np.where(logq == -np.inf, high, root))
