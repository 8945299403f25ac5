"""How a model's distribution depends on a row's covariates and failure mode."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bayescens.common.types import Array
from bayescens.data.columns import label
from bayescens.data.histories import LAST_REPAIR
from bayescens.engine.tape import Tape
from bayescens.errors import InputError

MODE = "mode"  # the column, and the condition, that names a failure mode
PART = "(part)"  # the condition by which `select` gives one part of a mixture
DEFECTIVE = "(defective)"  # the part of a limited population that can fail

Columns = Mapping[str, Array]
Ranges = Mapping[str, tuple[float, float]]


class Effect(NamedTuple):
    """A normal random intercept or slope in a parameter's predictor, for each level of a group."""

    parameter: str
    group: tuple[str, ...]  # one column, or several whose combinations are the levels
    levels: tuple[tuple[str, ...], ...]
    slope: "Feature | None" = None  # what it multiplies, unless it is an intercept
    partners: tuple[str, ...] = ()  # the terms that are correlated, its own among them, in order
    typical: float = 1.0  # the scale of its standard deviation's default prior
    remote: bool = False  # whether its column lies far from 0, where a correlated intercept is

    @property
    def grouping(self) -> str:
        return ":".join(self.group)

    @property
    def term(self) -> str:
        return self.slope.label if self.slope else "1"

    @property
    def label(self) -> str:
        return f"{self.term}|{self.grouping}" if self.slope else self.grouping

    @property
    def name(self) -> str:
        return f"{self.parameter}.effect({self.label})"

    @property
    def description(self) -> str:
        return f"{self.grouping} slope of {self.term}" if self.slope else f"{self.grouping} effect"

    @property
    def sd(self) -> str:
        return f"{self.parameter}.sd({self.label})"

    @property
    def matrix(self) -> str:
        """The name under which all the correlations of its group take one prior."""
        return f"{self.parameter}.cor({self.grouping})"

    @property
    def correlations(self) -> list[str]:
        """Those with each partner before it."""
        earlier = self.partners[: self.partners.index(self.term)] if self.partners else ()
        return [f"{self.parameter}.cor({term},{self.label})" for term in earlier]

    @property
    def partial_correlations(self) -> list[str]:
        """The same, each given the partners before that one. These are the parameters."""
        names = self.correlations
        return names[:1] + [name.replace(".cor(", ".partial(", 1) for name in names[1:]]

    @property
    def labels(self) -> list[str]:
        return list(map(":".join, self.levels))

    def level_of(self, columns: Columns) -> Array:
        """Each row's place among the levels."""
        values = np.broadcast_arrays(*(columns[name] for name in self.group))
        rows = list(zip(*(column.ravel().tolist() for column in values), strict=True))
        known = {level: k for k, level in enumerate(self.levels)}
        places = {row: known.get(tuple(map(label, row))) for row in set(rows)}
        if unseen := [":".join(map(label, row)) for row, k in places.items() if k is None]:
            shown = ", ".join(self.labels[:12]) + ", ..." * (len(self.levels) > 12)
            raise InputError(
                f"{self.grouping} has no level {min(unseen)!r} in the data; its levels are: "
                f"{shown}. For one not yet seen, write New()"
            )
        return np.reshape([places[row] for row in rows], values[0].shape)


class Feature(NamedTuple):
    """A number for each row. A model's functions take (x, *features, *parameters).

    That of a random effect is unknown, so ``compute`` gives the row's level in its place.
    """

    label: str
    needs: tuple[str, ...]
    compute: Callable[[Columns], Array]
    effect: Effect | None = None
    smooths: tuple["Smooth", ...] = ()  # the bases that it is made from


class Smooth(NamedTuple):
    """A basis of splines or polynomials."""

    label: str
    argument: Feature
    knots: tuple[float, ...]  # none for polynomials


class Predictor(NamedTuple):
    """A linear predictor of one parameter, for the units of one mode or of all.

    Each term is a vector of slopes, such as one for each level of a factor, with their features.
    """

    parameter: str
    terms: tuple[tuple[Feature, ...], ...]
    mode: str | None = None
    intercept: bool = True
    offsets: tuple[Feature, ...] = ()  # whose coefficient is 1
    # With no intercept, the place of the term that has a coefficient for every level of a factor.
    whole_factor: int | None = None

    @property
    def slopes(self) -> dict[str, Feature]:
        return {f"{self.parameter}.{f.label}": f for term in self.terms for f in term}

    @property
    def level_intercepts(self) -> list[str]:
        """The coefficients that each stand for the intercept, at one level of a factor."""
        term = () if self.whole_factor is None else self.terms[self.whole_factor]
        return [f"{self.parameter}.{f.label}" for f in term]


