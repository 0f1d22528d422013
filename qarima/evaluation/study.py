"""`compare`: one series fitted under many settings and seeds, as one run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from numbers import Integral
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd

from qarima.base import notebook
from qarima.base.errors import BackendError, BudgetError, QarimaError, QarimaWarning, SettingError, warn
from qarima.base.progress import report_stage, watch_progress
from qarima.base.settings import whole_number
from qarima.circuits.resources import RESOURCES
from qarima.data.frames import regressors_by_time, series_from
from qarima.data.observations import Observations, observe
from qarima.estimator.copies import ModelRun, fitted_copies, in_one_run, on_one_backend, sharing_budget
from qarima.estimator.model import QARIMA, prepare, state_of
from qarima.evaluation.backtest import OURS, Backtest, Protocol
from qarima.evaluation.grid import Grid, Setting, settings_of, with_changes
from qarima.execution import Usage
from qarima.execution.runs.oversight import asking, overseen

ERRORS = ("aicc_loss", "mase", "mae", "mse")
COSTS = ("jobs", "circuits", "total_shots", "qpu_seconds", "price")
_WITH_SPREAD = ("aicc_loss", "mase", "qpu_seconds")
_MOST_SEEDS = 1000


@dataclass(frozen=True, eq=False)
class Study:
    """What `compare` returns.

    Attributes:
        table: A row for each setting, by its label: its value of each key, the `fits` that finished, their most
            common `model`, and the means of their errors and costs. A column that ends in `_sd` is the standard
            deviation over the seeds. `other_differencing` counts the fits that have no `aicc_loss`.
            `qubits`, `depth` and `two_qubit_gates` are the highest of any job, as compiled for the device.
        fits: A row for each fit, with its `setting`, `seed`, `model`, `aicc`, errors and costs. `aicc_loss` is its
            AICc less that of the same model on `exact`, or NaN if the two chose different differencings.
        failures: The message for each setting that is left out, or that lacks some of its seeds.
        usage: The cost of all the fits that finished.
    """

    table: pd.DataFrame
    fits: pd.DataFrame
    failures: dict[str, str]
    usage: Usage

    def _repr_html_(self) -> str:
        title = f"{len(self.fits):,} fits under {len(self.table):,} settings"
        return notebook.display(title, notebook.table(self.table), notebook.note(f"Means over seeds. {self.usage}"))


def compare(
    y: object,
    model: QARIMA | Mapping[str, QARIMA] | None = None,
    *,
    grid: Grid | Sequence[Grid] | None = None,
    seeds: int | Iterable[int] | None = None,
    test: int | None = None,
    X: object = None,
    confirm: Callable[[str], bool] | None = None,
) -> Study:
    """Fit one series under every setting of a grid and with several seeds, under one plan and one cap.

    Args:
        y: The series, in any form that `QARIMA.fit` takes.
        model: The model that the grid varies, or a dict of several by their labels. All draw on the first one's budget.
        grid: A list of values for each key, or a list of such dicts. A key is an argument of `QARIMA`, or else an
            option of the backend, and a dot reaches into either: "search.rounds", "noise.readout".
        seeds: How many, counted from the model's own, or a list of them. Default: one.
        test: How many values to hold out for `mase`, `mae` and `mse`, or 0. Default: a tenth, at most 24.
        X: Regressors for all of `y`.
        confirm: For a paid device: is shown the plan before anything is submitted, and returns True to go on.

    Returns:
        The study. A setting that fails, or a combination that cannot work, is left out with a warning.

    Raises:
        SettingError: An argument is not valid, or some value of the grid works in no combination.
        DataError: The series or the regressors cannot be used.
        BudgetError: The study cannot finish within a cap or the quota, or `confirm` did not agree.
        BackendError: No fit finished.

    >>> from qarima import load_dataset
    >>> study = compare(load_dataset("woolyarn"), QARIMA(order=(1, 1, 0)), grid={"shots": [64, 4096]}, seeds=3)
    >>> study.table["fits"].to_dict()
    {'shots=64': 3, 'shots=4096': 3}
    """
    y, kind = series_from(y)
    data = observe(y, regressors_by_time(X, kind))
    test = default_test(data.known_length) if test is None else whole_number("test", test, 0, len(data.values))
    settings, failures = settings_of(QARIMA() if model is None else model, grid), dict[str, str]()
    trials = _trials(data, settings, seeds, test, failures)
    rows, usage, references = [], Usage(), _References(data, test)
    with ExitStack() as stack:
        if confirm is not None:
            stack.enter_context(overseen(asking(confirm)))
        stack.enter_context(in_one_run([trial.part for trial in trials]))
        for error in (trial.part.run.error for trial in trials):
            if isinstance(error, BudgetError):
                raise error
        for done, trial in enumerate(trials):
            report_stage("fitting", done, len(trials))
            try:
                (fit,) = trial.part.fitted_copies()
            except QarimaError as error:  # The fits that are paid for must not be lost with it.
                _leave_out(failures, trial.setting, error, f" with seed {trial.seed}")
            else:
                rows.append(trial.row(fit, references.of(trial.setting.model)))
                usage += fit.usage_
    if not rows:
        raise BackendError(f"No setting could fit the series. {next(iter(failures.values()))}")
    fits = pd.DataFrame(rows).astype({"price": float})
    return Study(_table(settings, fits), fits, failures, usage)


def default_test(length: int) -> int:
    """The values that a comparison holds out."""
    return max(1, min(24, length // 10))


class _Trial:
    """One fit, checked but not measured."""

    def __init__(self, data: Observations, test: int, setting: Setting, model: QARIMA, seed: int) -> None:
        self.setting, self.seed = setting, seed
        self._backtest = Backtest(data, model, Protocol(test)) if test else None
        model = self._backtest.model if self._backtest else on_one_backend(model)
        fits = self._backtest.fits if self._backtest else [prepare(model, data)]
        if fits[0].settings.trace_file:
            raise SettingError("The fits of a study would overwrite one trace_file. Drop that setting.")
        self.part = ModelRun(model, fits, f"{setting.label} seed={seed}".strip())

    def row(self, fit: QARIMA, reference: QARIMA | None) -> dict[str, Any]:
        usage, scores = fit.usage_, self._backtest.score([fit]).metrics if self._backtest else None
        comparable = reference and _differencing(reference) == _differencing(fit)
        jobs = state_of(fit).provenance.get("jobs", [])
        return {
            "setting": self.setting.label,
            "seed": self.seed,
            "model": state_of(fit).description,
            "aicc": fit.aicc_,
            "aicc_loss": fit.aicc_ - reference.aicc_ if reference and comparable else np.nan,
            **({} if scores is None else {name: scores.loc[OURS, name] for name in ERRORS[1:]}),
            **dict(zip(COSTS, (usage.jobs, usage.circuits, usage.shots, usage.qpu_seconds, usage.price), strict=True)),
            **{name: pd.Series([job.get(name) for job in jobs], dtype=float).max() for name in RESOURCES},
        }


class _References:
    """Each model's fit on `exact`, which is free."""

    def __init__(self, data: Observations, test: int) -> None:
        self._data, self._test, self._fits = data, test, dict[str, QARIMA | None]()

    def of(self, model: QARIMA) -> QARIMA | None:
        exact = model.clone().set_params(backend="exact", backend_options=None, shots=None, seed=None)
        if (key := repr(exact.get_params())) not in self._fits:
            # Its warnings are those of the fit that it is compared with.
            with catch_warnings(action="ignore", category=QarimaWarning), overseen(None), watch_progress(None):
                fits = Backtest(self._data, exact, Protocol(self._test)).fits if self._test else None
                try:
                    self._fits[key] = fitted_copies(exact, fits or [prepare(exact, self._data)])[0]
                except QarimaError:
                    self._fits[key] = None
        return self._fits[key]


