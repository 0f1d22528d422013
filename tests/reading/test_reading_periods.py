"""Numbered parts of a day, numbered weeks, and periods that repeat their year."""

import datetime

import numpy as np
import pandas as pd
import pytest
from look_alikes import HOURLY, MONTHLY, QUARTERLY, WEEKLY, by_day, cells, down, made_up, sheet
from reading_support import assert_same, read, read_and_hear

from qarima import DataError

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")


def in_parts(count, start="2022-05-13", days=3, zone=None):
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    return made_up(pd.date_range(start, end, freq=f"{1440 // count}min", tz=zone, inclusive="left"), count)


def numbered(series, day="%Y-%m-%d", first=1):
    numbers = series.groupby(series.index.date).cumcount() + first
    return [f"{time:{day}},{number},{value}\n" for (time, value), number in zip(series.items(), numbers, strict=True)]


@pytest.mark.parametrize(
    ("heading", "day", "count", "first"),
    [
        ("Date,Hour", "%Y-%m-%d", 24, 1),
        ("Date,Hour Ending", "%m/%d/%Y", 24, 1),
        ("OPR_DT,OPR_HR", "%Y-%m-%d", 24, 1),
        ("Year,Month,Day,Hour", "%Y,%m,%d", 24, 1),
        ("date,period", "%Y-%m-%d", 24, 1),
        ("SETTLEMENT_DATE,SETTLEMENT_PERIOD", "%d-%b-%Y", 48, 1),
        ("TradingDate,TradingPeriod", "%Y-%m-%dT00:00:00", 48, 1),
        ("date,period", "%Y%m%d", 48, 1),
        ("Date,Hr_End", "%Y-%m-%d", 24, 1),
        ("Date,Quarter", "%Y-%m-%d", 96, 1),
        ("date,hh", "%Y-%m-%d", 48, 1),
        ("Year,Month,Day,Period", "%Y,%m,%d", 96, 1),
        ("Datum,Viertelstunde", "%d.%m.%Y", 96, 1),
        ("day,slot", "%Y-%m-%d", 96, 0),
        ("Date,Interval", "%Y-%m-%d", 288, 1),
    ],
)
def test_numbered_parts_of_a_day_are_dated_by_their_starts(heading, day, count, first):
    series = in_parts(count)
    lines = np.random.default_rng(0).permutation(numbered(series, day, first))
    assert_same(read(f"{heading},load\n" + "".join(lines)), series)


BY_QUARTER_HOURS = in_parts(96)


@pytest.mark.parametrize(
    ("heading", "spell"),
    [
        ("Period", "SP{part}"),
        ("Period", "{part}.0"),
        ("Hour,Period", "{hour},{part}"),
        ("Hour,Minute", "{hour},{minute}"),
        ("Hour,Quarter", "HE{hour:02},Q{quarter}"),
    ],
)
def test_parts_may_have_letters_or_stand_beside_their_hours(heading, spell):
    def cell(t):
        quarter = t.minute // 15 + 1
        return f"{t:%F}," + spell.format(hour=t.hour + 1, minute=t.minute, quarter=quarter, part=4 * t.hour + quarter)

    assert_same(read(f"Date,{heading},y\n" + down(BY_QUARTER_HOURS, cell), "y"), BY_QUARTER_HOURS)


