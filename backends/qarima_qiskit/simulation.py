"""Running one circuit on Aer for many rows of angles."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterExpression
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveProbabilities
from qiskit_aer.noise import NoiseModel

from qarima.execution import BackendError, Floats, Integers, draw_counts

# A density matrix of 10 qubits takes 16 MB, and each further qubit four times the memory and time.
WIDEST_NOISY_CIRCUIT = 10
# Aer keeps every row's result, and with its own sampling every shot of a row, until a run ends.
_RUN_ROWS, _RUN_OUTCOMES, _RUN_SHOTS = 2048, 1 << 22, 1 << 20


class Simulation:
    """A circuit that ends in measurements, prepared once and then sampled for any angles.

    With `fast`, counts are drawn from Aer's probabilities, so the cost does not grow with the shots.
    """

    def __init__(self, circuit: QuantumCircuit, noise: NoiseModel | None = None, *, fast: bool = True) -> None:
        self._outcomes = 1 << circuit.num_clbits
        self._circuit, self._angles, self._weights, self._offsets = _with_plain_angles(circuit)
        measured = _measured_qubits(circuit)
        self._readout = _readout_matrices(noise, measured) if fast else None
        if self._readout is not None:
            self._circuit.remove_final_measurements()
            self._circuit.append(SaveProbabilities(len(measured)), measured)
        self._simulator = AerSimulator(
            # Noisy state vectors take a run per shot, and nearby seeds share those runs' random numbers.
            method="statevector" if noise is None else "density_matrix",
            noise_model=noise,
            runtime_parameter_bind_enable=self._readout is not None,
            # A device's many small noisy gates cost half as much when merged; ideal gates cost more.
            fusion_enable=noise is not None,
            fusion_threshold=1,
            fusion_max_qubit=2,
            enable_truncation=False,
        )

    def sample(self, parameters: Floats, shots: int, seed: int) -> Integers:
        """(rows, outcomes) counts. Columns of `parameters` follow the circuit's `parameters`."""
        random = np.random.default_rng(seed)
        counts = np.zeros((len(parameters), self._outcomes), dtype=np.int64)
        step = max(1, min(_RUN_ROWS, _RUN_OUTCOMES // self._outcomes))
        for start in range(0, len(parameters), step):
            rows = slice(start, start + step)
            # Aer seeds row i with seed + 2113·i, so each run takes a seed far from the others.
            if self._readout is not None:
                probabilities = self._probabilities(parameters[rows], self._readout)
                counts[rows] = draw_counts(probabilities, shots, int(random.integers(1 << 62)))
                continue
            for taken in range(0, shots, _RUN_SHOTS):
                results = self._run(parameters[rows], min(_RUN_SHOTS, shots - taken), int(random.integers(1 << 62)))
                for row, result in enumerate(results, start):
                    for outcome, count in result.data.counts.items():
                        counts[row, int(outcome, 16)] += count
        return counts

    def _probabilities(self, parameters: Floats, readout: dict[int, Floats]) -> Floats:
        probabilities = np.array([result.data.probabilities for result in self._run(parameters, 1, 0)])
        for bit, matrix in readout.items():
            halves = probabilities.reshape(-1, 2, 1 << bit)
            probabilities = np.einsum("atb,tr->arb", halves, matrix).reshape(len(parameters), -1)
        return probabilities

    def _run(self, parameters: Floats, shots: int, seed: int) -> list[Any]:
        columns = (parameters @ self._weights + self._offsets).T
        binds = dict(zip(self._angles, columns.tolist(), strict=True))
        job = self._simulator.run(self._circuit, parameter_binds=[binds], shots=shots, seed_simulator=seed)
        result = job.result()
        if not result.success:
            raise BackendError(f"Aer could not simulate {self._circuit.name}: {result.status}")
        return list(result.results)


def _with_plain_angles(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[Parameter], Floats, Floats]:
    """The circuit with a new parameter per open angle, and the weights and offsets that give their values.

    Transpiling leaves angles such as θ + π, which Aer would evaluate one row at a time in Python.
    """
    column = {parameter: index for index, parameter in enumerate(circuit.parameters)}
    standard = get_standard_gate_name_mapping()
    plain = QuantumCircuit(circuit.num_qubits, circuit.num_clbits, name=circuit.name)
    angles: list[Parameter] = []
    weights, offsets = [], []

    def replace(angle: Any) -> Any:
        if not isinstance(angle, ParameterExpression) or not angle.parameters:
            return angle
        weights.append(np.zeros(len(column)))
        for parameter in angle.parameters:
            weights[-1][column[parameter]] = float(angle.gradient(parameter))
        offsets.append(float(angle.bind(dict.fromkeys(angle.parameters, 0.0))))
        angles.append(Parameter(f"angle_{len(angles)}"))
        return angles[-1]

    for instruction in circuit.data:
        operation = instruction.operation
        if instruction.is_parameterized():
            operation = type(standard[operation.name])(*map(replace, operation.params))
        qubits, clbits = (
            [circuit.find_bit(bit).index for bit in bits] for bits in (instruction.qubits, instruction.clbits)
        )
        plain.append(operation, qubits, clbits)
    return plain, angles, np.array(weights).T, np.array(offsets)


def _measured_qubits(circuit: QuantumCircuit) -> list[int]:
    """The qubit behind each classical bit, which routing may have moved."""
    source = {step.clbits[0]: step.qubits[0] for step in circuit.data if step.name == "measure"}
    return [circuit.find_bit(source[bit]).index for bit in circuit.clbits]


def _readout_matrices(noise: NoiseModel | None, measured: list[int]) -> dict[int, Floats] | None:
    """P(read | true) by classical bit, or None if only Aer's own measurement can apply the model."""
    everywhere, local = None, {}
    for error in noise.to_dict()["errors"] if noise is not None else []:
        if "measure" not in error["operations"]:
            continue
        if error["type"] != "roerror" or len(error["probabilities"]) != 2:
            return None
        if "gate_qubits" in error:
            local.update({qubits[0]: error["probabilities"] for qubits in error["gate_qubits"]})
        else:
            everywhere = error["probabilities"]
    matrices = {bit: local.get(qubit, everywhere) for bit, qubit in enumerate(measured)}
    return {bit: np.array(matrix, dtype=np.float64) for bit, matrix in matrices.items() if matrix is not None}
