"""Many fits in the same jobs: their results, their shares, and resuming them."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qarima import (
    QARIMA,
    Backend,
    DataError,
    Estimate,
    OverlapEstimator,
    Usage,
    evaluate,
    forecast_many,
    get_backend,
    load_dataset,
    register_backend,
)
from qarima.estimator.copies import fitted_copies
from qarima.estimator.model import prepare
from qarima.execution import Limits, closed_form
from qarima.execution.journal.revisions import CURRENT_REVISION, RULES
from qarima.execution.results import shares_of
from qarima.execution.revision import Rules
from qarima.pipeline.measured import method
from toy_device import Offline, ToyDevice, billed

pytestmark = pytest.mark.filterwarnings("ignore:Replaying")

JOURNAL = Path(".qarima/journal.jsonl")
BEER = load_dataset("ausbeer").to_numpy()
SERIES = {f"s{number}": BEER[7 * number : 7 * number + 30 + 9 * (number % 4)] for number in range(8)}


def panel(series=SERIES):
    frames = (pd.DataFrame({"unique_id": name, "ds": range(len(y)), "y": y}) for name, y in series.items())
    return pd.concat(frames, ignore_index=True)


def forecast(device, series=SERIES, **options):
    return forecast_many(panel(series), QARIMA(season_length=4, backend=device.backend(**options)), horizon=2)


class Noiseless(OverlapEstimator):
    def estimate(self, x, y):
        return Estimate(closed_form(x, y), np.zeros(len(x)))


@pytest.fixture(scope="module")
def undisturbed():
    return forecast(ToyDevice(), journal=False)


@pytest.mark.slow
@pytest.mark.parametrize("values_per_call", [1 << 20, 700])
@pytest.mark.parametrize("average", [False, True])
def test_sharing_changes_no_result(monkeypatch, average, values_per_call):
    monkeypatch.setitem(RULES, CURRENT_REVISION, Rules(values_per_call=values_per_call))
    model = QARIMA(season_length=4, average=average, backend=Backend(Noiseless(), get_backend("exact").vqc))
    together = forecast_many(panel(), model, horizon=2)
    assert (together.attrs["usage"].calls == 5) == (values_per_call > 700)
    alone = np.concatenate([model.clone().fit(y).predict(2) for y in SERIES.values()])
    np.testing.assert_allclose(together["mean"], alone, rtol=1e-6)


def test_the_shares_add_up_to_what_the_device_ran():
    device = ToyDevice()
    model = QARIMA(season_length=4, backend=device.backend())
    series = [*SERIES.values(), np.tile(BEER[:40], 4) + np.arange(160) % 7, np.ones(9)]
    usages = [fitted.usage_ for fitted in fitted_copies(model, [prepare(model, y) for y in series])]
    total, jobs = sum(usages, Usage()), device.queue.values()
    assert (total.jobs, total.calls, len(jobs)) == (5, 5, 5)
    assert total.circuits == sum(len(job.parameters) for job in jobs)
    assert total.shots == sum(len(job.parameters) * job.shots for job in jobs)
    assert total.qpu_seconds == pytest.approx(billed(device))
    assert usages[-2].qpu_seconds > 2 * usages[0].qpu_seconds > 0 and usages[-1] == Usage()


@given(st.integers(0, 10**9), st.lists(st.integers(0, 1000), min_size=1, max_size=30))
def test_whole_shares_add_up_and_are_fair(count, sizes):
    shots = np.array([share.shots for share in shares_of(Usage(shots=count), sizes)])
    assert shots.sum() == count and shots.min() >= 0
    if any(sizes):
        np.testing.assert_allclose(shots, count * np.array(sizes) / sum(sizes), atol=1.01)


def test_a_longer_series_gets_more_shots_for_its_readouts():
    device = ToyDevice(tiles=1)
    model = QARIMA(order=(1, 0, 0), backend=device.backend(calibrate=False, max_qpu_seconds=1e4))
    fitted_copies(model, [prepare(model, y) for y in (BEER[:20], BEER[1:21], BEER[:200])])
    readout = list(device.queue.values())[-1]
    assert (readout.shots, len(readout.parameters)) == (64 * 20, 1 + 1 + 10)


def test_jobs_are_split_only_at_the_limits_of_the_device():
    device = ToyDevice(tiles=2)
    device.limits = Limits(batch=1000)
    forecast(device, calibrate=False, max_qpu_seconds=1e4)
    sizes = [len(job.parameters) for job in device.queue.values()]
    assert max(sizes) == 1000 and sum(size < 1000 for size in sizes) == 5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
def test_a_series_that_fails_does_not_sink_the_others(monkeypatch):
    propose = method.propose

    def fails_for_one(surveyed, *how):
        if len(surveyed.series.fit_input.values) == 17:
            raise ArithmeticError("in mid-search")
        return propose(surveyed, *how)

    monkeypatch.setattr(method, "propose", fails_for_one)
    device, series = ToyDevice(), {"short": BEER[:2], "cursed": BEER[:17], **SERIES}
    for _ in range(2):
        result = forecast(device, series)
        assert list(result.attrs["failures"]) == ["short", "cursed"] and list(result["unique_id"][::2]) == list(SERIES)
        assert len(device.queue) == 5 and result.attrs["usage"].qpu_seconds == pytest.approx(billed(device))


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["before submit", "after submit", "collect"])
@pytest.mark.parametrize("number", [0, 2, 4])
def test_an_interrupted_run_resumes_without_paying_twice(undisturbed, moment, number):
    device = ToyDevice()
    device.faults[moment, number] = ConnectionError()
    with pytest.raises(DataError, match="run the same command again"):
        forecast(device)
    pd.testing.assert_frame_equal(forecast(device), undisturbed)
    assert len(device.queue) == 5
    replayed = forecast(Offline())
    pd.testing.assert_frame_equal(replayed, undisturbed)
    assert replayed.attrs == undisturbed.attrs


@pytest.mark.slow
def test_a_journal_cut_anywhere_after_its_first_job_resumes(undisturbed):
    device = ToyDevice()
    forecast(device)
    whole = JOURNAL.read_bytes()
    for size in np.linspace(whole.index(b'"intent"'), len(whole) - 1, 8, dtype=int):
        JOURNAL.write_bytes(whole[:size])
        pd.testing.assert_frame_equal(forecast(device), undisturbed)
        assert len(device.queue) == 5


@pytest.mark.slow
def test_a_rerun_with_more_series_in_another_order_pays_only_for_the_new_ones(undisturbed):
    device = ToyDevice()
    device.faults["collect", 3] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        forecast(device)
    result = forecast(device, {"new": BEER[100:140], "newer": BEER[150:190], **dict(reversed(SERIES.items()))})
    # Four jobs for the new series alone, and one readout for all.
    assert len(device.queue) == 4 + 4 + 1 and result.attrs["usage"].qpu_seconds == pytest.approx(billed(device))
    np.testing.assert_allclose(result.query("unique_id == 's0'")["mean"], undisturbed["mean"][:2], rtol=0.02)


@pytest.mark.slow
def test_a_member_resumes_and_reopens_alone():
    device = ToyDevice()
    device.faults["collect", 3] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        forecast(device)
    QARIMA(season_length=4, backend=device.backend()).fit(SERIES["s1"])
    assert len(device.queue) == 4 + 1
    result = forecast(device)
    assert len(device.queue) == 4 + 1 + 1
    alone = QARIMA(season_length=4, backend=Offline().backend()).fit(SERIES["s0"])
    np.testing.assert_array_equal(alone.predict(2), result["mean"][:2])


def test_equal_series_are_measured_once():
    device = ToyDevice()
    result = forecast(device, {"a": BEER[:40], "b": BEER[:40]})
    assert result["mean"][0] == result["mean"][2] and result.attrs["usage"].qpu_seconds == pytest.approx(billed(device))


@pytest.mark.slow
def test_the_refits_of_a_backtest_share_their_jobs():
    device = ToyDevice()
    model = QARIMA(backend=device.backend())
    result = evaluate(load_dataset("woolyarn"), model, test=8, rolling=True, refit=True, baselines=())
    assert result.usage.jobs == len(device.queue) == 5 and result.usage.qpu_seconds == pytest.approx(billed(device))
    assert billed(device) <= 100


@pytest.mark.slow
def test_the_ablation_shares_jobs_among_equal_shots(cli):
    device = ToyDevice()
    register_backend("toy", lambda _: device)
    load_dataset("sunspots").iloc[:40].to_csv("short.csv")
    command = "ablate", "short.csv", "--test", 6, "--order", "1,1,1", "--method", "measured", "--backend", "toy"
    code, out, err = cli(*command, "--max-qpu-seconds", 2000, "--yes", "--format", "csv")
    table = pd.read_csv(io.StringIO(out))
    assert code == 0 and len(table) == 8, err
    # Four numbers of shots with three repeats each. The fits with weak lags join the default's, for three jobs more.
    assert len(device.queue) <= 4 * 5 + 3 and table["lowest"][0] < table["highest"][0]
    headers = [json.loads(line) for line in JOURNAL.read_text().splitlines() if '"members"' in line]
    assert [len(header["members"]) for header in headers] == [3, 3, 6, 3]
