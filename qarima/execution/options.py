"""The options that every backend takes, and the noise setting that simulators share."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    SecretBytes,
    SecretStr,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from qarima.base.errors import SettingError
from qarima.base.settings import Settings
from qarima.circuits.component import Component
from qarima.circuits.mitigation import Mitigation, require_compatible
from qarima.circuits.mitigations.known_circuits import KnownCircuits
from qarima.circuits.pairing import Pairing
from qarima.execution.components import component_from, is_built_in, stored_form

MAX_SHOTS = 10**12
_SECRET_NAME = re.compile(r"token|secret|password|credential|(\b|_|api)key", re.IGNORECASE)
MASK = "***"
DEFAULT_JOURNAL = Path(".qarima", "journal.jsonl")
ADDED_LATER = {"encoding": "amplitude", "ansatz": "ladder", "vqc_rounds": 0, "mitigation": None}
"""Options that 0.2.0 lacked, with their defaults. A plugin may have its own of these names."""


def _checked(kind: str, given: Any) -> Any:
    """One of our names stays a name, which backends may compare. Anything else becomes the object."""
    component = component_from(kind, given)
    return given if is_built_in(kind, given) else component


def _checked_mitigations(given: Any) -> list[Any] | None:
    if given is None:
        return None
    if isinstance(given, str):
        given = [name.strip() for name in given.split(",") if name.strip()]
    return [_checked("mitigation", each) for each in (given if isinstance(given, list | tuple) else [given])]


def _stored(kind: str, chosen: Any) -> Any:
    if isinstance(chosen, list):
        return [_stored(kind, each) for each in chosen]
    if is_built_in(kind, chosen):
        chosen = component_from(kind, chosen)
    return stored_form(chosen) if isinstance(chosen, Component) else chosen


def _takes(kind: str) -> BeforeValidator:
    return BeforeValidator(_checked_mitigations if kind == "mitigation" else lambda given: _checked(kind, given))


def _stores(kind: str) -> PlainSerializer:
    return PlainSerializer(lambda chosen: _stored(kind, chosen))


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
    circuit: Annotated[str | Component, _takes("circuit"), _stores("circuit")] = Field(
        default="swap", description="What measures an overlap: swap, hadamard, inversion, amplified or a plugin's."
    )
    encoding: Annotated[str | Component, _takes("encoding"), _stores("encoding")] = Field(
        default="amplitude", description="How a block's values are loaded into qubits."
    )
    ansatz: Annotated[str | Component, _takes("ansatz"), _stores("ansatz")] = Field(
        default="ladder", description="The variational circuit that carries a fit's coefficients."
    )
    vqc_rounds: int = Field(default=0, ge=0, le=100, description="Rounds that train the ansatz on the device.")
    mitigation: Annotated[list[str | Component] | None, _takes("mitigation"), _stores("mitigation")] = Field(
        default=None, description="Corrections, in the order in which they apply. Unset: as `calibrate` says."
    )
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

    @model_validator(mode="after")
    def _correct_nothing_twice(self) -> Self:
        require_compatible(listed_mitigations(self) or ())
        return self

    @model_serializer(mode="wrap")
    def _without_later_defaults(self, dump: SerializerFunctionWrapHandler) -> Any:
        """The keys of earlier releases were made without them."""
        own, dumped = shadowed_options(type(self)), dump(self)
        return {
            name: value
            for name, value in dumped.items()
            if name not in ADDED_LATER or name in own or value != ADDED_LATER[name]
        }

    @field_validator("block_length")
    @classmethod
    def _power_of_two(cls, value: int) -> int:
        if value & (value - 1):
            raise ValueError(f"{value} is not a power of two, such as 4, 8 or 16.")
        return value


@cache
def shadowed_options(options: type[BackendOptions]) -> frozenset[str]:
    """Those of the later options that a plugin declares itself. They keep the plugin's meaning."""
    own = (inspect.get_annotations(each) for each in options.__mro__ if each is not BackendOptions)
    return frozenset(name for declared in own for name in declared if name in ADDED_LATER)


def common_option(options: BackendOptions, name: str) -> Any:
    """An option's value for the execution layer, which is the default if a plugin has taken its name."""
    return ADDED_LATER[name] if name in shadowed_options(type(options)) else getattr(options, name)


def chosen(options: BackendOptions, kind: str) -> Any:
    """The object that the option `encoding`, `circuit` or `ansatz` stands for."""
    return component_from(kind, common_option(options, kind))


def listed_mitigations(options: BackendOptions) -> list[Mitigation] | None:
    """Those of the option `mitigation`, to which `calibrate` may add calibration. None if it is unset."""
    if (listed := common_option(options, "mitigation")) is None:
        return None
    mitigations = [component_from("mitigation", each) for each in listed]
    calibrates = any(isinstance(each, KnownCircuits) for each in mitigations)
    if calibrates and options.calibrate is False:
        raise SettingError("The mitigation 'calibration' is listed, but calibrate is false. Drop one of the two.")
    return [*mitigations, KnownCircuits()] if options.calibrate and not calibrates else mitigations


def needs_circuits(options: BackendOptions) -> bool:
    """Tell whether options ask for more than the formulas of the swap and Hadamard tests can stand in for.

    Args:
        options: A backend's options.

    Returns:
        True for another overlap circuit, another encoding or any mitigation.
    """
    other_encoding = common_option(options, "encoding") != ADDED_LATER["encoding"]
    return options.circuit not in ("swap", "hadamard") or other_encoding or bool(common_option(options, "mitigation"))


def pairing_of(options: BackendOptions, width: int) -> Pairing:
    """The overlap circuit with its encoding. It raises a `SettingError` if they cannot work together."""
    given = options.circuit, common_option(options, "encoding")
    # The cache holds the objects, so no other can get their ids meanwhile.
    return _pairing(
        _Choice(tuple(id(each) if isinstance(each, Component) else repr(each) for each in given), given), width
    )


@dataclass(frozen=True)
class _Choice:
    key: tuple[object, ...]
    given: tuple[Any, Any] = field(compare=False)


@lru_cache(maxsize=64)
def _pairing(choice: _Choice, width: int) -> Pairing:
    return Pairing(component_from("circuit", choice.given[0]), component_from("encoding", choice.given[1]), width)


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
