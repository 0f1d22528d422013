"""The fits that tests/fixtures/0.1.0 records, and the plugin that ran them.

This is a user's program of 0.1.0. It must keep working as it is, so do not edit it.
"""

import numpy as np
import pandas as pd

from qarima import QARIMA, evaluate, forecast_many, get_backend, load_dataset
from qarima.execution import BackendOptions, QueuedSampler, circuit_backend, draw_counts, ideal_probabilities

BEER = load_dataset("ausbeer").iloc[:28]
SPOTS = load_dataset("sunspots").iloc[:24]
WITH_GAPS = BEER.mask(np.isin(np.arange(28), [6, 13, 14]))
PRICES = pd.DataFrame({"price": np.arange(32) * 7 % 5 + 1.0, "sale": np.arange(32) % 3 // 2})
BRIEF = {"max_iter": 4}


class VendorOptions(BackendOptions):
    shots: int | None = None
    api_token: str = ""


class VendorSampler(QueuedSampler):
    """Paid, queued and noisy. A job's counts follow from its seed, so a new instance can collect an old job."""

    paid = noisy = True
    price_per_minute = 96.0

    def __init__(self, stop_at=None):
        self.submitted, self.stop_at = [], stop_at

    def lanes(self, template):
        return self.pin("lanes", lambda: 2)

    def estimate_seconds(self, template, rows, shots):
        return 1 + 2e-5 * shots * rows

    def submit(self, job):
        self.submitted.append(job.tag)
        return job.tag

    def find(self, job):
        return job.tag if job.tag in self.submitted else None

    def collect(self, job, job_id):
        if len(self.submitted) == self.stop_at:
            raise KeyboardInterrupt
        ideal = ideal_probabilities(job.template, job.parameters)
        counts = draw_counts(0.9 * ideal + 0.1 / ideal.shape[1], job.shots, job.seed)
        return counts, self.estimate_seconds(job.template, len(job.parameters), job.shots)


# By name: the series, its regressors, the model's arguments and the backend's options.
FITS = {
    "seasonal": (BEER, None, {}, {}),
    "gaps": (WITH_GAPS, None, {"search": {"rounds": 2}}, {}),
    "regressors": (BEER, PRICES[:28].to_numpy(), {"search": {"rounds": 2}}, {"circuit": "hadamard"}),
    "averaged": (BEER, None, {"average": True, "search": {"rounds": 1, "max_candidates": 4}}, {}),
    "transformed": (WITH_GAPS, None, {"transformation": "boxcox", "search": {"rounds": 2}}, {"shots": 500}),
    "given_order": (SPOTS + 1, None, {"order": (1, 0, 1), "transformation": 1.0, "constant": True}, {"seed": 3}),
    "weak_lags": (
        SPOTS,
        None,
        {"search": {"rounds": 2, "max_p": 2, "weak_lags": 2, "max_d": 2, "threshold": {"z": 1.5}}},
        {"api_token": "first-token", "block_length": 4},
    ),
    "paper": (
        SPOTS,
        None,
        {
            "method": "paper",
            "paper": {
                "differencing": {**BRIEF, "max_d": 1},
                "qpacf": {"max_lag": 1},
                "qacf": {"max_lag": 1},
                "ar": BRIEF,
                "ma": BRIEF,
                "readout": "circuit",
            },
        },
        {},
    ),
}
# Built-in backends, by name and options.
BUILT_IN = {
    "exact": {"shots": 64},
    "aer": {"shots": 128, "noise": {"depolarizing": 0.002}},
    "cirq": {"circuit": "hadamard"},
    "ibm": {"device": "fake_manila", "circuit": "hadamard", "block_length": 4},
}


def vendor_backend(sampler, journal, **options):
    return circuit_backend(sampler, VendorOptions(journal=journal, **options), name="vendor")


def fit(name, sampler, journal, **changed_options):
    y, x, arguments, options = FITS[name]
    return QARIMA(backend=vendor_backend(sampler, journal, **options | changed_options), **arguments).fit(y, x)


def fit_built_in(name, journal):
    backend = get_backend(name, journal=journal, **BUILT_IN[name])
    return QARIMA(order=(1, 0, 0), backend=backend, search={"rounds": 1}).fit(SPOTS)


def many(sampler, journal):
    frame = pd.DataFrame({"unique_id": ["a"] * 12 + ["b"] * 12, "ds": [*range(12)] * 2, "y": SPOTS.to_numpy()})
    model = QARIMA(order=(1, 0, 0), backend=vendor_backend(sampler, journal), search={"rounds": 1})
    return forecast_many(frame, model, horizon=2)["mean"].tolist()


def backtest(sampler, journal):
    model = QARIMA(order=(1, 0, 0), backend=vendor_backend(sampler, journal), search={"rounds": 1})
    return evaluate(SPOTS, model, test=2, rolling=True, refit=True, baselines=()).forecasts["mean"].tolist()


def results(model, name=None):
    """What a user would read from the model, as plain values."""
    future = PRICES[28:].to_numpy() if name == "regressors" else None
    usage = model.usage_
    return {
        "orders": [*model.order_, *model.seasonal_order_],
        "params": model.params_.to_dict(),
        "aicc": model.aicc_,
        "sigma2": model.sigma2_,
        "candidates": model.candidates_["model"].tolist(),
        "forecast": model.forecast(4, X=future).to_numpy().ravel().tolist(),
        "usage": [usage.calls, usage.circuits, usage.shots, usage.jobs, usage.qpu_seconds],
    }
