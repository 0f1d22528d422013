"""The classical mathematics, against statsmodels and dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal
from statsmodels.tsa.arima_process import arma_acovf

from qarima.arima.forecast import outlook
from qarima.arima.gaps import likelihood_residuals
from qarima.arima.likelihood import log_likelihood, whiten
from qarima.arima.model import Arima, Differencing
from qarima.arima.polynomials import from_reflections, partial_autocorrelations, to_reflections

reflections = st.lists(st.floats(-0.8, 0.8).map(lambda k: round(k, 3)), max_size=5).map(lambda k: np.array([k]))


@given(reflections)
def test_reflections_give_stable_polynomials_and_come_back(k):
    polynomial = from_reflections(k)
    assert (np.abs(np.roots(polynomial[0])) < 1).all()
    np.testing.assert_allclose(to_reflections(polynomial), k, atol=1e-10)
    covariances = arma_acovf(polynomial[0], [1], k.size + 1)
    np.testing.assert_allclose(partial_autocorrelations(covariances[None]), k, atol=1e-8)


@given(reflections, reflections, st.integers(2, 25))
def test_likelihood_equals_the_multivariate_normal(ar, ma, length):
    ar, ma = from_reflections(ar), from_reflections(ma)
    series = np.random.default_rng(length).normal(size=(1, length))
    covariance = toeplitz(arma_acovf(ar[0], ma[0], length))
    variance = series[0] @ np.linalg.solve(covariance, series[0]) / length
    expected = multivariate_normal(cov=variance * covariance, allow_singular=True).logpdf(series[0])
    assert log_likelihood((likelihood_residuals(None, ar, ma, series) ** 2).sum(), length) == pytest.approx(expected)


def test_stacked_models_do_not_disturb_one_another():
    generator = np.random.default_rng(0)
    ar, ma = (from_reflections(generator.uniform(-0.9, 0.9, (4, width))) for width in (3, 2))
    ar[1] = [1, -2, 0, 0]  # Explosive, so it has no covariance.
    series = generator.normal(size=(4, 12))
    together, deviations = whiten(ar, ma, series)
    assert np.isnan(deviations[1]).all()
    for row in (0, 2, 3):
        np.testing.assert_allclose(together[row], whiten(ar[[row]], ma[[row]], series[[row]])[0][0])


@given(reflections, reflections, st.integers(2, 12), st.sampled_from([1, 7, 300]))
def test_forecast_equals_gaussian_conditioning(ar, ma, length, horizon):
    ar, ma, none = from_reflections(ar)[0], from_reflections(ma)[0], np.zeros(0)
    values = np.random.default_rng(length).normal(size=length + 1).cumsum()
    model = Arima(Differencing(d=1), -ar[1:], ma[1:], none, none, 0.3, none, 2.0)
    ahead = outlook(model, values, np.zeros((len(values) + horizon, 0)), horizon)
    mean, variance = ahead.mean, ahead.variance

    joint = 2.0 * toeplitz(arma_acovf(ar, ma, length + horizon))
    gain = np.linalg.solve(joint[:length, :length], joint[:length, length:]).T
    spread = joint[length:, length:] - gain @ joint[:length, length:]
    np.testing.assert_allclose(mean, values[-1] + np.cumsum(0.3 + gain @ (np.diff(values) - 0.3)), atol=1e-6)
    np.testing.assert_allclose(variance, spread.cumsum(0).cumsum(1).diagonal(), rtol=1e-6)
