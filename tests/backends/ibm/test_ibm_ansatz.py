"""An ansatz is trained through IBM's real client."""

import pytest
from ibm_support import HASTE, SERIES, stand_in_fixture  # noqa: F401
from qiskit.circuit.library import efficient_su2

from qarima import QARIMA


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.* missed ")
def test_a_qiskit_ansatz_is_trained_in_one_more_job(ibm):
    options = HASTE | {"ansatz": efficient_su2(2, reps=1), "vqc_rounds": 1, "circuit": "hadamard"}
    model = QARIMA(order=(1, 0, 1), backend="ibm", backend_options=options).fit(SERIES)
    assert model.usage_.jobs == len(ibm.jobs) == 6
    assert model.aicc_ < QARIMA(order=(1, 0, 1)).fit(SERIES).aicc_ + 3
