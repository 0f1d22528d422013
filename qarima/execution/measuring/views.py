"""The backend that a task is handed: every call on it is checked, charged to the task, and only imagined in a plan."""

import copy
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from qarima.base.arrays import Floats, Integers
from qarima.circuits.readout_circuit import ReadoutCircuit
from qarima.execution.interfaces import OverlapEstimator, VQCRunner, as_angles, paired_rows
from qarima.execution.measuring.checked import CheckedBackend
from qarima.execution.results import Estimate, Usage


def view_of(checked: CheckedBackend) -> Any:
    """A copy of the backend whose instruments measure through `checked`."""
    backend = checked.backend
    view = copy.copy(backend)
    view.overlaps, view.vqc = _Overlaps(checked, backend.overlaps), _Readouts(checked, backend.vqc)
    view.options = backend.options and checked.context.options_as_begun(backend.options)
    view._viewed = backend
    return view


class _View:
    def __init__(self, checked: CheckedBackend, inner: OverlapEstimator | VQCRunner) -> None:
        self._checked, self._inner = checked, inner
        self.cheap, self.simulated = inner.cheap, inner.simulated

    @property
    def usage(self) -> Usage:
        return self._inner.usage


class _Overlaps(_View, OverlapEstimator):  # type: ignore[override]
    def estimate(self, x: ArrayLike, y: ArrayLike) -> Estimate:
        return self._checked.overlaps(*paired_rows(x, y))

    def cosines(self, matrices: Sequence[Floats]) -> list[Estimate]:
        return self._checked.cosines(matrices)

    def autocorrelations(self, series: Floats, lags: Integers) -> Estimate:
        return self._checked.autocorrelations(series, lags)


class _Readouts(_View, VQCRunner):  # type: ignore[override]
    def run(self, angles: ArrayLike) -> Estimate:
        return self._checked.readouts(as_angles(angles))

    def run_ansatz(self, circuit: ReadoutCircuit, angles: Floats) -> Estimate:
        return self._checked.readouts(as_angles(angles[:, None]), circuit)
