"""Running means and variances: all that a study keeps of its replicates."""

import json
from collections import Counter
from dataclasses import dataclass

import numpy as np

from bayescens.common.types import Array

# What is averaged over the replicates, for a row of estimates and for a row of intervals.
ESTIMATES = ("mean", "bias", "mse", "risk", "mse_ok", "distance", "distance_sd")
INTERVALS = ("coverage", "width", "lower", "upper", "coverage_ok")


@dataclass(frozen=True)
class Tally:
    """Arrays of shape (rows, quantities), and each row's count of every reason given."""

    count: Array
    mean: Array
    squares: Array  # summed, about the mean
    reasons: list[Counter[str]]

    @classmethod
    def of(cls, values: Array, reasons: list[Counter[str]]) -> "Tally":
        """From values of shape (rows, quantities, replicates), in which NaN is left out."""
        present = ~np.isnan(values)
        count = present.sum(axis=2)
        mean = np.where(present, values, 0.0).sum(axis=2) / np.maximum(count, 1)
        squares = (np.where(present, values - mean[..., None], 0.0) ** 2).sum(axis=2)
        return cls(count, mean, squares, reasons)

    def __add__(self, other: "Tally") -> "Tally":
        count = self.count + other.count
        share = other.count / np.maximum(count, 1)
        mean = (self.mean * self.count + other.mean * other.count) / np.maximum(count, 1)
        squares = self.squares + other.squares + (other.mean - self.mean) ** 2 * self.count * share
        return Tally(
            count, mean, squares, [a + b for a, b in zip(self.reasons, other.reasons, strict=True)]
        )

    @property
    def error(self) -> Array:
        """The Monte Carlo standard error of each mean."""
        return np.where(
            self.count > 1, np.sqrt(self.squares / self.count / (self.count - 1)), np.nan
        )

    def agrees_with(self, other: "Tally") -> bool:
        """Whether two runs of one chunk differ by no more than rounding and wording."""
        flagged = [[reasons.total() for reasons in tally.reasons] for tally in (self, other)]
        # A distance may be nothing but the rounding of the two estimates, which a start changes.
        rounding = np.full(self.mean.shape, 1e-9)
        rounding[:, ESTIMATES.index("distance")] = 1e-6 * np.abs(self.mean[:, 0])
        rounding[:, ESTIMATES.index("distance_sd")] = 1e-6
        return (
            np.array_equal(self.count, other.count)
            and flagged[0] == flagged[1]
            and np.allclose(self.mean, other.mean, rtol=1e-6, atol=rounding, equal_nan=True)
        )

    def to_json(self) -> str:
        arrays = {name: getattr(self, name).tolist() for name in ("count", "mean", "squares")}
        return json.dumps(arrays | {"reasons": self.reasons})

    @classmethod
    def from_json(cls, text: str) -> "Tally":
        parts = json.loads(text)
        count, mean, squares = (np.array(parts[name]) for name in ("count", "mean", "squares"))
        return cls(count, mean, squares, [Counter(reasons) for reasons in parts["reasons"]])
