"""Mitigations: ours and a user's own, on overlaps, readouts, expectations and gradients."""

import contextlib
import json
from dataclasses import replace

import numpy as np
import pytest

from execution_support import related_pairs, true_overlaps
from ledger import Ledger, Walk
from qarima import QARIMA, BackendError, BudgetError, SettingError, get_backend, load_dataset, read_journal
from qarima.circuits import Mitigation, with_errors
from qarima.circuits.mitigations.extrapolation import ZeroNoise, folded
from qarima.execution import (
    BackendOptions,
    Gate,
    Limits,
    Sampler,
    Task,
    Template,
    ask_expectation,
    circuit_backend,
    draw_counts,
    ideal_probabilities,
)
from toy_device import ToyDevice

CIRCUIT = Template(
    "mine",
    3,
    (
        Gate("ry", (0,), 0),
        Gate("h", (1,)),
        Gate("cx", (0, 2)),
        Gate("rx", (1,), 1),
        Gate("cx", (0, 1)),
        Gate("x", (2,)),
    ),
    (0, 1, 2),
)
OBSERVABLES = ["ZIZ", "IXI", {"ZII": 2.0, "IXI": -1.0, "III": 0.5}]
ANGLES = np.array([[0.4, 0.3], [2.5, -1.0]])
EXACT = get_backend("exact")


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


class Faulty(Sampler):
    """Each gate on several qubits depolarises all of them, and each lane misreads 0 and 1 at its own rates."""

    noisy = simulated = True

    def __init__(self, per_gate=0.0, misread=((0.0, 0.0),), batch=None):
        self.per_gate, self.misread, self.limits = per_gate, misread, Limits(batch=batch)

    def backend(self, **options):
        return circuit_backend(self, BackendOptions(**{"shots": 4000, **options}))

    def lanes(self, template):
        return len(self.misread)

    def sample(self, template, parameters, shots, seed):
        chances = ideal_probabilities(template, parameters)
        signal = (1 - self.per_gate) ** sum(len(gate.qubits) > 1 for gate in template.gates)
        chances = signal * chances + (1 - signal) / chances.shape[1]
        for lane, (up, down) in enumerate(self.misread):
            confusion = np.eye(1)
            for _ in template.measured:
                confusion = np.kron(confusion, [[1 - up, up], [down, 1 - down]])
            chances[lane :: len(self.misread)] @= confusion
        return draw_counts(chances, shots, seed)


class Flipped(Mitigation):
    """Half of the shots are read with every bit flipped."""

    def expand(self, batch):
        flips = tuple(Gate("x", (qubit,)) for qubit in batch.template.measured)
        template = replace(batch.template, name=f"{batch.template.name}_x", gates=batch.template.gates + flips)
        return [batch, replace(batch, template=template, scores=batch.scores[::-1])], with_errors(
            lambda a, b: (a + b) / 2
        )


class Rescaled(Mitigation):
    """Divides by what the circuit gives with all its angles at 0."""

    def expand(self, batch):
        reference = batch.reference(np.zeros(batch.template.num_parameters))
        return [reference, batch], with_errors(lambda references, raw: raw / references[0])


