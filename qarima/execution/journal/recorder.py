"""Finds the entry that belongs to a task or a direct call, or begins one."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import qarima
from qarima.base.errors import JournalError, warn
from qarima.base.locks import Lock
from qarima.execution.compat.first_release import FirstReleaseKeys
from qarima.execution.digests import digest, recordable
from qarima.execution.journal.entry import MEASURE_ANEW, Entry, beginning
from qarima.execution.journal.identity import Described, JournalKey, describe_settings
from qarima.execution.journal.revisions import CURRENT_REVISION, KNOWN_REVISIONS
from qarima.execution.journal.storage import JournalFile, Record, open_journal
from qarima.execution.options import BackendOptions, shadowed_options

Openings = Counter[tuple["Recorder", str]]
"""How often a plan has opened each key. They are counted apart, so that a plan does not change the run after it."""


@dataclass(frozen=True)
class _Digests:
    """The keys that some work may be recorded under."""

    resolved: str
    """From every setting. A new entry gets this one."""
    given: str
    """From the settings that the user set. It finds the entry after a default has changed."""


class Recorder:
    """A backend's way into its journal. Without a path, its entries are forgotten."""

    def __init__(self, path: Path | None, backend: str, options: BackendOptions) -> None:
        self.path, self._backend, self._options = path, backend, options
        self.components: Record = {}
        """What tells its sampler or its instruments from others, where the backend's name and options do not."""
        self.describe_device: Callable[[Record], str | None] | None = None
        """Names the backend's device under some pins. An installed backend needs none, since its name tells."""
        self._devices: dict[str, str | None] = {}
        self._described = describe_settings(options if path else None)
        self._first_release = FirstReleaseKeys(backend, options)
        self._times_opened: Counter[str] = Counter()
        self._lock = Lock()

    def held_open(self) -> AbstractContextManager[object]:
        """Keep the file read and locked inside the block, so that many runs in turn read it once."""
        return open_journal(self.path) if self.path else nullcontext()

    @contextmanager
    def entries(
        self, keys: Sequence[JournalKey], instruments: Record, planned: Openings | None = None
    ) -> Iterator[list[Entry]]:
        """The entries of some tasks. One that is repeated replays, even with `fresh` if this backend measured it.

        `instruments` identifies those of the backend's two that are not the recorder's own.
        """
        assert self.path is not None
        components = self.components | instruments
        digests = [self._digests(key, components) for key in keys]
        with open_journal(self.path) as file, file.claiming({each.resolved for each in digests}, self):
            by_digest: dict[str, Entry] = {}
            for key, each in zip(keys, digests, strict=True):
                if each.resolved not in by_digest:
                    fresh = self._count_opening(each.resolved, planned) == 0 and self._options.fresh
                    by_digest[each.resolved] = self._entry(file, key, instruments, "", fresh=fresh)
            yield [by_digest[each.resolved] for each in digests]

    @contextmanager
    def entry_of_call(self, key: JournalKey, planned: Openings | None = None) -> Iterator[Entry]:
        """The entry of a direct call. A repeated call must measure again, so each repetition has its own."""
        if self.path is None:
            yield Entry()
            return
        resolved = self._digests(key, self.components).resolved
        suffix = f"-{self._count_opening(resolved, planned)}"
        with open_journal(self.path) as file, file.claiming({resolved + suffix}, self):
            yield self._entry(file, key, {}, suffix, fresh=self._options.fresh)

    def _digests(self, key: JournalKey, components: Record) -> _Digests:
        options, settings, data = self._described, describe_settings(key.settings), digest(key.data)
        extra = [components] if components else []
        return _Digests(
            digest(self._backend, options.resolved, settings.resolved, data, *extra),
            digest(self._backend, options.given, settings.given, data, *extra),
        )

    def _count_opening(self, key: str, planned: Openings | None) -> int:
        """How often this backend has opened the key before."""
        if planned is not None:
            planned[self, key] += 1
            return self._times_opened[key] + planned[self, key] - 1
        with self._lock:
            self._times_opened[key] += 1
            return self._times_opened[key] - 1

    def _entry(self, file: JournalFile, key: JournalKey, instruments: Record, suffix: str, *, fresh: bool) -> Entry:
        """Another device's entry may have the key. The work then goes under the next of a series of keys."""
        components, rival_devices = self.components | instruments, []
        for rival in count():
            own = self._digests(key, components | ({"rival": rival} if rival else {}))
            devices = {
                name: self._other_device(file, name) for name in self._names(file, key, own, suffix, instruments)
            }
            found = next((name for name, other in devices.items() if other is None), None)
            if found and not fresh:
                return self._recorded_entry(file, found, key)
            rival_devices += [other for other in devices.values() if other]
            name = self._as_given(file, own.resolved) + suffix
            if devices.get(name) is None:
                break
        entry = self._new_entry(file, key, name, own.given + suffix, components)
        if fresh:
            return entry
        # A later version may key this very task in a way that this one cannot work out.
        for revision in file.by_revision:
            _require_known(json.loads(revision), file)
        if rival_devices:
            warn(f"The journal {file.path} has this work from {rival_devices[0]}. It is measured anew, and both stay.")
        earliest = self._first_release.under_other_secrets(file.by_revision.get("1", {}))
        return replace(entry, look_alikes=[self._recorded_entry(file, name, key) for name in earliest])

    def _names(
        self, file: JournalFile, key: JournalKey, own: _Digests, suffix: str, instruments: Record
    ) -> Iterator[str]:
        """The keys of the file that the work may be recorded under, the likeliest first."""

        def recorded(digests: _Digests, *others: str) -> Iterator[str]:
            names = self._as_given(file, digests.resolved) + suffix, file.key_for_given(digests.given + suffix), *others
            return (name for name in names if name in file.headers)

        yield from recorded(own)
        for revision in sorted(set(KNOWN_REVISIONS) - {CURRENT_REVISION}, reverse=True):
            if not (entries := file.by_revision.get(str(revision))) or (data := key.data_in(revision)) is None:
                continue
            # The keys of earlier releases left the components out.
            for name in recorded(self._digests(replace(key, data=data), {}), self._first_release.key(data) + suffix):
                mixed = _pins(file, name).get("instruments", {}).get("mixed", bool(instruments))
                if name in entries and mixed == bool(instruments):
                    yield name

    def _other_device(self, file: JournalFile, name: str) -> str | None:
        """The entry's device and the backend's, in words, if they differ."""
        pins = _pins(file, name)
        if self.describe_device is None or "description" not in pins:
            return None
        if (pinned := digest(pins)) not in self._devices:
            self._devices[pinned] = self.describe_device(pins)
        device = self._devices[pinned]
        return None if device in (None, pins["description"]) else f"{pins['description']}, and this is {device}"

    def _as_given(self, file: JournalFile, resolved: str) -> str:
        """An entry whose default shots were cut to fit a cap is not the work of someone who asks for those shots."""
        cut = file.headers.get(resolved, {}).get("fewer_shots", {})
        asked_for = any(name in self._options.model_fields_set and getattr(self._options, name) for name in cut)
        return digest("as given", resolved) if asked_for else resolved

    def _new_entry(self, file: JournalFile, key: JournalKey, name: str, given: str, components: Record) -> Entry:
        header = {
            "type": "run",
            "backend": self._backend,
            "options": self._described.resolved,
            "settings": describe_settings(key.settings).resolved,
            "given": given,
            **beginning(),
        }
        optional: Record = {"fit": key.fit, "task": key.task, "components": components}
        optional["own_options"] = sorted(shadowed_options(type(self._options)))
        return Entry(file, name, header | {field: recordable(value) for field, value in optional.items() if value})

    def _recorded_entry(self, file: JournalFile, name: str, key: JournalKey) -> Entry:
        """The entry, with any defaults that have changed since it began."""
        _require_known(file.headers[name].get("revision", 1), file)
        entry = Entry.read(file, name)
        header = self._first_release.completed(entry.header, key.settings)
        entry.former_options = _changed_common_options(header["options"], self._described)
        if key.settings and header["settings"] != key.settings.model_dump(include=set(header["settings"])):
            entry.former_settings = header["settings"]
        return entry


def _pins(file: JournalFile, name: str) -> Record:
    """A task's pins: its own, or those of the entry that it shared its first jobs in."""
    shared = file.headers[name].get("shared")
    return file.pins_of(shared if shared in file.headers else name)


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
