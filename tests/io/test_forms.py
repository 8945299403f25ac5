import datetime
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import bayescens as bc
from bayescens.io.reading import sources as _sources, table as _table, workbook as _workbook
from bayescens.io.writing import data_csv

CLEAN = "time,event,count\n12.5,1,1\n30.25,0,4\n1200.5,1,2\n"
EXPECTED = bc.LifeData([12.5, 30.25, 1200.5], [1, 0, 1], [1, 4, 2])


def read(content, **options):
    return bc.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def statuses(header, failed, censored):
    return f"time,{header},count\n12.5,{failed},1\n30.25,{censored},4\n1200.5,{failed},2\n"


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


SHEET = [
    ["Pump test"],
    [],
    ["Time (h)", "Failed", "Qty"],
    [12.5, True, 1],
    [30.25, False, 4],
    ["1200.5", True, 2],
]
FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "cp1252": CLEAN.replace("time", "Time (µs)").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   ").replace("time", "time (h)"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "quoted thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "case and spaces": CLEAN.upper().replace(",", " ,\u00a0"),
    "units": CLEAN.replace("time", "Time to failure [hours]"),
    "unit suffix": CLEAN.replace("time", "time_hours"),
    "unit row": CLEAN.replace("count\n", "count\nh,-,-\n"),
    "titles": "Life test 2024, lot 7\nOperator: AB\n\n" + CLEAN,
    "remarks": "# exported\n" + CLEAN + "# end\n",
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "extra columns": "id,note,time,event,count,\nA1,,12.5,1,1,\n"
    'A2,"bent,\nrusty",30.25,0,4,\nA3,,1200.5,1,2,\n',
    "full-width": CLEAN.replace("12.5", "１２．５"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "plus": "time,count\n12.5,1\n30.25+,4\n1200.5,2\n",
    "intervals": "Lower,Upper,N\n12.5,12.5,1\n30.25,,4\n1200.5,1200.5,2\n",
    "F/S": statuses("state", "F", "s"),
    "words": statuses("censor", "Failed", "Right censored"),
    "TRUE/FALSE": statuses("failed", "TRUE", "FALSE"),
    "T/F": statuses("event", "T", "F"),
    "censored 1": statuses("censored", 0, 1),
    "censored yes": statuses("Censored?", "no", "yes"),
    "status 1.0": statuses("status", 1.0, 0.0),
    "legend": statuses("status (0 = failed)", 0, 1),
    "xlsx": workbook(notes=[["read me"]], data=SHEET),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(form):
    assert read(FORMS[form]).same_times(EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        "1.5, 2, 30",
        "1.5 2 30",
        "1,5; 2; 30",
        "1.5\n2\n30\n",
        "capacity\n1.5\n2\n30",
        "Hours\n1,5\n2\n30",
        "Run 3, rig B\ntime\n1,5\n2,0\n30,0",
    ],
)
def test_lists_of_numbers(text):
    assert bc.read(text) == read(text) == bc.LifeData([1.5, 2, 30])


