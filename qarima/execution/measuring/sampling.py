"""What all work on a sampler shares: running rows as jobs, checking lanes, and the accounts."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.locks import lock_of
from qarima.execution.context import RunContext, charge_open_contexts, context_of_recorder, is_on_trial
from qarima.execution.devices import tariff
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.devices.jobs import Work, describe_job, run_jobs, was_submitted
from qarima.execution.journal.entry import EndOfTrialError
from qarima.execution.journal.parts import Part
from qarima.execution.measuring.correcting import Finished
from qarima.execution.measuring.cuts import Cut
from qarima.execution.measuring.demands import Demand, stop_replaying
from qarima.execution.measuring.expansion import Counts, Expanded
from qarima.execution.measuring.layout import Layout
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


@dataclass(frozen=True, eq=False)
class _Prepared:
    """A part with its jobs."""

    cut: Cut
    expanded: Expanded
    works: list[Work]


class CircuitRows(Rows):
    """Rows that a layout makes into circuits."""

    def __init__(self, instrument: Sampling, layout: Layout, sizes: Sequence[int], pieces: Sequence[Piece]) -> None:
        super().__init__(sizes, pieces, instrument._add_usage)
        self.instrument, self.layout, self.dispatcher = instrument, layout, instrument.dispatcher

    @abstractmethod
    def values(self, rows: Integers) -> Floats:
        """What these rows hold, as the layout's `batches` takes it."""

    @abstractmethod
    def take_in(self, part: Finished, rows: Integers) -> Integers:
        """Read a part's counts, and return the rows that must be measured again.

        `rows` has the number of each of the part's rows, or -1 where it is not wanted.
        """

    @abstractmethod
    def imagine(self, context: RunContext, rows: Integers) -> None:
        """Take in what a formula and a device's noise give for these rows."""

    def filled(self, context: RunContext, rows: Integers) -> Floats:
        """The values of a part's rows, with stand-ins for those that are numbered -1."""
        values = self.values(np.maximum(rows, 0))
        if (rows < 0).any():
            values[rows < 0] = self.layout.stand_in(context)
        return values

    def run(self, context: RunContext, rows: Integers) -> None:
        """In as few jobs as the sampler allows. Rows whose lane fails run again in the other lanes."""
        while len(rows):
            if context.rehearsal and not context.entry.step_ahead:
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
        own, cut, whole = context.in_entry(part.holder), Cut.from_record(part.cut), bool(wanted.all())
        prepared = self._prepared_again(own, part, cut, rows)
        works = [work for work in prepared.works if whole or was_submitted(self.dispatcher, own, work)]
        if context.rehearsal and (queued := [work for work in works if work.step.job_id and not work.step.result]):
            holder = RunContext(part.holder)
            context.rehearsal.queued.append(lambda: [*run_jobs(self.dispatcher, holder, queued)])
        jobs = [part.steps.index(work.step.number) for work in works]
        settled = wanted & _has_all_shots(cut, jobs)
        if not settled.any():
            return rows[settled]
        self.instrument.random.integers(1 << 31, size=len(works))  # As the run that drew their seeds did.
        if own.entry.on_trial and any(work.step.result is None for work in works):
            if context.rehearsal is None:
                raise EndOfTrialError
            sizes = cut.job_sizes()
            missing = [sizes[job] for job, work in zip(jobs, works, strict=True) if not work.step.submitted]
            self._rehearse(own, rows[settled], 0, missing)
            return rows[settled]
        with closing(run_jobs(self.dispatcher, own, works)) as results:
            finished = self._finished(own, prepared, {job: next(results) for job in jobs})
        context.device = context.device or own.device
        return np.setdiff1d(rows[settled], self.take_in(finished, np.where(settled, rows, -1)))

    def _run_once(self, context: RunContext, rows: Integers) -> Integers:
        cuts = self.layout.cuts(context, len(rows))
        rows_of = np.split(rows, np.cumsum([cut.count for cut in cuts])[:-1])
        parts = [self._prepared(context, cut, own) for cut, own in zip(cuts, rows_of, strict=True)]
        works, again = [work for part in parts for work in part.works], []
        try:
            with closing(run_jobs(self.dispatcher, context, works)) as results:
                for part, own in zip(parts, rows_of, strict=True):
                    counts = {job: next(results) for job in range(len(part.works))}
                    again.append(self.take_in(self._finished(context, part, counts), own))
        finally:  # A job that failed, or whose result could not be stored, is paid for too.
            for work in works:
                self.count_usage(tariff.priced(self.dispatcher.sampler, context.entry.usage_of([work.step.number])))
        return np.concatenate(again)

    def _prepared(self, context: RunContext, cut: Cut, rows: Integers) -> _Prepared:
        """Rows without owners have no record of their part, so the request of its first job keeps a random cut."""
        entry, owned = context.entry, self.owned(rows)
        seeds = [int(self.instrument.random.integers(1 << 31)) for _ in cut.jobs]
        if self.layout.is_randomised(context):
            recorded = entry.step_ahead.request.get("cut") if entry.step_ahead else None
            cut = replace(cut, seed=recorded["seed"] if recorded else seeds[0])
        expanded, works = self._expanded(context, cut, rows), list[Work]()
        for (template, parameters, shots), seed in zip(expanded.jobs(cut), seeds, strict=True):
            request = describe_job(entry, template, parameters, shots)
            if request and cut.seed is not None and not (owned or works):
                request["cut"] = asdict(cut)
            works.append(Work(entry.next_step(request), template, parameters, shots, seed))
        if owned:
            steps = [work.step.number for work in works]
            assign(entry.add_part([each for _, each in owned], steps, asdict(cut), seeds), owned)
        return _Prepared(cut, expanded, works)

    def _prepared_again(self, context: RunContext, part: Part, cut: Cut, rows: Integers) -> _Prepared:
        """A recorded part, with stand-ins for the values of tasks that are not here."""
        entry, expanded, works = part.holder, self._expanded(context, cut, rows), []
        blank = np.sort(cut.places()[rows < 0].ravel())
        jobs = zip(part.steps, cut.jobs, expanded.jobs(cut), part.seeds, strict=True)
        for number, (start, stop, _), (template, parameters, shots), seed in jobs:
            its_blank = blank[(start <= blank) & (blank < stop)] - start
            request = None if len(its_blank) else describe_job(entry, template, parameters, shots)
            works.append(Work(entry.step_at(number, request), template, parameters, shots, seed, its_blank))
        return _Prepared(cut, expanded, works)

    def _expanded(self, context: RunContext, cut: Cut, rows: Integers) -> Expanded:
        return self.layout.expanded(context, cut, self.layout.batches(context, self.filled(context, rows), cut.seed))

    def _finished(self, context: RunContext, part: _Prepared, results: dict[int, Floats]) -> Finished:
        """From the counts of some of its jobs, by their places in the cut."""
        counts, steps = (
            Counts.of(part.cut, results),
            {part.cut.job_sections[job]: part.works[job].step for job in results},
        )
        return Finished(context, self.layout, part.expanded, counts, steps, bool(self.pieces))

    def _rehearse(
        self, context: RunContext, rows: Integers, count: int, jobs: Sequence[tuple[int, int, int]] = ()
    ) -> None:
        rehearsal = context.rehearsal
        assert rehearsal is not None
        owners = [(owned.owner, owned.count) for _, owned in self.owned(np.sort(rows))] or rehearsal.owners
        rehearsal.demands.append(Demand(context, self.layout, count, jobs, owners, rehearsal.submitted))
        rehearsal.submitted = 0
        self.imagine(context, rows)


def _has_all_shots(cut: Cut, jobs: Sequence[int]) -> Mask:
    """For each row, whether these jobs hold all its shots and those of the references."""
    shots = np.zeros(cut.circuits, dtype=np.int64)
    for start, stop, its_shots in (cut.jobs[job] for job in jobs):
        shots[start:stop] += its_shots
    return cut.settled(shots == cut.shots)