def _trials(
    data: Observations, settings: list[Setting], seeds: int | Iterable[int] | None, test: int, failures: dict[str, str]
) -> list[_Trial]:
    """A value that is refused in every combination is a mistake. Otherwise it is only the combination that fails."""
    listed = None if seeds is None or isinstance(seeds, Integral) else _listed_seeds(seeds)
    count = 1 if listed or seeds is None else whole_number("seeds", seeds, 1, _MOST_SEEDS)
    trials: list[_Trial] = []
    errors: dict[Setting, QarimaError] = {}
    for setting in settings:
        model = sharing_budget(setting.model, settings[0].model)
        try:
            first = _own_seed(model)
            trials += [
                _Trial(data, test, setting, model if seeds is None else with_changes(model, {"seed": seed}), seed)
                for seed in listed or range(first, first + count)
            ]
        except (SettingError, BackendError) as error:
            errors[setting] = error
    accepted = [each for each in settings if not isinstance(errors.get(each), SettingError)]
    working = {choice for setting in accepted for choice in setting.choices.items()}
    for setting, refusal in errors.items():
        if isinstance(refusal, SettingError) and not (accepted and working >= set(setting.choices.items())):
            raise SettingError(f"With {setting.label}: {refusal}" if setting.label else str(refusal))
    for setting, refusal in errors.items():
        _leave_out(failures, setting, refusal, "")
    return trials


def _listed_seeds(seeds: Any) -> list[int]:
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        raise SettingError(f"seeds must be a number of seeds or a list of them, not {seeds!r}.")
    listed = [whole_number("A seed", seed, 0, 2**63) for seed in seeds]
    if not listed or len(set(listed)) < len(listed):
        raise SettingError(f"seeds must list at least one seed, and none twice: {listed}.")
    return listed


def _own_seed(model: QARIMA) -> int:
    given = (
        model.seed,
        (model.backend_options or {}).get("seed"),
        getattr(getattr(model.backend, "options", None), "seed", 0),
    )
    return whole_number("seed", next(seed for seed in given if seed is not None), 0, 2**63)


def _leave_out(failures: dict[str, str], setting: Setting, error: QarimaError, when: str) -> None:
    if setting.label not in failures:
        failures[setting.label] = " ".join([str(error), *getattr(error, "__notes__", ())])
        warn(f"{setting.label or 'The model'}{when} is left out. {failures[setting.label]}")


def _differencing(fit: QARIMA) -> object:
    return state_of(fit).best.model.differencing


def _table(settings: list[Setting], fits: pd.DataFrame) -> pd.DataFrame:
    rows, by_label = {}, {setting.label: setting for setting in settings}
    keys = list(dict.fromkeys(key for setting in settings for key in setting.choices))
    for label, own in fits.groupby("setting", sort=False):
        row = {key: by_label[str(label)].choices.get(key, "default") for key in keys}
        row |= {"fits": len(own), "model": own["model"].mode()[0]}
        for name in (name for name in ("aicc_loss", "mase", *COSTS) if name in own):
            row[name] = own[name].mean(skipna=name not in COSTS)
            if name in _WITH_SPREAD:
                row[f"{name}_sd"] = own[name].std()
        rows[label] = (
            row | dict(own[list(RESOURCES)].max()) | {"other_differencing": int(own["aicc_loss"].isna().sum())}
        )
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("setting")
