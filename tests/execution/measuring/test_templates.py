"""Gates and templates refuse what no backend could run as written."""

import numpy as np
import pytest

from qarima.execution import Gate, SettingError, Template, ideal_probabilities


@pytest.mark.parametrize(
    ("name", "qubits", "slot", "message"),
    [
        ("u3", (0,), 0, "Unknown gate 'u3'.*Valid choices: barrier, ccx"),
        ("H", (0,), None, "Unknown gate 'H'"),
        ("h", (), None, "acts on 1 qubit,"),
        ("ry", (0, 1), 0, "acts on 1 qubit,"),
        ("cx", (0,), None, "acts on 2 qubits"),
        ("cswap", (0, 1), None, "acts on 3 qubits"),
        ("cx", (1, 1), None, "repeats a qubit"),
        ("cswap", (0, 1, 0), None, "repeats a qubit"),
        ("cx", (0, -1), None, "negative qubit.*numbered from 0"),
        ("h", 0, None, "tuple of whole numbers"),
        ("h", (0.5,), None, "tuple of whole numbers"),
        ("ry", (0,), None, "needs a slot"),
        ("h", (0,), 0, "takes no slot. Only rotations"),
    ],
)
def test_a_malformed_gate_is_refused(name, qubits, slot, message):
    with pytest.raises(SettingError, match=message):
        Gate(name, qubits, slot)


@pytest.mark.parametrize(
    ("gate_qubits", "measured", "message"),
    [
        ((2, 0), (0,), "gate 'cx' on qubit 2.*0 to 1"),
        ((0, 1), (2,), "measures qubit 2.*0 to 1"),
        ((0, 1), (-1,), "measures qubit -1.*0 to 1"),
        ((0, 1), (1, 0, 1), "measures qubit 1 twice"),
        ((0, 1), 0, "tuple of whole numbers"),
    ],
)
def test_a_malformed_template_is_refused(gate_qubits, measured, message):
    with pytest.raises(SettingError, match=message):
        Template("pair", 2, (Gate("cx", gate_qubits),), measured)


@pytest.mark.parametrize("sequence", [tuple, list, np.array, lambda qubits: tuple(np.int32(qubits))])
def test_qubits_may_be_any_sequence_of_integers(sequence):
    gates = Gate("ry", sequence([0]), slot=np.int64(0)), Gate("cx", sequence([0, 1]))
    template = Template("bell", np.int64(2), gates, measured=sequence([0, 1]))
    np.testing.assert_allclose(ideal_probabilities(template, np.array([[np.pi / 2]])), [[0.5, 0, 0, 0.5]])


def test_two_gates_may_share_a_slot():
    quarter_turn = Gate("ry", (0,), slot=0)
    template = Template("twice", 1, (quarter_turn, quarter_turn), measured=(0,))
    np.testing.assert_allclose(ideal_probabilities(template, np.array([[np.pi / 2]])), [[0, 1]], atol=1e-12)
