"""The evaluation of a joint model, beside separate fits and statsmodels' VAR."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats
from qarima.base.errors import DataError, SettingError, warn
from qarima.base.progress import report_stage
from qarima.base.settings import unknown
from qarima.data.future import Future
from qarima.data.observations import MIN_LENGTH
from qarima.estimator.arguments import checked_levels
from qarima.estimator.fitted import Fitted
from qarima.estimator.model import with_state
from qarima.evaluation.backtest import OURS, Evaluation, Protocol, metrics_of, origins_and_horizon
from qarima.evaluation.baselines import BASELINES, JOINT_BASELINES, Forecaster
from qarima.evaluation.panel import PanelEvaluation, joined_evaluations
from qarima.execution import Usage
from qarima.vector.equations import Filter, applied
from qarima.vector.fitting import Series, checked_search, fitted_joints, observed, with_data
from qarima.vector.frames import Columns, offsets_of
from qarima.vector.joint import Joint, JointPredictive
from qarima.vector.model import VectorQARIMA, own_model_of
from qarima.vector.system import System

_LONGEST_VAR, _VALUES_PER_COEFFICIENT = 8, 3


def evaluate_jointly(
    frame: object, X: object, columns: Columns, model: VectorQARIMA, protocol: Protocol
) -> tuple[PanelEvaluation, Columns]:
    """All series are held out from the same times. The fits of all origins are one run."""
    if protocol.candidates:
        raise SettingError("A joint model has no candidates to score. Drop candidates.")
    if not protocol.rolling and (protocol.refit or protocol.step != 1):
        raise SettingError("step and refit apply to a rolling evaluation. Set rolling too.")
    (series, columns), baselines = observed(frame, X, columns), _checked_baselines(protocol.baselines)
    offsets = dict(zip(series, offsets_of([*series], [*series.values()]), strict=True))
    length = max(offsets[name] + data.known_length for name, data in series.items())
    origins, horizon = origins_and_horizon(length, protocol.test, protocol.rolling, protocol.horizon, protocol.step)
    (level,), own = checked_levels([protocol.level]), own_model_of(model)
    histories = [_history(series, offsets, origin) for origin in origins]
    fits = fitted_joints(
        own, histories if protocol.refit else histories[:1], checked_search(model.max_lag, model.significance)
    )

    rows: dict[Hashable, list[pd.DataFrame]] = {name: [] for name in series}
    for done, (origin, history) in enumerate(zip(origins, histories, strict=True)):
        report_stage("forecasting", done, len(origins))
        if done == 0 or protocol.refit:
            rivals = _Rivals(fits[done][0], baselines)
        if done == 0:
            descriptions = rivals.descriptions
        steps = {name: origin - offsets[name] + np.arange(horizon) for name in series}
        futures = [Future(steps[name], data.regressors[steps[name]]) for name, data in series.items()]
        for forecaster, bounds in rivals.forecasts(history, futures, level):
            for (name, data), future, (mean, lo, hi) in zip(
                series.items(), futures, (each.T for each in bounds), strict=True
            ):
                known = {
                    "origin": future.positions[0],
                    "step": np.arange(1, horizon + 1),
                    "time": future.index(data.timeline),
                }
                values = {"actual": data.values[future.positions], "mean": mean, "lo": lo, "hi": hi}
                rows[name].append(pd.DataFrame({"forecaster": forecaster, **known, **values}))

    evaluations, failures = {}, {}
    for number, (name, fit) in enumerate(zip(series, fits[0][0].members.fits, strict=True)):
        forecasts = pd.concat(rows[name], ignore_index=True).dropna(subset="actual").reset_index(drop=True)
        if forecasts.empty:
            failures[name] = "Every value that was forecast is missing, so nothing can be scored."
            continue
        metrics = metrics_of(forecasts, {label: text[number] for label, text in descriptions.items()}, fit)
        evaluations[name] = Evaluation(metrics, forecasts, with_state(own, fit), Usage(), level)
    usage = sum((usage for _, usage in fits), Usage())
    return joined_evaluations(evaluations, failures, columns.id, usage), columns


class _Rivals:
    """A joint fit and its baselines, which keep their coefficients from one origin to the next."""

    def __init__(self, joint: Joint, baselines: Sequence[str]) -> None:
        self._joint, self._separate, self._var, self._classical = joint, "separate" in baselines, None, {}
        fits, names = joint.members.fits, joint.members.names
        leaders = [", ".join(str(names[leader]) for leader in each.leaders) for each in joint.links.equations]
        self.descriptions = {
            OURS: [
                f"follows {led_by}" if led_by else fit.description for led_by, fit in zip(leaders, fits, strict=True)
            ],
            "separate": [fit.description for fit in fits],
        }
        for name in (name for name in baselines if name != "separate"):
            try:
                if name == "var":
                    self._var, order = _statsmodels_var(joint)
                    self.descriptions[name] = [f"VAR({order})"] * len(fits)
                else:
                    self._classical[name] = [BASELINES[name](fit) for fit in fits]
                    self.descriptions[name] = [each.description for each in self._classical[name]]
            except Exception as error:  # A baseline's failure must not cost the user a paid fit.
                warn(f"The baseline {name} failed and is left out: {error}")

    def forecasts(self, history: Series, futures: Sequence[Future], level: float) -> Iterable[tuple[str, list[Floats]]]:
        joint = with_data(self._joint, history)
        fits, every = joint.members.fits, range(len(futures))
        ours = JointPredictive(joint, futures)
        yield OURS, [ours.bounds(series, [level]) for series in every]
        if self._separate:
            yield "separate", [fits[series].predictive(futures[series]).bounds([level]) for series in every]
        if self._var:
            theirs = JointPredictive(joint, futures, self._var)
            yield "var", [theirs.bounds(series, [level]) for series in every]
        for name, forecasters in self._classical.items():
            yield name, [_classical(forecasters[series], fits[series], futures[series], level) for series in every]


def _classical(forecaster: Forecaster, fit: Fitted, future: Future, level: float) -> Floats:
    return fit.ahead(future, lambda regressors: forecaster.forecast(fit, regressors, level))


def _statsmodels_var(joint: Joint) -> tuple[System, int]:
    """A VAR of the order that AIC picks, on the series as their own models transform and difference them."""
    from statsmodels.tsa.api import VAR

    polynomials = [model.differencing.polynomial for model in joint.basis.models]
    filters = [Filter({series: 1.0}, polynomial, 0.0) for series, polynomial in enumerate(polynomials)]
    differenced = np.column_stack([applied(each, joint.members.filled) for each in filters])
    differenced, count = differenced[np.isfinite(differenced).all(axis=1)], len(filters)
    fitted = VAR(differenced).fit(
        max(1, min(_LONGEST_VAR, len(differenced) // (_VALUES_PER_COEFFICIENT * count))), ic="aic"
    )
    lags = np.concatenate([np.eye(count)[None], -fitted.coefs])
    ar = np.zeros((len(lags) + max(map(len, polynomials)) - 1, count, count))
    for series, polynomial in enumerate(polynomials):
        for lag, factor in enumerate(polynomial):
            ar[lag : lag + len(lags), :, series] += factor * lags[:, :, series]
    impact = np.linalg.cholesky(fitted.sigma_u).astype(np.float64)
    return System(ar, np.ones((1, count)), fitted.intercept, np.zeros(count), impact), int(fitted.k_ar)


def _history(series: Series, offsets: dict[Hashable, int], origin: int) -> Series:
    for name, data in series.items():
        if np.isfinite(data.values[: max(origin - offsets[name], 0)]).sum() < MIN_LENGTH:
            raise DataError(f"Series {name!r} has fewer than {MIN_LENGTH} values before the holdout. Lower test.")
    return {name: data.head(origin - offsets[name]) for name, data in series.items()}


def _checked_baselines(baselines: Iterable[str]) -> list[str]:
    names = [baselines] if isinstance(baselines, str) else list(baselines or ())
    for name in names:
        if name not in (*JOINT_BASELINES, *BASELINES):
            raise SettingError(unknown("baseline", name, (*JOINT_BASELINES, *BASELINES)))
    return names
