"""One job of an entry."""

from dataclasses import dataclass, field

from qarima.base.arrays import Floats
from qarima.execution.journal.charges import Charge
from qarima.execution.journal.storage import Record, unpack
from qarima.execution.results import Usage


@dataclass
class Step:
    """A job, or a call of an instrument without jobs, as far as the journal knows it."""

    number: int
    request: Record
    attempt: int = 0
    job_id: str | None = None
    result: Record | None = None
    cost: Usage | None = None
    """As it stood when the result came."""
    notes: Record = field(default_factory=dict)
    about: Record = field(default_factory=dict)
    """Of a job, as far as they are known: its circuit's `name`, `resources` and gates, and the device's `errors`."""
    calibration: Record | None = None
    unanswered: int = 0
    """How often earlier runs began the present attempt, and stopped before they could note what came of it."""

    @property
    def submitted(self) -> bool:
        """Whether it has finished or is queued."""
        return self.result is not None or self.job_id is not None

    @property
    def is_job(self) -> bool:
        """Whether it ran circuits. The result of any other step is an estimate, stacked on its standard errors."""
        return self.request.get("shots", 1) is not None

    def replay(self) -> Floats | None:
        """Its result, if it finished."""
        return None if self.result is None else unpack(self.result)

    def begin_another_attempt(self) -> None:
        """The job is lost."""
        self.attempt, self.job_id, self.unanswered = self.attempt + 1, None, 0

    def take_in(self, record: Record, charge: Charge | None) -> None:
        """Follow one of its records. `charge` is what its present attempt has cost."""
        kind = record["type"]
        if kind == "intent":
            self.unanswered += 1
            self.about = {"resources": record["resources"]} if "resources" in record else self.about
        elif kind == "job":
            self.job_id = record["id"]
        elif kind == "lost":
            self.begin_another_attempt()
        elif kind == "calibration":
            self.calibration = record["calibration"]
        elif kind in ("result", "recount"):
            self.result, self.notes = record["result"], record["notes"]
        if kind == "result" and charge:
            self.cost = charge.cost if self.is_job else Usage(**self.notes["usage"] | {"calls": 0})
