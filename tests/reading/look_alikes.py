"""Files in the styles of statistical offices, weather services, spreadsheets and web services, with made-up values."""

import io
import json
import zipfile
from dataclasses import dataclass, field

import numpy as np
import openpyxl
import pandas as pd


@dataclass(frozen=True)
class File:
    content: str | bytes
    series: pd.Series
    options: dict = field(default_factory=dict)
    says: str | None = None
    """A pattern in its warnings, or None if it has none."""


def made_up(times, seed=0):
    return pd.Series(np.round(np.random.default_rng(seed).normal(60, 12, len(times)), 1), times)


MONTHLY = made_up(pd.date_range("2016-01", "2019-08", freq="MS"))
FULL_YEARS = MONTHLY[:"2018-12"]
QUARTERLY = made_up(pd.date_range("2015-01", periods=18, freq="QS"), 1)
YEARLY = made_up(pd.date_range("2001", periods=14, freq="YS"), 2)
WEEKLY = made_up(pd.date_range("2019-12-30", periods=70, freq="W-MON"), 3)
DAILY = made_up(pd.date_range("2020-01-01", "2020-04-30"), 4)
HOURLY = made_up(pd.date_range("2022-05-13", periods=72, freq="h"), 5)
STEPS = made_up(range(20), 6)
AUTUMN = made_up(pd.date_range("2021-10-30", periods=72, freq="h", tz="Europe/Paris"), 7)
SPRING = made_up(pd.date_range("2021-03-13", periods=72, freq="h", tz="America/Chicago"), 8)
HALF_HOURLY = made_up(pd.date_range("2022-05-13", periods=96, freq="30min"), 9)
DECADES = made_up(pd.date_range("1900", periods=12, freq="10YS"), 10)
FISCAL = MONTHLY["2016-04":"2019-03"]
NAMES = pd.date_range("2000-01", periods=12, freq="MS").strftime("%b").tolist()
SEASONS = ["DJF", "JFM", "FMA", "MAM", "AMJ", "MJJ", "JJA", "JAS", "ASO", "SON", "OND", "NDJ"]


def spell(form, time):
    return form(time) if callable(form) else time.strftime(form.replace("%q", str(time.quarter)))


def down(series, time="%Y-%m-%d", line="{},{}"):
    return "".join(line.format(spell(time, t), v) + "\n" for t, v in series.items())


def cells(items, separator=","):
    return separator.join(map(str, items))


def periods(series, time, separator=","):
    return cells((spell(time, t) for t in series.index), separator)


def by_year(series, line="{},{}", separator=",", width=12, blank=""):
    years = ((year, [*own, *[blank] * (width - len(own))]) for year, own in series.groupby(series.index.year))
    return "".join(line.format(year, cells(own, separator)) + "\n" for year, own in years)


def by_day(series, line="{:%Y-%m-%d},{}"):
    return "".join(line.format(day, cells(own)) + "\n" for day, own in series.groupby(series.index.normalize()))


def wide(series, time, corner="Country", separator=","):
    rows = [("Oz", series + 100), ("Narnia", series), ("Gondor", series * 2)]
    return f"{corner}{separator}{periods(series, time, separator)}\n" + "".join(
        f"{name}{separator}{cells(own.round(1), separator)}\n" for name, own in rows
    )


