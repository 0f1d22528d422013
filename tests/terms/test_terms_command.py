"""Seasons, holidays and components on the command line."""

import io
from pathlib import Path

import pandas as pd
import pytest
from calendar_series import hourly, noisy

QUICK = ("--order", "0,0,0", "--components", "--format", "csv")


def printed(cli, *arguments):
    code, out, err = cli("forecast", *arguments)
    assert code == 0, err
    return pd.read_csv(io.StringIO(out), index_col=0)


@pytest.fixture
def sales():
    y = noisy(pd.Series(100.0, pd.date_range("2021-01-01", "2021-12-20", name="day"))).rename("sales")
    y[["2021-01-01", "2021-05-01", "2021-11-01"]] -= 30
    y.to_csv("sales.csv")
    return "sales.csv"


def test_several_seasons_and_their_components_survive_saving(cli):
    hourly().rename("load").rename_axis("time").to_csv("load.csv")
    parts = printed(cli, "load.csv", "--season-length", "24,168", "--save", "model.json", *QUICK)
    assert list(parts) == ["level", "season_24", "season_168"]
    assert printed(cli, "model.json", *QUICK[2:]).equals(parts)
    code, _, err = cli("forecast", "load.csv", "--season-length", "day")
    assert code == 2 and "--season-length takes numbers" in err


@pytest.mark.parametrize(
    "flags",
    [
        ["--holidays", "2021-01-01,2021-05-01,2021-11-01", "--holidays", "2021-12-25"],
        ["--holidays", "events.csv"],
        ["--holidays", "dates.txt"],
        ["--config", "events.toml"],
    ],
)
def test_events_from_flags_files_and_the_configuration(cli, sales, flags):
    Path("events.csv").write_text(
        "Closed\n\nName;Date\nshut;01.01.2021\nshut;01.05.2021\nshut;01.11.2021\nshut;25.12.2021"
    )
    Path("dates.txt").write_text("2021-01-01\n2021-05-01\n2021-11-01\n2021-12-25\n")
    Path("events.toml").write_text("[model.holidays]\nshut = [2021-01-01, 2021-05-01, 2021-11-01, 2021-12-25]\n")
    effect = printed(cli, sales, *flags, *QUICK)["holidays"]
    assert effect[effect != 0].to_dict() == {"2021-12-25": pytest.approx(-30, abs=2)}


def test_a_country_and_its_faults(cli, sales):
    assert printed(cli, sales, "--holidays", "AT", *QUICK)["holidays"]["2022-01-01"] < -20
    for given, message in (
        ("Austira", "Did you mean AT"),
        ("lost.csv", "Cannot read lost.csv"),
        (sales, "column date"),
    ):
        code, _, err = cli("forecast", sales, "--holidays", given)
        assert code == 2 and message in err
