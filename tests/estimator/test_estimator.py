"""The estimator's habits, its arguments and its configuration file."""

import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn.base

import qarima
from qarima import QARIMA, NotFittedError, SettingError, get_backend, load_dataset
from qarima.estimator.model import state_of
from qarima.execution import BackendSpec
from qarima.execution.plugins.discovery import catalogue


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


@pytest.mark.slow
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


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"paper": {"depth": 2}}, 'paper.depth is ignored.* in use is "measured"'),
        ({"paper": {"trace_file": "trace.csv"}}, "paper.trace_file is ignored"),
        ({"method": "paper", "search": {"max_p": 2, "rounds": 1}}, "search.max_p, search.rounds are ignored"),
    ],
)
def test_settings_of_the_other_method_get_a_warning(arguments, message):
    with pytest.warns(qarima.QarimaWarning, match=message):
        QARIMA(**arguments).fit([1.0] * 9)


@pytest.mark.filterwarnings("error")
def test_the_other_methods_defaults_get_no_warning():
    assert QARIMA(paper={"depth": 1}).fit([1.0] * 9).order_ == (0, 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("max_d", [0, 1])
@pytest.mark.parametrize("constant", [None, False])
@pytest.mark.parametrize("y", [np.arange(30.0), np.full(30, 5.0)])
@pytest.mark.parametrize("method", ["measured", "paper"])
def test_max_d_holds_for_a_line_and_a_constant(method, y, constant, max_d):
    brief = {"differencing": {"max_d": max_d}, "qpacf": {"max_lag": 1}, "qacf": {"max_lag": 1}}
    settings = {"paper": brief} if method == "paper" else {"search": {"max_d": max_d}}
    model = QARIMA(method=method, constant=constant, **settings).fit(y)
    assert model.order_[1] <= max_d and np.isfinite(model.forecast(3).to_numpy()).all()


@pytest.mark.parametrize("transformation", [None, "log", 0.5])
def test_the_trace_ends_at_the_aicc(transformation):
    model = QARIMA(transformation=transformation).fit(load_dataset("ausbeer"))
    assert model.loss_traces_["loss"].iloc[-1] == pytest.approx(model.aicc_)


@pytest.mark.slow
def test_the_version_of_a_plugins_sdk_is_recorded():
    spec = BackendSpec("vendor", lambda _: get_backend("exact"), requires=("statsmodels",))
    catalogue().add(spec, "pluggy 1.0")
    versions = state_of(QARIMA(backend="vendor").fit([1.0] * 9)).provenance["versions"]
    assert (versions["statsmodels"], versions["pluggy"]) == (version("statsmodels"), version("pluggy"))


def test_the_package_has_no_loose_module():
    assert {path.stem for path in Path(qarima.__file__).parent.glob("*.py")} == {"__init__", "__main__"}
