"""Priors from what a user knows, or has already written in PyMC."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayescens.common.arguments import probability, real
from bayescens.common.numeric import LOG_INFINITY
from bayescens.common.specs import number_text
from bayescens.common.stack import library
from bayescens.engine.tape import Tape
from bayescens.engine.tracing import trace
from bayescens.errors import InputError
from bayescens.priors.laws import Beta, LogNormal, Normal
from bayescens.priors.prior import Prior

_FURTHEST = 50.0  # the logarithm of the largest value at which a density is probed
_PROBES = 2001
_HALVINGS = 60
_UNDERFLOW = -700.0  # a log density


@dataclass(frozen=True, repr=False)
class Between(Prior):
    """The belief that a parameter lies between two values, with equal tails beyond them.

    It is lognormal for a positive parameter, beta on (0, 1), and otherwise normal.

    Parameters
    ----------
    low, high : float
    prob : float, default 0.95
        The prior probability between the two.

    Examples
    --------
    >>> priors = {"rate": bc.priors.Between(0.1, 0.3)}
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", priors, method="quadrature")
    >>> round(post.estimate("rate").value, 3)
    0.195
    """

    low: float
    high: float
    prob: float = 0.95

    def __post_init__(self) -> None:
        self._set(
            low=real("low", self.low),
            high=real("high", self.high),
            prob=probability("prob", self.prob),
        )
        if self.low >= self.high:
            raise InputError(f"{self} is empty; low must be less than high")

    def on(self, low: float, high: float) -> Prior:
        if not low < self.low < self.high < high:
            raise InputError(
                f"{self} must lie strictly inside its parameter's range, ({low:g}, {high:g})"
            )
        z, ends = special.ndtri(0.5 + self.prob / 2), np.array([self.low, self.high])
        law: Prior
        if (low, high) == (0, 1):
            law = _beta_between(ends, z)
        elif low >= 0 and high == math.inf:
            law = LogNormal(*self._normal(np.log(ends), z, math.log(low) if low else -high, high))
        else:
            law = Normal(*self._normal(ends, z, low, high))
        placed = copy.copy(self)
        vars(placed)["law"] = law
        return placed

    def _normal(self, ends: Any, z: float, low: float, high: float) -> tuple[float, float]:
        """The mean and SD of the normal that has the right tails, once it is cut to a range."""
        centre, width = ends.mean(), np.ptp(ends) / (2 * z)
        if (low, high) == (-math.inf, math.inf):
            return centre, width
        from scipy.optimize import fsolve

        def miss(v: Any) -> Any:
            levels = special.ndtr(((np.r_[low, ends, high] - centre) / width - v[0]) / np.exp(v[1]))
            return special.ndtri((levels[1:3] - levels[0]) / (levels[3] - levels[0])) - [-z, z]

        with np.errstate(all="ignore"):
            shift, log_width = found = fsolve(miss, np.zeros(2), full_output=True)[0]
            if not np.abs(miss(found)).max() < 1e-6:
                raise InputError(
                    f"{self} leaves too much probability near the ends of its parameter's range; "
                    "raise prob, or use Uniform"
                )
        return centre + shift * width, width * np.exp(log_width)

    def canonical(self) -> Prior:
        return vars(self).get("law", self)

    @property
    def support(self) -> tuple[float, float]:
        return vars(self)["law"].support if "law" in vars(self) else (-math.inf, math.inf)


def _beta_between(ends: Any, z: float) -> Beta:
    from scipy.optimize import fsolve

    centre, width = special.logit(ends).mean(), np.ptp(special.logit(ends)) / (2 * z)
    start = np.logaddexp(0, [centre, -centre]) - 2 * np.log(width)
    logs = fsolve(lambda v: special.ndtri(special.betainc(*np.exp(v), ends)) - [-z, z], start)
    return Beta(*np.exp(logs))


@dataclass(frozen=True, repr=False)
class FromPyMC(Prior):
    """A PyMC distribution's log density, held as data so that it can be saved."""

    label: str
    low: float
    high: float
    density: str

    @classmethod
    def of(cls, dist: Any) -> "FromPyMC":
        pm = library("pymc")
        label = str(getattr(dist.owner.op, "name", None) or type(dist.owner.op).__name__)
        unfit = label.lower().endswith(("flat", "censored", "censoredrv"))
        if dist.ndim or dist.dtype[:5] != "float" or unfit:
            raise InputError(
                "a prior must be one continuous, proper distribution, such as pm.Gamma.dist(2, "
                f"1), not {label}"
            )
        transform = pm.distributions.transforms._default_transform(dist.owner.op, dist)  # noqa: SLF001
        ends = [-math.inf, math.inf]
        if transform is not None:
            mapped = (
                transform.backward(pm.math.constant(np.float64(u)), *dist.owner.inputs)
                for u in (-LOG_INFINITY, LOG_INFINITY)
            )
            ends = sorted(float(end.eval(mode="FAST_COMPILE")) for end in mapped)
        try:
            density = trace(lambda x: pm.logp(dist, x), 1)
        except (InputError, NotImplementedError, RuntimeError):
            raise InputError(
                f"PyMC's {label} cannot be a prior here, since its density is no formula of one "
                "number; write the model in PyMC, with bayescens.potential for the likelihood"
            ) from None
        return cls(label, *_support(label, density, *ends), density.to_json())

    def __str__(self) -> str:
        return f"PyMC's {self.label}"

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def arguments(self) -> tuple[()]:
        return ()

    def tape(self) -> Tape:
        return Tape.from_json(self.density)

    def log_constant(self, stats: Any, low: float, high: float) -> float:
        if low <= self.low and self.high <= high:
            return 0.0
        return -self._log_mass(low, high)