@dataclass(frozen=True)
class Design:
    """A plain family has the empty design, so that no caller needs to tell the two apart."""

    features: tuple[Feature, ...] = ()
    predictors: tuple[Predictor, ...] = ()
    modes: tuple[str, ...] = ()
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # of each factor
    steps: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)  # of each stepped stress
    # Parameters that have been given a formula or a value: tapes of (*features, *parameters).
    quantities: Mapping[str, Tape] = field(default_factory=dict)
    ranges: Ranges = field(default_factory=dict)  # of the quantities
    # The family of one mode, or at a constant stress, if conditions ask for that.
    select: Callable[[Mapping[str, Any]], Any] | None = None
    parts: tuple[str, ...] = ()  # of a mixture
    limited: bool = False  # whether only a fraction p can fail
    repair: str = ""  # "minimal", "perfect" or "imperfect", if a unit goes on after a failure
    within_base: bool = True  # whether a tested unit's distribution is one of the base family
    # In draws of a user's own hierarchy, each parameter's columns, and the labels of its levels.
    by_level: Mapping[str, tuple[str, tuple[str, ...]]] = field(default_factory=dict)

    @property
    def needs(self) -> tuple[str, ...]:
        """The covariates."""
        names = (name for feature in self.features for name in feature.needs)
        return tuple(name for name in dict.fromkeys(names) if name not in (MODE, LAST_REPAIR))

    @property
    def effects(self) -> list[Effect]:
        return list({f.effect.name: f.effect for f in self.features if f.effect}.values())

    @property
    def effect_sets(self) -> list[list[Effect]]:
        """The effects of each parameter and group: its intercept and its slopes."""
        sets: dict[str, list[Effect]] = {}
        for effect in self.effects:
            sets.setdefault(effect.matrix, []).append(effect)
        return list(sets.values())

    @property
    def hierarchical(self) -> bool:
        """Whether its groups borrow strength from one another, so that it has no MLE."""
        return bool(self.by_level or self.effects)

    @property
    def smooths(self) -> list[Smooth]:
        return list({own.label: own for f in self.features for own in f.smooths}.values())

    @property
    def required(self) -> tuple[str, ...]:
        """The covariates that are not just the groups of random effects."""
        fixed = {name for f in self.features if not f.effect for name in f.needs}
        return tuple(name for name in self.needs if name in fixed)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The columns that the model predicts, beside the time."""
        return (MODE,) if self.modes else ()

    @property
    def conditions(self) -> tuple[str, ...]:
        """The names that `At` takes."""
        return (*self.needs, *self.steps, *self.outcomes)

    @property
    def row_columns(self) -> tuple[str, ...]:
        """The columns on which a row's likelihood depends."""
        remembers = any(LAST_REPAIR in feature.needs for feature in self.features)
        return (*self.conditions, LAST_REPAIR) if remembers else self.conditions

    @property
    def stresses(self) -> list[str]:
        """The conditions that are numbers."""
        return [name for name in (*self.needs, *self.steps) if name not in self.levels]

    @property
    def slopes(self) -> dict[str, Feature]:
        return {name: f for predictor in self.predictors for name, f in predictor.slopes.items()}

    @property
    def initial(self) -> dict[str, Any]:
        """The conditions that the model itself sets at the start of a test."""
        return {name: values[0] for name, values in self.steps.items()}

    @property
    def plots(self) -> list[str]:
        """The plots that show what this model adds to its family."""
        shown = {
            "incidence": self.modes,
            "forest": any(not feature.smooths for feature in self.slopes.values()),
            "smooth": any(feature.smooths for feature in self.slopes.values()),
            "effects": self.hierarchical,
        }
        return [name for name, subject in shown.items() if subject]

    def past_knots(self, conditions: Mapping[str, Any]) -> list[str]:
        """A clause on each spline whose outer knots these conditions lie beyond."""
        clauses = []
        for name, argument, knots in self.smooths:
            if knots and set(argument.needs) <= conditions.keys():
                x = argument.compute({k: np.array(float(conditions[k])) for k in argument.needs})
                if not knots[0] <= x <= knots[-1]:
                    clauses.append(f"past the knots of {name}, where a spline can run wild")
        return clauses

    def tested(self, columns: Columns) -> dict[str, Any]:
        """The values that each covariate took in a test with these columns."""
        return {name: columns[name] for name in self.needs} | dict(self.steps)
