"""The checks on a set of draws."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.mcmc.convergence import rhat_and_ess
from bayescens.inference.statuses import draws


@dataclass(frozen=True)
class Diagnostics:
    """How well a method did. Figures that do not apply to it are empty or None.

    Attributes
    ----------
    ok : bool
        Whether every check passed. If not, the fit's results are ``unreliable``.
    problems : tuple of str
        Each failed check, and what to do about it.
    notes : tuple of str
        Things to know that do not make the results unreliable.
    points : int
        The number of draws or quadrature nodes.
    chains : int or None
    rhat, ess_bulk, ess_tail : dict of str to float
        For each parameter: the rank-normalised split R-hat, which must be below 1.01, and the
        effective sample sizes, which must be 400 or more. For a random effect, those of its worst
        level.
    divergences, max_treedepth : int or None
        The NUTS transitions that diverged, and that hit the depth limit. Both must be 0.
    pareto_k : float or None
        The tail index of the importance weights, which must be below 0.7.

    Examples
    --------
    >>> post = bc.fit(bc.LifeData(bc.datasets.insulating_fluid()), "weibull", seed=1)
    >>> post.diagnostics.ok, post.diagnostics.divergences
    (True, 0)
    """

    points: int
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    chains: int | None = None
    rhat: dict[str, float] = field(default_factory=dict)
    ess_bulk: dict[str, float] = field(default_factory=dict)
    ess_tail: dict[str, float] = field(default_factory=dict)
    divergences: int | None = None
    max_treedepth: int | None = None
    pareto_k: float | None = None

    @property
    def ok(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        parts = [f"{self.points} points"]
        if self.chains:
            parts = [f"{self.chains} chains of {self.points // self.chains} draws"]
            parts.append(f"R-hat {max(self.rhat.values()):.3f}")
        if self.ess_bulk:
            parts.append(f"bulk ESS {min(self.ess_bulk.values()):.0f}")
        if self.ess_tail:
            parts.append(f"tail ESS {min(self.ess_tail.values()):.0f}")
        if self.divergences is not None:
            parts.append(f"{self.divergences} divergences, {self.max_treedepth} at the depth limit")
        if self.pareto_k is not None:
            parts.append(f"Pareto k {self.pareto_k:.2f}")
        return f"{'passed' if self.ok else 'FAILED'}: {', '.join(parts)}"


def check_chains(
    names: tuple[str, ...],
    theta: Array,
    stats: Mapping[str, Array],
    effects: Mapping[str, slice] | None = None,
) -> list[Diagnostics]:
    """For each sample, with draws of shape (samples, chains, draws, unknowns)."""
    places = {name: slice(j, j + 1) for j, name in enumerate(names)} | dict(effects or {})
    figures = rhat_and_ess(np.moveaxis(theta, -1, 1))
    return [_judged(places, own, stats, *theta.shape[1:3]) for own in figures]


def _judged(
    places: dict[str, slice], figures: Array, stats: Mapping[str, Array], chains: int, length: int
) -> Diagnostics:
    """An effect is as good as its worst level."""
    rhat, bulk, tail = (
        {name: float(worst(figures[own, k])) for name, own in places.items()}
        for k, worst in enumerate((np.max, np.min, np.min))
    )
    divergences, deep = (
        int(stats[name].sum()) if name in stats else None
        for name in ("diverging", "reached_max_treedepth")
    )
    found = [draws.divergences(divergences), draws.tree_depth(deep)]
    for name in rhat:
        ess = np.minimum(bulk[name], tail[name])
        found += [draws.r_hat(name, rhat[name]), draws.chain_ess(name, ess)]
    problems = tuple(filter(None, found))
    return Diagnostics(chains * length, problems, (), chains, rhat, bulk, tail, divergences, deep)
