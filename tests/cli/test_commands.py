import io
import json
import subprocess
import sys

import pytest

import bayescens as bc
from bayescens.cli import main
from tests.conftest import ROOT

MODELS = sorted((ROOT / "models").glob("*.toml"))


def test_the_table_states_the_model(run):
    text = run("fit", ROOT / "models" / "topp-leone-progressive.toml")
    for part in (
        "11 failures, 12 right-censored",
        "F(x) = (x (2 - x))^alpha",
        "alpha ~ Reciprocal()",
        "R-hat",
        "95% HPD",
    ):
        assert part in text


def test_options_and_json(run):
    options = [
        "--family",
        "exponential",
        "--prior",
        "rate=gamma(1,1)",
        "--loss",
        "linex(30)",
        "--target",
        "rate",
    ]
    found = json.loads(
        run("fit", "a.csv", *options, "--method", "quadrature", "--prob", "0.9", "--json")
    )
    assert found["data"]["right-censored"] == 10
    assert found["estimates"][0]["estimate"] == pytest.approx(
        0.0329536, rel=1e-5
    )  # 4 log(137/107) / 30
    assert found["summary"][0]["prob"] == 0.9
    assert (
        json.loads(run("fit", "a.csv", *options, "--method", "lindley", "--json"))["summary"][0][
            "lower"
        ]
        is None
    )


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_every_model_file(run, path):
    assert json.loads(run("fit", path, "--json"))["diagnostics"]["ok"]
    assert "lindley gap" in run("compare", path, "--methods", "lindley,nuts")
    if "[study]" in path.read_text("utf-8"):
        options = "--replicates", 2, "--workers", 1, "--methods", "mle,lindley"
        assert "mean squared error (MSE)" in run("study", path, *options)


MEAN = "--loss", "SquaredError", "--json"


def test_a_format_3_model_file(run):
    found = json.loads(run("fit", ROOT / "tests" / "data" / "format-3-model.toml", *MEAN))
    # Two failures by mode a, and times of 9 and 12 on the two lines: c is Gamma(3, 1 + 9 + 24).
    assert found["estimates"][0]["estimate"] == pytest.approx(3 / 34)


def test_a_format_2_model_file(run):
    found = json.loads(run("fit", ROOT / "tests" / "data" / "format-2-model.toml", *MEAN))
    assert found["estimates"][0]["estimate"] == pytest.approx(29 / 6)  # c is Gamma(4, 29)


def test_a_format_1_model_file(run):
    found = json.loads(run("fit", ROOT / "tests" / "data" / "format-1-model.toml", *MEAN))
    assert found["estimates"][0]["estimate"] == pytest.approx(4 / 107)


def test_compare(run):
    assert "-8653.2 unreliable" in run("compare", ROOT / "models" / "ikum-general-progressive.toml")
    found = json.loads(run("compare", "a.csv", "--families", "exponential,topp-leone", "--json"))
    assert [row["rank"] for row in found["families"]] == [1, None]


@pytest.mark.parametrize("plan", ['Progressive("0*9, 5", missed=2)', "TypeI(30, end=100)"])
def test_simulate_writes_what_fit_reads(run, monkeypatch, plan):
    text = run(
        "simulate",
        "--family",
        "weibull",
        "--param",
        "shape=2",
        "--param",
        "scale=90",
        "--plan",
        plan,
        "--seed",
        3,
    )
    assert bc.read(text) == bc.Plan.coerce(plan).simulate("weibull", {"shape": 2, "scale": 90}, 3)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert "standard input" in run("fit", "-", "--family", "weibull", "--plan", plan)


def test_save_and_ask_again(run):
    run("fit", "a.csv", "--family", "exponential", "--save", "a.nc", "--seed", 4)
    assert "Reliability(5)" in run("fit", "a.nc", "--target", "reliability(5)")


def test_study_writes_its_files(run, tmp_path):
    run(
        "study",
        ROOT / "models" / "power-function-doubly.toml",
        "--replicates",
        3,
        "--workers",
        1,
        "--out",
        "out",
    )
    written = {path.name for path in (tmp_path / "out").glob("[!.]*")}
    assert written == {
        "estimates.csv",
        "intervals.csv",
        "tables.md",
        "tables.tex",
        "tables.docx",
        "heatmap.png",
        "mse.png",
        "coverage.png",
        "distance.png",
        "findings.txt",
    }


