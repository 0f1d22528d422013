"""A run: any number of fits on any number of backends, under one budget, one plan and one question."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from qarima.estimator.approval import approve
from qarima.estimator.fitted import Fitted
from qarima.estimator.measuring import Assignment
from qarima.estimator.preparing import PreparedFit
from qarima.execution import Backend
from qarima.execution.devices.budget import Budget
from qarima.execution.runs.sharing import Share


@contextmanager
def approved_run(assignments: Sequence[Assignment], budget: Budget) -> Iterator[None]:
    """Call each assignment's `run` inside the block. One that was refused gives its fits that error."""
    with ExitStack() as stack:
        for assignment in assignments:
            assignment.open(stack)
        approve(assignments, budget)
        yield


def carry_out(fits: Sequence[PreparedFit], backend: Backend, budget: Budget) -> list[Share[Fitted]]:
    """A run on one backend: each fit's state, or the error that stopped it."""
    assignment = Assignment(fits, backend)
    with approved_run([assignment], budget):
        return assignment.run()
