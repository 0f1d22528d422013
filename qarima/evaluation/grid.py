"""The settings of a study: every combination of some values, applied to some models."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from qarima.base.errors import SettingError
from qarima.estimator.model import QARIMA
from qarima.execution import BackendOptions

Grid = Mapping[str, Iterable[Any]]
VARIANT = "variant"
_MOST_SETTINGS = 10_000


@dataclass(frozen=True, eq=False)
class Setting:
    """One row of a study."""

    choices: dict[str, Any]
    """Its value of each key, as a table shows it."""
    model: QARIMA

    @property
    def label(self) -> str:
        """Such as "circuit=swap shots=64"."""
        return " ".join(str(value) if key == VARIANT else f"{key}={value}" for key, value in self.choices.items())


def settings_of(models: QARIMA | Mapping[str, QARIMA], grid: Grid | Sequence[Grid] | None) -> list[Setting]:
    """Each model with each combination. The last key varies fastest."""
    by_name: Mapping[Any, QARIMA] = models if isinstance(models, Mapping) else {None: models}
    if not by_name or not all(isinstance(model, QARIMA) for model in by_name.values()):
        raise SettingError(f"model must be a QARIMA, or a dict of them by their labels, not {models!r}.")
    grids = grid if isinstance(grid, list | tuple) else [{} if grid is None else grid]
    combinations = [each for one in grids for each in _combinations(one)]
    if not combinations:
        raise SettingError("grid is an empty list, so there is nothing to compare.")
    settings = [
        Setting(
            ({} if name is None else {VARIANT: name}) | {key: shown(value) for key, value in chosen.items()},
            with_changes(model, chosen),
        )
        for name, model in by_name.items()
        for chosen in combinations
    ]
    seen = set()
    for label in (setting.label for setting in settings):
        if label in seen:
            raise SettingError(f"The grid has the setting {label!r} twice. List each value once.")
        seen.add(label)
    return settings


def with_changes(model: QARIMA, changes: Mapping[str, Any]) -> QARIMA:
    """A clone. A key is an argument of the model, or else an option of its backend, and dots reach into either."""
    arguments, named = model.get_params(), {}
    for key, value in changes.items():
        name = key.replace("-", "_").replace(".", "__")
        name = name if name.partition("__")[0] in arguments else f"backend_options__{name}"
        named[name] = tuple(value) if name.endswith("order") and isinstance(value, list) else value
    # These two may be in either place, and never in both.
    doubled = {f"backend_options__{name}": None for name in ("shots", "seed") if name in named}
    return model.clone().set_params(**doubled | named)


def shown(value: Any) -> Any:
    """A number or a word as it is, and anything else as short text."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}={shown(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(str(shown(each)) for each in value) + "]"
    if value is None:
        return "default"
    # A circuit of an SDK prints as a drawing.
    name, options = getattr(value, "name", None), getattr(value, "options", None)
    if isinstance(name, str) and not (callable(options) and options()):
        return name
    text = repr(value)
    return text if len(text) <= 60 and "\n" not in text else f"{type(value).__name__}@{id(value):x}"


def _combinations(grid: object) -> list[dict[str, Any]]:
    if not isinstance(grid, Mapping) or not all(isinstance(key, str) for key in grid):
        raise SettingError(f'grid must be a dict of lists, such as {{"shots": [64, 256]}}, not {grid!r}.')
    lists = {}
    for key, values in grid.items():
        name = key.replace("-", "_").replace("backend_options.", "").replace("backend_options__", "")
        if name == "seed":
            raise SettingError("Give the seeds of a study as `seeds`, and not in its grid.")
        if name in BackendOptions.incidental:
            raise SettingError(f"A study has one budget and one journal, so its grid cannot vary {key}.")
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable) or not (listed := list(values)):
            raise SettingError(f"The grid needs a list of values for {key!r}, not {values!r}.")
        lists[key] = listed
    if (count := int(np.prod([len(each) for each in lists.values()], dtype=float))) > _MOST_SETTINGS:
        raise SettingError(f"The grid has {count:,} combinations, and a study takes at most {_MOST_SETTINGS:,}.")
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
