"""Estimates and intervals from draws or from a grid, each with the checks that suit it."""

import weakref
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from bayescens.common.types import Array
from bayescens.inference.answers import Answer, one_sided
from bayescens.inference.geometry.coverage import funnel_grid
from bayescens.inference.geometry.grid import FAR
from bayescens.inference.geometry.parts import Part, independent_parts, parts_read
from bayescens.inference.geometry.points import Grid, Points, in_order
from bayescens.inference.statuses import figures, posterior
from bayescens.inference.statuses.reasons import first
from bayescens.inference.weighted.counts import Counts
from bayescens.inference.weighted.marginals import DrawsMarginal, Marginal, grid_marginal
from bayescens.inference.weighted.moments import Values
from bayescens.inference.weighted.order_statistics import OrderStatistic
from bayescens.inference.weighted.quantity import Prediction, Quantity
from bayescens.losses import Loss, Moments
from bayescens.models.kinds.effects import New
from bayescens.models.problem import Problem
from bayescens.targets import Failures, ParametricTarget, PredictiveTarget, Target
from bayescens.targets.requirements import Requirement

_CHANCE = "chance"  # stands in for the kind of interval when a probability is asked for
_FILLING_DRAWS = 2000  # that stand for the other parts, on the grid of an independent part
# The class that holds the posterior of each kind of target.
_POSTERIORS = {ParametricTarget: Quantity, PredictiveTarget: Prediction, Failures: Counts}


