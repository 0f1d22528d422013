"""`qarima forecast` and `qarima backends`."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qarima import QARIMA, load_dataset


@pytest.mark.slow
@pytest.mark.parametrize("name", ["exact", "aer", "cirq"])
def test_the_name_in_the_file_alone_switches_backend(cli, name):
    Path("qarima.toml").write_text(f'[backend]\nname = "{name}"\n')
    code, out, _ = cli("forecast", "sunspots", "--horizon", 12, "--format", "json")
    result = json.loads(out)
    assert (code, result["backend"], len(result["forecast"])) == (0, name, 12)
    assert (result["usage"]["circuits"] > 0) == (name != "exact")


def test_a_flag_beats_the_variable_which_beats_the_file(cli, monkeypatch):
    Path("qarima.toml").write_text('[backend]\nname = "aer"\n[model]\norder = [1, 0, 0]\n')
    monkeypatch.setenv("QARIMA_BACKEND", "cirq")
    assert "ARIMA(1,0,0)" in (err := cli("forecast", "woolyarn")[2]) and "on cirq" in err
    err = cli("forecast", "woolyarn", "--backend", "exact", "--order", "0,1,1")[2]
    assert "ARIMA(0,1,1)" in err and "on exact" in err


def test_a_csv_gives_the_librarys_forecast(cli):
    y = load_dataset("co2")
    y.to_csv("co2.csv")
    code, out, _ = cli("forecast", "co2.csv", "--horizon", 3, "--format", "csv")
    assert (code, out.splitlines()[0]) == (0, "time,mean,lo-80,hi-80,lo-95,hi-95")
    frame = pd.read_csv(io.StringIO(out), index_col="time")
    assert list(frame.index) == ["1998-01-01", "1998-02-01", "1998-03-01"]
    np.testing.assert_allclose(frame, QARIMA().fit(y).forecast(3), rtol=1e-6)


def test_options_and_settings_reach_the_fit(cli):
    arguments = "--shots", 64, "-o", "circuit=hadamard", "--set", "search.max_p=1", "--format", "json"
    result = json.loads(cli("forecast", "sunspots", *arguments)[1])
    model = QARIMA(shots=64, backend_options={"circuit": "hadamard"}, search={"max_p": 1})
    assert result["aicc"] == model.fit(load_dataset("sunspots")).aicc_


def test_a_terminal_gets_a_progress_bar_and_stdout_stays_clean(cli, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    _, out, err = cli("forecast", "sunspots", "--horizon", 1)
    assert "readout" in err and "\x1b" not in out and len(out.splitlines()) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sunspot"], "Did you mean 'sunspots'"),
        (["sunspots", "--horizon", 0], "horizon"),
        (["sunspots", "--level", "120"], "120"),
        (["sunspots", "--order", "a,b"], "--order"),
        (["sunspots", "--backend", "ciqr"], "Did you mean 'cirq'"),
        (["sunspots", "-o", "shots"], "KEY=VALUE"),
        (["sunspots", "--config", "absent.toml"], "absent.toml"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(cli, arguments, message):
    code, out, err = cli("forecast", *arguments)
    assert (code, out) == (2, "") and message in err


def test_backends_are_listed(cli):
    code, out, _ = cli("backends")
    assert code == 0 and {"exact", "aer", "cirq"} <= {line.split()[0] for line in out.splitlines()}
