"""What a managed device states about itself."""

import json
from dataclasses import dataclass, replace
from typing import Any

from qarima.execution import BackendError

_PROGRAM, _PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
# Braket's guide gives IonQ's limit on gates × shots outside a reservation. The device does not state it.
_GATE_SHOTS = {"ionq": 1_000_000}


@dataclass(frozen=True)
class Device:
    """Plain data, so that a fit can pin it: a resumed job must be cut into the same tasks."""

    name: str
    qubits: int
    gates: list[str]
    fewest_shots: int
    """For each circuit, as is `most_shots`."""
    most_shots: int
    program_sets: bool
    circuits_per_task: int
    fewest_task_shots: int
    most_task_shots: int
    prices: dict[str, float]
    """US dollars, by a unit such as "shot" or "minute"."""
    most_gate_shots: int | None = None

    def for_circuit(self, gates: int) -> "Device":
        """The limits for a circuit of so many gates. A program set counts as one task, the stricter reading."""
        if self.most_gate_shots is None:
            return self
        shots = self.most_gate_shots // max(gates, 1)
        if shots < (fewest := max(self.fewest_shots, self.fewest_task_shots)):
            raise BackendError(
                f"A circuit of {gates:,} gates at the {fewest:,} shots that {self.name} needs at least would pass "
                f'max_gate_shots = {self.most_gate_shots:,}. Use a smaller block_length or circuit="hadamard".'
            )
        return replace(self, most_shots=min(self.most_shots, shots), most_task_shots=min(self.most_task_shots, shots))

    @classmethod
    def from_response(cls, response: dict[str, Any], max_gate_shots: int | None = None) -> "Device":
        """Read the answer to GetDevice."""
        name, capabilities = f"{response['providerName']} {response['deviceName']}", response["deviceCapabilities"]
        properties = json.loads(capabilities)
        actions, service = properties["action"], properties["service"]
        if _PROGRAM not in actions:
            raise BackendError(f"{name} runs no gate circuits in OpenQASM. Choose a gate-based device.")
        fewest, most = service["shotsRange"]
        sets = actions.get(_PROGRAM_SET) or {}
        if not (sets.get("maximumExecutables") and sets.get("maximumTotalShots")):
            sets = {}
        cost = service.get("deviceCost") or {}
        return cls(
            name=name,
            qubits=properties["paradigm"]["qubitCount"],
            gates=sorted(gate.lower() for gate in actions[_PROGRAM]["supportedOperations"]),
            fewest_shots=max(fewest, 1),
            most_shots=min(most, sets.get("maximumTotalShots", most)),
            program_sets=bool(sets),
            circuits_per_task=sets.get("maximumExecutables", 1),
            fewest_task_shots=sets.get("minimumTotalShots") or 1,
            most_task_shots=sets.get("maximumTotalShots", most),
            # No managed device is free, so a price of 0 is one that was left out.
            prices={cost["unit"].lower(): cost["price"]} if cost.get("price") else {},
            most_gate_shots=max_gate_shots or _GATE_SHOTS.get(response["providerName"].lower()),
        )
