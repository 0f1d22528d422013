"""The warnings and failures of many series, kept apart so that one bad series does not cost the others."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from qarima.base.collecting import collecting_warnings
from qarima.base.errors import QarimaError, warn

_MOST_EXAMPLES = 3


@dataclass
class Trouble:
    """Messages by the id of their series."""

    failures: dict[Hashable, str] = field(default_factory=dict)
    warnings: dict[Hashable, str] = field(default_factory=dict)

    @contextmanager
    def noting(self, name: Hashable) -> Iterator[None]:
        """Note the warnings or the failure of the work inside, in place of passing them on."""
        try:
            with collecting_warnings() as caught:
                yield
        except Exception as error:
            self.note_failure(name, error)
        else:
            earlier = self.warnings.get(name, "")
            new = [text for text in dict.fromkeys(caught) if text not in earlier]
            if new:
                self.warnings[name] = " ".join([earlier, *new]).strip()

    def note_failure(self, name: Hashable, error: Exception) -> None:
        """A failure outdates the series' warnings."""
        cause = str(error) if isinstance(error, QarimaError) else repr(error)
        self.failures[name] = " ".join([cause, *getattr(error, "__notes__", ())])
        self.warnings.pop(name, None)

    def sum_up(self, total: int) -> None:
        """One warning for the warnings, and one for the failures."""
        if self.warnings:
            warn(f"{len(self.warnings):,} of {total:,} series had warnings. {examples(self.warnings)}")
        if self.failures:
            warn(f"{len(self.failures):,} of {total:,} series failed and are left out. {examples(self.failures)}")


def examples(messages: dict[Hashable, str]) -> str:
    """A few distinct messages, each with the first series that had it."""
    # Going backwards lets an earlier series overwrite a later one with the same message.
    first_series = {message: name for name, message in reversed(messages.items())}
    shown = list(reversed(first_series))[:_MOST_EXAMPLES]
    return " ".join(f"{first_series[message]!r}: {message}" for message in shown)
