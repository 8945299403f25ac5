"""Each family's CDF in mpmath, and custom families that share the battery."""

import functools
import re

import mpmath as mp
import pytensor.tensor as pt

import bayescens as bc
from bayescens.families.catalogue import CATALOGUE

# Times round to a threshold, and mpmath is slow on the last; they have tests of their own.
APART = ("weibull-3", "lognormal-3", "exponential-2", "generalized-gamma")
APART += ("normal", "logistic", "gumbel-min", "gumbel-max")  # as have those on the whole line
# The built-in families as a paper prints them.
PRINTED = {
    name: bc.families.get(name).formulas.typed
    for name in bc.families.names()
    if name not in (*CATALOGUE, *APART)
}
# Other ways to write a CDF, which the catalogue does not use.
OTHERS = {
    "odds": "x^b/(a^b + x^b)",
    "sine": "sin(pi/2*(1 - exp(-(x/a)^b)))",
    "cosine": "1 - cos(pi/2*(1 - exp(-a*x)))",
    "tangent": "tan(pi/4*(1 - exp(-a*x)))",
    "half-cauchy": "2/pi*atan((x/a)^b)",
    "arcsine": "2/pi*asin(1 - exp(-a*x))",
    "hyperbolic": "tanh(a*x^b)",
    "logarithmic": "1 - log(1 + a*exp(-b*x))/log(1 + a)",
    "dus": "(exp(1 - exp(-a*x)) - 1)/(exp(1) - 1)",
    "beta-exponential": "betainc(a, 2.5, 1 - exp(-x))",
    "cancelling-late": "(1 - exp(-a*x))^2*(1 + 2*exp(-a*x))",
    "cancelling-early": "1 - (1 + a*x)*exp(-a*x)",
    "cancelling-powers": "(1 - exp(-a*x))^b*(1 + b*exp(-a*x))",
    "piecewise": "where(x < 1, 1 - exp(-a*x), 1 - exp(-a - b*(x - 1)))",
}
TEXTS = PRINTED | OTHERS | {name: cdf for name, (cdf, _) in CATALOGUE.items()}
TEXTS |= {"gumbel-ii": "exp(-a*x^-b)"}
_FUNCTIONS = vars(mp) | {
    "Phi": mp.ncdf,
    "gammainc": lambda a, y: mp.gammainc(a, 0, y, regularized=True),
    "betainc": lambda a, b, y: mp.betainc(a, b, 0, y, regularized=True),
    "where": lambda test, a, b: a if test else b,
}


@functools.cache
def cdf_of(family):
    """Python reads the text, so that this owes nothing to the parser."""
    text = f"lambda x, {', '.join(family.params)}: " + TEXTS[family.name].replace("^", "**")
    return eval(re.sub(r"(?<!^)\blambda\b", "lam", text), dict(_FUNCTIONS))


def retyped(name):
    family = bc.families.get(name)
    ranges = dict(zip(family.params, family.bounds, strict=True))
    return bc.custom_family(name, ranges, cdf=PRINTED[name], support=family.support)


EXPONENTIATED_WEIBULL = bc.custom_family(
    "exponentiated-weibull",
    ["shape", "scale", "power"],
    cdf=lambda x, shape, scale, power: (1 - pt.exp(-((x / scale) ** shape))) ** power,
)
LOMAX = bc.custom_family("lomax", ["shape", "scale"], logsf=lambda x, a, s: -a * pt.log1p(x / s))
GUMBEL_II = bc.custom_family("gumbel-ii", ["b", "a"], logcdf=lambda x, b, a: -a * x**-b)

FAMILIES = [
    *(bc.families.get(n) for n in bc.families.names() if n not in (*CATALOGUE, *APART)),
    EXPONENTIATED_WEIBULL,
    LOMAX,
    GUMBEL_II,
]


def values(family, numbers=(2.6, 1.7, 0.8)):
    pairs = zip(family.params, family.bounds, numbers, strict=False)
    return {name: 0.8 - number / 2 if high == 1 else number for name, (_, high), number in pairs}