@pytest.mark.parametrize(
    ("args", "model", "message"),
    [
        (["fit", "a.csv", "--prior", "shape=2"], "", "--family"),
        (["fit", "a.csv", "--periods", "3"], "", "goes with --forecast"),
        (["fit", "a.csv", "--replacement", "3"], "", "two costs"),
        (["fit", "a.csv", "--xlsx", "a.txt"], "", "end its name in .xlsx"),
        (["fit", "b.csv", "--family", "weibull"], "", "No such file"),
        (["fit", "a.csv", "--family", "topp-leone"], "", "line 2"),
        (["fit", "a.csv", "--family", "weibull", "--prior", "Gamma(1, 1)"], "", "NAME=VALUE"),
        (["fit", "a.csv", "--family", "weibull", "--loss", "linex"], "", "Linex(c)"),
        (["fit", "a.csv", "--family", "weibull", "--plan", "Progressive(0*4, 3)"], "", '"0*4, 15"'),
        (["fit", "a.csv", "--family", "weibull", "--report", "a.csv"], "", "input file"),
        (["fit", "a.csv", "--family", "weibull", "--save", "no/a.nc"], "", "create the folder"),
        (["fit", "a.csv", "--draws", "many"], "", "invalid int"),
        (["fit", "m.toml"], "family = ", "not valid TOML"),
        (["fit", "m.toml"], "famly = 'weibull'", "did you mean 'family'"),
        (["fit", "m.toml"], "format = 6", "upgrade"),
        (["fit", "m.toml"], "family = 'weibull'", "[data] needs"),
        (["fit", "m.toml"], "family = 'weibull'\n[data]\ntimes = [5, 5]", "improper"),
        (["study", "m.toml"], "family = 'weibull'", "truth"),
        (
            ["simulate", "--family", "exponential", "--param", "rate=x", "--plan", "Complete(3)"],
            "",
            "number",
        ),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, tmp_path, args, model, message):
    (tmp_path / "m.toml").write_text(model)
    (line,) = (line for line in run(*args, status=2).splitlines() if "Compiling" not in line)
    assert message in line


def test_help_and_import_are_light():
    imported = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bayescens", "fit", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "--family" in imported.stdout
    assert not any(name in imported.stderr for name in ("numpy", "pymc", "arviz"))


def test_only_the_first_run_compiles_and_no_compiler_is_needed(tmp_path):
    command = [sys.executable, "-m", "bayescens", "fit", ROOT / "models" / "gie-records.toml"]
    env = {"PATH": "", "HOME": str(tmp_path), "BAYESCENS_CACHE": str(tmp_path)}
    first, second = (
        subprocess.run(command, capture_output=True, text=True, env=env, check=True)
        for _ in range(2)
    )
    assert first.stderr == "Compiling the model; later runs will reuse it.\n"
    assert (second.stdout, second.stderr) == (first.stdout, "")


def test_one_output_does_not_replace_another(run):
    args = "fit", "a.csv", "--family", "exponential", "--save", "a.html", "--report", "a.html"
    assert "same file" in run(*args, status=2)


def test_slips_in_a_model_files_data(run, tmp_path):
    head = 'family = "exponential"\n[data]\nfile = "a.csv"\n'
    (tmp_path / "m.toml").write_text(head + "times = [1, 2]")
    assert "both file and times" in run("fit", "m.toml", status=2)
    (tmp_path / "m.toml").write_text(head + "encoding = 1251")
    assert "13 units" in run("fit", "m.toml")


def test_families_are_not_compared_with_a_formula_left_out(capsys):
    command = ["compare", str(ROOT / "examples" / "oven.csv"), "--families", "weibull,lognormal"]
    assert main([*command, "--formula", "scale=~ celsius"]) == 2
    assert main(command) == 0
    assert "pools 3 values of 'celsius'" in capsys.readouterr().out


def test_a_coefficient_of_a_spline_takes_a_prior(run, tmp_path):
    rows = "".join(f"{3 + k % 7},{k}\n" for k in range(30))
    (tmp_path / "b.csv").write_text("time,gap\n" + rows)
    model = "--family", "exponential", "--formula", "rate=~ bs(gap, df=3)"
    prior = "--prior", "rate.bs(gap,df=3)[1]=Normal(mu=0, sigma=2)"
    text = run("fit", "b.csv", *model, *prior, "--at", "gap=4")
    assert "rate.bs(gap,df=3)[1] ~ Normal(0, 2)" in text


def test_a_comparison_reads_negative_times_if_one_of_its_families_can(run, tmp_path):
    (tmp_path / "b.csv").write_text("time,status\n-1,F\n0,F\n0.4,F\n1,F\n1.7,F\n2,S\n")
    text = run("compare", "b.csv", "--families", "normal,weibull", "--draws", 200)
    assert "undefined" in next(line for line in text.splitlines() if line.startswith("weibull"))


def test_a_new_lot_as_a_condition(run, tmp_path):
    rows = "".join(f"{1 + k % 5},{'ABC'[k % 3]}\n" for k in range(15))
    (tmp_path / "b.csv").write_text("time,lot\n" + rows)
    model = "--family", "exponential", "--formula", "rate=~ (1|lot)", "--draws", 200
    assert "lot=New()" in run("fit", "b.csv", *model, "--at", "lot=New()", "--target", "B10")
