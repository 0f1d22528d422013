"""The paper's assessment of d."""

from functools import partial

import numpy as np

from qarima.base.arrays import Floats
from qarima.pipeline.paper.training import Trainer, rounded

_FEWEST_ROWS = 3
# The standard deviation of the random start of (α, γ).
_START_SPREAD = 0.1


def assess_differencing(trainer: Trainer, values: Floats) -> tuple[int, list[float]]:
    """Choose d, and return it with the slope γ of each level that was tested.

    Level 0 regresses y on its own lag. Each further level d regresses Δ^d y on the lag of Δ^(d−1) y.
    """
    settings = trainer.settings.differencing
    levels = differenced_series(values - values.mean(), settings.max_d)
    gammas: list[float] = []
    for d, level in enumerate(levels):
        rows = len(values) - max(d, settings.lag_order)
        if rows < _FEWEST_ROWS:
            break
        previous_level = levels[max(d - 1, 0)]
        gammas.append(_fit_gamma(trainer, d, predictor=previous_level[-rows - 1 : -1], target=level[-rows:]))
        recent = gammas[-settings.patience :]
        if len(recent) == settings.patience and np.ptp(recent) < settings.epsilon:
            break
    return _chosen_level(gammas, settings.epsilon), gammas


def _fit_gamma(trainer: Trainer, d: int, predictor: Floats, target: Floats) -> float:
    """The slope of target ≈ α + γ·predictor."""
    # γ does not depend on this scale, but COBYLA's steps and the shot noise do.
    scale = float(np.sqrt(np.mean(predictor**2))) or 1.0
    loss = partial(projection_loss, trainer, rounded(predictor / scale), rounded(target / scale))
    start = np.random.default_rng(trainer.seed + d).normal(0, _START_SPREAD, 2)
    parameters, _ = trainer.minimise(f"differencing d={d}", loss, start, trainer.settings.differencing)
    _alpha, gamma = parameters
    return float(gamma)


def _chosen_level(gammas: list[float], epsilon: float) -> int:
    """The level with the smallest |γ|, or a deeper one for as long as the next |γ| is below `epsilon`."""
    if not gammas:
        return 0
    d = int(np.argmin(np.abs(gammas)))
    while d + 1 < len(gammas) and abs(gammas[d + 1]) < epsilon:
        d += 1
    return d


def differenced_series(values: Floats, max_d: int) -> list[Floats]:
    """The series differenced 0 to `max_d` times: the paper's Del_0 to Del_max_d."""
    return [np.diff(values, d) for d in range(max_d + 1)]


def projection_loss(trainer: Trainer, predictor: Floats, target: Floats, parameters: Floats) -> float:
    """The MSE or MAE of predicting `target` by ⟨(1, x), (α, γ)⟩.

    The paper's score lies in [0, 1] and cannot predict a difference, so this uses the signed
    inner product from the same measurement.
    """
    rows = np.column_stack([np.ones(len(predictor)), predictor])
    overlaps = trainer.backend.overlaps(rows, np.tile(parameters, (len(rows), 1))).value
    # An overlap is twice the inner product, divided by the sum of the two squared norms.
    squared_norms = 1 + predictor**2 + parameters @ parameters
    errors = target - overlaps * squared_norms / 2
    return float(np.mean(errors**2 if trainer.settings.differencing.metric == "mse" else np.abs(errors)))
