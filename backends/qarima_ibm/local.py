"""Devices that Qiskit Runtime does not serve: fake ones, and other Qiskit backends."""

import warnings
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from qarima.execution import Floats, Integers, Limits, QarimaWarning, Sampler, Template
from qarima_ibm import IBMOptions
from qarima_ibm.chip import Chip
from qarima_ibm.chip_sampler import ChipSampler
from qarima_ibm.packing import outcome_counts
from qarima_ibm.timing import RepDelays
from qarima_ibm.transfer import TransferSimulation, can_simulate
from qarima_qiskit.circuits import columns_for, to_circuit
from qarima_qiskit.compiling import CompilingSampler
from qarima_qiskit.devices import fake_device
from qarima_qiskit.lane_noise import lane_simulation
from qarima_qiskit.lanes import Lane, lane_target
from qarima_qiskit.simulation import WIDEST_NOISY_CIRCUIT, Simulation, next_seed


def local_sampler(options: IBMOptions) -> Sampler:
    """The sampler for a device that is not IBM's hardware."""
    device = options.device
    if isinstance(device, str):
        sampler: Sampler = FakeSampler(_named_chip(device), options)
    elif isinstance(device, FakeBackendV2 | GenericBackendV2):
        sampler = FakeSampler(FakeChip(device.name, device), options)
    else:
        sampler = ForeignSampler(device, options.optimization_level)
    ignored = [name for name in ("twirling", "dynamical_decoupling") if getattr(options, name)]
    if options.rep_delay is not None:
        ignored.append("rep_delay")
    if ignored:
        warnings.warn(
            f"On {sampler.describe()}, results are the same with or without {' and '.join(ignored)}: "
            "only IBM's real devices apply them.",
            QarimaWarning,
            stacklevel=2,
        )
    if options.price_per_minute == "unknown" and sampler.simulated:
        warnings.warn(
            f"The price shown for {sampler.describe()} is 0, since a simulation is free. With an unknown "
            "price_per_minute it says nothing of the real device's.",
            QarimaWarning,
            stacklevel=2,
        )
    return sampler


class FakeChip(Chip):
    """A chip whose lanes are simulated, each with its own noise."""

    def __init__(self, name: str, device: Any) -> None:
        super().__init__(name, device.target, RepDelays.of(device))
        self._simulations: dict[tuple[Template, Lane, int], TransferSimulation | Simulation] = {}

    def simulation(self, template: Template, lane: Lane, level: int = 3) -> TransferSimulation | Simulation:
        """The compiled template under the lane's noise."""
        if (template, lane, level) not in self._simulations:
            circuit = self.compiled(template, lane, level)
            simulate = TransferSimulation if can_simulate(circuit) else lane_simulation
            self._simulations[template, lane, level] = simulate(circuit, lane_target(self.target, lane))
        return self._simulations[template, lane, level]


@cache
def _named_chip(name: str) -> FakeChip:
    """Cached for the process, because a backend is built anew for each fit and a snapshot never changes."""
    return FakeChip(name, fake_device(name))


class FakeSampler(ChipSampler):
    """Has the lanes, limits and QPU time of the real device, and costs nothing."""

    simulated = True

    def __init__(self, chip: FakeChip, options: IBMOptions) -> None:
        super().__init__(options)
        chip.rep_delays.require(options.rep_delay, chip.name)
        self._chip = chip
        self.limits = Limits(qubits=min(WIDEST_NOISY_CIRCUIT, chip.target.num_qubits), shots=options.max_shots)

    def device_name(self) -> str:
        """The snapshot's name."""
        return self._chip.name

    def chip(self) -> FakeChip:
        """The snapshot."""
        return self._chip

    def describe(self) -> str:
        """The name, marked so that nobody takes it for hardware."""
        return f"{self._chip.name} (simulated)"

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Simulate each lane on its own, since the packed circuit is too wide and its lanes are independent."""
        self.check(template, parameters, shots)
        lanes, random = self.pinned_lanes(template), np.random.default_rng(seed)
        counts = np.zeros((len(parameters), 1 << len(template.measured)), dtype=np.int64)
        for one_pass in self.passes(template):
            for number, lane in one_pass.items():
                lane_rows = slice(number, None, len(lanes))
                angles = parameters[lane_rows]
                if len(angles):
                    simulation = self._chip.simulation(template, lane, self.options.optimization_level)
                    columns = columns_for(self._compiled(template, lane), angles)
                    counts[lane_rows] = simulation.sample(columns, shots, next_seed(random))
        return counts


class ForeignSampler(CompilingSampler):
    """Any other Qiskit backend, through its own `run` and one circuit at a time."""

    noisy = True

    def __init__(self, device: Any, level: int = 3) -> None:
        super().__init__(device)
        self._level = level
        # Anything but a known simulator may cost money.
        self.paid = not isinstance(device, AerBackend | BasicSimulator)
        self.reproducible = self.simulated = not self.paid
        self.limits = Limits(qubits=min(Limits().qubits, device.num_qubits or Limits().qubits))

    def describe(self) -> str:
        """The backend's name."""
        return str(self._device.name)

    def _compile(self, template: Template) -> QuantumCircuit:
        compiler = generate_preset_pass_manager(self._level, backend=self._device, seed_transpiler=0)
        return compiler.run(to_circuit(template))

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Compile the template on first use, and bind the rows to it."""
        sampler = BackendSamplerV2(backend=self._device, options=None if self.paid else {"seed_simulator": seed})
        circuit = self._circuit(template)
        (result,) = sampler.run([(circuit, columns_for(circuit, parameters))], shots=shots).result()
        return outcome_counts(result.join_data(), shots)
