"""The result of a finished task in its journal entry."""

import json
from dataclasses import asdict

from qarima.base.errors import JournalError, located, warn
from qarima.execution.measuring.instruments import Instruments, count_replayed, with_price_if_known
from qarima.execution.results import Usage
from qarima.execution.runs.batches import Member
from qarima.execution.runs.stepping import Failure


def store_outcome(backend: Instruments, member: Member) -> None:
    """Note the result, if the task has a form for it. A fault in that form costs nobody a result."""
    if isinstance(member.result, Failure) or not member.entry.keeps_outcome():
        return
    own = {"provenance": member.provenance, "usage": asdict(with_price_if_known(backend, member.usage))}
    try:
        saved = member.task.save(member.result)
        if saved is None:
            return
        outcome = json.loads(json.dumps(dict(**own, **saved)))
    except Exception as error:
        warn(f"The result of {type(member.task).__name__} is not stored. `save` must give JSON: {located(error)}")
    else:
        member.entry.note_outcome(outcome)


def reopen(backend: Instruments, member: Member, *, counted: bool) -> None:
    """End a task with its stored result. If `counted`, the backend's usage grows as a replay would have made it."""
    entry, outcome = member.entry, member.entry.outcome
    assert entry.file is not None and outcome is not None
    try:
        member.result = member.task.load(outcome)
        member.usage, member.provenance = Usage(**outcome["usage"]), outcome["provenance"]
    except Exception as error:
        failure = JournalError(
            f"The journal {entry.file.path} holds this result in the form of qarima {entry.header['library']}, which "
            f"this version cannot read. Nothing was submitted for it. Upgrade qarima, or check the task's `load`: "
            f"{located(error)}"
        )
        member.result = Failure(failure)
    member.ended = True
    if counted:
        count_replayed(backend, member.usage)
