"""The built-in lifetime families. Wherever a family is expected, its name will do."""

import copyreg
from functools import cache
from importlib import import_module

from bayescens.common.arguments import choose
from bayescens.families.builtin import whole_line
from bayescens.families.catalogue import CATALOGUE
from bayescens.families.custom import custom_family, from_definition
from bayescens.families.family import Family
from bayescens.families.threshold import with_threshold

__all__ = ["Family", "get", "names"]

# A file in builtin/ and its name here are all that a family needs, and enrol it in the tests.
_BUILT_IN = {
    name: import_module(f"bayescens.families.builtin.{name.replace('-', '_')}").FAMILY
    for name in (
        "inverted-kumaraswamy",
        "topp-leone",
        "power-function",
        "inverse-weibull",
        "exponential",
        "weibull",
        "lognormal",
        "loglogistic",
        "gamma",
        "generalized-gamma",
        "inverse-gaussian",
    )
}
_THRESHOLDS = [with_threshold(_BUILT_IN[name]) for name in ("weibull", "lognormal", "exponential")]
_BUILT_IN |= {family.name: family for family in (*_THRESHOLDS, *whole_line.FAMILIES)}


def names() -> list[str]:
    """The names of the built-in families, and then those of the catalogue.

    Examples
    --------
    >>> bc.families.names()[:3]
    ['inverted-kumaraswamy', 'topp-leone', 'power-function']
    """
    return [*_BUILT_IN, *CATALOGUE]


def get(family: str | Family) -> Family:
    """Look a family up by name.

    Parameters
    ----------
    family : str or Family
        One of `names`. A `Family` is returned as it is.

    Returns
    -------
    Family

    Examples
    --------
    >>> bc.families.get("weibull").params
    ('shape', 'scale')
    """
    if isinstance(family, Family):
        return family
    name = choose("family", family, {name: name for name in names()})
    return _BUILT_IN.get(name) or _from_catalogue(name)


@cache
def _from_catalogue(name: str) -> Family:
    cdf, options = CATALOGUE[name]
    return custom_family(name, cdf=cdf, **options)


def restore(name: str, definition: str | None) -> Family:
    """The family that a file describes."""
    return get(name) if definition is None else from_definition(definition)


copyreg.pickle(Family, lambda family: (get, (family.name,)))
