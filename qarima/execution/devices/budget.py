"""The account of one run: what its jobs have cost, and what that teaches about the next ones."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace

from qarima.base.locks import Lock
from qarima.base.origin import Origin
from qarima.execution.journal.charges import Charge
from qarima.execution.results import Usage, fraction_of


@dataclass
class _Lessons:
    """The worst that one device's bills have been against its estimates."""

    seconds_ratio: float = 1.0
    price_ratio: float = 1.0
    seconds_per_shot: float = 0.0
    """For a sampler that bills seconds but cannot predict them."""
    has_final_bill: bool = False

    def learn(self, charge: Charge) -> None:
        cost, estimate = charge.cost, charge.estimate
        if estimate.qpu_seconds:
            self.seconds_ratio = max(self.seconds_ratio, cost.qpu_seconds / estimate.qpu_seconds)
        elif cost.shots:
            self.seconds_per_shot = max(self.seconds_per_shot, cost.qpu_seconds / cost.shots)
        if estimate.price and cost.price:
            self.price_ratio = max(self.price_ratio, cost.price / estimate.price)
        self.has_final_bill |= charge.most is None and bool(cost.qpu_seconds or cost.price)


class Budget:
    """The account of one run: a command, a `Backend` instance, or a model with its clones.

    It counts by job tag, so that a job counts once however often it is replayed.
    """

    def __init__(self) -> None:
        self.spent = Usage()
        """The bills so far, with open ones as they are expected. An unknown price adds nothing."""
        self.held = Usage()
        """The same, with each open bill at the most that it may come to."""
        self.lock = Lock()
        self.origin = Origin()
        self._charges: dict[str, Charge] = {}
        self._shares: dict[str, dict[str, float]] = {}
        self._pending: dict[str, str] = {}
        self._lessons: dict[str, _Lessons] = {}

    def charge(self, device: str, tag: str, charge: Charge) -> None:
        """Note a job's cost. A later figure for the same job replaces the earlier one."""
        with self.lock:
            self._count(tag, -1)
            self._charges[tag] = charge
            self._count(tag, 1)
            self._lessons.setdefault(device, _Lessons()).learn(charge)
            if charge.job_id:
                self._pending[tag] = device
            else:
                self._pending.pop(tag, None)

    def count_shares(self, tag: str, shares: Mapping[str, float]) -> None:
        """Count a job of an earlier run only with the shares of the tasks that this run has, by their nonces."""
        with self.lock:
            if tag in self._shares or tag not in self._charges:
                self._count(tag, -1)
                self._shares.setdefault(tag, {}).update(shares)
                self._count(tag, 1)

    def fraction(self, tag: str) -> float:
        """How much of a job counts."""
        return min(1.0, sum(self._shares[tag].values())) if tag in self._shares else 1.0

    def has(self, tag: str) -> bool:
        """Whether the job is counted already."""
        return tag in self._charges

    @property
    def has_pending(self) -> bool:
        """Whether any job has ended without a final bill."""
        return bool(self._pending)

    def pending(self, device: str) -> dict[str, Charge]:
        """The device's jobs that have ended without a final bill, by tag."""
        with self.lock:
            return {tag: self._charges[tag] for tag, its_device in self._pending.items() if its_device == device}

    def has_final_bill(self, device: str) -> bool:
        """Whether the device's estimates have been put to any test."""
        return self._lessons.get(device, _Lessons()).has_final_bill

    def expected(self, device: str, estimate: Usage) -> Usage:
        """The sampler's estimate, raised by the highest ratio of bill to estimate that the device has shown."""
        lessons = self._lessons.get(device, _Lessons())
        seconds = estimate.qpu_seconds * lessons.seconds_ratio or estimate.shots * lessons.seconds_per_shot
        price = None if estimate.price is None else estimate.price * lessons.price_ratio
        return replace(estimate, qpu_seconds=seconds, price=price)

    def __deepcopy__(self, memo: dict[int, object]) -> "Budget":
        return self

    def copy(self) -> "Budget":
        """An account for a plan to write in."""
        with self.lock:
            twin = Budget()
            twin.spent, twin.held, twin.origin = self.spent, self.held, self.origin
            twin._charges, twin._pending = dict(self._charges), dict(self._pending)
            twin._shares, twin._lessons = deepcopy(self._shares), deepcopy(self._lessons)
            return twin

    def _count(self, tag: str, sign: int) -> None:
        if charge := self._charges.get(tag):
            self.spent += _countable(fraction_of(charge.cost, self.fraction(tag))).times(sign)
            self.held += _countable(fraction_of(charge.most or charge.cost, self.fraction(tag))).times(sign)


def _countable(usage: Usage) -> Usage:
    return replace(usage, price=0.0) if usage.price is None else usage
