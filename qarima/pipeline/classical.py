"""The series that a fit's correlograms were measured on, for showing their classical values beside them.

These are the pipeline's own stages, with the overlaps that they ask for worked out in closed form.
"""

from dataclasses import replace

import numpy as np

from qarima.arima.forecast import innovations
from qarima.base.arrays import Floats
from qarima.execution import Estimate, unit_rows
from qarima.execution.measuring.requests import CosineRequest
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


def chosen_residuals(fit_input: FitInput, selection: Selection) -> tuple[Floats, str]:
    """The chosen model's residuals, and what to call that model."""
    return innovations(selection.candidates[0].model, fit_input.values, fit_input.regressors), "chosen model's"


def residuals_of_ar_part(fit_input: FitInput, selection: Selection) -> tuple[Floats, str]:
    """What the chosen model's AR terms leave, as in the paper's method, and the name of that AR model."""
    # The paper's method needs scipy.optimize, which takes longer to import than a fit takes to run.
    from qarima.pipeline.paper.ar import ar_residuals

    ar = selection.candidates[0].model.ar
    return ar_residuals(series_of_qpacf(fit_input, selection).centred, ar), f"AR({len(ar)})"


def _cosines(request: object) -> list[Estimate]:
    assert isinstance(request, CosineRequest)
    grams = [unit_rows(matrix.T) @ unit_rows(matrix.T).T for matrix in request.matrices]
    for gram in grams:
        np.fill_diagonal(gram, 1.0)
    return [Estimate(gram, np.zeros(gram.shape)) for gram in grams]
