"""What a batch would cost on a device, found by rehearsing it, and the shots with which a run fits its caps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from qarima.base.progress import watch_progress
from qarima.execution.context import Rehearsal, RunContext
from qarima.execution.devices.caps import Shortfall, quota_shortfall, shortfall
from qarima.execution.measuring.demands import Demand, estimates
from qarima.execution.measuring.layout import overlap_shots
from qarima.execution.measuring.shots import readout_shots
from qarima.execution.results import Usage
from qarima.execution.runs.backend_run import BackendRun
from qarima.execution.runs.batches import Batch
from qarima.execution.runs.stepping import Failure, Stepper

MARGIN = 1.2
"""Noise steers a search, so a run may cost this many times its plan."""
# Below these, shot noise spoils the fit: a readout then costs about an eighth in AICc for each coefficient.
_FEWEST_SHOTS, _READOUT_SAVING = 16, 8


@dataclass(frozen=True)
class Shots:
    """What each circuit of a batch gets."""

    overlaps: int
    readouts: int


class CostEstimate:
    """What one batch will ask of the device, and what that costs with its shots or with fewer."""

    def __init__(self, run: BackendRun, batch: Batch, rehearsal: Rehearsal | None = None) -> None:
        assert run.backend.dispatcher is not None and run.budget is not None
        self.batch, self.dispatcher, self.budget = batch, run.backend.dispatcher, run.budget
        own = Rehearsal(openings=rehearsal.openings) if rehearsal else Rehearsal()
        stepper = Stepper(run.backend, batch, rehearsal=own)
        with watch_progress(None):
            stepper.run()
        self.context: RunContext = stepper.context
        self.queued = own.queued
        self.errors = [each.error for each in stepper.ended.values() if isinstance(each, Failure)]
        self.options = self.context.options_as_begun(self.dispatcher.options)
        # A task may also measure on a free simulator of its own.
        self.demands = [
            each for each in own.demands if each.layout.dispatcher is self.dispatcher or each.layout.dispatcher.costs
        ]
        self._estimates: dict[Shots, list[Usage]] = {}

    @cached_property
    def unfinished(self) -> int:
        """How many of its tasks need the device, and not only the journal."""
        owners = {owner for demand in self.demands for owner, _ in demand.owners}
        return len(owners) or sum(not member.ended for member in self.batch.members)

    @cached_property
    def full_shots(self) -> Shots:
        """The shots if no cap cuts them."""
        overlaps = overlap_shots(self.dispatcher.options, self.context, self.context.total_length or 0)
        return Shots(overlaps, readout_shots(self.options, self.context.length))

    @cached_property
    def quota(self) -> float | None:
        """The QPU seconds that the account has left."""
        return self.dispatcher.quota(self.context)

    @cached_property
    def choices(self) -> list[Shots]:
        """The full shots, and then ever fewer. Those that the user set, or that the journal has pinned, stay."""
        full, options = self.full_shots, self.dispatcher.options
        if self.context.entry.resumed:
            return [full]
        shots_given = "shots" in options.model_fields_set and options.shots is not None
        fewest_overlaps = full.overlaps if shots_given else min(_FEWEST_SHOTS, full.overlaps)
        fewest_readouts = options.vqc_shots or max(full.readouts // _READOUT_SAVING, 1)
        # A default far above a device's usual shots has some to spare before the readouts need to give up any.
        head_start = 0 if shots_given else max(0, (full.overlaps // 256).bit_length() - 1)
        choices = [
            Shots(
                max(full.overlaps >> halvings, fewest_overlaps),
                max(full.readouts >> max(0, halvings - head_start), fewest_readouts),
            )
            for halvings in range(full.overlaps.bit_length() + _READOUT_SAVING.bit_length())
        ]
        return list(dict.fromkeys(choices))

    def shots(self, halvings: int) -> Shots:
        """After so many cuts, or as many as it allows."""
        return self.choices[min(halvings, len(self.choices) - 1)]

    def fewer_shots(self, halvings: int) -> dict[str, int]:
        """The options that those cuts change."""
        shots, full = self.shots(halvings), self.full_shots
        changes = {"shots": (shots.overlaps, full.overlaps), "vqc_shots": (shots.readouts, full.readouts)}
        return {name: now for name, (now, before) in changes.items() if now != before}

    def by_demand(self, halvings: int) -> list[Usage]:
        """The sampler's figure for the jobs of each demand."""
        shots = self.shots(halvings)
        if shots not in self._estimates:
            cut = replace(self.context, entry=self.context.entry.for_trial(**self.fewer_shots(halvings)))
            demands: list[Demand] = [
                replace(each, context=cut) if each.context is self.context else each for each in self.demands
            ]
            self._estimates[shots] = estimates(demands)
        return self._estimates[shots]

    def estimate(self, halvings: int) -> Usage:
        """The same for all the jobs that are left."""
        return sum(self.by_demand(halvings), Usage())

    def expected(self, usage: Usage) -> Usage:
        """An estimate, after what the run's bills have taught."""
        return self.budget.expected(self.dispatcher.account(self.context), usage)


@dataclass(frozen=True)
class Verdict:
    """Whether a run fits its caps, and with how many cuts in its shots."""

    halvings: int
    cause_of_cuts: Shortfall | None
    tight: Shortfall | None
    """Set if it fits only without the margin."""
    refusal: Shortfall | None


def judge(costs: Sequence[CostEstimate]) -> Verdict:
    """The fewest cuts with which the batches of a run fit, with the margin."""
    quotas: dict[str, float | None] = {}
    for cost in costs:
        if cost.dispatcher.name not in quotas:
            quotas[cost.dispatcher.name] = cost.quota
    cause = None
    for halvings in range(max((len(cost.choices) for cost in costs), default=1)):
        lacking = _shortfall(costs, quotas, halvings, MARGIN)
        if lacking is None:
            return Verdict(halvings, cause, None, None)
        cause = cause or lacking
    # Cuts that save nothing, as when the tasks set their own shots, would only add noise.
    while halvings and all(cost.estimate(halvings) == cost.estimate(halvings - 1) for cost in costs):
        halvings -= 1
    return Verdict(halvings, cause, lacking, _shortfall(costs, quotas, halvings, 1.0))


def _shortfall(
    costs: Sequence[CostEstimate], quotas: dict[str, float | None], halvings: int, margin: float
) -> Shortfall | None:
    """Each batch is held to its own backend's caps, with all that runs before it. The last says the most."""
    needed, seconds_by_backend, found = Usage(), dict.fromkeys(quotas, 0.0), None
    for cost in costs:
        dispatcher, expected = cost.dispatcher, cost.expected(cost.estimate(halvings))
        needed += replace(expected, price=expected.price or 0.0)
        seconds_by_backend[dispatcher.name] += expected.qpu_seconds
        on_account = Usage(qpu_seconds=seconds_by_backend[dispatcher.name])
        if expected.jobs:
            found = (
                shortfall(needed, cost.budget.spent, dispatcher.options, margin)
                or quota_shortfall(on_account, quotas[dispatcher.name], margin)
                or found
            )
    return found
