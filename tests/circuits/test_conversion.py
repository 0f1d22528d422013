"""Circuits of Qiskit, Cirq and OpenQASM as templates, against each SDK's own simulation."""

import subprocess
import sys
from pathlib import Path

import cirq
import numpy as np
import pytest
import sympy
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, QFTGate, RYGate, efficient_su2, zz_feature_map
from qiskit.quantum_info import SparsePauliOp, Statevector, random_clifford, random_unitary
from qiskit_aer.noise import depolarizing_error

from qarima.circuits import as_template
from qarima.circuits.conversion.qasm_gates import LIBRARY
from qarima.circuits.gates import QUBITS_PER_GATE
from qarima.execution import SettingError, draw, ideal_probabilities, overlap_template, to_qasm
from qarima.execution.digests import by_content
from random_circuits import cirq_case, qiskit_case

pytestmark = pytest.mark.filterwarnings("ignore:OpenQASM 2.0 does not", "ignore::scipy.sparse.SparseEfficiencyWarning")

ROWS = np.random.default_rng(0).normal(size=(2, 3))
A, B = Parameter("a"), Parameter("b")
Q = cirq.LineQubit.range(3)
HEADER = 'OPENQASM 3; include "stdgates.inc"; input float a; qubit[4] q; bit[4] c;\n'
SPREAD = "U(1, 2, 3) q[0]; U(2, 1, 1) q[1]; U(0.5, 3, 2) q[2]; U(1.5, 1, 0) q[3];"


def agrees_with_qiskit(given, circuit):
    row = np.arange(1, circuit.num_parameters + 1) * 0.7
    expected = Statevector(circuit.assign_parameters(row)).reverse_qargs().probabilities()
    return np.allclose(ideal_probabilities(given, row), expected)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", [qiskit_case, cirq_case])
def test_random_circuits_keep_their_probabilities(make, seed):
    case = make(seed, gates=15)
    assert np.allclose(ideal_probabilities(case.circuit, ROWS), case.probabilities(ROWS))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_what_the_sdks_export_is_read(seed):
    case, other = qiskit_case(seed, gates=20), cirq_case(seed)
    assert np.allclose(ideal_probabilities(qasm3.dumps(case.circuit), ROWS), case.probabilities(ROWS))
    assert np.allclose(ideal_probabilities(to_qasm(case.circuit), ROWS), case.probabilities(ROWS))
    assert agrees_with_qiskit(case.circuit, qasm3.loads(to_qasm(case.circuit)).remove_final_measurements(False))
    bound = qasm2.dumps(case.circuit.assign_parameters(ROWS[0]))
    assert np.allclose(ideal_probabilities(bound, []), case.probabilities(ROWS[:1]))
    resolved = cirq.resolve_parameters(other.circuit, dict(zip(["a10", "a2", "b"], ROWS[0], strict=True)))
    assert np.allclose(ideal_probabilities(resolved.to_qasm(), []), other.probabilities(ROWS[:1]), atol=1e-6)


@pytest.mark.parametrize(
    "operation",
    [
        QFTGate(3),
        random_unitary(8, seed=0).to_instruction(),
        random_clifford(3, seed=0),
        RYGate(A).control(2, ctrl_state=1, annotated=True),
        PauliEvolutionGate(SparsePauliOp("XYZ"), A / 2),
        efficient_su2(3, reps=1).to_gate(),
        QuantumCircuit(3, name="cswap", global_phase=A).to_gate(),
    ],
    ids=lambda operation: operation.name,
)
def test_composite_gates_are_unrolled(operation):
    circuit = QuantumCircuit(3)
    circuit.u(1, 2, 3, range(3))
    circuit.append(operation, [2, 0, 1])
    circuit.h(range(3))
    assert as_template(circuit).num_parameters == circuit.num_parameters
    assert agrees_with_qiskit(circuit, circuit)


@pytest.mark.slow
def test_every_library_gate_and_its_control_is_qiskits():
    for name, gate in LIBRARY.items():
        if gate.qubits > 4 or name in ("U", "ryy", "cnot", "ccnot", "phase", "cphase"):
            continue
        call = f"{name}({', '.join('123'[: gate.angles] if gate.angles < 4 else '1234')}) "
        call += ", ".join(f"q[{qubit}]" for qubit in range(gate.qubits))
        spread = SPREAD.replace("U", "u3")
        text = f'OPENQASM 2.0; include "qelib1.inc"; qreg q[4]; {spread} {call}; {spread}'
        assert agrees_with_qiskit(text, QuantumCircuit.from_qasm_str(text)), name
        if name in QUBITS_PER_GATE:
            expected = QuantumCircuit.from_qasm_str(text)
            step = expected.data[4]
            expected.data[4] = step.replace(step.operation.control(annotated=False), [expected.qubits[3], *step.qubits])
            call = "ctrl @ " + call.replace(") ", ") q[3], ")
            assert agrees_with_qiskit(f"qubit[4] q; {SPREAD} {call}; {SPREAD}", expected), name


@pytest.mark.slow
@pytest.mark.parametrize(
    "body",
    [
        "inv @ t q[0]; pow(3) @ rx(a / 2) q[1]; negctrl @ ctrl @ ry(pi - a) q[0], q[1], q[3];",
        "gate g(t) x, y { gphase(t); cp(2 * t) x, y; s y; } ctrl(2) @ inv @ g(0.4) q[3], q[0], q[2], q[1]; rz(a) q;",
        "cx q[0:1], q[2:3]; barrier q; rz(-a) q[{0, 2}]; h q[-1];",
    ],
)
def test_modifiers_and_registers(body):
    text = HEADER + SPREAD + body + SPREAD
    assert agrees_with_qiskit(text, qasm3.loads(text))


