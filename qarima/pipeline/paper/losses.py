"""The AR and MA state-alignment losses. One evaluation is one batch of overlaps."""

from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from qarima.base.arrays import Floats
from qarima.execution import Backend, unit_rows
from qarima.pipeline.paper.scores import swap_score
from qarima.pipeline.paper.settings import LossSettings, MaSettings


@dataclass(frozen=True, eq=False)
class Alignment:
    """The cosine between each row of lagged values and the coefficient vector, in the paper's three versions."""

    classical: Floats
    """cos θ_dot, from the classical dot product."""
    swap: Floats
    """cos θ_swap, the measured score."""
    corrected: Floats
    """cos(θ_swap + ω·(θ_dot − θ_swap))."""
    prediction: Floats
    """ŷ: the corrected cosine times the norms of the row and of the coefficients."""

    def entropy(self) -> float:
        """Σ H(1 − cos² θ_swap), in bits."""
        return float((entr(self.swap**2) + entr(1 - self.swap**2)).sum() / np.log(2))


@dataclass(frozen=True, eq=False)
class ArLoss:
    """Σ (y − ŷ)² + λ_cos·Σ (cos θ_dot − cos θ_swap)² + λ_ent·Σ H."""

    backend: Backend
    lagged: Floats
    target: Floats
    settings: LossSettings
    random: np.random.Generator

    def __call__(self, coefficients: Floats) -> float:
        alignment = self.align(coefficients)
        return (
            float(((self.target - alignment.prediction) ** 2).sum())
            + self._penalty(alignment, coefficients)
            + self.settings.lambda_ent * alignment.entropy()
        )

    def align(self, coefficients: Floats) -> Alignment:
        """Measure every row against the unit coefficient vector."""
        direction = unit_rows(coefficients)
        classical = (unit_rows(self.lagged) @ direction).clip(-1, 1)
        swap = self._scores(direction) if len(coefficients) else np.zeros(len(self.target))
        swap_angle = np.arccos(swap)
        corrected = np.cos(swap_angle + self.settings.omega * (np.arccos(classical) - swap_angle))
        norms = np.linalg.norm(self.lagged, axis=1) * np.linalg.norm(coefficients)
        return Alignment(classical, swap, corrected, prediction=norms * corrected)

    def _scores(self, direction: Floats) -> Floats:
        rows, width = self.lagged.shape
        padded_shape = rows, max(width, self.settings.padded_dim)
        x, y = np.zeros(padded_shape), np.zeros(padded_shape)
        x[:, :width] = self._encoded()
        y[:, :width] = direction
        scores = swap_score(self.backend, x, y).value
        if self.settings.noise_std:
            scores = (scores + self.random.normal(0, self.settings.noise_std, rows)).clip(-1, 1)
        return scores

    def _encoded(self) -> Floats:
        """The rows as they enter the swap test."""
        return self.lagged

    def _penalty(self, alignment: Alignment, coefficients: Floats) -> float:
        return self.settings.lambda_cos * float(((alignment.classical - alignment.swap) ** 2).sum())


@dataclass(frozen=True, eq=False)
class MaLoss(ArLoss):
    """The AR loss with three changes.

    Rows are normalised before they are measured, the penalty compares cos θ_dot with the corrected cosine,
    and λ_L2 times the squared norm of the coefficients is added.
    """

    settings: MaSettings

    def _encoded(self) -> Floats:
        return unit_rows(self.lagged)

    def _penalty(self, alignment: Alignment, coefficients: Floats) -> float:
        misalignment = ((alignment.classical - alignment.corrected) ** 2).sum()
        return float(self.settings.lambda_cos * misalignment + self.settings.lambda_l2 * coefficients @ coefficients)
