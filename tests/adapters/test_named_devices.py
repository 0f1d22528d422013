"""Which backends an adapter may build anew for each fit. No framework is needed."""

import pytest

from qarima import QARIMA, BudgetError, load_dataset
from qarima.adapters.fitting import fit_under_one_budget

WOOL = load_dataset("woolyarn")[:20]


def on_a_fake_device(**options):
    options = {"device": "fake_manila", "circuit": "hadamard", "block_length": 4, **options}
    return QARIMA(order=(1, 0, 0), backend="ibm", backend_options=options, search={"rounds": 1})


@pytest.fixture(autouse=True)
def _needs_the_fake_devices():
    pytest.importorskip("qiskit_ibm_runtime")


@pytest.mark.slow
def test_a_fake_device_runs_by_name():
    assert fit_under_one_budget(on_a_fake_device(), WOOL, None).usage_.qpu_seconds > 0


@pytest.mark.parametrize("option", [{"max_qpu_seconds": 300}, {"max_price": 500}, {"journal": True}])
def test_a_cap_or_a_journal_that_the_user_chose_needs_one_shared_backend(option):
    with pytest.raises(BudgetError, match="get_backend"):
        fit_under_one_budget(on_a_fake_device(**option), WOOL, None)
