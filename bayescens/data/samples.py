"""Many samples of unequal length, side by side. A single fit is a batch of one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayescens.common.types import Array
from bayescens.data.columns import labels
from bayescens.data.histories import LAST_REPAIR, UNIT, unit_numbers
from bayescens.data.lifedata import LifeData
from bayescens.data.rows import recorded_time

_ROUNDING = 1e-14


@dataclass(frozen=True)
class Samples:
    """Rows of shape (samples, rows). A row with a count of 0 is padding.

    -inf stands for no lower end and for no entry. Under a family of lives, so does 0.
    """

    lower: Array
    upper: Array
    count: Array
    entry: Array | None = None
    cutoff: Array | None = None
    columns: Mapping[str, Array] = field(default_factory=dict)  # covariates, and "mode"
    origin: LifeData | None = None  # the user's data, if the only sample is made of their rows
    spaced: bool = False  # whether the product of their spacings stands in for their likelihood

    @classmethod
    def of(cls, data: LifeData, names: Iterable[str] = ()) -> Samples:
        """The distinct rows of data, told apart by the named columns too."""
        rows, count, _ = data.distinct(names)
        kept = {name: values[None, rows] for name, values in data.named_columns(names).items()}
        truncation: dict[str, Any] = {k: v[None, rows] for k, v in data.truncation.items()}
        ends = data.lower[None, rows], data.upper[None, rows]
        return cls(*ends, count[None], **truncation, columns=kept, origin=data)

    @classmethod
    def side_by_side(cls, parts: list[Samples]) -> Samples:
        """Each sample with the rows of all the parts."""
        arrays = zip(*((p.lower, p.upper, p.count, *p.window) for p in parts), strict=True)
        lower, upper, count, entry, cutoff = map(np.hstack, arrays)
        return cls(
            lower,
            upper,
            count,
            None if all(p.entry is None for p in parts) else entry,
            None if all(p.cutoff is None for p in parts) else cutoff,
            {name: np.hstack([p.columns[name] for p in parts]) for name in parts[0].columns},
        )

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, chosen: Array | slice) -> Samples:
        arrays = self.lower, self.upper, self.count, self.entry, self.cutoff
        parts: list[Any] = [a if a is None else a[chosen] for a in arrays]
        columns = {name: values[chosen] for name, values in self.columns.items()}
        return replace(Samples(*parts), columns=columns, origin=self.origin, spaced=self.spaced)

    @property
    def truncated(self) -> bool:
        return self.entry is not None or self.cutoff is not None

    @property
    def window(self) -> tuple[Array, Array]:
        """Each row's entry and cutoff."""
        return (
            np.full(self.lower.shape, -np.inf) if self.entry is None else self.entry,
            np.full(self.lower.shape, np.inf) if self.cutoff is None else self.cutoff,
        )

    def first(self, plan: Any = None, floor: float = 0.0) -> LifeData:
        kept = self.count[0] > 0
        rows: list[Any] = [a[0, kept] for a in (self.lower, self.upper, self.count, *self.window)]
        columns = {name: values[0, kept] for name, values in self.columns.items()}
        mode = columns.pop("mode", None)
        columns.pop(LAST_REPAIR, None)
        ids = (
            labels("id", 1 + unit_numbers(columns.pop(UNIT)), kept.sum())
            if UNIT in columns
            else None
        )
        rows += [columns, mode, None, ids]
        # A plan describes single lives. A log's own rows say how long each unit was watched.
        return LifeData.from_rows(*rows, floor=floor).noting(plan=plan if ids is None else None)

    @cached_property
    def standardising(self) -> tuple[Array, Array]:
        """The mean of each sample's recorded times, and their spread, which is never 0."""
        times = np.where(self.count > 0, recorded_time(self.lower, self.upper), 0.0)
        share = self.count / np.maximum(self.count.sum(axis=1, keepdims=True), 1)
        mean = (share * times).sum(axis=1)
        deviation = np.sqrt((share * (times - mean[:, None]) ** 2).sum(axis=1))
        varies = deviation > _ROUNDING * np.abs(mean)
        return mean, np.select([varies, mean != 0], [deviation, np.abs(mean)], 1.0)

    @cached_property
    def withdrawals(self) -> Array:
        """The time of each right-censored row, and -inf in other rows."""
        return np.where(
            (self.upper == self.window[1]) & np.isinf(self.upper) & (self.count > 0),
            self.lower,
            -np.inf,
        )

    def withdrawn(self, time: float | None) -> tuple[Array, Array]:
        """A time of withdrawal (by default the latest) and the units withdrawn then."""
        when = self.withdrawals.max(axis=1) if time is None else np.full(len(self), time)
        same = np.isclose(self.withdrawals, when[:, None], rtol=1e-12, atol=0)
        return when, (self.count * (same & (self.withdrawals > -np.inf))).sum(axis=1)