def test_loops_constants_and_powers():
    looped = "const int n = 3; qubit[n] q; for int i in [0:n - 2] { cp(pi / 2 ** i) q[i], q[i + 1]; }"
    assert as_template(looped) == as_template("qubit[3] q; cp(pi) q[0], q[1]; cp(pi / 2) q[1], q[2];")
    assert as_template("OPENQASM 2.0; qreg in[1]; rz(2 * 3 ^ 2) in;").gates[0].angle == 18


def test_the_order_of_measured_qubits(tmp_path):
    circuit = QuantumCircuit(3, 2)
    circuit.measure([0, 2], [1, 0])
    assert as_template(circuit).measured == as_template(qasm2.dumps(circuit)).measured == (2, 0)
    assert as_template(to_qasm(circuit)).measured == (2, 0)
    assert as_template(cirq.Circuit(cirq.I(Q[1]), cirq.measure(Q[2], Q[0]))).measured == (2, 0)
    assert as_template(cirq.Circuit(cirq.H(Q[0]), cirq.measure_each(*Q))).measured == (0, 1, 2)
    assert ideal_probabilities(cirq.Circuit(cirq.measure(*Q, invert_mask=(True,))), [])[0, 4] == 1
    path = tmp_path / "swap.qasm"
    path.write_text(to_qasm(overlap_template("swap", 8)), encoding="utf-16")
    assert as_template(path).gates == overlap_template("swap", 8).gates


def test_keys_go_by_the_gates_and_not_by_qiskits_numbering():
    first, again, other = (qiskit_case(seed) for seed in (0, 0, 1))
    assert first.circuit.name != again.circuit.name
    assert by_content([first.circuit, first.observables]) == by_content([again.circuit, again.observables])
    assert by_content(first.circuit) != by_content(other.circuit)
    assert by_content(cirq.X(Q[0]) * 2) != by_content(cirq.X(Q[1]) * 2)


def test_angles_are_drawn():
    assert draw("input float a; qubit[2] q; crz(2 * a - 1) q[0], q[1]; sdg q[0];").splitlines() == [
        "q0 ─────●──────S†─M─",
        "q1 ─RZ(2*a0-1)────M─",
    ]


def built(*steps):
    circuit = QuantumCircuit(2, 2)
    for name, *arguments in steps:
        getattr(circuit, name)(*arguments)
    return circuit


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        (built(("reset", 1)), "a reset of qubit 1"),
        (built(("initialize", [0, 1], 0)), "reset"),
        (built(("measure", 0, 0), ("cx", 0, 1)), "mid-circuit measurement of qubit 0"),
        (built(("measure", 0, 0), ("measure", 1, 0)), "mid-circuit"),
        (built(("measure", 0, 0), ("if_test", (0, 1), QuantumCircuit(1), [1], [])), "classical control"),
        (built(("rx", A * B, 0)), r"non-linear angle a\*b"),
        (built(("rx", A.sin(), 0)), "non-linear"),
        (built(("rx", A.sign(), 0)), "non-linear"),
        (built(("rx", abs(A), 0)), "non-linear"),
        (built(("rx", 1 / A, 0)), "non-linear"),
        (built(("append", QiskitGate("opaque", 1, []), [0])), "'opaque'"),
        (built(("append", depolarizing_error(0.1, 1), [0])), "not made of gates"),
        (zz_feature_map(2), "non-linear"),
        (QuantumCircuit(), "no qubits"),
        (cirq.Circuit(cirq.reset(Q[0])), "a reset"),
        (cirq.Circuit(cirq.measure(Q[0]), cirq.X(Q[0])), "mid-circuit measurement"),
        (cirq.Circuit(cirq.measure(Q[0], key="m"), cirq.X(Q[1]).with_classical_controls("m")), "classical control"),
        (cirq.Circuit(cirq.rx(sympy.Symbol("a") ** 2).on(Q[0])), "non-linear"),
        (cirq.Circuit(cirq.depolarize(0.1).on(Q[0])), "depolarize"),
        (cirq.Circuit(cirq.IdentityGate(qid_shape=[3]).on(cirq.LineQid(0, 3))), "qudit"),
        (HEADER + "reset q[2];", r"Line 2.*reset of qubit q\[2\]"),
        (HEADER + "c[0] = measure q[0]; x q[0];", "mid-circuit measurement"),
        (HEADER + "if (c[0]) x q[1];", "classical control"),
        (HEADER + "rx(a * a) q[0];", "non-linear"),
        (HEADER + "rx(1 / 0) q[0];", "division by zero"),
        (HEADER + "rx(b) q[0];", "b is not a known"),
        (HEADER + "foo q[0];", "unknown gate 'foo'"),
        (HEADER + "cx q[0], q[0];", "different qubits"),
        (HEADER + "h q[4];", "no index 4"),
        (HEADER + "gate g x { g x; } g q[0];", "recursion"),
        (HEADER + "pow(10 ** 9) @ x q[0];", "more than 1,000,000 gates"),
        (HEADER + "ctrl @ U(1, 2, 3) q[0], q[1];", "disagree"),
        (HEADER + "h q[0]\nh q[1];", "cannot be read.*(line|L) ?3"),
        ("bell.qasm", "pathlib.Path"),
        (Path("missing.qasm"), "cannot be read"),
        (3, "not a int"),
    ],
)
def test_what_no_template_can_hold_is_refused_by_name(circuit, message):
    with pytest.raises(SettingError, match=message):
        as_template(circuit)


@pytest.mark.slow
def test_openqasm_needs_no_sdk():
    code = "import sys, qarima.circuits as c; c.as_template('qubit q;'); assert not {'qiskit', 'cirq'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)
