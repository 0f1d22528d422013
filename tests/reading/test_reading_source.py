import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from look_alikes import AUTUMN, FILES, MONTHLY, YEARLY, down
from reading_support import CLEAN, MONTHS, assert_reads

from qarima import QarimaWarning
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


NAIVE = ("--order", "0,1,0", "--no-constant", "--season-length", 1, "--horizon", 1, "--workers", 1, "--format", "csv")


def test_every_row_of_a_wide_table_is_forecast(cli):
    file = saved(FILES["wide: years"].content)
    code, out, err = cli("forecast", file, *NAIVE)
    last = YEARLY.iloc[-1]
    assert code == 0
    assert pd.read_csv(io.StringIO(out)).iloc[:, :3].to_numpy().tolist() == [
        ["Narnia", "2015-01-01", pytest.approx(last)],
        ["Gondor", "2015-01-01", pytest.approx(2 * last)],
    ]
    assert "times run across" in err and "no values: 'Oz', 'Mordor'" in err
    assert cli("forecast", file, "--id-column", "Code", *NAIVE)[1].splitlines()[1].startswith("NAR,2015")


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
def test_rows_with_the_same_labels_stay_apart():
    nested = "Region,Item,2020,2021,2022\nNorth,Tea,1,2,3\n,Jam,4,5,6\nSouth,Tea,7,8,9\n,Jam,1,5,9\n"
    ids = load_input(saved(nested), {}).long.iloc[:, 0]
    assert ids.unique().tolist() == ["North/Tea", "North/Jam", "South/Tea", "South/Jam"]
    ids = load_input(saved("Item,2020,2021,2022\nTea,1,2,3\nTea,4,5,6\n"), {}).long.iloc[:, 0]
    assert ids.unique().tolist() == ["Tea/line 2", "Tea/line 3"]


def test_each_series_keeps_its_own_finest_frequency():
    text = (
        "id,time,y\n"
        + down(YEARLY, "%Y", "a,{},{}")
        + down(YEARLY, "%Y", "b,{},{}")
        + down(MONTHLY, "%Y-%m", "b,{},{}")
    )
    with pytest.warns(QarimaWarning, match="14 rows, first '2001' on line 16"):
        long = load_input(saved(text), {}, id_column="id").long
    assert long["time"].tolist() == [*YEARLY.index, *MONTHLY.index]


def test_each_series_has_its_own_repeated_hour():
    text = "id,time,y\n" + "".join(f"{name},{t:%F %H:%M},{v}\n" for t, v in AUTUMN.items() for name in "ab")
    long = load_input(saved(text), {"timezone": "Europe/Paris"}, id_column="id").long
    assert long["time"].tolist() == AUTUMN.index.repeat(2).tolist()


def test_regressors_may_be_text():
    text = "date,y,promo,open,price\n2015-01,1,tv,yes,9\n2015-02,2,none,no,8\n2015-03,3,NA,yes,7\n2015-04,,tv,no,6\n"
    regressors = load_input(saved(text), {}, ["promo", "open", "price"]).regressors
    assert regressors.dtypes.tolist() == [object, object, float]
    assert regressors["promo"].fillna("?").tolist() == ["tv", "none", "?", "tv"]
    assert regressors["open"].tolist() == ["yes", "no", "yes", "no"]
    with pytest.raises(DataError, match="'eight' on line 3 of column 'price'"):
        load_input(saved(text.replace(",8", ",eight")), {"column": "y"}, ["price"])
    with pytest.raises(DataError, match="'promo' holds text"):
        load_input("data.csv", {"column": "y", "resample": "Q"}, ["promo"])


def test_a_mostly_blank_regressor_has_a_category_for_its_blanks():
    with pytest.warns(QarimaWarning, match="mostly blank"):
        given = load_input(saved("date,y,feast\n2015-03,1,\n2015-04,2,Easter\n2015-05,3,\n"), {}, ["feast"])
    assert given.regressors["feast"].tolist() == ["none", "Easter", "none"]


def test_many_series_carry_their_regressors_and_future_rows():
    text = "shop,t,sold,price,promo\na,1,5,9,tv\na,2,6,8,no\na,3,,7,tv\na,4,,,\nb,1,2,6,no\nb,2,,5,tv\n"
    long = load_input(saved(text), {}, ["promo", "price"], "shop").long
    assert long["promo"].dtype == object
    assert long.fillna({"sold": 0}).to_dict("list") == {
        "shop": list("aaabb"),
        "t": [1, 2, 3, 1, 2],
        "sold": [5, 6, 0, 2, 0],
        "promo": ["tv", "no", "tv", "no", "tv"],
        "price": [9, 8, 7, 6, 5],
    }


def test_json_is_data_unless_it_is_a_saved_model(cli):
    Path("rates.json").write_text(FILES["containers: records"].content)
    code, first, _ = cli("forecast", "rates.json", "--order", "0,1,0", "--save", "model.json")
    Path("model.json").write_text(json.dumps(json.loads(Path("model.json").read_text()), sort_keys=True))
    assert (code, cli("forecast", "model.json")[1]) == (0, first)
    assert "--id-column does not apply to a saved model" in cli("forecast", "model.json", "--id-column", "shop")[2]


def test_ids_that_a_code_page_lacks_are_escaped(cli, monkeypatch):
    Path("data.csv").write_text("unique_id,ds,y\n" + down(MONTHLY, line="東京,{},{}"), encoding="utf-8")
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", pipe)
    code, _, err = cli("forecast", "data.csv", *NAIVE)
    assert code == 0
    assert rb"\u6771\u4eac,2019-09-01" in pipe.buffer.getvalue()
    assert "PYTHONIOENCODING=utf-8" in err
