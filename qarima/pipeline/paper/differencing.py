"""The paper's assessment of d."""

from functools import partial

import numpy as np

from qarima.base.arrays import Floats
from qarima.pipeline.paper.training import Trainer, rounded

_FEWEST_ROWS = 3


def assess_differencing(trainer: Trainer, values: Floats) -> tuple[int, list[float]]:
    """d, and the γ of each level tested. Level 0 regresses y on its lag; level d, Δ^d y on lagged Δ^(d−1) y."""
    settings = trainer.settings.differencing
    levels = differenced_series(values - values.mean(), settings.max_d)
    gammas: list[float] = []
    for d, level in enumerate(levels):
        rows = len(values) - max(d, settings.lag_order)
        if rows < _FEWEST_ROWS:
            break
        predictor, target = levels[max(d - 1, 0)][-rows - 1 : -1], level[-rows:]
        # γ does not depend on this scale, but COBYLA's steps and the shot noise do.
        scale = float(np.sqrt(np.mean(predictor**2))) or 1.0
        loss = partial(projection_loss, trainer, rounded(predictor / scale), rounded(target / scale))
        start = np.random.default_rng(trainer.seed + d).normal(0, 0.1, 2)
        (_, gamma), _ = trainer.minimise(f"differencing d={d}", loss, start, settings)
        gammas.append(float(gamma))
        if len(gammas) >= settings.patience and np.ptp(gammas[-settings.patience :]) < settings.epsilon:
            break
    d = int(np.argmin(np.abs(gammas))) if gammas else 0
    while d + 1 < len(gammas) and abs(gammas[d + 1]) < settings.epsilon:
        d += 1
    return d, gammas


def differenced_series(values: Floats, max_d: int) -> list[Floats]:
    """Del_0 to Del_max_d."""
    return [np.diff(values, d) for d in range(max_d + 1)]


def projection_loss(trainer: Trainer, predictor: Floats, target: Floats, parameters: Floats) -> float:
    """The MSE or MAE of predicting `target` by ⟨(1, x), (α, γ)⟩.

    The paper's score lies in [0, 1] and cannot predict a difference, so this uses the signed
    inner product from the same measurement.
    """
    rows = np.column_stack([np.ones(len(predictor)), predictor])
    overlaps = trainer.backend.overlaps(rows, np.tile(parameters, (len(rows), 1))).value
    errors = target - overlaps * (1 + predictor**2 + parameters @ parameters) / 2
    return float(np.mean(errors**2 if trainer.settings.differencing.metric == "mse" else np.abs(errors)))
