"""A paid fit is found again whatever changes around it, and what cannot be replayed is refused."""

import json
import shutil
import zlib
from pathlib import Path
from typing import Any

import pytest
from pydantic import Field, SecretStr

from qarima import QARIMA, JournalError, QarimaWarning, SearchSettings, load_dataset, qacf
from qarima.estimator.preparing import PreparedFit
from qarima.execution import BackendOptions, circuit_backend
from released import released_fits
from toy_device import Offline, ToyDevice

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

JOURNAL = Path(".qarima/journal.jsonl")
RELEASED = Path(__file__).parents[2] / "fixtures" / "0.1.0"
Y = load_dataset("sunspots").iloc[:24]


def fit(device, search=None, options=None):
    model = QARIMA(backend=circuit_backend(device, options or BackendOptions(), name="toy"), search=search).fit(Y)
    return list(model.params_), model.usage_


def rewrite(journal, change):
    header, *lines = journal.read_text().splitlines()
    records = [change({key: value for key, value in json.loads(line).items() if key != "crc"}) for line in lines]
    signed = [record | {"crc": zlib.crc32(json.dumps(record, sort_keys=True).encode())} for record in records]
    journal.write_text("\n".join([header, *map(json.dumps, signed)]) + "\n")


@pytest.fixture
def change_default():
    """Gives a setting another default, as a later release might."""
    changed = []

    def change(settings, name, value):
        changed.append((settings, name, settings.model_fields[name].default))
        settings.model_fields[name].default = value
        settings.model_rebuild(force=True)

    yield change
    for settings, name, value in reversed(changed):
        settings.model_fields[name].default = value
        settings.model_rebuild(force=True)


@pytest.mark.parametrize(
    ("before", "after"), [({}, {}), ({"max_p": 2}, {"max_p": 2}), ({"max_p": 2}, {}), ({}, {"max_p": 10})]
)
def test_a_changed_default_still_finds_the_paid_fit(change_default, before, after):
    paid = fit(ToyDevice(), before)
    change_default(SearchSettings, "max_p", 2)
    assert SearchSettings().max_p == 2 and fit(Offline(), after) == paid


def test_an_interrupted_fit_goes_on_with_the_defaults_that_it_began_with(change_default):
    undisturbed = fit(ToyDevice(), options=BackendOptions(journal=False))
    device = ToyDevice()
    device.faults["collect", 1] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        fit(device)
    change_default(SearchSettings, "max_q", 0)
    change_default(BackendOptions, "circuit", "hadamard")
    change_default(BackendOptions, "seed", 7)
    with pytest.warns(QarimaWarning, match="keeps the defaults that it began with"):
        assert fit(device) == undisturbed
    assert len(device.queue) == undisturbed[1].jobs


@pytest.mark.parametrize("name", ["seasonal", "gaps", "regressors"])
def test_changed_defaults_still_find_the_fits_of_the_first_release(change_default, name):
    change_default(SearchSettings, "rounds", 2)
    change_default(SearchSettings, "max_p", 1)
    change_default(released_fits.VendorOptions, "circuit", "hadamard")
    sampler, recorded = released_fits.VendorSampler(), json.loads((RELEASED / "results.json").read_text())[name]
    model = released_fits.fit(name, sampler, Path(shutil.copy(RELEASED / f"{name}.interrupted.jsonl", ".")))
    assert model.aicc_ == pytest.approx(recorded["results"]["aicc"]) and len(sampler.submitted) == recorded["jobs_left"]


@pytest.mark.parametrize("search", [{}, {"max_p": 1}], ids=["the same fit", "perhaps the same fit"])
def test_an_unknown_revision_is_refused_and_nothing_is_submitted(search):
    fit(ToyDevice())
    rewrite(JOURNAL, lambda record: record | {"revision": 99} if record["type"] == "run" else record)
    device, before = ToyDevice(), JOURNAL.read_bytes()
    for measure in (lambda: fit(device, search), lambda: qacf(Y, 2, device.backend())):
        with pytest.raises(JournalError, match=r"revision 99.*Nothing was submitted"):
            measure()
    assert not device.queue and JOURNAL.read_bytes() == before
    assert fit(device, options=BackendOptions(fresh=True))[1].jobs == len(device.queue)


def test_a_finished_fit_reopens_whole_without_searching(monkeypatch):
    def saved(device):
        model = QARIMA(average=True, transformation=0.5, backend=device.backend()).fit(Y + 1)
        model.save("model.json")
        return (
            Path("model.json").read_text(),
            model.backend.usage.jobs,
            model.backend.dispatcher.budget.spent.qpu_seconds,
        )

    paid = saved(ToyDevice())
    monkeypatch.delattr(PreparedFit, "search")
    assert saved(Offline()) == paid


def test_an_outcome_of_a_later_form_is_refused():
    fit(ToyDevice())
    rewrite(JOURNAL, lambda record: record | {"outcome": {"new": 1}} if record["type"] == "outcome" else record)
    with pytest.raises(JournalError, match="Upgrade qarima"):
        fit(Offline())


class VendorOptions(BackendOptions):
    api_token: Any = None
    login: SecretStr | None = None
    accounts: list[dict] = Field(default=[])
    timeout: float = 60
    poll_seconds: float = 1
    max_tokens: int = 1


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"api_token": "hunter1"}, {"api_token": "hunter2"}),
        ({}, {"api_token": object()}),
        ({"login": "hunter1"}, {"login": "hunter2"}),
        ({"accounts": [{"password": "hunter1"}]}, {"accounts": [{"password": "hunter2"}]}),
        ({"timeout": 5, "poll_seconds": 3}, {"timeout": 50}),
    ],
)
def test_secrets_and_waiting_do_not_enter_a_key(before, after):
    paid = fit(ToyDevice(), options=VendorOptions(**before))
    assert fit(Offline(), options=VendorOptions(**after)) == paid
    assert "hunter" not in JOURNAL.read_text()


def test_a_number_is_never_taken_for_a_secret():
    fit(ToyDevice(), options=VendorOptions(max_tokens=2))
    device = ToyDevice()
    assert fit(device, options=VendorOptions(max_tokens=3))[1].jobs == len(device.queue)


@pytest.mark.slow
@pytest.mark.parametrize(("state", "finished"), [("finished", True), ("interrupted", False)])
def test_a_fit_of_the_first_release_survives_a_new_token(state, finished):
    journal = Path(shutil.copy(RELEASED / f"weak_lags.{state}.jsonl", "."))
    sampler, recorded = released_fits.VendorSampler(), json.loads((RELEASED / "results.json").read_text())["weak_lags"]
    model = released_fits.fit("weak_lags", sampler, journal, api_token="second-token")
    assert model.aicc_ == pytest.approx(recorded["results"]["aicc"])
    assert len(sampler.submitted) == (0 if finished else recorded["jobs_left"])
    assert model.backend.usage.jobs == model.usage_.jobs

    other = released_fits.VendorSampler()
    backend = released_fits.vendor_backend(other, journal, api_token="second-token", block_length=4)
    assert QARIMA(backend=backend).fit(Y[1:]).usage_.jobs == len(other.submitted)
