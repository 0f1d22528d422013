"""What a rehearsal has found to need the device, and what the device would charge for it."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from qarima.base.errors import BackendError
from qarima.circuits.resources import largest
from qarima.execution.context import RunContext
from qarima.execution.measuring.layout import Layout
from qarima.execution.results import Usage


@dataclass(frozen=True, eq=False)
class Demand:
    """Rows that the journal has no results for."""

    context: RunContext
    layout: Layout
    count: int
    """The rows that are yet to be cut into jobs."""
    jobs: Sequence[tuple[int, int, int]] = ()
    """The jobs that a part of an earlier run still lacks, as `Cut.job_sizes` lists them."""
    owners: Sequence[tuple[str, int]] = ()
    """The nonce of each task that has rows in it, and how many."""
    submitted: int = 0
    """How many jobs, of its own or of the demands after it, an earlier run has paid for."""


def estimates(demands: Sequence[Demand]) -> list[Usage]:
    """The sampler's estimate for each demand."""
    known: dict[tuple[int, Layout, int, int, int], Usage] = {}
    usages, submitted = [], 0
    for demand in demands:
        context, layout = demand.context, demand.layout
        cuts = layout.cuts(context, demand.count) if demand.count else []
        jobs = [*demand.jobs, *(job for cut in cuts for job in cut.job_sizes())]
        submitted += demand.submitted
        total = Usage()
        for (section, rows, shots), count in Counter(jobs[submitted:]).items():
            job = id(context.entry), layout, section, rows, shots
            if job not in known:
                known[job] = layout.dispatcher.estimate(context, layout.templates(context)[section], rows, shots)
            total += known[job].times(count)
        usages.append(total)
        submitted = max(0, submitted - len(jobs))
    return usages


def planned_resources(demands: Sequence[Demand]) -> list[dict[str, int]]:
    """The most of each demand's circuits. They are empty where the sampler cannot count them."""
    known: dict[tuple[int, Layout], dict[str, int]] = {}
    for demand in demands:
        if (key := (id(demand.context.entry), demand.layout)) not in known:
            context, layout, known[key] = demand.context, demand.layout, {}
            with suppress(BackendError):
                templates = layout.templates(context)
                known[key] = largest(layout.dispatcher.resources(context, template, None) for template in templates)
    return [known[id(demand.context.entry), demand.layout] for demand in demands]


def stop_replaying(context: RunContext) -> None:
    """Answers from formulas lead to other requests than the recorded ones, so those are only counted as paid for."""
    assert context.rehearsal is not None
    context.rehearsal.submitted += sum(step.submitted and step.is_job for step in context.entry.steps_ahead())
    context.entry.skip_steps_ahead()
