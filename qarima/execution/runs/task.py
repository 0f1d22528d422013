"""The interface between a model and the execution layer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from qarima.base.errors import SettingError
from qarima.execution.digests import by_content
from qarima.execution.journal.identity import JournalKey, class_name
from qarima.execution.measuring.requests import Routine
from qarima.execution.results import Usage

if TYPE_CHECKING:
    from qarima.execution.backend import Backend

T = TypeVar("T")


@dataclass(frozen=True)
class Conditions:
    """What a task learns of its run before it begins.

    Attributes:
        cheap: Whether calls cost next to nothing, as on `exact` without shots.
        revision: The revision of qarima's journal that the task was begun under.
        former_settings: The `JournalKey.settings` that it was begun with, if a default among them has changed since.
    """

    cheap: bool
    revision: int
    former_settings: Mapping[str, Any] | None = None


class Task(Generic[T]):
    """Work for `Backend.run`. Implement `key`, and either `steps` or `run`.

    A plan rehearses the task and a rerun replays it, so it must ask for the same again when it gets the same answers.

    Attributes:
        kind: What plans and journals call it. The default is its class.
        revision: Raise it when the task changes what it asks for or how it stores its result. It then measures anew.
        length: Its number of data points. Readouts get 64 shots for each, unless `vqc_shots` is set.
        isolated: If true, it runs alone on a free simulator, with noise that depends only on the seed and `length`.
        advice: A sentence on how to make it cheaper, which is added to a refusal.
        usage: After a run, its share of the cost, that of earlier runs in the journal included.
        provenance: After a run, the backend, device, options and versions that gave its result.
    """

    kind: str = ""
    revision: int = 1
    length: int = 0
    isolated: bool = False
    advice: str = ""
    usage: Usage = Usage()
    provenance: Mapping[str, Any] = {}

    def key(self) -> object:
        """Say what tells this task from another of its kind. Only a journal needs it.

        Returns:
            All the arrays, templates and plain values that decide what is measured, or what `save` stores.
        """
        raise SettingError(
            f"{type(self).__name__} has no `key`, so a journal cannot tell one from another. Nothing was submitted. "
            "Add a method key(self) that returns the data which decide what it measures."
        )

    def steps(self) -> Routine[T]:
        """Ask for measurements with `yield from` and the `ask_*` functions. Tasks in this form share their jobs.

        Returns:
            The task's result.
        """
        raise NotImplementedError

    def run(self, backend: "Backend") -> T:
        """Measure on a backend directly, as the callback of an optimiser must. Tasks in this form share no jobs.

        Args:
            backend: The run's backend, or a stand-in for it in a plan. Use no other.

        Returns:
            The task's result.
        """
        raise NotImplementedError

    def save(self, result: T) -> Mapping[str, Any] | None:
        """Give a result a form for the journal, so that the task reopens without its steps.

        Args:
            result: What the task returned.

        Returns:
            A dict of what JSON can hold, with any keys but `usage` and `provenance`. The default, None, stores
            nothing, and the task then reopens by replaying its measurements.
        """
        return None

    def load(self, stored: Mapping[str, Any]) -> T:
        """Undo `save`.

        Args:
            stored: What `save` returned, after a trip through JSON, and with `usage` and `provenance` added.

        Returns:
            The result.
        """
        raise NotImplementedError

    def prepare(self, conditions: Conditions) -> None:
        """Learn of the run, before `steps`, `run` or `load`.

        Args:
            conditions: What may steer the task.
        """

    def journal_key(self) -> JournalKey:
        """Make the whole key. Override this only for settings whose defaults may change.

        Returns:
            The kind, the revision and `key()`.
        """
        described = {"kind": kind_of(self), "revision": self.revision}
        return JournalKey([self.kind or class_name(self), self.revision, by_content(self.key())], task=described)


def kind_of(task: Task[Any]) -> str:
    """What a table calls it."""
    return task.kind or type(task).__name__


def takes_steps(task: Task[Any]) -> bool:
    """Whether it yields its requests, and so can share jobs."""
    return type(task).steps is not Task.steps


def checked_tasks(tasks: object) -> list[Task[Any]]:
    """The argument of `Backend.run` as a list."""
    try:
        listed = list(tasks)  # type: ignore[call-overload]
    except TypeError:
        raise SettingError(f"tasks must be a list of Task objects, such as [task], not {tasks!r}.") from None
    for task in listed:
        if not isinstance(task, Task):
            raise SettingError(f"tasks must hold instances of qarima.execution.Task, not {task!r}.")
        if not takes_steps(task) and type(task).run is Task.run:
            raise SettingError(f"{type(task).__name__} has neither `steps` nor `run`. Implement one of them.")
        if type(task).save is not Task.save and type(task).load is Task.load:
            raise SettingError(f"{type(task).__name__} has `save` but no `load`, so its result could not be reopened.")
    return listed  # type: ignore[no-any-return]
