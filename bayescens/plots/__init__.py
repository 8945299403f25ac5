"""Plots of a fit. Each returns a Matplotlib figure, whichever version of ArviZ is installed."""

from ._curves import hazard, predictions, reliability
from ._draws import pair, posterior, rank, trace
from ._methods import methods

__all__ = ["hazard", "methods", "pair", "posterior", "predictions", "rank", "reliability", "trace"]
