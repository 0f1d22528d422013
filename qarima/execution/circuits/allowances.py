"""How many shots a run gets by default, and how many known circuits calibrate a job.

Both decide what is measured, so each revision has its own rules.
"""

import math
from collections.abc import Callable

from qarima.execution.circuits.shots import DEVICE_SHOTS
from qarima.execution.options import CircuitKind

FEWEST_SHOTS = 32
# The share of the budget that a run's overlaps may take.
_OVERLAP_SHARE = 0.6


class Allowances:
    """The rules of today's revision."""

    overlaps_per_fit = 200
    """Of a large search."""
    # Up to here, the fixed cost of the jobs is much of the bill, and more shots come almost free. Beyond it, half the
    # shots halve the bill, and cost about 0.1 in AICc for each coefficient.
    most_values_at_full_shots: float = 1000

    def default_shots(self, circuit: CircuitKind, values: int, is_affordable: Callable[[float, int], bool]) -> int:
        """The usual shots, halved until series of so many values in all are affordable.

        `is_affordable` is given a share of the budget and a number of shots.
        """
        shots = DEVICE_SHOTS[circuit] if values <= self.most_values_at_full_shots else DEVICE_SHOTS[circuit] // 2
        while shots > FEWEST_SHOTS and not is_affordable(_OVERLAP_SHARE, shots):
            shots //= 2
        return shots

    def known_overlaps(self, rows: int, shots: int) -> int:
        """The known circuits for a lane with `rows` unknown ones."""
        # Each line needs about a thousand shots, to tell a weak signal from none.
        return max(_balanced(rows, 6), min(16, 1024 // shots))

    def known_readouts(self, rows: int) -> int:
        """The known circuits for `rows` unknown ones."""
        return _balanced(rows, 4)


class AllowancesOfRevision1(Allowances):
    """The rules of 0.1.0."""

    overlaps_per_fit = 1500
    most_values_at_full_shots = math.inf

    def known_overlaps(self, rows: int, shots: int) -> int:
        """A tenth, within bounds."""
        return min(max(rows // 10, 16), 256)

    def known_readouts(self, rows: int) -> int:
        """Always the same."""
        return 16


def allowances_of(revision: int) -> Allowances:
    """The rules that a journal entry began with."""
    return AllowancesOfRevision1() if revision == 1 else Allowances()


def _balanced(rows: int, fewest: int) -> int:
    """The K that minimises cost × variance, which K known circuits raise by 1 + K/rows and by about 1 + 2/K."""
    return max(fewest, math.ceil(math.sqrt(2 * rows)))
