"""Mitigation: from a batch of circuits, the batches to run in its place and a function that combines their results."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats
from qarima.base.errors import BackendError, QarimaError, SettingError, located
from qarima.circuits.component import Component
from qarima.circuits.measured import Measured
from qarima.circuits.templates import Template


@dataclass(frozen=True, eq=False)
class CircuitBatch:
    """Runs of one template, of which the mean scores are wanted. `dataclasses.replace` makes a variant.

    Attributes:
        template: The circuit.
        parameters: The (rows, slots) angles.
        scores: (outcomes, columns): what each outcome counts for. Shots that score NaN are discarded.
        references: How many reference circuits balance their cost against the variance that they add.
        seed: For any random choice. The journal keeps it.
        lanes: How many copies of the circuit run side by side.
        depth: 0, or for a reference batch one more than for the batch that it serves.
        truth: For known circuits: the (rows, columns) values that a perfect device would give.
        optional: Whether the estimate can do without this batch, if the device's signal is too weak for it.
        make_known: Gives the parameters and the truth of so many known circuits in so many lanes.
    """

    template: Template
    parameters: Floats
    scores: Floats
    references: int = 0
    seed: int = 0
    lanes: int = 1
    depth: int = 0
    truth: Floats | None = None
    optional: bool = False
    make_known: Callable[[int, int], tuple[Floats, Floats]] | None = None

    def reference(self, parameters: ArrayLike, **changes: Any) -> "CircuitBatch":
        """Make circuits that serve all the rows. Each runs once in every lane.

        Args:
            parameters: Their (circuits, slots) angles, which must not depend on the batch's own.
            **changes: Another `template` or other `scores`. With this batch's template, they run in its job.

        Returns:
            The reference batch.
        """
        in_lanes = np.repeat(np.atleast_2d(np.asarray(parameters, dtype=np.float64)), self.lanes, axis=0)
        changes.setdefault("truth", None)
        return replace(self, parameters=in_lanes, depth=self.depth + 1, **changes)

    def known(self) -> "CircuitBatch":
        """Make circuits that resemble the batch's own, and whose answers are known.

        Returns:
            A reference batch of `references` circuits, with its `truth`.
        """
        assert self.make_known is not None
        parameters, truth = self.make_known(self.references, self.lanes)
        return replace(self, parameters=parameters, truth=truth, depth=self.depth + 1)


Expansion = tuple[Sequence[CircuitBatch], Callable[..., Measured]]


class Mitigation(Component, ABC):
    """A correction for a device's errors. Implement `expand`."""

    kind = "mitigation"

    @abstractmethod
    def expand(self, batch: CircuitBatch) -> Expansion:
        """Say what to run in place of a batch. It is also called for plans, with stand-ins for the angles.

        Which batches there are must not depend on the angles, nor on the number of rows. A row's result must depend
        only on its own circuits and on the references, because other rows may be another task's.

        Args:
            batch: What is wanted.

        Returns:
            The batches, each a variant of `batch` with as many rows or a reference for it, and a function that takes
            their results in that order and returns the result for `batch`. `with_errors` makes such a function.
        """

    def objection(self, other: "Mitigation", *, comes_first: bool) -> str | None:
        """Refuse to be listed with another mitigation.

        Args:
            other: The other one.
            comes_first: Whether this one corrects the results before the other does.

        Returns:
            The reason, or None if the two go together in that order.
        """
        return None


def require_compatible(mitigations: Sequence[Mitigation]) -> None:
    """Refuse a list that would correct an error twice."""
    for place, second in enumerate(mitigations):
        for first in mitigations[:place]:
            twice = "It would correct the same error twice. List it once." if first.name == second.name else None
            reason = twice or first.objection(second, comes_first=True) or second.objection(first, comes_first=False)
            if reason:
                raise SettingError(f"The mitigation {second.name!r} cannot follow {first.name!r}. {reason}")


def expand_all(batch: CircuitBatch, mitigations: Sequence[Mitigation]) -> Expansion:
    """What a whole list makes of a batch. The first corrects the counts, so it expands last."""
    if not mitigations:
        return [batch], lambda result: result
    *earlier, last = mitigations
    with _blaming(last):
        batches, combine = last.expand(batch)
        batches = [_checked(each, batch) for each in batches]
        if all(each.depth > batch.depth for each in batches):
            raise ValueError("it runs only references, and none of the rows that are wanted")
    inner = [expand_all(each, earlier) for each in batches]

    def combine_all(*results: Measured) -> Measured:
        remaining = iter(results)
        corrected = [its_combine(*(next(remaining) for _ in own)) for own, its_combine in inner]
        with _blaming(last):
            result: object = combine(*corrected)
            due = (len(batch.parameters), batch.scores.shape[1])
            if not isinstance(result, Measured):
                raise TypeError(f"its function gave a {type(result).__name__}, not a Measured: wrap it in with_errors")
            if result.value.shape != due:
                raise ValueError(f"its function gave values of shape {result.value.shape} where {due} was due")
        return result

    return [each for own, _ in inner for each in own], combine_all


def _checked(variant: CircuitBatch, batch: CircuitBatch) -> CircuitBatch:
    template, parameters = variant.template, np.asarray(variant.parameters, dtype=np.float64)
    rows = len(parameters) if variant.depth > batch.depth else len(batch.parameters)
    if parameters.shape != (rows, template.num_parameters) or not rows:
        due = (rows or "some", template.num_parameters)
        raise ValueError(f"a batch of {template.name!r} has angles of shape {parameters.shape} where {due} was due")
    if not np.isfinite(parameters).all():
        raise ValueError(f"a batch of {template.name!r} has NaN or infinite angles")
    scores = np.asarray(variant.scores, dtype=np.float64)
    if scores.ndim != 2 or len(scores) != 1 << len(template.measured):
        raise ValueError(f"a batch of {template.name!r} needs a row of scores for each outcome, not {scores.shape}")
    return replace(variant, parameters=parameters, scores=scores)


@contextmanager
def _blaming(mitigation: Mitigation) -> Iterator[None]:
    try:
        yield
    except (QarimaError, MemoryError):
        raise
    except Exception as error:
        raise BackendError(f"The mitigation {mitigation.name!r} failed with {located(error)}") from error
