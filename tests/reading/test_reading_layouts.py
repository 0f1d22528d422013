import gzip
import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading_support import CLEAN, MONTHS, VALUES, assert_reads, read, rows

from qarima import QarimaError, QarimaWarning, read_series
from qarima.base.errors import DataError, SettingError
from qarima.reading import limits

FRAME = pd.DataFrame({"date": MONTHS, "sales": VALUES})
LINES = CLEAN.splitlines(keepends=True)

LAYOUTS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "quoted": FRAME.to_csv(index=False, quoting=1),
    "titles": "Sales, by month\nExported,2024-05-01\n\n" + CLEAN,
    "dated title": "March 2017,\n" + CLEAN,
    "units": "date,sales\n,EUR\n" + rows(),
    "groups": "When,Figures\n" + CLEAN,
    "tickers": "Price,sales\nTicker,ACME\nDate,\n" + rows(),
    "footer": CLEAN + "____\n1) Provisional\nSource: ACME, 2024 edition\n",
    "remarks": '# a 5" remark, "unclosed\n' + "".join(LINES[:5]) + "# later\n" + "".join(LINES[5:]),
    "header as remark": "# made today\n# date,sales\n" + rows(),
    "blank rows": CLEAN.replace("\n", "\n,\n \n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "newest first": LINES[0] + "".join(LINES[:0:-1]),
    "pandas index": FRAME.to_csv(),
    "pandas index twice": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "values first": FRAME[["sales", "date"]].to_csv(index=False),
    "text column": FRAME.assign(note="two\nlines; and, more").to_csv(index=False),
    "text column between": FRAME.assign(note="two\nlines")[["date", "note", "sales"]].to_csv(index=False),
    "missing at the ends": "date,sales\n2014-12-01,\n" + rows() + "2017-03-01,...\n",
    "parquet": FRAME.to_parquet(),
    "parquet index": FRAME.set_index("date").to_parquet(),
    "parquet periods": FRAME.set_index("date").to_period().to_parquet(),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_give_the_same_series(name):
    series = read(LAYOUTS[name])
    assert_reads(series)
    assert series.name == "sales"


@pytest.mark.parametrize(("name", "encoding"), [("Umsätze €", "cp1252"), ("Объём продаж за месяц", "cp1251")])
def test_code_pages_are_detected_and_named(name, encoding):
    data = CLEAN.replace("sales", name).encode(encoding)
    with pytest.warns(QarimaWarning, match=f"{encoding}.*--encoding"):
        assert read(data).name == name
    assert read(data, encoding=encoding).name == name


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN + "Total,12345\n", "Total 12345.*line 28"),
        ("date,sales\n" + rows(number=lambda v: f"{v},-1"), "matched from the left"),
        ("when,sales\n" + "".join(f"{i},{x}" for i, x in enumerate(LINES[1:], 1)), "R"),
    ],
    ids=["total", "unnamed last column", "row labels"],
)
def test_choices_about_the_layout_are_reported(text, warning):
    with pytest.warns(QarimaWarning, match=warning):
        assert_reads(read(text, "sales"))


def test_no_header():
    assert_reads(read(rows()))


@pytest.mark.parametrize("header", ["", "sales\n"])
def test_a_single_column_gets_positions(header):
    assert_reads(read(header + "\n".join(map(str, VALUES))), range(26))


def test_a_single_column_keeps_its_gaps_and_decimal_commas():
    assert read('y\n1.5\n""\n3\n#N/A\n5\n').fillna(0).tolist() == [1.5, 0, 3, 0, 5]
    assert read(pd.DataFrame({"y": [1.5, None, 3]}).to_parquet()).fillna(0).tolist() == [1.5, 0, 3]
    assert read("y\n1,5\n7\n3,25\n").tolist() == [1.5, 7, 3.25]
    assert read("1,5\n7,1\n3,25\n", decimal=",").tolist() == [1.5, 7.1, 3.25]
    assert read("t y\n1 112\n2 118\n3 132\n").tolist() == [112, 118, 132]
    with pytest.warns(QarimaWarning, match="skipped, first after line 3"):
        assert read("y\n1\n2\n\n4\n").tolist() == [1, 2, 4]


def test_repeated_names_take_their_group():
    text = ",North,,South,\ndate,min,max,min,max\n" + rows(number=lambda v: f"1,2,3,{v}")
    assert_reads(read(text, "south max"))


