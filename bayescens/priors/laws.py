"""The priors that have names."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayescens.common.arguments import positive, real, whole
from bayescens.common.types import Tensor
from bayescens.engine.logmath import pt
from bayescens.errors import InputError
from bayescens.priors.prior import Prior

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def _in_doubles(distribution: Any, *arguments: float) -> Any:
    """PyTensor 2 holds a Python float such as 3.0 in single precision, and then rounds 1/3."""
    return partial(distribution.dist, *map(np.float64, arguments))


class _Improper(Prior):
    @property
    def proper(self) -> bool:
        return False


@dataclass(frozen=True, repr=False)
class Reciprocal(_Improper):
    """The improper prior p(θ) ∝ 1/θ, which is flat in log θ.

    Examples
    --------
    >>> priors = {"rate": bc.priors.Reciprocal()}  # the posterior is Gamma(3, 10)
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", priors, method="quadrature")
    >>> round(post.estimate("rate").value, 3)
    0.3
    """

    @staticmethod
    def log_kernel(theta: Tensor) -> Tensor:
        return -pt.log(theta)


@dataclass(frozen=True, repr=False)
class Flat(_Improper):
    """The improper prior p(θ) ∝ 1.

    Examples
    --------
    >>> priors = {"rate": bc.priors.Flat()}  # the posterior is Gamma(4, 10)
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", priors, method="quadrature")
    >>> round(post.estimate("rate").value, 3)
    0.4
    """

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @staticmethod
    def log_kernel(theta: Tensor) -> Tensor:
        return 0.0 * theta


@dataclass(frozen=True, repr=False)
class Power(_Improper):
    """The improper prior p(θ) ∝ θ^-c, which papers call a quasi or an extended Jeffreys prior.

    Parameters
    ----------
    c : float

    Examples
    --------
    >>> priors = {"rate": bc.priors.Power(2)}  # the posterior is Gamma(2, 10)
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", priors, method="quadrature")
    >>> round(post.estimate("rate").value, 3)
    0.2
    """

    c: float

    def __post_init__(self) -> None:
        self._set(c=real("a prior's c", self.c))

    @staticmethod
    def log_kernel(theta: Tensor, c: Tensor) -> Tensor:
        return -c * pt.log(theta)


@dataclass(frozen=True, repr=False)
class _ShapeRate(Prior):
    shape: Any
    rate: Any
    textual = ("shape", "rate")

    def __post_init__(self) -> None:
        self._check(shape=partial(positive, zero=True), rate=partial(positive, zero=True))

    @property
    def proper(self) -> bool:
        return 0 not in (self.shape, self.rate)

    def canonical(self) -> Prior:
        return Reciprocal() if self.shape == self.rate == 0 else self


@dataclass(frozen=True, repr=False)
class Gamma(_ShapeRate):
    """The gamma prior, p(θ) ∝ θ^(shape - 1) exp(-rate θ).

    Parameters
    ----------
    shape, rate : float
        If either is 0 the prior is improper; (0, 0) is 1/θ.

    Examples
    --------
    >>> priors = {"rate": bc.priors.Gamma(2, 10)}  # the posterior is Gamma(2 + 3, 10 + 10)
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", priors, method="quadrature")
    >>> round(post.estimate("rate").value, 3)
    0.25
    """

    @staticmethod
    def log_kernel(theta: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
        return (shape - 1) * pt.log(theta) - rate * theta

    @staticmethod
    def log_normaliser(shape: Tensor, rate: Tensor) -> Tensor:
        return shape * pt.log(rate) - pt.gammaln(shape)

    def _centre(self) -> float:
        return self.shape / self.rate

    def to_scipy(self, stats: Any) -> Any:
        return stats.gamma(self.shape, scale=1 / self.rate)

    def to_pymc(self, pm: Any) -> Any:
        return _in_doubles(pm.Gamma, self.shape, self.rate)


@dataclass(frozen=True, repr=False)
class Weibull(_ShapeRate):
    """The Weibull prior, p(θ) ∝ θ^(shape - 1) exp(-rate θ^shape).

    Parameters
    ----------
    shape, rate : float
        The second is a rate, not a scale. If either is 0 the prior is improper; (0, 0) is 1/θ.

    Examples
    --------
    >>> priors = {"rate": bc.priors.Weibull(2, 25)}
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", priors, method="quadrature")
    >>> round(post.estimate("rate").value, 3)
    0.222
    """

    @staticmethod
    def log_kernel(theta: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
        return (shape - 1) * pt.log(theta) - rate * pt.exp(shape * pt.log(theta))

    @staticmethod
    def log_normaliser(shape: Tensor, rate: Tensor) -> Tensor:
        return pt.log(shape) + pt.log(rate)

    def _centre(self) -> float:
        return np.power(self.rate, -1 / self.shape)

    def to_scipy(self, stats: Any) -> Any:
        return stats.weibull_min(self.shape, scale=self.rate ** (-1 / self.shape))

    def to_pymc(self, pm: Any) -> Any:
        return _in_doubles(pm.Weibull, self.shape, self.rate ** (-1 / self.shape))


@dataclass(frozen=True, repr=False)
class Exponential(Prior):
    """The exponential prior, p(θ) = rate exp(-rate θ).

    Parameters
    ----------
    rate : float
        One over the prior mean.

    Examples
    --------
    >>> priors = {"rate": bc.priors.Exponential(10)}  # the posterior is Gamma(1 + 3, 10 + 10)
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", priors, method="quadrature")
    >>> round(post.estimate("rate").value, 3)
    0.2
    """

    rate: Any
    textual = ("rate",)

    def __post_init__(self) -> None:
        self._check(rate=positive)

    def canonical(self) -> Prior:
        return Gamma(1, self.rate)


@dataclass(frozen=True, repr=False)
class InverseGamma(Prior):
    """The inverse gamma prior, p(θ) ∝ θ^-(shape + 1) exp(-scale / θ).

    Parameters
    ----------
    shape, scale : float

    Examples
    --------
    >>> priors = {"rate": bc.priors.InverseGamma(3, 0.4)}
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", priors, method="quadrature")
    >>> round(post.estimate("rate").value, 3)
    0.224
    """

    shape: Any
    scale: Any
    textual = ("shape", "scale")

    def __post_init__(self) -> None:
        self._check(shape=positive, scale=positive)

    @staticmethod
    def log_kernel(theta: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return -(shape + 1) * pt.log(theta) - scale / theta

    @staticmethod
    def log_normaliser(shape: Tensor, scale: Tensor) -> Tensor:
        return shape * pt.log(scale) - pt.gammaln(shape)

    def _centre(self) -> float:
        return self.scale / self.shape

    def to_scipy(self, stats: Any) -> Any:
        return stats.invgamma(self.shape, scale=self.scale)

    def to_pymc(self, pm: Any) -> Any:
        return _in_doubles(pm.InverseGamma, self.shape, self.scale)


@dataclass(frozen=True, repr=False)
class Normal(Prior):
    """The normal prior, p(θ) ∝ exp(-(θ - mu)² / (2 sigma²)).

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation.

    Examples
    --------
    >>> priors = {"mu": bc.priors.Normal(2, 0.5), "sigma": 1}
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "lognormal", priors, method="quadrature")
    >>> round(post.estimate("mu").value, 3)
    1.413
    """

    mu: Any
    sigma: Any
    textual = ("mu", "sigma")

    def __post_init__(self) -> None:
        self._check(mu=real, sigma=positive)

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @staticmethod
    def log_kernel(theta: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        return -(((theta - mu) / sigma) ** 2) / 2

    @staticmethod
    def log_normaliser(mu: Tensor, sigma: Tensor) -> Tensor:
        return -pt.log(sigma) - _LOG_ROOT_TWO_PI

    def _centre(self) -> float:
        return self.mu

    def to_scipy(self, stats: Any) -> Any:
        return stats.norm(self.mu, self.sigma)

    def to_pymc(self, pm: Any) -> Any:
        return _in_doubles(pm.Normal, self.mu, self.sigma)


@dataclass(frozen=True, repr=False)
class LogNormal(Prior):
    """The lognormal prior, p(θ) ∝ exp(-(log θ - mu)² / (2 sigma²)) / θ.

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation of log θ.

    Examples
    --------
    >>> priors = {"rate": bc.priors.LogNormal(-2, 0.5)}
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", priors, method="quadrature")
    >>> round(post.estimate("rate").value, 3)
    0.193
    """

    mu: Any
    sigma: Any
    textual = ("mu", "sigma")

    def __post_init__(self) -> None:
        self._check(mu=real, sigma=positive)

    @staticmethod
    def log_kernel(theta: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        return Normal.log_kernel(pt.log(theta), mu, sigma) - pt.log(theta)

    @staticmethod
    def log_normaliser(mu: Tensor, sigma: Tensor) -> Tensor:
        return Normal.log_normaliser(mu, sigma)

    def _centre(self) -> float:
        return np.exp(self.mu)

    def to_scipy(self, stats: Any) -> Any:
        return stats.lognorm(self.sigma, scale=np.exp(self.mu))

    def to_pymc(self, pm: Any) -> Any:
        return _in_doubles(pm.LogNormal, self.mu, self.sigma)


@dataclass(frozen=True, repr=False)
class HalfNormal(Prior):
    """The half-normal prior, p(θ) ∝ exp(-θ² / (2 sigma²)) for θ > 0.

    Parameters
    ----------
    sigma : float

    Examples
    --------
    >>> priors = {"rate": bc.priors.HalfNormal(0.2)}
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", priors, method="quadrature")
    >>> round(post.estimate("rate").value, 3)
    0.236
    """

    sigma: Any
    textual = ("sigma",)

    def __post_init__(self) -> None:
        self._check(sigma=positive)

    @staticmethod
    def log_kernel(theta: Tensor, sigma: Tensor) -> Tensor:
        return Normal.log_kernel(theta, 0.0, sigma)

    @staticmethod
    def log_normaliser(sigma: Tensor) -> Tensor:
        return Normal.log_normaliser(0.0, sigma) + np.log(2)

    def _centre(self) -> float:
        return self.sigma

    def to_scipy(self, stats: Any) -> Any:
        return stats.halfnorm(scale=self.sigma)

    def to_pymc(self, pm: Any) -> Any:
        return _in_doubles(pm.HalfNormal, self.sigma)


@dataclass(frozen=True, repr=False)
class Beta(Prior):
    """The beta prior, p(θ) ∝ θ^(a - 1) (1 - θ)^(b - 1) on (0, 1).

    Parameters
    ----------
    a, b : float

    Examples
    --------
    >>> priors = {"rate": bc.priors.Beta(2, 8)}
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", priors, method="quadrature")
    >>> round(post.estimate("rate").value, 3)
    0.249
    """

    a: Any
    b: Any
    textual = ("a", "b")

    def __post_init__(self) -> None:
        self._check(a=positive, b=positive)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @staticmethod
    def log_kernel(theta: Tensor, a: Tensor, b: Tensor) -> Tensor:
        return (a - 1) * pt.log(theta) + (b - 1) * pt.log1p(-theta)

    @staticmethod
    def log_normaliser(a: Tensor, b: Tensor) -> Tensor:
        return pt.gammaln(a + b) - pt.gammaln(a) - pt.gammaln(b)

    def _centre(self) -> float:
        return self.a / (self.a + self.b)

    def to_scipy(self, stats: Any) -> Any:
        return stats.beta(self.a, self.b)

    def to_pymc(self, pm: Any) -> Any:
        return _in_doubles(pm.Beta, self.a, self.b)


@dataclass(frozen=True, repr=False)
class Uniform(Prior):
    """The uniform prior, p(θ) = 1 / (high - low).

    Parameters
    ----------
    low, high : float
        The ends of its range.

    Examples
    --------
    >>> priors = {"rate": bc.priors.Uniform(0.1, 0.3)}
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", priors, method="quadrature")
    >>> round(post.estimate("rate").value, 3)
    0.217
    """

    low: float
    high: float
    textual = ("low", "high")

    def __post_init__(self) -> None:
        if isinstance(self.low, str) or isinstance(self.high, str):
            raise InputError(
                "the ends of a Uniform prior must be numbers; for a bound that varies, write "
                "the parameter as a multiple of it"
            )
        self._set(low=real("a prior's low", self.low), high=real("a prior's high", self.high))
        if self.low >= self.high:
            raise InputError(f"{self} is empty; low must be less than high")

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @staticmethod
    def log_kernel(theta: Tensor, low: Tensor, high: Tensor) -> Tensor:
        return 0.0 * theta

    @staticmethod
    def log_normaliser(low: Tensor, high: Tensor) -> Tensor:
        return -pt.log(high - low)

    def to_scipy(self, stats: Any) -> Any:
        return stats.uniform(self.low, self.high - self.low)

    def to_pymc(self, pm: Any) -> Any:
        return _in_doubles(pm.Uniform, self.low, self.high)


@dataclass(frozen=True, repr=False)
class LKJ(Prior):
    """The LKJ prior of a correlation matrix R, p(R) ∝ det(R)^(eta - 1).

    It is for the correlations of random slopes, which take it all at once under a name such as
    ``scale.cor(lot)``. For one correlation, p(r) ∝ (1 - r²)^(eta - 2 + size/2).

    Parameters
    ----------
    eta : float, default 1
        With 1, every matrix is equally likely. A larger value favours smaller correlations.
    size : int, default 2
        The number of rows of the matrix. Under a name such as ``scale.cor(lot)`` it is set for you.

    Examples
    --------
    >>> bc.priors.LKJ(2).support
    (-1.0, 1.0)
    """

    eta: Any = 1.0
    size: Any = 2
    textual = ("eta",)

    def __post_init__(self) -> None:
        self._check(eta=positive)
        self._set(size=whole("a prior's size", self.size, 2))

    @property
    def support(self) -> tuple[float, float]:
        return -1.0, 1.0

    @staticmethod
    def log_kernel(theta: Tensor, eta: Tensor, size: Tensor) -> Tensor:
        return (eta - 2 + size / 2) * (pt.log1p(theta) + pt.log1p(-theta))

    @staticmethod
    def log_normaliser(eta: Tensor, size: Tensor) -> Tensor:
        shape = eta - 1 + size / 2
        return Beta.log_normaliser(shape, shape) - (2 * shape - 1) * np.log(2)

    def _centre(self) -> float:
        return 0.0

    def to_scipy(self, stats: Any) -> Any:
        shape = self.eta - 1 + self.size / 2
        return stats.beta(shape, shape, loc=-1, scale=2)
