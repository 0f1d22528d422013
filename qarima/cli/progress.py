"""Progress on stderr: a bar in a terminal, and only the lasting details in a log."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from qarima.base.progress import Progress, watch_progress
from qarima.cli.console import note, printable

Pause = Callable[[], AbstractContextManager[None]]


@contextmanager
def working() -> Iterator[Pause]:
    """Show progress. Yields a way to pause it."""
    try:
        with _bar() if _is_terminal() else _log() as paused:
            yield paused
    except KeyboardInterrupt as interruption:
        note(" ".join(["Interrupted.", *getattr(interruption, "__notes__", ())]))
        raise


def _is_terminal() -> bool:
    """rich decides, but is slow to import, so it is asked only if the answer could be yes."""
    if not (sys.stderr.isatty() or {"FORCE_COLOR", "TTY_COMPATIBLE"} & os.environ.keys()):
        return False
    from rich.console import Console

    return Console(stderr=True).is_terminal


@contextmanager
def _log() -> Iterator[Pause]:
    stage = ""

    def show(event: Progress) -> None:
        nonlocal stage
        if event.stage is not None:
            stage = event.stage
        elif event.lasting:
            note(f"{stage}: {event.detail}")

    with watch_progress(show):
        yield nullcontext


@contextmanager
def _bar() -> Iterator[Pause]:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[detail]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task("starting", total=None, detail="")

    def show(event: Progress) -> None:
        bar.update(task, detail=printable(event.detail))
        if event.stage is not None:
            bar.update(task, description=printable(event.stage), completed=event.done, total=event.total)

    @contextmanager
    def paused() -> Iterator[None]:
        bar.stop()
        yield
        bar.start()

    with bar, watch_progress(show):
        yield paused
