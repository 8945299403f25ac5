"""The censored log-likelihood: one formula for every family and plan.

    log L = sum of count * term, where the term of a row (a, b) is
        log f(a)            a failure
        log S(a)            right-censored
        log F(b)            left-censored
        log(F(b) - F(a))    interval-censored

Truncation divides by the chance of being seen. That is the row (entry, cutoff) with a negative
count. No combinatorial constant is included.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from bayescens.common.arguments import choose
from bayescens.common.spelling import spelt
from bayescens.common.types import Array, Tensor
from bayescens.data.columns import missing, where
from bayescens.data.lifedata import FAILURE, LEFT, RIGHT, LifeData, row_kinds
from bayescens.data.rows import not_of_lives
from bayescens.data.samples import Samples
from bayescens.data.spacings import spacings
from bayescens.engine.logmath import log1mexp, pt
from bayescens.engine.tape import Tape
from bayescens.engine.tracing import trace
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.families.design import MODE
from bayescens.models.kinds.binding import bind
from bayescens.models.kinds.competing import may_be_of, mode_law
from bayescens.models.kinds.specification import Modelled
from bayescens.models.repair_logs import require_matching_repairs

_MOST_JOINT_MODES = 20  # with more, the compiled formula can outgrow a thread's stack
SHARE = 4  # a further kind of row: which mode it was that failed within an interval


def term(family: Family, kind: int, lower: Tensor, upper: Tensor, *theta: Tensor) -> Tensor:
    """One unit's log-likelihood. ``theta`` starts with the row's features."""
    if kind == SHARE:
        assert family.formulas.logshare
        return family.formulas.logshare(lower, upper, *theta)
    if kind in (FAILURE, RIGHT):
        return family.symbolic("logpdf" if kind == FAILURE else "logsf", lower, *theta)
    if family.design.repair:
        # Repairs are Poisson, with the rise in the cumulative hazard as their mean. As in a timed
        # failure's density, the survival goes with the row's entry to cover the time at risk.
        at_end = family.symbolic("logsf", upper, *theta)
        at_start = 0.0 if kind == LEFT else family.symbolic("logsf", lower, *theta)
        return pt.log(at_start - at_end) + at_end
    if kind == LEFT:
        return family.symbolic("logcdf", upper, *theta)
    cdf_a, cdf_b, sf_a, sf_b = (
        family.symbolic(which, x, *theta) for which in ("logcdf", "logsf") for x in (lower, upper)
    )
    early = cdf_b < sf_a  # subtract the smaller pair of tails: the larger may both round to 1
    big, small = pt.switch(early, cdf_b, sf_a), pt.switch(early, cdf_a, sf_b)
    return big + log1mexp(small - big)


@lru_cache(maxsize=512)
def term_tape(family: Family, kind: int) -> Tape:
    return trace(lambda *inputs: term(family, kind, *inputs), 2 + family.width + len(family.params))


@dataclass(frozen=True)
class Block:
    """The rows of one kind from every sample of a batch, end to end."""

    kind: int
    ends: Array  # (rows, 2 + features)
    count: Array
    sample: Array
    column: Array  # each row's place within its sample
    # That of one failure mode, where it is not the whole model's.
    law: Family | None = field(default=None, kw_only=True)

    def tape(self, family: Family) -> Tape:
        """One unit's log-likelihood, of (lower, upper, *features, *parameters)."""
        return term_tape(self.law or family, self.kind)

    def merged(self) -> "Block":
        """With the equal rows of a sample as one, in the place of the first."""
        keys = np.vstack([self.ends.T, self.sample])
        order = np.lexsort(keys)
        new = np.flatnonzero(np.r_[True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)])
        count = np.zeros_like(self.count)
        count[order[new]] = np.add.reduceat(self.count[order], new)
        kept = count != 0
        return self.subset(kept, count[kept])

    def subset(self, rows: Array, count: Array) -> "Block":
        """Those rows, with these counts."""
        ends, sample, column = self.ends[rows], self.sample[rows], self.column[rows]
        return Block(self.kind, ends, count, sample, column, law=self.law)


def impossible(family: Family, lower: Array, upper: Array) -> Array:
    """The rows that lie outside the family's support, whatever its parameters."""
    low, high = family.widest_support
    return ~((upper > low) & (lower < high))


