from qarima import QARIMA, load_dataset
from qarima.testing import assert_conforms


def test_it_conforms():
    assert_conforms("starter")


def test_its_option_splits_the_work():
    model = QARIMA(order=(1, 0, 0), backend="starter", backend_options={"batch": 10})
    usage = model.fit(load_dataset("sunspots")).usage_
    assert usage.jobs >= usage.circuits / 10
