"""`qarima circuit` draws and exports overlap circuits, encodings, ansätze and files."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from qarima.circuits import Ansatz, as_template
from qarima.circuits.ansatz import EfficientSU2
from qarima.circuits.encodings import Unary
from qarima.circuits.pairing import Pairing
from qarima.execution import (
    ansatz_template,
    draw,
    ideal_probabilities,
    overlap_template,
    register_component,
    to_qasm,
)
from qarima.execution.components import component_from

BELL = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0], q[1];'


def overlap(name, encoding="amplitude"):
    return Pairing(component_from("circuit", name), component_from("encoding", encoding), 4).templates


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "template"),
    [
        ("", overlap_template("swap", 8)),
        ("hadamard --length 3", overlap_template("hadamard", 4)),
        ("swap --length 1", overlap_template("swap", 1)),
        ("ansatz --qubits 3 --depth 2", ansatz_template(3, 2)),
        ("ladder", ansatz_template(4, 1)),
        ("efficient_su2 --qubits 2 --depth 3", EfficientSU2(3).template(2)),
        ("ansatz:efficient_su2 -o reps=2", EfficientSU2(2).template(4)),
        ("unary --length 4", replace(Unary().template(4), measured=(0, 1, 2, 3))),
    ],
)
def test_each_kind_is_drawn_and_exported(cli, words, template):
    assert cli("circuit", *words.split())[:2] == (0, draw(template) + "\n")
    assert cli("circuit", *words.split(), "--qasm")[:2] == (0, to_qasm(template))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("inversion --encoding unary", lambda: overlap("inversion", "unary")[0]),
        ("amplified -o schedule=[0,1,3] --part 2", lambda: overlap({"name": "amplified", "schedule": [0, 1]})[1]),
    ],
)
def test_what_is_exported_is_what_runs(cli, words, expected):
    template, exported = expected(), as_template(cli("circuit", *words.split(), "--length", 4, "--qasm")[1])
    angles = np.random.default_rng(0).normal(size=(2, template.num_parameters))
    np.testing.assert_allclose(ideal_probabilities(exported, angles), ideal_probabilities(template, angles), atol=1e-12)


def test_several_circuits_are_all_drawn_and_one_is_exported(cli):
    words = ["circuit", "amplified", "-o", "schedule=[0,1]", "--length", "2"]
    assert cli(*words)[1].count("Part ") == 2
    _, out, err = cli(*words, "--qasm")
    assert out == cli(*words, "--qasm", "--part", 2)[1] and "--part" in err


def test_files_stdin_and_plugins(cli, monkeypatch):
    @register_component
    class Bell(Ansatz):
        def template(self, qubits):
            return BELL

    Path("bell.qasm").write_text(BELL)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(BELL.encode("utf-8-sig"))))
    assert {cli("circuit", word)[1] for word in ("bell.qasm", "-", "bell")} == {draw(BELL) + "\n"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("hadamart", "Did you mean 'hadamard'"),
        ("zne", "is a mitigation"),
        ("missing.qasm", "cannot be read"),
        ("swap --part 2", "--part must be"),
        ("swap --encoding binary", "Unknown encoding"),
        ("efficient_su2 -o rep=2", "Did you mean 'reps'"),
        ("efficient_su2 -o reps", "KEY=VALUE"),
    ],
)
def test_mistakes_are_named(cli, words, message):
    code, _, err = cli("circuit", *words.split())
    assert code == 2 and message in err


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-16", "\r\n"), ("utf-16-be", "\n"), ("utf-32", "\n"), ("cp1252", "\n"), ("utf-8", "\r")],
)
def test_openqasm_as_editors_save_it(cli, monkeypatch, encoding, newline):
    indent = "" if encoding == "cp1252" else "\u00a0"
    lines = ["// Préparation", "OPENQASM 2.0;", "qreg q[2];", f"{indent}h q[0]; // first", "cx q[0],q[1];"]
    content = newline.join(lines).encode(encoding)
    Path("bell.qasm").write_bytes(content)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    expected = to_qasm(as_template("OPENQASM 3; qubit[2] q; h q[0]; cx q[0], q[1];"))
    assert [cli("circuit", word, "--qasm")[1] for word in ("bell.qasm", "-")] == [expected] * 2
