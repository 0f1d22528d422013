"""The paper's screening and training algorithms, against values worked out from its equations."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

from pipeline.paper_equations import least_squares, norm, slow_loss, slow_residuals, slow_score
from qarima import QARIMA, PaperSettings, get_backend
from qarima.pipeline.paper.ar import extend_weak_lags, fit_ar_order, refine_progressively, weak_lag_starts
from qarima.pipeline.paper.ma import choose_ma_order, train_ma
from qarima.pipeline.paper.scores import qacf_evidence, qpacf_evidence
from qarima.pipeline.paper.settings import QacfSettings, QpacfSettings
from qarima.pipeline.paper.training import Trainer
from qarima.pipeline.records import ArFit

SEED = 3
NOISE = np.random.default_rng(4).normal(size=26)
VALUES = NOISE[2:] + 0.6 * NOISE[1:-1] - 0.4 * NOISE[:-2]
# ω, λ_cos and λ_ent, heavy enough to move the minimum well away from least squares.
WEIGHTS = (0.6, 0.5, 0.3)
LOSS = dict(zip(("omega", "lambda_cos", "lambda_ent"), WEIGHTS, strict=True))
L2 = 2.0
ANCHOR = ArFit(np.array([0.3]), VALUES, slow_loss(VALUES, [0.3], *WEIGHTS))
WEAK_STARTS = np.array([0.05, 0.1, 0.15])


def trainer(**changes):
    settings = {"ar": LOSS, "ma": LOSS | {"lambda_l2": L2}}
    settings |= {name: settings.get(name, {}) | group for name, group in changes.items()}
    return Trainer(get_backend("exact"), PaperSettings(**settings), SEED)


def minimum(loss, start):
    """By another optimiser than the package's."""
    return minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-3, "fatol": 1e-5})


def ma_loss(theta, values=VALUES, skip=0):
    return slow_loss(values, theta, *WEIGHTS, L2, skip)


def weak_loss(weak, starts, lambda_dev=1e-3, lambda_mag=5e-4):
    deviation = sum((now - start) ** 2 for now, start in zip(weak, starts, strict=True))
    penalty = lambda_dev * deviation + lambda_mag * sum(abs(value) for value in weak)
    return slow_loss(VALUES, [0.3, *weak], *WEIGHTS) + ANCHOR.loss * penalty


@pytest.mark.parametrize("fallback", [False, True])
@pytest.mark.parametrize("mode", ["static", "percentile", "std"])
def test_qpacf_keeps_the_lags_above_each_threshold(mode, fallback):
    n = len(VALUES)
    scores = [sum(slow_score([VALUES[t]], [VALUES[t - k]]) for t in range(k, n)) / (n - k) for k in range(1, 7)]
    mean, ranked = sum(scores) / 6, sorted(scores)
    threshold = {
        "static": 3.5 / math.sqrt(n),
        "percentile": (ranked[3] + ranked[4]) / 2,
        "std": mean + 0.5 * math.sqrt(sum((score - mean) ** 2 for score in scores) / 6),
    }[mode]
    lowest = 0.9 * threshold if fallback else threshold
    rule = QpacfSettings(mode=mode, z=3.5, percentile=70, std_multiplier=0.5, fallback=fallback, fallback_ratio=0.9)
    evidence = qpacf_evidence(trainer().backend, VALUES, 6, rule)
    assert evidence.threshold == pytest.approx(threshold)
    assert list(evidence.orders) == [k for k, score in enumerate(scores, 1) if score >= lowest]
    strongest = qpacf_evidence(trainer().backend, VALUES, 6, QpacfSettings(z=100))
    assert strongest.orders == (scores.index(ranked[-1]) + 1,)


def test_qacf_keeps_only_the_lags_above_the_cutoff():
    scores = [slow_score(VALUES[:-k], VALUES[k:]) for k in range(1, 7)]
    cutoff = np.median(scores)
    orders = qacf_evidence(trainer().backend, VALUES, 6, QacfSettings(cutoff=cutoff)).orders
    assert len(orders) == 3 and list(orders) == [k for k, score in enumerate(scores, 1) if score >= cutoff]


