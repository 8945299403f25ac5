"""Every flag of the command and every key of a model file is run, and changes the result."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from bayescens.cli import main
from bayescens.cli.parser import parser
from bayescens.io.model_file import _KEYS, READ_OPTIONS
from bayescens.paper import sample as analysis
from tests.problems.doors import toml

DATES = "a,b\n2023-01-01,2023-03-01\n2023-01-01,2023-05-01\n"
THREE = (
    "installed,q,failed on\n2023-01-01,2023-02-01,2023-03-01\n2023-01-01,2023-02-09,2023-05-01\n"
)
CLAIMS = "miles,months,status\n3000,4,failed\n9000,7,failed\n,10,running\n"
ORDERS = "asset,date\nA,2023-02-01\nA,2023-05-01\nB,2023-03-01\n"
# For each option of the reader: a file, the options that it needs besides, and a value.
READING = {
    "time": ("hours,b\n1,5\n2,7\n3,9\n", {}, "b"),
    "event": ("t,q\n1,1\n2,0\n3,1\n", {}, "q"),
    "censored": ("t,q\n1,1\n2,0\n3,1\n", {}, "q"),
    "count": ("time,q\n1,4\n2,7\n3,5\n", {}, "q"),
    "removals": ("time,q\n1,4\n2,7\n3,5\n", {}, "q"),
    "lower": ("a,b,upper\n1,2,4\n2,3,7\n", {}, "b"),
    "upper": ("lower,a,b\n1,2,4\n2,3,7\n", {}, "b"),
    "entry": ("time,q\n5,1\n6,2\n7,4\n", {}, "q"),
    "cutoff": ("time,q\n1,40\n2,70\n3,50\n", {}, "q"),
    "mode": ("time,q\n1,x\n2,y\n3,\n4,x\n", {}, "q"),
    "failed": ("age,tested,q\n1,10,1\n2,10,3\n3,10,6\n", {"one_shot": True}, "q"),
    "tested": ("age,q,failed\n1,10,1\n2,11,3\n3,12,6\n", {}, "q"),
    "start": (THREE, {}, "q"),
    "end": (THREE, {}, "q"),
    "covariates": ("time,status\n1,1\n2,0\n3,1\n", {}, ["status"]),
    "ignore": ("time,status\n1,1\n2,0\n3,1\n", {}, ["status"]),
    "drop_missing": ("time,lot\n1,A\n2,\n3,B\n", {}, ["lot"]),
    "failure": ("time,status\n1,1\n2,2\n3,2\n", {}, [2]),
    "left": ("time,status\n1,F\n2,X\n3,F\n4,S\n", {}, ["X"]),
    "skip_lines": ("time\n1\n2\n30\n", {}, [4]),
    "runout": ("time\n1\n2\n3\n", {}, 3),
    "zero_before": ("time\n0\n2\n3\n", {}, 1),
    "all_failed": ("time,q\n1,1\n2,0\n3,1\n", {}, True),
    "inspected": ("hours,failed,removed\n1,2,0\n2,3,1\n3,1,4\n", {}, True),
    "one_shot": ("age,tested,failed\n1,10,1\n2,9,3\n3,6,2\n", {}, True),
    "dayfirst": ("installed,failed on\n01/02/2023,03/04/2023\n01/02/2023,05/06/2023\n", {}, True),
    "as_of": (DATES + "2023-01-01,\n", {"start": "a", "end": "b"}, "2024-01-01"),
    "unit": ("time\n1\n2\n", {}, "hours"),
    "sheet": ({"one": [1, 2], "two": [5, 7]}, {}, "two"),
    "decimal": ("time;lot\n1,234;A\n2,345;A\n", {}, "."),
    "encoding": ("time,партия\n1,А\n2,А\n".encode("koi8-r"), {}, "koi8-r"),
    "delimiter": ("time:event\n1:1\n2:0\n", {}, ":"),
    "id": ("q,time,event\nA,1,0\nA,3,1\nB,2,1\n", {}, "q"),
    "running": ("time,status\n1,failed\n2,removed\n3,running\n", {}, ["removed", "running"]),
    "warranty": ("time,event\n1,1\n2,1\n9,0\n", {}, 5),
    "keep_lines": ("time\n11\n23\n31\n65\n", {}, [5]),
    "hidden_rows": ({"one": [1, 2, 7]}, {}, True),
    "usage": (CLAIMS, {"calendar_age": "months"}, 1000),
    "calendar_age": (CLAIMS, {"usage": 1000}, "months"),
    "since": (ORDERS, {"id": "asset", "as_of": "2023-09-01"}, "2023-01-01"),
    "until": ("engine,days\nA,10\nA,40\nB,25\n", {"id": "engine"}, 60),
    "cumulative": ("hours,failed,removed\n1,2,0\n2,3,1\n3,7,4\n", {"inspected": True}, True),
}

SHEET = "hours,status,kv\n" + "".join(
    f"{t},{status},{kv}\n"
    for t, status, kv in zip(
        (31, 48, 66, 90, 90, 12, 20, 27, 41, 50), "FFFSSFFFFS", [1] * 5 + [2] * 5, strict=True
    )
)
UNITS = "hours,kv\n10,1\n40,2\n"
PLAIN = "units.csv --family weibull --method quadrature --json"
SAMPLED = "units.csv --family exponential --seed 1 --json"
MODEL = f"{PLAIN} --formula scale=~kv"
TYPED = "units.csv --method mle --json --cdf 1-exp(-(x/s)^k)"
COMPARE = "compare units.csv --family exponential --seed 1 --json"
STUDY = "study study.toml --json"
SIMULATE = "simulate --family exponential --param rate=1 --plan Complete(3) --seed 1"
# For each other flag: a command, and what is added to it.
FLAGS = {
    "--family": (f"fit {PLAIN}", "--family lognormal"),
    "--cdf": (f"fit {TYPED}", "--cdf 1-exp(-x/s)"),
    "--range": (f"fit {TYPED}", "--range k=0,1"),
    "--support": ("fit units.csv --method mle --json --cdf (x/s)^k", "--support 0,s"),
    "--formula": (f"fit {PLAIN}", "--formula shape=2"),
    "--plan": ("fit times.txt --family exponential --method mle --json", "--plan TypeII(9,3)"),
    "--prior": (f"fit {PLAIN}", "--prior shape=Gamma(9,9)"),
    "--likelihood": (f"fit {PLAIN}", "--likelihood spacings"),
    "--loss": (f"fit {PLAIN}", "--loss Linex(1)"),
    "--target": (f"fit {PLAIN}", "--target R(30)"),
    "--at": (f"fit {MODEL} --forecast 20", "--at kv=2"),
    "--seed": (f"fit {SAMPLED}", "--seed 2"),
    "--draws": (f"fit {SAMPLED}", "--draws 900"),
    "--tune": (f"fit {SAMPLED}", "--tune 200"),
    "--chains": (f"fit {SAMPLED}", "--chains 2"),
    "--json": ("fit units.csv --family exponential --method mle", "--json"),
    "--xlsx": (f"fit {PLAIN}", "--xlsx out.xlsx"),
    "--report": ("fit units.csv --family exponential --method mle", "--report out.html"),
    "--save": (f"fit {PLAIN}", "--save out.nc"),
    "--by": (f"fit {PLAIN}", "--by kv"),
    "--method": (f"fit {PLAIN}", "--method lindley"),
    "--prob": (f"fit {PLAIN}", "--prob 0.8"),
    "--kind": (f"fit {PLAIN}", "--kind lower"),
    "--require": (f"fit {PLAIN}", "--require R(20)>0.8"),
    "--forecast": (f"fit {PLAIN}", "--forecast 20"),
    "--periods": (f"fit {PLAIN} --forecast 20", "--periods 2"),
    "--warranty": (f"fit {PLAIN} --forecast 20", "--warranty 60"),
    "--cost": (f"fit {PLAIN} --forecast 20", "--cost 5"),
    "--fleet": (f"fit {PLAIN} --forecast 20", "--fleet others.csv --age hours"),
    "--added": (f"fit {PLAIN} --forecast 20 --periods 2", "--added 5,9"),
    "--renew": (f"fit {PLAIN} --forecast 20", "--renew"),
    "--calendar-warranty": (f"fit {PLAIN} --forecast 20 --usage 2", "--calendar-warranty 30"),
    "--replacement": (f"fit {PLAIN}", "--replacement 1,9"),
    "--discount": (f"fit {PLAIN} --replacement 1,9", "--discount 0.01"),
    "--predict": (f"fit {PLAIN}", "--predict"),
    "--age": (f"fit {PLAIN} --predict others.csv", "--age hours"),
    "--methods": (COMPARE, "--methods mle,quadrature"),
    "--families": ("compare units.csv --seed 1 --json", "--families exponential,weibull"),
    "--replicates": (STUDY, "--replicates 30"),
    "--checkpoint": (STUDY, "--checkpoint out.db"),
    "--param": ("simulate --family weibull --param shape=2 --plan Complete(3)", "--param scale=1"),
    "--out": (SIMULATE, "--out out.csv"),
    "--no-study": ("run study.toml --out out", "--no-study"),
}
# These say only where the work is done, and their own tests show that it is the same.
ELSEWHERE = {"--workers": "test_commands.py", "--scheduler": "test_execution.py"}

FIT = {"family": "weibull", "method": "quadrature", "seed": 1, "data": {"file": "units.csv"}}
STUDIED = {"truth": {"rate": 1}, "plans": ["TypeII(6, 4)"], "replicates": 25, "seed": 1}
STUDIED |= {"methods": ["mle", "quadrature"]}
NUTS = STUDIED | {"methods": ["nuts"], "replicates": 2}
TIMES = {"times": [3, 5, 9], "plan": "TypeII(6, 3)"}
JOINT = {"times": [3, 5, 9], "plan": "Joint('g', {'A': 3, 'B': 3}, [1, 0, 2])"}
WITHDRAWN = {"A": [0, 0, 1], "B": [1, 0, 1]}
GROUPS = {"groups": ["A", "B", "A"], "withdrawn": WITHDRAWN}
EXPONENTIAL = {
    "cdf": "1 - exp(-a*x)",
    "sf": "exp(-a*x)",
    "logcdf": "log(-expm1(-a*x))",
    "logsf": "-a*x",
    "cumhazard": "a*x",
    "pdf": "a*exp(-a*x)",
}
SAMPLING = {"draws": 300, "tune": 50, "chains": 1}
# For each key that `fit` or `study` reads: the settings that it goes with, and a value.
KEYS = {
    "family": (FIT, "lognormal"),
    "model": (FIT, {"scale": "~ kv"}),
    "priors": (FIT, {"shape": "Gamma(9, 9)"}),
    "targets": (FIT, ["R(30)"]),
    "losses": (FIT, ["Linex(1)"]),
    "requirements": (FIT, ["R(20) > 0.8"]),
    "prob": (FIT, 0.8),
    "kind": (FIT | {"predict": {}}, "lower"),
    "seed": (FIT | {"method": "nuts"}, 2),
    "method": (FIT, "mle"),
    "by": (FIT, "kv"),
    "likelihood": (FIT, "spacings"),
    **{key: (FIT | {"method": "nuts"}, 2 * n) for key, n in SAMPLING.items()},
    "at": (FIT | {"model": {"scale": "~ kv"}, "predict": {}}, {"kv": 2}),
    "data": (FIT, TIMES),
    "forecast": (FIT, {"every": 20}),
    "replacement": (FIT, {"planned": 1, "failure": 9}),
    "predict": (FIT, {}),
    **{
        f"forecast.{key}": (FIT | {"forecast": {"every": 20}}, value)
        for key, value in {"every": 30, "periods": 2, "warranty": 60, "cost": 5}.items()
    },
    **{
        f"forecast.{key}": (FIT | {"forecast": {"every": 20, "usage": 2}}, value)
        for key, value in {"usage": 3, "calendar_warranty": 30, "added": 5, "renew": True}.items()
    },
    "forecast.fleet": (FIT | {"forecast": {"every": 20, "age": "hours"}}, "others.csv"),
    "forecast.age": (FIT | {"forecast": {"every": 20, "fleet": "others.csv"}}, "hours"),
    **{
        f"replacement.{key}": (FIT | {"replacement": {"planned": 1, "failure": 9}}, value)
        for key, value in {"planned": 2, "failure": 20, "discount": 0.01}.items()
    },
    "predict.file": (FIT | {"predict": {}}, "others.csv"),
    "predict.age": (FIT | {"predict": {"file": "others.csv"}}, "hours"),
    **{f"family.{key}": (FIT | {"family": {}}, text) for key, text in EXPONENTIAL.items()},
    "family.name": (FIT | {"family": {"sf": "exp(-a*x)"}}, "mine"),
    "family.params": (FIT | {"family": {"sf": "exp(-a*x)"}}, {"a": [0, 0.02]}),
    "family.support": (FIT | {"family": {"cdf": "(x/s)^k"}, "method": "mle"}, [0, "s"]),
    "data.file": (FIT, "times.txt"),
    "data.times": (FIT | {"data": TIMES}, [3, 5, 10]),
    "data.plan": (FIT | {"data": TIMES}, "TypeII(9, 3)"),
    "data.complete": (FIT | {"data": {"times": [3, 5, 9, 11], "plan": "TypeII(4, 3)"}}, True),
    "data.name": (FIT, "Lot 7"),
    "data.source": (FIT, "a supplier"),
    "data.simulated": (FIT, True),
    "data.groups": (FIT | {"data": JOINT | {"withdrawn": WITHDRAWN}}, GROUPS["groups"]),
    "data.withdrawn": (FIT | {"data": JOINT | {"groups": GROUPS["groups"]}}, WITHDRAWN),
    "study": ({"family": "exponential"}, STUDIED),
    **{
        f"study.{key}": ({"family": "exponential", "study": STUDIED}, value)
        for key, value in {
            "truth": {"rate": 2},
            "plans": ["TypeI(6, 2)"],
            "priors": {"rate": "Gamma(2, 2)"},
            "methods": ["lindley"],
            "targets": ["R(1)"],
            "losses": ["Linex(1)"],
            "replicates": 30,
            "seed": 2,
            "prob": 0.8,
            "intervals": ["profile"],
            "likelihood": "spacings",
        }.items()
    },
    **{
        f"study.{key}": ({"family": "exponential", "study": NUTS}, value)
        for key, value in {"draws": 300, "tune": 50, "chains": 2}.items()
    },
    "study.resamples": (
        {"family": "exponential", "study": STUDIED | {"intervals": ["bootstrap-p"]}},
        60,
    ),
}
PLANNING = {"truth": {"shape": 2, "scale": 50}, "target": "B10"}
PAPER = FIT | {
    "format": 4,
    "title": "Seals at two voltages",
    "cite": {"family": "Ours {1} & 50%", "data": ["A log", "A sheet"], "software": "A script"},
    "methods": ["mle", "quadrature"],
    "intervals": ["log"],
    "rivals": ["exponential"],
    "targets": ["F(20)"],
    "kind": "upper",
    "forecast": {"every": 20},
    "replacement": {"planned": 1, "failure": 9},
    "predict": {"file": "others.csv", "age": "hours"},
    "compare_plans": PLANNING
    | {"plans": ["TypeII(9, 6)", "Complete(7)"], "priors": {"shape": 2}, "replicates": 40},
    "best_plan": PLANNING | {"n": 7, "failures": 3, "criterion": "variance", "limit": 5},
}
ACCELERATED = {"n": 20, "stress": "kv", "between": [1, 3], "levels": 3, "end": 1000}


@pytest.fixture
def attempt(run, capsys):
    """The command's exit status and output, and the names of the files that are then there."""
    for name, text in {"units.csv": SHEET, "others.csv": UNITS, "times.txt": "3\n5\n9\n"}.items():
        Path(name).write_text(text)
    study = {"family": "exponential", "methods": ["mle"], "data": TIMES, "study": STUDIED}
    write_model("study.toml", study)

    def command(*args):
        status = main([str(arg) for arg in args])
        out = re.sub(r'"seed": \d+', "", capsys.readouterr().out)
        return status, out, sorted(map(str, Path().rglob("*")))

    return command


