"""A model file's comparison of plans, and its best plans."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayescens.common.arguments import listed
from bayescens.common.markup import math, prose_list
from bayescens.common.printed import Cell, Footnotes, Printed, Row, number
from bayescens.common.tables import Table
from bayescens.data.lifedata import LifeData
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.fitting.classical import classical
from bayescens.notation.plans import SCHEME, settings, side_by_side
from bayescens.notation.symbols import Notation, numeral
from bayescens.plans import Plan
from bayescens.plans.plan import family_under
from bayescens.study.best_plan import best_plan
from bayescens.study.planning import REPLICATES, compare_plans
from bayescens.targets import resolve

_TRACE, _DETERMINANT = math(r"\mathrm{tr}\,I^{-1}"), math(r"\mathrm{det}\,I")
_FIGURES = {
    "duration": "Duration",
    "failures": "Failures",
    "a_criterion": _TRACE,
    "d_criterion": _DETERMINANT,
    "posterior_variance": "Variance",
}
_CRITERIA = {
    "D": f"greatest {_DETERMINANT}",
    "A": f"least {_TRACE}",
    "variance": "least variance",
    "duration": "least duration",
}
_SEARCHES = {
    True: "Every scheme was tried.",
    False: "The search was local: no move of units between two failures improves these schemes.",
}


@dataclass(frozen=True)
class Planned:
    """One table, for programs and for the paper."""

    frame: pd.DataFrame
    printed: Printed
    family: Family


def plan_tables(file: Mapping[str, Any], data: LifeData | None, seed: int) -> dict[str, Planned]:
    """Those that the file asks for. ``data`` is its first sample."""
    tables = {}
    for key, make in (("compare_plans", _compared), ("best_plan", _best)):
        if key in file:
            try:
                given = {"truth": file[key].get("truth") or _truth(file, data), **file[key]}
                tables[key] = make(file, given, data, seed)
            except InputError as error:
                raise InputError(f"[{key}]: {error}") from None
    return tables


def _truth(file: Mapping[str, Any], data: LifeData | None) -> Any:
    if data is None:
        if "truth" not in file.get("study", {}):
            raise InputError("give truth, the values of the parameters")
        return next(iter(listed(file["study"]["truth"])), None)
    best = classical(data, file["family"], "mle")
    if not best.maximum.interior[0]:
        raise InputError("the data have no regular MLE to plan with; give truth")
    return {name: float(f"{best.estimate(name).value:.4g}") for name in best.family.params}


def _setting(family: Family, given: Mapping[str, Any]) -> tuple[str, str]:
    """The true values, and the target."""
    symbols = Notation(family)
    values = (math(f"{symbols.parameter(k)} = {numeral(v)}") for k, v in given["truth"].items())
    target = given.get("target")
    return prose_list(values), math(symbols.target(resolve(target, family))) if target else ""


def _compared(file: Mapping[str, Any], given: dict[str, Any], _: Any, seed: int) -> Planned:
    chosen = listed(given.pop("plans", file.get("study", {}).get("plans", [])))
    plans = list(dict.fromkeys(map(Plan.coerce, chosen)))
    options = {"priors": file.get("priors"), **given}
    frame = compare_plans(file["family"], plans=plans, seed=seed, **options)
    names, leads = side_by_side(plans)
    figures, notes, rows = [k for k in _FIGURES if k in frame], Footnotes(), list[Row]()
    best = {k: frame[k].max() if k == "d_criterion" else frame[k].min() for k in figures}
    for lead, row in zip(leads, frame.to_dict("records"), strict=True):
        cells = [
            Cell(
                number(row[k], row[f"{k}_error"]) if row[f"{k}_error"] else f"{row[k]:g}",
                bold=row[k] == best[k] and k != "failures" and len(plans) > 1,
            )
            for k in figures
        ]
        rows.append([[*lead, *cells[:-1], cells[-1]._replace(mark=notes[row["reason"]])]])
    truth, target = _setting(family := family_under(file["family"], plans), given)
    tests = given.get("replicates", REPLICATES)
    caption = f"Plans compared by their means over {tests:,} simulated tests at {truth}"
    if target:
        caption += f". The variance is the posterior one of {target}"
        if (fewest := frame["posterior_samples"].min()) < tests:
            caption += f", in the first {fewest:,} or more of those tests"
    columns = [[name] for name in (*names, *map(_FIGURES.__getitem__, figures))]
    table = Printed("tab:compare-plans", caption, columns, rows, len(names), notes.lines())
    return Planned(frame.reset_index(), table, family)


def _best(file: Mapping[str, Any], given: dict[str, Any], data: LifeData | None, _: int) -> Planned:
    sizes = ("n",) if "end" in given else ("n", "failures")
    options: dict[str, Any] = {name: getattr(data, name) for name in sizes if data} | given
    if missing := [name for name in sizes if name not in options]:
        raise InputError(f"give {prose_list(missing)}")
    target = options.pop("target", None)
    criteria = listed(options.pop("criterion", "variance" if target else "D"))
    found = [
        best_plan(
            file["family"],
            **options,
            criterion=k,
            target=target if k == "variance" or "variance" not in criteria else None,
        )
        for k in criteria
    ]
    if not found:
        raise InputError("criterion is empty; give one or more")
    truth, target = _setting(family := family_under(file["family"], [found[0].plan]), given)
    heading = "Groups" if "stress" in given else SCHEME
    rows = [
        [
            [
                _CRITERIA[best.criterion] + f" of {target}" * (best.criterion == "variance"),
                settings(best.plan)[heading],
                number(best.value, 0.003 * best.value, 3),
                f"{best.searched:,}",
            ]
        ]
        for best in found
    ]
    size = math(f"n = {options['n']}")
    if "stress" in given:
        caption = f"The best accelerated tests with {size}, at {truth}"
        search = "At each set of stresses, units were moved between levels while that helped."
    else:
        failures = math(f"m = {options['failures']}")
        caption = f"The best progressive Type-II schemes with {size} and {failures}, at {truth}"
        search = _SEARCHES[found[0].exhaustive]
    columns = [["Criterion"], [heading], ["Value"], ["Tried"]]
    frame = Table([vars(best) | {"plan": str(best.plan)} for best in found])
    return Planned(frame, Printed("tab:best-plan", caption, columns, rows, 2, [search]), family)
