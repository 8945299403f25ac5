"""Checking the columns from which data are made."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescens.common.arguments import squash
from bayescens.common.types import Array
from bayescens.errors import InputError

# Status words, and whether they mean a failure.
STATUS_WORDS = {
    **dict.fromkeys(("f", "fail", "fails", "failed", "failure", "event", "exact"), True),
    **dict.fromkeys(("dead", "died", "death", "observed", "uncensored", "broken"), True),
    **dict.fromkeys(("s", "susp", "suspended", "suspension", "c", "cens", "censored"), False),
    **dict.fromkeys(("rightcensored", "right", "rc", "alive", "survived", "running"), False),
    **dict.fromkeys(("runout", "unfailed", "working", "installed", "operating"), False),
    **dict.fromkeys(("removed", "withdrawn", "retired", "scrapped", "decommissioned"), False),
}
# The beginnings of the statuses of units that have left service, though they may not have failed.
_OUT_OF_SERVICE = re.compile(
    "remov|withdr[ae]w|retire|scrap|decommission|discard|dispos|dismantl|replace|prevent|planned"
    "|scheduled|pm$|sold|lost|drop(ped)?out|outofservice|ausgebaut|verschrottet|retirad|removid"
)
_IN_SERVICE = re.compile(
    "still|running|active|in(use|service|operation|field)|operati(ng|onal)|installed|working"
)
# Names of a column in which 1 or TRUE marks a censored unit.
CENSORED_NAMES = (
    *("censored", "iscensored", "rightcensored", "suspended", "suspension", "suspensions"),
    *("survived", "survivors", "runout", "runouts"),
)


def in_service(status: Any) -> bool:
    """Whether a status says that its unit is in service, and not merely that it has not failed."""
    return bool(_IN_SERVICE.match(squash(str(status))))


def out_of_service(status: Any) -> bool:
    """Whether a status says that its unit has left service, as "removed" does."""
    return bool(_OUT_OF_SERVICE.match(squash(str(status))))


def where(rows: Array, lines: Array | None) -> str:
    """Name the first of the marked rows as the user would find it, and count them.

    Negative entries of ``lines`` are rows that are not a file's.
    """
    first, total = rows.argmax(), rows.sum()
    place = -1 - first if lines is None else lines[first]
    name = f"line {place}" if place > 0 else f"row {-place}"
    return name if total == 1 else f"{name} (the first of {total:,} such rows)"


def column(name: str, values: Any, *, empty: bool = False) -> Array:
    """One column of numbers, as a new array."""
    if hasattr(values, "columns"):
        raise InputError(f"{name} must be one column; pass a whole DataFrame to bayescens.read")
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values; fill them in or remove their rows")
    try:
        kind = np.asarray(values).dtype.kind
        array = np.atleast_1d(np.array(values, dtype=float)) if kind not in "mMbc" else None
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a list of numbers ({error})") from None
    if array is None:
        raise InputError(f"{name} must be plain numbers; convert dates to a unit such as hours")
    if array.ndim != 1:
        raise InputError(f"{name} must be one column of numbers, not of shape {array.shape}")
    if not (array.size or empty):
        raise InputError(f"{name} is empty; give at least one value")
    return array


def check_times(times: Array, lines: Array | None = None) -> None:
    if (bad := ~np.isfinite(times)).any():
        raise InputError(
            f"{where(bad, lines)} has the time {times[bad.argmax()]:g}, outside the support of "
            "every family; correct or remove it"
        )


def same_length(name: str, values: Array, length: int) -> None:
    if values.shape != (length,):
        raise InputError(f"{name} has {values.size} values but there are {length} rows")


def events(event: Any, length: int) -> Array:
    values = np.atleast_1d(np.asarray(event))
    same_length("event", values, length)
    if values.dtype.kind in "OUT":
        words = [STATUS_WORDS.get(squash(str(value))) for value in values]
        if None not in words:
            return np.array(words)
    if squash(str(getattr(event, "name", ""))) in CENSORED_NAMES:
        raise InputError(
            f"event is a column named {event.name!r}, but 1 or True must mean a failure; pass "
            f"its opposite, as in event=(frame[{event.name!r}] == 0).to_numpy()"
        )
    codes = sorted({str(value).removesuffix(".0") for value in set(values.tolist())})
    if not set(codes) <= {"0", "1", "True", "False"}:
        raise InputError(
            f"event is coded {', '.join(codes[:6])}, but must be 1 or True for a failure and 0 or "
            f"False for a censored unit; state which code is a failure, as in "
            "event=(np.asarray(status) == CODE)"
        )
    return np.array([str(value)[0] in "1T" for value in values.tolist()])


def flags(name: str, values: Any, length: int) -> Array:
    """True or False for each row. One may be given for all."""
    given = np.array([values] * length if np.ndim(values) == 0 else values)
    same_length(name, given, length)
    if not all(isinstance(value, int | float) and value in (0, 1) for value in given.tolist()):
        raise InputError(
            f"{name} must be True or False for each row, as in {name}=(np.asarray(status) == CODE)"
        )
    return given.astype(bool)


def for_each_row(name: str, values: Any, length: int, default: float) -> Array:
    """Times that may be given once for all rows. None and NaN stand for the default."""
    times = column(name, default if values is None else values)
    times = np.repeat(times, length) if np.ndim(values) == 0 else times
    same_length(name, times, length)
    return np.where(np.isnan(times), default, times)


def labels(name: str, values: Any, length: int) -> Array:
    """Text for each row, with None where it is missing."""
    import pandas as pd

    given = np.array([values] * length if np.ndim(values) == 0 else values, dtype=object)
    same_length(name, given, length)
    texts = [
        None if unknown else label(value) or None
        for value, unknown in zip(given, pd.isna(given), strict=True)
    ]
    return np.array(texts, dtype=object)


def missing(values: Array) -> Array:
    """Which entries of a covariate, or of the modes, are not known."""
    return (values != values) | np.equal(values, None)  # type: ignore[call-overload]


def label(value: Any) -> str:
    """A level's name, in which 1.0 is 1."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value)) if whole else str(value).strip()