def write_model(path, settings):
    Path(path).write_text("\n".join(f"{key} = {toml(value)}" for key, value in settings.items()))
    return path


def as_flags(options):
    for name, value in options.items():
        for item in value if isinstance(value, list) else [value]:
            yield from [f"--{name.replace('_', '-')}", *([] if item is True else [item])]


def test_nothing_is_left_out():
    (commands,) = parser()._subparsers._group_actions
    actions = (action for command in commands.choices.values() for action in command._actions)
    flags = {action.option_strings[0] for action in actions if action.option_strings}
    assert flags - {"-h"} == {*FLAGS, *ELSEWHERE, *as_flags(dict.fromkeys(READING, True))}
    for flag, name in ELSEWHERE.items():
        assert flag in next(Path(__file__).parents[1].rglob(name)).read_text("utf-8")
    keys = {f"{table}.{key}".lstrip(".") for table, own in _KEYS.items() for key in own.split()}
    tables = {name: table for name, table in PAPER.items() if isinstance(table, dict)}
    of_paper = {*PAPER, *(f"{name}.{key}" for name, table in tables.items() for key in table)}
    assert set(READING) == set(READ_OPTIONS)
    of_paper |= {f"best_plan.{key}" for key in ACCELERATED}
    assert keys == {*KEYS, *of_paper, *(f"data.{name}" for name in READING)}