def test_ar_training_goes_from_least_squares_to_the_minimum():
    run, start = trainer(), least_squares(VALUES, 2)
    fit, best = fit_ar_order(run, VALUES, 2, 0), minimum(lambda b: slow_loss(VALUES, b, *WEIGHTS), start)
    assert run.traces[0].losses[0] == pytest.approx(slow_loss(VALUES, start, *WEIGHTS))
    assert norm(best.x - start) > 0.05
    np.testing.assert_allclose(fit.parameters, best.x, atol=0.01)
    assert fit.loss == pytest.approx(slow_loss(VALUES, fit.parameters, *WEIGHTS))
    np.testing.assert_allclose(fit.residuals, slow_residuals(VALUES, fit.parameters))


def test_ar_coefficients_are_projected_to_stationarity():
    fit = fit_ar_order(trainer(ar={"omega": 1, "max_iter": 10}), 1.2 ** np.arange(12), 1, 0)
    assert fit.parameters[0] == pytest.approx(0.999)


def test_weak_lags_start_from_the_smallest_magnitudes_outside_the_anchor():
    anchor, *others = (ArFit(np.array(b), VALUES) for b in ([0.5, -0.02], [-0.1, 0.0, 0.02], [0.9, -0.3, 0.04, 0.7]))
    assert list(weak_lag_starts([anchor, *others], anchor, 3)) == [0.04, 0.1, 0.3]


@pytest.mark.parametrize("penalties", [{}, {"lambda_dev": 0.5, "lambda_mag": 0.02}])
def test_weak_lags_minimise_the_penalised_loss(penalties):
    run, starts = trainer(weak_lags=penalties), WEAK_STARTS[:2]
    fit = extend_weak_lags(run, VALUES, ANCHOR, starts, 0)
    assert fit.parameters[0] == 0.3 and fit.weak_lags == 2
    assert run.traces[0].losses[0] == pytest.approx(weak_loss(starts, starts, **penalties))
    assert fit.loss == pytest.approx(weak_loss(fit.parameters[1:], starts, **penalties))
    best = minimum(lambda weak: weak_loss(weak, starts, **penalties), starts)
    np.testing.assert_allclose(fit.parameters[1:], best.x, atol=0.02)
    np.testing.assert_allclose(fit.residuals, slow_residuals(VALUES, fit.parameters))


def test_weak_lags_keep_the_model_stationary():
    anchor = ArFit(np.array([0.9]), VALUES, 1.0)
    fit = extend_weak_lags(trainer(weak_lags={"max_iter": 10}), 1.2 ** np.arange(12), anchor, np.array([0.5]), 0)
    assert fit.parameters[0] == 0.9 and 0.9 < fit.parameters.sum() < 1


def test_progressive_refinement_stops_when_the_gain_over_the_anchor_is_too_small():
    def refined(threshold):
        run = trainer(weak_lags={"min_improvement": threshold, "max_iter": 12})
        return refine_progressively(run, VALUES, ANCHOR, WEAK_STARTS, 0)

    fits = refined(-1e9)
    gains = [ANCHOR.loss - weak_loss(fit.parameters[1:], WEAK_STARTS[:j]) for j, fit in enumerate(fits, 1)]
    # The second lag gains less over the first than the first did, so a rule on successive gains would stop there.
    assert 0 < gains[1] - gains[0] < gains[0] - 0.01
    assert len(refined(gains[0] - 0.01)) == 3 and len(refined(gains[0] + 0.01)) == 1


@pytest.mark.slow
@pytest.mark.parametrize("orders", [[1, 2], [2, 1]])
def test_the_ma_order_has_the_lowest_loss_from_a_seeded_gaussian_start(orders):
    run, starts = trainer(), [np.random.default_rng(SEED).standard_normal(q) for q in orders]
    lowest = {len(start): minimum(ma_loss, start).fun for start in starts}
    assert choose_ma_order(run, ANCHOR, orders) == min(lowest, key=lowest.get)
    assert [trace.losses[0] for trace in run.traces] == pytest.approx([ma_loss(start) for start in starts])


