"""A joint fit as one task: the series' own fits in shared jobs, and then the search for leads."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from qarima.base.errors import DataError, QarimaError
from qarima.estimator.preparing import PreparedFit
from qarima.estimator.task import fit_task
from qarima.execution import Backend, Conditions, JournalKey, Routine, Task, Usage, together
from qarima.pipeline.records import Selection
from qarima.vector.frames import offsets_of
from qarima.vector.joint import Joint, Members
from qarima.vector.records import links_from, links_record
from qarima.vector.search import Links, find_links

KIND = "joint fit"
_LONGEST_DEFAULT_LAG, _VALUES_PER_LAG = 8, 12


class Found(NamedTuple):
    """What measuring adds to the series."""

    selections: Sequence[Selection]
    links: Links


class JointTask(Task[Found]):
    """The names of the series decide nothing, so they are in neither its key nor its outcome."""

    kind = KIND
    isolated = True

    def __init__(
        self, names: Sequence[Hashable], fits: Sequence[PreparedFit], max_lag: int | None, significance: float
    ) -> None:
        self._names, self._own, self._significance = names, [fit_task(fit) for fit in fits], significance
        self.length = max(fit.length for fit in fits)
        self._max_lag = max_lag or max(1, min(_LONGEST_DEFAULT_LAG, self.length // _VALUES_PER_LAG))
        self._offsets, self._cheap = offsets_of(names, [fit.seen for fit in fits]), False

    def journal_key(self) -> JournalKey:
        """Those of the own fits, how the series line up, and what the search tries."""
        keys = [task.journal_key() for task in self._own]
        search = {"offsets": self._offsets, "max_lag": self._max_lag, "significance": self._significance}
        described = {"kind": KIND, "revision": self.revision, "fits": [key.fit for key in keys], **search}
        return JournalKey([KIND, self.revision, [key.data for key in keys], search], keys[0].settings, task=described)

    def prepare(self, conditions: Conditions) -> None:
        """Pass the conditions on to the own fits."""
        self._cheap = conditions.cheap
        for task in self._own:
            task.prepare(conditions)

    def steps(self) -> Routine[Found]:
        """Five jobs for the own fits, and up to six more."""
        selections = yield from together(*map(_named, self._names, (task.steps() for task in self._own)))
        members = Members(self._names, [task.state(each) for task, each in zip(self._own, selections, strict=True)])
        links = yield from find_links(
            members.basis, members.filled, self._max_lag, self._significance, cheap=self._cheap
        )
        return Found(selections, links)

    def save(self, result: Found) -> Mapping[str, Any]:
        """As in a saved model, but without the series."""
        fits = [task.save(each) for task, each in zip(self._own, result.selections, strict=True)]
        return {"fits": fits, "links": links_record(result.links)}

    def load(self, stored: Mapping[str, Any]) -> Found:
        """The inverse of `save`."""
        common = {name: stored[name] for name in ("usage", "provenance")}
        selections = [task.load(each | common) for task, each in zip(self._own, stored["fits"], strict=True)]
        return Found(selections, links_from(stored["links"], len(selections)))

    def joint(self, found: Found, backend: Backend) -> Joint:
        """The fitted state, after its run. The whole usage is the task's, so the own fits have none."""
        fits = []
        for task, selection in zip(self._own, found.selections, strict=True):
            task.provenance = self.provenance
            state = task.result(selection, backend).state
            assert not isinstance(state, Exception)
            fits.append(replace(state, usage=Usage()))
        members = Members(self._names, fits)
        return Joint(members, found.links, len(members.basis.values))


def _named(name: Hashable, steps: Routine[Selection]) -> Routine[Selection]:
    try:
        return (yield from steps)
    except (DataError, ArithmeticError) as error:
        cause = str(error) if isinstance(error, QarimaError) else repr(error)
        raise DataError(f"Series {name!r} cannot be fitted. {cause}") from error
