"""`read_journal`: entries, jobs, counts and calibration."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from audit_support import JOURNAL, RELEASED, BrokenTile, SlowBills, fit_panel, forge, model, of_type, series

from qarima import QARIMA, BackendError, JournalError, QarimaWarning, SettingError, qacf, read_journal
from qarima.circuits.calibration import Calibration
from qarima.execution import Gate, Limits, Template
from toy_device import ToyDevice, billed


def test_a_fit_is_listed_with_its_model_and_cost():
    device = ToyDevice(tiles=3)
    usage = model(device).fit(series()).usage_
    journal = read_journal(JOURNAL)
    (row,) = journal.entries.to_dict("records")
    assert (row["what"], row["state"], row["device"]) == ("fit of 40 values", "finished", "ToyDevice")
    assert row["model"].startswith("ARIMA(1,0,1)")
    assert (row["jobs"], row["shots"]) == (len(device.queue), usage.shots)
    assert (row["qpu_seconds"], row["price"]) == pytest.approx((billed(device), billed(device) * 1.6))
    assert journal.jobs()["id"].tolist() == list(device.queue)
    assert journal.details()["fit"]["arguments"]["order"] == [1, 0, 1]


def test_superseded_entries_are_listed_and_paid_for():
    device = ToyDevice(tiles=3)
    fit_panel(device)
    fit_panel(device, fresh=True)
    journal = read_journal(JOURNAL)
    entries = journal.entries
    assert entries["superseded"].tolist() == [True] * 4 + [False] * 4
    old, new = entries["entry"][[0, 4]]
    assert entries["entry"][1] == f"{entries['entry'][5]}~1"
    assert entries["jobs_in"].dropna().tolist() == [old] * 3 + [new] * 3
    assert [*journal.jobs(old)["id"], *journal.jobs(new[:6])["id"]] == list(device.queue)
    assert (journal.totals.jobs, journal.totals.qpu_seconds) == (len(device.queue), pytest.approx(billed(device)))
    assert entries["qpu_seconds"][entries["jobs_in"].notna()].sum() == pytest.approx(billed(device))
    with pytest.raises(SettingError, match="has 5 entries"):
        journal.jobs()
    with pytest.raises(SettingError, match=r"No entry .* starts with 'zz'"):
        journal.jobs("zz")


@pytest.mark.filterwarnings("ignore:Replaying")
def test_lost_and_queued_jobs_count():
    device = ToyDevice(tiles=3)
    device.faults = {("lost", 1): True, ("collect", 2): KeyboardInterrupt()}
    with pytest.raises(BackendError):
        model(device).fit(series())
    assert read_journal(JOURNAL).entries["state"].item() == "unfinished"
    with pytest.raises(KeyboardInterrupt):
        model(device).fit(series())
    journal = read_journal(JOURNAL)
    jobs = journal.jobs()
    assert jobs[["job", "status"]].to_numpy().tolist() == [[1, "done"], [2, "lost"], [2, "queued"]]
    assert jobs["qpu_seconds"][1] == 1.0 and journal.totals.jobs == 3
    assert journal.entries[["state", "open_bills"]].to_numpy().tolist() == [["queued", 1]]


@pytest.mark.filterwarnings("ignore:Replaying", "ignore:The bills")
def test_late_bills_replace_pending_ones():
    device = SlowBills(tiles=3)
    fit_panel(device)
    entries = read_journal(JOURNAL).entries
    assert entries["open_bills"].sum() == len(device.queue)
    device.final = 7.0
    fit_panel(device)
    journal = read_journal(JOURNAL)
    assert set(journal.jobs(entries["entry"][1])["bill"]) == {"settled late"}
    assert journal.totals.qpu_seconds == pytest.approx(7 * len(device.queue))
    assert journal.entries["qpu_seconds"][1:].sum() == pytest.approx(7 * len(device.queue))


def test_direct_calls_give_back_their_counts():
    backend = ToyDevice(tiles=2).backend(journal=JOURNAL)
    template = Template("pair", 2, (Gate("ry", (0,), slot=0), Gate("cx", (0, 1))), measured=(0, 1))
    sampled = [backend.sample(template, [[0.3], [1.0], [2.0]], shots=50) for _ in range(2)]
    qacf(series(), 3, backend)
    journal = read_journal(JOURNAL)
    entries = journal.entries
    assert entries["what"].tolist() == ["call of pair", "call of pair", "call of swap_8"]
    assert set(entries["state"]) == {"measured"}
    for name, expected in zip(entries["entry"], sampled, strict=False):
        counts = journal.counts(name)
        assert counts[["count_00", "count_01", "count_10", "count_11"]].to_numpy().tolist() == expected.tolist()
        assert (counts["lane"].tolist(), counts["known"].tolist()) == ([0, 1, 0], [False] * 3)
    assert journal.calibration(entries["entry"][2])["lane"].tolist() == [0, 1]


def test_known_circuits_are_marked_when_jobs_are_split():
    device = ToyDevice(tiles=2)
    device.limits = Limits(batch=10, shots=200)
    qacf(series(), 2, device.backend(journal=JOURNAL))
    journal = read_journal(JOURNAL)
    counts, known = journal.counts(), journal.calibration()["known"][0]
    assert known * 2 > 10
    assert counts["known"].sum() == known * 2 * 2  # In two lanes, and at 200 and at 56 shots.
    assert journal.counts(job=2)[["count_0", "count_1"]].sum(axis=1).tolist() == [56] * 10


def test_calibration_shows_the_signal_and_the_dropped_lane():
    with pytest.warns(QarimaWarning, match="tile 1"):
        model(BrokenTile(tiles=4)).fit(series())
    lines = read_journal(JOURNAL).calibration()
    dropped, kept = lines[lines["dropped"]], lines[~lines["dropped"]]
    assert set(dropped["lane"]) == {1} and dropped["slope"].isna().all()
    assert (abs(kept["slope"] - 0.87) < 5 * kept["slope_stderr"]).all()
    assert kept["qubit"].dropna().tolist() == [0, 1, 2, 3]


def test_a_backend_without_circuits_has_no_counts():
    fitted = QARIMA(order=(1, 0, 0), shots=64, backend_options={"journal": JOURNAL}).fit(series())
    journal = read_journal(JOURNAL)
    assert journal.totals.shots == fitted.usage_.shots > 0
    with pytest.warns(QarimaWarning, match="records estimates"):
        assert journal.counts().empty


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Replaying")
@pytest.mark.parametrize("name", ["seasonal", "regressors", "paper"])
def test_derived_lines_are_those_that_0_1_0_used(name, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "released")
    from released_fits import VendorSampler, fit

    shutil.copy(RELEASED / f"{name}.finished.jsonl", JOURNAL)
    journal = read_journal(JOURNAL)
    lines, used, original = journal.calibration(), [], Calibration.fit
    monkeypatch.setattr(Calibration, "fit", lambda *arguments: used.append(original(*arguments)) or used[-1])
    usage = fit(name, VendorSampler(), JOURNAL).usage_
    slopes = np.concatenate([line.slope for line in used])
    assert lines["slope"].to_numpy() == pytest.approx(slopes[-len(lines) :], abs=1e-6)
    assert lines["job"].nunique() == usage.jobs and set(lines["source"]) == {"derived"}
    assert (journal.totals.shots, journal.totals.price) == (usage.shots, None)


def test_no_lines_are_made_up_for_an_uncalibrated_entry_of_0_1_0():
    journal = read_journal(RELEASED / "built_in.finished.jsonl")
    names = journal.entries.set_index("backend")["entry"]
    with pytest.warns(QarimaWarning, match="none can be derived"):
        assert journal.calibration(names["cirq"]).empty
    assert journal.counts(names["cirq"])["known"].isna().all()
    assert journal.counts(names["aer"], job=1)["known"].sum() == 16


@pytest.mark.slow
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: b"\xef\xbb\xbf" + text,
        lambda text: text.rstrip(),
        lambda text: text.replace(b"\n", b"\n\n"),
    ],
)
def test_an_editor_does_no_harm(resave):
    original = RELEASED / "many.finished.jsonl"
    JOURNAL.write_bytes(resave(original.read_bytes()))
    assert read_journal(JOURNAL).entries.equals(read_journal(original).entries)


def test_shots_beyond_64_bits_are_listed():
    shutil.copy(RELEASED / "gaps.finished.jsonl", JOURNAL)
    forge(lambda records: of_type("intent", records)[0]["request"].update(shots=10**20))
    journal = read_journal(JOURNAL)
    assert journal.entries["shots"].item() == journal.totals.shots > 10**20


def test_a_torn_last_line_is_left_out():
    JOURNAL.write_bytes((RELEASED / "gaps.finished.jsonl").read_bytes()[:-30])
    with pytest.warns(QarimaWarning, match="incomplete"):
        assert read_journal(JOURNAL).entries["state"].item() == "queued"


def test_counts_that_cannot_be_decoded_are_an_error():
    shutil.copy(RELEASED / "gaps.finished.jsonl", JOURNAL)
    forge(lambda records: of_type("result", records)[0]["result"].update(data="AAAA"))
    with pytest.raises(JournalError, match="cannot be decoded"):
        read_journal(JOURNAL).counts()
