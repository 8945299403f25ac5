"""Targets for each row of a table of units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import constants, special

from bayescens.common.arguments import choose, listed, probability
from bayescens.common.numeric import log_complement
from bayescens.common.progress import each
from bayescens.common.tables import Table
from bayescens.common.types import Array
from bayescens.data.columns import column, missing, where
from bayescens.data.names import unit_of
from bayescens.errors import InputError
from bayescens.families.design import MODE
from bayescens.inference.answers import levels_of
from bayescens.inference.geometry.points import Grid, Points
from bayescens.inference.solution import Targets, WeightedSolution
from bayescens.inference.statuses import figures
from bayescens.inference.statuses.reasons import OUTSIDE_SUPPORT, first
from bayescens.losses import AbsoluteError
from bayescens.models.coordinates import Coordinates
from bayescens.models.effects import New
from bayescens.models.mapping import by_features
from bayescens.models.survivors import survivors
from bayescens.targets import At, Future, ParametricTarget, Residual, Target, resolve

_FIGURES = ("median", "lower", "upper")
_FEW = 20  # distinct rows, which are answered one by one from every draw
_WORK, _FEWEST, _CELLS = 2e7, 400, 200_000  # rows times draws, in all and at once
_SLOW = 5  # the cost of an integral within a target, of which only a part is made up
_SMOOTHED = 32  # ranks


def running_units(post: WeightedSolution) -> tuple[pd.DataFrame, str]:
    """A table of the data's own survivors, and its column of ages."""
    data = post.data
    if not (running := np.isinf(data.upper)).any():
        raise InputError("no unit is still running; give a table of the units to predict")
    age = "present age" if "age" in data.columns else "age"
    columns = {**data.columns, age: data.lower, "units": data.count}
    return pd.DataFrame({name: values[running] for name, values in columns.items()}), age


def predict(
    post: WeightedSolution,
    table: Any = None,
    targets: Targets = None,
    prob: float = 0.95,
    age: str | None = None,
) -> pd.DataFrame:
    if table is None:
        if age is not None:
            raise InputError("age names a column of the table; give the table too")
        table, age = running_units(post)
    frame, prob = _frame(table), probability("prob", prob)
    if not (asked := listed(targets or ())):
        raise InputError("name one or more targets to predict, such as 'B10' or 'R(500)'")
    columns = _columns(post, frame, age)
    number: dict[tuple[Any, ...], int] = {}
    rows = zip(*columns.values(), strict=True) if columns else [()] * len(frame)
    distinct = np.array([number.setdefault(row, len(number)) for row in rows])
    units = [dict(zip(columns, row, strict=True)) for row in number]
    parts = []
    for target in asked:
        found = (_one_by_one if len(units) <= _FEW else _together)(post, units, target, prob)
        name = _at(post, units[0], target).plain
        parts.append(found.iloc[distinct].assign(target=str(name))[["target", *found]])
    order = np.arange(len(frame) * len(parts)).reshape(len(parts), -1).T.ravel()
    results = pd.concat(parts).iloc[order]
    results = results if results["note"].any() else results.drop(columns="note")
    own = frame.iloc[np.repeat(np.arange(len(frame)), len(parts))]
    whole = own.select_dtypes(float).apply(lambda v: ((v % 1 == 0) & (v.abs() < 1e15)).all())
    own = own.astype({name: np.int64 for name, is_whole in whole.items() if is_whole})
    own = own.rename(columns={k: f"{k} (given)" for k in (*results, "note")})
    out = Table(pd.concat([own, results.set_axis(own.index)], axis=1))
    out.attrs |= {
        "prob": prob,
        "age": age,
        "units": post.units(_at(post, units[0], t).plain for t in asked),
    }
    return out


def _frame(table: Any) -> pd.DataFrame:
    try:
        single = isinstance(table, Mapping) and not any(map(np.ndim, table.values()))
        frame = pd.DataFrame([table] if single else table)
    except (ValueError, TypeError):
        raise InputError(
            "table must be a DataFrame, or a dict from each column to its values"
        ) from None
    if not len(frame) or not frame.columns.is_unique:
        raise InputError(
            "the table needs a row for each unit, and a name of its own for each column"
        )
    return frame


_AGE = "(age)"


def _columns(post: WeightedSolution, frame: pd.DataFrame, age: str | None) -> dict[str, list[Any]]:
    """Those that the answers depend on."""
    design, names = post.family.design, {str(name): name for name in frame}
    if absent := [name for name in design.required if name not in names]:
        raise InputError(f"the model needs {absent[0]}, but the table has only: {', '.join(names)}")
    columns = {}
    for name in (name for name in design.conditions if name in names):
        values = frame[names[name]]
        if (unknown := values.isna().to_numpy()).any():
            cure = "leave the column out" if name == MODE else "fill it in"
            raise InputError(f"{where(unknown, None)} of the table has no {name}; {cure}")
        values = values.astype(float) if values.dtype == bool else values
        columns[name] = [New() if value == "New()" else value for value in values.tolist()]
    if age is not None:
        ages = column(age, frame[name := choose("column", age, names)])
        if (unit := unit_of(name)) and post.data.unit not in ("", unit):
            raise InputError(f"{name} is in {unit}, but the fit is in {post.data.unit}; convert it")
        if (bad := missing(ages) | (ages < 0) | np.isinf(ages)).any():
            raise InputError(f"{where(bad, None)} of the table has no age of 0 or more; correct it")
        columns[_AGE] = ages.tolist()
    return columns


def _at(post: WeightedSolution, unit: Mapping[str, Any], target: Any) -> Target:
    given = {name: value for name, value in unit.items() if name != _AGE}
    return post.target(At(Residual(target, unit[_AGE]) if _AGE in unit else target, **given))


