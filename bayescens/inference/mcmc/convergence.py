"""R-hat and effective sample sizes, as Vehtari, Gelman, Simpson, Carpenter and Bürkner define them.

ArviZ gives the same figures, and a test holds the two together. It is not called here because
importing it takes longer than all the rest of a fit.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from bayescens.common.progress import each
from bayescens.common.types import Array

_TAILS = (0.05, 0.95)
_AT_ONCE = 30_000  # draws, which then stay in the processor's cache


def rhat_and_ess(draws: Array) -> Array:
    """R-hat, bulk ESS and tail ESS along a last axis, of draws with shape (..., chains, draws)."""
    flat = draws.reshape(-1, *draws.shape[-2:])
    size = 1 + _AT_ONCE // flat[0].size
    with np.errstate(all="ignore"):
        found = [_figures(flat[k : k + size]) for k in each("checking", range(0, len(flat), size))]
    return np.concatenate(found).reshape(*draws.shape[:-2], 3)


def _figures(draws: Array) -> Array:
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    bulk, ordered = _normal_scores(split)
    median = ordered[:, ordered.shape[1] // 2 - 1 :][:, :2].mean(axis=1)
    folded, _ = _normal_scores(np.abs(split - median[:, None, None]))
    cuts = np.quantile(np.sort(draws.reshape(len(draws), -1)), _TAILS, axis=1)
    tails = [_ess(1.0 * (split <= cut[:, None, None])) for cut in cuts]
    return np.c_[np.maximum(_rhat(bulk), _rhat(folded)), _ess(bulk), np.minimum(*tails)]


@lru_cache(maxsize=2)
def _scores(size: int) -> Array:
    """That of each rank and half rank."""
    return special.ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


def _normal_scores(x: Array) -> tuple[Array, Array]:
    """Those of each quantity's draws, and the draws in order. Ties share their mean rank."""
    size, scores = x[0].size, np.empty(x.size)
    order = (x.reshape(-1, size).argsort() + np.arange(0, x.size, size)[:, None]).ravel()
    ordered, new = x.ravel()[order], np.ones(x.size + 1, dtype=bool)
    new[1:-1] = ordered[1:] != ordered[:-1]
    new[::size] = True
    starts = np.flatnonzero(new)
    ties = np.diff(starts)
    scores[order] = _scores(size)[2 * (starts[:-1] % size) + ties - 1].repeat(ties)
    return scores.reshape(x.shape), ordered.reshape(-1, size)


def _variances(x: Array) -> tuple[Array, Array, Array]:
    """Centred chains; the variance within them; and that of the whole, with the part between."""
    means, length = x.mean(axis=2), x.shape[2]
    centred = x - means[..., None]
    spread = np.einsum("qcd,qcd->q", centred, centred) / x[0].size
    return centred, spread * length / (length - 1), spread + means.var(axis=1, ddof=1)


def _rhat(x: Array) -> Array:
    _, within, whole = _variances(x)
    return np.sqrt(whole / within)


def _ess(x: Array) -> Array:
    length, (centred, within, whole), every = x.shape[2], _variances(x), np.arange(len(x))
    padded = 2 * fft.next_fast_len(length, real=True)
    waves = fft.rfft(centred, padded)
    power = (waves.real**2 + waves.imag**2).mean(axis=1)
    covariance = fft.irfft(power)[:, : (length - 1) // 2 * 2] / length
    correlation = 1 - (within[:, None] - covariance) / whole[:, None]
    correlation[:, 0] = 1.0
    # Geyer's rule: sum lags in pairs while the pairs are positive, and let none exceed the last.
    pairs = correlation[:, 0::2] + correlation[:, 1::2]
    stop = np.c_[pairs[:, :-1] <= 0, every >= 0].argmax(axis=1)
    kept = np.arange(pairs.shape[1]) < stop[:, None]
    time = 2 * np.minimum.accumulate(pairs, axis=1).sum(axis=1, where=kept) - 1
    time += np.maximum(correlation[every, 2 * stop], 0)
    return x[0].size / np.maximum(time, 1 / np.log10(x[0].size))
