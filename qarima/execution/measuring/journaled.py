"""The journal around instruments that implement the two interfaces themselves, and so have no jobs."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, replace

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats, Integers, Mask
from qarima.circuits.readout_circuit import ReadoutCircuit
from qarima.execution.context import RunContext, context_for_call, is_on_trial
from qarima.execution.interfaces import Instrument, OverlapEstimator, VQCRunner, as_angles, as_pairs
from qarima.execution.journal.charges import Charge
from qarima.execution.journal.entry import EndOfTrialError
from qarima.execution.journal.identity import describe_request
from qarima.execution.journal.parts import Part
from qarima.execution.journal.recorder import Recorder
from qarima.execution.journal.steps import Step
from qarima.execution.measuring.metering import metered
from qarima.execution.measuring.rows import Piece, Rows, assign
from qarima.execution.measuring.shots import Seeded
from qarima.execution.results import Estimate, Usage, checked_estimate, higher


class Journaled(Instrument):
    """Records and replays the results of another instrument."""

    # Stored journals depend on where a direct call is split.
    _values_per_call = 1 << 22

    def __init__(self, inner: Instrument, recorder: Recorder) -> None:
        self.inner, self.recorder = inner, recorder
        self.cheap, self.simulated = inner.cheap, inner.simulated

    def fitting(self, length: int) -> AbstractContextManager[None]:
        """The inner instrument's."""
        return self.inner.fitting(length)

    def _keeps_fit_state(self) -> bool:
        return self.inner._keeps_fit_state()

    def _recorded(self, kind: str, asked: Floats, shape: tuple[int, ...], measure: Callable[[], Estimate]) -> Estimate:
        with context_for_call(self.recorder, (kind, asked)) as context:
            result, used = _recorded_call(context, self.inner, kind, asked, lambda: checked_estimate(measure(), shape))
        self.usage += replace(used, calls=1)
        return result


class JournaledOverlaps(Journaled, OverlapEstimator):
    """Records and replays an estimator's results."""

    inner: OverlapEstimator

    def estimate(self, x: ArrayLike, y: ArrayLike) -> Estimate:
        """The recorded overlaps, or new ones."""
        left, right = as_pairs(x, y)
        return self._recorded(
            "overlaps", np.stack([left, right]), (len(left),), lambda: self.inner.estimate(left, right)
        )


class JournaledVQC(Journaled, VQCRunner):
    """Records and replays a runner's results."""

    inner: VQCRunner

    def run(self, angles: ArrayLike) -> Estimate:
        """The recorded readouts, or new ones."""
        checked = as_angles(angles)
        batch, _, qubits = checked.shape
        return self._recorded("readouts", checked, (batch, qubits), lambda: self.inner.run(checked))

    def run_ansatz(self, circuit: ReadoutCircuit, angles: Floats) -> Estimate:
        """The same for another ansatz."""
        shape = (len(angles), circuit.width)
        return self._recorded("readouts", angles[:, None], shape, lambda: self.inner.run_ansatz(circuit, angles))


class CallRows(Rows):
    """The pairs, or the sets of angles, of one call of an instrument whose inside the layer cannot see.

    Jobs that the instrument runs in the same journal belong to the call's part, and are shared among its owners.
    """

    def __init__(
        self,
        instrument: Instrument,
        asked: Sequence[Floats],
        call: Callable[[Floats], Estimate],
        pieces: Sequence[Piece],
        count_usage: Callable[[Usage], None],
    ) -> None:
        super().__init__([*map(len, asked)], pieces, count_usage)
        self._instrument, self._asked, self._call = instrument, np.concatenate(asked), call
        self._kind = pieces[0].asked.get("kind", "")
        self._measured: Floats | None = None
        self.called = False
        """Whether the instrument has counted a call of its own."""

    def results(self) -> list[Estimate]:
        """That of each piece."""
        assert self._measured is not None
        return [Estimate(*piece) for piece in np.split(self._measured, self.starts[1:-1], axis=1)]

    def recall(self, context: RunContext, part: Part, rows: Integers, wanted: Mask) -> Integers:
        """An unfinished call goes on only as the same call, since nothing says which of its jobs serve which row."""
        step = part.holder.steps.get(part.steps[0])
        if step and step.result is not None:
            self._take_in(rows[wanted], _replayed(step, getattr(self._instrument, "inner", self._instrument))[wanted])
        elif step and wanted.all() and part.holder.key == context.entry.key:
            self.count_usage(Usage() - context.entry.usage_of(part.steps[1:]))  # Its jobs count again as they replay.
            self._run(context, rows, part)
        else:
            return rows[:0]
        return rows[wanted]

    def run(self, context: RunContext, rows: Integers) -> None:
        """As one call."""
        self._run(context, rows, None)

    def _run(self, context: RunContext, rows: Integers, unfinished: Part | None) -> None:
        asked, owned = self._asked[rows], self.owned(rows)
        self.called = True
        if context.entry.on_trial:
            if context.rehearsal is None:
                raise EndOfTrialError
            context.rehearsal.owners = [(each.owner, each.count) for _, each in owned]
            context.rehearsal.submitted += (
                sum(context.entry.steps[n].submitted for n in unfinished.steps) if unfinished else 0
            )
            self._take_in(rows, self._call(asked))
            return
        with context.entry.calling([each for _, each in owned], unfinished) as part:
            if unfinished is None:
                assign(part, owned)
            if isinstance(self._instrument, Journaled):
                self._take_in(rows, self._call(asked))
            else:
                measured, _ = _recorded_call(
                    context, self._instrument, self._kind, asked, lambda: self._call(asked), part
                )
                self._take_in(rows, measured)

    def _take_in(self, rows: Integers, measured: Estimate) -> None:
        if self._measured is None:
            self._measured = np.zeros((2, len(self._asked), *measured.value.shape[1:]))
        self._measured[:, rows] = measured.value, measured.stderr


def _recorded_call(
    context: RunContext,
    instrument: Instrument,
    kind: str,
    asked: Floats,
    measure: Callable[[], Estimate],
    part: Part | None = None,
) -> tuple[Estimate, Usage]:
    """The result of a call as the next step of the context's entry, and what it cost."""
    entry = context.entry
    step = entry.next_step(describe_request(kind, asked) if entry.file else {"shots": None})
    if step.result is not None:
        return _replayed(step, instrument), Usage(**step.notes["usage"])
    entry.note_intent(step)
    with metered(instrument, context) as meter:
        measured = measure()
    own = higher(meter.usage - entry.usage_of(part.steps[1:]), Usage()) if part else meter.usage
    noise = instrument.random.bit_generator.state if isinstance(instrument, Seeded) else None
    charge = Charge(replace(own, calls=0), Usage())
    entry.note_result(step, np.stack([measured.value, measured.stderr]), charge, usage=asdict(own), noise=noise)
    return measured, meter.usage


def _replayed(step: Step, instrument: Instrument) -> Estimate:
    if isinstance(instrument, Seeded) and step.notes["noise"] and not is_on_trial():
        # So that a resumed task draws what an undisturbed one would.
        instrument.random.bit_generator.state = step.notes["noise"]
    result = step.replay()
    assert result is not None
    return Estimate(*result)
