"""What users stored with 0.1.0 opens and replays. The fixtures were written by that release: never regenerate them."""

import json
import shutil
from pathlib import Path

import pytest

from qarima import QARIMA
from released import released_fits
from released.released_fits import BUILT_IN, FITS, VendorSampler, fit, results

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

FIXTURES = Path(__file__).parents[1] / "fixtures" / "0.1.0"
RECORDED = json.loads((FIXTURES / "results.json").read_text())


def copy_of(journal):
    return Path(shutil.copy(FIXTURES / f"{journal}.jsonl", "journal.jsonl"))


def assert_as_recorded(model, name):
    found = results(model, name)
    for key, expected in RECORDED[name]["results"].items():
        assert found[key] == (expected if key == "candidates" else pytest.approx(expected, rel=1e-6)), key


@pytest.mark.parametrize("name", FITS)
def test_a_saved_model_opens_whole(name):
    model = QARIMA.load(FIXTURES / f"{name}.model.json")
    assert_as_recorded(model, name)
    stored = json.loads((FIXTURES / f"{name}.model.json").read_text())
    assert model.loss_traces_["loss"].tolist() == [loss for _, losses in stored["traces"] for loss in losses]
    model.save("again.json")
    assert_as_recorded(QARIMA.load("again.json"), name)


@pytest.mark.parametrize("name", FITS)
def test_a_finished_journal_submits_nothing(name):
    journal, sampler = copy_of(f"{name}.finished"), VendorSampler()
    before = journal.read_bytes()
    assert_as_recorded(fit(name, sampler, journal), name)
    assert not sampler.submitted and journal.read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize("name", FITS)
def test_an_interrupted_journal_submits_only_what_was_left(name):
    journal, sampler = copy_of(f"{name}.interrupted"), VendorSampler()
    for _ in range(2):
        assert_as_recorded(fit(name, sampler, journal), name)
        assert len(sampler.submitted) == RECORDED[name]["jobs_left"]


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_backend_finds_its_fit(name):
    journal = copy_of("built_in.finished")
    before = journal.read_bytes()
    assert_as_recorded(released_fits.fit_built_in(name, journal), name)
    assert journal.read_bytes() == before


@pytest.mark.parametrize("name", ["many", "backtest"])
@pytest.mark.parametrize("state", ["finished", "interrupted"])
def test_a_run_of_several_fits_replays(name, state):
    sampler = VendorSampler()
    assert getattr(released_fits, name)(sampler, copy_of(f"{name}.{state}")) == pytest.approx(RECORDED[name]["results"])
    assert len(sampler.submitted) == (RECORDED[name]["jobs_left"] if state == "interrupted" else 0)
