"""Verifying each entry of a journal as far as the series at hand allow."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from qarima.audit import consistency
from qarima.audit.comparing import differences
from qarima.audit.compat.first_release_fits import FirstReleaseFits
from qarima.audit.compat.first_release_lines import FirstReleaseEntry
from qarima.audit.entries import MALFORMED, StoredEntry
from qarima.audit.findings import Findings, first_sentence
from qarima.audit.joint import is_joint_fit, joint_differences, rebuilt_task
from qarima.audit.reading import read_entries
from qarima.audit.rebuilding import rebuilt_fit
from qarima.audit.replaying import Replays, Results, common_options, instruments_of, measured_outside
from qarima.audit.series import SeriesFinder
from qarima.base.errors import BackendError, QarimaWarning, SettingError, warn
from qarima.base.progress import report_stage, watch_progress
from qarima.data.observations import Observations
from qarima.estimator.preparing import ModelSettings, PreparedFit


class _CannotDeriveError(Exception):
    """Something is lacking, which says nothing against the entry."""


def verify_journal(path: Path, series: Sequence[Observations], model: ModelSettings) -> pd.DataFrame:
    """A row for each entry, with its `result` and a `note` that says why. Only entries of 0.1.0 need `model`."""
    entries, verifier = read_entries(path), _Verifier(path, series, model)
    by_holder: dict[StoredEntry, list[StoredEntry]] = {}
    for task in (entry for entry in entries if not entry.header.members):
        by_holder.setdefault(task.holders[-1], []).append(task)
    findings_of = verifier.findings_of
    for done, (holder, tasks) in enumerate(by_holder.items()):
        report_stage("verifying", done, len(by_holder))
        # A fit's own warnings and progress were for the person who ran it.
        with warnings.catch_warnings(action="ignore", category=QarimaWarning), watch_progress(None):
            verifier.verify(holder, tasks)
    for shared in (entry for entry in entries if entry.header.members):
        verifier.sum_up(shared)
    if series and not verifier.found_given:
        warn(
            "No fit was derived from the source. A series must be read as it was for the fit: with the same column, "
            "regressors and resampling, and from the same first value."
        )
    rows = [
        (entry.name, entry.what, entry.state, entry.model, findings.result, findings.note)
        for entry in entries
        for findings in [findings_of[entry]]
    ]
    return pd.DataFrame(rows, columns=["entry", "what", "state", "model", "result", "note"], dtype=object)


class _Verifier:
    def __init__(self, path: Path, series: Sequence[Observations], model: ModelSettings) -> None:
        self._replays, self._finder = Replays(path), SeriesFinder(series)
        self._first_release = FirstReleaseFits(self._finder.given, model, self._replays)
        self._outcomes = consistency.Outcomes(self._replays)
        self._problems: dict[StoredEntry, list[str]] = {}
        self.findings_of: dict[StoredEntry, Findings] = {}

    @property
    def found_given(self) -> bool:
        return self._finder.found_given or self._first_release.found_given

    def verify(self, holder: StoredEntry, tasks: list[StoredEntry]) -> None:
        """Make the findings on the tasks whose latest jobs are in this holder."""
        self.findings_of |= {task: self._of_records(task) for task in tasks}
        sound = [task for task in tasks if not self.findings_of[task].note]
        try:
            if sound and isinstance(holder, FirstReleaseEntry) and not holder.is_call:
                self.findings_of[holder] = self._first_release.findings(holder)
            elif sound:
                if fits := [task for task in sound if not is_joint_fit(task)]:
                    self._derive(holder, fits)
                for task in filter(is_joint_fit, sound):
                    self._derive_joint(holder, task)
                self._check_coefficients([task for task in sound if self.findings_of[task].remarks])
                for task in sound:
                    self.findings_of[task].problems += self._outcomes.problems(task)
        except MALFORMED as error:
            for task in sound:
                self.findings_of[task].problems.append(_malformed(error))

    def sum_up(self, shared: StoredEntry) -> None:
        """Make the findings on a shared entry from its own records and from its members."""
        findings = self.findings_of[shared] = self._of_records(shared)
        members = [self.findings_of.get(member, Findings()) for member in shared.members]
        if findings.note:
            return
        noun = "fits" if all(member.is_fit for member in shared.members) else "tasks"
        if differing := sum(bool(member.problems) for member in members):
            findings.problems.append(f"{differing:,} of its {noun} differ")
        elif reasons := [member.remarks[0] for member in members if member.remarks]:
            same = len(set(reasons)) == 1 and len(reasons) == len(members)
            findings.remarks.append(reasons[0] if same else f"{len(reasons):,} of its {noun} are unconfirmed")
        else:
            findings.reached = "confirmed"

    def _of_records(self, entry: StoredEntry) -> Findings:
        """On its own records, and those of its holders."""
        involved = dict.fromkeys([entry, *entry.holders])
        if not all(each.known_revision for each in involved):
            return Findings(remarks=["its revision is unknown; upgrade qarima"])
        findings = Findings()
        for each in involved:
            if each not in self._problems:
                try:
                    self._problems[each] = [*consistency.problems_of_jobs(each)]
                except MALFORMED as error:
                    self._problems[each] = [_malformed(error)]
            place = f"in entry {each.name}, " if each is not entry and len(entry.holders) > 1 else ""
            findings.problems += [place + problem for problem in self._problems[each]]
        return findings

    def _derive(self, holder: StoredEntry, tasks: list[StoredEntry]) -> None:
        """Each task is confirmed, or gets problems, or a remark on why it cannot be derived."""
        fits: dict[StoredEntry, PreparedFit] = {}
        lacking: dict[StoredEntry, str] = {}
        # Without parts, which rows are whose is known only when all the fits ask again, failed ones included.
        in_turn = not tasks[0].owns_rows
        for task in holder.tasks if in_turn else tasks:
            try:
                fits[task] = self._rebuilt(task, holder.tasks if in_turn else [task])
            except _CannotDeriveError as reason:
                lacking[task] = str(reason)
        if in_turn and lacking:
            reason_of_all = next(iter(lacking.values()))
            if holder.members and reason_of_all.startswith("--source"):
                reason_of_all = f"--source must give {len(lacking):,} of the {len(holder.members):,} series"
                reason_of_all += " that shared the jobs"
            fits, lacking = {}, dict.fromkeys(tasks, reason_of_all)
        results = self._replayed(holder, fits, in_turn=in_turn) if fits else {}
        for task in tasks:
            findings, result = self.findings_of[task], results.get(task)
            if result is None or task.fitted is None:
                findings.remarks.append(lacking.get(task, "it has no outcome yet"))
            elif isinstance(result, Exception):
                by_journal = isinstance(result, BackendError)
                findings.problems.append(first_sentence(result) if by_journal else f"the fit fails: {result}")
            else:
                findings.reached = "confirmed"
                findings.problems += differences(task.fitted, result)

    def _derive_joint(self, holder: StoredEntry, task: StoredEntry) -> None:
        findings, instruments = self.findings_of[task], instruments_of(holder)
        if task.outcome is None or instruments is None or measured_outside(task):
            findings.remarks.append("it measured outside the journal" if task.outcome else "it has no outcome yet")
        elif (rebuilt := rebuilt_task(task, self._finder)) is None:
            findings.remarks.append("--source must give all its series; add --joint for a file with a column for each")
        elif isinstance(found := self._replays.of_owners(holder, instruments, {task: rebuilt})[task], Exception):
            findings.problems.append(first_sentence(found))
        else:
            findings.reached = "confirmed"
            findings.problems += joint_differences(task.outcome.model_dump(), found)

    def _replayed(self, holder: StoredEntry, fits: dict[StoredEntry, PreparedFit], *, in_turn: bool) -> Results:
        instruments = instruments_of(holder)
        assert instruments is not None
        if not in_turn:
            return self._replays.of_owners(holder, instruments, fits)
        try:
            return self._replays.together(holder, instruments, fits, common_options(holder.header))
        except BackendError as error:
            return dict.fromkeys(fits, error)

    def _rebuilt(self, task: StoredEntry, replayed_with: list[StoredEntry]) -> PreparedFit:
        stored = task.header.fit
        if not task.is_fit:
            calls = task.is_call or task.what == "calls"
            raise _CannotDeriveError("calls store no outcome" if calls else "only its own code can derive this task")
        if not any(each.outcome for each in replayed_with):
            raise _CannotDeriveError("it has no outcome yet")
        if instruments_of(task.holders[-1]) is None:
            raise _CannotDeriveError("it does not record what a replay needs of its backend")
        if measured_outside(task):
            raise _CannotDeriveError("one of its backend's two instruments measured outside the journal")
        if stored is None:
            raise _CannotDeriveError("its header does not describe the fit")
        if (data := self._finder.find(stored)) is None:
            raise _CannotDeriveError(f"--source must give its series{' and regressors' if stored.regressors else ''}")
        try:
            return rebuilt_fit(task.header, data)
        except SettingError as error:
            raise _CannotDeriveError(f"this version cannot rebuild the fit: {first_sentence(error)}") from None

    def _check_coefficients(self, underived: list[StoredEntry]) -> None:
        outcomes = {task: task.fitted for task in underived if task.fitted}
        direct = {task for task in outcomes if consistency.is_read_directly(task)}
        read = consistency.reflections_read({holder for task in direct for holder in task.holders})
        for task, outcome in outcomes.items():
            findings = self.findings_of[task]
            if task in direct:
                findings.problems += consistency.problems_of_coefficients(outcome, read)
                findings.remarks.append("its AR and MA coefficients match the readouts")
            else:
                findings.remarks.append("its coefficients were not checked")


def _malformed(error: Exception) -> str:
    return f"its records are not as qarima writes them ({type(error).__name__})"
