"""The measured autocorrelation functions, for use outside a fit."""

from typing import Any

import numpy as np

from qarima.base.errors import DataError
from qarima.base.settings import whole_number
from qarima.data.observations import observe
from qarima.execution import Backend, Estimate
from qarima.execution.backend import CheckedBackend
from qarima.execution.plugins.registry import resolve_backend
from qarima.pipeline.correlograms import measure_qacf, qpacf_from


def qacf(y: object, nlags: int | None = None, backend: str | Backend = "exact", **options: Any) -> Estimate:
    """The autocorrelations of `y` at lags 0 to `nlags`, each a measured overlap.

    `options`, such as `shots` and `seed`, go to a backend that is given by name.

    >>> qacf([1, 2, 3, 4, 5], 2).value.round(2)
    array([ 1. ,  0.4, -0.1])
    """
    values = observe(y).values
    if np.isnan(values).any():
        raise DataError(f"The series has {np.isnan(values).sum()} gaps. Fill them before measuring it.")
    most = len(values) - 1
    nlags = min(int(10 * np.log10(len(values))), most) if nlags is None else whole_number("nlags", nlags, 0, most)
    return measure_qacf(CheckedBackend(resolve_backend(backend, options)), values, nlags)


def qpacf(y: object, nlags: int | None = None, backend: str | Backend = "exact", **options: Any) -> Estimate:
    """The partial autocorrelations of `y` at lags 0 to `nlags`: Durbin–Levinson on `qacf`."""
    return qpacf_from(qacf(y, nlags, backend, **options))
