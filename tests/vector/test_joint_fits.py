"""What a joint fit finds, against the truth and against statsmodels."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR
from systems import CHAIN, autoregression, cointegrated, framed

from qarima import QARIMA, VectorQARIMA
from qarima.vector.model import stored_of

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")


def found(model):
    leads = model.leads_.query("leads")
    return set(zip(leads["leader"], leads["follower"], strict=True))


@pytest.fixture(scope="module")
def chain():
    frame = autoregression(CHAIN, 600, seed=1, correlation=0.3)
    return frame, VectorQARIMA(season_length=1).fit(frame), VAR(frame.to_numpy()).fit(2)


def test_the_leads_and_their_lags_are_recovered(chain):
    leads = chain[1].leads_.query("leads")
    assert sorted(zip(leads["leader"], leads["follower"], leads["lags"], strict=True)) == [
        ("a", "b", (1,)),
        ("b", "c", (2,)),
    ]


def test_coefficients_and_their_errors_agree_with_statsmodels(chain):
    _, model, theirs = chain
    ours = model.summary().coefficients
    for place, (row, column) in {("b", "a.L1"): (1, 1), ("b", "ar.L1"): (2, 1), ("c", "b.L2"): (5, 2)}.items():
        assert ours.loc[place, "estimate"] == pytest.approx(
            theirs.params[row, column], abs=2 * theirs.stderr[row, column]
        )
        assert 0.6 < ours.loc[place, "stderr"] / theirs.stderr[row, column] < 1.1
    np.testing.assert_allclose(model.covariance_, theirs.sigma_u, atol=0.04)


def test_granger_tests_agree_with_statsmodels(chain):
    _, model, theirs = chain
    for row in model.leads_.itertuples():
        test = theirs.test_causality("abc".index(row.follower), "abc".index(row.leader), kind="wald")
        assert row.leads == (test.pvalue < 0.001)
        if row.leads:
            assert 0.8 < row.statistic / test.test_statistic < 1.7 and row.p_value < 1e-10


@pytest.mark.parametrize("order", [None, ["c", "a", "b"]])
def test_impulse_responses_agree_with_statsmodels(chain, order):
    frame, model, _ = chain
    names = order or list("abc")
    theirs = VAR(frame[names].to_numpy()).fit(2).irf(5)
    ours = model.impulse_responses(5, order=order)
    assert ours.attrs["order"] == names and ", ".join(names) in ours.attrs["assumption"]
    places = ours["step"], ours["series"].map(names.index), ours["shock"].map(names.index)
    errors = theirs.stderr(orth=True)[places]
    assert (np.abs(ours["response"] - theirs.orth_irfs[places]) <= 2.5 * errors + 1e-9).all()
    widths = (ours["hi-95"] - ours["lo-95"]).to_numpy()[(ours["response"].abs() > 0.3).to_numpy()]
    assert 0.6 < np.median(widths / (3.92 * errors[ours["response"].abs() > 0.3])) < 1.2


def test_series_that_nothing_leads_forecast_as_they_do_alone():
    frame = autoregression([np.diag([0.5, 0.9, 0.0])], 100, seed=0, correlation=0.5) + 20
    model = VectorQARIMA(transformation="log").fit(frame)
    assert not found(model) and "No series leads" in str(model.summary())
    for name, ours in model.forecast(4).groupby("unique_id"):
        np.testing.assert_allclose(
            ours.iloc[:, 2:], QARIMA(transformation="log").fit(frame[name]).forecast(4), rtol=1e-9
        )


@pytest.mark.slow
@pytest.mark.parametrize("shots", [None, 1024])
def test_ten_independent_series_seldom_get_a_lead(shots):
    claims = []
    for seed in range(60):
        frame = autoregression([np.diag(np.random.default_rng(seed).uniform(-0.3, 0.9, 10))], 120, seed)
        claims.append(bool(found(VectorQARIMA(shots=shots).fit(frame.cumsum() if seed % 2 else frame))))
    assert np.mean(claims) <= 0.1


@pytest.mark.parametrize("shots", [None, 256])
def test_a_strong_leader_is_used_in_full_under_shot_noise(shots):
    random = np.random.default_rng(0)
    leader = random.normal(size=143).cumsum()
    frame = framed(np.column_stack([leader[3:], 5 * leader[:-3] + 0.2 * random.normal(size=140).cumsum()]))
    model = VectorQARIMA(shots=shots).fit(frame[:-3])
    assert model.params_["b", "a.L3"] == pytest.approx(5, abs=0.08) and model.covariance_.loc["b", "b"] < 0.06
    np.testing.assert_allclose(model.predict(3)["b"], frame["b"][-3:], atol=1.0)


@pytest.mark.parametrize("adjustment", [(0.0, 0.4), (0.1, 0.2)])
@pytest.mark.parametrize("drift", [0.0, 0.3])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))])
def test_series_that_wander_together_keep_their_spread(adjustment, drift, seed):
    model = VectorQARIMA(season_length=1).fit(cointegrated(300, seed, adjustment, drift))
    paths = model.simulate(100, 500)
    spread, alone = paths.loc["b"] - 2 * paths.loc["a"], model.models_["b"].simulate(100, 500)
    # The true deviation of the spread is 2.8.
    assert model.leads_["level"].any() and 2.2 < spread.iloc[-1].std() < 3.8 and abs(spread.iloc[-1].mean()) < 2.5
    assert spread.iloc[-1].std() < 1.4 * spread.iloc[19].std() < alone.iloc[-1].std() / 2


def test_the_forecasts_of_a_spread_do_not_drift_apart_with_the_series_own_models():
    model = VectorQARIMA(season_length=1).fit(cointegrated(200, 0).reset_index(drop=True))
    a, b = model.forecast(200)["mean"].to_numpy().reshape(2, -1)[:, -1]
    assert abs(b - 2 * a) < 1.5 < abs(model.models_["b"].predict(200) - 2 * model.models_["a"].predict(200)).iloc[-1]


def test_a_walk_with_a_drift_is_not_taken_to_return_to_a_level():
    # This one's level earns its place by the limit for a series without a drift.
    walks = framed((np.random.default_rng(51).normal(size=(80, 2)) + 0.7).cumsum(axis=0))
    equations = stored_of(VectorQARIMA(season_length=1).fit(walks)).joint.links.equations
    assert not any(term.kind == "level" for equation in equations for term in equation.coefficients)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["stationary", "integrated", "cointegrated"])
def test_intervals_cover(kind):
    covered = []
    for seed in range(150):
        frame = cointegrated(164, seed) if kind == "cointegrated" else autoregression(CHAIN, 164, seed, 0.4)
        frame = frame.cumsum() if kind == "integrated" else frame
        model = VectorQARIMA().fit(frame[:-4])
        forecast, actual, total = model.forecast(4, 95), frame[-4:].to_numpy().T.ravel(), model.total(4)
        inside = (forecast["lo-95"] <= actual) & (actual <= forecast["hi-95"])
        covered.append([inside.mean(), total["lo-95"] <= actual.sum() <= total["hi-95"]])
    assert 0.92 <= np.mean(covered, axis=0)[0] <= 0.97 and 0.89 <= np.mean(covered, axis=0)[1] <= 0.99


@pytest.mark.parametrize("seed", range(6))
def test_the_system_is_stable_even_if_the_data_explode(seed):
    feedback = np.array([[0.62, 0.4], [0.4, 0.62]]) + np.random.default_rng(seed).normal(0, 0.01, (2, 2))
    system = stored_of(VectorQARIMA(order=(1, 0, 0)).fit(autoregression([feedback], 90, seed))).joint.system
    responses = np.abs(system.impulse_responses(3000)).max(axis=(1, 2))
    assert responses[-1] < 3 * responses[:50].max()


def test_each_series_keeps_its_season_gaps_and_regressors():
    random, months = np.random.default_rng(3), pd.date_range("2005", periods=183, freq="MS")
    leader, price = random.normal(size=184), random.normal(size=183)
    season = 10 * np.sin(np.arange(183) * np.pi / 6)
    frame = pd.DataFrame(
        {"a": leader[1:], "b": 50 + season + 3 * leader[:-1] - 4 * price + random.normal(0, 0.5, 183)}, months
    )
    X, train = {"b": pd.DataFrame({"price": price}, months)}, frame[:-1].copy()
    train.iloc[[40, 41, 100], 0] = train.iloc[[70, 150], 1] = np.nan
    model = VectorQARIMA().fit(train, X)
    assert found(model) == {("a", "b")} and model.models_["b"].seasonal_order_[1] == 1
    row = model.forecast(1, 95, X).iloc[1]
    assert row["lo-95"] < frame["b"].iloc[-1] < row["hi-95"] and row["hi-95"] - row["lo-95"] < 7
