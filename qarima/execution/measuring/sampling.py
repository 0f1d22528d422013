"""What both instruments on a sampler share: running rows as jobs, checking lanes, and the accounts."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.errors import BackendError, DataError, SettingError, warn
from qarima.base.locks import lock_of
from qarima.base.settings import whole_number
from qarima.circuits.calibration import Calibration
from qarima.circuits.templates import Template
from qarima.execution.context import FitContext, context_for_call, context_of_recorder
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.devices.jobs import Work, run_jobs
from qarima.execution.interfaces import finite_array
from qarima.execution.journal.entry import Step
from qarima.execution.measuring.layout import Layout
from qarima.execution.measuring.shots import DEVICE_SHOTS, Seeded
from qarima.execution.options import MAX_SHOTS
from qarima.execution.results import Usage


class Sampling(Seeded):
    """Splits work to a sampler's limits, and keeps the accounts."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        super().__init__(dispatcher.options)
        self.dispatcher, self.name = dispatcher, dispatcher.name
        self.limits, self.simulated = dispatcher.sampler.limits, dispatcher.sampler.simulated

    @property
    def calibrates(self) -> bool:
        """Whether known circuits ride in each job."""
        wanted = self.dispatcher.sampler.noisy if self.options.calibrate is None else self.options.calibrate
        context = context_of_recorder(self.dispatcher.recorder)
        return bool(context.entry.pin("calibrates", lambda: wanted)) if context else wanted

    def raw_counts(self, template: Template, parameters: ArrayLike, shots: int | None) -> Integers:
        """What `Backend.sample` does."""
        angles = self._checked_angles(template, parameters)
        if shots is None:
            shots = self.options.shots or DEVICE_SHOTS[self.options.circuit]
        shots = whole_number("shots", shots, 1, MAX_SHOTS)
        self._add_usage(Usage(calls=1))
        if not len(angles):
            return np.zeros((0, 1 << len(template.measured)), dtype=np.int64)
        with context_for_call(self.dispatcher.recorder, (asdict(template), angles, shots)) as context:
            ((counts, _),) = self._counts(context, Layout.of(self.dispatcher, context, template, shots), [angles])
        whole: Integers = np.rint(counts).astype(np.int64)
        return whole

    def _checked_angles(self, template: Template, parameters: ArrayLike) -> Floats:
        if not isinstance(template, Template):
            raise SettingError(f"template must be a qarima.execution.Template, not a {type(template).__name__}.")
        if not template.measured:
            raise SettingError(f"Template {template.name!r} measures no qubit, so it has no counts.")
        if unused := set(range(template.num_parameters)) - {gate.slot for gate in template.gates}:
            raise SettingError(f"No gate of template {template.name!r} reads slot {min(unused)}. Leave no slot out.")
        if template.num_qubits > self.limits.qubits:
            raise BackendError(
                f"Template {template.name!r} has {template.num_qubits} qubits, and backend {self.name!r} runs at most "
                f"{self.limits.qubits}."
            )
        angles = np.atleast_2d(finite_array("parameters", parameters))
        if angles.shape[1:] != (template.num_parameters,):
            raise DataError(
                f"Template {template.name!r} takes rows of {template.num_parameters} angles, but parameters has the "
                f"shape {angles.shape}."
            )
        return angles

    @contextmanager
    def _charging(self, context: FitContext) -> Iterator[None]:
        """`_add_usage` charges the calling fit itself, so calls need not take turns while they wait in a queue."""
        calls = context.usage.calls
        yield
        if context.usage.calls == calls and context is self._calling_fit():
            self._add_usage(Usage(calls=1))

    def _calling_fit(self) -> FitContext | None:
        return super()._calling_fit() or context_of_recorder(self.dispatcher.recorder)

    def _add_usage(self, usage: Usage) -> None:
        context = self._calling_fit()
        if context is not None and context.entry.on_trial:
            return
        with lock_of(self, "usage"):
            self.usage += usage
        if context is not None:
            context.usage += usage

    def _counts(
        self, context: FitContext, layout: Layout, parts: Sequence[Floats]
    ) -> Generator[tuple[Floats, Step], None, None]:
        """The counts of each part's rows as soon as they are in, and its last job. Close it if it is left unread."""
        jobs = [layout.jobs(len(parameters)) for parameters in parts]
        works = [
            Work(parameters[rows.start : rows.stop], shots, int(self.random.integers(1 << 31)))
            for parameters, its_jobs in zip(parts, jobs, strict=True)
            for rows, shots in its_jobs
        ]
        with closing(run_jobs(self.dispatcher, context, layout.template, works)) as results:
            for parameters, its_jobs in zip(parts, jobs, strict=True):
                counts = np.zeros((len(parameters), 1 << len(layout.template.measured)))
                for rows, _ in its_jobs:
                    landed = next(results)
                    counts[rows.start : rows.stop] += landed.counts
                    self._add_usage(landed.usage)
                yield counts, landed.step

    def _working_lanes(self, context: FitContext, layout: Layout) -> Integers:
        failed = context.failed_lanes.get(layout.template.name, set())
        if len(failed) == layout.lanes:
            raise BackendError("Every tile of the device has failed its check. Use another device, or try later.")
        return np.array([lane for lane in range(layout.lanes) if lane not in failed])

    def _drop_lanes(self, context: FitContext, layout: Layout, lanes: Integers, failed: Mask, then: str) -> None:
        """Give the lanes under `failed` no more work in this fit, and name those that are new."""
        dropped = context.failed_lanes.setdefault(layout.template.name, set())
        new = sorted(set(lanes[failed].tolist()) - dropped)
        dropped.update(new)
        if new and not context.entry.on_trial:
            names = ", ".join(self.dispatcher.describe_lane(context, layout.template, lane) for lane in new)
            warn(
                f"{len(new)} of the {layout.lanes} tiles on {self.dispatcher.describe(context)} gave wrong answers to "
                f"known circuits, so their results are dropped: {names}. {then}"
            )

    def _note_calibration(
        self, context: FitContext, step: Step, line: Calibration, known: int, channels: dict[str, list[int]]
    ) -> None:
        """`channels` says what each line is of: a `lane` or a `qubit`."""
        if context.entry.file:
            dropped = sorted(context.failed_lanes.get(step.request["kind"], ()))
            context.entry.note_calibration(step, {"known": known, "dropped": dropped, **channels, **line.table()})
