import errno
import json
import os
import re
import sqlite3
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import bayescens as bc
from bayescens.analysis import methods
from bayescens.common import files
from bayescens.common.outputs import MANIFEST, Folder
from bayescens.paper import sample as analysis
from bayescens.study.checkpoint import checkpointed
from bayescens.study.tally import Tally
from tests.conftest import ROOT

MODEL = 'family = "exponential"\nmethods = ["mle"]\n[data]\nfile = "{}"\n'
STUDY = """[study]
truth = { rate = 1 }
plans = "Complete(5)"
methods = "mle"
replicates = 3
seed = 1
"""
QUICK = "--method", "quadrature"


@pytest.fixture
def no_work(monkeypatch):
    def work(*_, **__):
        raise AssertionError("the work has started")

    for owner, name in ((methods.fitting, "fit"), (analysis, "solve"), (bc.Study, "run")):
        monkeypatch.setattr(owner, name, work)


@pytest.fixture
def full_disk(monkeypatch, tmp_path):
    """Writing in the test's own folder fails from now on."""
    install = files._install
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "spare"))
    (tmp_path / "spare").mkdir()

    def failing(scratch, target, old):
        if not target.is_relative_to(tmp_path / "spare"):
            raise OSError(errno.ENOSPC, "No space left on device")
        install(scratch, target, old)

    monkeypatch.setattr(files, "_install", failing)


def test_a_run_beside_a_manuscript_and_its_data(run):
    Path("tables").mkdir()
    rows = Path("a.csv").rename("tables/data.csv").read_text()
    Path("paper.tex").write_text("my manuscript")
    Path("m.toml").write_text(MODEL.format("tables/data.csv"))
    said = run("run", "m.toml", "--out", ".", errors=True)
    assert "paper.tex was already there, so it is kept as paper.kept-1.tex" in said
    assert "data.result.csv" in said
    assert "failed at 1" in Path("tables/data.result.csv").read_text()

    assert "kept" not in run("run", "m.toml", "--out", ".", "--seed", 2, errors=True)
    Path("paper.tex").write_text("my edits")
    assert "was edited" in run("run", "m.toml", "--out", ".", errors=True)
    assert Path("tables/data.csv").read_text() == rows
    assert [path.read_text() for path in sorted(Path().rglob("*.kept-*"))] == [
        "my manuscript",
        "my edits",
    ]
    assert Path("paper.tex").read_text().startswith(r"\documentclass")


def test_a_study_keeps_what_is_in_its_folder(run):
    Path("a.csv").rename("intervals.csv")
    Path("m.toml").write_text(MODEL.format("intervals.csv") + STUDY)
    Path("tables.md").write_text("my notes")
    run("study", "m.toml", "--out", ".", "--checkpoint", "estimates.csv", "--workers", 1)
    assert Path("tables.kept-1.md").read_text() == "my notes"
    assert Path("intervals.csv").read_text().startswith("time,status")
    assert Path("estimates.csv").read_bytes().startswith(b"SQLite")
    assert "bias" in Path("estimates.result.csv").read_text()


@pytest.mark.parametrize("manifest", [None, "{", "[]", '{"format": 99}', '{"format": 1}'])
def test_links_folders_and_a_foreign_manifest_are_kept(tmp_path, manifest):
    (tmp_path / "mine").write_text("mine")
    (tmp_path / "a.txt").symlink_to("mine")
    (tmp_path / "b.txt").symlink_to("nowhere")
    (tmp_path / "c.txt").mkdir()
    os.link(tmp_path / "mine", tmp_path / "d.txt")
    if manifest:
        (tmp_path / MANIFEST).write_text(manifest)
    with Folder(tmp_path, [], (said := []).append) as folder:
        for stem in "abcd":
            folder.write(f"{stem}.txt", "ours")
    found = {path.name: path.read_text() for path in tmp_path.iterdir() if path.is_file()}
    assert set(json.loads(found.pop(MANIFEST))["sha256"]) == {
        k for k in found if found[k] == "ours"
    }
    assert found.pop(".bayescens-files.kept-1.json", None) == manifest
    assert found == {
        **dict.fromkeys(["mine", "a.kept-1.txt", "d.kept-1.txt"], "mine"),
        **dict.fromkeys(["a.txt", "b.txt", "c.result.txt", "d.txt"], "ours"),
    }
    assert len(said) == 4 + bool(manifest)


def test_a_format_1_manifest(tmp_path):
    (tmp_path / MANIFEST).write_bytes((ROOT / "tests/data/format-1-manifest.json").read_bytes())
    (tmp_path / "paper.tex").write_text("as written")
    with Folder(tmp_path, [], pytest.fail) as folder:
        folder.write("paper.tex", "new")
    assert (tmp_path / "paper.tex").read_text() == "new"


