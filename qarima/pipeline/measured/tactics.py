"""The ways of searching that differ between revisions of what a fit measures."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tactics:
    """The defaults are today's, and `compat.policies` has the former values."""

    compares_seasonal_starts: bool = True
    """Whether seasonal terms take the likeliest of several starts, or the one that the QACF suggests."""


CURRENT_TACTICS = Tactics()
