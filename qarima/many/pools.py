"""Ways to run batches. Each yields the outcomes in order, with only a few batches in flight."""

from collections import deque
from collections.abc import Generator, Iterable
from contextlib import ExitStack
from typing import Any

from qarima.base.errors import BackendError
from qarima.many.worker import Batch, Outcome, Worker

# Enough queued batches per thread to keep a cluster busy while the oldest is awaited.
_QUEUED = 8


def on_local_cores(worker: Worker, batches: Iterable[Batch], processes: int) -> Generator[Outcome, None, None]:
    """In a pool of processes."""
    from joblib import Parallel, delayed

    yield from Parallel(processes, return_as="generator", batch_size=1)(delayed(worker)(batch) for batch in batches)


def on_dask(worker: Worker, batches: Iterable[Batch], client: Any) -> Generator[Outcome, None, None]:
    """On a client's cluster, or the one at an address. Dask reruns the batches of a worker that dies."""
    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(_connected(client))
        window = _QUEUED * max(2, sum(client.nthreads().values()))
        pending: deque[Any] = deque()
        for batch in batches:
            pending.append(client.submit(worker, batch, pure=False))
            if len(pending) >= window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise BackendError("A scheduler needs Dask. Install the extra qarima[dask]: pip install '.[dask]'.") from None
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BackendError(f"Cannot reach the Dask scheduler at {address}: {error}") from None