class Distinct:
    """Finds a column's distinct values, and remembers those of the last column that it was given.

    The features of a factor or of the modes each ask in turn, and there may be a hundred of them.
    """

    def __init__(self) -> None:
        self._last: tuple[Any, Any] = None, None

    def __call__(self, values: Array) -> tuple[list[Any], Array]:
        """Return the distinct values, with None for a missing one, and each entry's place."""
        last, found = self._last
        if values is not last:
            places: dict[Any, int] = {}
            entries = np.asarray(values).ravel().tolist()
            codes = [places.setdefault(v if v == v else None, len(places)) for v in entries]
            found = list(places), np.array(codes, dtype=int).reshape(np.shape(values))
            self._last = values, found
        return found


def has_label(values: Array, level: Any) -> Array:
    """Which entries of a column have the `label` of this level."""
    name = label(level)
    if values.dtype.kind == "f":  # a stress may differ in every row, so its labels are not made
        try:
            return values == float(name)
        except ValueError:
            return np.zeros(values.shape, dtype=bool)
    distinct, codes = Distinct()(values)
    return np.array([label(value) == name for value in distinct], dtype=bool)[codes]


def covariate_columns(covariates: Any, length: int) -> dict[str, Array]:
    """Each covariate as floats or, unless it is all numbers, as `labels`."""
    if covariates is None:
        return {}
    if not (isinstance(covariates, Mapping) or hasattr(covariates, "columns")):
        raise InputError("covariates must be a DataFrame, or a dict from each name to its values")
    result = {}
    for name, values in covariates.items():
        if str(name) in result:
            raise InputError(f"two covariates are called {name!r}; rename one")
        if getattr(values, "dtype", None) == np.float64 and values.shape == (length,):
            result[str(name)] = np.array(values)
            continue
        texts, given = labels(f"the covariate {name!r}", values, length), np.asarray(values, object)
        plain = (bool, int, float, np.number, np.bool_)
        given = np.where(np.equal(texts, None), np.nan, given)  # type: ignore[call-overload]
        numeric = all(isinstance(value, plain) for value in given)
        result[str(name)] = given.astype(float) if numeric else texts
    return result


def ranks(values: Array) -> Array:
    """A number for each value of a column. Missing values share one."""
    if values.dtype.kind not in "fb":
        values = np.array([value or "" for value in values])
    return np.unique(values, return_inverse=True)[1]