@pytest.mark.parametrize("option", READING)
def test_an_option_of_the_reader(option, attempt):
    content, others, value = READING[option]
    path = Path("file.xlsx" if isinstance(content, dict) else "file.csv")
    if isinstance(content, dict):
        with pd.ExcelWriter(path, engine="xlsxwriter") as book:
            for name, times in content.items():
                pd.DataFrame({"time": times}).to_excel(book, sheet_name=name, index=False)
                book.sheets[name].set_row(3, options={"hidden": True})
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    family = "Repairable(exponential)" if option in ("since", "until") else "exponential"
    base = ["fit", path, "--family", family, "--method", "mle", "--json"]
    without = attempt(*base, *as_flags(others))
    status, by_flag, _ = attempt(*base, *as_flags(others | {option: value}))
    assert status == 0
    assert by_flag != without[1]
    data = {"file": path.name, **others, option: value}
    model = write_model("model.toml", {"family": family, "method": "mle", "data": data})
    by_key = json.loads(attempt("fit", model, "--json")[1])
    for part in ("data", "summary"):
        assert by_key[part] == json.loads(by_flag)[part]


@pytest.mark.parametrize("flag", FLAGS)
def test_a_flag(flag, attempt, monkeypatch):
    monkeypatch.setattr(analysis, "RESAMPLES", 50)
    base, added = (text.split() for text in FLAGS[flag])
    first = attempt(*base, *(added if flag == "--no-study" else []))
    second = attempt(*base, *([] if flag == "--no-study" else added))
    assert second[0] == 0
    assert first != second


