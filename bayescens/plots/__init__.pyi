from ._chains import autocorrelation as autocorrelation, pair as pair, rank as rank, trace as trace
from ._curves import (
    cdf as cdf,
    density as density,
    failures as failures,
    hazard as hazard,
    incidence as incidence,
    predictions as predictions,
    reliability as reliability,
)
from ._decisions import forecast as forecast, replacement as replacement, units as units
from ._draws import posterior as posterior, prior_posterior as prior_posterior, profile as profile
from ._effects import forest as forest, life_stress as life_stress
from ._fit import pp as pp, probability as probability, qq as qq, residuals as residuals
from ._groups import effects as effects
from ._likelihood import contours as contours, ttt as ttt
from ._methods import methods as methods
from ._ranking import ranking as ranking
from ._repairs import histories as histories, mcf as mcf
from ._smooths import smooth as smooth
