"""The stand-in's processor: it checks and simulates a submitted program, using no code of qarima."""

import zlib
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from ibm_quantum_schemas.executor.version_2_0 import models
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

CONVERTER = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"]
INSTRUCTIONS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "cx": 5, "cz": 5, "ecr": 5, "measure": 10, "barrier": 0}


@dataclass
class Item:
    circuit: object
    angles: np.ndarray
    """(..., parameters), with an axis for the randomisations first if it is twirled."""
    flips: dict


class Program:
    def __init__(self, params):
        self.params = params
        program, _ = CONVERTER.decoder(CONVERTER.model.model_validate(params))
        self.shots, self.rep_delay = program.shots, params["options"]["rep_delay"]
        self.items = [
            _twirled(item) if hasattr(item, "samplex") else Item(item.circuit, item.circuit_arguments, {})
            for item in program.items
        ]
        self.executions = self.shots * sum(item.angles[..., 0].size for item in self.items)
        load = Counter()
        for item in self.items:
            load.update(dict.fromkeys(range(item.circuit.num_qubits), 50 * item.angles[..., 0].size))
            for step, qubits in _steps(item.circuit):
                load.update(dict.fromkeys(qubits, INSTRUCTIONS.get(step.name, 0) * item.angles[..., 0].size))
        self.instructions = max(load.values())

    def qubits(self):
        """Those that any gate touches."""
        steps = (pair for item in self.items for pair in _steps(item.circuit))
        return {qubit for step, qubits in steps if step.name not in ("barrier", "delay") for qubit in qubits}

    def problem(self, device, most_executions, most_instructions):
        """Why the device would fail this program, if it would."""
        native = {(gate["gate"], tuple(gate["qubits"])) for gate in device["properties"]["gates"] if _works(gate)}
        for item in self.items:
            for step, qubits in _steps(item.circuit):
                if step.name not in ("measure", "barrier", "delay") and (step.name, qubits) not in native:
                    return f"{step.name} on {qubits} is not in the ISA"
            if not np.isfinite(item.angles).all():
                return "an angle is not finite"
        if self.executions > most_executions:
            return "too many executions"
        return "too many control instructions" if self.instructions > most_instructions else None

    def result(self, coin_flippers=(), missing_shots=0):
        sent = self.params["quantum_program"]
        data = []
        for item in self.items:
            arrays = _measure(item, self.shots - missing_shots, coin_flippers) | item.flips
            results = {name: models.CompressedTensorModel.from_numpy(array) for name, array in arrays.items()}
            data.append({"results": results, "metadata": {}})
        echoed = {key: sent[key] for key in ("passthrough_data", "semantic_role")}
        return models.QuantumProgramResultModel(data=data, metadata={"chunk_timing": []}, **echoed).model_dump_json()


def _works(gate):
    return not any(value["name"] == "gate_error" and value["value"] >= 1 for value in gate["parameters"])


def _steps(circuit):
    return [(step, tuple(circuit.find_bit(qubit).index for qubit in step.qubits)) for step in circuit.data]


def _twirled(item):
    item.samplex.finalize()
    draws = [
        item.samplex.sample({"parameter_values": row}, num_randomizations=item.shape[0], rng=index, max_workers=1)
        for index, row in enumerate(item.samplex_arguments["parameter_values"])
    ]
    outputs = {name: np.stack([draw[name] for draw in draws], axis=1) for name in draws[0]}
    return Item(item.circuit, outputs.pop("parameter_values").astype(float), outputs)


def _measure(item, shots, coin_flippers):
    """Each register's bits. Qubits that no gate joins are simulated apart."""
    circuit, angles = item.circuit, item.angles.reshape(-1, item.angles.shape[-1])
    steps = [(step, qubits) for step, qubits in _steps(circuit) if step.name not in ("barrier", "delay")]
    ends = np.array([(qubits[0], qubits[-1]) for _, qubits in steps]).T
    _, tile_of = connected_components(coo_array((np.ones(len(steps)), tuple(ends)), (circuit.num_qubits,) * 2))
    tiles = defaultdict(list)
    for step, qubits in steps:
        tiles[tile_of[qubits[0]]].append((step, qubits))
    columns = dict(zip(circuit.parameters, angles.T, strict=True))
    bits = {register.name: np.zeros((len(angles), shots, register.size), bool) for register in circuit.cregs}
    for tile in tiles.values():
        read = sorted(
            (register.name, index, qubits[0])
            for step, qubits in tile
            if step.name == "measure"
            for register, index in circuit.find_bit(step.clbits[0]).registers
        )
        if not read:
            continue
        chances = _probabilities(tile, [qubit for *_, qubit in read], columns, len(angles))
        if any(qubit in coin_flippers for *_, qubit in read):
            chances = np.full_like(chances, 1 / chances.shape[1])
        # The same work gets the same noise, wherever and whenever it runs, so that runs can be compared.
        register, first_bit, _ = read[0]
        random = np.random.default_rng(zlib.crc32(register.encode() + chances.round(4).tobytes()) + first_bit)
        outcome = (random.random((len(angles), shots, 1)) > chances.cumsum(axis=1)[:, None, :-1]).sum(axis=2)
        for place, (name, index, _) in enumerate(reversed(read)):
            bits[name][..., index] = outcome >> place & 1
    return {name: array.reshape(*item.angles.shape[:-1], shots, -1) for name, array in bits.items()}


def _probabilities(tile, measured, columns, rows):
    axis = {qubit: index for index, qubit in enumerate(sorted({qubit for _, qubits in tile for qubit in qubits}))}
    state = np.zeros((2,) * len(axis) + (rows,), complex)
    state[(0,) * len(axis)] = 1
    for step, qubits in tile:
        axes = [axis[qubit] for qubit in reversed(qubits)]
        view = np.moveaxis(state, axes, range(len(axes)))
        if step.name == "rz":
            view[1] *= np.exp(1j * _value(step.params[0], columns))
        elif step.name != "measure":
            view[...] = (step.matrix @ view.reshape(1 << len(axes), -1)).reshape(view.shape)
    squares = np.moveaxis(abs(state) ** 2, [axis[qubit] for qubit in measured], range(len(measured)))
    return squares.reshape(1 << len(measured), -1, rows).sum(axis=1).T


def _value(angle, columns):
    if not getattr(angle, "parameters", None):
        return float(angle)
    offset = float(angle.bind(dict.fromkeys(angle.parameters, 0.0)))
    return offset + sum(float(angle.gradient(parameter)) * columns[parameter] for parameter in angle.parameters)
