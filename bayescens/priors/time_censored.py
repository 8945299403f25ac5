"""The default prior of a scale when the clock ends a test."""

from dataclasses import dataclass

from bayescens.common.arguments import listed, positive, real
from bayescens.errors import InputError
from bayescens.priors.prior import Prior


@dataclass(frozen=True, repr=False)
class TimeCensored(Prior):
    """The improper prior p(θ) ∝ (1/θ) [h(age) F(age)^(power - 1)]^weight, for a scale.

    It is the default for the ``scale``, ``rate`` or ``mu`` of the Weibull, lognormal,
    log-logistic, gamma, exponential and the laws on the whole line, or for its intercept, when the
    clock ends the test. There 1/θ alone gives lower bounds on life that are too high. h is the
    hazard and F the CDF, so the prior depends on the shape too. For a real parameter, 1 takes the
    place of 1/θ.

    When few units fail it is close to Jeffreys's rule, and it tends to 1/θ as they all do. With no
    failure and a known shape it gives Weibayes's bound.

    Parameters
    ----------
    age : float, optional
        The typical age of a survivor. Left out, all the arguments are set from the data.
    weight : float, default 1
        It is set to 0.8 + 0.2/2^r, times the survivors' share of the exposure to failure, times
        the number of the scale's coefficients. r is the number of failures for each of those.
    power : float, default 1
        It is set to 0.625 + 0.375/2^r.
    features : list of float, optional
        The typical survivor's value of each term in the model's formulas.

    Examples
    --------
    >>> data = bc.TypeI(50, end=1000).observe([410, 630, 880])
    >>> print(bc.fit(data, "weibull", method="quadrature").priors["scale"])
    TimeCensored(age=1000, weight=0.8021, power=0.6719)
    """

    age: float | None = None
    weight: float = 1.0
    power: float = 1.0
    features: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        self._set(
            weight=positive("a prior's weight", self.weight),
            power=positive("a prior's power", self.power),
            features=tuple(real("each feature", value) for value in listed(self.features)),
        )
        if self.age is not None:
            self._set(age=real("a prior's age", self.age))
        elif (self.weight, self.power, self.features) != (1.0, 1.0, ()):
            raise InputError(
                "TimeCensored with no age takes all its arguments from the data; give an age too, "
                "or leave the others out"
            )

    def __str__(self) -> str:
        if self.age is None:
            return repr(self)
        numbers = f"age={self.age:.6g}, weight={self.weight:.4g}, power={self.power:.4g}"
        features = ", ".join(f"{value:.6g}" for value in self.features)
        if features:
            return f"TimeCensored({numbers}, features=[{features}])"
        return f"TimeCensored({numbers})"

    @property
    def proper(self) -> bool:
        return False

    @property
    def support(self) -> tuple[float, float]:
        return -float("inf"), float("inf")

    @property
    def arguments(self) -> tuple[()]:
        """None of them can be a formula of other parameters."""
        return ()
