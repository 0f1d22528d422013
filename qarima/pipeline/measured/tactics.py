"""The ways of searching that differ between revisions of what a fit measures."""

from dataclasses import dataclass

from qarima.pipeline.measured.usual_starts import LONG
from qarima.pipeline.records import Differenced
from qarima.pipeline.settings import SearchSettings

_USUAL_CANDIDATES = SearchSettings.model_fields["max_candidates"].default


@dataclass(frozen=True)
class Tactics:
    """The defaults are today's, and `compat.policies` has the former values."""

    compares_usual_starts: bool = True
    """Whether terms take the likeliest of several starts, or always the one that the QACF suggests."""
    looks_for_other_peaks: bool = True
    """Whether polishing starts the winner of a long series again, with terms that cancel."""
    hurries_short_series: bool = True
    """Whether polishing a short series passes over the candidates and the last gains that seldom change a forecast."""

    def hurries(self, series: Differenced, settings: SearchSettings) -> bool:
        """A round of a short series is mostly overhead. But an average needs the AICc of its runners-up too."""
        is_plain = series.fit_input.order is None and not series.fit_input.average and series.count < LONG
        is_usual = bool(settings.polish) and settings.max_candidates <= _USUAL_CANDIDATES
        return self.hurries_short_series and is_plain and is_usual


CURRENT_TACTICS = Tactics()
