"""Whose rows an entry's jobs carry, and each owner's share of their cost."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from pydantic import BaseModel, Field

from qarima.audit.jobs import StoredJob
from qarima.base.arrays import Mask
from qarima.execution.journal.parts import OwnedRows, from_runs
from qarima.execution.journal.storage import Record
from qarima.execution.measuring.cuts import Cut
from qarima.execution.results import Usage, shares_of


class _PartRecord(BaseModel):
    number: int
    steps: list[int] = Field(min_length=1)
    cut: Cut | None
    owned: list[OwnedRows] = Field(min_length=1)


@dataclass(eq=False)
class StoredPart:
    """A `part` record, with every attempt at its jobs. Without a `cut`, it is a call and the jobs which that ran."""

    line: int
    number: int
    steps: list[int]
    cut: Cut | None
    owned: list[OwnedRows]
    jobs: list[StoredJob] = field(default_factory=list)

    @classmethod
    def from_record(cls, line: int, record: Record) -> "StoredPart":
        """It raises a `ValueError` for a record that contradicts itself."""
        part = cls(line, **dict(_PartRecord.model_validate(record)))
        rows, cut = sum(owned.count for owned in part.owned), part.cut
        if cut and (cut.count != rows or len(cut.jobs) != len(part.steps) or not cut.is_sound):
            raise ValueError("The cut does not fit the part.")
        if not all(0 <= start < stop <= owned.total for owned in part.owned for start, stop in owned.rows):
            raise ValueError("Some rows are outside their piece.")
        return part

    @cached_property
    def by_owner(self) -> dict[str, list[tuple[OwnedRows, slice]]]:
        """By the owner's nonce: its rows, and where they stand among those of the part."""
        found: dict[str, list[tuple[OwnedRows, slice]]] = {}
        start = 0
        for owned in self.owned:
            found.setdefault(owned.owner, []).append((owned, slice(start, start + owned.count)))
            start += owned.count
        return found

    @cached_property
    def shares(self) -> dict[str, Usage]:
        """What its jobs have cost each owner, as last known."""
        totals, spent = dict.fromkeys(self.by_owner, Usage()), sum((job.spent for job in self.jobs), Usage())
        for owned, share in zip(self.owned, shares_of(spent, [owned.count for owned in self.owned]), strict=True):
            totals[owned.owner] += share
        return totals

    @cached_property
    def measured(self) -> Mask:
        """For each row, whether all its shots are in, and those of the known circuits."""
        done, cut = {job.step for job in self.jobs if job.status == "done"}, self.cut
        if cut is None:
            return np.full(sum(owned.count for owned in self.owned), self.steps[0] in done)
        complete = np.ones(cut.circuits, dtype=bool)
        for step, (start, stop, _) in zip(self.steps, cut.jobs, strict=True):
            complete[start:stop] &= step in done
        return cut.settled(complete)


def has_all_rows(owner: str, parts: Sequence[StoredPart]) -> bool:
    """Whether every row that the owner has asked for is measured, in the last part that lists it."""
    pieces: dict[tuple[int, int], Mask] = {}
    for part in parts:
        for owned, place in part.by_owner[owner]:
            piece = pieces.setdefault((owned.step, owned.piece), np.zeros(owned.total, dtype=bool))
            piece[from_runs(owned.rows)] = part.measured[place]
    return all(piece.all() for piece in pieces.values())
