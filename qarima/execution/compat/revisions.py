"""The rules of the revisions that earlier releases wrote. Never edit them."""

import math
from dataclasses import replace

from qarima.circuits.shot_policy import ShotPolicy
from qarima.execution.revision import Rules


class ShotPolicyOfRevision1(ShotPolicy):
    """The rules of 0.1.0. Its entries have their shots pinned."""

    drops_failed_lanes = False
    most_values_at_full_shots = math.inf

    def known_overlaps(self, rows: int, shots: int, lanes: int) -> int:
        """A tenth, within bounds."""
        return min(max(rows // 10, 16), 256)

    def known_readouts(self, rows: int) -> int:
        """Always the same."""
        return 16


_SECOND = Rules(rows_have_owners=False, randomises=False, values_per_call=1 << 24)
# Entries of 0.1.0 always reopen from their counts, so that reading a published journal never changes it.
EARLIER_RULES = {1: replace(_SECOND, shots=ShotPolicyOfRevision1(), stores_outcomes=False), 2: _SECOND}
