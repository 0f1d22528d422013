"""Who is shown a run's plan before it spends."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NoReturn

from qarima.execution.runs.plan import Plan


@dataclass(frozen=True)
class Oversight:
    """What a command, or a caller of `Backend.run`, wants to see."""

    confirm: Callable[[Plan], None] | None = None
    """Is shown the plan before money is spent, and refuses by raising a `BudgetError`."""
    dry_run: Callable[[Plan], NoReturn] | None = None
    """If set, it gets the plan in place of the run."""


_NOBODY = Oversight()
_oversight: ContextVar[Oversight] = ContextVar("oversight", default=_NOBODY)


@contextmanager
def overseen(oversight: Oversight | None) -> Iterator[None]:
    """Show it the plans of the runs inside the block."""
    token = _oversight.set(oversight or _NOBODY)
    try:
        yield
    finally:
        _oversight.reset(token)


def current_oversight() -> Oversight:
    """That of this thread."""
    return _oversight.get()
