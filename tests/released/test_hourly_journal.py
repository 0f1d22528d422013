"""0.2.0 gave an hourly series one season, so today's fit of it has another key."""

import json
from pathlib import Path

import hourly_fit
import pytest

from qarima import QarimaWarning, read_journal

FOLDER = Path(__file__).parents[1] / "fixtures" / "0.2.0" / "hourly"
LINES = (FOLDER / "finished.jsonl").read_text().splitlines(keepends=True)
FORECAST = json.loads((FOLDER / "forecast.json").read_text())


def journal_of(lines):
    Path("journal.jsonl").write_text("".join(lines))
    return Path("journal.jsonl")


def test_it_reopens_as_it_was_made_and_says_so():
    journal = journal_of(LINES)
    with pytest.warns(QarimaWarning, match="considered only one season"):
        model = hourly_fit.fitted(journal)
    assert model.predict(6).tolist() == pytest.approx(FORECAST)
    assert journal.read_text() == "".join(LINES)


@pytest.mark.filterwarnings("ignore:The journal holds")
def test_it_resumes_by_its_own_revision_and_verifies(cli):
    journal = journal_of(LINES[: len(LINES) // 2])
    assert hourly_fit.fitted(journal).predict(6).tolist() == pytest.approx(FORECAST)
    assert len(read_journal(journal).entries) == 1
    hourly_fit.series().to_csv("load.csv")
    code, table, _ = cli("journal", "verify", journal, "--source", "load.csv", "--format", "csv")
    assert code == 0 and "confirmed" in table and "unconfirmed" not in table


@pytest.mark.parametrize("arguments", [{"season_length": [24, 168]}, {"holidays": ["2024-03-08"]}])
def test_a_fit_that_it_could_not_make_is_measured_anew(arguments):
    journal = journal_of(LINES)
    assert "season_168" in hourly_fit.fitted(journal, **arguments).components(1)
    assert len(read_journal(journal).entries) == 2