def _support(label: str, density: Tape, low: float, high: float) -> tuple[float, float]:
    """Where a log density is finite. PyMC's own ends are too wide once a law is moved or cut."""

    def finite(x: Any) -> Any:
        return density(x)[0] > -math.inf

    constants = [0.0, *(float(node[1]) for node in density.nodes if node[0] == "const")]
    spread = np.sinh(np.linspace(-_FURTHEST, _FURTHEST, _PROBES))
    x = np.unique(np.r_[spread, constants, np.negative(constants), low, high])
    x = x[np.isfinite(x) & (low <= x) & (x <= high)]
    x = np.union1d(x, x[1:] / 2 + x[:-1] / 2)
    x = x[(low < x) & (x < high)]
    if not len(inside := np.flatnonzero(finite(x))):
        raise InputError(f"the support of PyMC's {label} cannot be found; give another prior")
    ends = []
    for last, step, end in ((inside[0], -1, low), (inside[-1], 1, high)):
        if 0 <= last + step < len(x):
            within, beyond = x[last], x[last + step]
            for _ in range(_HALVINGS):
                middle = within / 2 + beyond / 2
                within, beyond = (middle, beyond) if finite(middle) else (within, middle)
            # A density that has only underflowed is at no end.
            if density(within)[0] > _UNDERFLOW or abs(beyond) in map(abs, constants):
                end = float(f"{beyond:.15g}") + 0.0  # which is never -0.0
        ends.append(end)
    return ends[0], ends[1]


@dataclass(frozen=True, repr=False)
class OnQuantile(Prior, listed=False):
    """The prior of a scale parameter that follows from one on a quantile, such as the B10 life."""

    p: float
    prior: Prior

    @property
    def key(self) -> str:
        return f"Quantile({number_text(self.p)})"

    @property
    def proper(self) -> bool:
        return self.prior.proper

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def arguments(self) -> Any:
        return self.prior.canonical().arguments

    def tape(self) -> Tape:
        return self.prior.canonical().tape()

    def log_constant(self, stats: Any, low: float, high: float) -> float:
        return self.prior.canonical().log_constant(stats, 0.0, math.inf)