def test_a_common_sample_scores_every_ma_order_on_the_same_rows():
    settings = PaperSettings(ma=LOSS | {"lambda_l2": L2, "max_iter": 5}, common_sample=True)
    run = Trainer(trainer().backend, settings, SEED)
    choose_ma_order(run, ANCHOR, [1, 3])
    assert run.traces[0].losses[0] == pytest.approx(ma_loss(np.random.default_rng(SEED).standard_normal(1), skip=3))


def test_ma_training_goes_from_least_squares_to_the_minimum():
    run, start = trainer(), least_squares(VALUES, 2)
    fit, best = train_ma(run, ANCHOR, 2), minimum(ma_loss, start)
    assert run.traces[0].losses[0] == pytest.approx(ma_loss(start))
    assert norm(best.x - start) > 0.05
    # The valley is narrow, so COBYLA's budget takes it most of the way down, but not all.
    assert fit.loss - best.fun < 0.1 * (ma_loss(start) - best.fun)
    assert fit.loss == pytest.approx(ma_loss(fit.coefficients))
    squared_errors = slow_loss(VALUES, fit.coefficients, WEIGHTS[0], 0, 0, 0)
    assert fit.sigma == pytest.approx(math.sqrt(squared_errors / (len(VALUES) - 2)))


def test_ma_coefficients_are_clipped():
    growing = (-1.5) ** np.arange(8)
    run = trainer(ma={"max_iter": 10})
    assert list(train_ma(run, ArFit(np.zeros(0), growing), 1).coefficients) == [-1]
    assert run.traces[0].losses[0] == pytest.approx(ma_loss([-1], growing))


def test_an_ill_conditioned_ma_start_is_uniform():
    collinear = 0.8 ** np.arange(10)
    run = trainer(ma={"max_iter": 4})
    train_ma(run, ArFit(np.zeros(0), collinear), 2)
    assert run.traces[0].losses[0] == pytest.approx(ma_loss(np.random.default_rng(SEED).uniform(-1, 1, 2), collinear))


def test_every_row_of_the_final_table_follows_from_the_equations():
    brief, y = {"max_iter": 12}, 50 + 7 * VALUES
    paper = {
        "differencing": {"max_d": 0},
        "qpacf": {"max_lag": 3},
        "qacf": {"max_lag": 2},
        "ar": LOSS | brief,
        "ma": LOSS | brief | {"lambda_l2": L2},
        "weak_lags": brief | {"count": 1},
    }
    model = QARIMA(method="paper", paper=paper).fit(y)
    table, unit, traces = model.candidates_, (y - y.mean()) / y.std(), model.loss_traces_.groupby("stage")["loss"]
    plain = table.query("weak_lags == 0")
    ar_losses = [slow_loss(unit, b, *WEIGHTS) for b in plain["ar"]]
    assert sorted(plain["p"]) == [1, 2, 3] and list(plain["loss_ar"]) == pytest.approx(ar_losses)
    assert list(table.query("weak_lags == 1")["ar"].item()[:-1]) == list(plain["ar"].iloc[np.argmin(ar_losses)])
    assert model.order_[0] == table["p"][table["loss_ar"].idxmin()]
    for row in table.itertuples():
        residuals = slow_residuals(unit, row.ar)
        assert row.q == min((1, 2), key=lambda q: traces.min()[f"MA search p={row.p} q={q}"])
        assert row.loss == pytest.approx(ma_loss(row.ma_trained, residuals))
        assert row.sigma_ar == pytest.approx(y.std() * residuals.std())
        squared_errors = slow_loss(residuals, row.ma_trained, WEIGHTS[0], 0, 0, 0)
        assert row.sigma_ma == pytest.approx(y.std() * math.sqrt(squared_errors / (len(residuals) - row.q)))
