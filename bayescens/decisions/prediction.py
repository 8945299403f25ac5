"""Targets for each row of a table of units."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescens.common.arguments import choose, listed, probability
from bayescens.common.digits import counted
from bayescens.common.progress import each
from bayescens.common.tables import Table
from bayescens.common.types import Array
from bayescens.data.columns import label, where
from bayescens.decisions.interpolation import answered_by_interpolation
from bayescens.decisions.units import (
    ages_in,
    as_frame,
    not_in_service,
    running_units,
    under_conditions,
)
from bayescens.errors import InputError
from bayescens.families.design import MODE
from bayescens.inference.solution import INTERVAL_KINDS, Targets, WeightedSolution
from bayescens.losses import AbsoluteError
from bayescens.models.kinds.effects import New
from bayescens.targets import At, Residual, Target

_AGE = "(age)"  # the key of a unit's age among its conditions
_EACH_BY_ITSELF = 100  # distinct rows; in a longer table, most are interpolated


def predict(
    post: WeightedSolution,
    table: Any = None,
    targets: Targets = None,
    prob: float = 0.95,
    age: str | None = None,
    kind: str = "equal-tailed",
    at: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Return the median and an interval of each target, for each row of a table of units.

    1. Take the table, or the data's own running units if there is none.
    2. Keep the rows that meet the conditions ``at`` and are still in service.
    3. Answer each target for each distinct unit among them.
    4. Put the answers beside the table's columns, in a row for each unit and target.

    `Posterior.predict` describes the arguments.
    """
    prob = probability("prob", prob)
    kind = choose("kind of interval", kind, INTERVAL_KINDS)
    asked = listed(targets or ())
    if not asked:
        raise InputError("name one or more targets to predict, such as 'B10' or 'R(500)'")
    from_data = table is None
    if from_data:
        if age is not None:
            raise InputError("age names a column of the table; give the table too")
        table, age = running_units(post.data, post.family)
    at = at or {}
    if unused := at.keys() - set(post.family.design.conditions):
        raise InputError(f"the model does not depend on {min(unused)}; leave that condition out")

    frame, asked_for = under_conditions(as_frame(table), at)
    if from_data:
        gone = np.zeros_like(asked_for)
    else:
        gone = asked_for & not_in_service(frame, post.data, age)
    kept = asked_for & ~gone
    if not kept.any():
        raise InputError(
            "every unit in the table has failed or left service; give some that are still running"
        )
    # Checked before any row is left out, so that an error names the row as the user counts it.
    columns = _columns(post, frame, age, kept)
    if from_data:
        columns |= _with_new_groups(post, columns)
    frame = frame[kept]

    units, unit_of_row = _distinct_units(columns, len(frame))
    names = [_at(post, units[0], target).plain for target in asked]
    parts = []
    for target, name in zip(asked, names, strict=True):
        answers = _answers(post, units, target, prob, kind)
        parts.append(answers.iloc[unit_of_row].assign(target=str(name))[["target", *answers]])
    # The parts run target by target, but the result runs row by row.
    order = np.arange(len(frame) * len(parts)).reshape(len(parts), -1).T.ravel()
    results = pd.concat(parts).iloc[order]
    if not results["note"].any():
        results = results.drop(columns="note")
    if from_data and post.data.service_doubt:
        sound = (results["status"] == "ok").to_numpy()
        results.loc[sound, ["status", "reason"]] = post.verdict(post.data.service_doubt)

    predicted = _side_by_side(frame, results, len(parts))
    predicted.attrs |= {
        "prob": prob,
        "kind": kind,
        "age": age,
        "failed": int(gone.sum()),
        "targets": {str(name): name for name in names},
        "units": post.units(names),
    }
    return predicted


def left_out(table: pd.DataFrame) -> str:
    """Return a sentence that says how many rows `predict` left out, or "" if there were none."""
    count = table.attrs["failed"]
    if not count:
        return ""
    return f"Left out of the table, as failed or no longer in service: {counted(count, 'row')}."


def _distinct_units(
    columns: dict[str, list[Any]], row_count: int
) -> tuple[list[dict[str, Any]], Array]:
    """Return the distinct rows of some columns, as dicts, and each row's place among them.

    With no columns, all ``row_count`` rows are the same unit.
    """
    rows = zip(*columns.values(), strict=True) if columns else [()] * row_count
    places: dict[tuple[Any, ...], int] = {}
    unit_of_row = np.array([places.setdefault(row, len(places)) for row in rows])
    units = [dict(zip(columns, row, strict=True)) for row in places]
    return units, unit_of_row


def _side_by_side(frame: pd.DataFrame, results: pd.DataFrame, target_count: int) -> pd.DataFrame:
    """Return the user's rows, each repeated for every target, with the results beside them.

    A column of whole floats becomes integers. One named like a result has " (given)" added.
    """

    def is_whole(values: pd.Series) -> Any:
        return ((values % 1 == 0) & (values.abs() < 1e15)).all()

    inputs = frame.iloc[np.repeat(np.arange(len(frame)), target_count)]
    whole_columns = inputs.select_dtypes(float).apply(is_whole)
    inputs = inputs.astype({name: np.int64 for name, whole in whole_columns.items() if whole})
    inputs = inputs.rename(columns={name: f"{name} (given)" for name in (*results, "note")})
    return Table(pd.concat([inputs, results.set_axis(inputs.index)], axis=1))


