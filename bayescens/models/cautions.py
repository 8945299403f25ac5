"""Models that are valid as written, but seldom what was meant."""

import math
from collections.abc import Iterator

from bayescens.common.spelling import spelt
from bayescens.families import Family
from bayescens.models.problem import Problem


def likely_mistakes(problem: Problem) -> Iterator[str]:
    family = problem.family
    parameters = range(family.width, family.width + len(family.params))
    predicted = [predictor.parameter for predictor in family.design.predictors]
    for name, tape in family.design.quantities.items():
        varies, fitted = (
            tape.depends_on(k)[tape.outputs[0]] for k in (range(family.width), parameters)
        )
        if varies and not fitted and name not in predicted:
            yield (
                f"the formula of {name} has no coefficient, so {name} is taken as known; to fit "
                "a linear predictor, start the formula with ~"
            )
    yield from _lopsided_interactions(family)
    for name, prior in zip(family.params, problem.priors or (), strict=False):
        centred = prior.support[0] < 0 and prior.canonical().centre <= 0
        if name in family.base.assumed_positive and centred:
            yield (
                f"{name} is taken as positive, so its prior is cut at 0; if it may be negative, "
                f"give {spelt(params={name: (-math.inf, math.inf)})}"
            )


def _lopsided_interactions(family: Family) -> Iterator[str]:
    """Where kv is no term, R gives ``lot:kv`` a slope for each lot. Here the first has none."""
    for predictor in (own for own in family.design.predictors if own.intercept):
        terms = [frozenset(term[0].needs) for term in predictor.terms]
        for needs, term in zip(terms, predictor.terms, strict=True):
            for name in sorted(needs & family.design.levels.keys()):
                rest, first = needs - {name}, family.design.levels[name][0]
                if rest and rest not in terms and f"{name}[" in term[0].label:
                    yield (
                        f"{' and '.join(sorted(rest))} has no effect on {predictor.parameter} "
                        f"where {name} is {first}, since it is no term by itself; cross them with "
                        "* in place of :"
                    )
