"""Finding the entries that 0.1.0 wrote.

Its keys left out every setting that had its default. Those defaults are listed here as they were then, so
that today's may change. Never edit them.
"""

import inspect
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from pydantic import BaseModel

from qarima.base.errors import SettingError
from qarima.execution.digests import digest, recordable
from qarima.execution.options import MASK, BackendOptions, with_secrets_masked

_THRESHOLD = {"mode": "static", "z": 1.96, "percentile": 75.0, "std_multiplier": 1.0, "fallback_ratio": 0.8}
_COBYLA = {"max_iter": 100, "initial_step": 0.25}
_LOSS = {**_COBYLA, "omega": 0.9, "lambda_cos": 0.1, "lambda_ent": 0.01, "noise_std": 0.0, "padded_dim": 0}

# By the class that declares the settings. A plugin's own are taken at their present defaults.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "BackendOptions": {
        "shots": 1024,
        "vqc_shots": None,
        "seed": 0,
        "circuit": "swap",
        "block_length": 8,
        "calibrate": None,
    },
    "ExactOptions": {"shots": None},
    "AerOptions": {"noise": None, "fast": True},
    "CirqOptions": {"noise": {"depolarizing": 0.0, "readout": 0.0}, "fast": True},
    "IBMOptions": {
        "shots": None,
        "device": "least_busy",
        "pack": True,
        "twirling": False,
        "dynamical_decoupling": False,
        "max_shots": 100_000,
    },
    "SearchSettings": {
        "max_p": 10,
        "max_q": 3,
        "max_d": 2,
        "threshold": {**_THRESHOLD, "fallback": False},
        "max_candidates": 20,
        "rounds": 8,
        "max_overlaps": 350,
        "polish": None,
        "weak_lags": 0,
    },
    "PaperSettings": {
        "differencing": {**_COBYLA, "max_d": 2, "lag_order": 1, "epsilon": 0.05, "patience": 2, "metric": "mse"},
        "qpacf": {**_THRESHOLD, "fallback": True, "max_lag": 10},
        "ar": _LOSS,
        "weak_lags": {
            **_COBYLA,
            "count": 0,
            "progressive": False,
            "lambda_dev": 1e-3,
            "lambda_mag": 5e-4,
            "min_improvement": 1e-3,
        },
        "qacf": {"max_lag": 10, "cutoff": 0.15, "q_min": 1, "q_max": 3},
        "ma": {**_LOSS, "lambda_l2": 0.01, "bound": 1.0},
        "readout": "direct",
        "depth": 1,
        "common_sample": False,
        "seed": None,
    },
}


class FirstReleaseKeys:
    """The keys under which 0.1.0 recorded the work of one backend."""

    def __init__(self, backend: str, options: BackendOptions) -> None:
        self._backend, self._options = backend, options

    @cached_property
    def _changed(self) -> dict[str, Any]:
        try:
            return dict(recordable(changed_settings(self._options)))
        except SettingError:  # 0.1.0 refused these options, so it has recorded nothing with them.
            return {"unrecordable": True}

    def key(self, data: object) -> str:
        """The key of a fit or a direct call."""
        return first_release_key(self._backend, self._changed, data)

    def under_other_secrets(self, headers: Mapping[str, dict[str, Any]]) -> list[str]:
        """0.1.0 put secrets into its keys, so its entries cannot be looked up once a token has changed."""
        masked = with_secrets_masked(self._changed)
        if MASK not in str(masked):
            return []
        own = (self._backend, masked)
        return [key for key, header in reversed([*headers.items()]) if (header["backend"], header["options"]) == own]

    def completed(self, header: dict[str, Any], settings: BaseModel | None) -> dict[str, Any]:
        """A header with every option and setting. 0.1.0 stored only the options that were not at its defaults."""
        if "revision" in header:
            return header
        return {
            "options": resolved_settings(self._options),
            "settings": resolved_settings(settings) if settings else {},
        }


def first_release_key(backend: str, changed_options: dict[str, Any], data: object) -> str:
    """The key that 0.1.0 gave some data."""
    return digest({"backend": backend, "options": changed_options}, data)


def changed_settings(settings: BaseModel, defaults: dict[str, Any] | None = None) -> dict[str, Any]:
    """The settings that 0.1.0 would have put in a key: those that the user set to something but its defaults."""
    defaults = _defaults_for(settings) if defaults is None else defaults
    incidental = settings.incidental_names() if isinstance(settings, BackendOptions) else set()
    by_todays_defaults = settings.model_dump(exclude_defaults=True, exclude=incidental)
    changed = {name: value for name, value in by_todays_defaults.items() if name not in defaults}
    for name in defaults.keys() & settings.model_fields_set - incidental:
        value = getattr(settings, name)
        if isinstance(defaults[name], dict):
            if inner := changed_settings(value, defaults[name]):
                changed[name] = inner
        elif value != defaults[name]:
            changed[name] = by_todays_defaults.get(name, value)
    return changed


def resolved_settings(settings: BaseModel, defaults: dict[str, Any] | None = None) -> dict[str, Any]:
    """Every setting as 0.1.0 would have understood the same arguments."""
    resolved = settings.model_dump()
    for name, default in (_defaults_for(settings) if defaults is None else defaults).items():
        if isinstance(default, dict):
            resolved[name] = resolved_settings(getattr(settings, name), default)
        elif name not in settings.model_fields_set:
            resolved[name] = default
    return resolved


def _defaults_for(settings: BaseModel) -> dict[str, Any]:
    """Later classes override earlier ones, and a plugin's class may override any of ours."""
    defaults: dict[str, Any] = {}
    for kind in reversed(type(settings).__mro__):
        for name in inspect.get_annotations(kind):
            defaults.pop(name, None)
        if kind.__module__.startswith("qarima"):
            defaults |= _DEFAULTS.get(kind.__name__, {})
    return defaults
