"""The series that a fit's correlograms were measured on, for showing their classical values beside them.

These are the pipeline's own stages, with the overlaps that they ask for worked out in closed form.
"""

from dataclasses import replace

import numpy as np

from qarima.arima.forecast import innovations
from qarima.base.arrays import Floats
from qarima.compat.revision_1.method import fit_ar
from qarima.execution import Estimate, unit_rows
from qarima.execution.measuring.requests import CosineRequest
from qarima.pipeline.paper.ar import ar_residuals
from qarima.pipeline.records import Differenced, FitInput, Selection
from qarima.pipeline.stationary import make_stationary


def series_of_qpacf(fit_input: FitInput, selection: Selection) -> Differenced:
    """The differenced series, with its first regression."""
    differencing = selection.candidates[0].model.differencing
    rivals = [one.model for one in selection.candidates if one.model.differencing == differencing and not one.on_logs]
    has_constant = any(model.constant is not None for model in rivals)
    stage = make_stationary(replace(fit_input, constant=has_constant), differencing)
    try:
        requests = next(stage)
        while True:
            requests = stage.send([_cosines(request) for request in requests])
    except StopIteration as finished:
        series: Differenced = finished.value
        return series


def series_of_residual_qacf(
    fit_input: FitInput, selection: Selection, revision: int, *, by_paper: bool
) -> tuple[Floats, str]:
    """The residuals, and the name of the model that left them."""
    model = selection.candidates[0].model
    if not by_paper and revision > 1:
        return innovations(model, fit_input.values, fit_input.regressors), "chosen model's"
    series, ar = series_of_qpacf(fit_input, selection), model.ar
    if by_paper or selection.qpacf is None:
        return ar_residuals(series.centred, ar), f"AR({len(ar)})"
    # Weak lags can take the chosen p beyond the proposed order that it grew from.
    p = max(order for order in selection.qpacf.orders if order <= len(ar))
    (ar_fit,) = fit_ar(series, replace(selection.qpacf, orders=(p,)))
    return ar_fit.residuals, f"AR({p})"


def _cosines(request: object) -> list[Estimate]:
    assert isinstance(request, CosineRequest)
    grams = [unit_rows(matrix.T) @ unit_rows(matrix.T).T for matrix in request.matrices]
    for gram in grams:
        np.fill_diagonal(gram, 1.0)
    return [Estimate(gram, np.zeros(gram.shape)) for gram in grams]
