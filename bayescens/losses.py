"""Loss functions. Below, θ is the target and d the estimate."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from bayescens.common.arguments import real
from bayescens.common.specs import Spec
from bayescens.common.types import Array
from bayescens.errors import InputError


class Moments(NamedTuple):
    """A Bayes estimate as a sum of exponential means, M(s) = log E[exp(s X)] / s, M(0) = E[X].

    X is the target or its logarithm; so is the sum. Every method only has to supply M.
    """

    on_log: bool
    terms: tuple[tuple[float, float], ...]  # (coefficient, s)


MEAN = Moments(False, ((1.0, 0.0),))


class Loss(Spec, noun="loss"):
    """The base of all losses.

    Examples
    --------
    >>> isinstance(bc.Linex(1), bc.Loss)
    True
    """

    label: ClassVar[str | None] = None  # what a summary calls the estimate

    @property
    def moments(self) -> Moments | None:
        """None for the median, which is not an expectation."""
        return None

    def incurred(self, estimate: Array, truth: Array) -> Array:
        raise NotImplementedError


def _linex(c: float, miss: Array) -> Array:
    return np.expm1(c * miss) - c * miss if c else miss**2 / 2


@dataclass(frozen=True, repr=False)
class SquaredError(Loss):
    """The loss (d - θ)². The estimate is the posterior mean, E[θ].

    References
    ----------
    Berger (1985), "Statistical Decision Theory and Bayesian Analysis".

    Examples
    --------
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature")
    >>> round(post.estimate("rate", bc.SquaredError()).value, 4)  # the posterior is Gamma(3, 10)
    0.3
    """

    label = "mean"

    @property
    def moments(self) -> Moments:
        return MEAN

    def incurred(self, estimate: Array, truth: Array) -> Array:
        return (estimate - truth) ** 2


@dataclass(frozen=True, repr=False)
class AbsoluteError(Loss):
    """The loss |d - θ|. The estimate is the posterior median.

    References
    ----------
    Berger (1985), "Statistical Decision Theory and Bayesian Analysis".

    Examples
    --------
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature")
    >>> round(post.estimate("rate", bc.AbsoluteError()).value, 4)  # the mean is 0.3
    0.2674
    """

    label = "median"

    def incurred(self, estimate: Array, truth: Array) -> Array:
        return np.abs(estimate - truth)


@dataclass(frozen=True, repr=False)
class Linex(Loss):
    """The loss exp(c (d - θ)) - c (d - θ) - 1. The estimate is -log(E[exp(-c θ)]) / c.

    Parameters
    ----------
    c : float
        Positive when overestimates cost more. 0 gives the limit: the mean, with the loss
        (d - θ)² / 2.

    References
    ----------
    Varian (1975), "A Bayesian approach to real estate assessment".

    Examples
    --------
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature")
    >>> round(post.estimate("rate", bc.Linex(2)).value, 4)  # 1.5 log(12 / 10)
    0.2735
    """

    c: float

    def __post_init__(self) -> None:
        self._set(c=real("c", self.c))

    @property
    def moments(self) -> Moments:
        return Moments(False, ((1.0, -self.c),))

    def incurred(self, estimate: Array, truth: Array) -> Array:
        return _linex(self.c, estimate - truth)


@dataclass(frozen=True, repr=False)
class GeneralEntropy(Loss):
    """The loss (d/θ)^q - q log(d/θ) - 1. The estimate is E[θ^-q]^(-1/q).

    Parameters
    ----------
    q : float
        Positive when overestimates cost more. 0 gives the limit: exp(E[log θ]), with the loss
        log(d/θ)² / 2.

    References
    ----------
    Calabria and Pulcini (1996), "Point estimation under asymmetric loss functions for
    left-truncated exponential samples".

    Examples
    --------
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature")
    >>> round(post.estimate("rate", bc.GeneralEntropy(1)).value, 4)  # 2 / 10
    0.2
    """

    q: float

    def __post_init__(self) -> None:
        self._set(q=real("q", self.q))

    @property
    def moments(self) -> Moments:
        return Moments(True, ((1.0, -self.q),))

    def incurred(self, estimate: Array, truth: Array) -> Array:
        return _linex(self.q, np.log(estimate / truth))


@dataclass(frozen=True, repr=False)
class Precautionary(Loss):
    """The loss (d - θ)² / d. The estimate is sqrt(E[θ²]).

    References
    ----------
    Norstrom (1996), "The use of precautionary loss functions in risk analysis".

    Examples
    --------
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature")
    >>> round(post.estimate("rate", bc.Precautionary()).value, 4)  # sqrt(3 * 4) / 10
    0.3464
    """

    @property
    def moments(self) -> Moments:
        return Moments(True, ((1.0, 2.0),))

    def incurred(self, estimate: Array, truth: Array) -> Array:
        return np.where(estimate > 0, (estimate - truth) ** 2 / estimate, np.nan)


@dataclass(frozen=True, repr=False)
class AlBayatti(Loss):
    """The loss θ^c (d - θ)². The estimate is E[θ^(c + 1)] / E[θ^c].

    Parameters
    ----------
    c : float
        The power of θ that weights the squared error.

    References
    ----------
    Al-Bayyati (2002), "Comparing methods of estimating Weibull failure models using simulation".

    Examples
    --------
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature")
    >>> round(post.estimate("rate", bc.AlBayatti(1)).value, 4)  # 4 / 10
    0.4
    """

    c: float

    def __post_init__(self) -> None:
        self._set(c=real("c", self.c))

    @property
    def moments(self) -> Moments:
        terms = ((self.c + 1, self.c + 1), (-self.c, self.c))
        return Moments(True, tuple(term for term in terms if term[0])) if self.c else MEAN

    def incurred(self, estimate: Array, truth: Array) -> Array:
        return truth**self.c * (estimate - truth) ** 2


@dataclass(frozen=True, repr=False)
class Balanced(Loss):
    """The loss w L(d, MLE) + (1 - w) L(d, θ), which also rewards closeness to the MLE.

    The estimate is that of L under a posterior with the share w moved onto the MLE. For squared
    error it is w MLE + (1 - w) E[θ].

    Parameters
    ----------
    loss : Loss
        L, any other loss.
    weight : float
        w, from 0 up to but not including 1.

    References
    ----------
    Zellner's loss, as in Marchand and Strawderman (2020), "On shrinkage estimation for balanced
    loss functions".

    Examples
    --------
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature")
    >>> round(post.estimate("rate", bc.Balanced(bc.Linex(2), 0.5)).value, 4)  # the MLE is 0.3
    0.2866
    """

    loss: Loss
    weight: float
    textual = ("loss",)

    def __post_init__(self) -> None:
        self._set(loss=Loss.coerce(self.loss), weight=real("weight", self.weight))
        if isinstance(self.loss, Balanced) or not 0 <= self.weight < 1:
            raise InputError("Balanced takes another kind of loss, and a weight from 0 up to 1")

    @property
    def moments(self) -> Moments | None:
        return self.loss.moments