@pytest.mark.parametrize("alias", ["a.csv", "./sub/../a.csv", "soft", "hard", "m.toml"])
@pytest.mark.parametrize("flag", ["--save", "--report", "--checkpoint"])
def test_no_name_of_an_input_is_written_to(run, no_work, alias, flag):
    Path("sub").mkdir()
    Path("soft").symlink_to("a.csv")
    os.link("a.csv", "hard")
    Path("m.toml").write_text(MODEL.format("a.csv") + STUDY)
    command = "study" if flag == "--checkpoint" else "fit"
    assert "is an input file" in run(command, "m.toml", flag, alias, status=2)


def test_the_file_behind_standard_input_is_an_input(run):
    command = [sys.executable, "-m", "bayescens", "fit", "-", "--family=weibull", "--save=a.csv"]
    with open("a.csv") as rows:
        done = subprocess.run(command, stdin=rows, capture_output=True, text=True)
    assert "is an input file" in done.stderr


@pytest.mark.parametrize("place", ["a.csv/x", "/proc/x", "x" * 300])
@pytest.mark.parametrize(
    "args", ["fit --save", "fit --report", "run --out", "study --out", "study --checkpoint"]
)
def test_a_place_that_cannot_be_written_is_refused_first(run, no_work, args, place):
    Path("m.toml").write_text(MODEL.format("a.csv") + STUDY)
    command, flag = args.split()
    assert "cannot" in run(command, "m.toml", flag, place, status=2)


def test_a_file_where_a_subfolder_goes_is_refused_first(run, no_work):
    Path("m.toml").write_text(MODEL.format("a.csv"))
    Path("figures").write_text("mine")
    assert "cannot make the folder" in run("run", "m.toml", "--out", ".", status=2)


@pytest.mark.parametrize("asked", [["--save", "a.nc"], ["--require", "R(1) > 0.5"]])
def test_what_an_expansion_cannot_give_is_refused_first(run, no_work, asked):
    assert "lindley" in run(
        "fit", "a.csv", "--family=weibull", "--method=lindley", *asked, status=2
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('targets = ["rat"]', "unknown target"),
        ('targets = ["Remaining(11)"]', "Remaining"),
        ('losses = ["Linx(1)"]', "unknown loss"),
        ('requirements = ["R(1) >"]', "formula"),
        ("prob = 95", "between 0 and 1"),
        ('intervals = ["wold"]', "kind of interval"),
        ('rivals = ["weibul"]', "unknown family"),
        ('methods = ["mle", "nutz"]', "unknown method"),
        ('priors = { rate = "Gamma(1)" }', "Gamma"),
        ("study = { truth = { rate = 1 } }", "a study needs"),
    ],
)
def test_a_model_file_is_checked_whole_before_any_work(run, no_work, line, message):
    Path("m.toml").write_text(f'{line}\nfamily = "exponential"\n[data]\nfile = "a.csv"')
    assert message in run("run", "m.toml", "--out", "out", status=2)
    assert not Path("out").exists()


def test_a_later_sample_is_checked_before_the_first_is_fitted(run, no_work):
    Path("m.toml").write_text('family = "topp-leone"\ndata = [{times = [0.5]}, {times = [5]}]')
    assert "support" in run("run", "m.toml", "--out", "out", status=2)


def rescued(said):
    return Path(re.search(r"No space left on device. The results are in (\S+) instead", said)[1])


def test_a_fit_outlives_its_disk(run, full_disk):
    model = ["--family=exponential", "--prior=rate=Reciprocal()"]
    said = run("fit", "a.csv", *model, *QUICK, "--save=a.nc", status=2)
    assert bc.load(rescued(said) / "a.nc").estimate("rate").value == pytest.approx(3 / 106)


@pytest.mark.filterwarnings("ignore:the checkpoint")
def test_a_run_outlives_its_disk(run, full_disk):
    Path("m.toml").write_text(MODEL.format("a.csv") + STUDY)
    folder = rescued(run("run", "m.toml", "--out", "out", "--workers", 1, status=2))
    assert json.loads((folder / "results.json").read_text())["study"]
    assert (folder / "figures" / "cdf.pdf").stat().st_size


def test_a_study_outlives_its_checkpoint(tmp_path):
    with checkpointed(tmp_path / "c.db", {}) as stored:
        with sqlite3.connect(tmp_path / "c.db") as other:
            other.execute("DROP TABLE chunks")
        tally = Tally.of(np.ones((1, 1, 3)), [Counter()], np.ones((1, 3)))
        with pytest.warns(UserWarning, match="The study goes on"):
            stored.record("0", tally)
        assert stored.tallies["0"].to_json() == tally.to_json()


def test_a_closed_pipe_does_not_cost_the_files(run, monkeypatch):
    def closed(*_):
        raise BrokenPipeError

    monkeypatch.setattr(bc.Analysis, "to_json", closed)
    monkeypatch.setattr(os, "dup2", lambda *_: None)
    monkeypatch.setattr(sys.stdout, "fileno", lambda: 1)
    run("fit", "a.csv", "--family=exponential", *QUICK, "--save=a.nc", "--json")
    assert bc.load("a.nc").data.n == 13
