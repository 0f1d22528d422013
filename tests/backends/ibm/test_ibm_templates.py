"""`Backend.sample` with circuits that no fit uses, and the bounds that spare a plan from compiling."""

import numpy as np
import pytest
from ibm_support import HASTE, stand_in_fixture  # noqa: F401
from qiskit_aer import AerSimulator

from qarima import QARIMA, QarimaWarning, SettingError, get_backend
from qarima.circuits import as_template
from qarima.execution import Gate, Template, ansatz_template, ideal_probabilities, overlap_template
from qarima.execution.devices.sampler import lowered_for
from qarima_ibm.chip import Chip
from qarima_ibm.workload import control_instructions, most_instructions, most_seconds
from random_circuits import qiskit_case

H, CX = Gate("h", (0,)), Gate("cx", (0, 1))
# They share a name on purpose.
UNUSUAL = [
    Template("mine", 2, (H, CX), (0, 1)),
    Template("mine", 2, (Gate("ry", (0,), 0), Gate("ry", (1,), 0), CX, Gate("ry", (0,), 0)), (1, 0)),
    Template("mine", 5, (Gate("ry", (4,), 1), Gate("ry", (1,), 0), Gate("cx", (4, 0))), (4, 2, 1, 0)),
    Template("mine", 2, (Gate("ry", (1,), 0), Gate("ry", (0,), 1)), (0,)),
    Template("mine", 1, (), (0,)),
    # Too wide for the fast simulation of a tile.
    Template("mine", 7, (H, CX), (6, 0, 5, 1, 2, 3, 4)),
]


def sampler(device, **options):
    return get_backend("ibm", device=device, **options).dispatcher.sampler


@pytest.mark.slow
@pytest.mark.parametrize("device", ["ibm_small", "fake_guadalupe", AerSimulator()], ids=["real", "fake", "foreign"])
def test_any_template_runs(ibm, device):
    backend = get_backend("ibm", device=device, **HASTE)
    for template in UNUSUAL:
        angles = np.random.default_rng(0).uniform(-3, 3, (10, template.num_parameters))
        frequencies = backend.sample(template, angles, shots=2000) / 2000
        tolerance = 0.2 if device == "fake_guadalupe" else 0.05
        np.testing.assert_allclose(frequencies, ideal_probabilities(template, angles), atol=tolerance)
    assert backend.sample(UNUSUAL[0], [], shots=10).shape == (1, 4)


@pytest.mark.slow
@pytest.mark.parametrize("device", ["ibm_small", AerSimulator()], ids=["real", "foreign"])
def test_a_qiskit_circuit_gives_qiskits_answers(ibm, device):
    backend, case, rows = get_backend("ibm", device=device, **HASTE), qiskit_case(1, gates=6), np.ones((1, 3))
    assert np.allclose(backend.sample(case.circuit, rows, 4000) / 4000, case.probabilities(rows), atol=0.04)
    for measure, expected in ((backend.expectation, case.expectations), (backend.gradient, case.gradients)):
        found = measure(case.circuit, rows, case.observables, 1000)
        assert (abs(found.value - expected(rows)) < 5 * found.stderr).all()


@pytest.mark.slow
def test_a_circuit_without_angles_can_be_twirled(ibm):
    ibm.add_device("ibm_small", "kolkata")
    counts = get_backend("ibm", **HASTE, twirling=True).sample(UNUSUAL[0], [], shots=500)
    assert counts[0, 0] + counts[0, 3] == 500 and counts[0, 0] > 200 < counts[0, 3]


@pytest.mark.slow
@pytest.mark.parametrize("device", ["fake_fez", "fake_miami", "fake_sherbrooke"])
def test_the_bounds_hold_for_compiled_circuits(device):
    chip = sampler(device).chip()
    folded = Template("folded", 2, (H, Gate("barrier", (0, 1))) * 40, (0, 1))
    own = (*UNUSUAL, folded, lowered_for(sampler(device), as_template(qiskit_case(0).circuit)).template)
    for template in (overlap_template("swap", 8), overlap_template("hadamard", 16), ansatz_template(4, 3), *own):
        tile = chip.lanes(template.num_qubits, 0)[-1]
        assert 0 < chip.duration(template, tile) <= most_seconds(template, chip.gate_times)
        for extras in ({"twirling": False, "decoupling": False}, {"twirling": True, "decoupling": True}):
            assert control_instructions([chip.compiled(template, tile)], **extras) <= most_instructions(
                template, **extras
            )


@pytest.mark.parametrize("device", ["fake_fez", "fake_miami"])
@pytest.mark.parametrize("cap", [300, 20])
def test_the_cost_of_a_plan_needs_no_compiling(device, cap, sunspots, monkeypatch):
    monkeypatch.delattr(Chip, "compiled")
    plan = QARIMA(backend="ibm", backend_options={"device": device, "max_qpu_seconds": cap}).plan(sunspots)
    assert (plan["qpu_seconds"] > 10).all()


def test_the_time_of_a_shot():
    def shot(device, template=overlap_template("swap", 8), **options):  # noqa: B008
        return sampler(device, pack=False, seconds_per_job=0, **options).estimate_seconds(template, 1, 1)

    assert (shot("fake_fez"), shot("fake_miami")) == (0.00035, 0.0041)
    assert shot("fake_miami", seconds_per_execution=0.001) == 0.001
    assert 0.0004 < shot("fake_guadalupe", ansatz_template(2, 500)) < 0.0007
    with pytest.warns(QarimaWarning, match="same with or without rep_delay"):
        assert shot("fake_miami", rep_delay=0.001) == 0.0011
    with pytest.raises(SettingError, match=r"from 0\.001 to 0\.004 seconds"):
        shot("fake_miami", rep_delay=0.00025)
