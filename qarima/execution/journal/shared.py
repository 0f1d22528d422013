"""The entry of a run whose fits share their jobs.

It holds the jobs, and lists its members. Each member also has an entry of its own, which names the shared one and
later gets the member's outcome.
"""

from collections.abc import Sequence

from qarima.execution.journal.entry import Entry, new_nonce
from qarima.execution.journal.identity import digest


def begin_shared(members: Sequence[Entry]) -> Entry:
    """A new entry for the jobs of these fits, in this order."""
    first = members[0]
    if first.file is None:
        return Entry()
    keys = [member.key for member in members]
    key = digest("shared", keys)
    for member in members:
        member.begin_again(shared=key)
    header = {name: first.header[name] for name in ("type", "revision", "backend", "options", "library", "begun")}
    return Entry(first.file, key, header | {"members": keys, "nonce": new_nonce()}, companions=list(members))


def recorded_shared(entries: Sequence[Entry]) -> list[Entry]:
    """The shared entries that these fits were begun in, each once."""
    found: dict[str, Entry] = {}
    for entry in entries:
        key = entry.header.get("shared")
        if entry.file and key in entry.file.headers and key not in found:
            found[key] = Entry.read(entry.file, key)
    return list(found.values())
