"""The base of samplers that run one circuit at a time on a whole Qiskit device."""

from abc import abstractmethod
from typing import Any

from qiskit import QuantumCircuit

from qarima.execution import STANDARD_GATES, Sampler, Template
from qarima_qiskit.circuits import counted
from qarima_qiskit.lanes import Lane, reported_errors


class CompilingSampler(Sampler):
    """Compiles each template on first use, and reports on the result. The device may be None."""

    declared_gates, takes_fixed_angles = STANDARD_GATES, True

    def __init__(self, device: Any) -> None:
        self._device = device
        self._compiled: dict[Template, QuantumCircuit] = {}

    @abstractmethod
    def _compile(self, template: Template) -> QuantumCircuit: ...

    def _circuit(self, template: Template) -> QuantumCircuit:
        if template not in self._compiled:
            self._compiled[template] = self._compile(template)
        return self._compiled[template]

    def compiled_circuit(self, template: Template, lane: int) -> QuantumCircuit:
        """A copy of what is run."""
        return self._circuit(template).copy()

    def count_resources(self, template: Template, rows: int | None) -> dict[str, int]:
        """Those of the compiled circuit."""
        return counted([self._circuit(template)])

    def reported_errors(self, template: Template) -> dict[str, dict[Lane, float]] | None:
        """Those of the whole device."""
        target = getattr(self._device, "target", None)
        return reported_errors(target) if target else None
