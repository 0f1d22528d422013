"""Templates on Aer, under each kind of noise setting."""

from collections.abc import Mapping
from functools import cache

from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import CSwapGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from qarima.execution import BackendError, Floats, Integers, Limits, Noise, Sampler, SimulatedNoise, Template
from qarima_qiskit.circuits import SIMULATED_GATES, columns_for, counted, to_circuit
from qarima_qiskit.devices import fake_device
from qarima_qiskit.lane_noise import lane_simulation
from qarima_qiskit.lanes import Lane, find_lanes, lane_target, reported_errors, transpile_on_lane
from qarima_qiskit.simulation import WIDEST_NOISY_CIRCUIT, Simulation

_MOST_COMPILED = 256


class AerSampler(Sampler):
    """Simulates state vectors, or density matrices where there is noise."""

    simulated = True
    declared_gates, takes_fixed_angles = SIMULATED_GATES, True

    def __init__(self, noise: Noise | str | NoiseModel | None = None, *, fast: bool = True) -> None:
        self.noisy, self._fast = not _is_ideal(noise), fast
        self._errors = SimulatedNoise.coerce(noise if isinstance(noise, Noise) else None)
        self._device = noise if self.noisy and not isinstance(noise, Noise) else None
        self._simulations: dict[tuple[Template, Noise], Simulation] = {}
        if self.noisy and self._device is None:
            self.declared_gates, self.takes_fixed_angles = SimulatedNoise.gates | {"barrier"}, False
        if isinstance(noise, str):
            self.limits = Limits(qubits=min(WIDEST_NOISY_CIRCUIT, fake_device(noise).num_qubits))
        elif self.noisy:
            self.limits = Limits(qubits=WIDEST_NOISY_CIRCUIT)

    def describe(self) -> str:
        """The simulator's name."""
        return "Qiskit Aer"

    def compiled_circuit(self, template: Template, lane: int) -> QuantumCircuit:
        """In a fake device's or a noise model's own gates, if there is one."""
        if self._device is None:
            return to_circuit(template)
        return self._simulation(template, Noise()).circuit.copy()

    def count_resources(self, template: Template, rows: int | None) -> Mapping[str, int]:
        """Those of `compiled_circuit`."""
        if self._device is None:
            return super().count_resources(template, rows)
        return counted([self._simulation(template, Noise()).circuit])

    def reported_errors(self, template: Template) -> dict[str, dict[Lane, float]] | None:
        """Those of a fake device's best lane."""
        if not isinstance(self._device, str):
            return None
        return reported_errors(fake_device(self._device).target, [_best_lane(self._device, template.num_qubits)])

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Compile the template on first use, and bind the rows to it."""
        return self._errors.sample(self._simulate, template, parameters, shots, seed)

    def _simulate(self, template: Template, parameters: Floats, rates: Noise, shots: int, seed: int) -> Integers:
        simulation = self._simulation(template, rates)
        return simulation.sample(columns_for(simulation.circuit, parameters), shots, seed)

    def _simulation(self, template: Template, rates: Noise) -> Simulation:
        if (template, rates) not in self._simulations:
            if len(self._simulations) >= _MOST_COMPILED:  # A loop over bound circuits makes a new template each time.
                del self._simulations[next(iter(self._simulations))]
            self._simulations[template, rates] = self._compile(template, rates)
        return self._simulations[template, rates]

    def _compile(self, template: Template, rates: Noise) -> Simulation:
        noise = self._device
        if isinstance(noise, str):
            return self._on_best_lane(template, noise)
        circuit = to_circuit(template)
        if rates != Noise():
            circuit, noise = _with_cswap_matrix(circuit), _noise_model(rates)
        elif noise is not None:
            # A model's errors attach to its own gates, so any other gate would run without noise.
            native = transpile(circuit, basis_gates=_standard_gates(noise), optimization_level=0)
            circuit = _with_cswap_matrix(native)
        return Simulation(circuit, noise, fast=self._fast)

    def _on_best_lane(self, template: Template, device: str) -> Simulation:
        lane = lane_target(fake_device(device).target, _best_lane(device, template.num_qubits))
        return lane_simulation(transpile_on_lane(template, lane), lane, fast=self._fast)


@cache
def _best_lane(device: str, size: int) -> Lane:
    lanes = find_lanes(fake_device(device).target, size)
    if not lanes:
        raise BackendError(
            f"The device {device!r} has no {size} good connected qubits. Use a smaller "
            'block_length, circuit="hadamard" or another device.'
        )
    return lanes[0]


def _is_ideal(noise: Noise | str | NoiseModel | None) -> bool:
    if isinstance(noise, NoiseModel):
        return bool(noise.is_ideal())
    return noise is None or (isinstance(noise, Noise) and not any(dict(noise).values()))


def _noise_model(noise: Noise) -> NoiseModel:
    model = NoiseModel()
    if noise.depolarizing:
        model.add_all_qubit_quantum_error(depolarizing_error(noise.depolarizing, 2), "cx")
        model.add_all_qubit_quantum_error(depolarizing_error(noise.depolarizing, 3), "cswap")
    if noise.readout:
        flip = noise.readout
        model.add_all_qubit_readout_error(ReadoutError([[1 - flip, flip], [flip, 1 - flip]]))
    return model


def _standard_gates(model: NoiseModel) -> list[str]:
    """The model's basis without the names that the transpiler does not know, such as control flow."""
    return sorted(get_standard_gate_name_mapping().keys() & set(model.basis_gates))


def _with_cswap_matrix(circuit: QuantumCircuit) -> QuantumCircuit:
    """Aer's density matrices have no CSWAP. A matrix with that label takes its place and its noise."""
    cswap = UnitaryGate(CSwapGate().to_matrix(), label="cswap")
    replaced = circuit.copy_empty_like()
    for step in circuit.data:
        replaced.append(cswap if step.name == "cswap" else step.operation, step.qubits, step.clbits)
    return replaced
