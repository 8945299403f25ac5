"""What a lifetime family is."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bayescens.common.arguments import real
from bayescens.common.specs import number_text
from bayescens.common.types import Array, Tensor
from bayescens.engine import elementwise
from bayescens.engine.formula.parser import parse
from bayescens.engine.formula.tapes import tape_of
from bayescens.engine.logmath import pt
from bayescens.engine.tails.functions import derive_quantile
from bayescens.engine.tape import Tape
from bayescens.engine.tracing import trace
from bayescens.errors import InputError
from bayescens.families.design import Columns, Design
from bayescens.families.inversion import invert
from bayescens.families.scaling import unit_shifts

T = TypeVar("T")

POSITIVE = (0.0, math.inf)
REAL = (-math.inf, math.inf)

# Each function's value below and above the support.
_OUTSIDE = {"logpdf": (-np.inf, -np.inf), "logcdf": (-np.inf, 0.0), "logsf": (0.0, -np.inf)}


@dataclass(frozen=True)
class Formulas:
    """The functions that define a family, each taking the parameters last."""

    logpdf: Callable[..., Tensor]
    logcdf: Callable[..., Tensor]
    logsf: Callable[..., Tensor]
    # The link of a time is its logarithm or, for a law on the whole line, the time itself.
    mean_link: Callable[..., Tensor] | None = None
    quantile_link: Callable[..., Array] | None = None  # NumPy, from log p and log(1 - p)
    # The place of the shape parameter, which sets how tightly the data fix the others.
    # Integration slices along it.
    leading: int = 0
    quantile_tape: Tape | None = None  # the same as quantile_link, and it can be differentiated
    typed: str = ""  # the CDF in the formula language; a built-in family must have it
    # The log of the chance that a failure in (lower, upper] is of the row's mode.
    logshare: Callable[..., Tensor] | None = None
    # Whether the likelihood is log-concave in some coordinates under any censoring, and so has
    # one maximum. Otherwise every search has many starts.
    unimodal: bool = False
    # Whether the MLE is, by convention, the highest interior maximum of an unbounded likelihood.
    local_mle: bool = False
    priors: tuple[tuple[str, str], ...] = ()  # defaults as text, where the usual ones will not do
    # The parameter that sets the scale of time, if its default prior is `TimeCensored`.
    location: str = ""
    aliases: tuple[tuple[str, str], ...] = ()  # another name, and the parameter that it means
    in_pymc: tuple[tuple[str, str], ...] = ()  # a parameter, and another name that PyMC gives it


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """A lifetime distribution with unknown parameters.

    Get one from `bayescens.families` or `bayescens.custom_family`. Its methods take the
    parameters by name and broadcast over arrays.

    Attributes
    ----------
    name : str
    params : tuple of str
        The names of the parameters.
    bounds : tuple of (float, float)
        The open range of each parameter.
    support : (float or str, float or str)
        The ends of the range of lifetimes. An end may be the name of a parameter.
    formula : str
        The distribution function, as text.

    Examples
    --------
    >>> bc.families.get("weibull").sf([1, 2], shape=2, scale=2).round(4)
    array([0.7788, 0.3679])
    """

    name: str
    params: tuple[str, ...]
    bounds: tuple[tuple[float, float], ...]
    formula: str
    formulas: Formulas
    support: tuple[float | str, float | str] = POSITIVE

    design = Design()
    has_tapes = True

    def __repr__(self) -> str:
        return f"<Family {self.name}({', '.join(self.params)}): {self.formula}>"

    def logpdf(self, x: ArrayLike, /, **params: ArrayLike) -> Array:
        """The log density, log f(x)."""
        return self.evaluate("logpdf", x, *self.ordered(params))

    def logcdf(self, x: ArrayLike, /, **params: ArrayLike) -> Array:
        """The log of the distribution function, log F(x)."""
        return self.evaluate("logcdf", x, *self.ordered(params))

    def logsf(self, x: ArrayLike, /, **params: ArrayLike) -> Array:
        """The log of the survival function, log(1 - F(x))."""
        return self.evaluate("logsf", x, *self.ordered(params))

    def pdf(self, x: ArrayLike, /, **params: ArrayLike) -> Array:
        """The density, f(x)."""
        return np.exp(self.logpdf(x, **params))

    def cdf(self, x: ArrayLike, /, **params: ArrayLike) -> Array:
        """The distribution function, F(x)."""
        return np.exp(self.logcdf(x, **params))

    def sf(self, x: ArrayLike, /, **params: ArrayLike) -> Array:
        """The survival function, 1 - F(x)."""
        return np.exp(self.logsf(x, **params))

    def quantile(self, p: ArrayLike, /, **params: ArrayLike) -> Array:
        """The time x at which F(x) = p.

        Examples
        --------
        >>> bc.families.get("weibull").quantile([0.1, 0.5], shape=2, scale=100).round(2)
        array([32.46, 83.26])
        """
        chance = np.asarray(p, dtype=float)
        if not np.all((chance >= 0) & (chance <= 1)):
            raise InputError(f"p must lie between 0 and 1, not {p!s}")
        with np.errstate(all="ignore"):
            logs = np.log(chance), np.log1p(-chance)
            return self.times_at(*logs, *self.ordered(params))

    @property
    def signed(self) -> bool:
        """Whether it is a law on the whole line, or at least one whose times may be negative."""
        return self.widest_support[0] < 0

    @property
    def floor(self) -> float:
        """The time that stands for no lower end."""
        return -math.inf if self.signed else 0.0

    def link(self, time: Array) -> Array:
        """The scale on which its times are worked out: their logarithm, unless it is `signed`."""
        return time if self.signed else np.log(time)

    def time(self, link: Array) -> Array:
        return link if self.signed else np.exp(link)

    def times_at(self, logp: Array, logq: Array, *theta: Array) -> Array:
        """The quantiles at the levels p, from log p and log(1 - p)."""
        return self.time(self.quantile_link(logp, logq, *theta))

    @property
    def width(self) -> int:
        """The number of features."""
        return len(self.design.features)

    @property
    def one_law(self) -> bool:
        """Whether every unit has the same distribution."""
        return not self.width

    @cached_property
    def unknowns(self) -> tuple[str, ...]:
        """The parameters; then each random effect at each level, and at one not yet seen."""
        effects = self.design.effects
        return self.params + tuple(f"{e.name}[{k}]" for e in effects for k in [*e.labels, "New()"])

    @cached_property
    def places(self) -> dict[str, slice]:
        """Those of each random effect's levels among the `unknowns`. The new level is next."""
        found, start = {}, len(self.params)
        for effect in self.design.effects:
            found[effect.name] = slice(start, start + len(effect.levels))
            start += len(effect.levels) + 1
        return found

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return dict(zip(self.params, self.bounds, strict=True))

    @property
    def bases(self) -> Mapping[str, "Family"]:
        """The plain families that it is made of, by the prefix of their parameters."""
        return {"": self}

    @property
    def base(self) -> "Family":
        """The first of `bases`."""
        return next(iter(self.bases.values()))

    @property
    def specification(self) -> Any:
        """What a user writes for it."""
        return self

    @property
    def label(self) -> str:
        return self.name

    def record(self) -> dict[str, Any]:
        """What a file must hold to make it again."""
        return {"family": self.name, "definition": None}

    @property
    def equation(self) -> tuple[str, str]:
        """The function that defines it, and its formula; empty if it has none in text."""
        return "F(x)", self.formulas.typed

    @property
    def assumed_positive(self) -> list[str]:
        """The parameters whose range its user may not have meant."""
        return []

    @property
    def default_priors(self) -> dict[str, str]:
        """Those that its `bases` set, and those of random effects' spreads and correlations."""
        bases = self.bases.items()
        own = self._by_name({p + k: v for p, base in bases for k, v in base.formulas.priors})
        for effect in self.design.effects:
            spreads = {effect.sd: f"HalfNormal({effect.typical:g})"}
            for k, name in enumerate(effect.partial_correlations):
                spreads[name] = f"LKJ(1, size={len(effect.partners) - k})"
            # One that several modes share has no mode in its name.
            own |= {name.partition(".")[2]: text for name, text in spreads.items()} | spreads
        return own

    @cached_property
    def aliases(self) -> dict[str, str]:
        """Other names in common use for its bases' parameters."""
        bases = self.bases.items()
        known = {p + k: p + v for p, base in bases for k, v in base.formulas.aliases}
        known |= {
            k.rpartition(".")[2]: name
            for k, v in known.items()
            if (name := v.rpartition(".")[2]) in self.params
        }
        own = (*self.params, *self.design.quantities)
        return {k: v for k, v in known.items() if v in own and k not in own}

    def _by_name(self, own: dict[str, T]) -> dict[str, T]:
        """Facts of the bases' parameters, also under the plain names of those that are shared."""
        return {k.rpartition(".")[2]: v for k, v in own.items() if k not in self.params} | own

    @cached_property
    def time_powers(self) -> dict[str, int]:
        """For each parameter of its `bases`: 1 for a time, -1 for a rate, and otherwise 0."""
        found: dict[str, int] = {}
        for prefix, base in self.bases.items():
            powers = _unit_shifts(base, log_times=False) or [0] * len(base.params)
            pairs = zip(base.params, powers, strict=True)
            found |= {prefix + name: k if abs(k) == 1 else 0 for name, k in pairs}
        return self._by_name(found)

    @cached_property
    def unit_shifts(self) -> Array:
        """How far each free coordinate moves when the log times move by 1; NaN if not known.

        The `locations` are multiplied as the times are, and have a 1.
        """
        found: dict[str, float] = {}
        for prefix, base in self.bases.items():
            unknown = [math.nan] * len(base.params)
            shifts = _unit_shifts(base, log_times=not base.signed) or unknown
            found |= {prefix + name: k for name, k in zip(base.params, shifts, strict=True)}
        found = self._by_name(found) | dict.fromkeys(self.design.slopes, 0.0)
        for predictor in self.design.predictors:
            shift = found.get(predictor.parameter, math.nan)
            found |= dict.fromkeys(predictor.level_intercepts, shift)
        found |= {e.sd: 1.0 for e in self.design.effects if e.parameter in self.locations}
        return np.array([found.get(k.removesuffix(".intercept"), math.nan) for k in self.params])

    @cached_property
    def locations(self) -> set[str]:
        """The parameters that are times on the whole line, and the intercepts of those."""
        bases = [(prefix, base) for prefix, base in self.bases.items() if base.signed]
        real = self._by_name({p + k: 0 for p, b in bases for k in b.params if b.ranges[k] == REAL})
        names = {name for name in real if self.time_powers[name] == 1}
        by_level = (p.level_intercepts for p in self.design.predictors if p.parameter in names)
        return names.union((f"{name}.intercept" for name in names), *by_level)

    @cached_property
    def shapes(self) -> list[int]:
        """The places of the shapes of its `bases`, or of their intercepts, where they are free."""
        names = [
            (prefix, base.params[base.formulas.leading])
            for prefix, base in self.bases.items()
            if len(base.params) > 1
        ]
        wanted = {k for p, name in names for k in (p + name, f"{p}{name}.intercept", name)}
        return [j for j, name in enumerate(self.params) if name in wanted]

    def under(self, conditions: Mapping[str, Any]) -> "Family":
        """The family of one mode, or at a constant stress, if the conditions ask for that."""
        return self.design.select(conditions) if self.design.select else self

    def features(self, columns: Columns, shape: tuple[int, ...]) -> list[Array]:
        with np.errstate(all="ignore"):
            return [
                np.broadcast_to(f.compute(columns), shape).astype(float)
                for f in self.design.features
            ]

    def with_effects(self, features: Iterable[Array], theta: Array) -> list[Array]:
        """Rows' features, with each random effect in the place of its level.

        ``theta`` has the `unknowns` on its last axis, and its others broadcast against the rows.
        """
        found = list(features)
        for k, feature in enumerate(self.design.features):
            if feature.effect:
                place = self.places[feature.effect.name].start + np.array(found[k], int)
                place = np.array(place[..., None], ndmin=theta.ndim)
                found[k] = np.take_along_axis(
                    np.array(theta, ndmin=place.ndim, copy=None), place, -1
                )[..., 0]
        return found

    def arguments(self, columns: Columns, shape: tuple[int, ...], theta: Array) -> list[Array]:
        """What its functions take after x, for rows with these columns: see `with_effects`."""
        features = self.with_effects(self.features(columns, shape), theta)
        return [*features, *np.moveaxis(theta[..., : len(self.params)], -1, 0)]

    @cached_property
    def quantile_tape(self) -> Tape | None:
        """Q's link as a tape of (log p, log(1 - p), *parameters), where it has a closed form."""
        if self.formulas.quantile_tape or not self.formulas.typed:
            return self.formulas.quantile_tape
        return derive_quantile(
            tape_of(parse(self.formulas.typed), ("x", *self.params)),
            "cdf",
            self.bounds,
            self.signed,
        )

    @property
    def remark(self) -> str:
        """A sentence to add to a message about names, where PyMC has others for its parameters."""
        pairs = [f"{theirs} is {ours} here" for ours, theirs in self.base.formulas.in_pymc]
        return f". PyMC's {', and its '.join(pairs)}" if pairs else ""

    def check_names(self, given: Any, what: str, *, complete: bool) -> None:
        names = ", ".join(self.params)
        if not isinstance(given, Mapping):
            raise InputError(f"{what} must be a dict keyed by parameter ({names}), not {given!r}")
        if extra := [name for name in given if name not in self.params]:
            # A name that PyMC has too may be meant either way.
            theirs = extra[0] in (name for _, name in self.base.formulas.in_pymc)
            right = None if theirs else self.aliases.get(extra[0])
            raise InputError(
                f"{what}: {self.name} has no parameter {extra[0]!r}; "
                + (f"write it as {right}" if right else f"its parameters are {names}")
                + (self.remark if theirs else "")
            )
        if complete and (missing := [name for name in self.params if name not in given]):
            raise InputError(f"{what}: give a value for {missing[0]}; {self.name} needs {names}")

    def ordered(self, params: Mapping[str, Any], *, scalar: bool = False) -> list[Array]:
        """Check a value for every parameter, and put them in order."""
        if not (self.one_law or scalar):
            raise InputError(f"{self.name} depends on conditions; ask a fit for At(target, ...)")
        self.check_names(params, "parameter values", complete=True)
        values = [
            np.asarray(real(k, params[k]) if scalar else params[k], float) for k in self.params
        ]
        for name, value, (low, high) in zip(self.params, values, self.bounds, strict=True):
            if not np.all((value > low) & (value < high)):
                raise InputError(f"{name} must lie in ({low:g}, {high:g}), not {params[name]}")
        return values

    @property
    def support_text(self) -> str:
        ends = (end if isinstance(end, str) else number_text(end) for end in self.support)
        return f"({', '.join(ends)})"

    @property
    def moving_support(self) -> bool:
        """Whether an end of the support is a parameter."""
        return any(isinstance(end, str) for end in self.support)

    @property
    def widest_support(self) -> tuple[float, float]:
        """The times that are possible for some value of the parameters."""
        low, high = self.support
        return 0.0 if isinstance(low, str) else low, math.inf if isinstance(high, str) else high

    def support_at(self, theta: Any) -> list[Any]:
        return [
            theta[self.params.index(e) - len(self.params)] if isinstance(e, str) else e
            for e in self.support
        ]

    def symbolic(self, which: str, x: Tensor, *theta: Tensor, signed: bool = False) -> Tensor:
        """``logpdf``, ``logcdf`` or ``logsf`` at any x above the `floor`, in the support or not.

        With ``signed``, x may be any number.
        """
        function = getattr(self.formulas, which)
        if self.support == REAL or (self.support == POSITIVE and not signed):
            return function(x, *theta)
        low, high = (np.float64(e) if isinstance(e, float) else e for e in self.support_at(theta))
        # The density counts an end that is a parameter as inside: the MLE can lie there.
        below, above = (
            (pt.lt if which == "logpdf" and isinstance(end, str) else pt.le)(a, b)
            for end, a, b in zip(self.support, (x, high), (low, x), strict=True)
        )
        inside = (low + high) / 2
        if self.support[1] == math.inf:
            inside = low + 1 if self.signed else 2 * low + 1
        elif self.support[0] == -math.inf:
            inside = high - 1
        value = function(pt.switch(below | above, inside, x), *theta)
        return pt.switch(below, _OUTSIDE[which][0], pt.switch(above, _OUTSIDE[which][1], value))

    @cached_property
    def _tapes(self) -> dict[str, Tape]:
        return {}

    def tape(self, which: str) -> Tape:
        """A function of (x, *parameters) as a tape; ``mean_link`` ignores x."""
        if which not in self._tapes:
            mean_link = self.formulas.mean_link

            def function(x: Tensor, *theta: Tensor) -> Tensor:
                if mean_link and which == "mean_link":
                    return mean_link(*theta)
                return self.symbolic(which, x, *theta)

            self._tapes[which] = trace(function, 1 + self.width + len(self.params))
        return self._tapes[which]

    def evaluate(self, which: str, x: ArrayLike, *theta: Array) -> Array:
        time = np.asarray(x, dtype=float)
        key = f"thawed {which}"
        if key not in self._tapes:
            self._tapes[key] = self.tape(which).thawed()
        value = elementwise.evaluate(self._tapes[key], time, *theta)
        return at_limits(which, time, value, self.floor)[()]

    def quantile_link(self, logp: Array, logq: Array, *theta: Array) -> Array:
        with np.errstate(all="ignore"):
            if self.formulas.quantile_link:
                return self.formulas.quantile_link(logp, logq, *theta)
            return invert(self.evaluate, self.support_at(theta), logp, logq, theta, self.signed)


@lru_cache(maxsize=256)
def _unit_shifts(base: Family, *, log_times: bool) -> list[int] | None:
    """``log_times`` takes the real parameters for logarithms of times."""
    additive = [log_times and ends == REAL for ends in base.bounds]
    return unit_shifts(partial(base.evaluate, "logcdf"), base.times_at, base.bounds, additive)


def at_limits(which: str, x: Array, value: Array, floor: float = 0.0) -> Array:
    """Fill in a function's values at the floor and at infinity, where formulas give NaN."""
    if which not in _OUTSIDE or np.all((x > floor) & (x < np.inf)):
        return value
    below, above = _OUTSIDE[which]
    return np.where(x <= floor, below, np.where(x == np.inf, above, value))
