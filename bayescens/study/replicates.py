"""One chunk of a study: simulate its samples, run every method on them, and tally."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayescens.common.threads import one_blas_thread
from bayescens.common.types import Array
from bayescens.data.samples import Samples
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.inference import balanced
from bayescens.inference.answers import Answer
from bayescens.inference.methods import METHODS
from bayescens.inference.methods.method import Batch
from bayescens.inference.methods.mle import MaximumLikelihood
from bayescens.inference.solving import solve
from bayescens.inference.weighted.estimator import Weighted
from bayescens.inference.weighted.order_statistics import OrderStatistic
from bayescens.losses import Balanced
from bayescens.models.coordinates import Coordinates
from bayescens.models.kinds.effects import with_drawn_effects
from bayescens.models.likelihood import impossible
from bayescens.models.modes import with_modes
from bayescens.models.problem import Problem
from bayescens.study.design import BLOCK, Cell, Chunk, Protocol, Row
from bayescens.study.pairing import paired_sums
from bayescens.study.tally import ESTIMATES, Tally
from bayescens.targets import ParametricTarget, PredictiveTarget, Target

# A row; or a prior and a target, for the exact posterior deviation; or those and "mle".
Key = Row | tuple[str, Target] | tuple[str, Target, str]


def run_chunk(protocol: Protocol, chunk: Chunk) -> Tally:
    with np.errstate(all="ignore"), one_blas_thread():
        theta, samples, scores, seeds = _simulate(protocol, chunk)
        answers = _guarded(protocol, chunk.cell, samples, seeds)
        truths = {t: _truth(t, protocol.family, theta, samples, scores) for t in protocol.targets}
        rows = chunk.cell.rows(protocol)
        values = np.full((len(rows), len(ESTIMATES), len(samples)), np.nan)
        for out, row in zip(values, rows, strict=True):
            quantities = _quantities(row, truths[row.target], answers, protocol.exact)
            out[: len(quantities)] = quantities
        reasons = [Counter(filter(None, answers[row].reason)) for row in rows]
        is_estimate = np.array([[row.loss is not None] for row in rows])
        misses = np.where(is_estimate, values[:, ESTIMATES.index("bias")], np.nan)
        return replace(Tally.of(values, reasons, misses), paired=paired_sums(rows, misses**2))


def _simulate(protocol: Protocol, chunk: Chunk) -> tuple[Array, Samples, Array, Array]:
    """The true unknowns, one set or one for each sample; the samples; a normal score for each
    one's future failures; and a seed for its sampler.
    """
    plan, theta, blocks = chunk.cell.plan, np.array([chunk.cell.truth]), []
    for start in range(chunk.start, chunk.stop, BLOCK):
        rng = np.random.default_rng([protocol.seed, *chunk.cell.place, start // BLOCK])
        noise, scores = plan.noise(rng, BLOCK), rng.standard_normal(BLOCK)
        drawn = noise, scores, rng.integers(2**32, size=BLOCK)
        blocks.append([values[: chunk.stop - start] for values in drawn])
    noise, scores, seeds = map(np.concatenate, zip(*blocks, strict=True))

    def uniform(shape: tuple[int, ...]) -> Array:
        return np.array([np.random.default_rng([seed, 2]).random(shape[1]) for seed in seeds])

    if protocol.family.design.effects:
        streams = (np.random.default_rng([seed, 3]) for seed in seeds)
        theta = np.vstack([with_drawn_effects(protocol.family, theta, rng) for rng in streams])
    samples = plan.draw(protocol.family, theta, noise)
    return theta, with_modes(protocol.family, theta, samples, uniform), scores, seeds


def first_samples(protocol: Protocol, cell: Cell, count: int) -> Samples:
    with np.errstate(all="ignore"):
        return _simulate(protocol, Chunk(cell, 0, count))[1]


def mean_failures(protocol: Protocol, cell: Cell, replicates: int) -> float:
    """Those that are timed or, under inspection, counted. The first replicates are enough."""
    samples = first_samples(protocol, cell, min(replicates, 8 * BLOCK))
    timed = samples.count * (samples.lower == samples.upper)
    counted = timed if timed.any() else samples.count * np.isfinite(samples.upper)
    return float(counted.sum(axis=1).mean())


def _truth(target: Target, family: Family, theta: Array, samples: Samples, scores: Array) -> Array:
    size = len(samples)
    at = Coordinates.real(theta.shape[1], size)
    if isinstance(target, PredictiveTarget):
        law = OrderStatistic.of(
            target, Problem(family, None, samples), at, np.resize(theta, (size, 1, theta.shape[1]))
        )
        return law.quantiles(scores[:, None])[:, 0, 0]
    assert isinstance(target, ParametricTarget)
    link = target.link(family, at[: len(theta)], theta)
    return np.resize(np.exp(link) if target.is_log(family) else link, size)


def _guarded(protocol: Protocol, cell: Cell, samples: Samples, seeds: Array) -> dict[Key, Answer]:
    """Halve a batch that fails until the replicate at fault stands alone."""
    broken = impossible(protocol.family, samples.lower, samples.upper) & (samples.count > 0)
    reason = "a simulated time rounds to an end of the support; use less extreme true values"
    try:
        if not broken.any():
            return _answer(protocol, cell, samples, seeds)
    except InputError:  # a mistake in the study, which no replicate would escape
        raise
    except (ArithmeticError, ValueError, RuntimeError) as error:
        reason = f"the computation failed ({type(error).__name__}: {error})"
    if len(samples) == 1:
        answers: dict[Key, Answer] = {}
        for row in cell.rows(protocol):
            answers[row] = Answer.undefined((1, 2) if row.kind else (1,), reason)
            answers[row.prior, row.target] = answers[row.prior, row.target, "mle"] = (
                Answer.undefined((1,), reason)
            )
        return answers
    halves = slice(len(samples) // 2), slice(len(samples) // 2, None)
    first, second = (_guarded(protocol, cell, samples[half], seeds[half]) for half in halves)
    return {key: answer.followed_by(second[key]) for key, answer in first.items()}


def _answer(protocol: Protocol, cell: Cell, samples: Samples, seeds: Array) -> dict[Key, Answer]:
    answers: dict[Key, Answer] = {}
    shared: dict[Any, Any] = {}
    for label, priors in cell.priors.items():
        problem = Problem(cell.families[label], priors, samples)
        problem = problem.spaced() if protocol.spacings else problem
        batch = Batch(problem, seeds, True, shared, cell.plan, protocol.resamples)
        anchor = partial(_anchor, batch)
        for target in protocol.targets:
            unknown = Answer.undefined((len(samples),), "")
            answers[label, target] = answers[label, target, "mle"] = unknown
            if any(isinstance(loss, Balanced) for loss in protocol.losses):
                answers[label, target, "mle"] = anchor(target)
        for name in protocol.methods:
            method = METHODS[name]
            outcome = solve(batch, method, protocol.settings.get(name))
            solved, parts = outcome.answers, outcome.parts
            for row in protocol.rows(label, name):
                if row.loss and method.kind == "classical":
                    answers[row] = solved.estimate(row.target, row.loss)
                elif row.loss:
                    answers[row] = balanced.estimate(solved, anchor, row.target, row.loss)
                else:
                    answers[row] = solved.interval(row.target, protocol.prob, str(row.kind))
                if name == protocol.exact and row.loss == protocol.losses[0]:
                    for index, part, _ in parts:
                        assert isinstance(part, Weighted)
                        answers[label, row.target].value[index] = part.deviation(row.target)
    return answers


def _anchor(batch: Batch, target: Target) -> Answer:
    return MaximumLikelihood(batch.maxima).plug_in(target)


def _quantities(
    row: Row, truth: Array, answers: dict[Key, Answer], exact: str | None
) -> list[Array]:
    """In the order of `ESTIMATES` or `INTERVALS`; NaN where a replicate does not count."""
    value, ok = answers[row].value, answers[row].reason == ""
    if row.loss is None:
        lower, upper = value.T
        covers = np.where(answers[row].missing, np.nan, (lower <= truth) & (truth <= upper))
        return [covers, upper - lower, lower, upper, np.where(ok, covers, np.nan)]
    miss = value - truth
    # An estimate outside a loss's domain, such as a negative one, has an infinite loss.
    risk = balanced.incurred(
        row.loss, value, truth, lambda: answers[row.prior, row.target, "mle"].value
    )
    risk = np.where(np.isnan(risk) & ~np.isnan(miss), np.inf, risk)
    if (moments := row.loss.moments) and moments.on_log:
        risk = np.where(truth > 0, risk, np.nan)  # such a loss is defined for positive targets only
    quantities = [value, miss, miss**2, risk, np.where(ok, miss**2, np.nan)]
    if exact and row.method != exact:
        reference = answers[row._replace(method=exact)]
        distance = np.where(reference.reason == "", np.abs(value - reference.value), np.nan)
        quantities += [distance, distance / answers[row.prior, row.target].value]
    return quantities
