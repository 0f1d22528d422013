"""Our ansätze conform, and each fault of one fails its check."""

from itertools import count

import pytest

from qarima.circuits import Ansatz
from qarima.execution import Gate, Template
from qarima.testing import check_component


def rotations(qubits, *more):
    gates = (*(Gate("ry", (qubit,), qubit) for qubit in range(qubits)), *more)
    return Template("rotations", qubits, gates, tuple(range(qubits)))


class Sound(Ansatz):
    def template(self, qubits):
        return rotations(qubits)


class IgnoresWidth(Ansatz):
    def template(self, qubits):
        return rotations(4)


class NeverTheSame(Ansatz):
    calls = count()

    def template(self, qubits):
        return rotations(qubits, Gate("rz", (0,), angle=next(self.calls)))


class OnlyPhases(Ansatz):
    def template(self, qubits):
        return Template("phases", qubits, (Gate("rz", (0,), 0),), tuple(range(qubits)))


@pytest.mark.parametrize("ansatz", ["ladder", "real_amplitudes", "efficient_su2", Sound])
def test_a_sound_ansatz_passes_every_check(ansatz):
    assert [result.status for result in check_component(ansatz).results] == ["passed"] * 4


@pytest.mark.parametrize(
    ("ansatz", "check"), [(IgnoresWidth, "widths"), (NeverTheSame, "same gates"), (OnlyPhases, "reach")]
)
def test_a_fault_fails_its_own_check(ansatz, check):
    assert list(check_component(ansatz).failures) == [check]
