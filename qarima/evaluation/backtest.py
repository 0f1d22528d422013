"""Holdout and rolling-origin evaluation."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats
from qarima.base.errors import DataError, SettingError, warn
from qarima.base.progress import report_stage
from qarima.base.settings import unknown, whole_number
from qarima.data.future import Future
from qarima.data.observations import MIN_LENGTH, Observations
from qarima.estimator.arguments import checked_horizon, checked_levels, require_transformable
from qarima.estimator.bounds import Bounds
from qarima.estimator.copies import on_one_backend
from qarima.estimator.fitted import Fitted
from qarima.estimator.model import QARIMA, prepare, state_of
from qarima.estimator.preparing import PreparedFit
from qarima.evaluation.baselines import BASELINES, JOINT_BASELINES, Forecaster
from qarima.evaluation.display import evaluation_html
from qarima.evaluation.metrics import SCORED, accuracy, interval_scores, seasonal_naive_error
from qarima.evaluation.significance import Comparison, compare
from qarima.execution import Usage
from qarima.pipeline.records import Candidate

OURS = "qarima"


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Out-of-sample forecasts and their scores, as `evaluate` returns them.

    Attributes:
        metrics: A row per forecaster, with its `model`, `mse`, `mae`, `mape`, `smape`, `mase` and `coverage`.
        forecasts: A row per forecast value, with `forecaster`, `origin` (the number of values seen), `step`,
            `time`, `actual`, `mean`, `lo` and `hi`. Times whose actual value is missing are left out.
        model: The fit at the first origin. Of several models, it is the first one's.
        usage: The cost of all fits.
        level: The level of the interval from `lo` to `hi`, in percent.
        models: Each model's fit at the first origin, by name.
    """

    metrics: pd.DataFrame
    forecasts: pd.DataFrame
    model: QARIMA
    usage: Usage
    level: float
    models: Mapping[str, QARIMA] = field(default_factory=dict, kw_only=True)

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """A row per forecaster: `coverage`, the misses `below` and `above`, `width`, `interval_score` and `msis`."""
        groups = self.forecasts.groupby("forecaster", sort=False)
        scores = {name: interval_scores(rows, self._naive_error, self.level) for name, rows in groups}
        return pd.DataFrame.from_dict(scores, orient="index").rename_axis("forecaster")

    @cached_property
    def by_horizon(self) -> pd.DataFrame:
        """A row per `forecaster` and `step` ahead: the `count` of forecasts, their metrics and interval scores."""
        scale, columns = self._naive_error, {name: self.forecasts[name].to_numpy() for name in SCORED}
        rows = []
        groups: dict[Any, Any] = self.forecasts.groupby(["forecaster", "step"]).indices
        for (name, step), places in groups.items():
            own = {column: values[places] for column, values in columns.items()}
            scores = accuracy(own, scale) | interval_scores(own, scale, self.level)
            rows.append({"forecaster": name, "step": step, "count": len(places), **scores})
        order = {name: place for place, name in enumerate(self.metrics.index)}
        return pd.DataFrame(sorted(rows, key=lambda row: (order[row["forecaster"]], row["step"])))

    @cached_property
    def _naive_error(self) -> float:
        return _naive_error(state_of(self.model))

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """Diebold–Mariano tests of each of our forecasters against each baseline, with a row per loss.

        Of several models, the first is a baseline for the others. The table is empty without a baseline, or with too
        few forecasts. If all forecasts share one origin, it warns that the p-values are too small.
        """
        by, overlap = _test_layout(self.forecasts)
        ours = [
            name for name in self.metrics.index if name in self.models or name not in (*BASELINES, *JOINT_BASELINES)
        ]
        baselines = [name for name in self.metrics.index if name not in ours]
        rows: list[Comparison] = []
        for name in ours:
            for baseline in [ours[0], *baselines] if name in list(self.models)[1:] else baselines:
                rows += compare(self.forecasts, self.metrics, name, baseline, by, overlap)
        if rows and by == "step":
            warn(
                "The Diebold–Mariano test assumes forecasts from successive origins. These errors come from one "
                "multi-step path, so its p-values are too small. Use a rolling evaluation to trust them."
            )
        return pd.DataFrame(rows, columns=list(Comparison._fields))

    def to_pandas(self) -> "Evaluation":
        """Have the tables in pandas, whatever kind of frame was evaluated.

        Returns:
            This evaluation, or its twin in pandas.
        """
        return self

    def _repr_html_(self) -> str:
        plain = self.to_pandas()
        origins, steps = plain.forecasts["origin"].nunique(), plain.forecasts["step"].max()
        title = f"Evaluation from {origins:,} origin{'s' if origins > 1 else ''}, with a horizon of {steps:,}"
        return evaluation_html(title, plain.metrics, self.level, self.usage)


