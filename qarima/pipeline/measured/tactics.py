"""The ways of searching that differ between revisions of what a fit measures."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tactics:
    """The defaults are today's, and `compat.policies` has the former values."""

    compares_usual_starts: bool = True
    """Whether terms take the likeliest of several starts, or always the one that the QACF suggests."""
    looks_for_other_peaks: bool = True
    """Whether polishing starts the winner of a long series again, with terms that cancel."""
    hurries_short_series: bool = True
    """Whether polishing a short series passes over the candidates and the last gains that seldom change a forecast."""


CURRENT_TACTICS = Tactics()
