"""What the paper leaves open: how the error depends on shots, ω, the penalties and weak lags."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qarima.base.settings import whole_number
from qarima.data.observations import MIN_LENGTH, Observations, observe
from qarima.estimator.copies import fitted_in_one_run
from qarima.estimator.model import QARIMA, backend_of, prepare, state_of
from qarima.estimator.preparing import PreparedFit
from qarima.execution.runs.backend_run import gains_by_sharing

METHODS = ("paper", "measured")
_ORDER = (3, 1, 1)
_SHOTS = (64, 256, 1024, 4096, None)
_LOSS_WEIGHTS = {
    "omega": (0, 0.5, 0.9, 1),
    "lambda_cos": (0, 0.1, 1),
    "lambda_ent": (0, 0.01, 1),
    "lambda_l2": (0, 0.01, 10),
}
_WEAK_LAG_COUNTS = (0, 1, 3)
# Weak lags extend a searched order, so those fits search a small range.
_SMALL_SEARCH: dict[str, dict[str, Any]] = {"qpacf": {"max_lag": 3}, "qacf": {"max_lag": 1}}


class _Variation(NamedTuple):
    """One factor at one value, and the arguments of `QARIMA` that set it."""

    method: str
    factor: str
    value: str
    arguments: dict[str, Any]


class _Run(NamedTuple):
    """Fits on one backend, and the row of the table that each belongs to."""

    model: QARIMA
    rows: list[int]
    fits: list[PreparedFit]


def ablate(
    y: object,
    test: int,
    order: tuple[int, ...] | None = None,
    seeds: int = 3,
    model: QARIMA | None = None,
    methods: Collection[str] = METHODS,
) -> pd.DataFrame:
    """The holdout MSE as one factor at a time moves from its default, on the backend of `model` or else on `exact`.

    A variation with shots is noisy, so it is fitted `seeds` times. Its row holds the median, lowest and highest MSE.
    Fits by the measured method that have the same shots share their jobs.
    """
    data = observe(y).for_models(1)
    origin = len(data.values) - whole_number("test", test, 1, max(1, len(data.values) - MIN_LENGTH))
    variations = [variation for variation in _variations(order or _ORDER) if variation.method in methods]
    scores: dict[int, list[tuple[str, float]]] = defaultdict(list)
    runs = _runs(data.head(origin), variations, seeds, model or QARIMA())
    for run, copies in zip(runs, fitted_in_one_run([(run.model, run.fits) for run in runs]), strict=True):
        for row, fitted in zip(run.rows, copies, strict=True):
            scores[row].append((state_of(fitted).description, _holdout_mse(fitted, data, origin)))

    rows = []
    for row, (method, factor, value, _) in enumerate(variations):
        descriptions, errors = zip(*scores[row], strict=True)
        rows.append((method, factor, value, descriptions[0], np.median(errors), min(errors), max(errors)))
    return pd.DataFrame(rows, columns=["method", "factor", "value", "model", "mse", "lowest", "highest"])


def _runs(train: Observations, variations: list[_Variation], seeds: int, model: QARIMA) -> list[_Run]:
    """The fits, grouped by the backend that they need."""
    runs: dict[tuple[int | None, int], _Run] = {}
    series, backend = train.series(train.values, train.name), backend_of(model)
    shares_jobs, default_shots = gains_by_sharing(backend), backend.options.shots if backend.options else None
    for row, variation in enumerate(variations):
        shots = variation.arguments.get("shots")
        for repeat in range(seeds if shots else 1):
            # The paper's method takes its random starts from the seed. The measured one has none, and the rows of a
            # shared job get independent noise, so its repeats need no backend of their own.
            seed, replicate = (0, repeat) if shares_jobs and variation.method == "measured" else (repeat, 0)
            on_backend = model.clone().set_params(shots=shots or model.shots, seed=(model.seed or 0) + seed)
            run = runs.setdefault((shots or default_shots, seed), _Run(on_backend, [], []))
            varied = on_backend.clone().set_params(method=variation.method, **variation.arguments)
            run.rows.append(row)
            run.fits.append(replace(prepare(varied, series), replicate=replicate))
    return list(runs.values())


def _holdout_mse(fitted: QARIMA, data: Observations, origin: int) -> float:
    actual = data.values[origin:]
    return float(np.nanmean((fitted.predict(len(actual)).to_numpy() - actual) ** 2))


def _variations(order: tuple[int, ...]) -> Iterator[_Variation]:
    for method in METHODS:
        for shots in _SHOTS:
            yield _Variation(method, "shots", str(shots or "none"), {"order": order, "shots": shots})
    for factor, values in _LOSS_WEIGHTS.items():
        stages = ("ma",) if factor == "lambda_l2" else ("ar", "ma")
        for value in values:
            settings = {stage: {factor: value} for stage in stages}
            yield _Variation("paper", factor, str(value), {"order": order, "paper": settings})
    for count in _WEAK_LAG_COUNTS:
        yield _Variation("paper", "weak lags", str(count), {"paper": _SMALL_SEARCH | {"weak_lags": {"count": count}}})
    for count in _WEAK_LAG_COUNTS:
        yield _Variation("measured", "weak lags", str(count), {"search": {"max_p": 3, "weak_lags": count}})
