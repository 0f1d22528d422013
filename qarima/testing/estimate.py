"""What the suite would cost on a device, and whether the caps allow that."""

from dataclasses import replace
from typing import NamedTuple

from qarima.execution.devices.caps import quota_shortfall, shortfall, unenforceable_cap
from qarima.execution.results import Usage
from qarima.execution.runs.plan import cost_in_words
from qarima.testing.rehearsal import Rehearsal


class SuiteEstimate(NamedTuple):
    """The cost in words, and why the suite will not be started, if it will not."""

    text: str
    refusal: str | None = None


def estimate_from(rehearsal: Rehearsal) -> SuiteEstimate:
    """Sum up a finished rehearsal."""
    real, usage, caveat = rehearsal.real, rehearsal.usage, ""
    if rehearsal.error:
        usage = replace(usage, price=None) if real.sampler.paid else usage
        caveat = f" It may take more, since some jobs could not be estimated: {rehearsal.error}"
    text = f"The check on {real.describe(rehearsal.context)} takes {cost_in_words(usage)}.{caveat}"
    if refusal := unenforceable_cap(usage, real.options, real.name, paid=real.sampler.paid):
        return SuiteEstimate(text, refusal)
    if lacking := shortfall(usage, Usage(), real.options) or quota_shortfall(usage, real.quota(rehearsal.context)):
        return SuiteEstimate(text, f"It needs {lacking.problem}. Nothing was submitted. {lacking.remedy}")
    return SuiteEstimate(text)
