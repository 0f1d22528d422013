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
_RUN_ROWS = 2048
_RUN_OUTCOMES = 1 << 22
_RUN_SHOTS = 1 << 20


class _PlainResults(AerSimulator):  # type: ignore[misc]
    """Leaves each row's result a dict. Making objects of them takes a quarter of a small circuit's time."""

    @staticmethod
    def _format_results(output: dict[str, Any]) -> dict[str, Any]:
        return output


class Simulation:
    """A circuit that ends in measurements, prepared once and then sampled for any angles.

    With `fast`, counts are drawn from Aer's probabilities, so the cost does not grow with the shots.
    """

    def __init__(self, circuit: QuantumCircuit, noise: NoiseModel | None = None, *, fast: bool = True) -> None:
        self.circuit, self._outcomes = circuit, 1 << circuit.num_clbits
        self._circuit, self._angles, self._weights, self._offsets = _with_plain_angles(circuit)
        measured = _measured_qubits(circuit)
        # None means that Aer samples the shots itself.
        self._readout = _readout_matrices(noise, measured) if fast else None
        if self._readout is not None:
            self._circuit.remove_final_measurements()
            self._circuit.append(SaveProbabilities(len(measured)), measured)
        self._simulator = _PlainResults(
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
            if self._readout is None:
                counts[rows] = self._sampled_by_aer(parameters[rows], shots, random)
            else:
                probabilities = self._probabilities(parameters[rows], self._readout)
                counts[rows] = draw_counts(probabilities, shots, next_seed(random))
        return counts

    def _sampled_by_aer(self, parameters: Floats, shots: int, random: np.random.Generator) -> Integers:
        counts = np.zeros((len(parameters), self._outcomes), dtype=np.int64)
        for taken in range(0, shots, _RUN_SHOTS):
            results = self._run(parameters, min(_RUN_SHOTS, shots - taken), next_seed(random))
            for row, result in enumerate(results):
                for hexadecimal_outcome, count in result["counts"].items():
                    counts[row, int(hexadecimal_outcome, 16)] += count
        return counts

    def _probabilities(self, parameters: Floats, readout: dict[int, Floats]) -> Floats:
        """Aer's exact probabilities, with each bit's readout error applied afterwards."""
        results = self._run(parameters, shots=1, seed=0)
        probabilities = np.array([result["probabilities"] for result in results])
        for bit, matrix in readout.items():
            # The middle axis is this bit, which the matrix takes from its true value t to the value read, r.
            halves = probabilities.reshape(-1, 2, 1 << bit)
            probabilities = np.einsum("atb,tr->arb", halves, matrix).reshape(len(parameters), -1)
        return probabilities

    def _run(self, parameters: Floats, shots: int, seed: int) -> list[Any]:
        if not self._angles:  # Aer repeats a circuit only for rows of angles.
            return self._results([self._circuit] * len(parameters), None, shots, seed)
        columns = (parameters @ self._weights + self._offsets).T
        binds = dict(zip(self._angles, columns.tolist(), strict=True))
        return self._results([self._circuit], [binds], shots, seed)

    def _results(self, circuits: list[QuantumCircuit], binds: list[Any] | None, shots: int, seed: int) -> list[Any]:
        job = self._simulator.run(circuits, parameter_binds=binds, shots=shots, seed_simulator=seed)
        result = job.result()
        output = result if isinstance(result, dict) else result.to_dict()  # In case Aer renames that private method.
        if not output["success"]:
            raise BackendError(f"Aer could not simulate {self._circuit.name}: {output.get('status')}")
        return [row["data"] for row in output["results"]]


def next_seed(random: np.random.Generator) -> int:
    """A seed for one run. Aer seeds row i with seed + 2113·i, so the seeds of runs must lie far apart."""
    return int(random.integers(1 << 62))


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
        angle_weights, offset = linear_form(angle, column)
        weights.append(angle_weights)
        offsets.append(offset)
        angles.append(Parameter(f"angle_{len(angles)}"))
        return angles[-1]

    for instruction in circuit.data:
        operation = instruction.operation
        if instruction.is_parameterized():
            operation = type(standard[operation.name])(*map(replace, operation.params))
        qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        clbits = [circuit.find_bit(clbit).index for clbit in instruction.clbits]
        plain.append(operation, qubits, clbits)
    return plain, angles, np.reshape(weights, (len(angles), len(column))).T, np.array(offsets)


def linear_form(angle: ParameterExpression, column: dict[Parameter, int]) -> tuple[Floats, float]:
    """The weights and the offset with which `angle` is weights·row + offset. `column` places each parameter."""
    weights = np.zeros(len(column))
    for parameter in angle.parameters:
        weights[column[parameter]] = float(angle.gradient(parameter))
    offset = float(angle.bind(dict.fromkeys(angle.parameters, 0.0)))
    return weights, offset


def _measured_qubits(circuit: QuantumCircuit) -> list[int]:
    """The qubit behind each classical bit, which routing may have moved."""
    source = {step.clbits[0]: step.qubits[0] for step in circuit.data if step.name == "measure"}
    return [circuit.find_bit(source[bit]).index for bit in circuit.clbits]


def _readout_matrices(noise: NoiseModel | None, measured: list[int]) -> dict[int, Floats] | None:
    """P(read | true) by classical bit, or None if only Aer's own measurement can apply the model."""
    if noise is None:
        return {}
    everywhere = None
    local = {}
    for error in noise.to_dict()["errors"]:
        if "measure" not in error["operations"]:
            continue
        misreads_one_qubit = error["type"] == "roerror" and len(error["probabilities"]) == 2
        if not misreads_one_qubit:
            return None
        if "gate_qubits" in error:
            local.update({qubits[0]: error["probabilities"] for qubits in error["gate_qubits"]})
        else:
            everywhere = error["probabilities"]
    matrices = {bit: local.get(qubit, everywhere) for bit, qubit in enumerate(measured)}
    return {bit: np.array(matrix, dtype=np.float64) for bit, matrix in matrices.items() if matrix is not None}
