"""A fit whose default seasons have changed since 0.2.0. Run by that release, this file wrote fixtures/0.2.0/hourly."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from qarima import QARIMA


def series():
    times = pd.date_range("2024-03-04", periods=360, freq="h", name="time")
    noise = np.arange(360) ** 2 * 37 % 101 / 25
    return pd.Series(100 + 2 * abs(times.hour - 12) - 20 * (times.dayofweek > 4) + noise, times, name="load")


def fitted(journal, **arguments):
    options = {"journal": journal, "circuit": "hadamard"}
    return QARIMA(shots=256, search={"max_p": 1, "max_q": 0}, backend_options=options, **arguments).fit(series())


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    model = fitted(folder / "finished.jsonl")
    (folder / "forecast.json").write_text(json.dumps(model.predict(6).tolist()) + "\n")
