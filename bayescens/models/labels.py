"""Naming a mixture's like parts by rising median life.

The density is the same under any order of such parts, so points are found freely and then sorted.
"""

from itertools import combinations

import numpy as np

from bayescens.common.types import Array
from bayescens.families import Family
from bayescens.families.design import PART
from bayescens.models.kinds.mixture import shares
from bayescens.models.problem import Problem


def ordered(problem: Problem, u: Array) -> Array:
    """Free coordinates of shape (samples, ..., parameters), with like parts in order."""
    if not (pairs := like_parts(problem)):
        return u
    at, family = problem.coordinates, problem.family
    with np.errstate(all="ignore"):
        theta = at.theta(u)
        lives = {part: _log_median(problem, part, theta) for part in set(sum(pairs, ()))}
        moved = np.zeros(u.shape[:-1], bool)
        for a, b in pairs:
            moved |= (wrong := lives[a] > lives[b])
            theta = np.where(wrong[..., None], swapped(family, theta, a, b), theta)
            lives[a], lives[b] = np.fmin(lives[a], lives[b]), np.fmax(lives[a], lives[b])
        again = at.free(theta)
    return np.where((moved & np.isfinite(again).all(axis=-1))[..., None], again, u)


def like_parts(problem: Problem) -> list[tuple[str, str]]:
    """The pairs of parts that can change places with no change of the law or of the prior."""
    family, found = problem.family, []
    if not (parts := family.design.parts) or not set(shares(parts)) <= set(family.params):
        return []
    rng = np.random.default_rng(0)
    (theta,) = problem.coordinates[:1].theta(rng.normal(0, 0.5, (1, 8, problem.size)))
    features, ranges = (
        rng.random((family.width, 1)),
        dict(zip(family.params, problem.ranges, strict=True)),
    )

    def probe(points: Array) -> Array:
        weights = _weights(family, points)
        log_jacobian = np.log(1 - weights.cumsum(axis=-1)[:, :-2]).sum(axis=1)
        prior = (
            sum(problem.prior_kernels(points)) - log_jacobian
            if problem.priors
            else 0 * log_jacobian
        )
        return np.r_[family.evaluate("logcdf", 0.7, *features, *points.T), prior]

    for a, b in combinations(parts, 2):
        mine, theirs = ({k: ranges[f"{p}.{k}"] for k in _own(family, p)} for p in (a, b))
        with np.errstate(all="ignore"):
            if mine == theirs and np.allclose(
                probe(theta), probe(swapped(family, theta, a, b)), 1e-10, 1e-12
            ):
                found.append((a, b))
    return found


def swapped(family: Family, theta: Array, a: str, b: str) -> Array:
    place, parts = family.params.index, family.design.parts
    result, weights = theta.copy(), _weights(family, theta)
    for name in _own(family, a):
        i, j = place(f"{a}.{name}"), place(f"{b}.{name}")
        result[..., [i, j]] = theta[..., [j, i]]
    i, j = parts.index(a), parts.index(b)
    weights[..., [i, j]] = weights[..., [j, i]]
    left = weights[..., ::-1].cumsum(axis=-1)[..., ::-1]
    result[..., list(map(place, shares(parts)))] = (weights / left)[..., :-1]
    return result


def _own(family: Family, part: str) -> list[str]:
    names = (name for name in family.params if name not in shares(family.design.parts))
    return [name.removeprefix(f"{part}.") for name in names if name.startswith(f"{part}.")]


def _weights(family: Family, theta: Array) -> Array:
    share = theta[..., list(map(family.params.index, shares(family.design.parts)))]
    one = np.ones_like(share[..., :1])
    return np.concatenate([share, one], -1) * np.concatenate([one, 1 - share], -1).cumprod(axis=-1)


def _log_median(problem: Problem, part: str, theta: Array) -> Array:
    """At the mean of each feature."""
    law, samples = problem.family.under({PART: part}), problem.samples[:1]
    features = [np.array(z.mean()) for z in law.features(samples.columns, samples.count.shape)]
    return law.quantile_link(np.log(0.5), np.log(0.5), *features, *np.moveaxis(theta, -1, 0))
