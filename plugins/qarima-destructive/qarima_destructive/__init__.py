"""The destructive swap test, as an overlap circuit for any of qarima's backends."""

import numpy as np

from qarima.circuits import Encoding, OverlapCircuit, moved
from qarima.execution import Floats, Gate, Template, hookimpl


class Destructive(OverlapCircuit):
    """The swap test without a control qubit: each pair of qubits is read in the Bell basis."""

    squared = True

    def templates(self, encoding: Encoding, length: int) -> list[Template]:
        """x on the first half of the qubits, and y on the second."""
        load = encoding.template(length)
        half = load.num_qubits
        gates = [*load.gates, *moved(load.gates, range(half, 2 * half), first_slot=load.num_parameters)]
        for qubit in range(half):
            gates += [Gate("cx", (qubit, half + qubit)), Gate("h", (qubit,))]
        return [Template(self.name, 2 * half, tuple(gates), measured=tuple(range(2 * half)))]

    def angles(self, encoding: Encoding, x: Floats, y: Floats) -> Floats:
        """Those of x, and then those of y."""
        return np.hstack([encoding.angles(x), encoding.angles(y)])

    def scores(self, encoding: Encoding, length: int) -> Floats:
        """A pair that reads 11 is antisymmetric, and each such pair changes the sign."""
        halves = np.arange(1 << encoding.template(length).num_qubits)
        signs: Floats = (-1.0) ** np.bitwise_count(halves[:, None] & halves)
        return signs.ravel()


@hookimpl
def qarima_overlap_circuits() -> list[type[OverlapCircuit]]:
    """Register `destructive`."""
    return [Destructive]
