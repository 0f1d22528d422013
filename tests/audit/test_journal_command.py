"""What `qarima journal list`, `show` and `verify` print, and what they leave alone."""

import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from audit_support import JOURNAL, RELEASED, fit_panel, forge, model, of_type, save_series, series
from filelock import FileLock

from qarima import QARIMA, read_journal
from qarima.circuits import as_template
from qarima.execution import BackendOptions, circuit_backend
from qarima.execution.plugins.discovery import catalogue
from toy_device import ToyDevice

COMMANDS = [("list",), ("show",), ("show", "--counts"), ("show", "--calibration"), ("verify",)]


@pytest.mark.slow
@pytest.mark.parametrize("style", ["table", "csv", "json", "markdown"])
def test_every_command_reads_the_default_journal_during_a_run(cli, style):
    model(options={"journal": True}).fit(series())
    save_series(series())
    path = Path(".qarima/journal.jsonl")
    catalogue.cache_clear()
    with FileLock(f"{path.resolve()}.lock"):
        before = path.read_bytes(), sorted(path.parent.iterdir())
        for command in [*COMMANDS, ("verify", "--source", "data.csv", "--column", "y")]:
            code, out, err = cli("journal", *command, "--format", style)
            assert code == 0 and out and "<NA>" not in out and "None" not in out, err
        assert (path.read_bytes(), sorted(path.parent.iterdir())) == before
    assert catalogue.cache_info().currsize == 0, "A plugin was loaded."


def test_show_takes_an_entry_without_a_file(cli):
    fit_panel(journal=True)
    journal = read_journal()
    shared, member = journal.entries["entry"][:2]
    code, out, err = cli("journal", "show", member[:6])
    assert code == 0 and f"jobs of entry {shared}" in err
    assert all(text in out for text in ("fit of 30 values", "pins.lanes swap_8", "outcome.aicc", "ansatz_4x1"))
    printed = pd.read_csv(io.StringIO(cli("journal", "show", member, "--counts", "--format", "csv")[1]))
    assert printed["count_0"].sum() == journal.counts(shared)["count_0"].sum() > 0
    assert "Name one of" in cli("journal", "show")[2]


def test_an_unknown_price_is_not_zero(cli):
    shutil.copy(RELEASED / "gaps.finished.jsonl", JOURNAL)
    price = model().fit(series()).usage_.price
    _, out, err = cli("journal", "list", JOURNAL)
    assert out.splitlines()[2].endswith("unknown") and f"price unknown (at least ${price:,.2f})" in err
    listed = json.loads(cli("journal", "list", JOURNAL, "--format", "json")[1])
    assert [listed["totals"]["price"], *(row["price"] for row in listed["entries"])] == [None, None, price]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["list", "show", "verify"])
def test_bad_files_are_named(cli, command):
    Path("foreign.csv").write_text("t,y\n1,2\n")
    Path("damaged").write_text((RELEASED / "gaps.finished.jsonl").read_text().replace('"step": 1', '"step": 7', 1))
    Path("later").write_text('{"format": "qarima-journal", "version": 2}\n')
    Path("quoted").write_text('{"format": "qarima-journal", "version": "1"}\n')
    Path("nested").write_text("[" * 100_000 + "\n")
    problems = {
        "quoted": "version is not a number",
        "nested": "not a qarima journal",
        "absent.jsonl": "There is no journal absent.jsonl",
        "foreign.csv": "not a qarima journal",
        "damaged": "of the journal damaged is damaged",
        "later": "format version 2",
        ".": "Cannot read the journal",
    }
    for name, message in problems.items():
        code, out, err = cli("journal", command, name)
        assert (code, out) == (2, "") and message in err


def test_an_empty_journal_has_no_entries(cli):
    JOURNAL.touch()
    assert "In all: 0 jobs" in cli("journal", "list", JOURNAL)[2]
    assert cli("journal", "verify", JOURNAL)[0] == 0
    assert "has no entries" in cli("journal", "show", JOURNAL)[2]


@pytest.mark.parametrize("style", ["table", "csv", "markdown"])
def test_text_from_the_file_steers_nothing(cli, style):
    def rename(records):
        records[0]["backend"] = of_type("job", records)[0]["id"] = "=1+1\x1b[2J\nforged row\ud800"

    shutil.copy(RELEASED / "gaps.finished.jsonl", JOURNAL)
    forge(rename)
    for command in ("list", "show"):
        code, out, _ = cli("journal", command, JOURNAL, "--format", style)
        assert code == 0 and "forged row" in out and "\x1b" not in out and "\nforged" not in out
        assert ("'=1+1" in out) == (style == "csv")


class TokenOptions(BackendOptions):
    api_token: str = ""


def test_no_secret_is_stored_or_printed(cli):
    backend = circuit_backend(ToyDevice(), TokenOptions(journal=JOURNAL, api_token="hunter2"))
    QARIMA(order=(1, 0, 0), backend=backend).fit(series())
    assert "hunter2" not in JOURNAL.read_text()
    forge(lambda records: records[0]["options"].update(password="hunter2"))
    code, out, _ = cli("journal", "show", JOURNAL, "--format", "json")
    assert code == 0 and "password" in out and "hunter2" not in out


def test_a_source_that_was_not_fitted_is_pointed_out(cli):
    model().fit(series())
    save_series(series(seed=1))
    code, out, err = cli("journal", "verify", JOURNAL, "--source", "data.csv", "--column", "y")
    assert code == 0 and "unconfirmed" in out and "confirmed: 0" in err and "No fit was derived from the source" in err
    assert "how to read or fit --source" in cli("journal", "verify", JOURNAL, "--column", "y")[2]


def test_strict_passes_only_what_is_confirmed(cli):
    model().fit(series())
    save_series(series())
    with_source = ("journal", "verify", JOURNAL, "--strict", "--source", "data.csv", "--column", "y")
    assert cli(*with_source)[0] == 0
    code, _, err = cli("journal", "verify", JOURNAL, "--strict")
    assert code == 1 and "not every entry is confirmed" in err
    ToyDevice().backend(journal=JOURNAL).sample("qubit q; h q;", [])
    assert cli(*with_source)[0] == 1
    JOURNAL.write_text(JOURNAL.read_text().splitlines(keepends=True)[0])
    assert cli("journal", "verify", JOURNAL, "--strict")[0] == 1


def test_stored_gates_are_exported_and_checked(cli):
    circuit = "input float a; qubit[2] q; h q[0]; crz(2 * a + 1) q[0], q[1];"
    ToyDevice().backend(journal=JOURNAL).sample(circuit, [0.3])
    assert as_template(cli("journal", "show", JOURNAL, "--circuits")[1]) == as_template(circuit)
    assert "no error rates" in cli("journal", "show", JOURNAL, "--error-rates", "--format", "csv")[2]
    assert cli("journal", "verify", JOURNAL)[0] == 0
    forge(lambda records: of_type("intent", records)[0]["circuit"]["gates"][1].update(angle=2.0))
    code, out, _ = cli("journal", "verify", JOURNAL)
    assert code == 1 and "not those that it ran" in out
