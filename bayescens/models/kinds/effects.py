"""Random effects: their values for a unit of a named group, of a new one, or of any.

A family's `unknowns` are its parameters and then, for each of its effects, a value for each level
and one for a level not yet seen.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.common.types import Array
from bayescens.engine.tape import Builder, Tape
from bayescens.errors import InputError
from bayescens.families.design import Effect
from bayescens.families.family import Family, at_limits
from bayescens.families.inversion import invert
from bayescens.models.kinds.model_family import ModelFamily

_REACH, _STRETCH = 10, 4.0  # nodes are at 4 sinh(t / 4), out to 24 standard deviations
_FINEST = 1 / 512
_CHANGE = 1e-4  # on halving the step, which then leaves about its square
_REMOTE = 1e-13  # a chance or a density that no result can feel
_CELLS = 200_000
_MOST_INTEGRALS = 2


@dataclass(frozen=True, repr=False)
class New:
    """In `At`, a level of a random effect that is not in the data.

    All the units in the question share it, and so do all the parts of a formula.

    Examples
    --------
    >>> bc.At("B10", lot=bc.New())
    At(B10, lot=New())
    """

    def __repr__(self) -> str:
        return "New()"


def _of_parameters(family: Family, builder: Builder, theta: Sequence[int], name: str) -> int:
    """The node of a standard deviation or a correlation, which may have been fixed or shared."""
    if name in family.params:
        return theta[family.params.index(name)]
    tape = family.design.quantities.get(name)
    if tape is None or tape.depends_on(range(family.width))[tape.outputs[0]]:
        raise InputError(f"{name} must be the same for every unit; give it a prior")
    return builder.splice(tape, [*[builder.const(np.nan)] * family.width, *theta])[0]


def _correlation_root(
    family: Family, effects: Sequence[Effect], builder: Builder, theta: Sequence[int]
) -> list[list[int]]:
    """The Cholesky factor of the effects' correlation matrix, from their partial correlations.

    Those may each lie anywhere between -1 and 1, and the matrix is still positive definite.
    """
    op, one = builder.apply, builder.const(1)
    terms, root = [effect.term for effect in effects], []
    for i, effect in enumerate(effects):
        row, left = [builder.const(0)] * len(effects), one  # left: the length not yet used
        for partner, name in zip(effect.partners, effect.partial_correlations, strict=False):
            r = _of_parameters(family, builder, theta, name)
            row[terms.index(partner)] = op("mul", r, left)
            left = op("mul", left, op("sqrt", op("mul", op("sub", one, r), op("add", one, r))))
        row[i] = left
        root.append(row)
    return root


def covariance_root(family: Family, effects: Sequence[Effect]) -> Tape:
    """The Cholesky factor of a set's covariance, row by row, as a tape of the parameters."""
    builder = Builder(len(family.params))
    rows = _correlation_root(family, effects, builder, builder.inputs)
    deviations = (_of_parameters(family, builder, builder.inputs, e.sd) for e in effects)
    pairs = zip(deviations, rows, strict=True)
    return builder.finish([builder.apply("mul", sd, entry) for sd, row in pairs for entry in row])


def roots_at(family: Family, effects: Sequence[Effect], theta: Array) -> Array:
    """The same at parameters (sets, parameters), in the shape (sets, effects, effects)."""
    entries = covariance_root(family, effects)(*theta.T[: len(family.params)])
    return np.stack(entries, axis=-1).reshape(len(theta), len(effects), len(effects))


def correlations(family: Family) -> dict[str, Tape]:
    """That of each pair of correlated effects, as a tape of (*features, *parameters)."""
    builder, found = Builder(family.width + len(family.params)), {}
    for effects in (own for own in family.design.effect_sets if any(e.partners for e in own)):
        root = _correlation_root(family, effects, builder, builder.inputs[family.width :])
        rows = {effect.term: row for effect, row in zip(effects, root, strict=True)}
        for effect in effects:
            for partner, name in zip(effect.partners, effect.correlations, strict=False):
                found[name] = builder.finish([dot(builder, rows[partner], rows[effect.term])])
    return found


def dot(builder: Builder, a: Sequence[int], b: Sequence[int]) -> int:
    products = (builder.apply("mul", *pair) for pair in zip(a, b, strict=True))
    return reduce(partial(builder.apply, "add"), products)


def drawn_effects(
    family: Family, effects: Sequence[Effect], theta: Array, levels: int, rng: np.random.Generator
) -> Array:
    """A set's values at so many new levels, in the shape (effects, sets, levels)."""
    scores = rng.standard_normal((len(effects), len(theta), levels))
    return np.einsum("sij,jsl->isl", roots_at(family, effects, theta), scores)


