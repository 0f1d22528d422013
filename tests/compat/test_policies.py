"""Choosing a revision's policy, and reading a series as 0.1.0 did."""

import numpy as np
import pandas as pd
import pytest

from qarima import QARIMA, QarimaWarning
from qarima.compat.policies import REVISION_1, policy_of
from qarima.compat.revision_1 import preparing
from qarima.estimator.model import prepare
from qarima.execution.journal.revisions import CURRENT_REVISION
from qarima.pipeline.policy import CURRENT_POLICY


def opening_hours():
    times = pd.date_range("2024-01-01", periods=24 * 12, freq="h")
    times = times[(times.hour >= 8) & (times.hour < 22)]
    return pd.Series(np.random.default_rng(0).normal(size=len(times)), times)


@pytest.mark.parametrize("revision", [CURRENT_REVISION, 99, None, [1]])
def test_only_an_earlier_revision_has_another_policy(revision):
    assert policy_of(revision) == CURRENT_POLICY != policy_of(1)


def test_a_fit_begun_by_the_first_release_has_its_even_steps_and_says_so():
    y = opening_hours()
    fit = prepare(QARIMA(), y)
    begun = fit.as_begun(1, None)
    assert (fit.length, begun.length, begun.policy) == (len(y), 24 * 11 + 14, REVISION_1)
    assert not np.isnan(begun.fit_input.values).any()
    assert fit.as_begun(CURRENT_REVISION, None) is fit
    with pytest.warns(QarimaWarning, match="as 0.1.0 made it"):
        fit.warn_if_outdated(begun)


def test_a_fit_without_a_journal_learns_only_todays_calendar(monkeypatch):
    calls = []
    monkeypatch.setattr(preparing, "locate_evenly", calls.append)
    QARIMA((1, 0, 0), season_length=1).fit(opening_hours())
    assert not calls
