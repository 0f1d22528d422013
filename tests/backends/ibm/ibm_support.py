"""What the tests of the `ibm` backend share."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from ibm_stand_in import StandIn
from qiskit_ibm_runtime.accounts import management

from qarima import QARIMA, get_backend, load_dataset
from qarima.base.progress import watch_progress

JOURNAL = Path(".qarima", "journal.jsonl")
SERIES = load_dataset("sunspots").to_numpy()[:40]
HASTE = {"poll_seconds": 0.001, "retry_seconds": 0.01, "submission_seconds": 0, "outage_seconds": 20}
SMALL = {"circuit": "hadamard", "block_length": 4, **HASTE}
SUBMIT, POLL, LISTING = "POST /jobs", r"GET /jobs/job-\d+", "GET /jobs"
X, Y = np.random.default_rng(0).standard_normal((2, 11, 4))
OVERLAPS = 2 * (X * Y).sum(axis=1) / (X**2 + Y**2).sum(axis=1)


@pytest.fixture(name="ibm")
def stand_in_fixture(monkeypatch, tmp_path):
    """A running stand-in, with the client's every address pointed at it."""
    # The client works this path out on import, before the test has its own HOME.
    monkeypatch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(tmp_path / ".qiskit" / "qiskit-ibm.json"))
    # Otherwise the client walks the stack on every request, to report who called it.
    monkeypatch.setenv("USAGE_DATA_OPT_OUT", "True")
    server = StandIn()
    for name, value in server.environment().items():
        monkeypatch.setenv(name, value)
    yield server
    server.stop()


def fit(**options):
    """A fit of only a few jobs."""
    return QARIMA((1, 0, 0), search={"rounds": 1}, backend="ibm", backend_options=SMALL | options).fit(SERIES)


def measure(**options):
    """One job of overlaps on a new backend, as a new process would run it."""
    return get_backend("ibm", **SMALL | options).overlaps.estimate(X, Y)


def assert_accurate(estimate, expected=OVERLAPS, within=0.2):
    assert (estimate.stderr < within).all()
    assert (abs(estimate.value - expected) < 4.5 * estimate.stderr).all()


@contextmanager
def log_lines():
    lines = []
    with watch_progress(lambda event: event.lasting and lines.append(event.detail)):
        yield lines


_undisturbed = {}


@pytest.fixture(name="undisturbed")
def undisturbed_fixture(ibm, monkeypatch):
    """Checks that a fit matches one without faults, and that the stand-in did each piece of work once."""
    if not _undisturbed:
        calm = StandIn()
        with monkeypatch.context() as patch:
            for name, value in calm.environment().items():
                patch.setenv(name, value)
            _undisturbed.update(model=fit(journal=False), jobs=len(calm.jobs))
        calm.stop()
    expected = _undisturbed["model"]
    assert _undisturbed["jobs"] >= 3

    def check(model):
        assert model.params_.to_dict() == expected.params_.to_dict()
        assert model.usage_.circuits == expected.usage_.circuits
        assert model.usage_.qpu_seconds == pytest.approx(sum(job.seconds for job in ibm.jobs))
        assert len(ibm.with_status("Completed")) == _undisturbed["jobs"]
        assert not ibm.with_status("Queued") + ibm.with_status("Running")
        assert not any(fault.times > 0 for fault in ibm.faults), "a fault was never reached"

    return check
