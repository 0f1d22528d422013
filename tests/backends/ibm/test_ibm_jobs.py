"""What the real client submits to the stand-in, and what comes back."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from ibm_support import (  # noqa: F401
    HASTE,
    SERIES,
    SMALL,
    SUBMIT,
    X,
    Y,
    assert_accurate,
    fit,
    measure,
    stand_in_fixture,
)
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit_ibm_runtime import QiskitRuntimeService, Sampler

from qarima import QARIMA, BackendError, QarimaWarning, get_backend
from qarima.execution import ansatz_template, ideal_probabilities, overlap_template

ANSATZ = ansatz_template(3, 4)


def sampler(**options):
    return get_backend("ibm", **HASTE | options).dispatcher.sampler


def assert_follows(counts, template, parameters, shots):
    expected = shots * ideal_probabilities(template, parameters)
    assert (counts.sum(axis=1) == shots).all()
    assert (abs(counts - expected) < 5 * np.sqrt(expected + 1)).all()


@pytest.mark.slow
def test_a_whole_automatic_fit_on_a_heron(ibm, sunspots):
    ibm.devices.clear()
    ibm.add_device("ibm_fez", "fez")
    model, exact = QARIMA(backend="ibm", backend_options=HASTE).fit(sunspots), QARIMA().fit(sunspots)
    assert model.order_[1] == exact.order_[1] and model.aicc_ < exact.aicc_ + 15
    assert model.usage_.jobs == len(ibm.jobs) == len(ibm.with_status("Completed"))
    assert model.usage_.qpu_seconds == pytest.approx(sum(job.seconds for job in ibm.jobs))
    assert min(len(job.program.qubits()) for job in ibm.jobs) > 120


@pytest.mark.slow
@pytest.mark.parametrize("template", [ANSATZ, overlap_template("swap", 8), ansatz_template(9, 1)], ids=lambda t: t.name)
def test_rows_slots_and_bits_keep_their_order(ibm, template):
    device, parameters = sampler(), np.random.default_rng(0).uniform(-3, 3, (7, template.num_parameters))
    assert_follows(device.sample(template, parameters, 2000, seed=0), template, parameters, 2000)
    assert ibm.jobs[0].seconds == pytest.approx(device.estimate_seconds(template, 7, 2000))


@pytest.mark.slow
def test_packing_can_be_switched_off(ibm):
    assert_accurate(measure(shots=1000))
    assert_accurate(measure(shots=1000, pack=False))
    packed, single = (job.program for job in ibm.jobs)
    assert len(single.qubits()) == 3 and len(packed.qubits()) >= 12
    assert packed.executions < single.executions


@pytest.mark.slow
@pytest.mark.parametrize(("twirling", "decoupling"), [(True, False), (False, True), (True, True)])
def test_twirling_and_decoupling(ibm, twirling, decoupling):
    ibm.add_device("ibm_small", "kolkata")
    device = sampler(twirling=twirling, dynamical_decoupling=decoupling, max_instructions=10**6)
    parameters = np.random.default_rng(0).uniform(-3, 3, (11, ANSATZ.num_parameters))
    assert_follows(device.sample(ANSATZ, parameters, 301, seed=0), ANSATZ, parameters, 301)
    (job,) = ibm.jobs
    (item,) = job.program.items
    assert bool(item.flips) == twirling and ("delay" in item.circuit.count_ops()) == decoupling
    assert job.program.executions == 2 * (305 if twirling else 301)
    assert job.seconds == pytest.approx(device.estimate_seconds(ANSATZ, 11, 301))
    assert device.max_rows(ANSATZ, 301) / device.lanes(ANSATZ) * job.program.instructions / 2 <= 10**6


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "value"), [("executions", 35_000), ("instructions", 5_000), ("shots", 400)])
def test_work_is_split_to_the_limits(ibm, limit, value):
    setattr(ibm, f"most_{limit}", value)
    x, y = np.tile(X, (24, 1)), np.tile(Y, (24, 1))
    estimate = get_backend("ibm", **SMALL, shots=1000, **{f"max_{limit}": value}).overlaps.estimate(x, y)
    assert_accurate(estimate, 2 * (x * y).sum(axis=1) / (x**2 + y**2).sum(axis=1))
    assert len(ibm.with_status("Completed")) == len(ibm.jobs) > 1
    assert value * 0.8 < max(getattr(job.program, limit) for job in ibm.jobs) <= value


def test_bad_jobs_are_refused_before_paying(ibm):
    device = sampler(max_executions=1000)
    with pytest.raises(BackendError, match="NaN"):
        device.sample(ANSATZ, np.full((1, 12), np.nan), 10, seed=0)
    with pytest.raises(BackendError, match="rows of 12 angles"):
        device.sample(ANSATZ, np.zeros((1, 11)), 10, seed=0)
    with pytest.raises(BackendError, match="passes the limit"):
        device.sample(ANSATZ, np.zeros((100, 12)), 500, seed=0)
    with pytest.raises(BackendError, match="One parameter set needs 1,001 executions"):
        device.sample(ANSATZ, np.zeros((1, 12)), 1001, seed=0)
    assert SUBMIT not in ibm.requests


def test_the_stand_in_fails_what_the_client_lets_through(ibm):
    client = Sampler(QiskitRuntimeService(instance="open").backend("ibm_small"), {"environment": {"job_tags": ["a"]}})
    native = QuantumCircuit(24, 1)
    native.rz(Parameter("angle"), 0)
    native.measure(0, 0)
    far = native.copy()
    far.cx(0, 15)
    for circuit, angles, shots in [(far, [[0]], 1), (native, [[np.nan]], 1), (native, [[0]] * 101, 100_000)]:
        client.run([(circuit, angles)], shots=shots)
    reasons = ["cx on (0, 15) is not in the ISA", "an angle is not finite", "too many executions"]
    assert [job.reason for job in ibm.with_status("Failed")] == reasons


@pytest.mark.slow
def test_submissions_are_paced_across_backends(ibm):
    ibm.rate = (2, 2.0)
    for _ in range(2):
        device = sampler(max_submissions=2, submission_seconds=2.0, pack=False)
        for _ in range(2):
            device.sample(ANSATZ, np.zeros((1, 12)), 10, seed=0)
    assert (len(ibm.jobs), ibm.refusals) == (4, 0)


@pytest.mark.slow
@pytest.mark.parametrize(("options", "together"), [({}, 3), ({"concurrent_jobs": 1}, 1)])
def test_the_jobs_of_a_split_call_are_in_flight_together(ibm, options, together):
    assert_accurate(measure(shots=1000, max_shots=200, **options))
    assert (len(ibm.jobs), ibm.most_queued) == (5, together)
    with pytest.warns(QarimaWarning, match="Replaying"):
        measure(shots=1000, max_shots=200, concurrent_jobs=2)
    assert len(ibm.jobs) == 5


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["job", "session"])
def test_threads_that_share_a_cap_all_get_their_counts(ibm, mode):
    backend = get_backend("ibm", **HASTE, mode=mode, journal=False)
    rows = np.random.default_rng(0).uniform(-3, 3, (3, 1, ANSATZ.num_parameters))
    with ThreadPoolExecutor(3) as threads:
        results = list(threads.map(lambda angles: backend.sample(ANSATZ, angles, 2000), rows))
    for counts, angles in zip(results, rows, strict=True):
        assert_follows(counts, ANSATZ, angles, 2000)
    assert backend.usage.qpu_seconds == pytest.approx(ibm.billed)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["job", "batch"])
def test_fits_in_threads_wait_in_the_queue_together(ibm, mode):
    ibm.queue_frozen = True
    ibm.inject(SUBMIT, lambda: setattr(ibm, "queue_frozen", False), skip=1, after=True)
    backend = get_backend("ibm", **SMALL, mode=mode, queue_seconds=60)

    def fitted(start):
        return QARIMA((1, 0, 0), search={"rounds": 1}, backend=backend).fit(SERIES[start:])

    with ThreadPoolExecutor(2) as threads:
        models = list(threads.map(fitted, range(2)))
    assert ibm.most_queued == 2
    assert sum(model.usage_.qpu_seconds for model in models) == pytest.approx(ibm.billed)
