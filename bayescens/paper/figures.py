"""A paper's figures: the library's plots, in the paper's type and notation."""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import matplotlib as mpl

from bayescens import plots
from bayescens.common.markup import math, mathtext, plain
from bayescens.common.quiet import silenced
from bayescens.data.nonparametric import collapses
from bayescens.inference.solution import WeightedSolution
from bayescens.losses import AbsoluteError
from bayescens.notation.names import family_name, loss_name
from bayescens.notation.symbols import Notation
from bayescens.paper.document import HALF_WIDTH
from bayescens.paper.sample import SampleResults
from bayescens.plots._likelihood import has_ttt, rivals
from bayescens.study.result import PLOTS, StudyResult

# Journals refuse Matplotlib's usual Type 3 fonts.
_STYLE = {
    "pdf.fonttype": 42,
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 11.5,
}
_MOST_TOGETHER = 6  # panels of a study, past which each true value has a figure of its own

Drawing = tuple[str, Callable[[], Any]]  # a caption, and what makes the figure


@contextmanager
def journal_style() -> Iterator[None]:
    with mpl.rc_context(_STYLE), silenced():
        yield


def image(figure: Any, kind: str) -> bytes:
    with io.BytesIO() as file, silenced():
        figure.savefig(file, format=kind, dpi=130)
        return file.getvalue()


def of_sample(answers: SampleResults) -> dict[str, Drawing]:
    post, prob, posed = answers.lead, answers.posed.settings.prob, answers.posed
    weighted, curves = isinstance(post, WeightedSolution), post.curve_draws is not None
    chains = isinstance(post, WeightedSolution) and post.diagnostics.chains
    grouped, data = post.family.design.effects, posed.sample.complete or posed.data
    regular = not grouped and post.maximum.interior[0]
    fitted = f"posterior median, with a pointwise {100 * prob:g}% band" if weighted else "estimate"
    point = "the posterior's mode" if weighted else "the estimate"
    laws = {
        family_name(r.family): r.best
        for r in answers.complete_rivals or answers.rivals
        if r.best and r.best.curve_draws is not None and not r.family.design.conditions
    }
    sample = "the complete sample" if posed.sample.complete else "the sample"
    levels = "at the levels of likelihood-ratio regions"
    if regular and post.maximum.problem.size > 2:
        levels = "marked with the fall in its logarithm, with the other parameters at their MLEs"
    shown = (answers.present[:9], posed.losses[:3], prob)
    candidates: dict[str, tuple[Any, str, Callable[[], Any]]] = {
        "ttt": (
            has_ttt(data) and not post.family.design.needs,
            f"Scaled total time on test (TTT) of {sample}",
            partial(plots.ttt, data),
        ),
        "rivals": (len(laws) > 1, f"Maximum likelihood fits to {sample}", partial(rivals, laws)),
        "cdf": (
            curves,
            f"The distribution function: its {fitted}",
            partial(_narrow, plots.cdf, post, prob),
        ),
        "density": (
            curves,
            f"The density: its {fitted}",
            partial(_narrow, plots.density, post, prob),
        ),
        "pp": (curves, f"P–P plot, at {point}", partial(plots.pp, post)),
        "qq": (
            curves and not collapses(post.data),
            f"Q–Q plot, at {point}",
            partial(plots.qq, post),
        ),
        "effects": (grouped, "The random effects", partial(plots.effects, post, prob)),
        "smooth": (
            weighted and "smooth" in post.family.design.plots,
            "The smooth terms",
            partial(plots.smooth, post, prob),
        ),
        "profile": (regular, "Profile log-likelihood", partial(plots.profile, post, None, prob)),
        "contours": (
            regular and post.maximum.problem.size > 1,
            f"Contours of the likelihood, {levels}. The cross is the MLE",
            partial(plots.contours, post),
        ),
        "posterior": (weighted, "Posterior densities", partial(plots.posterior, post, *shown)),
        "trace": (chains, "The chains", partial(plots.trace, post)),
        "autocorrelation": (
            chains,
            "Autocorrelation of the draws",
            partial(plots.autocorrelation, post),
        ),
    }
    symbols = Notation(post.family)
    names = {name: math(symbols.parameter(name)) for name in post.family.params}
    names |= {str(target): math(symbols.target(target)) for target in answers.present}
    names |= {k.label or str(k): loss_name(k) for k in posed.losses if k != AbsoluteError()}
    return {
        name: (caption, partial(_relabelled, draw, names))
        for name, (possible, caption, draw) in candidates.items()
        if possible
    }


def _narrow(plot: Callable[..., Any], *args: Any) -> Any:
    figure = plot(*args)
    figure.set_size_inches(HALF_WIDTH, 3.9)
    return figure


def _relabelled(draw: Callable[[], Any], names: Mapping[str, str]) -> Any:
    """Only a label that is wholly a name is replaced, so no word is taken for a parameter."""
    figure = draw()
    known = "|".join(re.escape(name.replace("$", r"\$")) for name in names)
    for label in _labels(figure):
        text = " ".join(label.get_text().split())
        if found := re.fullmatch(rf"(log10 )?({known})( \(.*\))?", text):
            name = (
                math(r"\mathrm{log}_{10}\,") * bool(found[1]) + names[found[2].replace(r"\$", "$")]
            )
            label.set_text(mathtext(name) + (found[3] or ""))
        elif text.startswith("not reliable: "):
            label.set_text(re.sub(known, lambda own: plain(names.get(own[0], own[0])), text))
        else:
            label.set_text(re.sub(r" ([FRfh]\(t\))", r" $\1$", label.get_text()))
    return figure


def _labels(figure: Any) -> Iterable[Any]:
    own = [text for ax in figure.axes for text in (ax.xaxis.label, ax.yaxis.label, ax.title)]
    return own + [text for legend in figure.legends for text in legend.texts]


def study_plots(result: StudyResult) -> list[str]:
    """Those that a study has something to show in."""
    frames = {what: result.intervals if what == "coverage" else result.estimates for what in PLOTS}
    return [what for what, frame in frames.items() if frame[PLOTS[what]].notna().any()]


def of_study(result: StudyResult, what: str, caption: str, **only: Any) -> dict[str, Drawing]:
    frame = result.intervals if what == "coverage" else result.estimates
    frame = frame[
        frame[PLOTS[what]].notna() & frame[list(only)].eq(list(only.values())).all(axis=1)
    ]
    few = frame.groupby(["truth", "prior", "target"]).ngroups <= _MOST_TOGETHER
    first, point, rest = caption.partition(". ")
    parts = (
        {caption: only}
        if few
        else {
            f"{first}, at {result.layout.label('truth', truth)}{point}{rest}": only
            | {"truth": truth}
            for truth in frame["truth"].unique()
        }
    )
    return {
        f"study-{what}" + f"-{k}" * (k > 1): (text, partial(result.plot, what, **rows))
        for k, (text, rows) in enumerate(parts.items() if len(frame) else (), 1)
    }
