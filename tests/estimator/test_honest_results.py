"""Results that cannot be trusted say so."""

import warnings

import numpy as np
import pytest

from qarima import QARIMA, QarimaWarning

NOISE = np.random.default_rng(0).normal(size=200)


@pytest.mark.parametrize("values", [[6, 4, 2], [6, 4, 2.001], [5, 5, 5], [1, 2, 3, 4]])
@pytest.mark.parametrize("average", [False, True])
def test_a_few_values_in_line_are_not_certain(values, average):
    last = QARIMA(average=average).fit(values).forecast(12).iloc[-1]
    assert last["hi-95"] - last["lo-95"] > 1


def test_many_values_in_line_are():
    last = QARIMA().fit(np.arange(12.0)).forecast(3).iloc[-1]
    assert last["hi-95"] == pytest.approx(14)


def test_a_new_fit_is_advised_each_time_the_series_doubles():
    model, advised = QARIMA(order=(1, 0, 0)).fit(NOISE[:10]), []
    for count in range(11, 46):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model.update(NOISE[count - 1])
        advised += [count for one in caught if "fit again" in str(one.message)]
    assert advised == [20, 40]


@pytest.mark.parametrize("ask", [QARIMA.predict, QARIMA.total, lambda model, steps: model.simulate(steps, paths=2)])
def test_an_overflow_is_not_silent(ask):
    model = QARIMA((0, 1, 0), constant=True, transformation="log").fit(np.exp(np.arange(30) + NOISE[:30] / 100))
    with pytest.warns(QarimaWarning, match="overflows from step 6[678]"):
        ask(model, 800)


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
@pytest.mark.parametrize(
    ("order", "y", "x", "said"),
    [
        (None, np.arange(20.0), None, "drift: the model fits the series exactly"),
        ((0, 0, 0), NOISE, np.c_[np.ones(200), NOISE[::-1]], "x1: left out of the fit"),
        ((0, 1, 0), NOISE, np.c_[np.arange(200) + NOISE[::-1], NOISE[::-1], np.arange(200) ** 1.0 + 3], "collinear"),
        ((1, 0, 0), np.arange(200.0) ** 2, None, "ar.L1: a root lies on the unit circle"),
    ],
)
def test_a_summary_says_why_an_error_is_missing(order, y, x, said):
    summary = QARIMA(order).fit(y, x).summary()
    assert summary.coefficients["stderr"].isna().any()
    assert said in summary.text
