"""`lower` and `upper`: the range that a series cannot leave. They bound its results, and change no fit."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import DataError, SettingError, warn
from qarima.data.observations import Observations

# A forecast of 0 may come out this share of the series' size below it.
_ROUNDING = 1e-9


class Bounds(NamedTuple):
    """An absent bound is infinite."""

    lower: float
    upper: float

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Bounds":
        """From a model's arguments, checked. Those of an earlier release have neither."""
        lower = _checked("lower", arguments.get("lower"), -math.inf)
        upper = _checked("upper", arguments.get("upper"), math.inf)
        if lower >= upper:
            raise SettingError(f"lower must be below upper, but they are {lower:g} and {upper:g}.")
        return cls(lower, upper)

    @property
    def arguments(self) -> dict[str, float | None]:
        """As a saved model keeps them."""
        return {name: bound if math.isfinite(bound) else None for name, bound in self._asdict().items()}

    def require_within(self, data: Observations) -> None:
        """Refuse a series that passes a bound."""
        for name, bound, outside in (
            ("lower", self.lower, data.values < self.lower),
            ("upper", self.upper, data.values > self.upper),
        ):
            if math.isfinite(bound) and outside.any():
                first, count = int(outside.argmax()), int(outside.sum())
                others = f", as are {count - 1:,} more values" if count > 2 else ""
                raise DataError(
                    f"The series is {data.values[first]:.15g} at {data.time_at(first)}, which is beyond "
                    f"{name}={bound:.15g}{others}. Correct the data, or change the bound."
                )

    def warn_of_negative(self, forecasts: Floats, data: Observations) -> None:
        """Point to `lower` if a series that has never been negative is forecast to be."""
        if self.lower > -math.inf or not forecasts.min() < 0 or (data.values < 0).any():
            return
        if forecasts.min() < -_ROUNDING * np.nanmax(data.values):
            warn(
                "The forecast falls below 0, though the series has never been negative. If it cannot be, set lower=0 "
                "(--lower 0). That needs no new fit."
            )


def _checked(name: str, bound: object, absent: float) -> float:
    if bound is None:
        return absent
    if isinstance(bound, bool) or not isinstance(bound, Real) or math.isnan(bound):
        raise SettingError(f"{name} must be a number or None, not {bound!r}.")
    return float(bound)
