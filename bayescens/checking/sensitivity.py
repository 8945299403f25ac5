"""Prior sensitivity by power scaling."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayescens.common.progress import step
from bayescens.common.tables import Table
from bayescens.common.types import Array
from bayescens.inference.solution import WeightedSolution
from bayescens.models.priors import resolve_priors, unscaled, with_scaled_defaults
from bayescens.priors import TimeCensored


class _Limits(NamedTuple):
    pull: float
    edge: float


SENSITIVE = _Limits(0.5, 0.45)
_LIMITS = {"sensitive": SENSITIVE, "conflict": _Limits(1.0, 0.7)}


def _pile_up(draws: Array, ends: tuple[float, float], natural: tuple[float, float]) -> float:
    """The density at an end that the prior alone imposes, times the standard deviation.

    It is 0.29 for a flat posterior, 0.48 for half a normal one, and nears 1 as the data pull
    further past the end.
    """
    gaps = [np.quantile(np.abs(draws - end), 0.1) for end in ends if natural[0] < end < natural[1]]
    return float(0.1 * draws.std() / min(gaps)) if gaps and min(gaps) < 0.5 * draws.std() else 0.0


@step("varying the priors")
def prior_sensitivity(post: WeightedSolution) -> pd.DataFrame:
    post.problem.require_priors()
    names = post.family.params
    theta = post.theta[..., : len(names)].reshape(-1, len(names))
    low, high = np.transpose(post.family.bounds)
    theta = theta[((theta > low) & (theta < high)).all(axis=1)]  # a few may overflow or underflow
    scores = special.ndtri((theta.argsort(axis=0).argsort(axis=0) + 0.5) / len(theta))
    records = []
    # TimeCensored is a default, and so is its own baseline.
    tilted = {name: p for name, p in post.priors.items() if isinstance(p, TimeCensored)}
    baseline = (
        with_scaled_defaults(post.family, tilted, post.data) if unscaled(post.family) else tilted
    )
    defaults = replace(post.problem, priors=resolve_priors(post.family, baseline)[1])
    ours, theirs = post.problem.prior_kernels(theta), defaults.prior_kernels(theta)
    for j in range(len(names)):
        prior = list(post.priors.values())[j]
        added = ours[j] - theirs[j]
        pulls = (added - added.mean()) @ scores / len(theta)
        most = np.abs(pulls).argmax()
        size = abs(pulls[most])
        edge = _pile_up(theta[:, j], post.problem.ranges[j], post.family.bounds[j])
        verdict = "ok"
        for word, (pull_limit, edge_limit) in _LIMITS.items():
            verdict = word if size > pull_limit or edge > edge_limit else verdict
        moves = names[most] if size else ""
        record = {"prior": str(prior), "pull": pulls[most], "moves": moves, "verdict": verdict}
        records.append(record | {"edge": edge})
    return Table(records, index=list(post.priors)).rename_axis("parameter")
