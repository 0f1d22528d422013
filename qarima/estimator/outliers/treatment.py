"""The values that a model treats as missing, and the level shifts that it takes out."""

from dataclasses import dataclass

import numpy as np

from qarima.base.arrays import Floats


@dataclass(frozen=True)
class Shift:
    """A lasting change of level, from a step on."""

    position: int
    size: float
    """On the transformed scale."""
    size_on_logs: float = 0.0
    """For the members of an average that model the logarithms."""
    after_fit: bool = False
    """The coefficients describe the level at the end of the fit, which is the one before such a shift."""


@dataclass(frozen=True)
class Treatment:
    """Positions are those of the steps that the model takes."""

    outliers: tuple[int, ...] = ()
    shifts: tuple[Shift, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.outliers or self.shifts)

    def masked(self, values: Floats) -> Floats:
        """With NaN in place of the outliers."""
        if not self.outliers:
            return values
        masked = values.copy()
        masked[[position for position in self.outliers if position < len(values)]] = np.nan
        return masked

    def steps(self, first: int, count: int, *, on_logs: bool = False) -> Floats:
        """What the shifts add to some steps."""
        total = np.zeros(count)
        for shift in self.shifts:
            size, place = shift.size_on_logs if on_logs else shift.size, max(0, shift.position - first)
            if shift.after_fit:
                total[place:] += size
            else:
                total[:place] -= size
        return total

    def on_both_scales(self, count: int) -> tuple[Floats, Floats] | None:
        """`steps` from the start, plain and on logs, if there are any shifts."""
        return (self.steps(0, count), self.steps(0, count, on_logs=True)) if self.shifts else None

    def applied(self, values: Floats) -> Floats:
        """Transformed values without the outliers, and all at one level."""
        return self.masked(values) - self.steps(0, len(values)) if self else values

    def unrevised(self, old: Floats, new: Floats) -> "Treatment":
        """Without the outliers whose values have changed, and whatever lies beyond the new ones."""
        outliers = tuple(
            place for place in self.outliers if place < min(len(old), len(new)) and old[place] == new[place]
        )
        return Treatment(outliers, tuple(shift for shift in self.shifts if shift.position < len(new)))

    def key(self) -> list[object]:
        """For a journal. The sizes follow from the series, and their last digits differ between machines."""
        return ["outliers", list(self.outliers), [shift.position for shift in self.shifts]]


UNTREATED = Treatment()
