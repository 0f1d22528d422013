"""The finer settings of the order search."""

from typing import Literal

from pydantic import Field

from qarima.base.settings import Settings

MAX_ORDER = 100
MAX_SEASONAL_ORDER = 4
MAX_DIFFERENCES = 3


class Threshold(Settings):
    """How QPACF flags a lag."""

    mode: Literal["static", "percentile", "std"] = Field(default="static", description="The rule for τ.")
    z: float = Field(default=1.96, gt=0, description="static: τ = z / √n.")
    percentile: float = Field(default=75.0, ge=0, le=100, description="percentile: τ among the magnitudes.")
    std_multiplier: float = Field(default=1.0, ge=0, description="std: τ = mean + this many deviations.")
    fallback: bool = Field(default=False, description="Also keep lags between fallback_ratio·τ and τ.")
    fallback_ratio: float = Field(default=0.8, gt=0, lt=1, description="The lower end of the fallback band.")


class SearchSettings(Settings):
    """Settings of `method="measured"`. docs/configuration.md lists them.

    Raises:
        SettingError: A setting is unknown or out of range.
    """

    max_p: int = Field(default=10, ge=0, le=MAX_ORDER, description="The highest AR order proposed.")
    max_q: int = Field(default=3, ge=0, le=MAX_ORDER, description="The highest MA order proposed.")
    max_d: int = Field(default=2, ge=0, le=MAX_DIFFERENCES, description="The most differences, d + D.")
    threshold: Threshold = Field(default=Threshold(), description="How QPACF flags a lag.")
    max_candidates: int = Field(default=10, ge=1, le=1000, description="Candidates in the first round.")
    rounds: int = Field(
        default=3, ge=0, le=1000, description="Rounds of refinement, of one job each. Polishing adds more."
    )
    max_overlaps: int = Field(
        default=50, ge=1, description="Overlaps in the first round unless polishing; later rounds get fewer."
    )
    polish: bool | None = Field(
        default=None, description="Go on until convergence. Unset: where calls are cheap, as on `exact`."
    )
    weak_lags: int = Field(default=0, ge=0, le=MAX_ORDER, description="AR lags to try beyond the winner's.")
