"""The joint model as users handle it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from statsmodels.tsa.api import VAR
from statsmodels.tsa.stattools import ccf
from systems import CHAIN, autoregression, cointegrated, long_form

from qarima import BackendError, BudgetError, DataError, QarimaWarning, SettingError, VectorQARIMA, qccf
from toy_device import Offline, ToyDevice, billed

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

FRAME = autoregression(CHAIN, 150, seed=2, correlation=0.6) + 30


@pytest.fixture(scope="module")
def model():
    return VectorQARIMA().fit(FRAME)


def test_every_kind_of_frame_gives_one_forecast(model):
    expected, long = model.predict(3), long_form(FRAME)
    assert list(expected.columns) == list("abc") and expected.index[0] == pd.Timestamp("2140")
    renamed = (
        long.sample(frac=1, random_state=0).sort_values("unique_id", kind="stable").set_axis(["t", "id", "v"], axis=1)
    )
    fits = [
        VectorQARIMA().fit(long),
        VectorQARIMA().fit(renamed, id_column="id", time_column="t", value_column="v"),
        VectorQARIMA().fit(FRAME.reset_index(names="when")[::-1]),
        VectorQARIMA().fit(FRAME.to_numpy()),
    ]
    for fit in fits:
        np.testing.assert_allclose(fit.predict(3), expected)
    for foreign in (pl.from_pandas(long), pl.from_pandas(FRAME.reset_index(names="when")).to_arrow()):
        fit = VectorQARIMA().fit(foreign)
        assert type(fit.forecast(3)) is type(fit.predict(3)) is type(foreign)
        np.testing.assert_allclose(np.asarray(fit.predict(3)["b"]), expected["b"])


@pytest.mark.parametrize("arguments", [{}, {"transformation": "log", "lower": 26}])
@pytest.mark.parametrize("ragged", [False, True])
def test_paths_and_totals_agree_with_the_forecast(arguments, ragged):
    frame = FRAME.clip(lower=26)
    if ragged:
        frame.iloc[-2:, 1] = frame.iloc[-4, 0] = np.nan
    model = VectorQARIMA(**arguments).fit(frame)
    forecast, paths = model.forecast(4, 90), model.simulate(4, 20_000)
    width = (forecast["hi-90"] - forecast["lo-90"]).to_numpy()
    for column, share in (("lo-90", 0.05), ("mean", 0.5), ("hi-90", 0.95)):
        assert (np.abs(paths.quantile(share, axis=1).to_numpy() - forecast[column]) < 0.03 * width).all()
    sums = paths.sum()
    np.testing.assert_allclose(model.total(4, 90), [sums.mean(), *sums.quantile([0.05, 0.95])], atol=0.1 * sums.std())
    by_step = model.total(4, per=1, series=["a", "b"])
    np.testing.assert_allclose(by_step["mean"], (paths.loc["a"] + paths.loc["b"]).mean(axis=1), atol=0.1)
    assert ragged or np.corrcoef(paths.loc["a"].iloc[0], paths.loc["b"].iloc[0])[0, 1] == pytest.approx(0.6, abs=0.15)


def test_the_later_values_of_one_series_inform_the_others():
    frame = autoregression([np.array([[0.0, 0], [2, 0]])], 200, seed=0, correlation=0.8)
    ragged = frame.copy()
    ragged.iloc[-3:, 1] = np.nan
    nowcast = VectorQARIMA().fit(long_form(ragged)).nowcast(95)
    assert list(nowcast["ds"]) == list(frame.index[-3:]) and set(nowcast["unique_id"]) == {"b"}
    # The error of b given that of a has the deviation 0.6, where b alone has 2.2.
    expected = (2 * frame["a"].shift() + 0.8 * frame["a"])[-3:]
    np.testing.assert_allclose(nowcast["mean"], expected, atol=0.45)
    np.testing.assert_allclose(nowcast["hi-95"] - nowcast["lo-95"], 3.92 * 0.6, rtol=0.2)


def test_updates_in_any_pieces_give_one_forecast():
    whole, pieces = VectorQARIMA().fit(FRAME[:140]), VectorQARIMA().fit(FRAME[:140])
    before = whole.params_
    whole.update(FRAME[140:])
    pieces.update(long_form(FRAME[140:145][["a", "c"]])).update(FRAME[140:].assign(**{n: FRAME[n][145:] for n in "ac"}))
    pd.testing.assert_frame_equal(pieces.forecast(3), whole.forecast(3))
    pd.testing.assert_series_equal(whole.params_, before)
    theirs = VAR(FRAME[:140].to_numpy()).fit(2).forecast(FRAME.to_numpy()[-2:], 1)
    np.testing.assert_allclose(whole.predict(1), theirs, atol=0.6)
    with pytest.raises(DataError, match="Series 'a'"):
        whole.update(FRAME[-1:])
    with pytest.raises(DataError, match=r"no series \['z'\]"):
        whole.update(pd.DataFrame({"z": [1.0]}))


def test_a_saved_model_opens_whole_and_damage_is_noticed():
    model = VectorQARIMA(season_length=1, max_lag=3).fit(cointegrated(300, 0, (0.1, 0.2)))
    model.save("joint.json")
    opened = VectorQARIMA.load("joint.json")
    pd.testing.assert_frame_equal(opened.forecast(5), model.forecast(5))
    pd.testing.assert_frame_equal(opened.leads_, model.leads_)
    assert str(opened.summary()) == str(model.summary()) and repr(opened) == repr(model)
    document = json.loads(Path("joint.json").read_text())
    for change, message in (
        ({"fitted_steps": 7}, "damaged"),
        ({"version": 2}, "Upgrade"),
        ({"format": 1}, "not a saved"),
    ):
        Path("joint.json").write_text(json.dumps(document | change))
        with pytest.raises(DataError, match=message):
            VectorQARIMA.load("joint.json")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME[["a"]], "2 to 20 series"),
        (pd.concat([FRAME.add_suffix(str(copy)) for copy in range(7)], axis=1), "2 to 20 series"),
        (FRAME.assign(d=3 - 2 * FRAME["b"]), "'b' and 'd' are the same"),
        (FRAME.assign(d="text"), "Column 'd' is not numeric"),
        (long_form(FRAME.assign(a=FRAME["a"][:60], b=FRAME["b"][70:])), "'a' and 'b' have no times in common"),
        (
            {"a": FRAME["a"], "b": FRAME["b"].set_axis(pd.date_range("1990", periods=150, freq="MS"))},
            "'a' and 'b' have different frequencies",
        ),
        ({"a": FRAME["a"], "b": FRAME["b"].to_numpy()}, "'a' and 'b' have different kinds of time"),
        (FRAME.assign(c=np.nan), "Series 'c'"),
    ],
)
def test_series_that_cannot_be_joined_are_named(frame, message):
    with pytest.raises(DataError, match=message):
        VectorQARIMA().fit(frame)


def test_constant_and_short_series_get_a_warning():
    with pytest.warns(QarimaWarning, match=r"\['d'\] never change"):
        model = VectorQARIMA().fit(FRAME.assign(d=4.0, e=np.arange(150.0)))
    assert model.predict(2)[["d", "e"]].to_numpy().ravel() == pytest.approx([4, 150, 4, 151])
    assert not {"d", "e"} & set(model.leads_.query("leads")[["leader", "follower"]].to_numpy().ravel())
    assert np.isfinite(model.impulse_responses(2)["hi-95"]).all() and np.isfinite(model.total(2)).all()
    with pytest.warns(QarimaWarning, match="too many for their length: 'a' and 'b'"):
        assert np.isfinite(VectorQARIMA().fit(FRAME[:10]).forecast(2)["hi-95"]).all()


@pytest.mark.parametrize("arguments", [{"average": True}, {"method": "paper"}, {"max_lag": 0}, {"significance": 5}])
def test_settings_that_cannot_work_are_refused(arguments):
    with pytest.raises(SettingError):
        VectorQARIMA(**arguments).fit(FRAME)


def test_it_is_planned_capped_and_resumed_like_any_task():
    frame, device = FRAME[["a", "b"]][:80], ToyDevice()
    with pytest.raises(BudgetError, match="Nothing was submitted"):
        VectorQARIMA(backend=device.backend(max_qpu_seconds=12)).fit(frame)
    plan = VectorQARIMA(backend=device.backend()).plan(frame).loc["swap"]
    device.faults["collect", 6] = ConnectionError()
    with pytest.raises(BackendError):
        VectorQARIMA(backend=device.backend()).fit(frame)
    model = VectorQARIMA(backend=device.backend()).fit(frame)
    assert model.usage_.jobs == len(device.queue) <= 11 and model.usage_.qpu_seconds == pytest.approx(billed(device))
    assert 0.8 < billed(device) / plan["qpu_seconds"] < 1.25 and model.leads_["leads"].sum() == 1
    pd.testing.assert_frame_equal(VectorQARIMA(backend=Offline().backend()).fit(frame).forecast(2), model.forecast(2))


def test_the_cross_correlogram_is_that_of_statsmodels():
    x, y = FRAME["a"], FRAME["b"]
    expected = np.r_[ccf(x, y, adjusted=False)[4:0:-1], ccf(y, x, adjusted=False)[:5]]
    np.testing.assert_allclose(qccf(x, y, 4).value, expected, atol=1e-12)
    np.testing.assert_allclose(
        qccf(x[:120], y[10:], 4).value, qccf(x[10:120].to_numpy(), y[10:120].to_numpy(), 4).value
    )
    with pytest.raises(DataError, match="same length"):
        qccf([1, 2, 3, 4], [1, 2, 3])


def test_the_partial_form_is_the_correlation_of_regression_residuals():
    values = autoregression(CHAIN, 3000, seed=0).to_numpy()[:, 1:]
    between = np.column_stack([np.ones(2997), values[1:-2], values[2:-1]])
    ends = np.column_stack([values[:-3], values[3:]])
    left = np.corrcoef((ends - between @ np.linalg.lstsq(between, ends)[0]).T)
    np.testing.assert_allclose(qccf(*values.T, 3, partial=True).value[[0, 6]], [left[1, 2], left[0, 3]], atol=0.003)


@pytest.mark.parametrize("partial", [False, True])
def test_its_standard_errors_are_those_of_the_shots(partial):
    truth = qccf(FRAME["a"], FRAME["c"], 3, partial=partial).value
    measured = [qccf(FRAME["a"], FRAME["c"], 3, partial=partial, shots=4000, seed=seed) for seed in range(30)]
    assert 0.8 < np.std([(each.value - truth) / each.stderr for each in measured]) < 1.2


def test_whitening_leaves_only_the_true_lag():
    walk = np.random.default_rng(0).normal(size=(2, 202)).cumsum(axis=1)
    x, y = walk[0, 2:], walk[0, :-2] + 0.5 * walk[1, 2:]
    assert qccf(x, y, 4).value.min() > 0.4
    assert np.flatnonzero(np.abs(qccf(x, y, 4, whiten=True).value) > 0.25).tolist() == [4 + 2]