MISREAD = ((0.02, 0.1), (0.06, 0.03))
KINDS = {
    "expectation": lambda backend: backend.expectation(CIRCUIT, ANGLES, OBSERVABLES),
    "gradient": lambda backend: backend.gradient(CIRCUIT, ANGLES, OBSERVABLES),
    "overlaps": lambda backend: backend.overlaps.estimate(*related_pairs(6, 6)),
    "readouts": lambda backend: backend.vqc.run(np.linspace(0.2, 2.9, 6).reshape(2, 1, 3)),
}
CASES = {
    "readout": (["readout"], {"misread": MISREAD}),
    "richardson": (["zne"], {"per_gate": 0.03}),
    "exponential": ([ZeroNoise([1, 3, 5], "exponential")], {"per_gate": 0.08}),
    "both": ("readout,zne", {"per_gate": 0.03, "misread": MISREAD}),
    "calibration": (["calibration"], {"per_gate": 0.05, "misread": ((0.04, 0.04),)}),
    "zne and calibration": (["zne", "calibration"], {"per_gate": 0.03, "misread": ((0.04, 0.04),)}),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("case", CASES)
def test_the_bias_goes_and_the_errors_hold(case, kind):
    mitigation, faults = CASES[case]
    truth, options = KINDS[kind](EXACT).value, {"block_length": 2, "circuit": "hadamard"}
    bias = KINDS[kind](Faulty(**faults).backend(mitigation=[], shots=10**9, **options)).value - truth
    backend = Faulty(**faults).backend(mitigation=mitigation, **options)
    found = [KINDS[kind](backend) for _ in range(30)]
    errors, stated = np.array([each.value for each in found]) - truth, np.array([each.stderr for each in found])
    assert rms(errors.mean(axis=0)) < rms(bias) / 2
    assert 0.65 < rms(errors) / rms(stated) < 1.3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("batch", [None, 30, 4])
@pytest.mark.parametrize("mitigation", [[Flipped()], ["readout", Flipped(), "zne"], [Flipped(), "calibration"]])
def test_a_plan_equals_its_run(mitigation, batch, kind):
    backend = Faulty(misread=((0.02, 0.1),) * 2, batch=batch).backend(mitigation=mitigation, shots=10**7)
    plan, found = backend.plan(KINDS[kind])[["jobs", "circuits", "total_shots"]].sum(), KINDS[kind](backend)
    assert plan.tolist() == [backend.usage.jobs, backend.usage.circuits, backend.usage.shots]
    np.testing.assert_allclose(found.value, KINDS[kind](EXACT).value, atol=0.35 if len(mitigation) == 1 else 0.03)


def test_readout_takes_no_further_job_and_its_circuits_count_against_the_cap():
    plain, mitigated = (Faulty(misread=MISREAD).backend(mitigation=each) for each in ([], ["readout"]))
    for backend in (plain, mitigated):
        KINDS["expectation"](backend)
    assert mitigated.usage.jobs == plain.usage.jobs == 1 and mitigated.usage.shots > plain.usage.shots
    with pytest.raises(BudgetError):
        KINDS["expectation"](Faulty(misread=MISREAD).backend(mitigation=["readout"], max_total_shots=plain.usage.shots))


def test_readout_keeps_to_the_outcomes_that_can_occur():
    x, y = related_pairs(300, 4)
    found = Faulty(misread=MISREAD).backend(encoding="unary", mitigation=["readout"]).overlaps.estimate(x, y)
    assert 0.8 < rms(found.value - true_overlaps(x, y)) / rms(found.stderr) < 1.2


def test_the_error_of_a_users_reference_enters_the_standard_errors():
    backend = Faulty(misread=((0.2, 0.2),)).backend(mitigation=[Rescaled()])
    angles = np.full((50, 1, 1), 0.1)
    found = [backend.vqc.run(angles) for _ in range(100)]
    assert 0.8 < np.std([each.value[0] for each in found]) / rms([each.stderr[0] for each in found]) < 1.25
    # All rows of a call move together with their reference.
    assert np.std([each.value.mean() for each in found]) > rms([each.stderr[0] for each in found]) / 2


@pytest.mark.parametrize("factor", [1, 2, 3, 4.5, 5])
def test_folding_keeps_the_operation_and_multiplies_the_gates(factor):
    template, reached = folded(CIRCUIT, factor)
    np.testing.assert_allclose(ideal_probabilities(template, ANGLES), ideal_probabilities(CIRCUIT, ANGLES), atol=1e-12)
    assert sum(gate.name == "cx" for gate in template.gates) == 2 * reached and abs(reached - factor) <= 0.5


def test_they_apply_on_exact_with_shots():
    plain, folded_too = (get_backend("exact", shots=1000, mitigation=each) for each in ([], ["zne"]))
    for measure in KINDS.values():
        assert rms(measure(folded_too).stderr) > 1.5 * rms(measure(plain).stderr)
    assert folded_too.usage.shots == 3 * plain.usage.shots


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"mitigation": ["calibration", "zne"]}, "twice. Put calibration last"),
        ({"mitigation": ["readout", "calibration"]}, "corrected twice"),
        ({"mitigation": ["readout"], "calibrate": True}, "corrected twice"),
        ({"mitigation": ["zne", "readout"]}, "put it first"),
        ({"mitigation": ["zne", ZeroNoise([1, 3])]}, "List it once"),
        ({"mitigation": ["calibration"], "calibrate": False}, "calibrate is false"),
        ({"mitigation": [{"name": "zne", "factors": [3]}]}, "two or more"),
        ({"mitigation": [{"name": "zne", "extrapolation": "linaer"}]}, "Did you mean 'linear'"),
    ],
)
def test_a_list_that_would_correct_twice_is_refused(options, reason):
    with pytest.raises(SettingError, match=reason):
        get_backend("aer", **options)