OWN_DAY = {
    "hours": ("Date,Hour,y\n" + "".join(numbered(HOURLY)), HOURLY),
    "hours across": (f"Date,{cells(f'HE{n}' for n in range(1, 25))}\n" + by_day(HOURLY), HOURLY),
    "hours down, days across": (
        f"Hour,{cells(HOURLY.index[::24].date)}\n" + "".join(f"{n + 1},{cells(HOURLY[n::24])}\n" for n in range(24)),
        HOURLY,
    ),
    "clocks": ("Date,Time,y\n" + down(HOURLY, lambda t: f"{t:%F},{t.hour + 1:02}:00"), HOURLY),
    "clocks across": (f"Date,{cells(f'{n}:00' for n in range(1, 25))}\n" + by_day(HOURLY), HOURLY),
    "compact": ("time,y\n" + down(HOURLY, lambda t: f"{t:%Y%m%d}{t.hour + 1:02}"), HOURLY),
    "hundreds": ("Date,Hour,y\n" + down(HOURLY, lambda t: f"{t:%F},{t.hour + 1}00"), HOURLY),
    "parts of hours": (
        "Date,Hour,Interval,y\n" + down(BY_QUARTER_HOURS, lambda t: f"{t:%F},{t.hour + 1},{t.minute // 15 + 1}"),
        BY_QUARTER_HOURS,
    ),
    "minutes to 24:00": (
        "Date,Hour,Minute,y\n"
        + down(BY_QUARTER_HOURS, lambda t: f"{t:%F},{cells(divmod(60 * t.hour + t.minute + 15, 60))}"),
        BY_QUARTER_HOURS,
    ),
}


@pytest.mark.parametrize("name", OWN_DAY)
@pytest.mark.parametrize("aggregate", ["sum", "mean"])
def test_the_last_hour_is_resampled_with_its_own_day(name, aggregate):
    content, series = OWN_DAY[name]
    expected = series.resample("D").agg(aggregate)
    found = read(content, resample="D", aggregate=aggregate)
    assert found.index.tolist() == expected.index.tolist()
    assert found.tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize("count", [24, 48])
@pytest.mark.parametrize("start", ["2022-03-26", "2022-10-29"])
def test_parts_may_be_numbered_through_a_clock_change(count, start):
    series = in_parts(count, start, zone="Europe/London")
    content = f"date,{'hour' if count == 24 else 'period'},y\n" + "".join(numbered(series)[::-1])
    assert_same(read(content, timezone="Europe/London"), series)
    sums, said = read_and_hear(content, resample="D", aggregate="sum")
    assert sums.tolist() == pytest.approx(series.resample("D").sum().tolist())
    assert "--timezone" in said


def test_a_long_day_needs_its_zone():
    content = "date,period,y\n" + "".join(numbered(in_parts(48, "2022-10-29", zone="Europe/London")))
    with pytest.raises(DataError, match=r"line 98 lies after the end of its day.*--timezone"):
        read(content)
    with pytest.raises(DataError, match="after the end of its day"):
        read(content, timezone="America/Chicago")


@pytest.mark.parametrize("start", ["2022-03-12", "2022-11-05"])
def test_hours_that_follow_the_wall_clock_keep_to_it(start):
    series = in_parts(24, start, zone="America/Chicago")
    content = "date,hour,y\n" + down(series, lambda t: f"{t:%F},{t.hour + 1}")
    assert_same(read(content, timezone="America/Chicago"), series)


def test_a_count_under_another_name_could_be_series_and_the_advice_reads_it():
    series = in_parts(48)
    content = "date,n,y\n" + "".join(numbered(series))
    with pytest.raises(DataError, match=r"--time-column 'date,n'.*--id-column 'n'"):
        read(content, "y")
    assert_same(read(content, "y", time_column="date,n"), series)


def test_a_count_of_the_rows_is_no_part_of_a_day():
    days = made_up(pd.date_range("2022-01-01", periods=48))
    content = "date,period,y\n" + "".join(f"{t:%F},{n},{v}\n" for n, (t, v) in enumerate(days.items(), 1))
    assert_same(read(content), days)


def sundays(start, count):
    return made_up(pd.date_range(start, periods=count, freq="W-SUN"))


def cdc_week(sunday):
    wednesday = sunday + pd.Timedelta(days=3)
    return wednesday.year, (wednesday.day_of_year - 1) // 7 + 1


@pytest.mark.parametrize(
    ("heading", "form"), [("YEAR,WEEK", "{},{}"), ("week", "{}-W{:02}"), ("epiweek", "{}{:02}"), ("t", "{}{:02}")]
)
@pytest.mark.parametrize("start", ["2008-06-01", "2015-06-07"], ids=["their week 53", "no week 53 where ISO has it"])
def test_weeks_of_the_cdc_start_on_sunday(heading, form, start):
    series = sundays(start, 70)
    found, said = read_and_hear(f"{heading},cases\n" + down(series, lambda t: form.format(*cdc_week(t))))
    assert_same(found, series)
    assert "CDC" in said


