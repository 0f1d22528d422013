"""COBYLA, on coefficients directly or through the VQC."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize

from qarima.base.arrays import Floats
from qarima.base.progress import report_stage
from qarima.execution import Backend, Estimate
from qarima.execution.measuring.carrying import Carrier, current_carrier
from qarima.execution.measuring.readouts import ideal_readouts
from qarima.pipeline.measured.readout import MISSED
from qarima.pipeline.paper.settings import Optimised, PaperSettings
from qarima.pipeline.records import Trace

Loss = Callable[[Floats], float]
Projection = Callable[[Floats], Floats]

_FINAL_STEP = 1e-5
# The readouts of a deep ladder are checked against a simulation, up to this width.
_WIDEST_CHECKED = 12
# Larger coefficients are scaled down to this, since a readout ends at 1 and is hard to train near there.
_LARGEST_CARRIED = 0.9


def rounded(unit_sized: Floats) -> Floats:
    """Round values of about size 1, so that the series gives the same fit in any unit.

    A change of unit disturbs the last digits, and that is enough to send COBYLA down another path.
    """
    return unit_sized.round(9)


@dataclass(frozen=True, eq=False)
class Trainer:
    """Runs the optimisations of one fit, and keeps their loss traces."""

    backend: Backend
    settings: PaperSettings
    seed: int
    traces: list[Trace] = field(default_factory=list)
    carrier: Carrier = field(default_factory=current_carrier)
    remarks: dict[str, str] = field(default_factory=dict)
    """For the fit's reasons."""

    def minimise(
        self, label: str, loss: Loss, start: Floats, budget: Optimised, decode: Projection = np.copy
    ) -> tuple[Floats, float]:
        """The best `decode(parameters)` that COBYLA finds, and its loss."""
        report_stage(label)
        tried: list[Floats] = []
        losses: list[float] = []

        def objective(parameters: Floats) -> float:
            coefficients = decode(parameters)
            value = loss(coefficients)
            tried.append(coefficients)
            losses.append(value)
            return value

        if len(start):
            fewest_evaluations = len(start) + 2  # What COBYLA needs to build its first model.
            options = {"maxiter": max(budget.max_iter, fewest_evaluations), "rhobeg": budget.initial_step}
            minimize(objective, start, method="COBYLA", tol=_FINAL_STEP, options=options)
        else:
            objective(start)
        self.traces.append(Trace(label, tuple(losses)))
        best = losses.index(min(losses))
        return tried[best], losses[best]

    def train_vqc(
        self, label: str, loss: Loss, start: Floats, budget: Optimised, project: Projection
    ) -> tuple[Floats, float]:
        """Optimise the VQC's angles β from the coefficients b⁰ = `start`.

        A direct readout is b = Proj(β). A circuit readout is b = Proj(b⁰ + z(β) − z(β⁰)). An ansatz of the user's
        choice carries the result of the first, and each z of the second.
        """
        if self.settings.readout == "direct" or not len(start):
            best, value = self.minimise(label, loss, start, budget, project)
            if self.carrier.circuit is None or not len(start):
                return best, value
            scale = max(1.0, float(np.abs(best).max()) / _LARGEST_CARRIED)
            carried = project(scale * self._carried(rounded(best / scale)))
            return carried, loss(carried)
        # While the earlier layers' angles are 0, each readout is the cosine of its angle in the last layer.
        # Starting that at π/2, where the cosine is steepest, lets the readout move either way.
        start_angles = np.zeros((1, self.settings.depth, len(start)))
        start_angles[:, -1] = np.pi / 2
        offset = start - self._readouts(start_angles)

        def read(angles: Floats) -> Floats:
            return project(offset + self._readouts(angles.reshape(start_angles.shape)))

        return self.minimise(label, loss, start_angles.ravel(), budget, read)

    def _readouts(self, angles: Floats) -> Floats:
        """z(β), for one set of the ladder's angles."""
        _, depth, qubits = angles.shape
        if self.carrier.circuit:
            return self._carried(np.cos(angles[0, 0]))
        read = self.backend.vqc.run(angles)[0]
        if depth == 1 or qubits <= _WIDEST_CHECKED:
            self._judge(ideal_readouts(angles)[0], read)
        return read.value

    def _carried(self, wanted: Floats) -> Floats:
        read = self.backend.measure(self.carrier.carry(wanted))
        self._judge(wanted, read)
        return read.value

    def _judge(self, wanted: Floats, read: Estimate) -> None:
        if miss := self.carrier.judge(wanted, read):
            self.remarks.setdefault(MISSED, miss)
