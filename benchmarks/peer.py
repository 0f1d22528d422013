"""statsforecast's models and Prophet, served from their own environment (`make bench-setup`) over a pipe."""

import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

PYTHON = os.environ.get("PEER_PYTHON", Path(__file__).parents[1] / ".venv-peer/bin/python")


class Peer:
    def __init__(self, model="AutoARIMA"):
        if not Path(PYTHON).exists():
            sys.exit("The peer's environment is missing. Run `make bench-setup`.")
        self.process = subprocess.Popen(
            [PYTHON, __file__, model], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self(np.arange(20.0) % 7, 7 if model == "MSTL" else 1, 1)  # Its first call pays for imports.

    def __call__(self, y, season, horizon, **further):
        """(horizon, 3) of the mean and the 95% bounds, and the CPU seconds taken."""
        print(json.dumps([list(map(float, y)), season, horizon, further]), file=self.process.stdin, flush=True)
        columns, seconds = json.loads(self.process.stdout.readline())
        return np.array(columns).T, seconds


def prophet(y, horizon, start="2000-01-01", country=None):
    """Its defaults on a daily series, and a country's holidays."""
    import pandas as pd
    from prophet import Prophet

    model = Prophet(interval_width=0.95)
    if country:
        model.add_country_holidays(country)
    model.fit(pd.DataFrame({"ds": pd.date_range(start, periods=len(y)), "y": y}))
    forecast = model.predict(model.make_future_dataframe(horizon, include_history=False))
    return {"mean": forecast["yhat"], "lo-95": forecast["yhat_lower"], "hi-95": forecast["yhat_upper"]}


def cpu_seconds():
    """With those of finished child processes, in which Prophet fits."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def serve(name):
    from statsforecast import models

    warnings.simplefilter("ignore")
    for line in sys.stdin:
        y, season, horizon, further = json.loads(line)
        start = cpu_seconds()
        try:
            if name == "Prophet":
                result = prophet(y, horizon, **further)
            else:
                result = getattr(models, name)(season_length=season).forecast(np.array(y), horizon, level=[95])
        except Exception:  # It counts as a failure on this series.
            result = dict.fromkeys(("mean", "lo-95", "hi-95"), [np.nan] * horizon)
        seconds = cpu_seconds() - start
        print(json.dumps([[result[column].tolist() for column in ("mean", "lo-95", "hi-95")], seconds]), flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
