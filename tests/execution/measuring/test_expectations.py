"""Samples, expectations and gradients of users' circuits, against each SDK's own answers."""

from dataclasses import dataclass

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp

from execution_support import ideal_probabilities
from qarima import BackendError, BudgetError, DataError, SettingError, get_backend
from qarima.execution import (
    Gate,
    Sampler,
    Task,
    Template,
    ask_cosines,
    ask_expectation,
    ask_gradient,
    ask_readouts,
    ask_samples,
    circuit_backend,
    draw_counts,
    together,
)
from random_circuits import cirq_case, qiskit_case

ROWS = np.random.default_rng(0).normal(size=(2, 3))
BELL = "input float a; qubit[2] q; ry(a) q[0]; cx q[0], q[1];"
MANY = 10**12

pytestmark = pytest.mark.filterwarnings("ignore:Replaying")


class FourGates(Sampler):
    """As a plugin for 0.1.0 is written: it knows no other."""

    def sample(self, template, parameters, shots, seed):
        assert all((gate.slot is not None) == (gate.name == "ry") for gate in template.gates)
        return draw_counts(ideal_probabilities(template, parameters), shots, seed)


def backend_of(name, **options):
    return circuit_backend(FourGates()) if name == "four gates" else get_backend(name, **options)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
@pytest.mark.parametrize("make", [qiskit_case, cirq_case])
def test_random_circuits_give_their_sdks_answers(make, seed):
    case = make(seed, gates=10 if seed else 3)
    probabilities, means, slopes = case.probabilities(ROWS), case.expectations(ROWS), case.gradients(ROWS[:1])
    for name in ("exact", "aer", "cirq", "four gates"):
        backend = backend_of(name)
        assert np.allclose(backend.sample(case.circuit, ROWS, MANY) / MANY, probabilities, atol=1e-5), name
        assert np.allclose(backend.expectation(case.circuit, ROWS, case.observables, MANY).value, means, atol=1e-4)
        assert np.allclose(backend.gradient(case.circuit, ROWS[0], case.observables, MANY).value, slopes, atol=1e-4)
        assert backend.usage.jobs == 3


def test_exact_has_no_noise_without_shots():
    backend = get_backend("exact")
    found, slope = backend.expectation(BELL, [0.3], ["ZI", "XX"]), backend.gradient(BELL, [0.3], "-YY")
    assert np.allclose(found.value, [[np.cos(0.3), np.sin(0.3)]]) and np.allclose(slope.value, [[[np.cos(0.3)]]])
    assert not found.stderr.any() and not slope.stderr.any() and backend.usage.shots == 0
    assert backend.sample(BELL, [0.3]).sum() == backend.usage.shots > 0


@pytest.mark.parametrize("name", ["rx", "p", "crx", "cry", "crz", "cp", "rxx", "ryy", "rzz"])
def test_the_shift_rule_of_each_rotation(name):
    start = [Gate(turn, (qubit,), angle=0.5 + qubit) for qubit in (0, 1) for turn in ("ry", "rz")]
    turn = Gate(name, (0, 1)[: 1 + (len(name) > 2 or name == "cp")], angle=0.2, weights={0: 1.5, 1: -1})
    circuit, words = Template("turn", 2, (*start, turn, Gate("cry", (1, 0), 0)), ()), ["XI", "YZ", "IX"]
    backend, row = get_backend("exact"), np.array([0.7, 0.1])
    above, below = (backend.expectation(circuit, row + step * np.eye(2), words).value for step in (1e-6, -1e-6))
    assert np.allclose(backend.gradient(circuit, row, words).value[0], (above - below).T / 2e-6, atol=1e-7)


def test_standard_errors_hold_for_words_that_share_their_shots():
    backend, rows = get_backend("exact", shots=200), np.full((2000, 1), 0.9)
    observables = [{"ZI": 1, "IZ": 1}, {"ZI": 1, "IZ": -0.5, "XX": 2}, "YY"]
    for measure in ("expectation", "gradient"):
        found = getattr(backend, measure)(BELL, rows, observables)
        error = found.value - getattr(get_backend("exact"), measure)(BELL, rows[:1], observables).value
        assert np.allclose(np.sqrt((error**2).mean(axis=0) / (found.stderr**2).mean(axis=0)), 1, atol=0.06)


def test_observables_share_bases_and_bases_share_a_job():
    backend = get_backend("aer", shots=10)
    backend.expectation(BELL, [[0.1], [0.2]], ["ZI", "IZ", "ZZ", "XI", "XX", "II"])
    assert (backend.usage.circuits, backend.usage.jobs) == (4, 1)
    assert backend.expectation(BELL, [0.1], {"II": 2}).value.tolist() == [[2]] and backend.usage.jobs == 1
    assert backend.expectation(BELL, np.zeros((0, 1)), ["ZI", "XX"]).value.shape == (0, 2)
    assert backend.gradient("qubit q; h q;", [], "X").value.shape == (1, 1, 0)


