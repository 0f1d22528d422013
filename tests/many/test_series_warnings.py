"""Each series' warnings stay its own when threads fit them, and the process's warnings are left as they were."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from qarima import QARIMA, QarimaWarning, forecast_many
from qarima.base.errors import warn
from qarima.base.trouble import Trouble

RAISERS = {
    "qarima": (lambda name: warn(f"about {name}"), "about {}"),
    "a plugin": (lambda name: warnings.warn(f"about {name}", QarimaWarning, stacklevel=1), "about {}"),
    "a library": (lambda name: warnings.warn("the same for all", FutureWarning, stacklevel=1), "the same for all"),
    "numpy": (lambda name: np.ones(1) / 0, "divide by zero encountered in divide"),
}


@pytest.mark.parametrize("source", RAISERS)
def test_threads_keep_their_own_warnings_and_leave_others_alone(source):
    raiser, text = RAISERS[source]
    trouble, inside, turn = Trouble(), threading.Barrier(5, timeout=20), threading.Lock()

    def work(name):
        with trouble.noting(name):
            inside.wait()
            if name != "quiet":
                with turn:
                    raiser(name)
            inside.wait()

    with warnings.catch_warnings(record=True, action="default") as shown, ThreadPoolExecutor(4) as threads:
        before = warnings._showwarnmsg, list(warnings.filters)
        done = threads.map(work, ["a", "b", "quiet", "c"])
        inside.wait()
        warnings.warn("meanwhile", stacklevel=1)
        inside.wait()
        list(done)
        warnings.warn("afterwards", stacklevel=1)
        assert (warnings._showwarnmsg, warnings.filters) == before
    assert trouble.warnings == {name: text.format(name) for name in "abc"} and not trouble.failures
    assert [str(one.message) for one in shown] == ["meanwhile", "afterwards"]


def test_a_filter_silences_a_library_but_cannot_fail_a_series_for_our_warning():
    trouble = Trouble()
    with warnings.catch_warnings(action="error"), trouble.noting("a"):
        warnings.simplefilter("ignore", RuntimeWarning)
        np.ones(1) / 0
        warn("ours")
    assert trouble.warnings == {"a": "ours"}


@pytest.mark.slow
@pytest.mark.parametrize("processes", [False, True])
def test_dask_workers_with_four_threads_blame_the_right_series(processes):
    count, length = 32, 40
    values = np.random.default_rng(0).normal(size=(count, length)).cumsum(axis=1)
    gapped = np.arange(1, count, 2)
    values[gapped, gapped] = np.nan  # So that each message is unlike the others.
    ids, times = np.repeat(np.arange(count), length), np.tile(np.arange(length), count)
    frame = pd.DataFrame({"unique_id": ids, "ds": times, "y": values.ravel()})
    model, serial, threaded = QARIMA(season_length=1), {}, {}
    settings = {"n_workers": 1, "threads_per_worker": 4, "host": "127.0.0.1", "dashboard_address": None}
    settings |= {"processes": processes, "protocol": "tcp://"}
    with warnings.catch_warnings(record=True, action="always") as shown:
        forecast_many(frame, model, horizon=1, workers=1, details=serial)
        with LocalCluster(**settings) as cluster, Client(cluster, set_as_default=False) as client:
            forecast_many(frame, model, horizon=1, client=client, details=threaded)
        warnings.warn("afterwards", QarimaWarning, stacklevel=1)
    assert threaded["warnings"] == serial["warnings"]
    assert all(f"first at {name}." in threaded["warnings"][name] for name in gapped)
    first, second, last = (str(one.message) for one in shown if one.category is QarimaWarning)
    assert first == second and last == "afterwards"
