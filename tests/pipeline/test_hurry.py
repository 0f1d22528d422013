"""Polishing a short series keeps to the likely winners."""

import numpy as np
import pytest
from statsmodels.tsa.arima_process import arma_generate_sample

from qarima import QARIMA
from qarima.compat.policies import REVISION_2

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
IN_FULL = {"max_candidates": 11}


def short_series(count):
    random = np.random.default_rng(0)
    for _ in range(count):
        ar, ma = (np.poly(random.uniform(-0.8, 0.8, 2)) for _ in range(2))
        yield arma_generate_sample(ar, ma, 90, distrvs=random.standard_normal, burnin=50)


def test_it_takes_fewer_rounds_and_ends_next_to_the_full_search():
    fits = [(QARIMA().fit(y), QARIMA(search=IN_FULL).fit(y)) for y in short_series(20)]
    assert np.mean([hurried.aicc_ - full.aicc_ for hurried, full in fits]) < 0.3
    hurried_calls, full_calls = np.sum([[one.usage_.calls for one in pair] for pair in fits], axis=0)
    assert hurried_calls < 0.9 * full_calls


def test_revision_2_polishes_in_full(monkeypatch):
    today = sum(QARIMA().fit(y).usage_.calls for y in short_series(5))
    monkeypatch.setattr("qarima.estimator.preparing.policy_of", lambda _: REVISION_2)
    assert sum(QARIMA().fit(y).usage_.calls for y in short_series(5)) > today
