"""Each task's share of the jobs that carried its rows, for the caps and for its own usage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qarima.execution.devices.budget import Budget
from qarima.execution.journal.entry import Entry
from qarima.execution.measuring.instruments import Instruments, with_price_if_known
from qarima.execution.results import Usage, fraction_of
from qarima.execution.runs.batches import Member


@dataclass(frozen=True)
class _Shares:
    """Some jobs, and the fraction of them that each member of this run has."""

    holder: Entry
    steps: Sequence[int]
    fractions: dict[Member, float]


def charge_earlier_jobs(
    backend: Instruments, members: Sequence[Member], budget: Budget | None, *, settle: bool
) -> None:
    """Count what the members have cost before, and ask for bills that are pending, before anything new is planned."""
    dispatcher, holders = backend.dispatcher, dict[Entry, bool]()
    if dispatcher is None or budget is None:
        return
    for shares in _shares(members):
        fractions = {member.entry.nonce: fraction for member, fraction in shares.fractions.items()}
        dispatcher.charge_recorded(shares.holder, shares.steps, fractions, budget)
        holders[shares.holder] = holders.get(shares.holder, True) and all(member.ended for member in shares.fractions)
    for holder, finished in holders.items() if settle else ():
        (dispatcher.settle_last if finished else dispatcher.settle)(holder)


def with_late_bills(backend: Instruments, members: Sequence[Member]) -> dict[Member, Usage]:
    """Each member's usage, with its part of what bills that were settled late have added."""
    usages = {member: member.usage for member in members}
    for shares in _shares(members):
        if corrections := shares.holder.corrections:
            late = sum((corrections.get(tag, Usage()) for tag in shares.holder.tags(shares.steps)), Usage())
            for member, fraction in shares.fractions.items():
                usages[member] += fraction_of(late, fraction)
    return {member: with_price_if_known(backend, usage) for member, usage in usages.items()}


def _shares(members: Sequence[Member]) -> Iterator[_Shares]:
    by_nonce = {member.entry.nonce: member for member in members if member.parts}
    for part in dict.fromkeys(part for member in members for part in member.parts):
        fractions = {by_nonce[owner]: fraction for owner, fraction in part.fractions().items() if owner in by_nonce}
        yield _Shares(part.holder, part.steps, fractions)

    in_turn: dict[Entry, list[Member]] = {}
    for member in members:
        if member.jobs_in and member.jobs_in.steps and not member.jobs_in.parts:
            in_turn.setdefault(member.jobs_in, []).append(member)
    for holder, own in in_turn.items():
        if holder.members and all(member.ended for member in own):  # Only their outcomes tell whose the jobs were.
            shots = max(holder.usage_of(holder.steps).shots, 1)
            yield _Shares(holder, [*holder.steps], {member: member.usage.shots / shots for member in own})
        else:
            yield _Shares(holder, [*holder.steps], dict.fromkeys(own, 1 / len(own)))
