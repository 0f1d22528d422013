"""Rows that belong to tasks. Each is taken from the journal if any earlier job carried it, and else measured."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qarima.base.arrays import Integers, Mask
from qarima.execution.context import RunContext
from qarima.execution.journal.entry import DivergenceError, Entry
from qarima.execution.journal.parts import OwnedRows, Part, as_runs, from_runs
from qarima.execution.journal.storage import Record
from qarima.execution.results import Usage


@dataclass(eq=False)
class Owner:
    """A task, as measuring sees it."""

    entry: Entry
    parts: list[Part] = field(default_factory=list)
    """Those with rows of its own, oldest first."""
    repeats: int = 1
    """How often each of its readouts runs, for more shots than the others in its job get."""
    step: int = 0
    usage: Usage = field(default_factory=Usage)
    """Its share of the work that no part accounts for."""

    def divergence(self, part: Part, difference: str) -> DivergenceError:
        """The error if its present step is not the one that has rows in this part."""
        return self.entry.divergence(f"job {part.steps[0] + 1}, in step {self.step + 1} of its task", difference)

    def recorded(self) -> dict[int, list[tuple[Part, OwnedRows]]]:
        """Its rows of the present step, by the number of their piece."""
        found: dict[int, list[tuple[Part, OwnedRows]]] = {}
        for part in self.parts:
            for owned in part.by_owner[self.entry.nonce]:
                if owned.step == self.step:
                    found.setdefault(owned.piece, []).append((part, owned))
        return found


@dataclass(eq=False)
class Piece:
    """A request, or a slice of a large one. It is cut the same whatever else is measured with it."""

    owner: Owner
    number: int
    """Within the owner's step."""
    asked: Record
    form: int
    recorded: list[tuple[Part, OwnedRows]]


class Rows(ABC):
    """The rows of some pieces, or of one direct call, numbered through."""

    def __init__(self, sizes: Sequence[int], pieces: Sequence[Piece], count_usage: Callable[[Usage], None]) -> None:
        self.pieces, self.count_usage = pieces, count_usage
        self.starts: Integers = np.cumsum([0, *sizes])

    @abstractmethod
    def recall(self, context: RunContext, part: Part, rows: Integers, wanted: Mask) -> Integers:
        """Take in what an earlier run's part has of the wanted rows, and return the rows that it settles.

        `rows` has the number of each of the part's rows, or -1 for a row of a task that is not here.
        """

    @abstractmethod
    def run(self, context: RunContext, rows: Integers) -> None:
        """Measure these rows."""

    @abstractmethod
    def results(self) -> list[Any]:
        """That of each piece, or of the direct call."""

    def measure(self, context: RunContext) -> list[Any]:
        """The results, with no row bought that the journal has."""
        left, latest = np.ones(self.starts[-1], dtype=bool), np.zeros(self.starts[-1], dtype=np.int64)
        recorded = self._recorded_rows()
        # A row is listed again after its lane has failed or its job was lost, and only the last listing counts.
        for part, rows in recorded:
            latest[rows[rows >= 0]] = part.position
        for part, rows in recorded:
            wanted = (rows >= 0) & (latest[rows] == part.position)
            try:
                if wanted.any():
                    left[self.recall(context, part, rows, wanted)] = False
            finally:
                firsts = np.cumsum([0, *(owned.count for owned in part.owned)])[:-1]
                own = (usage for usage, first in zip(part.usages(), firsts, strict=True) if rows[first] >= 0)
                self.count_usage(sum(own, Usage()))
        if left.any():
            self.run(context, np.flatnonzero(left))
        return self.results()

    def owned(self, rows: Integers) -> list[tuple[Owner, OwnedRows]]:
        """Whose these ascending rows are."""
        bounds, found = np.searchsorted(rows, self.starts), []
        for index in np.flatnonzero(np.diff(bounds)).tolist() if self.pieces else ():
            piece, start, stop = self.pieces[index], int(self.starts[index]), int(self.starts[index + 1])
            runs, owner = as_runs(rows[bounds[index] : bounds[index + 1]] - start), piece.owner
            owned = OwnedRows(owner.entry.nonce, owner.step, piece.number, piece.asked, piece.form, stop - start, runs)
            found.append((owner, owned))
        return found

    def _recorded_rows(self) -> list[tuple[Part, Integers]]:
        starts: dict[Part, dict[int, int]] = {}
        for index, piece in enumerate(self.pieces):
            start, stop = self.starts[index : index + 2].tolist()
            for part, owned in piece.recorded:
                if owned.total != stop - start:
                    difference = f"it takes {stop - start:,} circuits, where the journal has {owned.total:,}"
                    raise piece.owner.divergence(part, difference)
                starts.setdefault(part, {})[id(owned)] = start
        return [
            (part, np.concatenate([_numbered(owned, starts[part].get(id(owned))) for owned in part.owned]))
            for part in sorted(starts, key=lambda part: part.position)
        ]


def assign(part: Part, owned: Sequence[tuple[Owner, OwnedRows]]) -> None:
    """Add a new part to those of its owners."""
    for owner in dict.fromkeys(owner for owner, _ in owned):
        owner.parts.append(part)


def _numbered(owned: OwnedRows, start: int | None) -> Integers:
    return np.full(owned.count, -1) if start is None else start + from_runs(owned.rows)
