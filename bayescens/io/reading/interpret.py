"""From the sheets of a file to its data, with a doubt or a refusal where it is not clear."""

from contextlib import suppress
from typing import Any

import numpy as np

from bayescens.common.digits import counted
from bayescens.common.types import Array
from bayescens.data.columns import where
from bayescens.data.doubts import Doubt
from bayescens.data.lifedata import LifeData
from bayescens.errors import InputError
from bayescens.io.reading import advice, dates
from bayescens.io.reading.cells import is_number
from bayescens.io.reading.choice import Choice, Reading, choose
from bayescens.io.reading.options import Options
from bayescens.io.reading.rows import life_data
from bayescens.io.reading.sources import Sheet
from bayescens.io.reading.table import Table, find_table
from bayescens.io.reading.vocabulary import SUMMARIES

_MOST_SUMMARIES = 5
_SHOWING_SURVIVORS = ("status", "lower", "failed", "removals", "suspensions", "shipped")


def interpret(sheets: dict[str, Sheet], options: Options, spell: advice.Spelling) -> LifeData:
    title = _only_sheet(sheets, options, spell)
    whole = find_table(sheets[title], list(options.named.values()))
    planned = getattr(options.plan, "column", None)  # by whose levels it divides the units
    if planned in {column.name for column in whole.columns} - set(options.ignore):
        options = options.extended({"covariates": planned})
    table = options.rows(whole)
    if (rows := _summaries(table, options)).any():
        raise InputError(
            f"{where(rows, table.lines)} is a total or an average, not a unit; leave it out, or if "
            f"that word is a level, name its column in covariates"
            f"{_how(_offers(table, options, spell))}"
        )
    choice = choose(table, options)
    if (taken := choice.taken) is None:
        lines = advice.offers(choice.rivals, spell)
        raise InputError(f"{_refusal(choice)}{advice.columns(table)}{_how(lines)}")
    data = life_data(assignment := taken.assignment.given(taken.answers))
    source = f"{f', sheet {title}' if title else ''}{assignment}{data.source}"
    if dropped := len(whole.lines) - len(table.lines):
        source += f"; left out, as asked: {counted(dropped, 'row')}"
    if assignment.roles.keys().isdisjoint(_SHOWING_SURVIVORS) and data.failures == data.n:
        source += "; with no status column, every unit is taken to have failed"
    doubts = list(map(Doubt, table.doubts))
    if choice.rivals or taken.question:
        doubts.append(_doubt(taken, choice.rivals, spell))
    return data.noting(source=source, doubts=tuple(doubts), remarks=tuple(table.remarks))


def _refusal(choice: Choice) -> str:
    if not choice.rivals:
        return (
            "no column of times was recognised; name the time, or lower and upper, or start and end"
        )
    first = choice.rivals[0]
    return first.question if not first.presumed else "nothing shows which column is the time"


def _doubt(taken: Reading, rivals: list[Reading], spell: advice.Spelling) -> Doubt:
    reasons = [taken.question, *(advice.difference(taken, rival) for rival in rivals)]
    said = list(dict.fromkeys(filter(None, reasons)))
    summary = "; or ".join(said[:3]) + ("; and so on" if len(said) > 3 else "")
    used = taken.assignment.roles.values()
    extra = [[c.name for c in rival.assignment.roles.values() if c not in used] for rival in rivals]
    covariates = dict.fromkeys(sum(extra, [])) if all(extra) and not taken.question else {}
    lines = advice.offers([taken, *rivals], spell)
    return Doubt(
        f"the reading of the file is in doubt: {summary}{advice.columns(taken.assignment.table)}"
        f"{_how(lines, ' (the first was taken)')}",
        covariates,
    )


def _only_sheet(sheets: dict[str, Sheet], options: Options, spell: advice.Spelling) -> str:
    """Sheets with no values in them are notes. Among the visible others, the user must choose."""
    titles: list[str] = []
    for holds in (is_number, lambda cell: dates.is_date(cell) or dates.is_duration(cell)):
        titles = titles or [
            title
            for title, sheet in sheets.items()
            if any(holds(c) for row in sheet.rows for c in row.cells)
        ]
    titles = [title for title in titles if not sheets[title].hidden] or titles or list(sheets)[:1]
    if len(titles) == 1:
        return titles[0]
    lines = ""
    for title in titles[:12]:
        with suppress(InputError):
            table = options.rows(find_table(sheets[title], list(options.named.values())))
            lines += _offers(table, options, spell, most=4, sheet=title)
    raise InputError(
        f"several sheets hold numbers ({', '.join(titles)}); name one with sheet{_how(lines)}"
    )


def _summaries(table: Table, options: Options) -> Array:
    """Rows of totals, which would be read as units, and would hide the layout of the rest."""
    stated = table.each_named([*options.named.values(), *options.covariates])
    for column in table.columns:
        if column not in stated and SUMMARIES & column.wording:
            rows = column.holds(SUMMARIES)
            if rows.sum() <= _MOST_SUMMARIES:  # with more, "average" is a level
                return rows
    return np.zeros(len(table.lines), bool)


def _offers(
    table: Table, options: Options, spell: advice.Spelling, most: int | None = None, **first: Any
) -> str:
    """The advice on a table that needs the ``first`` options, and is without its summaries."""
    if (rows := _summaries(table, options)).any():
        first["skip_lines"] = abs(table.lines[rows]).tolist()
    choice = choose(table.without(rows), options)
    likely = [choice.taken, *choice.rivals] if choice.taken else choice.rivals
    likely = [reading for reading in likely if most is None or reading.assignment.score > 1]
    return advice.offers(likely[:most], spell, **first)


def _how(offers: str, remark: str = "") -> str:
    return offers and f"\nEach likely reading, with the options that select it{remark}:{offers}"
