"""Whoever does as an error says gets the right series or another clear error, and never a wrong series."""

import ast
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from look_alikes import (
    ANNUAL,
    AUTUMN,
    FILES,
    FISCAL,
    HEADER,
    HOURLY,
    MONTHLY,
    NAMES,
    PLAIN,
    SPRING,
    STEPS,
    YEARLY,
    by_year,
    cells,
    down,
    flagged,
    wide,
    zipped,
)
from reading_support import assert_same, read, read_and_hear

from qarima import QarimaWarning
from qarima.base.errors import DataError
from qarima.cli.source import load_input

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

UNTIMED = "".join(f"{value}\n" for value in STEPS)
POLISH = ["sty", "lut", "marzec", "kwi", "maj", "cze", "lip", "sie", "wrz", "paź", "lis", "gru"]
WITH_GAPS = MONTHLY.mask(MONTHLY.index.isin(MONTHLY.index[[3, 9, 20]]))

# The content, what the error must say, and the series that its advice may lead to.
REFUSED = {
    "unknown marks": (
        "date,y\n"
        + down(
            MONTHLY.astype(object)
            .mask(WITH_GAPS.isna(), None)
            .fillna(pd.Series(["?0.2", "tbc", "x"], MONTHLY.index[[3, 9, 20]]))
        ),
        r"'\?0.2' on line 5.*'tbc', 'x'",
        [WITH_GAPS],
    ),
    "units on every value": ("date,y,z\n" + down(MONTHLY, line="{},{} kg,"), "No column holds numbers", []),
    "a letter that could multiply": ("date,y\n" + flagged(MONTHLY, {4: "M"}), "line 6.*flag, a unit or a multi", []),
    "a letter that could be metres": ("date,y\n" + down(MONTHLY, line="{},{}m"), "flag, a unit or a multi", []),
    "unknown months": (
        "Period,y\n" + down(MONTHLY[::-1], lambda t: f"{POLISH[t.month - 1]} {t.year}"),
        "'sie 2019' on line 2.*'lip 2019'",
        [],
    ),
    "unknown months under another name": (
        "Okres,y\n" + down(MONTHLY[::-1], lambda t: f"{POLISH[t.month - 1]} {t.year}"),
        "not understood: 'sie 2019'",
        [],
    ),
    "unknown periods across": (wide(MONTHLY, lambda t: f"{POLISH[t.month - 1]} {t.year}"), "across.*'sty 2016'", []),
    "clocks alone": ("time,y\n" + down(HOURLY, "%H:%M"), "clocks without dates", [HOURLY.reset_index(drop=True)]),
    "clocks alone, newest first": ("time,y\n" + down(HOURLY[::-1], "%H:%M"), "clocks without dates", []),
    "two dated tables": (
        f"North\n{PLAIN}\nSouth\ndate,sales\n{down(MONTHLY + 1)}",
        "table 1 is 'North' on line 1; table 2 is 'South' on line 48",
        [MONTHLY],
    ),
    "two dated tables without a header": (PLAIN + down(MONTHLY + 1), "line 46, where another table", []),
    "two wide tables": (wide(YEARLY, "%Y") + wide(YEARLY + 1, "%Y"), "several tables", [(YEARLY + 100).round(1)]),
    "two tables without times": (f"sales\n{UNTIMED}\ncosts\n{UNTIMED}", "several tables", [STEPS]),
    "two tables without times or a blank": (f"sales\n{UNTIMED}costs\n{UNTIMED}", "'costs'.*another table", []),
    "a faulty table above a sound one": (
        PLAIN.replace("2017-03-01", "2017-03-32") + f"\nYear,Mean\n{down(ANNUAL, '%Y')}",
        "2017-03-32",
        [],
    ),
    "years and no rows": (f"Country,{cells(YEARLY.index.year)}\n", "no rows of data", []),
    "a year twice": (f"{HEADER}\n{by_year(MONTHLY)}2017,1,2,3\n", "2017-01-01 is repeated on line 6", []),
    "a year among its months": (PLAIN.replace("2017-03-01", "2017"), "'2017' on line 16 is written unlike", []),
    "months in two spellings": (f"date,y\n{down(MONTHLY[:40], '%Y-%m')}{down(MONTHLY[40:])}", "written unlike", []),
    "months that pass December": (
        f"Year,{cells(NAMES[3:] + NAMES[:3])}\n"
        + "".join(f"{2016 + n},{cells(FISCAL.iloc[12 * n : 12 * n + 12])}\n" for n in range(3)),
        "past December",
        [],
    ),
    "a short first row between spaces": (
        f"Year {cells(NAMES, ' ')}\n2015 1.5 2.5\n" + by_year(MONTHLY, "{} {}", " "),
        "absent from line 2",
        [],
    ),
    "a clock change": ("time,y\n" + down(AUTUMN, "%F %H:%M"), "line 29, at a clock change.*--timezone", [AUTUMN]),
    "a negative hour": ("date,hour,y\n2024-01-05,-1,5\n2024-01-05,0,6\n2024-01-05,1,7\n", "'-1' on line 2", []),
    "past the end of a day": ("time,y\n2024-01-05 23:30,5\n2024-01-05 24:00,6\n2024-01-05 24:30,7\n", "line 4", []),
    "minutes past the end of a day": (
        "date,hour,minute,y\n2024-01-05,23,30,5\n2024-01-05,24,0,6\n2024-01-05,24,30,7\n",
        "'30' on line 4 is a minute after 24:00",
        [],
    ),
    "a column past the end of a day": ("date,23:00,23:30,24:00,24:30\n2024-01-05,1,2,3,4\n", "24:30", []),
    "a split number among periods": (
        f"{HEADER}\n{by_year(MONTHLY)}".replace("2017,", "2017,1,"),
        "13 fields, but line 3 has 14",
        [],
    ),
    "a split label before periods": (wide(YEARLY, "%Y").replace("Narnia", "Narnia, Rep."), "line 3 has 16", []),
    "years spelt as their first months": (
        "date,freq,y\n"
        + "".join(sorted((down(ANNUAL, line="{},Y,{}") + down(MONTHLY, line="{},M,{}")).splitlines(True))),
        "2 series.*--id-column 'freq'",
        [MONTHLY],
    ),
    "another separator": (PLAIN.replace(",", "~"), "--separator '~'", [MONTHLY]),
    "a zip of several": (zipped({"a.csv": PLAIN, "b.csv": PLAIN}), "'a.csv', 'b.csv'.*--sheet", [MONTHLY]),
    "two tables in JSON": (
        '{"a": [5, 3, 4], "b": {"c": [[1, 5], [2, 3], [3, 4]]}, "d": [[1], [1], [1], [1]]}',
        "--sheet",
        None,
    ),
    "a cube in JSON": ('{"value": [5, 3, 4, 8], "dimension": {"time": {"2020": 0, "2021": 1}}}', "JSON-stat", []),
    "unknown months across": (f"Rok,{cells(POLISH).replace('marzec', 'mar')}\n{by_year(MONTHLY)}", "'sty', 'lut'", []),
    "periods of a day": (
        "date,period,y\n" + "".join(f"{t:%F},{t.hour + 1},{v}\n" for t, v in HOURLY.items() if t.hour < 7),
        "'period' seems to count within",
        [],
    ),
    "two series that barely overlap": (
        "id,date,y\n" + down(MONTHLY[:24], line="a,{},{}") + down(MONTHLY[20:], line="b,{},{}"),
        "2 series.*--id-column 'id'",
        [MONTHLY[:24]],
    ),
    "tenths of years": ("time,y\n" + down(STEPS, lambda n: f"{2000 + n / 10:.1f}"), "not whole months or days", []),
    "damaged JSON": ('[{"date": "2020-01", "y": 1},\n{"date": ', "JSON is damaged on line 2", []),
    "JSON lists that differ": ('{"date": ["2020-01", "2020-02", "2020-03"], "y": [1, 2]}', "differ in length", []),
}