class Weighted:
    """An estimator that answers from weighted points, for a batch of samples.

    It builds and caches each target's posterior, asks that for the numbers, and adds the reasons to
    doubt them. ``doubt``, of shape (samples,), is each sample's reason to distrust every answer.
    """

    precision: figures.Precision
    tail_points: Points  # those that reach furthest into the tails

    def __init__(self, problem: Problem, points: Points, doubt: Array) -> None:
        self.problem = problem
        self.points = in_order(problem, points)
        self.doubt = doubt
        # A study asks target by target. A report comes back to each.
        remembered = lru_cache(2 if len(problem) > 1 else 10)
        # With no cycle of references, a study frees each chunk's points as soon as it is done.
        kind, weak_self = type(self), weakref.proxy(self)
        self.posterior_of = remembered(partial(kind._posterior_of, weak_self))  # noqa: SLF001
        self._source_for = remembered(partial(kind._suited_to, weak_self))  # noqa: SLF001

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self.points, self.doubt)

    def _posterior_of(self, target: Target) -> Any:
        """Build the `Quantity`, `Prediction` or `Counts` that suits this kind of target."""
        kind = next(_POSTERIORS[base] for base in type(target).__mro__ if base in _POSTERIORS)
        return kind(target, self._source_for(target))

    def _suited_to(self, target: Target) -> "Weighted":
        """Return the estimator to use for a target, which is usually this one.

        For old units from a new level of a random effect, the points are reweighted by the chance
        of surviving so long. Those units are not in the data, and a unit that has lasted long is
        likely to be of a good level.
        """
        problem, points = self.problem, self.points
        if not any(New() in conditions.values() for conditions in target.conditions()):
            return self
        survivals = target.survivals(problem.family)
        if not survivals:
            return self
        theta = np.moveaxis(problem.coordinates.theta(points.u), -1, 0)
        log_survival = sum(
            units * law.evaluate("logsf", age, *theta) for law, age, units in survivals
        )
        points = replace(points, log_weight=points.log_weight + log_survival)
        effective_draws = 1 / (points.weight**2).sum(axis=1)
        doubt = first(self.doubt, figures.unlikely_survival(effective_draws))
        return FromDraws(problem, points, doubt, None)

    def _runs_off(self, target: Target) -> str:
        """Return a reason for doubt if the target keeps moving along a folded plateau, or else "".

        The target is evaluated at the fold's probes. Its drift from slice to slice is compared with
        its spread within the first slice.
        """
        problem = self.problem
        fold = problem.fold
        if fold is None:
            return ""
        u = fold.probes.reshape(1, -1, problem.size)
        if isinstance(target, ParametricTarget):
            link = target.link(problem.family, problem.coordinates, u)
        elif isinstance(target, PredictiveTarget):
            law = OrderStatistic.of(target, problem, problem.coordinates, u)
            link = law.quantile_links(np.array([-3.0, 0, 3]))
        else:
            link = np.full(fold.probes.shape, np.nan)  # a count cannot be probed, so it is doubted
        link = link.reshape(len(fold.probes), -1)
        spread = np.ptp(link[0]) / 4
        return figures.no_limit(fold.drift(link), spread, problem.family.params[fold.along])

    def _rests_on_the_prior(self, target: Target, kind: str) -> Array:
        """Return a reason for doubt for each sample whose answer only the default prior bounds.

        With no failure, only the bound on the side of shorter lives comes from the data. For a
        function of the parameters, that side is found by moving the scale towards longer lives. A
        function that does not move is not doubted.
        """
        problem = self.problem
        scale_index = problem.unbounded_scale
        failed = (np.isfinite(problem.samples.upper) & (problem.samples.count > 0)).any(axis=1)
        if scale_index is None or failed.all() or kind == _CHANCE:
            return posterior.no_failure(np.zeros_like(failed))
        if isinstance(target, ParametricTarget):
            samples = np.arange(len(problem))
            u = self.points.u[samples, self.points.log_weight.argmax(axis=1)]
            # With no failure, the likelihood rises whichever way makes lives longer.
            slope = problem.log_likelihood.curvature(u, samples)[1]
            longer = u + np.sign(slope) * (np.arange(problem.size) == scale_index)
            before = target.link(problem.family, problem.coordinates, u)
            after = target.link(problem.family, problem.coordinates, longer)
            sound = (after == before) | (np.where(after > before, "lower", "upper") == kind)
        elif isinstance(target, Failures):
            sound = kind == "upper"
        else:
            sound = kind == "lower"
        return posterior.no_failure(~failed & np.logical_not(sound))

    def doubt_about(self, target: Target, kind: str = "") -> Array:
        """Return each sample's reason to distrust an answer about this target.

        ``kind`` is the kind of interval, or empty for an estimate.
        """
        doubt = self._source_for(target).doubt
        return first(doubt, self._runs_off(target), self._rests_on_the_prior(target, kind))

    def _doubted(self, target: Target, answer: Answer, kind: str = "") -> Answer:
        """Add the estimator's reasons for doubt to an answer, in place, and return it.

        They take precedence over the answer's own reason, unless that says why it is undefined.
        """
        overruled = first(self.doubt_about(target, kind), answer.reason)
        answer.reason = np.where(answer.missing, first(answer.reason, self.doubt), overruled)
        return answer

    def estimate(self, target: Target, loss: Loss) -> Answer:
        return self._doubted(target, self.posterior_of(target).estimate(loss))

    def interval(self, target: Target, prob: float, kind: str) -> Answer:
        answer = self._doubted(target, self.posterior_of(target).interval(prob, kind), kind)
        return one_sided(answer, kind, target.bounds(self.problem.family))

    def chance(self, asked: Requirement) -> Answer:
        """Return the posterior probability that a requirement is met."""
        return self._doubted(asked.target, self.posterior_of(asked.target).chance(asked), _CHANCE)

    def risk(self, target: Target, loss: Loss, estimate: Answer) -> Answer:
        """Return the posterior expectation of the loss of an estimate."""
        return self._doubted(target, self.posterior_of(target).risk(loss, estimate))

    def deviation(self, target: Target) -> Array:
        """Return the posterior standard deviation, or the spread if the far tail decides it."""
        return self.posterior_of(target).deviation()

    def funnels(self) -> Iterable[Points]:
        """Return further grids that reach the far tails, one for each shape that needs it.

        There are none except in a single fit that has a grid and two or more shapes.
        """
        return self._whole_funnels

    @cached_property
    def _whole_funnels(self) -> list[Points]:
        nodes = self.tail_points
        shapes = self.problem.family.shapes
        if len(self.problem) > 1 or len(shapes) < 2 or not isinstance(nodes, Grid):
            return []
        grids = (funnel_grid(self.problem, nodes, shape) for shape in shapes)
        return [in_order(self.problem, grid) for grid in grids if grid]

    def marginal(self, values: Values) -> Marginal:
        """Return the quantile function of a target that has these values at `points`."""
        raise NotImplementedError

    def check_mean(self, answer: Answer, in_tails: Values, moments: Moments) -> None:
        """Judge an expectation, in place, by the same target's values at `tail_points`."""
        raise NotImplementedError


