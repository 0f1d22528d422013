"""The jobs of a fit as a frame."""

import pandas as pd

from qarima.base.errors import warn
from qarima.circuits.resources import RESOURCES
from qarima.estimator.fitted import Fitted

_COUNTS = (*RESOURCES, "circuits", "shots")


def resources_frame(fitted: Fitted) -> pd.DataFrame:
    """A row for each finished job that carried its rows, numbered from 1."""
    jobs = fitted.provenance.get("jobs", [])
    if fitted.usage.jobs and not jobs:
        warn("The fit has no record of its jobs: an earlier qarima made it, or its backend's own instruments ran them.")
    frame = pd.DataFrame(jobs, pd.RangeIndex(1, len(jobs) + 1, name="job"), ["circuit", *_COUNTS, "qpu_seconds"])
    whole = {name: "int64" for name in _COUNTS if not frame[name].hasnans}
    return frame.astype(whole | {"qpu_seconds": "float64"})
