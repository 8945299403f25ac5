"""Tables that count, in each row, the units that failed, were removed or were inspected."""

import numpy as np

from bayescens.common.types import Array
from bayescens.data.columns import out_of_service
from bayescens.errors import InputError
from bayescens.io.reading.column import Column
from bayescens.io.reading.fields import Fields, Parts
from bayescens.io.reading.options import Undecided
from bayescens.io.reading.vocabulary import CUMULATIVE


def readouts(fields: Fields) -> Parts:
    options, roles = fields.options, fields.roles
    time = fields.numbers("time") if "time" in roles else fields.numbers("upper", np.inf)
    before = fields.numbers("lower", -np.inf) if "lower" in roles else None
    failed, removed = fields.numbers("failed", 0.0), fields.optional("removals", 0.0, 0.0)
    previous, following = _neighbours(fields, time)
    if "id" in roles and "removals" not in roles:  # a unit runs on from its last inspection
        removed = 1.0 * (following < 0)
    if "tested" not in roles and are_cumulative(fields, roles["failed"]):
        failed = failed - np.where(previous < 0, 0, failed[previous])
        fields.refuse(failed < 0, f"the running total in {roles['failed']} falls; correct it")
    if "removals" in roles and out_of_service(roles["removals"].name):
        fields.running = following < 0  # those of the last read-out are the ones that were left
    never = np.full(len(time), np.inf)
    if "tested" in roles:
        tested = fields.numbers("tested", 0.0)
        left = tested - failed - removed
        fields.refuse(
            left < 0, f"more units fail or leave than are in {roles['tested']}; correct it"
        )
        last = following < 0
        same_units = before is not None or (
            np.all(last | (tested[following] <= left)) and not last.all()
        )
        cumulative = not last.all() and np.all(
            last | ((tested[following] == tested) & (failed[following] >= failed))
        )
        if options.cumulative is not None:
            raise InputError(
                f"beside {roles['tested']}, give one_shot or inspected, not cumulative"
            )
        if options.one_shot or not (same_units or cumulative):
            return [(-never, time, failed), (time, never, tested - failed)]
        if (
            options.one_shot is None
            and before is None
            and (options.inspected is None or not same_units)
        ):
            raise Undecided(
                f"{roles['tested']} and {roles['failed']} may follow the same units from one "
                "read-out to the next, or count other units at each age (one shot)",
                [{"inspected": True} if same_units else {"one_shot": False}, {"one_shot": True}],
            )
        if same_units:
            removed = tested - failed - np.where(last, 0, tested[following])
        else:
            removed = np.where(last, tested - failed, 0)
            failed = failed - np.where(previous < 0, 0, failed[previous])
    if before is None:
        if options.inspected is None and options.one_shot is None:
            raise Undecided(
                f"{roles['failed']} counts the failures in each row; state whether they were found "
                "at these read-outs, having happened since the one before (inspected), or happened "
                "at these very times",
                [{"inspected": True}, {"inspected": False}],
            )
        before = (
            time if options.inspected is False else np.where(previous < 0, -np.inf, time[previous])
        )
    if options.one_shot:
        before = np.full(len(time), -np.inf)
    # An open last interval holds the units that were still running at its start.
    return [(before, time, failed), (np.where(time < np.inf, time, before), never, removed)]


def are_cumulative(fields: Fields, counts: Column, never_fall: bool = False) -> bool:
    """``never_fall`` is whether the counts rise for longer than chance would explain."""
    if fields.options.cumulative is None and ((named := counts.says(CUMULATIVE)) or never_fall):
        text = f"the counts in {counts} may be running totals, or those of each period"
        raise Undecided(text, [{"cumulative": named}, {"cumulative": not named}], presumed=True)
    return bool(fields.options.cumulative)


def _neighbours(fields: Fields, time: Array) -> tuple[Array, Array]:
    """Each row's previous and next read-out of the same test, or -1.

    If times repeat, the table holds several tests, and its covariates tell them apart.
    """
    keys = [c.levels for c in fields.assignment.covariates if c.variety < len(time)]
    keys = [] if np.all(np.diff(time) > 0) else keys
    keys = [fields.roles["id"].levels] if "id" in fields.roles else keys
    _, test = np.unique(np.column_stack([0 * fields.lines, *keys]), axis=0, return_inverse=True)
    order = np.lexsort((time, test := test.ravel()))
    same = np.diff(test[order]) == 0
    repeated = np.isin(np.arange(len(time)), order[1:][same & (np.diff(time[order]) == 0)])
    if fields.options.inspected:
        fields.refuse(repeated, "a read-out repeats; add a column that tells the tests apart")
    previous, following = np.full(len(time), -1), np.full(len(time), -1)
    previous[order[1:][same]], following[order[:-1][same]] = order[:-1][same], order[1:][same]
    return previous, following
