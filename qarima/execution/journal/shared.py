"""The entry that holds the jobs of tasks which share them. Each task also has an entry of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from qarima.execution.digests import digest
from qarima.execution.journal.entry import Entry, beginning
from qarima.execution.journal.parts import Part


@dataclass
class Holders:
    """Reads the entries that hold some tasks' jobs, each once."""

    entries: dict[str, Entry] = field(default_factory=dict)

    def parts_of(self, task: Entry) -> list[Part]:
        """All that the journal has with rows of this task, oldest first."""
        parts = []
        for place in task.file.parts_of(task.nonce) if task.file and task.resumed else ():
            holder = self._recorded(task, place.key)
            if holder and place.number in holder.parts:
                holder.parts[place.number].position = place.position
                parts.append(holder.parts[place.number])
        return parts

    def begun_in(self, task: Entry) -> Entry | None:
        """The shared entry that the task was begun in, if it was begun in one."""
        return self._recorded(task, task.header.get("shared", "")) if task.resumed else None

    def for_jobs_of(self, tasks: Sequence[Entry]) -> Entry:
        """The entry for the jobs that these tasks have yet to run. The same tasks get the same one on a rerun."""
        first = tasks[0]
        if len(tasks) == 1 and "shared" not in first.header:
            return first
        if first.file is None:
            return Entry()
        key = digest("shared", sorted(task.nonce for task in tasks))
        header = {name: first.header[name] for name in ("type", "backend", "options")} | beginning()
        shared = self._recorded(first, key) or Entry(
            first.file, key, header | {"members": [each.key for each in tasks]}
        )
        shared.former_options, shared.companions = first.former_options, list(tasks)
        for task in tasks:
            if not task.resumed:
                task.header["shared"] = key
        return shared

    def _recorded(self, task: Entry, key: str) -> Entry | None:
        if key == task.key:
            return task
        if key not in self.entries and task.file and key in task.file.headers:
            self.entries[key] = Entry.read(task.file, key)
            self.entries[key].former_options = task.former_options
        return self.entries.get(key)
