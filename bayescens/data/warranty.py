"""Data in which failures are reported only up to the end of a warranty."""

import numpy as np

from bayescens.common.arguments import positive
from bayescens.common.digits import counted
from bayescens.common.types import Array
from bayescens.data.lifedata import LifeData
from bayescens.errors import InputError

_FEWEST_EXPECTED = 3  # with fewer failures due past an age, having none of them shows nothing


def failures_past(data: LifeData, age: float | Array) -> tuple[int, float]:
    """Those recorded past an age, and those that the rate before it would give in that time."""
    past = np.isfinite(data.upper) & (data.upper > age) & (data.lower >= age)
    time_before = data.count @ (np.minimum(data.times, age) - data.entry.clip(0)).clip(0)
    time_after = data.count @ (data.times - np.maximum(data.entry, age)).clip(0)
    recorded = int(data.count[past].sum())
    rate = (data.failed - recorded) / time_before if time_before else 0.0
    return recorded, float(rate * time_after)


def unreported_past(data: LifeData, age: float | Array) -> bool:
    """Whether the data show that failures are not reported past an age."""
    recorded, expected = failures_past(data, age)
    return expected >= _FEWEST_EXPECTED and recorded <= expected / 2


def _checked(warranty: float | Array) -> float | Array:
    return (
        warranty
        if isinstance(warranty, np.ndarray)
        else positive("warranty", warranty, infinite=True)
    )


def under_warranty(data: LifeData, warranty: float | Array) -> LifeData:
    """The data with each unit watched only up to this age, or its own. It keeps its present age."""
    if not (older := data.times > _checked(warranty)).any():
        return data
    if data.plan or np.isfinite(data.cutoff).any():
        raise InputError("a warranty does not go with a plan or a cutoff; leave one out")
    survived = older & (data.lower >= warranty)
    rows = data.arguments() | {
        "lower": np.where(data.no_lower, -np.inf, np.minimum(data.lower, warranty)),
        "upper": np.select([survived, older], [np.inf, warranty], data.upper),
        "entry": np.where(data.no_entry, -np.inf, np.minimum(data.entry, warranty)),
        "count": np.where(data.earlier & (data.entry >= warranty), 0, data.count),
    }
    age = "" if isinstance(warranty, np.ndarray) else f", {warranty:g}"
    note = f"; censored at the end of the warranty{age}: "
    note += counted(int(data.count[survived & ~data.earlier].sum()), "unit")
    if late := int(data.count[survived & np.isfinite(data.upper)].sum()):
        note += f", of which {late:,} failed after it"
    return data.with_rows(rows).noting(source=data.source + note)


def for_a_forecast(data: LifeData, warranty: float | Array | None) -> LifeData:
    """The data `under_warranty`, unless they show that failures go on being reported past it."""
    if warranty is None or data.plan or np.isfinite(data.cutoff).any():
        return data
    recorded, expected = failures_past(data, age := _checked(warranty))
    if recorded <= expected / 2:
        return under_warranty(data, age)
    note = "; failures go on past the warranty, so units are taken as watched after it"
    return data.noting(source=data.source + note)
