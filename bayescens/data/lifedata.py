"""Life-test data: rows of (lower, upper, count)."""

from __future__ import annotations

import html
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.common.digits import counted
from bayescens.common.types import Array
from bayescens.data import histories
from bayescens.data.columns import (
    check_times,
    column,
    covariate_columns,
    events,
    flags,
    for_each_row,
    label,
    labels,
    missing,
    out_of_service,
    ranks,
    same_length,
)
from bayescens.data.doubts import Doubt
from bayescens.data.fleet import Fleet
from bayescens.data.rows import checked_rows, not_of_lives, recorded_time
from bayescens.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("failures", "right-censored", "left-censored", "interval-censored")
FAILURE, RIGHT, LEFT, INTERVAL = range(4)
_ROWS = ("lower", "upper", "count", "entry", "cutoff")
_MOST_LISTED = 10**7
_ROWS_SHOWN = 8  # in a notebook


class LifeData:
    """The outcome of a life test.

    Each row stands for ``count`` units whose lifetimes lie between ``lower`` and ``upper``.
    Equal ends are a failure, an infinite upper end is right censoring, and no lower end is left
    censoring. For lives, that is a lower end of 0. A family on the whole line, such as the normal,
    also takes negative times, and to it any 0 that you give is a number like another.

    Parameters
    ----------
    time : array_like or scipy.stats.CensoredData
        Times of failure or of withdrawal. A DataFrame's column will do. A survivor at 0 is a new
        unit: it has no row, since it says nothing of life, but forecasts count it.
    event : array_like, optional
        1 or True for a failure, 0 or False for a right-censored unit; or words such as "F" and
        "S". By default every unit failed.
    count : array_like, optional
        The number of units in each row. By default 1.
    entry : float or array_like, optional
        The age at which each unit came under observation (late entry, or left truncation). A unit
        is in the data only because it outlived this, so its likelihood is divided by R(entry).
    cutoff : float or array_like, optional
        The age by which each unit had to fail to be in the data (right truncation). Its likelihood
        is divided by F(cutoff) - F(entry).
    covariates : DataFrame or dict, optional
        Numbers or text for each row, such as a stress or a lot.
    mode : array_like, optional
        The failure mode of each row; None where it is unknown or the unit did not fail.
    id : array_like, optional
        The unit that each row belongs to. A unit's rows follow one another: each enters where the
        last ended, unless its entry is given.
    running : bool or array_like of bool, optional
        Which survivors are still in service, and so count in a forecast. By default all are, but
        for a unit's earlier rows, and those whose ``event`` is a word such as "removed".
    unit : str, optional
        The unit of time, for tables and axes.

    Attributes
    ----------
    lower, upper, count, entry, cutoff : numpy.ndarray
        The rows. They are read-only. With no truncation, ``entry`` is 0 and ``cutoff`` infinite.
    floor : float
        What stands in ``lower`` and ``entry`` for none: 0, or -inf in data that are not of lives.
    covariates : pandas.DataFrame
    mode, id : numpy.ndarray or None
    running : numpy.ndarray
        Whether each row's units are in service.
    unit : str
    plan : Plan or None
        The plan that observed or simulated the data.

    Examples
    --------
    >>> bc.LifeData([1, 2, 3, 10], event=[1, 1, 1, 0], count=[1, 1, 1, 10])
    <LifeData: 13 units: 3 failures, 10 right-censored>
    >>> status = ["failed", "running", "failed", "running", "removed"]
    >>> bc.LifeData([50, 100, 150, 300, 80], status, id=["A", "B", "B", "C", "D"])
    <LifeData: 4 units in 5 rows: 2 failures, 2 right-censored; 1 in service>
    """

    lower: Array
    upper: Array
    count: Array
    entry: Array
    cutoff: Array
    floor: float
    no_lower: Array  # where a floor of 0 in `lower` was not given as a number
    no_entry: Array  # the same in `entry`
    columns: dict[str, Array]  # the covariates
    mode: Array | None
    id: Array | None
    running: Array
    earlier: Array  # whether another row of the same unit follows
    age: Array  # the present age of a running unit, which under a warranty may be past its time
    new: Fleet  # the units in service that have no row, as they are of age 0
    lines: Array | None  # where each row stood in its file
    plan: Any = None  # plans know about data, and data know nothing of plans
    unit: str = ""
    source: str = ""  # the file, and how its columns were understood
    doubts: tuple[Doubt, ...] = ()  # other readings of the file, which make results unreliable
    service_doubt: str = ""  # why it is not clear who is in service, which bears on forecasts alone
    remarks: tuple[str, ...] = ()  # what the reader left out
    # The file's column of statuses, each of its codes in lower case, and whether a unit with that
    # code has failed or has left service.
    status_codes: tuple[tuple[str, str, bool], ...] = ()

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
        covariates: Any = None,
        mode: ArrayLike | None = None,
        *,
        id: ArrayLike | None = None,
        running: ArrayLike | None = None,
        unit: str = "",
    ) -> None:
        if type(time).__name__ == "CensoredData":
            if event is not None or count is not None:
                raise InputError("CensoredData states its own censoring; give no event or count")
            lower, upper = _scipy_rows(time)
        else:
            lower = column("time", time)
            failed = np.ones(len(lower), bool) if event is None else events(event, len(lower))
            check_times(lower)
            upper = np.where(failed, lower, np.inf)
            if running is None and np.asarray(event).dtype.kind in "OUT" and event is not None:
                running = [not out_of_service(word) for word in np.atleast_1d(event)]
        data = LifeData.of_units(lower, upper, count, entry, cutoff, covariates, mode, id, running)
        vars(self).update(vars(data), unit=str(unit))

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
        covariates: Any = None,
        mode: ArrayLike | None = None,
        *,
        id: ArrayLike | None = None,
        running: ArrayLike | None = None,
        unit: str = "",
    ) -> LifeData:
        """Make data from the interval in which each unit failed.

        Parameters
        ----------
        lower, upper : array_like
            The failure came after ``lower`` and no later than ``upper``. Equal ends are an exact
            failure. Use ``-inf`` or None for no lower end, and ``inf`` or None for no upper end.
            Unless the family is on the whole line, a lower end of 0 is none too.
        count : array_like, optional
            The number of units in each row.
        entry, cutoff, covariates, mode, id, running, unit
            As for `LifeData`.

        Returns
        -------
        LifeData

        Examples
        --------
        >>> bc.LifeData.from_intervals([0, 100, 200], [100, 200, None], count=[2, 5, 13])
        <LifeData: 20 units: 0 failures, 13 right-censored, 2 left-censored, 5 interval-censored>
        """
        if isinstance(upper, list | tuple):
            upper = [np.inf if end is None else end for end in upper]
        if isinstance(lower, list | tuple):
            lower = [-np.inf if end is None else end for end in lower]
        ends = column("lower", lower), column("upper", upper)
        data = cls.of_units(*ends, count, entry, cutoff, covariates, mode, id, running)
        return data.noting(unit=str(unit))

    @classmethod
    def of_units(
        cls,
        lower: Array,
        upper: Array,
        count: ArrayLike | None,
        entry: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
        covariates: Any = None,
        mode: ArrayLike | None = None,
        id: ArrayLike | None = None,
        running: ArrayLike | None = None,
        lines: Array | None = None,
        age: Array | None = None,
        floor: float = 0.0,
    ) -> LifeData:
        """From rows as a user gives them, in which those of one unit have yet to be linked."""
        size = len(lower)
        same_length("upper", upper, size)
        counts = np.ones(size) if count is None else column("count", count)
        same_length("count", counts, size)
        entered = for_each_row("entry", entry, size, np.nan)
        columns = covariate_columns(covariates, size)
        rows: dict[str, Any] = {
            "lower": lower,
            "upper": upper,
            "count": counts,
            "lines": lines,
            "age": age,
        }
        rows["cutoff"] = for_each_row("cutoff", cutoff, size, np.inf)
        rows["mode"] = None if mode is None else labels("mode", mode, size)
        rows["running"] = None if running is None else flags("running", running, size)
        if id is not None:
            rows |= {"id": labels("id", id, size), "entry": entered}
            return cls.from_rows(**_linked(rows, columns), floor=floor)
        entered, times = np.fmax(entered, -np.inf), recorded_time(lower, upper)
        ids = histories.ids_of_split_rows(
            columns, entered.clip(0), times, np.isfinite(upper), counts
        )
        return cls.from_rows(**rows, entry=entered, covariates=columns, id=ids, floor=floor)

    @classmethod
    def from_rows(
        cls,
        lower: Array,
        upper: Array,
        count: ArrayLike | None,
        entry: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
        covariates: Any = None,
        mode: ArrayLike | None = None,
        lines: Array | None = None,
        id: Array | None = None,
        running: Array | None = None,
        age: Array | None = None,
        *,
        floor: float = 0.0,
    ) -> LifeData:
        """From rows as they are kept, with -inf for no lower end and for no entry."""
        data = object.__new__(cls)
        vars(data).update(
            checked_rows(
                lower, upper, count, entry, cutoff, covariates, mode, lines, id, running, age, floor
            )
        )
        return data

    def arguments(self) -> dict[str, Any]:
        """Those of `from_rows` that give these rows. The new units are not among them."""
        names = (*_ROWS, "mode", "lines", "id", "running", "age")
        rows = {name: getattr(self, name) for name in names}
        rows["lower"] = np.where(self.no_lower, -np.inf, self.lower)
        rows["entry"] = np.where(self.no_entry, -np.inf, self.entry)
        return rows | {"covariates": self.columns, "floor": self.floor}

    def with_floor(self, floor: float) -> LifeData:
        """The same data as a family with this floor reads them, if it can.

        On the whole line, a survivor at 0 has a row like any other.
        """
        if floor == self.floor:
            return self
        arguments = self.with_new_as_rows().arguments()
        arguments["floor"] = floor
        return self.noting(**vars(LifeData.from_rows(**arguments)))

    @property
    def could_be_lives(self) -> bool:
        """Whether a family of lives can read them: no time is negative, and none fails at 0."""
        return not not_of_lives(self.lower, self.upper, self.entry).any()

    def with_rows(self, arguments: dict[str, Any]) -> LifeData:
        """Other rows, given as to `from_rows`, with the same notes and the same new units."""
        rows = vars(LifeData.from_rows(**arguments))
        return self.noting(**rows | {"new": self.new.with_names(rows["columns"])})

    @classmethod
    def joined(cls, parts: Sequence[LifeData]) -> LifeData:
        """The rows of all the parts. A column that a part lacks is missing in its rows."""
        listed = [part.with_new_as_rows() for part in parts]

        def stacked(columns: list[Array | None]) -> Array | None:
            if all(own is None for own in columns):
                return None
            pairs = zip(columns, listed, strict=True)
            return np.hstack([np.full(len(p.count), None) if c is None else c for c, p in pairs])

        names = dict.fromkeys(name for part in listed for name in part.columns)
        covariates = {name: stacked([part.columns.get(name) for part in listed]) for name in names}
        each = [part.arguments() for part in listed]
        rows: dict[str, Any] = {
            name: stacked([own[name] for own in each])
            for name in (*_ROWS, "mode", "id", "running", "age")
        }
        return cls.from_rows(**rows, covariates=covariates, floor=min(p.floor for p in parts))

    def with_new_as_rows(self) -> LifeData:
        """The same data with the new units as last rows, censored at 0. It is only for listing."""
        if not (new := self.new).size:
            return self
        fills = {"lower": 0.0, "upper": np.inf, "count": new.count, "entry": 0.0, "cutoff": np.inf}
        fills |= {"mode": None, "id": new.id, "running": True, "earlier": False, "age": 0.0}
        fills |= {"no_lower": False, "no_entry": True}
        rows = {
            name: np.append(getattr(self, name), np.broadcast_to(np.array(fill), new.count.shape))
            for name, fill in fills.items()
            if getattr(self, name) is not None
        }
        columns = {k: np.append(values, new.columns[k]) for k, values in self.columns.items()}
        return self.noting(**rows, columns=columns, lines=None, new=new.subset(slice(0)))

    def noting(self, **notes: Any) -> LifeData:
        """The same rows with another plan, unit, source, doubts, remarks or status codes."""
        data = object.__new__(LifeData)
        vars(data).update(vars(self), **notes)
        return data

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("LifeData is immutable; make a new one")

    @property
    def n(self) -> int:
        """The number of units on test."""
        return int(self.count[~self.earlier].sum())

    @property
    def stretches(self) -> int:
        """The number of terms in the likelihood: `n`, with a unit counted for each of its rows."""
        return int(self.count.sum())

    @property
    def failed(self) -> int:
        """The number of failures, whether or not their exact times are known."""
        return int(self.count[np.isfinite(self.upper)].sum())

    @property
    def repaired(self) -> bool:
        """Whether any unit goes on after a failure, so that the data are a log of repairs."""
        return bool((self.earlier & np.isfinite(self.upper)).any())

    @property
    def last_repairs(self) -> Array:
        """For each row, the age of its unit's last failure before it, or 0."""
        if self.id is None:
            return np.zeros(len(self.count))
        return histories.last_repairs(self.id, self.times, np.isfinite(self.upper))

    @property
    def entered_late(self) -> int:
        """The number of units whose first row has an entry."""
        return max(int(self.count[self.entry > self.floor].sum() - self.earlier.sum()), 0)

    @property
    def fleet(self) -> Fleet:
        """The units in service, with the new ones."""
        rows = self.with_new_as_rows()
        return Fleet(rows.age, rows.count, rows.columns, rows.id).subset(rows.running)

    @property
    def times(self) -> Array:
        """The age at which each row was recorded."""
        return recorded_time(self.lower, self.upper)

    @property
    def oldest(self) -> float:
        """The greatest age that is recorded."""
        return float(self.times.max())

    @property
    def failures(self) -> int:
        """The number of units whose exact failure time is known."""
        return self.counts["failures"]

    @property
    def counts(self) -> dict[str, int]:
        """The number of failures, and of right-, left- and interval-censored units."""
        kind = row_kinds(self.lower, self.upper, self.floor)
        kind[self.earlier & (kind == RIGHT)] = -1  # such a unit goes on in its next row
        return {name: int(self.count[kind == k].sum()) for k, name in enumerate(KINDS)}

    @property
    def covariates(self) -> pd.DataFrame:
        """A copy of the covariates, with a row for each row of the data."""
        import pandas as pd

        return pd.DataFrame(self.columns, index=range(len(self.count)), copy=True)

    @property
    def truncation(self) -> dict[str, Array]:
        """Whichever of ``entry`` and ``cutoff`` applies to any row."""
        used = {"entry": (self.entry > self.floor).any(), "cutoff": np.isfinite(self.cutoff).any()}
        return {name: getattr(self, name) for name in used if used[name]}

    def to_frame(self) -> pd.DataFrame:
        """The rows: lower, upper and count; then any entry, cutoff, covariates and mode.

        Where they add anything, ``id``, ``running`` and ``present_age`` follow. New units are the
        last rows. A covariate that has one of those names is given as ``covariate_<name>``.
        No lower end, and no entry, are -inf.

        Examples
        --------
        >>> bc.LifeData([3, 9], event=[1, 0], count=[1, 4]).to_frame()
           lower  upper  count
        0    3.0    3.0      1
        1    9.0    inf      4
        """
        data, frame = self.with_new_as_rows(), self._frame()
        given = data.arguments()
        frame["lower"] = given["lower"]
        if not data.no_entry.all():  # on the whole line, even an entry of 0 truncates
            frame = frame.drop(columns="entry", errors="ignore")
            frame.insert(3, "entry", given["entry"])
        return frame

    def _frame(self) -> pd.DataFrame:
        """`to_frame`, with the floor in place of no lower end and no entry."""
        import pandas as pd

        data = self.with_new_as_rows()
        rows = {"lower": data.lower, "upper": data.upper, "count": data.count} | data.truncation
        return pd.DataFrame(rows | data.other_columns())

    @property
    def id_column(self) -> str | None:
        """The covariate that holds the ids, if one does."""
        if self.id is None:
            return None
        for name, values in self.columns.items():
            same_first = label(values[0]) == self.id[0] or self.id[0] is None
            if same_first and (labels(name, values, len(values)) == self.id).all():
                return name
        return None

    def other_columns(self, taken: Collection[str] = ()) -> dict[str, Array]:
        """The covariates, and whatever else is known of the rows beside their times and counts.

        No covariate keeps a name that one of the others has.
        """
        known = {} if self.mode is None else {"mode": self.mode}
        if self.id is not None and self.id_column is None:
            known["id"] = self.id
        if (np.isinf(self.upper) & ~self.earlier & ~self.running).any():
            known["running"] = self.running
        if (self.running & (self.age != self.lower)).any():
            known["present_age"] = np.where(self.running, self.age, np.nan)
        reserved, columns = {*_ROWS, *known, *taken}, {}
        for name, values in self.columns.items():
            key = name
            while key in reserved or (key != name and key in self.columns):
                key = f"covariate_{key}"
            columns[key] = values
        return columns | known

    def named_columns(self, names: Iterable[str]) -> dict[str, Array]:
        """Those of these covariates that the data have. "mode" is the failure mode."""
        columns = self.columns if self.mode is None else self.columns | {"mode": self.mode}
        if histories.LAST_REPAIR in (names := list(names)):
            columns = columns | {histories.LAST_REPAIR: self.last_repairs}
        return {name: columns[name] for name in names if name in columns}

    def distinct(self, names: Iterable[str] | None = ()) -> tuple[Array, Array, Array]:
        """Group the rows that are alike in their times and in the named columns, in order of time.

        With None for the names, all columns count. Returns a row of each group, the group's
        count, and each row's group.
        """
        columns = self.other_columns() if names is None else self.named_columns(names)
        more = [ranks(values) for values in columns.values()]
        keys = np.stack([self.lower, self.upper, *self.truncation.values(), *more])
        order = np.lexsort(keys[::-1])
        new = np.r_[True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)]
        group = np.empty(len(order), dtype=np.int64)
        group[order] = new.cumsum() - 1
        return order[new], np.add.reduceat(self.count[order], np.flatnonzero(new)), group

    def levels(self, names: Iterable[str]) -> Array:
        """A number for each row, the same for rows that are alike in the named columns."""
        keys = [0 * self.count, *map(ranks, self.named_columns(names).values())]
        return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()

    def merged(self) -> tuple[Array, Array, Array, Array, Array]:
        """The distinct rows: lower, upper, count, entry and cutoff."""
        rows, count, _ = self.distinct()
        return self.lower[rows], self.upper[rows], count, self.entry[rows], self.cutoff[rows]

    def subset(self, rows: Array, count: Array | None = None) -> LifeData:
        """Those rows, with their own counts or with these."""
        return LifeData.from_rows(**self._chosen(rows, count)).noting(unit=self.unit)

    def _chosen(self, rows: Array, count: Array | None) -> dict[str, Any]:
        every = self.arguments() | {"lines": None}
        del every["covariates"]
        chosen: dict[str, Any] = {
            "covariates": {name: values[rows] for name, values in self.columns.items()},
            "floor": every.pop("floor"),
        }
        chosen |= {name: values[rows] for name, values in every.items() if values is not None}
        return chosen if count is None else chosen | {"count": count}

    def with_columns(self, covariates: Any = None, mode: ArrayLike | None = None) -> LifeData:
        """The same rows with these covariates and modes in place of their own."""
        return self.with_rows(self.arguments() | {"covariates": covariates, "mode": mode})

    def condensed(self) -> LifeData:
        """The same data with like rows together, in order of time."""
        return self.subset(*self.distinct(None)[:2]).noting(new=self.new)

    def unit_by_unit(self, rows: Array | bool = True) -> LifeData:
        """The same data with a row for each unit; or for each unit of the rows that are marked."""
        copies = np.where(rows, self.count, 1)
        if copies.sum() > _MOST_LISTED:
            raise InputError(
                f"{copies.sum():,} units are too many to take one by one (the limit is "
                f"{_MOST_LISTED:,}); give the data as they were censored, with no plan"
            )
        source = np.repeat(np.arange(len(copies)), copies)
        return self.subset(source, (self.count // copies)[source]).noting(new=self.new)

    def same_times(self, other: LifeData) -> bool:
        """Whether the data are equal, their modes and covariates apart."""
        both = (data.with_floor(min(self.floor, other.floor)) for data in (self, other))
        return all(map(np.array_equal, *(data.merged() for data in both)))

    def __eq__(self, other: object) -> bool:
        """Equal data hold the same units, and know the same of each, however they are listed.

        Where both could be lives they are compared as lives, to which a lower end of 0 is none.
        """
        if not isinstance(other, LifeData):
            return NotImplemented
        if self.floor != other.floor:
            return self.with_floor(-np.inf) == other.with_floor(-np.inf)
        if self.columns.keys() != other.columns.keys() or not self.same_times(other):
            return False
        import pandas as pd

        theirs = other._frame().assign(count=lambda frame: -frame["count"])
        both = pd.concat([self._frame(), theirs])
        alike = both.groupby([name for name in both if name != "count"], dropna=False, sort=False)
        return not alike["count"].sum().any()

    def __hash__(self) -> int:
        return hash(self.failed)

    def __str__(self) -> str:
        counts = self.counts
        parts = [counted(counts.pop("failures"), "failure")]
        parts += [f"{k} {name}" for name, k in counts.items() if k] or ["0 censored"]
        clauses = [", ".join(parts)]
        with_cutoff = self.count[np.isfinite(self.cutoff)].sum()
        for name, number in ("late entry", self.entered_late), ("a cutoff", with_cutoff):
            if number:
                clauses.append(f"{number} with {name}")
        if (running := self.count[self.running].sum()) != counts["right-censored"]:
            clauses.append(f"{running} in service")
        if self.new.size:
            clauses.append(f"{self.new.size} more in service at age 0")
        rows = f" in {len(self.count)} rows" if self.earlier.any() else ""
        return f"{counted(self.n, 'unit')}{rows}: {'; '.join(clauses)}"

    def __repr__(self) -> str:
        return f"<LifeData: {self}>"

    def _repr_html_(self) -> str:
        """What the data hold, how they were read, and their first and last rows."""
        from bayescens.common.tables import in_a_cell

        lines = [f"LifeData: {self}", self.unit and f"Times are in {self.unit}.", self.source]
        head = "<br>".join(html.escape(line) for line in lines if line)
        rows = self._frame().to_html(max_rows=_ROWS_SHOWN, float_format="{:g}".format, border=0)
        return in_a_cell(f"<p>{head}</p>", rows)


def _linked(rows: dict[str, Any], columns: dict[str, Array]) -> dict[str, Any]:
    """The arguments of `LifeData.from_rows`, with each row of a unit entering where the last ended.

    In a log of inspections, a row that counts several repairs becomes a row for each, and one that
    counts none says that the unit ran on.
    """
    lower, upper, count = rows["lower"], rows["upper"], rows["count"]
    quiet = (count == 0) & (lower < upper) & np.isfinite(upper) & ~missing(rows["id"])
    rows["lower"], rows["upper"] = np.where(quiet, upper, lower), np.where(quiet, np.inf, upper)
    rows["count"] = np.where(quiet, 1.0, count)
    source = histories.single_repairs(rows["id"], rows["upper"], rows["count"])
    if len(source) > len(count):
        rows = {name: None if values is None else values[source] for name, values in rows.items()}
        columns = {name: values[source] for name, values in columns.items()}
        rows["count"] = np.where(np.bincount(source)[source] > 1, 1.0, rows["count"])
        rows["entry"] = np.where(np.r_[False, np.diff(source) == 0], np.nan, rows["entry"])
    ids: Any = np.where(rows["count"] > 0, rows["id"], None)
    times, failed = recorded_time(rows["lower"], rows["upper"]), np.isfinite(rows["upper"])
    entry = histories.entries(ids, times, failed, rows["count"], rows["entry"], rows["lines"])
    return rows | {"entry": entry, "covariates": columns}


def row_kinds(lower: Array, upper: Array, floor: float) -> Array:
    return np.select(
        [lower == upper, upper == np.inf, lower == floor], [FAILURE, RIGHT, LEFT], INTERVAL
    )


def _scipy_rows(data: Any) -> tuple[Array, Array]:
    # CensoredData has no public way to read its values back.
    exact, left, right, between = (
        vars(data)[f"_{k}"] for k in ("uncensored", "left", "right", "interval")
    )
    return (
        np.concatenate([exact, np.full(len(left), -np.inf), right, between[:, 0]]),
        np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]]),
    )
