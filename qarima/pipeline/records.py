"""What the stages hand to one another."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from qarima.arima.gaps import Gaps
from qarima.arima.model import Arima, Differencing
from qarima.base.arrays import Floats, Mask
from qarima.data.terms.base import NO_TERMS, TermCoefficients, Terms
from qarima.execution import Estimate


@dataclass(frozen=True, eq=False)
class FitInput:
    """A series and what the user fixed. None leaves a choice to the method."""

    values: Floats
    """NaN where one is missing."""
    regressors: Floats
    """(length, count), with no columns if there are none."""
    season_length: int = 1
    order: tuple[int, int, int] | None = None
    seasonal_order: tuple[int, int, int] | None = None
    constant: bool | None = None
    average: bool = False
    interpolated: int = 0
    """How many of the values stand for missing ones, in a method that needs a complete series."""
    also_on_logs: bool = False
    """Whether an average includes models of the logarithms."""
    terms: Terms = NO_TERMS
    """Those that are still to be estimated and taken out of `values`."""
    level_shifts: tuple[Floats, Floats] | None = None
    """What has been taken out of `values` for level shifts, and what is to be taken out of their logarithms."""

    @property
    def with_shifts(self) -> Floats:
        """The values before any level shifts were taken out."""
        return self.values if self.level_shifts is None else self.values + self.level_shifts[0]

    def on_logs(self) -> "FitInput":
        """The same fit of the logarithms."""
        logs = np.log(self.with_shifts)
        return replace(
            self, values=logs if self.level_shifts is None else logs - self.level_shifts[1], level_shifts=None
        )

    @cached_property
    def missing(self) -> Mask | None:
        """None for a complete series."""
        missing = np.isnan(self.values)
        return missing if missing.any() else None

    @property
    def known(self) -> int:
        """How many values are not missing."""
        return len(self.values) - (0 if self.missing is None else int(self.missing.sum()))

    @cached_property
    def size(self) -> float:
        """The largest magnitude, which sets that of rounding errors."""
        return float(np.fmax.reduce(np.abs(self.values)))


@dataclass(frozen=True)
class DifferencingLevel:
    """The paper's projection, fitted at one level of differencing. α and the loss are in the series' units."""

    d: int
    alpha: float
    gamma: float
    loss: float


@dataclass(frozen=True)
class DifferencingChoice:
    """The differencing, and the evidence for it in a sentence."""

    differencing: Differencing
    reason: str
    alternatives: tuple[tuple[Differencing, float], ...] = ()
    """Other plausible ones, each with its weight in an average where the chosen one has 1."""
    levels: tuple[DifferencingLevel, ...] = ()
    """Those that the paper's method assessed."""


@dataclass(frozen=True, eq=False)
class Differenced:
    """The stationary series, at unit size so that no result depends on its units."""

    fit_input: FitInput
    differencing: Differencing
    values: Floats
    design: Floats
    """The constant's column and the regressors, each at unit size."""
    start: Floats
    """First coefficients for `design`."""
    scale: float
    design_scale: Floats
    design_offset: Floats
    """The multiple of the constant's column that was taken from each column, before scaling."""
    gaps: Gaps | None = None

    @property
    def count(self) -> int:
        """How many values the likelihood rests on."""
        return self.gaps.count if self.gaps else len(self.values)

    @cached_property
    def centred(self) -> Floats:
        """What is left for the AR and MA terms to explain."""
        return self.values - self.design @ self.start


@dataclass(frozen=True, eq=False)
class LagEvidence:
    """A correlogram, lag 0 first, and the orders that it proposes."""

    correlogram: Estimate
    threshold: float
    orders: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class ArFit:
    """One AR order's parameters, in the method's own form, and the residuals they leave."""

    parameters: Floats
    residuals: Floats
    loss: float = 0.0
    weak_lags: int = 0


@dataclass(frozen=True)
class Trace:
    """The loss at each step of one optimisation."""

    stage: str
    losses: tuple[float, ...]
    differencing: Differencing | None = None
    """While a fit runs, and if the losses are AICc: the differencing of the models that they score."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted model in the series' own units."""

    model: Arima
    loglik: float
    aicc: float
    weight: float = 0.0
    """Its share of the forecast."""
    details: Mapping[str, float | Floats] = field(default_factory=dict)
    """The method's own columns in the table of candidates."""
    on_logs: bool = False
    """Whether it is a member of an average that models the logarithms. Its likelihood is still that of the series."""
    term_coefficients: TermCoefficients = ()
    """`model` describes the series less its terms. All candidates on one scale have the same coefficients."""

    def __str__(self) -> str:
        return f"{self.model} on logs" if self.on_logs else str(self.model)


@dataclass(frozen=True, eq=False)
class Selection:
    """The candidates, the chosen one first, and the evidence behind them."""

    candidates: tuple[Candidate, ...]
    reasons: Mapping[str, str]
    qpacf: LagEvidence | None = None
    residual_qacf: LagEvidence | None = None
    traces: tuple[Trace, ...] = ()
    differencing_levels: tuple[DifferencingLevel, ...] = ()