def replaced(at, line):
    return "".join([*LINES[: at - 1], line + "\n", *LINES[at:]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (replaced(2, "2015-01-01,about 5"), "'about 5' on line 2.*--missing"),
        (replaced(2, "start,5"), "'start' on line 2"),
        (replaced(9, "Break in the series"), "line 9"),
        (replaced(9, "when,what"), "line 9"),
        (replaced(9, ",7"), "line 9"),
        (replaced(9, "2015-08-01,inf"), "'inf' on line 9"),
        (replaced(9, "2015-08-01,1,234.5"), "line 9 has 3"),
        (replaced(9, '2015-08-01,"5'), "quote on line 9"),
        (replaced(27, "2017-02-01,tbc"), "'tbc' on line 27"),
        (replaced(27, "2017-02-3x,5"), "line 27"),
        (CLEAN.replace(".", ","), "line 2 has 3"),
        ("y,town\noops,Ulm\n2,Ulm\n7,Ulm\n4,Ulm\n", "'oops' on line 2"),
        ("y,town\n1,Ulm\n7,Ulm\n4,Ulm\noops,Ulm\n", "'oops' on line 5"),
        ("date,y,note\n2020-01,999,\n2020-02,1,234,\n2020-03,998,\n", "line 3 has 4"),
        ("date,y,town\n2020-01,1,5,Ulm\n2020-02,2,5,Ulm\n", "line 2 has 4"),
        ("date,y\n2020-01,5%\n2020-02,0.06\n2020-03,7%\n", "'0.06' on line 3.*%"),
        ("y\n1\n2\noops\n4\n", "'oops' on line 4"),
        ("1,5\n7,1\n3,25\n", "one number or two.*--decimal"),
        (FRAME.assign(cost=1.5).to_csv(index=False), r"\['sales', 'cost'\].*--column NAME \(column="),
        (FRAME.assign(paid=MONTHS.shift(1)).rename(columns={"date": "sent"}).to_csv(index=False), "--time-column"),
        ("", "empty"),
        ("date,sales\n", "no column of numbers"),
        ("<!DOCTYPE html><p>1</p>", "HTML"),
        (bytes(range(256)), "not a table"),
        (b"PK\x03\x04 cut", "damaged"),
        (LAYOUTS["parquet"][:200], "damaged"),
        (LAYOUTS["gzip"][:50], "ended"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_faults_are_named(text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this file"])
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def test_workbooks():
    table = [["Report"], [], [None, "date", "sales"], *([None, *row] for row in FRAME.itertuples(index=False))]
    assert_reads(read(workbook(data=table)))
    both = workbook(data=table, other=[["y"], [1.234], ["2,5"], [3.456]])
    with pytest.raises(DataError, match=r"\['data', 'other'\].*--sheet"):
        read(both)
    assert_reads(read(both, sheet=2))
    assert read(both, sheet="Other").tolist() == [1.234, 2.5, 3.456]
    with pytest.raises(DataError, match="Did you mean 'data'"):
        read(both, sheet="dta")


def test_the_size_limit_holds_for_every_source(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    big = b"1\n" * 6000
    (tmp_path / "big.csv").write_bytes(big)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(big)))
    packed = gzip.compress(big), workbook(data=[[1]] * 300)
    assert max(map(len, packed)) < 10_000
    for source in ("big.csv", "-", io.BytesIO(big), *map(io.BytesIO, packed)):
        with pytest.raises(DataError, match=r"limit of 0\.01 MB"):
            read_series(source)


def test_only_local_files_are_read():
    for source, message in (("http://127.0.0.1/a.csv", "URLs"), ("absent.csv", "No such file"), (".", "directory")):
        with pytest.raises(DataError, match=message):
            read_series(source)


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"encoding": "hex"},
        {"separator": "ab"},
        {"resample": "often"},
        {"aggregate": "sum"},
        {"sheet": 1},
        {"timezone": "Mars/Olympus"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(SettingError, match=next(iter(options))):
        read(CLEAN, **options)


CELLS = [
    "",
    "1",
    "2",
    "2015",
    "3.5",
    "1,234",
    "2015-01-01",
    "1/2/20",
    "Jan",
    "year",
    "date",
    "x",
    '"',
    "#",
    "NA",
    "9:00",
]


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=6), st.sampled_from(",;\t "))
def test_any_text_gives_floats_or_a_clear_error(table, separator):
    try:
        series = read("\n".join(map(separator.join, table)))
    except QarimaError:
        return
    assert series.dtype == float
    assert series.index.is_monotonic_increasing
