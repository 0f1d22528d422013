"""An ansatz of the user's choice carries a fit's coefficients."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import qarima
from qarima import QARIMA, Backend, Estimate, QarimaWarning, SettingError, VQCRunner, get_backend, load_dataset
from qarima.circuits.ansatz import Ansatz, EfficientSU2, RealAmplitudes
from qarima.circuits.readout_circuit import solve_angles, with_best_readouts
from qarima.circuits.training import training_of
from qarima.estimator.copies import fitted_copies
from qarima.estimator.model import prepare
from qarima.execution import (
    BackendOptions,
    Gate,
    Limits,
    Sampler,
    Template,
    ansatz_template,
    circuit_backend,
    draw_counts,
    ideal_probabilities,
)
from toy_device import Offline, ToyDevice, billed

WOOL = load_dataset("woolyarn").to_numpy()[:48] + 1  # `verify` would find the bundled series by itself.
SMALL = {"order": (2, 1, 1), "season_length": 1}
# Its angles are shared, scaled and controlled.
OWN = Template(
    "own",
    2,
    (
        Gate("ry", (0,), weights={0: 2.0}, angle=0.3),
        Gate("rx", (1,), weights={0: 0.5, 1: 1.0}),
        Gate("cry", (0, 1), 2),
        Gate("rz", (1,), 1),
    ),
    (1, 0),
)
RING = Template("ring", 3, (*ansatz_template(3, 1).gates, Gate("rz", (0,), 3), Gate("cx", (2, 0))), (2, 0, 1))
STIFF = Template("stiff", 2, (Gate("ry", (0,), 0), Gate("ry", (1,), 0)), (0, 1))


class TurnsTooFar(Sampler):
    """It has only the four gates of the first release."""

    simulated = True

    def __init__(self, by=0.05, qubits=12):
        self.by, self.limits, self.templates = by, Limits(qubits=qubits), []

    def sample(self, template, parameters, shots, seed):
        self.templates.append(template)
        return draw_counts(ideal_probabilities(template, parameters * (1 + self.by)), shots, seed)

    def carrying(self, **options):
        """With exact overlaps, so that all the loss is the ansatz's."""
        own = circuit_backend(self, BackendOptions(calibrate=False, **options))
        return Backend(get_backend("exact").overlaps, own.vqc)


class Squared(VQCRunner):
    def run(self, angles):
        value = np.cos(angles[:, 0]) ** 2
        return Estimate(value, np.zeros_like(value))


@pytest.fixture(autouse=True)
def no_false_alarms():
    warnings.filterwarnings("error", message=".* missed ", category=QarimaWarning)


@pytest.mark.parametrize("ours", [RealAmplitudes, EfficientSU2])
def test_the_built_in_ansatze_are_those_of_qiskit(ours):
    from qiskit.circuit import library
    from qiskit.quantum_info import Statevector

    theirs = getattr(library, ours.name)(3, reps=2)
    angles = np.random.default_rng(0).normal(size=theirs.num_parameters)
    expected = Statevector(theirs.assign_parameters(angles)).reverse_qargs().probabilities()
    np.testing.assert_allclose(ideal_probabilities(ours(reps=2).template(3), angles[None])[0], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("template", "readouts"),
    [(EfficientSU2().template(4), "z"), (OWN, "z"), (ansatz_template(3, 2), "z4-6-3"), (RING, "z5-6-7")],
)
def test_the_solved_angles_give_any_readouts(template, readouts):
    circuit = with_best_readouts(template)
    targets = np.random.default_rng(1).uniform(-1.2, 1.2, (20, circuit.width)).clip(-0.9999, 0.9999)
    angles = solve_angles(circuit, targets)
    assert circuit.template.name.endswith(f"_{readouts}")
    np.testing.assert_allclose(circuit.ideal(angles), targets, atol=1e-4)
    np.testing.assert_allclose(solve_angles(circuit, targets[3:4]), angles[3:4], atol=1e-6)


