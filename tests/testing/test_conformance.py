"""The conformance suite passes good backends and names the fault of broken ones."""

from dataclasses import replace
from itertools import count

import cirq
import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeJakartaV2

import qarima_cirq.wrap
import qarima_qiskit.wrap
from qarima import Backend, BudgetError, Estimate, OverlapEstimator, SettingError, get_backend, register_backend
from qarima.execution import STANDARD_GATES, Gate, Sampler, draw_counts, ideal_probabilities
from qarima.testing import assert_conforms, check_backend
from toy_device import ToyDevice


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("exact", {}),
        ("exact", {"circuit": "hadamard", "seed": 5}),
        ("aer", {}),
        ("cirq", {}),
        ("cirq", {"noise": {"depolarizing": 0.01, "readout": 0.02}}),
        ("ibm", {"device": "fake_guadalupe"}),
    ],
)
def test_the_built_in_backends_conform(name, options):
    assert_conforms(name, **options)


class Broken(Sampler):
    def __init__(self, fault):
        self.fault = fault

    def sample(self, template, parameters, shots, seed):
        if self.fault == "sorted qubits":
            template = replace(template, measured=sorted(template.measured))
        if self.fault == "columns in turn":
            turn = count()
            template = replace(template, gates=[replace(g, slot=next(turn)) if g.terms else g for g in template.gates])
            parameters = np.pad(parameters, ((0, 0), (0, 1)))
        chances = ideal_probabilities(template, parameters)
        rows, bits = len(chances), len(template.measured)
        match self.fault:
            case "reversed bits":
                chances = chances.reshape(rows, *(2,) * bits).transpose(0, *range(bits, 0, -1)).reshape(rows, -1)
            case "shuffled rows":
                chances = np.random.default_rng(seed).permutation(chances)
            case "own shots":
                return draw_counts(chances, 8192, seed) * shots / 8192
            case "no shots":
                return chances * shots
            case "one seed per row":
                return np.vstack([draw_counts(row[None], shots, seed) for row in chances])
            case "one seed per call":
                seed = 0
            case "unseeded":
                seed = None
        return draw_counts(chances, shots, seed)


class Distorted(OverlapEstimator):
    def __init__(self, inner, fault):
        self.inner, self.fault = inner, fault

    def estimate(self, x, y):
        result = self.inner.estimate(x, y)
        if self.fault == "nan at zero":
            return Estimate(np.where(np.any(x, axis=1), result.value, np.nan), result.stderr)
        sign, share = {"flipped sign": (-1, 1), "understated": (1, 0.5), "no accounts": (1, 1)}[self.fault]
        return Estimate(sign * result.value, share * result.stderr)


@pytest.mark.parametrize(
    ("fault", "check", "cause"),
    [
        ("reversed bits", "bit order", "bit order is reversed"),
        ("shuffled rows", "row order", "another order"),
        ("own shots", "shots", "shots is ignored"),
        ("no shots", "shots", "shots is ignored"),
        ("one seed per row", "independent noise", "one seed serves every row"),
        ("one seed per call", "independent noise", "Two calls"),
        ("sorted qubits", "measured order", "do not sort it"),
        ("columns in turn", "slots", "gate.slot"),
        ("unseeded", "seeding", "Pass the seed"),
    ],
)
def test_a_broken_sampler_is_caught(fault, check, cause):
    register_backend("broken", lambda _: Broken(fault))
    assert cause in check_backend("broken").failures[check]


@pytest.mark.parametrize(
    ("fault", "check", "cause"),
    [
        ("flipped sign", "signs", "sign is flipped"),
        ("understated", "standard errors", "understated"),
        ("nan at zero", "zero vectors", "NaN"),
        ("no accounts", "accounting", "self.usage"),
    ],
)
def test_a_broken_estimator_is_caught(fault, check, cause):
    def build(**options):
        exact = get_backend("exact", **options)
        return Backend(Distorted(exact.overlaps, fault), exact.vqc)

    with pytest.raises(AssertionError, match=f"failed +{check} .*{cause}"):
        assert_conforms(build)


@pytest.mark.parametrize("seed", range(10))
def test_a_good_sampler_passes_whatever_its_seed(seed):
    register_backend("good", lambda _: Broken(None))
    assert_conforms("good", seed=seed)


class Mistranslating(Sampler):
    declared_gates, takes_fixed_angles = STANDARD_GATES, True

    def __init__(self, name, instead):
        self.name, self.instead = name, instead

    def sample(self, template, parameters, shots, seed):
        gates = [self.instead(gate) if gate.name == self.name else gate for gate in template.gates]
        return draw_counts(ideal_probabilities(replace(template, gates=gates), parameters), shots, seed)


@pytest.mark.parametrize(
    ("name", "instead", "named"),
    [
        ("t", lambda gate: replace(gate, name="tdg"), "t"),
        ("crz", lambda gate: replace(gate, name="cp"), "crz"),
        ("rzz", lambda gate: replace(gate, weights={gate.slot: 1}), "rzz"),
        ("ccx", lambda gate: replace(gate, qubits=sorted(gate.qubits)), "ccx"),
        ("sx", lambda gate: {}[gate.name], "sx"),
        ("rx", lambda gate: gate if gate.terms else Gate("rx", gate.qubits, angle=0), "rx by a fixed angle"),
    ],
)
def test_a_wrong_gate_is_named(name, instead, named):
    register_backend("broken", lambda _: Mistranslating(name, instead))
    failures = check_backend("broken").failures
    assert [*failures] == ["declared gates"] and failures["declared gates"].startswith(f"Wrong with {named}. ")


def test_a_paid_device_is_not_touched_without_consent():
    device, shown = ToyDevice(tiles=3), []
    with pytest.raises(BudgetError, match="QPU seconds"):
        check_backend(device.backend)
    assert not device.queue
    assert check_backend(device.backend, confirm=lambda estimate: not shown.append(estimate)).passed
    assert f"about {len(device.queue)} jobs" in shown[0]


def test_the_command_exits_1_on_a_failure(cli):
    register_backend("broken", lambda _: Broken("reversed bits"))
    code, out, _ = cli("backends", "check", "broken")
    assert code == 1 and "bit order is reversed" in out
    assert cli("backends", "check", "exact")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "wrap",
    [
        lambda **options: qarima_qiskit.wrap.from_sampler(StatevectorSampler(seed=np.random.default_rng(0)), **options),
        lambda **options: qarima_cirq.wrap.from_sampler(cirq.Simulator(seed=0), **options),
    ],
    ids=["qiskit", "cirq"],
)
def test_wrapped_samplers_conform(wrap):
    assert_conforms(wrap, shots=256)


def test_wrapped_samplers_compile_for_their_device():
    device = FakeJakartaV2()
    backends = [
        qarima_qiskit.wrap.from_sampler(SamplerV2.from_backend(device, seed=1), device, circuit="hadamard"),
        qarima_cirq.wrap.from_sampler(
            cirq.Simulator(seed=0),
            lambda circuit: circuit[:-1] + cirq.X(cirq.LineQubit(0)) + circuit[-1:],
            circuit="hadamard",
        ),
    ]
    values = [backend.overlaps.estimate([[1, 2]], [[2, 4]]).value[0] for backend in backends]
    assert values == pytest.approx([0.8, -0.8], abs=0.1)
    with pytest.raises(SettingError, match="a name"):
        qarima_cirq.wrap.from_sampler(cirq.Simulator(), paid=True)
    with pytest.raises(SettingError, match="same noise"):
        qarima_qiskit.wrap.from_sampler(StatevectorSampler(seed=1))
