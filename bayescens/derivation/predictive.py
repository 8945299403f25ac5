"""The density of a future failure, given the parameters."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayescens.derivation.displays import Equation
from bayescens.derivation.estimation import Block
from bayescens.derivation.evidence import Functions
from bayescens.derivation.templates import template
from bayescens.derivation.workings import Case, Workings
from bayescens.errors import InputError
from bayescens.inference.weighted.order_statistics import OrderStatistic
from bayescens.models.coordinates import Coordinates
from bayescens.notation.plans import dollars
from bayescens.targets import PredictiveTarget, Target

_STEP = 1e-5  # of the differences that give the density from the engine's distribution function
_SCORES = np.array([-4.0, -2.5, -1.0, 0.5])  # of the quantiles at which it may be checked
# For each kind: the sentence that leads to its density, and that.
_DENSITIES = {
    "Future": (
        "Given the parameters, $Y_{j:N}$ has the density",
        "ways*F(y)^(j - 1)*(1 - F(y))^(N - j)*f(y)",
    ),
    "Remaining": (
        "Given the parameters, and $N$ units withdrawn at the time $t$, $Z_j$ has the density",
        "ways*((F(y) - F(t))^(j - 1)*(1 - F(y))^(N - j)*f(y) / (1 - F(t))^N)",
    ),
    "NextRecord": (
        "Given the parameters, and $N$ units at or beyond the last record $t$, $X_{m+j}$ has the "
        "density",
        "N^j/orders*log((1 - F(t))/(1 - F(y)))^(j - 1)*((1 - F(y))^(N - 1)*f(y) / (1 - F(t))^N)",
    ),
    "lower NextRecord": (
        "Given the parameters, and $N$ units at or below the last record $t$, $X_{m+j}$ has the "
        "density",
        "N^j/orders*log(F(t)/F(y))^(j - 1)*(F(y)^(N - 1)*f(y) / F(t)^N)",
    ),
}


def of_predictions(work: Workings, targets: Sequence[Target]) -> Iterator[Block]:
    work.spellings |= {"ways": r"j \binom{N}{j}", "orders": "(j - 1)!"}
    kinds: dict[str, list[Any]] = {}
    for target in targets:
        if isinstance(target, PredictiveTarget) and "Residual" not in repr(target):
            kind = type(target.plain).__name__
            lower = kind == "NextRecord" and "u_i" in work.layout.used
            kinds.setdefault("lower NextRecord" if lower else kind, []).append(target)
    shown = False
    for kind, alike in kinds.items():
        lead, text = _DENSITIES[kind]
        if work.agrees(
            f"the density of {kind}", template(text), _cases(work, alike), tolerance=1e-5
        ):
            yield dollars(lead)
            yield [Equation(rf"f^*(y \mid {work.theta})", template(text))]
            shown = True
    if shown:
        yield dollars(
            rf"The predictive density is the posterior mean of $f^*(y \mid {work.theta})$. Its "
            "quantiles are the predictive bounds, and a point predictor is the Bayes estimate "
            "under it. The classical predictors put the MLE in its place instead."
        )


def _cases(work: Workings, targets: Sequence[Any]) -> Iterator[Case]:
    sample = work.samples[0]
    theta, problem = sample.points[0], sample.likelihood
    for target in targets:
        try:
            law = OrderStatistic.of(
                target, problem, Coordinates.real(len(theta)), theta[None, None]
            )
        except InputError:  # this sample has no units for it, though others may
            continue
        y = law.quantiles(_SCORES)[0, 0]
        y = y[np.isfinite(y)][-2:]  # some units may never fail
        if len(y) < 2:
            continue
        step = _STEP * (y[1] - y[0])
        below, above = (law.cdf(y + shift, np.zeros(2, int))[:, 0] for shift in (-step, step))
        start, units = target.survivors(problem.samples)[0][0], int(law.units[0])
        values = {"y": y, "t": start, "j": float(target.k), "N": float(units)}
        values |= {
            "ways": target.k * special.comb(units, target.k),
            "orders": special.gamma(target.k),
        }
        functions = Functions(law.family, list(theta)).values()
        yield work.scope(sample, theta).but(values | functions), (above - below) / (2 * step), 0.0
