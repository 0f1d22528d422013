"""Runs one fit, or several in shared jobs, under one journal entry."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

from qarima.base.errors import BackendError
from qarima.estimator.preparing import PreparedFit
from qarima.execution import Backend
from qarima.execution.backend import CheckedBackend, open_fit
from qarima.execution.journal.entry import Entry
from qarima.execution.runs.sharing import Share, gains_by_sharing, run_shared, typical_length
from qarima.pipeline.paper.settings import PaperSettings
from qarima.pipeline.records import Selection

# Fits that share their jobs are all in memory at once. This many fill the jobs of any device.
MOST_SHARING = 2000


def shared_groups(fits: Sequence[PreparedFit], backend: Backend) -> list[list[PreparedFit]]:
    """New fits as they will run: those by the measured method together, if that gains anything, and the rest alone."""
    together = len(fits) > 1 and gains_by_sharing(backend)
    sharing = [fit for fit in fits if together and fit.settings.method == "measured"]
    alone = [[fit] for fit in fits if not together or fit.settings.method != "measured"]
    return [sharing[start : start + MOST_SHARING] for start in range(0, len(sharing), MOST_SHARING)] + alone


def open_fits(backend: Backend, entry: Entry, fits: Sequence[PreparedFit]) -> AbstractContextManager[CheckedBackend]:
    """Give the fits one context."""
    lengths = [fit.length for fit in fits]
    return open_fit(backend, entry, typical_length(lengths), sum(lengths))


def run_fits(backend: CheckedBackend, fits: Sequence[PreparedFit]) -> list[Share[Selection]]:
    """Each fit's result and cost. Only the measured method can share jobs, so the paper's must come alone."""
    if len(fits) > 1:
        return run_shared(backend, [fit.search(backend.cheap) for fit in fits], [fit.length for fit in fits])
    try:
        selection = _run(fits[0], backend)
    except BackendError:
        raise
    except Exception as error:  # As in a shared run, it must not stop the fits that follow.
        return [Share(error, backend.context.usage)]
    return [Share(selection, backend.context.usage)]


def _run(fit: PreparedFit, backend: CheckedBackend) -> Selection:
    settings = fit.settings.method_settings
    if isinstance(settings, PaperSettings):
        from qarima.pipeline.paper.method import fit_paper

        return fit.restored(fit_paper(fit.fit_input, settings, backend, backend.seed))
    return backend.run(fit.search(backend.cheap))