def test_weeks_that_fit_both_systems_follow_their_heading():
    series = sundays("2017-06-04", 70)
    rows = down(series, lambda t: cells(cdc_week(t)))
    for heading in ("MMWR Year,MMWR Week", "MMWR-YEAR,MMWR-WEEK", "Current MMWR Year,Current MMWR Week"):
        assert_same(read(f"{heading},cases\n{rows}"), series)
    for heading in ("Year,Week", "vuosi,viikko"):
        assert_same(read(f"{heading},cases\n{rows}"), series.shift(1, "D"))


def test_a_week_that_neither_system_has_is_refused():
    with pytest.raises(DataError, match="'53' on line 3 is not a week of that year"):
        read("year,week,y\n2018,52,1\n2018,53,2\n2019,1,3\n")


@pytest.mark.parametrize(
    ("heading", "form", "series"),
    [
        ("JAHR,MONAT", "%Y,%Y%m", MONTHLY),
        ("month,year", "%Y%m,%Y", MONTHLY),
        ("Year,Code", "%Y,%Y%m", MONTHLY),
        ("Year,Month,YearMonth", "%Y,%m,%Y%m", MONTHLY),
        ("Year,Quarter", "%Y,%Y%q", QUARTERLY),
        ("Year,Week", "%G,%G%V", WEEKLY),
        ("Year,Month,Day", "%Y,%Y%m,%Y%m%d", made_up(pd.date_range("2021-12-10", periods=60))),
        ("Year,Month,Day", "%Y,%Y%m,%d", made_up(pd.date_range("2021-12-10", periods=60))),
    ],
)
def test_a_period_may_repeat_its_year(heading, form, series):
    assert_same(read(f"{heading},y\n" + down(series, form), "y"), series)


def test_values_that_start_like_their_years_are_no_months():
    assert read("year,y\n" + "".join(f"{year},{year}03\n" for year in range(2000, 2012))).iloc[0] == 200003


@pytest.mark.parametrize("time_column", [None, "MONAT", "JAHR,MONAT"])
def test_months_that_repeat_their_year_may_stand_among_totals(time_column):
    years = [own for _, own in MONTHLY.groupby(MONTHLY.index.year)][::-1]
    rows = "".join(f"{own.index[0].year},Summe,{own.sum():.1f}\n" + down(own, "%Y,%Y%m") for own in years)
    assert_same(read("JAHR,MONAT,WERT\n" + rows, time_column=time_column), MONTHLY)


START, END = datetime.date(2015, 1, 1), datetime.date(2019, 4, 1)
UNIT, SERIES_ID = ("Unit", "Index", "Index"), ("Series ID", "A1", "A2")
FACTS = [("Month", 3, 3), ("Start", START, START), ("End", END, END), ("No. Obs", 18, 18)]


@pytest.mark.parametrize(
    "metadata",
    [
        [UNIT, *FACTS, SERIES_ID],
        [*FACTS, (), SERIES_ID],
        [UNIT, *FACTS],
        [("Decimals", 1, 1), ("Base", 2015, 2015), ("Rows", 18, 18), SERIES_ID],
        [*[(f"Note {letter}", "-", "Original") for letter in "abcdefghij"], *FACTS, SERIES_ID],
        [UNIT, FACTS[0], SERIES_ID, *FACTS[1:], ("Source", "Office", "Office")],
    ],
    ids=["units and ids", "a blank row", "no ids", "only numbers", "many rows", "facts apart"],
)
def test_a_heading_may_stand_above_rows_of_metadata(metadata):
    rows = [(None, "Prices ; East ;", "Prices ; West ;"), *metadata, *((t, v + 9, v) for t, v in QUARTERLY.items())]
    text = "".join(cells("" if cell is None else cell for cell in row) + "\n" for row in rows)
    for content in (sheet(rows), text):
        assert_same(read(content, "Prices ; West ;"), QUARTERLY)
