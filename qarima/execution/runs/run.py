"""A run: any number of tasks on any number of backends, under one plan and one question."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from qarima.execution.context import current_rehearsal
from qarima.execution.runs.approval import approve
from qarima.execution.runs.backend_run import BackendRun


@contextmanager
def approved(runs: Sequence[BackendRun]) -> Iterator[None]:
    """Call each one's `run` inside the block. One that was refused gives its tasks that error."""
    rehearsal = current_rehearsal()
    with ExitStack() as stack:
        for run in runs:
            run.open(stack, rehearsal)
        if rehearsal is None:  # Otherwise this run is part of a larger plan.
            approve(runs)
        yield
