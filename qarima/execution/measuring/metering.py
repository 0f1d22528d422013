"""Finding out what a call of an instrument has cost."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from qarima.base.locks import lock_of
from qarima.execution.context import RunContext, charge_open_contexts
from qarima.execution.interfaces import Instrument
from qarima.execution.results import Usage, higher


@dataclass
class Meter:
    """What one call has cost, once it has ended."""

    usage: Usage = field(default_factory=Usage)
    unreported: Usage | None = None
    """The part of it that other backends did, and that the instrument leaves out of its own usage."""


@contextmanager
def metered(instrument: Instrument, context: RunContext) -> Iterator[Meter]:
    """Charge a call to the open contexts. Calls take turns, so that no other's work is counted.

    An instrument may report its own work, run it on a backend that reports it, or both. Each figure is the higher.
    """
    meter = Meter()
    with lock_of(instrument, "call"):
        before, nested_before, borrowed_before = instrument.usage, context.usage, context.borrowed
        try:
            yield meter
        finally:
            if instrument.usage.calls == before.calls:  # It keeps no accounts of its own.
                instrument.usage += Usage(calls=1)
            meter.usage = unseen = reported = instrument.usage - before
            if context.usage is not nested_before:
                nested = context.usage - nested_before
                meter.usage = replace(higher(reported, nested), calls=reported.calls)
                meter.unreported = replace(higher(context.borrowed - borrowed_before - reported, Usage()), calls=0)
                unseen = meter.usage - nested
            charge_open_contexts(unseen)
