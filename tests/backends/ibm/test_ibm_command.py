"""The command on a real device: its question, its progress, and a process that is killed or interrupted."""

import io
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from ibm_support import SERIES, SMALL, SUBMIT, fit, stand_in_fixture, undisturbed_fixture  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:Replaying")


@pytest.fixture
def command():
    Path("series.csv").write_text("value\n" + "".join(f"{value}\n" for value in SERIES))
    options = [f"--option={name}={value}" for name, value in SMALL.items()]
    model = ["--order", "1,0,0", "--set", "search.rounds=1"]
    return ["forecast", "series.csv", *model, "--backend", "ibm", "--format", "json", *options]


def signalled(ibm, command, number, route, **when):
    """Run the command until the stand-in, on receiving `route`, sends it a signal. It inherits the scratch HOME."""

    def send():
        child.send_signal(number)
        child.wait(60)
        return "drop"

    fault = ibm.inject(route, send, **when)
    arguments = [sys.executable, Path(__file__).with_name("ibm_child.py"), *command, "--yes"]
    with subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as child:
        errors = child.stderr.read()
    assert not fault.times, errors
    return child.wait(), errors


@pytest.mark.slow
def test_killed_again_and_again(ibm, undisturbed, command):
    for route, when, jobs in [
        (SUBMIT, {"after": True}, 1),  # The job exists, and the journal has no id for it.
        (SUBMIT, {}, 1),  # The journal has the intent, and no job exists.
        ("GET /jobs/job-1", {"skip": 2, "after": True}, 2),  # The job is running.
        ("GET /jobs/job-2/results", {}, 3),  # The job is paid for, and its result is not stored.
    ]:
        code, _ = signalled(ibm, command, signal.SIGKILL, route, **when)
        assert (code, len(ibm.jobs)) == (-signal.SIGKILL, jobs)
    undisturbed(fit())
    assert not ibm.with_status("Cancelled")


@pytest.mark.slow
def test_ctrl_c_says_how_to_resume(ibm, undisturbed, command):
    code, errors = signalled(ibm, [*command, "-o", "mode=batch"], signal.SIGINT, "GET /jobs/job-1", skip=2)
    assert code == 130
    assert "Interrupted. To resume, run the same command again" in errors
    assert "Traceback" not in errors
    assert [batch.accepting_jobs for batch in ibm.sessions.values()] == [False]
    undisturbed(fit())


@pytest.mark.slow
def test_the_question_then_a_replay_with_no_server_and_no_account(ibm, command, cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("n\ny\n"))
    code, _, errors = cli(*command)
    assert (code, ibm.jobs) == (2, [])
    assert "A fit on ibm_small takes about" in errors and "Submit? [y/N]" in errors

    code, measured, errors = cli(*command)
    assert code == 0
    assert [line.rpartition(" ")[2] for line in errors.splitlines() if "job job-1 is" in line] == [
        "queued",
        "running",
        "done",
    ]
    jobs = len(ibm.jobs)
    assert json.loads(measured)["usage"]["jobs"] == jobs

    code, _, errors = cli(*command, "--yes", "--fresh")
    assert (code, len(ibm.jobs)) == (0, 2 * jobs)
    assert "A fit on ibm_small" in errors and "Submit?" not in errors

    ibm.stop()
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    code, replayed, errors = cli(*command)
    assert (code, replayed) == (0, measured)
    assert f"Replaying {jobs} finished jobs" in errors and "Submit?" not in errors


@pytest.mark.slow
def test_a_plan_and_a_refused_paper_method_submit_nothing(ibm, command, cli):
    code, output, errors = cli("plan", *command[1:])
    assert code == 0 and "ibm_small" in errors
    for row in json.loads(output)["plan"]:
        assert row["price"] == pytest.approx(row["qpu_seconds"] * 96 / 60, rel=1e-3) and row["jobs"] > 0
    code, _, errors = cli(*command, "--yes", "--method", "paper", "--max-qpu-seconds", 20)
    assert code == 2 and "Nothing was submitted" in errors
    assert SUBMIT not in ibm.requests
