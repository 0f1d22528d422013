"""What every term provides, and the terms of one model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qarima.base.arrays import Floats
from qarima.data.calendar.timeline import Timeline
from qarima.data.terms.steps import Steps

# Columns are made for this many steps at a time, which bounds memory.
STEPS_AT_ONCE = 20_000

TermCoefficients = tuple[Floats, ...]
"""An array for each term of a model. It is empty for a model without terms."""


class Term(ABC):
    """A function of time, up to its coefficients. The ARIMA model describes the series less all terms.

    Each kind is a frozen dataclass of plain values, which `estimator/saved/terms.py` stores field by field.
    """

    @property
    @abstractmethod
    def component(self) -> str:
        """The column of `QARIMA.components` that it adds to."""

    @abstractmethod
    def effect(self, coefficients: Floats, steps: Steps) -> Floats:
        """What it adds to each step."""

    @abstractmethod
    def key(self, steps: Steps) -> list[object]:
        """All that decides what a fit measures for it on these steps, in values that are the same on any machine."""


class ColumnTerm(Term):
    """A term that is a regression on columns which depend only on the calendar."""

    needs_support: ClassVar[bool] = False
    """Whether it is dropped whole unless the evidence for it is strong."""

    @abstractmethod
    def columns(self, steps: Steps) -> Floats:
        """A row for each step, and a column for each coefficient."""

    def priors(self) -> list[Floats]:
        """Ways in which the coefficients may depart from 0, each a (coefficients, causes) matrix.

        The causes of one matrix are independent, and have one variance, which the fit learns. With no matrices, the
        coefficients are not shrunk.
        """
        return []

    def effect(self, coefficients: Floats, steps: Steps) -> Floats:
        """The columns times the coefficients."""
        return np.concatenate([self.columns(part) @ coefficients for part in steps.in_parts(STEPS_AT_ONCE)])


@dataclass(frozen=True)
class Terms:
    """The terms of one model. Their positions are those of the steps that the model takes, from the first on."""

    members: tuple[Term, ...]
    timeline: Timeline

    @classmethod
    def of(cls, members: Sequence[Term], timeline: Timeline, season_length: int) -> "Terms":
        """On a series' timeline, which a model with a season of whole days follows by the wall clock."""
        if not members:
            return NO_TERMS
        return cls(tuple(members), timeline.of_models(season_length))

    def __bool__(self) -> bool:
        return bool(self.members)

    def steps(self, first: int, count: int) -> Steps:
        """Some steps of the timeline."""
        return Steps(self.timeline, first, count)

    def effect(self, coefficients: TermCoefficients, first: int, count: int) -> Floats:
        """What all terms add to these steps."""
        steps, total = self.steps(first, count), np.zeros(count)
        for term, own in self.fitted(coefficients):
            total += term.effect(own, steps)
        return total

    def columns(self, count: int) -> Floats:
        """Those of all terms that have any, for the first steps. Columns of zeros are left out."""
        steps, parts = self.steps(0, count), [np.zeros((count, 0))]
        for term in self.members:
            if isinstance(term, ColumnTerm):
                occurs = np.any([term.columns(part).any(axis=0) for part in steps.in_parts(STEPS_AT_ONCE)], axis=0)
                parts.append(np.vstack([term.columns(part)[:, occurs] for part in steps.in_parts(STEPS_AT_ONCE)]))
        return np.hstack(parts)

    def fitted(self, coefficients: TermCoefficients) -> list[tuple[Term, Floats]]:
        """Each term that has any effect, with its coefficients."""
        pairs = zip(self.members, coefficients, strict=True) if coefficients else ()
        return [(term, own) for term, own in pairs if own.any()]

    def key(self, length: int) -> list[object]:
        """For the key of a fit on the first `length` steps."""
        return [term.key(self.steps(0, length)) for term in self.members]


NO_TERMS = Terms((), Timeline(0, 1))
