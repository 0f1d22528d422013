"""The pilot's tests against dense generalised least squares, and the search on series of every kind."""

import numpy as np
import pytest

from qarima.arima.outliers.detection import Suspect, find_events
from qarima.arima.outliers.pilot import Pilot
from qarima.arima.outliers.recurrence import without_recurring


def found(values, season=1):
    series = Suspect(np.asarray(values, float), np.zeros((len(values), 0)), [season] * (season > 1))
    return [(event.first, event.stop) for event in without_recurring(series, find_events(series), series.seasons)]


def test_the_statistics_are_those_of_dense_least_squares():
    rng, length = np.random.default_rng(0), 30
    values, ignored = (
        rng.normal(size=length).cumsum() + rng.normal(size=length),
        np.isin(np.arange(length), [9, 10, 20]),
    )
    pilot = Pilot.of(values, ignored, np.zeros(length, bool))
    known, correlation = np.flatnonzero(~ignored), -pilot.decays[1]
    of_changes = np.eye(length - 1) + correlation * (np.eye(length - 1, k=1) + np.eye(length - 1, k=-1))
    sums = np.diff(np.tri(length, length - 1, -1)[known], axis=0)
    differences, unit = np.diff(np.eye(len(known)), axis=0), np.eye(len(known))
    precision = differences.T @ np.linalg.inv(sums @ of_changes @ sums.T) @ differences

    def gain(columns):
        scores = columns.T @ precision @ values[known]
        return scores @ np.linalg.solve(columns.T @ precision @ columns, scores)

    for place in (0, 7, 15, len(known) - 3):
        run = unit[:, place : place + 3]
        assert pilot.evidence(4)[3, place] ** 2 == pytest.approx(gain(run.sum(axis=1, keepdims=True)))
        assert pilot.gains(place, place + 1, 4)[2, 0] == pytest.approx(gain(run))
    assert pilot.evidence(4)[0, 12] ** 2 == pytest.approx(gain(unit[:, 12:].sum(axis=1, keepdims=True)))


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
@pytest.mark.parametrize("integrated", [False, True])
def test_each_kind_is_found_in_any_units_and_between_gaps(unit, integrated):
    noise = np.random.default_rng(1).normal(size=300)
    values = (noise.cumsum() if integrated else noise) + 30 * np.sin(np.arange(300) * np.pi / 6)
    values[[39, 41, 170]] = np.nan
    assert found(values * unit, 12) == []
    values[40] += 40
    values[100:103] -= [30, 20, 10]
    values[150:] += 20
    values[220:230] -= 25
    assert found(values * unit, 12) == [(40, 41), (100, 103), (150, 150), (220, 230)]


def test_noise_seldom_has_any():
    rng = np.random.default_rng(2)
    assert sum(bool(found(rng.normal(size=length), 4)) for length in (12, 40, 200) for _ in range(40)) <= 8


def test_spikes_are_the_nature_of_intermittent_demand():
    rng = np.random.default_rng(3)
    demand = (rng.random(400) < 0.08) * rng.integers(3, 9, 400)
    assert found(demand) == []
    demand[123] = 300
    assert found(demand) == [(123, 124)]


def test_an_exact_pattern_has_none_but_its_one_fault():
    for values in (np.zeros(40), np.arange(40) * 0.1, np.tile([1.0, 5, 2, 7], 10)):
        assert found(values, 4) == []
        values[17] += 50
        assert found(values, 4) == [(17, 18)]


def test_evenly_spaced_peaks_recur_without_a_calendar():
    values = np.random.default_rng(4).normal(size=200)
    values[20::50] += 30
    assert found(values) == []


def test_a_shift_of_four_deviations_is_not_taken_for_wandering():
    for seed in range(5):
        values = np.random.default_rng(seed).normal(size=120) + 4 * (np.arange(120) >= 80)
        assert any(first == stop and abs(first - 80) <= 1 for first, stop in found(values))
