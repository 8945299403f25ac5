"""Which of a table's survivors are still in service."""

import numpy as np
import pandas as pd

from bayescens.common.spelling import spelt
from bayescens.common.types import Array
from bayescens.data.columns import STATUS_WORDS, in_service, label, out_of_service
from bayescens.data.histories import unit_numbers
from bayescens.data.lifedata import FAILURE, RIGHT
from bayescens.errors import InputError
from bayescens.io.reading import statuses
from bayescens.io.reading.cells import NO, YES, token
from bayescens.io.reading.column import Column
from bayescens.io.reading.fields import Fields
from bayescens.io.reading.vocabulary import MODE, REASON


def running(fields: Fields, survived: Array, age: Array) -> Array:
    """For each row of the table. What each code means is added to the fields' status codes."""
    roles, ignored = fields.roles, fields.assignment.table.each_named(fields.options.ignore)
    coded = [roles[role] for role in ("status", "mode", "service") if role in roles]
    columns = [*coded, *(c for c in fields.assignment.unused if c not in ignored)]
    if fields.options.running:
        by_column, found = _as_stated(fields, columns, survived), survived
    else:
        by_column = {column: _by_default(fields, column, survived) for column in columns}
        for column in coded:
            by_column[column] = by_column[column] | _other_work(fields, column, survived, age)
        said = [column.holds(set(filter(in_service, column.codes))) for column in coded]
        found = survived & np.any([fields.running, *said], axis=0)
    meanings = {(name, code): gone for name, code, gone in fields.status_codes}
    for column, rows in by_column.items():
        if (survived & ~rows).any():
            found, kept = found & rows, column.codes_in(survived & rows)
            for code, cell in column.codes.items():
                meanings[column.name, label(cell).lower()] = code not in kept
    fields.status_codes = tuple((*key, gone) for key, gone in meanings.items())
    return found


def _other_work(fields: Fields, column: Column, survived: Array, age: Array) -> Array:
    """The rows of a log with a code, such as PM, after which some unit is seen to go on."""
    has_gaps = "entry" in fields.roles or np.isfinite(fields.entry).any()  # as after a removal
    if "id" not in fields.roles or has_gaps or column.binary or column.calendar:
        return np.zeros(fields.size, dtype=bool)
    units = unit_numbers(fields.roles["id"].as_covariate)
    last_age = pd.Series(age).groupby(units).transform("max").to_numpy()
    return column.holds(column.codes_in(survived & (age < last_age)))


def _as_stated(fields: Fields, columns: list[Column], survived: Array) -> dict[Column, Array]:
    """The user gives codes; or the heading of a column of flags, or of a count of survivors."""
    wanted = {token(str(code)) for code in fields.options.running}
    for column in columns:
        if wanted <= {"", *column.codes} and (rows := column.holds(wanted))[survived].any():
            return {column: rows}
        if wanted == {token(column.name)} and column.binary:
            return {column: column.holds(YES)}
    counts = (fields.roles[role] for role in ("removals", "suspensions") if role in fields.roles)
    if wanted == {token(column.name) for column in counts}:
        return {}
    raise InputError(f"no survivor has the code {' and '.join(sorted(wanted))}; correct running")


def _by_default(fields: Fields, column: Column, survived: Array) -> Array:
    """The rows that this column leaves in service. If it is not clear, forecasts are in doubt."""
    role = next((role for role, own in fields.roles.items() if own is column), None)
    if role == "service":
        return column.holds(YES)
    if not role and out_of_service(column.name) and (column.binary or column.calendar):
        return ~column.holds(YES) if column.binary else column.blank
    if column.binary or column.calendar or (column.numeric and not role) or not column.codes:
        return survived
    codes = column.codes_in(survived)
    gone = {code for code in codes if out_of_service(code) or statuses.meaning(code) == FAILURE}
    plain = {c for c in codes - gone if in_service(c) or statuses.meaning(c) == RIGHT}
    plain |= codes & {"", "none", "unknown", "notapplicable", *NO}
    unclear = codes - gone - plain
    if role == "mode" and "status" in fields.roles and not plain:
        return survived  # it has a word of its own for no mode
    if role == "mode" or (role and plain and (column.numeric or column.says(MODE | REASON))):
        gone, unclear = gone | unclear, set()  # such a unit failed in another way
    elif not role and not (column.says(REASON) or column.stem in ("status", "state")):
        # Among lots that are lettered from A to J, an F does not mean failed.
        letters = {code for code in column.codes if len(code) == 1}
        labels = letters if letters - STATUS_WORDS.keys() else set()
        gone, unclear = set(), (gone - labels) & STATUS_WORDS.keys()
    elif not (role and plain):
        unclear = set()
    if unclear:
        fields.service_doubt = (
            f"the survivors with {', '.join(sorted(unclear)[:5])} in {column} are counted, but may "
            f"have left service; give the codes of those that have not as {spelt(running=...)}"
        )
    return ~column.holds(gone)
