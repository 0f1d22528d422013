"""Finds the entry that belongs to a fit or a direct call, or begins one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import qarima
from qarima.base.errors import JournalError, SettingError
from qarima.base.locks import Lock
from qarima.execution.compat import first_release
from qarima.execution.journal.entry import MEASURE_ANEW, Entry, beginning
from qarima.execution.journal.identity import (
    Described,
    JournalKey,
    describe_settings,
    digest,
    first_release_key,
    recordable,
)
from qarima.execution.journal.revisions import CURRENT_REVISION, KNOWN_REVISIONS
from qarima.execution.journal.storage import JournalFile, Record, open_journal
from qarima.execution.options import MASK, BackendOptions, with_secrets_masked


@dataclass(frozen=True)
class _Keys:
    """The keys that a subject may be recorded under, in the order in which they are tried."""

    resolved: str
    """From every setting. A new entry gets this one."""
    given: str
    """From the settings that the user set. It finds the entry after a default has changed."""
    first_release: str

    def numbered(self, number: int) -> "_Keys":
        return _Keys(f"{self.resolved}-{number}", f"{self.given}-{number}", f"{self.first_release}-{number}")


class Recorder:
    """A backend's way into its journal. Without a path, its entries are forgotten."""

    def __init__(self, path: Path | None, backend: str, options: BackendOptions) -> None:
        self.path, self._backend, self._options = path, backend, options
        self._described = describe_settings(options if path else None)
        self._first_release_options = self._options_in_first_release() if path else {}
        self._times_opened: Counter[str] = Counter()
        self._lock = Lock()

    @contextmanager
    def entries(self, subjects: Sequence[JournalKey]) -> Iterator[list[Entry]]:
        """The entries of some fits. A fit that is repeated replays, even with `fresh` if this backend measured it."""
        assert self.path is not None
        keys = [self._keys(subject) for subject in subjects]
        with open_journal(self.path) as file, file.claiming({each.resolved for each in keys}, self):
            entries = []
            for subject, each in zip(subjects, keys, strict=True):
                first_time = self._count_opening(each) == 0
                entries.append(self._entry(file, subject, each, fresh=self._options.fresh and first_time))
            yield entries

    @contextmanager
    def entry_of_call(self, subject: JournalKey) -> Iterator[Entry]:
        """The entry of a direct call. A repeated call must measure again, so each repetition has its own."""
        if self.path is None:
            yield Entry()
            return
        keys = self._keys(subject)
        keys = keys.numbered(self._count_opening(keys))
        with open_journal(self.path) as file, file.claiming({keys.resolved}, self):
            yield self._entry(file, subject, keys, fresh=self._options.fresh)

    def _keys(self, subject: JournalKey) -> _Keys:
        options, settings = self._described, describe_settings(subject.settings)
        data = digest(subject.data)
        return _Keys(
            digest(self._backend, options.resolved, settings.resolved, data),
            digest(self._backend, options.given, settings.given, data),
            first_release_key(self._backend, self._first_release_options, subject),
        )

    def _count_opening(self, keys: _Keys) -> int:
        """How often this backend has opened the key before."""
        with self._lock:
            self._times_opened[keys.resolved] += 1
            return self._times_opened[keys.resolved] - 1

    def _entry(self, file: JournalFile, subject: JournalKey, keys: _Keys, *, fresh: bool) -> Entry:
        # An entry whose default shots were cut to fit a cap is not the fit of someone who asks for those shots.
        cut = file.headers.get(keys.resolved, {}).get("fewer_shots", {})
        if any(name in self._options.model_fields_set and getattr(self._options, name) for name in cut):
            keys = replace(keys, resolved=digest("as given", keys.resolved))
        if fresh:
            return self._new_entry(file, subject, keys)
        for key in (keys.resolved, file.key_for_given(keys.given), keys.first_release):
            if key in file.headers:
                return self._recorded_entry(file, key, subject)
        # A later version may key this very fit in a way that this one cannot work out.
        for revision in file.revisions:
            _require_known(revision, file)
        look_alikes = [self._recorded_entry(file, key, subject) for key in self._keys_under_other_secrets(file)]
        return replace(self._new_entry(file, subject, keys), look_alikes=look_alikes)

    def _new_entry(self, file: JournalFile, subject: JournalKey, keys: _Keys) -> Entry:
        header = {
            "type": "run",
            "backend": self._backend,
            "options": self._described.resolved,
            "settings": describe_settings(subject.settings).resolved,
            "given": keys.given,
            **beginning(),
        }
        if subject.fit:
            header["fit"] = recordable(subject.fit)
        return Entry(file, keys.resolved, header)

    def _recorded_entry(self, file: JournalFile, key: str, subject: JournalKey) -> Entry:
        """The entry, with any defaults that have changed since it began."""
        _require_known(file.headers[key].get("revision", 1), file)
        entry = Entry.read(file, key)
        if entry.from_first_release:
            options = first_release.resolved_settings(self._options)
            settings = first_release.resolved_settings(subject.settings) if subject.settings else {}
        else:
            options, settings = entry.header["options"], entry.header["settings"]
        entry.former_options = _changed_common_options(options, self._described)
        if subject.settings and settings != subject.settings.model_dump(include=set(settings)):
            entry.former_settings = settings
        return entry

    def _options_in_first_release(self) -> Record:
        changed = first_release.changed_settings(self._options)
        try:
            options: Record = recordable(changed)
        except SettingError:  # 0.1.0 refused these options, so it has recorded nothing with them.
            return {"unrecordable": True}
        return options

    def _keys_under_other_secrets(self, file: JournalFile) -> list[str]:
        """0.1.0 put secrets into its keys, so its entries cannot be looked up once a token has changed."""
        masked = with_secrets_masked(self._first_release_options)
        if MASK not in str(masked):
            return []
        return [
            key
            for key, header in reversed(file.headers.copy().items())
            if "revision" not in header and (header["backend"], header["options"]) == (self._backend, masked)
        ]


def _changed_common_options(recorded: Record, now: Described) -> Record:
    """Of the options that the execution layer itself acts on, those that the entry has other values for."""
    common = BackendOptions.model_fields.keys() & recorded.keys() & now.resolved.keys()
    return {name: recorded[name] for name in common if recorded[name] != now.resolved[name]}


def _require_known(revision: object, file: JournalFile) -> None:
    if revision not in KNOWN_REVISIONS:
        raise JournalError(
            f"The journal {file.path} holds work of revision {revision!r}, and qarima {qarima.__version__} knows "
            f"revisions up to {CURRENT_REVISION}. Nothing was submitted. Upgrade qarima, or measure anew with "
            f"another journal or {MEASURE_ANEW}."
        )
