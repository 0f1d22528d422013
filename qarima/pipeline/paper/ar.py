"""The paper's AR stage: coefficients per order, weak lags, and residuals."""

from collections.abc import Sequence

import numpy as np

from qarima.arima.polynomials import LARGEST_ROOT, largest_inverse_root, shrink_to_stationary
from qarima.base.arrays import Floats
from qarima.pipeline.paper.losses import ArLoss
from qarima.pipeline.paper.scores import delay_matrix
from qarima.pipeline.paper.training import Trainer
from qarima.pipeline.records import ArFit

# Weak lags that make the model non-stationary are scaled down by the first of these that cures it.
_SHRINK_FACTORS = 0.8 ** np.arange(40)


def fit_ar_order(trainer: Trainer, values: Floats, p: int, skip: int) -> ArFit:
    """Refine the OLS coefficients of one order on the AR loss, scored from row `skip`."""
    loss = _loss(trainer, values, p, skip)
    start = np.linalg.lstsq(loss.lagged, loss.target)[0].astype(np.float64)
    coefficients, value = trainer.train_vqc(f"AR p={p}", loss, start, trainer.settings.ar, shrink_to_stationary)
    return ArFit(coefficients, ar_residuals(values, coefficients), value)


def ar_residuals(values: Floats, coefficients: Floats) -> Floats:
    """The residuals y − x·b, which the paper writes as y − |b|·|x|·cos θ."""
    lagged, target = delay_matrix(values, len(coefficients))
    return target - lagged @ coefficients


def weak_lag_starts(fits: Sequence[ArFit], anchor: ArFit, count: int) -> Floats:
    """Starting values for weak lags: the `count` smallest coefficient magnitudes in `fits`.

    Zero and the magnitudes of the anchor, which is the fit that the weak lags extend, are left out.
    """
    magnitudes = np.abs(np.concatenate([fit.parameters for fit in fits]))
    ascending = np.setdiff1d(magnitudes, [0.0, *np.abs(anchor.parameters)])
    return ascending[:count]


def extend_weak_lags(trainer: Trainer, values: Floats, anchor: ArFit, starts: Floats, skip: int) -> ArFit:
    """Train a block of further lags while the anchor's coefficients stay frozen."""
    settings = trainer.settings.weak_lags
    p = len(anchor.parameters) + len(starts)
    ar_loss = _loss(trainer, values, p, skip)

    def loss(weak: Floats) -> float:
        penalty = settings.lambda_dev * ((weak - starts) ** 2).sum() + settings.lambda_mag * np.abs(weak).sum()
        return ar_loss(np.append(anchor.parameters, weak)) + anchor.loss * float(penalty)

    def keep_stationary(weak: Floats) -> Floats:
        for factor in _SHRINK_FACTORS:
            if largest_inverse_root(np.append(anchor.parameters, factor * weak)) <= LARGEST_ROOT:
                return np.asarray(factor * weak)
        return np.zeros(len(weak))

    weak, value = trainer.train_vqc(f"weak lags p={p}", loss, starts, settings, keep_stationary)
    coefficients = np.append(anchor.parameters, weak)
    return ArFit(coefficients, ar_residuals(values, coefficients), value, weak_lags=len(weak))


def refine_progressively(trainer: Trainer, values: Floats, anchor: ArFit, starts: Floats, skip: int) -> list[ArFit]:
    """Add one weak lag at a time, until the gain over the anchor falls below the threshold."""
    fits = []
    for count in range(1, len(starts) + 1):
        fits.append(extend_weak_lags(trainer, values, anchor, starts[:count], skip))
        if anchor.loss - fits[-1].loss < trainer.settings.weak_lags.min_improvement:
            break
    return fits


def _loss(trainer: Trainer, values: Floats, p: int, skip: int) -> ArLoss:
    random = np.random.default_rng([trainer.seed, p])
    lagged, target = delay_matrix(values, p, skip)
    return ArLoss(trainer.backend, lagged, target, trainer.settings.ar, random)
