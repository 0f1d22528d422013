import numpy as np
import pandas as pd
import pytest
from reading_support import CLEAN, DAYS, MONTHS, VALUES, assert_reads, read, rows

from qarima import QarimaWarning
from qarima.base.errors import DataError

QUARTERS = pd.date_range("2015-01-01", periods=26, freq="QS-JAN")
YEARS = pd.date_range("1990-01-01", periods=26, freq="YS")
HOURS = pd.date_range("2023-03-25 12:00", periods=26, freq="h")
SIXTIES = pd.date_range("1959-01-01", periods=26, freq="MS")
LANGUAGES = [
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "ene feb mar abr may jun jul ago sep oct nov dic",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "jan fev mar abr mai jun jul ago set out nov dez",
    "jan feb mrt apr mei jun jul aug sep okt nov dec",
]

TIMES = [
    *((MONTHS, "date", form) for form in ("%Y-%m", "%Y %b", "%b-%y", "%B %Y", "%m/%Y", "%Y%m", "%YM%m", "%Y.%m")),
    *((MONTHS, "date", form) for form in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m.%Y", "%Y年%m月")),
    *((DAYS, "when", form) for form in ("%Y%m%d", "%d/%m/%Y", "%m/%d/%y", "%y-%m-%d", "%d-%b-%y", "%A, %B %d, %Y")),
    *((MONTHS, "date", lambda t, n=names: f"{n.split()[t.month - 1]} {t.year}") for names in LANGUAGES),
    (SIXTIES, "date", "%b-%y"),
    (MONTHS, "year;month", "%Y;%m"),
    (MONTHS, ";", "%Y;%B"),
    (MONTHS, "Jahr;Monat", lambda t: f"{t.year if t.month == 1 else ''};{t.month}"),
    (MONTHS, "time", lambda t: f"{t.year + (t.month - 1) / 12:.3f}"),
    (DAYS, "day;month;year", "%d;%m;%Y"),
    (QUARTERS, "date", lambda t: f"{t.year} Q{t.quarter}"),
    (QUARTERS, "date", lambda t: f"Q{t.quarter}/{t.year}"),
    (QUARTERS, "year;quarter", lambda t: f"{t.year};{t.quarter}"),
    (YEARS, "year", "%Y"),
    (YEARS, "harvest", "%Y"),
    (YEARS, "year", lambda t: f"{t.year}/{(t.year + 1) % 100:02}"),
    (pd.date_range("2023-01-20", periods=26, tz="+01:00"), "date", str),
    (HOURS, "date", "%m/%d/%Y %I:%M %p"),
    (HOURS, "date;time", "%d.%m.%Y;%H:%M"),
    (HOURS, "date;hour", "%Y-%m-%d;%H"),
    (HOURS, "date", "%Y%m%d%H%M"),
    (HOURS.tz_localize("UTC"), "date", "%Y-%m-%dT%H:%M:%SZ"),
    (HOURS.tz_localize("UTC"), "timestamp", lambda t: int(t.timestamp())),
    (HOURS.tz_localize("UTC"), "date", lambda t: t.tz_convert("Europe/Berlin")),
    (DAYS + pd.Timedelta(days=50), "date", lambda t: t.tz_localize("Europe/Berlin")),
    (pd.date_range("2020-11-30", periods=26, freq="W-MON"), "week", "%G-W%V"),
    (range(5, 57, 2), "t", str),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("times", "header", "form"), TIMES)
def test_spellings_of_times(times, header, form):
    assert_reads(read(f"{header};y\n" + rows(times, form, separator=";")), times)


def test_year_and_month_without_a_header():
    assert_reads(read(rows(time="%Y,%m")))
    assert_reads(read("a,b,y\n" + rows(time="%Y,%m"), time_column="a,b"))


def test_times_can_be_ignored():
    text = "time,y\n10:00,5\n11:00,3\n12:00,4\n"
    with pytest.raises(DataError, match=r"--time-column.*none"):
        read(text)
    assert read(text, time_column="none").to_dict() == {0: 5, 1: 3, 2: 4}


def test_spreadsheet_serials():
    with pytest.warns(QarimaWarning, match="42005 is 2015-01-01"):
        assert_reads(read("date,y\n" + rows(time=lambda t: 42005 + (t - MONTHS[0]).days)))


def test_swappable_days_and_months_need_the_option():
    text = "date,y\n" + "".join(f"01/{n:02}/2024,{n}\n" for n in range(1, 13))
    with pytest.raises(DataError, match=r"'01/02/2024' on line 3.*--day-first.*day_first="):
        read(text)
    assert read(text, day_first=True).index.freqstr == "MS"
    assert read(text, day_first=False).index.freqstr == "D"
    with pytest.raises(DataError, match="line 14 is no date with the day first"):
        read(text + "01/13/2024,13\n", day_first=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows(DAYS, "%b-%d"), "a day or a year"),
        ("13/01/2024,1\n14/01/2024,2\n01/15/2024,3\n", "line 3"),
        ("2023-02-27,1\n2023-02-28,2\n2023-02-29,3\n", "line 3"),
        ("2015 Q3,1\n2015 Q4,2\n2015 JAN,3\n", "line 3 is written unlike"),
        ("t,y\n1,5\n2,6\n2,7\n", "2 is repeated"),
    ],
)
def test_doubtful_times_are_refused(text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def european(value, thousands="."):
    return f"{value:,.2f}".translate(str.maketrans({",": thousands, ".": ","}))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "number",
    [
        "{:,}".format,
        "{:+e}".format,
        "${:,.2f}".format,
        "{}%".format,
        european,
        lambda v: european(v, "\u202f") + "\u00a0€",
        lambda v: f"{v:,}".replace(",", "’"),
        lambda v: str(v).replace("-", "−"),
        lambda v: f"(£{-v:,})" if v < 0 else f"£{v:,}",
        lambda v: f"{-v}-" if v < 0 else v,
    ],
)
def test_spellings_of_numbers(number):
    assert_reads(read("date;y\n" + rows(number=number, separator=";")))


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_three_digits_after_a_mark_need_the_option(mark, other):
    text = f"year;y\n2001;1{mark}234\n2002;2{mark}500\n2003;987\n"
    with pytest.raises(DataError, match=r"line 2.*--decimal.*decimal="):
        read(text)
    assert read(text, decimal=mark).tolist() == [1.234, 2.5, 987]
    assert read(text, decimal=other).tolist() == [1234, 2500, 987]


