"""The checks of encodings, overlap circuits and mitigations pass ours, and name the faults of others."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from qarima.circuits import Mitigation, with_errors
from qarima.circuits.encodings import Amplitude, Unary
from qarima.circuits.overlap_circuits import Hadamard
from qarima.testing import check_component

PLUGIN = Path(__file__).parents[2] / "plugins/qarima-destructive/qarima_destructive/__init__.py"


class Magnitudes(Amplitude):
    def angles(self, vectors):
        return super().angles(np.abs(vectors))


class TooStrict(Unary):
    def possible(self, length):
        return super().possible(length) & (np.arange(1 << length) > 1)


class OwnGates(Hadamard):
    def templates(self, encoding, length):
        return super().templates(Amplitude(), length)

    def angles(self, encoding, x, y):
        return super().angles(Amplitude(), x, y)

    def scores(self, encoding, length):
        return super().scores(Amplitude(), length)


class Overconfident(Hadamard):
    def estimate(self, results, shots):
        return replace(results[0], variance=results[0].variance / 4)


class Unseeded(Hadamard):
    def angles(self, encoding, x, y):
        signs = np.sign(np.random.default_rng().normal(size=x.shape))
        return super().angles(encoding, signs * x, signs * y)


class Stretching(Mitigation):
    def expand(self, batch):
        return [batch], with_errors(lambda value: 1.1 * value)


class Pooling(Mitigation):
    def expand(self, batch):
        return [batch], lambda raw: replace(raw, value=raw.value + 1e-5 * raw.value.mean())


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "amplitude",
        "unary",
        "swap",
        "hadamard",
        "inversion",
        "ladder",
        "calibration",
        "readout",
        "zne",
        pytest.param("amplified", marks=pytest.mark.slow),
    ],
)
def test_ours_pass(name):
    assert check_component(name).failures == {}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faulty", "check", "detail"),
    [
        (Magnitudes, "inner products", "their states"),
        (TooStrict, "possible outcomes", "would be discarded"),
        (OwnGates, "other encoding", "ignores its encoding"),
        (Overconfident, "standard errors", "times the stated one"),
        (Unseeded, "same circuits", "Seed what is random"),
        (Stretching, "no harm", "A perfect device gave"),
        (Pooling, "rows apart", "changed with the other rows"),
    ],
)
def test_a_fault_is_named(faulty, check, detail):
    assert detail in check_component(faulty).failures[check]


@pytest.mark.slow
def test_a_distribution_without_a_backend_is_listed_checked_and_used(tmp_path, monkeypatch, cli):
    metadata = tmp_path / "qarima_destructive-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: qarima-destructive\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[qarima]\ndestructive = destructive_copy\n")
    shutil.copy(PLUGIN, tmp_path / "destructive_copy.py")
    monkeypatch.syspath_prepend(tmp_path)
    listed = [line.split()[:3] for line in cli("backends")[1].splitlines() if "destructive" in line]
    assert listed == [["circuit", "destructive", "qarima-destructive"]] and len(PLUGIN.read_text().splitlines()) <= 40
    assert cli("backends", "check", "destructive")[0] == 0
    Path("qarima.toml").write_text(
        '[backend]\nshots = 256\ncircuit = "destructive"\nblock_length = 4\n'
        'mitigation = [{name = "zne", factors = [1, 3]}]\n'
    )
    assert cli("forecast", "woolyarn", "--order", "1,1,0", "--journal", "journal.jsonl")[0] == 0
    assert "confirmed" in cli("journal", "verify", "journal.jsonl")[1].split()


@pytest.mark.slow
def test_the_command_passes_options_on(cli):
    assert cli("backends", "check", "mitigation:zne", "-o", "factors=[1,3]")[0] == 0
    assert "two or more" in cli("backends", "check", "zne", "-o", "factors=[1]")[2]