def advice(message):
    """Each set of keywords that a message suggests. NAME stands for each name that it lists."""
    for keyword, text in re.findall(r"\((\w+)=('[^']*'|\[.*?\])\)", message):
        value = ast.literal_eval(text)
        names = re.findall(r"'([^']*)'", message.partition("could hold")[0]) if value == "NAME" else [value]
        yield from ({keyword: name} for name in names)


def outcomes(content, options, depth=4):
    """Each series, with its options, at which a user arrives who does as the errors say."""
    try:
        yield read(content, **options), options
    except DataError as error:
        for change in advice(str(error)):
            assert depth and options | change != options, f"The advice goes round in circles: {error}"
            yield from outcomes(content, options | change, depth - 1)


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_its_cause_and_its_advice_is_safe(name):
    content, message, right = REFUSED[name]
    with pytest.raises(DataError, match=message):
        read(content)
    reached = [series for series, _ in outcomes(content, {})]
    if right is None:
        assert reached
        return
    assert bool(reached) == bool(right)
    for series in reached:
        assert_same(series, right[0])


@pytest.mark.parametrize("name", [name for name, file in FILES.items() if file.options and "by side" not in name])
def test_advice_on_a_file_that_needs_an_option_leads_to_one_of_its_series(name):
    file = FILES[name]
    for series, options in outcomes(file.content, {}):
        if not options:
            continue  # The option only picks another series of the file.
        if "timezone" in options:
            assert_same(series, file.series)
        elif len(series) > 2:
            # The advice may name any series of the file, but a column of several would not have their times.
            shared = series.index.intersection(file.series.index)
            assert series.index.is_unique and len(shared) >= min(len(series), len(file.series))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, file in FILES.items() if "timezone" not in file.options])
