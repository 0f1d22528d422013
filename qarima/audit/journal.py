"""`read_journal`, and what it returns."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

import pandas as pd

from qarima.audit import frames
from qarima.audit.circuits import circuits_of
from qarima.audit.entries import MALFORMED, StoredEntry
from qarima.audit.reading import find_entry, read_entries
from qarima.base.errors import JournalError, SettingError
from qarima.circuits.templates import Template
from qarima.execution.options import DEFAULT_JOURNAL, with_secrets_masked
from qarima.execution.results import Usage


def read_journal(path: str | os.PathLike[str] = DEFAULT_JOURNAL) -> "Journal":
    """Read a journal as it is now. This needs no backend, takes no lock and changes nothing.

    Args:
        path: The journal's file.

    Returns:
        Its `entries` and `totals`, and for each entry its `details`, `jobs`, `counts`, `calibration`,
        `circuits` and `error_rates`.

    Raises:
        JournalError: The file is missing, is damaged, or is not a journal that this version can read.
        SettingError: `path` is not a path.
    """
    if not isinstance(path, str | os.PathLike):
        raise SettingError(f"path must be the name of a journal's file, not {path!r}.")
    file = Path(path).expanduser()
    return Journal(file, read_entries(file))


class Journal:
    """A journal at the moment when `read_journal` read it.

    An entry is named by the start of its key, as in `entries`. The name may be left out if there is only one.
    `jobs`, `counts` and `calibration` cover the jobs that carried its rows. Their column `jobs_in` names the entry
    that holds each job, and within which it is numbered.

    Attributes:
        path: The file.
    """

    def __init__(self, path: Path, entries: list[StoredEntry]) -> None:
        self.path, self._entries = path, entries

    @property
    def entries(self) -> pd.DataFrame:
        """A row for each entry, oldest first, as `qarima journal list` prints them.

        - `entry`: the start of its key. A direct call ends in -0, and its repetitions in -1, -2 and so on.
        - `begun`, `backend`, `device`, `revision`: when, where and how it ran.
        - `what`: a fit, another task, a direct call or shared jobs. `model` is that of a finished fit.
        - `state`: "finished" if its outcome is stored; "measured" if every job has its result, but there is no
          outcome; "queued" if a job is not yet collected; "unfinished" if it is running, was interrupted or failed;
          "damaged" if it has no header, or a record with a right checksum and invalid content; "unknown revision" if
          a later release wrote it.
        - `superseded`: whether it was begun again, as by `fresh`. Its name then ends in ~1, or in ~2 for the start
          before that. It still counts in `totals`.
        - `jobs_in`: the entries that hold its shared jobs. The row then shows the task's share of their cost, finished
          or not, so leave it out of a sum of your own.
        - `jobs`, `shots`, `qpu_seconds`, `price`: the cost as last known, in US dollars at list price. A lost job
          counts with its bill, but not with its shots.
        - `open_bills`: the jobs that are queued or whose bill is pending. They count at their estimates.
        """
        return frames.entries_frame(self._entries)

    @property
    def totals(self) -> Usage:
        """What all the jobs cost, each counted once. The price is None if that of any job is unknown."""
        return sum((entry.spent for entry in self._entries), Usage())

    def details(self, entry: str | None = None) -> dict[str, Any]:
        """Describe an entry.

        Args:
            entry: Its name.

        Returns:
            Its row of `entries`, and its `key`, `library`, `options`, `fewer_shots`, `settings`, `fit`, `task`,
            `components`, `members`, `pins` and `outcome`, as plain values.

        Raises:
            SettingError: The name fits no entry, or several.
        """
        found = find_entry(self._entries, entry, self.path)
        stored = found.header.model_dump(include={"library", "options", "fewer_shots", "settings", "fit", "task"})
        outcome = found.fitted or found.outcome
        return {
            **frames.entry_row(found),
            "key": found.key,
            **stored,
            "options": with_secrets_masked(stored["options"]),
            "components": with_secrets_masked(deepcopy(found.header.components)),
            "members": [member.name for member in found.members],
            "pins": deepcopy(found.holders[-1].pins),
            "outcome": outcome.model_dump() if outcome else None,
        }

    def jobs(self, entry: str | None = None) -> pd.DataFrame:
        """List an entry's jobs.

        Args:
            entry: Its name.

        Returns:
            A row for each job, with its cost and the resources of its compiled circuit. A backend without circuits
            has a row for each call, of "overlaps" or "readouts".

            - `job`, `id`: its number from 1, which a lost job shares with its next attempt, and the vendor's id.
            - `status`: "queued", "done", "lost", or "intended" if no submission is recorded. An intended job counts
              in `totals` only if the sampler has no queue, and so cannot be asked whether it ran.
            - `bill`: "expected", "pending", "settled" or "settled late".

        Raises:
            SettingError: The name fits no entry, or several.
        """
        return frames.jobs_frame(find_entry(self._entries, entry, self.path))

    def counts(self, entry: str | None = None, job: int | None = None) -> pd.DataFrame:
        """Give an entry's raw counts.

        Args:
            entry: Its name.
            job: The number of one job, or None for all.

        Returns:
            A row for each circuit. It is empty, with a warning, for a backend without circuits.

            - `job`, `circuit`, `row`, `lane`: where it ran. Rows and lanes (tiles) count from 0.
            - `known`: whether it is a mitigation's reference, such as a known circuit. Missing where the journal
              cannot tell.
            - `count_0`, `count_0000` and so on: the shots of each outcome, with the first measured qubit first.
              Missing for the outcomes of another template.
            - `owner`: the entry of its task. Missing for a known circuit, or where the journal cannot tell.

        Raises:
            SettingError: The name fits no entry or several, or the entry has no result for that job.
            JournalError: The counts cannot be decoded.
        """
        with self._decoding(entry) as found:
            if job is None or any(each.number == job and each.status == "done" for each in found.jobs):
                return frames.counts_frame(found, job)
        raise SettingError(f"Entry {found.name} has no result for job {job!r}. Jobs are numbered from 1.")

    def calibration(self, entry: str | None = None) -> pd.DataFrame:
        """Give the lines, measured = offset + slope·true, that corrected an entry's results.

        Args:
            entry: Its name.

        Returns:
            A row for each line, with `offset`, `slope` and their standard errors.

            - `job`, `circuit`, `known`: the last job that it corrects, and the known circuits in each lane.
            - `lane` or `qubit`: an overlap circuit has a line for each lane, and the ansatz has one for each qubit,
              over all lanes.
            - `dropped`: true for a lane that had failed its known circuits by then, and so has no line.
            - `source`: "recorded", or "derived" for an entry of 0.1.0, which stored no lines. One is then derived for
              each job whose known rows follow the known values, and a warning counts the other jobs. Where a call's
              shots were divided among jobs, the fit itself used one line for them all.

        Raises:
            SettingError: The name fits no entry, or several.
            JournalError: The lines or the counts cannot be decoded.
        """
        with self._decoding(entry) as found:
            return frames.calibration_frame(found)

    def circuits(self, entry: str | None = None) -> dict[str, Template]:
        """Give the circuits that an entry's jobs ran, before any rewriting for the device.

        Args:
            entry: Its name.

        Returns:
            A template for each name in the column `circuit` of `jobs`. `to_qasm` exports it. The angles of
            its rows are not stored.

        Raises:
            SettingError: The name fits no entry, or several.
            JournalError: The gates cannot be decoded.
        """
        with self._decoding(entry) as found:
            return circuits_of(found)

    def error_rates(self, entry: str | None = None) -> pd.DataFrame:
        """Give the error rates that the device reported when each of an entry's jobs was submitted.

        Args:
            entry: Its name.

        Returns:
            A row for each `job`, `operation` and `qubits` of its tiles, with the `error`. It is empty, with a warning,
            if none were reported.

        Raises:
            SettingError: The name fits no entry, or several.
        """
        return frames.errors_frame(find_entry(self._entries, entry, self.path))

    def __repr__(self) -> str:
        return f"Journal({str(self.path)!r}, {len(self._entries):,} entries)"

    @contextmanager
    def _decoding(self, entry: str | None) -> Iterator[StoredEntry]:
        found = find_entry(self._entries, entry, self.path)
        try:
            yield found
        except MALFORMED as error:
            raise JournalError(
                f"The results of entry {found.name} in the journal {self.path} cannot be decoded. "
                "`qarima journal verify` says what is wrong with them."
            ) from error