def _test_layout(forecasts: pd.DataFrame) -> tuple[str, int]:
    """The column that groups the errors for the test, and how many successive groups cover the same values."""
    origins = forecasts["origin"].unique()
    if len(origins) < 2:
        return "step", 1
    horizon = int(forecasts["step"].max())
    spacing = int(np.diff(origins).min())
    return "origin", math.ceil(horizon / spacing)


@dataclass(frozen=True)
class Protocol:
    """The arguments of `evaluate` that say what is forecast and scored, as they were given."""

    test: int
    rolling: bool = False
    horizon: int | None = None
    step: int = 1
    refit: bool = False
    baselines: Iterable[str] = ()
    candidates: bool = False
    level: float = 95


class Backtest:
    """The evaluation of one series, checked but not measured, so that several can be planned as one run."""

    def __init__(self, data: Observations, model: QARIMA, protocol: Protocol) -> None:
        # The holdout ends with the last known value.
        data = data.head(data.known_length)
        self._data, self._protocol = data, protocol
        self._level = checked_levels([protocol.level])[0]
        self._origins, self._horizon = origins_and_horizon(
            len(data.values), protocol.test, protocol.rolling, protocol.horizon, protocol.step
        )
        self._baselines = _checked_baselines(protocol.baselines)
        if not protocol.rolling and (protocol.refit or protocol.step != 1):
            raise SettingError("step and refit apply to a rolling evaluation. Set rolling too.")
        if protocol.refit and protocol.candidates:
            raise SettingError("Refitting changes the candidates at each origin, so they cannot be scored. Drop one.")
        self.model = on_one_backend(model)
        self.fits = _prepared(self.model, data, self._origins if protocol.refit else self._origins[:1])
        require_transformable(data.head(self._origins[-1]), self.fits[0].transformation)
        Bounds.of(model.get_params()).require_within(data)

    def score(self, fits: Sequence[QARIMA]) -> Evaluation:
        """Forecast from each origin, given a fitted model for each of `self.fits`."""
        return self.compare({OURS: fits})

    def compare(self, models: Mapping[str, Sequence[QARIMA]]) -> Evaluation:
        """The same for several models' fits at those origins. The first model's also set up the baselines."""
        (lead, fits), *others = models.items()
        data, refit = self._data, self._protocol.refit
        frames: list[pd.DataFrame] = []
        for done, origin in enumerate(self._origins):
            state = state_of(fits[done if refit else 0])
            if done == 0 or refit:
                rivals = {name: state_of(own[done]) for name, own in others}
                forecasters = _forecasters({lead: state} | rivals, self._baselines, self._protocol.candidates)
            if done == 0:
                descriptions = {name: forecaster.description for name, forecaster in forecasters.items()}
            report_stage("forecasting", done, len(self._origins))
            histories = {name: replace(own, data=data.head(origin)) for name, own in ({lead: state} | rivals).items()}
            for name, forecaster in forecasters.items():
                seen = histories.get(name, histories[lead])
                frames.append(_forecast_rows(name, forecaster, seen, data, origin, self._horizon, self._level))

        forecasts = pd.concat(frames, ignore_index=True).dropna(subset="actual").reset_index(drop=True)
        if forecasts.empty:
            raise DataError("Every value that was forecast is missing, so nothing can be scored.")
        metrics = metrics_of(forecasts, descriptions, state_of(fits[0]))
        usage = sum((fit.usage_ for own in models.values() for fit in own), Usage())
        firsts = {name: own[0] for name, own in models.items()}
        return Evaluation(metrics, forecasts, fits[0], usage, self._level, models=firsts)


