"""The search where calls cost something: its jobs, its parts, and the rule that only measurements drive it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.arima_process import arma_acf, arma_generate_sample
from statsmodels.tsa.stattools import acf

from qarima import QARIMA, Backend, Estimate, OverlapEstimator, VQCRunner, get_backend, load_dataset
from qarima.arima.model import Differencing
from qarima.arima.polynomials import from_reflections, to_reflections
from qarima.estimator.model import state_of
from qarima.execution import closed_form, unit_rows
from qarima.pipeline.measured.differencing import DifferencingOptions
from qarima.pipeline.measured.population import Population
from qarima.pipeline.measured.spectrum import expected_cosines
from qarima.pipeline.measured.starts import propose
from qarima.pipeline.measured.steps import residuals_and_slopes
from qarima.pipeline.measured.survey import Surveyed
from qarima.pipeline.records import Differenced, FitInput
from qarima.pipeline.settings import SearchSettings
from toy_device import ToyDevice

BEER = load_dataset("ausbeer").iloc[:120]
REGRESSORS = np.random.default_rng(0).normal(size=(120, 3))


class Spy(OverlapEstimator, VQCRunner):
    """Has no noise, but does not count as cheap. It notes the size of each call."""

    def __init__(self, readout_digits=15):
        self.pairs, self.readouts, self.digits = [], [], readout_digits

    def estimate(self, x, y):
        self.pairs.append(len(x))
        return Estimate(closed_form(x, y), np.zeros(len(x)))

    def run(self, angles):
        self.readouts.append(len(angles))
        value = np.cos(angles[:, 0]).round(self.digits)
        return Estimate(value, np.zeros(value.shape))


def spied(y, x=None, digits=15, **arguments):
    spy = Spy(digits)
    return QARIMA(backend=Backend(spy, spy), **arguments).fit(y, x), spy


@pytest.mark.parametrize(
    ("arguments", "x", "jobs"),
    [
        ({}, None, 5),
        ({"season_length": 1}, None, 5),
        ({"order": (2, 1, 1), "seasonal_order": (1, 1, 1)}, None, 5),
        pytest.param({"average": True}, None, 5, marks=pytest.mark.slow),
        ({"average": True, "constant": True, "transformation": "log"}, None, 5),
        ({"constant": False}, None, 5),
        ({}, REGRESSORS, 7),
        pytest.param({"average": True}, REGRESSORS, 7, marks=pytest.mark.slow),
        ({"order": (1, 1, 1)}, REGRESSORS, 6),
    ],
)
def test_the_jobs_of_a_fit_and_how_near_it_comes_to_exact(arguments, x, jobs):
    device = ToyDevice()
    model = QARIMA(backend=device.backend(), **arguments).fit(BEER, x)
    assert model.usage_.jobs == len(device.queue) <= jobs
    assert [job.template.name for job in device.queue.values()].count("ansatz_4x1") == 1
    exact = QARIMA(**arguments).fit(BEER, x)
    assert (model.order_[1], model.seasonal_order_[1]) == (exact.order_[1], exact.seasonal_order_[1])
    if arguments != {"season_length": 1}:  # Without its season, the series needs roots that nearly cancel.
        assert spied(BEER, x, **arguments)[0].aicc_ < exact.aicc_ + 3


@pytest.mark.parametrize("arguments", [{}, {"average": True}, {"search": {"weak_lags": 3, "max_p": 1}}])
def test_every_reported_coefficient_is_a_readout(sunspots, arguments):
    model, spy = spied(sunspots, digits=1, **arguments)
    assert len(spy.readouts) == 1
    for candidate in state_of(model).selection.candidates:
        for polynomial in candidate.model.polynomials():
            reflections = to_reflections(polynomial)
            np.testing.assert_allclose(reflections, reflections.round(1), atol=2e-4)


def test_overlaps_that_say_nothing_leave_nothing_but_white_noise(sunspots):
    class Zero(Spy):
        def estimate(self, x, y):
            return Estimate(np.zeros(len(x)), np.zeros(len(x)))

    for arguments in ({}, {"order": (2, 0, 1)}):
        model = QARIMA(backend=Backend(Zero(), Spy()), **arguments).fit(sunspots)
        assert model.sigma2_ > 1.5 * QARIMA(**arguments).fit(sunspots).sigma2_


def test_the_settings_buy_more_or_less(sunspots):
    hard = load_dataset("co2").iloc[:200].to_numpy()
    usual, spy = spied(hard)
    assert len(spy.pairs) == 4 and spy.pairs[1] <= 50
    more, spy = spied(hard, search={"rounds": 6})
    assert len(spy.pairs) == 7 and more.aicc_ < usual.aicc_
    assert len(spied(sunspots, search={"rounds": 0})[1].pairs) == 1
    assert spied(sunspots, search={"max_overlaps": 12})[1].pairs[1] <= 12
    assert spied(sunspots, search={"max_overlaps": 500, "max_candidates": 20})[1].pairs[1] > 100
    assert len(spied(sunspots, search={"max_candidates": 2})[0].candidates_) == 2
    assert spied(sunspots, search={"max_q": 0, "max_p": 2})[0].candidates_[["p", "q"]].max().tolist() == [2, 0]
    assert spied(sunspots, search={"max_p": 1, "max_q": 0, "weak_lags": 2})[0].order_[0] > 1
    assert spied(sunspots, search={"polish": True})[0].aicc_ == pytest.approx(QARIMA().fit(sunspots).aicc_)


@pytest.mark.parametrize("shots", [None, 4096])
def test_the_evidence_is_kept(shots):
    model = QARIMA(shots=shots).fit(BEER)
    selection, losses = state_of(model).selection, model.loss_traces_["loss"]
    assert losses.iloc[:-1].is_monotonic_decreasing and len(losses) > 2 and losses.iloc[-1] == model.aicc_
    assert model.order_[0] in selection.qpacf.orders and set(selection.reasons) == {
        "differencing",
        "ar",
        "ma",
        "choice",
    }
    classical = acf(model.residuals_.dropna(), nlags=3)
    np.testing.assert_allclose(selection.residual_qacf.correlogram.value, classical, atol=0.06)


def series_of(values, season_length=1, **fixed):
    fit_input = FitInput(values, np.zeros((len(values), 0)), season_length, constant=False, **fixed)
    return Differenced(
        fit_input, Differencing(0, 0, season_length), values, np.ones((len(values), 1)), np.zeros(1), 1, 1, np.zeros(1)
    )


@pytest.mark.parametrize(("ar", "ma"), [([1, -0.6], [1, 0.4]), ([1], [1, -0.5, 0.3]), ([1, -0.5, 0.3], [1, 0.3])])
def test_the_start_recovers_a_model_from_its_true_autocorrelations(ar, ma):
    series = series_of(np.resize([1.0, -1.0], 400), order=(len(ar) - 1, 0, len(ma) - 1))
    surveyed = Surveyed(series, Estimate(arma_acf(ar, ma, 11)[1:], np.zeros(10)), None)
    proposals, _ = propose(surveyed, SearchSettings())
    for block, polynomial in zip(proposals.layout.blocks, (ar, ma), strict=False):
        np.testing.assert_allclose(from_reflections(proposals.values[:1, block])[0], polynomial, atol=0.05)


def test_the_expected_cosines_are_those_of_a_long_sample():
    ar, ma = np.convolve([1, -0.5, 0.3], [1, 0, 0, 0, -0.4]), np.convolve([1, 0.4], [1, 0, 0, 0, -0.7])
    values = arma_generate_sample(ar, ma, 40_000, distrvs=np.random.default_rng(0).standard_normal)
    series = series_of(values, 4, order=(2, 0, 1), seasonal_order=(1, 0, 1))
    proposals, _ = propose(Surveyed(series, Estimate(acf(values, nlags=10)[1:], np.zeros(10)), 0.0), SearchSettings())
    true = np.array([[*to_reflections(np.array([[1, -0.5, 0.3]]))[0], -0.4, 0.4, 0.7, 0.0]])
    population = Population.starting(proposals.layout, true, true != 0, true != 0)
    slopes = unit_rows(residuals_and_slopes(population, np.array([0]))[0].T[1:])
    np.testing.assert_allclose(expected_cosines(proposals.layout, true)[0], slopes @ slopes.T, atol=0.03)


@given(st.integers(0, 10_000), st.integers(8, 200), st.integers(0, 2), st.booleans())
def test_whatever_is_measured_the_choice_has_been_surveyed(seed, length, integrations, average):
    random = np.random.default_rng(seed)
    values = random.normal(size=length)
    for _ in range(integrations):
        values = values.cumsum()
    options = DifferencingOptions(FitInput(values, np.zeros((length, 0)), 4, average=average), values, 2)
    statistics = {one: test.statistic(random.uniform(-2, 2, 9)) for one, test in options.tests.items()}
    choice = options.choose(random.uniform() if options.tests_season else None, statistics)
    assert {choice.differencing, *(other for other, _ in choice.alternatives)} <= set(options.possible)


def test_calibration_takes_a_small_part_of_the_shots(sunspots):
    def shots(calibrate):
        return QARIMA(backend=ToyDevice().backend(calibrate=calibrate, journal=False)).fit(sunspots).usage_.shots

    assert 1.1 < shots(True) / shots(False) < 1.4


def test_a_readout_stays_its_own_error_inside_the_unit_circle():
    walk = np.random.default_rng(0).normal(size=300).cumsum() + 1000
    backend = get_backend("exact", vqc_shots=50)
    assert 0.9 < QARIMA(order=(1, 0, 0), constant=False, backend=backend).fit(walk).params_["ar.L1"] < 0.999


def test_a_search_passes_over_a_unit_root_unless_it_clearly_leads():
    def has_unit_root(length, seed):
        noise = arma_generate_sample([1, -0.5], [1], length, distrvs=np.random.default_rng(seed).standard_normal)
        model = QARIMA().fit(noise + 0.2 * np.arange(length))
        return model.order_[0] > 0 and model.params_.filter(like="ma.").sum() < -0.99

    assert not any(has_unit_root(30, seed) for seed in range(10))
    assert any(has_unit_root(600, seed) for seed in range(5))
