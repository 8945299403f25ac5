"""The factors of a likelihood, as they follow from how its samples were observed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from bayescens.common.markup import math, prose_list
from bayescens.derivation.evaluation import EACH_ROW
from bayescens.derivation.listing import Listing
from bayescens.engine.formula.symbolic import Varying
from bayescens.families.design import MODE
from bayescens.notation.plans import dollars

# The ranges of sums that leave some entries out, as they are written.
RANGES = {
    EACH_ROW: "i",
    "(entered)": "A_i > 0",
    "(cut off)": r"C_i < \infty",
    "(last)": "i = m",
}
_WITHDRAWN, _UNTIMED = Varying("R_i"), Varying("D_i")


class Piece(NamedTuple):
    """One factor for each entry, raised to the power ``weight``.

    Its kind is "density", "survival", "cdf", "hazard" (of its modes), "between" (its two times),
    or "share": the chance of failing between them by one of its modes.
    """

    kind: str
    weight: Any
    times: tuple[str, ...] = ("x_i",)
    modes: tuple[str, ...] = ()
    where: str = EACH_ROW


@dataclass(frozen=True)
class Layout:
    """What the samples of a paper have between them. They are all ``grouped``, or none is."""

    listings: Sequence[Listing]
    modes: tuple[str, ...]
    spaced: bool  # whether the product of spacings stands in for the likelihood
    timed_end: bool  # whether the clock can end a test, though it may not have in these samples

    @cached_property
    def used(self) -> set[str]:
        used = {symbol for listing in self.listings for symbol in listing.columns}
        return used | {"d_i", "R_i"} if self.timed_end and not self.grouped else used

    @property
    def grouped(self) -> bool:
        return self.listings[0].grouped

    @property
    def timed(self) -> bool:
        return any(any(listing.columns.get("d_i", [1])) for listing in self.listings)

    @cached_property
    def since(self) -> str:
        starts = {listing.since for listing in self.listings if "D_i" in listing.columns}
        return starts.pop() if len(starts) == 1 else "l_i"

    def _causes_in(self, listing: Listing) -> list[tuple[str, ...]]:
        """The modes that each entry's failures may be of."""
        recorded = listing.conditions.get(MODE, [None] * len(listing))
        named = ([text] if text in self.modes else (text or "").split("|") for text in recorded)
        return [
            tuple(mode for mode in self.modes if mode in map(str.strip, names)) or self.modes
            for names in named
        ]

    @cached_property
    def causes(self) -> list[tuple[str, ...]]:
        """Each single mode, and then each set of them that some failure is masked as."""
        masked = {
            cause
            for listing in self.listings
            for cause, failed in zip(self._causes_in(listing), self._failed(listing), strict=True)
            if failed and len(cause) > 1
        }
        return [*((mode,) for mode in self.modes), *sorted(masked)]

    @staticmethod
    def _failed(listing: Listing) -> Any:
        return np.add(listing.columns.get("d_i", 1), listing.columns.get("D_i", [0] * len(listing)))

    def columns(self, listing: Listing) -> dict[str, Any]:
        """The value of each symbol of the rows, for one of the samples."""
        floor = listing.floor
        usual = {"x_i": 0, "d_i": 1, "R_i": 0, "D_i": 0, "t_i": floor, "u_i": np.inf}
        rows: dict[str, Any] = {
            k: np.broadcast_to(listing.columns.get(k, v), len(listing)).astype(float)
            for k, v in usual.items()
        }
        rows["l_i"], timed = np.array(listing.starts), np.where(rows["d_i"] > 0, rows["x_i"], floor)
        rows["previous"] = np.r_[floor, np.maximum.accumulate(timed)[:-1]]
        rows["(first)"] = 1.0 * (timed > rows["previous"])
        rows["(ties)"] = rows["d_i"] - rows["(first)"]
        causes = self._causes_in(listing) if self.modes else []
        for k, cause in enumerate(self.causes):
            own = np.array([mine == cause for mine in causes])
            rows[f"(timed {k})"], rows[f"(untimed {k})"] = own * rows["d_i"], own * rows["D_i"]
        totals = {f"(total {name})": values.sum() for name, values in rows.items()}
        ranges = {"(entered)": rows["t_i"] > floor, "(cut off)": rows["u_i"] < np.inf}
        ranges |= {
            EACH_ROW: rows["x_i"] >= floor,
            "(last)": np.arange(len(listing)) == timed.argmax(),
        }
        return rows | totals | ranges | {"(m)": len(listing), "(group)": listing.group}

    def _occurs(self, symbol: str) -> bool:
        return any(self.columns(listing)[symbol].any() for listing in self.listings)

    @cached_property
    def _failures(self) -> Any:
        """The number that are timed at each entry."""
        return (Varying("d_i") if "d_i" in self.used else sp.S.One) if self.timed else sp.S.Zero

    def pieces(self, by_mode: bool) -> list[Piece]:
        """With ``by_mode``, a timed failure is its modes' hazard, and its unit's survival."""
        failures, found = self._failures, []
        withdrawn = _WITHDRAWN if "R_i" in self.used else sp.S.Zero
        untimed = _UNTIMED if "D_i" in self.used else sp.S.Zero
        if self.grouped:
            withdrawn = sp.Symbol("(group)") * (_WITHDRAWN + 1) - 1
        if self.spaced:
            tied = self._occurs("(ties)")
            found += [
                Piece("between", Varying("(first)") if tied else failures, ("previous", "x_i")),
                Piece("survival", sp.S.One, where="(last)"),
                Piece("density", Varying("(ties)") * int(tied)),
            ]
        elif self.modes and by_mode:
            for k, cause in enumerate(self.causes if self.timed else ()):
                found.append(Piece("hazard", Varying(f"(timed {k})"), modes=cause))
        else:
            found.append(Piece("density", failures))
        outlived = failures if self.modes and by_mode else 0
        if "u_i" in self.used and withdrawn != 0:
            found += [Piece("survival", outlived), Piece("between", withdrawn, ("x_i", "u_i"))]
        else:
            found.append(Piece("survival", outlived + withdrawn))
        found += self._untimed(untimed)
        found += self._truncation(failures + withdrawn + untimed)
        return [piece for piece in found if piece.weight != 0]

    def _untimed(self, untimed: Any) -> list[Piece]:
        known = [
            Piece("share", Varying(f"(untimed {k})"), ("l_i", "x_i"), cause)
            for k, cause in enumerate(self.causes)
            if untimed != 0 and self._occurs(f"(untimed {k})")
        ]
        if any(piece.modes != self.modes for piece in known):
            return known
        return [
            Piece("cdf", untimed)
            if self.since == "0"
            else Piece("between", untimed, ("l_i", "x_i"))
        ]

    def _truncation(self, units: Any) -> list[Piece]:
        if {"t_i", "u_i"} <= self.used:
            return [Piece("between", -units, ("t_i", "u_i"))]
        if "t_i" in self.used:
            return [Piece("survival", -units, ("t_i",), where="(entered)")]
        return [Piece("cdf", -units, ("u_i",), where="(cut off)")] if "u_i" in self.used else []

    def meaning(self) -> list[str]:
        """What the symbols of the rows stand for, in sentences."""
        since = {
            "0": "",
            "x_{i-1}": " since $x_{i-1}$, with $x_0$ the start of the support",
            "l_i": " since $x'_i$",
        }
        events = []
        if self.timed:
            events.append("$d_i$ units fail" if "d_i" in self.used else "one unit fails")
        if self.grouped:
            events.append("the rest of its group and $R_i$ other groups are withdrawn")
        elif "R_i" in self.used:
            events.append("$R_i$ working units are withdrawn")
        if "D_i" in self.used:
            events.append(f"$D_i$ units are known to have failed unrecorded{since[self.since]}")
        last = ", for $i$ from 1 to $m$" if self._failures == 1 else ""
        said = [f"Let $x_i$ be the recorded times{last}. At each, {prose_list(events)}."]
        if self.timed_end and not self.grouped:
            said.append(
                "These are the numbers that occurred, whatever was planned. If the clock ends the "
                "test, that is the last $x_i$, with $d_i = 0$."
            )
        else:
            said += self._of_single_counts()
        limits = {"t_i": "outlived the age $A_i$", "u_i": "failed by the age $C_i$"}
        if seen := [text for symbol, text in limits.items() if symbol in self.used]:
            said.append(f"They are in the sample only because they {prose_list(seen)}.")
        return [*map(dollars, said), *self._of_spacings()]

    def _of_single_counts(self) -> list[str]:
        """Say so if units go only at the last time, or fail unrecorded only before the first."""
        said = []
        for symbol, others, where in (("R_i", np.s_[:-1], "last"), ("D_i", np.s_[1:], "first")):
            counts = [own.columns[symbol] for own in self.listings if symbol in own.columns]
            if counts and not self.grouped and not any(any(own[others]) for own in counts):
                said.append(f"Here ${symbol}$ is 0 at all but the {where} time.")
        return said

    def _of_spacings(self) -> list[str]:
        if not self.spaced:
            return []
        said = (
            "In the posterior, the product of spacings stands in for the likelihood, and is called "
            f"{math('L')} below. Here {math('x^-_i')} is the time of the failure before, or 0, and "
            f"{math('m')} is the entry of the last failure."
        )
        ties = "Of the failures at one time, the first counts in $d^*_i$ and the others in $d^+_i$."
        return [said, dollars(ties)] if self._occurs("(ties)") else [said]