@pytest.mark.parametrize("key", KEYS)
def test_a_key(key, attempt):
    base, value = KEYS[key]
    table, _, inner = key.partition(".")
    changed = base | {table: base[table] | {inner: value} if inner else value}
    command = "study" if table == "study" else "fit"
    without, changed = (
        attempt(command, write_model("model.toml", settings), "--json")
        for settings in (base, changed)
    )
    assert changed[0] == 0
    assert changed != without


def test_the_keys_of_a_paper(attempt, monkeypatch):
    monkeypatch.setattr(analysis, "RESAMPLES", 50)
    assert attempt("run", write_model("model.toml", PAPER), "--out", "out")[0] == 0
    results = json.loads(Path("out/results.json").read_text("utf-8"))
    (sample,) = results["samples"]
    assert results["title"] == PAPER["title"]
    kinds = {row["interval"] for row in sample["intervals"]}
    assert kinds == {"95% log-Wald", "95% HPD", "95% equal-tailed"}
    assert {row["family"] for row in sample["rivals"]} == {"weibull", "exponential"}
    assert [(row["hours"], row["lower"]) for row in sample["units"]] == [(10, 0), (40, 0)]
    assert (sample["forecast"][0]["end"], sample["forecast"][0]["lower"]) == (20, 0)
    assert sample["replacement"][0]["age"] > 0
    assert [row["failures"] for row in results["compare_plans"]] == [6, 7]
    (best,) = results["best_plan"]
    assert (best["criterion"], best["exhaustive"]) == ("variance", False)
    text = Path("out/paper.tex").read_text("ascii")
    assert "log-Wald" in text
    for cited in ("{family1}", "{data1,data2}", "{software1}"):
        assert rf"\cite{cited}" in text
    assert (
        r"Ours \textbraceleft{}1\textbraceright{} \& 50\%" in Path("out/references.bib").read_text()
    )
    assert "Predictions for each unit (95\\% upper bound)" in text


