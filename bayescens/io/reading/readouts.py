"""Tables that count, in each row, the units that failed, were removed or were inspected."""

import numpy as np

from bayescens.common.types import Array
from bayescens.io.reading.fields import Fields, Parts
from bayescens.io.reading.options import Undecided


def readouts(fields: Fields) -> Parts:
    options, roles = fields.options, fields.roles
    time = fields.numbers("time") if "time" in roles else fields.numbers("upper", np.inf)
    before = fields.numbers("lower", 0.0) if "lower" in roles else None
    failed, removed = fields.numbers("failed", 0.0), fields.optional("removals", 0.0, 0.0)
    previous, following = _neighbours(fields, time)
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
        if options.one_shot or not (same_units or cumulative):
            return [(0 * time, time, failed), (time, never, tested - failed)]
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
        before = time if options.inspected is False else np.where(previous < 0, 0.0, time[previous])
    if options.one_shot:
        before = 0 * time
    # An open last interval holds the units that were still running at its start.
    return [(before, time, failed), (np.where(time < np.inf, time, before), never, removed)]


def _neighbours(fields: Fields, time: Array) -> tuple[Array, Array]:
    """Each row's previous and next read-out of the same test, or -1.

    If times repeat, the table holds several tests, and its covariates tell them apart.
    """
    keys = [c.levels for c in fields.assignment.covariates if c.variety < len(time)]
    keys = [] if np.all(np.diff(time) > 0) else keys
    test = np.unique(np.column_stack([0 * fields.lines, *keys]), axis=0, return_inverse=True)[
        1
    ].ravel()
    order = np.lexsort((time, test))
    same = np.diff(test[order]) == 0
    repeated = np.isin(np.arange(len(time)), order[1:][same & (np.diff(time[order]) == 0)])
    if fields.options.inspected:
        fields.refuse(repeated, "a read-out repeats; add a column that tells the tests apart")
    previous, following = np.full(len(time), -1), np.full(len(time), -1)
    previous[order[1:][same]], following[order[:-1][same]] = order[:-1][same], order[1:][same]
    return previous, following
