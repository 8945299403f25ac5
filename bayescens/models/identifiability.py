"""Saying in a model's own terms why data cannot fix its coefficients."""

import numpy as np

from bayescens.common.types import Array
from bayescens.data.columns import label
from bayescens.families.design import Predictor
from bayescens.models.kinds.competing import may_be_of
from bayescens.models.problem import Problem

_CURE = "a proper prior that states what you know of it"


def why_unidentified(problem: Problem) -> str:
    """For the first sample of a batch; empty if its design is not the cause."""
    design, samples = problem.family.design, problem.samples[:1]
    columns = {name: values[0] for name, values in samples.columns.items()}
    seen = samples.count[0] > 0
    failed: dict[str | None, Array] = {None: seen & np.isfinite(samples.upper[0])}
    for mode in design.modes:
        failed[mode] = failed[None] & may_be_of(mode, problem.family, columns)
        if not failed[mode].any():
            names = " and ".join(
                name for name in problem.family.params if name.startswith(f"{mode}.")
            )
            return f"no failure has the mode {mode}; leave it out, or give {names} proper priors"
    for predictor in design.predictors:
        needs = list(dict.fromkeys(name for f in predictor.slopes.values() for name in f.needs))
        if not set(needs) <= columns.keys():
            continue
        names = _undetermined(predictor, columns, seen)
        if single := [name for name in needs if len(set(columns[name][seen].tolist())) == 1]:
            return (
                f"every unit has the same {single[0]}; test at another, leave it out, or give "
                f"{names} {_CURE}"
            )
        if names:
            return f"the columns behind {names} are collinear; leave one out, or give one {_CURE}"
        rows = failed[predictor.mode]
        if names := _undetermined(predictor, columns, rows):
            levels = {k: set(columns[k][seen]) - set(columns[k][rows]) for k in needs}
            empty = [f"{name} = {label(level)}" for name in needs for level in sorted(levels[name])]
            where = f"no unit failed at {', '.join(empty[:4])}" if empty else "too few units failed"
            return (
                f"{where}, so the data bound {names} on one side only; pool levels, or give it "
                f"{_CURE}"
            )
    return ""


def why_effects_fit_all(problem: Problem) -> str:
    """Why a shape is unbounded in the first sample, if random effects could leave it no spread.

    They could if, in each combination of their groups, all the units agree on one life.
    """
    family, samples = problem.family, problem.samples[:1]
    on_time = [e for e in family.design.effects if e.parameter.rpartition(".")[2] != "hazard"]
    shapes = [
        prefix + base.params[base.formulas.leading]
        for prefix, base in family.bases.items()
        if len(base.params) > 1 and any(e.parameter.startswith(prefix) for e in on_time)
    ]
    shapes = [name for name in shapes if name in (family.params[j] for j in problem.improper)]
    if not shapes:
        return ""
    data = samples.first(floor=family.floor)
    groups = {name for effect in on_time for name in effect.group}
    level = data.levels(groups)
    # Slopes can fit as many different conditions in a group as it has effects.
    slopes = {name for effect in on_time if effect.slope for name in effect.slope.needs}
    condition = data.levels(groups | slopes)
    conditions = np.bincount(level[np.unique(condition, return_index=True)[1]])
    if conditions.max() <= len({effect.term for effect in on_time}):
        level = condition
    latest, earliest = np.full(level.max() + 1, -np.inf), np.full(level.max() + 1, np.inf)
    np.maximum.at(latest, level, data.lower)
    np.minimum.at(earliest, level, data.upper)
    return (
        "the posterior is improper: no group shows how much its units differ, so the random "
        f"effects could explain all the spread; give {shapes[0]} a proper prior"
    ) * bool((latest <= earliest).all())


def _has_a_baseline(predictor: Predictor) -> float:
    """1 if a constant can be added to the predictor, by its intercept or by a baseline hazard."""
    return float(predictor.intercept or predictor.parameter.rpartition(".")[2] == "hazard")


def _undetermined(predictor: Predictor, columns: dict[str, Array], rows: Array) -> str:
    """The slopes that can change with no change of the predictor in these rows."""
    design = np.column_stack(
        [
            np.full(len(rows), _has_a_baseline(predictor)),
            *(f.compute(columns) for f in predictor.slopes.values()),
        ]
    )
    design = (design / np.maximum(np.abs(design).max(axis=0), 1e-300))[rows]
    values, vectors = np.linalg.eigh(design.T @ design)
    loose = np.abs(vectors[:, values <= 1e-13 * values.max()]).max(axis=1, initial=0.0) > 1e-6
    return " and ".join(
        name for name, free in zip(predictor.slopes, loose[1:], strict=True) if free
    )
