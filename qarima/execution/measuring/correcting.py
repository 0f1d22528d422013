"""From the counts of a finished part to corrected values: its lanes are checked, and what was found is reported."""

from dataclasses import dataclass

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.errors import BackendError, warn
from qarima.circuits.calibration import Calibration
from qarima.circuits.measured import Measured
from qarima.circuits.mitigation import CircuitBatch
from qarima.execution.context import RunContext
from qarima.execution.devices.dispatch import label
from qarima.execution.journal.steps import Step
from qarima.execution.journal.storage import Record, pack
from qarima.execution.measuring.cuts import Cut
from qarima.execution.measuring.expansion import Counts, Expanded
from qarima.execution.measuring.layout import Layout, working_lanes


@dataclass(frozen=True, eq=False)
class Finished:
    """A part whose counts are in."""

    context: RunContext
    layout: Layout
    expanded: Expanded
    counts: Counts
    last_steps: dict[int, Step]
    """By section."""
    has_owners: bool

    @property
    def cut(self) -> Cut:
        """Where its circuits lie."""
        return self.counts.cut

    def corrected(self) -> tuple[list[Measured], Mask]:
        """The result of each batch that was wanted, and for each row whether its lane has passed."""
        cut, lanes = self.cut, np.array(self.cut.working)
        # Owned rows must read the same whichever other parts a rerun takes in, so only the part's own record counts.
        if cut.in_every_lane and cut.references and not self.has_owners:
            lanes = np.array(working_lanes(self.context, self.layout.template(self.context), cut.lanes))
        failed = (
            self.counts.failed(self.expanded, lanes) if self.context.entry.rules.shots.drops_failed_lanes else lanes[:0]
        )
        sound = np.zeros(cut.lanes, dtype=bool)
        sound[lanes], sound[failed] = True, False
        results = self.counts.combined(self.expanded, sound)
        self._drop(failed)
        for wanted, (batches, _), result in zip(self.expanded.wanted, self.expanded.expansions, results, strict=True):
            if result.calibration:
                self._note(result.calibration, next(each for each in batches if each.truth is not None), sound)
                self._warn_of_faults(result.calibration)
            elif wanted.optional and result.is_void:
                self._warn_once(
                    "lost",
                    f"Too little of the signal of circuit {wanted.template.name!r} survived on {{device}}, so its "
                    "shots added nothing. Use shallower circuits, such as a shorter schedule.",
                )
        return results, sound[cut.row_lanes()] | cut.in_every_lane

    def require_finite(self, *values: Floats) -> None:
        """Refuse what a plugin has made of the counts, if it is no number."""
        if not all(np.isfinite(each).all() for each in values):
            names = "".join(f", after the mitigation {each.name!r}," for each in self.expanded.mitigations)
            raise BackendError(
                f"The results of circuit {self.layout.template(self.context).name!r}{names} hold NaN or infinity. "
                "Noise can put mean scores outside their ideal range, which a function of them must allow for."
            )

    def _drop(self, lanes: Integers) -> None:
        """Give these lanes no more work in this context, and name those that are new."""
        if not len(lanes):
            return
        context, dispatcher, template = self.context, self.layout.dispatcher, self.layout.template(self.context)
        dropped = context.failed_lanes.setdefault(label(context, template), set())
        new = sorted(set(lanes.tolist()) - dropped)
        dropped.update(new)
        if new and not context.entry.on_trial:
            names = ", ".join(dispatcher.describe_lane(context, self.expanded.templates[0], lane) for lane in new)
            then = "The readouts rest" if self.cut.in_every_lane else "Their circuits are measured again"
            warn(
                f"{len(new)} of the {self.cut.lanes} tiles on {dispatcher.describe(context)} gave wrong answers to "
                f"known circuits, so their results are dropped: {names}. {then} on the other tiles."
            )

    def _note(self, lines: Calibration, known: CircuitBatch, sound: Mask) -> None:
        """The lines, with what it takes to fit them again from the counts if those are all that they rest on."""
        cut, number = self.cut, self.expanded.section_of[known]
        if not self.context.entry.file or number not in self.last_steps:
            return
        assert known.truth is not None
        record: Record = {"known": cut.references, "dropped": np.flatnonzero(~sound).tolist(), **lines.table()}
        if cut.in_every_lane:
            record["qubit"] = [*range(len(lines.slope))]
        else:
            record["lane"] = np.flatnonzero(sound).repeat(len(lines.slope) // sound.sum()).tolist()
        if cut.seed is not None and len(self.expanded.mitigations) == cut.sections[number].copies == 1:
            record |= {"truth": pack(known.truth), "scores": pack(known.scores)}
        self.context.entry.note_calibration(self.last_steps[number], record)

    def _warn_of_faults(self, lines: Calibration) -> None:
        if lines.drift and lines.drift.certain:
            moved, tilted = lines.drift.at(np.array([-1.0, 1.0]))
            first, last = np.median(lines.slope) + tilted
            self._warn_once(
                "drift",
                f"A job on {{device}} drifted: its known circuits kept {first:.0%} of their signal at the start and "
                f"{last:.0%} at the end, and their offset moved by {moved[1] - moved[0]:+.2f}. The results are "
                "corrected for that, as far as it was smooth.",
            )
        if lines.scatter and lines.scatter.certain:
            self._warn_once(
                "scatter",
                f"Known circuits on {{device}} scatter {lines.scatter.times_shot_noise:.1f} times as much as their "
                "shots explain, as they do under coherent errors. The standard errors allow for that, so more shots "
                "will hardly narrow them.",
            )

    def _warn_once(self, topic: str, message: str) -> None:
        """A fit has many jobs, which mostly share their faults."""
        if topic not in self.context.warned_of and not self.context.entry.on_trial:
            self.context.warned_of.add(topic)
            warn(message.replace("{device}", self.layout.dispatcher.describe(self.context)))
