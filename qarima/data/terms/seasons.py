"""Seasons beyond the one that an ARIMA model's own lags describe."""

from dataclasses import dataclass

import numpy as np

from qarima.base.arrays import Floats
from qarima.data.terms.base import ColumnTerm, Term
from qarima.data.terms.steps import Steps


def season_component(length: float) -> str:
    """The name of a season's column, such as season_168."""
    return f"season_{length:g}"


@dataclass(frozen=True)
class Profile(Term):
    """A season with a value of its own for each of its steps, such as each hour of the week."""

    length: int

    @property
    def component(self) -> str:
        """Such as season_168."""
        return season_component(self.length)

    def effect(self, coefficients: Floats, steps: Steps) -> Floats:
        """The value of each step's place in the season."""
        return coefficients[steps.on_wall_clock(self.length) % self.length]

    def key(self, steps: Steps) -> list[object]:
        """Its length, and where the clocks move it."""
        return ["profile", self.length, np.flatnonzero(np.diff(steps.on_wall_clock(self.length)) != 1).tolist()]


@dataclass(frozen=True)
class Fourier(ColumnTerm):
    """A season of any length, as sines and cosines."""

    length: float
    harmonics: tuple[int, ...]
    """The cycles in a season, of each pair of columns."""

    @property
    def component(self) -> str:
        """Such as season_365.25."""
        return season_component(self.length)

    def columns(self, steps: Steps) -> Floats:
        """The cosines, and then the sines."""
        angles = np.outer(steps.positions % self.length, 2 * np.pi * np.array(self.harmonics) / self.length)
        return np.hstack([np.cos(angles), np.sin(angles)])

    def key(self, steps: Steps) -> list[object]:
        """Its length and harmonics."""
        return ["fourier", self.length, list(self.harmonics)]