def test_each_sdk_keeps_its_order_of_qubits():
    flipped, (first, _) = "qubit[2] q; x q[0];", cirq.LineQubit.range(2)
    on_qubit_0 = ["ZI", Pauli("IZ"), SparsePauliOp("IZ"), SparseObservable("IZ"), Operator(Pauli("IZ")), cirq.Z(first)]
    found = get_backend("exact").expectation(flipped, [], [*on_qubit_0, cirq.DensePauliString("ZI"), "IZ"])
    assert np.allclose(found.value, [[-1] * 7 + [1]])


@pytest.mark.parametrize(
    ("observable", "message"),
    [
        ("Z", "on 1 qubits, and the circuit has 2"),
        ("zz", "not a Pauli word"),
        ({"ZZ": 1j}, "Hermitian"),
        ({"ZZ": np.nan}, "finite number"),
        (SparsePauliOp("ZZZ"), "on 3 qubits"),
        (cirq.Z(cirq.LineQubit(5)), "does not have"),
        (None, "An observable is"),
        ([("ZZ", 0.5)], "An observable is"),
    ],
)
def test_a_bad_observable_is_refused(observable, message):
    with pytest.raises(SettingError, match=message):
        get_backend("exact").expectation(BELL, [0.1], observable)


def test_what_cannot_run_is_refused_before_any_job():
    backend = get_backend("exact")
    with pytest.raises(BackendError, match=r"40 qubits.*at most 24"):
        backend.expectation(QuantumCircuit(40), [], "Z" * 40)
    with pytest.raises(BackendError, match=r"measures 24 qubits.*memory"):
        backend.sample(QuantumCircuit(24), np.zeros((100, 0)))
    with pytest.raises(DataError, match="rows of 1 angles"):
        backend.gradient(BELL, [1, 2], "ZZ")
    assert backend.usage.jobs == 0


@dataclass
class Descent(Task):
    start: float
    kind = "descent"

    def key(self):
        return self.start

    def steps(self):
        value, slope = yield from together(
            ask_expectation(BELL, [self.start], "ZI"), ask_gradient(BELL, [self.start], "ZI")
        )
        counts = yield from ask_samples(BELL, self.start - slope.value[0], shots=50)
        return value.value.item(), slope.value.item(), counts.tolist()


@pytest.mark.parametrize("journal", [False, True])
@pytest.mark.parametrize(("name", "shots", "jobs"), [("exact", None, 1), ("exact", 100, 2), ("aer", 100, 2)])
def test_tasks_are_planned_shared_and_replayed(name, shots, jobs, journal, tmp_path):
    options = {"shots": shots, "journal": journal and tmp_path / "journal.jsonl"}
    backend, tasks = get_backend(name, **options), [Descent(0.4), Descent(1.1)]
    plan = backend.plan(tasks)
    results = backend.run(tasks)
    assert plan["total_shots"].tolist() == [task.usage.shots for task in tasks] == [3 * (shots or 0) + 50] * 2
    assert plan["jobs"].sum() == backend.usage.jobs == jobs
    again = get_backend(name, **options)
    assert again.plan(tasks)["jobs"].sum() == (0 if journal else jobs)
    assert again.run(tasks[::-1] if journal else tasks) == (results[::-1] if journal else results)


@pytest.mark.parametrize("name", ["exact", "aer"])
def test_a_gradient_is_planned_and_capped_as_a_whole(name):
    backend = get_backend(name, shots=100, max_total_shots=500)
    plan = backend.plan(lambda device: device.gradient(BELL, [[0.1], [0.2]], ["ZI", "XX"]))
    assert plan["total_shots"].tolist() == [800] and "max_total_shots" in plan.attrs["refusal"]
    with pytest.raises(BudgetError, match="max_total_shots"):
        backend.gradient(BELL, [[0.1], [0.2]], ["ZI", "XX"])
    assert backend.usage.shots == 0


class Formulas(Task):
    def __init__(self, length):
        self.length = length

    def steps(self):
        yield from ask_cosines([np.arange(3.0 * self.length).reshape(-1, 3)])
        yield from ask_readouts(np.ones((2, 1, 6)))


def test_a_plan_counts_the_shots_of_exacts_formulas():
    backend, tasks = get_backend("exact", shots=100), [Formulas(10), Formulas(40)]
    plan = backend.plan(tasks)
    assert backend.usage.shots == 0
    backend.run(tasks)
    assert plan["total_shots"].tolist() == [task.usage.shots for task in tasks] and backend.usage.shots > 0
