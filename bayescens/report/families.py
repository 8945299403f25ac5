"""What a comparison of families shows, in words."""

import pandas as pd

from bayescens.common.markup import prose_list
from bayescens.report.words import plain

USUAL = ("weibull", "lognormal", "loglogistic", "gamma")
_CLEAR = 2.0  # standard errors of a difference in elpd, and the least difference that counts
DEPENDS = 1.25  # the ratio of two families' B10 lives at which the choice matters


def _worse(table: pd.DataFrame, errors: float = _CLEAR) -> pd.Series:
    gap = -table["elpd_diff"]
    return (gap > errors * table["diff_se"]) & (gap > errors)


def choice(table: pd.DataFrame) -> str:
    """The best of `USUAL`; but the Weibull, which is the custom, within a standard error of it."""
    custom = pd.notna(table.loc[USUAL[0], "rank"]) and not _worse(table, 1.0)[USUAL[0]]
    return USUAL[0] if custom else str(table.index[0])


def not_ruled_out(table: pd.DataFrame) -> list[str]:
    """The families between which cross-validation cannot choose."""
    return list(table.index[table["rank"].notna() & ~_worse(table)])


def families_verdict(table: pd.DataFrame, unit: str) -> str:
    """From the table of `compare_families`."""
    fitted = table[table["rank"].notna()]
    if len(fitted) < 2:
        return (
            f"Only {fitted.index[0]} could be fitted." if len(fitted) else "None could be fitted."
        )
    close, worse = fitted[~_worse(fitted)], list(fitted.index[_worse(fitted)])
    if len(close) == 1:
        text = f"By cross-validation, {close.index[0]} is clearly better than {prose_list(worse)}."
    else:
        names = prose_list(sorted(close.index))
        text = f"By cross-validation, the data cannot choose between {names}"
        text += f", but rule out {prose_list(worse)}." if worse else "."
        lives = close["B10"].dropna()
        if len(lives) > 1 and lives.max() > DEPENDS * lives.min():
            text += (
                f" The choice matters: the B10 life is from {plain(lives.min())} "
                f"({lives.idxmin()}) to {plain(lives.max(), unit)} ({lives.idxmax()})."
            )
        elif len(lives) > 1:
            text += (
                f" Their B10 lives are close: {plain(lives.min())} to {plain(lives.max(), unit)}."
            )
    doubtful = list(fitted.index[fitted["status"] != "ok"])
    return text + (f" The figures of {prose_list(doubtful)} are unreliable." if doubtful else "")
