"""What fits would cost on a device, found by rehearsing them, and the shots with which they fit the caps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import get_args

import pandas as pd

from qarima.base.errors import SettingError
from qarima.base.progress import watch_progress
from qarima.circuits.templates import CircuitKind
from qarima.estimator.display import PlanTable
from qarima.estimator.preparing import PreparedFit
from qarima.estimator.running import open_fits, run_fits, shared_groups
from qarima.execution import Backend, BackendOptions, Usage
from qarima.execution.context import FitContext
from qarima.execution.devices.caps import Shortfall, quota_shortfall, shortfall, unenforceable_cap
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.journal.entry import Entry
from qarima.execution.measuring.instruments import overlap_shots
from qarima.execution.measuring.rehearsal import Demand, Shots, estimate_demands, rehearsal_backend
from qarima.execution.measuring.shots import readout_shots
from qarima.execution.runs.sharing import typical_length

MARGIN = 1.2
"""Noise steers the search, so a run may cost this many times its plan."""
# Below these, shot noise spoils the fit: a readout then costs about an eighth in AICc for each coefficient.
_FEWEST_SHOTS, _READOUT_SAVING = 16, 8


@dataclass(eq=False)
class Rehearsed:
    """Fits that will run under one journal entry, and what they will ask of the device."""

    fits: Sequence[PreparedFit]
    dispatcher: Dispatcher
    entry: Entry
    circuit: CircuitKind | None = None
    """In place of the backend's."""
    _estimates: dict[Shots, Usage] = field(default_factory=dict)

    @cached_property
    def context(self) -> FitContext:
        """It has the entry's pins, and adds none to it."""
        return FitContext(self.entry.for_trial())

    @cached_property
    def options(self) -> BackendOptions:
        """Those that the fits will measure with."""
        options = self.context.options_as_begun(self.dispatcher.options)
        return options.model_copy(update={"circuit": self.circuit}) if self.circuit else options

    @cached_property
    def full_shots(self) -> Shots:
        """The shots if no cap cuts them."""
        lengths = [fit.length for fit in self.fits]
        overlaps = overlap_shots(self.options, self.context, sum(lengths))
        return Shots(overlaps, readout_shots(self.options, typical_length(lengths)))

    @cached_property
    def demands(self) -> list[Demand]:
        """The calls of a rehearsal."""
        demands: list[Demand] = []
        options = self.options.model_copy(update={"vqc_shots": self.dispatcher.options.vqc_shots})
        backend = rehearsal_backend(options, self.full_shots, demands, noisy=self.dispatcher.sampler.noisy)
        entry = Entry(header={"revision": self.entry.revision})
        with watch_progress(None), open_fits(backend, entry, self.fits) as checked:
            run_fits(checked, self.fits)
        return demands

    @cached_property
    def quota(self) -> float | None:
        """The QPU seconds that the account has left."""
        return self.dispatcher.quota(self.context)

    @cached_property
    def choices(self) -> list[Shots]:
        """The full shots, and then ever fewer. Those that the user set, or that the journal has pinned, stay."""
        full, options = self.full_shots, self.dispatcher.options
        if self.entry.resumed:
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

    def estimate(self, halvings: int) -> Usage:
        """The sampler's figure for the jobs that are left."""
        shots = self.shots(halvings)
        if shots not in self._estimates:
            circuit = self.options.circuit
            self._estimates[shots] = estimate_demands(self.dispatcher, self.context, self.demands, circuit, shots)
        return self._estimates[shots]

    def expected(self, halvings: int) -> Usage:
        """The same, after what the run's bills have taught."""
        return self.dispatcher.budget.expected(self.dispatcher.account(self.context), self.estimate(halvings))


@dataclass(frozen=True)
class Verdict:
    """Whether a run fits its caps, and with how many cuts in its shots."""

    halvings: int
    cause_of_cuts: Shortfall | None
    tight: Shortfall | None
    """Set if it fits only without the margin."""
    refusal: Shortfall | None


def judge(parts: Sequence[Rehearsed]) -> Verdict:
    """The fewest cuts with which the parts of a run fit, with the margin."""
    quotas: dict[str, float | None] = {}
    for part in parts:
        if part.dispatcher.name not in quotas:
            quotas[part.dispatcher.name] = part.quota
    cause = None
    for halvings in range(max((len(part.choices) for part in parts), default=1)):
        lacking = _shortfall(parts, quotas, halvings, MARGIN)
        if lacking is None:
            return Verdict(halvings, cause, None, None)
        cause = cause or lacking
    return Verdict(halvings, cause, lacking, _shortfall(parts, quotas, halvings, 1.0))


def _shortfall(
    parts: Sequence[Rehearsed], quotas: dict[str, float | None], halvings: int, margin: float
) -> Shortfall | None:
    """Each part is held to its own backend's caps, with all that runs before it. The last says the most."""
    needed, seconds_by_backend, found = Usage(), dict.fromkeys(quotas, 0.0), None
    for part in parts:
        dispatcher, expected = part.dispatcher, part.expected(halvings)
        needed += replace(expected, price=expected.price or 0.0)
        seconds_by_backend[dispatcher.name] += expected.qpu_seconds
        on_account = Usage(qpu_seconds=seconds_by_backend[dispatcher.name])
        if expected.jobs:
            found = (
                shortfall(needed, dispatcher.budget.spent, dispatcher.options, margin)
                or quota_shortfall(on_account, quotas[dispatcher.name], margin)
                or found
            )
    return found


def plan_table(fits: Sequence[PreparedFit], backend: Backend) -> pd.DataFrame:
    """The cost with each kind of circuit, if the fits were measured anew."""
    real = backend.dispatcher
    if real is None:
        raise SettingError(f"Backend {backend.name!r} runs no circuits, so it has nothing to plan. Try 'ibm'.")
    groups = shared_groups(fits, backend)
    configured = [Rehearsed(group, real, Entry()) for group in groups]
    rows = {}
    for circuit in get_args(CircuitKind):
        parts = [Rehearsed(group, real, Entry(), circuit) for group in groups]
        for part, rehearsed in zip(parts, configured, strict=True):
            part.demands = rehearsed.demands  # The two circuits measure the same blocks.
        rows[circuit] = _row(parts, real)
    table = PlanTable(pd.DataFrame.from_dict(rows, orient="index").rename_axis("circuit"))
    table.attrs["device"] = real.describe(configured[0].context)
    return table


def _row(parts: Sequence[Rehearsed], real: Dispatcher) -> dict[str, float]:
    verdict = judge(parts)
    halvings = 0 if verdict.refusal else verdict.halvings
    usage = sum((part.expected(halvings) for part in parts), Usage())
    seconds = math.nan if real.sampler.paid and usage.jobs and not usage.qpu_seconds else usage.qpu_seconds
    unenforceable = unenforceable_cap(usage, real.options, real.name, paid=real.sampler.paid)
    return {
        "shots": parts[0].shots(halvings).overlaps,
        "circuits": usage.circuits,
        "jobs": usage.jobs,
        "qpu_seconds": seconds,
        "highest": MARGIN * seconds,
        "price": math.nan if usage.price is None else round(usage.price, 2),
        "within_budget": verdict.refusal is None and unenforceable is None,
        "total_shots": usage.shots,
    }
