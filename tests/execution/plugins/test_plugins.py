"""Finding third-party backends, and showing what they run."""

import ast
import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Statevector

from qarima import QARIMA, BackendError, SettingError, circuits, execution, get_backend, register_backend
from qarima.execution import ansatz_template, draw, ideal_probabilities, overlap_template, to_qasm
from qarima.execution.plugins.discovery import catalogue

ROOT = Path(__file__).parents[3]
STARTER = (ROOT / "plugins/qarima-starter/qarima_starter/__init__.py").read_text()


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out a distribution as pip would."""

    def install(name, source):
        module, metadata = f"{name}_{tmp_path.name}", tmp_path / f"qarima_{name}-1.0.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: qarima-{name}\nVersion: 1.0\n")
        (metadata / "entry_points.txt").write_text(f"[qarima]\n{name} = {module}\n")
        (tmp_path / f"{module}.py").write_text(source.replace('"starter"', f'"{name}"'))
        monkeypatch.syspath_prepend(tmp_path)
        catalogue.cache_clear()

    return install


def test_a_plugin_is_listed_described_and_configured(install, cli):
    install("mine", STARTER)
    assert ["mine", "qarima-mine", "1.0", "yes"] in [line.split()[:4] for line in cli("backends")[1].splitlines()]
    Path("qarima.toml").write_text("[backend.mine]\nbatch = 77\n")
    out = cli("backends", "mine")[1]
    assert "batch 77" in out and "Circuits simulated at once" in out
    assert cli("forecast", "woolyarn", "--order", "1,1,0", "--backend", "mine")[0] == 0
    assert "batch = 0" in cli("forecast", "woolyarn", "--backend", "mine", "-o", "batch=0")[2]


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import absent_sdk", "absent_sdk"),
        ("raise SystemExit(1)", "failed to load"),
        ("x = 1", "qarima_backends"),
        (STARTER.replace("def qarima_backends", "def qarima_backend"), "failed to load"),
        (STARTER.replace("api_version=1", "api_version=2"), "API version 2"),
        (STARTER.replace('"starter"', '"exact"'), "taken by qarima"),
    ],
    ids=["import", "exit", "no hook", "misspelt hook", "version", "name"],
)
def test_a_bad_plugin_is_reported_and_takes_nothing_down(install, cli, source, reason):
    install("bad", source)
    install("good", STARTER)
    code, out, _ = cli("backends")
    (line,) = [line for line in out.splitlines() if "qarima-bad" in line]
    assert code == 0 and reason in line and " no " in line
    assert get_backend("exact").overlaps.cheap and get_backend("good").name == "good"
    if "taken" not in reason:
        with pytest.raises(BackendError, match=f"'bad' from qarima-bad 1.0 .*{reason}"):
            get_backend("bad")


@pytest.mark.parametrize(("result", "problem"), [("np.ones((1, 7))", "shape"), ("probabilities * np.nan", "NaN")])
def test_a_plugin_with_bad_results_is_named_and_the_comparison_goes_on(install, cli, result, problem):
    install("bad", STARTER.replace("return np.random", f"return {result} #"))
    code, out, err = cli("compare", "woolyarn", "--backends", "bad,exact", "--format", "json")
    assert code == 1 and "Backend 'bad' returned" in err and problem in err
    assert [row["backend"] for row in json.loads(out)["backends"]] == ["exact"]


def test_a_variable_turns_third_party_loading_off(install, monkeypatch):
    install("loud", "open('imported', 'w')")
    monkeypatch.setenv("QARIMA_DISABLE_PLUGINS", "1")
    with pytest.raises(BackendError, match="QARIMA_DISABLE_PLUGINS"):
        get_backend("loud")
    assert get_backend("aer").name == "aer" and not Path("imported").exists()


def test_registering_at_run_time():
    register_backend("twice", lambda options: None)
    register_backend("twice", lambda options: get_backend("exact", shots=options.shots))
    assert QARIMA(backend="twice", shots=50).fit([1, 3, 2, 5, 3, 7, 4, 8]).usage_.shots > 0
    with pytest.raises(SettingError, match="taken by qarima"):
        register_backend("exact", lambda options: None)


def test_backends_and_plugins_import_only_public_names():
    paths = [*ROOT.glob("backends/**/*.py"), *ROOT.glob("plugins/*/qarima_*/**/*.py")]
    used = set()
    for node in (node for path in paths for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
    ours = {name for name in used if name.split(".")[0] == "qarima"}
    assert ours and ours <= {f"{module.__name__}.{name}" for module in (execution, circuits) for name in module.__all__}


def test_the_starter_stays_short():
    assert len(STARTER.splitlines()) <= 60


@pytest.mark.parametrize(
    "template", [overlap_template("swap", 8), overlap_template("hadamard", 2), ansatz_template(3, 2)]
)
def test_qiskit_reads_the_exported_program_as_the_same_circuit(template):
    angles = np.random.default_rng(0).uniform(-3, 3, template.num_parameters)
    circuit = qasm3.loads(to_qasm(template)).assign_parameters(angles)
    measures = [step for step in circuit.data if step.name == "measure"]
    qubits = [
        circuit.find_bit(s.qubits[0]).index for s in sorted(measures, key=lambda s: circuit.find_bit(s.clbits[0]).index)
    ]
    chances = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities(qubits)
    np.testing.assert_allclose(chances, ideal_probabilities(template, angles[None])[0], atol=1e-12)


def test_drawing():
    assert draw(overlap_template("swap", 1)).splitlines() == [
        "q0 ─RY(a0)─×─────",
        "q1 ─RY(a1)─×─────",
        "q2 ───H────●─H─M─",
    ]
    assert max(map(len, draw(overlap_template("swap", 8), width=60).splitlines())) <= 60


def test_compare_shows_backends_side_by_side(cli):
    code, out, _ = cli("compare", "woolyarn", "--order", "1,1,0", "--backends", "exact,aer,cirq")
    rows = {line.split()[0]: line.split()[1:] for line in out.splitlines()}
    assert code == 0 and rows["exact"] == ["aer", "cirq"] and rows["model"] == ["ARIMA(1,1,0)"] * 3
    assert np.ptp(np.array(rows["ar.L1"], dtype=float)) < 0.1 and rows["circuits"][0] == "0" != rows["circuits"][1]
    assert len(rows["mse"]) == 3
