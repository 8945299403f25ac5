"""Each family's CDF written again in mpmath, and custom families that share the battery."""

import mpmath as mp
import pytensor.tensor as pt

import bayescens as bc

CDFS = {
    "inverted-kumaraswamy": lambda x, a, b: (1 - (1 + x) ** -a) ** b,
    "topp-leone": lambda x, a: (x * (2 - x)) ** a,
    "power-function": lambda x, a, s: (x / s) ** a,
    "inverse-weibull": lambda x, a, b: mp.exp(-a * x**-b),
    "exponential": lambda x, r: 1 - mp.exp(-r * x),
    "weibull": lambda x, k, s: 1 - mp.exp(-((x / s) ** k)),
    "lognormal": lambda x, m, s: mp.ncdf((mp.log(x) - m) / s),
    "loglogistic": lambda x, k, s: 1 / (1 + (x / s) ** -k),
    "gamma": lambda x, k, r: mp.gammainc(k, 0, r * x, regularized=True),
    "exponentiated-weibull": lambda x, k, s, a: (1 - mp.exp(-((x / s) ** k))) ** a,
    "lomax": lambda x, a, s: 1 - (1 + x / s) ** -a,
    "gumbel-ii": lambda x, b, a: mp.exp(-a * x**-b),
}

EXPONENTIATED_WEIBULL = bc.custom_family(
    "exponentiated-weibull",
    ["shape", "scale", "power"],
    cdf=lambda x, shape, scale, power: (1 - pt.exp(-((x / scale) ** shape))) ** power,
)
LOMAX = bc.custom_family("lomax", ["shape", "scale"], logsf=lambda x, a, s: -a * pt.log1p(x / s))
GUMBEL_II = bc.custom_family("gumbel-ii", ["b", "a"], logcdf=lambda x, b, a: -a * x**-b)

FAMILIES = [*map(bc.families.get, bc.families.names()), EXPONENTIATED_WEIBULL, LOMAX, GUMBEL_II]


def values(family, numbers=(2.6, 1.7, 0.8)):
    return dict(zip(family.params, numbers, strict=False))