def sheet(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(list(row))
    book.save(file)
    return file.getvalue()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def records(series, make):
    return [make(t, v) for t, v in series.items()]


def flagged(series, marks, line="{:%Y-%m},{}{}\n"):
    return "".join(line.format(t, v, marks.get(at, "")) for at, (t, v) in enumerate(series.items()))


def interval(form, step, between=" - "):
    return lambda t: f"{t:{form}}{between}{t + pd.Timedelta(step):{form}}"


ACROSS, FINEST, TABLES = "times run across", "monthly rows were read", "several tables"
NARNIA = {"column": "Narnia"}
HEADER = f"Year,{cells(NAMES)}"
PLAIN = "date,sales\n" + down(MONTHLY)
BY_YEAR = [(str(year), own) for year, own in FULL_YEARS.groupby(FULL_YEARS.index.year)]
ANNUAL = MONTHLY.resample("YS").mean().round(1)
QUARTERS_OF_MONTHS = MONTHLY.resample("QS").mean().round(1)

CROSSED = {
    "months and summaries": File(
        f"Anomalies\n{HEADER},J-D,DJF,MAM\n" + by_year(MONTHLY, "{},{},1.5,2.5,***", blank="***"),
        MONTHLY,
        says="'Jan' to 'Dec'.*Left out: 'J-D', 'DJF', 'MAM'",
    ),
    "one summary of them": File(
        f"{HEADER},Annual\n" + "".join(f"{t.year},{cells([1.5] * 12)},{v}\n" for t, v in YEARLY.items()),
        YEARLY,
        {"column": "Annual"},
    ),
    "months under metadata": File(
        sheet(
            [
                ["Price index"],
                ["Series Id:", "XY000"],
                ["Base Period:", "1982-84=100"],
                ["Years:", "2016 to 2019"],
                [],
                ["Year", *NAMES, "HALF1", "HALF2"],
                *([year, *own, *[None] * (12 - len(own)), 7, 8] for year, own in MONTHLY.groupby(MONTHLY.index.year)),
            ]
        ),
        MONTHLY,
        says="HALF1",
    ),
    "months by number": File(f"Year,{cells(range(1, 13))}\n" + by_year(MONTHLY), MONTHLY, says=ACROSS),
    "months as codes": File(
        f"year,{cells(f'M{n:02}' for n in range(1, 14))}\n" + by_year(MONTHLY, "{},{},5.5"), MONTHLY, says="'M13'"
    ),
    "months, newest year first": File(
        f"{HEADER}\n" + "".join(by_year(MONTHLY).splitlines(keepends=True)[::-1]), MONTHLY, says=ACROSS
    ),
    "months above averages": File(
        f"{HEADER}\n{by_year(MONTHLY)}Mean,{cells([5.5] * 12)}\n1991-2020,{cells([6.5] * 12)}\n",
        MONTHLY,
        says="summaries.*'Mean', '1991-2020'",
    ),
    "months on pages": File(
        f"{HEADER}\n{by_year(MONTHLY[:24])}\n{HEADER}\n{by_year(MONTHLY[24:])}", MONTHLY, says="goes on"
    ),
    "months without a header": File(
        " 2016 2018\n" + by_year(FULL_YEARS, " {}  {}", "  ") + " -99.99\n Made-up index\n",
        FULL_YEARS,
        says="no header",
    ),
    "months with blanks before the summary": File(
        "year"
        + "".join(f"{name.lower():>7}" for name in [*NAMES, "ann"])
        + "\n"
        + "".join(
            f"{year}{''.join(f'{v:7}' for v in own):84}{9.5:7}\n" for year, own in MONTHLY.groupby(MONTHLY.index.year)
        ),
        MONTHLY,
        says="'ann'",
    ),
    "months of stations": File(
        f"Station,{HEADER}\n" + by_year(MONTHLY + 1, "Oz,{},{}") + by_year(MONTHLY, "Narnia,{},{}"),
        MONTHLY,
        NARNIA,
        ACROSS,
    ),
    "months before their year": File(
        "".join(cells(line.split(",")[::-1]) + "\n" for line in f"{HEADER}\n{by_year(MONTHLY)}".splitlines()),
        MONTHLY,
        says=ACROSS,
    ),
    "two years across months": File(
        "Month,2016,2017\n" + "".join(f"{name},{cells(MONTHLY.iloc[[n, n + 12]])}\n" for n, name in enumerate(NAMES)),
        MONTHLY[:24],
        says=ACROSS,
    ),
    "fiscal months": File(
        f"Year,{cells(NAMES[3:] + NAMES[:3])}\n"
        + "".join(f"{2016 + n}/{17 + n},{cells(FISCAL.iloc[12 * n : 12 * n + 12])}\n" for n in range(3)),
        FISCAL,
        says=ACROSS,
    ),
    "quarters": File("Year,Q1,Q2,Q3,Q4,Total\n" + by_year(QUARTERLY, "{},{},240", width=4), QUARTERLY, says="'Total'"),
    "years across months": File(
        "Sum of sales,Column Labels\nRow Labels,2016,2017,2018,2019,Grand Total\n"
        + "".join(
            f"{NAMES[month - 1]},{cells([*own, ''][:4])},200\n" for month, own in MONTHLY.groupby(MONTHLY.index.month)
        )
        + "Grand Total,700,710,720,480,2610\n",
        MONTHLY,
        says="Grand Total",
    ),
    "hours": File(f"Date,{cells(f'H{n}' for n in range(24))}\n" + by_day(HOURLY), HOURLY, says=ACROSS),
    "half hours": File(f"Date,{cells(range(1, 49))}\n" + by_day(HALF_HOURLY), HALF_HOURLY, says=ACROSS),
    "months before a column without a name": File(
        f"{HEADER}\n" + by_year(FULL_YEARS, "{},{},5.5"), FULL_YEARS, says="last column has no heading"
    ),
    "years across numbered months": File(
        ",2016,2017,2018\n" + "".join(f"{n + 1},{cells(FULL_YEARS.iloc[n::12])}\n" for n in range(12)),
        FULL_YEARS,
        says=ACROSS,
    ),
    "months across days, under a year": File(
        f"Rain 2020\nDay,{cells(NAMES[:4])}\n"
        + "".join(
            f"{day},{cells(DAILY.get(f'2020-0{n}-{day:02}', '') for n in range(1, 5))}\n" for day in range(1, 32)
        ),
        DAILY,
        says=ACROSS,
    ),
    "clocks": File(
        f"Meter,Date,{cells(f'{n}:00' for n in range(24))}\n" + by_day(HOURLY, "A7,{:%d/%m/%Y},{}"), HOURLY, says=ACROSS
    ),
    "days across clocks": File(
        f"Time,{periods(HOURLY[::24], '%F')}\n" + "".join(f"{n}:00,{cells(HOURLY.iloc[n::24])}\n" for n in range(24)),
        HOURLY,
        says=ACROSS,
    ),
    "months across days": File(
        "Day,Jan 2020,Feb 2020,Mar 2020,Apr 2020\n"
        + "".join(
            f"{day},{cells(DAILY.get(f'2020-0{month}-{day:02}', '') for month in range(1, 5))}\n"
            for day in range(1, 32)
        ),
        DAILY,
        says=ACROSS,
    ),
    "months above names": File(
        f"Year,{cells(f'{name},' for name in NAMES)}\n{',Min,Max' * 12}\n" + by_year(FULL_YEARS.map("1,{}".format)),
        FULL_YEARS,
        {"column": "Max"},
        ACROSS,
    ),
    "months as R prints them": File(
        f"    {''.join(f'{name:>6}' for name in NAMES)}\n"
        + "".join(
            f"{year}{' ' * 6 * (own.index[0].month - 1)}{''.join(f'{v:6}' for v in own)}\n"
            for year, own in MONTHLY[4:].groupby(MONTHLY[4:].index.year)
        ),
        MONTHLY[4:],
        says=ACROSS,
    ),
    "months and their sum without a header": File(
        "".join(f"{year},{cells(own)},{own.sum():.1f}\n" for year, own in FULL_YEARS.groupby(FULL_YEARS.index.year)),
        FULL_YEARS,
        says="no header",
    ),
    "days": File(
        f"Year,Month,{cells(range(1, 32))}\n"
        + "".join(f"2020,{m},{cells([*own, -9999, -9999][:31])}\n" for m, own in DAILY.groupby(DAILY.index.month)),
        DAILY,
        says=ACROSS,
    ),
}

WIDE = {
    "years": File(
        '"Source","Indicators",\n\n"Updated","2021-05-02",\n\n'
        + f"Name,Code,Indicator,{periods(YEARLY, '%Y')},2015,\nOz,OZZ,GDP,{',' * 15}\n"
        + f"Narnia,NAR,GDP,{cells(YEARLY)},,\nMordor,MOR,GDP{',' * 16}\nGondor,GON,GDP,{cells(YEARLY * 2)},,\n",
        YEARLY,
        {"column": "nar"},
        "'2001' to '2015'.*each row is a series",
    ),
    "coded years": File(wide(YEARLY, "%Y [YR%Y]") + "\nLast Updated: 05/02/2021\n", YEARLY, NARNIA, ACROSS),
    "prefixed years": File(wide(YEARLY, "Y%Y"), YEARLY, NARNIA, ACROSS),
    "named years": File(wide(YEARLY, "Sales %Y"), YEARLY, NARNIA, ACROSS),
    "fiscal years": File(wide(YEARLY, lambda t: f"{t.year}/{(t.year + 1) % 100:02}"), YEARLY, NARNIA, ACROSS),
    "newest first": File(wide(MONTHLY[::-1], "%YM%m"), MONTHLY, NARNIA, ACROSS),
    "quarters": File(wide(QUARTERLY, "Q%q %Y", separator=";"), QUARTERLY, NARNIA, ACROSS),
    "compact months": File(wide(MONTHLY, "%Y%m"), MONTHLY, NARNIA, ACROSS),
    "days beside coordinates": File(
        f"Province,Country,Lat,Long,{periods(DAILY, '%m/%d/%y')}\nNorth,Oz,1.5,2.5,{cells(DAILY * 2)}\n"
        + f"South,Oz,3.5,4.5,{cells(DAILY * 4)}\n,Narnia,5.5,6.5,{cells(DAILY)}\n",
        DAILY,
        NARNIA,
        ACROSS,
    ),
    "compact weeks": File(wide(WEEKLY, "%G%V"), WEEKLY, NARNIA, ACROSS),
    "compact hours": File(wide(HOURLY, "%Y%m%d%H"), HOURLY, NARNIA, ACROSS),
    "Unix times": File(wide(HOURLY, lambda t: t.value // 10**9), HOURLY.tz_localize("UTC"), NARNIA, ACROSS),
    "two years": File(wide(YEARLY[:2], "%Y"), YEARLY[:2], NARNIA, ACROSS),
    "short fiscal years": File(wide(YEARLY, "FY%y"), YEARLY, NARNIA, ACROSS),
    "years out of order": File(wide(pd.concat([YEARLY[5:], YEARLY[:5]]), "%Y"), YEARLY, NARNIA, ACROSS),
    "years above numbered months": File(
        f"Year,{periods(MONTHLY, '%Y')}\n" + wide(MONTHLY, "%m", "Month"), MONTHLY, NARNIA, ACROSS
    ),
    "months above years": File(
        f"Month,{periods(MONTHLY, '%b')}\n" + wide(MONTHLY, "%Y", "Year"), MONTHLY, NARNIA, ACROSS
    ),
    "names above years": File(
        f",Change{',' * 14}Index\n,{periods(YEARLY, '%Y')},{periods(YEARLY, '%Y')}\n"
        + f"Narnia,{cells(YEARLY * 2)},{cells(YEARLY)}\n",
        YEARLY,
        {"column": "Index"},
        ACROSS,
    ),
    "spreadsheet serials": File(
        wide(MONTHLY, lambda t: (t - pd.Timestamp("1899-12-30")).days), MONTHLY, NARNIA, "spreadsheet dates"
    ),
    "months under a year": File(
        f"Sales 2016\nName,{cells(NAMES)}\nOz,{cells(range(12))}\nNarnia,{cells(MONTHLY[:12])}\n",
        MONTHLY[:12],
        NARNIA,
        ACROSS,
    ),
    "steps named like quarters": File(
        f"{cells(f'V{n}' for n in range(1, 22))}\nQ1,{cells(STEPS)}\nQ2,{cells(STEPS * 2)}\n",
        STEPS,
        {"column": "Q1"},
        ACROSS,
    ),
    "only years, where there is room for months": File(
        f"Country,{periods(YEARLY, '%Y')},{periods(MONTHLY, '%YM%m')},Note\nNarnia,{cells(YEARLY)}{',:' * 44},x\n",
        YEARLY,
        says=ACROSS,
    ),
    "no cell above the labels": File(wide(YEARLY, "%Y").removeprefix("Country,"), YEARLY, NARNIA, ACROSS),
    "every other year": File(wide(YEARLY[::2], "%Y"), YEARLY[::2], NARNIA, ACROSS),
    "counted months": File(wide(STEPS, lambda n: f"Month {n + 1}"), STEPS, NARNIA, ACROSS),
    "one row": File(f"Month,{periods(MONTHLY, '%b-%y')}\nSales,{cells(MONTHLY)}\n", MONTHLY, says=ACROSS),
    "packed labels and flags": File(
        f"unit,geo\\TIME_PERIOD\t{periods(MONTHLY, '%Y-%m ', chr(9))}\t2019-09 \n"
        + f"PC,OZ\t{cells(MONTHLY * 2, ' ' + chr(9))} \t: \nPC,NN\t{cells(MONTHLY, ' e' + chr(9))} bp\t: c\n",
        MONTHLY,
        {"column": "NN"},
        "Flags were ignored on 44.*'e', 'bp'",
    ),
    "flags in columns of their own": File(
        sheet(
            [
                ["Last updated:", "19/12/2024 11:00"],
                [],
                ["TIME", *(cell for t in YEARLY.index for cell in (str(t.year), None))],
                ["GEO (Labels)"],
                ["Oz", *[":", None] * 13, 5, "p"],
                ["Narnia", *(cell for v in YEARLY for cell in (v, "e"))],
                [],
                ["Special value"],
                [":", "not available"],
            ]
        ),
        YEARLY,
        NARNIA,
        ACROSS,
    ),
    "years above quarters": File(
        f"Line,,{cells(t.year if t.quarter == 1 else '' for t in QUARTERLY.index)}\nLine,,{periods(QUARTERLY, 'Q%q')}\n"
        + f"1,Oz,{cells(QUARTERLY * 2)}\n,Addenda:\n2,Narnia,{cells(QUARTERLY)}\n",
        QUARTERLY,
        NARNIA,
        ACROSS,
    ),
    "years above names": File(
        f",{cells(f'{t.year},' for t in YEARLY.index)}\nRegion{',Men,Women' * 14}\n"
        + f"Oz{',1,2' * 14}\nNarnia,{cells(f'3,{v}' for v in YEARLY)}\n",
        YEARLY,
        {"column": "Narnia,Women"},
        ACROSS,
    ),
    "three frequencies": File(
        wide(pd.concat([ANNUAL, QUARTERS_OF_MONTHS, MONTHLY]), "%Y")
        .partition("\n")[2]
        .join(
            [
                f"Country,{periods(ANNUAL, '%Y')},{periods(QUARTERS_OF_MONTHS, '%YQ%q')},{periods(MONTHLY, '%YM%m')}\n",
                "",
            ]
        ),
        MONTHLY,
        NARNIA,
        FINEST,
    ),
    "steps": File(
        f"{cells(f'V{n}' for n in range(1, 26))}\nW1,{cells(range(24))}\nW2,{cells(STEPS)},,,,\nW3,{cells(range(9))}\n",
        STEPS,
        {"column": "W2"},
        ACROSS,
    ),
    "steps without a header": File(
        f"Oz,{cells(STEPS * 2)},7\nNarnia,{cells(STEPS)}\nGondor,{cells(STEPS[:9])}\n", STEPS, NARNIA, "no header"
    ),
    "a single line": File(cells(STEPS), STEPS, says="no header"),
    "parquet": File(pd.read_csv(io.StringIO(wide(YEARLY, "%Y"))).to_parquet(), YEARLY, NARNIA, ACROSS),
}

STACKED = {
    "years, quarters and months": File(
        "Title,Index\nRelease date,18-02-2024\nNotes,\n"
        + down(ANNUAL, "%Y")
        + down(QUARTERS_OF_MONTHS, "%Y Q%q")
        + down(MONTHLY, "%Y %b").upper(),
        MONTHLY,
        says=FINEST + ".*19 rows, first '2016' on line 4",
    ),
    "more years than quarters": File(
        "Period,Index\n" + down(made_up(pd.date_range("1950", "2018", freq="YS")), "%Y") + down(QUARTERLY, "%Y Q%q"),
        QUARTERLY,
        says="quarterly rows",
    ),
    "years under a header of their own": File(
        f"Made from data of 201908\n\n,Return\n{down(MONTHLY, '%Y%m')}\n Annual: January-December\n,Return\n"
        + f"{down(ANNUAL, '%Y')}\nCopyright 2019\n",
        MONTHLY,
        says=TABLES + ".*Left out: 'Annual: January-December'",
    ),
    "years above months": File(f"Year,Mean\n{down(ANNUAL, '%Y')}\n{PLAIN}", MONTHLY, says=TABLES),
    "the years among them": File(f"{PLAIN}\nYear,Mean\n{down(ANNUAL, '%Y')}", ANNUAL, {"column": "Mean"}, TABLES),
    "years under a title": File(f"{PLAIN}\nAnnual averages\n{down(ANNUAL, '%Y')}", MONTHLY, says=TABLES),
    "years spelt as days": File(f"{PLAIN}\n{down(ANNUAL, '%Y-12-31')}", MONTHLY, says="longer step"),
    "years under months by years": File(
        f"{HEADER}\n{by_year(MONTHLY)}\nYear,Mean\n{down(ANNUAL, '%Y')}", MONTHLY, says=TABLES
    ),
    "a 13th month": File(
        "series_id\tyear\tperiod\tvalue\n"
        + down(MONTHLY, "%Y\tM%m", "XY0\t{}\t{}")
        + down(ANNUAL, "%Y\tM13", "XY0\t{}\t{}"),
        MONTHLY,
        says=FINEST,
    ),
    "a compact 13th month": File(
        "YYYYMM,Value\n" + "".join(sorted((down(MONTHLY, "%Y%m") + down(ANNUAL, "%Y13")).splitlines(keepends=True))),
        MONTHLY,
        says=FINEST,
    ),
    "subtotals": File(
        "Year,Month,Sales\n"
        + "".join(down(own, "%Y,%B") + f"{year} Total,,720\n" for year, own in MONTHLY.groupby(MONTHLY.index.year))
        + "Grand Total,,2600\n",
        MONTHLY,
        says=FINEST,
    ),
    "months nested in years": File(
        "Row Labels,Sum of sales\n"
        + "".join(f"{year},720\n" + down(own, "%b") for year, own in MONTHLY.groupby(MONTHLY.index.year))
        + "Grand Total,2600\n",
        MONTHLY,
        says=FINEST,
    ),
    "files joined with their headers": File(
        "date,sales\n" + down(MONTHLY[:42]) + "date,sales\n" + down(MONTHLY[42:]), MONTHLY, says="goes on.*line 44"
    ),
    "a table for each year": File(
        "".join(f"{year}\nMonth,Sales\n{down(own, '%B')}\n" for year, own in MONTHLY.groupby(MONTHLY.index.year)),
        MONTHLY,
        says="goes on",
    ),
    "tables side by side": File(
        "Month,A,,Year,B\n"
        + "".join(
            f"{month:%F},7,,{year:%Y},{YEARLY[year]}\n"
            for month, year in zip(MONTHLY.index, YEARLY.index, strict=False)
        ),
        YEARLY,
        {"column": "B"},
    ),
    "tables side by side without a blank": File(
        "Year,A,Year,B\n" + down(YEARLY, lambda t: f"{t.year - 50},7,{t.year}"), YEARLY, {"column": "B"}
    ),
    "tables side by side, times last": File(
        "A,Year,B,Year\n" + "".join(f"7,{t.year - 50},{v},{t.year}\n" for t, v in YEARLY.items()),
        YEARLY,
        {"column": "B"},
    ),
    "a table by its title": File(
        f"North\n{HEADER}\n{by_year(MONTHLY + 1)}\nSouth\n{HEADER}\n{by_year(MONTHLY)}",
        MONTHLY,
        {"column": "South"},
        TABLES,
    ),
    "a table of metadata above": File(
        "latitude,longitude,elevation\n52.5,13.4,38.0\n\ntime,temperature\n" + down(HOURLY, "%Y-%m-%dT%H:%M"), HOURLY
    ),
    "dates among the metadata": File(
        ",Rate,Count\nUnit,Percent,Number\nCollection Month,1,1\nSeries Start,Jan-2016,Jan-2016\n"
        + "Series End,Aug-2019,Aug-2019\nNo. Obs,44,44\nSeries ID,A1X,A2X\n"
        + down(MONTHLY, "%b-%Y", "{},{},7"),
        MONTHLY,
        {"column": "A1X"},
    ),
    "series by labels": File(
        "AREA,SUBJECT,TIME,Value\n"
        + "".join(
            down(QUARTERLY + (labels != "NAR,RENT"), "%Y-Q%q", labels + ",{},{}")
            for labels in ("OZZ,RENT", "NAR,PRICE", "NAR,RENT")
        ),
        QUARTERLY,
        {"column": "NAR,RENT"},
    ),
}

MARKED = {
    "prose, units, stars and notes": File(
        "Hilltop\nLocation 4509E 2072N, Lat 51.7 Lon -1.2, 63m amsl\nEstimates are marked with a * after the value.\n"
        + "   yyyy  mm   tmax     sun\n              degC   hours\n"
        + "".join(
            f"   {t.year}  {t.month:2} {v:6}{'*' if t.month == 5 else ' '}  {v:5}#"
            + ("  Provisional\n" if t.year == 2019 else "\n")
            for t, v in MONTHLY.items()
        )
        + "Site closed\n",
        MONTHLY,
        {"column": "tmax"},
        r"Flags were ignored on 4 .*'\*'",
    ),
    "a legend": File(
        "TIME,Narnia\n2019-09,:\n" + down(MONTHLY[::-1], "%Y-%m") + "\nSpecial value\n:,not available\n", MONTHLY
    ),
    "flags": File(
        "month,rate\n" + flagged(MONTHLY, {0: " b", 7: "(P)", 9: " [r]", 20: "†", 43: "p"}),
        MONTHLY,
        says=r"5 of.*'b', '\(P\)', '\[r\]', '†', 'p'",
    ),
    "a row of settings": File("date,y\nTransform:,5\n" + down(MONTHLY), MONTHLY),
    "an event among the values": File(
        "Date,Open,Close\n"
        + down(DAILY[:9], line="{},1.5,{}")
        + "2020-01-09,0.24 Dividend,\n"
        + down(DAILY[9:], line="{},1.5,{}"),
        DAILY,
        {"column": "Close"},
        "repeating a time without a value.*line 11",
    ),
    "flags on years": File("Year,Rate\n" + down(YEARLY, lambda t: f"{t.year}{'*' if t.year > 2012 else ''}"), YEARLY),
    "multipliers": File(
        "Date,Vol.\n2021-01-01,950\n2021-01-02,90.17K\n2021-01-03,1.20M\n2021-01-04,0.07B\n",
        pd.Series([950.0, 90170, 1_200_000, 70_000_000], pd.date_range("2021", periods=4)),
        says="'90.17K' is 90,170",
    ),
    "headings that look like periods": File(
        "Year,M1,M2,M3\n" + down(YEARLY, "%Y", "{},1.5,{},2.5"), YEARLY, {"column": "M2"}
    ),
    "headings that look like months, without times": File(
        "m1,m2,m3\n" + "".join(f"{v},1.5,2\n" for v in STEPS), STEPS, {"column": "m1"}
    ),
    "a value among codes": File(
        "REF_DATE,GEO,UOM_ID,VALUE,DECIMALS\n" + down(MONTHLY, "%Y-%m", "{},Oz,17,{},1"), MONTHLY, says="'VALUE' was"
    ),
}

TIMES = {
    "compact hours": File("Date + hour (YYYYMMDDHH),Sessions\n" + down(HOURLY, "%Y%m%d%H"), HOURLY),
    "compact hours, unnamed": File("MESS_DATUM;TT\n" + down(HOURLY, "%Y%m%d%H", "{};{}"), HOURLY),
    "compact with a colon": File("time,G\n" + down(HOURLY, "%Y%m%d:%H%M"), HOURLY),
    "hours without minutes": File("period,load\n" + down(HOURLY, "%Y-%m-%dT%H"), HOURLY),
    "a clock without a colon": File(
        "Date,Time,load\n" + down(HOURLY, lambda t: f"{t:%Y-%m-%d},{100 * t.hour}"), HOURLY
    ),
    "a clock with seconds and no colon": File("<DATE>,<TIME>,<CLOSE>\n" + down(HOURLY, "%Y%m%d,%H%M%S"), HOURLY),
    "hours from and to": File("Day,Hours,y\n" + down(HOURLY, lambda t: f"{t:%F,%H} - {t.hour + 1:02}"), HOURLY),
    "minutes beside hours": File("Year,Month,Day,Hour,Min,y\n" + down(HALF_HOURLY, "%Y,%m,%d,%H,%M"), HALF_HOURLY),
    "a year after its clock": File("when,y\n" + down(HOURLY, "%a %b %d %H:%M:%S %Y"), HOURLY),
    "Unix times called t": File("t,y\n" + down(HOURLY, lambda t: t.value // 10**6), HOURLY.tz_localize("UTC")),
    "days without a century": File("Date,y\n" + down(DAILY, "%y%m%d"), DAILY),
    "compact days far right": File("a,b,c,Stand,y\n" + down(DAILY[::-1], "5,17,3,%Y%m%d"), DAILY, {"column": "y"}),
    "parts with longer names": File("ref_year,Month Number,y\n" + down(MONTHLY[:-7:-1], "%Y,%m"), MONTHLY[-6:]),
    "parts with unknown names": File("Rok,Miesiac,y\n" + down(MONTHLY[::-1], "%Y,%m"), MONTHLY),
    "fiscal parts beside calendar parts": File(
        "Fiscal Year,Fiscal Month,Year,Month,y\n"
        + down(FISCAL, lambda t: f"{t.year + (t.month > 3)},{(t.month - 4) % 12 + 1},{t:%Y,%m}"),
        FISCAL,
    ),
    "fiscal quarters": File("Term,y\n" + down(QUARTERLY[::-1], "Q%q FY%y"), QUARTERLY, says="began in January"),
    "decades": File("Census,y\n" + down(DECADES[::-1], "%Y"), DECADES),
    "Dutch quarters": File("Perioden,y\n" + down(QUARTERLY, "%YKW0%q"), QUARTERLY),
    "German weeks": File("Woche,y\n" + down(WEEKLY, "%G KW%V"), WEEKLY),
    "Dutch months": File("Perioden,y\n" + down(MONTHLY, "%YMM%m") + down(ANNUAL, "%YJJ00"), MONTHLY, says=FINEST),
    "year colon quarter": File("obs,y\n" + down(QUARTERLY, "%Y:%q"), QUARTERLY),
    "quarters and their months": File(
        "Period,y\n" + down(QUARTERLY, lambda t: f"Quarter {t.quarter} ({t:%b} to {NAMES[t.month + 1]}) {t.year}"),
        QUARTERLY,
    ),
    "a code and its label": File("TIME,Time,y\n" + down(QUARTERLY, "%Y-Q%q,Q%q-%Y"), QUARTERLY),
    "year dot month": File("Date,P\n" + down(MONTHLY, lambda t: float(f"{t:%Y.%m}")), MONTHLY),
    "year dot month, stored": File(
        sheet([["Date", "P"], *((float(f"{t:%Y.%m}"), v) for t, v in MONTHLY.items())]), MONTHLY
    ),
    "year dot month, unpadded": File("Date,P\n" + down(MONTHLY, lambda t: f"{t.year}.{t.month}"), MONTHLY),
    "year dot quarter": File("Date,P\n" + down(QUARTERLY, "%Y.%q"), QUARTERLY),
    "year and quarter": File("Period,P\n" + down(QUARTERLY, "%Y%q"), QUARTERLY),
    "year and week": File("YearWeek,P\n" + down(WEEKLY, "%G%V"), WEEKLY),
    "columns of year and week": File("YEAR,WEEK,Cases\n" + down(WEEKLY, "%G,%V"), WEEKLY),
    "columns of year and day": File("YEAR,DOY,T2M\n" + down(DAILY, "%Y,%j"), DAILY),
    "roman quarters": File(
        "Year,Quarter,y\n" + down(QUARTERLY, lambda t: f"{t.year},{['I', 'II', 'III', 'IV'][t.quarter - 1]}"), QUARTERLY
    ),
    "clocks under any name": File("Datum;Anfang;Last\n" + down(HOURLY, "%d.%m.%Y;%H:%M", "{};{}"), HOURLY),
    "year dot month, from October": File(
        "Date,P\n" + down(MONTHLY[9:12], lambda t: float(f"{t:%Y.%m}")), MONTHLY[9:12]
    ),
    "short compact hours": File("hour,clicks\n" + down(HOURLY, "%y%m%d%H"), HOURLY),
    "years beside the date of the file": File("UPDATED,TIME,y\n" + down(YEARLY, "2024-12-19,%Y"), YEARLY),
    "middles of years": File(down(YEARLY, "%Y.5", "{}; {}; -1.0;1"), YEARLY, says="'column 2' was taken"),
    "middles of days": File("time,y\n" + down(DAILY, lambda t: f"{2020 + (t.day_of_year - 0.5) / 366:.3f}"), DAILY),
    "seasons": File("SEAS YR ANOM\n" + down(MONTHLY, lambda t: f"{SEASONS[t.month - 1]} {t.year}", "{} {}"), MONTHLY),
    "runs of months": File(
        "Period,y\n" + down(QUARTERLY, lambda t: f"{t:%b}-{NAMES[t.month + 1]} {t.year}"), QUARTERLY
    ),
    "intervals": File("MTU,Price\n" + down(HOURLY, interval("%d.%m.%Y %H:%M", "1h")), HOURLY),
    "iso intervals": File("MTU,Price\n" + down(HOURLY, interval("%Y-%m-%dT%H:%M", "1h", "/")), HOURLY),
    "intervals of days": File("Week,Hits\n" + down(WEEKLY, interval("%Y-%m-%d", "6D")), WEEKLY),
    "intervals of clocks": File(
        "Day,Time,Price\n" + down(HOURLY, lambda t: f"{t:%Y-%m-%d},{t.hour:02}:00-{t.hour + 1:02}:00"), HOURLY
    ),
    "a start and an end": File(
        "Start date,End date,Load\n" + down(HOURLY, interval("%Y-%m-%d %H:%M", "1h", ",")), HOURLY
    ),
    "a repeated hour": File("time,load\n" + down(AUTUMN, "%d.%m.%Y %H:%M"), AUTUMN, {"timezone": "Europe/Paris"}),
    "a repeated hour, newest first": File(
        "time,load\n" + down(AUTUMN[::-1], "%Y-%m-%d %H:%M"), AUTUMN, {"timezone": "Europe/Paris"}
    ),
    "an empty skipped hour": File(
        "time,load\n" + down(SPRING[:26], "%F %H:%M") + "2021-03-14 02:00,\n" + down(SPRING[26:], "%F %H:%M"),
        SPRING,
        {"timezone": "America/Chicago"},
    ),
    "offsets into a zone": File("time,load\n" + down(AUTUMN, str), AUTUMN, {"timezone": "Europe/Paris"}),
}

RECORDS = records(MONTHLY, lambda t, v: {"date": f"{t:%F}", "value": v})
FRAME = pd.DataFrame(RECORDS)
CONTAINERS = {
    "records": File(json.dumps(RECORDS, indent=1), MONTHLY),
    "lines": File("\n".join(map(json.dumps, RECORDS)) + "\n", MONTHLY),
    "records in a code fence": File(f"```json\n// copied\n{json.dumps(RECORDS)}\n```\n", MONTHLY),
    "records in an envelope": File(
        json.dumps({"count": 44, "observations": [{"realtime_start": "2024-01-05"} | row for row in RECORDS]}), MONTHLY
    ),
    "records after a page header": File(
        json.dumps(
            [
                {"page": 1, "pages": 1},
                records(YEARLY[::-1], lambda t, v: {"country": {"id": "OZ"}, "date": str(t.year), "value": v}),
            ]
        ),
        YEARLY,
    ),
    "records within series": File(
        json.dumps(
            {"series": [{"id": "Oz", "data": [r | {"value": 1} for r in RECORDS]}, {"id": "Narnia", "data": RECORDS}]}
        ),
        MONTHLY,
        NARNIA,
    ),
    "lists as columns": File(json.dumps({"units": {"value": "mm"}, "daily": FRAME.to_dict("list")}), MONTHLY),
    "keyed by date": File(
        json.dumps(
            {"Meta": {"1. Symbol": "OZ"}, "Series": {r["date"]: {"4. close": str(r["value"])} for r in RECORDS}}
        ),
        MONTHLY,
    ),
    "pairs": File(
        json.dumps({"prices": records(HOURLY, lambda t, v: [t.value // 10**6, v])}), HOURLY.tz_localize("UTC")
    ),
    "values a level below their times": File(
        json.dumps({"result": [{"date": FRAME["date"].tolist(), "quote": [{"close": MONTHLY.tolist()}]}]}), MONTHLY
    ),
    "keyed by month": File(json.dumps({f"{t:%b %Y}": v for t, v in MONTHLY.items()}), MONTHLY),
    "a list for each year": File(
        json.dumps({year: own.tolist() for year, own in BY_YEAR}), FULL_YEARS, says="by months"
    ),
    "dates under each year": File(
        json.dumps({year: {f"{t:%F}": v for t, v in own.items()} for year, own in BY_YEAR}), FULL_YEARS
    ),
    "records under each year": File(
        json.dumps({year: records(own, lambda t, v: {"date": f"{t:%F}", "y": v}) for year, own in BY_YEAR}), FULL_YEARS
    ),
    "times as .NET writes them": File(
        json.dumps(records(HOURLY[::-1], lambda t, v: {"at": f"/Date({t.value // 10**6})/", "y": v})),
        HOURLY.tz_localize("UTC"),
    ),
    "bare values": File(json.dumps(STEPS.tolist()), STEPS),
    **{f"pandas {kind}": File(FRAME.to_json(orient=kind), MONTHLY) for kind in ("columns", "index", "split", "table")},
    "zip": File(zipped({"data/": "", "data/rates.csv": PLAIN, "__MACOSX/data/._rates.csv": "x"}), MONTHLY),
    "zip with notes": File(zipped({"Metadata_x.csv": "a,b", "rates.csv": PLAIN}), MONTHLY, says="Metadata_x.csv"),
    "zip of several": File(zipped({"a.csv": "1\n2", "b.csv": PLAIN}), MONTHLY, {"sheet": "b.csv"}),
    "zipped workbook": File(zipped({"rates.xlsx": sheet([("date", "y"), *MONTHLY.items()])}), MONTHLY),
}

FILES = {
    f"{kind}: {name}": file
    for kind, files in {
        "crossed": CROSSED,
        "wide": WIDE,
        "stacked": STACKED,
        "marked": MARKED,
        "times": TIMES,
        "containers": CONTAINERS,
    }.items()
    for name, file in files.items()
}
