"""What a notebook shows of models, summaries, evaluations and plans."""

import pickle
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars as pl
import pytest

from qarima import QARIMA, QarimaWarning, evaluate
from toy_device import ToyDevice

MARKUP = "<b>R&D</b>"
VALUES = np.random.default_rng(0).normal(size=60).cumsum()


def parsed(subject):
    root = ElementTree.fromstring(subject._repr_html_())
    assert root.find(".//b") is None
    return root


def rows(subject):
    return {row[0].text: [cell.text for cell in row[1:]] for row in parsed(subject).iter("tr")}


def test_an_unfitted_model_shows_its_settings_without_secrets():
    model = QARIMA(order=(1, 1, 0), backend=MARKUP, backend_options={"token": "hunter2"})
    assert rows(model).keys() == {"order", "backend", "backend_options"}
    assert rows(model)["backend"] == [repr(MARKUP)] and "hunter2" not in model._repr_html_() + repr(model)


def test_a_model_and_its_summary_show_their_coefficients_and_measure_nothing():
    backend = ToyDevice().backend(journal=False)
    x = pd.DataFrame({MARKUP: np.sin(np.arange(60))})
    model = QARIMA(order=(1, 1, 0), backend=backend).fit(pd.Series(VALUES, name=MARKUP), x)
    before, summary = backend.usage, model.summary()
    assert rows(model)["Series"] == [f"{MARKUP}, 60 steps from 0 to 59"]
    assert float(rows(model)[MARKUP][0]) == pytest.approx(model.params_[MARKUP], rel=1e-3)
    assert list(map(float, rows(summary)[MARKUP])) == pytest.approx(list(summary.coefficients.loc[MARKUP]), rel=1e-3)
    assert "Ljung-Box at" in summary._repr_html_() and backend.usage == before


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_evaluations_show_their_metrics_and_failures(kind):
    frame = kind({"unique_id": ["a"] * 58 + [MARKUP] * 2, "ds": range(60), "y": VALUES})
    with pytest.warns(QarimaWarning, match="1 of 2 series failed"):
        many = evaluate(frame, QARIMA(order=(1, 1, 0)), test=4, baselines=["naive"])
    assert "at least 3 values" in rows(many)[MARKUP][0]
    for evaluation in (many, many.series["a"]):
        mse = evaluation.to_pandas().metrics.loc["naive", "mse"]
        assert float(rows(evaluation)["naive"][1]) == pytest.approx(mse, rel=1e-3)


@pytest.mark.parametrize("price_per_minute", [96.0, None])
def test_a_plan_shows_its_device_and_price_and_is_still_a_frame(price_per_minute):
    device = ToyDevice()
    device.describe, device.price_per_minute = lambda: MARKUP, price_per_minute
    plan = pickle.loads(pickle.dumps(QARIMA(order=(1, 1, 0), backend=device.backend(journal=False)).plan(VALUES)))
    price = rows(plan)["swap"][list(plan.columns).index("price")]
    assert price == (f"${plan.loc['swap', 'price']:,.2f}" if price_per_minute else "unknown")
    assert parsed(plan).find(".//strong").text == f"Plan for {MARKUP}"
    assert isinstance(plan, pd.DataFrame) and type(plan[["jobs"]]) is pd.DataFrame and not device.queue
