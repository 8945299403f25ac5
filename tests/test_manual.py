"""The manual's examples print what it shows, and the notebooks run."""

import itertools
import os
import re
import shutil
import subprocess
import sysconfig

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

import bayescens as bc
from bayescens.cli import main
from tests.conftest import ROOT
from tests.outputs import compare

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- noise:([^>]*)-->\s*)?```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
RUN = ("python", "sh", "toml")


def blocks(page):
    """The noise comment, language and text of each fenced block."""
    return BLOCK.findall(page.read_text("utf-8"))


def languages(page):
    return [language for _, language, _ in blocks(page)]


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    for folder in ("models", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    yield tmp_path
    plt.close("all")


@pytest.mark.filterwarnings("error::bayescens.DiagnosticWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if set(languages(page)) & set(RUN)], ids=lambda p: p.name
)
def test_examples(page, workspace, capsys):
    names, printed = {}, ""
    for noise, language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml":
            (workspace / "example.toml").write_text(text)
            assert main(["fit", "example.toml"]) == 0
        elif language == "sh":
            done = subprocess.run(["sh", "-ec", text], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            print(done.stdout)
        elif language == "text":
            compare(text, printed, noise)
        printed = capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_output_follows_an_example(page):
    """A block that is not output takes another language than ``text``, such as ``csv``."""
    pairs = itertools.pairwise(languages(page))
    compared = sum(before in RUN and after == "text" for before, after in pairs)
    assert compared == page.read_text("utf-8").count("```text")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            heads = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", head).replace(" ", "-") for head in heads]


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    for module in (bc, bc.priors, bc.plots, bc.families):
        for name in module.__all__:
            assert f"`{name}" in page
            assert getattr(module, name).__doc__


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.name, marks=[pytest.mark.long] if k else [])
        for k, path in enumerate(sorted((ROOT / "notebooks").glob("*.ipynb")))
    ],
)
def test_notebooks(path, workspace, monkeypatch):
    def plots(book):
        outputs = [output for cell in book.cells for output in cell.get("outputs", ())]
        return sum("image/png" in output.get("data", ()) for output in outputs)

    monkeypatch.delenv("MPLBACKEND")
    book = nbformat.read(path, as_version=4)
    committed = plots(book)
    nbclient.NotebookClient(book, timeout=900, kernel_name="python3").execute()
    assert plots(book) == committed > 0
