"""The measured autocorrelation functions, for use outside a fit."""

from typing import Any

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.settings import whole_number
from qarima.data.observations import observe
from qarima.execution import Backend, Estimate
from qarima.execution.plugins.registry import resolve_backend
from qarima.pipeline.correlograms import measure_qacf, qpacf_from


def qacf(y: object, nlags: int | None = None, backend: str | Backend = "exact", **options: Any) -> Estimate:
    """Measure the autocorrelations of a series, each as one overlap.

    Args:
        y: A list, array or Series. With gaps, each lag uses the pairs that are known.
        nlags: The highest lag. Default: 10·log10 of the length.
        backend: A name, or a `Backend`.
        **options: Options, such as `shots` and `seed`, for a backend that is given by name.

    Returns:
        The autocorrelations at lags 0 to `nlags`, with their shot noise.

    Raises:
        DataError: `y` is not a series of numbers.
        SettingError: `nlags`, the backend or an option is not valid.
        BackendError: The backend failed, or its budget is spent.

    >>> qacf([1, 2, 3, 4, 5], 2).value.round(2)
    array([ 1. ,  0.4, -0.1])
    """
    return _measure(observe(y).for_models(1).values, nlags, backend, options)


def qpacf(y: object, nlags: int | None = None, backend: str | Backend = "exact", **options: Any) -> Estimate:
    """Measure the partial autocorrelations of a series, by Durbin–Levinson on `qacf`.

    Args:
        y: A list, array or Series. With gaps, each lag uses the pairs that are known.
        nlags: The highest lag. Default: 10·log10 of the length.
        backend: A name, or a `Backend`.
        **options: Options, such as `shots` and `seed`, for a backend that is given by name.

    Returns:
        The partial autocorrelations at lags 0 to `nlags`, with their shot noise.

    Raises:
        DataError: `y` is not a series of numbers.
        SettingError: `nlags`, the backend or an option is not valid.
        BackendError: The backend failed, or its budget is spent.
    """
    values = observe(y).for_models(1).values
    return qpacf_from(_measure(values, nlags, backend, options), by_pairs=bool(np.isnan(values).any()))


def _measure(values: Floats, nlags: int | None, backend: str | Backend, options: dict[str, Any]) -> Estimate:
    most = len(values) - 1
    nlags = min(int(10 * np.log10(len(values))), most) if nlags is None else whole_number("nlags", nlags, 0, most)
    return resolve_backend(backend, options).measure(measure_qacf(values, nlags))
