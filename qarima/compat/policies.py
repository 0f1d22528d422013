"""The model policy of each earlier revision, as its differences from the one after it."""

from dataclasses import replace
from functools import partial

from qarima.compat import revision_2
from qarima.compat.revision_1 import method, preparing
from qarima.pipeline.measured.method import fit_measured
from qarima.pipeline.measured.tactics import Tactics
from qarima.pipeline.policy import CURRENT_POLICY, ModelPolicy

REVISION_2 = replace(
    CURRENT_POLICY,
    reread=revision_2.reread,
    input_rules=revision_2.INPUT_RULES,
    warn_if_outdated=revision_2.warn_if_outdated,
    search=partial(
        fit_measured,
        tactics=Tactics(compares_usual_starts=False, looks_for_other_peaks=False, hurries_short_series=False),
    ),
    longer_seasons=lambda _timeline, _season: (),
    unknown_arguments=frozenset({"season_length", "holidays", "outliers"}),
)
REVISION_1 = replace(
    REVISION_2,
    reread=preparing.reread,
    default_season=preparing.default_season,
    follows_wall_clock=False,
    fills_gaps=True,
    drops_redundant_regressors=False,
    averages_on_logs=False,
    search=method.fit_by_revision_1,
    measured_residuals=method.anchor_residuals,
    coefficient_errors_widen_intervals=False,
    warns_of_unestimated_terms=False,
    warn_if_outdated=preparing.warn_if_outdated,
)
_EARLIER = {1: REVISION_1, 2: REVISION_2}


def policy_of(revision: object) -> ModelPolicy:
    """The policy of the revision that a journal entry or a saved model names, or today's if that is no earlier one."""
    return next((policy for number, policy in _EARLIER.items() if number == revision), CURRENT_POLICY)
