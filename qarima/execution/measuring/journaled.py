"""The journal around a backend that implements the two interfaces itself, and so has no jobs."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import asdict, replace

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats
from qarima.execution.context import context_for_call
from qarima.execution.interfaces import Instrument, OverlapEstimator, VQCRunner, as_angles, as_pairs
from qarima.execution.journal.charges import Charge
from qarima.execution.journal.entry import Entry, Step
from qarima.execution.journal.identity import describe_request
from qarima.execution.journal.recorder import Recorder
from qarima.execution.measuring.shots import Seeded
from qarima.execution.results import Estimate, Usage, checked_estimate


class _Journaled(Instrument):
    def __init__(self, inner: Instrument, recorder: Recorder) -> None:
        self._inner, self._recorder = inner, recorder
        self.cheap, self.simulated = inner.cheap, inner.simulated

    def fitting(self, length: int) -> AbstractContextManager[None]:
        return self._inner.fitting(length)

    def _keeps_fit_state(self) -> bool:
        return self._inner._keeps_fit_state()

    def _recorded(self, kind: str, asked: Floats, shape: tuple[int, ...], measure: Callable[[], Estimate]) -> Estimate:
        with context_for_call(self._recorder, (kind, asked)) as context:
            step = context.entry.next_step(describe_request(kind, asked))
            result = context.entry.replay(step)
            if result is None:
                result, used = self._measure(context.entry, step, lambda: checked_estimate(measure(), shape))
            else:
                used = Usage(**step.notes["usage"])
                if isinstance(self._inner, Seeded):  # So that a resumed fit draws what an undisturbed one would.
                    self._inner.random.bit_generator.state = step.notes["noise"]
        self.usage += replace(used, calls=1)
        return Estimate(*result)

    def _measure(self, entry: Entry, step: Step, measure: Callable[[], Estimate]) -> tuple[Floats, Usage]:
        inner = self._inner
        entry.note_intent(step)
        before = inner.usage
        measured = measure()
        result, used = np.stack([measured.value, measured.stderr]), inner.usage - before
        noise = inner.random.bit_generator.state if isinstance(inner, Seeded) else None
        entry.note_result(step, result, Charge(used, Usage()), usage=asdict(used), noise=noise)
        return result, used


class JournaledOverlaps(_Journaled, OverlapEstimator):
    """Records and replays an estimator's results."""

    _inner: OverlapEstimator

    def estimate(self, x: ArrayLike, y: ArrayLike) -> Estimate:
        """The recorded overlaps, or new ones."""
        left, right = as_pairs(x, y)
        return self._recorded(
            "overlaps", np.stack([left, right]), (len(left),), lambda: self._inner.estimate(left, right)
        )


class JournaledVQC(_Journaled, VQCRunner):
    """Records and replays a runner's results."""

    _inner: VQCRunner

    def run(self, angles: ArrayLike) -> Estimate:
        """The recorded readouts, or new ones."""
        checked = as_angles(angles)
        batch, _, qubits = checked.shape
        return self._recorded("readouts", checked, (batch, qubits), lambda: self._inner.run(checked))
