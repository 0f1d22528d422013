"""A known series, written at random, comes back exactly. Damaged bytes raise nothing but DataError."""

import csv
import gzip
import io
import json
import random
import re

import numpy as np
import pandas as pd
import pytest
from look_alikes import FILES, PLAIN, sheet, spell, zipped
from reading_support import assert_same, read

from qarima.base.errors import DataError

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

SPELLINGS = {
    "YS": ["%Y", "%Y-%m-%d", "%d.%m.%Y", "FY%Y"],
    "QS": ["%Y Q%q", "Q%q %Y", "%Y-Q%q", "%YQ%q", "%Y-%m-%d"],
    "MS": ["%Y-%m", "%b %Y", "%YM%m", "%Y %b", "%m/%Y", "%Y%m", "%B %Y", "%b-%y", "%d/%m/%Y", "%Y-%m-%d"],
    "D": ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d"],
    "h": ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"],
}
# Errors are fair only where the file could be read in two ways.
AMBIGUITIES = "--day-first|--decimal|could be a day or a year"


def random_series(rng):
    frequency = rng.choice([*SPELLINGS, "MS", "MS"])
    start = pd.Timestamp(rng.randint(1950, 1985), rng.randint(1, 12), rng.randint(1, 28))
    times = pd.date_range(start, periods=rng.randint(26, 45), freq=frequency)
    level, decimals = rng.choice([0, 5, 100, 2000, 1e6]), rng.choice([0, 1, 2, 3])
    values = [round(rng.gauss(level, 1 + level / 10), decimals) + 0.0 for _ in times]
    for at in rng.sample(range(1, len(times) - 1), rng.choice([0, 0, 2])):
        values[at] = np.nan
    return pd.Series(values, times), frequency


def random_table(rng, series, frequency, number):
    """Rows of cells in some shape, and the `column` that picks the series."""
    form = rng.choice(SPELLINGS[frequency])
    ordered = series[:: rng.choice([1, -1])]
    times, values = [spell(form, t) for t in ordered.index], [number(v) for v in ordered]
    others = [number(v) for v in range(10, 10 + 3 * len(series), 3)]
    plain = [[rng.choice(["Date", "period", "Time"]), "Größe"], *zip(times, values, strict=True)]
    years = [[str(year), number(7.5)] for year in series.index.year.unique()]
    months = pd.date_range("2000", periods=12, freq="MS")
    shape = rng.choice(["down", "wide", "long", *(["years", "months", "stacked", "mixed"] * (frequency == "MS"))])
    if shape == "wide":
        return [["Name", *times], ["Other", *others], ["Größe", *values]], "Größe"
    if shape == "long":
        rows = [
            [name, *row] for name, own in (("Other", others), ("Größe", values)) for row in zip(times, own, strict=True)
        ]
        return [["Name", "Date", "Value"], *rows], "Größe"
    if shape in ("years", "months"):
        name = rng.choice(["%b", "%B", "M%m"])
        table = [["Year", *months.strftime(name)]]
        for year in series.index.year.unique():
            table.append([str(year), *(number(series.get(month.replace(year=year), np.nan)) for month in months)])
        return table if shape == "years" else [
            ["Month", *(row[0] for row in table[1:])],
            *list(zip(*table, strict=True))[1:],
        ], None
    if shape == "stacked":
        return [*plain, [], ["Year", "Average"], *years], None
    return (plain if shape == "down" else [plain[0], *years, *plain[1:]]), None


def random_file(rng):
    series, frequency = random_series(rng)
    separator, gap = rng.choice(",;\t|"), rng.choice(["", "NA", "..", ":", "***"])
    mark = rng.choice(".,") if separator == ";" else "."

    def number(value):
        return gap if np.isnan(value) else f"{value:.12g}".replace(".", mark)

    table, column = random_table(rng, series, frequency, number)
    container = rng.choice(["text"] * 5 + ["zip", "gzip", "xlsx", "json"])
    if container == "json" and all(table) and mark == ".":
        return json.dumps([dict(zip(table[0], row, strict=True)) for row in table[1:]]), column, series
    table = [*rng.choice([[], [["Report"], []], [["Updated", "2024-05-01"], []]]), *table]
    table += rng.choice([[], [[], ["Source: made up"]], [[], [":", "not available"]]])
    if container == "xlsx":
        return sheet(table), column, series
    text = io.StringIO()
    style = {"quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), "lineterminator": rng.choice(["\n", "\r\n"])}
    csv.writer(text, delimiter=separator, **style).writerows(table)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return {"zip": zipped({"a.csv": content}), "gzip": gzip.compress(content)}.get(container, content), column, series


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_series_comes_back_from_any_shape_separator_encoding_and_spelling(seed):
    rng, refused, count = random.Random(seed), 0, 60
    for _ in range(count):
        content, column, series = random_file(rng)
        try:
            assert_same(read(content, column), series)
        except DataError as error:
            assert re.search(AMBIGUITIES, str(error)), content
            refused += 1
    assert refused < count / 5


SEEDS = [
    *((file.content, file.options) for file in FILES.values() if "sheet" not in file.options),
    (pd.read_csv(io.StringIO(PLAIN), parse_dates=["date"]).to_parquet(), {}),
    (gzip.compress(PLAIN.encode(), mtime=0), {}),
]
SPLINTERS = [
    b'"',
    b",",
    b"\n",
    b"\n\n",
    b"\x00",
    b"-",
    b"9" * 20,
    b"[",
    b"{",
    b"\xff",
    b"13",
    b"e999",
    b" ",
    b"#",
    b"0000",
]
SPLINTERS += ["٣".encode(), "²".encode(), b"Total", b"Jan", b":"]


def damaged(rng, content):
    data = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at, other = (rng.randrange(min(len(data), rng.choice([150, 10**9])) + 1) for _ in range(2))
        end = at + rng.choice([0, 1, 1, 4, 60])
        data[at:end] = rng.choice([rng.choice(SPLINTERS), rng.randbytes(end - at), data[other : other + 40], b""])
    return bytes(data[: rng.choice([None, None, None, rng.randrange(len(data) + 1)])])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_fuzzed_bytes_give_floats_or_a_data_error(seed):
    rng, outcomes = random.Random(seed), set()
    for content, options in SEEDS:
        try:
            series = read(damaged(rng, content), **options)
        except DataError:
            outcomes.add("refused")
        else:
            assert series.dtype == float and series.index.is_monotonic_increasing
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
