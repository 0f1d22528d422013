"""The result of a finished fit as its journal stores it. Unlike a saved model, it does not hold the series."""

from dataclasses import asdict, dataclass
from typing import Any

from pydantic import ValidationError

from qarima.base.errors import JournalError
from qarima.estimator.saved.schema import SavedOutcome
from qarima.estimator.saved.selections import load_selection, selection_fields
from qarima.execution import Usage
from qarima.execution.journal.entry import Entry
from qarima.execution.journal.storage import Record
from qarima.pipeline.records import Selection


@dataclass(frozen=True, eq=False)
class Outcome:
    """What measuring adds to a series and its settings."""

    selection: Selection
    usage: Usage
    provenance: dict[str, Any]


def save_outcome(outcome: Outcome) -> Record:
    """The content of the journal's record."""
    fields = selection_fields(outcome.selection)
    return SavedOutcome(provenance=outcome.provenance, usage=asdict(outcome.usage), **fields).model_dump()


def load_outcome(entry: Entry) -> Outcome:
    """The outcome of a finished entry."""
    assert entry.file is not None
    try:
        saved = SavedOutcome.model_validate(entry.outcome)
    except ValidationError:
        raise JournalError(
            f"The journal {entry.file.path} holds the result of this fit in the form of qarima "
            f"{entry.header['library']}, which this version cannot read. Nothing was submitted. Upgrade qarima."
        ) from None
    return Outcome(load_selection(saved), Usage(**saved.usage.model_dump()), saved.provenance)
