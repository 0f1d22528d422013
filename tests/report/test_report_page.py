"""What the report says, for ordinary and awkward fits."""

import base64
import html
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from qarima import QARIMA, QarimaWarning, evaluate, load_dataset
from qarima.arima.model import Arima, Differencing
from qarima.estimator.model import state_of
from qarima.execution.measuring.checked import CheckedBackend
from qarima.report import write_report
from qarima.report.equation import equation
from qarima.report.record import where_it_ran
from qarima.report.tables import forecast_table
from toy_device import ToyDevice


def words(markup):
    return " ".join(
        html.unescape(re.sub(r"</?(t[dh]|d[td])\b[^>]*>|(<[^>]*>)", lambda m: "" if m[2] else " ", markup)).split()
    )


def report_of(subject, **arguments):
    """The page's text. Every picture in it must be well-formed."""
    write_report(subject, "report.html", **arguments)
    page = Path("report.html").read_text(encoding="utf-8")
    for picture in re.findall(r"base64,([^\"]+)", page):
        ElementTree.fromstring(base64.b64decode(picture))
    text = words(page.split("<body>")[1])
    assert "<script" not in page and not re.search(r"\bnan\b", text)
    return text


@pytest.mark.slow
def test_a_loaded_model_is_reported_without_measuring(monkeypatch):
    model = QARIMA(shots=2048, seed=5).fit(load_dataset("woolyarn"))
    model.save("model.json")
    monkeypatch.delattr(CheckedBackend, "__init__")
    text = report_of(QARIMA.load("model.json").set_params(seed=6), horizon=3, level=90, command="qarima a<b.csv")
    for time, row in model.forecast(3, 90).iterrows():
        assert f"{time:%Y-%m-%d} {row['mean']:,.0f} {row['lo-90']:,.0f} {row['hi-90']:,.0f}" in text
    expected = [
        *state_of(model).selection.reasons.values(),
        *model.params_.index,
        f"Shots {model.usage_.shots:,}",
        f"numpy {np.__version__}",
        "QARIMA(shots=2048, seed=5)",
        "qarima a<b.csv",
        "closed form",
        "RY(a0)",
    ]
    assert [part for part in expected if part not in text] == []


def test_the_equation():
    parts = map(np.array, ([0.5, -0.25], [0.3], [], [-0.6]))
    model = Arima(Differencing(0, 1, 4), *parts, 2.0, np.array([3e-7]), 1.0)
    assert words(str(equation(model, 0.0)).replace("<sup>", "^")) == (
        "(1 − 0.5B + 0.25B^2) [(1 − B^4) (ln yt − 3×10^−7x1,t) − 8] = (1 + 0.3B) (1 − 0.6B^4) εt"
    )


@pytest.mark.slow
def test_an_average_with_a_transform_regressors_and_gaps():
    y = load_dataset("woolyarn").to_period().rename("温度\x00")
    y.iloc[[30, -4, -2]] = np.nan
    x = np.random.default_rng(0).normal(size=len(y) + 2)
    with pytest.warns(QarimaWarning, match="missing"):
        model = QARIMA(average=True, transformation=0.5).fit(y, {"<i>_x": x[:-2]})
    text = report_of(model, horizon=2, X={"<i>_x": x[-2:]})
    for part in ("The forecast averages", "is a median", "x1 is <i>_x", "Missing values: 3", "1994Q4", "温度"):
        assert part in text


@pytest.mark.slow
@pytest.mark.parametrize("values", [[0.0] * 20, np.arange(20.0) * 1e20], ids=["constant", "line"])
def test_an_exact_fit(values):
    text = report_of(QARIMA().fit(values), horizon=300)
    assert "The residuals do not vary" in text and "The first 200 of 300 rows" in text


@pytest.mark.slow
def test_the_papers_method(sunspots):
    text = report_of(QARIMA((1, 0, 1), method="paper").fit(sunspots[:40].to_numpy()))
    assert "scores are distances" in text and "method='paper'" in text


@pytest.mark.slow
def test_an_evaluation_from_one_origin_carries_the_caveat(sunspots):
    x = {"x": np.cos(np.arange(len(sunspots)))}
    result = evaluate(sunspots, QARIMA((2, 0, 0)), test=10, X=x, baselines=["naive"])
    with pytest.warns(QarimaWarning, match="successive origins"):
        text = report_of(result)
    assert "its p-values are too small" in text
    assert f"1880-01-01 {sunspots.iloc[-1]:.1f}" in text
    assert f"{result.metrics.loc['naive', 'mae']:.4g}" in text


def test_an_evaluation_with_nothing_to_test():
    text = report_of(evaluate([0.0] * 12, test=1, baselines=[]))
    assert "qarima 0 0 – 0 – 100" in text and "Diebold–Mariano tests" not in text


@pytest.mark.parametrize(
    ("backend", "options", "expected"),
    [
        ("exact", {}, "closed form"),
        ("exact", {"shots": 64}, "Shot noise was simulated"),
        ("aer", {}, "by Qiskit Aer. No quantum hardware"),
        ("cirq", {}, "by Cirq. No quantum hardware"),
        ("ibm", {"device": "fake_guadalupe"}, "No quantum hardware was used. The QPU seconds estimate"),
    ],
)
def test_the_page_says_that_a_simulator_ran_the_fit(backend, options, expected):
    model = QARIMA(order=(1, 0, 0), backend=backend, backend_options=options, search={"rounds": 0})
    model.fit([1.0, 3, 4, 2, 1, 2, 5, 4]).save("model.json")
    assert expected in where_it_ran(state_of(model))
    # As 0.1.0 saved it, the file names only the backend.
    document = json.loads(Path("model.json").read_text())
    document["provenance"] = {key: document["provenance"][key] for key in ("backend", "options", "versions")}
    Path("model.json").write_text(json.dumps(document))
    assert expected in where_it_ran(state_of(QARIMA.load("model.json")))


@pytest.mark.parametrize(
    ("paid", "expected"), [(True, "submitted to the device ToyDevice"), (False, "does not record")]
)
def test_the_page_claims_only_what_a_plugin_says_of_itself(paid, expected):
    device = ToyDevice()
    device.paid = paid
    model = QARIMA(order=(1, 0, 0), backend=device.backend(), search={"rounds": 0}).fit([1.0, 3, 4, 2, 1, 2, 5, 4])
    assert expected in where_it_ran(state_of(model))


def test_close_values_keep_the_digits_that_tell_them_apart():
    table = forecast_table(pd.DataFrame({"mean": [1e6 + 0.01, 1e6 + 0.03]}))
    assert [row[1] for row in table.rows] == ["1,000,000.0100", "1,000,000.0300"]
