"""The journal around a backend that implements the two interfaces itself, and so has no jobs."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import asdict

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats
from qarima.execution.circuits.shots import Seeded
from qarima.execution.interfaces import Instrument, OverlapEstimator, VQCRunner, as_angles, as_pairs
from qarima.execution.journal.identity import describe_request
from qarima.execution.journal.recorder import Recorder
from qarima.execution.results import Estimate, Usage, checked_estimate


class _Journaled(Instrument):
    def __init__(self, inner: Instrument, recorder: Recorder) -> None:
        self._inner, self._recorder, self.cheap = inner, recorder, inner.cheap

    def fitting(self, length: int) -> AbstractContextManager[None]:
        return self._inner.fitting(length)

    def _recorded(self, kind: str, asked: Floats, shape: tuple[int, ...], measure: Callable[[], Estimate]) -> Estimate:
        with self._recorder.scope((kind, asked), repeatable=False) as run:
            step, inner = run.next_step(describe_request(kind, asked)), self._inner
            result = run.replay(step)
            if result is None:
                run.intend(step)
                before = inner.usage
                measured = checked_estimate(measure(), shape)
                result, used = np.stack([measured.value, measured.stderr]), inner.usage - before
                noise = inner.random.bit_generator.state if isinstance(inner, Seeded) else None
                run.finished(step, result, used.qpu_seconds, usage=asdict(used), noise=noise)
            else:
                used = Usage(**step.notes["usage"])
                if isinstance(inner, Seeded):  # So that a resumed run draws what an undisturbed one would.
                    inner.random.bit_generator.state = step.notes["noise"]
        self.usage += used + Usage(calls=1 - used.calls)
        return Estimate(*result)


class JournaledOverlaps(_Journaled, OverlapEstimator):
    """Records and replays an estimator's results."""

    _inner: OverlapEstimator

    def estimate(self, x: ArrayLike, y: ArrayLike) -> Estimate:
        """The recorded overlaps, or new ones."""
        pairs = np.stack(as_pairs(x, y))
        return self._recorded("overlaps", pairs, pairs.shape[1:2], lambda: self._inner.estimate(*pairs))


class JournaledVQC(_Journaled, VQCRunner):
    """Records and replays a runner's results."""

    _inner: VQCRunner

    def run(self, angles: ArrayLike) -> Estimate:
        """The recorded readouts, or new ones."""
        checked = as_angles(angles)
        return self._recorded("readouts", checked, checked.shape[::2], lambda: self._inner.run(checked))
