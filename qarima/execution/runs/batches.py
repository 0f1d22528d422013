"""Tasks that run in the same jobs, and what becomes of each."""

from dataclasses import dataclass, field
from typing import Any

from qarima.execution.journal.entry import Entry
from qarima.execution.journal.parts import Part
from qarima.execution.results import Usage
from qarima.execution.runs.task import Task


@dataclass(eq=False)
class Member:
    """A task, its own journal entry, and what has become of it."""

    task: Task[Any]
    entry: Entry
    parts: list[Part] = field(default_factory=list)
    """Those that have rows of its own."""
    ended: bool = False
    result: Any = None
    """A `Failure` if it raised."""
    usage: Usage = field(default_factory=Usage)
    """Before any late bill."""
    provenance: dict[str, Any] = field(default_factory=dict)
    jobs_in: Entry | None = None
    """The entry that holds its jobs, where no parts say which rows are its own."""


@dataclass(eq=False)
class Batch:
    """Members that advance together, and the entry that holds their new jobs."""

    members: list[Member]
    entry: Entry
    planned: Usage = field(default_factory=Usage)
    """The estimate for its jobs and all the later ones of the run."""

    @property
    def tasks(self) -> list[Task[Any]]:
        """In the order of the members."""
        return [member.task for member in self.members]
