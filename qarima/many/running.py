"""One run over many series: its checks, and the outcomes of its batches gathered into one."""

from collections.abc import Hashable, Iterable
from contextlib import closing
from typing import Any

from qarima.base.errors import BackendError, BudgetError, DataError, JournalError, SettingError
from qarima.base.progress import report_stage
from qarima.base.trouble import examples
from qarima.data.panel import Panel
from qarima.estimator.copies import for_many_series
from qarima.estimator.model import QARIMA
from qarima.many.scheduling import SomeSeries, run_batches
from qarima.many.worker import Outcome, Request


# Callers may catch either kind: a run without any forecast has always raised `DataError`.
class _BackendFailedError(BackendError, DataError):
    pass


class _NoneWithinBudgetError(BudgetError, DataError):
    pass


class _JournalFailedError(JournalError, DataError):
    pass


_ERROR_FOR_FAULT: dict[type[BackendError] | None, type[DataError]] = {
    None: DataError,
    BackendError: _BackendFailedError,
    BudgetError: _NoneWithinBudgetError,
    JournalError: _JournalFailedError,
}


def checked_model(model: object, call: str) -> QARIMA:
    """The model for each series. `call` shows how the function is called."""
    if not isinstance(model, QARIMA | None):
        raise SettingError(f"{call.partition('(')[0]} takes the frame and then the model: {call}.")
    return for_many_series(model or QARIMA())


def require_one_place(workers: int | None, client: Any) -> None:
    """Refuse both local processes and a cluster."""
    if workers is not None and client is not None:
        raise SettingError("Give workers for local cores or client for a cluster, not both.")


def run_all(
    panel: Panel | SomeSeries, model: QARIMA, request: Request | None, workers: int | None, client: Any
) -> Outcome:
    """Fit every series. Keep its forecast, or without a request its fitted state."""
    with closing(run_batches(panel, model, request, workers, client)) as batches:
        return _gather(batches, panel.ids)


def nothing_worked(outcome: Outcome, done: str) -> DataError:
    """The error for a run in which every series failed."""
    return _ERROR_FOR_FAULT[outcome.fault](f"No series could be {done}. {examples(outcome.failures)}")


def _gather(outcomes: Iterable[Outcome], ids: list[Hashable]) -> Outcome:
    """Add up the outcomes, which come in the order of `ids`. If one says to stop, the remaining series fail."""
    whole = Outcome()
    report_stage("series", 0, len(ids))
    for part in outcomes:
        whole.add(part)
        done = len(whole.ids) + len(whole.failures)
        report_stage("series", done, len(ids))
        if part.stop:
            whole.failures |= dict.fromkeys(ids[done:], part.stop)
            break
    return whole
