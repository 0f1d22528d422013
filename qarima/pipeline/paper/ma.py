"""The paper's MA stage: the order search, and training through the VQC."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qarima.base.arrays import Floats
from qarima.pipeline.paper.losses import MaLoss
from qarima.pipeline.paper.scores import delay_matrix
from qarima.pipeline.paper.training import Trainer
from qarima.pipeline.records import ArFit

# Singular values below this share of the largest count as zero.
_RANK_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class MaFit:
    """Trained MA coefficients, their loss, and σ_MA: the RMS of the error that remains."""

    coefficients: Floats
    loss: float
    sigma: float


def choose_ma_order(trainer: Trainer, ar_fit: ArFit, orders: Sequence[int]) -> int:
    """The order with the lowest loss, each from the same seeded Gaussian start and budget."""
    if len(orders) == 1:
        return orders[0]
    skip = max(orders) if trainer.settings.common_sample else 0

    def lowest_loss(q: int) -> float:
        start = np.random.default_rng(trainer.seed).standard_normal(q)
        label = f"MA search p={len(ar_fit.parameters)} q={q}"
        _, value = trainer.minimise(label, _loss(trainer, ar_fit, q, skip), start, trainer.settings.ma)
        return value

    return min(orders, key=lowest_loss)


def train_ma(trainer: Trainer, ar_fit: ArFit, q: int) -> MaFit:
    """Train from conditional least squares, or from a uniform draw if that is ill-conditioned."""
    settings = trainer.settings.ma
    loss = _loss(trainer, ar_fit, q, skip=0)
    start, _, rank, _ = np.linalg.lstsq(loss.lagged, loss.target, rcond=_RANK_TOLERANCE)
    if rank < q:
        start = np.random.default_rng(trainer.seed).uniform(-1, 1, q)

    def clip(coefficients: Floats) -> Floats:
        return coefficients.clip(-settings.bound, settings.bound)

    label = f"MA p={len(ar_fit.parameters)} q={q}"
    coefficients, value = trainer.train_vqc(label, loss, clip(start.astype(np.float64)), settings, clip)
    remaining = loss.target - loss.align(coefficients).prediction
    return MaFit(coefficients, value, float(np.sqrt(np.mean(remaining**2))))


def _loss(trainer: Trainer, ar_fit: ArFit, q: int, skip: int) -> MaLoss:
    random = np.random.default_rng([trainer.seed, len(ar_fit.parameters), q])
    lagged, target = delay_matrix(ar_fit.residuals, q, skip)
    return MaLoss(trainer.backend, lagged, target, trainer.settings.ma, random)
