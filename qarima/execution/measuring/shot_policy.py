"""How many shots a run gets by default, and how many known circuits calibrate a job.

Both decide what is measured, so each revision has its own rules.
"""

import math

from qarima.circuits.templates import CircuitKind
from qarima.execution.measuring.shots import DEVICE_SHOTS

# A line needs about this many shots, to tell a weak signal from none.
_SHOTS_PER_LINE = 1024


class ShotPolicy:
    """The rules of today's revision."""

    drops_failed_lanes = True
    # Up to here, the fixed cost of the jobs is much of the bill, and more shots come almost free. Beyond it, half the
    # shots halve the bill, and cost about 0.1 in AICc for each coefficient.
    most_values_at_full_shots: float = 1000

    def default_shots(self, circuit: CircuitKind, values: int) -> int:
        """For a backend that leaves the shots open, and series of so many values in all."""
        return DEVICE_SHOTS[circuit] if values <= self.most_values_at_full_shots else DEVICE_SHOTS[circuit] // 2

    def known_overlaps(self, rows: int, shots: int, lanes: int) -> int:
        """The known circuits for a lane with `rows` unknown ones. Where there are several, each must prove itself."""
        return max(_balanced(rows, 6), min(16 if lanes == 1 else 64, _SHOTS_PER_LINE // shots))

    def known_readouts(self, rows: int) -> int:
        """The known circuits for `rows` unknown ones."""
        return _balanced(rows, 4)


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


def allowances_of(revision: int) -> ShotPolicy:
    """The rules that a journal entry began with."""
    return ShotPolicyOfRevision1() if revision == 1 else ShotPolicy()


def _balanced(rows: int, fewest: int) -> int:
    """The K that minimises cost × variance, which K known circuits raise by 1 + K/rows and by about 1 + 2/K."""
    return max(fewest, math.ceil(math.sqrt(2 * rows)))
