"""The paper's method, against a slow transcription of its equations."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.arima_process import arma_acf

from pipeline.paper_equations import slow_loss, slow_score
from qarima import QARIMA, PaperSettings, SettingError, get_backend
from qarima.arima.polynomials import invertible_equivalent, largest_inverse_root, shrink_to_stationary
from qarima.circuits.encoding import overlap_angles
from qarima.circuits.simulate import ideal_probabilities
from qarima.circuits.templates import overlap_template
from qarima.pipeline.paper.losses import ArLoss, MaLoss
from qarima.pipeline.paper.scores import delay_matrix, qacf_evidence, qpacf_evidence, swap_score
from qarima.pipeline.paper.settings import LossSettings, MaSettings, Optimised, QacfSettings, QpacfSettings
from qarima.pipeline.paper.training import Trainer

SMALL = {
    "differencing": {"max_iter": 30},
    "qpacf": {"max_lag": 3},
    "qacf": {"max_lag": 2},
    "ar": {"max_iter": 15},
    "ma": {"max_iter": 15},
}
VALUES = np.random.default_rng(0).normal(size=30)


@pytest.fixture
def checked():
    return get_backend("exact")


def test_the_score_is_the_published_distance(checked):
    x, y = (
        np.array([[1, 2, 3.0]] * 4 + [[1, 0, 0]]),
        np.array([[1, 2, 3.0], [-1, -2, -3], [2, 4, 6], [0, 0, 0], [0, 1, 0]]),
    )
    np.testing.assert_allclose(swap_score(checked, x, y).value, [0, 1, 0.316228, 0, 0.707107], atol=1e-6)


def test_the_circuit_prepares_and_swaps_the_published_states():
    x, y = VALUES[:12].reshape(3, 4), 3 * VALUES[12:24].reshape(3, 4)
    p0 = ideal_probabilities(overlap_template("swap", 4), overlap_angles("swap", x, y))[:, 0]
    np.testing.assert_allclose(np.sqrt(2 * p0 - 1), [slow_score(*pair) for pair in zip(x, y, strict=True)])


@pytest.mark.parametrize("b", [[0.5, -0.3], [0.1, 0.7, -0.2, 0.4, 0.05]])
@pytest.mark.parametrize("weights", [(0.9, 0.1, 0.01), (0.3, 2.0, 1.5)])
def test_each_loss_equals_its_transcription_in_one_call(b, weights):
    backend = get_backend("exact")
    shared = dict(zip(("omega", "lambda_cos", "lambda_ent"), weights, strict=True), padded_dim=8)
    data = backend, *delay_matrix(VALUES, len(b))
    assert ArLoss(*data, LossSettings(**shared), None)(np.array(b)) == pytest.approx(slow_loss(VALUES, b, *weights))
    ma = MaLoss(*data, MaSettings(**shared, lambda_l2=0.7), None)
    assert ma(np.array(b)) == pytest.approx(slow_loss(VALUES, b, *weights, 0.7))
    assert backend.usage.calls == 2


def test_each_loss_is_least_squares_without_its_additions(checked):
    lagged, target, b = *delay_matrix(VALUES, 2), np.array([0.4, -0.6])
    plain = MaSettings(omega=1, lambda_cos=0, lambda_ent=0, lambda_l2=0)
    for loss in (ArLoss, MaLoss):
        assert loss(checked, lagged, target, plain, None)(b) == pytest.approx(((target - lagged @ b) ** 2).sum())


def test_gaussian_noise_perturbs_the_loss(checked):
    loss = ArLoss(checked, *delay_matrix(VALUES, 2), LossSettings(noise_std=0.1), np.random.default_rng(0))
    assert loss(np.array([0.4, -0.6])) != loss(np.array([0.4, -0.6]))


def test_correlograms_equal_their_transcriptions(checked):
    partial = [np.mean([slow_score([a], [b]) for a, b in zip(VALUES[k:], VALUES, strict=False)]) for k in (1, 2, 3)]
    np.testing.assert_allclose(qpacf_evidence(checked, VALUES, 3, QpacfSettings()).correlogram.value[1:], partial)
    screen = qacf_evidence(checked, VALUES, 4, QacfSettings())
    np.testing.assert_allclose(screen.correlogram.value[1:], [slow_score(VALUES[:-k], VALUES[k:]) for k in range(1, 5)])
    assert screen.orders == (1, 2, 3, 4)
    assert qacf_evidence(checked, VALUES, 4, QacfSettings(cutoff=0.99, q_min=2)).orders == (2, 3)


@pytest.mark.parametrize("depth", [1, 2])
@pytest.mark.parametrize("error", [-0.4, 0.4])
def test_a_circuit_readout_recovers_from_a_wrong_start(depth, error):
    backend, truth = get_backend("exact"), np.array([0.5, -0.2])
    trainer = Trainer(backend, PaperSettings(readout="circuit", depth=depth), 0)
    found, _ = trainer.train_vqc("", lambda b: ((b - truth) ** 2).sum(), truth + error, Optimised(), np.copy)
    np.testing.assert_allclose(found, truth, atol=0.01)
    assert trainer.traces[0].losses[0] == pytest.approx(2 * error**2)
    assert backend.vqc.usage.calls == len(trainer.traces[0].losses) + 1


def test_training_keeps_the_best_point_rather_than_the_last(checked):
    trainer = Trainer(checked, PaperSettings(), 0)
    found, loss = trainer.minimise("", lambda b: abs(b[0] - 0.25), np.zeros(1), Optimised(max_iter=4))
    assert (list(found), loss) == ([0.25], 0) and trainer.traces[0].losses[-1] > 0


def test_projections():
    assert largest_inverse_root(shrink_to_stationary(np.array([1.5, 0.4]))) == pytest.approx(0.999)
    assert list(shrink_to_stationary(np.array([0.5, 0.2]))) == [0.5, 0.2]
    flipped = invertible_equivalent(np.array([1.0, -1.0]))
    assert largest_inverse_root(-flipped) < 1
    np.testing.assert_allclose(arma_acf([1], [1, *flipped], 3), arma_acf([1], [1, 1, -1], 3), atol=1e-12)


def test_the_final_table_and_the_forecast_use_the_found_coefficients(sunspots):
    model = QARIMA(method="paper", paper=SMALL | {"trace_file": "traces.csv"}).fit(sunspots)
    table = model.candidates_
    assert sorted(table["p"]) == [1, 2, 3] and table["loss_ar"].is_monotonic_increasing
    assert {"d", "q", "ar", "ma", "sigma_ar", "sigma_ma", "loss"} <= set(table)
    assert list(model.params_) == [*table["ar"][0], *table["ma"][0]]
    lagged, target = delay_matrix(np.diff(sunspots), model.order_[0])
    assert table["sigma_ar"][0] == pytest.approx(np.std(target - lagged @ table["ar"][0]))
    traces = pd.read_csv("traces.csv")
    assert traces.query("stage == 'AR p=3'")["loss"].min() == pytest.approx(table.query("p == 3")["loss_ar"].item())


def test_without_its_additions_the_ar_stage_is_ols(sunspots):
    plain = {"omega": 1, "lambda_cos": 0, "lambda_ent": 0}
    model = QARIMA(order=(2, 0, 0), method="paper", paper={"ar": plain}).fit(sunspots)
    ols = np.linalg.lstsq(*delay_matrix((sunspots - sunspots.mean()).to_numpy(), 2))[0]
    np.testing.assert_allclose(model.params_, [sunspots.mean(), *ols], rtol=1e-6)


@pytest.mark.slow
def test_a_common_sample_removes_the_pull_to_long_orders():
    noise = np.random.default_rng(5).normal(size=80)
    tables = [
        QARIMA(method="paper", paper=SMALL | {"common_sample": common}).fit(noise.cumsum()).candidates_
        for common in (False, True)
    ]
    own, common = (table.set_index("p")["loss_ar"] for table in tables)
    assert common[3] == own[3] and common[1] < own[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("progressive", "threshold", "added"), [(False, 0, [2]), (True, -1e9, [1, 2]), (True, 1e9, [1])]
)
def test_weak_lags_leave_the_anchor_frozen(sunspots, progressive, threshold, added):
    weak = {"count": 2, "progressive": progressive, "min_improvement": threshold, "max_iter": 20}
    table = QARIMA(method="paper", paper=SMALL | {"weak_lags": weak}).fit(sunspots).candidates_
    anchor, extended = table.query("weak_lags == 0").iloc[0], table.query("weak_lags > 0")
    assert sorted(extended["weak_lags"]) == added
    assert all(list(ar[: anchor["p"]]) == list(anchor["ar"]) for ar in extended["ar"])


def test_measured_keeps_weak_lags_only_where_aicc_improves(sunspots):
    plain, weak = (QARIMA(search={"max_p": 2, "max_q": 0, "weak_lags": k}).fit(sunspots) for k in (0, 7))
    assert weak.order_[0] > plain.order_[0] and weak.aicc_ < plain.aicc_
    assert QARIMA(search={"weak_lags": 2}).fit(VALUES).aicc_ == QARIMA().fit(VALUES).aicc_


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["aer", "cirq"])
def test_it_fits_on_the_simulators(sunspots, backend):
    settings = SMALL | {"readout": "circuit", "depth": 2, "qpacf": {"max_lag": 2}}
    model = QARIMA(method="paper", backend=backend, paper=settings).fit(sunspots[:50])
    assert model.order_[1] == 1 and model.params_["ar.L1"] > 0.1
    assert np.isfinite(model.forecast(5)).all(axis=None)


def test_settings_come_from_the_file_and_are_checked(sunspots):
    Path("paper.toml").write_text('[model]\nmethod = "paper"\n[model.paper.ar]\nomgea = 1\n')
    with pytest.raises(SettingError, match="Did you mean 'omega'"):
        QARIMA.from_config("paper.toml").fit(sunspots)
    with pytest.raises(SettingError, match="no seasonal P or Q"):
        QARIMA(method="paper", seasonal_order=(1, 0, 0, 11)).fit(sunspots)
