"""What is noted of a job besides its request, so that a reader knows what ran and on what."""

from collections.abc import Iterable
from contextlib import suppress

from qarima.base.errors import BackendError
from qarima.circuits.templates import Template, template_named
from qarima.execution.context import RunContext
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.digests import keyed_form, recordable
from qarima.execution.journal.entry import Entry
from qarima.execution.journal.storage import Record


def disclosed(dispatcher: Dispatcher, context: RunContext, template: Template, rows: int) -> Record:
    """The job's resources and, for a journal, its gates and its device's error rates. No failure here stops a job."""
    about: Record = {"name": template.name}
    with suppress(BackendError):
        about["resources"] = dispatcher.resources(context, template, rows)
    if context.entry.file:
        if template != template_named(template.name):
            about["circuit"] = recordable(keyed_form(template))
        with suppress(BackendError):
            if errors := dispatcher.reported_errors(context, template):
                about["errors"] = errors
    return about


def job_records(entry: Entry, numbers: Iterable[int]) -> list[Record]:
    """The circuit, the resources and the cost of those of these steps that are finished jobs."""
    records = []
    for step in (entry.steps[number] for number in numbers if number in entry.steps):
        if step.is_job and step.cost:
            charge = entry.charges.get(entry.tag(step))
            seconds = (charge.cost if charge else step.cost).qpu_seconds
            name = step.about.get("name") or step.request.get("kind")
            size = {"circuits": step.cost.circuits, "shots": step.cost.shots, "qpu_seconds": seconds}
            records.append({"circuit": name, **step.about.get("resources", {}), **size})
    return records
