"""Finding the account, the instance and the device, and keeping the token out of sight."""

import logging
import pickle
from pathlib import Path

import pytest
from ibm_stand_in import API, TOKEN, crn
from ibm_support import (  # noqa: F401
    JOURNAL,
    POLL,
    SUBMIT,
    assert_accurate,
    log_lines,
    measure,
    stand_in_fixture,
)
from qiskit_ibm_runtime import QiskitRuntimeService

from qarima import BackendError, SettingError, get_backend


def everything_in(error):
    """All that a traceback or a debugger could show of an error and its causes."""
    if error is None:
        return ""
    return f"{error!r} {vars(error)} {everything_in(error.__cause__)} {everything_in(error.__context__)}"


def test_no_account_gives_the_steps(ibm, monkeypatch, cli):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    code, _, errors = cli("forecast", "ausbeer", "--order", "1,1,1", "--backend", "ibm")
    assert (code, ibm.requests) == (2, [])
    assert all(part in errors for part in ("No IBM Quantum account", "save_account", 'device="fake_fez"'))


def test_building_connects_to_nothing(ibm):
    get_backend("ibm", device="ibm_small", mode="batch")
    assert ibm.requests == []


@pytest.mark.slow
def test_a_saved_account_with_its_own_instance(ibm, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    ibm.instances["company"] = "paygo"
    QiskitRuntimeService.save_account(token=TOKEN, url=ibm.url + API, name="work", instance=crn("company"))
    with pytest.raises(SettingError, match="saved IBM account: work") as caught:
        measure(account=TOKEN)
    assert TOKEN not in everything_in(caught.value)
    assert_accurate(measure(account="work"))
    assert ibm.jobs[0].instance == crn("company")


@pytest.mark.slow
def test_a_paid_instance_is_used_only_by_name(ibm):
    ibm.instances = {"company": "paygo"}
    for options in ({}, {"service": QiskitRuntimeService()}):
        with pytest.raises(SettingError, match=r"no free instance.*'company' \(paygo\)"):
            measure(**options)
    ibm.instances["open"] = "free"
    measure(journal=False)
    measure(journal=False, instance="company")
    measure(service=QiskitRuntimeService(instance="auto"))
    assert [job.instance for job in ibm.jobs] == [crn("open"), crn("company"), crn("open")]


def add_paid_namesake(ibm):
    """It is listed first, and has a device with no queue that the free instance lacks."""
    ibm.instances, ibm.names = {"company": "paygo", "open": "free"}, {"company": "lab", "open": "lab"}
    ibm.add_device("ibm_premium", "guadalupe", queue=0)
    ibm.devices_of[crn("open")] = ["ibm_small"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "named_in", ["option", *(pytest.param(each, marks=pytest.mark.slow) for each in ("account", "service"))]
)
def test_a_paid_instance_of_the_same_name_gets_no_job(ibm, monkeypatch, named_in):
    add_paid_namesake(ibm)
    options = {"instance": "lab"} if named_in == "option" else {}
    if named_in == "account":
        monkeypatch.setenv("QISKIT_IBM_INSTANCE", "lab")
    if named_in == "service":
        options["service"] = QiskitRuntimeService(instance="lab")
    ibm.inject(SUBMIT, "drop", after=True)
    assert_accurate(measure(**options))
    assert [(job.instance, job.request["backend"]) for job in ibm.jobs] == [(crn("open"), "ibm_small")]


@pytest.mark.slow
def test_paid_instances_of_one_name_need_a_crn(ibm):
    add_paid_namesake(ibm)
    ibm.instances["open"] = "paygo"
    with pytest.raises(SettingError, match=r"2 paid instances.*CRN"):
        measure(instance="lab")
    measure(instance=crn("open"))
    assert [job.instance for job in ibm.jobs] == [crn("open")]


@pytest.mark.slow
def test_a_job_that_went_to_a_namesake_is_still_picked_up(ibm):
    add_paid_namesake(ibm)
    ibm.queue_frozen = True
    with pytest.raises(BackendError, match="still queued"):
        measure(instance="lab", queue_seconds=0.01)
    ibm.jobs[0].instance, ibm.queue_frozen = crn("company"), False
    assert_accurate(measure(instance="lab", outage_seconds=0))
    assert len(ibm.jobs) == 1


@pytest.mark.slow
def test_a_device_object_keeps_its_own_instance(ibm):
    ibm.instances["company"] = "paygo"
    device = QiskitRuntimeService(instance="auto").backend("ibm_small", instance=crn("company"))
    measure(device=device)
    assert [job.instance for job in ibm.jobs] == [crn("company")]


def test_a_device_of_another_instance_is_refused(ibm, monkeypatch):
    add_paid_namesake(ibm)
    paid = QiskitRuntimeService(instance=crn("company")).backends()
    monkeypatch.setattr(QiskitRuntimeService, "backends", lambda *_, **__: paid)
    with pytest.raises(BackendError, match="only devices of another instance"):
        measure()
    assert not ibm.jobs


@pytest.mark.slow
def test_choosing_the_device(ibm):
    ibm.add_device("ibm_idle", "guadalupe", queue=1)
    ibm.add_device("ibm_paused", "guadalupe", queue=0)
    ibm.devices["ibm_paused"]["status"]["status"] = "maintenance"
    measure()
    measure(device="ibm_small", journal=False)
    assert_accurate(measure(device=QiskitRuntimeService(instance="open").backend("ibm_small")))
    assert [job.request["backend"] for job in ibm.jobs] == ["ibm_idle", "ibm_small", "ibm_small"]
    with pytest.raises(SettingError, match=r"no device 'ibm_smal'\. Valid choices: ibm_idle, ibm_paused, ibm_small"):
        measure(device="ibm_smal")


def test_a_wrong_key(ibm, monkeypatch):
    monkeypatch.setenv("QISKIT_IBM_TOKEN", "a-wrong-dummy-key")
    with pytest.raises(BackendError, match="Check the network, the API key") as caught:
        measure()
    assert "a-wrong-dummy-key" not in everything_in(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    "route",
    [pytest.param("GET /instances/usage", marks=pytest.mark.slow), SUBMIT, pytest.param(POLL, marks=pytest.mark.slow)],
)
def test_no_token_in_an_error_a_log_or_a_file(ibm, route, caplog, capfd):
    caplog.set_level(logging.INFO)
    ibm.inject(route, 429)
    ibm.inject(route, 401)
    with log_lines() as lines:
        with pytest.raises(BackendError, match=r"401.*Injected for \[hidden\] of \[hidden\]") as caught:
            measure()
        assert_accurate(measure())
    assert any("Injected" in line for line in lines) and JOURNAL.exists()
    assert caught.value.__cause__ is None and caught.value.__context__ is None
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    files = [path.read_text() for path in Path().rglob("*") if path.is_file()]
    seen = " ".join([everything_in(caught.value), caplog.text, *capfd.readouterr(), *lines, *files])
    assert not [secret for secret in (TOKEN, ibm.bearer) if secret in seen]
    assert crn("open") not in JOURNAL.read_text()


@pytest.mark.parametrize("option", ["token", "service", "instance"])
def test_a_token_given_as_an_option_is_refused_and_not_repeated(ibm, option):
    with pytest.raises((SettingError, BackendError), match=option) as caught:
        measure(**{option: TOKEN})
    assert TOKEN not in str(caught.value) and not JOURNAL.exists()
