"""The format of a saved model. Users have files in it, so change it only by adding a version.

Each version adds fields to the one before. Their defaults are what an older file means.
"""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt

FORMAT, VERSION = "qarima-model", 3
NEW_IN_VERSION_3 = {"terms", "term_coefficients", "term_coefficients_on_logs", "outliers", "shifts"}
"""The fields that forecasts depend on. The checksum covers those of them that are not at their defaults."""


class SavedPart(BaseModel):
    """JSON has no NaN or infinity; where one can occur, it is null."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class SavedPattern(SavedPart):
    """Times that recur on the wall clock."""

    cycle: Literal["week", "month", "year", "leapless"]
    places: list[int] = Field(min_length=1)
    clock: int


class SavedRetailPeriods(SavedPart):
    """Periods of whole weeks."""

    cycle: Literal["retail"]
    places: list[int] = Field(min_length=1)
    clock: int
    new_year: tuple[int, int, int] | None


class SavedTimeline(SavedPart):
    """The first time and the step. For dates, `step` multiplies the pandas offset class named `offset`."""

    kind: Literal["integers", "dates", "periods"]
    start: str
    step: int = Field(ge=1)
    offset: str | None = None
    offset_arguments: dict[str, Any] = {}
    zone: str | None = None
    unit: Literal["s", "ms", "us", "ns"] = "us"
    skipped: int = 0
    pattern: SavedPattern | SavedRetailPeriods | None = None
    """In place of the offset."""
    period: "SavedTimeline | None" = None
    """If these dates stand for periods that do not follow one another: the first of those, with its own length."""


class SavedCandidate(SavedPart):
    """One fitted model."""

    d: int = Field(ge=0)
    D: int = Field(ge=0)
    ar: list[float]
    ma: list[float]
    seasonal_ar: list[float]
    seasonal_ma: list[float]
    constant: float | None
    beta: list[float]
    sigma2: float = Field(ge=0)
    loglik: float
    aicc: float | None
    weight: float = Field(ge=0)
    details: dict[str, int | float | list[float]]
    on_logs: bool = False


class SavedLagEvidence(SavedPart):
    """A measured correlogram."""

    value: list[float]
    stderr: list[float]
    threshold: float
    orders: list[int]


class SavedDifferencingLevel(SavedPart):
    """A level that the paper's method assessed."""

    d: int = Field(ge=0)
    alpha: float
    gamma: float
    loss: float | None


class SavedUsage(SavedPart):
    """What the fit cost."""

    calls: int
    circuits: int
    shots: int
    jobs: int
    qpu_seconds: float
    price: float | None = None


class SavedModel(SavedPart):
    """The whole file."""

    format: str = FORMAT
    version: int = VERSION
    checksum: str = ""
    arguments: dict[str, Any]
    provenance: dict[str, Any]
    usage: SavedUsage
    name: str | None
    timeline: SavedTimeline
    period: int = Field(ge=1)
    power: float | None
    candidates: list[SavedCandidate] = Field(min_length=1)
    reasons: dict[str, str]
    qpacf: SavedLagEvidence | None
    residual_qacf: SavedLagEvidence | None
    traces: list[tuple[str, list[float | None]]]
    differencing_levels: list[SavedDifferencingLevel] = []
    term_coefficients: list[list[float]] = []
    term_coefficients_on_logs: list[list[float]] = []
    values: list[float | None] = Field(min_length=1)
    regressors: list[tuple[str, list[float]]]
    columns: list[tuple[str, list[str]]] | None = None
    """Each column of X with its categories. None: the regressors are the columns."""
    fitted_length: int | None = Field(default=None, ge=1)
    """The values that the coefficients were estimated on. None: all."""
    terms: list[tuple[str, dict[str, Any]]] = []
    """The kind and the fields of each."""
    outliers: list[NonNegativeInt] = []
    """Among the steps that the model takes. Those after the fit are found again from the values."""
    shifts: list[tuple[NonNegativeInt, float, float]] = []
    """The step of each level shift, its size, and its size on logs."""


class SavedOutcome(SavedPart):
    """A finished fit in a journal."""

    provenance: dict[str, Any]
    usage: SavedUsage
    period: int = Field(ge=1)
    candidates: list[SavedCandidate] = Field(min_length=1)
    reasons: dict[str, str]
    qpacf: SavedLagEvidence | None
    residual_qacf: SavedLagEvidence | None
    traces: list[tuple[str, list[float | None]]]
    differencing_levels: list[SavedDifferencingLevel] = []
    term_coefficients: list[list[float]] = []
    term_coefficients_on_logs: list[list[float]] = []
