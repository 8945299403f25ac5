"""Plans in which chance decides the censoring. It says nothing of the lifetimes' parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens import families
from bayescens.common.arguments import real, whole
from bayescens.common.specs import FrozenMap, value_text
from bayescens.common.types import Array
from bayescens.data.lifedata import LifeData
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.kinds.binding import bind
from bayescens.models.kinds.mapping import at
from bayescens.plans.classic import Progressive, Sized
from bayescens.plans.plan import failure_times
from bayescens.plans.scheme import Scheme, exponentials, lifetimes


def removals_in(data: LifeData) -> Array:
    """The units that were withdrawn after each failure, and before the next."""
    times, running = failure_times(data), np.isinf(data.upper)
    stage = (np.searchsorted(times, data.lower[running], "right") - 1).clip(0)
    return np.bincount(stage, data.count[running], len(times))


@dataclass(frozen=True, repr=False)
class RandomRemovals(Sized):
    """Progressive censoring with binomial removals.

    At each failure before the last, each unit that can still be spared is withdrawn with chance p.

    Parameters
    ----------
    n, failures : int
    p : float

    References
    ----------
    As in Soliman, Abd Ellah, Abou-Elheggag and El-Sagheer (2015), "Inferences using type-II
    progressively censored data with binomial removals".

    Examples
    --------
    >>> bc.RandomRemovals(10, failures=3, p=0.3).observe([3, 7, 9], removals=[2, 1, 4])
    <LifeData: 10 units: 3 failures, 7 right-censored>
    """

    failures: int
    p: float
    _keywords = ("failures", "p")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(failures=whole("failures", self.failures, 1, self.n), p=real("p", self.p))
        if not 0 <= self.p <= 1:
            raise InputError(f"p must lie from 0 to 1, not {self.p:g}")

    def scheme(self) -> Scheme:
        return Scheme(self.n, self.failures)

    def drawn_removals(self, rng: np.random.Generator, size: int) -> Array:
        spare, removals = np.full(size, self.n - self.failures), []
        for _ in range(self.failures - 1):
            removals.append(rng.binomial(spare, self.p))
            spare = spare - removals[-1]
        return np.column_stack([*removals, spare])

    def observe(
        self, times: ArrayLike, removals: Any = None, *, mode: Any = None, covariates: Any = None
    ) -> LifeData:
        """As for any plan, with the ``removals`` that were made, as for `Progressive`."""
        made = Progressive(removals) if removals is not None else None
        if made is None or (made.n, len(made.removals)) != (self.n, self.failures):
            raise InputError(
                f"{self} needs the removals that were made: {self.failures} numbers that add up to "
                f"{self.n - self.failures}, as in observe(times, removals)"
            )
        return made.observe(times, mode=mode, covariates=covariates).noting(plan=self)

    def _implied(self, data: LifeData) -> LifeData:
        return self.observe(failure_times(data), removals_in(data).tolist())

    def noise(self, rng: np.random.Generator, size: int) -> Array:
        return np.hstack([exponentials(rng, size, self.failures), self.drawn_removals(rng, size)])

    def draw(self, family: Family, theta: Array, noise: Array) -> Samples:
        return self.scheme().draw(at(family), theta, *np.hsplit(noise, 2))

    def run(self, lives: Array, rng: np.random.Generator) -> LifeData:
        return (
            Progressive(self.drawn_removals(rng, 1)[0].tolist()).run(lives, rng).noting(plan=self)
        )


@dataclass(frozen=True, repr=False)
class RandomCensoring(Sized):
    """Each unit is censored at an independent time from another law.

    Parameters
    ----------
    n : int
    family : str or Family
    params : dict
        The law of the censoring times.

    References
    ----------
    Lawless (2003), "Statistical Models and Methods for Lifetime Data".

    Examples
    --------
    >>> bc.RandomCensoring(4, "exponential", {"rate": 0.1}).observe([3, 5, 7, 9], [1, 0, 1, 1])
    <LifeData: 4 units: 3 failures, 1 right-censored>
    """

    family: Any
    params: Mapping[str, float]
    textual = ("family",)

    def __post_init__(self) -> None:
        super().__post_init__()
        stored = isinstance(self.family, str) and self.family.startswith("{")
        law = families.restore("", self.family) if stored else bind(self.family)
        values = map(float, law.ordered(self.params, scalar=True))
        self._set(family=law, params=FrozenMap(zip(law.params, values, strict=True)))

    def _show(self, value: Any) -> str:
        if isinstance(value, Family):
            record = value.record()
            known = value.name in families.names() and families.get(value.name).record() == record
            return repr(value.name if known else record.get("definition", value.label))
        return value_text(value)

    def __str__(self) -> str:
        return f"RandomCensoring({self.n}, {self.family.name!r}, {value_text(self.params)})"

    @property
    def signed(self) -> bool:
        return self.family.signed

    @property
    def shows_ranks(self) -> bool:
        return True

    @property
    def width(self) -> int:
        return self.n

    def observe(
        self,
        times: ArrayLike,
        event: ArrayLike | None = None,
        *,
        mode: Any = None,
        covariates: Any = None,
    ) -> LifeData:
        """Every unit's time, of failure or of censoring, and which; as for `LifeData`."""
        data = LifeData(times, event, covariates=covariates, mode=mode)
        if data.n != self.n:
            raise InputError(
                f"{self} tests {self.n} units, but {data.n} times were given; give every unit's, "
                "with event"
            )
        if (data.lower >= self.family.support_at(list(self.params.values()))[1]).any():
            raise InputError(f"{self} would have censored every unit before {data.lower.max():g}")
        return data.noting(plan=self)

    def _implied(self, data: LifeData) -> LifeData:
        units = data.unit_by_unit()
        return self.observe(
            np.where(units.lower > units.floor, units.lower, units.upper), units.upper < np.inf
        )

    def _test(self, lives: Array, noise: Array) -> Samples:
        limits = lifetimes(self.family, np.array([list(self.params.values())]), noise)
        return Samples(
            np.minimum(lives, limits),
            np.where(lives <= limits, lives, np.inf),
            np.ones(lives.shape, np.int64),
        )

    def noise(self, rng: np.random.Generator, size: int) -> Array:
        return exponentials(rng, size, 2 * self.n)

    def draw(self, family: Family, theta: Array, noise: Array) -> Samples:
        return self._test(lifetimes(at(family), theta, noise[:, : self.n]), noise[:, self.n :])

    def run(self, lives: Array, rng: np.random.Generator) -> LifeData:
        return self._test(lives[None], exponentials(rng, 1, self.n)).first(self)
