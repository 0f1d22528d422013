"""Where each circuit of a part lies in its jobs."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Section:
    """The circuits of one template. They run in turns, and a turn has one circuit for each lane."""

    references: int
    """The turns that run one reference circuit in every lane."""
    copies: int
    """How many circuits each row has here."""
    lanes: int
    """Those of this template, which may be more than the part uses."""


@dataclass(frozen=True)
class Cut:
    """The circuits of one part, numbered through its sections. A journal stores it as it is."""

    count: int
    """The rows that it measures."""
    references: int
    """How many reference circuits its mitigations were advised to take."""
    shots: int
    """For each circuit, over all its jobs."""
    lanes: int
    working: list[int]
    """The lanes that had not failed when it was made."""
    in_every_lane: bool
    """Whether each row runs in all lanes, and not in one."""
    sections: list[Section]
    jobs: list[list[int]]
    """The first circuit, the end of the circuits, and the shots of each job."""
    seed: int | None = None
    """Of all its random choices. Without one, the references come first and the rows follow in order."""

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Cut":
        """The inverse of `dataclasses.asdict`."""
        fields: dict[str, Any] = {**record, "sections": [Section(**each) for each in record["sections"]]}
        return cls(**fields)

    @cached_property
    def starts(self) -> list[int]:
        """The first circuit of each section, and the end of the last."""
        sizes = ((self._turns(each) - 1) * each.lanes + self._last_turn(each) for each in self.sections)
        return np.cumsum([0, *sizes]).tolist()  # type: ignore[no-any-return]

    @property
    def circuits(self) -> int:
        """Reference and idle ones included."""
        return self.starts[-1]

    @property
    def is_sound(self) -> bool:
        """Whether its lanes and its jobs fit its sections, as they may not in a damaged journal."""
        lanes = bool(self.working and self.sections) and 0 <= min(self.working) <= max(self.working) < self.lanes
        sections = lanes and all(self.lanes <= each.lanes for each in self.sections)
        return sections and bool(self.jobs) and self.jobs[-1][1] == self.circuits

    @cached_property
    def job_sections(self) -> list[int]:
        """The section of each job."""
        return [int(np.searchsorted(self.starts, start, "right")) - 1 for start, _, _ in self.jobs]

    def job_sizes(self) -> list[tuple[int, int, int]]:
        """The section, the circuits and the shots of each job."""
        jobs = zip(self.job_sections, self.jobs, strict=True)
        return [(section, stop - start, shots) for section, (start, stop, shots) in jobs]

    def row_lanes(self) -> Integers:
        """The lane of each row, in all its circuits, unless it runs in every lane."""
        return np.resize(np.array(self.working, dtype=np.int64), self.count)

    def of_rows(self, number: int) -> Integers:
        """The rows' circuits in a section, as (copies, rows, lanes that a row runs in)."""
        section = self.sections[number]
        turns = self._order(section)[1][self._row_turns * section.copies + np.arange(section.copies)[:, None]]
        lanes = np.arange(self.lanes) if self.in_every_lane else self.row_lanes()[:, None]
        places: Integers = self.starts[number] + turns[..., None] * section.lanes + lanes
        return places

    def of_references(self, number: int) -> Integers:
        """The reference circuits of a section, as (references, lanes)."""
        section = self.sections[number]
        return self.starts[number] + self._order(section)[0][:, None] * section.lanes + np.arange(self.lanes)

    def places(self) -> Integers:
        """All the circuits of each row, as (rows, circuits)."""
        return np.hstack([copy for number in range(len(self.sections)) for copy in self.of_rows(number)])

    def times(self, number: int, places: Integers) -> Floats | None:
        """When these circuits of a section run, from −1 to 1. None unless references and rows are interleaved."""
        if self.seed is None:
            return None
        section = self.sections[number]
        return (2 * ((places - self.starts[number]) // section.lanes) + 1) / self._turns(section) - 1

    def settled(self, complete: Mask) -> Mask:
        """For each row, whether all its circuits and all the references are among the complete ones."""
        references = all(complete[self.of_references(number)].all() for number in range(len(self.sections)))
        settled: Mask = np.asarray(complete[self.places()].all(axis=1) & references)
        return settled

    @property
    def _rows_in_turn(self) -> int:
        return 1 if self.in_every_lane else len(self.working)

    def _turns(self, section: Section) -> int:
        return section.references + section.copies * math.ceil(self.count / self._rows_in_turn)

    def _last_turn(self, section: Section) -> int:
        """The circuits of the last turn, which ends with its last row."""
        if self.in_every_lane or not section.copies:
            return self.lanes
        return self.working[(self.count - 1) % self._rows_in_turn] + 1

    @cached_property
    def _row_turns(self) -> Integers:
        """Each row's turn among those of the rows. Shuffling keeps its lane, so a long vector still uses all lanes."""
        width = self._rows_in_turn
        if self.seed is None:
            return np.arange(self.count) // width
        draws = np.random.default_rng([self.seed, 2]).random(math.ceil(self.count / width) * width)
        draws[self.count :] = np.inf
        turns: Integers = draws.reshape(-1, width).argsort(axis=0).argsort(axis=0).ravel()[: self.count]
        return turns

    def _order(self, section: Section) -> tuple[Integers, Integers]:
        """The turns of the references, and those that are left for the rows."""
        turns, count = self._turns(section), section.references
        if self.seed is None or not count:
            return np.arange(count), np.arange(count, turns)
        room = turns - (self._last_turn(section) < self.lanes)
        spread = (2 * np.arange(count) + 1) * room // (2 * count)
        # Known values come in order of size, which must not look like a drift.
        steps = (np.arange(count) * _GOLDEN + np.random.default_rng([self.seed, 3]).random()) % 1
        return spread[steps.argsort().argsort()], np.delete(np.arange(turns), spread)
