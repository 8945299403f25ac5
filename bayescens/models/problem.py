"""A family, its priors and a batch of samples: what every method is given."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayescens.common.progress import each
from bayescens.common.specs import FrozenMap
from bayescens.common.types import Array
from bayescens.data.lifedata import FAILURE
from bayescens.data.samples import Samples
from bayescens.engine import sparse
from bayescens.engine.derivatives import derivatives, places_of_derivatives, unpack
from bayescens.engine.tape import Builder, Tape
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.coordinates import Coordinates, composed, kind_of, splice_maps
from bayescens.models.folding import Fold
from bayescens.models.gauss_rules import Rule, as_nodes
from bayescens.models.kinds.hyperparameters import without_hyperparameters
from bayescens.models.likelihood import Block, blocks, require_spacings, summed_blocks, term_tape
from bayescens.models.priors import prior_term
from bayescens.priors import Prior, TimeCensored

_CHUNK = 16_384  # rows at a time, where NumPy holds every step of a long formula
_AT_ONCE = 20_000_000  # steps of a formula, each on a block of rows
_SLOPE_SCALE = 0.01  # a slope may be far vaguer than a scale, and still have a true maximum


@lru_cache(maxsize=256)
def _prior_tape(terms: tuple[Tape, ...], kinds: tuple[str, ...], given: int) -> Tape:
    """The log prior of (*u, *bounds, weight of the Jacobian, *given names, *terms' numbers)."""
    counts = [term.arity - len(kinds) - given for term in terms]
    builder = Builder(3 * len(kinds) + 1 + given + sum(counts))
    weight, *rest = builder.inputs[3 * len(kinds) :]
    maps, total = splice_maps(builder, kinds), builder.const(0)
    known, rest = [*(theta for theta, _ in maps), *rest[:given]], rest[given:]
    for term, count, (_, slope) in zip(terms, counts, maps, strict=True):
        kernels, rest = builder.splice(term, [*known, *rest[:count]]), rest[count:]
        part = builder.apply("mul", weight, slope)
        for kernel in kernels:
            part = builder.apply("add", part, kernel)
        total = builder.apply("add", total, part)
    return builder.finish([total])


def _terms(parts: list[tuple[Tape, Block]], size: int) -> list[sparse.Term]:
    return sparse.grouped(((t, sparse.Rows(b.ends, b.count, b.sample)) for t, b in parts), size)


class LogDensity:
    """A sum of formulas over rows, as a compiled function of the free coordinates."""

    def __init__(self, coordinates: Coordinates, parts: list[tuple[Tape, Block]]) -> None:
        self.coordinates = coordinates
        self.size = len(coordinates.kinds)
        self.bounds = np.ascontiguousarray(coordinates.bounds, dtype=float)
        self._parts = parts
        self._cancels = any((block.count < 0).any() for _, block in parts)
        self._bound: dict[int, list[sparse.Kernel]] = {}

    @property
    def cost(self) -> float:
        """The steps of formula in one value of a typical sample."""
        steps = sum(len(tape.nodes) * len(block.count) for tape, block in self._parts)
        return steps / len(self.bounds)

    @cached_property
    def terms(self) -> list[sparse.Term]:
        return _terms(self._parts, self.size)

    def kernels(self, order: int) -> list[sparse.Kernel]:
        """Each term's compiled code, its table of rows, and each sample's offset into that."""
        if order not in self._bound:
            self._bound[order] = [sparse.kernel(term, order, self.bounds) for term in self.terms]
        return self._bound[order]

    def summed(self, u: Array, sample: Array, order: int) -> Array:
        """The value and the distinct derivatives at a flat list of points: see `unpack`."""
        points = np.ascontiguousarray(u, dtype=float)
        owners = np.ascontiguousarray(sample, dtype=np.int64)
        out = np.zeros((len(points), math.comb(self.size + order, order)))
        largest = np.zeros(len(points))
        for code, table, offsets in self.kernels(order):
            # No call may last so long that Ctrl-C has to wait for it.
            size = 1 + _AT_ONCE * len(self.bounds) // (code.steps * max(len(table), 1))
            if len(points) <= size:
                code.add(points, owners, self.bounds, table, offsets, out)
            else:
                for start in each("summing rows", range(0, len(points), size)):
                    part = slice(start, start + size)
                    code.add(points[part], owners[part], self.bounds, table, offsets, out[part])
            if self._cancels:
                largest = np.fmax(largest, np.abs(out[:, 0]))
        if self._cancels:  # far out, a truncated likelihood is a small difference of huge terms
            out[1e-16 * largest > 1e-6 + 1e-10 * np.abs(out[:, 0])] = np.nan
        return out

    def value(self, u: Array, wanted: Array | None = None) -> Array:
        """The value at points of shape (samples, ..., parameters); -inf where it is NaN."""
        wanted = np.ones(u.shape[:-1], dtype=bool) if wanted is None else wanted
        out = np.full(wanted.shape, -np.inf)
        out[wanted] = self.at(u[wanted], np.nonzero(wanted)[0])
        return out

    def at(self, u: Array, sample: Array) -> Array:
        """The same for a flat list of points, each of the sample named."""
        value = self.summed(u, sample, 0)[:, 0]
        return np.where(value < np.inf, value, -np.inf)

    def repeated(self, sample: Array) -> Callable[[Array], Array]:
        """`at`, for a sampler's loop: quick to call, and each result overwrites the last."""
        u, out = np.empty((len(sample), self.size)), np.empty(len(sample))
        owners = np.ascontiguousarray(sample, dtype=np.int64)
        if self._cancels:
            return lambda points: self.at(points, owners)
        calls = [
            code.bound(u, owners, self.bounds, table, offsets, out)
            for code, table, offsets in self.kernels(0)
        ]

        def value(points: Array) -> Array:
            u[:], out[:] = points, 0.0
            for call in calls:
                call()
            return out

        return value

    def curvature(self, u: Array, sample: Array) -> list[Array]:
        """The value, gradient and Hessian at a flat list of points."""
        return unpack(self.summed(u, sample, 2), self.size, 2)


class Factor(NamedTuple):
    """One more term of the log posterior: a tape of (*u, *bounds, *row), and each sample's row."""

    tape: Tape
    rows: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """With ``priors`` of None, the log density is the likelihood alone."""

    family: Family
    priors: tuple[Prior, ...] | None
    samples: Samples
    factor: Factor | None = None
    rule: Rule | None = field(default=None, kw_only=True)  # replaces many rows in the density
    fold: Fold | None = field(default=None, kw_only=True)  # of the only sample's density
    given: Mapping[str, Array] = field(default_factory=dict)  # hyperparameters, for each sample
    sliced_along: int | None = field(default=None, kw_only=True)  # if not the family's choice

    has_densities = True  # whether failures count by their density, which can be unbounded

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)}  # without the compiled code

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, chosen: Array | slice) -> "Problem":
        factor = self.factor and Factor(self.factor.tape, self.factor.rows[chosen])
        given = {name: values[chosen] for name, values in self.given.items()}
        return replace(self, samples=self.samples[chosen], factor=factor, given=given)

    def likelihood(self) -> "Problem":
        """The likelihood alone, even if the posterior has the spacings in its place."""
        samples = replace(self.samples, spaced=False)
        return Problem(without_hyperparameters(self.family), None, samples)

    def require_priors(self) -> tuple[Prior, ...]:
        """Those of a posterior. Draws from a user's own model may have come without them."""
        if not self.priors:
            raise InputError(
                "the priors of these draws are unknown; give them to from_draws or, for a "
                "hierarchy of your own, use your PyMC model"
            )
        return self.priors

    def spaced(self) -> "Problem":
        """With the product of spacings in place of the likelihood."""
        require_spacings(self.family, self.samples.truncated)
        return replace(self, samples=replace(self.samples, spaced=True))

    @cached_property
    def prior_terms(self) -> list[tuple[Tape, list[Any]]]:
        names, priors = (*self.family.params, *self.given), self.priors or ()
        return [prior_term(self.family, j, priors, names, self.samples) for j in range(len(priors))]

    @cached_property
    def coordinate_scales(self) -> Array:
        """What turns each coordinate's standard deviation into one of a log time, roughly.

        It is 1 for a stretched coordinate, follows the range of a slope's feature, and is
        otherwise 0. A maximum with a huge deviation on this scale is a drift towards a limit.
        """
        scales, columns = self.coordinates.logarithmic.astype(float), self.samples[:1].columns
        for name, feature in self.family.design.slopes.items():
            if name in self.family.params and set(feature.needs) <= columns.keys():
                values = feature.compute(columns)
                scales[self.family.params.index(name)] = _SLOPE_SCALE * np.ptp(values)
        return scales

    @property
    def unimodal_likelihood(self) -> bool:
        return self.family.formulas.unimodal and not self.samples.truncated

    @property
    def leading(self) -> int:
        """The coordinate along which the posterior is cut into slices."""
        return self.family.formulas.leading if self.sliced_along is None else self.sliced_along

    @property
    def size(self) -> int:
        return len(self.family.unknowns)

    @cached_property
    def blocks(self) -> list[Block]:
        return list(blocks(self.family, self.samples))

    @cached_property
    def ranges(self) -> list[tuple[float, float]]:
        """Each parameter's range before the data are seen."""
        allowed = [prior.support for prior in self.priors] if self.priors else self.family.bounds
        return [
            (max(a[0], b[0]), min(a[1], b[1]))
            for a, b in zip(self.family.bounds, allowed, strict=True)
        ]

    @cached_property
    def improper(self) -> list[int]:
        """The parameters whose priors have infinite mass on their range."""
        pairs = enumerate(zip(self.priors or (), self.ranges, strict=False))
        return [j for j, (prior, ends) in pairs if not prior.proper_on(*ends)]

    @cached_property
    def unbounded_scale(self) -> int | None:
        """The parameter whose prior is `TimeCensored`, which alone bounds it if nothing fails."""
        found = (j for j, prior in enumerate(self.priors or ()) if isinstance(prior, TimeCensored))
        return next(found, None)

    def log_constant(self, j: int) -> float:
        """What a prior's kernel lacks of being a density; 0 if it is improper."""
        from scipy import stats

        assert self.priors
        prior = self.priors[j].canonical()
        return 0.0 if j in self.improper else prior.log_constant(stats, *self.family.bounds[j])

    @cached_property
    def coordinates(self) -> Coordinates:
        samples, (start, stop) = self.samples, self.family.support
        kinds, columns = [], []
        for name, (low, high) in zip(self.family.params, self.ranges, strict=True):
            lows, highs = np.full(len(self), low), np.full(len(self), high)
            if name == stop:
                reached = np.maximum(samples.lower, samples.window[0])
                lows = np.maximum(low, np.where(samples.count > 0, reached, 0).max(axis=1))
                low = max(low, 1.0)  # any positive number: it only selects the kind
            if name == start:
                by = np.minimum(samples.upper, samples.window[1])
                earliest = np.where(samples.count > 0, by, np.inf).min(axis=1)
                highs = np.minimum(high, earliest)
                high = high if np.isinf(highs).all() else 1.0
            kinds.append(kind_of(low, high))
            columns += [lows, highs]
        effects = self.size - len(kinds)
        columns.append(np.tile([-np.inf, np.inf], (len(self), effects)))
        return Coordinates((*kinds, *["real"] * effects), np.column_stack(columns))

    @property
    def empty(self) -> Array:
        """For each sample and parameter, whether the data rule out all that the prior allows."""
        return self.coordinates.bounds[:, 0::2] >= self.coordinates.bounds[:, 1::2]

    @cached_property
    def summed_blocks(self) -> list[Block]:
        found = summed_blocks(self.family, self.samples)
        if self.rule:
            return as_nodes(found, self.rule, self.family)
        # The user's rows are distinct already; simulated ones repeat the times of censoring.
        return [b.merged() if len(self) > 1 and b.kind != FAILURE else b for b in found]

    def term_of(self, block: Block) -> Tape:
        return block.tape(self.family)

    def _likelihood_parts(self, coordinates: Coordinates) -> list[tuple[Tape, Block]]:
        if self.family.design.hierarchical:
            raise InputError(
                "this needs the maximum likelihood estimate, which is not offered with random "
                "effects; use the draws' own estimates, or fit the groups with fixed effects"
            )
        return [
            (composed(self.term_of(block), coordinates.kinds), block)
            for block in self.summed_blocks
        ]

    def prior_factor(self, kinds: tuple[str, ...], *, jacobian: bool) -> Factor:
        """The prior as one more row, so that hyperparameters are data like any other."""
        tape = _prior_tape(tuple(t for t, _ in self.prior_terms), kinds, len(self.given))
        numbers = [value for _, values in self.prior_terms for value in values]
        columns: list[Any] = [np.full(len(self), float(jacobian)), *self.given.values(), *numbers]
        return Factor(tape, np.column_stack(np.broadcast_arrays(*columns)))

    def _prior_part(self, coordinates: Coordinates, *, jacobian: bool) -> list[tuple[Tape, Block]]:
        if self.priors is None:
            return []
        every = np.arange(len(self))
        factors = [self.prior_factor(coordinates.kinds, jacobian=jacobian)]
        factors += [self.factor] if self.factor else []
        if self.fold and jacobian:
            tape, row = self.fold.factor()
            factors.append(Factor(tape, row[0 * every]))
        return [(f.tape, Block(-1, f.rows, np.ones(len(self)), every, 0 * every)) for f in factors]

    def _log_density(self, *, jacobian: bool) -> LogDensity:
        at = self.coordinates
        return LogDensity(at, self._likelihood_parts(at) + self._prior_part(at, jacobian=jacobian))

    @cached_property
    def log_density(self) -> LogDensity:
        """The log posterior density of the free coordinates, up to a constant."""
        return self._log_density(jacobian=True)

    @cached_property
    def natural_log_density(self) -> LogDensity:
        """The log posterior density of the parameters, still as a function of u."""
        return self._log_density(jacobian=False)

    @cached_property
    def log_likelihood(self) -> LogDensity:
        return LogDensity(self.coordinates, self._likelihood_parts(self.coordinates))

    def likelihood_derivatives(self, theta: Array, order: int) -> list[Array]:
        return self._derivatives(self._likelihood_parts(self.coordinates.natural()), theta, order)

    def prior_kernels(self, theta: Array) -> list[Array]:
        """Each prior's log density, up to a constant, at parameters (..., parameters)."""
        own = np.moveaxis(theta[..., : len(self.family.params)], -1, 0)
        return [np.sum(tape(*own, *values), axis=0) for tape, values in self.prior_terms]

    def log_priors(self, theta: Array) -> dict[str, Array]:
        """The same by name, and normalised where the prior is proper."""
        kernels = enumerate(self.prior_kernels(theta))
        return {self.family.params[j]: kernel + self.log_constant(j) for j, kernel in kernels}

    def prior_gradient(self, theta: Array) -> Array:
        parts = self._prior_part(self.coordinates.natural(), jacobian=False)
        return self._derivatives(parts, theta, 1)[1]

    def _derivatives(
        self, parts: list[tuple[Tape, Block]], theta: Array, order: int
    ) -> list[Array]:
        """Derivatives in the parameters at one point a sample, which is not worth compiling."""
        out = np.zeros((len(self), math.comb(self.size + order, order)))
        for tape, groups in _terms(parts, self.size):
            own = len(groups[0].places)
            function, unused = derivatives(tape, tuple(range(own)), order), [0.0] * 2 * own
            written, _ = places_of_derivatives(
                np.array([g.places for g in groups]), self.size, order
            )
            for (places, (columns, counts, sample)), outputs in zip(groups, written, strict=True):
                for start in range(0, len(counts), _CHUNK):
                    rows = slice(start, start + _CHUNK)
                    point = theta[np.ix_(sample[rows], places)]
                    values = function(*point.T, *unused, *columns[rows].T)
                    for k, value in zip(outputs, values, strict=True):
                        out[:, k] += np.bincount(sample[rows], value * counts[rows], len(self))
        return unpack(out, self.size, order)

    def unitwise(self, u: Array, terms: Sequence[Array]) -> Array:
        """The log-likelihood at points (points, unknowns) of units that each have these rows."""
        rows, place = np.unique(np.concatenate(terms), return_inverse=True)
        starts = np.cumsum([0, *map(len, terms[:-1])])
        return np.add.reduceat(self.pointwise(u, rows)[:, place], starts, axis=1)

    def pointwise(
        self, u: Array, columns: Array, effects: Mapping[str, Array] = FrozenMap()
    ) -> Array:
        """One unit's log-likelihood at points (..., unknowns), for rows of the only sample.

        ``effects`` gives any random effect values of its own, which broadcast against the points.
        """
        if self.samples.spaced:
            raise InputError(
                "a product of spacings has no term for each unit; fit with the usual likelihood"
            )
        shape = np.broadcast_shapes(u.shape[:-1], *(v.shape for v in effects.values()))
        out = np.zeros((*shape, len(columns)))
        for block in self.blocks:
            place = np.searchsorted(block.column, columns).clip(max=len(block.column) - 1)
            mine = block.column[place] == columns
            (lower, upper, *features), at = block.ends[place[mine]].T, u[None, ..., None, :]
            features = self.family.with_effects(features, at)
            for k, feature in enumerate(self.family.design.features):
                if feature.effect and feature.effect.name in effects:
                    features[k] = effects[feature.effect.name][..., None]
            ends = lower, upper, *features
            term = self.coordinates.run(term_tape(self.family, block.kind), at, *ends)[0]
            out[..., mine] += np.sign(block.count[0]) * term
        return out
