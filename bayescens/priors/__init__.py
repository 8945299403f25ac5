"""Priors for single parameters.

A parameter with no prior gets `Reciprocal` if it is positive and unbounded, and `Flat` otherwise.
When the clock ends the test, the scale of the five usual families gets `TimeCensored` instead.
A prior that reaches outside its parameter's range is truncated to that range. An argument
may be a formula of other parameters, or of new names that have priors themselves.
"""

from bayescens.priors.elicited import Between
from bayescens.priors.laws import (
    LKJ,
    Beta,
    Exponential,
    Flat,
    Gamma,
    HalfNormal,
    InverseGamma,
    LogNormal,
    Normal,
    Power,
    Reciprocal,
    Uniform,
    Weibull,
)
from bayescens.priors.prior import Prior
from bayescens.priors.time_censored import TimeCensored

__all__ = [
    "Beta",
    "Between",
    "HalfNormal",
    "InverseGamma",
    "Power",
    "Exponential",
    "Flat",
    "Gamma",
    "LKJ",
    "LogNormal",
    "Normal",
    "Prior",
    "Reciprocal",
    "TimeCensored",
    "Uniform",
    "Weibull",
]
