"""The report of one fit: the answer first, then the evidence, then the details."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescens import plots
from bayescens.checking.strata import strata
from bayescens.common.digits import plain, sentence
from bayescens.common.progress import step
from bayescens.common.tables import Table
from bayescens.common.types import FilePath
from bayescens.inference.solution import ClassicalSolution, Solution, WeightedSolution
from bayescens.inference.tables import DATA_ROWS, data_table, estimates_table, interval_name
from bayescens.losses import AbsoluteError
from bayescens.report.answer import Opening
from bayescens.report.checks import model_checks, unreliable_figures
from bayescens.report.decided import Decided, bounds_name, readable_forecast
from bayescens.report.figures import B10, Figures
from bayescens.report.html import Section, write_page
from bayescens.report.leads import accelerating
from bayescens.report.words import quote
from bayescens.settings import Settings
from bayescens.targets import Failures, Future, ParametricTarget, Target

_NEW_UNITS = 10  # among which the first failure is predicted
_MOST_STRESSES = 3  # against which life is drawn
_MOST_DENSITIES = 12


def write_report(path: FilePath, answer: Opening, settings: Settings) -> None:
    post = answer.figures.post
    title = settings.title or f"Life test analysis: {post.family.name}"
    write_page(path, title, sections(answer, settings), getattr(post, "versions", None))


@step("making the report")
def sections(answer: Opening, settings: Settings) -> list[Section]:
    figures, post = answer.figures, answer.figures.post
    targets = post.targets([*figures.asked, *answer.lives, *post.family.params])
    if figures.weighted and not (post.family.design.limited or post.family.design.repair):
        first_failures = [answer.use.of(Future(1, of=size)) for size in (1, _NEW_UNITS)]
        targets = post.targets([*targets, *first_failures])
    top = Section("The answer", headline=answer.headline, sentences=[*answer.background])
    top.warnings, top.checked = [*answer.warnings], True
    estimates, tables = _estimates(figures, targets, settings)
    parts = [top, estimates]
    if isinstance(post, WeightedSolution):
        checks = model_checks(post)
        top.sentences += checks.failed
        if not answer.rivalry.warning:  # to pass is no comfort if another model is clearly better
            top.sentences += checks.passed
        top.warnings += checks.warnings
        show_decisions(top, answer.decided)
        _show_lives(top, post, answer)
        parts = [top, _curves(post, answer), estimates, checks.section]
        parts = [part for part in parts if part.blocks]
    top.sentences += answer.rivalry.verdicts
    warned = set(answer.warnings)
    unsaid = [t[[sentence(reason or ".") not in warned for reason in t["reason"]]] for t in tables]
    top.warnings += unreliable_figures(unsaid)
    return [*parts, _details(figures, targets), _data(post)]


def quoted_table(figures: Figures, targets: Sequence[Target]) -> pd.DataFrame:
    """A summary whose figures are written just as the sentences write them."""
    summary = figures.summary(targets)
    quotes = [quote(figures, target) for target in targets]
    columns = {
        "target": summary["target"],
        "median" if figures.weighted else "estimate": [each.estimate or "-" for each in quotes],
    }
    if "s.e." in summary:
        columns["s.e."] = list(map(plain, summary["s.e."]))
    if any(each.bounds for each in quotes):
        columns["bounds"] = [each.bounds or "-" for each in quotes]
        columns["kind"] = [interval_name(figures.prob, kind) for kind in summary["kind"]]
    verdicts = summary.columns.intersection(["status", "reason", "note"])
    table = Table(columns | {name: summary[name] for name in verdicts})
    table.attrs = summary.attrs
    return table


def _estimates(
    figures: Figures, targets: list[Target], settings: Settings
) -> tuple[Section, list[pd.DataFrame]]:
    """The section, and its tables."""
    section = Section(
        "Estimates",
        "A median is as likely to be too high as too low. Bounds hold the true value with the "
        "probability stated; an HPD (highest posterior density) interval is the shortest that "
        "does. Quantile(0.1) is the B10 life, and Future(k, of=n) is failure k among n new units.",
    )
    post, tables = figures.post, [quoted_table(figures, targets)]
    section.tabulate(tables[0])
    present = [target for target in targets if isinstance(target, ParametricTarget)]
    if settings.losses and not isinstance(post, ClassicalSolution):
        tables.append(estimates_table(post, present, settings.losses))
        section.tabulate(tables[1], "Estimates under each loss.")
    if isinstance(post, WeightedSolution):
        # A plot shades one kind of interval, so it leaves out any target that has another.
        kind = settings.kind or post.usual_interval()
        drawn = [target for target in present if figures.interval(target).kind == kind]
        if drawn:
            losses = settings.losses or AbsoluteError()
            plot = plots.posterior(post, drawn[:_MOST_DENSITIES], losses, figures.prob, kind)
            section.draw("The posterior of each.", plot)
    return section, tables


def show_decisions(section: Section, decided: Decided) -> None:
    """Add the table and the plot of each decision."""
    if decided.forecast is not None:
        section.tabulate(
            readable_forecast(decided.tables["forecast"]),
            f"Failures to come, in each period and so far ({bounds_name(decided.forecast)}).",
        )
        section.draw("The forecast.", plots.forecast(decided.forecast))
    if decided.replacement:
        section.draw("What each age of replacement costs.", plots.replacement(decided.replacement))
    if decided.units is not None:
        caption = f"Each unit ({bounds_name(decided.units)}).{_first_rows(len(decided.units))}"
        section.tabulate(decided.tables["units"].head(DATA_ROWS), caption)
        section.draw("Each unit's outlook.", plots.units(decided.units))


def _first_rows(rows: int) -> str:
    return f" The first {DATA_ROWS} rows are shown." if rows > DATA_ROWS else ""


def _show_lives(section: Section, post: WeightedSolution, answer: Opening) -> None:
    """Add the plots of the data against the fit and, for a model, the lives at each condition."""
    if post.family.design.repair:
        caption = "The failures of one unit so far. If the model suits, the steps keep to its band."
        section.draw(caption, plots.mcf(post, answer.figures.prob))
        section.draw("Each unit's failures, and how long it was watched.", plots.histories(post))
        return
    if answer.lives and answer.use.name:
        caption = f"Posterior medians, and bounds with {100 * answer.figures.prob:g}% probability."
        section.tabulate(_lives_by_condition(post, answer), caption)
    section.draw(
        "The points are the data. If the model suits them, they follow the line within its band.",
        plots.probability(post, answer.figures.prob, use=answer.use.conditions),
    )


def _lives_by_condition(post: WeightedSolution, answer: Opening) -> pd.DataFrame:
    """The lives at the use condition, and at each that was tested."""
    groups = {group.name: group for group in (answer.use, *strata(post))}
    records, unit = [], post.data.unit
    for group in groups.values():
        for life in answer.lives:
            target = post.target(group.of(life.plain))
            estimate, bounds = quote(answer.figures, target)
            verdict = answer.figures.verdict(target)
            records.append(
                {
                    "conditions": group.name or "as tested",
                    f"life ({unit})" if unit else "life": "B10" if life.plain == B10 else "median",
                    "estimate": estimate or "-",
                    "bounds": bounds or "-",
                    "status": verdict.status,
                    "reason": verdict.reason,
                }
            )
    return pd.DataFrame(records)


def _curves(post: WeightedSolution, answer: Opening) -> Section:
    design, prob = post.family.design, answer.figures.prob
    section = Section(
        "Life over time",
        "Coloured lines are the model, with a band for its uncertainty. Black or dotted lines "
        "use no model.",
    )
    stresses, tested = accelerating(post), design.tested(post.data.columns)
    # A column of two values names groups, with nothing in between.
    graded = [name for name in design.stresses if len(set(tested[name])) > 2]
    for name in () if design.repair else (stresses or graded)[:_MOST_STRESSES]:
        at = answer.use.conditions if stresses else None
        section.draw(f"Life against {name}.", plots.life_stress(post, name, prob, at=at))
    if not design.repair:
        section.draw("The chance of surviving to each age.", plots.reliability(post, prob))
    if not design.repair and len(strata(post)) == 1:
        section.draw("The failure rate among survivors.", plots.hazard(post, prob))
    if not design.repair and "incidence" in design.plots:
        section.draw("The fraction that each mode fails.", plots.incidence(post, prob))
    if "forest" in design.plots:
        section.draw("The effect of each covariate.", plots.forest(post, prob))
    if "smooth" in design.plots:
        section.draw("The shape of each smooth term.", plots.smooth(post, prob))
    if "effects" in design.plots:
        section.draw("How the groups differ.", plots.effects(post, prob))
    if spans := [target.within for target in answer.figures.asked if isinstance(target, Failures)]:
        section.draw(
            "Failures to come among the units still running.",
            plots.failures(post, max(spans), prob),
        )
    return section


def _details(figures: Figures, targets: list[Target]) -> Section:
    post = figures.post
    facts = {name: text for name, text in post.facts().items() if name != "Caution"}
    section = Section("How it was computed", facts=facts)
    if not isinstance(post, WeightedSolution):
        return section
    summary = figures.summary(targets)
    table = Table({"target": summary["target"]})
    table.attrs = summary.attrs
    for name in ("median", "lower", "upper"):
        table[f"± {name}"] = [_error(error) for error in summary[f"{name}_error"]]
    caption = (
        "A numerical error is how much a figure would change in another run of the computation. It "
        "is not the uncertainty that the data leave, which is in the bounds."
    )
    if not post.family.design.hierarchical:
        table["MLE"] = [_plug_in(post, target) for target in targets]
        caption += " The MLE, or maximum likelihood estimate, uses no prior."
    section.tabulate(table, caption)
    if post.diagnostics.chains:
        section.draw("The sampler's chains should look alike, with no drift.", plots.trace(post))
    return section


def _error(error: float) -> str:
    return f"{float(f'{error:.2g}'):g}" if error > 0 else "-"


def _plug_in(post: Solution, target: Target) -> str:
    if not isinstance(target, ParametricTarget):
        return "-"
    with np.errstate(all="ignore"):
        mle = post.figure(target, post.maximum.plug_in(target))
    return plain(mle.value) + (" (unreliable)" if mle.status == "unreliable" else "")


def _data(post: Solution) -> Section:
    text = f"{post.data}."
    if post.data.unit:
        text += f" Times are in {post.data.unit}."
    section = Section("Data", text + _first_rows(len(post.problem.samples.count[0])))
    section.tabulate(data_table(post, DATA_ROWS))
    return section