def test_ignoring_the_times_never_quietly_gives_other_values(name):
    file = FILES[name]
    try:
        series, said = read_and_hear(file.content, **file.options, time_column="none")
    except DataError as error:
        assert list(advice(str(error))), error
        return
    expected = file.series[::-1] if "newest to the oldest" in said else file.series
    assert series.tolist() == expected.tolist()


@pytest.mark.parametrize(("name", "column"), [("wide: years", "2005"), ("wide: steps", "V3"), ("wide: quarters", "3")])
@pytest.mark.parametrize("time_column", [None, "none"])
def test_a_column_of_many_series_is_refused(name, column, time_column):
    with pytest.raises(DataError, match=r"one value from each series.*Name a row"):
        read(FILES[name].content, column, time_column=time_column)


def test_the_advised_ids_tell_the_series_apart():
    Path("long.csv").write_text(FILES["stacked: series by labels"].content)
    for ids in (None, "AREA"):
        with pytest.raises(DataError, match="3 series") as error:
            load_input("long.csv", {}, id_column=ids)
        advised = shlex.split(str(error.value).partition("--id-column ")[2].partition(", or")[0])[0]
        long = load_input("long.csv", {}, id_column=advised).long
        assert long["AREA/SUBJECT"].value_counts().to_dict() == {"OZZ/RENT": 18, "NAR/PRICE": 18, "NAR/RENT": 18}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (FILES["stacked: series by labels"].content, {"resample": "Y"}, "merges 3 series.*AREA,SUBJECT"),
        ("shop,y\n" + "".join(f"{shop},{v}\n" for shop in "ab" for v in STEPS), {}, "joined in order.*--id-column"),
        ("land,y\nOz,5\nNarnia,3\nGondor,9\n", {}, "labels such as 'Oz', 'Narnia', 'Gondor'"),
        ("time,y\n" + down(SPRING, "%F %H:%M"), {}, "2021-03-14 02:00:00 is absent.*clock change.*--timezone"),
        ("shop,t,y\n" + "".join(f"{'ab'[n // 10]},{n},{v}\n" for n, v in STEPS.items()), {}, "as one series.*'shop'"),
        ("a,b\n2020,5\n2020,3\n2017,9\n2016,4\n", {"column": "b"}, "years, newest first"),
        ("y\n4\n-1\n7\n-1\n0\n", {}, "--missing '-1'"),
        ("y\n4.5\n-99.9\n-7\n9999\n0\n", {}, "-99.9 and 9999"),
    ],
    ids=["merged", "joined", "labelled", "skipped hour", "successive", "newest first", "minus one", "two codes"],
)
def test_doubts_are_voiced(content, options, message):
    with pytest.warns(QarimaWarning, match=message):
        read(content, **options)


@pytest.mark.parametrize("values", [[3, -1, -4, 2], [950, 999, 870, 400], [97.5, 99.9, 98.1], [-99, -80, -60]])
def test_ordinary_values_are_not_taken_for_codes(values):
    assert read_and_hear("y\n" + "".join(f"{value}\n" for value in values))[1] == ""


def test_a_value_in_an_hour_that_the_zone_skips_is_refused():
    with pytest.raises(DataError, match=r"02:00:00 on line 3 has a value.*Europe/Paris"):
        read("time,y\n2021-03-28 01:00,1\n2021-03-28 02:00,2\n2021-03-28 03:00,3\n", timezone="Europe/Paris")


def test_a_zone_that_does_not_fit_the_repeated_hour_is_refused():
    with pytest.raises(DataError, match=r"not in Europe/London.*'Europe/Berlin'"):
        read("time,y\n" + down(AUTUMN, "%F %H:%M"), timezone="Europe/London")
