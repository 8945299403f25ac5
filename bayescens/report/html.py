"""One HTML page that needs no other file and runs no script."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from bayescens.common.digits import footnoted
from bayescens.common.files import writable, write_text
from bayescens.common.markup import plain
from bayescens.common.printed import Printed
from bayescens.common.quiet import silenced
from bayescens.common.tables import as_text, remarks
from bayescens.common.types import FilePath
from bayescens.common.versions import versions
from bayescens.errors import InputError
from bayescens.report.asked import Finding

PLAIN_NAMES = {"SquaredError()": "mean", "AbsoluteError()": "median"}


@dataclass
class Section:
    """A part of a page. The template shows its fields in this order."""

    title: str
    text: str = ""
    headline: Sequence[Finding] = ()
    sentences: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    facts: Mapping[str, str] = field(default_factory=dict)
    blocks: list[dict[str, Any]] = field(default_factory=list)  # tables and figures, in order
    checked: bool = False  # whether to say, if there is no warning, that the checks were passed
    anchor: str = ""  # of a minor section, to which a table's row may link

    def draw(self, caption: str, figure: Any) -> None:
        """Add a Matplotlib figure as an image, and close it."""
        import matplotlib.pyplot as plt  # which a command that draws nothing need not wait for

        image = io.BytesIO()
        with silenced():
            figure.savefig(image, format="png", dpi=110, pil_kwargs={"compress_level": 3})
        plt.close(figure)
        encoded = base64.b64encode(image.getvalue()).decode()
        self.blocks.append({"caption": caption, "image": encoded})

    def tabulate(self, table: pd.DataFrame, caption: str = "", links: Sequence[str] = ()) -> None:
        """Add a table. Numerical errors set its digits, and reasons become notes under it.

        ``links`` has, for each row, the anchor that its first cell leads to.
        """
        marks, notes = footnoted(remarks(table))
        statuses = list(table["status"]) if "status" in table else ["ok"] * len(table)
        shown = as_text(table.replace({"loss": PLAIN_NAMES}))
        hidden = [n for n in shown if n in ("reason", "note", "status") or n.endswith("error")]
        shown = shown.drop(columns=hidden)
        flags = [
            mark if status == "ok" else f"{status} {mark}".strip()
            for status, mark in zip(statuses, marks, strict=True)
        ]
        if any(flags):
            shown[""] = flags
        rows = [
            {"doubt": status != "ok", "cells": cells, "link": links[k] if links else ""}
            for k, (status, cells) in enumerate(zip(statuses, shown.values.tolist(), strict=True))
        ]
        header = [name.replace("_", " ") for name in shown]
        self.blocks.append({"caption": caption, "header": header, "rows": rows, "notes": notes})

    def set_out(self, table: Printed) -> None:
        """Add a paper's table."""
        header, lines = table.as_text()
        caption, *notes = map(plain, (table.caption, *table.notes))
        rows = [{"cells": line} for line in lines]
        self.blocks.append({"caption": caption, "header": header, "rows": rows, "notes": notes})


def check_path(path: FilePath) -> None:
    if (suffix := writable(path).suffix).lower() not in ("", ".html", ".htm"):
        raise InputError(f"a report is HTML, not {suffix}; end its name in .html")


def write_page(
    path: FilePath, title: str, sections: list[Section], used: Mapping[str, str] | None = None
) -> None:
    """``used`` has the versions of the libraries that made the fit, if they are not today's."""
    write_text(path, render(title, sections, used or versions()))


def render(title: str, sections: list[Section], used: Mapping[str, str]) -> str:
    return _template("page.html").render(title=title, sections=sections, versions=used)


def render_cell(section: Section) -> str:
    """One section for a notebook, whose own style it takes."""
    return _template("cell.html").render(section=section)


def _template(name: str) -> jinja2.Template:
    loader = jinja2.FunctionLoader(lambda own: files(__package__).joinpath(own).read_text("utf-8"))
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template(name)