def test_a_list_wrapped_over_lines():
    assert bc.read("0.9, 4.1, 0.2, 0.7, 8.1,\n3.5, 6.5").n == 7


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (statuses("censor", 0, 1), {"failure": 0}),
        (statuses("status", 2, 1), {"failure": "2"}),
        (statuses("kaputt", 1, 0), {"event": "Kaputt"}),
        (statuses("heil", 0, 1), {"censored": "heil"}),
        (CLEAN.replace("time", "время").encode("cp1251"), {"time": "время", "encoding": "cp1251"}),
        ("hours,cycles,event,count\n12.5,1,1,1\n30.25,2,0,4\n1200.5,3,1,2", {"ignore": "cycles"}),
        (workbook(a=[[1]], b=SHEET), {"sheet": "b"}),
    ],
    ids=range(7),
)
def test_options_settle_what_is_ambiguous(content, options):
    assert read(content, **options) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,event\n", "no data"),
        (statuses("censor", 1, 0), "programs differ"),
        (statuses("status", 2, 1), "(?s)coded 1, 2.*failure=2"),
        (statuses("status", "F", "lost"), "line 3"),
        (statuses("status", 1, ""), "1, or empty.*line 3"),
        (statuses("status (1 = gone)", 1, 0), "coded"),
        ("12.5,1\n30,0\n", "no header"),
        ("1,5\n2,5\n", "decimal"),
        ("1,5 2,5 3,5", "decimal"),
        ("time;event\n1.200;1\n2.500;0\n", "thousands"),
        ('time,event\n"1,200",1\n"2,500",0\n', "thousands"),
        ("time;event\n1,5;1\n2.5;0\n", "not a number"),
        ("time,event\n12,5,1\n", "3 cells under 2"),
        ("time\n12\n1 h\n", "line 3"),
        ("1O.5\n12\n", "line 1"),
        ("NA\n12\n", "line 1"),
        ("time\n12\n#N/A\n", "line 3"),
        ("time,event\n5,1\n,0\n", "line 3: the time is missing"),
        ("id,hours,status,lot\nA,NaN,F,x\nB,3,S,y\nC,4,F,x\n", "line 2: the time is missing"),
        ("time,event\n5+,1\n", "says censored"),
        ("a,b\n3,2\n", "which column is the time"),
        ("a,b\n0,1\n1,1\n", "no column of times"),
        ("time,failed,censored\n1,2,1\n", "inspected=True"),
        ("entry,time,event\n3,2,1\n", "line 2.*before its entry"),
        ("id,time\na,5\nb,7\nTotal,12\n", "total"),
        ("time,unit\n5,h\n7,days\n", "mixes units"),
        ('time,note\n5,"open\n7,x\n9,y\n', "quote"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0 old", "save it as"),
        (b"PK\x03\x04 broken", "damaged"),
        (workbook(a=SHEET, b=SHEET), "several sheets"),
        (workbook(a=[["time"], [datetime.date(2024, 1, 2)]]), "not a number"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(bc.InputError, match=message):
        read(content)


def test_plans():
    plan = bc.Progressive("0, 2, 1")
    expected = plan.observe([1, 2, 3])
    assert read("time,removals\n1,0\n2,2\n3,1").plan == plan
    assert read("1 2 3", plan=plan) == read(data_csv(expected), plan=plan) == expected
    with pytest.raises(bc.InputError, match="would have censored"):
        read(data_csv(expected), plan=bc.Progressive("2, 0, 1"))


def test_a_dataframe_and_a_path(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN)
    assert bc.read(tmp_path / "a.csv") == bc.read(pd.read_csv(tmp_path / "a.csv")) == EXPECTED
    with pytest.raises(
        bc.InputError, match=r"line 2 \(the first of 3 such rows\) has the time 12.5"
    ):
        bc.fit(bc.read(tmp_path / "a.csv"), "topp-leone")
    with pytest.raises(bc.InputError, match="No such file"):
        bc.read(tmp_path / "b.csv")


def test_size_limits(tmp_path, monkeypatch):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(_sources.MAX_BYTES + 1)
    with pytest.raises(bc.InputError, match="50 MB"):
        bc.read(tmp_path / "huge.csv")
    with pytest.raises(bc.InputError, match="2,000,000 rows"):
        read("1\n" * 2_001_000)
    with pytest.raises(bc.InputError, match="5,001 headings"):
        read("time," + ",".join(f"c{k}" for k in range(5000)) + "\n1.5,1" * 20_000)
    monkeypatch.setattr(_table, "MAX_ROWS", 3)
    assert read("Rig B\ntime\n1\n2\n3").n == 3
    with pytest.raises(bc.InputError, match="has 4 rows"):
        read("time\n1\n2\n3\n4")
    monkeypatch.setattr(_workbook, "_MAX_UNZIPPED", 1000)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2000))
    with pytest.raises(bc.InputError, match="unpacks"):
        bc.read(tmp_path / "bomb.xlsx")


@given(
    st.lists(
        st.tuples(st.floats(1e-12, 1e12), st.sampled_from("frli"), st.integers(1, 10**6)),
        min_size=1,
        max_size=9,
    )
)
def test_written_data_read_back_exactly(rows):
    ends = [
        {"f": (t, t), "r": (t, np.inf), "l": (0, t), "i": (t, 2 * t)}[kind] for t, kind, _ in rows
    ]
    data = bc.LifeData.from_intervals(*zip(*ends, strict=True), [row[2] for row in rows])
    assert read(data_csv(data)) == data


@given(st.text('0123456789.,;+-e \t\n"timvnFS#', max_size=40))
def test_any_text_is_read_or_refused(text):
    try:
        assert read(text).n > 0
    except bc.InputError as error:
        assert len(str(error)) > 20


def test_a_semicolon_in_one_remark_is_not_the_separator():
    assert bc.read("time,event,note\n3,1,\n5,0,bent; rusty\n") == bc.LifeData([3, 5], [1, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Hours,Failures,Suspensions\n168,1,0\n500,1,2\n1000,1,70\n", "inspected=True"),
        ("time,status,interval censored\n5,1,1\n9,1,0\n", "layout lower, upper"),
        ("Hours,Cracked?\n5,Y\n9,N\n", "event='Cracked\\?'"),
        ("Hours,Failure mode\n5,seal\n9,\n", "mode='Failure mode'"),
        ("Hours,Remarks\n5,\n9,still running\n", "'Remarks'"),
        ("Hours,Status,Number\n5,F,101\n7,F,102\n9,S,104\n", "covariates='Number'"),
        ("n,time\n1,5\n2,7\n3,9\n", "covariates='n'"),
        ("Hours,Removed\n100,0\n200,1\n", "(?s)removals='Removed'"),
        ("hours,cycles\n3,20\n4,70\n", "time='cycles'"),
    ],
)
def test_columns_that_would_change_the_meaning_are_not_passed_over(text, message):
    with (
        warnings.catch_warnings(action="error", category=bc.DataWarning),
        pytest.raises((bc.InputError, bc.DataWarning), match=message),
    ):
        bc.read(text)