def _columns(
    post: WeightedSolution, frame: pd.DataFrame, age: str | None, kept: Array
) -> dict[str, list[Any]]:
    """Check the columns that the answers depend on, and return their values in the kept rows.

    They are the model's conditions and, under the key `_AGE`, the column that ``age`` names.
    ``kept`` is a mask over the rows of ``frame``.
    """
    design = post.family.design
    names = {str(name): name for name in frame}
    if absent := [name for name in design.required if name not in names]:
        raise InputError(f"the model needs {absent[0]}, but the table has only: {', '.join(names)}")
    columns = {}
    for name in design.conditions:
        if name not in names:
            continue
        values = frame[names[name]]
        unknown = values.isna().to_numpy() & kept
        if unknown.any():
            cure = "leave the column out" if name == MODE else "fill it in"
            raise InputError(f"{where(unknown, None)} of the table has no {name}; {cure}")
        if values.dtype == bool:
            values = values.astype(float)
        columns[name] = [New() if value == "New()" else value for value in values[kept].tolist()]
    if age is not None:
        columns[_AGE] = ages_in(frame, age, post.data, kept)[kept].tolist()
    return columns


def _with_new_groups(post: WeightedSolution, columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Return the columns of random effects, with `New` for each level that was not fitted.

    Among the data's own units, such a level is one that only units of age 0 belong to.
    """
    design = post.family.design
    groups = {}
    for name in set(design.needs) - set(design.required):
        fitted = set(map(label, post.data.columns[name]))
        groups[name] = [value if label(value) in fitted else New() for value in columns[name]]
    return groups


def _at(post: WeightedSolution, unit: Mapping[str, Any], target: Any) -> Target:
    """Return the target under a unit's conditions, and of its further life if it has an age."""
    conditions = {name: value for name, value in unit.items() if name != _AGE}
    if _AGE in unit:
        target = Residual(target, unit[_AGE])
    return post.target(At(target, **conditions))


def _answers(
    post: WeightedSolution, units: list[dict[str, Any]], target: Any, prob: float, kind: str
) -> pd.DataFrame:
    """Return a table of one target's answers, with a row for each of the distinct units.

    Up to `_EACH_BY_ITSELF` units are answered one by one. With more, each set of like units is
    interpolated. The column ``note`` says where a unit is an extrapolation.
    """

    def each_by_itself(rows: Array) -> pd.DataFrame:
        asked = each("predicting", [units[k] for k in rows])
        records = [_answer(post, unit, target, prob, kind) for unit in asked]
        return pd.DataFrame(records, index=rows)

    if len(units) <= _EACH_BY_ITSELF:
        answers = each_by_itself(np.arange(len(units)))
    else:
        bounds = _at(post, units[0], target).bounds(post.family)
        answers = pd.concat(
            _of_like_units(rows, points, each_by_itself, bounds)
            for rows, points in each("predicting", _like_units(post, units))
        ).sort_index()
    return answers.assign(note=[post.extrapolation([unit]) for unit in units])


def _answer(
    post: WeightedSolution, unit: dict[str, Any], target: Any, prob: float, kind: str
) -> dict[str, Any]:
    """Return one unit's median and interval, with their errors, as a row of the table.

    The status is the median's if that is not ok, and otherwise the interval's.
    """
    asked = _at(post, unit, target)
    median = post.estimate(asked, AbsoluteError())
    interval = post.interval(asked, prob, kind)
    worst = interval if median.status == "ok" else median
    return {
        "median": median.value,
        "median_error": median.error,
        "lower": interval.lower,
        "lower_error": interval.lower_error,
        "upper": interval.upper,
        "upper_error": interval.upper_error,
        "status": worst.status,
        "reason": worst.reason,
    }


def _like_units(post: WeightedSolution, units: list[dict[str, Any]]) -> list[tuple[Array, Array]]:
    """Split the units into sets whose members differ only in their numeric stresses and ages.

    Each set is a pair: its members' places in ``units``, and the numbers that vary among them, of
    shape (members, columns). An age enters as its square root, and units of age 0 are kept apart
    from older ones.
    """
    design = post.family.design
    frame = pd.DataFrame(units)
    numeric = [name for name in frame if name in (*design.stresses, _AGE)]
    numeric = [name for name in numeric if pd.api.types.is_numeric_dtype(frame[name])]
    if _AGE in frame and not post.family.signed:
        frame[_AGE] = np.sqrt(frame[_AGE])  # answers change quickest while a unit is young
    members: dict[tuple[Any, ...], list[int]] = {}
    for k, unit in enumerate(units):
        levels = tuple(value for name, value in unit.items() if name not in numeric)
        members.setdefault((unit.get(_AGE) == 0, *levels), []).append(k)
    numbers = frame[numeric].to_numpy(float)
    sets = []
    for rows in members.values():
        points = numbers[rows]
        varies = np.ptp(points, axis=0) > 0
        sets.append((np.array(rows), points[:, varies]))
    return sets


def _of_like_units(
    rows: Array,
    points: Array,
    answer: Callable[[Array], pd.DataFrame],
    bounds: tuple[float, float],
) -> pd.DataFrame:
    """Return the answers for one set from `_like_units`, indexed by ``rows``.

    They are interpolated over ``points``, unless no number varies within the set.
    """
    if not points.size:
        return answer(rows)

    def answer_members(members: Array) -> pd.DataFrame:
        # The interpolation numbers its rows within the set, not among all the units.
        return answer(rows[members]).set_axis(members)

    return answered_by_interpolation(points, answer_members, bounds).set_axis(rows)
