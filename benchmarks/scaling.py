"""How time and memory grow with the length of a series, its season, and the number of series."""

import os
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from peer import Peer
from scipy.signal import lfilter

from qarima import QARIMA, QarimaWarning, forecast_many

# As in docs/forecasting.md.
DASK_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


def simulated(length, season=1, seed=0):
    """An ARIMA(2,1,1), plus a fixed seasonal pattern with noise if there is a season."""
    random = np.random.default_rng(seed)
    y = lfilter([1, 0.4], [1, -0.6, 0.2], random.normal(size=length)).cumsum() / 10
    return y if season == 1 else y + np.resize(random.normal(0, 3, season), length) + random.normal(0, 0.3, length)


def panel(count, length=48):
    return pd.DataFrame(
        {
            "unique_id": np.repeat(np.arange(count), length),
            "ds": np.tile(pd.date_range("2020", periods=length, freq="QS"), count),
            "y": np.concatenate([simulated(length, 4, seed) for seed in range(count)]),
        }
    )


def one_series(length, season):
    y = simulated(length, season)
    return lambda: QARIMA(season_length=season).fit(y).forecast(48)


def with_gaps(length, season):
    y = simulated(length, season)
    y[1:-1][np.random.default_rng(1).random(length - 2) < 0.05] = np.nan
    warnings.simplefilter("ignore", QarimaWarning)
    return lambda: QARIMA(season_length=season).fit(y).forecast(48)


def many_series(count):
    frame = panel(count)
    return lambda: forecast_many(frame, horizon=8, workers=1)


def _measure(prepare, *arguments):
    work = prepare(*arguments)
    QARIMA().fit(simulated(50))
    start = time.process_time()
    work()
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(prepare, *arguments):
    """CPU seconds and peak megabytes, in a new process."""
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        return pool.submit(_measure, prepare, *arguments).result()


def lengths():
    peer = Peer()
    print("| Values | Season | CPU s | Peak MB | Ratio to a tenth of the values | Ratio to AutoARIMA |")
    print("| ---: | ---: | ---: | ---: | ---: | ---: |")
    seen = {}
    for length, season in ((10_000, 1), (100_000, 1), (10_000, 24), (100_000, 24), (520, 52), (2016, 168)):
        seconds, megabytes = measure(one_series, length, season)
        seen[length, season] = seconds
        growth = f"{seconds / seen[length // 10, season]:.1f}" if (length // 10, season) in seen else ""
        # With a long season the peer would take from many minutes to hours.
        ratio = f"{seconds / peer(simulated(length), 1, 48)[1]:.2f}" if season == 1 else ""
        print(f"| {length:,} | {season} | {seconds:.2f} | {megabytes:.0f} | {growth} | {ratio} |")


def gaps():
    print("| Values, 5% missing | Season | CPU s | Peak MB | Ratio to a tenth of the values | Ratio to no gaps |")
    print("| ---: | ---: | ---: | ---: | ---: | ---: |")
    for season in (1, 24):
        seen = {}
        for length in (10_000, 100_000):
            seen[length], megabytes = measure(with_gaps, length, season)
            growth = f"{seen[length] / seen[length // 10]:.1f}" if length // 10 in seen else ""
            ratio = seen[length] / measure(one_series, length, season)[0]
            print(f"| {length:,} | {season} | {seen[length]:.2f} | {megabytes:.0f} | {growth} | {ratio:.1f} |")


def counts():
    print("| Series | CPU s | Ratio to the first | Peak MB |\n| ---: | ---: | ---: | ---: |")
    results = {count: measure(many_series, count) for count in (300, 3000)}
    for count, (seconds, megabytes) in results.items():
        print(f"| {count:,} | {seconds:.1f} | {seconds / results[300][0]:.1f} | {megabytes:.0f} |")


def cluster():
    import dask
    import psutil
    from distributed import Client, LocalCluster

    def cpu_seconds():
        return sum(sum(each.cpu_times()[:2]) for each in (psutil.Process(), *psutil.Process().children(recursive=True)))

    def seconds(**where):
        """By the clock, and of all processes' CPU."""
        forecast_many(panel(64), horizon=8, **where)  # Workers import qarima first.
        start, used = time.perf_counter(), cpu_seconds()
        forecast_many(frame, horizon=8, **where)
        return time.perf_counter() - start, cpu_seconds() - used

    def on_dask(config):
        settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with dask.config.set(config), LocalCluster(**settings) as local, Client(local) as client:
            return seconds(client=client)

    count = int(os.environ.get("SERIES", 1024))
    frame = panel(count)
    times = {"One process": seconds(workers=1), "Two local processes": seconds(workers=2)}
    times["Two Dask workers, set up as documented"] = on_dask(DASK_CONFIG)
    # Last, because Dask leaves its variables in this process's environment.
    times["Two Dask workers, with Dask's defaults"] = on_dask({})
    print(f"| {count:,} series on | Seconds | Speed-up | CPU s | 100,000 series, estimated |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, (taken, cpu) in times.items():
        speed_up, minutes = times["One process"][0] / taken, taken * 100_000 / count / 60
        print(f"| {name} | {taken:.1f} | {speed_up:.2f} | {cpu:.1f} | {minutes:.0f} min |")


if __name__ == "__main__":
    parts = {"lengths": lengths, "gaps": gaps, "counts": counts, "cluster": cluster}
    for part in sys.argv[1:] or parts:
        parts[part]()
        print()
