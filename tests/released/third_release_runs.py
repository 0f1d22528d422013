"""The runs that tests/fixtures/0.3.0 records. Each keeps its journal where a paid device does by default.

This is a user's program of 0.3.0. It must keep working as it is, so do not edit it.
"""

import numpy as np
import pandas as pd

from qarima import QARIMA, VectorQARIMA, fit_many, load_panel
from qarima.execution import JournalKey, Task, ask_expectation, ask_gradient, ask_overlaps, together
from released.released_fits import BEER, SPOTS, vendor_backend
from released.second_release_runs import FEW, JOURNAL, PANEL, TILTED_PAIR

# Legacy generators give the same numbers in every version of NumPy.
NOISE = np.random.RandomState(0).normal(size=(2, 70)).round(2)
DAYS = pd.date_range("2024-01-01", periods=70)
SALE = ["2024-01-17", "2024-02-08", "2024-03-01", "2024-03-12"]
SHOP = pd.Series(40 + 2 * (DAYS.dayofweek > 4) + 9 * DAYS.isin(pd.to_datetime(SALE)) + NOISE[0], DAYS)
DAMAGED = pd.Series(20 + NOISE[0] + 12 * (np.arange(70) == 30))
PAIR = pd.DataFrame({"first": NOISE[0, 1:], "second": NOISE[0, :-1] + 0.3 * NOISE[1, 1:]})


class Probe(Task):
    """A user's task, with every kind of request."""

    def journal_key(self):
        return JournalKey("probe")

    def steps(self):
        asked = yield from together(
            ask_overlaps(np.array([[0.6, 0.8]]), np.array([[1.0, 0.0]])),
            ask_expectation(TILTED_PAIR, [[0.5]], ["ZZ", "XX"]),
        )
        slope = yield from ask_gradient(TILTED_PAIR, [[0.5]], "ZI")
        return [value for each in (*asked, slope) for value in each.value.ravel().tolist()]


def brief(sampler, options=None, kind=QARIMA, **arguments):
    options = {"circuit": "hadamard"} if options is None else options
    return kind(backend=vendor_backend(sampler, JOURNAL, **options), search=FEW, **arguments)


# By name: a function of the sampler that fits something, and the function that opens its file.
FITS = {
    "automatic": (lambda sampler: QARIMA(backend=vendor_backend(sampler, JOURNAL)).fit(BEER), QARIMA.load),
    "averaged": (lambda sampler: brief(sampler, average=True, lower=0).fit(BEER), QARIMA.load),
    "terms": (lambda sampler: brief(sampler, season_length=[7, 30.4], holidays=SALE).fit(SHOP), QARIMA.load),
    "outliers": (lambda sampler: brief(sampler, outliers="auto").fit(DAMAGED), QARIMA.load),
    "inversion": (lambda sampler: brief(sampler, INVERSION).fit(SPOTS), QARIMA.load),
    "trained": (lambda sampler: brief(sampler, TRAINED, order=(1, 0, 0)).fit(SPOTS), QARIMA.load),
    "panel": (lambda sampler: fit_many(PANEL, brief(sampler)), load_panel),
    "joint": (lambda sampler: brief(sampler, kind=VectorQARIMA, max_lag=2).fit(PAIR), VectorQARIMA.load),
}
INVERSION = {"circuit": "inversion", "encoding": "unary", "block_length": 4, "mitigation": ["readout", "zne"]}
TRAINED = {"circuit": "hadamard", "ansatz": "real_amplitudes", "vqc_rounds": 1}


def forecast_of(fitted):
    return fitted.forecast(4)[["mean", "lo-95", "hi-95"]].to_numpy().ravel().tolist()


def results(name, sampler):
    """A list of numbers."""
    if name == "task":
        return vendor_backend(sampler, JOURNAL).run([Probe()])[0]
    return forecast_of(FITS[name][0](sampler))
