"""The units that are in service, and so may still fail."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayescens.common.types import Array
from bayescens.data.columns import has_label, ranks


@dataclass(frozen=True, eq=False)
class Fleet:
    """Each row stands for ``count`` units of one present age, with the same covariates."""

    age: Array
    count: Array
    columns: Mapping[str, Array]
    id: Array | None = None

    @property
    def size(self) -> int:
        return int(self.count.sum())

    def subset(self, rows: Array | slice) -> Fleet:
        columns = {name: values[rows] for name, values in self.columns.items()}
        ids = None if self.id is None else self.id[rows]
        return Fleet(self.age[rows], self.count[rows], columns, ids)

    def joined(self, others: Iterable[Fleet]) -> Fleet:
        """These units and then the others, which have the same columns. No ids are kept."""
        parts = [self, *others]
        columns = {k: np.concatenate([part.columns[k] for part in parts]) for k in self.columns}
        ages, counts = zip(*((part.age, part.count) for part in parts), strict=True)
        return Fleet(np.concatenate(ages), np.concatenate(counts), columns)

    def with_names(self, names: Iterable[str]) -> Fleet:
        """With just these covariates. One that it does not have is missing."""
        unknown = np.full(len(self.age), None)
        return replace(self, columns={name: self.columns.get(name, unknown) for name in names})

    def under(self, conditions: Mapping[str, Any]) -> Fleet:
        """The units whose covariates have these values."""
        meets = np.ones(len(self.age), dtype=bool)
        for name, value in conditions.items():
            meets &= has_label(self.columns[name], value)
        return self.subset(meets)

    def merged(self, names: Iterable[str]) -> Fleet:
        """One row for all the units that are alike in age and in the named columns, by age."""
        columns = {name: self.columns[name] for name in names}
        keys = np.column_stack([self.age, *map(ranks, columns.values())])
        _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        count = np.bincount(group.ravel(), self.count, len(first)).astype(np.int64)
        return Fleet(self.age[first], count, {k: values[first] for k, values in columns.items()})
