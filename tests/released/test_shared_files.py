"""What 0.2.0 added to the formats opens and replays. That release wrote the fixtures: never regenerate them."""

import json
import shutil
from pathlib import Path

import pytest

from qarima import QARIMA
from released import released_fits
from released.released_fits import VendorSampler, results

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

FIXTURES = Path(__file__).parents[1] / "fixtures" / "0.2.0"
RECORDED = json.loads((FIXTURES / "results.json").read_text())


def test_a_model_of_the_papers_method_keeps_its_differencing_levels():
    model = QARIMA.load(FIXTURES / "paper.model.json")
    assert results(model)["forecast"] == pytest.approx(RECORDED["paper"]["forecast"])
    assert model.differencing_levels_.to_numpy().ravel().tolist() == pytest.approx(RECORDED["paper"]["levels"])


@pytest.mark.parametrize("name", ["many", "backtest"])
@pytest.mark.parametrize(("state", "jobs_left"), [("finished", 0), ("interrupted", 1)])
def test_a_shared_run_submits_only_what_was_left(name, state, jobs_left):
    sampler, journal = VendorSampler(), shutil.copy(FIXTURES / f"{name}.{state}.jsonl", "journal.jsonl")
    assert getattr(released_fits, name)(sampler, Path(journal)) == pytest.approx(RECORDED[name])
    assert len(sampler.submitted) == jobs_left
