"""What all work on a sampler shares: running rows as jobs, checking lanes, and the accounts."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, replace

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.errors import warn
from qarima.base.locks import lock_of
from qarima.circuits.calibration import Calibration
from qarima.execution.context import RunContext, charge_open_contexts, context_of_recorder, is_on_trial
from qarima.execution.devices import tariff
from qarima.execution.devices.dispatch import Dispatcher, label
from qarima.execution.devices.jobs import Work, describe_job, run_jobs, was_submitted
from qarima.execution.journal.entry import EndOfTrialError
from qarima.execution.journal.parts import Part
from qarima.execution.journal.steps import Step
from qarima.execution.measuring.demands import Demand, stop_replaying
from qarima.execution.measuring.layout import Cut, Layout
from qarima.execution.measuring.rows import Piece, Rows, assign
from qarima.execution.measuring.shots import Seeded
from qarima.execution.results import Usage


class Sampling(Seeded):
    """An instrument on a sampler."""

    # Stored journals depend on where a direct call is split.
    _values_per_call = 1 << 22

    def __init__(self, dispatcher: Dispatcher) -> None:
        super().__init__(dispatcher.options)
        self.dispatcher, self.name = dispatcher, dispatcher.name
        self.limits, self.simulated = dispatcher.sampler.limits, dispatcher.sampler.simulated

    def _calling_fit(self) -> RunContext | None:
        return super()._calling_fit() or context_of_recorder(self.dispatcher.recorder)

    def _add_usage(self, usage: Usage) -> None:
        """It charges the calling task itself, so calls need not take turns while they wait in a queue."""
        if not is_on_trial():
            with lock_of(self, "usage"):
                self.usage += usage
            charge_open_contexts(usage, self)


class CircuitRows(Rows):
    """Rows that are circuits of one template."""

    def __init__(self, instrument: Sampling, layout: Layout, sizes: Sequence[int], pieces: Sequence[Piece]) -> None:
        super().__init__(sizes, pieces, instrument._add_usage)
        self.instrument, self.layout, self.dispatcher = instrument, layout, instrument.dispatcher

    @abstractmethod
    def angles(self, context: RunContext, rows: Integers) -> Floats:
        """The parameters of these rows."""

    @abstractmethod
    def known_parameters(self, context: RunContext, count: int) -> Floats:
        """Those of so many known circuits."""

    @abstractmethod
    def take_in(self, context: RunContext, cut: Cut, step: Step, counts: Floats, rows: Integers) -> Integers:
        """Read a part's counts, which ended with `step`, and return the rows that must be measured again.

        `rows` has the number of each of the part's rows, or -1 where it is not wanted.
        """

    @abstractmethod
    def imagine(self, context: RunContext, rows: Integers) -> None:
        """Take in what a formula and a device's noise give for these rows."""

    def run(self, context: RunContext, rows: Integers) -> None:
        """In as few jobs as the sampler allows. Rows whose lane fails run again in the other lanes."""
        while len(rows):
            if context.rehearsal and not context.entry.has_step_ahead:
                self._rehearse(context, rows, len(rows))
                return
            before = context.entry.for_trial() if context.rehearsal else None
            try:
                rows = self._run_once(context, rows)
            except EndOfTrialError:
                if before is None:
                    raise
                context.entry.skip_steps_ahead()
                stop_replaying(replace(context, entry=before))
                self._rehearse(context, rows, len(rows))
                return

    def recall(self, context: RunContext, part: Part, rows: Integers, wanted: Mask) -> Integers:
        """Its missing jobs are submitted only if all its rows are still wanted. Otherwise they are cut anew."""
        assert part.cut is not None
        own, cut, whole = context.in_entry(part.holder), Cut(**part.cut), bool(wanted.all())
        works, template = self._works_again(own, part, cut, rows), self.layout.template(own)
        if not whole:
            works = [work for work in works if was_submitted(self.dispatcher, own, template, work)]
        if context.rehearsal and (queued := [work for work in works if work.step.job_id and not work.step.result]):
            holder = RunContext(part.holder)
            context.rehearsal.queued.append(lambda: [*run_jobs(self.dispatcher, holder, template, queued)])
        jobs = [cut.jobs[part.steps.index(work.step.number)] for work in works]
        settled = wanted & _has_all_shots(cut, jobs)
        if not settled.any():
            return rows[settled]
        self.instrument.random.integers(1 << 31, size=len(works))  # As the run that drew their seeds did.
        if own.entry.on_trial and any(work.step.result is None for work in works):
            if context.rehearsal is None:
                raise EndOfTrialError
            missing = [job for job, work in zip(jobs, works, strict=True) if not work.step.submitted]
            self._rehearse(own, rows[settled], 0, missing)
            return rows[settled]
        with closing(run_jobs(self.dispatcher, own, template, works)) as results:
            counts = _summed(cut, jobs, [next(results) for _ in works])
        context.device = context.device or own.device
        again = self.take_in(own, cut, works[-1].step, counts, np.where(settled, rows, -1))
        return np.setdiff1d(rows[settled], again)

    def drop_lanes(self, context: RunContext, cut: Cut, lanes: Integers, then: str) -> None:
        """Give these lanes no more work in this context, and name those that are new."""
        template = self.layout.template(context)
        dropped = context.failed_lanes.setdefault(label(context, template), set())
        new = sorted(set(lanes.tolist()) - dropped)
        dropped.update(new)
        if new and not context.entry.on_trial:
            names = ", ".join(self.dispatcher.describe_lane(context, template, lane) for lane in new)
            warn(
                f"{len(new)} of the {cut.lanes} tiles on {self.dispatcher.describe(context)} gave wrong answers to "
                f"known circuits, so their results are dropped: {names}. {then}"
            )

    def note_calibration(
        self, context: RunContext, cut: Cut, step: Step, line: Calibration, used: Integers, **lines_of: list[int]
    ) -> None:
        """`used` are the lanes that passed, and `lines_of` says what each line is of: a `lane` or a `qubit`."""
        if context.entry.file:
            dropped = np.setdiff1d(np.arange(cut.lanes), used).tolist()
            context.entry.note_calibration(step, {"known": cut.known, "dropped": dropped, **lines_of, **line.table()})

    def _run_once(self, context: RunContext, rows: Integers) -> Integers:
        cuts = self.layout.cuts(context, len(rows))
        rows_of = np.split(rows, np.cumsum([cut.count for cut in cuts])[:-1])
        works_of = [self._new_works(context, cut, own) for cut, own in zip(cuts, rows_of, strict=True)]
        works, again = [work for own in works_of for work in own], []
        try:
            with closing(run_jobs(self.dispatcher, context, self.layout.template(context), works)) as results:
                for cut, own, its_works in zip(cuts, rows_of, works_of, strict=True):
                    counts = _summed(cut, cut.jobs, [next(results) for _ in its_works])
                    again.append(self.take_in(context, cut, its_works[-1].step, counts, own))
        finally:  # A job that failed, or whose result could not be stored, is paid for too.
            for work in works:
                self.count_usage(tariff.priced(self.dispatcher.sampler, context.entry.usage_of([work.step.number])))
        return np.concatenate(again)

    def _new_works(self, context: RunContext, cut: Cut, rows: Integers) -> list[Work]:
        entry, template, parameters = context.entry, self.layout.template(context), self._parameters(context, cut, rows)
        works = [
            Work(entry.next_step(describe_job(entry, template, own, shots)), own, shots, seed)
            for start, stop, shots in cut.jobs
            for own, seed in [(parameters[start:stop], int(self.instrument.random.integers(1 << 31)))]
        ]
        if owned := self.owned(rows):
            steps, seeds = [work.step.number for work in works], [work.seed for work in works]
            assign(entry.add_part([each for _, each in owned], steps, asdict(cut), seeds), owned)
        return works

    def _works_again(self, context: RunContext, part: Part, cut: Cut, rows: Integers) -> list[Work]:
        """The jobs of a recorded part, with stand-ins for the angles of tasks that are not here."""
        entry, template, parameters = part.holder, self.layout.template(context), self._parameters(context, cut, rows)
        blank, works = np.sort(cut.places()[rows < 0].ravel()), []
        for number, (start, stop, shots), seed in zip(part.steps, cut.jobs, part.seeds, strict=True):
            own, its_blank = parameters[start:stop], blank[(start <= blank) & (blank < stop)] - start
            request = None if len(its_blank) else describe_job(entry, template, own, shots)
            works.append(Work(entry.step_at(number, request), own, shots, seed, its_blank))
        return works

    def _parameters(self, context: RunContext, cut: Cut, rows: Integers) -> Floats:
        """The known circuits and then the rows. A lane that is not in use idles on a known one."""
        angles = self.angles(context, rows[rows >= 0])
        parameters = np.zeros((cut.circuits, angles.shape[1]))
        if cut.known:
            known = self.known_parameters(context, cut.known)
            parameters[:], parameters[: cut.known * cut.lanes] = known[0], np.repeat(known, cut.lanes, axis=0)
        parameters[cut.places()[rows >= 0]] = angles[:, None]
        return parameters

    def _rehearse(self, context: RunContext, rows: Integers, count: int, jobs: Sequence[list[int]] = ()) -> None:
        rehearsal = context.rehearsal
        assert rehearsal is not None
        owners = [(owned.owner, owned.count) for _, owned in self.owned(np.sort(rows))] or rehearsal.owners
        rehearsal.demands.append(Demand(context, self.layout, count, jobs, owners, rehearsal.submitted))
        rehearsal.submitted = 0
        self.imagine(context, rows)


def _summed(cut: Cut, jobs: Sequence[list[int]], results: Sequence[Floats]) -> Floats:
    counts = np.zeros((cut.circuits, results[0].shape[1]))
    for (start, stop, _), result in zip(jobs, results, strict=True):
        counts[start:stop] += result
    return counts


def _has_all_shots(cut: Cut, jobs: Sequence[list[int]]) -> Mask:
    """For each row, whether these jobs hold all its shots and those of the known circuits."""
    shots = np.zeros(cut.circuits, dtype=np.int64)
    for start, stop, its_shots in jobs:
        shots[start:stop] += its_shots
    complete = shots == cut.shots
    has_all: Mask = complete[cut.places()].all(axis=1) & complete[: cut.known * cut.lanes].all()
    return has_all
