"""statsforecast's models, served from its own environment (`make bench-setup`) over a pipe."""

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
        self(np.arange(20.0) % 7, 1, 1)  # Its first call pays for imports.

    def __call__(self, y, season, horizon):
        """(horizon, 3) of the mean and the 95% bounds, and the CPU seconds taken."""
        print(json.dumps([list(map(float, y)), season, horizon]), file=self.process.stdin, flush=True)
        columns, seconds = json.loads(self.process.stdout.readline())
        return np.array(columns).T, seconds


def serve(name):
    from statsforecast import models

    warnings.simplefilter("ignore")
    for line in sys.stdin:
        y, season, horizon = json.loads(line)
        start = time.process_time()
        try:
            result = getattr(models, name)(season_length=season).forecast(np.array(y), horizon, level=[95])
        except Exception:  # It counts as a failure on this series.
            result = dict.fromkeys(("mean", "lo-95", "hi-95"), [np.nan] * horizon)
        seconds = time.process_time() - start
        print(json.dumps([[result[column].tolist() for column in ("mean", "lo-95", "hi-95")], seconds]), flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
