"""Verifying each entry of a journal as far as the series at hand allow."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd

from qarima.audit import consistency
from qarima.audit.comparing import differences
from qarima.audit.entries import MALFORMED, StoredEntry, read_entries
from qarima.audit.first_release_fits import asks_for_other_values, replayed_first_release
from qarima.audit.rebuilding import rebuilt_fit
from qarima.audit.replaying import common_options, instruments_of, replayed
from qarima.audit.series import SeriesFinder
from qarima.base.errors import BackendError, QarimaWarning, SettingError, warn
from qarima.base.progress import report_stage, watch_progress
from qarima.data.observations import Observations
from qarima.estimator.preparing import ModelSettings, PreparedFit
from qarima.execution.journal.entry import EndOfTrialError

_MOST_PROBLEMS_SHOWN = 3


@dataclass
class _Findings:
    reached: Literal["confirmed", "replayed", "unconfirmed"] = "unconfirmed"
    """Its result, unless it has problems."""
    problems: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """Why no more was checked."""

    @property
    def result(self) -> str:
        return "differs" if self.problems else self.reached

    @property
    def note(self) -> str:
        more = len(self.problems) - _MOST_PROBLEMS_SHOWN
        problems = self.problems[:_MOST_PROBLEMS_SHOWN] + ([f"and {more:,} more"] if more > 0 else [])
        return "; ".join(problems or self.remarks)


class _CannotDeriveError(Exception):
    """Something is lacking, which says nothing against the entry."""


def verify_journal(path: Path, series: Sequence[Observations], model: ModelSettings) -> pd.DataFrame:
    """A row for each entry, with its `result` and a `note` that says why. Only entries of 0.1.0 need `model`."""
    entries, finder = read_entries(path), SeriesFinder(series, model)
    holders = [entry for entry in entries if entry.shared is None]
    findings_of: dict[StoredEntry, _Findings] = {}
    for done, holder in enumerate(holders):
        report_stage("verifying", done, len(holders))
        findings_of |= _verify(path, holder, finder)
    if series and not finder.found_given:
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


def _verify(path: Path, holder: StoredEntry, finder: SeriesFinder) -> dict[StoredEntry, _Findings]:
    """The findings on an entry that holds jobs, and on the fits that shared them."""
    entries = [holder, *holder.members]
    if not all(entry.known_revision for entry in entries):
        return {entry: _Findings(remarks=["its revision is unknown; upgrade qarima"]) for entry in entries}
    findings_of = {entry: _Findings(problems=list(entry.unreadable) if entry.shared else []) for entry in entries}
    try:
        if problems := list(consistency.problems_of_jobs(holder)):
            return {entry: _Findings(problems=problems) for entry in entries}
        _derive_or_check(path, holder, finder, findings_of)
    except MALFORMED as error:
        for findings in findings_of.values():
            findings.problems.append(f"its records are not as qarima writes them ({type(error).__name__})")
    differing = sum(bool(findings_of[member].problems) for member in holder.members)
    if differing and not findings_of[holder].problems:
        findings_of[holder].problems.append(f"{differing:,} of its fits differ")
    return findings_of


def _derive_or_check(
    path: Path, holder: StoredEntry, finder: SeriesFinder, findings_of: dict[StoredEntry, _Findings]
) -> None:
    try:
        # A fit's own warnings and progress were for the person who ran it.
        with warnings.catch_warnings(action="ignore", category=QarimaWarning), watch_progress(None):
            _derive(path, holder, finder, findings_of)
    except _CannotDeriveError as reason:
        for findings in findings_of.values():
            findings.remarks.append(str(reason))
        _check_coefficients(holder, findings_of)
    for fit in holder.fits:
        if fit.outcome:
            findings_of[fit].problems += consistency.problems_of_provenance(fit, fit.outcome)


def _derive(path: Path, holder: StoredEntry, finder: SeriesFinder, findings_of: dict[StoredEntry, _Findings]) -> None:
    if holder.from_first_release and not holder.is_call:
        _derive_first_release(path, holder, finder, findings_of[holder])
        return
    if not any(fit.outcome for fit in holder.fits):
        raise _CannotDeriveError(_why_no_outcome(holder))
    instruments = instruments_of(holder)
    if instruments is None:
        raise _CannotDeriveError("it does not record what a replay needs of its backend")
    if instruments.mixed:
        raise _CannotDeriveError("one of its backend's two instruments measured outside the journal")
    fits = _rebuilt_fits(holder, finder)
    try:
        results = replayed(path, holder, instruments, fits, common_options(holder.header))
    except BackendError as error:
        for findings in findings_of.values():
            findings.problems.append(_first_sentence(error))
        return
    if all(fit.outcome for fit in holder.fits):
        findings_of[holder].reached = "confirmed"
    elif holder.members:
        findings_of[holder].remarks.append("some of its fits have no outcome")
    for fit, result in zip(holder.fits, results, strict=True):
        findings = findings_of[fit]
        if fit.outcome is None:
            findings.remarks.append(_why_no_outcome(fit))
            continue
        findings.reached = "confirmed"
        if isinstance(result, Exception):
            findings.problems.append(f"the fit fails: {result}")
        else:
            findings.problems += differences(fit.outcome, result)


def _derive_first_release(path: Path, entry: StoredEntry, finder: SeriesFinder, findings: _Findings) -> None:
    """There is no outcome to compare with, so the result is stated for the user to compare."""
    found = finder.first_release.find(entry)
    fits = [found] if found else finder.first_release.look_alikes(entry)
    for fit in fits:
        result = replayed_first_release(path, entry, fit)
        if isinstance(result, Exception) and not found:
            continue
        finder.found_given = True
        if isinstance(result, EndOfTrialError):
            raise _CannotDeriveError("it is unfinished; the fit asks for the jobs so far, and for more")
        if not isinstance(result, Exception):
            chosen = result.candidates[0]
            findings.reached = "replayed"
            findings.remarks.append(f"0.1.0 stored no outcome; the counts give {chosen.model}, AICc {chosen.aicc:.3f}")
        elif asks_for_other_values(result):
            findings.problems.append(_first_sentence(result))
        else:
            raise _CannotDeriveError(
                f"{_first_sentence(result)}; either its counts were changed or its backend was unusual"
            )
        return
    if fits:
        raise _CannotDeriveError(
            "no fit asks for exactly its jobs: it is unfinished or changed, or --source or the model's flags are wrong"
        )
    raise _CannotDeriveError("0.1.0 did not describe its fits; give --source, and the model's flags as for the fit")


def _rebuilt_fits(holder: StoredEntry, finder: SeriesFinder) -> list[PreparedFit]:
    """All the fits whose jobs it holds: which rows are whose is known only when all of them ask again."""
    stored = [fit.header.fit for fit in holder.fits if fit.header.fit]
    if len(stored) < len(holder.fits):
        raise _CannotDeriveError("its header does not describe the fit")
    found = [data for fit in stored if (data := finder.find(fit))]
    if len(found) < len(stored):
        if holder.members:
            lacking = f"{len(stored) - len(found):,} of the {len(stored):,} series that shared the jobs"
        else:
            lacking = "its series and regressors" if stored[0].regressors else "its series"
        raise _CannotDeriveError(f"--source must give {lacking}")
    try:
        return [rebuilt_fit(fit.header, data) for fit, data in zip(holder.fits, found, strict=True)]
    except SettingError as error:
        raise _CannotDeriveError(f"this version cannot rebuild the fit: {_first_sentence(error)}") from None


def _check_coefficients(holder: StoredEntry, findings_of: dict[StoredEntry, _Findings]) -> None:
    outcomes = {fit: fit.outcome for fit in holder.fits if fit.outcome}
    direct = outcomes.keys() & consistency.fits_read_directly(holder)
    read = consistency.reflections_read(holder) if direct else None
    for fit, outcome in outcomes.items():
        if read is not None and fit in direct:
            findings_of[fit].problems += consistency.problems_of_coefficients(outcome, read)
            findings_of[fit].remarks.append("its AR and MA coefficients match the readouts")
        else:
            findings_of[fit].remarks.append("its coefficients were not checked")


def _why_no_outcome(entry: StoredEntry) -> str:
    if any(fit.expects_outcome for fit in entry.fits):
        return "it has no outcome yet"
    return "calls store no outcome"


def _first_sentence(error: Exception) -> str:
    """The rest of such a message is advice for someone who is running a fit."""
    sentence = str(error).partition(". ")[0].removesuffix(".")
    return sentence[:1].lower() + sentence[1:]
