"""Record values."""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.common.arguments import whole
from bayescens.common.numeric import log_complement
from bayescens.common.types import Array
from bayescens.data.columns import check_times, column
from bayescens.data.lifedata import LifeData
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.kinds.mapping import at
from bayescens.plans.columns import of_failures
from bayescens.plans.plan import Plan, failure_times
from bayescens.plans.scheme import exponentials


@dataclass(frozen=True, repr=False)
class Records(Plan):
    """Only record values are kept.

    An upper record is a failure with late entry at the record before it. A lower record has that
    record as its cutoff. The k-records of a series are the values taken by its k-th largest (or
    smallest) so far: at the last one, k - 1 units are still beyond it, and count as censored.

    Parameters
    ----------
    m : int
        The number of records.
    lower : bool, default False
    k : int, default 1

    References
    ----------
    - Chandler (1952), "The distribution and frequency of record values".
    - Dziubdziela and Kopociński (1976), "Limiting properties of the k-th record values".

    Examples
    --------
    >>> bc.Records(3).censor([4, 2, 6, 5, 9]).to_frame()
       lower  upper  count  entry
    0    4.0    4.0      1   -inf
    1    6.0    6.0      1    4.0
    2    9.0    9.0      1    6.0
    """

    m: int
    lower: bool = False
    k: int = 1

    def __post_init__(self) -> None:
        self._set(m=whole("m", self.m, 1, 10**6), lower=bool(self.lower))
        self._set(k=whole("k", self.k, 1, 10**6))
        self._set(n=self.m + self.k - 1)

    @property
    def by_clock(self) -> bool:
        return False

    @property
    def width(self) -> int:
        return self.m

    def _rows(self, values: Array) -> Samples:
        before = np.pad(
            values[:, :-1], ((0, 0), (1, 0)), constant_values=np.inf if self.lower else -np.inf
        )
        window = (None, before) if self.lower else (before, None)
        records = Samples(values, values, np.ones(values.shape, np.int64), *window)
        if self.k == 1:
            return records
        last = values[:, -1:]
        lower, upper = (last - np.inf, last) if self.lower else (last, last + np.inf)
        beyond = Samples(lower, upper, np.full(last.shape, self.k - 1))
        return Samples.side_by_side([records, beyond])

    def observe(self, times: ArrayLike, *, mode: Any = None, covariates: Any = None) -> LifeData:
        values = column("times", times)
        check_times(values)
        if len(values) != self.m or np.any(np.diff(values) * (-1 if self.lower else 1) <= 0):
            raise InputError(
                f"{self} needs {self.m} values, each {'below' if self.lower else 'above'} the one "
                "before; to pick the records from a series, use censor"
            )
        data = self._rows(values[None]).first(self)
        return of_failures(data, np.arange(self.m), mode, covariates)

    def _implied(self, data: LifeData) -> LifeData:
        return self.observe(failure_times(data)[:: -1 if self.lower else 1])

    def censored(self, complete: LifeData, rng: np.random.Generator) -> LifeData:
        """The first m records of a series, in the order given. Nothing is random."""
        units, leaders, records = complete.unit_by_unit(), list[tuple[float, int]](), list[int]()
        series = -units.lower if self.lower else units.lower
        for place, value in enumerate(series.tolist()):
            if len(leaders) < self.k:
                heapq.heappush(leaders, (value, place))
            elif value > leaders[0][0]:
                heapq.heapreplace(leaders, (value, place))
            if len(leaders) == self.k and (not records or leaders[0][0] > series[records[-1]]):
                records.append(leaders[0][1])
        if len(records) < self.m:
            raise InputError(f"{self} needs {self.m} records, but the series has {len(records)}")
        return self._from_failures(units.subset(np.array(records[: self.m])))

    def noise(self, rng: np.random.Generator, size: int) -> Array:
        return exponentials(rng, size, self.m)

    def draw(self, family: Family, theta: Array, noise: Array) -> Samples:
        beyond = -noise.cumsum(axis=1) / self.k
        tails = log_complement(beyond), beyond
        logp, logq = tails[::-1] if self.lower else tails
        return self._rows(at(family).times_at(logp, logq, *theta.T[..., None]))
