"""Templates on Aer, under each kind of noise setting."""

from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import CSwapGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from qarima.execution import BackendError, Floats, Integers, Limits, Noise, Sampler, Template
from qarima_qiskit.circuits import to_circuit
from qarima_qiskit.devices import fake_device
from qarima_qiskit.lane_noise import lane_simulation
from qarima_qiskit.lanes import find_lanes, lane_target, transpile_on_lane
from qarima_qiskit.simulation import WIDEST_NOISY_CIRCUIT, Simulation


class AerSampler(Sampler):
    """Simulates state vectors, or density matrices where there is noise."""

    simulated = True

    def __init__(self, noise: Noise | str | NoiseModel | None = None, *, fast: bool = True) -> None:
        ideal = _is_ideal(noise)
        self._noise = None if ideal else noise
        self._fast = fast
        self._simulations: dict[Template, Simulation] = {}
        self.noisy = not ideal
        if isinstance(noise, str):
            self.limits = Limits(qubits=min(WIDEST_NOISY_CIRCUIT, fake_device(noise).num_qubits))
        elif self.noisy:
            self.limits = Limits(qubits=WIDEST_NOISY_CIRCUIT)

    def describe(self) -> str:
        """The simulator's name."""
        return "Qiskit Aer"

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Compile the template on first use, and bind the rows to it."""
        if template not in self._simulations:
            self._simulations[template] = self._compile(template)
        return self._simulations[template].sample(parameters, shots, seed)

    def _compile(self, template: Template) -> Simulation:
        noise = self._noise
        if isinstance(noise, str):
            return self._on_best_lane(template, noise)
        circuit = to_circuit(template)
        if isinstance(noise, Noise):
            circuit, noise = _with_cswap_matrix(circuit), _noise_model(noise)
        elif noise is not None:
            # A model's errors attach to its own gates, so any other gate would run without noise.
            native = transpile(circuit, basis_gates=_standard_gates(noise), optimization_level=0)
            circuit = _with_cswap_matrix(native)
        return Simulation(circuit, noise, fast=self._fast)

    def _on_best_lane(self, template: Template, device: str) -> Simulation:
        target = fake_device(device).target
        lanes = find_lanes(target, template.num_qubits)
        if not lanes:
            raise BackendError(
                f"The device {device!r} has no {template.num_qubits} good connected qubits. Use a smaller "
                'block_length, circuit="hadamard" or another device.'
            )
        lane = lane_target(target, lanes[0])
        return lane_simulation(transpile_on_lane(template, lane), lane, fast=self._fast)


def _is_ideal(noise: Noise | str | NoiseModel | None) -> bool:
    if isinstance(noise, NoiseModel):
        return bool(noise.is_ideal())
    return noise is None or noise == Noise()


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
