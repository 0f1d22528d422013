"""The estimator's habits, its arguments and its configuration file."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn.base

import qarima
from qarima import QARIMA, NotFittedError, SettingError, get_backend, load_dataset


def test_a_forecast_has_future_dates_and_nested_intervals():
    model = QARIMA().fit(load_dataset("ausbeer"))
    frame = model.forecast(3)
    assert list(frame) == ["mean", "lo-80", "hi-80", "lo-95", "hi-95"]
    assert list(frame.index) == list(pd.date_range("2008-10-01", periods=3, freq="QS"))
    assert (np.diff(frame[["lo-95", "lo-80", "mean", "hi-80", "hi-95"]]) > 0).all()
    assert model.predict(3).equals(frame["mean"])
    assert model.seasonal_order_[3] == 4


@pytest.mark.parametrize(
    ("name", "length", "first", "last"),
    [
        ("sunspots", 309, "1700-01", "2008-01"),
        ("co2", 468, "1959-01", "1997-12"),
        ("ausbeer", 211, "1956-01", "2008-07"),
        ("woolyarn", 119, "1965-01", "1994-07"),
    ],
)
def test_data_sets(name, length, first, last):
    y = load_dataset(name)
    assert (y.count(), y.index[0], y.index[-1]) == (length, pd.Timestamp(first), pd.Timestamp(last))


def test_a_seed_reproduces_a_fit_even_on_a_used_backend(sunspots):
    model = QARIMA(backend=get_backend("exact", shots=256, seed=1))
    first = model.fit(sunspots).params_
    model.backend.overlaps.estimate([[1, 2]], [[3, 1]])
    assert model.fit(sunspots).params_.equals(first)
    assert model.usage_.calls < model.backend.usage.calls
    assert QARIMA(shots=256, seed=1).fit(sunspots).params_.equals(first)
    assert not QARIMA(shots=256, seed=2).fit(sunspots).params_.equals(first)


def test_clones_are_unfitted_and_share_the_backend(sunspots):
    model = QARIMA(order=(1, 0, 0), backend=get_backend("exact")).fit(sunspots)
    sklearn.utils.validation.check_is_fitted(model)
    for clone in (model.clone(), sklearn.base.clone(model)):
        assert clone.get_params() == model.get_params()
        assert clone.backend is model.backend
        with pytest.raises(NotFittedError, match="fit"):
            clone.forecast(1)


def test_a_given_order_has_a_mean_but_no_drift_and_no_season():
    y = load_dataset("ausbeer")
    assert list(QARIMA(order=(1, 0, 0)).fit(y).params_.index) == ["mean", "ar.L1"]
    assert list(QARIMA(order=(0, 1, 1)).fit(y).params_.index) == ["ma.L1"]
    drift = QARIMA(order=(0, 1, 0), constant=True).fit(y).params_["drift"]
    assert drift == pytest.approx(y.diff().mean())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": (1, 1)}, r"\(p, d, q\)"),
        ({"order": (-1, 0, 0)}, "p of order"),
        ({"seasonal_order": (1, 0, 0)}, "season_length"),
        ({"seasonal_order": (1, 0, 0, 4), "season_length": 12}, "Drop one"),
        ({"method": "mesured"}, "Did you mean 'measured'"),
        ({"backend": "are"}, "Did you mean 'aer'"),
        ({"shots": -5}, "shots = -5"),
        ({"constant": "yes"}, "constant must be"),
        ({"backend_options": {"blocklength": 4}}, "Did you mean 'block_length'"),
        ({"search": {"maxp": 4}}, "Did you mean 'max_p'"),
        ({"search": {"threshold": {"mode": "x"}}}, "static"),
        ({"backend": get_backend("exact"), "shots": 10}, "carries its own settings"),
    ],
)
def test_bad_arguments_are_named(sunspots, arguments, message):
    with pytest.raises(SettingError, match=message):
        QARIMA(**arguments).fit(sunspots)


@pytest.mark.parametrize(("arguments", "message"), [((0,), "horizon"), ((3, 120), "120"), ((3, 0.95), "0.95")])
def test_bad_forecast_arguments_are_named(sunspots, arguments, message):
    with pytest.raises(SettingError, match=message):
        QARIMA(order=(0, 0, 0)).fit(sunspots).forecast(*arguments)


def test_a_backend_table_is_read_only_for_that_backend(monkeypatch):
    Path("run.toml").write_text(
        '[backend]\nname = "aer"\nshots = 64\n[backend.aer]\nfast = false\n[model]\norder = [1, 0, 0]\n'
    )
    model = QARIMA.from_config("run.toml")
    assert (model.backend, model.shots, model.backend_options) == ("aer", 64, {"fast": False})
    monkeypatch.setenv("QARIMA_BACKEND", "exact")
    model = QARIMA.from_config("run.toml")
    assert (model.backend, model.shots, model.backend_options) == ("exact", 64, None)
    assert model.fit([1, 3, 2, 5, 4, 6]).order_ == (1, 0, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[bakend]", "Did you mean 'backend'"),
        ("[backend]\nshot = 1", "Did you mean 'shots'"),
        ("[backend.aeer]", "Did you mean 'aer'"),
        ("[model]\nseason_lenght = 1", "Did you mean 'season_length'"),
        ("[model]\nshots = 1", r"belongs in the \[backend\]"),
        ('backend = "aer"', "must be a table"),
        ("[model\n", "line 1"),
    ],
)
def test_unknown_settings_in_a_file_are_errors(text, message):
    Path("run.toml").write_text(text)
    with pytest.raises(SettingError, match=message):
        QARIMA.from_config("run.toml")


def test_every_public_name_resolves():
    assert all(getattr(qarima, name) for name in qarima.__all__)


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import qarima; qarima.QARIMA().fit([1, 3, 2, 5])", ["qiskit", "qiskit_aer", "cirq", "pennylane"]),
        ("import qarima.cli", ["numpy", "pandas", "pydantic"]),
    ],
)
def test_heavy_imports_wait_until_they_are_needed(code, absent):
    check = f"{code}\nimport sys\nassert not set({absent}) & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
