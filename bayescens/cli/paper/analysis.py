"""The tables and figures of one real sample."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from bayescens.cli.job import question_of
from bayescens.common.arguments import choose, listed, probability
from bayescens.common.tables import Table
from bayescens.data.lifedata import LifeData
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.fitting.classical import MLE, classical
from bayescens.fitting.goodness import goodness_of_fit
from bayescens.inference.methods import METHODS
from bayescens.inference.methods.method import Method
from bayescens.inference.methods.mle import INTERVALS
from bayescens.inference.one_sample import pose, solve
from bayescens.inference.solution import Solution, WeightedSolution, resolve_losses
from bayescens.inference.tables import interval_name
from bayescens.io.model_file import model_of
from bayescens.losses import Loss
from bayescens.models.likelihood import family_for
from bayescens.models.problem import Problem
from bayescens.report.answer import Opening, opening
from bayescens.report.question import Question, tables_of, under_conditions
from bayescens.study.layout import method_name
from bayescens.targets import ParametricTarget, Target, resolve
from bayescens.targets.requirements import requirement

_TESTS = ("KS", "AD", "CvM")
_RESAMPLES = 500
_METHODS = ("mle", "lindley", "nuts")
_CAPTIONS = {
    "forecast": "Failures to come among the running units",
    "replacement": "The best age of replacement",
    "units": "Predictions for each unit",
}
_LEADING = ("nuts", "quadrature", "pymc", "importance", "metropolis", "mle", "mps")


@dataclass(frozen=True)
class Request:
    """What a model file asks of one sample. Making one checks it all, and fits nothing."""

    name: str
    data: LifeData
    problem: Problem
    methods: list[Method]
    targets: list[Target]
    losses: list[Loss]
    requirements: list[str]
    prob: float
    intervals: list[str]
    rivals: list[Family]
    question: Question

    @classmethod
    def of(cls, name: str, data: LifeData, settings: Mapping[str, Any], folder: Path) -> "Request":
        problem = pose(data, settings["family"], settings.get("priors"))
        family, samples = problem.family, problem.samples

        def given(key: str, default: Any = ()) -> list[Any]:
            return listed(settings.get(key, default)) or listed(default)

        methods = (choose("method", m, METHODS).name for m in given("methods", _METHODS))
        kinds = {kind: kind for kind in (*INTERVALS, "lower", "upper")}
        question = question_of(settings, family, folder)
        for text in question.claims(family):
            requirement(text, family, samples)
        asked = (
            family.params if "predict" in question.decisions else given("targets", family.params)
        )
        targets = (
            resolve(under_conditions(t, family, question.at), family, samples) for t in asked
        )
        return cls(
            name,
            data,
            problem,
            [METHODS[method] for method in dict.fromkeys(methods)],
            list(dict.fromkeys(targets)),
            resolve_losses(given("losses") or None),
            given("requirements"),
            probability("prob", settings.get("prob", 0.95)),
            [choose("kind of interval", kind, kinds) for kind in given("intervals", "wald")],
            [family_for(data, model_of(rival, {})) for rival in given("rivals")],
            question,
        )


@dataclass
class Analysis:
    request: Request
    lead: Solution  # the one that the report and the figures show
    targets: list[Target]  # those that it can answer
    tables: dict[str, tuple[str, pd.DataFrame]]  # by the name of its file: a caption and a table
    figures: dict[str, tuple[str, tuple[Any, ...]]]  # by a plot's name: a caption and its arguments
    left_out: list[str]
    question: Question  # as much of the request's as the lead can answer
    opening: Opening


def _solve_each(request: Request, seed: int) -> tuple[dict[str, Solution], list[str]]:
    """The solution by each method that has one, and why the others have none."""
    fits, errors = {}, {}
    for method in request.methods:
        try:
            fits[method.name] = solve(
                request.data, request.problem, method, method.settings(), seed
            )
        except InputError as error:
            errors[method.name] = error
    if not fits:
        raise next(iter(errors.values()))
    return fits, [f"{method_name(name)} is left out: {error}." for name, error in errors.items()]


def analyse(request: Request, seed: int) -> Analysis:
    fits, left_out = _solve_each(request, seed)
    lead = fits[next(name for name in (*_LEADING, *fits) if name in fits)]
    data, prob, losses, question = request.data, request.prob, request.losses, request.question
    future = [target for target in request.targets if not isinstance(target, ParametricTarget)]
    present = [target for target in request.targets if target not in future] or lead.targets(None)
    if not isinstance(lead, WeightedSolution):
        left_out += [
            f"{asked} is left out: it needs NUTS or quadrature among the methods."
            for asked in (*future, *request.requirements, *question.decisions)
        ]
        future, question = [], replace(question, decisions={})
    kind = (
        "wald"
        if METHODS[lead.method].kind == "classical" and question.kind in ("hpd", "equal-tailed")
        else question.kind
    )
    own = question.targets and [*present, *future]
    question = replace(
        question, kind=kind, targets=question.targets if "predict" in question.decisions else own
    )
    found = opening(lead, question, thorough=True)
    rivals = [request.problem.likelihood().family, *request.rivals]
    fit = f"Fit by maximum likelihood. The p-values are from {_RESAMPLES} parametric resamples"
    intervals = _intervals(fits, present, prob, request.intervals, seed)
    tables = {
        "fit": (fit, _goodness(data, rivals, seed)),
        "estimates": ("Estimates by method and loss", _estimates(fits, present, losses)),
        "intervals": ("Interval estimates", intervals),
    }
    if future:
        tables["predictions"] = ("Predictions", _predictions(lead, future, prob))
    if isinstance(lead, WeightedSolution) and lead.diagnostics.chains:
        tables["diagnostics"] = f"Convergence ({lead.diagnostics})", _convergence(lead)
    tables = {name: entry for name, entry in tables.items() if len(entry[1])}
    for _, table in tables.values():
        table.attrs["units"] = lead.units([*present, *future])
    tables |= {name: (_CAPTIONS[name], table) for name, table in tables_of(found.decided).items()}
    figures = _figures(lead, present, losses, prob)
    return Analysis(request, lead, [*present, *future], tables, figures, left_out, question, found)


def _convergence(post: WeightedSolution) -> pd.DataFrame:
    checks = {"R-hat": post.diagnostics.rhat}
    checks |= {
        f"{k} ESS": {p: round(v) for p, v in getattr(post.diagnostics, f"ess_{k}").items()}
        for k in ("bulk", "tail")
    }
    return Table(checks).rename_axis("parameter").reset_index()


def _figures(
    post: Solution, targets: list[Any], losses: list[Any], prob: float
) -> dict[str, tuple[str, tuple[Any, ...]]]:
    weighted = isinstance(post, WeightedSolution)
    curves = post.curve_draws is not None
    chains = isinstance(post, WeightedSolution) and post.diagnostics.chains
    grouped = post.family.design.effects
    candidates = (
        (curves, "cdf", "The fitted distribution function", (prob,)),
        (curves, "density", "The fitted density", (prob,)),
        (curves, "pp", "P-P plot", ()),
        (curves, "qq", "Q-Q plot", ()),
        (grouped, "effects", "The random effects", (prob,)),
        (
            not grouped and post.maximum.interior[0],
            "profile",
            "Profile log-likelihood",
            (None, prob),
        ),
        (chains, "trace", "The chains", ()),
        (chains, "autocorrelation", "Autocorrelation of the draws", ()),
        (weighted, "posterior", "Posterior densities", (targets[:9], losses[:3], prob)),
    )
    return {name: (caption, args) for possible, name, caption, args in candidates if possible}


def _goodness(data: LifeData, families: list[Family], seed: int) -> pd.DataFrame:
    records = []
    for family in families:
        record: dict[str, Any] = {"family": family.name}
        try:
            best = classical(data, family, "mle")
            record["-log L"] = -best.loglik
            record |= {name: getattr(best, name.lower()) for name in ("AIC", "AICc", "BIC", "HQIC")}
            tests = goodness_of_fit(data, family, resamples=_RESAMPLES, seed=seed)
        except InputError as error:
            records.append(record | {"status": "undefined", "reason": str(error)})
            continue
        for short, row in zip(_TESTS, tests.itertuples(), strict=True):
            record |= {short: row.statistic, f"{short} p": row.p_value}
        records.append(record | {"status": row.status, "reason": row.reason})
    table = Table(records)
    return table[[*table.columns.drop(["status", "reason"]), "status", "reason"]]


def _estimates(fits: Mapping[str, Solution], targets: list[Any], losses: list[Any]) -> pd.DataFrame:
    records = []
    for target, loss in product(targets, losses):
        record: dict[str, Any] = {"target": str(target), "loss": str(loss).replace("()", "")}
        reasons = []
        for method, fit in fits.items():
            found, name = fit.estimate(target, loss), method_name(method)
            record |= {name: found.value, f"{name}_status": found.status}
            if suffix := {"exact": "_error", "classical": " s.e."}.get(METHODS[method].kind):
                record[name + suffix] = found.error
            reasons += [f"{name}: {found.reason}"] if found.reason else []
        records.append(record | {"reason": ". ".join(reasons), "note": found.note})
    return Table(records)


def _row(target: Target, method: str, found: Any) -> dict[str, Any]:
    return {
        "target": str(target),
        "method": method_name(method),
        "interval": interval_name(found.prob, found.kind),
        **{name: getattr(found, name) for name in ("lower", "lower_error", "upper", "upper_error")},
        "length": found.upper - found.lower,
        **{name: getattr(found, name) for name in ("status", "reason", "note")},
    }


def _intervals(
    fits: Mapping[str, Solution], targets: list[Any], prob: float, kinds: list[str], seed: int
) -> pd.DataFrame:
    records = []
    for target, (method, fit) in product(targets, fits.items()):
        if METHODS[method].kind == "classical":
            found = [MLE(fit).interval(target, prob, kind, seed=seed) for kind in kinds]
        else:
            found = [fit.interval(target, prob, kind) for kind in METHODS[method].intervals(target)]
        records += [_row(target, method, interval) for interval in found]
    return Table(records)


def _predictions(post: Solution, targets: list[Target], prob: float) -> pd.DataFrame:
    records = []
    for target in targets:
        median = post.estimate(target, "AbsoluteError")
        row = _row(target, post.method, post.interval(target, prob, "equal-tailed"))
        row |= {"status": median.status, "reason": median.reason} if median.reason else {}
        lead = {name: row.pop(name) for name in ("target", "method", "interval")}
        records.append(lead | {"median": median.value, "median_error": median.error} | row)
    return Table(records)
