"""Carries prepared fits out on a backend: each is reopened from the journal, resumed, or measured anew."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from qarima.base.errors import BackendError, warn
from qarima.base.progress import watch_progress
from qarima.estimator import planning
from qarima.estimator.fitted import Fitted
from qarima.estimator.preparing import PreparedFit
from qarima.estimator.provenance import plain_arguments, provenance
from qarima.estimator.running import open_fits, run_fits
from qarima.estimator.saved.outcomes import Outcome, load_outcome, save_outcome
from qarima.execution import Backend, Usage
from qarima.execution.backend import count_reopened, journal_entries
from qarima.execution.journal.entry import EndOfTrialError, Entry
from qarima.execution.journal.shared import begin_shared, recorded_shared
from qarima.execution.sharing import Share, gains_by_sharing


@dataclass(eq=False)
class _Member:
    """A fit, its own journal entry, and what has become of it."""

    fit: PreparedFit
    entry: Entry
    share: Share[Outcome] | None = None

    @property
    def fit_as_begun(self) -> PreparedFit:
        former = self.entry.former_settings
        return self.fit.with_method_settings(former) if former else self.fit


def carry_out(fits: Sequence[PreparedFit], backend: Backend) -> list[Share[Fitted]]:
    """Each fit's state, or the error that stopped it. Those that are measured anew share their jobs.

    After a failure of the backend nothing more is submitted, and every unfinished fit has that error.
    """
    with journal_entries(backend, [fit.subject for fit in fits]) as entries:
        # The same fit twice is measured once. Without a journal there are no keys to tell.
        by_key: dict[object, _Member] = {}
        members = [
            by_key.setdefault(entry.key or number, _Member(fit, _own_entry(fit, backend, entry)))
            for number, (fit, entry) in enumerate(zip(fits, entries, strict=True))
        ]
        try:
            _settle(list(by_key.values()), backend)
        except BackendError as error:
            for member in members:
                member.share = member.share or Share(error, Usage())
    return [_fitted(fit, member, backend) for fit, member in zip(fits, members, strict=True)]


def _settle(members: list[_Member], backend: Backend) -> None:
    """Recorded work comes first, so that the budget knows of it before anything new is submitted."""
    _reopen([member for member in members if member.entry.outcome], backend)
    by_key = {member.entry.key: member for member in members}
    unfinished = [member.entry for member in members if member.share is None]
    for shared in recorded_shared(unfinished):
        if by_key.keys() >= set(shared.members):
            _measure([by_key[key] for key in shared.members], shared, backend)
        else:
            _warn_of_unfinished(shared)
    for member in members:
        if member.share is None and member.entry.resumed and "shared" not in member.entry.header:
            _measure([member], member.entry, backend)

    left = [member for member in members if member.share is None]
    sharing = [member for member in left if member.fit.settings.method == "measured"]
    if len(sharing) > 1 and gains_by_sharing(backend):
        _measure(sharing, begin_shared([member.entry for member in sharing]), backend)
    for member in left:
        if member.share is None:
            member.entry.begin_again()
            _measure([member], member.entry, backend)


def _reopen(members: list[_Member], backend: Backend) -> None:
    entries = [member.entry for member in members]
    for member in members:
        outcome = load_outcome(member.entry)
        count_reopened(backend, outcome.usage)
        member.share = Share(outcome, outcome.usage)
    for with_jobs in (*(entry for entry in entries if entry.steps), *recorded_shared(entries)):
        with_jobs.announce_replay()
        if backend.dispatcher:
            backend.dispatcher.charge_recorded(with_jobs)


def _measure(members: list[_Member], entry: Entry, backend: Backend) -> None:
    """Run the members' jobs under `entry`, and note each one's outcome in its own."""
    fits = [member.fit_as_begun for member in members]
    if entry.members:
        entry.former_options = members[0].entry.former_options
    with open_fits(backend, entry, fits) as checked:
        context = checked.context
        context.approve = partial(planning.approve, fits, backend, context)
        shares = run_fits(checked, fits)
        made_by = provenance(backend, context)
    for member, share in zip(members, shares, strict=True):
        if member.share is not None:
            continue
        if isinstance(share.result, Exception):
            member.share = Share(share.result, share.usage)
            continue
        outcome = Outcome(share.result, share.usage, made_by)
        member.share = Share(outcome, share.usage)
        if member.entry.keeps_outcome():
            member.entry.note_outcome(save_outcome(outcome))


def _warn_of_unfinished(shared: Entry) -> None:
    assert shared.file is not None
    warn(
        f"The journal {shared.file.path} has some of this work in an unfinished run of {len(shared.members):,} fits, "
        f"begun {shared.header['begun']}. It resumes only with all of them, so the work is measured anew."
    )


def _own_entry(fit: PreparedFit, backend: Backend, entry: Entry) -> Entry:
    """An entry of 0.1.0 under an earlier access token, if it holds what this fit asks for; else `entry` itself."""
    for look_alike in entry.look_alikes:
        if _replays(_Member(fit, look_alike.for_trial()), backend):
            return look_alike
    return entry


def _replays(trial: _Member, backend: Backend) -> bool:
    try:
        with watch_progress(None), open_fits(backend, trial.entry, [trial.fit]) as checked:
            run_fits(checked, [trial.fit_as_begun])
    except EndOfTrialError:
        return True
    except BackendError:
        return False
    return trial.entry.has_replayed_all


def _fitted(fit: PreparedFit, member: _Member, backend: Backend) -> Share[Fitted]:
    assert member.share is not None
    # A fit that repeats another of the same call is not charged again.
    outcome, usage = member.share.result, member.share.usage if fit is member.fit else Usage()
    if isinstance(outcome, Exception):
        return Share(outcome, usage)
    arguments = dict(fit.settings.arguments)
    if member.entry.former_settings:
        arguments[fit.settings.settings_argument] = member.fit_as_begun.settings.method_settings
    state = Fitted(
        data=fit.data,
        season_length=fit.fit_input.season_length,
        transformation=fit.transformation,
        selection=outcome.selection,
        usage=usage,
        arguments=plain_arguments(arguments, backend, member.entry),
        provenance=outcome.provenance,
    )
    return Share(state, usage)
