"""Carries a prepared fit out on a backend: reopened from the journal, resumed, or measured anew."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from qarima.base.errors import BackendError
from qarima.base.progress import watch_progress
from qarima.estimator import planning
from qarima.estimator.fitted import Fitted
from qarima.estimator.preparing import PreparedFit
from qarima.estimator.provenance import plain_arguments, provenance
from qarima.estimator.saved.outcomes import Outcome, load_outcome, save_outcome
from qarima.execution import Backend
from qarima.execution.backend import count_reopened, journal_entries, open_fit
from qarima.execution.journal.entry import EndOfTrialError, Entry


def carry_out(fit: PreparedFit, backend: Backend, arguments: Mapping[str, Any]) -> Fitted:
    """The fitted state. `arguments` are the model's, which it keeps so that the fit can be repeated."""
    with journal_entries(backend, [fit.subject]) as (entry,):
        entry = _own_entry(fit, backend, entry)
        fit = _as_begun(fit, entry)
        outcome = _reopen(backend, entry) if entry.outcome else _measure(fit, backend, entry)
    if entry.former_settings:
        arguments = {**arguments, fit.settings.settings_argument: fit.settings.method_settings}
    return Fitted(
        data=fit.data,
        season_length=fit.fit_input.season_length,
        transformation=fit.transformation,
        selection=outcome.selection,
        usage=outcome.usage,
        arguments=plain_arguments(arguments, backend, entry),
        provenance=outcome.provenance,
    )


def _as_begun(fit: PreparedFit, entry: Entry) -> PreparedFit:
    return fit.with_method_settings(entry.former_settings) if entry.former_settings else fit


def _reopen(backend: Backend, entry: Entry) -> Outcome:
    outcome = load_outcome(entry)
    entry.announce_replay()
    count_reopened(backend, entry, outcome.usage)
    return outcome


def _measure(fit: PreparedFit, backend: Backend, entry: Entry) -> Outcome:
    with open_fit(backend, entry, len(fit.fit_input.values)) as checked:
        context = checked.context
        context.approve = partial(planning.approve, fit, backend, context)
        selection = fit.run(checked)
        outcome = Outcome(selection, context.usage, provenance(backend, context))
        if entry.keeps_outcome():
            entry.note_outcome(save_outcome(outcome))
    return outcome


def _own_entry(fit: PreparedFit, backend: Backend, entry: Entry) -> Entry:
    """An entry of 0.1.0 under an earlier access token, if it holds what this fit asks for; else `entry` itself."""
    for look_alike in entry.look_alikes:
        if _replays(_as_begun(fit, look_alike), backend, look_alike):
            return look_alike
    return entry


def _replays(fit: PreparedFit, backend: Backend, entry: Entry) -> bool:
    trial = entry.for_trial()
    try:
        with watch_progress(None), open_fit(backend, trial, len(fit.fit_input.values)) as checked:
            fit.run(checked)
    except EndOfTrialError:
        return True
    except BackendError:
        return False
    return trial.has_replayed_all