def test_counts_under_other_names():
    assert bc.read("time,status,No. of items\n5,1,3\n9,0,40\n").n == 43


def test_what_a_workbook_shows_but_does_not_store(tmp_path):
    book = openpyxl.Workbook()
    for value in ("Hours", 100, 500):
        book.active.append([value])
    book.active["A3"].number_format = '0"+"'
    book.save(tmp_path / "a.xlsx")
    assert bc.read(tmp_path / "a.xlsx") == bc.LifeData([100, 500], [1, 0])
    book.active["A2"] = "=A3*2"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(bc.InputError, match="line 2.*formula with no saved value"):
        bc.read(tmp_path / "a.xlsx")


@pytest.mark.parametrize("rows", [0, 300])
@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        *(("cp1252", word) for word in ("Prüfling", "Température (°C)", "año", "óbito", "Tromsø")),
        *(("cp1251", word) for word in ("партия", "завод Москва")),
        ("cp1250", "płeć mężczyzna"),
        ("gbk", "生产批次"),
        ("shift_jis", "製造ロット"),
        *((name, "°") for name in ("utf-8", "utf-8-sig", "utf-16")),
    ],
)
def test_a_code_page_needs_no_option_however_many_numbers_follow(encoding, word, rows):
    text = f"time,event,{word}\n" + "".join(f"{k * 37 % 101}.5,1,{k}\n" for k in range(rows + 3))
    data = read(text.encode(encoding), time="time", covariates=word)
    assert list(data.columns) == [word]
    assert (", in " in data.source) != encoding.startswith("utf")


@pytest.mark.parametrize(("delimiter", "mark"), [(":", ":"), ("tab", "\t"), ("\t", "\t")])
def test_the_delimiter_may_be_stated(delimiter, mark):
    assert read(CLEAN.replace(",", mark), delimiter=delimiter) == EXPECTED


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN, {"delimiter": ",,"}, "one character"),
        (CLEAN, {"sheet": "a"}, "no sheet 'a'"),
        (FORMS["xlsx"], {"delimiter": ";"}, "not a text file"),
        (CLEAN, {"as_of": "2024-01-01"}, "no columns that go with as_of"),
        (CLEAN, {"cumulative": True}, "no columns that go with cumulative"),
        (CLEAN, {"running": "active"}, "no survivor has the code"),
        (CLEAN, {"keep_lines": 9}, "line 9 is not a row"),
        ("start,end\n13/01/2024,14/01/2024", {"dayfirst": False}, "contradicts dayfirst"),
    ],
    ids=range(8),
)
def test_an_option_that_has_no_use_is_refused(content, options, message):
    with pytest.raises(bc.InputError, match=message):
        read(content, **options)


def test_an_accent_is_the_same_however_it_is_stored():
    assert set(read("time,site\n1,Malmo\u0308\n2,Malm\u00f6").columns["site"]) == {"Malm\u00f6"}


@pytest.mark.parametrize("mark", ",;\t")
@pytest.mark.parametrize(
    "rows",
    [
        [["duration", "failed"], ["3 days 12:00:00", 1], ["12 days 00:00:00", 0]],
        [
            ["start", "end", "failed"],
            ["1/15/2023 10:00 AM", "1/18/2023 10:00 PM", 1],
            ["1/15/2023 1:00 PM", "1/27/2023 1:00 PM", 0],
        ],
        [
            ["start", "end", "failed"],
            ["15. Juni 2023 10:00:00.000001", "18. Juni 2023 22:00:00.000001", 1],
            ["15-Jan-2023 10:00:00", "27-Jan-2023 10:00:00", 0],
        ],
        [["site", "days", "failed"], ["Austin, TX", 3.5, 1], ["Reno, NV", 12, 0]],
    ],
)
def test_spaces_and_commas_within_cells_are_not_the_delimiter(rows, mark):
    text = pd.DataFrame(rows).to_csv(sep=mark, header=False, index=False)
    data = read(text, unit="days")
    assert data.lower.tolist() == pytest.approx([3.5, 12])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN + "\x1a",
        '# 5" pipes, "new lot\n' + CLEAN,
        CLEAN.replace("\n30", "\n# batch 2, 2024, 7\n30"),
    ],
)
def test_what_is_no_part_of_the_table(text):
    data = read(text)
    assert (data, data.doubts) == (EXPECTED, ())
