"""What 0.2.0 stored of an input that is read differently now gives its results, and is not paid for again."""

import json
from pathlib import Path

import pytest

from qarima import QARIMA, QarimaWarning
from qarima.audit.series import SeriesFinder
from qarima.data.observations import observe
from qarima.estimator.preparing import data_digest
from released.released_fits import VendorSampler
from released.reread_fits import FITS, fit, panel_means, results

FOLDER = Path(__file__).parents[1] / "fixtures" / "0.2.0" / "reread"
RECORDED = json.loads((FOLDER / "results.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")


def assert_as_recorded(model, name, same_times=True):
    found = results(model, name)
    assert found["forecast"] == pytest.approx(RECORDED[name]["forecast"], rel=1e-6)
    assert (found["times"] == RECORDED[name]["times"]) == same_times


def journal(name, lines_lost=0):
    lines = (FOLDER / f"{name}.jsonl").read_text().splitlines(keepends=True)
    Path("journal.jsonl").write_text("".join(lines[: len(lines) - lines_lost]))
    return Path("journal.jsonl")


@pytest.mark.parametrize("name", FITS)
def test_a_saved_model_forecasts_as_it_did(name):
    model = QARIMA.load(FOLDER / f"{name}.model.json")
    assert_as_recorded(model, name)
    model.save("again.json")
    assert_as_recorded(QARIMA.load("again.json"), name)


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("lines_lost", [0, 2])
def test_a_journal_pays_for_nothing_twice(name, lines_lost):
    sampler = VendorSampler()
    model = fit(name, sampler, journal(name, lines_lost))
    assert len(sampler.submitted) <= (1 if lines_lost else 0)
    # Where today's reading measures the same, the forecast gets today's dates.
    assert_as_recorded(model, name, same_times=name != "levels")


@pytest.mark.parametrize("lines_lost", [0, 2])
def test_a_panel_pays_for_nothing_twice(lines_lost):
    sampler = VendorSampler()
    assert panel_means(sampler, journal("panel", lines_lost)) == pytest.approx(RECORDED["panel"], rel=1e-6)
    assert len(sampler.submitted) <= (1 if lines_lost else 0)


def test_the_user_hears_that_the_replay_is_of_the_old_reading():
    with pytest.warns(QarimaWarning, match="as 0.2.0 made it.*--fresh"):
        fit("arrow_dates", VendorSampler(), journal("arrow_dates"))


@pytest.mark.parametrize("name", FITS)
def test_the_series_of_an_old_entry_is_found_for_verifying(name):
    digests = map(data_digest, SeriesFinder([observe(*FITS[name][:2])]).given)
    assert any(digest in (FOLDER / f"{name}.jsonl").read_text() for digest in digests)
