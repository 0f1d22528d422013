"""The batches of a part as its mitigations expand them, and the way back from their counts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.errors import BackendError
from qarima.circuits.calibration import failed_lanes
from qarima.circuits.measured import Measured, Placement, from_counts, mean_scores
from qarima.circuits.mitigation import CircuitBatch, Mitigation, expand_all
from qarima.circuits.templates import Template
from qarima.execution.measuring.cuts import Cut

# With fewer shots a lane's readouts are far from normal, and sound lanes would seem to fail.
_SHOTS_TO_JUDGE_A_LANE = 16


class Expanded:
    """All that runs for some batches. Those of one template form a section, and share their jobs."""

    def __init__(
        self, wanted: Sequence[CircuitBatch], mitigations: Sequence[Mitigation], references: int, lanes: int, seed: int
    ) -> None:
        """`lanes` is how many circuits a reference takes."""
        self.mitigations, self._lanes = mitigations, lanes
        self.wanted = [
            replace(batch, references=references, lanes=lanes, seed=seed + place) for place, batch in enumerate(wanted)
        ]
        self.expansions = [expand_all(batch, mitigations) for batch in self.wanted]
        self.batches = [batch for batches, _ in self.expansions for batch in batches]
        numbers: dict[Template, int] = {}
        self.section_of = {batch: numbers.setdefault(batch.template, len(numbers)) for batch in self.batches}
        self.templates = list(numbers)

    def shapes(self) -> list[tuple[int, int]]:
        """The references and the copies of each section."""
        shapes = [[0, 0] for _ in self.templates]
        for batch in self.batches:
            if batch.depth:
                shapes[self.section_of[batch]][0] += len(batch.parameters) // self._lanes
            else:
                shapes[self.section_of[batch]][1] += 1
        return [(references, copies) for references, copies in shapes]

    def located(self, cut: Cut) -> Iterator[tuple[CircuitBatch, int, Integers]]:
        """Each batch with its section, and its circuits as (rows, lanes that a row runs in)."""
        if self.shapes() != [(section.references, section.copies) for section in cut.sections]:
            names = " and ".join(repr(each.name) for each in self.mitigations) or "none"
            raise BackendError(
                f"The mitigation {names} asks for other circuits than were planned or recorded. Which batches it runs "
                "must not depend on the angles or on the number of rows. If it has changed, raise its version."
            )
        references = [cut.of_references(number) for number in range(len(self.templates))]
        copies = [list(cut.of_rows(number)) for number in range(len(self.templates))]
        for batch in self.batches:
            number, taken = self.section_of[batch], len(batch.parameters) // self._lanes
            if batch.depth:
                own, references[number] = references[number][:taken], references[number][taken:]
                yield batch, number, own.reshape(len(batch.parameters), -1)
            else:
                yield batch, number, copies[number].pop(0)

    def jobs(self, cut: Cut) -> list[tuple[Template, Floats, int]]:
        """The template, the parameters and the shots of each job. A lane that is not in use idles on a reference."""
        sizes = zip(np.diff(cut.starts), self.templates, strict=True)
        sections = [np.zeros((circuits, template.num_parameters)) for circuits, template in sizes]
        for batch in (batch for batch in reversed(self.batches) if batch.depth):
            sections[self.section_of[batch]][:] = batch.parameters[0]
        for batch, number, places in self.located(cut):
            sections[number][places - cut.starts[number]] = batch.parameters[:, None]
        return [
            (self.templates[number], sections[number][start - cut.starts[number] : stop - cut.starts[number]], shots)
            for number, (start, stop, shots) in zip(cut.job_sections, cut.jobs, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Counts:
    """What the jobs of a part gave."""

    cut: Cut
    sections: dict[int, Floats]
    """The (circuits, outcomes) counts of each."""

    @classmethod
    def of(cls, cut: Cut, results: Mapping[int, Floats]) -> "Counts":
        """From those of some jobs, by their places in the cut."""
        sections: dict[int, Floats] = {}
        for job, counts in results.items():
            number, (start, stop, _) = cut.job_sections[job], cut.jobs[job]
            first, end = cut.starts[number : number + 2]
            if number not in sections:
                sections[number] = np.zeros((end - first, counts.shape[1]))
            sections[number][start - first : stop - first] += counts
        return cls(cut, sections)

    def at(self, number: int, places: Integers) -> Floats:
        """Those of some circuits of a section."""
        return self.sections[number][places - self.cut.starts[number]]

    def measured(self, number: int, places: Integers, scores: Floats, sound: Mask, depth: int) -> Measured:
        """The uncorrected result of a batch. A row that ran in every lane pools the sound ones, as if they were one."""
        cut, counts, time = self.cut, self.at(number, places), self.cut.times(number, places[:, 0])
        if cut.in_every_lane:
            placement = Placement(np.zeros(len(places), dtype=np.int64), np.ones(1, dtype=bool), time, depth)
            return from_counts(counts[:, sound].sum(axis=1), scores, placement)
        lanes = (places[:, 0] - cut.starts[number]) % cut.sections[number].lanes
        return from_counts(counts[:, 0], scores, Placement(lanes, sound, time, depth))

    def combined(self, expanded: Expanded, sound: Mask) -> list[Measured]:
        """The result of each batch that was wanted."""
        raw = (
            self.measured(number, places, batch.scores, sound, batch.depth)
            for batch, number, places in expanded.located(self.cut)
        )
        return [combine(*(next(raw) for _ in batches)) for batches, combine in expanded.expansions]

    def failed(self, expanded: Expanded, lanes: Integers) -> Integers:
        """Those of the lanes that fail the first batch of known circuits."""
        cut = self.cut
        found = next((each for each in expanded.located(cut) if each[0].truth is not None), None)
        if found is None or len(lanes) == 1 or (cut.in_every_lane and cut.shots < _SHOTS_TO_JUDGE_A_LANE):
            return lanes[:0]
        batch, number, places = found
        assert batch.truth is not None
        counts = self.at(number, places.reshape(-1, cut.lanes)[:, lanes])
        truth = batch.truth.reshape(len(counts), -1, batch.scores.shape[1])
        truth = np.broadcast_to(truth, (len(counts), cut.lanes, truth.shape[2]))[:, lanes]
        # Only readouts are alike enough to be judged against one another.
        columns = np.arange(truth.shape[2]) if cut.in_every_lane else np.ptp(truth[:, 0], axis=0).argmax(keepdims=True)
        value, variance = mean_scores(counts.reshape(-1, counts.shape[2]), batch.scores[:, columns])
        by_line = (each.reshape(len(counts), -1) for each in (truth[..., columns], value, variance))
        failed = failed_lanes(*by_line).reshape(len(lanes), -1).any(axis=1)
        # A fault that all lanes share is one for the lines to correct.
        return lanes[:0] if failed.all() else lanes[failed]