def test_the_keys_of_an_accelerated_plan(attempt):
    plan = ACCELERATED | {"truth": {"rate.intercept": 0, "rate.kv": 1}}
    settings = {"family": "exponential", "model": {"rate": "~ kv"}, "best_plan": plan}
    assert attempt("run", write_model("model.toml", settings), "--out", "out")[0] == 0
    (best,) = json.loads(Path("out/results.json").read_text("utf-8"))["best_plan"]
    assert re.findall(r"(\d): TypeI\((\d+), end=1000", best["plan"]) in (
        [("1", "9"), ("2", "3"), ("3", "8")],
        [("1", "8"), ("2", "3"), ("3", "9")],
    )


@pytest.mark.parametrize("door", ["flag", "key"])
@pytest.mark.parametrize(("late", "rate"), [("", 4 / 240), ("30,1,25\n", 29 / 1790)])
def test_a_forecasts_warranty_censors_unless_failures_go_on_past_it(door, late, rate, attempt):
    Path("claims.csv").write_text(f"months,failed,count\n5,1,4\n2,0,10\n50,0,20\n{late}")
    settings = {"family": "exponential", "method": "quadrature", "data": {"file": "claims.csv"}}
    model = write_model("model.toml", settings | {"forecast": {"every": 1, "warranty": 10}})
    flags = [
        "claims.csv",
        "--family",
        "exponential",
        "--method",
        "quadrature",
        "--forecast",
        "1",
        "--warranty",
        "10",
    ]
    prior = "--prior", "rate=Reciprocal()"
    result = json.loads(
        attempt(
            "fit",
            *(flags if door == "flag" else [model]),
            *prior,
            "--loss",
            "SquaredError",
            "--json",
        )[1]
    )
    assert result["estimates"][0]["estimate"] == pytest.approx(rate, rel=1e-3)
    assert result["answer"][0].startswith("Of the 10 units still running under warranty, ")
