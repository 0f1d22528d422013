"""Users' own circuits on a backend whose instruments are formulas."""

from qarima.base.arrays import Floats, Integers
from qarima.circuits.gates import STANDARD_GATES
from qarima.circuits.simulate import WIDEST_SIMULATED, ideal_probabilities
from qarima.circuits.templates import Template
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.devices.sampler import Limits, Sampler, draw_counts
from qarima.execution.journal.recorder import Recorder
from qarima.execution.measuring.sampling import Sampling
from qarima.execution.options import BackendOptions


class Simulator(Sampling):
    """The layer's own state vector. It writes to the backend's journal, but is no part of its keys."""

    _stream = 2

    def __init__(self, name: str, options: BackendOptions, recorder: Recorder | None) -> None:
        dispatcher = Dispatcher(IdealSampler(name), options.model_copy(update={"journal": False}), name)
        dispatcher.recorder = recorder or dispatcher.recorder
        super().__init__(dispatcher)


class IdealSampler(Sampler):
    """A perfect device."""

    limits = Limits(qubits=WIDEST_SIMULATED)
    declared_gates, takes_fixed_angles, simulated = STANDARD_GATES, True, True

    def __init__(self, name: str) -> None:
        self._name = name

    def describe(self) -> str:
        """The backend's name."""
        return self._name

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Counts from the exact probabilities."""
        return draw_counts(ideal_probabilities(template, parameters), shots, seed)
