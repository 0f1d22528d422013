"""The coefficient table and the residual test of a fitted model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from qarima.arima.forecast import innovations
from qarima.arima.polynomials import largest_inverse_root
from qarima.arima.uncertainty import standard_errors, unidentified
from qarima.base import notebook
from qarima.base.arrays import Floats
from qarima.estimator.fitted import Fitted
from qarima.estimator.outliers.telling import summary_lines

_LAGS_WITHOUT_SEASON = 10
_FEWEST_DEGREES_OF_FREEDOM = 3
# Residuals this small beside the values are rounding errors.
_EXACT_FIT = 1e-12
_UNIT_ROOT = 0.995


@dataclass(frozen=True)
class LjungBox:
    """A test that no autocorrelation is left in the residuals. A small p-value says that some is."""

    statistic: float
    p_value: float
    lags: int


@dataclass(frozen=True, eq=False)
class Summary:
    """Print it, or read its parts."""

    coefficients: pd.DataFrame
    """`estimate`, `stderr`, `z` and `p_value`. The errors are the data's sampling error, without shot noise."""
    ljung_box: LjungBox | None
    """None if the series is too short, or is fitted exactly."""
    text: str
    _title: str = ""
    _notes: tuple[str, ...] = ()
    """The lines of `text` below the table."""

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        coefficients = notebook.table(self.coefficients) or notebook.note("No coefficients.")
        return notebook.display(self._title, coefficients, *map(notebook.note, self._notes))


def summarise(fitted: Fitted) -> Summary:
    """Classical diagnostics of the chosen model. They decide nothing, and cost nothing on the backend."""
    best, estimates = fitted.best, fitted.parameters()
    errors = standard_errors(best.model, fitted.values_for(best), fitted.seen.regressors)
    z = estimates.to_numpy() / errors
    table = pd.DataFrame(
        {"estimate": estimates, "stderr": errors, "z": z, "p_value": 2 * scipy.special.ndtr(-np.abs(z))}
    )
    test = ljung_box(fitted)
    if test is None:
        test_line = "Ljung-Box: too few residuals to test"
    else:
        test_line = f"Ljung-Box at {test.lags} lags: Q = {test.statistic:.2f}, p = {test.p_value:.3f}"
    title = f"{fitted.description}, on {int((~np.isnan(fitted.values)).sum()):,} values"
    table_text = "No coefficients." if table.empty else table.to_string(float_format=lambda value: f"{value:.4g}")
    notes = [
        f"sigma2 {best.model.sigma2:.6g}, log-likelihood {best.loglik:.2f}, AICc {best.aicc:.2f}",
        test_line,
        *_without_errors(fitted, list(estimates.index), errors),
        *summary_lines(fitted.treatment, fitted.seen),
        *fitted.selection.reasons.values(),
        *_differencing_lines(fitted),
        f"Backend {fitted.provenance['backend']}: {fitted.usage}",
    ]
    return Summary(table, test, "\n".join([title, "", table_text, "", *notes]), title, tuple(notes))


def _without_errors(fitted: Fitted, names: list[str], errors: Floats) -> list[str]:
    """Why each standard error that is NaN does not exist."""
    if not np.isnan(errors).any():
        return []
    model, values = fitted.best.model, fitted.values_for(fitted.best)
    first = 1 if model.constant is None else 0
    left_out, confounded = (
        np.append(mask[first:], np.zeros(model.arma_size, dtype=bool))
        for mask in (~model.estimated_columns, unidentified(model, values, fitted.seen.regressors))
    )
    polynomials = model.ar, -model.ma, model.seasonal_ar, -model.seasonal_ma
    at_unit_root = [largest_inverse_root(one) > _UNIT_ROOT for one in polynomials for _ in one]
    at_unit_root = [False] * (len(names) - model.arma_size) + at_unit_root
    exact = not model.sigma2 or _fits_exactly(innovations(model, values, fitted.seen.regressors), fitted)
    by_reason: dict[str, list[str]] = {}
    for place in np.flatnonzero(np.isnan(errors)).tolist():
        if left_out[place]:
            reason = "left out of the fit, for being constant or collinear"
        elif exact:
            reason = "the model fits the series exactly"
        elif confounded[place]:
            reason = "collinear with other columns once differenced"
        elif at_unit_root[place]:
            reason = "a root lies on the unit circle, as when there is a difference too many or too few"
        else:
            reason = "the likelihood has no clear peak here, as when AR and MA terms cancel or the fit stopped short"
        by_reason.setdefault(reason, []).append(names[place])
    return [f"No standard error for {', '.join(own)}: {reason}." for reason, own in by_reason.items()]


def _fits_exactly(residuals: Floats, fitted: Fitted) -> bool:
    return bool(np.nanstd(residuals) <= _EXACT_FIT * np.nanmax(np.abs(fitted.values)))


def _differencing_lines(fitted: Fitted) -> list[str]:
    if not fitted.selection.differencing_levels:
        return []
    table = fitted.differencing_table().reset_index().to_string(index=False, float_format=lambda value: f"{value:.4g}")
    return ["", "Levels of differencing:", table, ""]


def ljung_box(fitted: Fitted) -> LjungBox | None:
    """Test the residuals, or return None if they are too few or the fit is exact.

    The test covers two seasons of lags, or ten lags without a season, but at most a fifth of the residuals.
    It takes more if it would otherwise have fewer than three degrees of freedom.
    """
    from statsmodels.tsa.stattools import acf

    model = fitted.best.model
    residuals = innovations(model, fitted.values_for(fitted.best), fitted.seen.regressors)
    known = ~np.isnan(residuals)
    count = int(known.sum())
    usual_lags = 2 * fitted.season_length if fitted.season_length > 1 else _LAGS_WITHOUT_SEASON
    lags = max(model.arma_size + _FEWEST_DEGREES_OF_FREEDOM, min(usual_lags, count // 5))
    if lags >= count or _fits_exactly(residuals, fitted):
        return None
    # statsmodels' own acorr_ljungbox takes quadratic time in the length.
    correlations = acf(np.where(known, residuals - residuals[known].mean(), 0.0), nlags=lags, fft=True)[1:]
    # Each lag counts by its known pairs, of which a complete series has n − lag (Stoffer and Toloi, 1992).
    pairs = np.array([np.count_nonzero(known[lag:] & known[:-lag]) for lag in range(1, lags + 1)])
    statistic = float(count * (count + 2) * np.sum(correlations**2 / np.maximum(pairs, 1)))
    return LjungBox(statistic, float(scipy.special.chdtrc(lags - model.arma_size, statistic)), lags)
