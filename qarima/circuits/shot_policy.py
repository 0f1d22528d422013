"""How many shots a run gets by default, and how many known circuits calibrate a job.

Both decide what is measured, so each revision has its own rules.
"""

import math

# Readout noise costs about coefficients·length/shots in AICc, so this keeps it far below 1.
READOUT_SHOTS_PER_POINT = 64
# A line needs about this many shots, to tell a weak signal from none.
_SHOTS_PER_LINE = 1024


class ShotPolicy:
    """The rules of today's revision."""

    drops_failed_lanes = True
    # Up to here, the fixed cost of the jobs is much of the bill, and more shots come almost free. Beyond it, half the
    # shots halve the bill, and cost about 0.1 in AICc for each coefficient.
    most_values_at_full_shots: float = 1000

    def default_shots(self, full: int, values: int) -> int:
        """For a backend that leaves the shots open, and series of so many values in all. `full` is the circuit's."""
        return full if values <= self.most_values_at_full_shots else max(1, full // 2)

    def known_overlaps(self, rows: int, shots: int, lanes: int) -> int:
        """The known circuits for a lane with `rows` unknown ones. Where there are several, each must prove itself."""
        return max(_balanced(rows, 6), min(16 if lanes == 1 else 64, _SHOTS_PER_LINE // shots))

    def known_readouts(self, rows: int) -> int:
        """The known circuits for `rows` unknown ones."""
        return _balanced(rows, 4)

    def known_expectations(self, rows: int) -> int:
        """The same. Their values cannot be chosen, so it takes more of them to be sure of a spread."""
        return _balanced(rows, 12)


def _balanced(rows: int, fewest: int) -> int:
    """The K that minimises cost × variance, which K known circuits raise by 1 + K/rows and by about 1 + 2/K."""
    return max(fewest, math.ceil(math.sqrt(2 * rows)))
