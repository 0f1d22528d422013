import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading_support import CLEAN, MONTHS, assert_reads

from qarima.base.errors import DataError, SettingError
from qarima.cli.source import load_input, load_source

LONG = "unique_id,ds,y\n" + "".join(f"{name},2024-0{m}-01,{m}.5\n" for name in ("007", "7", "NA") for m in (1, 2, 3))


def saved(text):
    Path("data.csv").write_text(text)
    return "data.csv"


def test_one_line_says_what_was_read(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    assert_reads(load_input("-", {}).series)
    load_source(saved("date,y\n2024-01-01,1\n2024-01-02,2\n2024-01-04,3\n"), {})
    load_source("sunspots", {})
    assert capsys.readouterr().err.splitlines() == [
        "Read 'sales' from stdin: 26 rows, 2015-01-01 to 2017-02-01, monthly, no gaps.",
        "Read 'y' from data.csv: 4 rows, 2024-01-01 to 2024-01-04, daily, 1 gap, at 2024-01-03.",
        "Read sunspots: 309 rows, 1700-01-01 to 2008-01-01, yearly, no gaps.",
    ]


def test_the_flags_reach_the_reader(cli):
    text = "when~a~b\n" + "".join(f"01/{n:02}/2024~{n}.000~x\n" for n in range(1, 13)) + "01/01/2025~?!~x\n"
    flags = "--separator ~ --column a --time-column when --day-first --decimal , --missing ?! --order 0,1,0"
    code, out, _ = cli("forecast", saved(text), *flags.split(), "--constant", "--horizon", 1, "--format", "csv")
    assert code == 0
    first = pd.read_csv(io.StringIO(out)).iloc[0]
    assert (first.iloc[0], first.iloc[1]) == ("2025-01-01", pytest.approx(13000))


def test_regressors_keep_their_future_rows():
    text = "date,sales,price\n2015-01,1,10\n2015-02,2,20\n2015-03,3,30\n2015-04,,40\n2015-05,,50\n"
    given = load_input(saved(text), {}, ["price"])
    assert given.series.to_dict() == dict(zip(MONTHS[:3], [1, 2, 3], strict=True))
    assert given.regressors["price"].to_dict() == dict(zip(MONTHS[:5], [10, 20, 30, 40, 50], strict=True))
    undated = load_input(saved("sales,price\n4,15\n2,20\n9,31\n,40\n"), {}, ["price"])
    assert (undated.series.tolist(), undated.regressors["price"].tolist()) == ([4, 2, 9], [15, 20, 31, 40])


def test_a_long_file_keeps_ids_as_text():
    long = load_input(saved(LONG), {}).long
    assert list(long.columns) == ["unique_id", "ds", "y"]
    assert long["unique_id"].unique().tolist() == ["007", "7", "NA"]
    assert long["ds"].tolist() == list(pd.date_range("2024-01", periods=3, freq="MS")) * 3
    assert load_input("data.csv", {"resample": "Q"}).long["y"].tolist() == [2.5] * 3
    with pytest.raises(DataError, match="many series"):
        load_source("data.csv", {})


@pytest.mark.parametrize("at", [0, 3, 5])
def test_a_bad_value_stays_in_its_own_series(at):
    values = [5, 3, 8, 1, 9, 4]
    values[at] = "oops"
    lines = [f"{shop},{t},{v}\n" for shop, t, v in zip("111xxx", [1, 2, 3] * 2, values, strict=True)]
    long = load_input(saved("shop,t,sold\n" + "".join(lines)), {}, id_column="shop").long
    assert long.to_dict("list") == {"shop": list("111xxx"), "t": [1, 2, 3] * 2, "sold": values}


def test_a_data_set_refuses_flags_for_files():
    with pytest.raises(SettingError, match="--column"):
        load_source("co2", {"column": "x"})
    assert len(load_source("co2", {"resample": "Y"})) == 39


def test_weather_is_the_daily_temperature(cli):
    lines = [f'2019-01-0{1 + n // 2}T06:00:00,"+0{n}00,1","+0010,1"\n' for n in range(6)]
    file = saved("DATE,TMP,DEW\n" + "".join(lines))
    np.testing.assert_allclose(load_source(file, {}, weather=True), [5, 25, 45])
    code, _, err = cli("reproduce", "--weather", file)
    assert code == 2
    assert "has 3 values" in err
    assert "--test" in err
