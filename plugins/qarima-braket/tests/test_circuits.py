"""Every template gives the right counts, on the local simulator and as the OpenQASM that a device is sent."""

import ast
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from braket.aws import AwsDevice, AwsQuantumTask
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program
from stand_in import QPU, managed

import qarima.execution
import qarima_braket
from qarima import QARIMA, BackendError, get_backend, load_dataset
from qarima.circuits import as_template
from qarima.execution import Gate, Template, ansatz_template, ideal_probabilities, overlap_template
from qarima.execution.devices.sampler import lowered_for
from qarima.testing import assert_conforms
from qarima_braket.programs import BRAKET_NAMES, task_action

SWAP = Template(
    "swap",
    3,
    (*(Gate("ry", (q,), q) for q in range(3)), Gate("cswap", (2, 0, 1)), *(Gate("h", (q,)) for q in range(3))),
    (0, 1, 2),
)
TEMPLATES = [
    Template("no angles", 2, (Gate("h", (0,)), Gate("cx", (0, 1))), (0, 1)),
    Template("no gates", 1, (), (0,)),
    Template("shared slot", 2, (Gate("ry", (0,), 0), Gate("ry", (1,), 0), Gate("ry", (1,), 0)), (1, 0)),
    Template("idle qubits", 5, (Gate("ry", (3,), 0), Gate("ry", (1,), 1)), (3, 4, 1)),
    overlap_template("swap", 8),
    SWAP,
]
each_template = pytest.mark.parametrize("template", TEMPLATES, ids=lambda template: template.name)


def assert_samples_right(backend, template):
    angles = np.random.default_rng(0).uniform(0.3, 2.8, (3, template.num_parameters))
    assert backend.sample(template, angles, 4000) / 4000 == pytest.approx(
        ideal_probabilities(template, angles), abs=0.04
    )


def test_the_local_simulator_conforms():
    assert_conforms("braket")


def test_the_local_simulator_forecasts():
    series = load_dataset("woolyarn")
    exact, local = (QARIMA(order=(1, 1, 0), backend=name).fit(series) for name in ("exact", "braket"))
    assert np.asarray(local.predict(2)) == pytest.approx(np.asarray(exact.predict(2)), rel=0.02)


@each_template
def test_any_template_runs_locally(template):
    assert_samples_right(get_backend("braket"), template)


@each_template
@pytest.mark.parametrize("program_sets", [True, False])
def test_any_template_runs_on_a_device(aws, template, program_sets):
    aws.program_sets = aws.program_sets if program_sets else None
    assert_samples_right(managed(), template)
    assert len(aws.tasks) == (1 if program_sets else 3)


@each_template
def test_the_sdks_own_parser_agrees_on_the_programs(aws, template):
    aws.program_sets = None
    angles = np.linspace(0.4, 2.5, template.num_parameters)
    counts = managed().sample(template, angles, 4000)
    result = LocalSimulator().run(Program(**json.loads(aws.tasks[0]["action"])), shots=4000).result()
    assert result.measured_qubits == list(range(template.num_qubits))
    parsed = qarima.execution.count_outcomes([result.measurements[:, list(template.measured)]])
    assert parsed == pytest.approx(counts, abs=250)


@pytest.mark.parametrize("program_sets", [True, False])
def test_the_sdk_reads_the_stand_in_as_the_plugin_does(aws, monkeypatch, program_sets):
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-west-1")
    monkeypatch.setattr("boto3.DEFAULT_SESSION", None)
    aws.program_sets = aws.program_sets if program_sets else None
    counts = managed().sample(ansatz_template(1, 1), [1.0], 100)
    result = AwsQuantumTask(aws.tasks[0]["quantumTaskArn"]).result()
    assert (result[0][0].counts if program_sets else result.measurement_counts)["1"] == counts[0, 1]
    assert AwsDevice(QPU).properties.service.deviceCost.unit == "shot"


@pytest.mark.parametrize("gates", [["ccnot"], ["t", "ti"]])
def test_a_missing_cswap_is_made_from_other_gates(aws, gates):
    aws.gates = ["ry", "h", "cnot", *gates]
    assert_samples_right(managed(), SWAP)


COMPLEX = """
    input float a; input float b; qubit[3] q;
    h q; crx(2 * a - b) q[2], q[0]; rzz(b / 2) q[0], q[1]; ccx q[1], q[0], q[2]; sx q[1]; barrier q; cp(0.7) q[1], q[2];
    u3(a, 0.3, b) q; tdg q[0]; cswap q[0], q[1], q[2]; h q[0];
"""


@pytest.mark.parametrize(
    ("gates", "width"),
    [
        (["ry", "h", "cnot", "cswap"], 4),
        (["rx", "rz", "cz"], 3),
        (["ry", "h", "cnot", "phaseshift"], 3),
        (list(BRAKET_NAMES.values()), 3),
    ],
)
def test_a_circuit_is_written_in_the_devices_gates(aws, gates, width):
    aws.gates = gates
    assert_samples_right(managed(), as_template(COMPLEX))
    assert f"qubit[{width}]" in aws.tasks[0]["action"]


def test_a_barrier_reaches_a_device_that_takes_one(aws):
    aws.gates, aws.program_sets = [*BRAKET_NAMES.values(), "barrier"], None
    backend = managed()
    template = lowered_for(backend.dispatcher.sampler, as_template("qubit[2] q; x q[0]; barrier q; x q[0];")).template
    assert "barrier" in task_action(template, backend.dispatcher.sampler._device, np.zeros((1, 0)))


def test_a_complex_circuit_runs_locally():
    assert_samples_right(get_backend("braket"), as_template(COMPLEX))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gates": ["ry", "h", "cnot"]}, 'no cswap gate .* circuit="hadamard"'),
        ({"gates": ["h", "cnot", "cswap"]}, "no ry gate"),
        ({"gates": []}, "gate-based"),
        ({"qubits": 4}, "needs 6 qubits, and Acme One has 4"),
    ],
)
def test_a_fit_that_the_device_cannot_run_submits_nothing(aws, changes, message):
    vars(aws).update(changes)
    with pytest.raises(BackendError, match=message):
        QARIMA(order=(1, 1, 0), backend=managed()).fit(load_dataset("woolyarn"))
    assert not aws.tasks


def test_listing_the_backend_imports_no_sdk():
    code = "import sys, qarima_braket as b; b.qarima_backends(); print({'braket', 'boto3'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_it_imports_only_the_execution_layers_public_names():
    imported = set()
    for path in Path(qarima_braket.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported |= {f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for alias in node.names}
    from_qarima = {name for name in imported if name.split(".")[0] == "qarima"}
    assert from_qarima and from_qarima <= {f"qarima.execution.{name}" for name in qarima.execution.__all__}
