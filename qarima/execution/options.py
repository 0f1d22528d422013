"""The options that every backend takes, and the noise setting that simulators share."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field, SecretBytes, SecretStr, field_validator

from qarima.base.settings import Settings
from qarima.circuits.templates import CircuitKind

MAX_SHOTS = 10**12
_SECRET_NAME = re.compile(r"token|secret|password|credential|(\b|_|api)key", re.IGNORECASE)
MASK = "***"
DEFAULT_JOURNAL = Path(".qarima", "journal.jsonl")


class BackendOptions(Settings):
    """The options that every backend takes. Subclass this to declare a backend's own, or to change a default.

    Raises:
        SettingError: An option is unknown or out of range.
    """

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
    max_price: float | None = Field(default=None, gt=0, description="The most US dollars that a run may spend.")
    max_total_shots: int | None = Field(
        default=None, ge=1, description="The most shots that a run may use, over all its circuits."
    )
    journal: bool | Path | None = Field(
        default=None, description="A file that records every job. true: .qarima/journal.jsonl. Unset: if paid."
    )
    fresh: bool = Field(default=False, description="Measure anew instead of replaying the journal.")

    incidental: ClassVar[frozenset[str]] = frozenset(
        {"max_qpu_seconds", "max_price", "max_total_shots", "journal", "fresh"}
    )
    """Options that do not change what is measured, and so may change between a run and its resumption."""

    @classmethod
    def incidental_names(cls) -> set[str]:
        """List the options that stay out of a journal's keys.

        Returns:
            Those in `incidental`, and ours in any case: a plugin's list may be older than they are.
        """
        return set(cls.incidental | BackendOptions.incidental)

    def journal_path(self, default: bool) -> Path | None:
        """Find the journal's file.

        Args:
            default: Whether to keep a journal if the option `journal` is unset.

        Returns:
            The path, or None if there is no journal.
        """
        journal = default if self.journal is None else self.journal
        if isinstance(journal, Path):
            return journal.expanduser()
        return DEFAULT_JOURNAL if journal else None

    @field_validator("block_length")
    @classmethod
    def _power_of_two(cls, value: int) -> int:
        if value & (value - 1):
            raise ValueError(f"{value} is not a power of two, such as 4, 8 or 16.")
        return value


class Noise(Settings):
    """Gate and readout errors for a simulator.

    Raises:
        SettingError: A rate is unknown or out of range.
    """

    depolarizing: float = Field(
        default=0.0, ge=0, le=1, description="Chance that a CX or CSWAP leaves its qubits fully mixed."
    )
    readout: float = Field(default=0.0, ge=0, le=0.5, description="Chance that a measured bit is flipped.")


def is_secret(name: object, value: object) -> bool:
    """Whether an option holds a credential. A number or a flag never does, whatever its name."""
    if isinstance(value, SecretStr | SecretBytes):
        return True
    return bool(_SECRET_NAME.search(str(name))) and not isinstance(value, int | float)


def with_secrets_masked(options: Any) -> Any:
    """Options as they may be stored or shown. A plugin's can hold a vendor's credentials at any depth."""
    if isinstance(options, list | tuple):
        return [with_secrets_masked(item) for item in options]
    if isinstance(options, Mapping):
        return {name: MASK if is_secret(name, value) else with_secrets_masked(value) for name, value in options.items()}
    return options
