"""What users stored with 0.3.0 opens and replays. The fixtures were written by that release: never regenerate them.

An interrupted journal ends with its second job in the vendor's queue.
"""

import json
import shutil
from pathlib import Path

import pytest

from released.second_release_runs import JOURNAL, MeteredSampler
from released.third_release_runs import FITS, forecast_of, results

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

FIXTURES = Path(__file__).parents[1] / "fixtures" / "0.3.0"
RECORDED = json.loads((FIXTURES / "results.json").read_text())
QUICK = ("automatic", "task")


@pytest.mark.parametrize("name", FITS)
def test_a_saved_file_opens_whole(name):
    load = FITS[name][1]
    load(FIXTURES / f"{name}.json").save("again.json")
    for path in (FIXTURES / f"{name}.json", "again.json"):
        assert forecast_of(load(path)) == pytest.approx(RECORDED[name]["values"], rel=1e-6)


@pytest.mark.parametrize("state", ["finished", "interrupted"])
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name in QUICK else [pytest.mark.slow]) for name in RECORDED]
)
def test_a_journal_submits_only_what_was_left(name, state):
    JOURNAL.parent.mkdir()
    shutil.copy(FIXTURES / f"{name}.{state}.jsonl", JOURNAL)
    before, sampler = JOURNAL.read_bytes(), MeteredSampler()
    assert results(name, sampler) == pytest.approx(RECORDED[name]["values"], rel=1e-6)
    assert sampler.shots == (RECORDED[name]["shots_left"] if state == "interrupted" else [])
    assert JOURNAL.read_bytes().startswith(before)
