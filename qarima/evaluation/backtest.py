"""Holdout and rolling-origin evaluation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats
from qarima.base.errors import DataError, SettingError, warn
from qarima.base.progress import report_stage
from qarima.base.settings import unknown, whole_number
from qarima.data.observations import MIN_LENGTH, Observations, observe
from qarima.estimator.arguments import checked_horizon, checked_levels, require_positive
from qarima.estimator.fitted import Fitted
from qarima.estimator.model import QARIMA, on_one_backend, state_of
from qarima.evaluation.baselines import BASELINES, Forecaster, untransformed
from qarima.evaluation.metrics import accuracy, seasonal_naive_error
from qarima.evaluation.significance import COMPARISON_COLUMNS, compare
from qarima.execution import Usage
from qarima.pipeline.records import Candidate

OURS = "qarima"
# The seasonal auto_arima can take minutes, so it runs only when asked for.
DEFAULT_BASELINES = ("classical", "pmdarima", "naive", "seasonal_naive")


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Out-of-sample forecasts and their scores."""

    metrics: pd.DataFrame
    """By forecaster: its `model`, `mse`, `mae`, `mape`, `smape`, `mase` and `coverage`."""
    forecasts: pd.DataFrame
    """`forecaster`, `origin` (values seen), `step`, `time`, `actual`, `mean`, `lo` and `hi`."""
    model: QARIMA
    """The fit at the first origin."""
    usage: Usage
    """The cost of all fits."""
    level: float

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """Diebold–Mariano tests of each of our forecasters against each baseline, under both losses."""
        origins = self.forecasts["origin"].unique()
        if len(origins) > 1:
            by, overlap = "origin", -(-int(self.forecasts["step"].max()) // int(np.diff(origins).min()))
        else:
            by, overlap = "step", 1
        names = list(self.metrics.index)
        pairs = product([n for n in names if n not in BASELINES], [n for n in names if n in BASELINES])
        rows = [row for pair in pairs for row in compare(self.forecasts, self.metrics, *pair, by, overlap)]
        if rows and by == "step":
            warn(
                "The Diebold–Mariano test assumes forecasts from successive origins. These errors come from one "
                "multi-step path, so its p-values are too small. Use a rolling evaluation to trust them."
            )
        return pd.DataFrame(rows, columns=COMPARISON_COLUMNS)


def evaluate(
    y: object,
    model: QARIMA | None = None,
    *,
    test: int,
    X: object = None,
    rolling: bool = False,
    horizon: int | None = None,
    step: int = 1,
    refit: bool = False,
    baselines: Iterable[str] = DEFAULT_BASELINES,
    candidates: bool = False,
    level: float = 95,
) -> Evaluation:
    """Score a model, and baselines, on the last `test` values of `y`. The model itself is left as it is.

    Args:
        X: Regressors for all of `y`. Their held-out rows count as known in advance.
        rolling: False makes one forecast over the whole holdout. True moves the origin through it.
        horizon: Steps forecast from each origin. Default: `test`, or 1 if rolling.
        step: How far the origin moves each time.
        refit: Fit anew at each origin, instead of only showing the model the new values.
        baselines: Any of classical, pmdarima, pmdarima_seasonal, naive and seasonal_naive.
        candidates: Also score every row of `candidates_`.
        level: The interval whose coverage is counted.
    """
    if not isinstance(model, QARIMA | None):
        raise SettingError("evaluate takes the series first and then the model: evaluate(y, QARIMA(), test=12).")
    data, (level,) = observe(y, X), checked_levels([level])
    origins, horizon = _origins(len(data.values), test, rolling, horizon, step)
    names = [baselines] if isinstance(baselines, str) else list(baselines or ())
    for name in set(names) - BASELINES.keys():
        raise SettingError(unknown("baseline", name, BASELINES))
    if not rolling and (refit or step != 1):
        raise SettingError("step and refit apply to a rolling evaluation. Set rolling too.")
    if refit and candidates:
        raise SettingError("Refitting changes the candidates at each origin, so they cannot be scored. Drop one.")

    template, fits, frames = on_one_backend(model or QARIMA()), [], []
    for done, origin in enumerate(origins):
        history = data.head(origin)
        if refit or not done:
            series = history.series(history.values, history.name)
            regressors = None if X is None else dict(zip(history.regressor_names, history.regressors.T, strict=True))
            fits.append(template.clone().fit(series, regressors))
            forecasters = _forecasters(state_of(fits[-1]), names, candidates)
        if not done:
            descriptions = {name: forecaster.description for name, forecaster in forecasters.items()}
        if state_of(fits[-1]).power is not None:
            require_positive(history)
        report_stage("forecasting", done, len(origins))
        seen = replace(state_of(fits[-1]), data=history)
        frames += [_rows(name, f, seen, data, origin, horizon, level) for name, f in forecasters.items()]

    forecasts = pd.concat(frames, ignore_index=True).dropna(subset="actual").reset_index(drop=True)
    if forecasts.empty:
        raise DataError("Every value that was forecast is missing, so nothing can be scored.")
    metrics = _metrics(forecasts, descriptions, state_of(fits[0]))
    return Evaluation(metrics, forecasts, fits[0], sum((fit.usage_ for fit in fits), Usage()), level)


def _origins(length: int, test: int, rolling: bool, horizon: int | None, step: int) -> tuple[range, int]:
    test = whole_number("test", test, 1, max(1, length - MIN_LENGTH))
    horizon = checked_horizon((1 if rolling else test) if horizon is None else horizon)
    if horizon > test:
        raise SettingError(f"A horizon of {horizon} does not fit in a test of {test} values. Lower it.")
    last = length - horizon if rolling else length - test
    return range(length - test, last + 1, whole_number("step", step, 1, length)), horizon


def _forecasters(train: Fitted, baselines: list[str], candidates: bool) -> dict[str, Forecaster]:
    def ours(candidate: Candidate | None) -> Forecaster:
        def forecast(history: Fitted, future: Floats, level: float) -> Floats:
            return (history.only(candidate) if candidate else history).predict(future, [level])

        return Forecaster(str(candidate.model) if candidate else train.description, forecast)

    forecasters = {OURS: ours(None)}
    if candidates:
        forecasters |= {f"candidate {row}": ours(one) for row, one in enumerate(train.selection.candidates)}
    for name in baselines:
        report_stage(f"baseline {name}")
        try:
            forecasters[name] = BASELINES[name](train)
        except Exception as error:  # A peer's failure must not cost the user a paid fit.
            warn(f"The baseline {name} failed and is left out: {error}")
    return forecasters


def _rows(
    name: str,
    forecaster: Forecaster,
    seen: Fitted,
    data: Observations,
    origin: int,
    horizon: int,
    level: float,
) -> pd.DataFrame:
    # If a gap precedes the origin, the forecast starts from the last value before it.
    gap = origin - len(seen.data.values)
    mean, lo, hi = forecaster.forecast(seen, data.regressors[origin - gap : origin + horizon], level)[gap:].T
    return pd.DataFrame(
        {
            "forecaster": name,
            "origin": origin,
            "step": np.arange(1, horizon + 1),
            "time": data.timeline.index(origin, horizon),
            "actual": data.values[origin : origin + horizon],
            "mean": mean,
            "lo": lo,
            "hi": hi,
        }
    )


def _metrics(forecasts: pd.DataFrame, descriptions: Mapping[str, str], train: Fitted) -> pd.DataFrame:
    scale = seasonal_naive_error(untransformed(train), train.season_length)
    rows = [
        {"forecaster": name, "model": descriptions.get(str(name), ""), **accuracy(group, scale)}
        for name, group in forecasts.groupby("forecaster", sort=False)
    ]
    return pd.DataFrame(rows).set_index("forecaster")
