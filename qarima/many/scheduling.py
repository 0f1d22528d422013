"""Where the series of a panel are fitted, and in batches of what size."""

from collections.abc import Generator, Hashable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from joblib import cpu_count

from qarima.base.errors import warn
from qarima.base.progress import details_only
from qarima.base.settings import whole_number
from qarima.data.panel import Panel, PanelSeries
from qarima.estimator.copies import on_one_backend
from qarima.estimator.model import QARIMA
from qarima.execution import Backend, QueuedSampler
from qarima.execution.components import names_registered
from qarima.execution.plugins.registry import registered_at_run_time
from qarima.execution.runs.backend_run import gains_by_sharing
from qarima.execution.runs.oversight import current_oversight
from qarima.many.pools import on_dask, on_local_cores
from qarima.many.worker import Batch, Outcome, Request, Worker

_MOST_WORKERS = 1024
# With fewer series than this, starting processes takes longer than it saves.
_WORTH_A_POOL = 200
_BATCH_IN_THIS_PROCESS = 8
# A pool's batches shrink from the largest size, so that a small panel still spreads over the workers.
_LARGEST_BATCH = 32
_FEWEST_BATCHES = 16


@dataclass(frozen=True)
class SomeSeries:
    """Series picked from a panel, which run as a whole one does."""

    members: Sequence[PanelSeries]

    @property
    def ids(self) -> list[Hashable]:
        """In order."""
        return [member.name for member in self.members]

    def batches(self, size: int) -> Iterator[Sequence[PanelSeries]]:
        """`size` series at a time."""
        return (self.members[first : first + size] for first in range(0, len(self.members), size))


def run_batches(
    panel: Panel | SomeSeries, model: QARIMA, request: Request | None, workers: int | None, client: Any
) -> Generator[Outcome, None, None]:
    """The outcome of each batch, in order. Nothing is fitted until the iterator is read."""
    shared = on_one_backend(model)
    if workers is not None:
        workers = whole_number("workers", workers, 1, _MOST_WORKERS)
    worker, unshareable = _prepare_worker(model, shared, request)
    if unshareable:
        if client is not None or (workers or 1) > 1:
            warn(f"All series run in this process, because others cannot share {unshareable}.")
        # Series that share jobs are one batch, so that one plan covers them all.
        return _with_journal_open(
            shared, _in_this_process(worker, panel.batches(len(panel.ids) if worker.shares_jobs else 1))
        )

    pool_batch = max(1, min(_LARGEST_BATCH, len(panel.ids) // _FEWEST_BATCHES))
    if client is not None:
        return on_dask(worker, panel.batches(pool_batch), client)
    processes = workers or (cpu_count() if len(panel.ids) >= _WORTH_A_POOL else 1)
    if processes == 1:
        return _in_this_process(worker, panel.batches(_BATCH_IN_THIS_PROCESS))
    return on_local_cores(worker, panel.batches(pool_batch), processes)


def _prepare_worker(model: QARIMA, shared: QARIMA, request: Request | None) -> tuple[Worker, str | None]:
    """The worker, and what it holds that other processes cannot share, if anything.

    `shared` is `model` with its backend already built.
    """
    backend = shared.backend
    assert isinstance(backend, Backend)
    has_budget = bool(backend.dispatcher and backend.dispatcher.costs)
    has_journal = bool(backend.recorder and backend.recorder.path)
    has_queue = bool(backend.dispatcher and isinstance(backend.dispatcher.sampler, QueuedSampler))
    if has_budget or has_queue or current_oversight().dry_run:
        worker = Worker(shared, request, seed=None, keeps_accounts=True, shares_jobs=True)
        return worker, "a QPU budget" if has_budget else "a device's jobs"
    if backend is model.backend:
        worker = Worker(shared, request, seed=None, keeps_accounts=has_journal, shares_jobs=gains_by_sharing(backend))
        return worker, "a Backend instance"

    # Each series builds its own backend with its own seed, so its forecast does not depend on where it ran.
    options = dict(model.backend_options or {})
    seed = options.pop("seed", None) or model.seed or 0
    template = model.clone().set_params(backend_options=options)
    worker = Worker(template, request, seed=seed, keeps_accounts=has_journal)
    if has_journal:
        return worker, "a journal"
    if registered_at_run_time(backend.name):
        return worker, "a backend registered at run time"
    if names_registered(options):
        return worker, "a component registered at run time"
    return worker, None


def _in_this_process(worker: Worker, batches: Iterator[Batch]) -> Generator[Outcome, None, None]:
    for batch in batches:
        with details_only():  # The bar counts series, so the stages of each fit stay off it.
            outcome = worker(batch)
        yield outcome


def _with_journal_open(model: QARIMA, batches: Iterator[Outcome]) -> Generator[Outcome, None, None]:
    """Series that run in turn would otherwise each read the whole file."""
    assert isinstance(model.backend, Backend)
    with model.backend.recorder.held_open() if model.backend.recorder else nullcontext():
        yield from batches
