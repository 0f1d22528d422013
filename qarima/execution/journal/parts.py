"""Which rows of a job are whose."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from qarima.base.arrays import Integers
from qarima.execution.journal.storage import Record
from qarima.execution.results import Usage, shares_of

if TYPE_CHECKING:
    from qarima.execution.journal.entry import Entry

Runs = list[list[int]]
"""Row numbers, as the start and the end of each unbroken run."""


@dataclass(frozen=True)
class OwnedRows:
    """Some rows of one task's request."""

    owner: str
    """The nonce of the task's entry."""
    step: int
    """Which of the task's steps asked for them, from 0."""
    piece: int
    """Which piece of that step they are in. A piece is a request, or a slice of a large one."""
    asked: Record
    """What the piece holds, so that a rerun which asks for anything else is stopped."""
    form: int
    """How the piece was made into rows: the width of its blocks, or how often its circuits are repeated."""
    total: int
    """The rows of the whole piece."""
    rows: Runs

    @property
    def count(self) -> int:
        """How many rows these are."""
        return sum(stop - start for start, stop in self.rows)


@dataclass(eq=False)
class Part:
    """Rows that are measured and calibrated together. That is one job, unless a sampler's limits split it."""

    holder: "Entry"
    """The entry that holds its jobs."""
    number: int
    owned: list[OwnedRows]
    """In the order in which the rows run."""
    steps: list[int]
    """The numbers of its jobs in the holder."""
    cut: Record | None
    """How its rows are laid out in jobs. None for a call of an instrument that has no jobs of its own."""
    seeds: list[int] = field(default_factory=list)
    position: int = 0
    """Among the parts that the journal held when the run began."""

    @cached_property
    def by_owner(self) -> dict[str, list[OwnedRows]]:
        """`owned`, by the owner's nonce."""
        found: dict[str, list[OwnedRows]] = {}
        for owned in self.owned:
            found.setdefault(owned.owner, []).append(owned)
        return found

    def record(self) -> Record:
        """Its fields in the journal."""
        owned = [vars(each) for each in self.owned]
        return {"number": self.number, "steps": self.steps, "cut": self.cut, "seeds": self.seeds, "owned": owned}

    @classmethod
    def from_record(cls, holder: "Entry", record: Record) -> "Part":
        """The inverse of `record`."""
        owned = [OwnedRows(**each) for each in record["owned"]]
        return cls(holder, record["number"], owned, list(record["steps"]), record["cut"], record["seeds"])

    def usages(self) -> list[Usage]:
        """What its jobs have cost for each of `owned`, which adds up to all that they have cost."""
        return shares_of(self.holder.usage_of(self.steps), [owned.count for owned in self.owned])

    def fractions(self) -> dict[str, float]:
        """Each owner's share of the rows."""
        total = sum(owned.count for owned in self.owned)
        return {owner: sum(owned.count for owned in own) / total for owner, own in self.by_owner.items()}


def as_runs(rows: Integers) -> Runs:
    """Ascending row numbers in their stored form."""
    return [
        [int(run[0]), int(run[-1]) + 1] for run in np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1) if len(run)
    ]


def from_runs(runs: Runs) -> Integers:
    """The inverse of `as_runs`."""
    return np.concatenate([np.zeros(0, dtype=np.int64), *(np.arange(start, stop) for start, stop in runs)])
