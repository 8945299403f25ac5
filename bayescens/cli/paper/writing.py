"""The files that `bayescens run` writes."""

import base64
import io
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

from bayescens import plots
from bayescens.cli.paper.analysis import Analysis
from bayescens.common import latex
from bayescens.common.digits import sentence, sentences
from bayescens.common.outputs import Folder
from bayescens.common.quiet import silenced
from bayescens.common.tables import as_latex
from bayescens.common.versions import versions
from bayescens.engine.formula.parser import parse
from bayescens.engine.formula.typeset import typeset
from bayescens.families import Family
from bayescens.inference.solution import WeightedSolution
from bayescens.inference.tables import DATA_ROWS, data_table
from bayescens.io.writing import as_json, csv_text, fit_record
from bayescens.report import page
from bayescens.report.html import Section, render
from bayescens.study import layout
from bayescens.study.result import StudyResult

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath,booktabs,graphicx,longtable}
\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}
\setlength{\LTcapwidth}{0.9\textwidth}
\begin{document}"""
_STUDY_PLOTS = {
    "mse": "Mean squared error",
    "coverage": "Coverage",
    "distance": "Distance from the exact estimate",
}


SUBFOLDERS = ("tables", "figures")


def _image(figure: Any, kind: str) -> bytes:
    with io.BytesIO() as image, silenced():
        figure.savefig(image, format=kind, dpi=130)
        return image.getvalue()


def _csv(table: pd.DataFrame) -> str:
    return csv_text(table.columns, table.itertuples(index=False))


def study_figures(result: StudyResult) -> list[str]:
    """The plots that a study has something to show in."""
    counts = result.estimates["used"], result.intervals["used"], result.estimates["compared"]
    return [what for what, count in zip(_STUDY_PLOTS, counts, strict=True) if count.any()]


def write_study(result: StudyResult, folder: Folder) -> None:
    for table in ("estimates", "intervals"):
        folder.write(f"{table}.csv", result.to_csv(table=table))
    folder.write("tables.md", result.to_markdown())
    folder.write("tables.tex", result.to_latex())
    for what in study_figures(result):
        folder.write(f"{what}.png", _image(figure := result.plot(what), "png"))
        plt.close(figure)


class Paper:
    """Gathers the report, the LaTeX and the JSON, and writes tables and figures as it goes."""

    def __init__(self, folder: Folder, title: object, family: Family) -> None:
        self._folder = folder
        self._title = str(title or f"Life test analysis: {family.name}")
        self._tex = [_PREAMBLE, rf"\section*{{{latex.escape(self._title)}}}", _model_text(family)]
        self._sections: list[Section] = []
        self._record: dict[str, Any] = {"title": self._title, "samples": [], "study": None}

    def _figure(self, stem: str, caption: str, figure: Any, section: Section) -> None:
        self._folder.write(f"figures/{stem}.pdf", _image(figure, "pdf"))
        section.draw(f"{caption}.", figure)
        self._folder.write(f"figures/{stem}.png", base64.b64decode(section.blocks[-1]["image"]))
        width = min(figure.get_figwidth() / 9.5, 1.0)
        self._tex.append(
            rf"\begin{{figure}}[htbp]\centering\includegraphics[width={width:.2f}\textwidth,height=0.8\textheight,keepaspectratio]{{figures/{stem}.pdf}}"
            rf"\caption{{{latex.escape(caption)}}}\label{{fig:{stem}}}\end{{figure}}"
        )

    def add_sample(self, analysis: Analysis, *, alone: bool) -> None:
        post, request = analysis.lead, analysis.request
        number = len(self._record["samples"]) + 1
        prefix, suffix = ("", "") if alone else (f"sample{number}-", f": {request.name}")
        top, *rest = page.sections(post, analysis.question, analysis.opening)
        section = Section("Tables and figures for a paper", " ".join(analysis.left_out))
        facts = post.facts()
        if cautions := [caution.partition("\n")[0] for caution in post.cautions]:
            facts["Caution"] = sentences(cautions)  # without the listings, which are for a terminal
        stated = ("Source", "Data", "Time unit", "Plan", "Priors", "Caution")
        lines = [f"{name}: {facts[name]}." for name in stated if name in facts]
        if isinstance(post, WeightedSolution):
            lines += map(sentence, post.diagnostics.problems)
        lines += analysis.left_out
        self._tex += [
            rf"\section{{{latex.escape('Data' + suffix)}}}",
            latex.escape(latex.greek(" ".join(lines).replace(" ~ ", " is "))),
        ]
        data = data_table(post)
        self._folder.write(f"tables/{prefix}data.csv", _csv(data.rename(columns=str.strip)))
        if len(data) <= DATA_ROWS:
            self._tex.append(as_latex(data, f"The sample{suffix}", f"tab:{prefix}data"))
        for name, (caption, table) in analysis.tables.items():
            self._folder.write(f"tables/{prefix}{name}.csv", _csv(table))
            self._tex.append(as_latex(table, caption + suffix, f"tab:{prefix}{name}"))
            section.tabulate(
                table[[column for column in table if not column.endswith("_status")]], caption
            )
        for name, (caption, args) in analysis.figures.items():
            figure = getattr(plots, name)(post, *args)
            self._figure(prefix + name, caption + suffix, figure, section)
        self._tex.append(r"\clearpage")
        for part in (top, section, *rest):
            part.title += suffix
            self._sections.append(part)
        tables = {name: table for name, (_, table) in analysis.tables.items()}
        self._record["samples"].append({"name": request.name, **fit_record(post), **tables})

    def add_study(self, result: StudyResult) -> None:
        section = Section("Simulation study", layout.LEGEND)
        self._record["study"] = {"estimates": result.estimates, "intervals": result.intervals}
        for name, table in self._record["study"].items():
            self._folder.write(f"tables/study-{name}.csv", _csv(table))
        self._tex += [r"\section{Simulation study}", result.to_latex(), r"\clearpage"]
        for what in study_figures(result):
            self._figure(f"study-{what}", _STUDY_PLOTS[what], result.plot(what), section)
        for each in result.pages:
            section.tabulate(pd.DataFrame(each.text_rows(), columns=each.header), each.title)
        self._sections.append(section)

    def write(self) -> None:
        self._folder.write("report.html", render(self._title, self._sections, versions()))
        self._folder.write("paper.tex", "\n\n".join([*self._tex, r"\end{document}", ""]))
        self._folder.write("results.json", as_json(self._record | {"versions": versions()}) + "\n")


def _model_text(family: Family) -> str:
    left, text = family.base.equation
    left = left.replace("log ", r"\log ")
    equation = rf"\[{left} = {typeset(parse(text))}\]" if text else ""
    more = f" In full: {family.formula}." if family is not family.base else ""
    return f"{latex.escape(f'The family is {family.name}.')} {equation}{latex.escape(more)}"
