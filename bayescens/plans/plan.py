"""What a plan is."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.common.arguments import seed_number
from bayescens.common.specs import Spec
from bayescens.common.types import Array, Seed
from bayescens.data.columns import check_times, column
from bayescens.data.lifedata import LifeData
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.kinds.binding import bind_to_levels
from bayescens.models.kinds.effects import with_drawn_effects
from bayescens.models.kinds.mapping import at
from bayescens.models.kinds.specification import Modelled
from bayescens.models.modes import with_modes
from bayescens.plans.columns import keeping_units, of_failures, of_units
from bayescens.plans.scheme import Scheme


class Simulator:
    """Anything that draws samples. Noise comes first, so that one stream serves any parameters."""

    @property
    def shows_ranks(self) -> bool:
        """Whether failures are timed, and the number of units running before each is known."""
        return False

    @property
    def width(self) -> int:
        """About how many rows a sample has."""
        raise NotImplementedError

    def noise(self, rng: np.random.Generator, size: int) -> Array:
        raise NotImplementedError

    def draw(self, family: Family, theta: Array, noise: Array) -> Samples:
        """A sample for each row of noise, from one set of parameters or one for each."""
        raise NotImplementedError

    def sample(self, family: Family, theta: Array, rng: np.random.Generator, size: int) -> Samples:
        samples = self.draw(family, theta, self.noise(rng, size))
        return with_modes(family, theta, samples, rng.random)


class Plan(Simulator, Spec, noun="plan"):
    """A rule for withdrawing units and ending a life test.

    Attributes
    ----------
    n : int
        The number of units put on test.

    Examples
    --------
    >>> plan = bc.Progressive("0*4, 15")
    >>> isinstance(plan, bc.Plan), plan.n
    (True, 20)
    """

    n: int

    def scheme(self) -> Scheme:
        raise NotImplementedError

    @property
    def shows_ranks(self) -> bool:
        try:
            self.scheme()
        except NotImplementedError:
            return False
        return True

    @property
    def by_clock(self) -> bool:
        """Whether a survivor can leave the test at a time when no unit fails."""
        try:
            scheme = self.scheme()
        except NotImplementedError:
            return True
        return scheme.waits or scheme.end < np.inf

    @property
    def signed(self) -> bool:
        """Whether it acts at a time that no life has, and so needs a law on the whole line."""
        stops, others = (
            np.hstack([np.inf, *(getattr(self, name, ()) for name in names)])
            for names in (("end", "times"), ("entry", "min_time", "withdraw_until"))
        )
        return bool((stops <= 0).any() or (np.isfinite(others) & (others < 0)).any())

    @property
    def follows_repairs(self) -> bool:
        """Whether it can be run on units that go on after a failure."""
        return False

    @property
    def columns(self) -> dict[str, Array]:
        """The covariates that its samples have, each with all its values."""
        return {}

    @property
    def level_sizes(self) -> list[int]:
        """The number of units at each of those values."""
        return []

    @property
    def width(self) -> int:
        return self.scheme().width

    def noise(self, rng: np.random.Generator, size: int) -> Array:
        return self.scheme().noise(rng, size)

    def draw(self, family: Family, theta: Array, noise: Array) -> Samples:
        return self.scheme().draw(at(family), theta, noise)

    def run(self, lives: Array, rng: np.random.Generator) -> LifeData:
        """The test on units with these lifetimes, which are in random order."""
        return self.observe(self.scheme().run(lives))

    def _in_order(self, times: Array) -> Array:
        return np.sort(times)

    def observe(self, times: ArrayLike, *, mode: Any = None, covariates: Any = None) -> LifeData:
        """Turn the recorded failure times into data, adding the units that the plan censors.

        Parameters
        ----------
        times : array_like
            The recorded failure times alone. Plans with removals need them in increasing order.
        mode : array_like, optional
            The mode of each failure.
        covariates : dict or DataFrame, optional
            A list of the values for each failure, which leaves those of the censored units
            missing; or one value for every unit. For tests at several levels see `Groups`.

        Returns
        -------
        LifeData

        Raises
        ------
        InputError
            If the plan could not have produced these times.

        Examples
        --------
        >>> bc.TypeII(10, failures=2).observe([3, 7]).to_frame()
           lower  upper  count
        0    3.0    3.0      1
        1    7.0    7.0      1
        2    7.0    inf      8
        """
        values = column("times", times, empty=True)
        check_times(values)
        ordered, scheme = self._in_order(values), self.scheme()
        if expected := scheme.objection(ordered):
            raise InputError(f"{self} {expected}")
        data = scheme.rows(ordered[None], np.array([len(values)])).first(self)
        rank = np.argsort(np.argsort(values, kind="stable"))
        return of_failures(data, np.flatnonzero(data.lower == data.upper)[rank], mode, covariates)

    def conform(self, data: LifeData) -> LifeData:
        """Data under this plan. Bare failures are observed; any other rows must be the plan's."""
        return keeping_units(data, self._conform)

    def _conform(self, data: LifeData) -> LifeData:
        if data.failures > self.n:
            raise InputError(f"holds {data.failures} failures, too many for {self}")
        if data.failures == data.n and not data.truncation:
            return self._from_failures(data).noting(unit=data.unit)
        if not self._implied(data).same_times(data):
            raise self._mismatch(data)
        return data.noting(plan=self)

    def _mismatch(self, data: LifeData) -> InputError:
        return InputError(
            f"holds {data}, which are not censored as {self} would have censored them; correct "
            "the plan, or leave it out"
        )

    def _from_failures(self, failures: LifeData) -> LifeData:
        failures = failures.unit_by_unit()
        return self.observe(failures.lower, mode=failures.mode, covariates=failures.columns)

    def _implied(self, data: LifeData) -> LifeData:
        """The rows that this plan would have recorded, given the failures in these data."""
        return self.observe(failure_times(data))

    def simulate(
        self, family: Modelled, params: Mapping[str, float], seed: Seed = None
    ) -> LifeData:
        """Draw one sample under this plan.

        Parameters
        ----------
        family : str, Family or model
        params : dict
            The value of each parameter. Random effects are drawn.
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        LifeData

        Examples
        --------
        >>> bc.TypeII(20, failures=8).simulate("weibull", {"shape": 2, "scale": 1}, seed=1)
        <LifeData: 20 units: 8 failures, 12 right-censored>
        """
        chosen = family_under(family, [self])
        rng = np.random.default_rng(seed_number(seed))
        theta = with_drawn_effects(chosen, np.array([chosen.ordered(params, scalar=True)]), rng)
        samples = self.sample(chosen, theta, rng, 1)
        with suppress(InputError):
            if (data := samples.first(self, chosen.floor)).floor == chosen.floor:
                return data
        raise InputError(
            f"{chosen.name} with {dict(params)} gives times too small or too large to store; use "
            "less extreme parameters"
        )

    def censor(
        self, times: ArrayLike, seed: Seed = None, *, mode: Any = None, covariates: Any = None
    ) -> LifeData:
        """Run the test on a complete sample, withdrawing units at random.

        Parameters
        ----------
        times : array_like
            The lifetime of every one of the plan's ``n`` units.
        seed : int or numpy.random.Generator, optional
        mode, covariates : optional
            Those of every unit, as for `LifeData`. A withdrawn unit keeps its covariates, and
            its mode is never seen.

        Returns
        -------
        LifeData

        Examples
        --------
        >>> bc.Progressive("2*4, 0*7").censor(bc.datasets.insulating_fluid(), seed=1)
        <LifeData: 19 units: 11 failures, 8 right-censored>
        """
        complete = LifeData(column("times", times), covariates=covariates, mode=mode)
        return self.censored(complete, np.random.default_rng(seed_number(seed)))

    def censored(self, complete: LifeData, rng: np.random.Generator) -> LifeData:
        """`censor`, of data in which every unit failed."""
        units = self._units_of(complete)
        data = self.run(rng.permutation(units.lower), rng)
        return of_units(data, units, rng.spawn(1)[0]).noting(plan=self)

    def _units_of(self, complete: LifeData) -> LifeData:
        if complete.n != self.n:
            raise InputError(f"{self} tests {self.n} units, but {complete.n} lifetimes were given")
        return complete.unit_by_unit()


def failure_times(data: LifeData) -> Array:
    """The time of each exact failure, in order."""
    exact = data.lower == data.upper
    return np.sort(data.subset(exact).unit_by_unit().lower) if exact.any() else np.empty(0)


def family_under(model: Modelled, plans: Sequence[Plan]) -> Family:
    """A model's family on the samples of any of these plans."""
    names = set(plans[0].columns)
    if any(plan.columns.keys() != names for plan in plans):
        raise InputError("the plans must all have the same covariate")
    levels = {name: np.concatenate([plan.columns[name] for plan in plans]) for name in names}
    count = np.concatenate([plan.level_sizes for plan in plans])
    family = bind_to_levels(model, levels, count)
    if not family.signed and (signed := [plan for plan in plans if plan.signed]):
        raise InputError(
            f"the times of {signed[0]} must be positive for {family.name}; correct them, or "
            "choose a family on the whole line"
        )
    if family.design.repair and (unsuited := [plan for plan in plans if not plan.follows_repairs]):
        raise InputError(
            f"{unsuited[0]} is for units that fail once; for Repairable ones use TypeI(n, end), or "
            "Groups of those"
        )
    return family
