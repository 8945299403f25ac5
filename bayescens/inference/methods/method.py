"""What a method is, and the work that methods share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from bayescens.common.arguments import probability, whole
from bayescens.common.types import Array
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.inference.answers import Estimator
from bayescens.inference.geometry.coverage import covering_geometry
from bayescens.inference.geometry.maxima import Maxima, find_maxima
from bayescens.inference.geometry.newton import Maximum
from bayescens.inference.geometry.propriety import Geometry, locate_mass
from bayescens.inference.mcmc.runs import Run, Sampler, Settings, sample_region, summarise_runs
from bayescens.models.problem import Problem
from bayescens.plans.plan import Censoring, Simulator
from bayescens.priors import Prior
from bayescens.targets import PredictiveTarget, Target

_LEAST = {"draws": 50, "tune": 20, "chains": 1, "cores": 1}
_MOST_DRAWS = 50_000_000
_LARGE, _DRAWS_IF_LARGE = 500, 1500  # every draw of every unknown is kept


@dataclass
class Batch:
    """A problem, with what several methods need of it worked out once."""

    problem: Problem
    seeds: Array  # one for each sample
    many: bool = False  # a study's replicates, whose errors average out: see `solving`
    shared: dict[Any, Any] = field(default_factory=dict)  # what does not depend on the priors
    plan: Simulator | None = None  # under which a bootstrap resamples
    resamples: int = 1000

    @cached_property
    def geometry(self) -> Geometry:
        return locate_mass(self.problem) if self.many else covering_geometry(self.problem)

    @property
    def maxima(self) -> Maxima:
        likelihood = self.problem.likelihood()
        if likelihood.family not in self.shared:
            self.shared[likelihood.family] = find_maxima(likelihood)
        return self.shared[likelihood.family]


class Part(NamedTuple):
    """The estimator for some samples of a batch, and each one's draws if it has any."""

    places: Array  # of those samples
    estimator: Estimator
    runs: list[Run] | None = None


def _credible(target: Target) -> tuple[str, ...]:
    return ("equal-tailed",) if isinstance(target, PredictiveTarget) else ("hpd", "equal-tailed")


@dataclass(frozen=True)
class Method:
    name: str
    kind: Literal["exact", "expansion", "classical", "averaged"]
    solve: Callable[[Batch, Any], Iterator[Part]]  # the second argument is its settings
    defaults: tuple[Settings, Settings] | None = None  # a sampler's, for one fit and for a study
    intervals: Callable[[Target], tuple[str, ...]] = _credible  # the kinds that a study scores
    # Refuses a model that the method cannot take, before any data are seen.
    check: Callable[[Family, tuple[Prior, ...]], object] = lambda family, priors: None
    # Solves one sample that the geometry cannot serve, from its problem, settings and seed.
    unaided: Callable[[Problem, Any, int], tuple[Estimator, Run] | None] | None = None
    # Draws one sample that has layers, from its problem, its mode without them, settings and seed.
    layered: Callable[[Problem, Maximum, Any, int], Run] | None = None
    # A classical method's estimator of any samples, for a bootstrap.
    optimum: Callable[[Problem], Any] | None = None
    censoring: Censoring = Censoring.ANY  # the most that it can take

    def require_censoring(self, test: Simulator) -> None:
        if test.censoring > self.censoring:
            needs = (
                "a test whose units are withdrawn only by rank, as under Type-II or progressive "
                "censoring; use mle"
                if self.censoring
                else "a complete sample; use mle or, under Type-II or progressive censoring, lse"
            )
            raise InputError(f"{self.name} needs {needs}")

    def require_interval(self, kind: str) -> None:
        """Refuse a credible interval of a classical method, and the reverse."""
        credible = kind in ("hpd", "equal-tailed")
        if self.kind == "classical" and kind == "hpd":
            raise InputError(
                f"{self.name} has no posterior, and so no {kind} interval; ask for profile, wald, "
                "log, bootstrap-p, bootstrap-t, lower or upper"
            )
        if self.kind != "classical" and not credible and kind not in ("lower", "upper"):
            raise InputError(
                f"{kind} is a classical interval, which {self.name} does not give; use mle, or "
                "ask for hpd, equal-tailed, lower or upper"
            )

    def require_suited(self, family: Family, priors: tuple[Prior, ...] | None) -> None:
        if family.design.effects and not self.layered:
            raise InputError(
                f"{self.name} cannot take random effects; use NUTS, the default method of fit"
            )
        self.check(family, priors or ())

    def settings(self, *, many: bool = False, size: int = 0, **given: Any) -> Settings | None:
        """The defaults for this many unknowns, with whatever the user set in their place."""
        if self.defaults is None:
            return None
        chosen = {name: value for name, value in given.items() if value is not None}
        for name in chosen.keys() & _LEAST.keys():
            most = 10**7 if name in ("draws", "tune") else 256
            chosen[name] = whole(name, chosen[name], _LEAST[name], most)
        if "target_accept" in chosen:
            chosen["target_accept"] = probability("target_accept", chosen["target_accept"])
        usual = self.defaults[many]
        fewer: dict[str, Any] = (
            {"draws": min(usual.draws, _DRAWS_IF_LARGE)} if size > _LARGE else {}
        )
        settings = replace(usual, **fewer | chosen)
        if (total := (settings.draws + settings.tune) * settings.chains) > _MOST_DRAWS:
            raise InputError(
                f"the chains would hold {total:,} draws in all, over the limit of {_MOST_DRAWS:,}; "
                "use fewer draws or chains"
            )
        return settings


def at_once(estimator: Callable[[Batch], Estimator]) -> Callable[[Batch, Any], Iterator[Part]]:
    """The ``solve`` of a method that answers for every sample together."""
    return lambda batch, _: iter([Part(np.arange(len(batch.problem)), estimator(batch))])


def by_sampling(
    sampler: Sampler, *, foreign: bool = False
) -> Callable[[Batch, Any], Iterator[Part]]:
    """The ``solve`` of a method that draws."""

    def solve(batch: Batch, settings: Settings) -> Iterator[Part]:
        for region in batch.geometry.regions:
            runs = sample_region(sampler, region, settings, batch.seeds[region.index])
            nodes = region.coarse_grid if batch.many else region.fine_grid
            yield Part(region.index, summarise_runs(region, runs, nodes, foreign=foreign), runs)

    return solve