def test_a_stray_decimal_comma_is_refused():
    with pytest.raises(DataError, match="'7,5' on line 5"):
        read("year;y\n2001;1.25\n2002;2.5\n2003;3.75\n2004;7,5\n")


def test_missing_markers_and_absent_rows_are_gaps():
    text = "date,y\n2024-01,1\n2024-02,.\n2024-03,n/a\n2024-05,-999.0\n2024-06,x\n2024-07,7\n"
    np.testing.assert_array_equal(read(text, missing=[-999, "x"]), [1, *[np.nan] * 5, 7])
    with pytest.warns(QarimaWarning, match="--missing '-999'"):
        assert read(text, missing="x").min() == -999


def test_a_bound_is_halved():
    with pytest.warns(QarimaWarning, match="2 values.*'<1' on line 3 is 0.5"):
        assert read("y\n0\n<1\n<1\n2\n").tolist() == [0, 0.5, 0.5, 2]


def test_resampling():
    np.testing.assert_allclose(
        read(CLEAN, resample="Y"), [VALUES[:12].mean(), VALUES[12:24].mean(), VALUES[24:].mean()]
    )
    text = "date,y\n2024-01-03,1\n2024-01-20,2\n2024-03-09,3\n2024-03-09,4\n2024-03-25,0\n2024-04-02,5\n"
    assert read(text).tolist() == [1, 2, 3, 4, 0, 5]
    with pytest.warns(QarimaWarning, match="incomplete.*2024-04-01"):
        sums = read(text, resample="M", aggregate="sum")
    np.testing.assert_array_equal(sums, [3, np.nan, 7])
    assert sums.index.freqstr == "MS"


def test_noaa_global_hourly():
    cells = ["+0260,1", "-0015,5", "+9999,9", "+0500,3", "+0100,2", "+0600,7", "+0120,1"]
    text = '"STATION","DATE","TMP","WND"\n' + "".join(
        f'"001","2019-01-0{day}T06:00:00","{cell}","050,1,N,0010,1"\n' for day, cell in enumerate(cells, 1)
    )
    with pytest.warns(QarimaWarning, match="2 values of TMP as erroneous.*1 as suspect"):
        np.testing.assert_array_equal(read(text, "TMP"), [26, -1.5, np.nan, np.nan, 10, np.nan, 12])
    with pytest.raises(DataError, match="not 'WND'"):
        read(text, "WND")


@pytest.mark.parametrize(
    ("frequency", "spelling"), [("MS", "%y%m%d"), ("ME", "%y%m%d"), ("QS", "%y%m%d"), ("MS", "%Y%m")]
)
@pytest.mark.parametrize("start", ["2002-01-01", "2019-01-01", "2022-01-01"])
def test_six_digits_are_days_or_months_as_the_column_shows(start, frequency, spelling):
    dates = pd.date_range(start, periods=30, freq=frequency)
    text = "date,y\n" + "".join(f"{date:{spelling}},{row * 7 % 5}\n" for row, date in enumerate(dates))
    assert read(text).index.tolist() == dates.tolist()
