"""`read`."""

import io
import os
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayescens.common.progress import step
from bayescens.common.spelling import as_python
from bayescens.common.types import Array
from bayescens.data.doubts import Doubt
from bayescens.data.lifedata import LifeData
from bayescens.errors import DataWarning, InputError
from bayescens.io.reading import advice, odd_rows, sources
from bayescens.io.reading.interpret import interpret
from bayescens.io.reading.options import Answer, Options
from bayescens.io.reading.sources import Sheet
from bayescens.io.reading.table import find_table
from bayescens.io.reading.workbook import from_workbook
from bayescens.plans import Plan


def read(
    path: Any,
    *,
    time: Sequence[str] | str | None = None,
    event: str | None = None,
    censored: str | None = None,
    count: str | None = None,
    removals: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    entry: str | None = None,
    cutoff: str | None = None,
    mode: str | None = None,
    failed: str | None = None,
    tested: str | None = None,
    start: str | None = None,
    end: str | None = None,
    id: str | None = None,
    covariates: Iterable[str] | str = (),
    ignore: Iterable[str] | str = (),
    drop_missing: Iterable[str] | str = (),
    skip_lines: Iterable[int] | int = (),
    keep_lines: Iterable[int] | int = (),
    hidden_rows: bool | None = None,
    failure: Any = None,
    left: Any = None,
    running: Any = None,
    warranty: float | None = None,
    usage: float | str | None = None,
    calendar_age: str | None = None,
    since: Any = None,
    until: float | str | None = None,
    all_failed: bool | None = None,
    runout: float | None = None,
    zero_before: float | None = None,
    signed: bool | None = None,
    inspected: bool | None = None,
    one_shot: bool | None = None,
    cumulative: bool | None = None,
    as_of: Any = None,
    dayfirst: bool | None = None,
    unit: str | None = None,
    plan: Plan | str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> LifeData:
    """Read life-test data from text, a workbook, Parquet, Stata's dta or a DataFrame.

    Each column is given a role, from its name and its values, or is kept as a covariate, or is
    passed over. Every fit echoes which. The options are needed only where that goes wrong.

    Parameters
    ----------
    path : str, path, open file or DataFrame
        Also "-" for standard input, or the text itself. The limits are 50 MB and 2,000,000 rows.
    time, count, removals, lower, upper, entry, cutoff : str, optional
        The name of each column. Beside ``time``, ``lower`` is the last inspection before a failure.
        If the lives stand in several columns, ``time`` is a list of them.
    event, censored : str, optional
        The name of a status column in which 1 or TRUE means a failure, or means censored. It may
        also hold a date for each unit that failed, or that was censored. Beside a list of failure
        times, ``censored`` is the list of censoring times.
    mode : str, optional
        The column of failure modes. With no status column, 0 or an empty cell is a censored unit.
    failed, tested : str, optional
        The columns that count, in each row, the units that failed and those that were inspected.
        In a Nevada chart, ``tested`` is the column of units shipped.
    start, end : str, optional
        Columns of dates, day numbers or years. A unit with no end date is still running.
    id : str, optional
        The column of each row's unit. A unit's rows follow one another, as in `LifeData`.
    covariates : list of str, optional
        Columns that have no other role, whatever they look like.
    ignore : list of str, optional
        Columns to pass over.
    drop_missing : list of str, optional
        Leave out the rows that have no value in any of these columns.
    skip_lines, keep_lines : list of int, optional
        Lines of the file, or rows of a DataFrame, counted from 1: to leave out; and to read as
        units, though they look like totals or comments.
    hidden_rows : bool, optional
        Whether to read the rows that a workbook hides.
    failure, left : code or list of codes, optional
        The status codes of a failure, and of a left-censored unit. Others are right-censored.
    running : code or list of codes, optional
        Those of the survivors that are still in service, and so count in a forecast. By default
        all are, but for a unit's earlier rows and words such as removed, retired and scrapped.
    warranty : float, optional
        No failure past this age is reported. An older unit is censored there, and keeps its age.
    usage, calendar_age : optional
        Where only failures have a time, such as a mileage: a rate of use or its column, and the
        column of calendar ages. A survivor with no time is given their product.
    since : date, optional
        The date on which a log of repairs began. Units that were already in service enter it late.
        With no dates into service, every unit's age counts from it.
    until : float or "last", optional
        For a log of repairs with no row for the end of the watching: the age at which that ended,
        or "last" for at each unit's last repair. For a log of dates, give ``as_of`` instead.
    all_failed : bool, optional
        True states that no column is a status, and that no unit survived.
    runout : float, optional
        With no status column, the units at this time or beyond had not failed.
    zero_before : float, optional
        A failure recorded at time 0 happened before this time, and is left-censored there.
    signed : bool, optional
        True states that the data are for a family on the whole line, so that a 0 is a number like
        any other. A negative time says the same, unless this is False.
    inspected : bool, optional
        Whether the failures that a row counts were found at its time, or happened exactly then.
    one_shot : bool, optional
        Whether each unit was inspected once, so that one found failed is left-censored.
    cumulative : bool, optional
        Whether the counts of failures are running totals.
    as_of : date, number or str, optional
        The date of the analysis, or its column, at which units that had not ended are censored.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February, where no other date shows it.
    unit : str, optional
        The unit of the times. Dates and durations are converted to it; by default to days or, for
        durations that are not whole days, to hours.
    plan : Plan, optional
        The plan under which the failure times were recorded.
    sheet : str, optional
        The sheet of a workbook, if more than one holds data.
    decimal : {".", ","}, optional
        The decimal mark, where the file does not show it.
    delimiter, encoding : str, optional
        The character between the cells of a text file, and its code page, if either is mistaken.

    Returns
    -------
    LifeData

    Warns
    -----
    DataWarning
        If another reading is plausible. The warning lists the options that select each, and
        every result is ``unreliable`` until one is given, or the model uses the column in doubt.

    Examples
    --------
    >>> bc.read("3.1, 4.7, 9.0+")
    <LifeData: 3 units: 2 failures, 1 right-censored>
    """
    options = dict(locals())
    return read_with(options.pop("path"), options, as_python)


@step("reading")
def read_with(
    path: Any, arguments: Answer, spell: advice.Spelling, ask: advice.Asker | None = None
) -> LifeData:
    """`read`, with its advice spelt as the user gave the options, and any questions asked."""
    given = dict(arguments)
    given["plan"] = None if given.get("plan") is None else Plan.coerce(given["plan"])
    options, label = Options().extended(given), _label(path)
    try:
        with np.errstate(all="ignore"):
            sheets, code_page = _sheets(path, options)
            outcome = interpret(sheets, options)
            while outcome.offers and ask and (answer := ask(outcome, spell)):
                outcome = interpret(sheets, options := options.extended(answer))
        if (data := outcome.data) is None:
            raise InputError(outcome.message(spell))
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    doubts = (Doubt(outcome.message(spell), outcome.covariates),) if outcome.question else ()
    for text in (*doubts, *data.remarks):
        warnings.warn(f"{label}: {text}", DataWarning, stacklevel=3)
    return data.noting(source=Path(label).name + code_page + data.source, doubts=doubts)


def read_table(path: Any, named: Sequence[str], by: str | None = None) -> dict[str, Array]:
    """A file's columns as they are, for a table that holds no lives. It must have those named.

    The values of the column ``by`` are names, even if they look like numbers.
    """
    try:
        sheet, *others = _sheets(path, Options())[0].values()
        if others:
            raise InputError("has several sheets; save the one with the units as a file of its own")
        table = find_table(sheet, [*named, by] if by else named)
        if problems := [*table.remarks, *odd_rows.questions(table, Options())]:
            raise InputError(f"{problems[0]}; save it as a plain table")
        of_names = by and table.named(by)
        columns = {
            column.name or "value": column.as_names if column is of_names else column.as_covariate
            for column in table.columns
        }
        if len(columns) < len(table.columns):
            raise InputError("has two columns with the same name; rename one")
    except InputError as error:
        raise InputError(f"{_label(path)}: {error}") from None
    return columns


def _pasted(source: Any) -> bool:
    looks = isinstance(source, str) and re.search(r"\n|^[\s\d.,;+eE-]*\d[\s,;+]*$", source)
    return bool(looks) and not os.path.exists(source)


def _label(source: Any) -> str:
    if hasattr(source, "columns"):
        return "DataFrame"
    if isinstance(source, str | os.PathLike):
        return (
            "standard input" if source == "-" else "pasted text" if _pasted(source) else str(source)
        )
    return str(getattr(source, "name", "input"))


def _sheets(source: Any, options: Options) -> tuple[dict[str, Sheet], str]:
    """Each by its name; and for the echo, any code page that had to be guessed."""
    import pandas as pd

    content = b"" if hasattr(source, "columns") or _pasted(source) else sources.read_bytes(source)
    if (name := Path(_label(source)).name).startswith("~$") and len(content) < 1000:
        raise InputError(
            f"is the lock file that Excel keeps beside an open workbook; give {name[2:]}"
        )
    if content.startswith(b"\x89HDF"):
        raise InputError("looks like a saved fit; end its name in .nc, or open it with load")
    is_parquet = content.startswith(b"PAR1") and content.endswith(b"PAR1")
    if is_parquet or content.startswith(b"<stata_dta>") or name.lower().endswith(".dta"):
        try:
            source = (pd.read_parquet if is_parquet else pd.read_stata)(io.BytesIO(content))
        except Exception as error:  # a damaged file fails in many ways
            raise InputError(f"cannot be opened ({error}); save it again, or as CSV") from None
    is_workbook = content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    if is_workbook or hasattr(source, "columns"):
        if options.delimiter or options.encoding:
            raise InputError("is not a text file; leave out the delimiter and the encoding")
        sheets = from_workbook(content) if is_workbook else {"": sources.from_frame(source)}
        return sheets or {"": Sheet([])}, ""
    encoding = options.encoding or sources.encoding_of(content)
    text = source if _pasted(source) else sources.decode(content, encoding)
    if "\0" in text:
        raise InputError("is not a text file or a workbook; save it as CSV or xlsx")
    guessed = (
        "" if options.encoding or encoding.startswith(("utf", "ascii")) else f", in {encoding}"
    )
    return {"": sources.from_text(text, options.delimiter, options.decimal)}, guessed