def origins_and_horizon(length: int, test: int, rolling: bool, horizon: int | None, step: int) -> tuple[range, int]:
    """Where the forecasts start, and how far they reach. An origin is the number of values seen."""
    test = whole_number("test", test, 1, max(1, length - MIN_LENGTH))
    if horizon is None:
        horizon = 1 if rolling else test
    horizon = checked_horizon(horizon)
    if horizon > test:
        raise SettingError(f"A horizon of {horizon} does not fit in a test of {test} values. Lower it.")
    step = whole_number("step", step, 1, length)
    first = length - test
    last = length - horizon if rolling else first
    return range(first, last + 1, step), horizon


def _checked_baselines(baselines: Iterable[str]) -> list[str]:
    names = [baselines] if isinstance(baselines, str) else list(baselines or ())
    for name in names:
        if name not in BASELINES:
            raise SettingError(unknown("baseline", name, BASELINES))
    return names


def _prepared(model: QARIMA, data: Observations, origins: range) -> list[PreparedFit]:
    """A fit for each origin. All are checked before any is measured."""
    fits = []
    for origin in origins:
        history = data.head(origin)
        if np.count_nonzero(~np.isnan(history.values)) < MIN_LENGTH:
            raise DataError(f"Fewer than {MIN_LENGTH} values are known before the holdout. Lower test.")
        fits.append(prepare(model, history.head(history.known_length)))
    return fits


def _our_forecaster(train: Fitted, candidate: Candidate | None = None) -> Forecaster:
    """The fitted model, or one of its candidates alone."""

    def forecast(history: Fitted, future: Floats, level: float) -> Floats:
        fitted = history.only(candidate) if candidate else history
        return fitted.next_steps(future, [level])

    return Forecaster(str(candidate) if candidate else train.description, forecast)


def _forecasters(models: Mapping[str, Fitted], baselines: list[str], candidates: bool) -> dict[str, Forecaster]:
    """Everything that is scored, by name: the models, the first one's candidates if wanted, and the baselines."""
    forecasters = {name: _our_forecaster(state) for name, state in models.items()}
    train = next(iter(models.values()))
    if candidates:
        for row, candidate in enumerate(train.selection.candidates):
            forecasters[f"candidate {row}"] = _our_forecaster(train, candidate)
    for name in baselines:
        report_stage(f"baseline {name}")
        try:
            forecasters[name] = BASELINES[name](train)
        except Exception as error:  # A baseline's failure must not cost the user a paid fit.
            warn(f"The baseline {name} failed and is left out: {error}")
    return forecasters


def _forecast_rows(
    name: str,
    forecaster: Forecaster,
    seen: Fitted,
    data: Observations,
    origin: int,
    horizon: int,
    level: float,
) -> pd.DataFrame:
    """The rows of `Evaluation.forecasts` for one forecaster at one origin."""
    future = Future(origin + np.arange(horizon), data.regressors[origin : origin + horizon])
    mean, lo, hi = seen.ahead(future, lambda regressors: forecaster.forecast(seen, regressors, level)).T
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


def _naive_error(train: Fitted) -> float:
    return seasonal_naive_error(train.seen.values, train.season_length)


def metrics_of(forecasts: pd.DataFrame, descriptions: Mapping[str, str], train: Fitted) -> pd.DataFrame:
    """A row for each forecaster."""
    scale = _naive_error(train)
    rows = [
        {"forecaster": name, "model": descriptions.get(str(name), ""), **accuracy(group, scale)}
        for name, group in forecasts.groupby("forecaster", sort=False)
    ]
    return pd.DataFrame(rows).set_index("forecaster")
