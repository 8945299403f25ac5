"""Plots of a fit. Each returns a Matplotlib figure, whichever version of ArviZ is installed."""

from bayescens.plots._chains import autocorrelation, pair, rank, trace
from bayescens.plots._curves import (
    cdf,
    density,
    failures,
    hazard,
    incidence,
    predictions,
    reliability,
)
from bayescens.plots._decisions import forecast, replacement, units
from bayescens.plots._draws import posterior, prior_posterior, profile
from bayescens.plots._effects import forest, life_stress
from bayescens.plots._fit import pp, probability, qq, residuals
from bayescens.plots._groups import effects
from bayescens.plots._likelihood import contours, ttt
from bayescens.plots._methods import methods
from bayescens.plots._ranking import ranking
from bayescens.plots._repairs import histories, mcf
from bayescens.plots._smooths import smooth

__all__ = [
    "autocorrelation",
    "cdf",
    "contours",
    "density",
    "effects",
    "failures",
    "forecast",
    "forest",
    "hazard",
    "histories",
    "incidence",
    "life_stress",
    "mcf",
    "methods",
    "pair",
    "posterior",
    "pp",
    "predictions",
    "prior_posterior",
    "probability",
    "profile",
    "qq",
    "rank",
    "ranking",
    "reliability",
    "replacement",
    "residuals",
    "smooth",
    "trace",
    "ttt",
    "units",
]
