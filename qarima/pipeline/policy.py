"""The choices about a model that have changed between revisions of what a fit measures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qarima.base.arrays import Floats
from qarima.data.calendar.timeline import Timeline
from qarima.data.observations import Observations
from qarima.data.rules import CURRENT_RULES, InputRules
from qarima.data.terms.seasons import longer_seasons
from qarima.execution import Routine
from qarima.pipeline.classical import chosen_residuals
from qarima.pipeline.measured.method import fit_measured
from qarima.pipeline.records import FitInput, Selection
from qarima.pipeline.settings import SearchSettings


def _default_season(data: Observations) -> int:
    return data.timeline.default_season(data.known_length)


@dataclass(frozen=True)
class ModelPolicy:
    """How a series is prepared, searched and forecast.

    The defaults are today's. To change one, add a field here and give its former value in `compat.policies`.
    """

    unknown_arguments: frozenset[str] = frozenset()
    """A fit that has any of these among its `ModelSettings.arguments_in_use` cannot be made under this policy."""
    reread: Callable[[Observations], Observations] | None = None
    """Makes the series anew from its input, by other rules than those of `observe`."""
    input_rules: InputRules = CURRENT_RULES
    """By which a saved model takes new values and regressors."""
    default_season: Callable[[Observations], int] = _default_season
    longer_seasons: Callable[[Timeline, int], Sequence[float]] = longer_seasons
    """Takes a timeline and its default season, and gives further seasons for a search to consider."""
    follows_wall_clock: bool = True
    """Whether a daily or weekly season keeps to local time when the clocks change."""
    fills_gaps: bool = False
    """Whether missing values are interpolated and then taken as known."""
    drops_redundant_regressors: bool = True
    averages_on_logs: bool = True
    """Whether an average also takes in models of a positive series' logarithms."""
    search: Callable[[FitInput, SearchSettings], Routine[Selection]] = fit_measured
    measured_residuals: Callable[[FitInput, Selection], tuple[Floats, str]] = chosen_residuals
    """The residuals whose QACF `search` reports, and the name of the model that left them."""
    coefficient_errors_widen_intervals: bool = True
    warns_of_unestimated_terms: bool = True
    warn_if_outdated: Callable[[Observations, FitInput, FitInput], None] | None = None
    """Takes a series, today's input of its fit and this policy's, and warns if the difference matters."""

    def seen(self, data: Observations, season_length: int) -> Observations:
        """The data on the steps that the models take, up to the last known value."""
        return data.for_models(season_length if self.follows_wall_clock else 1)


CURRENT_POLICY = ModelPolicy()
