"""Results as tables: wide for a summary, and long for the command and the report."""

import math
import re
from dataclasses import asdict
from typing import Any

import pandas as pd

from bayescens.common.digits import cell
from bayescens.common.specs import number_text
from bayescens.common.tables import Table
from bayescens.inference.estimates import Estimate, Interval
from bayescens.inference.solution import Losses, Solution, Targets, resolve_losses
from bayescens.targets import Target

_KINDS = {
    "hpd": "HPD",
    "wald": "Wald",
    "log": "log-Wald",
    "profile": "likelihood ratio",
    "lower": "lower bound",
    "upper": "upper bound",
}
_SEVERITY = ("ok", "unreliable", "undefined")

DATA_ROWS = 200  # the most that a page lists


def summary_table(
    solution: Solution, rows: dict[Target, tuple[dict[str, Estimate], Interval]]
) -> pd.DataFrame:
    """A row for each target, from its interval and its estimates by their columns' names."""
    records = []
    for estimates, interval in rows.values():
        record: dict[str, Any] = {}
        for name, estimate in estimates.items():
            record[name] = estimate.value
            record["error" if name == "estimate" else f"{name}_error"] = estimate.error
        for end in ("lower", "lower_error", "upper", "upper_error"):
            record[end] = getattr(interval, end)
        figures: dict[str, Estimate | Interval] = {**estimates, "interval": interval}
        record |= {"status": _worst_status(figures), "reason": _reasons(figures)}
        records.append(record | {"note": interval.note})
    table = Table(records, index=list(map(str, rows))).rename_axis("target")
    return labelled(table, solution, list(rows))


def _worst_status(figures: dict[str, Estimate | Interval]) -> str:
    """A method with no medians or no intervals is judged by the figures that it does give."""
    first, *others = figures
    counted = [first]
    for name in others:
        if figures[name].status != "undefined" or name not in ("median", "median_risk", "interval"):
            counted.append(name)
    return max((figures[name].status for name in counted), key=_SEVERITY.index)


def _reasons(figures: dict[str, Estimate | Interval]) -> str:
    """Each distinct reason, after the names of the figures that it is about."""
    names: dict[str, list[str]] = {}
    for name, figure in figures.items():
        if figure.reason:
            names.setdefault(figure.reason, []).append(name)
    return ". ".join(f"{', '.join(about)}: {reason}" for reason, about in names.items())


def estimates_table(result: Solution, targets: Targets, losses: Losses) -> pd.DataFrame:
    """A row for each target and loss."""
    records = []
    for target in result.targets(targets):
        for loss in resolve_losses(losses):
            record = asdict(result.estimate(target, loss))
            head = {"target": str(target), "loss": str(loss), "estimate": record.pop("value")}
            records.append(head | record)
    return labelled(Table(records), result, targets)


def labelled(table: pd.DataFrame, solution: Solution, targets: Targets) -> pd.DataFrame:
    """The table with its targets' units, and with no column of notes if it has none to give."""
    if "note" in table and not table["note"].any():
        table = table.drop(columns="note")
    table.attrs["units"] = solution.units(solution.targets(targets))
    return table


def interval_name(prob: float, kind: str) -> str:
    return f"{100 * prob:g}% {_KINDS.get(kind, kind)}"


def readable_comparison(table: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """`compare_methods`' table with its estimates side by side, narrow enough for a terminal."""
    records = []
    for row in table.to_dict("records"):
        record = {"target": row["target"], "loss": row["loss"]}
        for method in methods:
            status = row[f"{method}_status"]
            value = cell(row[method], row.get(f"{method}_error", float("nan")))
            record[method] = {"ok": value, "unreliable": f"{value} unreliable"}.get(status, status)
        for method in methods:
            if method != "mle" and f"{method}_gap" in row:
                gap, short = row[f"{method}_gap"], re.sub("-.*", "", method)
                noise = " (noise)" if row[f"{method}_within_noise"] else ""
                record[f"{short} gap"] = "-" if pd.isna(gap) else f"{gap:+.3g}{noise}"
        records.append(record | {"reason": row["reason"]})
    return Table(records)


def data_table(result: Solution, most: int | None = None) -> pd.DataFrame:
    """The distinct rows of the data, in words."""
    data, names = result.data, result.family.design.conditions
    rows, count, _ = data.distinct(names)
    records, columns = [], data.truncation | data.named_columns(names)
    for i, units in zip(rows[:most], count[:most].tolist(), strict=True):
        record = {"outcome": _outcome(data.lower[i], data.upper[i]), "units": units}
        for name, values in columns.items():
            # The space keeps a user's column apart from the two above.
            record[f"{name} "] = (
                number_text(values[i]) if isinstance(values[i], float) else values[i] or ""
            )
        records.append(record)
    return pd.DataFrame(records)


def _outcome(lower: float, upper: float) -> str:
    if lower == upper:
        return f"failed at {number_text(lower)}"
    if upper == math.inf:
        return f"still working at {number_text(lower)}"
    if lower == -math.inf:
        return f"failed by {number_text(upper)}"
    return f"failed between {number_text(lower)} and {number_text(upper)}"
