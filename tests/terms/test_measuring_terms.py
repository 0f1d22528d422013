"""What terms cost, and that their coefficients are measured."""

import numpy as np
import pandas as pd
import pytest
from calendar_series import EASTERS, SMALL, daily, hourly, noisy

from qarima import QARIMA, get_backend, read_journal
from qarima.estimator.model import prepare
from qarima.execution import Estimate
from qarima.pipeline.terms.removal import remove_terms
from qarima.pipeline.terms.shrinkage import NOT_SHRUNK, shrink

FRIDAYS = EASTERS - pd.Timedelta(days=2)


def removed(y, X=None, sign=1.0, **arguments):
    """The terms' coefficients, and the overlaps of each job, on a device whose results have this sign."""
    routine, jobs = remove_terms(prepare(QARIMA(outliers="keep", **arguments), y, X).fit_input), []
    backend = get_backend("exact")
    try:
        (request,) = next(routine)
        while True:
            overlaps = backend.overlaps.estimate(request.x, request.y)
            jobs.append(len(overlaps.value))
            (request,) = routine.send([Estimate(sign * overlaps.value, overlaps.stderr)])
    except StopIteration as finished:
        return finished.value.coefficients, jobs


def test_calendar_columns_cost_one_overlap_each_and_none_among_themselves():
    y = daily()
    assert removed(hourly())[1] == []
    assert removed(y, holidays=FRIDAYS)[1] == [32 + 1] * 2
    assert removed(y, noisy(0 * y, seed=3).to_frame("x"), holidays=FRIDAYS)[1] == [2 * 33 + 1] * 2


def test_the_coefficients_come_from_the_measurements():
    arguments = {"y": daily(), "season_length": 7, "holidays": FRIDAYS}
    assert removed(**arguments)[0][0] == pytest.approx([-20], abs=2)
    assert removed(**arguments, sign=-1)[0][0] > 0
    assert removed(**arguments, sign=0)[0][0] == 0


@pytest.mark.parametrize("seed", range(3))
def test_shrinkage_agrees_with_closed_forms(seed):
    rng = np.random.default_rng(seed)
    design, target, scores = rng.normal(size=(30, 4)), rng.normal(size=30), 3 * rng.normal(size=8)
    flat = shrink(design.T @ design, design.T @ target, np.full(4, NOT_SHRUNK))
    np.testing.assert_allclose(flat.mean, np.linalg.lstsq(design, target)[0], atol=1e-7)
    james_stein = (1 - 8 / (scores @ scores)) * scores
    np.testing.assert_allclose(shrink(np.eye(8), scores, np.zeros(8, dtype=int)).mean, james_stein, rtol=1e-6)


def test_a_journal_tells_past_dates_apart_takes_new_future_ones_free_and_verifies(cli):
    y = daily().rename("y").rename_axis("ds")

    def fitted(dates):
        options = {"journal": "journal.jsonl"}
        return QARIMA(search=SMALL, shots=256, holidays=dates, backend_options=options, outliers="keep").fit(y)

    assert not fitted(FRIDAYS[:7]).components(60)["holidays"].any()
    assert fitted(FRIDAYS).components(60)["holidays"]["2022-04-15"] < -15
    assert len(read_journal("journal.jsonl").entries) == 1
    fitted(FRIDAYS[6:])
    y.to_csv("y.csv")
    code, table, _ = cli("journal", "verify", "journal.jsonl", "--source", "y.csv", "--format", "csv")
    assert code == 0 and table.count(",confirmed") == 2


@pytest.mark.slow
def test_an_hourly_fit_with_two_seasons_fits_the_default_cap_of_a_device():
    model = QARIMA(backend="ibm", backend_options={"device": "fake_fez"}).fit(hourly(8))
    assert "season_168" in model.components(1)
    assert model.usage_.jobs <= 7 and model.usage_.qpu_seconds <= 300
