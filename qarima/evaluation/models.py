"""The models that an evaluation compares, whose fits are one run under one plan."""

from collections.abc import Mapping, Sequence
from itertools import islice

from qarima.base.errors import SettingError
from qarima.estimator.copies import ModelRun, in_one_run, on_one_backend, sharing_budget
from qarima.estimator.model import QARIMA
from qarima.estimator.preparing import PreparedFit
from qarima.estimator.task import FitResult
from qarima.evaluation.backtest import OURS
from qarima.evaluation.baselines import BASELINES

_BACKEND_ARGUMENTS = ("backend", "shots", "seed", "backend_options")


def named_models(given: object) -> dict[str, QARIMA]:
    """One model, or several by name."""
    if isinstance(given, QARIMA | None):
        return {OURS: given or QARIMA()}
    if isinstance(given, list | tuple) and all(isinstance(model, QARIMA) for model in given):
        raise SettingError('Give several models by name: evaluate(y, {"plain": QARIMA(), "logs": ...}, test=12).')
    if not isinstance(given, Mapping):
        raise SettingError("evaluate takes the series first and then the model: evaluate(y, QARIMA(), test=12).")
    if not given:
        raise SettingError("The dict of models is empty.")
    for name, model in given.items():
        if not isinstance(name, str) or not name or not isinstance(model, QARIMA):
            raise SettingError(f"Each model needs a name and must be a QARIMA, but {name!r} is {model!r}.")
        if name in BASELINES:
            raise SettingError(f"{name!r} is the name of a baseline. Give the model another.")
    return dict(given)


def on_shared_backends(models: Mapping[str, QARIMA]) -> dict[str, QARIMA]:
    """Clones that draw on the first one's budget. Those with the same backend settings get one `Backend`."""
    first, bound = next(iter(models.values())), dict[str, QARIMA]()
    for name, model in models.items():
        twin = next((other for other in bound if _same_backend(model, models[other])), None)
        clone = sharing_budget(model, first)
        if twin is None:
            bound[name] = on_one_backend(clone)
        else:
            bound[name] = clone.set_params(**{key: getattr(bound[twin], key) for key in _BACKEND_ARGUMENTS})
    return bound


def run_together(models: Mapping[str, QARIMA], fits: Mapping[str, Sequence[PreparedFit]]) -> dict[str, list[FitResult]]:
    """The results of each model's fits. Models on one `Backend` share its jobs."""
    groups: dict[int, list[str]] = {}
    for name, model in models.items():
        groups.setdefault(id(model.backend), []).append(name)
    parts = [
        ModelRun(models[names[0]], [fit for name in names for fit in fits[name]], _label(names, len(groups)))
        for names in groups.values()
    ]
    results: dict[str, list[FitResult]] = {}
    with in_one_run(parts):
        for names, part in zip(groups.values(), parts, strict=True):
            shares = iter(part.results())
            results |= {name: list(islice(shares, len(fits[name]))) for name in names}
    return {name: results[name] for name in models}


def _label(names: list[str], backends: int) -> str:
    """With one backend, the plan calls it by its own name."""
    return ", ".join(names) if backends > 1 else ""


def _same_backend(one: QARIMA, other: QARIMA) -> bool:
    try:
        return [getattr(one, key) for key in _BACKEND_ARGUMENTS] == [getattr(other, key) for key in _BACKEND_ARGUMENTS]
    except ValueError:  # An option holds an array.
        return False
