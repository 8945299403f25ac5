"""The report of one fit: the answer first, then the evidence, then the details."""

from collections.abc import Sequence

from bayescens import plots
from bayescens.checking.strata import Stratum, strata
from bayescens.common.digits import sentence
from bayescens.common.files import write_text
from bayescens.common.types import FilePath
from bayescens.common.versions import versions
from bayescens.inference.solution import Losses, Solution, Targets, WeightedSolution
from bayescens.inference.tables import (
    DATA_ROWS,
    data_table,
    estimates_table,
    intervals_table,
    readable_intervals,
)
from bayescens.report import answer
from bayescens.report.checks import model_checks, unreliable_figures
from bayescens.report.html import Section, check_path, render
from bayescens.targets import Failures, Future, ParametricTarget, Quantile, Target

_NEW_UNITS = 10


def write_report(
    result: Solution,
    path: FilePath,
    targets: Targets,
    losses: Losses,
    prob: float,
    kind: str,
    title: str | None,
    requirements: Sequence[str],
) -> None:
    check_path(path)
    parts = sections(result, targets, losses, prob, kind, requirements)
    used = getattr(result, "versions", None) or versions()
    write_text(path, render(title or f"Life test analysis: {result.family.name}", parts, used))


def sections(
    result: Solution,
    targets: Targets,
    losses: Losses,
    prob: float,
    kind: str,
    requirements: Sequence[str],
) -> list[Section]:
    asked = result.targets(() if targets is None else targets)
    groups = answer.conditions_asked(result, asked)
    lives = [groups[0].of(Quantile(p)) for p in (0.1, 0.5)]
    every = result.targets([*result.family.params, *lives, *asked])
    present = [target for target in every if isinstance(target, ParametricTarget)]
    future = [target for target in every if target not in present]
    if isinstance(result, WeightedSolution):
        future += [result.target(groups[0].of(Future(1, of=of))) for of in (1, _NEW_UNITS)]
    future = list(dict.fromkeys(future))
    tables = {
        "Point estimates": estimates_table(result, present, losses),
        "Intervals": readable_intervals(intervals_table(result, present, prob, kind)),
    }
    if future:
        tables["Predicted medians"] = estimates_table(result, future, "AbsoluteError")
        bounds = intervals_table(result, future, prob, kind if kind != "hpd" else "equal-tailed")
        tables["Prediction intervals"] = readable_intervals(bounds)

    top = Section(
        "The answer",
        sentences=[answer.tested(result)],
        warnings=list(map(sentence, result.cautions)),
    )
    estimates = Section(
        "Estimates",
        "A median is as likely to be too high as too low. An interval holds the true value with "
        "the "
        "probability stated; an HPD (highest posterior density) interval is the shortest that "
        "does. Quantile(0.1) is the B10 life, and Future(k, of=n) is failure k among n new units.",
    )
    details = Section(
        "How it was computed",
        "A numerical error is how much a figure would change in another run of the computation. It "
        "is not the uncertainty that the data leave, which is in the intervals.",
        facts={name: text for name, text in result.facts().items() if name != "Caution"},
    )
    for caption, table in tables.items():
        estimates.tabulate(table, caption)
        details.tabulate(
            table.drop(columns=["reason", "note"], errors="ignore"), caption, errors=True
        )
    parts = [top, estimates, details]
    if isinstance(result, WeightedSolution):
        checks = _posterior_parts(result, top, groups, asked, requirements, prob)
        estimates.draw(
            "The posterior of each.", plots.posterior(result, present[:12], losses, prob, kind)
        )
        if result.diagnostics.chains:
            details.draw(
                "The sampler's chains should look alike, with no drift.", plots.trace(result)
            )
        parts = [top, _curves(result, groups[0], asked, prob), estimates, checks, details]
    else:
        top.sentences.append(
            f"The method, {result.method}, gives no posterior distribution; NUTS gives credible "
            "bounds and checks too."
        )
    top.warnings += unreliable_figures(list(tables.values()))
    return [*parts, _data(result)]


def _posterior_parts(
    post: WeightedSolution,
    top: Section,
    groups: list[Stratum],
    asked: list[Target],
    requirements: Sequence[str],
    prob: float,
) -> Section:
    """Fill in the answer, and return the checks behind it."""
    sentences, table = answer.lives(post, groups, prob)
    checks, verdicts, warnings = model_checks(post)
    top.sentences += [
        *sentences,
        *answer.decisions(post, asked, requirements, prob),
        *answer.wear_out(post),
        *verdicts,
    ]
    top.warnings += [*map(sentence, post.diagnostics.problems), *post.diagnostics.notes, *warnings]
    starred = " A star marks a figure that is unreliable." if "*" in table.to_string() else ""
    top.tabulate(
        table,
        "The estimate is the posterior median. MLE is maximum likelihood, which uses no "
        f"prior.{starred}",
    )
    top.draw(
        "The points are the data. If the model suits them, they follow the line within its band.",
        plots.probability(post, prob),
    )
    return checks


def _curves(post: WeightedSolution, group: Stratum, asked: list[Target], prob: float) -> Section:
    own = post.family.design.plots
    section = Section(
        "Life over time",
        "Coloured lines are the model, with a band for its uncertainty. Black or dotted lines "
        "use no model.",
    )
    if "life_stress" in own:
        section.draw(
            "Life against stress.",
            plots.life_stress(post, prob=prob, at=None if group.data else group.conditions),
        )
    section.draw("The chance of surviving to each age.", plots.reliability(post, prob))
    if len(strata(post)) == 1:
        section.draw("The failure rate among survivors.", plots.hazard(post, prob))
    if "incidence" in own:
        section.draw("The fraction that each mode fails.", plots.incidence(post, prob))
    if "forest" in own:
        section.draw("The effect of each covariate.", plots.forest(post, prob))
    if "effects" in own:
        section.draw("How the groups differ.", plots.effects(post, prob))
    if spans := [target.within for target in asked if isinstance(target, Failures)]:
        section.draw(
            "Failures to come among the units still running.",
            plots.failures(post, max(spans), prob),
        )
    return section


def _data(result: Solution) -> Section:
    data, rows = result.data, result.problem.samples.count[0]
    cut = f" The first {DATA_ROWS} rows are shown." if len(rows) > DATA_ROWS else ""
    unit = f" Times are in {data.unit}." if data.unit else ""
    section = Section("Data", f"{data}.{unit}{cut}")
    section.tabulate(data_table(result, DATA_ROWS))
    return section
