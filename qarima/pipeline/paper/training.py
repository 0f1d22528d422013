"""COBYLA, on coefficients directly or through the VQC."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize

from qarima.base.arrays import Floats
from qarima.base.progress import report_stage
from qarima.execution.backend import CheckedBackend
from qarima.pipeline.paper.settings import Optimised, PaperSettings
from qarima.pipeline.records import Trace

Loss = Callable[[Floats], float]
Projection = Callable[[Floats], Floats]

_FINAL_STEP = 1e-5


def rounded(unit_sized: Floats) -> Floats:
    """COBYLA's path hangs on the last digit, so the digits that a change of units disturbs are dropped."""
    return unit_sized.round(9)


@dataclass(frozen=True, eq=False)
class Trainer:
    """Runs the optimisations of one fit, and keeps their loss traces."""

    backend: CheckedBackend
    settings: PaperSettings
    seed: int
    traces: list[Trace] = field(default_factory=list)

    def minimise(
        self, label: str, loss: Loss, start: Floats, budget: Optimised, decode: Projection = np.copy
    ) -> tuple[Floats, float]:
        """The best `decode(parameters)` that COBYLA finds, and its loss."""
        report_stage(label)
        seen: list[tuple[Floats, float]] = []

        def objective(parameters: Floats) -> float:
            coefficients = decode(parameters)
            seen.append((coefficients, loss(coefficients)))
            return seen[-1][1]

        if len(start):
            # COBYLA needs this many evaluations to build its first model.
            options = {"maxiter": max(budget.max_iter, len(start) + 2), "rhobeg": budget.initial_step}
            minimize(objective, start, method="COBYLA", tol=_FINAL_STEP, options=options)
        else:
            objective(start)
        self.traces.append(Trace(label, tuple(value for _, value in seen)))
        return min(seen, key=lambda pair: pair[1])

    def train_vqc(
        self, label: str, loss: Loss, start: Floats, budget: Optimised, project: Projection
    ) -> tuple[Floats, float]:
        """Optimise the VQC's angles β from the coefficients b⁰ = `start`.

        A direct readout is b = Proj(β). A circuit readout is b = Proj(b⁰ + z(β) − z(β⁰)).
        """
        if self.settings.readout == "direct" or not len(start):
            return self.minimise(label, loss, start, budget, project)
        # With the earlier layers at rest, each readout is the cosine of its last angle: steepest at π/2.
        rest = np.zeros((1, self.settings.depth, len(start)))
        rest[:, -1] = np.pi / 2
        offset = start - self.backend.readouts(rest).value[0]

        def read(angles: Floats) -> Floats:
            return project(offset + self.backend.readouts(angles.reshape(rest.shape)).value[0])

        return self.minimise(label, loss, rest.ravel(), budget, read)