def with_drawn_effects(family: Family, theta: Array, rng: np.random.Generator) -> Array:
    """All the unknowns, from parameters of shape (sets, parameters)."""
    columns = [theta]
    for effects in family.design.effect_sets:
        columns.extend(drawn_effects(family, effects, theta, len(effects[0].levels) + 1, rng))
    return np.hstack(columns)


def place_under(family: Family, effect: Effect, given: Mapping[str, Any]) -> int | None:
    """Which of the unknowns is the effect under these conditions; None if they leave it open."""
    if not set(effect.group) <= given.keys():
        return None
    if any(isinstance(given[name], New) for name in effect.group):
        return family.places[effect.name].stop
    columns = {name: np.array([given[name]], object) for name in effect.group}
    return family.places[effect.name].start + int(effect.level_of(columns)[0])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Averaged(ModelFamily):
    """The law of a unit drawn from all groups: that within one, integrated over normal effects.

    A sharp law needs many nodes, so it has no tapes, and is worked out by NumPy.
    """

    within: Family
    # From the unknowns to the features and parameters of `within`, with the standard deviation of
    # each effect that is integrated over in its place.
    mapping: Tape
    open_effects: tuple[tuple[int, ...], ...]  # for each integral, its places among the features

    has_tapes = False

    def __post_init__(self) -> None:
        if len(self.open_effects) > _MOST_INTEGRALS:
            raise InputError(
                f"the random effects of more than {_MOST_INTEGRALS} parameters cannot be "
                "integrated out together; name a level, or New(), as in At(target, lot=New())"
            )

    def tape(self, which: str) -> Tape:
        raise InputError("this needs the law of one group; name a level, or New(), in At")

    def evaluate(self, which: str, x: ArrayLike, *theta: Array) -> Array:
        return self._evaluate(which, np.asarray(x, dtype=float), *self.mapping(*theta))[()]

    def quantile_link(self, logp: Array, logq: Array, *theta: Array) -> Array:
        with np.errstate(all="ignore"):
            args = self.mapping(*theta)
            return invert(
                self._evaluate, self.within.support_at(args), logp, logq, args, self.signed
            )

    def _evaluate(self, which: str, x: Array, *args: Array) -> Array:
        def within(x: Array, *args: Array) -> Array:
            """The function and, for a probability, its complement, which keeps a small one."""
            logs = self.within.evaluate(which, x, *args)
            return np.stack([np.exp(logs), *([-np.expm1(logs)] if chance else [])])

        chance, function = which in ("logcdf", "logsf"), within
        for places in self.open_effects:
            function = partial(_normal_mean, function, [1 + k for k in places])
        with np.errstate(all="ignore"):
            means = function(*np.broadcast_arrays(x, *args))
            logs = np.log(means[0])
            if chance:
                logs = np.where(means[0] > 0.5, np.log1p(-means[1]), logs)
        return at_limits(which, x, logs, self.floor)


def _normal_mean(function: Callable[..., Array], scaled: list[int], *args: Array) -> Array:
    """The mean of each value of a function, with these arguments times a standard normal.

    The trapezoid rule's step is halved for each element until that changes nothing; NaN if never.
    """
    shape = np.broadcast_shapes(*(a.shape for a in args))
    flat = [np.broadcast_to(a, shape).ravel() for a in args]

    def total(t: Array, chosen: Array) -> Array:
        z = _STRETCH * np.sinh(t / _STRETCH)
        weight = np.cosh(t / _STRETCH) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        parts = []
        for rows in np.array_split(chosen, 1 + len(chosen) * len(t) // _CELLS):
            own = [a[rows, None] * z if k in scaled else a[rows, None] for k, a in enumerate(flat)]
            parts.append(function(*own) @ weight)
        return np.hstack(parts)

    pending, step = np.arange(len(flat[0])), 1.0
    mean = total(np.arange(-_REACH, _REACH + step), pending)
    while len(pending) and step > _FINEST:
        before = mean[:, pending]
        after = (before + step * total(np.arange(step / 2 - _REACH, _REACH, step), pending)) / 2
        mean[:, pending], step = after, step / 2
        changed = np.abs(np.log(after / before)) > _CHANGE * np.maximum(1, -np.log(after))
        pending = pending[(changed & ((after > _REMOTE) | (step > 1 / 8))).any(axis=0)]
    mean[:, pending] = np.nan
    return mean.reshape(-1, *shape)
