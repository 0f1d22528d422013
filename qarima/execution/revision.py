"""The rules by which the execution layer turns requests into jobs.

A journal replays only if the same requests give the same circuits again. So each entry notes its revision, any change
to what is measured makes a new one, and `compat` keeps the values of the older ones.
"""

from dataclasses import dataclass, field

from qarima.circuits.shot_policy import ShotPolicy

CURRENT_REVISION = 3


@dataclass(frozen=True)
class Rules:
    """What differs between revisions. The defaults are today's."""

    shots: ShotPolicy = field(default_factory=ShotPolicy)
    rows_have_owners: bool = True
    """Whether the journal says which rows of a job are whose. Without that, jobs replay only in their first order."""
    randomises: bool = True
    """Whether mitigated rows are shuffled among their references, and overlaps are twirled."""
    stores_outcomes: bool = True
    values_per_call: int = 1 << 19
    """The most values in each of the two arrays that one call measures. It bounds the memory of a run."""