def _one_by_one(
    post: WeightedSolution, units: list[dict[str, Any]], target: Any, prob: float
) -> pd.DataFrame:
    records = []
    for unit in each("predicting", units):
        own = _at(post, unit, target)
        median, ends = post.estimate(own, AbsoluteError()), post.interval(own, prob, "equal-tailed")
        record: dict[str, Any] = {"median": median.value, "median_error": median.error}
        record |= {k: getattr(ends, k) for k in ("lower", "lower_error", "upper", "upper_error")}
        worst = ends if median.status == "ok" else median
        records.append(record | {k: getattr(worst, k) for k in ("status", "reason", "note")})
    return pd.DataFrame(records)


def _together(
    post: WeightedSolution, units: list[dict[str, Any]], target: Any, prob: float
) -> pd.DataFrame:
    """From some of the draws. The checks that no single row needs are made on the two extremes."""
    design, levels = post.family.design, np.r_[0.5, levels_of(prob, "equal-tailed")]
    chosen_by = [name for name in units[0] if name in (*design.steps, MODE)]
    alike: dict[tuple[Any, ...], list[int]] = {}
    for k, unit in enumerate(units):
        new = [name for name, value in unit.items() if isinstance(value, New)]
        alike.setdefault((*(unit[name] for name in chosen_by), None, *new), []).append(k)
    values, errors = np.empty((2, len(units), len(levels)))
    for rows in alike.values():
        _at(post, units[rows[0]], target)  # which refuses what the rest would
        with np.errstate(all="ignore"):
            found = _quantiles(post, [units[k] for k in rows], target, levels, _WORK / len(units))
        values[rows], errors[rows] = found
    with np.errstate(all="ignore"):
        finite = np.isfinite(values).all(axis=1)
        extremes = [np.where(finite, sign * values[:, 0], np.inf).argmin() for sign in (1, -1)]
        shared = _one_by_one(post, [units[k] for k in extremes], target, prob)["reason"].max()
        width = values[:, 2] - values[:, 1]
        reasons = first(
            figures.infinite_end(values[:, 1:]),
            shared,
            figures.interval_error(errors[:, 1:], width, values[:, 2], figures.OF_MANY_ROWS),
        )
    undefined = np.isnan(values).any(axis=1)
    reasons[undefined] = OUTSIDE_SUPPORT
    table = pd.DataFrame()
    for k, name in enumerate(_FIGURES):
        table[name], table[f"{name}_error"] = values[:, k], errors[:, k]
    table[["status", "reason"]] = list(map(post.verdict, reasons, undefined))
    return table.assign(note=[post.extrapolation([unit]) for unit in units])


def _quantiles(
    post: WeightedSolution, units: list[dict[str, Any]], target: Any, levels: Array, draws: float
) -> tuple[Array, Array]:
    """And their errors, for units whose laws differ only in their features and ages."""
    columns = {name: np.array([unit[name] for unit in units], object) for name in units[0]}
    ages = [columns.pop(_AGE).astype(float)[:, None]] if _AGE in columns else []
    law, features = by_features(post.family, columns, len(units))
    plain = resolve(target, law)
    law = survivors(law, None) if ages else law
    slow = bool(plain.integrals(law)) or not law.has_tapes
    theta = post.theta.reshape(-1, post.problem.size)
    theta = theta[:: max(1, int(len(theta) / max(draws / (_SLOW if slow else 1), _FEWEST)))]
    at = Coordinates.real(len(law.params))
    places = _places(post.estimator.points, levels, len(theta))
    parts = []
    for rows in each(
        "predicting", np.array_split(np.arange(len(units)), 1 + len(units) * len(theta) // _CELLS)
    ):
        args = *theta.T[: len(post.family.params)], *features(rows, theta), *(a[rows] for a in ages)
        u = np.moveaxis(np.array(np.broadcast_arrays(*args, np.empty((len(rows), 1)))[:-1]), 0, -1)
        drawn = np.sort(_links(plain, law, at, u), axis=1)
        drawn[np.isnan(drawn[:, -1])] = np.nan
        parts.append(drawn[:, places].mean(axis=-1))
    links = np.moveaxis(np.concatenate(parts), 1, 0)
    is_log = not isinstance(plain, ParametricTarget) or plain.is_log(law)
    value, below, above = np.exp(links) if is_log else links
    return value, (above - below) / 4


def _places(points: Points, levels: Array, draws: int) -> Array:
    """The ranks to average for each level, and for two standard errors below and above it.

    A grid's draws lie on its nodes, so their quantiles move in jumps unless smoothed over a step.
    """
    spread = np.sqrt(levels * (1 - levels) / draws)
    scores = special.ndtri((levels + np.array([[0], [-2], [2]]) * spread).clip(0, 1))[..., None]
    if isinstance(points, Grid):
        scores = scores + points.step / 2 * special.ndtri((np.arange(_SMOOTHED) + 0.5) / _SMOOTHED)
    return (special.ndtr(scores) * draws - 0.5).round().astype(int).clip(0, draws - 1)


def _links(target: Target, law: Any, at: Coordinates, u: Array) -> Array:
    """At points (rows, draws, parameters). A future failure is drawn, once for each."""
    if isinstance(target, ParametricTarget):
        return target.link(law, at, u)
    if not isinstance(target, Future):
        raise InputError(f"{target} is of the units in the data; to predict others, use Future")
    # Even, and in no random order: a shuffle could be the very one that shuffled the draws.
    levels = (np.arange(u.shape[1]) + 0.5) * constants.golden % 1
    logp = np.log(special.betaincinv(target.k, target.of - target.k + 1, levels))
    return law.log_quantile(logp, log_complement(logp), *np.moveaxis(u, -1, 0))
