"""The fits of a run on one backend: each is reopened from the journal, resumed, or measured anew."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from qarima.base.errors import BackendError, DataError, SettingError, warn
from qarima.base.progress import watch_progress
from qarima.estimator.fitted import Fitted
from qarima.estimator.preparing import PreparedFit
from qarima.estimator.provenance import plain_arguments, provenance
from qarima.estimator.running import open_fits, run_fits, shared_groups
from qarima.estimator.saved.outcomes import Outcome, load_outcome, save_outcome
from qarima.execution import Backend, Usage
from qarima.execution.backend import count_reopened, journal_entries, settle_bills, with_price_if_known
from qarima.execution.journal.entry import EndOfTrialError, Entry
from qarima.execution.journal.shared import begin_shared, recorded_shared
from qarima.execution.runs.sharing import Share


@dataclass(eq=False)
class Member:
    """A fit, its own journal entry, and what has become of it."""

    fit: PreparedFit
    entry: Entry
    share: Share[Outcome] | None = None
    jobs_in: Entry | None = None
    """The entry that holds its jobs: its own, or a shared one."""

    @property
    def fit_as_begun(self) -> PreparedFit:
        """With the revision and the defaults that its entry began with."""
        fit = self.fit.in_first_release() if self.entry.revision == 1 else self.fit
        former = self.entry.former_settings
        return fit.with_method_settings(former) if former else fit


@dataclass(eq=False)
class Batch:
    """Fits that run in the same jobs, and the entry that holds those."""

    members: list[Member]
    entry: Entry
    planned: Usage = field(default_factory=Usage)
    """The estimate for its jobs and all the later ones of the run."""

    @property
    def fits(self) -> list[PreparedFit]:
        """In the order of the members."""
        return [member.fit_as_begun for member in self.members]


class Assignment:
    """Some fits on one backend. After a failure of the backend, every unfinished fit has that error."""

    def __init__(self, fits: Sequence[PreparedFit], backend: Backend, label: str = "") -> None:
        self.fits, self.backend, self.label = fits, backend, label or backend.name
        self.members: list[Member] = []
        self.batches: list[Batch] = []
        self.error: BackendError | None = None
        self._member_of_fit: list[Member] = []

    def open(self, stack: ExitStack) -> None:
        """Find the fits in the journal, which `stack` keeps open, and reopen the finished ones."""
        try:
            entries = stack.enter_context(journal_entries(self.backend, [fit.journal_key for fit in self.fits]))
            # The same fit twice is measured once. Without a journal there are no keys to tell.
            by_key: dict[object, Member] = {}
            self._member_of_fit = [
                by_key.setdefault(entry.key or number, Member(fit, self._own_entry(fit, entry)))
                for number, (fit, entry) in enumerate(zip(self.fits, entries, strict=True))
            ]
            self.members = list(by_key.values())
            self._reopen([member for member in self.members if member.entry.outcome])
            self.batches = self._recorded_batches()
            self.batches += self._new_batches()
        except BackendError as error:
            self.error = error

    def unfinished(self) -> list[Batch]:
        """The batches that need the device, and not only the journal."""
        return [batch for batch in self.batches if not batch.entry.resumed or self._runs_past_its_entry(batch)]

    def run(self) -> list[Share[Fitted]]:
        """Each fit's state, or the error that stopped it."""
        try:
            for batch in self.batches:
                if self.error is None:
                    self._measure(batch)
        except BackendError as error:
            self.error = error
        if not self._member_of_fit:
            return [Share(self.error, Usage()) for _ in self.fits if self.error]
        return [self._fitted(fit, member) for fit, member in zip(self.fits, self._member_of_fit, strict=True)]

    def _reopen(self, members: list[Member]) -> None:
        shared = {entry.key: entry for entry in recorded_shared([member.entry for member in members])}
        for member in members:
            outcome = load_outcome(member.entry)
            count_reopened(self.backend, outcome.usage)
            member.share = Share(outcome, outcome.usage)
            member.jobs_in = shared.get(member.entry.header.get("shared", ""), member.entry)
        for with_jobs in (*(member.entry for member in members if member.entry.steps), *shared.values()):
            with_jobs.announce_replay()
            if dispatcher := self.backend.dispatcher:
                dispatcher.charge_recorded(with_jobs)
                settle_bills(dispatcher, with_jobs)

    def _recorded_batches(self) -> list[Batch]:
        """Work that was begun before. The budget learns of it now, before anything new is planned."""
        batches, by_key = [], {member.entry.key: member for member in self.members}
        unfinished = [member for member in self.members if member.share is None]
        for shared in recorded_shared([member.entry for member in unfinished]):
            if by_key.keys() >= set(shared.members):
                members = [by_key[key] for key in shared.members]
                shared.former_options = members[0].entry.former_options
                batches.append(Batch(members, shared))
            else:
                _warn_of_unfinished(shared)
        alone = [member for member in unfinished if member.entry.resumed and "shared" not in member.entry.header]
        batches += [Batch([member], member.entry) for member in alone]
        if dispatcher := self.backend.dispatcher:
            for batch in batches:
                dispatcher.charge_recorded(batch.entry)
                dispatcher.settle(batch.entry)
        return batches

    def _new_batches(self) -> list[Batch]:
        taken = {member for batch in self.batches for member in batch.members}
        left = {member.fit: member for member in self.members if member.share is None and member not in taken}
        batches = []
        for group in shared_groups(list(left), self.backend):
            members = [left[fit] for fit in group]
            if len(members) > 1:
                entry = begin_shared([member.entry for member in members])
                entry.former_options = members[0].entry.former_options
            else:
                entry = members[0].entry
                entry.begin_again()
            batches.append(Batch(members, entry))
        return batches

    def _measure(self, batch: Batch) -> None:
        """Run the members' jobs under the batch's entry, and note each one's outcome in its own."""
        fits = batch.fits
        with open_fits(self.backend, batch.entry, fits) as checked:
            checked.context.planned = batch.planned
            shares = run_fits(checked, fits)
            made_by = provenance(self.backend, checked.context)
        for member, share in zip(batch.members, shares, strict=True):
            if member.share is not None:
                continue
            member.jobs_in, usage = batch.entry, with_price_if_known(self.backend, share.usage)
            if isinstance(share.result, Exception):
                member.share = Share(share.result, usage)
                continue
            outcome = Outcome(share.result, usage, made_by)
            member.share = Share(outcome, usage)
            if member.entry.keeps_outcome():
                member.entry.note_outcome(save_outcome(outcome))

    def _own_entry(self, fit: PreparedFit, entry: Entry) -> Entry:
        """An entry of 0.1.0 under an earlier access token, if it holds what this fit asks for; else `entry` itself."""
        for look_alike in entry.look_alikes:
            trial = look_alike.for_trial()
            try:
                error = self._error_on_trial([Member(fit, trial).fit_as_begun], trial)
            except (DataError, SettingError):  # 0.1.0 refused this fit.
                break
            if isinstance(error, EndOfTrialError) or (error is None and trial.has_replayed_all):
                return look_alike
        return entry

    def _runs_past_its_entry(self, batch: Batch) -> bool:
        """Any other error on trial will stop the real run too, before it submits anything."""
        return isinstance(self._error_on_trial(batch.fits, batch.entry.for_trial()), EndOfTrialError)

    def _error_on_trial(self, fits: list[PreparedFit], trial: Entry) -> BackendError | None:
        try:
            with watch_progress(None), open_fits(self.backend, trial, fits) as checked:
                run_fits(checked, fits)
        except BackendError as error:
            return error
        return None

    def _fitted(self, fit: PreparedFit, member: Member) -> Share[Fitted]:
        if member.share is None or member.jobs_in is None:
            assert self.error is not None
            return Share(self.error, Usage())
        # A fit that repeats another of the same call is not charged again.
        usage = member.jobs_in.with_late_bills(member.share.usage) if fit is member.fit else Usage()
        outcome = member.share.result
        if isinstance(outcome, Exception):
            return Share(outcome, usage)
        arguments = dict(fit.settings.arguments)
        if member.entry.revision == 1:
            begun = fit.in_first_release()
            fit.warn_if_outdated(begun)
            fit = begun
        if member.entry.former_settings:
            arguments[fit.settings.settings_argument] = member.fit_as_begun.settings.method_settings
        fewer = member.jobs_in.header.get("fewer_shots", {})
        state = Fitted(
            data=fit.data,
            season_length=fit.fit_input.season_length,
            transformation=fit.transformation,
            fitted_length=fit.length,
            selection=outcome.selection,
            usage=usage,
            arguments=plain_arguments(arguments, self.backend, member.entry, fewer),
            provenance=outcome.provenance,
        )
        return Share(state, usage)


def _warn_of_unfinished(shared: Entry) -> None:
    assert shared.file is not None
    warn(
        f"The journal {shared.file.path} has some of this work in an unfinished run of {len(shared.members):,} fits, "
        f"begun {shared.header['begun']}. It resumes only with all of them, so the work is measured anew."
    )
