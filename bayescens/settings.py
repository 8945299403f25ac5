"""What was asked of some data. Python, the command and a model file all make one `Settings`."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import partial
from typing import Any, Self, TypeVar

from bayescens.common.arguments import choose, listed, positive, probability, seed_number
from bayescens.common.types import FilePath
from bayescens.data.samples import Samples
from bayescens.decisions.outlook import Forecast
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.inference.methods import METHODS
from bayescens.inference.methods.mle import INTERVALS
from bayescens.inference.solution import INTERVAL_KINDS, resolve_losses
from bayescens.io.model_file import model_of
from bayescens.io.reading.read import read_table
from bayescens.losses import Loss
from bayescens.models.kinds.effects import New
from bayescens.models.kinds.specification import Modelled
from bayescens.models.likelihood import is_spacings
from bayescens.models.priors import Priors
from bayescens.targets import Target, resolve
from bayescens.targets.requirements import requirement
from bayescens.targets.use_condition import claim_under, target_under

T = TypeVar("T")

SAMPLING = ("draws", "tune", "chains")
USUAL_METHODS = ("mle", "lindley", "nuts")  # that are set side by side
DECISIONS = ("forecast", "replacement", "predict")


@dataclass(frozen=True)
class Costs:
    """The arguments of `Posterior.replacement` that are its own."""

    planned: float
    failure: float
    discount: float = 0.0

    def __post_init__(self) -> None:
        positive("planned", self.planned)
        positive("failure", self.failure)
        positive("discount", self.discount, zero=True)


@dataclass(frozen=True, eq=False)
class UnitsToPredict:
    """A table of units, or a file that holds one. With neither, they are the units in service."""

    table: Any = None
    file: FilePath = ""
    age: str | None = None

    def __post_init__(self) -> None:
        if self.file and self.table is not None:
            raise InputError("predict has both a table and a file; give one")

    def loaded(self, family: Family, by: str | None) -> Self:
        """With the file's table in place of the file."""
        if not self.file:
            return self
        needed = [*family.design.required, *([self.age] if self.age else [])]
        return replace(self, table=read_table(self.file, needed, by), file="")


@dataclass(frozen=True, eq=False)
class Settings:
    """A model file's keys, apart from its data and its study. Make one with `of`.

    None, or an empty collection, stands for a setting that was not given.
    """

    # The model, and how it is fitted.
    family: Modelled | None = None
    priors: Priors = None
    likelihood: str = "usual"
    by: str | None = None
    method: str | None = None
    seed: int | None = None
    draws: int | None = None
    tune: int | None = None
    chains: int | None = None
    # What is asked of the fit.
    targets: tuple[str | Target, ...] = ()
    losses: tuple[Loss, ...] = ()
    requirements: tuple[str, ...] = ()
    prob: float = 0.95
    kind: str | None = None
    at: Mapping[str, Any] = field(default_factory=dict)  # the use condition
    forecast: Forecast | None = None
    replacement: Costs | None = None
    predict: UnitsToPredict | None = None
    title: str | None = None
    # What a comparison of methods, or a paper, sets side by side.
    methods: tuple[str, ...] = ()
    intervals: tuple[str, ...] = ()
    rivals: tuple[Modelled, ...] = ()

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        """Check each key that is a setting, as far as that can be done with no model or data."""
        given = {f.name: keys[f.name] for f in fields(cls) if keys.get(f.name) is not None}
        for name in given.keys() & _CHECKS.keys():
            given[name] = _CHECKS[name](given[name])
        if given.get("likelihood") == "spacings" and ("by" in given or "family" not in given):
            raise InputError(
                "spacings are for one named family and one population; name the family, and leave "
                "out by"
            )
        return cls(**given)

    def checked_against(self, family: Family, samples: Samples) -> Self:
        """The settings with any table of units read, once all that they name is known to exist.

        A mistake in them should not wait until after sampling.
        """
        self.asked(family, samples)
        for claim in self.claims(family):
            requirement(claim, family, samples)
        forecast = self.forecast
        if forecast and isinstance(forecast.fleet, str | os.PathLike):
            named = [name for name in (forecast.age, forecast.usage) if isinstance(name, str)]
            forecast = replace(forecast, fleet=read_table(forecast.fleet, named, self.by))
        return replace(
            self, forecast=forecast, predict=self.predict and self.predict.loaded(family, self.by)
        )

    def asked(self, family: Family, samples: Samples) -> list[Target]:
        """The targets at the use condition. With ``predict``, they are its units' instead."""
        named = () if self.predict else self.targets
        targets = (resolve(target_under(t, family, self.at), family, samples) for t in named)
        return list(dict.fromkeys(targets))

    def claims(self, family: Family) -> list[str]:
        """The requirements at the use condition."""
        return [claim_under(claim, family, self.at) for claim in self.requirements]

    @property
    def decisions(self) -> list[str]:
        """The names of those that were asked for."""
        return [name for name in DECISIONS if getattr(self, name)]

    @property
    def sampling(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in SAMPLING}


def _arguments(decision: str, kind: type[T], given: Any) -> T:
    """A decision's table of arguments, as the class that holds them."""
    taken = {each.name: each for each in fields(kind)}  # type: ignore[arg-type]
    if not isinstance(given, Mapping):
        raise InputError(f"{decision} must give its arguments by name: {', '.join(taken)}")
    for key in given:
        right = choose(f"argument of {decision}", key, taken).name
        if key != right:
            raise InputError(f"write the argument {key!r} of {decision} as {right}")
    if absent := [k for k, each in taken.items() if each.default is MISSING and k not in given]:
        raise InputError(f"{decision} needs {' and '.join(absent)}; give a value")
    return kind(**given)


def _conditions(at: Any) -> Mapping[str, Any]:
    if not isinstance(at, Mapping):
        raise InputError(f"at must give conditions by name, such as celsius = 10, not {at!r}")
    return {name: New() if value == "New()" else value for name, value in at.items()}


def _column(by: Any) -> str:
    if not isinstance(by, str):
        raise InputError(f"by must name one column, not {by!r}; join several into one first")
    return by


def _method(name: Any) -> str:
    return choose("method", name, METHODS).name


def _kind(name: Any, kinds: tuple[str, ...] = (*INTERVAL_KINDS, *INTERVALS)) -> str:
    return choose("kind of interval", name, {kind: kind for kind in kinds})


def _each(check: Callable[[Any], Any]) -> Callable[[Any], tuple[Any, ...]]:
    return lambda given: tuple(map(check, listed(given)))


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "likelihood": lambda name: "spacings" if is_spacings(name) else "usual",
    "by": _column,
    "method": _method,
    "seed": seed_number,
    "targets": lambda given: tuple(listed(given)),
    "losses": lambda given: tuple(resolve_losses(given)),
    "requirements": lambda given: tuple(listed(given)),
    "prob": partial(probability, "prob"),
    "kind": _kind,
    "at": _conditions,
    "forecast": partial(_arguments, "forecast", Forecast),
    "replacement": partial(_arguments, "replacement", Costs),
    "predict": partial(_arguments, "predict", UnitsToPredict),
    "title": str,
    "methods": _each(_method),
    "intervals": _each(partial(_kind, kinds=(*INTERVALS, "lower", "upper"))),
    "rivals": _each(lambda rival: model_of(rival, {})),
}
