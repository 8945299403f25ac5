"""A sample as papers list it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescens.common import markup
from bayescens.common.printed import NONE, Printed, Row, decimals
from bayescens.common.specs import number_text
from bayescens.data.lifedata import FAILURE, RIGHT, LifeData, row_kinds
from bayescens.families.design import MODE
from bayescens.plans import FirstFailure

MOST_ENTRIES = 200
_FEW_GROUPS = 12
_COUNTS = {FAILURE: "d_i", RIGHT: "R_i"}
# How a column's key is written, where that is not the key itself.
SYMBOLS = {"t_i": "A_i", "u_i": "C_i", "l_i": "x'_i"}


@dataclass(frozen=True)
class Listing:
    """An entry for each recorded time. A column that would say nothing is left out."""

    columns: dict[str, list[Any]]  # by symbol
    conditions: dict[str, list[Any]]  # by name
    since: str  # the symbol of the time after which the unrecorded failures came
    starts: list[float]  # that time for each entry, or 0
    floor: float  # the time that stands for none
    group: int = 1  # the units that each of R_i stands for, as under first-failure censoring

    @classmethod
    def of(cls, data: LifeData, names: Iterable[str] = ()) -> "Listing":
        named = data.named_columns([*names, *(data.plan.columns if data.plan else ())])
        rows, count, _ = data.distinct(named)
        mode = named.pop(MODE, None)
        kind, time, level = (
            row_kinds(data.lower, data.upper, data.floor),
            data.times,
            data.levels(named),
        )
        first = level if level.max() < _FEW_GROUPS else 0 * level
        order = np.lexsort([a[rows] for a in (kind, data.cutoff, data.entry, level, time, first)])
        one_by_one = data.failures <= MOST_ENTRIES
        entries: list[dict[str, Any]] = []
        for i, units in zip(rows[order].tolist(), count[order].tolist(), strict=True):
            own = {"x_i": time[i], "t_i": data.entry[i], "u_i": data.cutoff[i], "level": level[i]}
            symbol, cause = _COUNTS.get(kind[i], "D_i"), None if mode is None else mode[i]
            last = entries[-1] if entries else {}
            joins = own.items() <= last.items() and symbol not in last
            if joins and (symbol == "R_i" or (symbol == "D_i" and cause == last["mode"])):
                last[symbol] = units
            else:
                copies = units if symbol == "d_i" and one_by_one else 1
                entries += [
                    own | {symbol: units // copies, "row": i, "mode": cause} for _ in range(copies)
                ]
            if symbol == "D_i":
                entries[-1]["l_i"] = max(data.lower[i], data.entry[i])
        before = [data.floor, *(entry["x_i"] for entry in entries)]
        starts = [(e["l_i"], x) for e, x in zip(entries, before, strict=False) if "l_i" in e]
        since = "x_{i-1}" if all(low == x for low, x in starts) else "l_i"
        since = since if any(low > data.floor for low, _ in starts) else "0"
        usual = {"x_i": None, "d_i": 1, "R_i": 0, "D_i": 0, "t_i": data.floor, "u_i": math.inf}
        columns = {k: [entry.get(k, 0) for entry in entries] for k in usual}
        columns = {k: values for k, values in columns.items() if set(values) != {usual[k]}}
        if since == "l_i":
            columns[since] = [entry.get(since) for entry in entries]
        conditions = {k: [values[e["row"]] for e in entries] for k, values in named.items()}
        conditions |= {} if mode is None else {MODE: [entry["mode"] for entry in entries]}
        group = data.plan.group if isinstance(data.plan, FirstFailure) else 1
        if "d_i" in columns:
            group = 1
        if group > 1:
            columns["R_i"] = [(units + 1) // group - 1 for units in columns["R_i"]]
        return cls(
            columns, conditions, since, [e.get("l_i", 0.0) for e in entries], data.floor, group
        )

    @property
    def grouped(self) -> bool:
        return self.group > 1

    def __len__(self) -> int:
        return len(self.columns["x_i"])

    def printed(self, label: str, caption: str) -> Printed:
        """Across the page, in as many blocks as it takes."""
        symbols = {"i": range(1, len(self) + 1), **self.columns}
        if not any(symbols.get("d_i", [1])):
            del symbols["d_i"]
        lines = {markup.math(SYMBOLS.get(k, k)): v for k, v in symbols.items()} | self.conditions
        texts = {name: _alike(list(map(_text, values))) for name, values in lines.items()}
        widest = max(len(text) for own in texts.values() for text in own)
        blocks = math.ceil(len(self) / max(min(15, 88 // (widest + 3)), 1))
        across = math.ceil(len(self) / blocks)
        rows: list[Row] = [
            [[name, *(own + [""] * across)[k : k + across]] for name, own in texts.items()]
            for k in range(0, len(self), across)
        ]
        return Printed(label, caption, [()] * (across + 1), rows)


def _alike(texts: list[str]) -> list[str]:
    """With the same decimals, if they are all numbers with few of them."""
    places = list(map(decimals, texts))
    most = max(len(own or "") for own in places)
    if None in places or not 0 < most < 8:
        return texts
    return [
        (text + "." * (not own)).ljust(len(text) - len(own or "") + most, "0")
        for text, own in zip(texts, places, strict=True)
    ]


def _text(value: Any) -> str:
    if value is None or value != value:
        return NONE
    if isinstance(value, str):
        return value
    return number_text(float(f"{value:.10g}")).replace("inf", "∞").replace("-", "−")
