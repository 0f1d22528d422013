"""What a backend keeps of its device: the sampler, the budget and the way into the journal."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from qarima.base.errors import BackendError, JournalError, QarimaError, located, warn
from qarima.circuits.lowering import Lowered
from qarima.circuits.resources import RESOURCES
from qarima.circuits.templates import Template
from qarima.execution.context import RunContext
from qarima.execution.devices import tariff
from qarima.execution.devices.access import access_to
from qarima.execution.devices.budget import Budget
from qarima.execution.devices.queued import QueuedSampler
from qarima.execution.devices.sampler import Sampler, lowered_for
from qarima.execution.digests import circuit_digest
from qarima.execution.journal.entry import Entry
from qarima.execution.journal.identity import class_name
from qarima.execution.journal.recorder import Recorder
from qarima.execution.options import BackendOptions
from qarima.execution.results import UnrunnableError, Usage, fraction_of

_NO_LIMIT = 1 << 62
UNNAMED = "custom"


class Dispatcher:
    """The one way from the two interfaces to a sampler. It holds the device and the budget, and no fit's state."""

    def __init__(self, sampler: Sampler, options: BackendOptions, name: str) -> None:
        self.sampler, self.options, self.name = sampler, options, name
        self.recorder = Recorder(options.journal_path(default=sampler.paid), name, options)
        if self.recorder.path:
            known_by = {"sampler": class_name(sampler) if name == UNNAMED else None, "identity": sampler.identity()}
            self.recorder.components = {kind: value for kind, value in known_by.items() if value is not None}
            self.recorder.describe_device = self._describe_under
        self.budget = Budget()
        self.corrections: dict[str, Usage] = {}
        """By tag: what a bill that was settled late added to the figures that came with the job's result."""
        self._first_choices: dict[str, Any] = {}

    @property
    def costs(self) -> bool:
        """Whether jobs count against the budget, even if only as a rehearsal on a fake device."""
        capped = self.options.max_total_shots is not None
        return self.sampler.paid or tariff.states_a_tariff(self.sampler) or capped

    def fitting(self, context: RunContext) -> AbstractContextManager[None]:
        """Surrounds a fit, so that the sampler can hold a session open."""
        return access_to(self.sampler).holding(self.sampler.fitting, partial(self.pin, context))

    @contextmanager
    def using_sampler(self, context: RunContext, *, waiting: bool = False) -> Iterator[Sampler]:
        """A turn on the sampler, in which it sees the fit's pins. Its failures name the backend.

        `waiting` for a job keeps no other thread from a sampler that takes concurrent jobs.
        """
        access = access_to(self.sampler)
        use = access.alongside if waiting and self.sampler.limits.concurrent > 1 else access.turn
        try:
            with use(partial(self.pin, context)):
                yield self.sampler
        except (QarimaError, MemoryError):
            raise
        except Exception as error:
            raise BackendError(f"Backend {self.name!r} failed with {located(error)}") from error

    def pin(self, context: RunContext, name: str, choose: Callable[[], Any]) -> Any:
        """The fit's value if it has one, or else the first choice made on this backend."""

        def first_choice() -> Any:
            if name not in self._first_choices:
                with self.using_sampler(context):
                    self._first_choices.setdefault(name, choose())
            return self._first_choices[name]

        return context.entry.pin(name, first_choice)

    def lowered(self, context: RunContext, template: Template) -> Lowered:
        """A circuit as the sampler is given it, here and in jobs. The journal knows it by its original."""
        with self.using_sampler(context) as sampler:  # Its gates may depend on the device that the run has pinned.
            lowered, most = lowered_for(sampler, template), sampler.limits.qubits
        if (width := lowered.template.num_qubits) > most:
            extra = " and needs one more in this backend's real gates," if width > template.num_qubits else ""
            raise UnrunnableError(
                f"Template {template.name!r} has {template.num_qubits} qubits,{extra} and backend {self.name!r} runs "
                f"at most {most}."
            )
        return lowered

    def describe(self, context: RunContext) -> str:
        """The device that the fit runs on."""
        return str(self._recorded(context, "description", lambda: self.sampler.describe()))

    def describe_lane(self, context: RunContext, template: Template, lane: int) -> str:
        """One lane of the device. A replay with the device out of reach makes do with its number."""
        try:
            name = f"lane {label(context, template)} {lane}"
            return str(self._about(context, name, template, self.sampler.describe_lane, lane))
        except BackendError:
            return Sampler.describe_lane(self.sampler, template, lane)

    def account(self, context: RunContext) -> str:
        """What the budget files this device's bills under."""
        return f"{self.name} {self.describe(context)}"

    def lanes(self, context: RunContext, template: Template) -> int:
        """How many copies of the template run side by side."""
        return int(self._about(context, f"lanes {label(context, template)}", template, self.sampler.lanes))

    def capacity(self, context: RunContext, template: Template, shots: int) -> int:
        """The rows that fit in one job: a multiple of the lanes, so that a split keeps each row's lane."""
        shots, lanes = min(shots, self.sampler.limits.shots or shots), self.lanes(context, template)
        name = f"rows {label(context, template)} {shots}"
        most = self._about(context, name, template, self.sampler.max_rows, shots)
        rows = _NO_LIMIT if most is None else int(most)
        if rows < lanes:
            raise BackendError(
                f"Backend {self.name!r} has {lanes} lanes but takes only {rows} circuits in a job. "
                "Report this to its author."
            )
        return rows - rows % lanes

    def estimate(self, context: RunContext, template: Template, rows: int, shots: int) -> Usage:
        """What the sampler says that one job will cost."""
        with self.using_sampler(context) as sampler:
            return tariff.estimate_job(sampler, self.lowered(context, template).template, rows, shots)

    def resources(self, context: RunContext, template: Template, rows: int | None) -> dict[str, int]:
        """Those of the compiled circuit in a job of so many rows, or in a plan."""
        with self.using_sampler(context) as sampler:
            counted = sampler.count_resources(self.lowered(context, template).template, rows)
            return {name: int(counted[name]) for name in RESOURCES}

    def reported_errors(self, context: RunContext, template: Template) -> dict[str, dict[str, float]]:
        """The device's error rates as a journal stores them, with qubits such as "3 4"."""
        with self.using_sampler(context) as sampler:
            reported = sampler.reported_errors(self.lowered(context, template).template) or {}
            return {
                str(name): {
                    " ".join(str(int(qubit)) for qubit in qubits): float(f"{error:.4g}")
                    for qubits, error in errors.items()
                    if math.isfinite(error)
                }
                for name, errors in reported.items()
            }

    def quota(self, context: RunContext) -> float | None:
        """The QPU seconds that the account has left, if it has a quota."""
        with self.using_sampler(context) as sampler:
            return sampler.remaining_seconds() if isinstance(sampler, QueuedSampler) else None

    def charge_recorded(self, entry: Entry, steps: Iterable[int], shares: Mapping[str, float], budget: Budget) -> None:
        """Count these shares of what some steps cost before, so that repeating a command never passes a cap."""
        jobs = (number for number in steps if number in entry.steps and entry.steps[number].is_job)
        for tag in entry.tags(jobs):
            budget.count_shares(tag, shares)
            charge = entry.charges.get(tag)
            # A bill that this run has settled is newer than the journal's.
            if charge and not (charge.most and budget.has(tag)):
                priced = replace(charge, cost=tariff.priced(self.sampler, charge.cost))
                budget.charge(self.account(RunContext(entry)), tag, priced)
            if tag in entry.corrections and budget is self.budget:
                self.corrections[tag] = fraction_of(entry.corrections[tag], budget.fraction(tag))

    def settle_last(self, entry: Entry) -> None:
        """Ask once more for an entry's pending bills, and say so if any are left."""
        if any(charge.job_id for charge in entry.charges.values()):
            self.settle(entry)
        if pending := sum(charge.job_id is not None for charge in entry.charges.values()):
            later = " Run the same command again later to settle them: that submits nothing." if entry.file else ""
            warn(f"The bills of {pending} jobs are still pending, so the usage holds estimates for them.{later}")

    def settle(self, entry: Entry) -> None:
        """Ask for the bills that are pending. One that cannot be had stays so, and costs nobody a result."""
        context, sampler = RunContext(entry), self.sampler
        if not isinstance(sampler, QueuedSampler) or not self.budget.has_pending:
            return
        account = self.account(context)
        own = {tag: charge for tag, charge in entry.charges.items() if charge.job_id}
        for tag, charge in (self.budget.pending(account) | own).items():
            assert charge.job_id is not None
            try:
                with self.using_sampler(context):
                    bill = sampler.settle(charge.job_id, tag)
            except BackendError:
                return
            if bill is None or (settled := tariff.billed(sampler, charge, bill, charge.job_id)) == charge:
                continue
            self.budget.charge(account, tag, settled)
            if tag in own:
                with suppress(JournalError):  # A journal in a read-only place is asked about again next time.
                    entry.note_bill(tag, settled)
                self.corrections[tag] = fraction_of(entry.corrections[tag], self.budget.fraction(tag))
            else:
                late = fraction_of(settled.cost - charge.cost, self.budget.fraction(tag))
                self.corrections[tag] = self.corrections.get(tag, Usage()) + late

    def _describe_under(self, pins: dict[str, Any]) -> str | None:
        """None for a device that is out of reach, so that a finished journal replays without it."""
        try:
            with self.using_sampler(RunContext(Entry(pins=pins, on_trial=True))) as sampler:
                return str(sampler.describe())
        except QarimaError:
            return None

    def _about(self, context: RunContext, name: str, template: Template, ask: Callable[..., object], *more: int) -> Any:
        """A recorded answer about a circuit."""
        return self._recorded(context, name, lambda: ask(self.lowered(context, template).template, *more))

    def _recorded(self, context: RunContext, name: str, ask: Callable[[], object]) -> Any:
        """An answer of the sampler, kept so that a replay needs no device.

        Unlike a pin it is asked anew in each fit, because it depends on what that fit has pinned.
        """

        def asked() -> object:
            with self.using_sampler(context):
                return ask()

        return context.entry.pin(name, asked)


def label(context: RunContext, template: Template) -> str:
    """What an entry's pins call a circuit: its name, and a digest too if another circuit has taken that name."""
    gates = circuit_digest(template)
    first = context.entry.pin(f"gates {template.name}", lambda: gates)
    return template.name if first == gates else f"{template.name}#{gates}"
