"""What a run is expected to cost, before anything is submitted."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from qarima.execution.results import Usage, price_in_words


@dataclass(frozen=True)
class PlanLine:
    """The part of a run that one backend does."""

    label: str
    """What the run calls this backend."""
    device: str
    tasks: int
    """Those that have jobs yet to run."""
    finished: int
    """Those that the journal holds whole."""
    circuit: str | None
    shots: int | None
    """For each overlap circuit."""
    usage: Usage
    """Of the jobs that are left."""
    paid: bool
    caps: str
    """In words. Empty if there are none."""
    resources: Mapping[str, int] = field(default_factory=dict)
    """The most that any of its circuits takes. Only a dry run counts them."""

    @property
    def seconds(self) -> float | None:
        """None if a paid device does not say."""
        return None if self.paid and self.usage.jobs and not self.usage.qpu_seconds else self.usage.qpu_seconds


@dataclass(frozen=True)
class Plan:
    """A whole run."""

    lines: tuple[PlanLine, ...]
    spent: Usage
    """What counts against the caps already."""
    refusal: str | None
    """Why the run will not be started, if it cannot finish within a cap or the quota."""
    noun: str
    """What its tasks are called."""

    def __str__(self) -> str:
        paid = [line for line in self.lines if line.paid and line.tasks]
        sentences = []
        for device in dict.fromkeys(line.device for line in paid):
            own = [line for line in paid if line.device == device]
            tasks, usage = sum(line.tasks for line in own), sum((line.usage for line in own), Usage())
            subject = counted("A", tasks, self.noun)
            sentences.append(f"{subject} on {device} takes {cost_in_words(usage)}.")
        if self.spent.jobs:
            sentences.append(f"That is beside {self.spent.jobs:,} jobs that were submitted before.")
        caps = " or ".join(dict.fromkeys(line.caps for line in paid if line.caps))
        sentences.append(f"The whole run stops at {caps}." if caps else "No cap applies to it.")
        return " ".join(sentences)


def counted(article: str, count: int, noun: str) -> str:
    """Such as "A fit" or "This run of 20 tasks"."""
    return f"{article} {noun}" if count == 1 else f"{article} run of {count:,} {noun}s"


def cost_in_words(usage: Usage) -> str:
    """Such as "about 5 jobs, 1,200 circuits, 300,000 shots and 28 QPU seconds ($44.80 at list price)"."""
    *parts, last = [
        f"about {usage.jobs:,} jobs",
        f"{usage.circuits:,} circuits",
        f"{usage.shots:,} shots",
        *([f"{usage.qpu_seconds:,.0f} QPU seconds"] if usage.qpu_seconds else []),
    ]
    return f"{', '.join(parts)} and {last} ({price_in_words(usage.price)})"