def test_a_round_is_a_newton_step_for_shared_scaled_and_controlled_angles():
    circuit, angles = with_best_readouts(OWN), np.array([[0.4, -0.7, 1.1]])
    training, targets = training_of(circuit), circuit.ideal(angles) + np.array([1e-4, -2e-4])
    readouts = training.circuit.ideal(training.rows(angles, 1))
    moved = angles + training.step(targets, readouts, np.zeros_like(readouts), 0)
    np.testing.assert_allclose(circuit.ideal(moved), targets, atol=3e-7)
    assert len(training.shifts.slots) == 8  # None for the last RZ, and four for the controlled rotation.


@pytest.mark.parametrize("ansatz", ["real_amplitudes", {"name": "efficient_su2", "reps": 2}, OWN])
def test_on_exact_every_ansatz_gives_the_fit_of_the_ladder(ansatz):
    model = QARIMA(**SMALL, backend_options={"ansatz": ansatz}).fit(WOOL)
    np.testing.assert_allclose(model.params_, QARIMA(**SMALL).fit(WOOL).params_, atol=1e-4)


@pytest.mark.parametrize("method", [{}, {"method": "paper"}, {"method": "paper", "paper": {"readout": "circuit"}}])
def test_the_coefficients_come_from_the_chosen_circuit(method):
    device, arguments = TurnsTooFar(by=0), {"order": (1, 1, 0), "season_length": 1, **method}
    model = QARIMA(**arguments, backend=device.carrying(ansatz=OWN, vqc_shots=10**8)).fit(WOOL)
    assert {template.name for template in device.templates} == {"ansatz_given_z"}
    assert 0 < abs(model.params_["ar.L1"] - QARIMA(**arguments).fit(WOOL).params_["ar.L1"]) < 0.01


@pytest.mark.parametrize("ansatz", ["ladder", "efficient_su2", OWN])
def test_two_rounds_remove_most_of_what_a_device_gets_wrong(ansatz, sunspots):
    def loss(rounds):
        backend = TurnsTooFar().carrying(ansatz=ansatz, vqc_rounds=rounds, vqc_shots=200_000)
        model = QARIMA(order=(2, 0, 1), backend=backend).fit(sunspots)
        assert model.usage_.jobs == 1 + rounds
        return model.aicc_ - QARIMA(order=(2, 0, 1)).fit(sunspots).aicc_

    with pytest.warns(QarimaWarning, match="missed .* vqc_rounds"):
        untrained = loss(0)
    assert loss(2) < untrained / 6


@pytest.mark.parametrize("method", [{}, {"method": "paper", "paper": {"readout": "circuit"}}])
def test_a_runner_with_other_readouts_is_reported_once(method):
    backend = Backend(get_backend("exact").overlaps, Squared())
    with pytest.warns(QarimaWarning, match="must give the cosine") as caught:
        model = QARIMA(**SMALL, **method, backend=backend).fit(WOOL)
    assert len(caught) == 1 and str(caught[0].message) in " ".join(str(model.summary()).split())


def test_an_ansatz_that_cannot_reach_says_so_before_it_is_paid_for():
    device = ToyDevice()
    model = QARIMA(**SMALL, backend=device.backend(ansatz=STIFF))
    with pytest.warns(QarimaWarning, match="even on a perfect device"):
        model.plan(WOOL)
    assert not device.queue
    for _ in ("measured", "reopened"):
        with pytest.warns(QarimaWarning) as caught:
            model.fit(WOOL)
        assert any("The ansatz missed" in str(each.message) for each in caught)


@pytest.mark.parametrize("shots", [4, 16, 1000])
def test_shot_noise_raises_no_alarm(shots):
    for seed in range(25):
        options = {"vqc_shots": shots, "vqc_rounds": seed % 3}
        assert np.isfinite(QARIMA(**SMALL, seed=seed, backend_options=options).fit(WOOL).aicc_)


@pytest.mark.slow
@pytest.mark.parametrize("ansatz", [OWN, RING])
def test_training_is_planned_journaled_and_verified(ansatz, tmp_path, cli):
    options = {"ansatz": ansatz, "vqc_rounds": 2, "journal": tmp_path / "journal.jsonl"}
    device = ToyDevice()
    model = QARIMA(**SMALL, backend=device.backend(**options))
    plan = model.plan(WOOL).loc["swap"]
    device.faults["collect", 5] = ConnectionError()
    with pytest.raises(qarima.BackendError):
        model.fit(WOOL)
    model.fit(WOOL)
    assert plan["jobs"] == model.usage_.jobs == len(device.queue) == 7
    assert plan["qpu_seconds"] == pytest.approx(billed(device), rel=0.1)
    assert QARIMA(**SMALL, backend=Offline().backend(**options)).fit(WOOL).aicc_ == model.aicc_
    np.savetxt("wool.csv", WOOL)
    assert "confirmed" in cli("journal", "verify", options["journal"], "--source", "wool.csv")[1].split()
    assert "match the readouts" in " ".join(cli("journal", "verify", options["journal"])[1].split())


