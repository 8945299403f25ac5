"""A plateau without end, folded into a bump of the same mass.

Under a prior such as Gamma(0.001, 0.001) the density of log θ falls by a thousandth for each unit.
If the likelihood tends to a limit as θ runs off, most of the mass lies where doubles cannot follow.
But all of it describes the same limiting law, so it may as well lie at the plateau's near end.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import log_normal_cdf, logaddexp
from bayescens.engine.tape import Tape
from bayescens.engine.tracing import trace

STEP = 3.0  # between the slices on which the limit is shown
_WIDTH = STEP / 4


class Fold(NamedTuple):
    """Three slices of the plateau, each further out, and how fast its log density falls."""

    along: int
    rate: float
    probes: Array  # (slices, points, parameters): the same points of each slice, its mode first

    def factor(self) -> tuple[Tape, Array]:
        """What multiplies the density, as a tape of (*u, *bounds, *row), and the row.

        With x the distance outwards from the middle slice, in widths w, it is
        Φ(-x) + φ(x) / (rw). Against exp(-rwx), the second term holds the mass that the first
        removes.
        """
        near, middle, _ = self.probes[:, 0, self.along]
        row = [middle, np.sign(middle - near) / _WIDTH, -math.log(self.rate * _WIDTH)]
        return _tape(self.probes.shape[2], self.along), np.array([row])

    def drift(self, values: Array) -> float:
        """How far values at the probes could move over the whole plateau, at their last pace."""
        first, last = np.abs(np.diff(values, axis=0)).max(axis=1)
        return float(first + last / (self.rate * STEP))


@cache
def _tape(size: int, along: int) -> Tape:
    def log_factor(*inputs: Tensor) -> Tensor:
        middle, slope, height = inputs[3 * size :]
        x = (inputs[along] - middle) * slope
        return logaddexp(log_normal_cdf(-x), height - x**2 / 2 - math.log(2 * math.pi) / 2)

    return trace(log_factor, 3 * size + 3)