@pytest.mark.parametrize(
    ("expand", "message"),
    [
        (lambda batch: ([batch] * len(batch.parameters), with_errors(lambda *each: each[0])), "than were planned"),
        (lambda batch: ([replace(batch, parameters=batch.parameters[:, 1:])], None), "angles of shape"),
        (lambda batch: ([batch], lambda result: result.value), "wrap it in with_errors"),
        (lambda batch: ([batch], with_errors(lambda value: np.log(value - 5))), "NaN or infinity"),
    ],
)
def test_a_faulty_mitigation_is_named(expand, message):
    mine = type("Mine", (Mitigation,), {"expand": staticmethod(expand)})
    with pytest.raises(BackendError, match=f"'mine'.*{message}"):
        KINDS["overlaps"](Faulty().backend(mitigation=[mine()]))


class Energy(Task):
    def __init__(self, observable):
        self.observable = observable

    def key(self):
        return self.observable

    def steps(self):
        first = yield from ask_expectation(CIRCUIT, ANGLES + len(self.observable), self.observable)
        return (yield from ask_expectation(CIRCUIT, ANGLES + first.value, self.observable)).value.tolist()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
@pytest.mark.parametrize("mitigation", [["calibration"], ["readout", "zne"], [Flipped(), "calibration"]])
def test_a_task_gets_the_same_results_whoever_is_there(mitigation):
    def run(tasks, journal, fault=None):
        devices[journal].faults = {("collect", fault)}
        with contextlib.suppress(BackendError):
            return devices[journal].backend(mitigation=mitigation, journal=journal).run(tasks, on_error="raise")

    tasks = [Walk(1, "or"), Walk(2, "or"), Energy({"ZIZ": 1.0}), Energy({"ZII": 1.0, "IIZ": 2.0})]
    devices = {name: Ledger(noisy=True) for name in ("whole", "broken")}
    whole = run(tasks, "whole")
    run(tasks, "broken", fault=len(devices["whole"].jobs) - 1)
    assert [run([task], "broken")[0] for task in tasks] == whole
    assert len(devices["broken"].jobs) == len(devices["whole"].jobs)


@pytest.mark.slow
@pytest.mark.parametrize("mitigation", [["readout", "zne"], [Flipped(), "calibration"]])
def test_a_mitigated_fit_is_verified(mitigation, cli):
    QARIMA(order=(1, 1, 0), backend=ToyDevice(tiles=3).backend(mitigation=mitigation)).fit(load_dataset("woolyarn"))
    journal = read_journal(".qarima/journal.jsonl")
    assert json.loads(cli("journal", "verify", "--format", "json")[1])["entries"][0]["result"] == "confirmed"
    assert 0 < journal.counts()["known"].mean() < 1
