"""Quantiles for families that have no closed form for them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayescens.common.numeric import LOG_RANGE
from bayescens.common.types import Array

_PILOT, _MANY = 101, 2000
_STEPS, _CLOSE = 12, 1e-8  # the secant method's last step leaves an error of about 1e-13


def invert(
    evaluate: Callable[..., Array], support: list[Any], logp: Array, logq: Array, *theta: Array
) -> Array:
    """Solve F(x) = p for log x.

    Among many, a few are bracketed, the rest start from those, and any left over are bracketed.
    """
    every = np.broadcast_arrays(*support, logp, logq, *theta)
    if every[0].size < _MANY:
        return _bracketed(evaluate, *every)
    flat = [a.ravel() for a in every]
    pilot = np.random.default_rng(0).integers(len(flat[0]), size=_PILOT)
    goal, known = np.log(-flat[3]), _bracketed(evaluate, *(a[pilot] for a in flat))
    root = np.full(len(goal), np.nan)
    if (usable := np.isfinite(known + goal[pilot])).any():
        levels, level = np.unique(goal[pilot][usable], return_inverse=True)
        starts = np.bincount(level, known[usable]) / np.bincount(level)
        first = np.interp(goal, levels, starts)
        root = _by_secant(evaluate, goal, first, 1e-3 + 1e-2 * known[usable].std(), flat[4:])
    if (left := np.isnan(root)).any():
        root[left] = _bracketed(evaluate, *(a[left] for a in flat))
    return root.reshape(every[0].shape)


def _by_secant(
    evaluate: Callable[..., Array], goal: Array, v: Array, step: Any, theta: list[Array]
) -> Array:
    """On the log of the cumulative hazard, which is nearly straight in log x. NaN if it fails."""
    root, todo = np.full(len(goal), np.nan), np.arange(len(goal))
    miss = np.log(-evaluate("logsf", np.exp(v), *theta)) - goal
    for _ in range(_STEPS):
        v, before = v + step, miss
        miss = np.log(-evaluate("logsf", np.exp(v), *(t[todo] for t in theta))) - goal[todo]
        step = np.where(miss == 0, 0.0, (step * miss / (before - miss)).clip(-20, 20))
        done = (np.abs(step) < _CLOSE) & (np.abs(miss) < _CLOSE)
        root[todo[done]] = (v + step)[done]
        going = ~done & np.isfinite(step)
        todo, v, step, miss = todo[going], v[going], step[going], miss[going]
        if not len(todo):
            break
    return root


def _bracketed(
    evaluate: Callable[..., Array],
    start: Array,
    stop: Array,
    logp: Array,
    logq: Array,
    *values: Array,
) -> Array:
    """Matching whichever tail is the smaller."""
    from scipy.optimize.elementwise import find_root

    def miss(v: Array, logp: Array, logq: Array, *theta: Array) -> Array:
        x, gap = np.exp(np.sinh(v)), np.empty(v.shape)
        lower = logp < logq
        for side, which, goal, sign in ((lower, "logcdf", logp, -1), (~lower, "logsf", logq, 1)):
            if side.any():
                value = evaluate(which, x[side], *(t[side] for t in theta))
                gap[side] = sign * np.log(np.minimum(value, -1e-300) / goal[side])
        # A formula that overflows does so far beyond the root, on the side that v is on.
        return np.arcsinh(np.clip(np.where(np.isnan(gap), 1e3 * np.sign(v), gap), -1e3, 1e3))

    low, high = np.log(start), np.log(stop)
    bracket = [np.arcsinh(np.clip(end, -LOG_RANGE, LOG_RANGE)) for end in (low - 1e-9, high + 1e-9)]
    found = find_root(miss, bracket, args=(logp, logq, *values), tolerances={"xatol": 1e-15})
    beyond = np.where(found.f_bracket[0] > 0, low, high)
    root = np.clip(np.where(found.status == -1, beyond, np.sinh(found.x)), low, high)
    root = np.where(np.isnan(values).any(axis=0), np.nan, root)
    return np.where(logp == -np.inf, low, np.where(logq == -np.inf, high, root))
