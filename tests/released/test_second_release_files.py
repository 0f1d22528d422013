"""What users stored with 0.2.0 opens and replays. The fixtures were written by that release: never regenerate them.

An interrupted journal ends with a job in the vendor's queue. Those of `exact` and `ibm`, which the tests cannot stop,
end after their first result, as a killed process leaves them.
"""

import json
import shutil
from pathlib import Path

import pytest

from qarima import QARIMA, read_journal
from released.second_release_runs import FITS, JOURNAL, OTHER_RUNS, MeteredSampler, model_results, results, source_flags

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

FIXTURES = Path(__file__).parents[1] / "fixtures" / "0.2.0" / "runs"
RECORDED = json.loads((FIXTURES / "results.json").read_text())
RUNS = [*FITS, *OTHER_RUNS]
# These store no outcome, or measured partly outside the journal.
UNCONFIRMABLE = {"composed", "composed_over_sample", "sample", "sample_in_fitting", "correlogram"}


def install(journal):
    """Put a journal where the runs look for it, and return its content."""
    JOURNAL.parent.mkdir()
    shutil.copy(FIXTURES / f"{journal}.jsonl", JOURNAL)
    return JOURNAL.read_bytes()


def assert_as_recorded(found, name):
    for key, expected in RECORDED[name]["results"].items():
        assert found[key] == (expected if key == "candidates" else pytest.approx(expected, rel=1e-6)), key


def assert_each_job_is_recorded_once(name):
    totals = read_journal(JOURNAL).totals
    assert [totals.jobs, totals.shots] == RECORDED[name]["totals"]


def assert_verified(cli, name):
    code, output, _ = cli("journal", "verify", "--format", "json", *source_flags(name))
    found = {entry["result"] for entry in json.loads(output)["entries"]}
    assert code == 0
    assert found == {"confirmed"} or (name in UNCONFIRMABLE and "unconfirmed" in found)


@pytest.mark.parametrize("name", FITS)
def test_a_saved_model_opens_whole(name):
    model = QARIMA.load(FIXTURES / f"{name}.model.json")
    assert_as_recorded(model_results(model, name), name)
    model.save("again.json")
    assert_as_recorded(model_results(QARIMA.load("again.json"), name), name)


@pytest.mark.parametrize("name", RUNS)
def test_a_finished_journal_submits_nothing(name):
    before, sampler = install(f"{name}.finished"), MeteredSampler()
    assert_as_recorded(results(name, sampler), name)
    assert not sampler.submitted and JOURNAL.read_bytes() == before
    assert_each_job_is_recorded_once(name)


@pytest.mark.parametrize("name", RUNS)
def test_a_finished_journal_is_verified(cli, name):
    before = install(f"{name}.finished")
    assert_verified(cli, name)
    assert JOURNAL.read_bytes() == before


@pytest.mark.parametrize("name", RUNS)
def test_an_interrupted_journal_submits_only_what_was_left(cli, name):
    before, sampler = install(f"{name}.interrupted"), MeteredSampler()
    for _ in range(2):
        found = results(name, sampler)
        if name == "correlogram":  # Its second call had not begun, so it is measured by today's rules.
            recorded = RECORDED[name]["results"]["values"]
            assert found["values"][5:] == pytest.approx(recorded[5:], abs=0.3)
            found["values"][5:] = recorded[5:]
        assert_as_recorded(found, name)
        assert sampler.shots == RECORDED[name]["shots_left"]
    assert JOURNAL.read_bytes().startswith(before)
    assert_each_job_is_recorded_once(name)
    assert_verified(cli, name)
