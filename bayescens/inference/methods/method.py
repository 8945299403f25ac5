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
from bayescens.models.repair_logs import require_single_lives
from bayescens.plans.plan import Simulator
from bayescens.priors import Prior
from bayescens.targets import PredictiveTarget, Target

_MOST_STEPS = 10**7  # of one chain, in draws or in tuning
_MOST_CHAINS = 256  # and the most cores
# The least and the most that a user may ask for.
_LIMITS = {
    "draws": (50, _MOST_STEPS),
    "tune": (20, _MOST_STEPS),
    "chains": (1, _MOST_CHAINS),
    "cores": (1, _MOST_CHAINS),
}
_MOST_DRAWS = 50_000_000  # of all chains together, with their tuning
_MOST_VALUES = 500_000_000  # of those draws times the unknowns, which is 4 GB
_MOST_MODES, _MOST_PARTS = 100, 12  # of a model that is fitted; a saved fit may have more
_LARGE = 500  # a model with more unknowns than this gets fewer draws by default
_DRAWS_IF_LARGE = 1500  # for each chain, since every draw of every unknown is kept


@dataclass
class Batch:
    """A batch holds a problem, and works out only once what several methods need of it."""

    problem: Problem
    seeds: Array  # one for each sample
    many: bool = False  # a study's replicates, whose errors average out: see `solving`
    shared: dict[Any, Any] = field(default_factory=dict)  # what does not depend on the priors
    plan: Simulator | None = None  # under which a bootstrap resamples
    resamples: int = 1000

    @cached_property
    def geometry(self) -> Geometry:
        """Where each posterior's mass lies. A study skips the costlier check of its coverage."""
        return locate_mass(self.problem) if self.many else covering_geometry(self.problem)

    @property
    def maxima(self) -> Maxima:
        """Each sample's maximum likelihood, kept in ``shared`` since no prior changes it."""
        likelihood = self.problem.likelihood()
        if likelihood.family not in self.shared:
            self.shared[likelihood.family] = find_maxima(likelihood)
        return self.shared[likelihood.family]


class Part(NamedTuple):
    """A part holds the estimator for some samples of a batch, and any draws of each."""

    places: Array  # of those samples, in the batch
    estimator: Estimator
    runs: list[Run] | None = None


def _credible(target: Target) -> tuple[str, ...]:
    """Return the kinds of credible interval that a study scores for this target."""
    if isinstance(target, PredictiveTarget):
        return ("equal-tailed",)
    return ("hpd", "equal-tailed")


@dataclass(frozen=True)
class Method:
    """One value of ``method=``: how it solves a batch, and what it can take and give."""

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
    needs_ranks: bool = False  # see `Simulator.shows_ranks`

    def require_censoring(self, test: Simulator) -> None:
        """Refuse a test that is more censored than this method can take."""
        if self.needs_ranks and not test.shows_ranks:
            raise InputError(
                f"{self.name} needs timed failures, and the number of units running before each, "
                "as in one sample with right censoring; use mle"
            )

    def require_interval(self, kind: str) -> None:
        """Refuse an HPD interval of a classical method, and a classical interval of any other."""
        if self.kind == "classical" and kind == "hpd":
            raise InputError(
                f"{self.name} has no posterior, and so no {kind} interval; ask for profile, wald, "
                "log, bootstrap-p, bootstrap-t, lower or upper"
            )
        if self.kind != "classical" and kind not in ("hpd", "equal-tailed", "lower", "upper"):
            raise InputError(
                f"{kind} is a classical interval, which {self.name} does not give; use mle, or "
                "ask for hpd, equal-tailed, lower or upper"
            )

    def require_suited(self, family: Family, priors: tuple[Prior, ...] | None) -> None:
        """Refuse a model or priors that this method cannot take."""
        if len(family.design.modes) > _MOST_MODES or len(family.design.parts) > _MOST_PARTS:
            raise InputError(
                f"a model may have up to {_MOST_MODES} modes, and a mixture up to {_MOST_PARTS} "
                "parts; pool the rarer ones"
            )
        if family.design.effects and not self.layered:
            raise InputError(
                f"{self.name} cannot take random effects; use NUTS, the default method of fit"
            )
        if self.kind == "classical" and self.name != "mle":
            require_single_lives(family, self.name, "use mle")
        self.check(family, priors or ())

    def settings(self, *, many: bool = False, size: int = 0, **requested: Any) -> Settings | None:
        """Return a sampler's settings, or None if this method does not sample.

        The defaults are those of a study if ``many``, or else of one fit, with fewer draws if the
        number of unknowns, ``size``, is large. Each requested setting that is not None replaces
        its default, and is refused if it is out of range.
        """
        if self.defaults is None:
            return None
        chosen = {name: value for name, value in requested.items() if value is not None}
        for name in chosen.keys() & _LIMITS.keys():
            least, most = _LIMITS[name]
            chosen[name] = whole(name, chosen[name], least, most)
        if "target_accept" in chosen:
            chosen["target_accept"] = probability("target_accept", chosen["target_accept"])
        for_one_fit, for_a_study = self.defaults
        defaults = for_a_study if many else for_one_fit
        if size > _LARGE:
            chosen.setdefault("draws", min(defaults.draws, _DRAWS_IF_LARGE))
        settings = replace(defaults, **chosen)
        total = (settings.draws + settings.tune) * settings.chains
        if total > _MOST_DRAWS:
            raise InputError(
                f"the chains would hold {total:,} draws in all, over the limit of {_MOST_DRAWS:,}; "
                "use fewer draws or chains"
            )
        if total * size > _MOST_VALUES:
            raise InputError(
                f"{total:,} draws of {size:,} unknowns are over the limit of {_MOST_VALUES:,} "
                "values; use fewer draws or chains, or pool the smallest groups"
            )
        return settings


def at_once(estimator: Callable[[Batch], Estimator]) -> Callable[[Batch, Any], Iterator[Part]]:
    """Return the ``solve`` of a method that has one estimator for all the samples of a batch."""
    return lambda batch, _: iter([Part(np.arange(len(batch.problem)), estimator(batch))])


def by_sampling(
    sampler: Sampler, *, foreign: bool = False
) -> Callable[[Batch, Any], Iterator[Part]]:
    """Return the ``solve`` of a method that draws from the posterior.

    It samples each region of the batch's geometry, and yields a part whose draws are checked on
    that region's grid. A ``foreign`` sampler is one that does not use the geometry.
    """

    def solve(batch: Batch, settings: Settings) -> Iterator[Part]:
        for region in batch.geometry.regions:
            runs = sample_region(sampler, region, settings, batch.seeds[region.index])
            nodes = region.coarse_grid if batch.many else region.fine_grid
            yield Part(region.index, summarise_runs(region, runs, nodes, foreign=foreign), runs)

    return solve
