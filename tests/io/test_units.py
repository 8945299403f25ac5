"""A file says who is still at risk: by its words, its ids, its dates and its warranty."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, strategies as st

import bayescens as bc
from bayescens.cli import main
from bayescens.io.writing import data_csv
from tests.io.advice import attempt, followed, keywords, offers

SPLIT = "|1,0,50,1|2,0,100,0|2,100,150,1|3,0,100,0|3,100,400,0|4,0,100,0|4,100,300,0"
LEFT = "hours,status|50,failed|150,failed|100,{0}|100,{0}|200,running|300,running"
TWO = "|50,1,wear|150,1,wear"
LOG = "installed,removed,why|2024-01-01,2024-02-20,failed|2024-01-01,2024-05-30,failed"
LOG += "|2024-01-01,2024-04-10,{0}|2024-01-01,2024-04-10,{0}|2024-06-14,,{1}|2024-03-06,,{1}"
DATED = {"start": "installed", "end": "removed", "as_of": "2024-12-31", "failure": "failed"}
pytestmark = pytest.mark.filterwarnings("ignore:this fit pools")


def read(text, **options):
    data, advice = attempt(text, **options)
    assert not advice
    return data


def exponential(data):
    return bc.fit(data, "exponential", {"rate": "Gamma(1, 100)"}, method="quadrature")


@pytest.mark.parametrize(
    ("text", "options", "running"),
    [
        *((LEFT.format(word), {}, 2) for word in ("removed", "withdrawn", "scrapped", "Retired")),
        (LEFT.format("Preventive change"), {}, 2),
        (LEFT.format("suspended"), {}, 4),
        (LEFT.format("suspended"), {"running": "running"}, 2),
        (LEFT.format("removed"), {"running": ["running", "removed"]}, 4),
        (LEFT.format("standby"), {"running": ["running", "standby"]}, 4),
        (LEFT.format("seal").replace("status", "mode"), {"failure": "failed"}, 2),
        (LEFT.format("seal").replace("status", "reason"), {"failure": "failed"}, 2),
        (LEFT.format("operational"), {"failure": "failed"}, 4),
        ("hours,mode|50,wear|150,crack|300,none|400,none", {"mode": "mode"}, 2),
        (f"hours,failed,mode{TWO}|200,0,none|200,0,|300,0,unknown", {}, 3),
        (
            f"hours,failed,kind{TWO}|200,0,replacement|200,0,replacement|300,0,x",
            {"covariates": "kind"},
            3,
        ),
        (f"hours,failed,notes{TWO}|200,0,replaced filter|200,0,|300,0,planned check", {}, 3),
        (f"hours,failed,reason{TWO}|200,0,removed|200,0,sold|170,0,|130,0,painted", {}, 2),
        ("hours,failed,scrapped|50,1,0|150,1,0|200,0,1|200,0,0|300,0,0", {"event": "failed"}, 2),
        *(
            ("hours,failed,on|50,1,0|150,1,0|200,0,0|200,0,1|300,0,1", {"running": code}, 2)
            for code in (1, "on")
        ),
        (
            "installed,end,status|2024-01-01,2024-02-20,F|2024-01-01,2024-05-30,F"
            "|2023-11-27,2024-12-31,S|2024-03-06,,S",
            {"as_of": "2024-12-31"},
            2,
        ),
        ("hours,status|50,1|150,1|100,2|100,2|200,0|300,0", {"failure": 1}, 2),
        ("hours,failed,mode|50,1,wear|150,1,wear|200,0,seal|200,0,|300,0,", {}, 2),
        ("hours,failed,why|50,1,leak|150,1,leak|200,0,planned|200,0,|300,0,", {}, 2),
        ("hours,failed,running|50,1,no|150,1,no|200,0,no|200,0,yes|300,0,yes", {}, 2),
        ("hours,failed,site|50,1,A|150,1,A|200,0,B|200,0,A|300,0,A", {"running": "A"}, 2),
        ("hours,status|50,failed|150,failed|0,running|0,running|400,running|300,running", {}, 4),
        (f"id,tstart,tstop,event{SPLIT}", {}, 2),
        (f"truck,tstart,tstop,event{SPLIT}", {"entry": "tstart"}, 2),
        (f"truck,tstart,tstop,event{SPLIT}".replace(",100,", ",100.001,"), {"entry": "tstart"}, 2),
        ("zz,hours,event|1,50,1|2,100,0|2,150,1|3,100,0|3,400,0|4,300,0", {"id": "zz"}, 2),
        (LOG.format("S", "S"), DATED | {"event": "why"}, 2),
        (LOG.format("running", "running"), DATED | {"event": "why"}, 4),
    ],
)
def test_a_forecast_is_of_the_units_in_service(text, options, running):
    """There are 2 failures in 900 hours, so each unit fails with the chance 1 - 1/2³."""
    data = read(text, **options)
    forecast = exponential(data).forecast(1000, 1).iloc[0]
    assert (forecast["mean"], forecast["status"]) == (pytest.approx(0.875 * running, 2e-3), "ok")


def test_the_files_own_rows_as_a_table_to_predict():
    post = exponential(read(f"id,tstart,tstop,event{SPLIT}"))
    rows = [list(map(int, line.split(","))) for line in SPLIT[1:].split("|")]
    table = pd.DataFrame(rows, columns=["id", "tstart", "tstop", "event"])
    with pytest.warns(bc.DataWarning, match="5 rows"):
        assert post.predict(table, "F(1)", age="tstop")["tstop"].tolist() == [400, 300]
    post = exponential(read("hours,status|50,1|100,2|200,0", failure=1))
    with pytest.warns(bc.DataWarning, match="2 rows"):
        assert len(post.predict({"status": [1, 2, 0]}, "F(1)")) == 1


def test_stretches_between_dates_count_from_the_units_first():
    text = "pump,from,to,failed|A,2024-01-01,2024-01-11,0|A,2024-01-21,2024-01-31,1"
    data = read(text, id="pump")
    assert (data.entry.tolist(), data.lower.tolist(), data.n) == ([0, 20], [10, 30], 1)


def test_units_taken_off_at_a_read_out_are_not_running():
    text = "hours,failed,removed|100,2,5|200,3,0|300,4,11"
    assert read(text, inspected=True).fleet.size == 11
    assert read(text, inspected=True, running="removed").fleet.size == 16


@pytest.mark.parametrize(
    ("plan", "rows", "running"),
    [
        ("TypeII(5, 2)", "a,3,failed,A|b,7,failed,A", 3),
        ("Progressive([1, 1])", "a,3,failed,A|b,3,removed,A|c,7,failed,A|d,7,running,A", 1),
        ("TypeI(2, 9)", "a,3,failed,A|b,9,running,A|c,0,running,A", 2),
        (
            "Groups('lot', {'A': TypeII(2, 1), 'B': TypeII(2, 1)})",
            "a,3,failed,A|b,3,removed,A|c,7,failed,B|d,7,running,B",
            1,
        ),
        ("Groups('lot', {'A': TypeII(2, 1), 'B': TypeII(3, 1)})", "a,3,failed,A|b,7,failed,B", 3),
        ("Joint('lot', {'A': 2, 'B': 2}, [0, 2])", "a,3,failed,A|b,7,failed,B", 2),
    ],
)
def test_ids_and_service_go_through_a_plan(plan, rows, running):
    data = read(f"serial,hours,status,lot|{rows}", plan=plan, id="serial")
    assert (data.plan, data.fleet.size) == (bc.Plan.coerce(plan), running)
    assert data.id[data.lower == data.upper][0] == "a"


def test_a_plan_takes_no_split_rows():
    assert (
        "one row for each unit" in attempt(f"id,tstart,tstop,event{SPLIT}", plan="Complete(4)")[1]
    )


@pytest.mark.parametrize("name", ["truck", "qq", "line"])
def test_a_log_of_repairs_is_told_by_its_rows(name):
    text = f"{name},hours,event|A,100,1|A,250,1|A,400,0|B,90,1|B,300,0|C,350,0|D,20,0"
    data, advice = attempt(text)
    assert "the repairs of one unit" in advice
    with pytest.warns(bc.DataWarning):
        assert exponential(data).estimate("rate").status == "unreliable"
    as_lives, as_a_log = (attempt(text, **keywords(offer[2]))[0] for offer in offers(advice))
    assert as_lives.same_times(data)
    assert (as_a_log.n, as_a_log.repaired, as_a_log.doubts) == (4, True, ())


def test_a_log_with_no_last_rows_is_doubted_but_sorted_lots_are_not():
    rows = "|A,100|A,250|A,400|B,90|B,300|B,310|C,350"
    assert "the repairs of one unit" in attempt(f"truck,hours{rows}")[1]
    assert read(f"lot,hours{rows}").n == 7
    assert read("qq,hours|A,36|A,42|B,51|B,60|C,58|C,61|D,68|D,72|E,75|E,78").n == 10


AGES = "months,status,count|2,failed,3|5,failed,4|8,running,50|12,running,40|20,running,300"
COVERED = bc.LifeData([2, 5, 8, 12], [1, 1, 0, 0], [3, 4, 50, 340])


def test_under_a_warranty_an_older_unit_is_censored_and_keeps_its_age(tmp_path):
    data = read(AGES, warranty=12)
    assert data.same_times(COVERED)
    assert "censored at the end of the warranty, 12: 300 units" in data.source
    bc.fit(data, "weibull", {"shape": 2}, method="quadrature").save(tmp_path / "fit.nc")
    post = bc.load(tmp_path / "fit.nc")
    assert post.predict(None, "F(1)")["age"].tolist() == [8, 12, 20]
    assert post.forecast(1, 1, warranty=12).attrs["in_service"] == 50
    chances = (post.estimate(f"Residual(F(3), {age})").value for age in (8, 12, 20))
    expected = np.dot(list(chances), [50, 40, 300])
    assert post.forecast(3, 1)["mean"].item() == pytest.approx(expected, rel=0.01)


def test_a_failure_past_the_warranty_is_counted_in_the_echo_and_is_not_running():
    data = read(AGES + "|15,failed,1", warranty=12)
    assert (data.failed, data.fleet.size) == (7, 390)
    assert "of which 1 failed after it" in data.source


def test_a_forecast_under_warranty_is_flagged_if_the_fit_knows_of_none():
    text = AGES.replace("20,running", "40,running")
    assert "to read too" in exponential(read(text)).forecast(1, 1, 12)["reason"].item()
    assert exponential(read(text, warranty=12)).forecast(1, 1, 12)["status"].item() == "ok"


@pytest.mark.parametrize(
    "text",
    [
        "month,shipped,1,2,3,4|Jan,100,3,8,,|Feb,120,4,9,,|Mar,90,2,7,,|Apr,95,3,,,|May,80,,,,",
        "month,shipped,1,2|Jan,100,3,8|Feb,120,4,9|Mar,90,2,7|Apr,95,3,|May,80,,",
        "month,shipped,1,2|May,80,,|Apr,95,3,|Mar,90,2,7|Feb,120,4,9|Jan,100,3,8",
        "month,shipped,Feb,Mar,Apr,May|Jan,100,3,8,,|Feb,120,,4,9,|Mar,90,,,2,7|Apr,95,,,,3"
        "|May,80,,,,",
    ],
)
def test_a_chart_that_is_blank_past_the_warranty(text):
    expected = bc.LifeData.from_intervals([0, 1, 1, 2], [1, 2, None, None], [12, 24, 92, 277])
    for data in read(text), read(text, warranty=2):
        assert data.same_times(expected)
        fleet = data.fleet.merged([])
        assert (fleet.age.tolist(), fleet.count.tolist()) == (
            [0, 1, 2, 3, 4],
            [80, 92, 81, 107, 89],
        )


def test_a_chart_that_is_zero_past_some_age_is_in_doubt():
    text = "month,shipped,1,2,3,4|Jan,100,5,8,0,0|Feb,120,4,9,0,|Mar,90,6,7,,|Apr,95,3,,,"
    assert "a warranty may end there" in attempt(text)[1]
    watched, covered, *_ = followed(text)
    assert (watched.oldest, covered.oldest) == (4, 2)


@given(
    st.lists(
        st.tuples(
            st.lists(st.integers(1, 500), min_size=1, max_size=3),
            st.sampled_from(["failed", "running", "removed"]),
        ),
        min_size=2,
        max_size=6,
    ),
    st.integers(0, 2),
    st.sampled_from([None, 300]),
)
def test_written_units_read_back_with_all_that_is_known_of_them(units, new, warranty):
    rows = [
        f"U{k},{age},{fate if age == sum(spans) else 'running'}"
        for k, (spans, fate) in enumerate(units)
        for age in np.cumsum(spans)
    ]
    rows += [f"N{k},0,running" for k in range(new)]
    options = {"id": "id", "keep_lines": range(2, len(rows) + 2)}
    assume(any(fate == "failed" for _, fate in units))  # or "removed" might stand for that
    data = read("|".join(["id,hours,status", *rows]), warranty=warranty, **options)
    running = [sum(spans) for spans, fate in units if fate == "running"]
    assert sorted(data.fleet.age) == sorted([*running, *[0] * new])
    assert data.n == len(units)
    assert attempt(data_csv(data), id="id")[0] == data


def test_survivors_with_a_date_of_removal_are_not_running():
    text = "installed,removed,failed|2023-01-01,2023-06-01,1|2023-01-01,2023-04-01,0"
    assert read(text).fleet.size == 0
    assert read(text.replace("removed", "last seen")).fleet.size == 1


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LEFT.format("shelved"), {"failure": "failed"}),
        (f"hours,failed,where{TWO}|200,0,scrapped|200,0,north|300,0,south", {}),
    ],
)
def test_a_doubt_about_who_is_running_marks_the_forecasts_alone(text, options, tmp_path):
    exponential(read(text, **options)).save(tmp_path / "fit.nc")
    post = bc.load(tmp_path / "fit.nc")
    assert post.estimate("rate").status == "ok"
    reasons = post.forecast(9, 1)["reason"].item(), post.estimate("Failures(9)").reason
    for reason in (*reasons, *post.predict(None, "F(9)")["reason"]):
        assert "may have left service" in reason


@pytest.mark.parametrize(
    "text",
    [
        "serial,entry,exit,event|A,0,100,0|B,100,250,0|C,0,140,0|D,140,160,1",
        "site,entry,exit,event|N,0,5,0|N,5,10,0|S,3,9,1|E,2,8,0",
    ],
)
def test_rows_that_happen_to_meet_are_not_one_unit(text):
    assert read(text).n == 4


def test_a_log_of_repairs_with_entries():
    text = "line,start,stop,event|a,0,50,1|a,50,90,1|b,0,100,1|b,100,150,0"
    assert "the repairs of one unit" in attempt(text, time="stop", entry="start", event="event")[1]


def test_a_forecasts_warranty_answers_the_charts_question(tmp_path, capsys):
    text = "month,shipped,1,2,3,4|Jan,100,5,8,0,0|Feb,120,4,9,0,|Mar,90,6,7,,|Apr,95,3,,,"
    (tmp_path / "a.csv").write_text(text.replace("|", "\n"))
    flags = [
        "--family",
        "exponential",
        "--method",
        "quadrature",
        "--forecast",
        "1",
        "--warranty",
        "2",
        "--json",
    ]
    assert main(["fit", str(tmp_path / "a.csv"), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["forecast"][0]["status"] == "ok"


@pytest.mark.parametrize(("letters", "status"), [("ABF", "ok"), ("SSF", "unreliable")])
def test_a_lot_that_is_lettered_f_has_not_failed(letters, status):
    rows = "".join(f"{5 + k},failed,{c}\n9,running,{c}\n" for k, c in enumerate(letters))
    data = bc.read("hours,status,lot\n" + rows)
    post = bc.fit(data, bc.Model("exponential", rate="~ lot"), method="quadrature")
    assert post.forecast(1)["status"].item() == status


def test_a_last_unit_with_no_lower_end_is_no_summary():
    rows = "".join(f"{t},{t},1\n" for t in (2.19, 0.67, 2.09, 2.21, 0.6, 1.01, 1.75))
    data = bc.read("lower,upper,count\n" + rows + "2.33,,2\n,0.6,1\n")
    assert (data.n, data.counts["left-censored"], data.doubts) == (10, 1, ())


@pytest.mark.parametrize("cell", ["n/a", "#DIV/0!", "about 0.4"])
def test_a_first_unit_with_no_time_is_not_taken_for_the_header(cell):
    with pytest.raises(bc.InputError, match="line 2"):
        bc.read(f"strength,status\n{cell},failed\n0.7,failed\n1.1,failed\n2,running\n")
