"""The runs that tests/fixtures/0.2.0/runs records. Each keeps its journal where a paid device does by default.

This is a user's program of 0.2.0. It must keep working as it is, so do not edit it.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from qarima import QARIMA, evaluate, forecast_many, get_backend, load_dataset, qacf
from qarima.execution import Backend, Estimate, Gate, OverlapEstimator, Template, circuit_backend
from released import released_fits
from released.released_fits import BEER, PRICES, SPOTS, VendorSampler, vendor_backend

JOURNAL = Path(".qarima/journal.jsonl")
TILTED_PAIR = Template("tilted_pair", 2, (Gate("ry", (0,), slot=0), Gate("cx", (0, 1))), measured=(0, 1))
TURN = Template("turn", 1, (Gate("ry", (0,), slot=0),), measured=(0,))
FEW = {"rounds": 1, "max_candidates": 4}
SALES = PRICES[:28].assign(beer=BEER.to_numpy())
PANEL = pd.concat(
    pd.DataFrame({"unique_id": name, "ds": range(length), "y": load_dataset(name).to_numpy()[:length]})
    for name, length in {"sunspots": 30, "woolyarn": 16, "ausbeer": 20}.items()
).reset_index(drop=True)


class MeteredSampler(VendorSampler):
    """Keeps the shots of each job that it is sent."""

    def __init__(self, stop_at=None):
        super().__init__(stop_at)
        self.shots = []

    def submit(self, job):
        self.shots.append(len(job.parameters) * job.shots)
        return super().submit(job)


class Arithmetic(OverlapEstimator):
    """A user's estimator that needs no device."""

    def estimate(self, x, y):
        size = (x * x + y * y).sum(axis=1)
        return Estimate(2 * (x * y).sum(axis=1) / np.where(size > 0, size, 1), np.zeros(len(x)))


class Turning(Arithmetic):
    """A user's estimator that measures through `Backend.sample`."""

    def __init__(self, device):
        super().__init__()
        self.device = device

    def estimate(self, x, y):
        # Rounded, because an arccosine near 1 magnifies the differences between machines.
        angles = np.arccos(super().estimate(x, y).value.round(4))
        zeros = self.device.sample(TURN, angles[:, None], shots=4000)[:, 0] / 4000
        return Estimate(2 * zeros - 1, 2 * np.sqrt(zeros * (1 - zeros) / 4000))


def vendor(sampler):
    return vendor_backend(sampler, JOURNAL, circuit="hadamard")


def composed(sampler, own_estimator):
    device = vendor(sampler)
    return Backend(overlaps=own_estimator(device), vqc=device.vqc)


def brief_fit(backend):
    return QARIMA(backend=backend, search=FEW).fit(SPOTS)


def fit_on_ibm(_):
    backend = get_backend("ibm", journal=JOURNAL, **released_fits.BUILT_IN["ibm"])
    return QARIMA(order=(1, 0, 0), backend=backend, search={"rounds": 1}).fit(SPOTS)


# By name: a function of the sampler that returns the fitted model.
FITS = {
    "automatic": lambda sampler: QARIMA(backend=vendor_backend(sampler, JOURNAL)).fit(SPOTS),
    "seasonal": lambda sampler: QARIMA(backend=vendor_backend(sampler, JOURNAL)).fit(BEER),
    "averaged": lambda sampler: QARIMA(backend=vendor(sampler), average=True, search=FEW).fit(BEER),
    "regressors": lambda sampler: QARIMA(backend=vendor(sampler), search=FEW).fit(SALES["beer"], PRICES[:28]),
    "paper": lambda sampler: released_fits.fit("paper", sampler, JOURNAL),
    "unnamed": lambda sampler: brief_fit(circuit_backend(sampler)),
    "composed": lambda sampler: brief_fit(composed(sampler, lambda _: Arithmetic())),
    "composed_over_sample": lambda sampler: brief_fit(composed(sampler, Turning)),
    "exact": lambda _: brief_fit(get_backend("exact", shots=64, journal=JOURNAL)),
    "ibm": fit_on_ibm,
}


def panel(sampler):
    return forecast_many(PANEL, QARIMA(backend=vendor(sampler), search=FEW), horizon=2)["mean"].tolist()


def backtest(sampler):
    model = QARIMA(backend=vendor(sampler), search=FEW)
    return evaluate(SPOTS, model, test=3, rolling=True, refit=True, baselines=()).forecasts["mean"].tolist()


def sample(sampler, backend=None):
    """The third call repeats the first, and gets counts of its own."""
    backend = backend or vendor(sampler)
    calls = [(TILTED_PAIR, [[0.5], [1.5], [2.5]]), (TURN, [[1.0]]), (TILTED_PAIR, [[0.5], [1.5], [2.5]])]
    return [count for call in calls for count in backend.sample(*call, shots=1000).ravel().tolist()]


def sample_in_fitting(sampler):
    backend = vendor(sampler)
    with backend.fitting(24, lambda: ("study", 1)):
        return sample(sampler, backend)


def correlogram(sampler):
    backend = vendor(sampler)
    return [value for y in (SPOTS, BEER) for value in qacf(y, 4, backend=backend).value.tolist()]


# By name: a function of the sampler that returns a list of numbers.
OTHER_RUNS = {run.__name__: run for run in (panel, backtest, sample, sample_in_fitting, correlogram)}


def model_results(model, name):
    """What a user would read from the model, as plain values."""
    found = released_fits.results(model, name)
    if name == "composed_over_sample":
        del found["usage"]  # 0.2.0 left out what the estimator spent, which is no result to keep.
    return found


def results(name, sampler):
    if name in FITS:
        return model_results(FITS[name](sampler), name)
    return {"values": OTHER_RUNS[name](sampler)}


def source_flags(name):
    """What `qarima journal verify` needs to find the series of a run. It finds the bundled ones by itself."""
    if name == "panel":
        PANEL.to_csv("source.csv", index=False)
        return ["--source", "source.csv", "--id-column", "unique_id"]
    if name == "regressors":
        SALES.to_csv("source.csv", index=False)
        return ["--source", "source.csv", "--column", "beer", "--regressors", "price,sale"]
    return []
