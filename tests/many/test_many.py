"""Many series: in this process, in a pool, and on a real Dask cluster."""

import io
import os
import signal

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from qarima import QARIMA, DataError, QarimaWarning, SettingError, forecast_many, register_backend
from qarima.base.progress import watch_progress
from toy_device import ToyDevice, billed

NOISY = QARIMA(shots=256, seed=3, season_length=1)


def panel(count, length=24):
    values = np.random.default_rng(0).normal(0.2, 1, (count, length)).cumsum(axis=1)
    return pd.DataFrame(
        {
            "unique_id": np.repeat([f"s{number}" for number in range(count)], length),
            "ds": np.tile(pd.date_range("2020-01", periods=length, freq="MS"), count),
            "y": values.ravel(),
        }
    )


@pytest.fixture(scope="module")
def serial():
    return forecast_many(panel(64), NOISY, horizon=3, workers=1)


def test_each_series_gets_its_own_fit():
    frame = panel(3).rename(columns={"unique_id": "shop", "ds": "month", "y": "sold"})
    result = forecast_many(frame, horizon=2, id_column="shop", time_column="month", value_column="sold")
    alone = QARIMA().fit(frame[frame["shop"] == "s1"].set_index("month")["sold"]).forecast(2)
    assert list(result) == ["shop", "month", *alone]
    np.testing.assert_array_equal(result[result["shop"] == "s1"].iloc[:, 2:], alone)
    assert list(result["month"][2:4]) == list(alone.index)


@pytest.mark.slow
def test_results_depend_on_the_id_but_not_on_order_or_workers(serial):
    shuffled = forecast_many(panel(64).sample(frac=1, random_state=0), NOISY, horizon=3, workers=2)
    key = ["unique_id", "ds"]
    assert shuffled.set_index(key).sort_index().equals(serial.set_index(key).sort_index())
    twins = pd.concat([panel(1), panel(1).assign(unique_id="twin")])
    first, second = forecast_many(twins, NOISY.clone().set_params(order=(1, 1, 0)), horizon=1)["mean"]
    assert first != second


def test_bad_series_are_reported_and_the_others_finish():
    frame = panel(5).astype({"y": object})
    frame.loc[30, "y"], frame.loc[50, "ds"] = "many", frame.loc[51, "ds"]
    with pytest.warns(QarimaWarning, match="3 of 5 series failed"):
        result = forecast_many(frame.iloc[:-22], horizon=1)
    assert list(result["unique_id"]) == ["s0", "s3"]
    failures = result.attrs["failures"]
    assert "'many'" in failures["s1"] and "repeated" in failures["s2"] and "at least 3" in failures["s4"]


def test_whole_numbers_are_times_too():
    frame = pd.DataFrame({"unique_id": 7, "ds": [2004, 2000, 2001, 2003], "y": [9.0, 1, 3, 7]})
    with pytest.warns(QarimaWarning, match="1 missing value"):
        assert forecast_many(frame, horizon=1, level=None).to_numpy().tolist() == [[7, 2005, 11]]


def test_a_mistake_in_the_call_stops_at_once():
    with pytest.raises(SettingError, match="p of order"):
        forecast_many(panel(2), QARIMA(order=(-1, 0, 0)), horizon=1)
    with pytest.raises(DataError, match="value_column"):
        forecast_many(panel(2).drop(columns="y"), horizon=1)


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
def test_one_budget_covers_the_whole_run():
    device = ToyDevice()
    register_backend("toy", lambda _: device)
    model = QARIMA(order=(1, 1, 0), backend="toy", shots=64, search={"rounds": 1})
    with pytest.raises(DataError, match="max_qpu_seconds"):
        forecast_many(panel(9), model.set_params(backend_options={"max_qpu_seconds": 5}), horizon=1, workers=2)
    assert billed(device) <= 5
    result = forecast_many(panel(9), model.set_params(backend_options={"max_qpu_seconds": 10}), horizon=1, workers=2)
    assert len(result) == 9 and 5 < billed(device) <= 10


@pytest.mark.slow
def test_a_dask_cluster_gives_the_serial_result_even_if_a_worker_is_killed(serial):
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster, set_as_default=False) as client:
        assert forecast_many(panel(64), NOISY, horizon=3, client=cluster.scheduler_address).equals(serial)

        victims = list(client.run(os.getpid).values())[:1]

        def kill_midway(progress):
            if victims and 0 < progress.done < 32:
                os.kill(victims.pop(), signal.SIGKILL)

        with watch_progress(kill_midway):
            assert forecast_many(panel(64), NOISY, horizon=3, client=client).equals(serial)
        assert not victims


def test_the_command_takes_a_long_file_and_keeps_ids_as_text(cli):
    panel(3).replace({"s0": "007", "s1": "=1+1"}).iloc[:-23].to_csv("long.csv", index=False)
    code, out, err = cli("forecast", "long.csv", "--horizon", 1, "--format", "csv")
    result = pd.read_csv(io.StringIO(out), dtype=str)
    assert code == 1 and "'s2'" in err
    assert result[["unique_id", "ds"]].to_numpy().tolist() == [["007", "2022-01-01"], ["'=1+1", "2022-01-01"]]
