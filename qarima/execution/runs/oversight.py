"""Who is shown a run's plan before it spends."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NoReturn

from qarima.base.errors import BudgetError, SettingError
from qarima.execution.runs.plan import Plan


@dataclass(frozen=True)
class Oversight:
    """What a command, or a caller of `Backend.run`, wants to see."""

    confirm: Callable[[Plan], None] | None = None
    """Is shown the plan before money is spent, and refuses by raising a `BudgetError`."""
    dry_run: Callable[[Plan], NoReturn] | None = None
    """If set, it gets the plan in place of the run."""


def asking(confirm: Callable[[str], bool]) -> Oversight:
    """That of a caller's function, which is shown the plan as text and agrees by returning True."""
    if not callable(confirm):
        raise SettingError(f"confirm must be a function that takes a text, or None, not {confirm!r}.")

    def require_agreement(plan: Plan) -> None:
        answer: object = confirm(str(plan))
        if not answer or isinstance(answer, str):  # With confirm=input, "no" would count as true.
            raise BudgetError(f"{plan} Nothing was submitted, because confirm did not return True.")

    return Oversight(require_agreement)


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
