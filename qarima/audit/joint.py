"""From the entry of a joint fit and its series back to the task."""

from collections.abc import Iterator, Mapping
from typing import Any

from qarima.audit.comparing import differences, plain_differences
from qarima.audit.entries import StoredEntry, StoredFit
from qarima.audit.rebuilding import rebuilt_fit
from qarima.audit.series import SeriesFinder
from qarima.estimator.saved.schema import SavedOutcome
from qarima.vector.records import links_record
from qarima.vector.task import KIND, Found, JointTask


def is_joint_fit(entry: StoredEntry) -> bool:
    """Whether it is the task of a `VectorQARIMA`, in a revision that this version has."""
    task = entry.header.task or {}
    return (task.get("kind"), task.get("revision")) == (KIND, JointTask.revision)


def rebuilt_task(entry: StoredEntry, finder: SeriesFinder) -> JointTask | None:
    """None unless all its series are at hand."""
    assert entry.header.task is not None
    task, fits = entry.header.task, []
    for stored in map(StoredFit.model_validate, task["fits"]):
        if (data := finder.find(stored)) is None:
            return None
        fits.append(rebuilt_fit(entry.header.model_copy(update={"fit": stored}), data.head(data.known_length)))
    return JointTask(range(len(fits)), fits, task["max_lag"], task["significance"])


def joint_differences(outcome: Mapping[str, Any], found: Found) -> Iterator[str]:
    """A few words on each stored value that the counts do not give."""
    common = {name: outcome[name] for name in ("usage", "provenance")}
    for number, (stored, selection) in enumerate(zip(outcome["fits"], found.selections, strict=True), start=1):
        own = differences(SavedOutcome.model_validate(stored | common), selection)
        yield from (f"in series {number}, {difference}" for difference in own)
    yield from plain_differences("links", outcome["links"], links_record(found.links))
