"""What the user states about a table, and the questions that only the user can answer."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayescens.common.arguments import listed, positive, whole
from bayescens.errors import InputError
from bayescens.io.reading import dates
from bayescens.io.reading.column import Column
from bayescens.io.reading.table import Table
from bayescens.plans import Plan

Answer = Mapping[str, Any]  # some arguments of `read`

COLUMNS = (
    *("time", "event", "censored", "count", "removals", "lower", "upper", "entry", "cutoff"),
    *("mode", "failed", "tested", "start", "end"),
)
_LISTS = ("ignore", "covariates", "drop_missing", "skip_lines", "failure", "left")


class Undecided(InputError):
    """A table cannot be read until an option is given. Each answer is a way to go on.

    If ``presumed``, the first answer is the usual one, and may be taken with a doubt.
    """

    def __init__(self, text: str, answers: Iterable[Answer], presumed: bool = False) -> None:
        super().__init__(text)
        self.answers, self.presumed = list(answers), presumed


@dataclass(frozen=True)
class Options:
    """The arguments of `read` that concern one table."""

    named: Mapping[str, str] = field(default_factory=dict)  # a column's name for each option
    ignore: Sequence[Any] = ()
    covariates: Sequence[Any] = ()
    drop_missing: Sequence[Any] = ()
    skip_lines: Sequence[int] = ()
    failure: Sequence[Any] = ()
    left: Sequence[Any] = ()
    all_failed: bool | None = None
    runout: float | None = None
    zero_before: float | None = None
    inspected: bool | None = None
    one_shot: bool | None = None
    as_of: Any = None
    dayfirst: bool | None = None
    unit: str | None = None
    decimal: str | None = None
    plan: Plan | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {self.decimal!r}')
        for name in ("all_failed", "inspected", "one_shot", "dayfirst"):
            if getattr(self, name) not in (None, True, False):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")
        for name in ("runout", "zero_before"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))
        for line in self.skip_lines:
            whole("each of skip_lines", line)
        status = self.failure or self.named.keys() & {"event", "censored"}
        if sum(map(bool, (status, self.all_failed, self.runout))) > 1:
            raise InputError("all_failed and runout are each for a file with no status; give one")
        if {"event", "censored"} <= self.named.keys():
            raise InputError(
                "give event or censored, not both; for two counts give failed and removals"
            )

    def extended(self, answer: Answer) -> "Options":
        given = {name: value for name, value in answer.items() if value is not None}
        if unknown := given.keys() - {*COLUMNS, *vars(self)}:
            raise InputError(f"{min(unknown)} does not go with a file; leave it out")
        named = {**self.named, **{name: str(given.pop(name)) for name in COLUMNS if name in given}}
        lists = {name: [*getattr(self, name), *listed(given.pop(name, ()))] for name in _LISTS}
        given |= lists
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
        unwanted = np.isin(abs(table.lines), self.skip_lines)
        if absent := set(self.skip_lines) - set(abs(table.lines[unwanted]).tolist()):
            raise InputError(f"line {min(absent)} is not a row of the table; correct skip_lines")
        for name in self.drop_missing:
            unwanted |= table.named(str(name)).missing
        return table.without(unwanted)
