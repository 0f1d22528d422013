"""Sharing out the bill of a session, which IBM charges by the clock, among its jobs."""

import re
from dataclasses import dataclass, field
from typing import Any

from qiskit_ibm_runtime import Session

from qarima_ibm.account import Connection
from qarima_ibm.billing import Billing
from qarima_ibm.calls import Caller
from qarima_ibm.locks import Lock

# Each job of a session carries the seconds that had been settled when it was sent, so a later process can go on.
_SETTLED_TAG = "qarima-settled-{:.6f}"
_SETTLED = re.compile(r"qarima-settled-(\d+\.\d+)")


@dataclass
class _Ledger:
    session: Any
    settled: float = 0.0
    """The seconds that jobs have answered for."""
    unsettled: dict[str, float] = field(default_factory=dict)
    """By tag: the job's own seconds, as expected or as billed."""
    held: dict[str, float] = field(default_factory=dict)
    """By tag: what the run's budget holds back for an unsettled job."""
    running: float = 0.0
    """The least that `settled` must be, from the jobs' own seconds, for when IBM's figure for the session lags."""
    total: float = 0.0
    """The whole bill, once the session has been replaced."""


class SessionBills:
    """A job answers for its own time, and for the idle time that no other job has answered for yet."""

    def __init__(self, connection: Connection, caller: Caller, billing: Billing) -> None:
        self._connection, self._caller, self._billing = connection, caller, billing
        self._ledgers: dict[str, _Ledger] = {}
        self._ended: dict[str, tuple[list[_Ledger], float]] = {}  # By tag, with the job's own seconds.
        self._shares: dict[str, float] = {}
        self._lock = Lock()

    def note_start(self, session: Any, tag: str, estimate: float, held: float) -> str:
        """Enter a job that is about to be sent, and give the tag that it must carry."""
        with self._lock:
            ledger = self._ledgers.setdefault(session.session_id, _Ledger(session))
            ledger.unsettled[tag], ledger.held[tag] = estimate, held
            return _SETTLED_TAG.format(ledger.settled)

    def note_end(self, tag: str, jobs: list[Any], own_seconds: float) -> bool:
        """Enter a job with its twins, and say whether it has a share of a session to settle."""
        ids = {job.session_id for job in jobs if any(map(_SETTLED.fullmatch, job.tags or ()))}
        with self._lock:
            for session_id in ids - self._ledgers.keys():
                self._ledgers[session_id] = self._adopted(session_id, tag, own_seconds)
            for session_id, ledger in self._ledgers.items():
                if session_id in ids:
                    ledger.unsettled[tag] = own_seconds
                else:
                    ledger.unsettled.pop(tag, None)
                    ledger.held.pop(tag, None)
            if ids or self._orphaned():
                self._ended[tag] = [self._ledgers[session_id] for session_id in ids], own_seconds
            return self.has_ended(tag)

    def has_ended(self, tag: str) -> bool:
        """Whether `settle` knows the job."""
        return tag in self._ended

    def settle(self, tag: str) -> float:
        """The job's share, which is final: the shares of a session add up to its bill."""
        with self._lock:
            if tag not in self._shares:
                ledgers, own = self._ended[tag]
                # All are read first, so that a failure changes nothing.
                totals = [self._elapsed(ledger) for ledger in ledgers]
                shares = [] if ledgers else [own]
                for ledger, total in zip(ledgers, totals, strict=True):
                    del ledger.unsettled[tag]
                    ledger.held.pop(tag, None)
                    ledger.running += own / len(ledgers)
                    due = max((total or 0.0) - sum(ledger.unsettled.values()), ledger.running)
                    shares.append(max(due - ledger.settled, 0.0))
                    ledger.settled += shares[-1]
                for ledger in self._orphaned():
                    shares.append(ledger.total - ledger.settled)
                    ledger.settled = ledger.total
                self._shares[tag] = sum(shares)
            return self._shares[tag]

    def unsettled_jobs(self, session: Any) -> list[Any]:
        """Those that may still be waiting or running."""
        with self._lock:
            tags = set(self._ledgers[session.session_id].unsettled)
        listed = self._connection.in_session(session.session_id) if tags else {}
        return [self._connection.listed_job(job_id) for job_id, own in listed.items() if tags.intersection(own)]

    def note_replaced(self, session: Any) -> None:
        """Take the bill of a session that is closed and whose jobs have ended."""
        with self._lock:
            ledger = self._ledgers[session.session_id]
            ledger.total = self._elapsed(ledger) or 0.0

    @property
    def unbudgeted(self) -> float:
        """The seconds of replaced sessions that the run's budget has neither been charged nor held back."""
        with self._lock:
            return sum(max(each.total - each.settled - sum(each.held.values()), 0.0) for each in self._ledgers.values())

    def _orphaned(self) -> list[_Ledger]:
        """Replaced sessions that idled after their last job was settled. The next job answers for that."""
        return [each for each in self._ledgers.values() if not each.unsettled and each.total > each.settled]

    def _elapsed(self, ledger: _Ledger) -> float | None:
        details = self._caller.patiently("read the session's usage", ledger.session.details) or {}
        usage = {**(details.get("usage") or {}), "qpu_charge_time_seconds": details.get("usage_time")}
        return self._billing.seconds(usage)

    def _adopted(self, session_id: str, tag: str, own_seconds: float) -> _Ledger:
        """The session of an earlier process, which is closed in case that was killed and left it running."""
        service = self._connection.service
        session = self._caller.patiently("find an earlier session", lambda: Session.from_id(session_id, service))
        if self._caller.patiently("check an earlier session", session.details)["accepting_jobs"]:
            self._caller.patiently(f"close the session {session_id}", session.close)
        tags = [each for own in self._connection.in_session(session_id).values() for each in own]
        settled = max((float(mark[1]) for mark in map(_SETTLED.fullmatch, tags) if mark), default=0.0)
        # Jobs are settled in order, so the later ones of this run are still to come. They are of about this size.
        run, newer = tag.rsplit("-", 2)[0], tags[: tags.index(tag)] if tag in tags else []
        to_come = {each: own_seconds for each in newer if each.startswith(f"{run}-") and not _SETTLED.fullmatch(each)}
        return _Ledger(session, settled, to_come, running=settled)
