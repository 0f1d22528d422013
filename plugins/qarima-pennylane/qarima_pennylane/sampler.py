"""Templates as PennyLane tapes."""

from typing import Any

import numpy as np
import pennylane as qml

from qarima.execution import Floats, Integers, Limits, Sampler, SettingError, Template, draw_counts
from qarima_pennylane import PennyLaneOptions

_GATES = {
    "h": qml.Hadamard,
    "x": qml.PauliX,
    "y": qml.PauliY,
    "z": qml.PauliZ,
    "s": qml.S,
    "t": qml.T,
    "sx": qml.SX,
    "rx": qml.RX,
    "ry": qml.RY,
    "rz": qml.RZ,
    "p": qml.PhaseShift,
    "cx": qml.CNOT,
    "cy": qml.CY,
    "cz": qml.CZ,
    "swap": qml.SWAP,
    "crx": qml.CRX,
    "cry": qml.CRY,
    "crz": qml.CRZ,
    "cp": qml.ControlledPhaseShift,
    "rxx": qml.IsingXX,
    "ryy": qml.IsingYY,
    "rzz": qml.IsingZZ,
    "ccx": qml.Toffoli,
    "cswap": qml.CSWAP,
}
_SIMULATORS = ("default.", "lightning.")
# The width assumed for a device that does not state its wires.
_DEFAULT_QUBITS = 20


class PennyLaneSampler(Sampler):
    """Sends each batch as one broadcast tape, which PennyLane splits for devices that cannot broadcast."""

    declared_gates = frozenset(_GATES)

    def __init__(self, options: PennyLaneOptions) -> None:
        self._options = options
        self._named = isinstance(options.device, str)
        if not self._named and options.journal_path(default=options.paid):
            raise SettingError("A journal cannot tell device objects apart. Give device by name, with device_options.")
        self._name = options.device if self._named else options.device.name
        self._simulator = self._name.startswith(_SIMULATORS)
        self._fast = self._simulator if options.fast is None else options.fast
        self.paid, self.noisy = options.paid, not self._simulator
        self.reproducible = self._fast or (self._simulator and self._named)
        wires = options.device_options.get("wires") if self._named else options.device.wires
        qubits = wires if isinstance(wires, int) else len(wires or range(_DEFAULT_QUBITS))
        self.limits = Limits(qubits=qubits, batch=5_000)
        if self._named:
            # Loading the device now reports a wrong name before any work is done.
            try:
                self._device(wires=1, seed=0)
            except qml.exceptions.DeviceError as error:
                raise SettingError(f"PennyLane cannot load the device {self._name!r}: {error}") from None

    def describe(self) -> str:
        """The device's name."""
        return str(self._name)

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Execute the tape. With shots, `probs` returns the observed frequencies."""
        operations = [
            _GATES[gate.name](*([] if gate.slot is None else [parameters[:, gate.slot]]), wires=gate.qubits)
            for gate in template.gates
        ]
        tape = qml.tape.QuantumScript(
            operations, [qml.probs(wires=template.measured)], shots=None if self._fast else shots
        )
        tapes = [tape] * (1 if template.num_parameters else len(parameters))  # Only angles can be broadcast.
        result = qml.execute(tapes, self._device(template.num_qubits, seed), diff_method=None)
        probabilities = np.asarray(result, dtype=np.float64).reshape(len(parameters), -1)
        if self._fast:
            return draw_counts(probabilities, shots, seed)
        return np.rint(probabilities * shots).astype(np.int64)

    def _device(self, wires: int, seed: int) -> Any:
        if not self._named:
            return self._options.device
        arguments = {"wires": wires, **self._options.device_options}
        if self._simulator:
            arguments["seed"] = seed
        return qml.device(self._name, **arguments)
