"""A backend in one method, named at run time and checked by the conformance suite.

To ship one as a plugin, copy plugins/qarima-starter.
"""

import cirq

from qarima import QARIMA, load_dataset, register_backend
from qarima.execution import Sampler, count_outcomes
from qarima.testing import check_backend

FIXED_GATES = {"h": cirq.H, "cx": cirq.CNOT, "cswap": cirq.CSWAP}


class OneByOne(Sampler):
    """Builds and runs a circuit for each row, as the simplest SDK would."""

    def sample(self, template, parameters, shots, seed):
        simulator, qubits = cirq.Simulator(seed=seed), cirq.LineQubit.range(template.num_qubits)
        bits = []
        for row in parameters:
            circuit = cirq.Circuit()
            for gate in template.gates:
                kind = FIXED_GATES[gate.name] if gate.slot is None else cirq.ry(row[gate.slot])
                circuit.append(kind.on(*(qubits[index] for index in gate.qubits)))
            circuit.append(cirq.measure(*(qubits[index] for index in template.measured), key="bits"))
            bits.append(simulator.run(circuit, repetitions=shots).measurements["bits"])
        return count_outcomes(bits)


register_backend("one-by-one", lambda options: OneByOne())
print(check_backend("one-by-one", shots=512))

model = QARIMA(order=(1, 1, 0), backend="one-by-one").fit(load_dataset("woolyarn"))
print(model.predict(4))
