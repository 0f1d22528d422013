"""Overlap circuits and encodings: ours, and a user's own."""

import json
import warnings

import numpy as np
import pytest

from execution_support import related_pairs, true_overlaps
from qarima import QARIMA, BackendError, QarimaWarning, SettingError, get_backend, load_dataset, read_journal
from qarima.circuits import Encoding, OverlapCircuit, inverse, moved
from qarima.circuits.amplified import Amplified
from qarima.circuits.encodings import Amplitude
from qarima.execution import Gate, Limits, Template, overlap_template, register_component
from qarima.execution.options import BackendOptions, pairing_of
from toy_device import Offline, ToyDevice

CIRCUITS, ENCODINGS = ["swap", "hadamard", "inversion", "amplified"], ["amplitude", "unary"]
every_pairing = pytest.mark.parametrize(("circuit", "encoding"), [(c, e) for c in CIRCUITS for e in ENCODINGS])
WOOL = load_dataset("woolyarn")


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


class Unsigned(OverlapCircuit):
    def templates(self, encoding, length):
        load = encoding.template(length)
        gates = (*load.gates, *inverse(moved(load.gates, first_slot=load.num_parameters)))
        return [Template(self.name, load.num_qubits, gates, tuple(range(load.num_qubits)))]

    def angles(self, encoding, x, y):
        return np.hstack([encoding.angles(x), encoding.angles(y)])

    def scores(self, encoding, length):
        return np.eye(1, length)[0]


class Angles(Encoding):
    def template(self, length):
        return Template("angles", length, tuple(Gate("ry", (qubit,), qubit) for qubit in range(length)), ())

    def angles(self, vectors):
        return vectors


class Phases(Encoding):
    """Two values on a circle of phases, through gates that drop a phase when they are rewritten."""

    def template(self, length):
        first = (
            Gate("h", (0,)),
            Gate("x", (1,)),
            Gate("cp", (1, 0), weights={0: 2.0}),
            Gate("p", (1,), weights={0: -1}),
        )
        return Template("phases", 2, (*first, Gate("rx", (0,), angle=0.3)), ())

    def angles(self, vectors):
        return np.arctan2(vectors[:, 1:], vectors[:, :1])


@pytest.mark.parametrize("circuit", ["swap", "hadamard"])
@pytest.mark.parametrize("width", [1, 2, 16])
def test_the_two_tests_keep_their_released_circuits(circuit, width):
    assert pairing_of(BackendOptions(circuit=circuit), width).templates == [overlap_template(circuit, width)]


@every_pairing
@pytest.mark.parametrize("length", [1, 3, 11])
def test_signed_overlaps_have_the_errors_that_they_state(circuit, encoding, length):
    x, y = np.random.default_rng(length).normal(size=(2, 300, length)) * [[[1.0]], [[2.0]]]
    found = get_backend("exact", circuit=circuit, encoding=encoding, block_length=4, shots=500).overlaps.estimate(x, y)
    errors = found.value - true_overlaps(x, y)
    assert rms(errors) < 0.1 and abs(errors.mean()) < 0.015
    assert 0.75 * (length > 1) <= rms(errors) / rms(found.stderr) < 1.3  # Single values are certain once normalised.


@every_pairing
def test_they_are_calibrated_on_a_noisy_device_of_four_gates(circuit, encoding):
    x, y = related_pairs(200, 4)
    backend = ToyDevice(signal=0.8).backend(circuit=circuit, encoding=encoding, shots=2000, journal=False)
    plan, found = backend.plan(lambda b: b.overlaps.estimate(x, y)), backend.overlaps.estimate(x, y)
    errors = found.value - true_overlaps(x, y)
    assert abs(errors.mean()) < 0.02 and 0.75 < rms(errors) / rms(found.stderr) < 1.3
    assert [plan["jobs"].sum(), plan["total_shots"].sum()] == [backend.usage.jobs, backend.usage.shots]


def test_amplified_has_a_fraction_of_the_error_at_equal_shots():
    x, y = related_pairs(150, 4)
    amplified, plain = (
        get_backend("aer", circuit="amplified", shots=200),
        get_backend("aer", circuit="hadamard", shots=1000),
    )
    errors = [rms(each.overlaps.estimate(x, y).value - true_overlaps(x, y)) for each in (amplified, plain)]
    assert amplified.usage.shots == plain.usage.shots and errors[0] < errors[1] / 4


