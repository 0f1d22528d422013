"""`qarima.toml`: the backend and the model's arguments."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from qarima.base.errors import SettingError, warn
from qarima.base.settings import unknown
from qarima.execution import BackendOptions
from qarima.execution.components import KINDS
from qarima.execution.plugins.registry import known_names

BACKEND_VARIABLE = "QARIMA_BACKEND"
_BACKEND_ARGUMENTS = ("backend", "shots", "seed", "backend_options")


@dataclass(frozen=True)
class Config:
    """The tables of a configuration file."""

    backend: Mapping[str, Any] = field(default_factory=dict)
    model: Mapping[str, Any] = field(default_factory=dict)

    def arguments(self, backend: str | None = None) -> dict[str, Any]:
        """Arguments for `QARIMA`. `backend` beats the environment, which beats the file."""
        name = backend or os.environ.get(BACKEND_VARIABLE) or self.backend.get("name", "exact")
        options = {key: value for key, value in self.backend.items() if key in BackendOptions.model_fields}
        # The backend's own table, such as [backend.aer], beats the options common to all.
        options |= self.backend.get(name, {})
        shots, seed = options.pop("shots", None), options.pop("seed", None)
        return {
            **self.model,
            "backend": name,
            "shots": shots,
            "seed": seed,
            "backend_options": options or None,
        }


def read_config(path: str | os.PathLike[str]) -> Config:
    """Read and check a file. The model and the chosen backend check their own values when they run."""
    try:
        tables = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        return _checked(tables)
    except OSError as error:
        raise SettingError(f"Cannot read the configuration {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise SettingError(f"{path} is not UTF-8 text, which TOML requires. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, SettingError) as error:
        raise SettingError(f"In {path}: {error}") from None


def _checked(tables: dict[str, Any]) -> Config:
    for name, table in tables.items():
        if name not in ("backend", "model"):
            raise SettingError(unknown("table", name, ("backend", "model")))
        if not isinstance(table, dict):
            raise SettingError(f'{name} must be a table, such as [backend] followed by name = "aer".')
    config = Config(**tables)
    for key in config.model:
        if key in _BACKEND_ARGUMENTS:
            raise SettingError(f"{key!r} belongs in the [backend] table, not in [model].")
    _check_backend_table(config.backend)
    return config


def _check_backend_table(table: Mapping[str, Any]) -> None:
    if not isinstance(table.get("name", ""), str):
        raise SettingError('The backend\'s name must be text, such as name = "aer".')
    common = ["name", *BackendOptions.model_fields]
    for key, value in table.items():
        if not isinstance(value, dict) and key not in common:
            message = unknown("[backend] setting", key, common)
            raise SettingError(f"{message} One backend's own options go in a table such as [backend.aer].")
        if isinstance(value, dict) and key not in KINDS and key not in known_names():
            if get_close_matches(key, known_names()):  # Probably a typing mistake.
                raise SettingError(unknown("backend", key, known_names()))
            # A shared file may hold a table for a plugin that only some machines have.
            warn(f"[backend.{key}] is unused: no such backend is installed.")
