"""The options that every backend takes, and the noise setting that simulators share."""

import re
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import Field, field_validator

from qarima.base.settings import Settings

CircuitKind = Literal["swap", "hadamard"]
MAX_SHOTS = 10**12
_SECRET = re.compile(r"token|secret|password|credential|(\b|_|api)key", re.IGNORECASE)
DEFAULT_JOURNAL = Path(".qarima", "journal.jsonl")


class BackendOptions(Settings):
    """Subclass this to declare a backend's own options, or to change a default."""

    shots: int | None = Field(default=1024, ge=1, le=MAX_SHOTS, description="Shots per overlap circuit.")
    vqc_shots: int | None = Field(
        default=None,
        ge=1,
        le=MAX_SHOTS,
        description="Shots per VQC readout. Unset: 64 per data point in a fit, and `shots` otherwise.",
    )
    seed: int = Field(default=0, ge=0, description="Reproduces all simulated noise.")
    circuit: CircuitKind = Field(default="swap", description="The compact swap test or its Hadamard variant.")
    block_length: int = Field(
        default=8, ge=1, le=1024, description="Longer vectors are measured in blocks of this power of two."
    )
    calibrate: bool | None = Field(
        default=None, description="Correct results with known circuits. Unset: when the device is noisy."
    )
    max_qpu_seconds: float = Field(default=300.0, gt=0, description="The most device time that a run may use.")
    journal: bool | Path | None = Field(
        default=None, description="A file that records every job. true: .qarima/journal.jsonl. Unset: if paid."
    )
    fresh: bool = Field(default=False, description="Measure anew instead of replaying the journal.")

    incidental: ClassVar[frozenset[str]] = frozenset({"max_qpu_seconds", "journal", "fresh"})
    """Options that do not change what is measured, and so may change between a run and its resumption."""

    def journal_path(self, default: bool) -> Path | None:
        """The journal's file, if there is one."""
        journal = default if self.journal is None else self.journal
        return journal.expanduser() if isinstance(journal, Path) else DEFAULT_JOURNAL if journal else None

    @field_validator("block_length")
    @classmethod
    def _power_of_two(cls, value: int) -> int:
        if value & (value - 1):
            raise ValueError(f"{value} is not a power of two, such as 4, 8 or 16.")
        return value


class Noise(Settings):
    """Gate and readout errors for a simulator."""

    depolarizing: float = Field(
        default=0.0, ge=0, le=1, description="Chance that a CX or CSWAP leaves its qubits fully mixed."
    )
    readout: float = Field(default=0.0, ge=0, le=0.5, description="Chance that a measured bit is flipped.")


def without_secrets(plain: Any) -> Any:
    """Options as they may be stored or shown. A plugin's can hold a vendor's credentials."""
    if not isinstance(plain, dict):
        return plain
    return {key: "***" if _SECRET.search(key) else without_secrets(value) for key, value in plain.items()}