def test_amplified_does_without_circuits_that_are_too_deep():
    class Decaying(ToyDevice):
        def collect(self, job, job_id):
            self.signal = 0.9 if len(job.template.gates) < 100 else 0.0
            return super().collect(job, job_id)

    x, y = related_pairs(200, 2)
    backend = Decaying(tiles=2).backend(circuit=Amplified([0, 1, 8]), shots=1000, journal=False)
    with pytest.warns(QarimaWarning, match="amplified8_2.*added nothing"):
        found = backend.overlaps.estimate(x, y)
    assert 0.7 < rms(found.value - true_overlaps(x, y)) / rms(found.stderr) < 1.3 and rms(found.stderr) < 0.03


def test_unary_discards_what_cannot_occur():
    x, y = related_pairs(60, 4)
    options = {"circuit": "hadamard", "shots": 10**6, "calibrate": False, "journal": False, "max_qpu_seconds": 1e6}
    kept = [
        np.polyfit(
            true_overlaps(x, y),
            ToyDevice(signal=0.6).backend(encoding=each, **options).overlaps.estimate(x, y).value,
            1,
        )[0]
        for each in ENCODINGS
    ]
    # A quarter of the random outcomes have a single 1 among four qubits.
    assert kept == pytest.approx([0.6, 0.6 / (0.6 + 0.4 / 4)], abs=0.01)


@pytest.mark.parametrize("circuit", CIRCUITS)
def test_a_users_encoding_works_with_each_of_our_circuits(circuit):
    x, y = related_pairs(20, 6)
    found = get_backend("exact", circuit=circuit, encoding=Phases(), block_length=2, shots=10**8).overlaps.estimate(
        x, y
    )
    np.testing.assert_allclose(found.value, true_overlaps(x, y), atol=2e-3)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"circuit": Unsigned()}, "'unsigned' cannot work with the encoding 'amplitude'.*sign is lost"),
        ({"encoding": Angles(), "block_length": 4}, "must keep inner products"),
        ({"encoding": "unary", "block_length": 16}, "reads 17 qubits.*smaller block_length"),
        ({"circuit": "amplified", "block_length": 256}, "reflect 9 qubits"),
        ({"circuit": {"name": "amplified", "schedule": [1, 2]}}, "must hold 0"),
        ({"circuit": Amplitude()}, "instance of OverlapCircuit"),
        ({"encoding": "unray"}, "Did you mean 'unary'"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(options, reason):
    with pytest.raises(SettingError, match=reason):
        get_backend("exact", **options)


def test_a_plan_has_both_tests_and_the_chosen_circuit():
    device = ToyDevice()
    device.limits = Limits(qubits=10)
    table = QARIMA(order=(1, 0, 0), backend=device.backend(circuit="inversion", encoding="unary")).plan(WOOL[:30])
    assert table.index.tolist() == ["swap", "hadamard", "inversion"]
    assert table["qpu_seconds"].isna().tolist() == [True, False, False]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Replaying")
@pytest.mark.parametrize("options", [{"circuit": Amplified([0, 1])}, {"encoding": Phases(), "block_length": 2}])
def test_a_fit_resumes_and_is_verified(options, cli):
    def fit(device):
        return QARIMA(order=(1, 1, 0), backend=device.backend(**options)).fit(WOOL)

    device = ToyDevice(tiles=3)
    device.faults["collect", 1] = ConnectionError()
    with pytest.raises(BackendError):
        fit(device)
    model, journal = fit(device), read_journal(".qarima/journal.jsonl")
    assert model.usage_.jobs == len(device.queue) and fit(Offline()).aicc_ == model.aicc_
    assert json.loads(cli("journal", "verify", "--format", "json")[1])["entries"][0]["result"] == "confirmed"
    assert journal.calibration()["slope"].between(0.6, 1.1).all()


def test_another_version_is_measured_anew():
    device, (x, y) = ToyDevice(), related_pairs(2, 2)
    for version in (1, 1, 2):
        register_component(type("Mine", (Amplitude,), {"version": version}))
        with warnings.catch_warnings(action="ignore"):
            device.backend(encoding="mine").overlaps.estimate(x, y)
    assert len(device.queue) == 2


def test_a_saved_model_reopens_with_its_circuit(tmp_path):
    model = QARIMA(order=(1, 1, 0), shots=64, backend_options={"circuit": Amplified([0, 2])}).fit(WOOL[:40])
    model.save(tmp_path / "model.json")
    reopened = QARIMA.load(tmp_path / "model.json")
    assert reopened.backend_options["circuit"] == {"name": "amplified", "schedule": [0, 2], "version": 1}
    assert reopened.fit(WOOL[:40]).aicc_ == model.aicc_