def blocks(family: Family, samples: Samples) -> Iterator[Block]:
    samples = spacings(samples) if samples.spaced else samples
    (low, high), floor = family.widest_support, family.floor
    rows = [(samples.lower, samples.upper, 1.0)]
    if samples.truncated:
        entry, cutoff = samples.window
        # A further repair that was found at one inspection enters at the end of its interval.
        start = np.where(entry < samples.upper, np.maximum(samples.lower, entry), samples.lower)
        rows = [(start, np.minimum(samples.upper, cutoff), 1.0)]
        rows.append((entry, cutoff, -1.0))
    for lower, upper, sign in rows:
        lower, upper = np.where(lower > low, lower, floor), np.where(upper < high, upper, np.inf)
        kinds = np.where(samples.count > 0, row_kinds(lower, upper, floor), -1)
        kinds[(lower == floor) & (upper == np.inf)] = -1  # certain, so it adds nothing
        chosen = {int(kind): kinds == kind for kind in np.unique(kinds[kinds >= 0])}
        if family.formulas.logshare and sign > 0 and MODE in samples.columns:
            chosen[SHARE] = (kinds >= LEFT) & samples.columns[MODE].astype(bool)
        for kind, mine in chosen.items():
            if len((at := np.nonzero(mine))[0]):
                columns = {name: values[at] for name, values in samples.columns.items()}
                ends = np.column_stack(
                    [lower[at], upper[at], *family.features(columns, at[0].shape)]
                )
                if kind == SHARE and family.signed:  # as `Competing` takes an end that is missing
                    marked = ends[:, 1] + samples.standardising[1][at[0]]
                    ends[:, 0] = np.where(np.isinf(ends[:, 0]), marked, ends[:, 0])
                yield Block(kind, ends, sign * samples.count[at], *at)


def summed_blocks(family: Family, samples: Samples) -> list[Block]:
    """The blocks whose sum is quickest to work out."""
    split = _blocks_by_mode if len(family.design.modes) > 2 else blocks
    return list(split(family, samples))


def _blocks_by_mode(family: Family, samples: Samples) -> Iterator[Block]:
    """`blocks`, with a term for each mode in place of one for them all, where a row allows it.

    A survivor's term is a sum over the modes, and so is that of a timed failure whose mode is
    known. The formula for them all has second derivatives that grow as the square of their number.
    """
    may = {mode: may_be_of(mode, family, samples.columns) for mode in family.design.modes}
    known = (samples.lower == samples.upper) & (sum(may.values()) == 1)
    separable = (known | np.isinf(samples.upper)) & np.isinf(samples.window[1])
    if len(may) > _MOST_JOINT_MODES and (samples.count * ~separable).any():
        raise InputError(
            f"with over {_MOST_JOINT_MODES} modes, every failure needs an exact time, one known "
            "mode and no cutoff; pool the rarer modes as one"
        )
    yield from blocks(family, replace(samples, count=samples.count * ~separable))
    for mode, rows in may.items():
        law, upper = mode_law(family, mode), np.where(rows, samples.upper, np.inf)
        own = replace(samples, upper=upper, count=samples.count * separable)
        yield from (replace(block, law=law) for block in blocks(law, own))


def is_spacings(likelihood: str) -> bool:
    """From a value of the argument ``likelihood``."""
    return choose("likelihood", likelihood, {"usual": False, "spacings": True})


def require_spacings(family: Family, truncated: bool = False) -> None:
    if truncated or not family.one_law or family.design.repair:
        raise InputError(
            "spacings need one sample of one law, with no covariates, modes or truncation; use "
            "the usual likelihood, as mle does"
        )


def require_data(data: Any) -> None:
    if not isinstance(data, LifeData):
        raise InputError(
            f"data must be a LifeData, not {type(data).__name__}; make one with "
            "LifeData(time, event), plan.observe(times) or read(path)"
        )


def checked(data: LifeData, family: Family) -> Samples:
    """The user's data as a batch of one, once it is known to suit the family."""
    require_data(data)
    require_matching_repairs(data, family)
    data = data.with_floor(family.floor)
    signed = not_of_lives(data.lower, data.upper, data.entry) & (not family.signed)
    if (bad := impossible(family, data.lower, data.upper) | signed).any():
        i = bad.argmax()
        ends = [end for end in (data.lower[i], data.upper[i], data.entry[i]) if np.isfinite(end)]
        time = min(ends) if signed[i] else data.lower[i] or data.upper[i]
        other = "a family on the whole line, such as normal" if signed[i] else "another family"
        raise InputError(
            f"{where(bad, data.lines)} has the time {time:g}, outside the support of "
            f"{family.name}, {family.support_text}; correct it, rescale the times, or choose "
            f"{other}"
        )
    for name, values in data.named_columns(family.design.needs).items():
        if (unknown := missing(values)).any():
            raise InputError(
                f"{where(unknown, data.lines)} has no {name}; "
                + (
                    f"the model needs that of the withdrawn units too, so state the plan as "
                    f"Groups({name!r}, ...) or Joint({name!r}, ...), or give them rows of their own"
                    if data.plan and np.isinf(data.upper[unknown]).all()
                    else f"fill it in, or read the file with {spelt(drop_missing=name)}"
                )
            )
    columns = data.named_columns(family.design.row_columns)
    for feature, values in zip(
        family.design.features, family.features(columns, data.count.shape), strict=True
    ):
        if (bad := ~np.isfinite(values)).any():
            raise InputError(
                f"{where(bad, data.lines)} gives no finite {feature.label}; correct it "
                "or the formula"
            )
    return Samples.of(data, family.design.row_columns)


def family_for(data: LifeData, model: Modelled) -> Family:
    require_data(data)
    return bind(model, data.columns, data.lines, data.count)
