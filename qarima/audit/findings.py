"""What verifying an entry has found."""

from dataclasses import dataclass, field
from typing import Literal

_MOST_PROBLEMS_SHOWN = 3


@dataclass
class Findings:
    """How far the checks of one entry got, and what they found wrong."""

    reached: Literal["confirmed", "replayed", "unconfirmed"] = "unconfirmed"
    """Its result, unless it has problems."""
    problems: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """Why no more was checked."""

    @property
    def result(self) -> str:
        """The verdict."""
        return "differs" if self.problems else self.reached

    @property
    def note(self) -> str:
        """The reasons for it."""
        more = len(self.problems) - _MOST_PROBLEMS_SHOWN
        problems = self.problems[:_MOST_PROBLEMS_SHOWN] + ([f"and {more:,} more"] if more > 0 else [])
        return "; ".join(problems or self.remarks)


def first_sentence(error: Exception) -> str:
    """The rest of such a message is advice for someone who is running a fit."""
    sentence = str(error).partition(". ")[0].removesuffix(".")
    return sentence[:1].lower() + sentence[1:]
