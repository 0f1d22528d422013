"""The paper's assessment of d."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qarima.base.arrays import Floats
from qarima.pipeline.paper.scores import swap_score
from qarima.pipeline.paper.settings import DifferencingSettings
from qarima.pipeline.paper.training import Trainer, rounded
from qarima.pipeline.records import DifferencingLevel

_FEWEST_ROWS = 3
# The standard deviation of the random start of (α, γ).
_START_SPREAD = 0.1


def assess_differencing(trainer: Trainer, values: Floats) -> tuple[DifferencingLevel, ...]:
    """Fit (α, γ) at each level from 0, until γ has settled or `max_d` is reached.

    Level 0 regresses y on its own lag. Each further level d regresses Δ^d y on the lag of Δ^(d−1) y.
    """
    settings = trainer.settings.differencing
    mean = float(values.mean()) if settings.projection == "signed" else 0.0
    series = differenced_series(values - mean, settings.max_d)
    levels: list[DifferencingLevel] = []
    for d, differenced in enumerate(series):
        rows = len(values) - max(d, settings.lag_order)
        if rows < _FEWEST_ROWS:
            break
        previous = series[max(d - 1, 0)]
        level = _fit_level(trainer, d, predictor=previous[-rows - 1 : -1], target=differenced[-rows:])
        levels.append(_with_mean_restored(level, mean))
        if _has_settled(levels, settings):
            break
    return tuple(levels)


def choose_d(levels: Sequence[DifferencingLevel], settings: DifferencingSettings) -> tuple[int, str]:
    """The differencing order, and the reason for it in a sentence."""
    if not levels:
        return 0, "The series is too short to assess, so d = 0."
    gammas = [level.gamma for level in levels]
    eligible = _with_lowest_loss(levels, settings.epsilon) if settings.rule == "loss" else levels
    most_attenuated = min(eligible, key=lambda level: abs(level.gamma))
    d = _past_attenuated_levels(most_attenuated.d, gammas, settings.epsilon)
    reason = f"From level 0, γ is {[round(gamma, 3) for gamma in gammas]}"
    if settings.rule == "loss":
        near_lowest = [level.d for level in eligible]
        reason += f", and the loss is within {100 * settings.epsilon:g}% of the lowest at d in {near_lowest}"
    return d, f"{reason}, so d = {d}."


def _with_lowest_loss(levels: Sequence[DifferencingLevel], epsilon: float) -> Sequence[DifferencingLevel]:
    """Near ties count: under the signed projection, levels 0 and 1 are one regression in two forms."""
    lowest = min(level.loss for level in levels)
    return [level for level in levels if level.loss <= (1 + epsilon) * lowest]


def _past_attenuated_levels(d: int, gammas: Sequence[float], epsilon: float) -> int:
    """A γ near 0 says that the level before it does not revert to a mean, and so needs the further difference."""
    while d + 1 < len(gammas) and abs(gammas[d + 1]) < epsilon:
        d += 1
    return d


def _has_settled(levels: Sequence[DifferencingLevel], settings: DifferencingSettings) -> bool:
    recent = [level.gamma for level in levels[-settings.patience :]]
    return len(recent) == settings.patience and bool(np.ptp(recent) < settings.epsilon)


def _fit_level(trainer: Trainer, d: int, predictor: Floats, target: Floats) -> DifferencingLevel:
    settings = trainer.settings.differencing
    scale = 1.0
    # The score is not linear, so centring or scaling would make it another model than the paper's.
    if settings.projection == "signed":
        # γ does not depend on this scale, but COBYLA's steps and the shot noise do.
        scale = float(np.sqrt(np.mean(predictor**2))) or 1.0
        predictor, target = rounded(predictor / scale), rounded(target / scale)
    start = np.random.default_rng(trainer.seed + d).normal(0, _START_SPREAD, 2)
    loss = partial(projection_loss, trainer, predictor, target)
    (alpha, gamma), lowest = trainer.minimise(f"differencing d={d}", loss, start, settings)
    loss_unit = scale * scale if settings.metric == "mse" else scale
    return DifferencingLevel(d, float(alpha) * scale, float(gamma), lowest * loss_unit)


def _with_mean_restored(level: DifferencingLevel, mean: float) -> DifferencingLevel:
    """α for the series as given. The mean was taken from the target of level 0, and the predictors of 0 and 1."""
    from_target = mean if level.d == 0 else 0.0
    from_predictor = mean if level.d <= 1 else 0.0
    return replace(level, alpha=level.alpha + from_target - level.gamma * from_predictor)


def differenced_series(values: Floats, max_d: int) -> list[Floats]:
    """The series differenced 0 to `max_d` times: the paper's Del_0 to Del_max_d."""
    return [np.diff(values, d) for d in range(max_d + 1)]


def projection_loss(trainer: Trainer, predictor: Floats, target: Floats, parameters: Floats) -> float:
    """The MSE or MAE of predicting `target` by the projection of (1, x) on (α, γ).

    The paper's projection is the swap-test score, which lies in [0, 1] and cannot predict a fall. The default is
    the signed inner product from the same measurement.
    """
    settings = trainer.settings.differencing
    rows = np.column_stack([np.ones(len(predictor)), predictor])
    repeated = np.tile(parameters, (len(rows), 1))
    if settings.projection == "swap":
        prediction = swap_score(trainer.backend, rows, repeated).value
    else:
        # An overlap is twice the inner product, divided by the sum of the two squared norms.
        squared_norms = 1 + predictor**2 + parameters @ parameters
        prediction = trainer.backend.overlaps.estimate(rows, repeated).value * squared_norms / 2
    errors = target - prediction
    return float(np.mean(errors**2 if settings.metric == "mse" else np.abs(errors)))
