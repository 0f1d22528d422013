"""Every entry that a journal holds, those that were measured anew included."""

import re
from collections import defaultdict
from pathlib import Path

from qarima.audit.compat.first_release_lines import FirstReleaseEntry
from qarima.audit.entries import MALFORMED, Header, StoredEntry
from qarima.base.errors import SettingError
from qarima.execution.journal.storage import Record, read_records

ENTRY_NAME = re.compile(r"[0-9a-f]+(-\d*)?(~\d+)?")
_SHORT_KEY = 8
_MOST_NAMED = 8


def read_entries(path: Path) -> list[StoredEntry]:
    """The entries in the order in which they were begun."""
    entries: list[StoredEntry] = []
    starts: dict[str, list[StoredEntry]] = defaultdict(list)
    for line, record in read_records(path):
        key = record["run"]
        if record["type"] == "run" or key not in starts:
            entry = _begun_by(line, record)
            if entry.header.shared in starts:
                entry.shared = starts[entry.header.shared][-1]
            entries.append(entry)
            starts[key].append(entry)
        if record["type"] != "run":
            entry = starts[key][-1]
            if len(entry.records) == 1:  # The headers of new members stand between a shared one and its first record.
                latest = (starts[member][-1] for member in entry.header.members if member in starts)
                entry.members = [member for member in latest if entry.may_have_parts or member.shared is entry]
            entry.take_in(line, record)
    _give_names(starts)
    _give_parts(entries)
    return entries


def find_entry(entries: list[StoredEntry], wanted: str | None, path: Path) -> StoredEntry:
    """The entry whose name or key starts so. A superseded one is found only with its ~N."""
    if not entries:
        raise SettingError(f"The journal {path} has no entries.")
    prefix, _, number = str(wanted or "").strip().lower().partition("~")
    among = [entry for entry in entries if str(entry.later_starts) == (number or "0")]
    found = [entry for entry in among if prefix in (entry.key, entry.name.partition("~")[0])]
    found = found or [entry for entry in among if entry.key.startswith(prefix) or entry.name.startswith(prefix)]
    if len(found) == 1:
        return found[0]
    if not found:
        raise SettingError(f"No entry of the journal {path} starts with {wanted!r}. It has {_named(entries)}.")
    matching = f" that start with {wanted!r}" if wanted else ""
    raise SettingError(f"The journal {path} has {len(found):,} entries{matching}. Name one of {_named(found)}.")


def _begun_by(line: int, record: Record) -> StoredEntry:
    key = record["run"]
    if record["type"] != "run":
        return StoredEntry(key, Header(), unreadable=[f"its header is missing before line {line}"])
    try:
        kind = StoredEntry if "revision" in record else FirstReleaseEntry
        return kind(key, Header.model_validate(record), records={line: record})
    except MALFORMED:  # As a later revision's may well be.
        header = Header(revision=record.get("revision", 1), backend=str(record.get("backend", "")))
        return StoredEntry(key, header, unreadable=[f"line {line} is not a valid header"])


def _give_parts(entries: list[StoredEntry]) -> None:
    """Each part gets its jobs, and each task the parts with its rows."""
    for holder in entries:
        part_of = {step: part for part in holder.held_parts for step in part.steps}
        for job in holder.log.jobs:
            if job.step in part_of:
                part_of[job.step].jobs.append(job)
    tasks = {holder: {task.header.nonce: task for task in holder.tasks} for holder in entries}
    held = [(part, holder) for holder in entries for part in holder.held_parts]
    for part, holder in sorted(held, key=lambda pair: pair[0].line):
        for owner in part.by_owner.keys() & tasks[holder].keys():
            tasks[holder][owner].parts[part] = holder


def _give_names(starts: dict[str, list[StoredEntry]]) -> None:
    digests, length = {key.partition("-")[0] for key in starts}, _SHORT_KEY
    while len({digest[:length] for digest in digests}) < len(digests):
        length += 1
    for key, entries in starts.items():
        digest, dash, repetition = key.partition("-")
        for later_starts, entry in enumerate(reversed(entries)):
            entry.later_starts = later_starts
            entry.name = digest[:length] + dash + repetition + (f"~{later_starts}" if later_starts else "")


def _named(entries: list[StoredEntry]) -> str:
    names = ", ".join(entry.name for entry in entries[:_MOST_NAMED])
    return names if len(entries) <= _MOST_NAMED else f"{names} and {len(entries) - _MOST_NAMED:,} more"
