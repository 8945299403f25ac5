"""What the user states about a table, and the questions that only the user can answer."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayescens.common.arguments import listed, positive, real, whole
from bayescens.errors import InputError
from bayescens.io.reading import dates
from bayescens.io.reading.column import Column
from bayescens.io.reading.table import STACKED, Table
from bayescens.plans import Plan

Answer = Mapping[str, Any]  # some arguments of `read`

COLUMNS = (
    *("time", "event", "censored", "count", "removals", "lower", "upper", "entry", "cutoff"),
    *("mode", "failed", "tested", "start", "end", "id"),
)
_LISTS = (
    *("ignore", "covariates", "drop_missing", "skip_lines", "keep_lines"),
    *("failure", "left", "running"),
)
_SWITCHES = (
    "all_failed",
    "inspected",
    "one_shot",
    "cumulative",
    "dayfirst",
    "hidden_rows",
    "signed",
)


class Undecided(InputError):
    """A table cannot be read until an option is given. Each answer is a way to go on.

    If ``presumed``, the first answer is the usual one, and may be taken with a doubt.
    """

    def __init__(self, text: str, answers: Iterable[Answer], presumed: bool = False) -> None:
        super().__init__(text)
        self.answers, self.presumed = list(answers), presumed


@dataclass(frozen=True)
class Options:
    """The arguments of `read`."""

    named: Mapping[str, str] = field(default_factory=dict)  # a column's name for each option
    lives: Sequence[str] = ()  # the columns of times, if there are several
    ignore: Sequence[Any] = ()
    covariates: Sequence[Any] = ()
    drop_missing: Sequence[Any] = ()
    skip_lines: Sequence[int] = ()
    keep_lines: Sequence[int] = ()
    hidden_rows: bool | None = None
    failure: Sequence[Any] = ()
    left: Sequence[Any] = ()
    running: Sequence[Any] = ()
    warranty: float | None = None
    forecast_warranty: float | None = None  # which the data may share; not an argument of `read`
    by: str | None = None  # a covariate whose values are names; nor is this an argument of `read`
    usage: float | str | None = None
    calendar_age: str | None = None
    since: Any = None
    until: float | str | None = None
    cumulative: bool | None = None
    all_failed: bool | None = None
    runout: float | None = None
    zero_before: float | None = None
    signed: bool | None = None
    inspected: bool | None = None
    one_shot: bool | None = None
    as_of: Any = None
    dayfirst: bool | None = None
    unit: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    plan: Plan | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {self.decimal!r}')
        if self.delimiter is not None and not re.fullmatch(r'[^"\r\n]', str(self.delimiter)):
            raise InputError(f'delimiter must be one character or "tab", not {self.delimiter!r}')
        for name in _SWITCHES:
            if getattr(self, name) not in (None, True, False):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")
        for name in ("zero_before", "warranty"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))
        if self.runout is not None:
            check = real if self.signed else positive
            check("runout", self.runout)
        if self.signed and self.zero_before:
            raise InputError("signed takes a 0 as it is, and zero_before moves it; give one")
        if self.until not in (None, "last"):
            positive('until, unless it is "last",', self.until)
        if (self.usage is None) != (self.calendar_age is None):
            raise InputError(
                "usage and calendar_age together give the time of a survivor that has none; give "
                "both, or neither"
            )
        for line in (*self.skip_lines, *self.keep_lines):
            whole("each of skip_lines and keep_lines", line)
        status = self.failure or self.named.keys() & {"event", "censored"}
        if sum(map(bool, (status, self.all_failed, self.runout is not None))) > 1:
            raise InputError("all_failed and runout are each for a file with no status; give one")
        if {"event", "censored"} <= self.named.keys():
            raise InputError(
                "give event or censored, not both; for two counts give failed and removals"
            )

    def extended(self, answer: Answer) -> "Options":
        given = {name: value for name, value in answer.items() if value is not None}
        if unknown := given.keys() - ({*COLUMNS, *vars(self)} - {"named", "lives"}):
            raise InputError(f"{min(unknown)} does not go with a file; leave it out")
        if times := list(map(str, listed(given.pop("time", ())))):
            given["time"] = times[0]
        if len(times) > 1:
            given |= {"lives": times, "covariates": [*listed(given.get("covariates", ())), STACKED]}
        if own := [
            given[k] for k in ("by", "usage", "calendar_age") if isinstance(given.get(k), str)
        ]:
            given["covariates"] = [*listed(given.get("covariates", ())), *own]
        named = {**self.named, **{name: str(given.pop(name)) for name in COLUMNS if name in given}}
        lists = {name: [*getattr(self, name), *listed(given.pop(name, ()))] for name in _LISTS}
        given |= lists
        if given.get("delimiter") in ("tab", r"\t"):  # as it can be typed in a shell
            given["delimiter"] = "\t"
        return replace(self, named=named, **given)

    def columns(self, table: Table) -> dict[str, Column]:
        """The column that each option names. ``as_of`` may be a date, a number or a column."""
        named = dict(self.named)
        if not (
            self.as_of is None
            or dates.is_date(self.as_of)
            or re.fullmatch(r"\d+\.?\d*", str(self.as_of))
        ):
            named["as_of"] = str(self.as_of)
        try:
            return {option: table.named(name) for option, name in named.items()}
        except InputError as error:
            hint = "; as_of may also be a date, such as '2025-06-30'" if "as_of" in named else ""
            raise InputError(f"{error}{hint}") from None

    def rows(self, table: Table) -> Table:
        """The table without the rows that are to be left out."""
        for name in ("skip_lines", "keep_lines"):
            if len(absent := np.setdiff1d(getattr(self, name), abs(table.lines))):
                raise InputError(f"line {absent[0]:.0f} is not a row of the table; correct {name}")
        unwanted = np.isin(abs(table.lines), self.skip_lines)
        if self.hidden_rows is False:
            if not table.sheet.hidden_lines:
                raise InputError("has no rows that are known to be hidden; leave out hidden_rows")
            unwanted |= np.isin(table.lines, list(table.sheet.hidden_lines))
        for name in self.drop_missing:
            unwanted |= table.named(str(name)).missing
        table = table.without(unwanted)
        return table.stacked(self.lives) if self.lives else table
