"""What circuits take as they run, where that is shown, and what a journal hands on."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3

from qarima import QARIMA, QarimaWarning, SettingError, get_backend, load_dataset, read_journal
from qarima.circuits import as_template
from qarima.execution import Sampler, circuit_backend, draw_counts, ideal_probabilities, overlap_template
from qarima_qiskit.devices import fake_device

SIZES = ["qubits", "depth", "two_qubit_gates"]
SERIES = load_dataset("sunspots").to_numpy()[:40]
TRIANGLE = "input float a; qubit[3] q; h q[0]; cx q[0], q[1]; rz(2 * a) q[1]; cx q[1], q[2]; barrier q; cx q[2], q[0];"

pytestmark = pytest.mark.filterwarnings("ignore:Replaying")


class Plain(Sampler):
    def sample(self, template, parameters, shots, seed):
        return draw_counts(ideal_probabilities(template, parameters), shots, seed)


def by_qiskit(circuit):
    return {"qubits": circuit.num_qubits, "depth": circuit.depth(), "two_qubit_gates": circuit.num_nonlocal_gates()}


@pytest.mark.parametrize("name", ["exact", "aer", "cirq"])
def test_a_simulator_runs_the_circuit_as_it_is(name):
    expected = qasm3.loads('include "stdgates.inc";' + TRIANGLE)
    expected.measure_all()
    assert get_backend(name).resources(TRIANGLE) == by_qiskit(expected)


def test_the_extra_qubit_and_its_gates_are_counted():
    backend = circuit_backend(Plain())
    assert backend.resources(TRIANGLE) == {"qubits": 4, "depth": 8, "two_qubit_gates": 5}
    assert {gate.name for gate in backend.compiled(TRIANGLE).gates} == {"h", "cx", "ry"}


def test_on_ibm_they_are_those_of_the_compiled_circuit():
    backend = get_backend("ibm", device="fake_manila")
    compiled, target = backend.compiled(TRIANGLE), fake_device("fake_manila").target
    assert backend.resources(TRIANGLE) == by_qiskit(compiled) and compiled.num_nonlocal_gates() > 3
    for step in (step for step in compiled.data if step.name != "barrier"):
        on_chip = tuple(compiled.metadata["qubits"][compiled.find_bit(qubit).index] for qubit in step.qubits)
        assert target.instruction_supported(step.name, on_chip)
    assert backend.usage.jobs == 0
    with pytest.raises(SettingError, match="tile must be"):
        backend.compiled(TRIANGLE, tile=5)


def test_the_optimisation_level_is_used_and_barriers_hold():
    def gates(circuit, **options):
        return get_backend("ibm", device="fake_manila", pack=False, **options).resources(circuit)["two_qubit_gates"]

    twice = "qubit[2] q; h q[0]; cx q[0], q[1]; {} cx q[0], q[1]; h q[1];"
    assert (gates(twice.format("")), gates(twice.format(""), optimization_level=0)) == (0, 2)
    assert gates(twice.format("barrier q;")) == 2
    assert "optimization_level" not in get_backend("ibm", device="fake_manila").options.model_dump()
    assert (
        get_backend("ibm", device="fake_manila", optimization_level=1).options.model_dump()["optimization_level"] == 1
    )


def test_each_row_has_its_tile():
    backend, idle = get_backend("ibm", device="fake_manila"), QuantumCircuit(1)
    counts, tiles = backend.sample_with_tiles(idle, np.zeros((7, 0)), 10**5)
    assert tiles["tile"].tolist() == [0, 1, 2, 3, 4, 0, 1]
    qubits = [int(text.split()[-1].rstrip(")")) for text in tiles["description"]]
    reported = [fake_device("fake_manila").target["measure"][qubit,].error for qubit in qubits]
    assert counts[:, 1] / 10**5 == pytest.approx(reported, abs=0.004)


@pytest.mark.slow
def test_a_fit_has_them_in_its_plan_its_journal_and_its_saved_model(tmp_path):
    options = {"device": "fake_guadalupe", "journal": tmp_path / "journal.jsonl", "block_length": 4}
    model = QARIMA((1, 0, 0), search={"rounds": 1}, backend="ibm", backend_options=options)
    planned, found = model.plan(SERIES).loc["swap", SIZES], model.fit(SERIES).resources_
    assert len(found) == model.usage_.jobs and found["shots"].sum() == model.usage_.shots
    assert found["qpu_seconds"].sum() == pytest.approx(model.usage_.qpu_seconds)
    assert found.loc[1, SIZES].to_dict() == get_backend("ibm", **options).resources(overlap_template("swap", 4))
    assert planned.tolist() == pytest.approx(found[SIZES].max().tolist(), rel=0.1)
    journal = read_journal(options["journal"])
    assert journal.jobs()[SIZES].to_numpy().tolist() == found[SIZES].to_numpy().tolist()
    assert journal.circuits()["swap_4"] == overlap_template("swap", 4)
    assert set(journal.error_rates()["job"]) == set(found.index)
    model.save(tmp_path / "model.json")
    assert QARIMA.load(tmp_path / "model.json").resources_.equals(found) and model.fit(SERIES).resources_.equals(found)


def test_a_fit_without_a_journal_has_them_too():
    assert QARIMA((1, 0, 0)).fit(SERIES).resources_.empty
    model = QARIMA((1, 0, 0), search={"rounds": 1}, backend=circuit_backend(Plain())).fit(SERIES)
    assert model.resources_["circuits"].sum() == model.usage_.circuits
    assert model.resources_.loc[1, ["circuit", "qubits"]].tolist() == ["swap_8", 6]


def test_a_sampler_that_cannot_count_still_runs():
    sampler = Plain()
    sampler.count_resources = lambda *_: 1 / 0
    backend = circuit_backend(sampler)
    assert backend.plan(lambda device: device.sample(TRIANGLE, [1.0]))["depth"].isna().all()
    assert backend.sample(TRIANGLE, [1.0], 10).sum() == 10


def test_a_journal_hands_on_the_gates_and_the_error_rates(tmp_path):
    path = tmp_path / "journal.jsonl"
    backend = get_backend("ibm", device="fake_manila", journal=path, max_shots=50)
    backend.sample(TRIANGLE, [0.3], 100)
    journal, target = read_journal(path), fake_device("fake_manila").target
    assert journal.circuits() == {"circuit": as_template(TRIANGLE)} and path.read_text().count('"weights"') == 1
    rates = journal.error_rates()
    assert set(rates["job"]) == {1, 2} and {"cx", "measure"} <= set(rates["operation"])
    for row in rates.itertuples():
        assert row.error == pytest.approx(target[row.operation][tuple(map(int, row.qubits.split()))].error, rel=1e-3)


def test_a_simulator_reports_no_error_rates(tmp_path):
    get_backend("exact", journal=tmp_path / "journal.jsonl").sample(TRIANGLE, [0.3])
    with pytest.warns(QarimaWarning, match="no error rates"):
        assert read_journal(tmp_path / "journal.jsonl").error_rates().empty
