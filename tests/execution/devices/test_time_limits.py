"""The time limit that a job takes to a vendor that enforces it."""

import numpy as np
import pytest

from qarima.execution import BudgetError, ansatz_template
from vendors import Overbilling


@pytest.mark.parametrize("caps", [{"max_price": 16}, {"max_qpu_seconds": 10}, {"max_price": 16, "max_qpu_seconds": 60}])
def test_a_runaway_job_is_stopped_within_the_tightest_cap(caps):
    """At $96 a minute, $16 buy 10 seconds. The job is expected to take 2.35, and would take 47."""
    device = Overbilling(20, stops_jobs=True)
    template = ansatz_template(4, 1)
    with pytest.raises(BudgetError, match="at the limit"):
        device.backend(**caps).sample(template, np.zeros(template.num_parameters), shots=1000)
    assert 2.35 < device.total <= 10 + 1e-9
