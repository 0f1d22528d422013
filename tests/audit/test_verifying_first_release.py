"""`qarima journal verify` derives the fits of 0.1.0 from a source and the model's flags."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from audit_support import JOURNAL, RELEASED, forge, move_counts, of_type

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

BRIEF_AR = ("--order", "1,0,0", "--set", "search.rounds=1")


@pytest.fixture
def released(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "released")
    import released_fits

    return released_fits


@pytest.fixture
def verify(cli):
    """Returns the exit code and the rows, for a journal and the data in data.csv."""

    def run(path, *flags):
        code, out, err = cli("journal", "verify", path, "--source", "data.csv", "--format", "json", *flags)
        assert code in (0, 1), err
        return code, json.loads(out)["entries"]

    return run


def save(y):
    pd.DataFrame({"t": y.index.astype(str), "y": y.to_numpy()}).to_csv("data.csv", index=False)


def save_fit(released, name):
    """Write the fit's series to data.csv, and return its flags."""
    y, x, arguments, _ = released.FITS[name]
    save(y)
    flags = ["--column", "y", *(flag for setting in settings(arguments) for flag in ("--set", setting))]
    if x is None:
        return flags
    pd.read_csv("data.csv").assign(a=x[:, 0], b=x[:, 1]).to_csv("data.csv", index=False)
    return [*flags, "--regressors", "a,b"]


def settings(arguments, prefix=""):
    for name, value in arguments.items():
        if isinstance(value, dict):
            yield from settings(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}={json.dumps(value)}"


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["seasonal", "gaps", "regressors", "averaged", "transformed", "given_order", "weak_lags", "paper"]
)
def test_a_fit_gives_what_0_1_0_gave(name, released, verify):
    flags = save_fit(released, name)
    code, (row,) = verify(RELEASED / f"{name}.finished.jsonl", *flags)
    expected = json.loads((RELEASED / "results.json").read_text())[name]["results"]
    assert (code, row["result"]) == (0, "replayed"), row
    assert row["note"].endswith(f"{expected['candidates'][0]}, AICc {expected['aicc']:.3f}")

    code, (row,) = verify(RELEASED / f"{name}.interrupted.jsonl", *flags)
    assert (code, row["result"]) == (0, "unconfirmed") and "unfinished" in row["note"]


@pytest.mark.parametrize(("name", "fits"), [("built_in", 4), ("backtest", 2)])
def test_built_in_backends_and_backtests_are_replayed(name, fits, released, verify):
    save(released.SPOTS)
    code, rows = verify(RELEASED / f"{name}.finished.jsonl", *BRIEF_AR)
    assert (code, [row["result"] for row in rows]) == (0, ["replayed"] * fits), rows


def test_another_model_is_not_taken_for_the_fit(released, verify):
    for name in ("gaps", "weak_lags"):
        save_fit(released, name)
        code, (row,) = verify(RELEASED / f"{name}.finished.jsonl")
        assert (code, row["result"]) == (0, "unconfirmed") and "the model's flags" in row["note"]


@pytest.mark.parametrize(
    ("name", "job", "verdict", "note"),
    [("given_order", 3, (1, "differs"), "other values"), ("seasonal", 2, (0, "unconfirmed"), "diverges at job")],
)
def test_changed_counts_are_not_replayed(name, job, verdict, note, released, verify):
    shutil.copy(RELEASED / f"{name}.finished.jsonl", JOURNAL)
    forge(lambda records: move_counts(of_type("result", records)[job], slice(-20, None)))
    code, (row,) = verify(JOURNAL, *save_fit(released, name))
    assert (code, row["result"]) == verdict and note in row["note"], row
