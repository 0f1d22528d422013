"""A panel's contents after an export: new series are fitted, and the others move on."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import pandas as pd

from qarima.base.errors import BackendError, warn
from qarima.base.progress import report_stage
from qarima.base.trouble import Trouble
from qarima.data.panel import Panel, PanelSeries
from qarima.estimator.model import QARIMA
from qarima.estimator.preparing import ModelSettings
from qarima.execution.runs.provenance import by_name
from qarima.many.files import Contents
from qarima.many.members import Member, labelled, labels_in, members_of, naive_members, updated, with_history
from qarima.many.running import nothing_worked, run_all
from qarima.many.scheduling import SomeSeries
from qarima.many.worker import Outcome

_ABSENT = "The latest export has no rows for it, so its forecast starts where it did."
_NO_BACKEND = (
    "The series is new, and the panel was fitted on a device whose caps, journal and account a file does not keep. "
    "Give them with panel.set_params(backend=...), and update again."
)


def first_fit(contents: Contents, model: QARIMA, frame: Any, X: object, workers: int | None, client: Any) -> Contents:
    """Fit every series of the frame."""
    panel, labels = _split(contents, frame, X)
    outcome = run_all(panel, model, None, workers, client)
    contents = replace(contents, arguments=_plain_arguments(model, outcome), usage=outcome.usage)
    members = members_of(outcome)
    if contents.fallback and outcome.too_short:
        short = (rows for rows in panel if rows.name in outcome.too_short)
        members |= naive_members(short, list(members.values()), contents.arguments)
    members = {name: members[name] for name in panel.ids}
    if all(member.failure for member in members.values()):
        outcome.failures = {name: member.failure or "" for name, member in members.items()}
        raise nothing_worked(outcome, "fitted")
    labelled(members, labels, {name: name for name in members})
    _sum_up(members, {name: member.fit_warnings for name, member in members.items()})
    return replace(contents, members=members)


def after_export(
    contents: Contents, model: QARIMA | None, frame: Any, X: object, workers: int | None, client: Any
) -> Contents:
    """Without a model, new series fail."""
    panel, labels = _split(contents, frame, X)
    old, names = contents.members, own_ids(contents, panel.ids)
    # A series that the export lacks is still as its last update left it.
    members = {name: replace(member, update_warnings=_ABSENT) for name, member in old.items()}
    unfitted: list[PanelSeries] = []
    for done, rows in enumerate(panel):
        report_stage("updating series", done, len(panel.ids))
        member = old.get(name := names[rows.name])
        if member and member.state and not member.is_naive:
            members[name] = updated(member, rows)
        else:
            unfitted.append(with_history(member, rows._replace(name=name)))
    news = {name: member.update_warnings for name, member in members.items()}

    outcome = _fitted(unfitted, model, workers, client)
    fresh = members_of(outcome)
    if contents.fallback:
        short = (rows for rows in unfitted if rows.name in outcome.too_short)
        fresh |= naive_members(short, [*members.values(), *fresh.values()], contents.arguments)
    for rows in unfitted:
        member, before = fresh[rows.name], old.get(rows.name, Member())
        if member.failure:
            member = replace(before, failure=member.failure, update_warnings="")
        members[rows.name], news[rows.name] = replace(member, labels=before.labels), member.fit_warnings
    if all(members[name].failure for name in names.values()):
        outcome.failures = {name: members[name].failure or "" for name in names.values()}
        raise nothing_worked(outcome, "updated, so the panel is as it was")
    labelled(members, labels, names)
    if not any(name in old for name in names.values()):
        warn(f"The export has none of the panel's ids, such as {next(iter(old))!r}. It has {panel.ids[0]!r}.")
    _sum_up(members, news)
    return replace(contents, members=members, usage=contents.usage + outcome.usage)


def own_ids(contents: Contents, ids: list[Hashable]) -> dict[Hashable, Hashable]:
    """The panel's id for each of these. A reader may give 7 where the panel has "7", or the other way round."""
    given = set(ids)
    by_text = {str(name): name for name in contents.members if name not in given}
    return {name: name if name in contents.members else by_text.pop(str(name), name) for name in ids}


def _split(contents: Contents, frame: Any, X: object) -> tuple[Panel, pd.DataFrame]:
    """The series, and their labels by id."""
    labels, id_column = pd.DataFrame(), contents.columns[0]
    if isinstance(frame, pd.DataFrame) and list(frame.columns).count(id_column) == 1:
        taken = [*contents.columns, *getattr(X, "columns", ())]
        known = {name for member in contents.members.values() for name in member.labels}
        labels = labels_in(frame, id_column, (name for name in frame.columns if name not in taken), known)
        frame = frame.drop(columns=list(labels.columns))
    return Panel(frame, *contents.columns, X), labels


def _fitted(unfitted: list[PanelSeries], model: QARIMA | None, workers: int | None, client: Any) -> Outcome:
    """A backend that is absent or refuses costs only the series that need it."""
    some = SomeSeries(unfitted)
    if not unfitted or model is None:
        return Outcome(failures=dict.fromkeys(some.ids, _NO_BACKEND))
    try:
        return run_all(some, model, None, workers, client)
    except BackendError as error:
        outcome = Outcome()
        for name in some.ids:
            outcome.note_failure(name, error)
        return outcome


def _plain_arguments(model: QARIMA, outcome: Outcome) -> dict[str, Any]:
    """Those that a fit has recorded, but with the run's seed in place of that series' own."""
    if not outcome.states:
        arguments: dict[str, Any] = by_name({**ModelSettings.checked(model.get_params()).arguments})
        return arguments | {"backend_options": None}
    recorded = outcome.states[0].arguments
    if not isinstance(model.backend, str):
        return recorded
    return recorded | {"seed": by_name((model.backend_options or {}).get("seed", model.seed))}


def _sum_up(members: dict[Hashable, Member], warnings: dict[Hashable, str]) -> None:
    failures = {name: member.failure for name, member in members.items() if member.failure}
    Trouble(failures, {name: text for name, text in warnings.items() if text and name not in failures}).sum_up(
        len(members)
    )
