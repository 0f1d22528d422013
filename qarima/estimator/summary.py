"""The coefficient table and the residual test of a fitted model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from qarima.arima.forecast import innovations
from qarima.arima.uncertainty import standard_errors
from qarima.estimator.fitted import Fitted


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

    def __repr__(self) -> str:
        return self.text


def summarise(fitted: Fitted) -> Summary:
    """Classical diagnostics of the chosen model. They decide nothing, and cost nothing on the backend."""
    best, estimates = fitted.best, fitted.parameters()
    errors = standard_errors(best.model, fitted.values, fitted.data.regressors)
    z = estimates.to_numpy() / errors
    table = pd.DataFrame({"estimate": estimates, "stderr": errors, "z": z, "p_value": 2 * ndtr(-np.abs(z))})
    test = ljung_box(fitted)
    lines = [
        f"{fitted.description}, on {len(fitted.values):,} values",
        "",
        "No coefficients." if table.empty else table.to_string(float_format=lambda value: f"{value:.4g}"),
        "",
        f"sigma2 {best.model.sigma2:.6g}, log-likelihood {best.loglik:.2f}, AICc {best.aicc:.2f}",
        f"Ljung-Box at {test.lags} lags: Q = {test.statistic:.2f}, p = {test.p_value:.3f}"
        if test
        else "Ljung-Box: too few residuals to test",
        *fitted.selection.reasons.values(),
        f"Backend {fitted.provenance['backend']}: {fitted.usage}",
    ]
    return Summary(table, test, "\n".join(lines))


def ljung_box(fitted: Fitted) -> LjungBox | None:
    """At two seasons of lags, or ten without a season, within a fifth of the length."""
    from statsmodels.tsa.stattools import acf, q_stat

    model = fitted.best.model
    residuals, _ = innovations(model, fitted.values, fitted.data.regressors)
    arma = model.size - len(model.beta) - (model.constant is not None)
    lags = max(arma + 3, min(2 * fitted.season_length if fitted.season_length > 1 else 10, len(residuals) // 5))
    if lags >= len(residuals) or residuals.std() <= 1e-12 * np.abs(fitted.values).max():
        return None
    # acorr_ljungbox takes quadratic time in the length.
    statistic = float(q_stat(acf(residuals, nlags=lags, fft=True)[1:], len(residuals))[0][-1])
    return LjungBox(statistic, float(chdtrc(lags - arma, statistic)), lags)
