"""Untidy series are read differently by each release, yet what one stored gives its own results in all later ones."""

import json
from pathlib import Path

import pytest

from qarima import QARIMA
from released.released_fits import VendorSampler
from released.untidy_fits import FITS, fit, results

FIXTURES = Path(__file__).parents[1] / "fixtures"
pytestmark = [
    pytest.mark.filterwarnings("ignore::qarima.QarimaWarning"),
    pytest.mark.parametrize("folder", sorted(FIXTURES.glob("*/untidy")), ids=lambda folder: folder.parent.name),
    pytest.mark.parametrize("name", FITS),
]


def assert_as_recorded(model, folder, name):
    found = results(model, name)
    for key, expected in json.loads((folder / "results.json").read_text())[name].items():
        assert found[key] == (expected if key == "times" else pytest.approx(expected, rel=1e-6)), key


def test_a_saved_model_opens_whole(folder, name):
    model = QARIMA.load(folder / f"{name}.model.json")
    assert_as_recorded(model, folder, name)
    model.save("again.json")
    assert_as_recorded(QARIMA.load("again.json"), folder, name)


@pytest.mark.parametrize("lines_lost", [0, 2])
def test_a_journal_pays_for_nothing_twice(folder, name, lines_lost):
    lines = (folder / f"{name}.jsonl").read_text().splitlines(keepends=True)
    Path("journal.jsonl").write_text("".join(lines[: len(lines) - lines_lost]))
    sampler = VendorSampler()
    assert_as_recorded(fit(name, sampler, Path("journal.jsonl")), folder, name)
    assert len(sampler.submitted) <= (1 if lines_lost else 0)
