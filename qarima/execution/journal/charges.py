"""What one job costs, as the budget holds it and the journal stores it."""

from dataclasses import dataclass, replace
from typing import Any

from qarima.execution.results import Usage


@dataclass(frozen=True)
class Charge:
    """A job's cost, as far as it is known."""

    cost: Usage
    """As billed, or as expected while the bill is open."""
    estimate: Usage
    """What the sampler predicted, from which later estimates learn."""
    most: Usage | None = None
    """While the bill is open: what the budget holds back for it."""
    job_id: str | None = None
    """Set once the job has ended with its bill pending."""

    def fields(self) -> dict[str, Any]:
        """Its part of a journal record."""
        fields: dict[str, Any] = {"seconds": self.cost.qpu_seconds, "price": self.cost.price}
        fields["estimate"] = [self.estimate.qpu_seconds, self.estimate.price]
        if self.most:
            fields["most"] = [self.most.qpu_seconds, self.most.price]
        return fields

    @classmethod
    def from_record(cls, record: dict[str, Any], size: Usage) -> "Charge":
        """The inverse of `fields`, for a job of this size. 0.1.0 stored only the seconds."""

        def costing(seconds: float, price: float | None) -> Usage:
            return replace(size, qpu_seconds=seconds, price=price)

        cost, estimate = costing(record["seconds"], record.get("price")), costing(*record.get("estimate", (0.0, None)))
        return cls(cost, estimate, costing(*record["most"]) if "most" in record else None)


def job_size(rows: int, shots: int) -> Usage:
    """The usage of one job, before any cost."""
    return Usage(circuits=rows, shots=rows * shots, jobs=1)