def test_another_circuit_does_not_replay_the_first(tmp_path):
    other = Template("own", 2, (Gate("ry", (0,), 0), Gate("ry", (1,), 1)), (0, 1))
    usages = [
        QARIMA(**SMALL, backend=(device := ToyDevice()).backend(ansatz=each)).fit(WOOL) and len(device.queue)
        for each in (OWN, other, OWN)
    ]
    assert usages == [5, 5, 0]


def test_fits_share_their_rounds_and_a_cap_counts_them():
    device = ToyDevice()
    model = QARIMA(**SMALL, backend=device.backend(ansatz="efficient_su2", vqc_rounds=1, journal=False))
    fitted_copies(model, [prepare(model, y) for y in (WOOL, WOOL[5:], WOOL[9:])])
    assert len(device.queue) == 6
    capped = ToyDevice().backend(vqc_rounds=20, max_qpu_seconds=40, journal=False)
    with pytest.raises(qarima.BudgetError, match="Nothing was submitted"):
        QARIMA(**SMALL, backend=capped).fit(WOOL)


def test_a_saved_model_keeps_its_circuit():
    model = QARIMA(**SMALL, shots=64, backend_options={"ansatz": OWN, "vqc_rounds": 1}).fit(WOOL)
    model.save("model.json")
    assert QARIMA.load("model.json").fit(WOOL).aicc_ == model.aicc_


@pytest.mark.slow
def test_circuits_of_the_sdks_and_openqasm_files_are_ansatze(cli):
    import cirq
    import sympy
    from qiskit.circuit.library import efficient_su2

    first, second = cirq.LineQubit.range(2)
    a, b = sympy.symbols("a b")
    expected = QARIMA(**SMALL).fit(WOOL).aicc_
    for circuit in (
        efficient_su2(3, reps=1),
        cirq.Circuit(cirq.rx(a)(first), cirq.CZ(first, second), cirq.ry(b)(second)),
    ):
        options = {"ansatz": circuit, "journal": "journal.jsonl"}
        assert QARIMA(**SMALL, backend_options=options).fit(WOOL).aicc_ == pytest.approx(expected, abs=1e-3)
    Path("own.qasm").write_text("OPENQASM 3; input float a; qubit q; rx(a) q;")
    assert cli("forecast", "woolyarn", "--order", "1,1,0", "-o", "ansatz=own.qasm")[0] == 0


def test_a_narrow_device_gets_a_narrow_ansatz():
    device = TurnsTooFar(by=0, qubits=3)
    QARIMA(**SMALL, backend=device.carrying(ansatz="efficient_su2")).fit(WOOL)
    assert [(each.num_qubits, len(each.measured)) for each in device.templates] == [(3, 2)]


class Broken(Ansatz):
    def template(self, qubits):
        return 1 / 0


@pytest.mark.parametrize(
    ("backend", "message"),
    [
        (lambda device: device.carrying(ansatz=EfficientSU2().template(3)), "does not fit"),
        (lambda device: device.carrying(ansatz=Template("fixed", 1, (Gate("h", (0,)),), (0,))), "no open angle"),
        (lambda device: device.carrying(ansatz=ansatz_template(13, 1)), "at most 12"),
        (lambda device: device.carrying(ansatz=Broken()), "ZeroDivisionError"),
        (lambda device: device.carrying(ansatz="efficient"), "Did you mean 'efficient_su2'"),
        (
            lambda device: Backend(circuit_backend(device).overlaps, Squared(), options=BackendOptions(ansatz=OWN)),
            "runs only the ladder",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_any_job(backend, message):
    device = TurnsTooFar(qubits=3)
    with pytest.raises(SettingError, match=message):
        QARIMA(**SMALL, backend=backend(device)).fit(WOOL)
    assert not device.templates