class FromGrid(Weighted):
    """The estimator for the nodes of a quadrature, which reach the far tails themselves."""

    points: Grid
    precision = figures.OF_GRID
    widest_smoothing = np.inf  # in normal scores; see `GridMarginal`

    def __init__(self, problem: Problem, points: Grid, doubt: Array) -> None:
        super().__init__(problem, points, doubt)
        self.tail_points = self.points

    def marginal(self, values: Values) -> Marginal:
        return grid_marginal(values, self.points, self.widest_smoothing)

    def check_mean(self, answer: Answer, in_tails: Values, moments: Moments) -> None:
        """Doubt a mean that the far tail moves, and add the deepest nodes' effect to its error."""
        far_shift, deepest_shift = in_tails.tail_shifts(moments, (figures.CORE, FAR - 3)).T
        answer.doubt(figures.far_tail(far_shift, in_tails.spread))
        answer.error += deepest_shift


class FromDraws(Weighted):
    """The estimator for draws, whose means are checked against a grid of the same posterior.

    Draws that have no grid are judged by their own tail.
    """

    precision = figures.OF_DRAWS

    def __init__(self, problem: Problem, points: Points, doubt: Array, grid: Grid | None) -> None:
        super().__init__(problem, points, doubt)
        self.grid = None if grid is None else in_order(problem, grid)
        self.tail_points = self.points if self.grid is None else self.grid

    def __reduce__(self) -> tuple[Any, ...]:
        return FromDraws, (self.problem, self.points, self.doubt, self.grid)

    @cached_property
    def _draws(self) -> Array:
        """Equally weighted points (points, unknowns) of the only sample."""
        return self.points.systematic(_FILLING_DRAWS)

    @cached_property
    def _parts(self) -> list[Part]:
        """The independent parts of a single fit's posterior, if it has a grid and factorises."""
        if self.grid is None or len(self.problem) > 1:
            return []
        return independent_parts(self.problem, self._draws)

    def _suited_to(self, target: Target) -> Weighted:
        """A function of one independent part is checked on that part's own grids.

        A mixture has no such parts, so these grids need not be put in order.
        """
        if self._parts and isinstance(target, ParametricTarget):
            link = partial(target.link, self.problem.family, self.problem.coordinates)
            if len(read := parts_read(link, self._parts, self._draws[0])) == 1:
                return _OfOnePart(self, read[0].grids(self._draws))
        return super()._suited_to(target)

    def funnels(self) -> Iterable[Points]:
        if not self._parts:
            return super().funnels()
        return (grid for part in self._parts if part.loose for grid in part.grids(self._draws))

    def marginal(self, values: Values) -> Marginal:
        return DrawsMarginal(values, self.points)

    def check_mean(self, answer: Answer, in_tails: Values, moments: Moments) -> None:
        """Doubt a mean that rests on a tail that the draws miss, or that the grid contradicts.

        With no grid, the only check is the Pareto index of what is averaged.
        """
        grid = self.grid
        if grid is None:
            answer.doubt(figures.heavy_tail(in_tails.tail_index(moments)))
            return
        reach = np.log(self.points.size)  # N draws seldom go deeper than log N
        far_shift, unseen_shift = in_tails.tail_shifts(moments, (figures.CORE, reach)).T
        on_grid = in_tails.estimates(moments, in_tails.group, grid.subsets)
        spread = in_tails.spread
        gap = np.abs(answer.value - on_grid[:, 0])
        gap_error = answer.error + grid.error(on_grid)
        answer.doubt(figures.far_tail(far_shift, spread))
        answer.doubt(figures.unseen_tail(unseen_shift, answer.error, spread))
        answer.doubt(figures.grid_disagrees(gap, gap_error, spread, grid.refined))


class _OfOnePart(FromDraws):
    """The same draws, with the grids of one independent part of their posterior."""

    def __init__(self, whole: FromDraws, grids: list[Grid]) -> None:
        super().__init__(whole.problem, whole.points, whole.doubt, grids[0])
        self._further_grids = grids[1:]

    def funnels(self) -> Iterable[Points]:
        return self._further_grids
