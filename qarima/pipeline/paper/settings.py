"""Every hyperparameter of the paper. Where it gives no value, the default is ours."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from qarima.base.settings import Settings
from qarima.pipeline.settings import MAX_DIFFERENCES, MAX_ORDER, Threshold


class Optimised(Settings):
    """A stage that runs COBYLA."""

    max_iter: int = Field(default=100, ge=1, description="Loss evaluations per COBYLA run.")
    initial_step: float = Field(default=0.25, gt=1e-5, description="COBYLA's first trust radius.")


class DifferencingSettings(Optimised):
    """The assessment of d."""

    max_d: int = Field(default=2, ge=0, le=MAX_DIFFERENCES, description="The deepest level tested.")
    lag_order: int = Field(default=1, ge=1, le=MAX_ORDER, description="Lags in the delay matrix.")
    epsilon: float = Field(
        default=0.05, ge=0, description="ε: a γ, a change in γ, or a share of the loss that counts as none."
    )
    patience: int = Field(default=2, ge=2, description="T: levels over which γ must be stable to stop.")
    metric: Literal["mse", "mae"] = Field(default="mse", description="The projection loss.")
    projection: Literal["signed", "swap"] = Field(
        default="signed", description="signed: the inner product. swap: the paper's score, on the series as given."
    )
    rule: Literal["gamma", "loss"] = Field(
        default="gamma", description="gamma: γ alone chooses d. loss: γ chooses among the levels of lowest loss."
    )


class QpacfSettings(Threshold):
    """Which AR orders the quantum PACF proposes."""

    max_lag: int = Field(default=10, ge=1, le=MAX_ORDER, description="K: the highest lag.")
    fallback: bool = Field(default=True, description="Also keep lags between fallback_ratio·τ and τ.")


class QacfSettings(Settings):
    """Which MA orders the quantum ACF of the residuals proposes."""

    max_lag: int = Field(default=10, ge=1, le=MAX_ORDER, description="K: the highest lag.")
    cutoff: float = Field(default=0.15, ge=0, description="The score that proposes an order.")
    q_min: int = Field(default=1, ge=0, le=MAX_ORDER, description="The lowest order if no lag passes.")
    q_max: int = Field(default=3, ge=0, le=MAX_ORDER, description="The highest order if no lag passes.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.q_min > self.q_max:
            raise ValueError(f"q_min = {self.q_min} is above q_max = {self.q_max}.")
        return self


class LossSettings(Optimised):
    """The AR loss."""

    omega: float = Field(default=0.9, ge=0, le=1, description="ω: 1 trusts the classical angle alone.")
    lambda_cos: float = Field(default=0.1, ge=0, description="The weight of cosine alignment.")
    lambda_ent: float = Field(default=0.01, ge=0, description="The weight of entropy.")
    noise_std: float = Field(default=0.0, ge=0, description="σ of Gaussian noise added to each score.")
    padded_dim: int = Field(default=0, ge=0, le=1024, description="Pad vectors to at least this length.")


class MaSettings(LossSettings):
    """The MA loss."""

    lambda_l2: float = Field(default=0.01, ge=0, description="The weight of |θ|².")
    bound: float = Field(default=1.0, gt=0, description="Trained coefficients are clipped to ±bound.")


class WeakLagSettings(Optimised):
    """AR lags beyond the chosen order."""

    count: int = Field(default=0, ge=0, le=MAX_ORDER, description="k: weak lags to add.")
    progressive: bool = Field(default=False, description="Add them one at a time instead of as a block.")
    lambda_dev: float = Field(default=1e-3, ge=0, description="The pull to the start, per unit of base loss.")
    lambda_mag: float = Field(default=5e-4, ge=0, description="The L1 penalty, per unit of base loss.")
    min_improvement: float = Field(default=1e-3, description="τ: progressive refinement stops below this.")


class PaperSettings(Settings):
    """Settings of `method="paper"`. Shots are set on the backend. Each nested group may be given as a dict.

    Attributes:
        differencing: The assessment of d.
        qpacf: Which AR orders are proposed.
        ar: The AR loss and its optimiser.
        weak_lags: AR lags beyond the chosen order.
        qacf: Which MA orders are proposed.
        ma: The MA loss and its optimiser.
        readout: "direct" takes the angles as the coefficients, and "circuit" reads them from the VQC.
        depth: The layers of the VQC. Only a circuit readout uses them.
        common_sample: Whether all orders are scored on the same rows.
        seed: The seed of the random starts. None takes the backend's seed.
        trace_file: A CSV file to write the loss traces to.

    Raises:
        SettingError: A key is unknown, or a value is of the wrong type or out of range.
    """

    differencing: DifferencingSettings = DifferencingSettings()
    qpacf: QpacfSettings = QpacfSettings()
    ar: LossSettings = LossSettings()
    weak_lags: WeakLagSettings = WeakLagSettings()
    qacf: QacfSettings = QacfSettings()
    ma: MaSettings = MaSettings()
    readout: Literal["direct", "circuit"] = Field(
        default="direct", description="direct: the angles are the coefficients. circuit: run the VQC."
    )
    depth: int = Field(default=1, ge=1, le=100, description="r: VQC layers. Only a circuit readout uses them.")
    common_sample: bool = Field(default=False, description="Score all orders on the same rows.")
    seed: int | None = Field(default=None, ge=0, description="For random starts. Unset: the backend's seed.")
    trace_file: Path | None = Field(default=None, description="Write the loss traces to this CSV file.")
