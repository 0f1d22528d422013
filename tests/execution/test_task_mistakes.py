"""A newcomer's mistakes with tasks cost nothing, and are named."""

import pandas as pd
import pytest

from qarima import BudgetError, SettingError
from qarima.execution import (
    BackendOptions,
    Sampler,
    Task,
    ask_overlaps,
    circuit_backend,
    draw_counts,
    ideal_probabilities,
    together,
)

FRAME = pd.DataFrame({"x": [1.0, 2.0], "y": [2.0, 1.0], "z": [-1.0, -2.0]})


class Paid(Sampler):
    paid = True

    def sample(self, template, parameters, shots, seed):
        return draw_counts(ideal_probabilities(template, parameters), shots, seed)


class Overlap(Task):
    def __init__(self, frame=FRAME):
        self.frame = frame

    def key(self):
        return self.frame

    def steps(self):
        return (yield from ask_overlaps(self.frame["x"], self.frame["y"])).value[0]


class OnlySaves(Overlap):
    def save(self, result):
        return {"overlap": result}


class PassesAList(Overlap):
    def steps(self):
        return (yield from together([super().steps(), super().steps()]))


@pytest.fixture
def backend(tmp_path):
    return circuit_backend(Paid(), BackendOptions(journal=tmp_path / "journal.jsonl"))


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda backend: backend.run([Overlap()], confirm=lambda plan: "no"), BudgetError, "did not return True"),
        (lambda backend: backend.run([Overlap()], confirm=False), SettingError, "confirm must be a function"),
        (lambda backend: backend.run([Overlap()], progress=True), SettingError, "progress must be a function"),
        (lambda backend: backend.run([OnlySaves()]), SettingError, "no `load`"),
        (lambda backend: backend.run([PassesAList()]), SettingError, "each as an argument"),
        (lambda backend: backend.plan(Overlap), SettingError, "list of Task objects"),
    ],
)
def test_a_mistake_is_named_before_anything_is_spent(backend, mistake, error, words):
    with pytest.raises(error, match=words):
        mistake(backend)
    assert backend.usage.shots == 0


def test_frames_that_differ_only_in_their_headings_are_different_keys(backend):
    results = backend.run([Overlap(), Overlap(FRAME.set_axis(["x", "z", "y"], axis=1))])
    assert results == pytest.approx([0.8, -1], abs=0.2)
