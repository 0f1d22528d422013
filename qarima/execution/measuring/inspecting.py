"""How a backend would run a circuit. Nothing is submitted."""

from typing import Any

from qarima.base.settings import whole_number
from qarima.circuits.templates import Template
from qarima.execution.context import RunContext, context_of_recorder
from qarima.execution.devices.dispatch import Dispatcher


def resources_on(dispatcher: Dispatcher, template: Template) -> dict[str, int]:
    """The most on any lane."""
    context = _context(dispatcher)
    return dispatcher.resources(context, template, dispatcher.lanes(context, template))


def compiled_on(dispatcher: Dispatcher, template: Template, tile: int) -> Any:
    """In the form of the sampler's SDK."""
    context = _context(dispatcher)
    lane = whole_number("tile", tile, 0, dispatcher.lanes(context, template) - 1)
    with dispatcher.using_sampler(context) as sampler:
        return sampler.compiled_circuit(dispatcher.lowered(context, template).template, lane)


def _context(dispatcher: Dispatcher) -> RunContext:
    """Within a task it has that task's device and lanes, and leaves no pin of its own."""
    calling = context_of_recorder(dispatcher.recorder)
    return RunContext(calling.entry.for_trial()) if calling else RunContext()
