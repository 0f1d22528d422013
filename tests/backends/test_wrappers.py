"""The one-line wrappers take a tariff and limits."""

import math
import pickle

import cirq
import numpy as np
import pytest
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import Sampler as RuntimeSampler

import qarima_cirq.wrap
import qarima_qiskit.wrap
from qarima import BudgetError, QarimaWarning, SettingError
from qarima.execution import Gate, Limits, Template, ansatz_template
from qarima.execution.devices.tariff import states_a_tariff


@pytest.fixture(params=["qiskit", "cirq"])
def wrap(request):
    def wrapped(**arguments):
        if request.param == "qiskit":
            return qarima_qiskit.wrap.from_sampler(StatevectorSampler(), name="acme", journal=False, **arguments)
        return qarima_cirq.wrap.from_sampler(cirq.Simulator(seed=0), name="acme", journal=False, **arguments)

    return wrapped


def by_task(template, rows, shots):
    return 0.3 + 0.001 * rows * shots


def by_shot(template, rows, shots):
    return 0.01 * rows * shots


def usage_of_five_rows(backend):
    assert backend.sample(ansatz_template(1, 1), np.full((5, 1), math.pi), 20).tolist() == [[0, 20]] * 5
    return backend.usage


def test_each_task_pays_its_fee(wrap):
    usage = usage_of_five_rows(wrap(paid=True, estimate_price=by_task, limits=Limits(batch=2)))
    assert (usage.jobs, usage.qpu_seconds, usage.price) == (3, 0, pytest.approx(1.0))


def test_seconds_alone_leave_the_price_unknown(wrap):
    usage = usage_of_five_rows(wrap(paid=True, estimate_seconds=by_shot))
    assert (usage.qpu_seconds, usage.price) == (pytest.approx(1.0), None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimate_price": by_task, "max_price": 0.39}, "Raise max_price"),
        ({"estimate_seconds": by_shot, "max_qpu_seconds": 0.9}, "Raise max_qpu_seconds"),
        ({"estimate_seconds": by_shot, "max_price": 100}, "cannot keep to max_price"),
        ({"max_price": 100}, "cannot keep to max_price"),
    ],
)
def test_a_cap_is_kept_or_refused(wrap, arguments, message):
    backend = wrap(paid=True, **arguments)
    with pytest.raises(BudgetError, match=message):
        usage_of_five_rows(backend)
    assert backend.usage.jobs == 0


def test_only_an_estimate_makes_a_tariff(wrap):
    given = [{}, {"limits": Limits(batch=2)}, {"estimate_price": by_task}, {"estimate_seconds": by_shot}]
    assert [states_a_tariff(wrap(**each).dispatcher.sampler) for each in given] == [False, False, True, True]


@pytest.mark.parametrize(("arguments", "price"), [({}, 0), ({"estimate_price": by_task}, 0.8)])
def test_a_used_wrapper_can_be_pickled(wrap, arguments, price):
    backend = wrap(**arguments)
    usage_of_five_rows(backend)
    assert usage_of_five_rows(pickle.loads(pickle.dumps(backend))).price == pytest.approx(price)


@pytest.mark.parametrize("argument", ["estimate_price", "estimate_seconds", "limits"])
def test_a_number_is_refused(wrap, argument):
    with pytest.raises(SettingError, match=f"{argument} must be"):
        wrap(**{argument: 0})


def test_a_template_without_angles_runs_once_for_each_row(wrap):
    counts = wrap().sample(Template("coin", 2, (Gate("h", (1,)),), (0, 1)), np.empty((3, 0)), 1000)
    assert counts == pytest.approx(np.tile([500, 500, 0, 0], (3, 1)), abs=120)


SEEDED = {
    "aer": lambda: AerSampler(seed=1),
    "aer's run": lambda: AerSampler(options={"run_options": {"seed_simulator": 1}}),
    "aer's simulator": lambda: AerSampler.from_backend(AerSimulator(seed_simulator=1)),
    "backend sampler": lambda: BackendSamplerV2(backend=AerSimulator(), options={"seed_simulator": 1}),
    "its simulator": lambda: BackendSamplerV2(backend=AerSimulator(seed_simulator=1)),
    "runtime": lambda: RuntimeSampler(AerSimulator(), {"simulator": {"seed_simulator": 1}}),
}


@pytest.mark.parametrize("kind", SEEDED)
def test_a_seeded_simulator_gives_each_job_and_row_new_noise_and_repeats_a_whole_run(kind):
    def run():
        backend = qarima_qiskit.wrap.from_sampler(sampler, seed=0)
        return np.vstack([backend.sample(ansatz_template(3, 1), np.full((2, 3), 1.5), 500) for _ in range(2)])

    sampler = SEEDED[kind]()
    counts = run()
    assert len(np.unique(counts, axis=0)) == 4
    assert np.array_equal(run(), counts)


def test_a_seed_that_cannot_be_moved_on_is_announced():
    class Vendors:
        seed = 1

    with pytest.warns(QarimaWarning, match="same noise"):
        qarima_qiskit.wrap.from_sampler(Vendors())
